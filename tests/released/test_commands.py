"""The commands that the releases document, used as their manuals use them. Add to this file; take nothing out."""

import io
import json
import re

import pandas as pd

from tests.released.surface import COLUMNS, ORDERS_FILE, SEVEN, STATUS_KEYS, STUDY_STATUS_KEYS

EVERY_KEY = """
name = "every key"
data = "prices.csv"
benchmark = "IDX"
exchange = "24/5"
since = 2018-01-02
until = 2019-02-28
splits = "splits.csv"
membership = "membership.csv"
repairs = ["listed-splits", "unit-slips", "spikes", "unlisted-splits"]
real_moves = ["A1 2018-03-01"]
force_splits = []
dividends = "ignore"
mixed_currencies = true
input = "prices"
date_order = "year-first"
decimal = "."
encoding = "utf-8"
windows = [120]
strategies = ["ssd", "mean-variance"]
start = "2018-12"
end = "2019-02"
scenarios = "simple"
accounting = "holdings"
cost_bps = 10
execution_lag = 1
risk_free = "rates.csv"
risk_free_unit = "percent"
seed = 3
caveat = "A sentence of my own."
minutes_before_open = 30
min_weight = 0.01
max_weight = 0.5
exclude = ["A0"]
groups = "groups.csv"
group_bounds = { Banks = { min = 0.1, max = 0.7 } }
max_turnover = 0.25
covariance = "ledoit-wolf"
mean_variance_targets = [0.05, 0.0]
mean_variance_cap = 0.4
ssd_excess_return = 0.01
ssd_tail_scale = 0.9
ssd_method = "paper"

[rebalance]
month = "2019-02"
window = 120
strategy = "mean-variance"
holdings = "holdings.csv"
cash = 100000
output = "orders.csv"
lot_size = 10
lots = { A1 = 7 }
"""
SIDE_FILES = {
    "splits.csv": "ticker,date,ratio\nA1,2018-02-01,2:1\n",
    "membership.csv": "ticker,start,end\n" + "".join(f"A{number},2010-01-01,\n" for number in range(6)),
    "groups.csv": "ticker,group\n" + "".join(f"A{number},{'Banks' if number < 3 else 'Oil'}\n" for number in range(6)),
    "rates.csv": "date,rate\n2018-01-02,2\n2018-09-03,2.5\n",
    "holdings.csv": "ticker,shares\nA2,100\n",
}


def test_a_study_is_started_and_checked(cli, small, tmp_path):
    cli("init", "dow")
    cli("init", "dax", "--output", "dow.toml", "--force")
    cli("init", small.data, "--benchmark", "IDX", "--input", "prices", "--decimal", ".")
    cli("check", "prices.toml")
    cli("check", small.data, "--benchmark", "IDX", "--exchange", "24/5", "--all", "--output", "repaired.csv")

    assert "tickers" in (tmp_path / "dow.toml").read_text()
    assert set(pd.read_csv("repaired.csv")) == {"date", *small.prices}
    assert re.fullmatch(r"\d+\.\d+\.\d+\s*", cli("--version").out)


def test_the_keys_that_need_other_data_are_still_known(cli, small):
    small.write(no_such_key=1)

    listed = set(re.findall(r"\w+", cli.refuses("check", small)))

    assert {"no_such_key", "return_unit", "price_column", "sheet", "timezone", "notify"} <= listed


