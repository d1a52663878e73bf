"""The process that `up` keeps ready: it must do just what a run's own process would, or else leave the run alone."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from contextlib import chdir
from types import ModuleType

import pandas as pd
import psutil
import pytest

from ssdfolio.cli.standby import handover, keeping, likeness
from tests.processes import BIN, background, finish, is_running, until

WITNESS = """
import os, pathlib, time

def witness(returns):
    pathlib.Path("witness.txt").write_text(f"{os.getpid()} {os.environ.get('DESK')}")
    while pathlib.Path("linger").exists():
        time.sleep(0.05)
    return {returns.columns[0]: 1.0}
"""


class Up:
    def __init__(self, running, folder):
        self.running, self._folder, self._seen = running, folder, 0

    def standby(self):
        """The id of the next one, once it is ready."""
        self._seen += 1
        until(lambda: self.running.output.count("A standby is ready") >= self._seen, "a standby")
        children = psutil.Process(self.running.process.pid).children()
        (one,) = (child for child in children if "standby" in child.cmdline()[-1])
        return one.pid

    def witnessed(self):
        """The process that ran the strategy, and a variable that it saw."""
        path = self._folder / "witness.txt"
        pid, desk = until(lambda: path.exists() and path.read_text().split(), "the strategy to run")
        return int(pid), desk

    def lingering_run(self, small):
        (self._folder / "linger").touch()
        (self._folder / "witness.txt").unlink(missing_ok=True)
        return background(self._folder / "run.log", "ssdfolio", "run", small)


def pause(command, standby):
    until(lambda: not psutil.Process(command).children(), "the end of any earlier pause")
    os.kill(command, signal.SIGTSTP)
    until(lambda: {psutil.Process(pid).status() for pid in (command, standby)} == {psutil.STATUS_STOPPED}, "a pause")


@pytest.fixture
def up(small, tmp_path, monkeypatch):
    (tmp_path / "witness.py").write_text(WITNESS)
    small.write(strategies=["ssd", "dcc-min-variance", "mine"])
    small.path.write_text(small.path.read_text() + '[strategy.mine]\ntype = "witness.py:witness"\n')
    (library := tmp_path / "library").mkdir()
    (library / "sitecustomize.py").write_text("")
    monkeypatch.setenv("PYTHONPATH", str(library))
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    with background(tmp_path / "up.log", "ssdfolio", "up", "--port", 0) as running:
        yield Up(running, tmp_path)


@pytest.mark.slow
def test_a_run_in_the_standby_gives_what_one_in_its_own_process_does(up, small, cli, home, tmp_path):
    standby, store = up.standby(), f"sqlite:///{tmp_path / 'other.db'}"
    (elsewhere := tmp_path / "elsewhere").mkdir()

    alone = finish("ssdfolio", "run", small, NUMBA_NUM_THREADS=1, SSDFOLIO_DATABASE_URL=store, COLUMNS=70)
    assert up.witnessed()[0] != standby
    assert "differs from `up` in: NUMBA_NUM_THREADS" in (home / "prefect" / "standby.log").read_text()
    lent = finish("ssdfolio", "run", "../small.toml", cwd=elsewhere, DESK="rates", COLUMNS=70)

    assert (alone.returncode, lent.returncode) == (0, 0), alone.stderr + lent.stderr
    assert (elsewhere / "witness.txt").read_text() == f"{standby} rates"
    assert lent.stdout == alone.stdout
    assert "Validating" in lent.stderr
    assert not is_running(standby)
    weights = cli.table(small, "weights")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SSDFOLIO_DATABASE_URL", store)
        pd.testing.assert_frame_equal(cli.table(small, "weights"), weights, check_exact=True)

    standby = up.standby()
    refused = finish("ssdfolio", "run", small, "--window", 5000)
    assert (refused.returncode, refused.stderr.count("Error:"), is_running(standby)) == (2, 1, False)

    standby = up.standby()
    (tmp_path / "library" / "sitecustomize.py").write_text("# upgraded")
    assert finish("ssdfolio", "run", small, "--window", 130, DESK="fresh").returncode == 0
    assert up.witnessed()[0] != standby
    assert up.witnessed()[1] == "fresh"

    up.standby()
    (tmp_path / ".env").write_text("DESK=equities")
    assert finish("ssdfolio", "run", "absent.toml").returncode == 2
    standby = up.standby()
    with small.path.open() as unwritable:
        command = [BIN / "ssdfolio", "run", small.path, "--window", "130"]
        assert subprocess.run(command, stdout=unwritable).returncode
    assert not is_running(standby)

    standby = up.standby()
    up.running.stop(signal.SIGKILL)
    until(lambda: not is_running(standby), "the standby to notice")


@pytest.mark.slow
def test_a_run_in_the_standby_answers_to_its_own_command_and_not_to_up(up, small, tmp_path):
    standby = up.standby()
    with up.lingering_run(small) as run:
        assert up.witnessed()[0] == standby
        pause(run.process.pid, standby)
        run.process.send_signal(signal.SIGCONT)
        until(lambda: psutil.Process(standby).status() != psutil.STATUS_STOPPED, "the standby to go on")
        pause(run.process.pid, standby)
        run.stop(signal.SIGKILL)
        until(lambda: not is_running(standby), "the standby to notice")

    standby = up.standby()
    with up.lingering_run(small) as run:
        assert up.witnessed()[0] == standby
        os.kill(standby, signal.SIGKILL)
        assert run.process.wait() == 1
        assert "was killed" in run.output

    standby = up.standby()
    with up.lingering_run(small) as run:
        assert up.witnessed()[0] == standby
        run.process.send_signal(signal.SIGINT)
        threading.Timer(2, (tmp_path / "linger").unlink).start()  # a task that has begun is waited for
        assert run.process.wait() == 1
        assert run.output.endswith("Interrupted. Nothing stored was lost.\n")

    standby = up.standby()
    with up.lingering_run(small) as run:
        assert up.witnessed()[0] == standby
        assert up.running.stop(signal.SIGINT) == 0
        (tmp_path / "linger").unlink()
        assert run.process.wait() == 0, run.output
    assert "Stored run" in run.output


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda patch, folder: patch.setenv("prefect_api_url", "http://127.0.0.1:1/api"), ["prefect_api_url"]),
        (lambda patch, folder: patch.setenv("OPENBLAS_NUM_THREADS", "7"), ["OPENBLAS_NUM_THREADS"]),
        (lambda patch, folder: (folder / ".env").write_text("PREFECT_API_KEY=key"), [".env"]),
        (lambda patch, folder: patch.setattr(sys, "argv", ["ssdfolio", "run", "--splits=/dev/fd/63"]), ["open files"]),
        (lambda patch, folder: patch.setattr(sys, "prefix", str(folder)), ["installation"]),
        (lambda patch, folder: patch.setenv("TERM_SESSION_ID", "another"), []),
        (lambda patch, folder: patch.setenv("SSDFOLIO_THREADS", "1"), []),
    ],
)
def test_what_a_running_process_cannot_take_on_is_a_difference(change, named, home, tmp_path, monkeypatch):
    before = likeness.circumstances()

    change(monkeypatch, tmp_path)

    assert likeness.differences(before, likeness.circumstances()) == named


def test_a_relative_search_path_differs_from_folder_to_folder(home, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", "vendor")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    before = likeness.circumstances()

    monkeypatch.chdir(elsewhere)

    assert likeness.differences(before, likeness.circumstances()) == ["installation"]


@pytest.mark.parametrize("how", ["edited", "replaced by an older copy", "removed", "edited before the note"])
def test_loaded_code_knows_that_its_file_has_changed(how, tmp_path, monkeypatch):
    (file := tmp_path / "loaded.py").write_text("weight = 1")
    (older := tmp_path / "older.py").write_text("weight = 2")
    monkeypatch.setitem(sys.modules, "loaded", module := ModuleType("loaded"))
    module.__file__ = str(file)
    if how != "edited before the note":
        monkeypatch.setattr(likeness, "time_ns", lambda: 2**63)  # so that the time alone shows nothing
    (code := likeness.LoadedCode()).note()
    assert (str(file) in code.changed()) == (how == "edited before the note")

    if how == "edited":
        noted = file.stat().st_ctime_ns
        until(lambda: shutil.copy2(older, file) and file.stat().st_ctime_ns > noted, "the disk's clock")
    elif how == "removed":
        file.unlink()
    elif how == "replaced by an older copy":
        older.replace(file)

    assert str(file) in code.changed()


@pytest.mark.parametrize("standby", ["absent", "dead", "silent", "unwilling"])
def test_a_command_runs_by_itself_unless_a_standby_takes_it(standby, home, monkeypatch):
    monkeypatch.setattr(handover, "PATIENCE", 0.2 if standby == "silent" else 60)
    (folder := home / "prefect").mkdir(parents=True)
    offers = []

    def refuse():
        with listener.accept()[0] as connection, connection.makefile() as lines:
            offers.append(json.loads(lines.readline()))

    with socket.socket(socket.AF_UNIX) as listener:
        if standby != "absent":
            with chdir(folder):
                listener.bind(handover.SOCKET)
        if standby in ("silent", "unwilling"):
            listener.listen()
        if standby == "unwilling":
            threading.Thread(target=refuse).start()

        assert handover.hand_over() is None

    assert [offer["argv"] for offer in offers] == [sys.argv] * (standby == "unwilling")


def test_a_standby_that_cannot_start_is_reported_once_and_not_tried_again(home, monkeypatch):
    (home / "prefect").mkdir(parents=True)
    told = []
    monkeypatch.setattr(keeping, "tell", lambda message, style: told.append(message))

    with keeping.keeping_standby(os.environ | {"PYTHONHOME": str(home)}):
        until(lambda: told, "a word from the keeper")

    assert [message.partition(",")[0] for message in told] == ["No standby could be started"]


def test_a_standby_is_refused_on_a_team_s_server(cli, home, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", "http://127.0.0.1:1/api")

    assert "own server" in cli.refuses("up", "--standby")
