"""`ssdfolio up`"""

import os
import time
from contextlib import suppress
from typing import Annotated

from typer import Argument, Option

from ssdfolio.cli.output import tell
from ssdfolio.environment import server_folder
from ssdfolio.schemas.errors import InputError


def up(
    studies: Annotated[list[str] | None, Argument(metavar="[STUDY]...", help="Studies to run every month.")] = None,
    host: Annotated[str, Option(help="Any but loopback needs PREFECT_SERVER_API_AUTH_STRING.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free one.")] = 4200,
    standby: Annotated[bool, Option(hidden=True)] = False,  # accepted from release 0.2.0, and does nothing
) -> None:
    """Start the Prefect server and its UI, and serve each study's monthly run and backfills until stopped."""
    from ssdfolio.local_server.launch import Address, check_address
    from ssdfolio.local_server.session import prefect_session, ui_url
    from ssdfolio.pipeline.verify import to_serve

    check_address(address := Address(host, port))
    served = to_serve(studies or ())
    if not os.environ.get("PREFECT_API_URL"):
        _wait_for_our_turn()
    with suppress(KeyboardInterrupt), prefect_session(tell, address=address) as api:
        from ssdfolio.flows.serving import register, serve

        runner, deployments = register(served, tell)
        print(f"Prefect UI: {ui_url(api)}", flush=True)
        tell("Stop with Ctrl-C.")
        while not served:
            time.sleep(3600)
        serve(runner, deployments, tell)
    tell("Stopped.")


def _wait_for_our_turn() -> None:
    from ssdfolio.local_server.launch import wait_for_exit
    from ssdfolio.local_server.status import running_server

    while other := running_server(server_folder()):
        if other.standing:
            raise InputError(f"This home is already up at {other.url}. Stop it, and name every study in one command.")
        tell("Waiting for another command's server to stop.")
        wait_for_exit(server_folder())
