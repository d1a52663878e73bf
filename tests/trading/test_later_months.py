"""The checks that need an earlier issue. Each test issues once, and then makes dry runs."""

import pandas as pd
import pytest

from ssdfolio.flows.monthly import monthly
from ssdfolio.pipeline.status import statuses
from tests.desk import proposed


@pytest.fixture(autouse=True)
def _february(desk, prefect):
    desk.open("2023-02")


def checks(desk):
    return [alert.check for alert in proposed(desk).blocking()]


def invest(desk):
    """Issue the month for an account of a million in cash, and give its orders."""
    desk.configure({"holdings": "holdings.csv", "cash": 1e6})
    desk.hold({})
    return monthly(str(desk)).proposal.lists[None]


def fill(desk, orders):
    desk.configure({"holdings": "holdings.csv", "cash": orders.leftover})
    desk.hold(orders.positions)
    return pd.Series(orders.positions)


def test_cash_that_the_last_orders_would_not_have_left_only_warns(desk):
    orders = invest(desk)
    assert not proposed(desk).lists[None].warnings
    assert "If those were filled" in proposed(desk, reissue="to see").lists[None].warnings[0]

    desk.open("2023-03")
    desk.hold(orders.positions)
    assert "The cash is 1,000,000.00, as before the orders of 2023-01-31" in proposed(desk).orders[None].warnings[0]
    fill(desk, orders)
    assert not proposed(desk).orders[None].warnings


def test_a_partial_fill_passes_if_its_money_is_still_there_and_holds_if_it_is_not(desk):
    orders = invest(desk)
    shares = fill(desk, orders)
    desk.open("2023-03")
    desk.hold(shares.drop(lost := shares.idxmax()))

    (alert,) = proposed(desk).blocking()
    assert f"{lost}: 0 shares in place of {shares[lost]:,.0f}" in alert.observation
    desk.configure({"holdings": "holdings.csv", "cash": orders.leftover + shares[lost] * orders.prices[lost]})
    assert f"{lost}: 0 shares in place of {shares[lost]:,.0f}" in proposed(desk).orders[None].warnings[0]


def test_a_deposit_that_was_invested_alone_counts_on_top_of_what_was_held(cli, desk):
    shares = fill(desk, invest(desk))
    desk.open("2023-02", day=3)
    desk.configure()
    deposit = monthly(str(desk), trading={"cash": 5e5}).proposal.lists[None]

    desk.open("2023-03")
    desk.configure({"holdings": "holdings.csv", "cash": deposit.leftover})
    desk.hold(shares.add(pd.Series(deposit.positions), fill_value=0))

    assert not proposed(desk).orders[None].warnings


def test_holdings_from_before_a_split_are_caught_after_a_partial_fill_and_within_the_month(desk):
    shares = fill(desk, invest(desk))
    desk.open("2023-02", day=4)
    desk.scale(ticker := desk.largest, desk.days_ago(2), 0.5)
    desk.list_split(ticker, desk.days_ago(2), 2)
    shares[ticker] -= 40
    desk.hold(shares)

    assert checks(desk) == ["holdings"]
    desk.open("2023-03")
    assert checks(desk) == ["holdings"]
    shares[ticker] *= 2
    desk.hold(shares)
    assert not checks(desk)


def test_closes_that_the_source_has_rescaled_since_the_last_issue(desk):
    desk.configure({"cash": 1e6})
    monthly(str(desk))
    desk.open("2023-03")

    desk.scale(ticker := desk.largest, None, 0.01)  # into another unit
    assert checks(desk) == ["rescaled"]

    desk.scale(ticker, None, 50)  # for a 2:1 split on the trading day
    desk.list_split(ticker, desk.today, 2)
    assert not (proposal := proposed(desk)).alerts
    assert proposal.lists[None].prices[ticker] == pytest.approx(desk.truth.loc["2023-02-28", ticker] / 2)


def test_an_alert_that_made_no_difference_holds_the_month_in_which_it_does(desk):
    desk.configure(strategies=["equal-weight"])
    desk.open("2023-03")
    ticker = desk.largest
    desk.open("2023-02")
    desk.scale(ticker, desk.days_ago(3), 2 / 3)
    monthly(str(desk))

    desk.configure()
    desk.open("2023-03")

    assert [alert.ticker for alert in proposed(desk).blocking()] == [ticker]


def test_a_move_is_accepted_once(cli, desk):
    desk.configure({"cash": 1e6})
    desk.open("2023-02", day=3)
    desk.scale(desk.largest, desk.days_ago(2), 1.7)
    assert "Accepted: " in cli("rebalance", desk, "--accept").err

    desk.open("2023-03")

    assert (proposal := proposed(desk)).accepted
    assert not proposal.blocking()


def test_a_name_does_not_quietly_trade_settings_that_its_file_has_left(desk):
    monthly(str(desk))
    desk.configure(max_weight=0.2)
    desk.open("2023-03")

    assert checks("desk") == ["what-if"]


def test_a_hold_on_a_past_month_neither_alarms_nor_stands_for_this_months(desk):
    monthly(str(desk))
    desk.scale(desk.largest, "2022-12-28", 0.5)
    assert monthly(str(desk), month="2023-01", return_state=True).name == "Held"
    assert statuses()[0].state == "issued"

    desk.scale(desk.largest, "2022-12-28", 2)
    desk.open("2023-03")
    desk.scale(desk.largest, desk.days_ago(3), 0.5)

    assert monthly(str(desk), accept=True, return_state=True).name == "Held"


def test_orders_made_by_hand_for_another_strategy_do_not_stand_in_for_the_scheduled_ones(cli, desk):
    desk.configure({"cash": 1e6, "output": "orders.csv"}, strategies=["ssd", "equal-weight"])
    cli("rebalance", desk, "--strategy", "equal-weight")

    scheduled, again = (monthly(str(desk), skip_if_issued=True) for _ in range(2))

    assert (scheduled.proposal.id.strategy, again) == ("ssd", None)
    assert set(pd.read_csv("orders.csv")["ticker"]) == set(desk.right[lambda weights: weights > 1e-3].index)
