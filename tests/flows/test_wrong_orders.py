"""Ways in which wrong orders could get out with no error, each through the real flow."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from ssdfolio import InputError
from ssdfolio.flows.monthly import monthly
from tests.desk import fire, issued, status, trades_in


@pytest.fixture(autouse=True)
def _march(desk, prefect):
    desk.open("2023-03")


def test_a_deposit_is_not_invested_in_a_stock_that_was_excluded_after_the_issue(cli, desk):
    cli("rebalance", desk)
    desk.configure(exclude=[ticker := desk.largest])
    deposit = ("rebalance", desk, "--cash", 1e5, "--output", "orders.csv")

    assert f"They would hold {ticker}, which is excluded" in cli.refuses(*deposit, "--accept")
    assert not Path("orders.csv").exists()
    cli(*deposit, "--reissue", "a restricted stock")
    assert ticker not in trades_in("orders.csv")


def test_another_portfolio_is_issued_only_if_it_passes_the_checks_itself(cli, desk):
    desk.configure(strategies=["ssd", "equal-weight"])
    desk.scale(ticker := desk.largest, day := desk.days_ago(3), 0.5)

    assert "ssd at 120 days" in cli("rebalance", desk, "--strategy", "equal-weight").err
    assert issued(cli, "2023-03").empty
    desk.list_split(ticker, day, 2)
    cli("rebalance", desk, "--cash", 1e6, "--output", "orders.csv")

    bought = trades_in("orders.csv") * desk.closes / 1e6
    assert bought.fillna(0).to_dict() == pytest.approx(desk.right.to_dict(), abs=1e-3)


def test_a_command_from_a_subfolder_does_not_start_an_empty_home(cli, desk, monkeypatch):
    monkeypatch.delenv("SSDFOLIO_HOME")
    cli("rebalance", "desk.toml")
    (sub := desk.folder / "sub").mkdir()
    monkeypatch.chdir(sub)

    for flags in ([], ["--dry-run"]):
        assert f"SSDFOLIO_HOME={desk.folder / '.ssdfolio'}" in cli.refuses("rebalance", "../desk.toml", *flags)
    assert not list(sub.iterdir())

    shutil.move(desk.folder / ".ssdfolio", sub)  # the remedy for a real move
    assert "ssd on a 120-day window" in cli("rebalance", "../desk.toml", "--dry-run").out


def test_two_files_of_one_name_do_not_share_a_record_unless_the_study_has_moved(cli, desk):
    cli("rebalance", desk)
    (other := desk.folder / "b").mkdir()
    for name in ("desk.toml", "prices.csv", "splits.csv"):
        shutil.copy(desk.folder / name, other)

    assert f"belongs to {desk}" in cli.refuses("rebalance", other / "desk.toml", "--cash", 1e5)
    with pytest.raises(InputError, match="belongs to"):
        monthly(str(other / "desk.toml"), skip_if_issued=True)
    assert status(cli, expect=0)["state"] == "issued"

    desk.study.unlink()
    assert "now carries on from" in cli("rebalance", other / "desk.toml", "--cash", 1e5).err
    assert len(cli.table("desk", "revisions")) == 1


def test_a_second_holdings_file_does_not_get_the_first_accounts_portfolio(cli, desk):
    desk.configure(max_turnover=0.05)
    desk.hold((1e5 / desk.closes).round())
    cli("rebalance", desk, "--holdings", "holdings.csv")
    desk.hold((3e5 / desk.closes[:3]).round())

    assert "that max_turnover allows" in cli.refuses("rebalance", desk, "--holdings", "holdings.csv")
    assert len(cli.table("desk", "lists")) == 1


def test_rounding_to_lots_keeps_a_groups_cap(cli, desk):
    group = desk.right.nlargest(2).index
    Path("groups.csv").write_text(
        "ticker,group\n" + "".join(f"{name},{'big' if name in group else 'rest'}\n" for name in desk.right.index)
    )
    desk.configure(groups="groups.csv", **{"group_bounds.big.max": 0.1}, cost_bps=30)

    for cash in (1.5e5, 2e5, 2.5e5, 3e5):
        cli("rebalance", desk, "--cash", cash, "--lot-size", 100, "--output", "orders.csv")
        values = trades_in("orders.csv") * desk.closes
        assert values[group].sum() <= 0.1 * (cash - 0.003 * values.sum())
    assert issued(cli, "2023-03")[group].sum() == pytest.approx(0.1)


def test_accepting_in_the_ui_acts_on_the_month_that_is_held_and_not_the_one_that_is_due(cli, desk, monkeypatch):
    desk.configure({"cash": 1e6, "output": "orders.csv"})
    fire(desk)
    desk.open("2023-04")
    desk.scale(ticker := desk.largest, desk.days_ago(3), 0.5)
    monkeypatch.setattr("ssdfolio.trading.due.now", lambda: pd.Timestamp("2023-03-31 22:00", tz="UTC").to_pydatetime())
    assert cli.refuses("rebalance", desk, "--cash", 2e6).startswith("2023-04 is on hold")

    monthly(str(desk), accept=True, by="risk", note="checked with the broker")

    assert ticker not in (trades := trades_in("orders.csv"))
    assert trades @ desk.closes[trades.index] == pytest.approx(2e6, rel=1e-3)
    assert cli.table("desk", "revisions").iloc[-1][["month", "accepted_by"]].tolist() == ["2023-04", "risk"]


def test_the_parameter_trading_does_not_mean_that_somebody_is_watching(cli, desk):
    desk.scale(desk.largest, desk.days_ago(3), 0.5)
    assert monthly(str(desk), accept=True, trading={"cash": 1e5}, return_state=True).name == "Held"

    assert monthly(str(desk), trading={"holdings": "absent.csv"}, return_state=True).name == "Failed"

    assert "absent.csv" in status(cli, expect=1)["detail"]


def test_a_reissue_withdraws_the_old_file_and_its_list_stays_readable(cli, desk):
    desk.hold({"A0": 700})
    cli("rebalance", desk, "--holdings", "holdings.csv", "--cash", 5000, "--output", "orders.csv")
    old = trades_in("orders.csv")

    cli("rebalance", desk, "--reissue", "another look")

    assert not Path("orders.csv").exists()
    assert trades_in("orders.2023-03.r1.csv.superseded").equals(old)
    assert cli.table("desk", "orders").empty
    (stored,) = cli.table("desk", "lists").itertuples()
    assert (stored.standing, stored.cash) == (False, 5000)
    assert cli.table("desk", "orders", "--list", stored.list)["shares"].tolist() == old.abs().tolist()
    assert cli.table("desk", "holdings", "--list", stored.list)[["ticker", "shares"]].to_numpy().tolist() == [
        ["A0", 700]
    ]


def test_a_heading_from_the_study_is_never_a_formula(cli, desk):
    desk.configure({"cash": 1e5, "output": "orders.csv", "columns.ticker": "=cmd()", 'constants."@x"': "+1"})

    cli("rebalance", desk)

    assert Path("orders.csv").read_text().splitlines()[0] == "'=cmd(),'@x"


def test_a_live_study_refuses_an_offset(cli, desk):
    desk.configure(rebalance_offset=3)

    assert "rebalance_offset" in cli.refuses("rebalance", desk)
