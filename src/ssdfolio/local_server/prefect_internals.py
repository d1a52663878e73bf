"""Every use of Prefect's private names, which any release of it may change.

Each function imports what it needs when it is called, and falls back to plain behaviour if a name is gone.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from inspect import signature
from typing import Any

LONGEST_FLUSH = 60  # seconds
BLIND_WAIT = 5  # seconds; Prefect sends logs every 2, and writes a batch of task states every 1
IDLE_POLLS = 6  # in a row, before the server's queues count as empty
POLL_INTERVAL = 0.02  # seconds

_CHANGED = (ImportError, AttributeError, TypeError)
_log = logging.getLogger(__name__)


def flush_client() -> None:
    """Send the task states and logs that wait in the background. Falls back to waiting for them."""
    try:
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        EventsWorker.drain_all(timeout=LONGEST_FLUSH)
        APILogWorker.drain_all(timeout=LONGEST_FLUSH)
    except _CHANGED:
        time.sleep(BLIND_WAIT)


def run_to_end(coroutine: Coroutine[Any, Any, Any]) -> None:
    """Run a coroutine from plain code, even while an event loop is running. Falls back to a loop of its own."""
    try:
        from prefect.utilities.asyncutils import run_coro_as_sync
    except ImportError:
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, coroutine).result()
    else:
        run_coro_as_sync(coroutine)


def queue_writers() -> None:
    """Make each of the server's transactions wait for SQLite's write lock. Falls back to Prefect's own locking.

    Most of Prefect's transactions read first and then write. SQLite refuses that at once if another has written in
    between, as a run's tasks do all the time. The server then answers HTTP 503, and the UI does not try again.
    """
    try:
        from prefect.server.database.configurations import AioSqliteConfiguration
        from prefect.server.database.dependencies import set_database_config
        from prefect.settings import PREFECT_API_DATABASE_CONNECTION_URL

        class QueuedWriters(AioSqliteConfiguration):
            @asynccontextmanager
            async def begin_transaction(self, session: Any, with_for_update: bool = False) -> AsyncIterator[Any]:
                async with super().begin_transaction(session, with_for_update=True) as transaction:
                    yield transaction

        # A signature that has changed must show now, and not in each transaction.
        if signature(QueuedWriters.begin_transaction).parameters.keys() != (
            signature(AioSqliteConfiguration.begin_transaction).parameters.keys()
        ):
            raise TypeError("begin_transaction takes other arguments")
        set_database_config(QueuedWriters(PREFECT_API_DATABASE_CONNECTION_URL.value()))
    except _CHANGED as error:
        _log.warning("With this Prefect (%s), a run that is started from the UI during another may be refused.", error)


async def wait_for_writes(longest: float) -> None:
    """Wait until the server has written the task states that it holds in memory. Falls back to a fixed wait.

    Prefect would drop them on its way out. Whatever empties a queue gives up the event loop only to wait for the
    database, so once no connection is in use the queues are empty, but for a last batch that Prefect does write.
    """
    try:
        from prefect.server.database import provide_database_interface

        pool: Any = (await provide_database_interface().engine()).pool
        connections_in_use = pool.checkedout
    except _CHANGED:
        await asyncio.sleep(BLIND_WAIT)
        return
    deadline, idle_polls = time.monotonic() + longest, 0
    while idle_polls < IDLE_POLLS and time.monotonic() < deadline:
        await asyncio.sleep(POLL_INTERVAL)
        idle_polls = 0 if connections_in_use() else idle_polls + 1
