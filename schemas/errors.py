"""The errors that reach a user as one message, without a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Bad input. The message says where, what, and what to do; a command exits with 2."""


class OperationalError(RuntimeError):
    """The machine or a service failed, not the input. The message says what to do; a command exits with 1."""


@contextmanager
def disk_faults_explained(place: Path) -> Iterator[None]:
    """Turn a failure to write at `place`, such as a full disk, into a message."""
    try:
        yield
    except OSError as error:
        raise OperationalError(
            f"Cannot write {place}: {error.strerror or error}. Nothing stored was lost. "
            "Check that its disk has space and is writable, then run again."
        ) from None
