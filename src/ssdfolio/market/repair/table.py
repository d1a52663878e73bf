"""Every repair, in order, on every ticker."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssdfolio.arrays import Vector
from ssdfolio.market.actions.table import Actions
from ssdfolio.market.delistings import to_log_returns
from ssdfolio.market.frequency import DAILY, frequency_of
from ssdfolio.market.quotes import Quotes
from ssdfolio.market.repair.adjusted import AdjustedClose
from ssdfolio.market.repair.dividends import apply_dividends, point_out_repeats
from ssdfolio.market.repair.listed import apply_listed, by_move, point_out_coming
from ssdfolio.market.repair.series import QuoteSeries, percent
from ssdfolio.market.repair.spikes import repair_spikes
from ssdfolio.market.repair.units import point_out_new_unit, repair_unit_errors
from ssdfolio.market.repair.unlisted import point_out_splits, repair_unlisted
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.source import Source, ticker_and_day

WORST_MARKET_DAY = 0.26  # the Dow's log return on 1987-10-19 was -0.256; a larger one is a bad print
FEWEST_FOR_A_MEDIAN = 5

Events = dict[dt.date, float]


@dataclass(frozen=True)
class Repaired:
    """Tables on the source's own dates, a column a ticker. Those of prices are empty if it gave returns."""

    returns: pd.DataFrame
    prices: pd.DataFrame
    raw_close: pd.DataFrame
    findings: tuple[Finding, ...]
    market_level: Vector  # the running sum of the log returns that a stock's moves are measured against


def repair(quotes: Quotes, source: Source, benchmark: str | None, actions: Actions) -> Repaired:
    """Repair the quotes from `source.since` to `source.until`. `quotes` is left as it is."""
    values = quotes.values.loc[_stamp(source.since) :]
    if values.loc[: _stamp(source.until)].empty:
        raise InputError(
            f"The data runs from {quotes.values.index[0]:%Y-%m-%d} to {quotes.values.index[-1]:%Y-%m-%d}, "
            "and none of it lies between since and until. Correct or remove those keys."
        )
    repairer = _Repairer(quotes, source, values, benchmark if benchmark in values else None, actions)
    priced = quotes.kind == "prices"
    returns, prices, raw_close = (
        np.full(values.shape if wanted else (0, 0), np.nan, order="F") for wanted in (True, priced, priced)
    )
    if not priced and not quotes.raw_close.empty:  # a vendor's closes beside its returns, for orders
        raw_close = quotes.raw_close.reindex_like(values).to_numpy()
    findings: list[Finding] = []
    for column, ticker in enumerate(values.columns):
        if not len(series := repairer.repaired(ticker)):
            continue
        returns[series.rows, column] = series.returns
        if priced:
            prices[series.rows, column] = series.levels()
            rows, closes = repairer.traded(series)
            raw_close[rows, column] = closes
        findings += series.findings

    # Cut last: a vendor's prices are adjusted for the splits after `until` too.
    def frame(matrix: np.ndarray) -> pd.DataFrame:
        if not matrix.size:
            return pd.DataFrame()
        return pd.DataFrame(matrix, values.index, values.columns, copy=False).loc[: _stamp(source.until)]

    findings = [found for found in findings if not (found.date and source.until and found.date > source.until)]
    return Repaired(frame(returns), frame(prices), frame(raw_close), tuple(findings), repairer.market)


