"""The securities file: each stock's currency, exchange, other names, trading cost and groups."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ssdfolio.market import calendars
from ssdfolio.reader import words
from ssdfolio.reader.records import Column, Records, read_records
from ssdfolio.schemas.currencies import currency_code
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.reading import DETECT, ReadOptions

Value = TypeVar("Value")

_COLUMNS = {
    "ticker": Column("text", ("tickers", "symbol", "code")),
    "currency": Column("text", ("ccy", "curr", "crncy", "währung"), optional=True),
    "exchange": Column("text", ("mic",), optional=True),
    "isin": Column("text", optional=True),
    "alias": Column("text", ("aliases",), optional=True),
    "cost_bps": Column("number", optional=True),
}
_MOST_COST_BPS = 1000


@dataclass(frozen=True)
class Securities:
    """What the securities file says, by the market's tickers. A stock is absent from a mapping if its cell is empty."""

    currencies: dict[str, str] = field(default_factory=dict)
    exchanges: dict[str, str] = field(default_factory=dict)
    cost_bps: dict[str, float] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)  # the ticker of each alias and ISIN, which are in capitals
    groupings: dict[str, dict[str, str]] = field(default_factory=dict)  # each further column's group, by ticker
    tickers: tuple[str, ...] = ()

    @cached_property
    def groups(self) -> dict[str, frozenset[str]]:
        """The tickers in each group, which is named by its column and its value, as in "country:DE"."""
        members: dict[str, set[str]] = {}
        for column, grouping in self.groupings.items():
            for ticker, group in grouping.items():
                members.setdefault(f"{column}:{group}", set()).add(ticker)
        return {group: frozenset(tickers) for group, tickers in members.items()}


def read_securities(path: Path, options: ReadOptions = DETECT, current_name: Callable[[str], str] = str) -> Securities:
    """Read a row for each stock. Further rows, under any of its names, may add to the first but not contradict it."""
    records = read_records(path, _COLUMNS, options.for_side_files())
    table = records.frame.assign(ticker=records.frame["ticker"].map(current_name))
    records = replace(records, frame=table)
    if table.empty:
        raise InputError(f"{path} lists no securities. Add a row for each ticker, or remove the key securities.")
    costs = table["cost_bps"]
    records.refuse(
        (costs < 0) | (costs > _MOST_COST_BPS) | _is_percent(records),
        "cost_bps",
        f"is not a cost in basis points from 0 to {_MOST_COST_BPS}. Write 0.1% as 10.",
    )
    currencies = _checked(records, "currency", currency_code, "is not a currency. Write it like EUR, or GBp for pence.")
    exchanges = _checked(
        records, "exchange", calendars.code_of, "has no calendar. Write its MIC, like XNYS, XLON or XETR."
    )
    return Securities(
        currencies=_by_ticker(records, currencies),
        exchanges=_by_ticker(records, exchanges),
        cost_bps=_by_ticker(records, costs),
        aliases=aliases_in(table, records.where),
        groupings={str(name): _by_ticker(records, one_spelling(cells)) for name, cells in records.others().items()},
        tickers=tuple(table["ticker"].unique()),
    )


def near_misses(names: Collection[str], stocks: Collection[str], source: str) -> list[Finding]:
    """Return a warning of the `names` that are no stock's, but differ from one's only in case or punctuation.

    A side file may cover more stocks than the study has, so other unknown names pass.
    """
    alike = {words.fold(stock): stock for stock in stocks}
    misses = [
        f"{name} (for {alike[key]}?)" for name in names if name not in stocks and (key := words.fold(name)) in alike
    ]
    message = f"{source} names {listed(misses)}, which the prices do not. Those rows are unused: correct the spelling."
    return [Finding("warning", "unknown-ticker", message)] if misses else []


def _is_percent(records: Records) -> np.ndarray:
    cells = records.sheet.text(list(_COLUMNS).index("cost_bps")).to_pylist()
    return np.array(["%" in (cell or "") for cell in cells])


def _checked(records: Records, key: str, code_of: Callable[[str], str | None], problem: str) -> pd.Series:
    """Return a column of codes in their usual spelling, and refuse a cell that is no code."""
    cells = records.frame[key]
    codes = cells.map({cell: code_of(cell) if cell else "" for cell in cells.unique()})
    records.refuse(codes.isna(), key, problem)
    return codes


def one_spelling(groups: pd.Series) -> pd.Series:
    """Spell each group as it first appears, so that "Energy" and "energy." share one bound."""
    return groups.groupby(groups.str.casefold().str.rstrip(".")).transform("first")


def _by_ticker(records: Records, cells: pd.Series) -> dict[str, Value]:
    found: dict[str, Value] = {}
    for line, ticker, cell in zip(cells.index, records.frame["ticker"], cells, strict=True):
        if cell != "" and not pd.isna(cell) and found.setdefault(ticker, cell) != cell:
            raise InputError(
                f"{records.where(line)}: the {cells.name} of {ticker} is {cell}, but an earlier row says "
                f"{found[ticker]}. Keep one of the two."
            )
    return found


def aliases_in(table: pd.DataFrame, where: Callable[[Any], str]) -> dict[str, str]:
    """Return the ticker of each alias and ISIN. A cell may hold several, with commas, semicolons or bars between."""
    own_names = {ticker.upper(): ticker for ticker in table["ticker"]}
    aliases: dict[str, str] = {}
    for line, ticker, isin, alias in table[["ticker", "isin", "alias"]].itertuples():
        for name in filter(None, map(str.strip, re.split("[,;|]", f"{isin}|{alias}".upper()))):
            if (other := own_names.get(name) or aliases.setdefault(name, ticker)) != ticker:
                raise InputError(
                    f"{where(line)}: {name} names both {other} and {ticker}. Keep it for the one that you "
                    "trade. If they are one stock, put its rename in actions."
                )
    return aliases
