import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter

import ssdfolio
from ssdfolio import environment
from tests.processes import until
from tests.reference import reference
from tests.yahoo_stub import stub_yahoo

MONTHS, STRATEGIES = 8, 7
TWO = {"strategies": ["ssd", "dcc-min-variance"]}

pytestmark = pytest.mark.usefixtures("prefect")


def test_the_flow_stores_what_backtest_gives_and_a_second_run_computes_nothing(cli, small, database):
    said = cli("run", small)
    environment.report_path("small").unlink()  # or the flow would not run again at all
    cli("run", "small")

    returns = np.log(small.prices).diff().iloc[1:]
    expected = ssdfolio.backtest(returns.drop(columns="IDX"), returns["IDX"], windows=[120])
    for name in ("summary", "yearly", "daily", "weights", "estimates"):
        assert_frame_equal(cli.table("small", name), getattr(expected, name), atol=1e-9)
    runs = cli.table("small", "runs")
    assert runs[["computed", "reused", "fitted"]].to_numpy().tolist() == [
        [MONTHS * STRATEGIES, 0, MONTHS],
        [0, MONTHS * STRATEGIES, 0],
    ]
    assert (cli.table("small", "decisions")["revision"] == 1).all()
    assert f"{expected.summary['total_growth'].iloc[-1]:.4f}" in said.out
    assert "tasks done" in said.err


def test_a_run_shows_named_tasks_and_its_artifacts(cli, small, prefect):
    small.write(**TWO)
    cli("run", small)

    uid = cli.table("small", "runs")["run_uid"].iloc[0]
    steps = {"ingest prices", "adjust splits and repair", "write log returns", "validate", "plan"}
    steps |= {
        "yearly returns and Sharpe ratios",
        "track record and accounts",
        "store results",
        "show results",
        "write report",
    }
    steps |= {f"dcc 120d {month}" for month in pd.period_range("2018-07", "2019-02", freq="M")}
    steps |= {f"{name} 120d 2018-07 to 2019-02" for name in TWO["strategies"]}

    def completed():
        tasks = prefect.read_task_runs(flow_run_filter=FlowRunFilter(id={"any_": [uid]}))
        return {task.name for task in tasks if task.state.is_completed()}

    until(lambda: len(completed()) >= len(steps), "the task states")
    assert completed() == steps
    assert prefect.read_flow_run(uid).name.startswith("small run 20")
    artifacts = prefect.read_artifacts(artifact_filter=ArtifactFilter(flow_run_id={"any_": [uid]}))
    shown = {artifact.key.removeprefix("small-"): artifact.data for artifact in artifacts}
    assert shown.keys() == {"progress", "findings", "performance", "growth", "weights"}
    assert shown["progress"] == 100
    assert "data:image/svg+xml" in shown["growth"]


def test_correcting_one_price_recomputes_only_the_months_whose_windows_hold_it(cli, small):
    small.write(**TWO)
    cli("run", small)
    before = cli.table("small", "weights")
    small.prices.loc["2018-02-20", "A1"] *= 1.01
    small.write_prices(small.prices)

    cli("run", small)

    decisions = cli.table("small", "decisions")
    revised = decisions.loc[decisions["revision"] == 2, "date"].dt.strftime("%Y-%m")
    assert sorted(revised) == ["2018-07", "2018-07", "2018-08", "2018-08"]  # September's window starts in March
    assert cli.table("small", "runs").iloc[-1][["computed", "fitted"]].tolist() == [4, 2]
    assert_frame_equal(cli.table("small", "weights", "--run", 1), before)
    assert cli.table("small", "runs")["data_version"].nunique() == 2


def test_adding_a_month_of_prices_computes_only_that_month(cli, small):
    small.write(**TWO)
    small.write_prices(small.prices.loc[:"2019-01"])
    cli("run", small)
    small.write_prices(small.prices)

    cli("run", small)

    assert cli.table("small", "runs").iloc[-1][["computed", "fitted"]].tolist() == [2, 1]
    assert set(cli.table("small", "changes")["date"]) == {pd.Timestamp("2019-02-01")}


def test_a_setting_recomputes_only_the_strategies_that_it_bears_on(cli, small):
    small.write(strategies=["equal-weight", "ssd", "dcc-min-variance"])
    cli("run", small)

    cli("run", small, "--cost-bps", 10, "--accounting", "paper")
    cli("run", small, "--max-weight", 0.3)

    assert cli.table("small", "runs")[["computed", "fitted"]].to_numpy().tolist()[1:] == [[0, 0], [2 * MONTHS, 0]]
    assert cli.table("small", "weights")["weight"].max() <= 0.3 + 1e-9


