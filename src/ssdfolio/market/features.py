"""Features: dated side data by stock, such as a signal or market caps, and what was known of it at each close."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssdfolio.market.feature_checks import UNDATED, check_feature
from ssdfolio.market.securities import near_misses
from ssdfolio.reader import words
from ssdfolio.reader.formats import open_table
from ssdfolio.reader.header import moved_first
from ssdfolio.reader.named import named_table
from ssdfolio.reader.records import Column, NoTableError, Records, records_of
from ssdfolio.reader.sheet import Sheet
from ssdfolio.reader.warning import warn_of
from ssdfolio.reader.wide import read_wide
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.reading import DETECT, ReadOptions
from ssdfolio.schemas.source import Source

__all__ = ["UNDATED", "Feature", "by_date_and_ticker", "for_stocks", "read_feature", "read_features"]

# A value is stale once it has missed about two updates. The floor lets a daily feature rest over holidays.
STALE_AFTER_UPDATES = 3
NEVER_STALE_WITHIN = np.timedelta64(31, "D")

_DATE_WORDS = (*words.AS_OF, *words.DATE, "month")
_LIST = {"ticker": Column("text"), "date": Column("date", optional=True), "value": Column("number", blanks=True)}


@dataclass(frozen=True)
class Feature:
    """A value is known from the close of its date, plus `lag` rows, and holds until the stock's next value.

    Attributes:
        values: Ascending dates by tickers, with NaN where there is no new value. An undated feature has one row,
            dated `UNDATED`.
        lag: In rows of the market's data.
    """

    values: pd.DataFrame
    lag: int = 0

    def known_before(self, dates: pd.DatetimeIndex, row: int) -> pd.Series:
        """Return each stock's latest value at the close before `row` of the market's `dates`. NaN if it has none."""
        latest = self._latest_rows(dates, row)
        values = self._matrix[latest, np.arange(len(latest))]
        return pd.Series(np.where(latest < 0, np.nan, values), self.values.columns)

    def stale_before(self, dates: pd.DatetimeIndex, row: int) -> pd.Series:
        """Return the date of each value in `known_before` that is far older than the feature's usual step."""
        latest, cutoff = self._latest_rows(dates, row), self._cutoff(dates, row)
        dated = self.values.index.to_numpy()[latest]
        is_stale = (latest >= 0) & (dated > UNDATED) & (cutoff.to_datetime64() - dated > self._shelf_life)
        return pd.Series(dated[is_stale], self.values.columns[is_stale])

    def _cutoff(self, dates: pd.DatetimeIndex, row: int) -> pd.Timestamp:
        """Return the last date whose values are known at the close before `row`."""
        return dates[row - 1 - self.lag] if row > self.lag else UNDATED

    def _latest_rows(self, dates: pd.DatetimeIndex, row: int) -> NDArray[np.int32]:
        known = self.values.index.searchsorted(self._cutoff(dates, row), side="right")
        return self._row_of_latest[known - 1] if known else np.full(self.values.shape[1], -1, np.int32)

    @cached_property
    def _matrix(self) -> NDArray[np.float64]:
        return np.asarray(self.values.to_numpy(dtype=float))

    @cached_property
    def _row_of_latest(self) -> NDArray[np.int32]:
        """(dates, stocks): the row of the latest value up to each date, or -1 before the first."""
        rows = np.arange(len(self.values), dtype=np.int32)[:, None]
        return np.maximum.accumulate(np.where(np.isnan(self._matrix), np.int32(-1), rows))

    @cached_property
    def _shelf_life(self) -> np.timedelta64:
        """How long a value stays fresh. With no stock dated twice, a feature is taken to be yearly."""
        days, before = self.values.index.to_numpy(), self._row_of_latest[:-1]
        rows, stocks = np.nonzero(~np.isnan(self._matrix[1:]) & (before >= 0))
        steps = days[rows + 1] - days[before[rows, stocks]]
        usual = np.median(steps) if steps.size else np.timedelta64(365, "D")
        return np.timedelta64(max(STALE_AFTER_UPDATES * usual, NEVER_STALE_WITHIN))


