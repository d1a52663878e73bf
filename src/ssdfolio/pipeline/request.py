"""Which months a backtest covers: all of them, those of a backfill, or those up to a live month."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.decisions import DecisionId
from ssdfolio.engine.history import history_of
from ssdfolio.engine.plan import Decisions
from ssdfolio.market.market import Market
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import checked_month
from ssdfolio.schemas.study import Study
from ssdfolio.trading.due import is_schedulable, previous_close, upcoming_day


@dataclass(frozen=True)
class RunRequest:
    """The months `first` to `last`, both included. A plain run has no range."""

    kind: Literal["run", "monthly", "backfill"] = "run"
    first: str = ""
    last: str = ""
    force: bool = False

    def __post_init__(self) -> None:
        if self.kind != "run" and checked_month(self.first) > checked_month(self.last):
            raise InputError(f"--from {self.first} is after --to {self.last}. Swap them.")

    def covers(self, month: str) -> bool:
        return self.kind == "run" or self.first <= month <= self.last

    def forces(self, month: str) -> bool:
        return self.force and self.covers(month)

    @property
    def issues(self) -> str | None:
        """The live month that this backtest follows."""
        return self.last if self.kind == "monthly" else None

    def widened(self, study: Study) -> Study:
        """`study` with a start and end that take in the range."""
        if self.kind == "run":
            return study
        start, end = study.start and min(study.start, self.first), study.end and max(study.end, self.last)
        return study.model_copy(update={"start": start, "end": end})

    def backtest(self, study: Study, market: Market, current: Collection[DecisionId] = ()) -> Backtest:
        """The decisions to make, given those of the `current` run. InputError if the range holds none."""
        backtest = Backtest.of(history_of(study, market), self.widened(study), self._upcoming(study, market, current))
        months = sorted(
            {rebalance.month for strategy_run in backtest.strategy_runs for rebalance in strategy_run.rebalances}
        )
        if not any(map(self.covers, months)):
            asked = self.first if self.first == self.last else f"{self.first} to {self.last}"
            raise InputError(
                f"There is no rebalance in {asked}: the data and the windows allow {months[0]} to {months[-1]}. "
                "Choose from those months, or add prices."
            )
        return backtest

    def kept(self, backtest: Backtest, current: Decisions) -> Decisions:
        """A backfill leaves the months outside its range alone, but for later ones that depend on those before."""
        return {
            id: current[id]
            for strategy_run in (backtest.strategy_runs if self.kind == "backfill" else ())
            for id in map(strategy_run.id_of, strategy_run.rebalances)
            if (id.month < self.first or (id.month > self.last and not strategy_run.strategy.path_dependent))
            and id in current
            and current[id].held.keys() <= backtest.history.columns.keys()
        }

    def _upcoming(self, study: Study, market: Market, current: Collection[DecisionId]) -> pd.Timestamp | None:
        """The first day of the month after the last price, if that month is asked for or was decided before."""
        if self.issues and (day := upcoming_day(market, self.issues)) is not None:
            return day
        last = market.returns.index[-1]
        following = str(last.to_period("M") + 1)
        decided = is_schedulable(study, market) and any(id.month == following for id in current)
        return (
            upcoming_day(market, following) if decided and last >= previous_close(market.calendar, following) else None
        )
