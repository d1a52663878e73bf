"""One ticker's quotes while they are being repaired."""

import csv
import datetime as dt
import io
import math
from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssdfolio.arrays import Vector
from ssdfolio.market.delistings import is_total_loss
from ssdfolio.market.frequency import DAILY, Frequency, is_unchanged
from ssdfolio.schemas.findings import Finding, Severity

WEEK = 5  # trading days
RECENT = 60  # the trading days that show how much a stock usually moves
FEWEST_RECENT = 10
LEAST_VOLATILITY = 0.01  # a frozen or thinly traded price shows no volatility, yet moves like any other when it trades
PLAUSIBLE_SIGMAS = 4  # an ordinary day's move is within this many
_MAD_TO_SIGMA = 1.4826
CUSTOMARY_RATIOS = np.array([*range(2, 11), 12, 15, 20, 25, 30, 40, 50, 100, 1000])
RATIO_TOLERANCE = 0.03


class QuoteSeries:
    """The days on which a ticker has a quote. Move `i` leads from day `i - 1` to day `i`.

    A repair alters only the moves that it names, so every other return stays the same to the bit, whatever is
    corrected or appended elsewhere. Price levels are rebuilt from the repairs at the end.
    """

    def __init__(
        self,
        ticker: str,
        dates: pd.DatetimeIndex,
        prices: Vector | None,
        returns: Vector | None,
        market: Vector,
        real_moves: Collection[dt.date] = (),
        frequency: Frequency = DAILY,
    ) -> None:
        """Hold one stock's quotes for repair.

        `prices`, log `returns` (one of them, or both) and the market's log level are on all of `dates`.
        """
        quotes = prices if prices is not None else returns
        assert quotes is not None
        self.ticker, self.frequency = ticker, frequency
        self.rows = np.flatnonzero(~np.isnan(quotes))
        self.days = dates.to_numpy()[self.rows]
        self.prices = np.ones(len(self)) if prices is None else prices[self.rows]
        self.returns = np.diff(np.log(self.prices), prepend=np.nan) if returns is None else returns[self.rows]
        self.market = np.diff(market[self.rows], prepend=market[self.rows[:1]])
        self.real = np.zeros(len(self), dtype=bool)
        self.real[[move for move in map(self.move_on, real_moves) if move]] = True
        self.findings: list[Finding] = []
        self._ratios = np.ones(len(self))

    def __len__(self) -> int:
        return len(self.rows)

    def move_on(self, day: dt.date) -> int | None:
        """Return the move that spans `day`; None if the quotes begin later or end earlier."""
        move = int(np.searchsorted(self.days, np.datetime64(day, "D")))
        return move if 0 < move < len(self) else None

    def leave_alone(self, days: Collection[dt.date]) -> None:
        """Take the moves of these days for real from here on, and withdraw any warning that they are unexplained."""
        moves = [move for move in map(self.move_on, days) if move]
        self.real[moves] = True
        explained = {("unclear-split", self.day(move)) for move in moves}
        self.findings = [finding for finding in self.findings if (finding.check, finding.date) not in explained]

    def day(self, move: int) -> dt.date:
        day: dt.date = self.days[move].astype("datetime64[D]").item()
        return day

    def residual(self, move: int) -> float:
        """Return the log return after the market's move."""
        return float(self.returns[move] - self.market[move])

    def moves_over(self, size: float) -> NDArray[np.intp]:
        """Return the moves of over `size` either way, bar those that the study calls real and a total loss."""
        return np.flatnonzero((np.abs(self.returns) > size) & ~self.real & ~is_total_loss(self.returns))

    def spans_a_gap(self, move: int) -> bool:
        return bool(self.rows[move] - self.rows[move - 1] > self.frequency.longest_gap + 1)

    def before(self, move: int) -> Vector:
        return self.returns[max(move - RECENT, 1) : move]

    def after(self, move: int) -> Vector:
        return self.returns[move + 1 : move + 1 + WEEK]

    def trades_after(self, move: int) -> bool:
        """Return whether a whole week follows in which the price moves at least half as often as it did before."""
        before, after = ~is_unchanged(self.before(move)), ~is_unchanged(self.after(move))
        if len(after) < WEEK or self.spans_a_gap(move + 1):
            return False
        return bool(after.any() and after.mean() >= (before.mean() if len(before) else 1) / 2)

    def volatility(self, move: int) -> float:
        """Return the standard deviation of the residual moves before this one, unswayed by a few bad prices."""
        days = slice(max(move - RECENT, 1), max(move, 1 + min(FEWEST_RECENT, move + WEEK)))
        usual = np.median(np.abs(self.returns[days] - self.market[days]))
        return max(_MAD_TO_SIGMA * float(usual), LEAST_VOLATILITY)

    def adjust(self, move: int, ratio: float) -> None:
        """Divide every price before `move` by `ratio`, as for a split."""
        self.returns[move] += math.log(ratio)
        self._ratios[move] *= ratio

    def rescale(self, start: int, stop: int, ratio: float) -> None:
        """Divide the prices of days `start` to `stop - 1` by `ratio`."""
        self.prices[start:stop] /= ratio
        size = math.log(ratio) if ratio > 1 else -math.log(1 / ratio)  # the same bits from either side of a break
        if start > 0:
            self.returns[start] -= size
        if stop < len(self):
            self.returns[stop] += size

    def hold(self, start: int, stop: int) -> None:
        """Put the last good price in place of those of days `start` to `stop - 1`."""
        self.prices[start:stop] = self.prices[start - 1] / np.cumprod(self._ratios[start:stop])
        self.returns[stop] = self.returns[start : stop + 1].sum()
        self.returns[start:stop] = 0.0

    def levels(self, undoing: dict[int, float] | None = None) -> Vector:
        """Return the repaired prices in today's shares, or in each day's own by `undoing` the splits."""
        ratios = self._ratios.copy()
        for move, ratio in (undoing or {}).items():
            ratios[move] /= ratio
        levels: Vector = self.prices / np.append(np.cumprod(ratios[:0:-1])[::-1], 1.0)
        return levels

    def report(self, severity: Severity, check: str, move: int, message: str) -> None:
        self.findings.append(Finding(severity, check, message, self.ticker, self.day(move)))

    def how_to_keep(self, move: int) -> str:
        return f'If the move is real, add "{self.ticker} {self.day(move)}" to real_moves.'

    def how_to_list(self, move: int, ratio: float) -> str:
        line = io.StringIO()
        csv.writer(line, lineterminator="").writerow([self.ticker, self.day(move), format_ratio(ratio)])
        return f"If it is a split, add this line to the splits file: {line.getvalue()}"


def whole_ratio(move: float) -> float | None:
    """Return a whole number within 3% of the factor by which a price rose or fell. A customary one comes first."""
    size = min(abs(move), math.log(1e9))
    customary = CUSTOMARY_RATIOS[np.abs(np.log(CUSTOMARY_RATIOS) - size).argmin()]
    near = (float(ratio) for ratio in (customary, max(round(math.exp(size)), 2)))
    return next((ratio for ratio in near if abs(math.log(ratio) - size) <= RATIO_TOLERANCE), None)


def percent(log_return: float) -> str:
    return f"{np.expm1(log_return):+.1%}"


def format_ratio(ratio: float) -> str:
    """New shares for old, as people write it: 2:1, 3:2, 1:10."""
    for old in (1, 2, 3, 4):
        if math.isclose(ratio * old, round(ratio * old)):
            return f"{round(ratio * old)}:{old}"
    return f"{ratio:.6g}:1" if ratio > 1 else f"1:{1 / ratio:.6g}"
