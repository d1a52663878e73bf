"""Finding the home's server, or starting it, and seeing it stop when the last command leaves."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from ssdfolio.local_server import locks
from ssdfolio.local_server.origins import is_loopback
from ssdfolio.local_server.settings import PASSWORD
from ssdfolio.local_server.status import OwnServer, found_server, running_server
from ssdfolio.schemas.errors import InputError, OperationalError, disk_faults_explained

POLL_INTERVAL = 0.02  # seconds, for a server that is starting or stopping


@dataclass(frozen=True)
class Address:
    host: str
    port: int


def check_address(address: Address) -> None:
    if not is_loopback(address.host) and not os.environ.get(PASSWORD):
        raise InputError(
            f"The server can run code, so it will not listen on {address.host} without a password. "
            f"Set {PASSWORD} to USER:PASSWORD, or leave out --host."
        )


def wait_for_exit(folder: Path) -> None:
    while running_server(folder):
        time.sleep(0.2)


@contextmanager
def own_server(folder: Path, address: Address | None = None) -> Iterator[OwnServer]:
    """The server of `folder`, which may not answer yet. A new one stands at `address`, or on a free loopback port."""
    process = None
    with ExitStack() as stack:
        with disk_faults_explained(folder):
            stack.enter_context(locks.member_of(folder, "users"))  # waits out a server that is stopping
            with locks.gate(folder):
                if (server := found_server(folder)) is None:
                    server, process = _start(folder, address)
        try:
            yield server
        finally:
            stack.close()
            if (server.new or not server.standing) and _stops(folder) and process:
                process.wait()


def failed_start(folder: Path) -> OperationalError:
    return OperationalError(
        f"The Prefect server did not start: see {folder / 'server.log'}. Check that the disk has space. "
        f"If {folder / 'prefect.db'} is damaged, restore it from a backup: it holds your notification blocks. "
        "Meanwhile, PREFECT_API_URL can name another server. Your results are not affected."
    )


def _start(folder: Path, address: Address | None) -> tuple[OwnServer, subprocess.Popen[bytes]]:
    """Start the server's process, and wait until it holds its lock and port, which is before its slow imports."""
    if address:
        listening(address).close()  # so that the user, and not only the log, hears what is wrong with it
    (record := folder / "server.json").unlink(missing_ok=True)
    where = [address.host, str(address.port)] if address else []
    with (folder / "server.log").open("wb") as log:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "ssdfolio.local_server.process", folder, str(os.getpid()), *where],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            # Ctrl-C must not stop it before the run has reported that it was interrupted.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    while not record.exists() and process.poll() is None:
        time.sleep(POLL_INTERVAL)
    if not (server := found_server(folder)):
        raise failed_start(folder)
    return server, process


def listening(address: Address) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        listener = socket.create_server((address.host, address.port), family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0]
        raise InputError(
            f"Cannot listen on {address.host}, port {address.port}: {cause}. "
            "Choose another --port or --host, or set PREFECT_API_URL to use a server that is already there."
        ) from None
    # Connections inherit this. Without it, every reply waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _stops(folder: Path) -> bool:
    """Wait until the server has stopped itself, unless another command needs it."""
    while True:
        with locks.gate(folder):
            if locks.members(folder, "users"):
                return False
            if not found_server(folder):
                return True
        time.sleep(POLL_INTERVAL)