class _Repairer:
    """What the repairs of all tickers share."""

    def __init__(
        self, quotes: Quotes, source: Source, values: pd.DataFrame, benchmark: str | None, actions: Actions
    ) -> None:
        self.quotes, self.source, self.values, self.benchmark = quotes, source, values, benchmark
        self.actions = actions
        self.frequency = frequency_of(values.index[values.notna().loc[:, values.columns != benchmark].any(axis=1)])
        # The other repairs tell a fault from a real move by the days round it, which a week or month hides.
        self.repairs = set(source.repairs) if self.frequency is DAILY else {"listed-splits"} & set(source.repairs)
        self.splits = defaultdict(dict, actions.splits)
        self.action_days = defaultdict(set)  # whose moves are booked after the repairs
        for action in actions.of_kind("spin-off", "merger"):
            self.action_days[action.ticker].add(action.date)
        self.real_moves = self._days("real_moves", source.real_moves)
        self.forced = self._days("force_splits", source.force_splits)
        for ticker, days in self.forced.items():
            if unlisted := sorted(days - self.splits[ticker].keys() - self.action_days[ticker]):
                raise InputError(
                    f"force_splits names {ticker} on {unlisted[0]}, but no split is listed for that day. "
                    "Add it to the splits file."
                )
        self.market = self._market_level([benchmark] if benchmark else list(values.columns))

    def repaired(self, ticker: str) -> QuoteSeries:
        source, prices, returns = self.source, *self._given(ticker)
        market = np.zeros(len(self.values)) if ticker == self.benchmark else self.market
        series = QuoteSeries(
            ticker, self.values.index, prices, returns, market, self.real_moves[ticker], self.frequency
        )
        if prices is not None:
            series.returns[:1] = np.nan
        adjusted, dividends = ticker in self.quotes.adjusted, _events(self.quotes.dividends, ticker)
        vendors = None
        if prices is not None and ticker in self.quotes.raw_close:
            vendors = AdjustedClose(series, self._closes(ticker)[series.rows], dividends)
        for move in np.flatnonzero(series.real).tolist():
            series.report(
                "note", "real-move", move, f"the study calls this move of {percent(series.returns[move])} real."
            )
        if "listed-splits" in self.repairs:
            apply_listed(series, self.splits[ticker], adjusted=adjusted, forced=self.forced[ticker])
        series.leave_alone(self.action_days[ticker])
        if prices is not None:  # whoever gives returns has already decided what they are
            if "unit-slips" in self.repairs:
                repair_unit_errors(series)
            if source.dividends != "ignore":
                if not adjusted:
                    apply_dividends(series, dividends, insist=source.dividends == "apply")
                elif vendors:
                    vendors.repair(insist=source.dividends == "apply")
                point_out_repeats(series, dividends)
            if "spikes" in self.repairs:
                repair_spikes(series)
            if "unlisted-splits" in self.repairs:
                repair_unlisted(series)
            if vendors:
                vendors.point_out_false_moves()
            point_out_coming(series, self.splits[ticker])
        point_out_splits(series)
        return series

    def traded(self, repaired: QuoteSeries) -> tuple[np.ndarray, Vector]:
        """Return the rows and prices at which a share changed hands: wrong prints repaired, and splits left in.

        The last is always the source's own.
        """
        ticker, quotes = repaired.ticker, self.quotes
        closes = self._closes(ticker)
        if not self.splits[ticker] and not repaired.findings and ticker not in quotes.raw_close:
            return repaired.rows, closes[repaired.rows]
        # Against the repaired returns a real move is nothing, so all that stands out is a split or a fault.
        level = np.zeros(len(closes))
        level[repaired.rows[1:]] = repaired.returns[1:]
        series = QuoteSeries(ticker, self.values.index, closes, None, level.cumsum(), frequency=self.frequency)
        splits = self.splits[ticker] if "listed-splits" in self.repairs else {}
        splits = {day: ratio for day, ratio in splits.items() if day not in self.real_moves[ticker]}
        apply_listed(series, splits, adjusted=False)
        series.leave_alone(self.action_days[ticker])
        repair_unit_errors(series, as_traded=True)
        repair_spikes(series)
        point_out_new_unit(repaired, series)
        return series.rows, series.levels(undoing=by_move(series, splits))

    def _closes(self, ticker: str) -> Vector:
        table = self.quotes.raw_close if ticker in self.quotes.raw_close else self.values
        closes: Vector = table[ticker].reindex(self.values.index).to_numpy(dtype=float)
        return closes

    def _given(self, ticker: str) -> tuple[Vector | None, Vector | None]:
        """Return the prices and the log returns, as far as the source gave them."""
        given = self.values[ticker].to_numpy(dtype=float)
        if self.quotes.kind != "prices":
            return None, to_log_returns(given) if self.quotes.kind == "simple-returns" else given
        if ticker in self.quotes.log_returns:
            return given, self.quotes.log_returns[ticker].reindex(self.values.index).to_numpy(dtype=float)
        return given, None

    def _market_level(self, tickers: list[str]) -> Vector:
        """Return the running sum of the index's log returns or, with no index, of the median stock's."""
        if not self.benchmark and len(tickers) < FEWEST_FOR_A_MEDIAN:
            return np.zeros(len(self.values))
        given = self.values[tickers]
        if self.quotes.kind == "prices":
            given = np.log(given).ffill().diff().where(given.notna())
        moves = given.median(axis=1)
        level: Vector = moves.where(moves.abs() <= WORST_MARKET_DAY, 0.0).cumsum().to_numpy()
        return level

    def _days(self, key: str, entries: Iterable[str]) -> Mapping[str, set[dt.date]]:
        days = defaultdict(set)
        for name, day in map(ticker_and_day, entries):
            ticker = self.actions.current_name(name, day)
            if ticker not in self.values:
                raise InputError(f'{key} names "{ticker}", which the data lacks. Correct or remove the entry.')
            days[ticker].add(day)
        return days


def _events(frame: pd.DataFrame, ticker: str) -> Events:
    return {day.date(): float(value) for day, value in frame[ticker].dropna().items()} if ticker in frame else {}


def _stamp(day: dt.date | None) -> pd.Timestamp | None:
    return None if day is None else pd.Timestamp(day)
