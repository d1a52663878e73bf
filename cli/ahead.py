"""Importing Great Expectations on a spare core, while the command imports Prefect and the solvers.

Each side is seconds of imports, which one process can only make in turn. Nothing rests on this: if the other process
fails, the command validates for itself.
"""

import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, redirect_stdout
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from ssdfolio import environment

if TYPE_CHECKING:
    from ssdfolio.market.market import Market
    from ssdfolio.schemas.findings import Finding


@contextmanager
def validator_ahead() -> Iterator[Callable[["Market"], tuple["Finding", ...]]]:
    """Gives a stand-in for `validate`. A server that has to start takes the spare core instead."""
    from ssdfolio.cli.session import server_is_up

    if environment.threads() == 1 or "great_expectations" in sys.modules or not server_is_up():
        yield _here
        return
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as process:
        try:
            yield partial(_there, process)
        finally:
            process.kill()


def _here(market: "Market") -> tuple["Finding", ...]:
    from ssdfolio.market.validation import validate

    return validate(market)


def _there(process: subprocess.Popen[bytes], market: "Market") -> tuple["Finding", ...]:
    from ssdfolio.cli.session import load_while

    if process.poll() is not None:
        return _here(market)
    with ThreadPoolExecutor(1) as pool:
        reply = pool.submit(process.communicate, pickle.dumps(market))
        load_while(lambda: not reply.done())
    findings: tuple[Finding, ...] = _here(market) if process.returncode else pickle.loads(reply.result()[0])
    return findings


if __name__ == "__main__":
    environment.collect_garbage_rarely()
    with redirect_stdout(sys.stderr):
        import_module("great_expectations")
        found = _here(pickle.load(sys.stdin.buffer))
    pickle.dump(found, sys.stdout.buffer)
