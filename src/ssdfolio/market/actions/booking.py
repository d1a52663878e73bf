"""Book what holders got at a spin-off, a merger or a delisting, from the repaired closes.

With P the raw close of the old stock and Q that of the new, the day of the action earns

    spin-off    (P + ratio * Q + cash) / previous P - 1
    merger          (ratio * Q + cash) / previous P - 1
"""

import datetime as dt
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd

from ssdfolio.market.actions.table import Action, Actions, in_order
from ssdfolio.market.delistings import DELISTING, is_total_loss, to_log_returns
from ssdfolio.market.frequency import frequency_of, is_unchanged
from ssdfolio.market.fx import ExchangeRates
from ssdfolio.market.repair.dividends import DECISIVE, evidence_of_fall
from ssdfolio.market.repair.series import PLAUSIBLE_SIGMAS, WEEK, QuoteSeries, format_ratio, percent
from ssdfolio.market.repair.table import Repaired
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding, Severity
from ssdfolio.schemas.source import Source, ticker_and_day

# A log likelihood ratio, odds of 7 to 1: the prices must show this much to overrule what the source calls them.
BENEFIT_OF_THE_NAME = 2.0
UNEXPLAINED = 0.1  # in logs; parent and new stock together seldom move by as much on their first day apart
# What a merger pays, over the last close. By then a stock trades near the terms, unless a halt has hidden the bid.
USUAL_PAYMENT = (0.75, 1.6)


