"""The standby's own process: load, wait for a command that it can run, become that command, and end."""

import datetime as dt
import json
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import Any

from ssdfolio import environment
from ssdfolio.cli.standby.handover import GO, PATIENCE, READY, SOCKET
from ssdfolio.cli.standby.likeness import LoadedCode, circumstances, differences
from ssdfolio.schemas.errors import listed

OUTPUT_LOST = 120  # the code with which Python itself exits then

_claimed = threading.Lock()  # by a command or by the end of `up`, whichever comes first


def main() -> None:
    code, ours = LoadedCode(), circumstances()
    from ssdfolio.cli.standby.rehearsal import rehearse
    from ssdfolio.flows.server.locks import member_of
    from ssdfolio.flows.server.status import running_server

    environment.collect_garbage_rarely()
    threading.Thread(target=_end_with_up, args=[os.dup(0)], daemon=True).start()
    if not (server := running_server(folder := environment.server_folder())):
        sys.exit("The server is not running.")
    rehearse()
    code.note()
    with _listening(folder) as listener:
        print(READY, flush=True)
        for connection, streams, command in _offers(listener):
            with member_of(folder, "users"):  # from here the server stays, even if `up` goes
                changed = code.changed() if running_server(folder) == server else ["the server"]
                if changed:
                    _log(f"Making way for a new standby, after a change to {changed[0]}.")
                    return
                if unlike := differences(ours, command["circumstances"]):
                    _log(f"Left a command to its own process, since it differs from `up` in: {listed(unlike)}.")
                    continue
                listener.close()
                if _claimed.acquire(blocking=False) and _told_to_go(connection):
                    _log(f"Running a command in process {os.getpid()}.")
                    _become(command, streams)
                    _run(connection)
                return


def _log(text: str) -> None:
    print(f"{dt.datetime.now():%Y-%m-%d %H:%M:%S} {text}", file=sys.stderr)


def _end_with_up(pipe: int) -> None:
    os.read(pipe, 1)
    if _claimed.acquire(blocking=False):
        os._exit(0)


@contextmanager
def _listening(folder: Path) -> Iterator[socket.socket]:
    """Only this user can connect: nobody can before `listen`."""
    (path := folder / SOCKET).unlink(missing_ok=True)
    with socket.socket(socket.AF_UNIX) as listener:
        with chdir(folder):
            listener.bind(SOCKET)
        path.chmod(0o600)
        listener.listen()
        yield listener


def _offers(listener: socket.socket) -> Iterator[tuple[socket.socket, list[int], dict[str, Any]]]:
    """Asking for the next one hangs up on the last."""
    while True:
        connection, streams = listener.accept()[0], list[int]()
        with suppress(OSError, ValueError), connection.makefile() as lines:
            connection.settimeout(PATIENCE)
            streams = socket.recv_fds(connection, 1, 3)[1]
            yield connection, streams, json.loads(lines.readline())
        for descriptor in (*streams, connection.detach()):
            os.close(descriptor)


def _told_to_go(connection: socket.socket) -> bool:
    """A command that has lost patience is running by itself, and must not be run twice."""
    with suppress(OSError):
        connection.sendall(str(os.getpid()).encode())
        return connection.recv(len(GO)).decode() == GO
    return False


def _become(command: dict[str, Any], streams: list[int]) -> None:
    for standard, given in enumerate(streams):
        os.dup2(given, standard)
        os.close(given)
    buffering = 1 if os.environ.get("PYTHONUNBUFFERED") else -1
    sys.stdin, sys.stdout = (  # anew, since Python buffers a terminal, a pipe and a file each in its own way
        os.fdopen(old.fileno(), old.mode, buffering, old.encoding, old.errors, closefd=False)
        for old in (sys.stdin, sys.stdout)
    )
    os.environ.clear()
    os.environ.update(command["variables"])
    os.chdir(command["folder"])
    sys.argv[:], sys.path[:] = command["argv"], command["path"]
    signal.signal(signal.SIGINT, signal.default_int_handler)  # an `up` in the background ignores it


def _run(connection: socket.socket) -> None:
    connection.settimeout(None)
    threading.Thread(target=_end_with_command, args=[connection], daemon=True).start()
    code = 1
    try:
        from ssdfolio.cli import main as command  # only now: it asks what the terminal can show

        command.main()
    except SystemExit as exit:
        code = exit.code if isinstance(exit.code, int) else int(exit.code is not None)
        raise
    finally:
        try:
            sys.stdout.flush()
        except OSError:
            code = OUTPUT_LOST
        connection.sendall(str(code).encode())


def _end_with_command(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.recv(1)
    os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    main()
