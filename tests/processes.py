"""Real processes for tests: started in the background, waited on, and always stopped."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

BIN = Path(sys.executable).parent
REPOSITORY = Path(__file__).parents[1]
PATIENCE = 300  # seconds; only a broken test waits this long


def environment(**changes):
    """This process's variables, with those set to None removed."""
    return {name: str(value) for name, value in {**os.environ, **changes}.items() if value is not None}


def finish(program, *arguments, cwd=None, **variables):
    command = [BIN / program, *map(str, arguments)]
    return subprocess.run(
        command, env=environment(**variables), cwd=cwd, capture_output=True, text=True, timeout=PATIENCE, check=False
    )


class Background:
    def __init__(self, process, log):
        self.process, self._log = process, log

    @property
    def output(self):
        return self._log.read_text()

    def wait_for_line(self, start):
        """The rest of the first line that holds `start`."""

        def line():
            alive = self.process.poll() is None
            found = [line.partition(start)[2].strip() or start for line in self.output.splitlines() if start in line]
            assert found or alive, self.output
            return found and found[0]

        return until(line, f"a line with {start!r} in {self._log}")

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(PATIENCE)


@contextmanager
def background(log, program, *arguments, cwd=None, **variables):
    with log.open("w") as file:
        command = [BIN / program, *map(str, arguments)]
        process = subprocess.Popen(command, env=environment(**variables), cwd=cwd, stdout=file, stderr=file)
    try:
        yield Background(process, log)
    finally:
        if process.poll() is None:
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
            process.terminate()
            for survivor in psutil.wait_procs(family, timeout=60)[1]:
                survivor.kill()


def until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (answer := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)
    return answer


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
