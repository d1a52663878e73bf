import os
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from ssdfolio.pipeline.fingerprint import fingerprint
from ssdfolio.schemas.study import load_study
from tests.processes import finish

REPEATED = "Nothing has changed"
QUICK = {"strategies": ["ssd"], "start": "2019-01"}
FILES = {
    "groups.csv": "ticker,group\nA0,x\n",
    "rates.csv": "date,rate\n2018-01-01,2.5%\n",
    "members.csv": "ticker,start,end\nA0,2017-01-01,\n",
    "splits.csv": "ticker,date,ratio\nA0,2018-03-01,2\n",
    "delistings.csv": "ticker,date,return\nA0,2018-03-01,-0.3\n",
    "actions.csv": "date,action,ticker,new_ticker,ratio,cash\n2018-03-01,split,A1,,2,\n",
    "securities.csv": "ticker,currency\nA0,USD\n",
    "fx.csv": "date,EURUSD\n2018-01-02,1.2\n",
    "value.csv": "ticker,value\nA0,0.1\n",
    "caps.csv": "ticker,value\nA0,100\n",
    "factors.csv": "date,Mkt-RF\n2018-01-02,0.5\n",
    "trades/2018.csv": "date,type,amount\n2018-01-02,deposit,1000\n",
    "statement.csv": "ticker,shares\nA0,10\n",
    "scores.csv": "A0,7\n",
    "view.py": "def view(returns):\n    return returns.mean()\n",
    "rule.py": "from tilt import TILT\ndef rule(returns, scores):\n    return returns.std() ** TILT\n",
    "tilt.py": "TILT = 1\n",
}
KEYS = {
    **{key: f"{key}.csv" for key in ("groups", "splits", "delistings", "actions", "securities", "fx", "factors")},
    "risk_free": "rates.csv",
    "membership": "members.csv",
    "currency": "EUR",
    "features.value": "value.csv",
    "features.caps.path": "caps.csv",
    "account.pension.transactions": "trades",
    "account.pension.holdings": "statement.csv",
    "account.pension.output": "not-yet-written-{month}.csv",
    "strategy.own.type": "rule.py:rule",
    "strategy.own.scores": "scores.csv",
    "strategy.ssd.expected_returns": "view.py:view",
}


def edit(path, old, new):
    """It keeps the file's size and time."""
    before, text = path.stat(), path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("prices.csv", "2018-01-02", "2018-01-01"),
        ("small.toml", "120", "121"),
        ("groups.csv", ",x", ",y"),
        ("rates.csv", "2.5", "2.6"),
        ("members.csv", "A0", "A1"),
        ("splits.csv", "01,2", "01,3"),
        ("delistings.csv", "0.3", "0.4"),
        ("actions.csv", ",2,", ",3,"),
        ("securities.csv", "USD", "GBP"),
        ("fx.csv", "1.2", "1.3"),
        ("value.csv", "0.1", "0.2"),
        ("caps.csv", "100", "200"),
        ("factors.csv", "0.5", "0.6"),
        ("trades/2018.csv", "1000", "2000"),
        ("statement.csv", "10", "20"),
        ("scores.csv", "7", "8"),
        ("view.py", "mean", "skew"),
        ("rule.py", "std", "var"),
        ("tilt.py", "1", "2"),
    ],
)
def test_an_edit_to_any_input_changes_the_fingerprint(small, file, old, new):
    Path("trades").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text)
    small.write(**KEYS)
    before = fingerprint(load_study(small.path))
    assert before == fingerprint(load_study(small.path))

    edit(Path(file), old, new)

    assert fingerprint(load_study(small.path)) not in (before, None)


def test_a_new_file_in_a_folder_changes_the_fingerprint_and_yahoo_has_none(small):
    Path("folder").mkdir()
    small.prices.to_csv("folder/a.csv")
    small.write(data="folder")
    before = fingerprint(load_study(small.path))
    small.prices["A0"].rename("B").to_csv("folder/b.csv")
    assert fingerprint(load_study(small.path)) not in (before, None)

    small.write(data=[], tickers=["KO"])
    assert fingerprint(load_study(small.path)) is None


def test_a_repeated_run_says_the_same_and_needs_no_server_or_solver(cli, small, home, prefect):
    Path("rates.csv").write_text("date,rate\n25/06/2018,2.5%\n")
    small.write_prices(small.prices.assign(A2=small.prices["A2"].mask(small.prices.index > "2018-12-10")))
    small.write(**QUICK, risk_free="rates.csv", date_order="month-first")
    first = finish("ssdfolio", "run", small)

    again = finish("ssdfolio", "run", small, PYTHONPROFILEIMPORTTIME=1, PREFECT_API_URL=None)

    def warnings(done):
        return {line for line in done.stderr.splitlines() if line.startswith(("Warning", "Repair", "Left out"))}

    assert "rates.csv: the dates cannot be" in first.stderr
    assert "Left out of some rebalances: A2" in first.stderr
    assert (again.returncode, again.stdout, warnings(again)) == (0, first.stdout, warnings(first))
    imported = {line.rpartition("|")[2].strip() for line in again.stderr.splitlines()}
    assert not imported & {"prefect", "great_expectations", "cvxpy", "numba"}
    assert not (home / "prefect").exists()
    assert cli.table("small", "runs")[["computed", "reused", "fitted"]].to_numpy().tolist() == [[2, 0, 0], [0, 2, 0]]
    assert cli.table("small", "changes").empty
    assert_frame_equal(cli.table("small", "weights"), cli.table("small", "weights", "--run", 1))
    assert ">1, started" in (home / "reports" / "small.html").read_text()


def test_a_run_is_not_repeated_when_anything_that_it_would_give_differs(cli, small, home, prefect):
    def runs_in_full(*flags):
        return REPEATED not in cli("run", small, *flags).err and REPEATED in cli("run", small, *flags).err

    small.write(**QUICK)
    assert runs_in_full()
    summary, report = cli.table("small", "summary"), home / "reports" / "small.html"

    (returns,) = home.glob("datasets/*/log_returns.parquet")
    sound = returns.read_bytes()
    returns.write_bytes(sound[:100])
    edit(report, "<body", "<bodx")
    assert runs_in_full()
    assert returns.read_bytes() == sound
    for spoil in (lambda: edit(report, "<body", "<bodx"), report.unlink, returns.unlink):
        spoil()
        assert runs_in_full()

    assert runs_in_full("--cost-bps", 50)
    assert runs_in_full()
    assert_frame_equal(cli.table("small", "summary"), summary)

    small.write_prices(small.prices.assign(A1=small.prices["A1"].mask(small.prices.index == "2018-11-01", 101.0)))
    cli("backfill", small, "--from", "2019-02", "--to", "2019-02")
    assert cli.table("small", "decisions")["stale"].any()
    small.write_prices(small.prices)
    assert runs_in_full()
    assert not cli.table("small", "decisions")["stale"].any()

    cli("rebalance", small, "--month", "2019-02")
    assert runs_in_full()
    assert len(cli.table("small", "track"))
