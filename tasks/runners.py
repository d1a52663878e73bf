"""Where estimates and solves run: on threads here, or on a Dask cluster."""

import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

import ssdfolio
from ssdfolio import environment
from ssdfolio.engine.execution import Pending, load_libraries, ready_for_threads
from ssdfolio.engine.history import History
from ssdfolio.engine.plan import Plan
from ssdfolio.engine.processes import Solvers
from ssdfolio.schemas.errors import InputError, OperationalError

DASK_PATIENCE = 30  # seconds for the scheduler to answer, for a first worker, and for one to replace the last

T = TypeVar("T")


class Sealed(Generic[T]):
    """An argument that neither Prefect nor Dask searches for futures. Dask would turn `quote` into a bare tuple."""

    def __init__(self, content: T) -> None:
        self.content = content


@dataclass(frozen=True)
class Workers:
    runner: TaskRunner[Any]
    solvers: object  # the argument that reaches a task as a `Sealed[Solvers]`

    def result_of(self, future: Pending) -> Any:
        return future.result()


@dataclass(frozen=True)
class _DaskWorkers(Workers):
    client: Any

    def result_of(self, future: Any) -> Any:
        """Wait for a task while the cluster has a worker. Dask itself would wait for ever once the last is gone."""
        last_seen = time.monotonic()
        while not future.wrapped_future.done():
            if self.client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > DASK_PATIENCE:
                raise OperationalError(
                    f"The Dask cluster has had no worker for {DASK_PATIENCE} seconds. Start one, or unset "
                    "SSDFOLIO_DASK_SCHEDULER to use threads, and run again: finished work was kept."
                )
            future.wait(timeout=1)
        return future.result()


@contextmanager
def workers_for(plan: Plan) -> Iterator[Workers]:
    if plan.jobs and (address := environment.dask_scheduler()):
        with _dask(address) as cluster:
            yield _DaskWorkers(cluster, _sent_once(cluster, plan.backtest.history), cluster.client)
    else:
        threads = environment.threads()
        with ready_for_threads(plan, threads) as solvers, ThreadPoolTaskRunner[Any](threads) as pool:
            yield Workers(pool, Sealed(solvers))


def _sent_once(cluster: Any, history: History) -> object:
    """A future of `history`, which each worker fetches once.

    It is a task's result and not scattered data, so the scheduler can make it again for a worker that replaces another.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return cluster.client.submit(_as_it_is, Sealed(Solvers(history)), pure=False)


def _as_it_is(solvers: Sealed[Solvers]) -> Sealed[Solvers]:
    return solvers


@contextmanager
def _dask(address: str) -> Iterator[Any]:
    try:
        from distributed import KilledWorker
        from distributed.comm.core import CommClosedError
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError('SSDFOLIO_DASK_SCHEDULER is set. Install ssdfolio with its extra: ".[dask]".') from None

    with DaskTaskRunner(address=address, client_kwargs={"timeout": DASK_PATIENCE}) as runner:
        try:
            runner.client.wait_for_workers(1, timeout=DASK_PATIENCE)
            versions = set(runner.client.run(_prepare_worker).values())
        except (OSError, ValueError, ImportError) as error:
            raise OperationalError(
                f"The Dask cluster at {address} is not usable: {error}. Start its scheduler and at least one worker "
                "with ssdfolio installed, or unset SSDFOLIO_DASK_SCHEDULER to use threads."
            ) from None
        if versions != {ssdfolio.__version__}:
            raise OperationalError(
                f"Dask workers run ssdfolio {', '.join(sorted(versions))}, and this flow {ssdfolio.__version__}. "
                "Install one version on all of them."
            )
        try:
            yield runner
        except KilledWorker as error:
            raise OperationalError(
                f"Dask gave up on a task after {error.allowed_failures + 1} workers died running it. "
                "Give the workers more memory and run again: finished work was kept."
            ) from None
        except (CancelledError, CommClosedError) as error:
            raise OperationalError(
                f"The Dask scheduler at {address} stopped during the run. Start it, or unset "
                "SSDFOLIO_DASK_SCHEDULER to use threads, and run again: finished work was kept."
            ) from error


def _prepare_worker() -> str:
    load_libraries(fits=True, estimators=True)
    return ssdfolio.__version__
