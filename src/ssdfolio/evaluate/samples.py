"""A backtest's `daily` table, checked and laid out as one sample of returns for each window."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ssdfolio.market.frequency import Frequency, frequency_of
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.method import BENCHMARK

_KEY = ["window", "strategy", "date"]
_NEEDED = [*_KEY, "return", "risk_free"]


@dataclass(frozen=True)
class Sample:
    """What one window's strategies earned, beside the series that they are compared with."""

    window: int
    returns: pd.DataFrame  # a row a date, a column a strategy
    rival: pd.Series  # the index, or a strategy in its place; named by its label
    risk_free: pd.Series

    def over(self, horizon: int) -> Self:
        """Return the compounded returns of every run of `horizon` rows, each dated by its last row.

        The runs overlap.
        """
        if horizon == 1:
            return self
        return replace(
            self,
            returns=_compounded(self.returns, horizon),
            rival=_compounded(self.rival.to_frame(), horizon).iloc[:, 0],
            risk_free=_compounded(self.risk_free.to_frame(), horizon).iloc[:, 0],
        )


def samples_of(daily: pd.DataFrame, against: str = BENCHMARK) -> list[Sample]:
    """Return a sample for each window that has the strategy `against`.

    Every window must have the index, if it is that.
    """
    if not isinstance(daily, pd.DataFrame) or not set(_NEEDED) <= set(daily.columns):
        raise InputError(f"daily needs the columns {', '.join(_NEEDED)}. Give the `daily` table of a backtest.")
    if daily.duplicated(_KEY).any():
        raise InputError("daily has a window, strategy and date twice. Give each strategy a name of its own.")
    labels = daily["strategy"].unique().tolist()
    if against != BENCHMARK and labels and against not in labels:
        raise InputError(f'There is no strategy "{against}" to compare against. Choose from {listed(labels)}.')
    samples = []
    for window, rows in daily.groupby("window", sort=False):
        returns = rows.pivot(index="date", columns="strategy", values="return")[rows["strategy"].unique()]
        if against == BENCHMARK and BENCHMARK not in returns:
            raise InputError(f'Window {window} has no rows of the strategy "{BENCHMARK}". Keep them when you filter.')
        if len(partial := returns.columns[returns.isna().any()]):
            raise InputError(f"{partial[0]} lacks some of window {window}'s dates. Give every strategy the same dates.")
        if against in returns:
            strategies = returns.drop(columns=[against, BENCHMARK], errors="ignore")
            samples.append(Sample(window, strategies, returns[against], rows.groupby("date")["risk_free"].first()))
    return samples


def frequency_of_table(daily: pd.DataFrame) -> Frequency:
    """Return whether the rows of a `daily` table are days, weeks or months."""
    return frequency_of(pd.DatetimeIndex(daily["date"].unique()).sort_values())


def _compounded(returns: pd.DataFrame, horizon: int) -> pd.DataFrame:
    if len(returns) < horizon:
        return returns.iloc[:0]
    growth = np.prod(sliding_window_view(1 + returns.to_numpy(), horizon, axis=0), axis=-1)
    return pd.DataFrame(growth - 1, returns.index[horizon - 1 :], returns.columns)
