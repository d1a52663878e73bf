import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer import Typer
from typer.testing import CliRunner

from ssdfolio.cli.init import init
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import Method
from ssdfolio.schemas.study import load_study
from tests.market.cases import CLEAN
from tests.simulated import simulated_prices

app = Typer()
app.command()(init)


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stderr


@pytest.mark.parametrize(
    ("name", "stocks", "index", "old", "new"),
    [("dow", 29, "^DJI", "UTX", "RTX"), ("dax", 26, "^GDAXI", "DAI.DE", "MBG.DE")],
)
def test_the_papers_stocks_come_under_todays_symbols_with_a_note(name, stocks, index, old, new):
    run(name)
    study = load_study(path := Path(f"{name}.toml"))
    assert (study.name, len(study.tickers), study.benchmark) == (name, stocks, index)
    assert (new in study.tickers, old in study.tickers, old in path.read_text("utf-8")) == (True, False, True)


def test_a_new_study_has_the_first_choices_and_its_commented_settings_are_valid():
    run("dow")
    path = Path("dow.toml")
    path.write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", path.read_text("utf-8")), "utf-8")
    study = load_study(path)
    assert (study.scenarios, study.cost_bps, study.windows) == ("simple", 10, (250, 750))
    assert study.strategies == (*Method().strategies, "ssd-calibrated", "variance-calibrated")
    assert study.tracking_aversion == 67
    assert study.splits.name == "splits.csv"


@pytest.mark.parametrize(
    ("rows", "step", "windows"), [(1100, "B", (250, 750)), (600, "B", (250,)), (300, "W", (52, 156))]
)
def test_the_windows_suit_the_data(rows, step, windows):
    simulated_prices(dates=pd.date_range("2015-01-02", periods=rows, freq=step)).to_csv("prices.csv")
    run("prices.csv", "--benchmark", "IDX")
    assert load_study(Path("prices.toml")).windows == windows


@pytest.mark.parametrize("index", ["^IDX", "GDAXI"])
@pytest.mark.parametrize("output", [[], ["--output", "studies/mine.toml"]])
def test_a_study_of_a_file_finds_its_index_and_its_data(index, output, tmp_path):
    CLEAN.rename(columns={"IDX": index}).to_csv(data := tmp_path / 'my "prices".csv')
    run(data.name, *output)
    (path,) = tmp_path.rglob("*.toml")
    study = load_study(path)
    assert (study.data, study.benchmark) == ((data,), index)


def test_reading_options_are_recorded_and_a_missing_index_is_asked_for():
    np.log(CLEAN).diff()[1:].to_csv("returns.csv")
    assert "Set benchmark" in run("returns.csv", "--input", "log-returns")
    study = load_study(Path("returns.toml"))
    assert (study.input, study.benchmark) == ("log-returns", None)


def test_named_columns_and_a_row_filter_are_recorded():
    CLEAN.rename_axis(index="on", columns="the sec").stack().rename("fix").to_csv("prices.csv")
    run("prices.csv", "--columns", "close=fix", "--where", "the sec=A0", "--where", "the sec=A1")
    study = load_study(Path("prices.toml"))
    assert (study.columns, study.where) == ({"close": "fix"}, {"the sec": ("A0", "A1")})


def test_a_file_is_replaced_only_with_force():
    (path := Path("dow.toml")).write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        run("dow")
    assert path.read_text() == "mine"
    run("dow", "--force")
    assert load_study(path).benchmark == "^DJI"


def test_an_unknown_name_is_refused(tmp_path):
    with pytest.raises(InputError, match='"ftse" is not dow, dax or a data file'):
        run("ftse")
    assert not list(tmp_path.iterdir())


def test_the_demo_comes_with_its_prices_and_accounts_beside_it():
    run("demo", "--output", "first/mine.toml")
    study = load_study(Path("first/mine.toml"))
    written = sorted(path.name for path in study.files if path.is_file())
    assert written == ["demo-foundation.csv", "demo-pension.csv", "demo-prices.csv"]
    assert study.benchmark in study.data[0].read_text().partition("\n")[0].split(",")


def test_the_demo_replaces_none_of_its_files_unasked():
    (path := Path("demo-pension.csv")).write_text("mine")
    with pytest.raises(InputError, match=r"demo-pension\.csv exists already"):
        run("demo")
    assert (list(Path().iterdir()), path.read_text()) == ([path], "mine")
