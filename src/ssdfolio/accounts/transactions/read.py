"""Read an account's files of transactions into one table, in which overlapping downloads count once."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ssdfolio.accounts.transactions.brokers import BROKERS
from ssdfolio.accounts.transactions.layout import Layout, Transaction, or_zero, own_layout
from ssdfolio.accounts.transactions.plain import in_plain_form
from ssdfolio.accounts.transactions.tables import find_tables, parse_rows
from ssdfolio.reader import words
from ssdfolio.reader.formats import AnyPath, files_in, open_table, paths_of
from ssdfolio.reader.warning import warn_of
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.reading import DETECT, ReadOptions, TransactionKeys

COLUMNS = ["date", "type", "ticker", "shares", "price", "amount", "fee", "currency"]
_PLAIN_KEYS = TransactionKeys()


@dataclass(frozen=True, slots=True)
class _Entry:
    """A transaction, and where it was found."""

    file: str
    layout: Layout
    row: Transaction


def read_transactions(
    path: AnyPath | Iterable[AnyPath],
    *more: AnyPath,
    columns: Mapping[str, str] | None = None,
    types: Mapping[str, str | Sequence[str]] | None = None,
    signs: Literal["type", "signed"] = "type",
    **options: Any,
) -> pd.DataFrame:
    """Read files or folders of transactions into the plain form, oldest first.

    The columns are `date`, `type`, `ticker`, `shares`, `price`, `amount`, `fee` and `currency`. The type gives the
    sign, and a negative figure reverses it. A trade's `amount` is shares × price, without the fee. Exports of
    Interactive Brokers, Schwab, Fidelity and DEGIRO are recognised. A row that is in several files counts once.

    Args:
        path: A file or folder, or a list of them.
        *more: Further files or folders.
        columns: For any other form, the heading of each column, such as `{"type": "Art"}`.
        types: The words with which each type begins, such as `{"buy": "Kauf"}`. Those under "ignore" are left out.
        signs: "signed" where the file's amounts are changes in cash, so that a purchase is negative.
        **options: `date_order`, `decimal`, `encoding`, `sheet` and `timezone`, as for `read_prices`.

    Raises:
        InputError: For a row of unknown kind or with a figure missing, by its file and line.

    Example:
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "trades.csv")
        >>> _ = path.write_text("Datum;Art;Ticker;Stück;Kurs\\n15.05.2026;Kauf;SAP.DE;10;201,50\\n")
        >>> trades = read_transactions(path, columns={"type": "Art", "price": "Kurs"}, types={"buy": "Kauf"})
        >>> trades[["type", "ticker", "shares", "price"]].values.tolist()
        [['buy', 'SAP.DE', 10.0, 201.5]]
    """
    keys = TransactionKeys.parse(
        {"transaction_columns": columns or {}, "transaction_types": types or {}, "transaction_signs": signs}
    )
    return load_transactions(paths_of(path, *more), keys, ReadOptions.parse(options))[COLUMNS]


def load_transactions(
    paths: Sequence[Path], keys: TransactionKeys = _PLAIN_KEYS, options: ReadOptions = DETECT
) -> pd.DataFrame:
    """Return the table of `read_transactions` with `isin`, `file`, `line`, `share_change` and `cash_change` added."""
    files, findings = files_in(paths)
    own = own_layout(keys)
    # A broker's header may have the plain form's headings too, so it comes first unless the user named columns.
    layouts = [own, *BROKERS] if keys.transaction_columns else [*BROKERS, own]
    layouts = [layout.with_words(keys) for layout in layouts] if keys.transaction_types else layouts
    by_file = [_read_file(file, layouts, keys, options, findings) for file in files]
    entries = _once_each(_without_repeated_trades(by_file), findings)
    entries.sort(key=lambda entry: entry.row.date)
    warn_of([*findings, *_lone_reversals(entries)])
    return _frame(entries)


def _read_file(
    file: Path, layouts: list[Layout], keys: TransactionKeys, options: ReadOptions, findings: list[Finding]
) -> list[_Entry]:
    tables = open_table(file, options, lambda sheet: find_tables(sheet, layouts), own_sheet=bool(options.sheet))
    if not tables:
        message = f"{file} has only tables of balances. If it should have transactions, export it again, in English."
        findings.append(Finding("warning", "no-transactions", message))
    entries = []
    for table, layout in tables:
        for heading in () if layout.is_brokers else keys.transaction_columns.values():
            if not words.find(table.names, (words.word(heading),)):
                found = listed(list(filter(None, table.names)), 40)
                raise InputError(f'{file} has no column "{heading}". Correct transaction_columns: it has {found}.')
        rows = in_plain_form(parse_rows(table, layout, options), table, layout)
        entries += [_Entry(str(file), layout, row) for row in rows]
    findings += dict.fromkeys(finding for table, _ in tables for finding in table.findings)
    return entries


def _without_repeated_trades(by_file: list[list[_Entry]]) -> list[list[_Entry]]:
    """Drop a list of trades, with their fees, on the days for which the broker's full statement has them too."""
    fuller = {entry.layout.repeated_in for entries in by_file for entry in entries}
    covered = {
        (entry.layout.name, entry.row.date, entry.row.ticker)
        for entries in by_file
        for entry in entries
        if entry.layout.name in fuller and entry.row.share_change
    }
    repeated = {
        (entry.file, entry.row.line)
        for entries in by_file
        for entry in entries
        if (entry.layout.repeated_in, entry.row.date, entry.row.ticker) in covered
    }
    return [[entry for entry in entries if (entry.file, entry.row.line) not in repeated] for entries in by_file]


