import io
import json
from pathlib import Path

import pandas as pd
import pytest
from prefect.client.schemas.filters import FlowRunFilter

from ssdfolio.cli.results import TableName
from tests.processes import finish

HEAVY = ("prefect", "great_expectations", "cvxpy", "numba")
FAILED = FlowRunFilter(state={"type": {"any_": ["FAILED"]}})
READERS = {
    "csv": pd.read_csv,
    "json": lambda file: pd.DataFrame(json.load(file)),
    "parquet": pd.read_parquet,
    "xlsx": pd.read_excel,
}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.csv"], "neither a file nor a stored study"),
        (["absent.toml"], "No such file"),
        (["prices.csv", "--benchmark", "SPX"], "IDX"),
        (["prices.csv", "--benchmark", "IDX"], "Too little history"),
        (["small.toml", "--max-weight", 0.1], "0.17 or more"),
        (["small.toml", "--strategy", "best"], "'ssd'"),
        (["small.toml", "--start", "March"], "YYYY-MM"),
        (["small.toml", "prices.csv"], "one study file"),
        (["zero.csv", "--benchmark", "IDX", "--window", 120], "A3"),
        (["typo.toml"], 'Did you mean "max_weight"'),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_trace(cli, small, home, arguments, words):
    small.prices.assign(A3=small.prices["A3"].mask(small.prices.index == "2018-05-02", 0)).to_csv("zero.csv")
    Path("typo.toml").write_text(small.path.read_text() + "maxweight = 0.2")

    assert words in cli.refuses("run", *arguments)
    assert not home.exists()


def test_bad_input_to_a_flow_says_what_to_do_in_the_ui_and_leaves_the_store_as_it_was(cli, small, home, prefect):
    small.write(strategies=["ssd"])
    cli("run", small)
    before = {file: file.read_bytes() for file in home.rglob("*") if file.is_file()}

    message = cli.refuses("run", small, "--max-weight", 0.1)

    assert {file: file.read_bytes() for file in home.rglob("*") if file.is_file()} == before
    (run,) = prefect.read_flow_runs(sort="START_TIME_DESC", limit=1, flow_run_filter=FAILED)
    assert message.strip() in run.state.message


def test_a_file_stands_only_for_the_study_that_was_run_on_it_and_is_never_overwritten(cli, small, prefect):
    flags = ("--benchmark", "IDX", "--window", 250, "--strategy", "equal-weight")
    cli("run", "prices.csv", *flags)
    Path("other").mkdir()
    small.prices.drop(columns="A0").to_csv("other/prices.csv")

    assert cli("results", "prices.csv").out == cli("results", "prices").out
    for command in ("results", "report", "rebalance"):
        assert "was not run on other/prices.csv" in cli.refuses(command, "other/prices.csv")
    for command in ("results", "report"):
        assert "among the data" in cli.refuses(command, "prices", "--output", "prices.csv")
    assert "was last run on" in cli("run", "other/prices.csv", *flags).err


def test_every_table_exports_alike_in_every_format(cli, small, prefect):
    small.write_prices(small.prices.rename(columns={"A0": "[red]<b>A0"}))
    small.write(strategies=["equal-weight", "dcc-min-variance"], exclude=["A5"], name="[bold]x")
    assert "[bold]x" in cli("rebalance", small, "--month", "2019-03", "--strategy", "equal-weight").out

    for table in set(TableName.__args__) - {"factors"}:  # that needs a file, and tests/evaluate exports it
        expected = cli.table(small, table)
        for format, read in READERS.items():
            got = read(io.BytesIO(cli("results", small, table, "--format", format).raw))
            assert len(got) == len(expected)
            for column in expected.select_dtypes("number") if len(expected) else ():
                assert got[column].astype(float).tolist() == pytest.approx(expected[column].tolist(), nan_ok=True)
        assert len(cli("results", small, table).out.splitlines()) > bool(len(expected))
    assert "[red]<b>A0" in cli("results", small, "weights").out
    cli("results", small, "yearly", "--output", "out/years.xlsx")
    assert len(pd.read_excel("out/years.xlsx")) == 6


def test_results_names_what_is_stored(cli, small, prefect):
    assert "Run a study first" in cli.refuses("results", "prices")
    cli("run", "prices.csv", "--benchmark", "IDX", "--window", 120, "--strategy", "equal-weight")

    assert "stored: prices" in cli.refuses("results", "other")
    assert "no run 7" in cli.refuses("results", "prices", "--run", 7)
    assert cli("results", "prices.csv").out == cli("results", "prices").out
    assert cli("report", "prices", "--output", "page.html").out.strip() == "page.html"
    assert "equal-weight" in Path("page.html").read_text()

    for arguments in (["--help"], ["results", "prices", "weights"]):
        done = finish("ssdfolio", *arguments, PYTHONPROFILEIMPORTTIME=1)
        assert done.returncode == 0
        assert not {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()} & set(HEAVY)
