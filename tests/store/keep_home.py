"""`python -m tests.store.keep_home` keeps a small home of today's stored format, for later releases to open.

It holds two studies on simulated prices, with their files, and with what `results` printed for each:

- `kept` has a plain run, an issued month, a backfill after a correction, a rejected run and a reissue.
- `desk` is live, with named accounts and a corporate action. It has an accepted hold, a trade, closed months and a
  restatement, and its last month is still held.
"""

import json
import shutil
import sqlite3
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import ssdfolio
from ssdfolio.cli.main import main
from ssdfolio.schemas.parquet import FORMAT_WITH_DETAILS
from tests.desk import Desk
from tests.processes import background
from tests.simulated import simulated_prices

HOMES = Path(__file__).with_name("homes")
OF_A_RUN = ("summary", "yearly", "daily", "weights", "decisions", "findings", "estimates", "exclusions", "changes")
OF_A_RUN += ("halts", "track", "active_weights", "exposures")
OF_THE_RECORD = ("runs", "issued", "superseded", "revisions", "orders", "states", "lists", "holdings", "restatements")
OF_THE_ACCOUNTS = ("nav", "returns", "positions", "attribution", "contributions", "transactions")
STUDY = """data = "kept.csv"
benchmark = "IDX"
membership = "members.csv"
windows = [120]
strategies = ["equal-weight", "dcc-mean-variance", "ssd"]
cost_bps = 10
max_weight = 0.6

[strategy.ssd]
type = "ssd-calibrated"
"""
DESK = {
    "start": "2023-01",
    "cost_bps": 10,
    "actions": "actions.csv",
    "securities": "securities.csv",
    "currency": "USD",
    "features.caps": "caps.csv",
    "benchmark_weights": "caps",
    "exposure_bounds.beta.min": 0.5,
    "account.pension.transactions": "pension.csv",
    "account.pension.output": "pension-{month}.csv",
    "account.trust.cash": 200_000,
    "account.trust.max_weight": 0.3,
    "account.trust.output": "trust.csv",
}


def command(*arguments, expect=0):
    """Run `ssdfolio` in this process, where it sees the desk's clock."""
    sys.argv = ["ssdfolio", *map(str, arguments)]
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == expect, arguments


def print_tables(study, tables, run=None):
    for table in tables:
        file = Path("printed", study, f"{table}-{run}.json" if run else f"{table}.json")
        file.parent.mkdir(parents=True, exist_ok=True)
        command("results", study, table, "--output", file, *(["--run", run] if run else []))


def add_research_study():
    prices = simulated_prices(days=195, stocks=4).loc[:"2018-09"]
    prices.loc["2018-03-01", "A1"] *= 100
    members = "".join(f"A{number},2018-01-01,{'2018-08-15' * (number == 3)}\n" for number in range(4))
    Path("members.csv").write_text(f"ticker,start,end\n{members}")
    Path("kept.toml").write_text(STUDY)
    prices.to_csv("kept.csv")
    command("run", "kept.toml")
    command("rebalance", "kept.toml", "--month", "2018-10", "--cash", 100_000)
    prices.loc["2018-08-20", "A0"] *= 1.02
    prices.to_csv("kept.csv")
    command("backfill", "kept.toml", "--from", "2018-09", "--to", "2018-09")
    prices.assign(IDX=prices["IDX"].mask(prices.index.month == 5)).to_csv("kept.csv")
    command("run", "kept.toml", expect=2)
    prices.to_csv("kept.csv")
    command("rebalance", "kept.toml", "--month", "2018-10", "--cash", 100_000, "--reissue", "a corrected price")

    for run in (1, 2, 3):
        print_tables("kept", OF_A_RUN, run)
    print_tables("kept", ["findings"], 4)
    print_tables("kept", OF_THE_RECORD)


def add_live_study(desk):
    def book(*rows):
        with Path("pension.csv").open("a") as file:
            file.writelines(f"{row}\n" for row in rows)

    def fill(file):
        orders = pd.read_csv(file).itertuples()
        book(*(f"{desk.today:%Y-%m-%d},{row.side},{row.ticker},{row.shares},{row.price},," for row in orders))

    Path("actions.csv").write_text("date,action,ticker,new_ticker,ratio,cash\n2022-11-15,split,A2,,2,\n")
    Path("securities.csv").write_text("ticker,currency,sector\n" + "".join(f"A{n},USD,S{n % 2}\n" for n in range(6)))
    Path("caps.csv").write_text("ticker,value\n" + "".join(f"A{n},{n + 1}\n" for n in range(6)))
    book("date,type,ticker,shares,price,amount,fee", "2023-01-31,deposit,,,,1000000,")
    desk.configure({"block_output": "block-{month}.csv"}, **DESK)
    desk.open("2023-02")
    desk.scale("A2", "2022-11-15", 0.5)
    command("rebalance", desk)
    fill("pension-2023-02.csv")

    desk.open("2023-02", day=10)
    command("trade", desk, "--account", "pension", "--raise", 100_000, "--output", "raise.csv")
    fill("raise.csv")
    book(f"{desk.today:%Y-%m-%d},withdrawal,,,,100000,")

    desk.open("2023-03")
    desk.scale(desk.largest, desk.days_ago(3), 0.58)
    command("rebalance", desk, expect=2)
    command("rebalance", desk, "--accept", "--note", "a profit warning", "--by", "the desk")
    command("rebalance", desk, "--reissue", "a second look")
    fill("pension-2023-03.csv")
    book("2023-02-15,fee,,,,250,")
    command("restate", desk, "--from", "2023-02", "--reason", "a late fee", "--by", "the desk")

    desk.open("2023-04")
    desk.scale(pd.read_csv("trust.csv", index_col="ticker")["value"].idxmax(), desk.days_ago(2), 0.58)
    command("rebalance", desk, expect=2)

    print_tables("desk", [*OF_THE_RECORD, *OF_THE_ACCOUNTS, "track"])
    runs = json.loads(Path("printed/desk/runs.json").read_text())
    print_tables("desk", OF_A_RUN, next(run["run"] for run in runs if run["current"]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="ssdfolio-", dir="/tmp") as scratch, pytest.MonkeyPatch.context() as patch:
        from prefect.settings import PREFECT_API_URL, temporary_settings

        folder = Path(scratch, "kept")
        folder.mkdir()
        patch.chdir(folder)
        patch.setenv("SSDFOLIO_HOME", str(folder / "home"))
        with background(Path(scratch, "up.log"), "ssdfolio", "up", "--port", 0) as up:
            patch.setenv("PREFECT_API_URL", address := f"{up.wait_for_line('Prefect UI:')}/api")
            with temporary_settings({PREFECT_API_URL: address}):
                add_research_study()
                add_live_study(Desk(folder, patch))
        for remade in ("prefect", "reports"):
            shutil.rmtree(folder / "home" / remade)
        with closing(sqlite3.connect(folder / "home" / "results.db")) as store:
            (revision,) = store.execute("SELECT version_num FROM alembic_version").fetchone()
        name = f"{ssdfolio.__version__}-store-{revision}-data-{FORMAT_WITH_DETAILS}.tar.gz"
        with tarfile.open(HOMES / name, "x:gz") as archive:
            archive.add(folder, ".")
