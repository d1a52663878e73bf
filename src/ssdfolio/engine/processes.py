"""Sharing a large plan's jobs with further processes, since most of a small solve is Python and holds the GIL.

Nothing rests on them. A job runs on the caller's thread if none is idle, or if one fails it, and that is where an error
is raised. `multiprocessing` would need a guard in every script that calls `backtest`, and outlives a killed parent.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import ssdfolio
from ssdfolio import environment
from ssdfolio.engine.estimates import Forecast
from ssdfolio.engine.history import History
from ssdfolio.engine.plan import Decisions, Job, Plan

DECISIONS_A_PROCESS = 2000  # at least; they take about twice as long as it takes to start
MOST_RETURNS = 5_000_000  # each process has a copy; on a wider market the kernels do the work, and threads suffice

_FAILED = (OSError, EOFError, ValueError, pickle.PickleError)


@dataclass(frozen=True)
class Solvers:
    """Runs jobs on one history, for any number of threads."""

    history: History
    idle: deque[subprocess.Popen[bytes]] = field(default_factory=deque)

    def run(self, job: Job, forecasts: Sequence[Forecast]) -> Decisions:
        if job.strategy_run.named.is_built_in:  # a user's function may be a closure, or count on this process's state
            with suppress(IndexError, *_FAILED):
                decisions: Decisions = _ask(process := self.idle.pop(), (job, forecasts))
                self.idle.append(process)
                return decisions
        return job.run(self.history, forecasts)


@contextmanager
def solvers_for(plan: Plan, threads: int) -> Iterator[Solvers]:
    """With a process for each thread but one, as far as there is work for them. The threads do not wait for a start."""
    solvers = Solvers(history := plan.backtest.history)
    jobs = [job for job in plan.jobs if job.strategy_run.named.is_built_in]
    worth = sum(len(job.strategy_run.rebalances) for job in jobs) // DECISIONS_A_PROCESS
    count = min(min(threads, len(jobs)) - 1, worth) if history.returns.size <= MOST_RETURNS else 0

    def introduce(process: subprocess.Popen[bytes]) -> None:
        with suppress(*_FAILED):
            if _ask(process, history) == ssdfolio.__version__:
                solvers.idle.append(process)

    with ThreadPoolExecutor(threads) as starting, ExitStack() as stack:
        with suppress(OSError):
            for _ in range(count):
                starting.submit(introduce, stack.enter_context(_started()))
        yield solvers


@contextmanager
def _started() -> Iterator[subprocess.Popen[bytes]]:
    """It imports what this process would, and it ends when its input does, however this process ends."""
    variables = os.environ | environment.ONE_BLAS_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=variables)
    try:
        yield process
    finally:
        with suppress(OSError), process:  # closing a pipe sends what is left in it
            process.kill()


def _ask(process: subprocess.Popen[bytes], question: object) -> Any:
    assert process.stdin
    assert process.stdout
    process.stdin.write(pickle.dumps(question))
    process.stdin.flush()
    return pickle.load(process.stdout)


def _serve() -> None:
    environment.collect_garbage_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # or Ctrl-C would have the caller begin this job again
    questions, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a solver that prints must not garble an answer
    history, answer = pickle.load(questions), ssdfolio.__version__
    while True:
        answers.write(pickle.dumps(answer))
        answers.flush()
        job, forecasts = pickle.load(questions)
        answer = job.run(history, forecasts)


if __name__ == "__main__":
    _serve()