class Booking:
    """Books spin-offs and mergers in a copy of the repaired tables.

    Args:
        days: The rows that the market will keep.
        units: The unit of each ticker's prices, where it is known.
        only_adjusted: The tickers for which the source has an adjusted close and no other.
    """

    def __init__(
        self,
        repaired: Repaired,
        actions: Actions,
        source: Source,
        days: pd.DatetimeIndex,
        units: Mapping[str, str | None],
        fx: pd.DataFrame,
        only_adjusted: frozenset[str],
    ) -> None:
        self.returns, self.prices = repaired.returns.copy(), repaired.prices.copy()
        self.raw_close, self.findings = repaired.raw_close.copy(), list(repaired.findings)
        self.market_level, self.days = repaired.market_level, days
        self.units, self.fx, self.only_adjusted = units, fx, only_adjusted
        self.actions, self.frequency = actions, frequency_of(days)
        self.forced = _entries(source.force_splits, actions)
        self.real = _entries(source.real_moves, actions)

    def book(self) -> tuple[Repaired, Actions]:
        """Return the tables with the actions booked, and the actions with what the prices have shown of them."""
        actions, rows = self.actions, list(self.actions)
        # Latest first, since each may restore the raw closes that an earlier one is measured on.
        latest_first = sorted(actions.of_kind("spin-off"), key=lambda action: (action.date, action.ticker))[::-1]
        for _, spin_offs in groupby(latest_first, lambda action: (action.date, action.ticker)):
            if false_split := self._spin_off(list(spin_offs)):
                rows.remove(false_split)
        booked = [self._merger(action) if action.kind == "merger" else action for action in rows]
        repaired = Repaired(self.returns, self.prices, self.raw_close, tuple(self.findings), self.market_level)
        return repaired, replace(actions, rows=tuple(filter(None, booked)))

    def _spin_off(self, spin_offs: Sequence[Action]) -> Action | None:
        """Book one stock's spin-offs of one day. Return a listed split that has turned out to be the same event."""
        ticker, date = spin_offs[0].ticker, spin_offs[0].date
        if ticker not in self.returns:
            return None
        closes = self._closes(ticker)
        quoted_days = closes.index if len(closes) else self.returns[ticker].dropna().index
        if quoted_days.empty or not quoted_days[0] < pd.Timestamp(date) <= quoted_days[-1]:
            return None
        day = quoted_days[quoted_days >= pd.Timestamp(date)][0]
        if closes.empty or np.isnan(seen := float(self.returns.loc[day, ticker])):
            message = "the data has no share price to value this spin-off by, so its return was taken to include it."
            self._report("warning", "spin-off", message, ticker, day)
            return None

        previous_day = closes.index[closes.index < day][-1]
        close, previous_close = closes[day], closes[previous_day]
        value = sum(self._stock_value(spin_off, day) + spin_off.cash for spin_off in spin_offs)
        series, move = self._series(ticker, day)

        def unexplained(split_ratio: float) -> float:
            return abs(math.log((split_ratio * close + value) / previous_close) - float(series.market[move]))

        # Yahoo and others list a spin-off as a split of an odd ratio. Then the day adds up better without the split.
        ratio, false_split = self.actions.split_ratio(ticker, previous_day, day), None
        if ratio > 1 and unexplained(1.0) < unexplained(ratio):
            splits = (action for action in self.actions.between(previous_day, day) if action.kind == "split")
            false_split = next(split for split in splits if split.ticker == ticker)
            message = f"the {format_ratio(ratio)} split listed for this day is the spin-off, and changes no holding."
            self._report("note", "spin-off", message, ticker, day)
            ratio = 1.0

        size = math.log1p(value / (ratio * close))  # what the spin-off adds to the day's log return
        move_of_close = math.log(ratio * close / previous_close)
        if false_split:
            self._add(ticker, day, move_of_close + size - seen)
        elif (ticker, date) in self.forced:
            self._add(ticker, day, size)
        elif seen - move_of_close > size / 2:
            self._report_included(ticker, day)
        else:
            self._add_if_fallen(ticker, date, day, size)
        self._point_out_leftover(ticker, day, size)
        return false_split

    def _add_if_fallen(self, ticker: str, date: dt.date, day: pd.Timestamp, size: float) -> None:
        """Judge by the day's move whether the closes hold a spin-off, where no second series of closes shows it."""
        series, move = self._series(ticker, day)
        evidence = evidence_of_fall(series.residual(move), size, series.volatility(max(move, 1)))
        is_unclear, is_called_real = abs(evidence) < DECISIVE, (ticker, date) in self.real
        needed = BENEFIT_OF_THE_NAME if ticker in self.only_adjusted else -BENEFIT_OF_THE_NAME
        has_fallen = evidence > needed and not (is_unclear and is_called_real)
        if has_fallen:
            self._add(ticker, day, size)
        else:
            self._report_included(ticker, day)
            self.raw_close.loc[self.raw_close.index < day, ticker] *= math.exp(size)  # what a share cost back then
        if is_unclear and not is_called_real:
            outcome, key = ("added. To undo", "real_moves") if has_fallen else ("not added. To add", "force_splits")
            message = (
                f"the spin-off, worth {percent(size)}, is too small to see in the prices. "
                f'It was {outcome} it, add "{ticker} {date}" to {key}.'
            )
            self._report("warning", "unclear-spin-off", message, ticker, day)

    def _point_out_leftover(self, ticker: str, day: pd.Timestamp, size: float) -> None:
        """Warn of a large move within a week of a booked spin-off, as a wrong date or ratio leaves behind."""
        series, move = self._series(ticker, day)
        nearby = range(max(move - WEEK, 0), min(move + WEEK + 1, len(series)))
        largest = max(nearby, key=lambda other: abs(series.residual(other)))
        unusual = max(UNEXPLAINED, 2 * PLAUSIBLE_SIGMAS * series.volatility(max(move, 1)))
        if abs(series.residual(largest)) > unusual and (ticker, series.day(largest)) not in self.real:
            message = (
                f"a move of {percent(series.returns[largest])} remains near the spin-off of {day:%Y-%m-%d}, which is "
                f"worth {percent(size)}. Check its date and ratio. {series.how_to_keep(largest)}"
            )
            self._report("warning", "unclear-spin-off", message, ticker, pd.Timestamp(series.day(largest)))

    def _series(self, ticker: str, day: pd.Timestamp) -> tuple[QuoteSeries, int]:
        """Return a stock's returns as they now stand, and the place of `day` among them."""
        returns = self.returns[ticker].to_numpy()
        series = QuoteSeries(ticker, self.returns.index, None, returns, self.market_level, frequency=self.frequency)
        return series, int(np.searchsorted(series.days, day.to_datetime64()))

    def _add(self, ticker: str, day: pd.Timestamp, size: float) -> None:
        seen = float(self.returns.loc[day, ticker])
        self.returns.loc[day, ticker] = seen + size
        if ticker in self.prices:
            self.prices.loc[self.prices.index < day, ticker] /= math.exp(size)
        message = f"added what holders got in the spin-off: a move of {percent(seen)} is now {percent(seen + size)}."
        self._report("repair", "spin-off", message, ticker, day)

    def _report_included(self, ticker: str, day: pd.Timestamp) -> None:
        self._report(
            "note", "spin-off", "the prices already hold the spin-off, so it was not added again.", ticker, day
        )

    def _merger(self, merger: Action) -> Action | None:
        """End the old stock with what its holders got. Return None if the ticker is another company's by now."""
        ticker, date = merger.ticker, pd.Timestamp(merger.date)
        if ticker not in self.returns:
            return merger
        if date > self.days[-1]:
            message = f"its merger on {merger.date} comes after the data, and is not booked yet."
            self.findings.append(Finding("note", "coming-delisting", message, ticker))
            return merger
        if any((finding.check, finding.ticker) == (DELISTING, ticker) for finding in self.findings):
            return merger
        day, closes = self.days[self.days >= date][0], self._closes(ticker)
        if closes.empty:
            raise InputError(
                f"The merger of {ticker} on {merger.date} needs its last share price, which the data lacks. "
                "Give prices, or put what holders got in the delistings file as a return."
            )
        if (earlier := closes[closes.index < date]).empty:
            message = (
                "its prices begin after this merger, which was ignored. Correct the date, or remove the row if the "
                "ticker is another company's now."
            )
            self._report("warning", "after-delisting", message, ticker, date)
            return None

        last_close = earlier.iloc[-1] / self.actions.split_ratio(ticker, earlier.index[-1], date - pd.Timedelta(days=1))
        in_stock = self._stock_value(merger, day)
        value = in_stock + merger.cash
        self._end(ticker, date, day, float(to_log_returns(value / last_close - 1)))
        payment = [f"{merger.ratio:g} {merger.new_ticker}"] if merger.new_ticker else []
        payment += [f"{merger.cash:g} in cash"] if merger.cash or not payment else []
        terms = f"{' and '.join(payment)} a share, {value / last_close - 1:+.1%} on its last close of {last_close:.6g}"
        self._report("note", DELISTING, f"it was taken over for {terms}.", ticker, day)
        if not USUAL_PAYMENT[0] <= value / last_close <= USUAL_PAYMENT[1]:
            message = (
                f"its merger pays {terms}. Check the ratio, that the cash is in the unit of its prices, and that the "
                "acquirer's later splits are listed."
            )
            self._report("warning", "merger", message, ticker, day)
        return replace(merger, paid_in_stock=in_stock / value if value else 0.0)

    def _end(self, ticker: str, date: pd.Timestamp, day: pd.Timestamp, last_return: float) -> None:
        later = self.returns.loc[self.returns.index > day, ticker].dropna().to_numpy()
        if moves := int((~is_unchanged(later)).sum()):
            message = (
                f"its price moves after this merger, and those returns were left out: {moves}. If it went on "
                "trading, correct the date; if they are another company's, give that one its own ticker."
            )
            self._report("warning", "after-delisting", message, ticker, day)
        for table in (self.returns, self.prices, self.raw_close):
            if ticker in table:
                table.loc[table.index >= date, ticker] = np.nan
        self.returns.loc[day, ticker] = last_return

    def _stock_value(self, action: Action, day: pd.Timestamp) -> float:
        """Return ratio * Q, in the unit of the old stock's prices."""
        if not action.new_ticker:
            return 0.0
        closes, dates = self._closes(action.new_ticker), self.returns.index
        row, reach = dates.get_loc(day), self.frequency.longest_gap
        recent = closes.loc[dates[max(row - reach, 0)] : day]
        soon = closes.loc[day : dates[min(row + reach, len(dates) - 1)]]
        if recent.empty and soon.empty:
            raise InputError(
                f"The {action.kind} of {action.ticker} on {action.date} needs the close of {action.new_ticker} on "
                "that day, which the data lacks. Add its prices, or give its value as cash and leave new_ticker empty."
            )
        if recent.empty:
            message = f"{action.new_ticker} has no close yet, so its first, of {soon.index[0]:%Y-%m-%d}, was used."
            self._report("warning", action.kind, message, action.ticker, day)
        rate = ExchangeRates(self.units[action.ticker], self.fx).on(self.units[action.new_ticker], day)
        return action.ratio * float(recent.iloc[-1] if len(recent) else soon.iloc[0]) * rate

    def _closes(self, ticker: str) -> pd.Series:
        return self.raw_close[ticker].dropna() if ticker in self.raw_close else pd.Series([], self.days[:0], float)

    def _report(self, severity: Severity, check: str, message: str, ticker: str, day: pd.Timestamp) -> None:
        self.findings.append(Finding(severity, check, message, ticker, day.date()))


