"""Everything that a backtest knows about the market, checked and aligned."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
import pandas as pd

from ssdfolio.arrays import Mask, Matrix, Vector
from ssdfolio.market.frequency import Frequency, frequency_of
from ssdfolio.market.universe import Universe
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding

HIGHEST_RATE = 0.5  # a yearly rate above this is a percentage given as a fraction
OLDEST_RATE = pd.Timedelta(days=370)  # lets a series give one rate a year


@dataclass(frozen=True)
class History:
    """Log returns on ascending dates. A stock's return is NaN in a row with no price."""

    returns: pd.DataFrame
    benchmark: pd.Series
    membership: pd.DataFrame | None = None
    groups: Mapping[str, str] = field(default_factory=dict)
    risk_free: float | pd.Series = 0.0  # yearly rates, as fractions
    exchange: str | None = None
    findings: Sequence[Finding] = ()  # of the data: they say which stocks ended with a known return
    screened: bool = True  # False takes every stock as eligible and tradable, as the paper does

    def __post_init__(self) -> None:
        rates = np.abs(np.atleast_1d(np.asarray(self.risk_free, dtype=float)))
        if not (rates.size and (rates <= HIGHEST_RATE).all()):
            raise InputError("risk_free must be a yearly rate as a fraction, with no blanks. Write 2% as 0.02.")

    def __getstate__(self) -> dict[str, object]:
        """Without the cached arrays, which another process makes sooner than it could be sent them."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.returns.index

    @cached_property
    def frequency(self) -> Frequency:
        return frequency_of(self.dates)

    @cached_property
    def matrix(self) -> Matrix:
        """(rows, stocks), laid out so that a window is one block of memory."""
        return np.ascontiguousarray(self.returns.to_numpy(dtype=float))

    @cached_property
    def bridged(self) -> Matrix:
        """`matrix`, in which a row with no price is bridged at the last one, so it returns 0."""
        missing = np.isnan(self.matrix)
        return np.where(missing, 0.0, self.matrix) if missing.any() else self.matrix

    @cached_property
    def simple(self) -> Matrix:
        """`bridged`, as simple returns."""
        return np.expm1(self.bridged)

    @cached_property
    def index(self) -> Vector:
        return np.asarray(self.benchmark.to_numpy(dtype=float))

    @cached_property
    def columns(self) -> Mapping[str, int]:
        return {ticker: column for column, ticker in enumerate(self.returns.columns)}

    def universe(self, exclude: Collection[str] = ()) -> Universe:
        """The rules that say which stocks may be bought, given those that a mandate bars."""
        return Universe(self.returns, self.membership, exclude, self.findings)

    @cached_property
    def untradable(self) -> Mask:
        """(rows, stocks): where a stock could not be traded, as is known in hindsight."""
        return self.universe().untradable if self.screened else np.zeros(self.returns.shape, dtype=bool)

    def yearly_risk_free(self, rows: slice) -> Vector:
        """The latest yearly rate in each of `rows`."""
        dates = self.dates[rows]
        if not isinstance(self.risk_free, pd.Series):
            return np.full(len(dates), self.risk_free)
        rates = self.risk_free.sort_index().reindex(dates, method="ffill", tolerance=OLDEST_RATE)
        if rates.isna().any():
            raise InputError(
                f"risk_free has no rate on {rates.index[rates.isna()][0]:%Y-%m-%d} or in the year before it. "
                "Extend the series, or give one number."
            )
        return np.asarray(rates.to_numpy(dtype=float))
