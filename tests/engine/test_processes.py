"""A large plan's jobs are shared with further processes, and nothing rests on them."""

import pickle
import signal
import sys
from contextlib import contextmanager

import pytest
from pandas.testing import assert_frame_equal

from ssdfolio import InputError, backtest
from ssdfolio.engine import processes
from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.execution import run_on_threads
from ssdfolio.engine.history import History
from ssdfolio.engine.plan import Job, make_plan
from ssdfolio.engine.processes import solvers_for
from ssdfolio.schemas.method import Method
from tests.processes import REPOSITORY, background, is_running, until
from tests.simulated import simulated_returns

MARKET = simulated_returns()
BUILT_IN = {
    "scan": {"type": "ssd", "grid": {"max_weight": [0.3, 0.5]}},
    "learning": {"type": "ssd-calibrated"},
    "calm": {"type": "min-variance", "max_turnover": 0.1},
}


@pytest.fixture(autouse=True)
def small_plans_count_as_large(monkeypatch):
    monkeypatch.setattr(processes, "DECISIONS_A_PROCESS", 1)


def plan_of(strategies):
    method = Method.parse({"windows": [120], "strategy": strategies, "cost_bps": 10})
    return make_plan(Backtest.of(History(*MARKET), method))


@contextmanager
def with_one_process(plan):
    with solvers_for(plan, 2) as solvers:
        until(lambda: solvers.idle, "a process")
        yield solvers, solvers.idle[0]


def decided(solvers, plan):
    return {id: decision for job in plan.jobs for id, decision in solvers.run(job, []).items()}


def test_a_process_decides_to_the_bit_as_a_thread_does(monkeypatch):
    plan = plan_of(BUILT_IN)
    expected = run_on_threads(plan, 1).decisions
    monkeypatch.delattr(Job, "run")  # so that this process can decide nothing

    with with_one_process(plan) as (solvers, process):
        assert decided(solvers, plan) == expected

    assert process.poll() is not None


def test_the_work_of_a_process_that_dies_is_done_here():
    plan = plan_of(BUILT_IN)
    with with_one_process(plan) as (solvers, process):
        process.kill()

        assert decided(solvers, plan) == run_on_threads(plan, 1).decisions
        assert not solvers.idle


def test_an_error_in_a_process_is_raised_with_its_own_message():
    plan = plan_of({"close": {"type": "ssd", "max_tracking_error": 1e-5}, "plain": {"type": "ssd"}})
    with with_one_process(plan) as (solvers, _), pytest.raises(InputError, match="close: no portfolio of the 6"):
        decided(solvers, plan)


def test_a_users_function_runs_in_the_callers_process():
    seen = []

    def first(returns):
        seen.append(returns.index[-1])
        return {"A0": 1}

    plan = plan_of({"own": {"type": first}, **BUILT_IN})
    with with_one_process(plan) as (solvers, _):
        decisions = decided(solvers, plan)

        assert len(seen) == sum(id.strategy == "own" for id in decisions) > 0
        assert solvers.idle


def test_a_backtest_needs_no_process_to_start(monkeypatch, tmp_path):
    expected = backtest(*MARKET, [120], BUILT_IN, threads=1).weights
    assert_frame_equal(backtest(*MARKET, [120], BUILT_IN, threads=3).weights, expected, check_exact=True)

    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    assert_frame_equal(backtest(*MARKET, [120], BUILT_IN, threads=3).weights, expected, check_exact=True)


@pytest.mark.parametrize(
    ("threads", "limits"), [(1, {}), (2, {"DECISIONS_A_PROCESS": 2000}), (2, {"MOST_RETURNS": 100})]
)
def test_one_thread_a_small_plan_or_a_wide_market_starts_no_process(monkeypatch, threads, limits):
    for name, value in limits.items():
        monkeypatch.setattr(processes, name, value)
    monkeypatch.setattr(processes, "_started", lambda: pytest.fail("a process was started"))

    plan = plan_of(BUILT_IN)
    assert len(run_on_threads(plan, threads).decisions) == plan.to_decide


def test_a_process_does_not_outlive_a_killed_script(tmp_path):
    (script := tmp_path / "unguarded.py").write_text(
        "import time\n"
        "from tests.engine.test_processes import *\n"
        "processes.DECISIONS_A_PROCESS = 1\n"
        "with with_one_process(plan_of(BUILT_IN)) as (_, process):\n"
        "    print('Process', process.pid, flush=True)\n"
        "    time.sleep(300)\n"
    )
    with background(tmp_path / "log", "python", script, PYTHONPATH=REPOSITORY) as parent:
        pid = int(parent.wait_for_line("Process"))
        assert is_running(pid)
        parent.stop(signal.SIGKILL)

    until(lambda: not is_running(pid), "the process to end")


def test_a_history_travels_without_the_arrays_that_it_has_cached():
    history = History(*MARKET)
    size, simple = len(pickle.dumps(history)), history.simple

    assert len(sent := pickle.dumps(history)) == size
    assert (pickle.loads(sent).simple == simple).all()