def _entries(entries: Iterable[str], actions: Actions) -> set[tuple[str, dt.date]]:
    return {(actions.current_name(name, day), day) for name, day in map(ticker_and_day, entries)}


def with_payments(
    actions: Actions,
    stated: pd.DataFrame,
    findings: Iterable[Finding],
    returns: pd.DataFrame,
    raw_close: pd.DataFrame,
    units: Mapping[str, str | None],
) -> Actions:
    """Add each delisting to the table, with the cash that it leaves of a share, and give all cash its currency.

    Args:
        stated: The delistings that the study lists, with the columns ticker, date and return.
        findings: Those of the endings that were booked in the local `returns`.
    """

    def last_close(ticker: str, before: pd.Timestamp) -> float:
        closes = raw_close.loc[raw_close.index < before, ticker].dropna() if ticker in raw_close else pd.Series()
        return float(closes.iloc[-1]) if len(closes) else 0.0

    merged = {merger.ticker for merger in actions.of_kind("merger")}
    stated_days = dict(zip(stated["ticker"], stated["date"], strict=True))
    delistings = []
    for finding in findings:
        ticker, day = finding.ticker or "", pd.Timestamp(finding.date)
        if finding.check == DELISTING and ticker in returns and ticker not in merged:
            last_return = returns.loc[day:, ticker].dropna().to_numpy()[:1]
            cash = last_close(ticker, day) * float((np.exp(last_return) * ~is_total_loss(last_return)).sum())
            delistings.append(Action(min(day, stated_days.get(ticker, day)).date(), "delisting", ticker, cash=cash))
    for ticker, date, last_return in stated[stated["date"] > returns.index[-1]].itertuples(index=False):
        delistings.append(Action(date.date(), "delisting", ticker, cash=last_close(ticker, date) * (1 + last_return)))
    rows = [replace(row, currency=units.get(row.ticker)) if row.cash else row for row in (*actions, *delistings)]
    return replace(actions, rows=in_order(rows))
