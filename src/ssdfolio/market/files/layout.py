"""The shape of a dated table: which columns belong to which ticker."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import pyarrow.compute as pc

from ssdfolio.market.files.columns import PRICES, VALUES, ColumnFinder, Fields, Names
from ssdfolio.market.files.vendors import Vendor
from ssdfolio.reader import words
from ssdfolio.reader.dates import is_date
from ssdfolio.reader.numbers import filled, holds_text, is_currency, is_number
from ssdfolio.reader.sheet import Row, Sheet
from ssdfolio.reader.words import Field, field_of
from ssdfolio.schemas.errors import InputError, listed, shortened
from ssdfolio.schemas.reading import ReadOptions, option

_FAILED = "#ERROR"  # Datastream's name for a series that it could not find


@dataclass(frozen=True)
class Layout:
    """The columns of each ticker. A long table has one entry, under "", and `identifiers` for its stocks."""

    shape: Literal["wide", "long", "one ticker", "stacked"]
    vendor: Vendor
    tickers: dict[str, Fields]
    used: dict[Field, list[str]] = field(default_factory=dict)  # what the header calls each field's columns
    identifiers: Fields = field(default_factory=dict)
    indices: tuple[str, ...] = ()  # those of `tickers` that cannot be bought
    unpriced: tuple[str, ...] = ()  # those of `tickers` that have an index level, and no share price

    @property
    def declares_returns(self) -> bool:
        """Return whether the vendor's word can be taken for the kind and unit of the returns."""
        names = self.used.get(Field.RETURN, [])
        return self.vendor.wide_returns or bool(names and self.vendor.declared.keys() >= set(map(words.word, names)))

    def describe(self, table: Sheet) -> str:
        """Such as "CRSP, long: date = date, id = PERMNO, return = RET", in the words of the setting `columns`."""
        unnamed = not table.names[0] or (self.shape == "stacked" and not words.find(table.names[:1], words.DAY))
        parts = [] if unnamed else [f"date = {table.name(0)}"]
        parts += [f"{kind} = {table.name(column)}" for kind, column in self.identifiers.items()]
        parts += [f"{kind} = {listed(names, 3)}" for kind, names in self.used.items()]
        if self.shape == "wide":
            returns = any(Field.RETURN in fields for fields in self.tickers.values())
            parts.append(f"a column of {'returns' if returns else 'prices'} for each ticker")
        if self.indices:
            parts.append(f"indices = {' '.join(self.indices)}")
        return f"{', '.join(filter(None, (self.vendor.name, self.shape)))}: {', '.join(parts)}"


def find_layout(table: Sheet, vendor: Vendor, options: ReadOptions) -> Layout:
    """Tell stacked, long, one-ticker and wide tables apart. The dates are in column 0."""
    finder = ColumnFinder(table, vendor, options)
    names = {column: name for column, name in enumerate(table.names) if column and not _is_row_number(table, column)}
    if vendor.not_prices:
        names = {column: name for column, name in names.items() if not _is_other_series(table, vendor, column)}
    identifiers = finder.identifiers(names)
    groups = (
        None if identifiers else _joined(table, vendor) or _stacked(table, vendor, names) or _flattened(vendor, names)
    )
    if groups:
        _refuse_second_dates(table)
        return _of_groups("stacked", finder, groups)
    if not identifiers and (column := _ticker_column(table, vendor, names)) is not None:
        identifiers = {Field.TICKER: column}
    names = _named(table, {column: name for column, name in names.items() if column not in identifiers.values()})
    if identifiers.keys() & {Field.ID, Field.TICKER}:
        return _of_groups("long", finder, {"": names}, identifiers)
    chosen = bool(finder.named(names).keys() & VALUES or (options.price_column and len(names) > 1))
    if chosen or (not vendor.wide_returns and _is_one_ticker(vendor, names)):
        if not chosen and not options.price_column and not vendor.columns:
            _refuse_half_wide(table, vendor, names)
        return _of_groups("one ticker", finder, {_ticker_above(table, vendor) or table.stem: names})
    _refuse_second_dates(table)
    return _wide(table, vendor, names, Field.RETURN if options.holds_returns or vendor.wide_returns else Field.CLOSE)


