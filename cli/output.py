"""Results go to standard output; logs and progress to standard error. Neither reads text as markup."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from rich.console import Console

from ssdfolio.schemas.errors import for_flags, printable

PIPE_WIDTH = 100


def table_width() -> int:
    """$COLUMNS, or else the terminal's width, or else that of a pipe. Programs read the other formats."""
    return shutil.get_terminal_size((PIPE_WIDTH, 24)).columns


def _console(stream: TextIO) -> Console:
    width = None if stream.isatty() else table_width()
    return Console(stderr=stream is sys.stderr, markup=False, emoji=False, highlight=False, width=width)


out = _console(sys.stdout)
err = _console(sys.stderr)
flags: set[str] = set()  # of the command that is running, so that no remedy offers another
_kept_back: list[list[str]] = []  # the warnings of the command that is running

WARNING = "yellow"


def tell(message: str, style: str | None = None) -> None:
    """Print one line on standard error. It is never folded, so that paths and commands can be copied."""
    if style == WARNING and _kept_back:
        _kept_back[-1].append(message)
    else:
        err.print(printable(for_flags(message, flags) if flags else message), style=style, soft_wrap=True)


@contextmanager
def warnings_last() -> Iterator[None]:
    """Keep warnings back until the command ends, and print each once. Among the log's lines they would be missed."""
    _kept_back.append([])
    try:
        yield
    finally:
        if warnings := list(dict.fromkeys(_kept_back.pop())):
            with suppress(OSError):  # standard output may be a closed pipe
                sys.stdout.flush()
            for warning in warnings:
                tell(warning, WARNING)
