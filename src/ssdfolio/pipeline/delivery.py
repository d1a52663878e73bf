"""What follows a commit: the files of orders, and the message. Any later run finishes what a killed one left."""

import datetime as dt
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from ssdfolio import environment
from ssdfolio.report.baskets import basket, block
from ssdfolio.report.export import write_file
from ssdfolio.schemas.errors import InputError, OperationalError, disk_faults_explained
from ssdfolio.schemas.study import Study
from ssdfolio.store import outbox
from ssdfolio.store.connection import open_store
from ssdfolio.store.outbox import OrderFile
from ssdfolio.store.record import read_record
from ssdfolio.trading.record import LiveRecord, StoredOrders


@dataclass
class Delivery:
    done: list[str] = field(default_factory=list)  # a sentence for each file that was written, kept or withdrawn
    failures: list[str] = field(default_factory=list)


@contextmanager
def one_at_a_time(study: Study, on_wait: Callable[[], object]) -> Iterator[None]:
    """Make a home's monthly runs of one study take turns up to delivery. The store refuses a second issue anyway."""
    if not environment.home().exists():
        yield
        return
    path = environment.home() / "locks" / study.slug / ".lock"
    lock = FileLock(path)
    with disk_faults_explained(path):
        try:
            lock.acquire(blocking=False)
        except Timeout:
            on_wait()
            lock.acquire()
    try:
        yield
    finally:
        lock.release()


def write_order_files(study: Study) -> Delivery:
    """Withdraw the files of superseded revisions, then write those that wait. One that fails stops no other."""
    delivery = Delivery()
    with open_store() as store:
        with store.reading() as connection:
            record, files = read_record(connection, study.name), outbox.read_files(connection, study.name)
        lists = {orders.id: orders for orders in record.orders}
        written = [file for file in files if file.state in ("written", "withdrawn")]
        owners = {file.path: file for file in sorted(written, key=lambda file: (file.month, file.id))}
        superseded = [
            file for file in owners.values() if file.state == "written" and _is_superseded(file, lists, record)
        ]
        for file in (*superseded, *(file for file in files if file.state == "waiting")):
            try:
                if file.state == "written":
                    path = _withdraw(file, delivery)
                else:
                    content = _content(file, [lists[id] for id in file.lists], study)
                    path = _write(file, content, owners.get(file.path), max(record.standing), delivery)
            except (InputError, OperationalError) as error:
                delivery.failures.append(str(error))
                continue
            with store.writing() as connection:
                outbox.move_file(connection, file, "withdrawn" if file.state == "written" else "written", str(path))
    return delivery


def _is_superseded(file: OrderFile, lists: Mapping[int, StoredOrders], record: LiveRecord) -> bool:
    return any(record.is_superseded(lists[id]) for id in file.lists)


def _content(file: OrderFile, lists: Sequence[StoredOrders], study: Study) -> bytes:
    if file.is_block:
        return block({str(orders.account): orders.content for orders in lists})
    return basket(lists[0].content, study.account.get(lists[0].account or "", study.rebalance))


def _write(file: OrderFile, content: bytes, owner: OrderFile | None, latest_month: str, delivery: Delivery) -> Path:
    """Write the file, and keep any other that is there. The orders of a past month never replace a later month's."""
    path = Path(file.path)
    with disk_faults_explained(path):
        there = path.read_bytes() if path.is_file() else content
        later_month = owner.month > file.month if owner else latest_month > file.month and file.month not in path.name
        if path.is_file() and later_month:  # a desk may be trading that file
            path = _beside(path, file.month, content)
        elif there != content:
            stamp = owner.month if owner else str(dt.date.fromtimestamp(path.stat().st_mtime))
            write_file(kept := _beside(path, stamp, there), there)
            delivery.done.append(f"Kept the earlier {path.name} as {kept}.")
    write_file(path, content)
    delivery.done.append(f"Wrote {path}.")
    return path


def _beside(path: Path, stamp: str, content: bytes) -> Path:
    """Find a name such as orders.2026-11.csv that is free, or holds `content` already."""
    marks = itertools.chain([stamp], (f"{stamp}.{number}" for number in itertools.count(2)))
    names = (path.with_name(f"{path.stem}.{mark}{path.suffix}") for mark in marks)
    return next(name for name in names if not name.exists() or name.read_bytes() == content)


def _withdraw(file: OrderFile, delivery: Delivery) -> Path:
    """Rename a superseded revision's file, so that neither a person nor an upload takes it for orders."""
    path = Path(file.path)
    if path.is_file():
        month = "" if file.month in path.name else f".{file.month}"
        withdrawn = path.with_name(f"{path.stem}{month}.r{file.revision}{path.suffix}.superseded")
        with disk_faults_explained(withdrawn):
            path.replace(withdrawn)
        delivery.done.append(f"Renamed {path.name}, whose orders are superseded, to {withdrawn}.")
    return path


def has_messages(study: str) -> bool:
    with open_store() as store, store.reading() as connection:
        return bool(outbox.read_messages(connection, study, "waiting"))


def send_messages(study: str, send: Callable[[str, str], None]) -> None:
    """Send the waiting messages. Each is claimed first, so no two runs send it. If `send` raises, it waits again.

    One whose sender is killed stays claimed, and `status` says that it may not have arrived.
    """
    with open_store() as store:

        def move(message: outbox.Message, before: outbox.MessageState, after: outbox.MessageState) -> bool:
            with store.writing() as connection:
                return outbox.move_message(connection, study, message, before, after)

        with store.reading() as connection:
            waiting = outbox.read_messages(connection, study, "waiting")
        for message in (message for message in waiting if move(message, "waiting", "sending")):
            try:
                send(message.subject, message.body)
            except Exception:
                move(message, "sending", "waiting")
                raise
            move(message, "sending", "sent")
