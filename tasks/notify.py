"""Messages through a Prefect notification block, which keeps the receiver's address and secrets."""

import inspect
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

from prefect import Flow
from prefect.blocks.core import Block
from prefect.client.schemas.objects import FlowRun, State
from prefect.logging.loggers import flow_run_logger

from ssdfolio.local_server.prefect_internals import run_to_end
from ssdfolio.pipeline.committing import record_failure
from ssdfolio.pipeline.delivery import has_messages, send_messages
from ssdfolio.pipeline.status import month_due
from ssdfolio.pipeline.stored import StoredStudy
from ssdfolio.schemas.errors import InputError, OperationalError
from ssdfolio.schemas.study import Study
from ssdfolio.store.studies import find_study
from ssdfolio.tasks.step import log
from ssdfolio.trading import due
from ssdfolio.trading.request import RequestError

HELD = "Held"  # the name of the state that a held month's run ends in


def verify_block(name: str) -> None:
    try:
        usable = hasattr(Block.load(name), "notify")
    except (ValueError, KeyError):
        usable = False
    if not usable:
        raise InputError(
            f'notify names "{name}", which is no notification block on the Prefect server. Correct the name, or run '
            "`ssdfolio up` with no study and create the block in the UI, under Blocks."
        )


def send_waiting(study: str, block: str | None) -> None:
    if problem := _send_waiting(study, block):
        log().warning(problem)


def report_failure(flow: Flow[..., Any], run: FlowRun, state: State) -> None:
    """Record and send the failure of a run that nobody watches. As a hook, it also hears of a crash.

    A hold has been reported already. A mistake in the request, or a failure in another month than the one that is
    due, says nothing about the study.
    """
    given, study = run.parameters, None
    if state.name == HELD or isinstance(_error_of(state), RequestError):
        return
    with suppress(InputError, OperationalError):
        study = find_study(given["study"])
    name = study.name if study else Path(given["study"]).name.removesuffix(".toml")
    block = (study and study.notify) or given.get("notify")  # the flow's own serves when the study cannot be read
    message, problem = _cause(state), None
    try:
        stored = StoredStudy.read(name)
        month = _month_that_failed(study, stored, given.get("month"))
        if month and (run.deployment_id or block or stored.runs or stored.record.changes):
            record_failure(name, study, month, message, notify=bool(block))
            problem = _send_waiting(name, block)
    except (InputError, OperationalError):  # the store has failed too
        if block:
            problem = _try_sending(block, lambda send: send(f"ssdfolio: the monthly run of {name} failed", message))
    if problem:
        flow_run_logger(run, flow).warning(problem)


def report_stale_prices(flow: Flow[..., Any], run: FlowRun, state: State) -> None:
    """Record the one failure at a terminal that is the study's own, and not a mistake in the command."""
    if isinstance(_error_of(state), due.StalePricesError):
        with suppress(InputError, OperationalError):
            study = find_study(run.parameters["study"])
            stored = StoredStudy.read(study.name)
            if stored.runs and (month := _month_that_failed(study, stored, run.parameters["request"]["month"])):
                record_failure(study.name, study, month, _cause(state), notify=False)


def _month_that_failed(study: Study | None, stored: StoredStudy, asked: str | None) -> str | None:
    """Return the month that is due, unless the run asked for another."""
    month = (study and month_due(study, stored)) or f"{due.now():%Y-%m}"
    return month if (asked or "").strip() in ("", month) else None


def _error_of(state: State) -> object:
    return state.result(raise_on_failure=False) if state.data is not None else None


def _cause(state: State) -> str:
    error = _error_of(state)
    return str(error) if isinstance(error, InputError | OperationalError) else state.message or "It gave no reason."


def _try_sending(block: str, send: Callable[[Callable[[str, str], None]], None]) -> str | None:
    """Hand `send` a function that notifies through `block`. Returns what went wrong, which never fails a run."""
    try:
        send(partial(_send, Block.load(block)))
    except Exception as error:  # noqa: BLE001  (each block has its own errors, and their text may hold its secret URL)
        return f'No notification went through "{block}" ({type(error).__name__}). Check that block in the Prefect UI.'
    return None


def _send_waiting(study: str, block: str | None) -> str | None:
    """Send the study's waiting messages. Returns what went wrong."""
    return _try_sending(block, partial(send_messages, study)) if block and has_messages(study) else None


def _send(block: Any, subject: str, body: str) -> None:
    # Slack, Teams, PagerDuty and their kin swallow a failure to send, unless they are told to raise it.
    with block.raise_on_failure() if hasattr(block, "raise_on_failure") else nullcontext():
        if inspect.iscoroutine(sending := block.notify(f"{subject}\n\n{body}", subject)):
            run_to_end(sending)
