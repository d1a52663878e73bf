"""Keeps the store at the revision that this release knows. Alembic is imported only when there is work for it."""

import sqlite3
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa
from tenacity import retry, retry_if_exception_message, stop_after_delay, wait_random

from ssdfolio.schemas import database as db
from ssdfolio.schemas.errors import InputError
from ssdfolio.store.database import Store

SCRIPTS = Path(__file__).with_name("migrations")


def exists(store: Store) -> bool:
    if store.file and not store.file.exists():
        return False
    with store.reading() as connection:
        return _revision(connection) is not None


def bring_up_to_date(store: Store) -> None:
    """Create or migrate the store in one transaction. One from a newer release is refused untouched."""
    known = sorted(script.name[1:5] for script in (SCRIPTS / "versions").glob("v[0-9]*.py"))
    with store.reading() as connection:
        if _checked_revision(store, connection, known) == known[-1]:
            return
        if store.file:
            _use_write_ahead_log(connection)
    with store.writing() as connection:
        found = _checked_revision(store, connection, known)  # another process may have got here first
        if store.file and found not in (None, known[-1]):
            _back_up(store.file, store.file.with_name(f"{store.file.name}.{found}.backup"))
        if found:
            _upgrade(connection)
        else:
            _create(connection, known[-1])


def _revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    return revision


def _checked_revision(store: Store, connection: sa.Connection, known: list[str]) -> str | None:
    if (found := _revision(connection)) not in (None, *known):
        raise InputError(
            f"The store {store.name} has revision {found}, from a newer release than this one, which knows up to "
            f"{known[-1]}. It was left untouched. Upgrade ssdfolio, or use another home or database."
        )
    return found


# SQLite does not wait its turn for this statement, as it does for a write.
@retry(
    retry=retry_if_exception_message(match=".*locked"),
    stop=stop_after_delay(30),
    wait=wait_random(0, 0.2),
    reraise=True,
)
def _use_write_ahead_log(connection: sa.Connection) -> None:
    connection.exec_driver_sql("PRAGMA journal_mode = WAL").close()


def _back_up(file: Path, backup: Path) -> None:
    partial = backup.with_suffix(".partial")
    partial.unlink(missing_ok=True)
    with closing(sqlite3.connect(file)) as source, closing(sqlite3.connect(partial)) as copy:
        source.backup(copy)
    partial.replace(backup)


def _create(connection: sa.Connection, revision: str) -> None:
    """Create the tables that the migrations would, without loading Alembic. An existing table is an error."""
    version = sa.Table(
        "alembic_version",
        sa.MetaData(),
        sa.Column("version_num", sa.String(32), nullable=False),
        sa.PrimaryKeyConstraint("version_num", name="alembic_version_pkc"),
    )
    version.create(connection, checkfirst=True)
    db.metadata.create_all(connection, checkfirst=False)
    connection.execute(version.insert().values(version_num=revision))


def _upgrade(connection: sa.Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    command.upgrade(config, "head")
