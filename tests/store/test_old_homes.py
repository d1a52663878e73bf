"""What a release stored opens, whole, in every later one."""

import datetime as dt
import json
import os
import re
import signal
import sqlite3
import tarfile
import tomllib
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from pandas.testing import assert_frame_equal

from ssdfolio.flows.monthly import monthly
from ssdfolio.market import datasets
from ssdfolio.schemas.parquet import FORMAT_WITH_DETAILS
from ssdfolio.store.migrate import SCRIPTS
from ssdfolio.trading import due
from tests.desk import fire, trades_in
from tests.processes import REPOSITORY, finish
from tests.simulated import simulated_prices

HOMES = sorted(Path(__file__).with_name("homes").glob("*.tar.gz"))
# Release 0.2.0 ran three studies live in it, on the prices of tests/desk.py:
# - `desk`, under a turnover limit, issued February to June 2023, through a failure, an accepted hold, a change of
#   costs and a reissue. July is held, and the message about that could not be sent.
# - `unsent` issued June and July, but could neither write their files nor send their messages.
# - `new` issued July.
(LIVE_HOME,) = (archive for archive in HOMES if archive.name.startswith("0.2.0-live"))
JULY = dt.datetime(2023, 7, 3, 15, tzinfo=dt.UTC)
FIRST_FOLDER = re.compile(r"/tmp/ssdfolio-\w+/kept")


def for_homes(archives):
    return pytest.mark.parametrize("kept", archives, ids=lambda archive: archive.name, indirect=True)


@pytest.fixture
def kept(request, home, database):
    """The folder of a kept home, as if it had always been here."""
    with tarfile.open(request.param) as archive:
        archive.extractall(home.parent, filter="data")
    move_paths(home.parent)
    if database == "postgresql":
        move_to_postgresql(home / "results.db")
    return home.parent


def move_paths(folder):
    """Point the stored paths at `folder`, so that no test writes where the home was made."""
    for file in folder.glob("printed/**/*.json"):
        file.write_text(FIRST_FOLDER.sub(str(folder), json.dumps(json.loads(file.read_text()))))
    with closing(sqlite3.connect(folder / "home" / "results.db")) as store, store:
        store.create_function("moved", 1, lambda text: FIRST_FOLDER.sub(str(folder), text))
        columns = "SELECT m.name, c.name FROM sqlite_master m, pragma_table_info(m.name) c WHERE m.type = 'table'"
        for table, column in store.execute(columns).fetchall():
            names_it = f"""typeof("{column}") = 'text' AND "{column}" LIKE '%/tmp/ssdfolio-%'"""
            store.execute(f'UPDATE "{table}" SET "{column}" = moved("{column}") WHERE {names_it}')


def move_to_postgresql(file):
    """The same rows, in the tables of the same revision."""
    url = sa.make_url(os.environ["SSDFOLIO_DATABASE_URL"]).set(drivername="postgresql+psycopg")
    engines = [sa.create_engine(address, poolclass=sa.NullPool) for address in (f"sqlite:///{file}", url)]
    with engines[0].connect() as source, engines[1].begin() as target:
        config = Config(attributes={"connection": target})
        config.set_main_option("script_location", str(SCRIPTS))
        command.upgrade(config, source.scalar(sa.text("SELECT version_num FROM alembic_version")))
        (tables := sa.MetaData()).reflect(source, only=lambda name, _: name != "alembic_version")
        (copies := sa.MetaData()).reflect(target)
        for table in tables.sorted_tables:
            if rows := source.execute(table.select()).mappings().all():
                target.execute(copies.tables[table.name].insert(), rows)
            if rows and "id" in table.c:
                target.execute(sa.text(f"SELECT setval('{table.name}_id_seq', max(id)) FROM {table.name}"))
    file.unlink()


def test_a_home_of_todays_format_is_kept():
    revision = max(script.name[1:5] for script in (SCRIPTS / "versions").glob("v*.py"))

    assert any(archive.name.endswith(f"-store-{revision}-data-{FORMAT_WITH_DETAILS}.tar.gz") for archive in HOMES)


