"""Running a large plan's jobs in worker processes, since most of a small solve is Python and holds the GIL.

The executor is joblib's. Unlike the standard library's, it needs no `__main__` guard in a script that calls `backtest`.
"""

import os
import pickle
import signal
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ssdfolio import environment
from ssdfolio.engine.estimates import Forecast
from ssdfolio.engine.history import History
from ssdfolio.engine.plan import Decisions, Job, Plan
from ssdfolio.schemas.errors import OperationalError, disk_faults_explained

DECISIONS_PER_PROCESS = 2000  # at least; they take about twice as long as a process takes to start
MOST_RETURNS = 5_000_000  # each process has a copy; on a wider market the kernels do the work, and threads suffice


@dataclass(frozen=True)
class Solvers:
    """Runs jobs on the calling thread. Any number of threads may call it at once."""

    history: History

    def run(self, job: Job, forecasts: Sequence[Forecast]) -> Decisions:
        return job.run(self.history, forecasts)


@dataclass(frozen=True)
class ProcessSolvers(Solvers):
    """Runs the jobs of built-in strategies in worker processes, while the calling thread waits."""

    executor: Executor
    history_file: Path  # so that each process reads the history once, and not with every job

    def run(self, job: Job, forecasts: Sequence[Forecast]) -> Decisions:
        if not _can_travel(job):
            return super().run(job, forecasts)
        try:
            return self.executor.submit(_run_in_worker, self.history_file, job, forecasts).result()
        except BrokenExecutor as error:
            raise OperationalError(
                f"A worker process died while deciding {job.strategy_run.label}, perhaps for lack of memory. "
                "Run again with fewer at once: set SSDFOLIO_THREADS, or `threads` in Python. With 1 there are none."
            ) from error


@contextmanager
def solvers_for(plan: Plan, threads: int) -> Iterator[Solvers]:
    """Give solvers that use processes if the plan has work for two or more, and otherwise the caller's threads."""
    history, processes = plan.backtest.history, _processes_worth_starting(plan, threads)
    if processes < 2:
        yield Solvers(history)
        return

    from joblib.externals.loky import ProcessPoolExecutor

    variables = environment.ONE_BLAS_THREAD | {"PYTHONSAFEPATH": "1"}  # no import from the working folder
    executor = ProcessPoolExecutor(processes, initializer=_start_worker, initargs=(os.getpid(),), env=variables)
    with tempfile.TemporaryDirectory(prefix="ssdfolio-") as folder, executor:
        history_file = Path(folder, "history.pickle")
        with disk_faults_explained(history_file):
            history_file.write_bytes(pickle.dumps(history))
        yield ProcessSolvers(history, executor, history_file)


def _processes_worth_starting(plan: Plan, threads: int) -> int:
    if plan.backtest.history.returns.size > MOST_RETURNS:
        return 0
    jobs = [job for job in plan.jobs if _can_travel(job)]
    decisions = sum(len(job.strategy_run.rebalances) for job in jobs)
    return min(threads, len(jobs), decisions // DECISIONS_PER_PROCESS)


def _can_travel(job: Job) -> bool:
    """Whether a job may run in another process. A user's function may count on the state of this one."""
    return job.strategy_run.named.is_built_in


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which reports it once
    threading.Thread(target=_exit_with, args=[parent], daemon=True).start()


def _exit_with(parent: int) -> None:
    """End this worker if its parent is killed. The executor would leave it waiting for ever."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _run_in_worker(history_file: Path, job: Job, forecasts: Sequence[Forecast]) -> Decisions:
    return job.run(_read_history(history_file), forecasts)


@cache
def _read_history(file: Path) -> History:
    history: History = pickle.loads(file.read_bytes())
    return history
