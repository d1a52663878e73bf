"""Whatever stops a run, what was stored stays whole, and the next run ends as an undisturbed one would."""

import random
import signal
import sqlite3
from contextlib import closing

import pytest
from pandas.testing import assert_frame_equal

from tests.processes import REPOSITORY, background, finish

TABLES = ("summary", "yearly", "daily", "weights", "estimates")
# No run of this study makes fewer writes; a slow one saves its work in more batches.
WRITES_OF_A_FIRST_RUN, WRITES_OF_A_LATER_RUN = 28, 25
KILL_POINTS = [
    (later, write)
    for later, writes in ((False, WRITES_OF_A_FIRST_RUN), (True, WRITES_OF_A_LATER_RUN))
    for write in range(1, writes + 1)
]
QUICK = [(False, 5), (True, 15)]
SLOW = random.Random(4).sample([point for point in KILL_POINTS if point not in QUICK], 20)
LIMITED = "import resource as r, sys; r.setrlimit(r.RLIMIT_FSIZE, (int(sys.argv.pop(1)),) * 2); "
MAIN = "from ssdfolio.cli.main import main; main()"


@pytest.fixture(autouse=True)
def _study(prefect, small, monkeypatch):
    monkeypatch.setenv("SSDFOLIO_THREADS", "1")  # so that one process makes every write, and can be killed at each
    small.write(strategies=["ssd", "dcc-min-variance"])


def tables(cli, *flags):
    return [cli.table("small", name, *flags) for name in TABLES]


def assert_same(first, second):
    for found, expected in zip(first, second, strict=True):
        assert_frame_equal(found, expected, check_exact=True)


@pytest.fixture(scope="module")
def first_results():
    return []


@pytest.fixture
def undisturbed(cli, small, tmp_path, monkeypatch, first_results):
    """The tables of a run that nothing stopped. Every test has the same study, so only the first makes them."""
    if not first_results:
        with monkeypatch.context() as patch:
            patch.setenv("SSDFOLIO_HOME", str(tmp_path / "undisturbed"))
            patch.delenv("SSDFOLIO_DATABASE_URL", raising=False)
            cli("run", small)
            first_results += tables(cli)
    return first_results


def store_an_earlier_run(cli, small):
    small.write_prices(small.prices.loc[:"2018-10"])
    cli("run", small)
    small.write_prices(small.prices)
    return tables(cli)


@pytest.mark.parametrize(
    ("later", "write"), [*QUICK, *(pytest.param(*point, marks=pytest.mark.slow) for point in SLOW)]
)
def test_a_run_killed_outright_loses_nothing_and_shows_nothing_half_done(cli, small, undisturbed, later, write):
    earlier = store_an_earlier_run(cli, small) if later else None

    killed = finish("python", "-m", "tests.operations.killed", write, "run", small, cwd=REPOSITORY)

    assert killed.returncode == -signal.SIGKILL, killed.stdout + killed.stderr
    if "Stored run" in killed.stderr:
        assert_same(tables(cli), undisturbed)
    elif later:
        assert_same(tables(cli), earlier)
    else:
        assert "Run " in cli.refuses("results", "small")
    cli("run", small)
    assert_same(tables(cli), undisturbed)
    if later:
        assert_same(tables(cli, "--run", 1), earlier)


@pytest.mark.slow
def test_a_run_killed_while_it_publishes_to_a_database_leaves_the_earlier_one(cli, small, database, undisturbed):
    earlier = store_an_earlier_run(cli, small)

    killed = finish("python", "-m", "tests.operations.killed", 15, "run", small, cwd=REPOSITORY)

    assert killed.returncode == -signal.SIGKILL
    assert_same(tables(cli), earlier)
    cli("run", small)
    assert_same(tables(cli), undisturbed)


@pytest.mark.slow
@pytest.mark.parametrize(("most_bytes", "place"), [(4_000, "datasets"), (100_000, "results.db")])
def test_a_full_disk_is_explained_and_loses_nothing(cli, small, undisturbed, most_bytes, place):
    earlier = store_an_earlier_run(cli, small)

    with closing(sqlite3.connect(small.path.parent / "home" / "results.db")) as reader:
        reader.execute("SELECT * FROM runs")  # so that the small files beside the database already exist
        starved = finish("python", "-c", LIMITED + MAIN, most_bytes, "run", small)

    assert starved.returncode == 1
    assert "Traceback" not in starved.stderr
    assert place in starved.stderr.partition("Error:")[2]
    assert "space" in starved.stderr
    assert_same(tables(cli), earlier)
    cli("run", small)
    assert_same(tables(cli), undisturbed)


def test_a_damaged_parquet_file_is_never_used_and_the_next_run_restores_it(cli, small, home):
    cli("run", small)
    stored = tables(cli)
    (file,) = home.glob("datasets/*/log_returns.parquet")
    sound = file.read_bytes()
    file.write_bytes(sound[:5000] + bytes(50) + sound[5050:])

    assert "damaged" in cli("report", "small", expect=1).err
    assert_same(tables(cli), stored)
    cli("run", small)

    assert file.read_bytes() == sound
    assert_same(tables(cli), stored)
    cli("report", "small")


@pytest.mark.slow
def test_two_runs_at_once_with_a_reader_open_do_no_harm(cli, small, home, tmp_path, undisturbed):
    earlier = store_an_earlier_run(cli, small)

    with closing(sqlite3.connect(home / "results.db")) as notebook:
        notebook.execute("BEGIN")
        seen = notebook.execute("SELECT count(*) FROM daily").fetchall()
        with (
            background(tmp_path / "first.log", "ssdfolio", "run", small) as first,
            background(tmp_path / "second.log", "ssdfolio", "run", small, SSDFOLIO_THREADS=2) as second,
        ):
            assert (first.process.wait(), second.process.wait()) == (0, 0), first.output + second.output
        assert notebook.execute("SELECT count(*) FROM daily").fetchall() == seen

    assert_same(tables(cli, "--run", 1), earlier)
    for run in (2, 3):
        assert_same(tables(cli, "--run", run), undisturbed)
        assert set(cli.table("small", "decisions", "--run", run)["revision"]) == {1}