def _of_groups(
    shape: Literal["long", "one ticker", "stacked"],
    finder: ColumnFinder,
    groups: dict[str, Names],
    identifiers: Fields | None = None,
) -> Layout:
    tickers: dict[str, Fields] = {}
    indices: dict[str, Fields] = {}
    used: dict[Field, dict[str, None]] = defaultdict(dict)
    unpriced = []
    for ticker, columns in groups.items():
        names = {column: name for column, name in columns.items() if not finder.vendor.is_index(name)}
        indices |= {name: {Field.RETURN: column} for column, name in columns.items() if column not in names}
        tickers[ticker] = finder.fields(names)
        finder.report_unused(names, tickers[ticker])
        for kind, column in tickers[ticker].items():
            used[kind][names[column]] = None
        prices = [tickers[ticker][kind] for kind in PRICES if kind in tickers[ticker]]
        if prices and all(finder.vendor.is_level(names[column]) for column in prices):
            unpriced.append(ticker)
    named = {kind: list(used[kind]) for kind in Field if kind in used}
    return Layout(shape, finder.vendor, tickers | indices, named, identifiers or {}, tuple(indices), tuple(unpriced))


def _is_other_series(table: Sheet, vendor: Vendor, column: int) -> bool:
    headings = [row[column] for row in (*table.levels, table.names)]
    if found := next((heading for heading in headings if re.search(vendor.not_prices, heading)), None):
        table.report("warning", "ignored-column", f"left out the column {shortened(found)}, which has no prices.")
    return bool(found)


def _is_row_number(table: Sheet, column: int) -> bool:
    name = table.names[column]
    # pandas and R write an index without a name, and leave gaps in it where rows were dropped.
    if name == "Unnamed: 0" or (column == 1 and name in ("", "#")):
        return all(map(str.isdigit, table.top(column)))
    if words.fold(name) in words.ROW_NUMBER or (column == 1 and name in ("Price", "Ticker")):  # yfinance's levels
        cells = table.top(column)
        return any(cells == [str(start + row) for row in range(len(cells))] for start in (0, 1))
    return False


def _named(table: Sheet, names: Names) -> Names:
    unnamed = [column for column, name in names.items() if not name or re.fullmatch(r"Unnamed: \d+", name)]
    for column in unnamed:
        if not holds_text(table.columns[column]):
            table.refuse(filled(table.columns[column]), column, "is in a column with no name. Name it in the header.")
    return {column: name for column, name in names.items() if column not in unnamed}


def _joined(table: Sheet, vendor: Vendor) -> dict[str, Names] | None:
    """Return each ticker's columns, where the vendor has its own way of joining ticker and field, as in 900001(RI)."""
    if not vendor.joined:
        return None
    rows = [table.names, *table.levels]
    labelled = [rows[place] for place in words.find([row[0] for row in rows], words.TICKER)] or [table.names]
    failed = [column for column in range(1, len(table.names)) if any(row[column].startswith(_FAILED) for row in rows)]
    if failed:
        table.report("warning", "ignored-column", f"left out series that the vendor could not find: {len(failed)}.")
    columns = [column for column in range(1, len(table.names)) if column not in failed and labelled[0][column]]
    columns = [column for column in columns if not _is_left_out(table, column, holds_text(table.columns[column]))]
    halves = [_vendors_halves(vendor, [row[column] for column in columns]) for row in labelled]
    close = vendor.columns[Field.CLOSE].split()[0].upper()
    fields = [next((kind for _, kind in pairs if kind), close) for pairs in zip(*halves, strict=True)]
    tickers = [ticker for ticker, _ in halves[0]]
    return _namesakes_apart(table, labelled[0], zip(columns, tickers, fields, strict=True))


def _namesakes_apart(table: Sheet, headings: Row, series: Iterable[tuple[int, str, str]]) -> dict[str, Names]:
    """Number the series that share a heading, as two share classes do. One that repeats another is dropped."""
    seen: dict[tuple[str, str], list[int]] = defaultdict(list)
    grouped: dict[str, Names] = defaultdict(dict)
    for column, ticker, kind in series:
        earlier = seen[ticker, kind]
        if any(table.text(column).equals(table.text(other)) for other in earlier):
            continue
        if earlier and headings[column] != headings[earlier[0]]:  # in another currency, say
            raise InputError(f"{table.source} has the same series twice for {shortened(ticker)}. Remove or rename one.")
        earlier.append(column)
        name = ticker if len(earlier) == 1 else f"{ticker} ({len(earlier)})"
        if name != ticker:
            message = (
                f"two series are named {ticker}, as share classes are, so one became {name}. Export the codes too."
            )
            table.report("warning", "shared-ticker", message)
        grouped[words.label(name)][column] = kind
    return grouped


def _vendors_halves(vendor: Vendor, names: Row) -> list[tuple[str, str]]:
    """Split a name into its ticker and its field.

    A dash may be part of a name, so a cut stands only where its field is known or its ticker occurs again.
    """
    cuts = [next(filter(None, (re.fullmatch(form, name) for form in vendor.joined)), None) for name in names]
    counts = Counter([*names, *(cut["ticker"] for cut in cuts if cut)])
    return [
        (cut["ticker"], cut["field"])
        if cut and (vendor.field_of(cut["field"]) or counts[cut["ticker"]] > 1)
        else (name, "")
        for name, cut in zip(names, cuts, strict=True)
    ]


