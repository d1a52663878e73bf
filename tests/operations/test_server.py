"""The server that ssdfolio starts for itself: who may use it, and that it comes and goes cleanly."""

import json
import os
import re
import signal
import socket
import sqlite3
from contextlib import closing

import httpx
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.processes import background, finish, is_running, until


def server_pid(home):
    record = home / "prefect" / "server.json"
    return record.exists() and (text := record.read_text()) and json.loads(text)["pid"]


def recorded(home, query):
    with closing(sqlite3.connect(home / "prefect" / "prefect.db")) as database:
        return database.execute(query).fetchall()


def test_on_a_cold_machine_the_demo_starts_a_server_loses_no_task_and_leaves_no_process(cli, home):
    done = finish("ssdfolio", "demo")

    assert done.returncode == 0, done.stderr
    assert "survivors" in done.stdout
    assert "ssd-scaled" in done.stdout
    assert "Traceback" not in done.stderr
    assert " | " not in done.stderr  # the form of Prefect's own log lines
    assert not is_running(server_pid(home))
    tasks = 9 + int(re.findall(r"of (\d+) tasks done", done.stderr)[-1])  # the steps, and the parallel ones
    assert tasks > len(cli.table("demo", "estimates")) > 300
    assert recorded(home, "SELECT state_type, count(*) FROM task_run GROUP BY 1") == [("COMPLETED", tasks)]
    assert (home / "reports" / "demo.html").exists()


@pytest.mark.slow
def test_a_killed_command_leaves_no_server_and_the_next_one_recovers(small, home, tmp_path):
    with background(tmp_path / "first.log", "ssdfolio", "run", small) as first:
        until((home / "prefect" / "prefect.db").exists, "the first migration")
        first.stop(signal.SIGKILL)
    until(lambda: not is_running(server_pid(home)), "the server to notice")
    with background(tmp_path / "second.log", "ssdfolio", "run", small) as second:
        second.wait_for_line("Validating")
        second.stop(signal.SIGKILL)
    until(lambda: not is_running(server_pid(home)), "the server to notice")

    with (
        background(tmp_path / "third.log", "ssdfolio", "run", small) as third,
        background(tmp_path / "fourth.log", "ssdfolio", "run", small) as fourth,
    ):
        assert (third.process.wait(), fourth.process.wait()) == (0, 0), third.output + fourth.output

    assert (third.output + fourth.output).count("Starting a Prefect server") == 1
    assert not is_running(server_pid(home))
    assert recorded(home, "SELECT state_type FROM flow_run ORDER BY created") == [("CRASHED",), *[("COMPLETED",)] * 2]


def test_other_commands_find_the_server_that_is_up(shared_server, small):
    small.write(strategies=["equal-weight"], name="found")

    done = finish("ssdfolio", "run", small, SSDFOLIO_HOME=shared_server.home)

    assert done.returncode == 0, done.stderr
    assert "Starting" not in done.stderr
    latest = {"flow_runs": {"start_time": {"is_null_": False}}, "sort": "START_TIME_DESC", "limit": 1}
    runs = httpx.post(f"{shared_server.url}/api/flow_runs/filter", json=latest).json()
    assert runs[0]["name"].startswith("small run")
    assert "already up" in finish("ssdfolio", "up", SSDFOLIO_HOME=shared_server.home).stderr


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "other.example"},
    ],
)
def test_the_server_does_not_answer_other_origins(shared_server, headers):
    address = f"{shared_server.url}/api/flows/filter"

    assert httpx.post(address, headers=headers).status_code == 403
    assert httpx.post(address, headers={"Origin": shared_server.url}).status_code == 200


def test_nor_their_websockets(shared_server):
    with pytest.raises(InvalidStatus, match="403"):
        connect(f"{shared_server.url.replace('http', 'ws')}/api/events/in", origin="https://other.example")


def test_a_wider_address_is_refused_without_a_password(cli, home):
    assert "PREFECT_SERVER_API_AUTH_STRING" in cli.refuses("up", "--host", "0.0.0.0")
    assert not home.exists()


def test_a_port_in_use_is_explained(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in cli.refuses("up", "--port", taken.getsockname()[1])


def test_a_named_server_that_does_not_answer_is_explained_without_its_password(small):
    done = finish("ssdfolio", "run", small, PREFECT_API_URL="http://desk:hunter2@127.0.0.1:1/api")

    assert done.returncode == 1
    assert "unset the variable" in done.stderr
    assert "hunter2" not in done.stderr


@pytest.mark.slow
def test_with_a_password_only_its_holders_get_in_and_it_is_written_nowhere(small, home, database, tmp_path):
    secret = {"PREFECT_SERVER_API_AUTH_STRING": "desk:hunter2"}

    with background(tmp_path / "up.log", "ssdfolio", "up", "--port", 0, **secret) as up:
        url = up.wait_for_line("Prefect UI:")
        assert httpx.post(f"{url}/api/flows/filter").status_code == 401
        stranger, holder = finish("ssdfolio", "run", small), finish("ssdfolio", "run", small, **secret)
        assert up.stop(signal.SIGINT) == 0

    assert (stranger.returncode, holder.returncode) == (1, 0), stranger.stderr + holder.stderr
    assert "PREFECT_API_AUTH_STRING" in stranger.stderr
    assert not is_running(server_pid(home))
    written = [file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()]
    for password in filter(None, ("hunter2", httpx.URL(os.environ.get("SSDFOLIO_DATABASE_URL", "")).password)):
        assert not any(password.encode() in content for content in (*written, holder.stderr.encode()))