def read_features(
    source: Source, returns: pd.DataFrame, renames: Mapping[str, str]
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """Read a study's features for the stocks of `returns`, and say what is wrong or suspect in them.

    `renames` gives today's name for each earlier name or alias.
    """
    features, findings = {}, list[Finding]()
    for name, file in source.features.items():
        values = read_feature(file.path, name, returns.columns, source.for_side_files())
        features[name], found = for_stocks(name, values, file.lag, returns, renames)
        findings += found
    return features, findings


def for_stocks(
    name: str, values: pd.DataFrame, lag: int, returns: pd.DataFrame, renames: Mapping[str, str]
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return a feature's values for the stocks of `returns`, and its findings. InputError if it has none for them."""
    values = _under_tickers(values, returns.columns, renames).dropna(axis="columns", how="all")
    stocks = [ticker for ticker in returns.columns if ticker in values.columns]
    if not stocks:
        raise InputError(
            f'The feature "{name}" has no value for any of the stocks ({listed(list(returns.columns))}). '
            f"It names {listed(list(values.columns)) or 'none'}. Write the tickers as the prices do."
        )
    kept = values[stocks].dropna(how="all").astype(float)
    kept = kept.set_axis(pd.DatetimeIndex(kept.index, name="date").as_unit("us")).rename_axis(columns=None)
    unused = values.columns.difference(stocks)
    findings = [*check_feature(name, kept, lag, returns, unused), *near_misses(unused, stocks, f'the feature "{name}"')]
    return kept, [*findings, *_gaps(name, Feature(kept, lag), returns)]


def _gaps(name: str, feature: Feature, returns: pd.DataFrame) -> Iterator[Finding]:
    """Yield a finding if the feature is stale for stocks that still trade, on a month's first row or at the end."""
    dates, stale_from = returns.index, dict[str, pd.Timestamp]()
    for row in [*np.flatnonzero(~dates.to_period("M").duplicated())[1:], len(dates)]:
        stale = feature.stale_before(dates, row)
        if len(stale):
            stale_from = stale[returns.iloc[row - 1][stale.index].notna()].to_dict() | stale_from
    if stale_from:
        first = min(stale_from, key=stale_from.__getitem__)
        message = (
            f'the feature "{name}" goes without an update for much longer than usual in {listed(sorted(stale_from))}, '
            f"first after {stale_from[first]:%Y-%m-%d} in {first}. The stale values stay in use. Add the later ones."
        )
        yield Finding("warning", "feature-stale", message)


def read_feature(path: Path, name: str, stocks: Collection[str], options: ReadOptions = DETECT) -> pd.DataFrame:
    """Read the feature `name` as dates by tickers, from a file in that form, `date,ticker,value` or `ticker,value`."""
    try:
        table = open_table(path, options, _as_list, own_sheet=False)
    except NoTableError:
        return read_wide(path, options)
    if table.names[0] in stocks:  # a stock such as SYM, whose ticker is also a word for one
        return read_wide(path, options)
    table = moved_first(table, [0, 1, _value_column(table, name)])
    records = records_of(table, _LIST, options, months="last")
    warn_of(table.findings)
    return _from_records(records)


def by_date_and_ticker(rows: pd.DataFrame) -> pd.DataFrame:
    """Turn the columns date, ticker and value into dates by tickers. No pair of date and ticker may repeat."""
    return rows.pivot(index="date", columns="ticker", values="value").sort_index()


def _as_list(sheet: Sheet) -> Sheet:
    return named_table(sheet, {"ticker": words.TICKER, "date": _DATE_WORDS}, optional=["date"], headerless=False)


def _value_column(table: Sheet, name: str) -> int:
    """Choose among the columns after ticker and date: the one named as the feature, or "value", or the only one."""
    headings = ["", "", *table.names[2:]]
    found = words.find(headings, (words.word(name), "value"))
    others = [column for column, heading in enumerate(headings) if heading]
    if not found and len(others) != 1:
        raise InputError(
            f"{table.source} has the columns {listed(list(filter(None, table.names)))}, and none is named "
            f'"{name}" or "value". Give the column of the feature one of those names.'
        )
    return (found or others)[0]


def _from_records(records: Records) -> pd.DataFrame:
    rows = records.frame if records.has("date") else records.frame.assign(date=UNDATED)
    has_value = rows["value"].notna()
    records.refuse(has_value & rows["date"].isna(), "date", "is no date. Give the day on which the value was known.")
    clashes = has_value & ~rows.duplicated() & rows.where(has_value).duplicated(["date", "ticker"])
    records.refuse(clashes, "value", "differs from an earlier row of the same ticker and date. Keep one of the two.")
    return by_date_and_ticker(rows[has_value].drop_duplicates())


def _under_tickers(values: pd.DataFrame, stocks: Collection[str], renames: Mapping[str, str]) -> pd.DataFrame:
    """Move the values under a former name, an alias or another case to the stock's ticker, whose own values win."""
    tickers = {name.upper(): name for name in stocks} | {name.upper(): ticker for name, ticker in renames.items()}
    for old in [name for name in values.columns if name not in stocks and name.upper() in tickers]:
        new, earlier = tickers[old.upper()], values[old]
        values = values.drop(columns=old)
        values[new] = values[new].fillna(earlier) if new in values else earlier
    return values