def assert_reads_as_printed(cli, file):
    """A release may add columns to a table, and changes none that was there."""
    study = "kept" if file.parent.name == "printed" else file.parent.name
    table, _, run = file.stem.partition("-")
    then = json.loads(file.read_text())
    now = json.loads(cli("results", study, table, "--format", "json", *(["--run", run] if run else [])).out)
    assert [{column: row[column] for column in old} for row, old in zip(now, then, strict=True)] == then, file


def files_in(folder):
    return {file.name: (file.stat().st_mtime_ns, file.read_bytes()) for file in folder.iterdir() if file.is_file()}


@for_homes(HOMES)
def test_every_table_of_every_run_reads_as_it_did(cli, kept):
    files = sorted(kept.glob("printed/**/*.json"))
    assert files
    for file in files:
        assert_reads_as_printed(cli, file)


@for_homes(HOMES)
def test_its_data_sets_open_and_its_runs_give_reports(cli, kept, home):
    for folder in home.glob("datasets/[!.]*"):
        assert datasets.read(folder.name, home).returns.shape[1] in (4, 6)
    reports = {"kept": (["--run", 1], "dcc-mean-variance"), "desk": ([], "is on hold")}
    for study in (study for study in reports if (kept / f"{study}.toml").exists()):
        flags, words = reports[study]
        cli("report", study, *flags, "--output", "report.html")
        assert words in Path("report.html").read_text()


@for_homes([archive for archive in HOMES if archive != LIVE_HOME])
def test_its_next_month_carries_on_with_its_stored_work_and_the_issued_weights_stand(cli, kept, prefect):
    issued = cli.table("kept", "issued")
    cli("rebalance", "kept.toml", "--month", "2018-10")
    assert cli.table("kept", "issued").equals(issued)
    file = tomllib.loads(Path("kept.toml").read_text())["data"]
    prices, later = pd.read_csv(file, index_col=0, parse_dates=True), simulated_prices(days=217, stocks=4, seed=1)
    pd.concat([prices, later["2018-10":] * prices.iloc[-1] / later.loc["2018-09-28"]]).to_csv(file)

    cli("rebalance", "kept.toml", "--month", "2018-11", "--accept")

    runs = cli.table("kept", "runs")
    assert runs["current"].tolist() == [False] * (len(runs) - 1) + [True]
    assert runs["reused"].iloc[-2] >= 3  # all but those that the backfill left stale
    assert runs["computed"].iloc[-1] == 3
    assert cli.table("kept", "issued", "--month", "2018-10").equals(issued)
    assert cli.table("kept", "track")["date"].agg(["min", "max"]).astype(str).tolist() == ["2018-10-01", "2018-10-31"]


@for_homes([LIVE_HOME])
def test_its_holds_failures_and_unsent_work_keep_their_states_and_no_file_is_touched(cli, kept, monkeypatch):
    monkeypatch.setattr(due, "now", lambda: JULY)
    files = files_in(kept)

    studies = {
        study["study"]: study for study in json.loads(cli("status", "--format", "json", expect=1).out)["studies"]
    }

    assert {name: study["state"] for name, study in studies.items()} == {
        "desk": "held",
        "new": "issued",
        "unsent": "failed",
    }
    assert "A5 fell 41.5% on 2023-06-29" in studies["desk"]["detail"]
    assert "could not be sent" in studies["desk"]["detail"]
    assert "not yet written to" in studies["unsent"]["detail"]
    states = cli.table("desk", "states")
    assert (states["month"].str[-2:] + " " + states["state"]).tolist() == [
        *("02 issued", "03 failed", "03 issued", "04 held", "04 issued"),
        *("05 issued", "05 superseded", "05 issued", "06 issued", "07 held"),
    ]
    assert files_in(kept) == files


