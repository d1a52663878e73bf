"""A method set on a market: every decision that it has to make."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
import pandas as pd

from ssdfolio.arrays import Mask
from ssdfolio.covariance.model import DccModel
from ssdfolio.engine.decisions import DecisionId
from ssdfolio.engine.history import History
from ssdfolio.engine.previous import Previous
from ssdfolio.engine.rebalance import Rebalance, rebalances
from ssdfolio.engine.schedule import horizon, schedule
from ssdfolio.engine.side_data import features_seen
from ssdfolio.engine.strategy_run import StrategyRun
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.method import Method
from ssdfolio.strategies.catalogue import strategies_of
from ssdfolio.strategies.clashes import check_names
from ssdfolio.strategies.types import Weights


@dataclass(frozen=True)
class Backtest:
    history: History
    method: Method
    strategy_runs: Sequence[StrategyRun]  # by window, and then in the study's order
    untradable: Mask  # (rows, stocks), known in hindsight, so for the accounting alone
    holdings: Weights | None = None  # before the first rebalance

    @classmethod
    def of(
        cls,
        history: History,
        method: Method,
        upcoming: pd.Timestamp | None = None,
        holdings: Weights | None = None,
        only: tuple[int, str] | None = None,
    ) -> Self:
        """Set a method on a market.

        Raises InputError for all that can be known to be wrong before any work is done.

        Args:
            upcoming: The first trading day after the last price, if that is to be decided too.
            holdings: The weights held before the first rebalance.
            only: The window and label of the one strategy run to build. No other strategy's code is loaded.
        """
        specs = method.specs
        if only:
            specs = tuple(replace(spec, windows=only[:1]) for spec in specs if spec.label == only[1])
        strategies = strategies_of(method, specs, history.context)
        yearly = method.periods_per_year or history.frequency.periods_per_year
        timing = yearly, horizon(method.rebalance_every, yearly), method.execution_lag
        universe = cache(history.universe)

        @cache
        def dated(window: int, exclude: tuple[str, ...], offset: int) -> tuple[list[Rebalance], int]:
            dates = schedule(history.dates, history.frequency, method, window, upcoming, offset)
            return rebalances(history, universe(exclude), window, dates), dates.stop

        for named in strategies:
            check_names(named.strategy, history.columns, history.groups, history.groupings)
        strategy_runs = []
        for window in dict.fromkeys(window for named in strategies for window in named.spec.windows):
            for named in (named for named in strategies if window in named.spec.windows):
                made, stop = dated(window, named.strategy.exclude, named.inputs.rebalance_offset)
                if (model := DccModel.from_settings(named.inputs)).changes:
                    made = [rebalance.with_dcc(model) for rebalance in made]
                strategy_runs.append(StrategyRun(named, window, made, stop, *timing))
        _check_strategy_runs(history, strategy_runs)
        untradable = universe(strategies[0].strategy.exclude).untradable
        return cls(
            history, method, strategy_runs, untradable if history.screened else np.zeros_like(untradable), holdings
        )

    @property
    def start(self) -> Previous:
        """The past of each strategy's first rebalance."""
        return Previous(weights=self.holdings or None)

    def unread_features(self, read_elsewhere: Collection[str] = ()) -> list[Finding]:
        """Return a warning of the features that sway no decision, as when the key that names one was forgotten."""
        read = {name for run in self.strategy_runs for name in features_seen(run.named, self.history)}
        if not (unread := [name for name in self.history.features if name not in {*read, *read_elsewhere}]):
            return []
        message = (
            f"no strategy reads {listed(unread)} under features, so it moves no weight. To use a feature, name it in "
            "expected_returns, benchmark_weights or exposure_bounds, or take features in your own function."
        )
        return [Finding("warning", "feature-unread", message)]

    @property
    def by_window(self) -> Mapping[int, Sequence[StrategyRun]]:
        return {
            window: list(group)
            for window, group in itertools.groupby(self.strategy_runs, lambda strategy_run: strategy_run.window)
        }

    @property
    def decision_ids(self) -> Iterator[DecisionId]:
        return (
            strategy_run.id_of(rebalance)
            for strategy_run in self.strategy_runs
            for rebalance in strategy_run.rebalances
        )


def _check_strategy_runs(history: History, strategy_runs: Sequence[StrategyRun]) -> None:
    first: dict[int, pd.Timestamp] = {}
    for strategy_run in strategy_runs:
        opening, offset = strategy_run.rebalances[0], strategy_run.named.inputs.rebalance_offset
        begins = history.dates[opening.row - offset] if offset else opening.date
        if first.setdefault(strategy_run.window, begins) != begins:
            raise InputError(
                f"{strategy_run.label} would begin on {begins:%Y-%m-%d} and another strategy on "
                f"{first[strategy_run.window]:%Y-%m-%d}, since they exclude different stocks. "
                "Set start to the later month."
            )
        history.yearly_risk_free(strategy_run.held_rows)
        if history.features or strategy_run.named.features_by_setting:
            strategy_run.known_at(history, opening)  # refuses a feature that is absent, or that begins too late
        for _, alike in itertools.groupby(strategy_run.rebalances, key=lambda rebalance: rebalance.tickers):
            strategy_run.check(history, next(alike))
