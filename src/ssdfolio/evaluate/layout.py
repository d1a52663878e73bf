"""A study laid out on its market: every month and strategy that it has to decide."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ssdfolio.evaluate.decisions import Decider
from ssdfolio.evaluate.history import History
from ssdfolio.evaluate.plan import Slot, check_mandates
from ssdfolio.evaluate.schedule import Rebalance, schedule
from ssdfolio.evaluate.tabulate import evaluated_days
from ssdfolio.market.files.lists import read_groups, read_rates
from ssdfolio.market.market import Market
from ssdfolio.optimize.strategies import STRATEGIES
from ssdfolio.schemas.study import Study


@dataclass(frozen=True)
class Layout:
    history: History
    rebalances: Mapping[int, Sequence[Rebalance]]  # by window
    deciders: Sequence[Decider]

    @property
    def slots(self) -> list[Slot]:
        return [
            Slot(window, decider.name, rebalance.month)
            for window, rebalances in self.rebalances.items()
            for decider in self.deciders
            for rebalance in rebalances
        ]


def lay_out(study: Study, market: Market, upcoming: pd.Timestamp | None = None) -> Layout:
    """Raises InputError for all that can be known to be wrong before any work is done."""
    method = study.method
    groups = read_groups(study.groups, study) if study.groups else {}
    history = History(market.returns, market.benchmark, market.membership, groups, _rates(study), market.exchange)
    rebalances = schedule(history, method, upcoming)
    deciders = [Decider(name, STRATEGIES[name], method, groups) for name in method.strategies]
    check_mandates(rebalances, deciders)
    for months in rebalances.values():
        history.daily_risk_free(history.dates[evaluated_days(history, method, months)])
    return Layout(history, rebalances, deciders)


def _rates(study: Study) -> float | pd.Series:
    if isinstance(study.risk_free, Path):
        return read_rates(study.risk_free, study.model_copy(update={"return_unit": study.risk_free_unit}))
    return study.risk_free / 100 if study.risk_free_unit == "percent" else study.risk_free
