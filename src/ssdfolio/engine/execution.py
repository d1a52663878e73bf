"""Running a plan's jobs. `backtest`, the flows and `paper` differ only in the `Runner` that they bring."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from ssdfolio.engine.decisions import Decision, DecisionId
from ssdfolio.engine.estimates import Estimate, Forecast, forecast
from ssdfolio.engine.plan import Decisions, Job, Plan
from ssdfolio.engine.processes import Solvers, solvers_for
from ssdfolio.engine.rebalance import Rebalance
from ssdfolio.strategies.catalogue import NamedStrategy


class Pending(Protocol):
    def result(self) -> Any: ...


class Runner(Protocol):
    """Starts work, and gives a future of its result."""

    def forecast(self, rebalance: Rebalance) -> Pending: ...

    def decide(self, job: Job, forecasts: Sequence[Forecast | Pending]) -> Pending: ...


@dataclass
class Work:
    """The decisions and DCC estimates that a plan has produced so far."""

    decisions: dict[DecisionId, Decision] = field(default_factory=dict)
    estimates: dict[str, Estimate] = field(default_factory=dict)  # by key

    def add(self, done: Forecast | Decisions) -> None:
        if isinstance(done, Forecast):
            self.estimates[done.estimate.key] = done.estimate
        else:
            self.decisions |= done


def submit(plan: Plan, runner: Runner, known: Mapping[str, Forecast]) -> list[Pending]:
    """Start every fit and job. `known` are the forecasts at hand, by the digest of their window.

    The futures come in the order to wait for them: a job that cannot be divided starts early, but ends late.
    """
    started, undivided = list[Pending](), list[Pending]()
    forecasts: dict[str, Forecast | Pending] = dict(known)
    for work in plan.queue(known):
        if isinstance(work, Job):
            future = runner.decide(work, [forecasts[rebalance.digest] for rebalance in work.to_forecast])
            (started if work.is_divisible else undivided).append(future)
        else:
            started.append(runner.forecast(work))
            forecasts[work.digest] = started[-1]
    return started + undivided


def run_on_threads(plan: Plan, threads: int, known: Mapping[str, Forecast] | None = None) -> Work:
    work, pool = Work(dict(plan.reused)), ThreadPoolExecutor(threads)
    with ready_for_threads(plan, threads) as solvers:
        try:
            for future in submit(plan, _Threads(solvers, pool), known or {}):
                work.add(future.result())
        finally:
            pool.shutdown(cancel_futures=True)
    return work


@dataclass(frozen=True)
class _Threads:
    solvers: Solvers
    pool: ThreadPoolExecutor

    def forecast(self, rebalance: Rebalance) -> Future[Forecast]:
        return self.pool.submit(forecast, self.solvers.history, rebalance)

    def decide(self, job: Job, forecasts: Sequence[Forecast | Pending]) -> Future[Decisions]:
        def run() -> Decisions:
            finished = [fit if isinstance(fit, Forecast) else fit.result() for fit in forecasts]
            return self.solvers.run(job, finished)

        return self.pool.submit(run)


def load_libraries(*, fits: bool, estimators: bool) -> None:
    """Import on one thread what jobs import lazily: two threads that import SciPy at once can see it half loaded."""
    for name in ("cvxpy", "scipy.optimize", "ssdfolio.optimize.warm_start"):
        import_module(name)
    if fits:
        import_module("ssdfolio.covariance.dcc")
    if estimators:
        import_module("sklearn.covariance")


def _may_use_sklearn(named: NamedStrategy) -> bool:
    return not named.is_built_in or getattr(named.strategy, "covariance", None) == "ledoit-wolf"


@contextmanager
def ready_for_threads(plan: Plan, threads: int) -> Iterator[Solvers]:
    """Give the plan's solvers, with BLAS held to one thread so that it does not compete with the jobs' threads.

    The limit reaches only the libraries that are loaded, so those are imported first.
    """
    with solvers_for(plan, threads) as solvers:
        if len(plan.jobs) > 1 or plan.to_forecast:
            estimators = any(_may_use_sklearn(job.strategy_run.named) for job in plan.jobs)
            load_libraries(fits=bool(plan.to_forecast), estimators=estimators)
        elif plan.jobs:  # a lone job, such as a live month's, can import just what it needs
            import_module("scipy.linalg")
        with threadpool_limits(1):
            yield solvers
