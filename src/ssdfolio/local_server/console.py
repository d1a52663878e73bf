"""What a run says in the terminal. The command passes in how to say it."""

import logging
import signal
import sys
from collections.abc import Awaitable, Iterator
from contextlib import contextmanager, redirect_stderr
from importlib import import_module
from typing import Any, Protocol, TextIO, cast


class Tell(Protocol):
    def __call__(self, message: str, style: str | None = None) -> None:
        """Show the user one line, in a Rich style such as "red"."""


class _Telling(logging.Handler):
    def __init__(self, tell: Tell) -> None:
        super().__init__()
        self._tell = tell

    def emit(self, record: logging.LogRecord) -> None:
        self._tell(record.getMessage(), "yellow" if record.levelno >= logging.WARNING else "dim")


@contextmanager
def showing(tell: Tell, *loggers: str) -> Iterator[None]:
    """Show these loggers' messages. Prefect's own go only to the UI."""
    import_module("prefect.main")  # Prefect sets logging up on import, which would drop the handler
    handler = _Telling(tell)
    for name in loggers:
        logging.getLogger(name).addHandler(handler)
    try:
        yield
    finally:
        for name in loggers:
            logging.getLogger(name).removeHandler(handler)


class _Muting:
    def __init__(self, stream: TextIO) -> None:
        self._stream, self.muted = stream, False

    def write(self, text: str) -> int:
        return len(text) if self.muted else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


async def quiet_once_interrupted(serving: Awaitable[None]) -> None:
    """Await `serving`, and mute standard error after Ctrl-C.

    Ctrl-C reaches the runs' processes too, and Prefect would relay the traceback of one that is starting.
    """
    stream, stop = _Muting(sys.stderr), signal.getsignal(signal.SIGINT)
    if not callable(stop):  # a shell's background job ignores Ctrl-C
        return await serving

    def interrupted(*arguments: Any) -> None:
        stream.muted = True
        stop(*arguments)

    signal.signal(signal.SIGINT, interrupted)
    try:
        with redirect_stderr(cast(TextIO, stream)):
            await serving
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
