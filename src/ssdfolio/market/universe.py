"""Which stocks may be bought at a rebalance, by rules that look only at the rows before it."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssdfolio.arrays import Mask
from ssdfolio.market.delistings import DELISTING, is_total_loss
from ssdfolio.market.frequency import DAILY, frequency_of
from ssdfolio.market.holidays import unchanged_and_holidays
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding

LONGEST_BRIDGED_GAP = DAILY.longest_gap
FROZEN_SHARE = 0.10  # of a window, in frozen runs; each such row takes its share off the measured variance
UNCHANGED_SHARE = 0.5  # of a window, in runs of any length; liquid stocks quoted in eighths reach 0.2

BY_MANDATE, NO_MEMBER, NO_PRICE = "excluded by the mandate", "not in the index", "no current price"
DELISTED = "delisted"


class Universe:
    """The eligibility rules.

    Args:
        returns: daily, weekly or monthly log returns, NaN where a stock has no price.
        membership: the columns ticker, start and end, a row for each period in the index.
        exclude: the stocks that the mandate bars.
        findings: those of the data. A stock is never eligible after its "delisting", or after a total loss.
        status: `Market.status`. A holiday of a stock's own exchange neither counts towards a gap or a frozen run,
            nor ends one, and a price is frozen if it stands still in its own currency.
    """

    def __init__(
        self,
        returns: pd.DataFrame,
        membership: pd.DataFrame | None = None,
        exclude: Collection[str] = (),
        findings: Iterable[Finding] = (),
        status: pd.DataFrame | None = None,
    ) -> None:
        self.frequency = frequency_of(returns.index)
        self._tickers = returns.columns
        self._names = returns.columns.to_numpy(dtype=object)  # an Index takes ten times as long to select from
        self._membership = membership
        self._barred = returns.columns.isin(exclude)
        self._ends_on = _last_rows(returns, findings)
        missing = np.isnan(returns.to_numpy())
        unchanged, holidays = unchanged_and_holidays(returns, status)
        # A stock's last return settles it, even if that is 0. It is no part of a halt before it.
        is_ending = np.arange(len(returns))[:, None] == self._ends_on
        self._holidays = holidays & ~is_ending
        self._listed = np.logical_or.accumulate(~missing)
        self._missing_for = _run_lengths(missing & self._listed, self._holidays)
        self._unchanged_for = _run_lengths((missing | (unchanged & ~is_ending)) & self._listed, self._holidays)

    def exclusions(self, row: int, window: int, date: pd.Timestamp) -> dict[str, str]:
        """Return each stock that may not be bought on `date`, whose window ends before `row`, with the first reason."""
        gap, frozen = self.frequency.longest_gap, self.frequency.frozen_rows
        unchanged = self._unchanged_for[row - window : row] * ~self._holidays[row - window : row]
        frozen_rows = (unchanged >= frozen).sum(axis=0) + (frozen - 1) * (unchanged == frozen).sum(axis=0)
        # The row before the window counts too: a halt that ended there is spanned by the window's first return.
        spanned = slice(max(row - window - 1, 0), row)
        halt = max(gap, frozen - 1)  # a repeated price is a halt only once it is too long for chance
        halted = self._unchanged_for[spanned].max(axis=0) > halt
        rules = {
            BY_MANDATE: self._barred,
            NO_MEMBER: ~self._members(date),
            DELISTED: self._ends_on < row,
            "listed for less than a window": ~self._listed[row - window],
            NO_PRICE: self._unpriced(row),
            f"a gap of over {self.frequency.count(gap)} in the window": self._missing_for[spanned].max(axis=0) > gap,
            "the price is frozen": self._unchanged_for[row - 1] >= frozen,
            "the price was frozen for much of the window": (frozen_rows > FROZEN_SHARE * window)
            | ((unchanged > 0).mean(axis=0) > UNCHANGED_SHARE),
            f"the price was frozen for over {self.frequency.count(halt)} in the window": halted,
        }
        reasons: dict[str, str] = {}
        for reason, applies in rules.items():
            for ticker in self._names[applies]:
                reasons.setdefault(ticker, reason)
        return reasons

    @cached_property
    def untradable(self) -> Mask:
        """(rows, stocks): where a stock has no price, or repeats the last one in a run that ends up frozen.

        It knows from a halt's first row how long it will last, so it is for the accounting and never for a decision.
        """
        unchanged = self._unchanged_for > 0
        rest_of_run = _run_lengths(unchanged[::-1], self._holidays[::-1])[::-1]
        whole_run = self._unchanged_for + rest_of_run - ~self._holidays  # a trading day is counted in both
        halted: Mask = ~self._listed | (self._missing_for > 0) | (unchanged & (whole_run >= self.frequency.frozen_rows))
        return halted

    def delisted(self, row: int) -> Mask:
        """Return the stocks that had been delisted by the row before `row`, or whose prices had stopped."""
        stopped: Mask = (self._missing_for[row - 1] > self.frequency.longest_gap) | (self._ends_on < row)
        return stopped

    def _unpriced(self, row: int) -> Mask:
        """Return the stocks that are two or more closes behind most.

        A day when only the index traded counts against none.
        """
        missing_for = self._missing_for[row - 1]
        trading = missing_for[self._listed[row - 1] & ~self.delisted(row)]
        unpriced: Mask = missing_for > 1 + (np.quantile(trading, 0.5, method="lower") if trading.size else 0)
        return unpriced

    def _members(self, date: pd.Timestamp) -> Mask:
        if (periods := self._membership) is None:
            return np.ones(len(self._tickers), dtype=bool)
        current = ~(periods["start"] > date) & ~(periods["end"] < date)
        members: Mask = self._tickers.isin(periods.loc[current, "ticker"])
        return members


def membership_warnings(
    periods: pd.DataFrame, stocks: Sequence[str], name: str, only_priced: Collection[str] = ()
) -> list[str]:
    """Return where the record called `name` and the data disagree on who exists. InputError if they share no stock."""
    members, warnings = set(periods["ticker"]), []
    if members.isdisjoint(stocks):
        raise InputError(f"{name} names none of the stocks ({listed(stocks)}). Spell them as the data does.")
    if unpriced := sorted(members.difference(stocks)):
        warnings.append(f"members with no prices: {listed(unpriced)}. A backtest without them favours the survivors.")
    if outsiders := [stock for stock in stocks if stock not in members and stock not in only_priced]:
        warnings.append(f"stocks that {name} does not name are never bought: {listed(outsiders)}.")
    return warnings


def _last_rows(returns: pd.DataFrame, findings: Iterable[Finding]) -> NDArray[np.intp]:
    """Return the row of each stock's known ending; past the last row if it has none."""
    lost = is_total_loss(returns.to_numpy())
    rows = np.where(lost.any(axis=0), lost.argmax(axis=0), len(returns))
    for finding in findings:
        if finding.check == DELISTING and finding.ticker in returns:
            rows[returns.columns.get_loc(finding.ticker)] = returns.index.searchsorted(pd.Timestamp(finding.date))
    return rows


def _run_lengths(flags: Mask, skipped: Mask) -> NDArray[np.int32]:
    """Count for how many rows on end each flag has been set. A `skipped` row neither counts nor ends a run."""
    count = np.cumsum(flags & ~skipped, axis=0, dtype=np.int32)
    lengths: NDArray[np.int32] = count - np.maximum.accumulate(np.where(flags | skipped, 0, count))
    return lengths
