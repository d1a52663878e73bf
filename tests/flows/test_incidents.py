"""Faults in the prices or the holdings, in the month after a clean one. Each is held, and goes out right once fixed."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.desk import NOTIFY, artifact, fire, issued, status, trades_in

FEBRUARY = {}  # the home and the orders after the clean month, which every test here starts from


class March:
    """The desk on the morning of 2023-03, with February's orders filled."""

    def __init__(self, cli, desk, home, messages):
        self.cli, self.desk, self.messages = cli, desk, messages
        self.per_share = pd.Series(1.0, desk.truth.columns)
        self.shares = pd.Series(5000.0, desk.truth.columns[:-1])
        desk.configure({"holdings": "holdings.csv", "output": "orders.csv"}, notify=NOTIFY)
        self._february(home)
        self.shares = self.shares.add(trades_in("orders.csv"), fill_value=0)
        desk.open("2023-03")
        desk.hold(self.shares)
        messages.clear()

    def _february(self, home):
        if FEBRUARY:
            shutil.copytree(FEBRUARY["home"], home)
            Path("orders.csv").write_bytes(FEBRUARY["orders"])
            return
        self.desk.open("2023-02")
        self.desk.hold(self.shares)
        assert fire(self.desk).is_completed()
        FEBRUARY.update(home=shutil.copytree(home, home.with_name("february")), orders=Path("orders.csv").read_bytes())

    def split(self, ticker, day, ratio):
        self.desk.scale(ticker, day, 1 / ratio)
        self.shares[ticker] *= ratio
        self.per_share[ticker] /= ratio
        self.desk.hold(self.shares)

    def is_held(self, *words):
        state = fire(self.desk)
        assert state.name == "Held"
        assert all(word in state.message for word in words), state.message
        assert issued(self.cli, "2023-03").empty
        assert Path("orders.csv").read_bytes() == FEBRUARY["orders"]
        assert [message["subject"] for message in self.messages] == ["ssdfolio: desk is on hold for 2023-03"]

    def goes_out(self):
        """The month is issued with the right weights, and its orders reach them at the true prices."""
        desk = self.desk
        self.messages.clear()
        assert fire(desk).is_completed()
        assert issued(self.cli, "2023-03").to_dict() == pytest.approx(desk.right.to_dict(), abs=1e-5)
        assert [message["subject"] for message in self.messages] == ["ssdfolio: desk has its weights for 2023-03"]
        trades, prices = trades_in("orders.csv"), (desk.truth.loc[desk.days_ago(1)] * self.per_share).drop("IDX")
        wealth = self.shares @ prices
        assert 0 <= -trades @ prices[trades.index] <= 0.02 * wealth
        assert (self.shares.add(trades, fill_value=0) * prices / wealth - desk.right).abs().max() < 0.02


@pytest.fixture
def march(cli, desk, home, messages):
    yield March(cli, desk, home, messages)
    desk.study.unlink()  # the next test's copy of the home carries on from its own file


def test_an_unlisted_split_is_told_once_and_shows_in_the_status_the_ui_and_the_report(cli, desk, home, march, prefect):
    march.split(ticker := desk.largest, day := desk.days_ago(3), 2)

    for _ in range(2):
        march.is_held(ticker, f'"{ticker},{day:%Y-%m-%d},2" to splits.csv', f"{day:%Y-%m-%d},spin-off,{ticker}")

    assert ticker in artifact(prefect, "desk-hold")
    assert "2023-03 is on hold" in (home / "reports" / "desk.html").read_text()
    assert status(cli, expect=1) | {"detail": ""} == {
        "study": "desk",
        "state": "held",
        "standing": "2023-02",
        "revision": 1,
        "due": "2023-03",
        "last_price": "2023-02-28",
        "data_age_days": 1,
        "detail": "",
    }
    desk.list_split(ticker, day, 2)
    march.goes_out()
    assert status(cli, expect=0)["state"] == "issued"


