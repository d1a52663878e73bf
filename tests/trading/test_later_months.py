"""The checks that need an earlier issue. Each test issues once, and then makes dry runs."""

import pandas as pd
import pytest

from ssdfolio import InputError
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


def test_editing_the_study_does_not_make_the_schedule_trade_a_second_time(desk):
    invest(desk)
    desk.configure({"holdings": "holdings.csv", "cash": 1e6}, windows=[100])

    assert monthly(str(desk), skip_if_issued=True) is None


def test_the_schedule_still_checks_the_studys_own_portfolio_after_another_was_issued_by_hand(cli, desk):
    desk.configure(strategies=["ssd", "equal-weight"])
    desk.scale(desk.largest, desk.days_ago(3), 0.5)
    cli("rebalance", desk, "--strategy", "equal-weight")

    assert monthly(str(desk), skip_if_issued=True, return_state=True).name == "Held"


def test_orders_for_a_second_strategy_leave_the_firsts_file_and_list_standing(cli, desk):
    desk.configure(strategies=["ssd", "equal-weight"])
    for name in ("ssd", "equal-weight"):
        cli("rebalance", desk, "--strategy", name, "--cash", 1e5, "--output", f"{name}.csv")

    assert (desk.folder / "ssd.csv").exists()
    assert set(cli.table("desk", "orders")["strategy"]) == {"ssd", "equal-weight"}


def test_the_few_orders_of_a_month_that_was_run_again_after_its_fills_need_not_be_traded(desk):
    fill(desk, invest(desk))
    desk.open("2023-02", day=1)
    assert monthly(str(desk)).proposal.lists[None].orders

    desk.open("2023-03")

    assert not checks(desk)


def test_a_holdings_file_is_still_checked_once_its_account_gets_a_name(desk):
    desk.configure({"holdings": "holdings.csv"})
    desk.hold({"A0": 5000})
    monthly(str(desk))

    desk.configure(**{"account.main.holdings": "holdings.csv"})
    desk.open("2023-03")

    assert [alert.check for alert in proposed(desk).blocking("main")] == ["unchanged-holdings"]


def test_accept_that_is_repeated_or_meant_for_another_month_passes_nothing_new(cli, desk):
    desk.configure({"holdings": "holdings.csv"})
    desk.hold({"A0": 5000})
    desk.scale(desk.largest, desk.days_ago(3), 0.5)
    cli.refuses("rebalance", desk)
    cli("rebalance", desk, "--accept")

    desk.open("2023-02", day=1)
    assert "the same holdings as before" in cli.refuses("rebalance", desk, "--accept")

    desk.open("2023-03")
    desk.scale("A0", desk.days_ago(1), 10)
    assert "suspect-move" in [alert.check for alert in proposed(desk, accept=True).blocking()]


def test_a_hold_that_was_asked_for_by_its_month_still_runs_out(desk):
    desk.scale(desk.largest, desk.days_ago(3), 0.5)
    assert monthly(str(desk), "2023-02", return_state=True).name == "Held"
    desk.open("2023-03")

    with pytest.raises(InputError, match="out of date"):
        monthly(str(desk), accept=True)


def test_accept_alone_does_not_trade_the_weights_that_a_held_reissue_was_to_replace(cli, desk):
    invest(desk)
    desk.scale(desk.largest, desk.days_ago(3), 0.5)
    cli.refuses("rebalance", desk, "--reissue", "new prices")

    assert 'add --reissue "new prices"' in cli.refuses("rebalance", desk, "--accept")


def test_orders_made_after_the_close_are_in_the_shares_of_the_next_session(desk):
    desk.configure({"cash": 1e6})
    desk.quoted.loc[: desk.today].to_csv("prices.csv")
    desk.list_split(ticker := desk.largest, desk.days_ago(-1), 2)

    assert proposed(desk).lists[None].prices[ticker] == pytest.approx(desk.truth.loc["2023-02-01", ticker] / 2)


@pytest.mark.parametrize("action", ["rename", "merger"])
def test_a_listed_rename_or_merger_holds_no_file_of_holdings(desk, action):
    orders = invest(desk)
    shares, old = pd.Series(orders.positions), desk.largest
    desk.open("2023-03")
    if action == "rename":
        row, shares = f"rename,{old},NEW,,", shares.rename({old: "NEW"})
        desk.quoted = desk.quoted.rename(columns={old: "NEW"})
    else:
        new = shares.drop(old).idxmax()
        ratio = desk.truth.loc["2023-02-14", old] / desk.truth.loc["2023-02-14", new]
        shares[new] += int(ratio * shares.pop(old))
        row = f"merger,{old},{new},{ratio},"
        desk.quoted = desk.quoted.drop(columns=old)  # as a vendor does once a stock has ended
    (desk.folder / "actions.csv").write_text(f"date,action,ticker,new_ticker,ratio,cash\n2023-02-15,{row}\n")
    desk.configure({"holdings": "holdings.csv", "cash": orders.leftover}, actions="actions.csv")
    desk.hold(shares)
    desk.deliver()

    assert not proposed(desk).orders[None].warnings
