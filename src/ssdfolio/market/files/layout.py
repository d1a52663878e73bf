"""Which column of a dated table holds what, and for which ticker."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import pyarrow.compute as pc

from ssdfolio.market.files import words
from ssdfolio.market.files.dates import is_date
from ssdfolio.market.files.numbers import filled, holds_text, is_currency, is_number
from ssdfolio.market.files.sheet import HEAD_ROWS, Row, Sheet, trimmed
from ssdfolio.market.files.words import Field, field_of
from ssdfolio.schemas.errors import InputError, listed, shortened
from ssdfolio.schemas.reading import ReadOptions, option

VALUES = (Field.ADJUSTED, Field.CLOSE, Field.RETURN)
Fields = dict[Field, int]
# With these columns and no Adj Close, yfinance has adjusted Close itself: dividends must not be applied again.
_YFINANCE = frozenset(("Open", "High", "Low", "Close", "Volume", "Dividends", "Stock Splits"))


@dataclass(frozen=True)
class Layout:
    """The columns of each ticker. A long table has one entry, under "", and its tickers in `ticker_column`."""

    tickers: dict[str, Fields]
    ticker_column: int | None = None


def find_layout(table: Sheet, stem: str, options: ReadOptions) -> Layout:
    """Tell stacked, long, one-ticker and wide tables apart. The dates are in column 0."""
    names = {column: name for column, name in enumerate(table.names) if column and not _is_row_number(table, column)}
    if stacked := _stacked(table, names) or _flattened(names):
        _refuse_second_dates(table)
        return Layout({ticker: _fields(table, columns, options) for ticker, columns in stacked.items()})
    ticker_column = _ticker_column(table, names)
    names = _named(table, {column: name for column, name in names.items() if column != ticker_column})
    if ticker_column is not None:
        return Layout({"": _fields(table, names, options)}, ticker_column)
    if _is_one_ticker(names, options):
        if not options.price_column:
            _refuse_half_wide(table, names)
        return Layout({_ticker_above(table) or stem: _fields(table, names, options)})
    _refuse_second_dates(table)
    return _wide(table, names)


def _sample(table: Sheet, column: int, rows: int = HEAD_ROWS) -> Row:
    cells: Row = trimmed(table.columns[column][:rows]).to_pylist()
    return cells


def _is_row_number(table: Sheet, column: int) -> bool:
    name = table.names[column]
    # pandas and R write an index without a name, and leave gaps in it where rows were dropped.
    if name == "Unnamed: 0" or (column == 1 and name in ("", "#")):
        return all(map(str.isdigit, _sample(table, column)))
    if words.fold(name) in words.ROW_NUMBER or (column == 1 and name in ("Price", "Ticker")):  # yfinance's levels
        cells = _sample(table, column)
        return any(cells == [str(start + row) for row in range(len(cells))] for start in (0, 1))
    return False


def _named(table: Sheet, names: dict[int, str]) -> dict[int, str]:
    unnamed = [column for column, name in names.items() if not name or re.fullmatch(r"Unnamed: \d+", name)]
    for column in unnamed:
        if not holds_text(table.columns[column]):
            table.refuse(filled(table.columns[column]), column, "is in a column with no name. Name it in the header.")
    return {column: name for column, name in names.items() if column not in unnamed}


def _stacked(table: Sheet, names: dict[int, str]) -> dict[str, dict[int, str]] | None:
    """Each ticker's columns, where one header row has fields and another tickers. Merged cells leave blanks."""
    for level in table.levels:
        columns = [column for column in names if (names[column] or level[column]) and not _is_comment(table, column)]
        rows = [_filled_right([row[column] for column in columns]) for row in (table.names, level)]
        tickers, fields = sorted(rows, key=_likeness_to_fields)
        if not columns or not all(tickers) or not all(fields) or _likeness_to_fields(fields) < (True, 0.5):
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
    """Whether a row beside one set of fields has tickers, and not units, headings or a line like "Exchange,NYSE"."""
    if words.find(table.names[1:], words.TICKER):
        return False
    if words.find([table.names[0], level[0]], words.TICKER):
        return True
    unlabelled = not level[0] or bool(words.find(level[:1], words.DATE))
    symbol = words.is_symbol(tickers[0]) and not is_currency(tickers[0]) and not is_date(tickers[0])
    return unlabelled and symbol and len(set(tickers)) == 1


def _filled_right(cells: Row) -> Row:
    last = ""
    return [last := cell or last for cell in cells]


def _likeness_to_fields(cells: Row) -> tuple[bool, float]:
    fields = [field_of(cell) for cell in cells]
    telling = sum(_is_surely_field(cell) for cell in cells)
    share = (sum(field is not None for field in fields) + telling) / max(2 * len(cells), 1)
    return telling > 0 or all(field in VALUES for field in fields), share


