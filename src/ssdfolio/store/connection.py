"""Opening the store, and its two kinds of transaction."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from ssdfolio import environment
from ssdfolio.schemas.errors import InputError, OperationalError
from ssdfolio.store import migrate

WRITER_PATIENCE = 120  # seconds that a writer waits for another; a write takes about one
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
                connect_args={"timeout": WRITER_PATIENCE, "isolation_level": None} if self.file else {},
            )
        except ImportError:
            raise InputError('PostgreSQL needs a driver. Install ssdfolio with its extra: ".[postgres]".') from None

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with self._explained(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """One transaction, alone among the writers: all of it is stored or none."""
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


@contextmanager
def open_store(*, create: bool = True) -> Iterator[Store]:
    """The store of this home, at the current revision. Without `create`, InputError if there is none yet."""
    store = Store(_url())
    try:
        if store.file and create:
            store.file.parent.mkdir(parents=True, exist_ok=True)
        if not create and not migrate.exists(store):
            raise NoStoreError(
                f"Nothing is stored in {store.name}. Run a study first, or set SSDFOLIO_HOME to its home."
            )
        migrate.bring_up_to_date(store)
        yield store
    finally:
        store.close()


class NoStoreError(InputError):
    """No study has been run here."""


def _url() -> sa.URL:
    if (text := environment.database_url()) is None:
        return sa.URL.create("sqlite", database=str(environment.home() / "results.db"))
    # The URL is never repeated in a message. An @ in the host is the tail of a password that was not escaped.
    try:
        url = sa.make_url(text)
        usable = "@" not in f"{url.host}{url.database}" or url.get_backend_name() == "sqlite"
    except (sa.exc.ArgumentError, ValueError):
        usable = False
    if usable and url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if usable and url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise InputError(
        "SSDFOLIO_DATABASE_URL is not a URL that the store can use. Write postgresql://USER:PASSWORD@HOST/DATABASE, "
        "with any @ or / in the password percent-encoded, or sqlite:///FILE."
    )
