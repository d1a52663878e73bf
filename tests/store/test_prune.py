import signal

import pytest
import sqlalchemy as sa
from pandas.testing import assert_frame_equal
from prefect.exceptions import ObjectNotFound

from ssdfolio.pipeline import pruning
from ssdfolio.schemas import database as db
from ssdfolio.store.connection import open_store
from ssdfolio.store.usage import in_use
from tests.processes import REPOSITORY, finish

pytestmark = pytest.mark.usefixtures("prefect")

TABLES = ("summary", "daily", "weights", "decisions", "estimates", "findings")


def counts():
    with open_store() as store, store.reading() as connection:
        tables = (db.runs, db.portfolios, db.forecasts, db.validations)
        return [connection.scalar(sa.select(sa.func.count()).select_from(table)) for table in tables]


def revise(small):
    small.prices.loc["2018-11-01", "A1"] *= 1.01
    small.write_prices(small.prices)


def test_prune_removes_what_only_superseded_runs_need_even_if_it_is_cut_short(cli, small, home, database, prefect):
    small.write(strategies=["dcc-min-variance"], start="2019-01")
    cli("run", small)
    cli("report", "small", "--run", 1)
    revise(small)
    cli("run", small)
    cli("run", small)  # its tables are held by run 2
    runs, before = cli.table("small", "runs"), {name: cli.table("small", name) for name in TABLES}

    said = cli("prune", "small", "--keep", 1, "--dry-run").out
    for words in ("2 runs: 1", runs["data_version"][0], "2 portfolios", "2 DCC forecasts", "1 report", "1 Prefect"):
        assert words in said
    with in_use():
        assert "nothing was removed" in cli("prune", "small", "--keep", 1, expect=1).err
    assert counts() == [3, 4, 4, 2]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pruning.shutil, "rmtree", lambda folder: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            cli("prune", "small", "--keep", 1)
    assert "1 data set" in cli("prune", "small", "--keep", 1).out

    assert counts() == [1, 2, 2, 1]
    assert [folder.name for folder in home.glob("datasets/[!.]*")] == [runs["data_version"][2]]
    assert [file.name for file in home.glob("reports/*.html")] == ["small.html"]
    with pytest.raises(ObjectNotFound):
        prefect.read_flow_run(runs["run_uid"][0])
    assert prefect.read_flow_run(runs["run_uid"][2])
    for name, expected in before.items():
        assert_frame_equal(cli.table("small", name), expected)
    assert "nothing to remove" in cli("prune", "small", "--keep", 1).out
    cli("run", small, "--cost-bps", 5)
    assert cli.table("small", "runs")[["run", "computed", "fitted"]].to_numpy().tolist() == [[3, 0, 0], [4, 0, 0]]


@pytest.mark.slow
@pytest.mark.parametrize("write", [1, 2])  # as its note is put in place, and as its deletions are committed
def test_a_prune_killed_outright_leaves_every_run_whole(cli, small, home, database, write):
    small.write(strategies=["ssd"], start="2019-01")
    cli("run", small)
    revise(small)
    cli("run", small)
    before, weights = counts(), cli.table("small", "weights", "--run", 1)

    killed = finish("python", "-m", "tests.operations.killed", write, "prune", small, "--keep", 1, cwd=REPOSITORY)

    assert killed.returncode == -signal.SIGKILL
    assert counts() == before
    assert_frame_equal(cli.table("small", "weights", "--run", 1), weights)
    cli("prune", small, "--keep", 1)
    assert counts() == [1, 2, 0, 1]
    assert len(list(home.glob("datasets/[!.]*"))) == 1


def test_prune_leaves_what_an_issued_month_or_another_study_rests_on(cli, small, home):
    small.write(strategies=["ssd"], start="2019-01")
    cli("run", small)
    cli("rebalance", small, "--month", "2019-02")
    revise(small)
    cli("rebalance", small, "--month", "2019-02", "--reissue", "a price was corrected", "--accept")
    revise(small)
    cli("run", small)
    cli("run", small, "--name", "other")
    revise(small)
    cli("run", small)
    issued, other, before = cli.table("small", "issued"), cli.table("other", "weights"), counts()
    superseded = cli.table("small", "superseded")
    assert len(superseded)

    cli("prune", small, "--keep", 1)

    assert cli.table("small", "runs")["run"].tolist() == [2, 3, 6]
    assert counts() == [4, *before[1:]]
    assert len(list(home.glob("datasets/[!.]*"))) == 4
    assert_frame_equal(cli.table("small", "superseded"), superseded)
    assert_frame_equal(cli.table("small", "issued"), issued)
    assert_frame_equal(cli.table("other", "weights"), other)
    assert "1 or more" in cli.refuses("prune", small, "--keep", 0)
    assert "stored: other, small" in cli.refuses("prune", "absent", "--keep", 1)