def _once_each(by_file: list[list[_Entry]], findings: list[Finding]) -> list[_Entry]:
    """Keep each row as often as the file that has it most often."""
    if len(by_file) == 1:
        return by_file[0]
    kept: list[_Entry] = []
    counts: Counter[tuple[object, ...]] = Counter()
    first_seen: dict[tuple[object, ...], _Entry] = {}
    for entries in by_file:
        keys = [_key(entry.row) for entry in entries]
        in_this_file, so_far = set(keys), Counter[tuple[object, ...]]()
        for entry, key in zip(entries, keys, strict=True):
            so_far[key] += 1
            if so_far[key] <= counts[key]:
                continue
            counts[key] += 1
            kept.append(entry)
            twin = first_seen.setdefault(key[:4], entry)
            if entry.row.share_change and twin.file != entry.file and _key(twin.row) not in in_this_file:
                message = (
                    f"{twin.file}, line {twin.row.line} and {entry.file}, line {entry.row.line} have the same shares "
                    "on the same day, with other figures, and both count. If one corrects the other, remove the old."
                )
                findings.append(Finding("warning", "similar-transactions", message))
    return kept


def _key(row: Transaction) -> tuple[object, ...]:
    """Return what makes two rows the same. The first four parts are the event, and the others its cash."""
    return row.date, row.type, row.ticker, or_zero(row.shares), round(row.cash_change, 2), row.currency


def _lone_reversals(entries: list[_Entry]) -> list[Finding]:
    """Warn where every sale or withdrawal is negative, which more likely is a sign than a reversal."""
    findings = []
    for kind, figure in (("sell", "shares"), ("withdrawal", "amount")):
        alike = [entry for entry in entries if entry.row.type == kind and not entry.layout.signed]
        if alike and all(getattr(entry.row, figure) < 0 for entry in alike):
            message = (
                f"{alike[0].file}, line {alike[0].row.line}: every {kind} has a negative figure, and so is taken to "
                'reverse an earlier one. If none does, remove the minus signs or set transaction_signs = "signed".'
            )
            findings.append(Finding("warning", "signs", message))
    return findings


def _frame(entries: list[_Entry]) -> pd.DataFrame:
    rows = [entry.row for entry in entries]

    def column(name: str) -> object:
        cells = [getattr(row, name) for row in rows]
        if name in ("type", "ticker", "currency", "isin"):
            return pd.array(cells, dtype="str")
        return np.array(cells, dtype={"date": "datetime64[us]", "line": "int64"}.get(name, "float64"))

    columns = {name: column(name) for name in (*COLUMNS, "isin", "line", "share_change", "cash_change")}
    return pd.DataFrame({**columns, "file": pd.array([entry.file for entry in entries], dtype="str")})
