"""The server's own process: `python -m ssdfolio.local_server.process FOLDER STARTER [HOST PORT]`."""

import json
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ssdfolio.local_server import locks, prefect_internals
from ssdfolio.local_server.launch import Address, listening
from ssdfolio.local_server.origins import OwnOriginOnly, is_loopback
from ssdfolio.local_server.settings import configure_server
from ssdfolio.local_server.status import OwnServer

LONGEST_DRAIN = 120  # seconds; the queue of a thousand tasks empties in a few
LONGEST_STOP = LONGEST_DRAIN + 30


def main(folder: Path, starter: int, address: Address | None) -> None:
    with locks.server_lock(folder).acquire(timeout=5), listening(address or Address("127.0.0.1", 0)) as listener:
        record = OwnServer(_url_of(listener), os.getpid(), standing=address is not None, starter=starter)
        (draft := folder / "server.json.new").write_text(json.dumps(asdict(record)))
        draft.replace(folder / "server.json")
        configure_server(folder, record.url, record.standing)
        server = uvicorn.Server(
            uvicorn.Config(
                lambda: OwnOriginOnly(_prefect_app(folder), loopback_names=is_loopback(listener.getsockname()[0])),
                factory=True,
                lifespan="on",
                log_level="warning",
                timeout_graceful_shutdown=3,
            )
        )
        threading.Thread(target=_stop_when_unused, args=[server, folder], daemon=True).start()
        server.run([listener])


def _url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _prefect_app(folder: Path) -> ASGIApp:
    """Prefect's app, which is told to stop only when it has written all that it was sent."""
    from prefect.server.api.server import create_app

    if not (folder / "prefect.db").exists():
        (folder / "memo_store.toml").unlink(missing_ok=True)  # it would say that the types of block are registered
    prefect_internals.queue_writers()
    app = create_app()

    async def draining(scope: Scope, receive: Receive, send: Send) -> None:
        async def next_message() -> Message:
            if (message := await receive())["type"] == "lifespan.shutdown":  # every connection has closed by now
                await prefect_internals.wait_for_writes(LONGEST_DRAIN)
            return message

        await app(scope, next_message, send)

    return draining


def _stop_when_unused(server: uvicorn.Server, folder: Path) -> None:
    """Stop the server once no command needs it.

    The gate stays locked until the process ends, so that no command joins a server that is stopping.
    """
    while (folder / "users").exists():
        with suppress(OSError), locks.gate(folder):  # a poll that fails is simply repeated
            if not locks.members(folder, "users"):
                _stop(server)
        time.sleep(0.1)
    _stop(server)  # its home was removed


def _stop(server: uvicorn.Server) -> None:
    while server.config.loaded and not server.started:  # Prefect may be migrating, and could not resume
        time.sleep(0.05)
    if server.started:
        server.should_exit = True
        time.sleep(LONGEST_STOP)
    os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), Address(sys.argv[3], int(sys.argv[4])) if sys.argv[3:] else None)