def test_a_validation_error_stops_the_run_before_any_estimate_and_is_on_record(cli, small):
    small.write(**TWO)
    cli("run", small)
    small.prices.loc["2018-09-03":"2018-10-31", "IDX"] = np.nan
    small.write_prices(small.prices)

    message = cli.refuses("run", small)

    assert "IDX" in message
    assert "2018-09-03" in message
    runs = cli.table("small", "runs")
    assert runs[["status", "current", "fitted"]].to_numpy().tolist()[1] == ["rejected", False, 0]
    assert cli.table("small", "findings")["severity"].iloc[0] == "error"
    assert "stopped by validation" in cli("results", "small", "summary").err


def test_a_data_file_of_returns_names_its_study(cli, small, home):
    np.log(small.prices).diff().iloc[1:].to_parquet("my returns.parquet")

    flags = ("--benchmark", "IDX", "--window", 120, "--strategy", "equal-weight", "--start", "2019-01")
    said = cli("run", "my returns.parquet", "--input", "log-returns", *flags)

    held = small.prices.drop(columns="IDX")
    january, february = (
        held.loc[b] / held.loc[a] for a, b in (("2018-12-31", "2019-01-31"), ("2019-01-31", "2019-02-28"))
    )
    assert cli.table("my returns", "summary")["total_growth"].iloc[1] == pytest.approx(january.mean() * february.mean())
    (report,) = (home / "reports").glob("*.html")
    assert f"Report: {report}" in said.out


def test_groups_rates_and_membership_are_read_from_their_files(cli, small):
    small.path.with_name("groups.csv").write_text("ticker,group\nA0,x\nA1,x\nA2,x\nA3,y\nA4,y\nA5,y\n")
    small.path.with_name("rates.csv").write_text("date,rate\n2018-01-01,2.52%\n2019-01-01,5.04%\n")
    members = "".join(f"A{number},2017-01-01,\n" for number in range(1, 6))
    small.path.with_name("members.csv").write_text(f"ticker,start,end\nA0,2017-01-01,2018-12-15\n{members}")
    small.write(
        strategies=["ssd"],
        groups="groups.csv",
        risk_free="rates.csv",
        membership="members.csv",
        **{"group_bounds.x.min": 0.8},
    )

    cli("run", small)

    weights = cli.table("small", "weights")
    assert weights[weights["ticker"] < "A3"].groupby("date")["weight"].sum().min() >= 0.8 - 1e-9
    assert (
        cli.table("small", "exclusions")[["ticker", "reason"]].to_numpy().tolist() == [["A0", "not in the index"]] * 2
    )
    daily = cli.table("small", "daily")
    assert daily.groupby(daily["date"].dt.year)["risk_free"].mean().tolist() == pytest.approx([0.0001, 0.0002])


def test_a_yahoo_study_runs_through_a_rate_limit_a_server_error_and_a_delisting(cli, small):
    small.path.write_text('tickers = ["A0", "A1", "A2", "A3"]\nbenchmark = "IDX"\nwindows = 120\nstrategies = "ssd"')
    with stub_yahoo(small.prices) as yahoo:
        yahoo.fail("A0", 429)
        yahoo.fail("IDX", 500)
        yahoo.delist("A3")
        said = cli("run", small)
        yahoo.serve("A1", small.prices["A1"] * 0.99)  # as after a dividend
        cli("run", small)

    assert len(yahoo.waits) == 2 + 2 * 2  # the two faults, and two more tries for A3 in each run
    assert "Warning: A3" in said.err
    returns = np.log(small.prices).diff()
    expected = ssdfolio.backtest(returns[["A0", "A1", "A2"]], returns["IDX"], [120], ["ssd"])
    assert_frame_equal(cli.table("small", "summary"), expected.summary)
    assert cli.table("small", "runs")["computed"].tolist() == [MONTHS, 0]


def test_the_faulty_dax_prices_are_repaired_and_backtested(cli):
    flags = ("--benchmark", "GDAXI", "--window", 750, "--strategy", "min-variance", "--strategy", "ssd")
    cli("run", reference("paper/dax26_prices_faulty.csv"), "--name", "dax", *flags)

    findings = cli.table("dax", "findings")
    assert {"DB1", "FRE"} <= {ticker.removesuffix(".DE") for ticker in findings.query("severity == 'repair'")["ticker"]}
    assert np.isfinite(cli.table("dax", "summary")[["total_growth", "sharpe"]]).all(axis=None)
    assert "failed" not in set(cli.table("dax", "decisions")["status"])
