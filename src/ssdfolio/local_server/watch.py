"""A line in the terminal of `up` for each run that ends. The runs are processes of their own, and log to the UI."""

import datetime as dt
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort

from ssdfolio.local_server.console import Tell

POLL_INTERVAL = 5  # seconds
LATEST = 20  # runs in a poll


@contextmanager
def announcing_finished_runs(tell: Tell, deployments: Sequence[UUID]) -> Iterator[None]:
    stop = threading.Event()
    threading.Thread(target=_watch, args=(tell, deployments, stop), daemon=True).start()
    try:
        yield
    finally:
        stop.set()


def _watch(tell: Tell, deployments: Sequence[UUID], stop: threading.Event) -> None:
    began, told = dt.datetime.now(dt.UTC), set()
    ended = FlowRunFilter.model_validate(
        {"deployment_id": {"any_": deployments}, "state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
    )
    while not stop.wait(POLL_INTERVAL):
        with suppress(httpx.HTTPError), get_client(sync_client=True) as client:  # a poll that fails is simply repeated
            runs = client.read_flow_runs(flow_run_filter=ended, sort=FlowRunSort.EXPECTED_START_TIME_DESC, limit=LATEST)
            for run in reversed(runs):
                if (state := run.state) and state.timestamp >= began and run.id not in told:
                    told.add(run.id)
                    why = (state.message or "").removeprefix("Flow run encountered an exception: ")
                    tell(f"{run.name}: {state.name}. {why}", None if state.is_completed() else "red")
