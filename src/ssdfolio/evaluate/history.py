"""Everything that a backtest knows about the market, checked and aligned."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ssdfolio.arrays import Vector
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import TRADING_DAYS

HIGHEST_RATE = 0.5  # a yearly rate above this is a percentage given as a fraction
OLDEST_RATE = pd.Timedelta(days=370)  # lets a series give one rate a year


@dataclass(frozen=True)
class History:
    """Daily log returns on ascending dates. A stock's return is NaN on a day with no price."""

    returns: pd.DataFrame
    benchmark: pd.Series
    membership: pd.DataFrame | None = None
    groups: Mapping[str, str] = field(default_factory=dict)
    risk_free: float | pd.Series = 0.0  # yearly rates, as fractions
    exchange: str | None = None

    def __post_init__(self) -> None:
        rates = np.abs(np.atleast_1d(np.asarray(self.risk_free, dtype=float)))
        if not (rates.size and (rates <= HIGHEST_RATE).all()):
            raise InputError("risk_free must be a yearly rate as a fraction, with no blanks. Write 2% as 0.02.")

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.returns.index

    def daily_risk_free(self, dates: pd.DatetimeIndex) -> Vector:
        """A 252nd of the latest yearly rate on each of `dates`."""
        if not isinstance(self.risk_free, pd.Series):
            return np.full(len(dates), self.risk_free / TRADING_DAYS)
        rates = self.risk_free.sort_index().reindex(dates, method="ffill", tolerance=OLDEST_RATE)
        if rates.isna().any():
            raise InputError(
                f"risk_free has no rate on {rates.index[rates.isna()][0]:%Y-%m-%d} or in the year before it. "
                "Extend the series, or give one number."
            )
        daily: Vector = rates.to_numpy(dtype=float) / TRADING_DAYS
        return daily
