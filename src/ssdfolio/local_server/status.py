"""What is running for this home. These answer at once: they import no Prefect, ask no server and start nothing."""

import json
import os
import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from ssdfolio.environment import server_folder
from ssdfolio.local_server import locks
from ssdfolio.schemas.errors import disk_faults_explained


@dataclass(frozen=True)
class OwnServer:
    url: str
    pid: int
    standing: bool  # started by `up`
    starter: int = 0  # the process of the command that started it

    @property
    def new(self) -> bool:
        return self.starter == os.getpid()


def up_url() -> str | None:
    """The address of the UI if `ssdfolio up` is running for this home, and otherwise None.

    An `up` whose own server has died serves nothing, and does not count.
    """
    if not (folder := server_folder()).exists():
        return None
    with disk_faults_explained(folder), locks.gate(folder):
        given_urls, server = locks.members(folder, "up"), found_server(folder)
    return next(filter(None, given_urls), server.url if given_urls and server else None)


def running_server(folder: Path) -> OwnServer | None:
    if not folder.exists():
        return None
    with disk_faults_explained(folder), locks.gate(folder):
        return found_server(folder)


def compact_history(folder: Path) -> None:
    """Give the space of deleted flow runs back to the disk. A server that is running uses it again instead."""
    if (file := folder / "prefect.db").exists():
        with locks.gate(folder), suppress(sqlite3.Error), closing(sqlite3.connect(file)) as database:
            if not found_server(folder):
                database.execute("VACUUM")


def found_server(folder: Path) -> OwnServer | None:
    """`running_server`, for a caller that is inside the gate."""
    record = folder / "server.json"
    if record.exists() and locks.is_held(locks.server_lock(folder)):
        return OwnServer(**json.loads(record.read_text()))
    return None
