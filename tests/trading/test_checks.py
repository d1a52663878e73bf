"""The pre-trade checks, by dry runs, which need no server."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ssdfolio.market.ingest import ingest
from ssdfolio.market.prepare import prepare
from ssdfolio.pipeline.deciding import propose_month
from ssdfolio.pipeline.opening import open_month
from ssdfolio.pipeline.setup import Prices
from ssdfolio.report import live
from ssdfolio.schemas.study import study_of_data
from ssdfolio.trading.request import MonthRequest
from tests.desk import proposed
from tests.reference import reference


@pytest.fixture(autouse=True)
def _march(desk):
    desk.open("2023-03")


def held(cli, desk):
    return cli.refuses("rebalance", desk, "--dry-run")


def orders_of(desk):
    return proposed(desk).lists[None]


def test_a_dry_run_gives_the_weights_and_leaves_nothing(cli, desk, home):
    desk.configure({"cash": 1e6, "output": "orders.csv"})

    said = cli("rebalance", desk, "--dry-run")

    assert f"{desk.largest}  {desk.right.max():.4%}" in said.out.replace("    ", "")
    assert "Orders at the close of 2023-02-28" in said.out
    assert "e-" not in said.out.partition("Certificate")[2].partition("Orders")[0]
    assert not home.exists()
    assert not (desk.folder / "orders.csv").exists()


@pytest.mark.parametrize(("days", "ratio"), [(3, 2), (1, 3), (2, 1.5), (12, 2)])
def test_an_unlisted_split_holds_the_month_until_it_is_listed(cli, desk, days, ratio):
    ticker, day = desk.largest, desk.days_ago(days)
    desk.scale(ticker, day, 1 / ratio)

    message = held(cli, desk)
    desk.list_split(ticker, day, ratio)

    assert message.startswith(f"2023-03 is on hold: {ticker}")
    assert f'"{ticker},{day:%Y-%m-%d},{ratio}" to splits.csv' in message
    assert f"{desk.right.max():.1%}" in message
    assert not (proposal := proposed(desk)).alerts
    assert proposal.decision.weights == pytest.approx(desk.right.to_dict(), abs=1e-6)


@pytest.mark.parametrize("factor", [10, 1.3, 100])
def test_a_wrong_last_close_holds_the_month(cli, desk, factor):
    desk.scale(ticker := desk.right.idxmin(), desk.days_ago(1), factor)

    assert held(cli, desk).startswith(f"2023-03 is on hold: {ticker}")


def test_a_fall_on_the_day_that_another_stock_begins_is_held_as_a_spin_off_until_it_is_listed(cli, desk):
    ticker, day = desk.largest, desk.days_ago(5)
    desk.quoted["CHILD"] = 0.24 * desk.quoted.loc[day:, ticker]
    desk.scale(ticker, day, 0.88)
    line = f"{day:%Y-%m-%d},spin-off,{ticker},CHILD,RATIO,"

    assert line in held(cli, desk)

    (desk.folder / "actions.csv").write_text(
        f"date,action,ticker,new_ticker,ratio,cash\n{line.replace('RATIO', '0.5')}"
    )
    desk.configure(actions="actions.csv")
    assert not proposed(desk).alerts


def test_a_past_month_that_is_held_does_not_speak_of_its_issue(desk):
    assert any("after the fact" in warning for warning in proposed(desk, month="2023-02").warnings)
    desk.scale("IDX", "2023-01-31", 1.12)

    assert (proposal := proposed(desk, month="2023-02")).blocking()
    assert not proposal.warnings


def test_many_accounts_are_printed_as_one_table(cli, desk):
    desk.configure(**{f"account.client{number}.cash": 1e5 for number in range(11)})

    said = cli("rebalance", desk, "--dry-run").out

    assert said.count("client10") == 1
    assert "Orders at the close" not in said


def test_a_wrong_index_level_holds_the_month_in_its_own_name(desk):
    desk.scale("IDX", desk.days_ago(1), 1.12)

    assert [alert.ticker for alert in proposed(desk).blocking()] == ["IDX"]


def test_an_alert_that_changes_nothing_is_told_and_holds_nothing(cli, desk):
    desk.configure(strategies=["equal-weight"])
    desk.scale("A0", desk.days_ago(3), 0.5)

    assert "Checked: A0 fell" in cli("rebalance", desk, "--dry-run").err


def test_the_same_alert_holds_the_month_where_it_bears_on_orders(cli, desk):
    desk.configure({"cash": 1e6}, strategies=["equal-weight"])
    desk.scale("A0", desk.days_ago(1), 0.1)

    assert "its order is" in held(cli, desk)


def test_a_move_that_the_study_calls_real_is_no_alert(desk):
    desk.scale(desk.largest, day := desk.days_ago(3), 0.5)
    desk.configure(real_moves=[f"{desk.largest} {day:%Y-%m-%d}"])

    assert not proposed(desk).alerts


def test_a_missing_close_holds_the_first_day_and_sells_nothing_on_the_second(cli, desk):
    desk.scale(desk.largest, desk.days_ago(1), np.nan, desk.days_ago(1))

    assert f"{desk.largest} is stale: its close of 2023-02-28 is missing" in held(cli, desk)
    desk.open("2023-03", day=1)
    assert not (proposal := proposed(desk)).blocking()
    assert proposal.decision.weights[desk.largest] > 0.8 * desk.right.max()


def test_a_close_that_is_carried_forward_is_as_late_as_a_missing_one(cli, desk):
    desk.quoted.loc[desk.days_ago(3) :, desk.largest] = desk.quoted.loc[desk.days_ago(4), desk.largest]
    desk.deliver()

    assert f"{desk.largest} is stale: its close of 2023-02-28 repeats" in held(cli, desk)


def test_a_message_names_an_alert_that_was_accepted_before_the_stocks_that_are_left_out(desk):
    desk.quoted.loc[desk.days_ago(7) :, desk.largest] = np.nan
    desk.deliver()
    proposal = proposed(desk, accept=True)
    crowded = replace(proposal, warnings=[*proposal.warnings] * 3)

    _, body = live.message(crowded, SimpleNamespace(revision=1, reason=None, month="2023-03"), {}, "rebalance")

    assert body.splitlines()[2].startswith(f"Accepted: {desk.largest} cannot be held in 2023-03")
    assert body.splitlines()[3] == proposal.warnings[0]


@pytest.mark.parametrize("how", ["blank", "frozen"])
def test_a_stock_that_stops_holds_the_month_and_then_stays_in_the_account(cli, desk, how):
    ticker = desk.largest
    desk.quoted.loc[desk.days_ago(7) :, ticker] = (
        np.nan if how == "blank" else desk.quoted.loc[desk.days_ago(8), ticker]
    )
    desk.deliver()
    desk.configure({"holdings": "holdings.csv", "cash": 50_000})
    desk.hold({ticker: 1000})

    assert f"{ticker} cannot be held in 2023-03" in held(cli, desk)
    orders = proposed(desk, accept=True).lists[None]
    assert (orders.wealth, orders.positions[ticker]) == (50_000, 1000)


@pytest.mark.parametrize("days", [2, 1, 0])
def test_a_delisted_holding_is_never_traded(desk, days):
    ticker = desk.largest
    (desk.folder / "ended.csv").write_text(f"ticker,date,return\n{ticker},{desk.days_ago(days):%Y-%m-%d},0.1\n")
    desk.configure({"holdings": "holdings.csv", "cash": 50_000}, delistings="ended.csv")
    desk.scale(ticker, desk.days_ago(days), np.nan)
    desk.hold({ticker: 1000})

    proposal = proposed(desk)

    assert [alert.check for alert in proposal.blocking()] == (["halted"] if days == 0 else [])
    assert proposal.lists[None].positions[ticker] == 1000
    assert 0 <= 50_000 - proposal.lists[None].table["value"].sum() < 500
    assert ticker in proposal.remarks[0]


def test_a_column_that_ends_where_another_begins_is_held_as_a_likely_rename(cli, desk):
    ticker, day = desk.largest, desk.days_ago(8)
    desk.quoted["NEW"] = desk.quoted.loc[day:, ticker]
    desk.scale(ticker, day, np.nan)

    assert f"{day:%Y-%m-%d},rename,{ticker},NEW,," in held(cli, desk)


def test_a_stock_that_stops_after_the_previous_close_is_not_bought(cli, desk):
    desk.configure({"cash": 1e6})
    desk.scale(desk.largest, desk.today, np.nan)
    desk.open("2023-03", day=2)

    assert f"{desk.largest} has stopped trading" in held(cli, desk)
    assert desk.largest not in proposed(desk, accept=True).lists[None].trades


def test_days_that_only_the_index_has_halt_no_holding(desk):
    desk.configure({"holdings": "holdings.csv"})
    desk.hold({(sold := desk.right.idxmin()): 1000})
    desk.quoted.loc[desk.today :, desk.right.index] = np.nan
    desk.open("2023-03", day=2)

    assert orders_of(desk).wealth == pytest.approx(1000 * desk.truth.loc["2023-02-28", sold])


@pytest.mark.parametrize("check", ["repeated-closes", "missing-days", "market-move"])
def test_a_fault_in_every_stock_at_once_holds_the_month(desk, check):
    if check == "missing-days":
        desk.quoted = desk.quoted.drop(desk.quoted.loc["2023-02-13":"2023-02-15"].index)
    else:
        desk.quoted.loc["2023-02-28"] = desk.quoted.loc["2023-02-27"] * (1.3 if check == "market-move" else 1)
    desk.deliver()

    assert [alert.check for alert in proposed(desk).blocking()] == [check]


def test_a_frozen_index_holds_the_month(cli, desk):
    desk.quoted.loc[desk.days_ago(3) :, "IDX"] = desk.quoted.loc[desk.days_ago(4), "IDX"]
    desk.deliver()

    assert "IDX did not move on the 3 trading days to 2023-02-28" in held(cli, desk)


def test_one_missing_day_is_told_and_a_padded_holiday_is_no_alert(desk):
    desk.quoted.loc[pd.Timestamp("2023-01-02")] = desk.quoted.loc["2022-12-30"]
    desk.quoted = desk.quoted.sort_index().drop(pd.Timestamp("2022-12-14"))
    desk.configure({"cash": 1e6})
    desk.open("2023-01")

    assert not (proposal := proposed(desk)).alerts
    assert "lack the close of 2022-12-14" in proposal.warnings[0]


def test_a_split_from_before_the_study_went_live_is_told_with_its_stake(desk):
    desk.scale(desk.largest, desk.days_ago(30), 2 / 3)

    assert not (proposal := proposed(desk)).blocking()
    assert f"{desk.largest} gets {desk.right.max():.1%} in place of" in proposal.warnings[0]


def test_a_first_month_says_that_it_takes_a_holding_to_be_after_its_split(desk):
    desk.configure({"holdings": "holdings.csv"})
    desk.scale("A0", desk.days_ago(5), 0.5)
    desk.list_split("A0", desk.days_ago(5), 2)
    desk.hold({"A0": 1000})

    assert "A0 has just split 2:1" in orders_of(desk).warnings[0]


def test_an_unlisted_reverse_split_is_ordered_at_what_a_share_costs(desk):
    desk.configure({"cash": 1e6}, strategies=["equal-weight"])
    desk.scale("A0", desk.days_ago(40), 100)

    assert orders_of(desk).trades["A0"] == pytest.approx(1e6 / 6 / desk.quoted.loc["2023-02-28", "A0"], abs=1)


def test_a_split_on_the_trading_day_is_traded_in_the_new_shares(desk):
    desk.configure({"holdings": "holdings.csv"})
    desk.hold({(sold := desk.right.idxmin()): 2000})
    desk.list_split(sold, desk.today, 2)

    orders = orders_of(desk)

    assert orders.wealth == pytest.approx(1000 * desk.truth.loc["2023-02-28", sold])
    assert f"{sold} splits 2:1 on 2023-03-01" in orders.notes[0]


def test_a_holding_outside_the_study_can_be_left_alone(cli, desk):
    desk.configure({"holdings": "holdings.csv"})
    desk.hold({"A0": 100, "GOLD": 5})

    assert 'unmanaged = ["GOLD"]' in held(cli, desk)
    assert "GOLD" not in cli("rebalance", desk, "--dry-run", "--unmanaged", "gold").out
    assert "Add it to exclude" in cli.refuses("rebalance", desk, "--dry-run", "--unmanaged", "A0")


def test_a_turnover_limit_is_measured_from_the_real_account(desk):
    desk.configure({"holdings": "holdings.csv"}, max_turnover=0.05)
    desk.hold(dict.fromkeys(desk.right.index, 10_000))

    assert orders_of(desk).turnover == pytest.approx(0.05, abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rebalance_every": "week"}, "only by the month or the quarter"),
        ({"rebalance_every": 21}, "every 21 rows"),
        ({"rebalance_every": "quarter", "rebalance.month": "2023-02"}, "no rebalance in 2023-02"),
    ],
)
def test_other_calendars_are_refused(cli, desk, keys, words):
    desk.configure(**keys)

    assert words in held(cli, desk)


def test_weekly_prices_are_refused(cli, desk):
    desk.truth.resample("W-FRI").last().to_csv(desk.folder / "prices.csv")

    assert "needs the previous day's close" in held(cli, desk)


def test_a_quarterly_study_is_due_in_the_quarters_first_month(desk):
    desk.configure(rebalance_every="quarter")

    assert proposed(desk).id.date == pd.Timestamp("2023-01-03")


@pytest.mark.slow
@pytest.mark.parametrize(("file", "most"), [("paper/dow29_prices.csv", 0.05), ("scale/sp421_prices.csv.gz", 0.15)])
def test_few_months_are_held_on_real_prices(home, file, most):
    study = study_of_data(reference(file), {"windows": [750], "strategies": ["ssd"]})
    whole = ingest(study, home)
    months, holds = whole.values.index[752:].strftime("%Y-%m").unique()[1:], []
    for month in months:
        days = whole.values.index < month
        quotes = type(whole)(whole.values[days], adjusted=whole.adjusted)
        alone = study.changed({"start": f"{pd.Period(month) - 1}"})
        prices = Prices(quotes, prepare(quotes, study))
        opened = open_month("study.toml", alone, prices, MonthRequest(month, trading={"cash": 1e7}))
        if blocking := propose_month(opened)[1].blocking():
            holds.append(f"{month}: {blocking[0]}")

    print(f"{file}: {len(holds)} of {len(months)} months held", *holds, sep="\n")
    assert len(holds) <= most * len(months)
