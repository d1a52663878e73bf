import numpy as np
import pandas as pd
import pytest
from typer import Typer
from typer.testing import CliRunner

from ssdfolio.cli import main, output
from ssdfolio.cli.check import check
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.reading import ReadOptions, option
from tests.market.cases import CLEAN, DAYS, entry, scaled
from tests.simulated import simulated_prices

app = Typer()
app.command()(check)


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def test_it_prints_the_repairs_and_writes_the_repaired_table_and_nothing_else(tmp_path):
    scaled((0, 150, 2), (30, 31, np.nan), prices=scaled((9, 10, np.nan), ticker="IDX")).to_csv("prices.csv")
    printed = run("prices.csv", "--benchmark", "IDX", "--output", "repaired.csv")
    assert f"A0, {DAYS[150].date()}: applied a 2:1 split" in printed
    assert printed.endswith("Found 1 warning, 1 repair, 1 note.\n")
    expected = scaled((30, 31, np.nan), prices=scaled((9, 10, np.nan), ticker="IDX"))
    written = pd.read_csv("repaired.csv", index_col="date", parse_dates=True)
    pd.testing.assert_frame_equal(written, expected, check_freq=False)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["prices.csv", "repaired.csv"]


def test_files_of_one_ticker_need_no_index_and_take_a_splits_file(tmp_path):
    for ticker, series in scaled((0, 150, 1.5))[["A0", "A1"]].items():
        series.rename("Close").to_csv(f"{ticker}.csv")
    (tmp_path / "splits.csv").write_text(f"ticker,date,ratio\nA0,{DAYS[150].date()},3:2\n")
    assert "2 tickers and no index" in run("A0.csv", "A1.csv", "--splits", "splits.csv", "--output", "out.csv")
    assert np.allclose(pd.read_csv("out.csv", index_col=0), CLEAN[["A0", "A1"]])


def test_a_study_file_brings_its_overrulings(tmp_path):
    scaled((0, 150, 2)).to_csv("prices.csv")
    (tmp_path / "study.toml").write_text(f'data = "prices.csv"\nbenchmark = "IDX"\nreal_moves = ["{entry(150)}"]')
    assert run("study.toml").endswith("Found 1 note.\n")


def test_returns_are_written_in_the_kind_that_was_given():
    (returns := CLEAN.pct_change()[1:]).to_csv("returns.csv")
    run("returns.csv", "--input", "simple-returns", "--output", "out.csv")
    assert np.allclose(pd.read_csv("out.csv", index_col=0), returns, rtol=0, atol=1e-15)


def test_tickers_stay_text_in_the_output(tmp_path):
    CLEAN.rename(columns={"A0": "=SUM(A1)", "A1": "007"}).to_csv("prices.csv")
    run("prices.csv", "--output", "out.csv")
    assert (tmp_path / "out.csv").read_text().startswith("date,'=SUM(A1),007,A2")


def test_a_validation_error_is_bad_input_and_nothing_is_written(tmp_path):
    scaled((100, 130, np.nan), ticker="IDX").to_csv("prices.csv")
    with pytest.raises(InputError, match=f"1 error.*IDX, {DAYS[100].date()}"):
        run("prices.csv", "--benchmark", "IDX", "--output", "out.csv")
    assert not (tmp_path / "out.csv").exists()


def test_the_data_is_never_overwritten(tmp_path):
    CLEAN.to_csv("prices.csv")
    with pytest.raises(InputError, match="among the data"):
        run("prices.csv", "--output", str(tmp_path / "prices.csv"))


def test_a_flood_of_like_warnings_is_cut_short_unless_all_are_asked_for():
    prices = simulated_prices(days=30, stocks=40)
    prices.iloc[20:, :-1] *= 1.7
    prices.to_csv("prices.csv")
    assert "10 are not shown" in run("prices.csv", "--benchmark", "IDX")
    assert run("prices.csv", "--benchmark", "IDX", "--all").count("extreme-move") == 40


def test_it_says_which_layout_and_columns_it_used_and_what_the_holdings_leave_aside(tmp_path):
    CLEAN.rename_axis(index="on", columns="sec").stack().rename("fix").to_csv("prices.csv")
    (tmp_path / "held.csv").write_text("ticker,shares,lent\nA0,10,5\n")
    (tmp_path / "study.toml").write_text('data = "prices.csv"\n[rebalance]\nholdings = "held.csv"')
    printed = run("study.toml", "--columns", "ticker=sec", "--columns", "close=fix", "--where", "sec=A0")
    assert "1 ticker and no index" in printed
    assert "Read prices.csv (long: date = on, ticker = sec, close = fix)." in printed
    assert "did not use lent" in printed


@pytest.mark.parametrize("command", ["check", "init", "run", "rebalance", "backfill", "up"])
def test_a_remedy_offers_a_flag_only_to_a_command_that_has_it(command, monkeypatch):
    monkeypatch.setattr(output, "flags", set())
    CliRunner().invoke(main.app, [command, "--help"])
    for key in ReadOptions.model_fields:
        with output.err.capture() as printed:
            output.tell(f"Set {option(key)}.")
        assert f"study key {key}" in printed.get()
        assert ("--" in printed.get()) == (command in ("check", "init", "run"))


def test_a_study_with_too_few_prices_still_knows_its_groupings_and_a_missing_factors_file_is_named(tmp_path):
    CLEAN.to_csv("prices.csv")
    (tmp_path / "securities.csv").write_text("ticker,country\nA0,DE\nA1,DE\nA2,US\nA3,US\n")
    (tmp_path / "study.toml").write_text(
        'data = "prices.csv"\nbenchmark = "IDX"\nwindows = [1000]\nstrategies = ["ssd"]\nfactors = "french.csv"\n'
        'securities = "securities.csv"\ngroup_bounds = { "country:DE" = { min = 0.3 } }'
    )
    assert "french.csv" in run("study.toml")
