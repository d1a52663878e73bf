"""A lock that runs share and that `prune` takes alone. It is freed when its process dies."""

import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

import sqlalchemy as sa

from ssdfolio.schemas.errors import OperationalError
from ssdfolio.store.connection import open_store
from ssdfolio.store.database import WRITER_LOCK, Store

USAGE_LOCK = WRITER_LOCK + 1
LONGEST_PRUNE = 3600  # seconds that a run waits for one
BUSY = "A run or another prune is using this store, so nothing was removed. Prune again when it has ended."


@contextmanager
def in_use() -> Iterator[None]:
    """Keep `prune` out during a run, whose work and data set have no row in `runs` to protect them yet."""
    with open_store() as store, _lock(store, alone=False):
        yield


def alone(store: Store) -> AbstractContextManager[None]:
    """Take the lock alone, or raise OperationalError if a run has it. A run that starts meanwhile waits."""
    return _lock(store, alone=True)


def _lock(store: Store, *, alone: bool) -> AbstractContextManager[None]:
    return _file_lock(Path(f"{store.file.resolve()}.lock"), alone) if store.file else _advisory_lock(store, alone)


@contextmanager
def _file_lock(path: Path, alone: bool) -> Iterator[None]:
    """Lock an empty SQLite database, which serves as a shared or exclusive lock on every platform."""
    with closing(sqlite3.connect(path, timeout=0 if alone else LONGEST_PRUNE, isolation_level=None)) as lock:
        try:
            lock.execute("PRAGMA journal_mode = OFF" if alone else "BEGIN")
            lock.execute("BEGIN EXCLUSIVE" if alone else "SELECT count(*) FROM sqlite_master").fetchall()
        except sqlite3.Error as error:
            raise OperationalError(BUSY if "locked" in str(error) else f"{path}: {error}. Remove the file.") from None
        yield


@contextmanager
def _advisory_lock(store: Store, alone: bool) -> Iterator[None]:
    with store.reading() as connection:
        take = sa.func.pg_try_advisory_lock if alone else sa.func.pg_advisory_lock_shared
        if connection.scalar(sa.select(take(USAGE_LOCK))) is False:
            raise OperationalError(BUSY)
        connection.commit()  # the lock lasts as long as the session
        try:
            yield
        finally:
            connection.invalidate()
