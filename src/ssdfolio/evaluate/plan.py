"""Which decisions a run already has, and the jobs that make the rest.

Resuming, backfilling and the monthly run differ only in what they let `make_plan` reuse.
"""

import itertools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ssdfolio.evaluate.decisions import Decider, Decision, Weights
from ssdfolio.evaluate.estimates import Forecast
from ssdfolio.evaluate.schedule import Rebalance

JOB_MONTHS = 24  # a solve takes 2 ms, and a Prefect task about 20 with the server's share


class Slot(NamedTuple):
    """A place for one decision in a study."""

    window: int
    strategy: str
    month: str


Reuse = Callable[[Slot, str], Decision | None]  # from a slot and the key of its inputs


@dataclass(frozen=True)
class Job:
    """Consecutive months of one strategy and window."""

    decider: Decider
    rebalances: tuple[Rebalance, ...]
    previous: Weights | None = None  # the month before the first, where months are chained

    def __str__(self) -> str:
        first, last = self.rebalances[0], self.rebalances[-1]
        months = first.month if first is last else f"{first.month} to {last.month}"
        return f"{self.decider.name} {first.window}d {months}"

    @property
    def to_forecast(self) -> tuple[Rebalance, ...]:
        """The months whose DCC forecasts `run` needs."""
        return self.rebalances if self.decider.strategy.needs_dcc else ()

    def run(self, forecasts: Sequence[Forecast]) -> dict[Slot, Decision]:
        decisions, previous = {}, self.previous
        for rebalance, forecast in itertools.zip_longest(self.rebalances, forecasts):
            decision = self.decider.decide(rebalance, previous, forecast)
            decisions[Slot(rebalance.window, self.decider.name, rebalance.month)] = decision
            previous = decision.weights
        return decisions


@dataclass(frozen=True)
class Plan:
    rebalances: Mapping[int, Sequence[Rebalance]]  # by window
    deciders: Sequence[Decider]
    reused: Mapping[Slot, Decision]
    jobs: Sequence[Job]

    @property
    def to_decide(self) -> int:
        return sum(len(job.rebalances) for job in self.jobs)

    @property
    def to_forecast(self) -> list[Rebalance]:
        """Each month and window that some job needs a forecast for, once."""
        return list({rebalance.digest: rebalance for job in self.jobs for rebalance in job.to_forecast}.values())

    def queue(self, known: Collection[str] = ()) -> list[Rebalance | Job]:
        """The forecasts whose digests are not `known`, and the jobs, in the order to start them.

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


def check_mandates(rebalances: Mapping[int, Sequence[Rebalance]], deciders: Sequence[Decider]) -> None:
    """Raise InputError for the first month whose mandate cannot be met, before any work is done."""
    for months, decider in itertools.product(rebalances.values(), deciders):
        for _, alike in itertools.groupby(months, key=lambda rebalance: rebalance.tickers):
            decider.check(next(alike))


def make_plan(
    rebalances: Mapping[int, Sequence[Rebalance]],
    deciders: Sequence[Decider],
    reuse: Reuse = lambda slot, key: None,
    kept: Mapping[Slot, Decision] | None = None,
) -> Plan:
    """Divide the work. A `kept` decision stands whatever its inputs are now; others are reused by key."""
    reused: dict[Slot, Decision] = {}
    jobs: list[Job] = []
    for months, decider in itertools.product(rebalances.values(), deciders):
        missing: list[Rebalance] = []
        previous = None
        for rebalance in months:
            slot = Slot(rebalance.window, decider.name, rebalance.month)
            decision = kept.get(slot) if kept else None
            if not decision and not (decider.chained and missing):  # a chain's key needs the month before
                decision = reuse(slot, decider.key(rebalance, previous))
            if decision:
                jobs.extend(_jobs(decider, missing, previous))
                reused[slot], previous, missing = decision, decision.weights, []
            else:
                missing.append(rebalance)
        jobs.extend(_jobs(decider, missing, previous))
    jobs.sort(key=lambda job: (job.decider.strategy.needs_dcc, job.rebalances[-1].date))
    return Plan(rebalances, deciders, reused, jobs)


def _jobs(decider: Decider, missing: Sequence[Rebalance], previous: Weights | None) -> Iterable[Job]:
    if decider.chained:
        return [Job(decider, tuple(missing), previous)] if missing else []
    return [Job(decider, tuple(missing[at : at + JOB_MONTHS])) for at in range(0, len(missing), JOB_MONTHS)]


def marked_stale(plan: Plan, decisions: Mapping[Slot, Decision], kept: Collection[Slot]) -> dict[Slot, Decision]:
    """`decisions`, with a mark on each kept one that today's data and settings would not give the same key."""
    marked = dict(decisions)
    for months, decider in itertools.product(plan.rebalances.values(), plan.deciders):
        previous = None
        for rebalance in months:
            decision = decisions[slot := Slot(rebalance.window, decider.name, rebalance.month)]
            if slot in kept and decision.key != decider.key(rebalance, previous):
                marked[slot] = replace(decision, stale=True)
            previous = decision.weights
    return marked
