"""How the commands of one home share a server. The system drops a lock when its holder dies, so none goes stale.

users/        a lock for each command that needs the server, which stops when none is held
up/           a lock for each `ssdfolio up`
server.lock   held by the server for its whole life
server.json   the server's address and process; meaningful only while server.lock is held
gate.lock     held to look at any of these or to join them, and by the server while it stops
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal
from uuid import uuid4

from filelock import BaseFileLock, FileLock, Timeout

Role = Literal["users", "up"]


def gate(folder: Path) -> BaseFileLock:
    return FileLock(folder / "gate.lock")


def server_lock(folder: Path) -> BaseFileLock:
    return FileLock(folder / "server.lock")


def is_held(lock: BaseFileLock) -> bool:
    """Whether a process holds `lock`. Call inside the gate: the test itself takes a free lock for a moment."""
    try:
        with lock.acquire(blocking=False):
            return False
    except Timeout:
        return True


@contextmanager
def member_of(folder: Path, role: Role, note: str = "") -> Iterator[None]:
    """Be among the `members` until the block ends or the process dies."""
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    (folder / role).mkdir(exist_ok=True)
    path = folder / role / f"{uuid4().hex}.lock"
    with gate(folder):
        members(folder, role)  # clears away those that have left
        held = FileLock(path).acquire()
        path.with_suffix(".txt").write_text(note, encoding="utf-8")
    with held:
        yield


def members(folder: Path, role: Role) -> list[str]:
    """The note of each living member. Call inside the gate."""
    notes = []
    for note in (folder / role).glob("*.txt"):
        if is_held(FileLock(lock := note.with_suffix(".lock"))):
            notes.append(note.read_text(encoding="utf-8"))
        else:
            lock.unlink(missing_ok=True)
            note.unlink()
    return notes
