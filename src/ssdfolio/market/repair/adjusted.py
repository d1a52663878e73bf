"""An adjusted close, checked against the close and the dividends that come with it."""

import datetime as dt
from collections.abc import Mapping

import numpy as np

from ssdfolio.arrays import Vector
from ssdfolio.market.frequency import DAILY
from ssdfolio.market.repair.dividends import LARGE, already_included, by_ex_date, evidence_of_fall
from ssdfolio.market.repair.series import PLAUSIBLE_SIGMAS, RECENT, WEEK, QuoteSeries, percent
from ssdfolio.market.repair.units import UNIT
from ssdfolio.market.revisions import JITTER

AGREEMENT = 0.25  # of a yield; vendors divide by the close before or after, and some deduct a tax
SPLIT_SIZED = 0.2  # a change in the ratio of the two closes


class AdjustedClose:
    """What the vendor added to each move of the close to make its adjusted close."""

    def __init__(self, series: QuoteSeries, closes: Vector, dividends: Mapping[dt.date, float]) -> None:
        """Set a stock's adjusted closes beside its raw ones.

        `closes` are on the days of `series`, which has had no repair yet.
        """
        self.series, self.closes = series, closes
        self.cash = by_ex_date(series, dividends)
        self.added = np.diff(np.log(series.prices / closes), prepend=np.nan)
        self._given = series.returns.copy()
        self._named: set[int] = set()

    def repair(self, *, insist: bool) -> None:
        """Give an ex-date (close + dividend) / previous close where the vendor's mistake is of a known kind."""
        series = self.series
        yields = {
            move: float(np.log1p(cash / self.closes[move]))
            for move, cash in self.cash.items()
            # On the day of a split or a repair, the two closes differ for other reasons.
            if not series.real[move] and series.returns[move] == self._given[move] and np.isfinite(self.added[move])
        }
        wrong = [move for move, size in yields.items() if not self._agrees(move, size)]
        # Some exports give the adjusted close under both names.
        both_adjusted = len(wrong) > 1 and not (np.abs(self.added) > JITTER).any() and already_included(series, yields)
        for move in wrong:
            self._named.add(move)
            what = f"a dividend of {self.cash[move]:g}, worth {percent(yields[move])}"
            if self._is_a_row_late(move, yields):
                self._book_from_closes(move)
                self._book_from_closes(move + 1)
                self._named.add(move + 1)
                message = f"the adjusted close has {what}, a {series.frequency.unit} late, and it was moved here."
                series.report("repair", "dividends", move, f"{message} {series.how_to_keep(move)}")
                continue
            mistake = self._mistake(move, yields)
            if mistake and (insist or (not both_adjusted and self._price_fell(move, yields))):
                true = self._book_from_closes(move)
                message = f"the adjusted close {mistake} {what}: a move of {percent(self._given[move])} is now"
                series.report("repair", "dividends", move, f"{message} {percent(true)}. {series.how_to_keep(move)}")
            else:
                message = (
                    f"the adjusted close adds {percent(self.added[move])} for {what}, and was left alone. "
                    f"Check the dividend, its unit and its date. {series.how_to_keep(move)}"
                )
                series.report("warning", "dividends", move, message)

    def point_out_false_moves(self) -> None:
        """Warn of moves that only the adjusted close has.

        A vendor that adjusts by a wrong amount, or on the wrong day, makes up a move of that size.
        """
        series = self.series
        for move in np.flatnonzero((np.abs(self.added) > LARGE) & ~series.real).tolist():
            added, residual = self.added[move], series.residual(move)
            unusual = max(0.75 * abs(added), PLAUSIBLE_SIGMAS * series.volatility(move))
            if move not in self._named and np.sign(added) * residual > unusual:
                cause = f"a dividend of {self.cash[move]:g}" if move in self.cash else "an adjustment with no dividend"
                message = (
                    f"the adjusted close moves by {percent(series.returns[move])} through {cause}, which the close "
                    f"does not show. Check them both. {series.how_to_keep(move)}"
                )
                series.report("warning", "dividends", move, message)

    def _book_from_closes(self, move: int) -> float:
        """Give a move the return of its closes and its dividend, and return that."""
        true = float(np.log((self.closes[move] + self.cash.get(move, 0.0)) / self.closes[move - 1]))
        self.series.adjust(move, np.exp(true - self.series.returns[move]))
        self.series.returns[move] = true  # to the bit, however the vendor rescales its adjusted closes
        return true

    def _is_a_row_late(self, move: int, yields: Mapping[int, float]) -> bool:
        """Yahoo dates a week or month by its first day, and so adjusts it as if it came before its own ex-date."""
        if self.series.frequency is DAILY or move + 1 == len(self.added) or move + 1 in self.cash:
            return False
        size, untouched = yields[move], self.series.returns[move + 1] == self._given[move + 1]
        misses = abs(self.added[move]), abs(self.added[move + 1] - size)
        return bool(untouched and all(miss <= AGREEMENT * size for miss in misses))

    def _rounding(self, move: int) -> float:
        """Return how far the two closes part on days with no dividend."""
        days = [day for day in range(max(move - RECENT, 1), min(move + WEEK, len(self.added))) if day not in self.cash]
        apart = np.abs(self.added[days])
        apart = apart[apart < LARGE]
        return JITTER + (3 * float(np.quantile(apart, 0.8, method="lower")) if len(apart) else 0.0)

    def _agrees(self, move: int, size: float) -> bool:
        by_previous_close = -np.log1p(-min(self.cash[move] / self.closes[move - 1], 0.999))  # Yahoo's formula
        miss = min(abs(self.added[move] - size), abs(self.added[move] - by_previous_close))
        with_a_split = abs(self.added[move]) > SPLIT_SIZED > 2 * abs(self.series.residual(move))
        return bool(miss <= AGREEMENT * size or with_a_split or miss <= self._rounding(move))

    def _mistake(self, move: int, yields: Mapping[int, float]) -> str | None:
        added, size = self.added[move], yields[move]
        near = [day for day in range(max(move - WEEK, 1), min(move + WEEK + 1, len(self.added))) if day != move]
        if any(abs(self.added[day] - yields.get(day, 0.0) - size) <= AGREEMENT * size for day in near):
            return None  # it is there, on another day
        if abs(added) <= self._rounding(move):
            return "lacks"
        if abs(added - size / UNIT) <= AGREEMENT * size / UNIT + self._rounding(move):
            return "holds only a hundredth of"
        # A dividend in the shares of after a later 2:1 split looks doubled too.
        if abs(added - 2 * size) <= AGREEMENT * size and not (np.abs(self.added[move + 1 :]) > SPLIT_SIZED).any():
            return "doubles"
        return None

    def _price_fell(self, move: int, yields: Mapping[int, float]) -> bool:
        """Return whether the price fell by the dividend.

        A large dividend that is true shows in the closes, its own or the earlier ones'. Else its unit is wrong.
        """
        series, size, added = self.series, yields[move], self.added[move]
        if added > size or (size <= LARGE and abs(added) <= self._rounding(move)):
            return True
        alike = [day for day in yields if day <= move and size / 3 < yields[day] < 3 * size]
        closes_own = {day: self._given[day] - self.added[day] - series.market[day] for day in alike}
        return sum(evidence_of_fall(closes_own[day], yields[day], series.volatility(day)) for day in alike) > 0
