"""Time-weighted and money-weighted returns, from the `nav` table."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssdfolio.arrays import Vector
from ssdfolio.schemas.account import ACCOUNT_COLUMNS

DAYS_IN_A_YEAR = 365  # as in a spreadsheet's XIRR
WHOLE_LIFE = "all"


@dataclass(frozen=True)
class Returns:
    """What an account earned over a period, in total and at a yearly rate."""

    first_day: pd.Timestamp
    last_day: pd.Timestamp
    time_weighted: float
    money_weighted: float
    time_weighted_yearly: float
    money_weighted_yearly: float


def returns_table(nav: pd.DataFrame) -> pd.DataFrame:
    """Return the table `returns`: each account's returns in each calendar year, and over its whole life."""
    rows = []
    for account, days in nav.groupby("account", sort=False):
        years = days["date"].dt.year.to_numpy()
        periods = {str(year): np.flatnonzero(years == year) for year in np.unique(years)}
        for period, span in {**periods, WHOLE_LIFE: np.arange(len(days))}.items():
            rows.append({"account": account, "period": period, **vars(returns_over(days, span[0], span[-1] + 1))})
    columns = ACCOUNT_COLUMNS["returns"]
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def returns_over(nav: pd.DataFrame, first: int, stop: int) -> Returns:
    """Measure one account from row `first` up to `stop`. Its value at the close before counts as a deposit."""
    opening = max(first - 1, 0)
    dates, values = nav["date"].to_numpy()[opening:stop], nav["value"].to_numpy()[opening:stop]
    deposits = nav["flow"].to_numpy()[opening:stop].copy()
    if first:
        deposits[0] = values[0]
    days = (dates - dates[0]) / np.timedelta64(1, "D")
    time_weighted = float(np.prod(1 + nav["return"].to_numpy()[first:stop])) - 1
    money_weighted = money_weighted_return(deposits, days, values[-1]) if days[-1] else time_weighted
    return Returns(
        first_day=nav["date"].iloc[first],
        last_day=nav["date"].iloc[stop - 1],
        time_weighted=time_weighted,
        money_weighted=money_weighted,
        time_weighted_yearly=_yearly(time_weighted, days[-1]),
        money_weighted_yearly=_yearly(money_weighted, days[-1]),
    )


def money_weighted_return(deposits: Vector, days: Vector, final_value: float) -> float:
    """Return the internal rate of return r over the whole period, or NaN where there is none.

    It solves sum(deposit * (1 + r) ** (share of the period after its day)) = final value. Of several solutions,
    which large withdrawals allow, it is the nearest to 0.

    Args:
        deposits: money paid in, and below 0 taken out.
        days: when each was paid, counted from the start. The last is the end of the period.
        final_value: what the account is worth at the end.

    Example:
        >>> round(money_weighted_return(np.array([100.0, 100.0, 0.0]), np.array([0.0, 5.0, 10.0]), 231.0), 6)
        0.21
    """
    from scipy.optimize import brentq

    paid = deposits != 0
    amounts, remaining = deposits[paid], 1 - days[paid] / days[-1]

    def surplus(log_growth: float) -> float:
        return float(amounts @ np.exp(log_growth * remaining)) - final_value

    if not amounts.size:
        return math.nan
    for reach in 2.0 ** np.arange(-6, 5):
        for end in (reach, -reach):
            if surplus(0) * surplus(end) <= 0:
                return math.expm1(brentq(surplus, 0, end, xtol=1e-14))
    return math.nan


def _yearly(total: float, days: float) -> float:
    return float((1 + total) ** (DAYS_IN_A_YEAR / days) - 1) if days and total >= -1 else math.nan
