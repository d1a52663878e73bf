"""Prices or returns from files and folders."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ssdfolio.market.files import total_return
from ssdfolio.market.files.endings import without_padding
from ssdfolio.market.files.listings import tickers_of
from ssdfolio.market.files.panel import Panel, read_panel
from ssdfolio.market.files.selection import select
from ssdfolio.market.files.spacing import common_dates, frequency_changes, repeated_periods
from ssdfolio.market.quotes import Quotes
from ssdfolio.reader import limits
from ssdfolio.reader.formats import AnyPath, files_in, paths_of
from ssdfolio.reader.tables import side_by_side
from ssdfolio.reader.warning import DataWarning, warn_of
from ssdfolio.reader.words import Field
from ssdfolio.schemas.errors import InputError, OperationalError, listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.reading import InputKind, ReadOptions

__all__ = ["DataWarning", "files_in", "read_prices", "read_quotes"]


def read_prices(path: AnyPath | Iterable[AnyPath], *more: AnyPath, **options: Any) -> pd.DataFrame:
    """Read files or folders into one table: dates ascending, a column a ticker, nothing repaired.

    The values are total-return prices where the file has the means: its adjusted close, its close with the vendor's
    factors, or the vendor's returns compounded to end at the latest close. With `input="simple-returns"` or
    `"log-returns"` they are the file's returns, as fractions.

    Args:
        path: A file or folder, or a list of them.
        *more: Further files or folders.
        **options: `input`, `return_unit`, `date_order`, `decimal`, `price_column`, `columns`, `where`, `table`,
            `sheet`, `encoding` and `timezone`. Each is detected unless it is given.

    Raises:
        InputError: For a file that is bad or has two readings. What is left out draws a `DataWarning`.

    Example:
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "prices.csv")
        >>> _ = path.write_text("day,name,board,fix\\n2024-01-15,KO,main,60.5\\n2024-01-15,KO,odd lots,60.1\\n")
        >>> read_prices(path, columns={"close": "fix"}, where={"board": "main"})["KO"].tolist()
        [60.5]
    """
    paths = paths_of(path, *more)
    settings = ReadOptions.parse(options)
    quotes = read_quotes(paths, settings)
    as_given = quotes.kind == "prices" or settings.holds_returns
    if not as_given and quotes.raw_close.empty:
        raise InputError(
            f"{listed([str(file) for file in paths], 3)}: these are returns, with no prices beside them. "
            'To get the returns, pass input="simple-returns".'
        )
    warn_of(quotes.findings)
    return quotes.values if as_given else total_return.as_prices(quotes.values, quotes.raw_close)


def read_quotes(paths: Sequence[Path], options: ReadOptions) -> Quotes:
    """Return everything that the files give. A ticker may be spread over several, as long as they agree."""
    try:
        return _quotes(*files_in(paths), options)
    except MemoryError:
        names = listed([str(path) for path in paths])
        raise OperationalError(
            f"{names}: there is too little memory to read this. Use fewer tickers or years."
        ) from None


def _quotes(files: list[Path], findings: list[Finding], options: ReadOptions) -> Quotes:
    panels, dates = _panels(files, findings, options)
    names = list(dict.fromkeys(ticker for panel in panels for ticker in panel.tickers))
    indices = frozenset(index for panel in panels for index in panel.indices)
    source = listed(list(dict.fromkeys(panel.source for panel in panels)), 3)

    def merged(field: Field) -> pd.DataFrame:
        return _merged(panels, field, dates)

    close = merged(Field.CLOSE)
    adjusted = _first_given(
        merged(Field.ADJUSTED),
        total_return.adjusted_by_factors(close, merged(Field.SPLIT_FACTOR), merged(Field.DIVIDEND_FACTOR)),
        total_return.adjusted_by_previous_close(close, merged(Field.PREVIOUS_CLOSE)),
    )
    returns, delistings = total_return.with_delistings(
        merged(Field.RETURN), merged(Field.DELISTING_RETURN), log=options.input == "log-returns"
    )
    # A new listing may have a close and, as yet, no return.
    of_returns = [name for panel in panels if _gives_returns(panel) for name in panel.tickers]
    prices = _first_given(adjusted, close.drop(columns=of_returns, errors="ignore"))
    prices, ended = without_padding(prices, {name: day for panel in panels for name, day in panel.endings.items()})
    delistings += ended
    findings += [*total_return.unbooked_moves(returns, close), *_unadjusted_days(adjusted, close)]
    kind, values = _of_one_kind(prices, returns, close, indices, options, findings)
    tickers = [name for name in names if name in values]
    if not tickers:
        raise InputError(f"{source}: every price is empty. Export the data again.")
    findings += [
        Finding("warning", "no-quotes", "has no value on any date, and was left out.", name)
        for name in names
        if name not in values
    ]
    values = values[tickers].dropna(how="all")
    priced = kind == "prices"
    adjusted_tickers = values.columns.intersection([*adjusted, *returns] if priced else [])
    raw_close = close[close.columns.intersection(adjusted_tickers if priced else values.columns)]
    traded = merged(Field.TRADED)
    raw_close = _first_given(traded[traded.columns.intersection(values.columns)], raw_close)
    raw_close = raw_close.reindex(values.index) if priced else raw_close.dropna(how="all")
    for ending in ended:
        if ending.ticker in raw_close:
            raw_close.loc[raw_close.index > pd.Timestamp(ending.date), ending.ticker] = np.nan
    # Returns that are compounded with no close to end at give a level, like a vendor's index.
    levels = {name for panel in panels for name in panel.unpriced}.union(returns.columns.difference(close.columns))
    if not (filed := common_dates(source, values)).equals(values.index):
        moved = dict(zip(values.index, filed, strict=True))
        values, raw_close = (frame.rename(moved).groupby("date").last() for frame in (values, raw_close))
        delistings = [replace(ending, date=moved[pd.Timestamp(ending.date)].date()) for ending in delistings]
    return Quotes(
        values=values,
        kind=kind,
        adjusted=frozenset(adjusted_tickers),
        raw_close=raw_close,
        dividends=_events(merged(Field.DIVIDEND), values),
        splits=_events(merged(Field.SPLIT), values),
        currencies=_currencies(panels),
        findings=(
            *findings,
            *delistings,
            *frequency_changes(source, values.index),
            *repeated_periods(source, values.index),
            *_look_alikes(tickers),
        ),
        indices=indices.intersection(tickers),
        layouts=_layouts(panels),
        unpriced=frozenset(levels.intersection(tickers).difference(indices) if priced or len(raw_close) else ()),
    )


def _panels(files: list[Path], findings: list[Finding], options: ReadOptions) -> tuple[list[Panel], pd.DatetimeIndex]:
    """Return the tables of all files, with every stock under its name, and all their dates."""
    panels, dates, names = [], pd.DatetimeIndex([], dtype="datetime64[us]"), set[str]()
    unmet: dict[str, str] | None = None
    for file in files:
        chosen = select(file, options)
        unmet = chosen.unmet if unmet is None else {key: unmet[key] for key in unmet if key in chosen.unmet}
        if unmet and file == files[-1]:
            raise InputError(next(iter(unmet.values())))
        for block in side_by_side(chosen.table) if len(chosen.table) else ():
            panels.append(panel := read_panel(block, chosen.vendor, options))
            dates = dates.union(next(iter(panel.fields.values())).index)
            names.update(panel.tickers)
            limits.check_quotes(panel.source, len(dates), len(names))
        findings += chosen.table.findings
    tickers, notes = tickers_of(listing for panel in panels for listing in panel.listings)
    findings += notes
    return [panel.renamed(tickers) for panel in panels], dates.rename("date")


def _gives_returns(panel: Panel) -> bool:
    returns = panel.fields.get(Field.RETURN)
    return returns is not None and bool(returns.drop(columns=panel.indices).notna().any(axis=None))


def _first_given(*frames: pd.DataFrame) -> pd.DataFrame:
    """Return each ticker from the first frame that has it."""
    given = [frame for frame in frames if not frame.columns.empty]
    if len(given) < 2:
        return given[0] if given else frames[0]
    joined = pd.concat(given, axis=1)
    return joined.loc[:, ~joined.columns.duplicated()]


def _of_one_kind(
    prices: pd.DataFrame,
    returns: pd.DataFrame,
    close: pd.DataFrame,
    indices: frozenset[str],
    options: ReadOptions,
    findings: list[Finding],
) -> tuple[InputKind, pd.DataFrame]:
    """Return prices or returns for all tickers: whichever most stocks came as."""
    if returns.columns.empty or prices.columns.empty:
        kind = options.input if options.input and options.holds_returns else "simple-returns"
        return (kind, returns) if len(returns.columns) else ("prices", prices)
    if both := list(prices.columns.intersection(returns.columns)):
        raise InputError(f"One file has prices of {listed(both)}, and another returns. Keep one of the two.")
    if len(returns.columns.difference(list(indices))) < len(prices.columns) and not (returns == -1).any(axis=None):
        return "prices", _first_given(prices, total_return.as_prices(returns, close).reindex(prices.index))
    message = (
        f"the prices of {listed(list(prices))} were turned into returns like the rest, and so are not repaired. "
        "Check that they are adjusted."
    )
    findings.append(Finding("warning", "mixed-input", message))
    return "simple-returns", _first_given(returns, total_return.as_returns(prices))


def _layouts(panels: list[Panel]) -> tuple[str, ...]:
    sources: dict[str, dict[str, None]] = {}
    for panel in panels:
        sources.setdefault(panel.layout, {})[panel.source] = None
    return tuple(f"{listed([Path(file).name for file in files], 3)} ({layout})" for layout, files in sources.items())


def _merged(panels: list[Panel], field: Field, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """Return one field from all files, for the tickers that have a value of it."""
    frames = [
        (panel.source, panel.fields[field].dropna(axis=1, how="all")) for panel in panels if field in panel.fields
    ]
    if len(panels) == len(frames) == 1:
        return frames[0][1]
    tickers = pd.Index(list(dict.fromkeys(ticker for _, frame in frames for ticker in frame)), dtype="str")
    matrix = np.full((len(dates), len(tickers)), np.nan, order="F")
    for source, frame in frames:
        cells = np.ix_(dates.get_indexer(frame.index), tickers.get_indexer(frame.columns))
        old, new = matrix[cells], frame.to_numpy()
        if len(clashes := np.argwhere((old != new) & ~np.isnan(old) & ~np.isnan(new))):
            row, column = clashes[0]
            date, ticker = frame.index[row], frame.columns[column]
            earlier = next(name for name, other in frames if ticker in other and date in other[ticker].dropna())
            raise InputError(
                f"{earlier} and {source} disagree on {ticker} on {date:%Y-%m-%d}: {old[row, column]} and "
                f"{new[row, column]}. Keep one of them, or give different stocks different names."
            )
        matrix[cells] = np.where(np.isnan(new), old, new)
    return pd.DataFrame(matrix, dates, tickers, copy=False)


def _events(frame: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    """Return the events on the dates of `values`, and on any other on which something happened."""
    frame = frame[frame.columns.intersection(values.columns)]
    return frame.loc[frame.index.isin(values.index) | frame.notna().any(axis=1).to_numpy()]


def _currencies(panels: list[Panel]) -> dict[str, str]:
    currencies: dict[str, str] = {}
    for panel in panels:
        for ticker, code in panel.currencies.items():
            if currencies.setdefault(ticker, code) != code:
                raise InputError(
                    f"{panel.source} quotes {ticker} in {code}, and an earlier file in {currencies[ticker]}. "
                    "Convert its prices to one currency."
                )
    return currencies


def _unadjusted_days(adjusted: pd.DataFrame, close: pd.DataFrame) -> list[Finding]:
    """Report the days that have only a raw close.

    A raw close is on another scale, so it never fills a gap in the adjusted ones.
    """
    raw_close = close[close.columns.intersection(adjusted.columns)]
    gaps = raw_close.notna() & adjusted[raw_close.columns].isna()
    return [
        Finding(
            "warning",
            "no-adjusted-close",
            f"days with a close but no adjusted close were left empty: {count}, of which this is the first.",
            ticker,
            gaps[ticker].idxmax().date(),
        )
        for ticker, count in gaps.sum().items()
        if count
    ]


def _look_alikes(tickers: list[str]) -> list[Finding]:
    """Warn of tickers that may be one stock. They stay apart, since BA. is BAE Systems and BA is Boeing."""
    seen: dict[str, str] = {}
    return [
        Finding(
            "warning", "similar-tickers", f"is read apart from {twin}. If they are one stock, spell it one way.", name
        )
        for name in tickers
        if (twin := seen.setdefault(name.upper().rstrip("."), name)) != name
    ]
