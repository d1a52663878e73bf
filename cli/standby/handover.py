"""The command's side: offer it to the standby, pass on its signals, and wait for its exit code.

The command sends its three standard streams and a line of JSON. The standby answers with its process id, or hangs up.
Nothing is run until the command has answered that with GO. The exit code comes last.
"""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import chdir, suppress
from pathlib import Path
from typing import TextIO

from ssdfolio import environment
from ssdfolio.cli.standby.likeness import circumstances

POSSIBLE = hasattr(socket, "send_fds") and hasattr(socket, "AF_UNIX")
SOCKET = "standby.sock"  # in the server's folder, and reached from there: an address holds only 100 bytes
READY, GO = "ready", "go"
PATIENCE = 2  # seconds for the other side to answer; it takes a twentieth
WAKER = "import os, signal, sys; sys.stdin.read(); os.killpg(int(sys.argv[1]), signal.SIGCONT)"


def hand_over() -> int | None:
    """The exit code of this command, which the standby has run. None if it has not begun it, and never will."""
    if not (POSSIBLE and sys.stdin and sys.stdout and sys.stderr):  # the socket would take a closed one's number
        return None
    try:
        if (path := environment.server_folder() / SOCKET).stat().st_uid != os.geteuid():
            return None  # the variables may hold passwords
        command = {"argv": sys.argv, "path": sys.path, "folder": str(Path.cwd()), "variables": dict(os.environ)}
        line, pid = _offer(path, json.dumps(command | {"circumstances": circumstances()}))
    except (OSError, ValueError):
        return None
    with line:
        _pass_signals_to(pid)
        with suppress(OSError):
            print(GO, end="", file=line, flush=True)
            if code := line.read():  # to its end, which comes when the process has ended
                return int(code)
    print(
        f"Error: process {pid}, which `ssdfolio up` lent to this run, was killed: for want of memory, or with "
        "the service that runs `up`. Nothing stored was lost: run again to compute the rest.",
        file=sys.stderr,
    )
    return 1


def _offer(path: Path, command: str) -> tuple[TextIO, int]:
    with socket.socket(socket.AF_UNIX) as connection:  # it stays open for as long as `line` does
        connection.settimeout(PATIENCE)
        with chdir(path.parent):
            connection.connect(path.name)
        socket.send_fds(connection, [b" "], [0, 1, 2])
        connection.sendall(f"{command}\n".encode())
        pid = int(connection.recv(32))
        connection.settimeout(None)
        return connection.makefile("rw"), pid


def _pass_signals_to(pid: int) -> None:
    """After any other signal it sees this process gone, and ends at once."""

    def pass_on(number: int, _: object = None) -> None:
        """A terminal's signals go to a whole group, and `kill`'s to one process."""
        with suppress(ProcessLookupError, PermissionError):
            (os.kill if number == signal.SIGTERM else os.killpg)(pid, number)

    def pause(*_: object) -> None:
        """A third process wakes it, since this one may be killed in its sleep."""
        with subprocess.Popen([sys.executable, "-Ic", WAKER, str(pid)], stdin=subprocess.PIPE, start_new_session=True):
            pass_on(signal.SIGSTOP)
            os.kill(os.getpid(), signal.SIGSTOP)

    for number, handler in ((signal.SIGINT, pass_on), (signal.SIGTERM, pass_on), (signal.SIGTSTP, pause)):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handler)
