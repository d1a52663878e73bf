"""What every task shares: how it is declared, and how it speaks to the user."""

import functools
import logging
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.logging import get_run_logger
from prefect.utilities.annotations import quote

from ssdfolio.schemas.errors import InputError, OperationalError

P = ParamSpec("P")
R = TypeVar("R")

# The store reuses work by key. Prefect's own cache hashes equal frames differently, and needs a shared disk.
UNCACHED: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}

# Hundreds of these would bury the run's own lines in the UI, which shows each task's state anyway.
logging.getLogger("prefect.task_runs").addFilter(lambda record: record.msg != "Finished in state Completed()")


def _without_traceback(record: logging.LogRecord) -> bool:
    """Leave a hold, or any error that explains itself, as its message. A traceback would read as a crash."""
    if record.exc_info and isinstance(error := record.exc_info[1], InputError | OperationalError):
        record.msg, record.args, record.exc_info = str(error), (), None
    return True


for _name in ("prefect.engine", "prefect.flow_engine", "prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(_name).addFilter(_without_traceback)


def step(run_name: str, **options: Any) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Make a function a Prefect task whose arguments are quoted, since Prefect would search each for futures."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        as_task: Callable[..., Any] = task(task_run_name=run_name, **UNCACHED, **options)(function)

        @functools.wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> R:
            return cast(R, as_task(*map(quote, args), **{name: quote(value) for name, value in kwargs.items()}))

        return call

    return decorate


def log() -> logging.LoggerAdapter[logging.Logger]:
    """The run's log in the UI, under a name of its own that the command line shows too."""
    run_logger = cast(logging.LoggerAdapter[logging.Logger], get_run_logger())
    return logging.LoggerAdapter(run_logger.logger.getChild("ssdfolio"), run_logger.extra)
