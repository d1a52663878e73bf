"""Messages through a Prefect notification block, which keeps the receiver's address and secrets."""

import inspect
from contextlib import suppress
from typing import Any

from prefect import Flow
from prefect.blocks.core import Block
from prefect.client.schemas.objects import FlowRun, State
from prefect.logging.loggers import flow_run_logger
from prefect.utilities.asyncutils import run_coro_as_sync

from ssdfolio.schemas.errors import InputError, OperationalError
from ssdfolio.store.studies import find_study
from ssdfolio.tasks.step import log, step


@step("notify")
def notify_success(block: str, subject: str, body: str) -> None:
    if problem := _send(block, subject, body):
        log().warning(problem)


def notify_failure(flow: Flow[..., Any], run: FlowRun, state: State) -> None:
    """A hook, so that it also hears of a crash. The flow's own `notify` serves when the study cannot be read."""
    name, block = run.parameters["study"], run.parameters.get("notify")
    with suppress(InputError, OperationalError):
        study = find_study(name)
        name, block = study.name, study.notify or block
    if block and (problem := _send(block, f"ssdfolio: the monthly run of {name} failed", state.message or "")):
        flow_run_logger(run, flow).warning(problem)


def _send(name: str, subject: str, body: str) -> str | None:
    """What went wrong, if anything. A message that cannot be sent never fails a run whose weights are stored."""
    try:
        block: Any = Block.load(name)
        if inspect.iscoroutine(sending := block.notify(f"{subject}\n\n{body}", subject)):
            run_coro_as_sync(sending)
    except Exception as error:  # noqa: BLE001  (each block has its own errors, and their text may hold its secret URL)
        return f'No notification went through "{name}" ({type(error).__name__}). Check that block in the Prefect UI.'
    return None
