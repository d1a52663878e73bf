"""Whole studies: what a second thread gains, and what the flows cost beside `backtest`."""

import io
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.harness import DOW, SP421, Comparison, Usage, in_process, log_returns, peak_memory, seconds
from ssdfolio import backtest

COMMAND = str(Path(sys.executable).with_name("ssdfolio"))
ROUNDS = 5  # of each side, in turn; on a shared machine one timing can be a third off
BACKTEST = """
import sys, numpy, ssdfolio
returns = numpy.log(ssdfolio.read_prices(sys.argv[1])).diff()
print(ssdfolio.backtest(returns.drop(columns="^DJI"), returns["^DJI"]).summary.to_csv(index=False))
"""


def comparisons() -> list[Comparison]:
    return [_two_threads(), *_flows_beside_backtest()]


def _two_threads() -> Comparison:
    dow = log_returns(DOW)
    pd.testing.assert_frame_equal(*(backtest(*dow, threads=count).weights for count in (1, 2)), check_exact=True)
    rounds = [
        [seconds(lambda count=count: backtest(*dow, threads=count), 1) for count in (2, 1)] for _ in range(ROUNDS)
    ]
    return Comparison("Dow study on 2 threads", "1 thread", *map(min, zip(*rounds, strict=True)), must=1.6)


def _flows_beside_backtest() -> list[Comparison]:
    """Each run has an empty store, so it computes every decision, and it also stores them and writes the report."""
    plain, unseen, validated = [], [], []
    with _server() as (api, _):
        for _ in range(ROUNDS):
            plain.append(in_process(sys.executable, "-c", BACKTEST, DOW))
            unseen.append(_run(api, DOW, plain[-1].output))
            validated.append(_run(api, DOW, plain[-1].output, validated=True))
    theirs, against = min(usage.seconds for usage in plain), "`backtest` in a fresh process"
    return [
        Comparison(f"Dow study by `ssdfolio run`, {data}", against, min(run.seconds for run in runs), theirs, must=0.5)
        for data, runs in (("new data", unseen), ("data already validated", validated))
    ]


def through_the_flows() -> pd.DataFrame:
    """All seven strategies at both windows, on an empty store, with a server that is up."""
    rows = []
    for name, path in (("Dow, 29 stocks", DOW), ("S&P 500 survivors, 421 stocks", SP421)):
        with _server() as (api, pid):
            run = _run(api, path)
            memory = {"Peak MB": round(run.megabytes), "Server's peak MB": round(peak_memory(pid))}
        rows.append({"Study": name, "Seconds": round(run.seconds), **memory})
    return pd.DataFrame(rows)


def _run(api: str, data: Path, expected: str | None = None, validated: bool = False) -> Usage:
    with tempfile.TemporaryDirectory() as home:
        variables = {"PREFECT_API_URL": api, "SSDFOLIO_HOME": home, "PREFECT_HOME": home}
        if validated:
            in_process(COMMAND, "run", data, "--strategy", "equal-weight", "--window", 2400, **variables)
        usage = in_process(COMMAND, "run", data, "--name", "timed", **variables)
        if expected:
            stored = in_process(COMMAND, "results", "timed", "summary", "--format", "csv", **variables).output
            pd.testing.assert_frame_equal(*(pd.read_csv(io.StringIO(text)) for text in (stored, expected)))
    return usage


@contextmanager
def _server() -> Iterator[tuple[str, int]]:
    """The API's address and the process of a server from `ssdfolio up`."""
    with tempfile.TemporaryDirectory() as home:
        variables = {**os.environ, "SSDFOLIO_HOME": home, "PREFECT_API_URL": ""}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([COMMAND, "up", "--port", "0"], env=variables, text=True, **pipes) as up:
            try:
                url = up.stdout.readline().split()[-1]
                yield f"{url}/api", psutil.Process(up.pid).children()[0].pid
            finally:
                up.terminate()
