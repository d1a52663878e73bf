"""Which decisions a run already has, and the jobs that make the rest.

Resuming, backfilling and the monthly run differ only in what they let `make_plan` reuse.
"""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.decisions import Decision, DecisionId
from ssdfolio.engine.estimates import Forecast
from ssdfolio.engine.history import History
from ssdfolio.engine.previous import Previous
from ssdfolio.engine.rebalance import Rebalance
from ssdfolio.engine.strategy_run import StrategyRun

JOB_SIZE = 24  # rebalances, at least: a Prefect task costs about 20 ms with the server's share
ENOUGH_JOBS = 100  # to keep a cluster busy; a larger study gets longer jobs, not more

Decisions = Mapping[DecisionId, Decision]
Reuse = Callable[[Mapping[DecisionId, str]], Decisions]  # from the keys of some decisions to those that are stored


@dataclass(frozen=True)
class Job:
    """A strategy run cut down to some of its rebalances."""

    strategy_run: StrategyRun
    previous: Previous = field(default_factory=Previous)  # the past of the first rebalance

    @property
    def to_forecast(self) -> Sequence[Rebalance]:
        """The rebalances whose DCC forecasts `run` needs."""
        return self.strategy_run.rebalances if self.strategy_run.strategy.needs_dcc else ()

    @property
    def is_divisible(self) -> bool:
        return not self.strategy_run.strategy.path_dependent

    def divided(self, size: int) -> list["Job"]:
        if not self.is_divisible:
            return [self]
        whole = self.strategy_run.rebalances
        return [Job(replace(self.strategy_run, rebalances=whole[at : at + size])) for at in range(0, len(whole), size)]

    def run(self, history: History, forecasts: Sequence[Forecast]) -> Decisions:
        decisions, previous = {}, self.previous
        for rebalance, forecast in itertools.zip_longest(self.strategy_run.rebalances, forecasts):
            decision = self.strategy_run.decide(history, rebalance, previous, forecast)
            decisions[self.strategy_run.id_of(rebalance)] = decision
            if self.strategy_run.strategy.path_dependent:
                previous = previous.then(decision, rebalance.row)
        return decisions


@dataclass(frozen=True)
class Plan:
    backtest: Backtest
    reused: Decisions
    jobs: Sequence[Job]

    @property
    def to_decide(self) -> int:
        return sum(len(job.strategy_run.rebalances) for job in self.jobs)

    @property
    def to_forecast(self) -> list[Rebalance]:
        """Each window of returns that some job needs a forecast for, once."""
        return list({rebalance.digest: rebalance for job in self.jobs for rebalance in job.to_forecast}.values())

    def queue(self, known: Collection[str] = ()) -> list[Rebalance | Job]:
        """Return the forecasts whose digests are not `known`, and the jobs, in the order to start them.

        A job comes after its forecasts, so a thread never waits on one that cannot start. Fits release the GIL and
        solves mostly hold it, so the jobs are spread evenly among the fits, and two seldom run at once.
        """
        fits = [rebalance for rebalance in self.to_forecast if rebalance.digest not in known]
        place = {rebalance.digest: number for number, rebalance in enumerate(fits)}
        placed: list[tuple[float, Rebalance | Job]] = list(enumerate(fits))
        for number, job in enumerate(self.jobs):
            ready = max((place.get(rebalance.digest, -1) + 1 for rebalance in job.to_forecast), default=0)
            placed.append((max(ready, number * len(fits) / len(self.jobs)), job))
        return [work for _, work in sorted(placed, key=lambda pair: pair[0])]


def make_plan(backtest: Backtest, reuse: Reuse | None = None, kept: Decisions | None = None) -> Plan:
    """Divide the work. A `kept` decision stands whatever its inputs are now; others are reused by key."""
    reused, jobs = dict(kept or {}), list[Job]()
    for strategy_run in backtest.strategy_runs:
        divide = _in_order if strategy_run.strategy.path_dependent else _in_parallel
        jobs += divide(backtest, strategy_run, reuse, reused)
    size = max(JOB_SIZE, math.ceil(sum(len(job.strategy_run.rebalances) for job in jobs) / ENOUGH_JOBS))
    jobs = [part for job in jobs for part in job.divided(size)]
    # One that cannot be divided goes first, or it would be left running alone at the end.
    jobs.sort(
        key=lambda job: (job.strategy_run.strategy.needs_dcc, job.is_divisible, job.strategy_run.rebalances[-1].date)
    )
    return Plan(backtest, {id: reused[id] for id in backtest.decision_ids if id in reused}, jobs)


def _in_parallel(
    backtest: Backtest, strategy_run: StrategyRun, reuse: Reuse | None, found: dict[DecisionId, Decision]
) -> Iterable[Job]:
    if reuse:
        wanted = {
            id: rebalance for rebalance in strategy_run.rebalances if (id := strategy_run.id_of(rebalance)) not in found
        }
        found |= reuse({id: strategy_run.key(backtest.history, rebalance, None) for id, rebalance in wanted.items()})
    missing = [rebalance for rebalance in strategy_run.rebalances if strategy_run.id_of(rebalance) not in found]
    return [Job(replace(strategy_run, rebalances=missing))]


def _in_order(
    backtest: Backtest, strategy_run: StrategyRun, reuse: Reuse | None, found: dict[DecisionId, Decision]
) -> Iterable[Job]:
    """Look up stored decisions in their order.

    A key needs the decision before, so after one is missing nothing is looked up until the next kept one.
    """
    jobs, missing, previous = [], list[Rebalance](), backtest.start
    for rebalance in strategy_run.rebalances:
        if (id := strategy_run.id_of(rebalance)) not in found and reuse and not missing:
            found |= reuse({id: strategy_run.key(backtest.history, rebalance, previous)})
        if id in found:
            jobs.append(Job(replace(strategy_run, rebalances=missing), previous))
            previous, missing = previous.then(found[id], rebalance.row), []
        else:
            missing.append(rebalance)
    jobs.append(Job(replace(strategy_run, rebalances=missing), previous))
    return [job for job in jobs if job.strategy_run.rebalances]


def marked_stale(backtest: Backtest, decisions: Decisions, kept: Collection[DecisionId]) -> Decisions:
    """Return `decisions`, with a mark on each kept one that today's data and settings would not give the same key."""
    marked = dict(decisions)
    for strategy_run in backtest.strategy_runs if kept else ():
        previous = backtest.start
        for rebalance in strategy_run.rebalances:
            decision = decisions[id := strategy_run.id_of(rebalance)]
            if id in kept and decision.key != strategy_run.key(backtest.history, rebalance, previous):
                marked[id] = replace(decision, stale=True)
            previous = previous.then(decision, rebalance.row)
    return marked
