"""Which stocks may be bought at a rebalance. Every rule looks only at the days before it."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssdfolio.arrays import Mask
from ssdfolio.schemas.errors import InputError, listed

LONGEST_BRIDGED_GAP = 5  # trading days; a week covers holidays that one listing keeps and the index does not
FROZEN_DAYS = 5  # the longest unchanged run among 421 S&P 500 stocks over ten years is 3
FROZEN_SHARE = 0.10  # of a window, in frozen runs; each such day takes its share off the measured variance
UNCHANGED_SHARE = 0.5  # of a window, in runs of any length; liquid stocks quoted in eighths reach 0.2

BY_MANDATE, NO_MEMBER, NO_PRICE = "excluded by the mandate", "not in the index", "no current price"


class Universe:
    """The eligibility rules, over daily log returns that are NaN where a stock has no price."""

    def __init__(
        self,
        returns: pd.DataFrame,
        membership: pd.DataFrame | None = None,
        exclude: Collection[str] = (),
    ) -> None:
        self._tickers = returns.columns
        self._membership = membership
        self._barred = returns.columns.isin(exclude)
        values = returns.to_numpy()
        self._listed = np.logical_or.accumulate(~np.isnan(values))
        self._missing_for = _run_lengths(np.isnan(values) & self._listed)
        self._unchanged_for = _run_lengths((np.nan_to_num(values) == 0) & self._listed)

    def exclusions(self, row: int, window: int, date: pd.Timestamp) -> dict[str, str]:
        """Each stock that may not be bought on `date`, whose window ends before `row`, with the first reason."""
        days = slice(row - window, row)
        unchanged = self._unchanged_for[days]
        # The day before the window counts too: a gap that ended there is spanned by the window's first return.
        longest_gap = self._missing_for[max(row - window - 1, 0) : row].max(axis=0)
        frozen_days = (unchanged >= FROZEN_DAYS).sum(axis=0) + (FROZEN_DAYS - 1) * (unchanged == FROZEN_DAYS).sum(
            axis=0
        )
        rules = {
            BY_MANDATE: self._barred,
            NO_MEMBER: ~self._members(date),
            "listed for less than a window": ~self._listed[row - window],
            NO_PRICE: self._unpriced(row),
            f"a gap of over {LONGEST_BRIDGED_GAP} days in the window": longest_gap > LONGEST_BRIDGED_GAP,
            "the price is frozen": unchanged[-1] >= FROZEN_DAYS,
            "the price was frozen for much of the window": (frozen_days > FROZEN_SHARE * window)
            | ((unchanged > 0).mean(axis=0) > UNCHANGED_SHARE),
        }
        reasons: dict[str, str] = {}
        for reason, applies in rules.items():
            for ticker in self._tickers[applies]:
                reasons.setdefault(ticker, reason)
        return reasons

    def delisted(self, row: int) -> Mask:
        """The stocks whose prices had stopped by the day before `row`. A holding of one counts as cash."""
        stopped: Mask = self._missing_for[row - 1] > LONGEST_BRIDGED_GAP
        return stopped

    def _unpriced(self, row: int) -> Mask:
        """No price on the last day that most stocks traded; a day when only the index did excludes nothing."""
        missing_for = self._missing_for[row - 1]
        trading = missing_for[self._listed[row - 1] & ~self.delisted(row)]
        unpriced: Mask = missing_for > (np.median(trading) if trading.size else 0)
        return unpriced

    def _members(self, date: pd.Timestamp) -> Mask:
        if (spells := self._membership) is None:
            return np.ones(len(self._tickers), dtype=bool)
        current = ~(spells["start"] > date) & ~(spells["end"] < date)
        members: Mask = self._tickers.isin(spells.loc[current, "ticker"])
        return members


def membership_doubts(spells: pd.DataFrame, stocks: Sequence[str], name: str) -> list[str]:
    """Where the record called `name` and the data disagree on who exists. InputError if they share no stock."""
    members, doubts = set(spells["ticker"]), []
    if members.isdisjoint(stocks):
        raise InputError(f"{name} names none of the stocks ({listed(stocks)}). Spell them as the data does.")
    if unpriced := sorted(members.difference(stocks)):
        doubts.append(f"members with no prices: {listed(unpriced)}. A backtest without them favours the survivors.")
    if outsiders := [stock for stock in stocks if stock not in members]:
        doubts.append(f"stocks that {name} does not name are never bought: {listed(outsiders)}.")
    return doubts


def _run_lengths(flags: Mask) -> NDArray[np.int32]:
    """For each day and column, for how many days in a row the flag has been set."""
    day = np.arange(1, len(flags) + 1, dtype=np.int32)[:, None]
    lengths: NDArray[np.int32] = day - np.maximum.accumulate(np.where(flags, 0, day))
    return lengths
