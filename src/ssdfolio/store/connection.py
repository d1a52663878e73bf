"""Opening the store of this home."""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from ssdfolio import environment
from ssdfolio.schemas.errors import InputError
from ssdfolio.store import migrate
from ssdfolio.store.database import Store


@contextmanager
def open_store(*, create: bool = True) -> Iterator[Store]:
    """Open this home's store, and migrate it if it is old. Without `create`, a missing store is a NoStoreError."""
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
