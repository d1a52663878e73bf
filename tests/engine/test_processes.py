"""A large plan's jobs run in worker processes, whose failures are reported."""

import os
import pickle
import signal
from contextlib import contextmanager
from dataclasses import replace

import pytest

from ssdfolio import InputError
from ssdfolio.engine import processes
from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.execution import run_on_threads
from ssdfolio.engine.history import History
from ssdfolio.engine.plan import make_plan
from ssdfolio.engine.processes import solvers_for
from ssdfolio.schemas.errors import OperationalError
from ssdfolio.schemas.method import Method
from tests.processes import REPOSITORY, background, is_running, until
from tests.simulated import simulated_returns

MARKET = simulated_returns()
BUILT_IN = {
    "scan": {"type": "ssd", "grid": {"max_weight": [0.3, 0.5]}},
    "learning": {"type": "ssd-calibrated"},
    "calm": {"type": "min-variance", "max_turnover": 0.1},
}


def plan_of(strategies):
    method = Method.parse({"windows": [120], "strategy": strategies, "cost_bps": 10})
    return make_plan(Backtest.of(History(*MARKET), method))


@contextmanager
def in_processes(plan):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(processes, "DECISIONS_PER_PROCESS", 1)
        with solvers_for(plan, 2) as solvers:
            yield solvers


@pytest.fixture(scope="module")
def solvers():
    """Two processes, which serve any plan on this market."""
    with in_processes(plan_of(BUILT_IN)) as started:
        yield started


def decided(solvers, plan):
    return {id: decision for job in plan.jobs for id, decision in solvers.run(job, []).items()}


def test_a_process_decides_to_the_bit_as_a_thread_does(solvers):
    plan = plan_of(BUILT_IN)
    without_a_history = replace(solvers, history=None)  # so that this process can decide nothing

    assert decided(without_a_history, plan) == run_on_threads(plan, 1).decisions


def test_an_error_in_a_process_is_raised_with_its_own_message(solvers):
    plan = plan_of({"close": {"type": "ssd", "max_tracking_error": 1e-5}})

    with pytest.raises(InputError, match="close: no portfolio of the 6"):
        decided(solvers, plan)


def test_a_users_function_runs_in_the_callers_process(solvers):
    seen = []

    def first(returns):
        seen.append(returns.index[-1])
        return {"A0": 1}

    assert len(decided(solvers, plan_of({"own": {"type": first}}))) == len(seen) > 0


def test_a_process_that_dies_fails_the_run_with_a_remedy():
    plan = plan_of(BUILT_IN)
    with in_processes(plan) as solvers:
        solvers.executor.submit(os._exit, 1).exception()

        with pytest.raises(OperationalError, match=r"A worker process died .* SSDFOLIO_THREADS"):
            decided(solvers, plan)


@pytest.mark.parametrize(
    ("threads", "limits"),
    [
        (1, {"DECISIONS_PER_PROCESS": 1}),
        (2, {"DECISIONS_PER_PROCESS": 2000}),
        (2, {"DECISIONS_PER_PROCESS": 1, "MOST_RETURNS": 100}),
    ],
    ids=["one thread", "a small plan", "a wide market"],
)
def test_no_process_starts_where_it_would_not_pay(monkeypatch, threads, limits):
    for name, value in limits.items():
        monkeypatch.setattr(processes, name, value)

    with solvers_for(plan_of(BUILT_IN), threads) as solvers:
        assert type(solvers) is processes.Solvers


def test_a_script_needs_no_guard_and_its_processes_end_when_it_is_killed(tmp_path):
    (script := tmp_path / "unguarded.py").write_text(
        "import time\n"
        "from tests.engine.test_processes import *\n"
        "with in_processes(plan_of(BUILT_IN)) as solvers:\n"
        "    print('Process', solvers.executor.submit(os.getpid).result(), flush=True)\n"
        "    time.sleep(300)\n"
    )
    with background(tmp_path / "log", "python", script, PYTHONPATH=REPOSITORY, TMPDIR=tmp_path) as parent:
        pid = int(parent.wait_for_line("Process"))
        assert is_running(pid)
        parent.stop(signal.SIGKILL)

    until(lambda: not is_running(pid), "the process to end")


def test_a_history_travels_without_the_arrays_that_it_has_cached():
    history = History(*MARKET)
    size, simple = len(pickle.dumps(history)), history.simple

    assert len(sent := pickle.dumps(history)) == size
    assert (pickle.loads(sent).simple == simple).all()