def _stacked(table: Sheet, vendor: Vendor, names: Names) -> dict[str, Names] | None:
    """Return each ticker's columns, where one header row has fields and another tickers. Merged cells leave blanks."""
    for level in table.levels:
        columns = [column for column in names if (names[column] or level[column]) and not _is_comment(table, column)]
        rows = [_filled_right([row[column] for column in columns]) for row in (table.names, level)]
        tickers, fields = sorted(rows, key=lambda row: _share_of_fields(vendor, row))
        if not columns or not all(tickers) or not all(fields) or _share_of_fields(vendor, fields) < (True, 0.5):
            continue
        if len(set(fields)) == len(fields) and fields == rows[0] and not _names_the_stock(table, level, tickers):
            continue
        if len(set(zip(tickers, fields, strict=True))) < len(columns):
            continue
        return _by_ticker(columns, tickers, fields)
    return None


def _is_comment(table: Sheet, column: int) -> bool:
    named = any(field_of(row[column]) for row in (table.names, *table.levels))
    return not named and holds_text(table.columns[column])


def _names_the_stock(table: Sheet, level: Row, tickers: Row) -> bool:
    """Return whether a row beside the fields has tickers, and not units or a line like "Exchange,NYSE"."""
    if words.find(table.names[1:], words.TICKER):
        return False
    if words.find([table.names[0], level[0]], words.TICKER):
        return True
    unlabelled = not level[0] or bool(words.find(level[:1], words.DAY))
    symbol = words.is_symbol(tickers[0]) and not is_currency(tickers[0]) and not is_date(tickers[0])
    return unlabelled and symbol and len(set(tickers)) == 1


def _filled_right(cells: Row) -> Row:
    last = ""
    return [last := cell or last for cell in cells]


def _share_of_fields(vendor: Vendor, cells: Row) -> tuple[bool, float]:
    fields = [vendor.field_of(cell) for cell in cells]
    telling = sum(map(vendor.is_surely_field, cells))
    share = (sum(kind is not None for kind in fields) + telling) / max(2 * len(cells), 1)
    return telling > 0 or all(kind in VALUES for kind in fields), share


def _flattened(vendor: Vendor, names: Names) -> dict[str, Names] | None:
    """Return each ticker's columns, where names join both: AAPL.Close, Close_AAPL, or ('Close', 'AAPL')."""
    names = {column: name for column, name in names.items() if name}
    if not names or any(map(vendor.field_of, names.values())):
        return None
    for field_side in (0, 1):
        pairs = [pair for name in names.values() if (pair := _halves(name, field_side))]
        if len(pairs) == len(names):
            fields, tickers = [kind for kind, _ in pairs], [ticker for _, ticker in pairs]
            phrase = len(tickers) == 1 and re.fullmatch("[A-Z][a-z]+", tickers[0])  # "Share Price"
            if not phrase and any(field_of(kind) in VALUES and vendor.is_surely_field(kind) for kind in fields):
                return _by_ticker(list(names), tickers, fields)
    return None


def _halves(name: str, field_side: int) -> tuple[str, str] | None:
    """Return the field and the ticker in a name, with the field as long as it can be: Adj Close, and not Close."""
    if pair := re.fullmatch(r"\('(.*)', '(.*)'\)", name):
        cuts = [(pair[1], pair[2])]
    else:
        cuts = [(name[: gap.start()], name[gap.end() :]) for gap in re.finditer(r"[ ._:|-]+", name[:100])]
    known = [(cut[field_side], cut[1 - field_side]) for cut in cuts if field_of(cut[field_side]) and all(cut)]
    return max(known, key=lambda pair: len(words.word(pair[0])), default=None)


def _by_ticker(columns: list[int], tickers: Row, fields: Row) -> dict[str, Names]:
    grouped: dict[str, Names] = defaultdict(dict)
    for column, ticker, kind in zip(columns, tickers, fields, strict=True):
        grouped[words.label(ticker)][column] = kind
    return grouped


def _ticker_column(table: Sheet, vendor: Vendor, names: Names) -> int | None:
    """Return a column called so that holds no prices; or, where dates repeat, the only column of words."""
    if len(names) < 2:
        return None
    repeats = 1.5 * pc.count_distinct(table.columns[0]).as_py() <= len(table)
    has_fields = any(map(vendor.is_surely_field, names.values()))
    for column in words.find(table.names, words.TICKER):
        if column in names:
            cells = [cell for cell in table.top(column) if cell]
            codes = all(map(str.isdigit, cells)) and (repeats or has_fields)
            if cells and (codes or not all(is_number(cell) or words.is_null(cell) for cell in cells) or has_fields):
                return column
    if repeats:
        unknown = [column for column in names if not vendor.field_of(names[column])]
        texts = [column for column in unknown if holds_text(table.columns[column]) or names[column].lower() == "id"]
        if len(texts) == 1:
            return texts[0]
    return None


