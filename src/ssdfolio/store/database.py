"""The results database, and its two kinds of transaction."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from ssdfolio.schemas.errors import InputError, OperationalError

WRITER_TIMEOUT = 120  # seconds that a writer waits for another; a write takes about one
WRITER_LOCK = 0x55DF0110  # names our advisory lock on PostgreSQL


class Store:
    """The results database. Writers take turns, and a reader never waits or makes a writer wait."""

    def __init__(self, url: sa.URL) -> None:
        self.file = Path(url.database or "") if url.get_backend_name() == "sqlite" else None
        self.name = str(self.file or url.set(query={}).render_as_string(hide_password=True))
        try:
            self._engine = sa.create_engine(
                url,
                pool_pre_ping=not self.file,
                hide_parameters=True,
                connect_args={"timeout": WRITER_TIMEOUT, "isolation_level": None} if self.file else {},
            )
        except ImportError:
            raise InputError('PostgreSQL needs a driver. Install ssdfolio with its extra: ".[postgres]".') from None

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with self._explained(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """Open a transaction, and keep other writers waiting until it ends. All of it is stored, or none."""
        with self._explained(), self._engine.begin() as connection:
            if self.file:
                connection.exec_driver_sql("PRAGMA foreign_keys = ON")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(WRITER_LOCK)))
            yield connection

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sa.exc.DBAPIError, sqlite3.Error) as error:
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
            if self.file and ("malformed" in cause or "not a database" in cause):
                remedy = "Restore it from a backup, or move it aside to start an empty one."
            elif self.file:
                remedy = "Nothing stored was lost. Check that its disk has space and is writable, then run again."
            else:
                remedy = "Nothing stored was lost. Check the server and SSDFOLIO_DATABASE_URL, then run again."
            raise OperationalError(f"The store {self.name} failed: {cause}. {remedy}") from None
