"""The checks that need an earlier issue. Each test issues once, and then makes dry runs."""

import pandas as pd
import pytest

from ssdfolio.flows.monthly import monthly
from ssdfolio.pipeline import review
from ssdfolio.pipeline.setup import MonthOptions
from ssdfolio.pipeline.status import statuses
from ssdfolio.store.studies import find_study


@pytest.fixture(autouse=True)
def _february(desk, prefect, monkeypatch):
    monkeypatch.setattr(review, "validate", lambda market: ())  # tested apart, and slow
    desk.open("2023-02")


def proposed(desk, **options):
    return review.dry_run(str(desk), find_study(str(desk)), MonthOptions(trading={}, **options))[1]


def checks(desk):
    return [doubt.check for doubt in proposed(desk).blocking]


def invest(desk):
    """Issue the month for an account of a million in cash, and give its orders."""
    desk.configure({"holdings": "holdings.csv", "cash": 1e6})
    desk.hold({})
    return monthly(str(desk)).proposal.issue.orders


def fill(desk, orders):
    desk.configure({"holdings": "holdings.csv", "cash": orders.leftover})
    desk.hold(orders.positions)
    return orders.positions


def test_an_account_that_the_last_orders_would_not_have_left_is_told(desk):
    orders = invest(desk)
    assert not proposed(desk).warnings
    assert "If those were filled" in proposed(desk, reissue="to see").warnings[0]

    desk.open("2023-03")
    desk.hold(orders.positions)
    assert "The cash is 1,000,000.00, as before the orders of 2023-01-31" in proposed(desk).warnings[0]
    shares = fill(desk, orders)
    assert not proposed(desk).warnings
    desk.hold(shares.drop(lost := shares.idxmax()))
    assert f"{lost}: 0 shares in place of {shares[lost]:,.0f}" in proposed(desk).warnings[0]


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
    assert not (proposal := proposed(desk)).doubts
    assert proposal.issue.orders.prices[ticker] == pytest.approx(desk.truth.loc["2023-02-28", ticker] / 2)


def test_a_doubt_that_made_no_difference_holds_the_month_in_which_it_does(desk):
    desk.configure(strategies=["equal-weight"])
    desk.open("2023-03")
    ticker = desk.largest
    desk.open("2023-02")
    desk.scale(ticker, desk.days_ago(3), 2 / 3)
    monthly(str(desk))

    desk.configure()
    desk.open("2023-03")

    assert [doubt.ticker for doubt in proposed(desk).blocking] == [ticker]


def test_a_move_is_accepted_once(desk):
    desk.configure({"cash": 1e6})
    desk.open("2023-02", day=3)
    desk.scale(desk.largest, desk.days_ago(2), 1.7)
    assert monthly(str(desk), accept=True, trading={}).proposal.accepted

    desk.open("2023-03")

    assert (proposal := proposed(desk)).accepted
    assert not proposal.blocking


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

    assert (scheduled.proposal.issue.id.strategy, again) == ("ssd", None)
    assert set(pd.read_csv("orders.csv")["ticker"]) == set(desk.right[lambda weights: weights > 1e-3].index)