def test_a_run_by_flags_gives_every_table_in_every_format(cli, small, prefect, home):
    flags = "--name mine --benchmark IDX --window 120 --start 2019-01 --end 2019-02 --accounting paper --cost-bps 5"
    cli("run", small.data, *flags.split(), "--max-weight", 0.5, "--max-turnover", 0.5, "--exchange", "24/5")

    for name, columns in COLUMNS.items():
        assert columns <= set(cli.table("mine", name, "--run", 1).columns), name
    summary = pd.read_csv(io.StringIO(cli("results", "mine", "summary", "--format", "csv").out))
    assert set(summary["strategy"]) == {*SEVEN, "benchmark"}
    assert len(json.loads(cli("results", "mine", "summary", "--format", "json").out)) == 8
    assert "dcc-mean-variance" in cli("results", "mine", "--format", "table").out
    cli("results", "mine", "yearly", "--output", "years.xlsx")
    assert COLUMNS["yearly"] <= set(pd.read_excel("years.xlsx").columns)
    cli("report", "mine", "--run", 1, "--output", "report.html")
    assert "dcc-mean-variance" in (home.parent / "report.html").read_text()
    assert {"results.db", "datasets", "reports"} <= {path.name for path in home.iterdir()}
    (data,) = (home / "datasets").glob("*/log_returns.parquet")
    assert {"date", "ticker", "log_return"} <= set(pd.read_parquet(data).columns)
    assert {"date", "ticker", "close"} <= set(pd.read_parquet(data.with_name("prices.parquet")).columns)
    assert {"raw_close.parquet", "manifest.json"} <= {path.name for path in data.parent.iterdir()}
    assert "Runs that stay: 1" in cli("prune", "mine", "--keep", 1, "--dry-run").out
    cli("results", "mine", "weights", "--strategy", "ssd", "--window", 120, "--month", "2019-02", "--output", "w.csv")
    assert len(pd.read_csv("w.csv")) == 6


def test_a_study_with_every_key_is_rebalanced_and_backfilled(cli, small, prefect, tmp_path):
    small.path.write_text(EVERY_KEY)
    for name, content in SIDE_FILES.items():
        (tmp_path / name).write_text(content)

    cli("rebalance", small)
    orders = pd.read_csv("orders.csv").set_index("ticker", drop=False)
    flags = "--month 2019-02 --window 120 --strategy ssd --holdings holdings.csv --cash 50000 --lot-size 1"
    cli("rebalance", small, *flags.split(), "--output", "other.csv")
    cli("backfill", "every key", "--from", "2019-01", "--to", "2019-01", "--force")

    assert set(orders.columns) & set(pd.read_csv("other.csv").columns) >= set(ORDERS_FILE)
    assert orders.loc["A1", "shares"] % 7 == orders.loc["A3", "shares"] % 10 == 0
    assert set(cli.table("every key", "issued")["date"].astype(str)) == {"2019-02-01"}
    assert cli.table("every key", "runs")["computed"].iloc[-1] >= 2


def test_bad_input_exits_with_2_and_a_study_that_never_ran_needs_no_attention(cli, small):
    cli("run", "absent.toml", expect=2)
    cli("results", small, "--no-such-flag", expect=2)

    assert json.loads(cli("status", small, "--format", "json").out)["studies"][0]["state"] == "backtest"


def test_a_hold_exits_with_2_and_is_accepted_into_a_broker_s_file(cli, desk, prefect):
    basket = {"columns.side": "Action", "columns.shares": "Quantity", "columns.ticker": "Symbol"}
    basket |= {"sides.buy": "BUY", "sides.sell": "SELL", "constants.OrderType": "MOC"}
    desk.configure({"cash": 1e6, "output": "basket-{month}.csv", **basket}, start="2023-12")
    desk.open("2024-01")
    desk.scale(desk.largest, desk.days_ago(3), 0.5)

    cli("rebalance", desk, "--dry-run", expect=2)
    cli("rebalance", desk, expect=2)
    held = json.loads(cli("status", "--format", "json", expect=1).out)
    cli("rebalance", desk, "--accept")
    issued = json.loads(cli("status", "--format", "json").out)

    assert set(held) >= STATUS_KEYS
    assert set(held["studies"][0]) >= STUDY_STATUS_KEYS
    assert (held["studies"][0]["state"], issued["studies"][0]["state"]) == ("held", "issued")
    orders = pd.read_csv("basket-2024-01.csv")
    assert list(orders) == ["Action", "Quantity", "Symbol", "OrderType"]
    assert set(orders["Action"]) == {"BUY"}