def test_a_last_close_that_is_ten_times_too_high(desk, march):
    desk.scale(ticker := desk.right.idxmin(), desk.days_ago(1), 10)
    march.is_held(ticker, "rose")
    desk.scale(ticker, desk.days_ago(1), 0.1)
    march.goes_out()


def test_a_stock_that_drops_out_of_one_delivery(desk, march):
    pd.read_csv("prices.csv").drop(columns=desk.largest).to_csv("prices.csv", index=False)
    desk.hold(march.shares.drop(desk.largest))
    march.is_held(f"{desk.largest} is no longer in the data")


def test_a_close_that_comes_a_day_late(desk, march):
    desk.scale(desk.largest, late := desk.days_ago(1), np.nan, late)
    march.is_held(f"{desk.largest} is stale")
    desk.quoted.loc[late] = desk.truth.loc[late]
    desk.open("2023-03", day=1)
    march.goes_out()


def test_a_listed_split_on_the_trading_day(desk, march):
    march.split(ticker := march.shares.idxmax(), desk.today, 2)
    desk.list_split(ticker, desk.today, 2)
    march.goes_out()


def test_a_holdings_file_from_before_a_listed_split(desk, march):
    before = march.shares.copy()
    march.split(ticker := march.shares.idxmax(), day := desk.days_ago(5), 3)
    desk.list_split(ticker, day, 3)
    desk.hold(before)
    march.is_held(f"shares of {ticker}, as before its 3:1 split")


def test_a_holdings_file_that_was_not_updated_never_sells_the_same_shares_again(cli, desk, march):
    desk.hold(dict.fromkeys(march.shares.index, 5000))
    march.is_held("the same holdings as before the orders of 2023-01-31")
    assert status(cli, expect=1)["state"] == "held"


def test_a_statement_that_lacks_a_third_of_the_account(desk, march):
    desk.hold(march.shares.drop(lost := (march.shares * desk.closes).idxmax()))
    march.is_held(f"{lost}: 0 shares in place of {march.shares[lost]:,.0f}")


def test_a_trial_that_is_left_standing_under_the_studys_name(cli, desk, march):
    cli("run", desk, "--max-weight", 0.2, "--window", 100)
    assert "max_weight = 0.2, not 0.4" in cli.refuses("rebalance", "desk")
    march.goes_out()


def test_an_old_price_that_the_vendor_spoils(desk, march):
    desk.scale(ticker := desk.largest, day := desk.days_ago(50), 0.85)
    march.is_held(f"{ticker}'s return on {day:%Y-%m-%d} was revised", f"{day:%Y-%m-%d},spin-off,{ticker}")


def test_a_takeover_target_that_is_pinned_is_not_bought_unseen(desk, march):
    ticker, bid = desk.right.idxmin(), desk.days_ago(15)
    pinned = desk.quoted.loc[bid:].index
    desk.quoted.loc[pinned, ticker] = (
        1.28 * desk.quoted.loc[desk.days_ago(16), ticker] * (1 + 0.001 * np.sin(range(len(pinned))))
    )
    desk.deliver()
    march.is_held(f"{ticker} rose 28.0% on {bid:%Y-%m-%d} and has hardly moved in the 14 days since")


def test_a_look_back_at_a_past_month_leaves_this_months_file_even_if_it_was_saved_again(cli, desk, march):
    Path("orders.csv").write_bytes(saved := FEBRUARY["orders"].replace(b"\n", b"\r\n"))

    cli("rebalance", desk, "--month", "2023-01")

    assert Path("orders.csv").read_bytes() == saved
    assert (
        trades_in("orders.2023-01.csv").abs().tolist()
        == cli.table("desk", "orders", "--month", "2023-01")["shares"].tolist()
    )
    assert cli.table("desk", "revisions")["after_the_fact"].tolist() == [True, False]
    march.goes_out()