@for_homes([LIVE_HOME])
def test_the_next_firing_delivers_the_latest_orders_and_messages_that_waited(cli, kept, messages, monkeypatch):
    monkeypatch.setattr(due, "now", lambda: JULY)
    files = files_in(kept)

    assert all(fire(kept / f"{study}.toml").is_completed() for study in ("new", "unsent"))

    assert (
        trades_in("unsent-2023-07.csv").tolist()
        == cli.table("unsent", "orders", "--month", "2023-07")["shares"].tolist()
    )
    Path("unsent-2023-07.csv").unlink()
    assert files_in(kept) == files
    assert messages[0]["subject"] == "ssdfolio: unsent has its weights for 2023-07"
    cli("status", "unsent")


@for_homes([LIVE_HOME])
@pytest.mark.parametrize("release", [pytest.param("by hand", marks=pytest.mark.slow), "from the UI"])
def test_its_held_month_is_released_by_one_accept_and_its_record_stands(cli, kept, messages, monkeypatch, release):
    monkeypatch.setattr(due, "now", lambda: JULY)
    june_orders, track = Path("orders.csv").read_bytes(), cli.table("desk", "track")
    cli("prune", "desk", "--keep", 1)

    if release == "by hand":
        cli("rebalance", "desk.toml", "--accept")
    else:
        monthly(str(kept / "desk.toml"), accept=True)

    cli("status", "desk")
    assert [message["subject"] for message in messages] == ["ssdfolio: desk has its weights for 2023-07"]
    assert "A5 fell 41.5%" in cli.table("desk", "revisions")["accepted"].iloc[-1]
    assert Path("orders.2023-06.csv").read_bytes() == june_orders
    assert not list(kept.glob("*.superseded"))
    closes = pd.read_csv("prices.csv", index_col=0).iloc[-1]
    held = (pd.read_csv("holdings.csv", index_col=0)["shares"] * closes).sum()
    assert 0 < (trades_in("orders.csv") * closes).abs().sum() / 2 / held < 0.251  # max_turnover
    now = cli.table("desk", "track")
    assert_frame_equal(now[now["date"] < "2023-06"].reset_index(drop=True), track)
    assert not cli("results", "desk", "track").err  # no word of closed months that today's data would change


@for_homes([archive for archive in HOMES if not archive.name.startswith(("0.1.", "0.2."))])
def test_prune_keeps_the_whole_record_and_the_held_month_with_named_accounts_carries_on(
    cli, kept, prefect, monkeypatch
):
    monkeypatch.setattr(due, "now", lambda: dt.datetime(2023, 4, 3, 15, tzinfo=dt.UTC))
    nav = cli.table("desk", "nav")
    cli("prune", "desk", "--keep", 1)
    for file in (file for file in kept.glob("printed/desk/*.json") if file.stem != "runs"):
        assert_reads_as_printed(cli, file)

    monthly(str(kept / "desk.toml"), accept=True)

    cli("status", "desk")
    assert set(cli.table("desk", "orders", "--month", "2023-04")["account"]) == {"pension", "trust"}
    assert_frame_equal(cli.table("desk", "nav").head(len(nav)), nav)
    assert_reads_as_printed(cli, kept / "printed" / "desk" / "restatements.json")


@for_homes([LIVE_HOME])
def test_a_migration_that_is_killed_leaves_the_old_store(cli, kept, home):
    def contents():
        address = os.environ.get("SSDFOLIO_DATABASE_URL", f"sqlite:///{home / 'results.db'}")
        engine = sa.create_engine(address.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool)
        with engine.connect() as connection:
            (tables := sa.MetaData()).reflect(connection)
            return {name: connection.execute(table.select()).all() for name, table in tables.tables.items()}

    before = contents()

    # The second write from there is the commit, when every table has been changed.
    killed = finish("python", "-m", "tests.operations.killed", "closings+2", "status", cwd=REPOSITORY)

    assert killed.returncode == -signal.SIGKILL
    assert contents() == before
    assert_reads_as_printed(cli, kept / "printed" / "desk" / "revisions.json")
