"""The parallel part of a run: a DCC task for each month and window, and tasks for each strategy.

These tasks take and return values, and touch no file. Only the flow's own thread writes to the store.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from prefect import task
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner

from ssdfolio.evaluate.decisions import Decision
from ssdfolio.evaluate.estimates import Forecast, estimate_key, forecast
from ssdfolio.evaluate.layout import Layout
from ssdfolio.evaluate.plan import Job, Plan, Slot, make_plan
from ssdfolio.evaluate.schedule import Rebalance
from ssdfolio.evaluate.scope import Scope
from ssdfolio.store.connection import Store, open_store
from ssdfolio.store.reuse import find_decision, find_forecast, save_work
from ssdfolio.store.runs import Run
from ssdfolio.tasks.artifacts import Progress
from ssdfolio.tasks.runners import task_runner
from ssdfolio.tasks.step import UNCACHED, log, step

SAVE_EVERY = 1.0  # seconds: what a crash can cost, against a transaction for every task

Done = Forecast | dict[Slot, Decision]
T = TypeVar("T")


class Sealed(Generic[T]):
    """An argument that neither Prefect nor Dask searches for futures. Dask would turn `quote` into a bare tuple."""

    def __init__(self, content: T) -> None:
        self.content = content


@dataclass(frozen=True)
class Work:
    decisions: Mapping[Slot, Decision]  # one for every slot of the plan, as stored
    fitted: int


@step("plan")
def plan_work(layout: Layout, scope: Scope, kept: Mapping[Slot, Decision]) -> Plan:
    with open_store() as store, store.reading() as connection:
        plan = make_plan(
            layout.rebalances,
            layout.deciders,
            reuse=lambda slot, key: None if scope.forces(slot.month) else find_decision(connection, key),
            kept=kept,
        )
    log().info(f"{plan.to_decide:,} decisions to compute, {len(plan.reused):,} already stored.")
    return plan


@task(task_run_name="dcc {rebalance.content.window}d {rebalance.content.month}", **UNCACHED)
def estimate_dcc(rebalance: Sealed[Rebalance]) -> Forecast:
    return forecast(rebalance.content)


@task(task_run_name="{job.content}", **UNCACHED)
def optimise(job: Sealed[Job], forecasts: Sequence[Forecast]) -> dict[Slot, Decision]:
    return job.content.run(forecasts)


def compute(plan: Plan, scope: Scope, run: Run) -> Work:
    """Do the plan's jobs, storing each result soon after it is done, so that a run that dies can be resumed."""
    decisions = dict(plan.reused)
    forced = {month.month for months in plan.rebalances.values() for month in months if scope.forces(month.month)}
    with open_store() as store, task_runner(plan) as runner:
        futures = _submit(plan, runner, _stored_forecasts(store, plan, scope))
        progress = Progress(run, len(futures))
        for batch in _batches(futures):
            forecasts = [done for done in batch if isinstance(done, Forecast)]
            made = {slot: decision for done in batch if isinstance(done, dict) for slot, decision in done.items()}
            decisions |= save_work(store, run.provenance, forecasts, made, forced)
            progress.advance(len(batch))
    return Work(decisions, fitted=len(futures) - len(plan.jobs))


def _stored_forecasts(store: Store, plan: Plan, scope: Scope) -> dict[str, Forecast]:
    with store.reading() as connection:
        return {
            month.digest: stored
            for month in plan.to_forecast
            if not scope.forces(month.month) and (stored := find_forecast(connection, estimate_key(month)))
        }


def _submit(plan: Plan, runner: TaskRunner[Any], stored: Mapping[str, Forecast]) -> list[PrefectFuture[Done]]:
    futures: list[PrefectFuture[Done]] = []
    forecasts: dict[str, Forecast | PrefectFuture[Done]] = dict(stored)
    for work in plan.queue(known=stored):
        if isinstance(work, Job):
            parameters = {"job": Sealed(work), "forecasts": [forecasts[month.digest] for month in work.to_forecast]}
            futures.append(runner.submit(optimise, parameters))
        else:
            futures.append(runner.submit(estimate_dcc, {"rebalance": Sealed(work)}))
            forecasts[work.digest] = futures[-1]
    return futures


def _batches(futures: Sequence[PrefectFuture[Done]]) -> Iterator[list[Done]]:
    batch, since = [], time.monotonic()
    for future in futures:
        batch.append(future.result())
        if future is futures[-1] or time.monotonic() - since >= SAVE_EVERY:
            yield batch
            batch, since = [], time.monotonic()
