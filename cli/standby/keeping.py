"""The side of `up`: one standby after another."""

import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from ssdfolio import environment
from ssdfolio.cli.output import tell
from ssdfolio.cli.standby.handover import POSSIBLE, READY

LONGEST_EXIT = 2  # seconds; one that takes longer is running a command, and is left to finish it


@contextmanager
def keeping_standby(variables: Mapping[str, str]) -> Iterator[None]:
    """`variables` are those that `up` began with. An idle standby ends when its input does, however `up` ends."""
    keeper = _Keeper(variables)
    if POSSIBLE:
        threading.Thread(target=keeper.keep, daemon=True).start()
    try:
        yield
    finally:
        keeper.stop()


class _Keeper:
    def __init__(self, variables: Mapping[str, str]) -> None:
        self._variables, self._log = variables, environment.server_folder() / "standby.log"
        self._turn, self._stopped = threading.Lock(), False
        self._process: subprocess.Popen[str] | None = None

    def keep(self) -> None:
        """Until one fails to get ready, as the next would too."""
        with suppress(OSError):
            self._log.unlink(missing_ok=True)
            while (process := self._start()) and _gets_ready(process):
                tell("A standby is ready for the next run.", "dim")
                process.wait()
        if not self._stopped:
            tell(f"No standby could be started, so each run loads its own libraries. See {self._log}.", "yellow")

    def _start(self) -> subprocess.Popen[str] | None:
        """In a session of its own, so that Ctrl-C here does not reach another terminal's run."""
        command, pipe = [sys.executable, "-P", "-m", f"{__package__}.process"], subprocess.PIPE
        with self._turn:
            if self._stopped:
                return None
            with self._log.open("a") as log:
                self._process = subprocess.Popen(
                    command, env=self._variables, stdin=pipe, stdout=pipe, stderr=log, text=True, start_new_session=True
                )
            return self._process

    def stop(self) -> None:
        with self._turn, suppress(subprocess.TimeoutExpired):
            self._stopped = True
            if self._process and self._process.stdin:
                self._process.stdin.close()
                self._process.wait(LONGEST_EXIT)


def _gets_ready(process: subprocess.Popen[str]) -> bool:
    return READY in map(str.strip, process.stdout or ())