def _is_one_ticker(vendor: Vendor, names: Names) -> bool:
    """Return whether the columns are fields."""
    if any(vendor.declared.get(words.word(name)) in VALUES for name in names.values()):
        return True
    sure = [field_of(name) for name in names.values() if vendor.is_surely_field(name)]
    if len(sure) > 1 or any(kind in VALUES for kind in sure):
        return True
    known = [name for name in names.values() if field_of(name)]
    if len(known) >= 3 and sure:
        return True
    if len(known) >= max(2, len(names) / 2) and not any(map(str.isupper, known)):  # Bid and Ask
        return True
    return len(known) == len(names) and bool(
        sure or any(field_of(name) in VALUES for name in known if not name.isupper())
    )


def _refuse_half_wide(table: Sheet, vendor: Vendor, names: Names) -> None:
    known = [name for name in names.values() if field_of(name)]
    others = [name for column, name in names.items() if not field_of(name) and not holds_text(table.columns[column])]
    sure = [field_of(name) for name in known if vendor.is_surely_field(name)]
    is_bar = len(known) >= 3 and Field.OTHER in sure
    if not is_bar and others and len(others) >= len(sure):
        raise InputError(
            f"{table.source} has {listed(known)} beside {listed(others)}, so it may hold one ticker or several. "
            f"For one, set {option('price_column')}; for several, name each column after its ticker."
        )


def _ticker_above(table: Sheet, vendor: Vendor) -> str | None:
    """Return the ticker in the vendor's title, or in a line such as "Symbol:,AAPL" next to the header."""
    for cell in table.preamble if vendor.title else ():
        if title := re.search(vendor.title, cell):
            return title[1]
    for level in table.levels:
        cells = [part.strip() for cell in level for part in cell.split(":", 1) if part.strip()]
        if len(cells) == 2 and words.word(cells[0]) in ("ticker", "symbol"):
            return words.label(cells[1])
    return None


def _wide(table: Sheet, vendor: Vendor, names: Names, kind: Field) -> Layout:
    _refuse_half_flattened(table, vendor, list(names.values()))
    tickers: dict[str, Fields] = {}
    for column, name in names.items():
        calendar = words.fold(name) in words.CALENDAR and all(map(str.isdigit, table.top(column)))
        is_field = vendor.is_surely_field(name) and name != "HIGH" and not vendor.wide_returns
        if _is_left_out(table, column, calendar or is_field or holds_text(table.columns[column])):
            continue
        if tickers.setdefault(words.label(name), {kind: column})[kind] != column:
            raise InputError(f"{table.source} has two columns named {table.name(column)}. Remove or rename one.")
    if not tickers:
        raise InputError(f"{table.source} has no column of prices beside its dates. Add one for each ticker.")
    return Layout("wide", vendor, tickers, indices=tuple(filter(vendor.is_index, tickers)))


def _is_left_out(table: Sheet, column: int, no_prices: bool) -> bool:
    if no_prices:
        table.report("warning", "ignored-column", f"left out the column {table.name(column)}, which has no prices.")
    return no_prices


def _refuse_half_flattened(table: Sheet, vendor: Vendor, names: Row) -> None:
    """AAPL_volume, or AAPL_adj beside AAPL, must not become a stock of its own."""
    pairs = {name: _halves(name, 0) or _halves(name, 1) or ("", name) for name in names if not field_of(name)}
    columns = Counter(ticker for _, ticker in pairs.values())
    for name, (kind, ticker) in pairs.items():
        is_price = field_of(kind) in VALUES and (vendor.is_surely_field(kind) or not kind.isupper())
        if words.word(kind) == "volume" or (columns[ticker] > 1 and (is_price or (kind and ticker in pairs))):
            raise InputError(
                f"{table.source}: {shortened(name)} names a ticker and a field, but not every column does. "
                "Name them all like AAPL.Close, or keep one column of prices a ticker."
            )


def _refuse_second_dates(table: Sheet) -> None:
    """Refuse a second column of dates. In blocks side by side, each with its own dates, a row mixes different days."""
    for column in range(1, len(table.columns) - 1):
        if any(map(is_date, table.top(column, 3))) and not table.text(column).equals(table.text(0)):
            raise InputError(
                f"{table.source} has a second column of dates, {table.name(column)}. "
                "If it dates the columns after it, name it as the first is named; otherwise remove it."
            )
