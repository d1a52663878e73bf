"""What a release stored opens, whole, in every later one."""

import json
import tarfile
from pathlib import Path

import pytest

from ssdfolio.market import datasets
from ssdfolio.schemas.parquet import FORMAT
from ssdfolio.store.migrate import SCRIPTS

HOMES = sorted(Path(__file__).with_name("homes").glob("*.tar.gz"))


@pytest.fixture(params=HOMES, ids=lambda archive: archive.name)
def kept(request, home):
    with tarfile.open(request.param) as archive:
        archive.extractall(home.parent, filter="data")
    return home.parent


def test_a_home_of_todays_format_is_kept():
    revision = max(script.name[1:5] for script in (SCRIPTS / "versions").glob("v*.py"))

    assert any(archive.name.endswith(f"-store-{revision}-data-{FORMAT}.tar.gz") for archive in HOMES)


def test_every_table_of_every_run_reads_as_it_did(cli, kept):
    files = sorted((kept / "printed").iterdir())
    assert files
    for file in files:
        table, _, run = file.stem.partition("-")
        then = json.loads(file.read_text())
        now = json.loads(cli("results", "kept", table, "--format", "json", *(["--run", run] if run else [])).out)
        assert [{column: row[column] for column in old} for row, old in zip(now, then, strict=True)] == then


def test_its_data_sets_open_and_its_runs_give_reports(cli, kept, home):
    for version in cli.table("kept", "runs")["data_version"]:
        assert datasets.read(version, home).returns.shape[1] == 4
    cli("report", "kept", "--run", 1, "--output", "first.html")

    assert "dcc-mean-variance" in Path("first.html").read_text()


def test_a_new_run_joins_it_and_the_issued_weights_stand(cli, kept, prefect):
    issued = cli.table("kept", "issued")

    cli("rebalance", "kept.toml", "--month", "2018-10")

    assert cli.table("kept", "runs")["current"].tolist() == [False] * 4 + [True]
    assert cli.table("kept", "issued").equals(issued)
