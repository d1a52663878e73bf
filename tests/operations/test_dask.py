from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from ssdfolio.engine.history import History
from ssdfolio.tasks import runners
from tests.processes import background, until
from tests.simulated import simulated_prices

pytestmark = pytest.mark.usefixtures("prefect")


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback. Each worker has its own directory, and a home that must stay empty."""
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            background(tmp_path / "scheduler.log", "dask", "scheduler", "--port", 0, *local)
        )
        address, workers = scheduler.wait_for_line("Scheduler at:"), []
        for name in ("one", "two"):
            (folder := tmp_path / name).mkdir()
            arguments = ("worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", folder, *local)
            variables = {"SSDFOLIO_HOME": folder / "home", "PREFECT_API_URL": None, "SEEN": tmp_path / "seen"}
            workers.append(stack.enter_context(background(folder / "log", "dask", *arguments, cwd=folder, **variables)))
        for worker in workers:
            worker.wait_for_line("Registered to:")
        yield address, workers


@pytest.mark.slow
def test_dask_gives_the_results_of_threads_also_when_a_worker_is_killed(cli, small, cluster, tmp_path):
    from distributed import Client

    address, workers = cluster
    small.write_prices(simulated_prices(days=800))
    cli("run", small)
    variables = {"SSDFOLIO_HOME": tmp_path / "on-dask", "SSDFOLIO_DASK_SCHEDULER": address}

    with background(tmp_path / "run.log", "ssdfolio", "run", small, **variables) as run, Client(address) as client:

        def both_at_work():
            assert run.process.poll() is None, run.output
            return all(client.has_what().values()) and all(client.processing().values())

        until(both_at_work, "both workers to hold results and tasks")
        workers[0].process.kill()
        assert run.process.wait() == 0, run.output

    threads = {name: cli.table("small", name) for name in ("summary", "weights", "decisions", "estimates")}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SSDFOLIO_HOME", str(tmp_path / "on-dask"))
        for name, expected in threads.items():
            assert_frame_equal(cli.table("small", name), expected, check_exact=True)
    assert not list(tmp_path.glob("*/home"))


RULE = """
import os
from tilt import TILT

def rule(returns):
    with open(os.environ["SEEN"], "a") as file:
        print(os.getpid(), file=file)
    weights = returns.std() ** TILT
    return weights / weights.sum()
"""


@pytest.mark.slow
def test_workers_run_a_file_that_they_cannot_see_and_are_sent_the_returns_once(
    cli, small, cluster, tmp_path, monkeypatch
):
    address, workers = cluster
    (tmp_path / "rule.py").write_text(RULE)
    (tmp_path / "tilt.py").write_text("TILT = -1")
    small.write(strategies=["own", "dcc-min-variance"], **{"strategy.own.type": "rule.py:rule"})
    monkeypatch.setenv("SSDFOLIO_DASK_SCHEDULER", address)
    sent = []

    def pickled(history):
        if not sent:  # the study has been read by now
            (tmp_path / "rule.py").unlink()
            (tmp_path / "tilt.py").unlink()
        sent.append(history)
        return vars(history)

    monkeypatch.setattr(History, "__getstate__", pickled, raising=False)

    cli("run", small)

    assert len(sent) == 1
    assert {*map(int, (tmp_path / "seen").read_text().split())} <= {worker.process.pid for worker in workers}
    last = cli.table("small", "weights", "--strategy", "own", "--month", "2019-02")
    inverse = 1 / np.log(small.prices.drop(columns="IDX")).diff().loc[:"2019-01"].tail(120).std()
    assert last["weight"].tolist() == pytest.approx((inverse / inverse.sum()).tolist())


WAITING_RULE = """
import pathlib, time

def rule(returns):
    released = pathlib.Path("released").absolute()
    pathlib.Path("started").touch()
    for _ in range(600):
        if not released.exists():
            time.sleep(0.1)
    return {"A0": 1}
"""


@pytest.fixture
def one_worker(monkeypatch):
    """A cluster inside this process, which starts in a moment."""
    import dask
    from distributed import LocalCluster

    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, host="127.0.0.1", protocol="tcp", dashboard_address=None
        ) as cluster,
    ):
        monkeypatch.setenv("SSDFOLIO_DASK_SCHEDULER", cluster.scheduler_address)
        monkeypatch.setattr(runners, "DASK_PATIENCE", 2)
        yield cluster


@pytest.mark.parametrize(
    ("stop", "message"),
    [
        (
            lambda cluster: cluster.sync(cluster.workers[0].close, executor_wait=False),
            "has had no worker for 2 seconds",
        ),
        (lambda cluster: cluster.sync(cluster.scheduler.close), "stopped during the run"),
    ],
    ids=["its last worker", "its scheduler"],
)
def test_a_run_fails_when_the_cluster_loses(cli, small, one_worker, stop, message):
    (small.path.parent / "rule.py").write_text(WAITING_RULE)
    small.write(strategies=["own"], start="2019-02", **{"strategy.own.type": "rule.py:rule"})

    def stop_once_a_task_runs():
        until(Path("started").exists, "a task")
        stop(one_worker)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(stop_once_a_task_runs)
        said = cli("run", small, expect=1)
        Path("released").touch()

    assert message in said.err


def test_a_scheduler_that_does_not_answer_is_explained(cli, small, monkeypatch):
    monkeypatch.setenv("SSDFOLIO_DASK_SCHEDULER", "tcp://127.0.0.1:1")
    monkeypatch.setattr("ssdfolio.tasks.runners.DASK_PATIENCE", 1)

    assert "unset SSDFOLIO_DASK_SCHEDULER" in cli("run", small, expect=1).err
