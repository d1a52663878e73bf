"""Everything that a backtest knows about the market, checked and aligned."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ssdfolio.arrays import Mask, Matrix, Vector
from ssdfolio.market.actions.table import Actions
from ssdfolio.market.delistings import DELISTING
from ssdfolio.market.features import Feature
from ssdfolio.market.files.lists import read_groups
from ssdfolio.market.files.rates import read_rates
from ssdfolio.market.frequency import Frequency, frequency_of
from ssdfolio.market.market import Market
from ssdfolio.market.universe import Universe
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.study import Study
from ssdfolio.strategies.catalogue import MarketContext
from ssdfolio.strategies.types import Groupings, Weights

HIGHEST_RATE = 0.5  # a yearly rate above this is a percentage given as a fraction
OLDEST_RATE = pd.Timedelta(days=370)  # lets a series give one rate a year


class Merger(NamedTuple):
    """A stock that ended in `row`, and whose holders got `paid_in_stock` of their value in another. Both by column."""

    row: int
    old: int
    new: int
    paid_in_stock: float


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
    features: Mapping[str, Feature] = field(default_factory=dict)
    groupings: Groupings = field(default_factory=dict)
    cost_bps: Mapping[str, float] = field(default_factory=dict)  # of the stocks that have a cost of their own
    status: pd.DataFrame | None = None  # `Market.status`: holidays, and prices that stand still in their own currency
    actions: Actions = field(default_factory=Actions)
    aliases: Mapping[str, str] = field(default_factory=dict)  # today's ticker for each former or other name

    @classmethod
    def of(
        cls, market: Market, groups: Mapping[str, str], risk_free: float | pd.Series, lags: Mapping[str, int]
    ) -> Self:
        """Return the history of a market. `lags` are those of its features, by name."""
        features = {name: Feature(values, lags.get(name, 0)) for name, values in market.features.items()}
        return cls(
            market.returns,
            market.benchmark,
            market.membership,
            {market.ticker(name): group for name, group in groups.items()},
            risk_free,
            market.exchange,
            market.findings,
            features=features,
            groupings=market.securities.groupings,
            cost_bps=market.securities.cost_bps,
            status=market.status,
            actions=market.actions,
            aliases=market.other_names,
        )

    def __post_init__(self) -> None:
        rates = np.abs(np.atleast_1d(np.asarray(self.risk_free, dtype=float)))
        if not (rates.size and (rates <= HIGHEST_RATE).all()):
            raise InputError("risk_free must be a yearly rate as a fraction, with no blanks. Write 2% as 0.02.")

    def __getstate__(self) -> dict[str, object]:
        """Leave out the cached arrays, which another process makes sooner than it could be sent them."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.returns.index

    @property
    def context(self) -> MarketContext:
        """What the meaning of a strategy's settings depends on in this data."""
        return MarketContext(self.aliases, frozenset(self.features), bool(self.cost_bps))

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
        """Return the rules that say which stocks may be bought, given those that a mandate bars."""
        return Universe(self.returns, self.membership, exclude, self.findings, self.status)

    @cached_property
    def untradable(self) -> Mask:
        """(rows, stocks): where a stock could not be traded, as is known in hindsight."""
        return self.universe().untradable if self.screened else np.zeros(self.returns.shape, dtype=bool)

    def untradable_before(self, row: int, rows: slice) -> Mask:
        """Return a copy of `untradable` in `rows`, as it was known at the close before `row`.

        A price that had repeated only a few times by then did not yet count as a halt.
        """
        known, first = self.untradable[rows].copy(), max(row - self.frequency.frozen_rows, 0)
        recent = self.untradable[first:row]
        running = np.logical_and.accumulate(recent[::-1])[::-1]
        too_early = running & ~recent.all(axis=0) & ~np.isnan(self.matrix[first:row])
        if (shared := rows.stop - (start := max(first, rows.start))) > 0:
            known[-shared:] &= ~too_early[start - first : rows.stop - first]
        return known

    @cached_property
    def mergers(self) -> list[Merger]:
        """Those that paid in a stock of the data, oldest first. The holders of any other got cash."""
        endings = {finding.ticker: finding.date for finding in self.findings if finding.check == DELISTING}
        mergers = []
        for action in self.actions.of_kind("merger"):
            if (
                action.ticker in endings
                and action.new_ticker
                and {action.ticker, action.new_ticker} <= self.columns.keys()
            ):
                ended = pd.Timestamp(endings[action.ticker])
                old, new = self.columns[action.ticker], self.columns[action.new_ticker]
                if ended >= self.dates[0]:
                    mergers.append(Merger(int(self.dates.searchsorted(ended)), old, new, action.paid_in_stock))
        return sorted(mergers)

    def mergers_in(self, rows: slice) -> list[Merger]:
        """Return the mergers in `rows`, with their rows counted from the first."""
        within = (merger for merger in self.mergers if rows.start <= merger.row < rows.stop)
        return [merger._replace(row=merger.row - rows.start) for merger in within]

    def members(self, row: int, date: pd.Timestamp, stopped: Collection[str]) -> list[str]:
        """Return the index's members on `date` that had a price before `row`, and whose prices have not `stopped`."""
        is_member = self._first_rows < row
        if (periods := self.membership) is not None:
            current = ~(periods["start"] > date) & ~(periods["end"] < date)
            is_member &= self.returns.columns.isin(periods.loc[current, "ticker"])
        return [ticker for ticker in self.returns.columns[is_member].tolist() if ticker not in stopped]

    @cached_property
    def _first_rows(self) -> np.ndarray:
        priced = ~np.isnan(self.matrix)
        return np.where(priced.any(axis=0), priced.argmax(axis=0), len(priced))

    def vector(self, weights: Weights) -> Vector:
        """Return `weights` (stocks,) in the order of the columns. A stock that has left the data counts as cash."""
        vector, known = np.zeros(len(self.columns)), [ticker for ticker in weights if ticker in self.columns]
        vector[[self.columns[ticker] for ticker in known]] = [weights[ticker] for ticker in known]
        return vector

    def yearly_risk_free(self, rows: slice) -> Vector:
        """Return the latest yearly rate in each of `rows`."""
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


def history_of(study: Study, market: Market) -> History:
    """Return a study's history: its market, with its groups, its risk-free rates and the lags of its features."""
    groups = read_groups(study.groups, study) if study.groups else {}
    if isinstance(study.risk_free, Path):
        rates = read_rates(study.risk_free, study.model_copy(update={"return_unit": study.risk_free_unit}))
    else:
        rates = study.risk_free / 100 if study.risk_free_unit == "percent" else study.risk_free
    return History.of(market, groups, rates, {name: file.lag for name, file in study.features.items()})
