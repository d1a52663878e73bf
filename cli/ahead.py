"""Validating a study's data on a spare core, while the command imports Prefect and the solvers.

Each side is seconds of imports, which one process can only make in turn. Nothing rests on this: the flow
looks for the findings in the store, and validates for itself if they are not there.
"""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ssdfolio import environment
from ssdfolio.cli.session import load_while, server_is_up


@contextmanager
def validating_ahead(reference: str, changes: dict[str, Any]) -> Iterator[Callable[[], None]]:
    """Gives a function that waits for it, loading libraries meanwhile. A server that has to start takes that core."""
    if environment.threads() == 1 or "great_expectations" in sys.modules or not server_is_up():
        yield lambda: None
        return
    command, quiet = [sys.executable, "-P", "-m", __name__, reference, json.dumps(changes)], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            yield lambda: load_while(lambda: process.poll() is None)
        finally:
            process.kill()


def _validate(reference: str, changes: dict[str, Any]) -> None:
    from ssdfolio.evaluate.scope import Scope
    from ssdfolio.market import datasets
    from ssdfolio.market.load import load
    from ssdfolio.store.connection import open_store
    from ssdfolio.store.studies import find_study
    from ssdfolio.store.validations import validated

    study = find_study(reference, changes, or_data=True)
    if study.data:  # Yahoo is not asked twice
        Scope().lay_out(study, market := load(study))  # bad input stops here, before anything is written
        version = datasets.write(market, environment.home())
        with open_store() as store:
            validated(store, market, version)


if __name__ == "__main__":
    environment.collect_garbage_rarely()
    _validate(sys.argv[1], json.loads(sys.argv[2]))
