"""The parallel part of a run: a DCC task for each rebalance and window, and tasks for each strategy.

These tasks take and return values, and touch no file. Only the flow's own thread writes to the store.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from prefect import task

from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.estimates import Forecast, forecast
from ssdfolio.engine.execution import Pending, Work, submit
from ssdfolio.engine.plan import Decisions, Job, Plan
from ssdfolio.engine.processes import Solvers
from ssdfolio.engine.rebalance import Rebalance
from ssdfolio.pipeline.request import RunRequest
from ssdfolio.pipeline.setup import Setup
from ssdfolio.pipeline.work import plan_with_store, stored_estimates, stored_forecasts
from ssdfolio.report.wording import counted
from ssdfolio.store.connection import open_store
from ssdfolio.store.reuse import save_work
from ssdfolio.store.runs import Run
from ssdfolio.tasks.artifacts import Progress
from ssdfolio.tasks.runners import Sealed, Workers, workers_for
from ssdfolio.tasks.step import UNCACHED, log, step

SAVE_EVERY = 1.0  # seconds: what a crash can cost, against a transaction for every task


@step("plan")
def plan_work(setup: Setup) -> Plan:
    with open_store() as store:
        plan = plan_with_store(store, setup.backtest, setup.request, setup.kept)
    log().info(f"{counted(plan.to_decide, 'decision')} to compute, {len(plan.reused):,} already stored.")
    return plan


@task(task_run_name="{name}", **UNCACHED)
def estimate_dcc(name: str, solvers: Sealed[Solvers], rebalance: Sealed[Rebalance]) -> Forecast:
    return forecast(solvers.content.history, rebalance.content)


@task(task_run_name="{name}", **UNCACHED)
def optimise(name: str, solvers: Sealed[Solvers], job: Sealed[Job], forecasts: Sequence[Forecast]) -> Decisions:
    return solvers.content.run(job.content, forecasts)


@dataclass(frozen=True)
class _AsTasks:
    """The engine's `Runner`, on Prefect."""

    workers: Workers
    backtest: Backtest

    def forecast(self, rebalance: Rebalance) -> Pending:
        return self._submit(estimate_dcc, "dcc", [rebalance], rebalance=Sealed(rebalance))

    def decide(self, job: Job, forecasts: Sequence[Forecast | Pending]) -> Pending:
        return self._submit(
            optimise, job.strategy_run.label, job.strategy_run.rebalances, job=Sealed(job), forecasts=forecasts
        )

    def _submit(self, work: Any, title: str, rebalances: Sequence[Rebalance], **parameters: Any) -> Pending:
        """Submit `work` under a name such as "ssd 750d 2008-04 to 2010-03"."""
        history, strategy_run = self.backtest.history, self.backtest.strategy_runs[0]
        span = " to ".join(dict.fromkeys(strategy_run.when(end) for end in (rebalances[0], rebalances[-1])))
        name = f"{title} {rebalances[0].window}{history.frequency.unit[0]} {span}"
        future: Pending = self.workers.runner.submit(
            work, {"name": name, "solvers": self.workers.solvers, **parameters}
        )
        return future


def compute(plan: Plan, request: RunRequest, run: Run) -> tuple[Work, Run]:
    """Do the plan's jobs, storing each result soon after it is done, so that a run that dies can be resumed."""
    with open_store() as store, workers_for(plan) as workers:
        work = Work(dict(plan.reused), stored_estimates(store, plan))
        futures = submit(plan, _AsTasks(workers, plan.backtest), stored_forecasts(store, plan, request))
        progress = Progress(run, len(futures))
        for batch in _batches(futures, workers):
            forecasts = [done for done in batch if isinstance(done, Forecast)]
            made = dict(item for done in batch if not isinstance(done, Forecast) for item in done.items())
            work.add(save_work(store, run.provenance, forecasts, made, request.forces if request.force else None))
            for done in forecasts:
                work.add(done)
            progress.advance(len(batch))
    return work, replace(run, computed=plan.to_decide, reused=len(plan.reused), fitted=len(futures) - len(plan.jobs))


def _batches(futures: Sequence[Pending], workers: Workers) -> Iterator[list[Forecast | Decisions]]:
    """Give the results in order, in a batch about every `SAVE_EVERY` seconds."""
    batch, since = [], time.monotonic()
    for future in futures:
        batch.append(workers.result_of(future))
        if future is futures[-1] or time.monotonic() - since >= SAVE_EVERY:
            yield batch
            batch, since = [], time.monotonic()
