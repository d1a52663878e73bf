"""The server that ssdfolio starts for itself: who may use it, and that it comes and goes cleanly."""

import asyncio
import json
import os
import re
import signal
import socket
import sqlite3
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import psutil
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from ssdfolio.local_server import prefect_internals
from ssdfolio.local_server.status import up_url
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
    assert "Sharpe" in done.stdout
    assert "Traceback" not in done.stderr
    assert " | " not in done.stderr  # the form of Prefect's own log lines
    assert not is_running(server_pid(home))
    tasks = 10 + int(re.findall(r"of (\d+) tasks done", done.stderr)[-1])  # the steps, and the parallel ones
    assert tasks > len(cli.table("demo", "estimates")) > 300
    assert recorded(home, "SELECT state_type, count(*) FROM task_run GROUP BY 1") == [("COMPLETED", tasks)]
    assert (home / "reports" / "demo.html").exists()


@pytest.mark.slow
def test_a_killed_command_leaves_no_server_and_the_next_one_recovers(small, home, tmp_path):
    with background(tmp_path / "first.log", "ssdfolio", "run", small) as first:
        until((home / "prefect" / "prefect.db").exists, "the database")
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


def files_in(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.slow
def test_settings_for_a_team_s_server_do_not_reach_ours(small, home, tmp_path):
    (team := tmp_path / "team").mkdir()

    def database(name):
        with closing(sqlite3.connect(team / name)) as theirs:
            theirs.execute("CREATE TABLE theirs (id)")
        return f"sqlite+aiosqlite:///{team / name}"

    (tmp_path / ".env").write_text(
        f"PREFECT_API_DATABASE_CONNECTION_URL={database('dotenv.db')}\nPREFECT_API_URL=http://127.0.0.1:1/api\n"
        "PREFECT_SERVER_API_AUTH_STRING=team:secret\nPREFECT_API_AUTH_STRING=team:secret\nPREFECT_API_KEY=key\n"
        f"PREFECT_HOME={team}\nPREFECT_MEMO_STORE_PATH={team / 'memo.toml'}\n"
    )
    (tmp_path / "prefect.toml").write_text(
        f'[server.database]\nconnection_url = "{database("toml.db")}"\n[server.api]\nbase_path = "/team"\n'
    )
    (tmp_path / "pyproject.toml").write_text(
        f'[tool.prefect.server.database]\nconnection_url = "{database("pyproject.db")}"\n'
    )
    (team / "profiles.toml").write_text(f'[profiles.team]\nPREFECT_API_DATABASE_CONNECTION_URL = "{database("p.db")}"')
    variables = {
        "PREFECT_PROFILES_PATH": team / "profiles.toml",
        "PREFECT_PROFILE": "team",
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": database("variable.db"),
        "prefect_api_database_connection_url": database("lower.db"),
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_ENABLED": "false",
    }
    before = files_in(team)
    small.write(strategies=["equal-weight"])

    done = finish("ssdfolio", "run", small, **variables)

    assert done.returncode == 0, done.stderr
    assert files_in(team) == before
    for table in ("flow_run", "task_run"):
        assert recorded(home, f"SELECT DISTINCT state_type FROM {table}") == [("COMPLETED",)]
    assert "The server has no password" in done.stderr
    assert "WARNING" not in done.stderr


def test_bad_input_is_refused_before_a_server_that_is_starting_records_anything(small, home):
    (home / "prefect").mkdir(parents=True)  # as after any earlier run
    small.write(windows=[5000])

    done = finish("ssdfolio", "run", small)

    assert done.returncode == 2, done.stderr
    assert "Starting" not in done.stderr
    assert not is_running(server_pid(home))


def test_a_run_can_be_submitted_while_others_are_writing(shared_server):
    """As from the UI, which does not try again as Prefect's client does."""
    with httpx.Client(base_url=f"{shared_server.url}/api", timeout=60) as api, ThreadPoolExecutor(6) as pool:
        flow = api.post("/flows/", json={"name": "busy"}).json()["id"]
        deployment = api.post("/deployments/", json={"name": "busy", "flow_id": flow}).json()["id"]
        submit = f"/deployments/{deployment}/create_flow_run"
        statuses = {reply.status_code for reply in pool.map(lambda _: api.post(submit, json={}), range(24))}
        api.delete(f"/flows/{flow}")

    assert statuses == {201}


def test_up_is_found_without_importing_prefect(shared_server, home):
    ask = "import sys; from ssdfolio.local_server.status import up_url; print(up_url(), 'prefect' in sys.modules)"

    assert finish("python", "-c", ask, SSDFOLIO_HOME=shared_server.home).stdout.split() == [shared_server.url, "False"]
    assert up_url() is None
    assert not home.exists()


def test_up_is_found_on_a_team_s_server_too_until_it_is_killed(shared_server, home, tmp_path):
    with background(tmp_path / "up.log", "ssdfolio", "up", PREFECT_API_URL=f"{shared_server.url}/api") as up:
        assert up.wait_for_line("Prefect UI:") == up_url() == shared_server.url
        up.stop(signal.SIGKILL)

    assert up_url() is None


@pytest.mark.slow
def test_ctrl_c_while_a_run_is_starting_prints_no_traceback(small, tmp_path):
    with background(tmp_path / "up.log", "ssdfolio", "up", small, "--port", 0) as up:
        up.wait_for_line("Prefect UI:")

        def importing():
            runs = [run for run in psutil.Process(up.process.pid).children() if "prefect.engine" in run.cmdline()]
            return [run for run in runs if run.cpu_times().user > 0.2]

        (run,) = until(importing, "the catch-up run to start")
        up.process.send_signal(signal.SIGINT)  # a terminal sends it to both
        run.send_signal(signal.SIGINT)
        assert up.process.wait() == 0

    assert "Traceback" not in up.output
    assert up.output.endswith("Stopped.\n")


def test_deleting_runs_takes_their_logs_and_artifacts_and_spares_the_rest(prefect):
    from prefect import flow
    from prefect.client.schemas.actions import ArtifactCreate
    from prefect.states import Completed, Running

    from ssdfolio.local_server.history import delete_flow_runs

    old, kept, running = runs = [
        prefect.create_flow_run(flow(name="pruned")(lambda: None), state=state).id
        for state in (Completed(), Completed(), Running())
    ]
    for run in runs:
        prefect.create_artifact(ArtifactCreate(key="pruned", type="markdown", data="text", flow_run_id=run))
        line = {"name": "log", "level": 20, "message": "text", "timestamp": "2020-01-01T00:00:00Z"}
        prefect.create_logs([{**line, "flow_run_id": str(run)}])

    def remaining(path, kind, key):
        found = httpx.post(f"{prefect.api_url}{path}/filter", json={kind: {key: {"any_": list(map(str, runs))}}})
        return {row[key] for row in found.json()}

    assert delete_flow_runs([str(old), running, old]) == 1
    assert remaining("flow_runs", "flow_runs", "id") == {str(kept), str(running)}
    for kind in ("logs", "artifacts"):
        assert remaining(kind, kind, "flow_run_id") == {str(kept), str(running)}


def test_if_prefect_drops_its_background_workers_a_command_waits_for_them_instead(monkeypatch):
    monkeypatch.setitem(sys.modules, "prefect.events.worker", None)
    monkeypatch.setattr(prefect_internals, "BLIND_WAIT", 0.2)
    began = time.monotonic()

    prefect_internals.flush_client()

    assert time.monotonic() - began >= 0.2


def test_if_prefect_drops_its_bridge_to_async_code_a_coroutine_still_runs(monkeypatch):
    monkeypatch.setitem(sys.modules, "prefect.utilities.asyncutils", None)
    sent = asyncio.Queue()

    prefect_internals.run_to_end(sent.put("message"))

    assert sent.get_nowait() == "message"


def test_if_prefect_moves_its_database_code_the_server_starts_and_stops_without_it(monkeypatch, caplog):
    for module in ("prefect.server.database", "prefect.server.database.configurations"):
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setattr(prefect_internals, "BLIND_WAIT", 0.2)
    began = time.monotonic()

    prefect_internals.queue_writers()
    asyncio.run(prefect_internals.wait_for_writes(60))

    assert "may be refused" in caplog.text
    assert 0.2 <= time.monotonic() - began < 30


@pytest.mark.slow
def test_a_damaged_database_is_explained_and_kept_for_its_blocks(small, home):
    (home / "prefect").mkdir(parents=True)
    (database := home / "prefect" / "prefect.db").write_bytes(b"not a database" * 100)

    done = finish("ssdfolio", "run", small)

    assert done.returncode == 1
    assert "restore it from a backup" in done.stderr
    assert not re.search("remove|delete", done.stderr)
    assert database.read_bytes() == b"not a database" * 100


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
