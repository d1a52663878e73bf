"""The messages and files that wait to go out. Each is stored with its event, and sent after the commit."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

import sqlalchemy as sa

from ssdfolio.schemas import database as db

MessageState = Literal["waiting", "sending", "sent"]
FileState = Literal["waiting", "written", "dropped", "withdrawn"]


@dataclass(frozen=True)
class Message:
    topic: str  # starts with the month; one message is sent for each topic
    subject: str
    body: str


def post_message(connection: sa.Connection, study: str, message: Message) -> None:
    """Queue `message`, unless its topic is known. It replaces any that wait, except those of this month's issues."""
    same_topic = sa.select(sa.func.count()).select_from(db.messages).filter_by(study=study, topic=message.topic)
    if connection.scalar(same_topic):
        return
    outdated = db.messages.c.topic.not_like(f"{message.topic[:7]} issued %")
    connection.execute(db.messages.delete().filter_by(study=study, state="waiting").where(outdated))
    now = dt.datetime.now(dt.UTC).replace(tzinfo=None)
    connection.execute(db.messages.insert(), {"study": study, **vars(message), "at": now, "state": "waiting"})


def read_messages(connection: sa.Connection, study: str, state: MessageState) -> list[Message]:
    columns = db.messages.c
    query = sa.select(columns.topic, columns.subject, columns.body).filter_by(study=study, state=state)
    return [Message(*row) for row in connection.execute(query.order_by(columns.at))]


def move_message(
    connection: sa.Connection, study: str, message: Message, before: MessageState, after: MessageState
) -> bool:
    """Change a message's state, and say whether it was still in the state `before`."""
    update = db.messages.update().filter_by(study=study, topic=message.topic, state=before)
    return bool(connection.execute(update, {"state": after}).rowcount)


@dataclass(frozen=True)
class OrderFile:
    """A CSV file of one account's orders, or the block file of them all."""

    month: str
    revision: int
    path: str
    lists: list[int]  # the ids of its order lists
    is_block: bool = False
    state: FileState = "waiting"
    id: int = 0


def post_file(connection: sa.Connection, study: str, file: OrderFile) -> None:
    row = {name: value for name, value in vars(file).items() if name != "id"}
    connection.execute(db.order_files.insert(), {"study": study, **row})


def read_files(connection: sa.Connection, study: str) -> list[OrderFile]:
    """Read every file that the study has queued, oldest first."""
    columns = [column for column in db.order_files.c if column.name != "study"]
    query = sa.select(*columns).filter_by(study=study).order_by(db.order_files.c.id)
    return [OrderFile(**row) for row in connection.execute(query).mappings()]


def move_file(connection: sa.Connection, file: OrderFile, state: FileState, path: str | None = None) -> None:
    """Change a file's state. `path` is where it went, if that is not where it was meant to."""
    connection.execute(db.order_files.update().filter_by(id=file.id), {"state": state, "path": path or file.path})
