"""Running a flow from a command: a server to talk to, a quiet console, and nothing lost on the way out."""

import datetime as dt
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import httpx

from ssdfolio import environment
from ssdfolio.environment import server_folder
from ssdfolio.local_server.console import Tell, showing
from ssdfolio.local_server.launch import Address, failed_start, own_server
from ssdfolio.local_server.locks import member_of
from ssdfolio.local_server.prefect_internals import flush_client
from ssdfolio.local_server.settings import PASSWORD, configure_client
from ssdfolio.local_server.status import running_server
from ssdfolio.schemas.errors import OperationalError, disk_faults_explained

LONGEST_START = 300  # seconds; a first start, which migrates the database, takes about 15 on an idle machine
RUN_LOGGERS = ("prefect.flow_runs.ssdfolio", "prefect.task_runs.ssdfolio")


@contextmanager
def prefect_session(
    tell: Tell,
    check: Callable[[], object] | None = None,
    address: Address | None = None,
) -> Iterator[str]:
    """Point Prefect at a server that answers, and give its API's address. Import the flows only inside.

    Where a server has to be started, `check` runs first, so that bad input costs no wait and leaves no file.
    Only `up` gives an `address`: a server of its own stands there, and `status.up_url` finds it.
    """
    environment.threads()
    began = dt.datetime.now(dt.UTC)
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    with ExitStack() as stack:
        if not os.environ.get("SSDFOLIO_HOME"):
            stack.callback(os.environ.pop, "SSDFOLIO_HOME", None)
        os.environ["SSDFOLIO_HOME"] = str(environment.home())  # for the processes that start in another folder
        if api := os.environ.get("PREFECT_API_URL"):
            _check_users_server(api)
            new, users_ui = False, ui_url(api)
        else:
            if check and (not (server := running_server(server_folder())) or server.new):
                check()
            api, new = stack.enter_context(_on_own_server(tell, address))
            users_ui = ""
        if address:
            with disk_faults_explained(server_folder()):
                stack.enter_context(member_of(server_folder(), "up", users_ui))
        stack.enter_context(_server_faults_explained(api))
        stack.enter_context(showing(tell, *RUN_LOGGERS))
        stack.callback(flush_client)  # before the server stops
        if new:
            _mark_leftovers_crashed(began)
        yield api


@contextmanager
def _on_own_server(tell: Tell, address: Address | None) -> Iterator[tuple[str, bool]]:
    folder = server_folder()
    with own_server(folder, address) as server:
        configure_client(folder, server.url)
        if server.new:
            first = "" if (folder / "prefect.db").exists() else " The first start takes longer."
            tell(f"Starting a Prefect server.{first}")
        api, deadline = f"{server.url}/api", time.monotonic() + LONGEST_START
        while _is_starting(api, deadline):
            time.sleep(0.05)
        if server.new and not os.environ.get(PASSWORD) and _password_in_files():
            tell(f"The server has no password: it reads {PASSWORD} from the environment only. Export it.", "yellow")
        yield api, server.new


def _password_in_files() -> bool:
    from prefect.settings import get_current_settings

    return bool(get_current_settings().server.api.auth_string)


def _is_starting(api: str, deadline: float) -> bool:
    if _answers(api):
        return False
    if not running_server(server_folder()) or time.monotonic() > deadline:
        raise failed_start(server_folder())
    return True


def _answers(api: str) -> bool:
    try:
        return httpx.get(f"{api}/health", timeout=0.25, trust_env=False, verify=False).is_success
    except httpx.TransportError:
        return False


def _check_users_server(api: str) -> None:
    """Check that the user's own server answers. Prefect's client asks, since it has the credentials."""
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            problem = client.api_healthcheck()
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        problem = error
    if problem:
        raise OperationalError(
            f"No Prefect server answers at PREFECT_API_URL ({shown(api)}): {type(problem).__name__}. Start it, "
            "correct the address (it ends in /api), or unset the variable to let ssdfolio start its own."
        )


def ui_url(api: str) -> str:
    return shown(api).removesuffix("/").removesuffix("/api")


def shown(url: str) -> str:
    """`url` without a user and password."""
    scheme, slashes, rest = url.rpartition("://")
    return scheme + slashes + rest.rpartition("@")[2]


@contextmanager
def _server_faults_explained(api: str) -> Iterator[None]:
    try:
        yield
    except (httpx.HTTPError, RuntimeError) as error:
        fault = error if isinstance(error, httpx.HTTPError) else error.__cause__  # Prefect wraps some
        if not isinstance(fault, httpx.HTTPError):
            raise
        status = fault.response.status_code if isinstance(fault, httpx.HTTPStatusError) else None
        remedy = (
            "Set PREFECT_API_AUTH_STRING to its USER:PASSWORD."
            if status in (401, 403)
            else "Nothing stored was lost. Check that it is running and that its disk has space, then run again."
        )
        cause = f"HTTP {status}" if status else type(fault).__name__
        raise OperationalError(f"The Prefect server at {shown(api)} failed the request ({cause}). {remedy}") from None


def _mark_leftovers_crashed(before: dt.datetime) -> None:
    """Mark the runs that an earlier server left in progress as crashed. They would show as running for ever."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.states import Crashed

    running = FlowRunFilter.model_validate(
        {"state": {"type": {"any_": ["PENDING", "RUNNING"]}}, "expected_start_time": {"before_": before}}
    )
    message = "The process was killed. Its finished work was kept: run it again to compute the rest."
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=running):
            client.set_flow_run_state(run.id, Crashed(message=message), force=True)