def _flattened(names: dict[int, str]) -> dict[str, dict[int, str]] | None:
    """The same for the two levels joined in one name: AAPL.Close, Close_AAPL, or ('Close', 'AAPL')."""
    names = {column: name for column, name in names.items() if name}
    if not names or any(map(field_of, names.values())):
        return None
    for field_side in (0, 1):
        pairs = [pair for name in names.values() if (pair := _halves(name, field_side))]
        if len(pairs) == len(names):
            fields, tickers = [field for field, _ in pairs], [ticker for _, ticker in pairs]
            phrase = len(tickers) == 1 and re.fullmatch("[A-Z][a-z]+", tickers[0])  # "Share Price"
            if not phrase and any(field_of(field) in VALUES and _is_surely_field(field) for field in fields):
                return _by_ticker(list(names), tickers, fields)
    return None


def _halves(name: str, field_side: int) -> tuple[str, str] | None:
    """The field and the ticker in a name, with the field as long as it can be: Adj Close, and not Close."""
    if pair := re.fullmatch(r"\('(.*)', '(.*)'\)", name):
        cuts = [(pair[1], pair[2])]
    else:
        cuts = [(name[: gap.start()], name[gap.end() :]) for gap in re.finditer(r"[ ._:|-]+", name[:100])]
    known = [(cut[field_side], cut[1 - field_side]) for cut in cuts if field_of(cut[field_side]) and all(cut)]
    return max(known, key=lambda pair: len(words.word(pair[0])), default=None)


def _by_ticker(columns: list[int], tickers: Row, fields: Row) -> dict[str, dict[int, str]]:
    grouped: dict[str, dict[int, str]] = defaultdict(dict)
    for column, ticker, field in zip(columns, tickers, fields, strict=True):
        grouped[words.label(ticker)][column] = field
    return grouped


def _ticker_column(table: Sheet, names: dict[int, str]) -> int | None:
    """A column called so that holds no prices; or, where dates repeat, the only column of words."""
    if len(names) < 2:
        return None
    repeats = 1.5 * pc.count_distinct(table.columns[0]).as_py() <= len(table)
    has_fields = any(map(_is_surely_field, names.values()))
    for column in words.find(table.names, words.TICKER):
        if column in names:
            cells = [cell for cell in _sample(table, column) if cell]
            codes = all(map(str.isdigit, cells)) and (repeats or has_fields)
            if cells and (codes or not all(is_number(cell) or words.is_null(cell) for cell in cells) or has_fields):
                return column
    if repeats:
        unknown = [column for column in names if not field_of(names[column])]
        texts = [column for column in unknown if holds_text(table.columns[column]) or names[column].lower() == "id"]
        if len(texts) == 1:
            return texts[0]
    return None


def _is_surely_field(name: str) -> bool:
    return field_of(name) is not None and words.word(name) not in words.ALSO_SYMBOLS


def _is_one_ticker(names: dict[int, str], options: ReadOptions) -> bool:
    """Whether the columns are fields. LOW and OPEN are stocks too, so they prove nothing."""
    if options.price_column and len(names) > 1:
        return True
    sure = [field_of(name) for name in names.values() if _is_surely_field(name)]
    if len(sure) > 1 or any(field in VALUES for field in sure):
        return True
    known = [name for name in names.values() if field_of(name)]
    if len(known) >= 3 and sure:
        return True
    if len(known) >= max(2, len(names) / 2) and not any(map(str.isupper, known)):  # Bid and Ask
        return True
    return len(known) == len(names) and bool(
        sure or any(field_of(name) in VALUES for name in known if not name.isupper())
    )


def _refuse_half_wide(table: Sheet, names: dict[int, str]) -> None:
    known = [name for name in names.values() if field_of(name)]
    others = [name for column, name in names.items() if not field_of(name) and not holds_text(table.columns[column])]
    sure = [field_of(name) for name in known if _is_surely_field(name)]
    is_bar = len(known) >= 3 and Field.OTHER in sure
    if not is_bar and others and len(others) >= len(sure):
        raise InputError(
            f"{table.source} has {listed(known)} beside {listed(others)}, so it may hold one ticker or several. "
            f"For one, set {option('price_column')}; for several, name each column after its ticker."
        )


def _ticker_above(table: Sheet) -> str | None:
    """The ticker of a line such as "Symbol:,AAPL" next to the header."""
    for level in table.levels:
        cells = [part.strip() for cell in level for part in cell.split(":", 1) if part.strip()]
        if len(cells) == 2 and words.word(cells[0]) in ("ticker", "symbol"):
            return words.label(cells[1])
    return None


def _wide(table: Sheet, names: dict[int, str]) -> Layout:
    _refuse_half_flattened(table, list(names.values()))
    tickers: dict[str, Fields] = {}
    for column, name in names.items():
        calendar = words.fold(name) in words.CALENDAR and all(map(str.isdigit, _sample(table, column)))
        if calendar or (_is_surely_field(name) and name != "HIGH") or holds_text(table.columns[column]):
            table.report("warning", "ignored-column", f"left out the column {table.name(column)}, which has no prices.")
        elif tickers.setdefault(words.label(name), {Field.CLOSE: column})[Field.CLOSE] != column:
            raise InputError(f"{table.source} has two columns named {table.name(column)}. Remove or rename one.")
    if not tickers:
        raise InputError(f"{table.source} has no column of prices beside its dates. Add one for each ticker.")
    return Layout(tickers)


