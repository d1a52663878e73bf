"""The processes that a timed command talks to, on loopback, and a home for it."""

import io
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmarks.harness import Usage, environment, in_process

BIN = Path(sys.executable).parent
PATIENCE = 300  # seconds


@dataclass(frozen=True)
class Home:
    folder: Path
    api: str = ""  # of a server that is up; with none, a command starts its own

    def __call__(self, *arguments: object, **variables: object) -> Usage:
        """Run `ssdfolio`."""
        server = {"PREFECT_API_URL": self.api, "PREFECT_HOME": self.folder} if self.api else {}
        return in_process(BIN / "ssdfolio", *arguments, SSDFOLIO_HOME=self.folder, **server, **variables)

    def table(self, study: object, name: str, *flags: object) -> pd.DataFrame:
        return pd.read_csv(io.StringIO(self("results", study, name, "--format", "csv", *flags).output))


@contextmanager
def empty_home(api: str = "") -> Iterator[Home]:
    with tempfile.TemporaryDirectory() as folder:
        yield Home(Path(folder), api)


class _Output:
    """What a process in the background prints."""

    def __init__(self, process: subprocess.Popen[bytes], log: Path) -> None:
        self._process, self._log, self._read = process, log, 0

    def after(self, words: str) -> str:
        """Wait until it next prints `words`, and give the word that follows."""
        deadline = time.monotonic() + PATIENCE
        while "\n" not in (rest := (text := self._log.read_text())[self._read :].partition(words)[2]):
            if self._process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{self._process.args!r} never printed {words!r}:\n{text}")
            time.sleep(0.1)
        self._read = len(text) - len(rest)
        return rest.split()[0]


@contextmanager
def server() -> Iterator[str]:
    """The address of the API of `ssdfolio up`, in an empty home."""
    with empty_home() as home, _started("ssdfolio", "up", "--port", 0, SSDFOLIO_HOME=home.folder) as output:
        yield f"{output.after('Prefect UI:')}/api"


@contextmanager
def cluster(workers: int) -> Iterator[str]:
    """The address of a Dask scheduler whose workers have a thread each."""
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:
        variables = {"OMP_NUM_THREADS": 1, "PREFECT_HOME": stack.enter_context(empty_home()).folder}
        scheduler = stack.enter_context(_started("dask", "scheduler", "--port", 0, *local, **variables))
        address = scheduler.after("Scheduler at:")
        for _ in range(workers):
            worker = ("worker", address, "--nthreads", 1, "--no-nanny", "--memory-limit", 0, *local)
            stack.enter_context(_started("dask", *worker, **variables)).after("Registered to:")
        yield address


@contextmanager
def _started(program: str, *arguments: object, **variables: object) -> Iterator[_Output]:
    with tempfile.TemporaryDirectory() as folder, (log := Path(folder, "log")).open("w") as file:
        command = [BIN / program, *map(str, arguments)]
        with subprocess.Popen(command, env=environment(**variables), stdout=file, stderr=file) as process:
            try:
                yield _Output(process, log)
            finally:
                process.terminate()