def _refuse_half_flattened(table: Sheet, names: Row) -> None:
    """AAPL_volume, or AAPL_adj beside AAPL, must not become a stock of its own."""
    pairs = {name: _halves(name, 0) or _halves(name, 1) or ("", name) for name in names if not field_of(name)}
    columns = Counter(ticker for _, ticker in pairs.values())
    for name, (field, ticker) in pairs.items():
        is_price = field_of(field) in VALUES and (_is_surely_field(field) or not field.isupper())
        if words.word(field) == "volume" or (columns[ticker] > 1 and (is_price or (field and ticker in pairs))):
            raise InputError(
                f"{table.source}: {shortened(name)} names a ticker and a field, but not every column does. "
                "Name them all like AAPL.Close, or keep one column of prices a ticker."
            )


def _refuse_second_dates(table: Sheet) -> None:
    """In blocks side by side, each with its own dates, a row mixes different days."""
    for column in range(1, len(table.columns) - 1):
        if any(map(is_date, _sample(table, column, 3))) and not table.text(column).equals(table.text(0)):
            raise InputError(
                f"{table.source} has a second column of dates, {table.name(column)}. "
                "Give all tickers one column of dates, or each its own file."
            )


def _fields(table: Sheet, names: dict[int, str], options: ReadOptions) -> Fields:
    """The useful columns among those of one ticker."""
    columns: dict[Field | None, list[int]] = defaultdict(list)
    for column, name in names.items():
        columns[field_of(name)].append(column)
    extras = {field: columns[field][0] for field in (Field.DIVIDEND, Field.SPLIT, Field.CURRENCY) if columns[field]}
    if options.price_column:
        chosen = _chosen(table, names, options.price_column)
        if chosen not in columns[Field.ADJUSTED]:
            return {**extras, Field.CLOSE: chosen}
        columns[Field.ADJUSTED] = [chosen]
    elif columns[Field.RETURN] and (options.input not in (None, "prices") or not any(columns[f] for f in VALUES[:2])):
        return {Field.RETURN: _single(table, names, columns[Field.RETURN])}
    closes = [column for column in columns[Field.CLOSE] if words.word(names[column]) in words.CLOSES]
    prices = {Field.ADJUSTED: columns[Field.ADJUSTED], Field.CLOSE: closes or columns[Field.CLOSE]}
    if not any(prices.values()):
        prices[Field.CLOSE] = _unknown_close(table, names, columns[None])
    unsure = [column for column in columns[None] if re.search("adj|ajust|bereinigt", names[column].lower())]
    if unsure and not prices[Field.ADJUSTED] and unsure != prices[Field.CLOSE]:
        raise _which_price(table, [names[column] for column in prices[Field.CLOSE] + unsure])
    if not prices[Field.ADJUSTED] and not options.price_column and set(names.values()) >= _YFINANCE:
        prices = {Field.ADJUSTED: prices[Field.CLOSE]}
        remedy = f"If it is not, set {option('price_column')} to Close."
        table.report("note", "price-column", f"these are yfinance's columns, so Close is taken as adjusted. {remedy}")
    return extras | {field: _single(table, names, found) for field, found in prices.items() if found}


def _unknown_close(table: Sheet, names: dict[int, str], unknown: list[int]) -> list[int]:
    """Where no name is that of a close: the one column of numbers left, if it is alone or completes a bar."""
    numeric = [column for column in unknown if not holds_text(table.columns[column])]
    like_close = [column for column in numeric if re.match("clos|schluss", words.fold(names[column]))]
    found = like_close or (numeric if len(unknown) == len(names) else [])
    if len(found) != 1:
        raise _which_price(table, list(names.values()))
    table.report("note", "price-column", f"took the column {table.name(found[0])} for the price.")
    return found


def _single(table: Sheet, names: dict[int, str], columns: list[int]) -> int:
    if len(columns) > 1:
        raise _which_price(table, [names[column] for column in columns])
    return columns[0]


def _which_price(table: Sheet, names: Row) -> InputError:
    return InputError(
        f"{table.source}: it is not clear which column is the price, among {listed(names)}. "
        f"Set {option('price_column')}."
    )


def _chosen(table: Sheet, names: dict[int, str], wanted: str) -> int:
    found = [column for column, name in names.items() if name == wanted]
    found = found or [column for column, name in names.items() if words.fold(name) == words.fold(wanted)]
    if not found:
        raise InputError(
            f'{table.source} has no column "{wanted}". '
            f"Set {option('price_column')} to one of {listed(list(names.values()))}."
        )
    if len(found) > 1:
        raise InputError(f'{table.source} has two columns named "{wanted}". Remove or rename one.')
    return found[0]
