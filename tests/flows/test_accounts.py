"""Several accounts on one model, through the monthly flow and `trade`."""

from pathlib import Path

import pandas as pd
import pytest

from ssdfolio.flows.monthly import monthly
from tests.desk import NOTIFY, artifact, fire, issued, proposed, status, trades_in

HEADER = "date,type,ticker,shares,price,amount,fee\n"


def configure(desk, **keys):
    """A pension with its transactions, and a trust with a sum of cash and rules of its own."""
    accounts = {
        "pension": {"transactions": "pension.csv", "output": "pension.csv.d/{month}.csv"},
        "trust": {"cash": 2e5, "exclude": [desk.largest, "XOM"], "cash_reserve": 0.05, "output": "trust.csv"},
    }
    own = {f"account.{name}.{key}": value for name, table in accounts.items() for key, value in table.items()}
    desk.configure({"block_output": "block-{month}.csv"}, **own | keys)


@pytest.fixture(autouse=True)
def _february(desk, prefect):
    desk.open("2023-02")
    Path("pension.csv").write_text(f"{HEADER}2023-01-31,deposit,,,,1000000,\n")
    configure(desk)


def book(*rows):
    with Path("pension.csv").open("a") as file:
        file.writelines(f"{row}\n" for row in rows)


def fill(desk, file="pension.csv.d/2023-02.csv"):
    """Fill the orders on the trading day, at their own prices."""
    orders = pd.read_csv(file)
    book(*(f"{desk.today:%Y-%m-%d},{row.side},{row.ticker},{row.shares},{row.price},," for row in orders.itertuples()))
    return trades_in(file)


def test_each_account_gets_the_model_under_its_own_rules_and_the_block_adds_up(cli, desk, messages, prefect):
    configure(desk, notify=NOTIFY)

    assert fire(desk).is_completed()

    pension, trust = trades_in("pension.csv.d/2023-02.csv"), trades_in("trust.csv")
    assert (pension * desk.closes / 1e6).fillna(0).to_dict() == pytest.approx(desk.right.to_dict(), abs=1e-3)
    assert desk.largest not in trust
    assert 0.945 * 2e5 < (trust * desk.closes).sum() <= 0.95 * 2e5
    block = pd.read_csv("block-2023-02.csv", index_col="ticker")
    assert block["shares"].to_dict() == pension.add(trust, fill_value=0).to_dict()
    assert block["trust"][trust.index].tolist() == trust.tolist()
    assert (block["pension"] + block["trust"]).equals(block["shares"])
    (message,) = messages
    assert all(
        f"{name}: " in message["body"] and name in artifact(prefect, "desk-accounts") for name in ("pension", "trust")
    )
    assert cli.table("desk", "lists")["dominates"].notna().all()


def test_orders_with_no_fills_hold_that_account_alone_until_it_is_released_from_the_ui(cli, desk, messages):
    configure(desk, notify=NOTIFY)
    fire(desk)
    desk.open("2023-03")
    messages.clear()

    for _ in range(2):
        assert fire(desk).name == "Held"

    assert [message["subject"] for message in messages] == [
        "ssdfolio: desk has its weights for 2023-03, with 1 account on hold"
    ]
    assert {row["account"]: row["state"] for row in status(cli, expect=1)["accounts"]} == {
        "pension": "held",
        "trust": "issued",
    }
    assert not Path("pension.csv.d/2023-03.csv").exists()
    monthly(str(desk), accept=True, account="pension")
    assert "The block file is written again" in messages[-1]["body"]
    assert len(trades_in("pension.csv.d/2023-03.csv"))
    assert cli.table("desk", "lists", "--month", "2023-03")["account"].tolist() == ["trust", "pension"]
    assert status(cli, expect=0)["state"] == "issued"


def test_a_sum_of_cash_on_the_command_line_gets_the_model_and_leaves_the_accounts_due(cli, desk):
    cli("rebalance", desk, "--cash", 1e5, "--output", "orders.csv")

    assert desk.largest in trades_in("orders.csv")
    assert {row["state"] for row in status(cli, expect=1)["accounts"]} == {"due"}
    assert not Path("block-2023-02.csv").exists()


def test_releasing_an_account_that_a_reissue_held_does_not_reissue_again(cli, desk):
    fire(desk)
    desk.open("2023-02", day=2)
    assert "pension" in cli.refuses("rebalance", desk, "--reissue", "another look")

    monthly(str(desk), accept=True)

    lists = cli.table("desk", "lists")
    assert lists[lists["standing"]][["account", "revision"]].to_numpy().tolist() == [["trust", 2], ["pension", 2]]


def test_a_held_trade_is_released_by_no_other_request_and_can_be_given_up(cli, desk):
    fire(desk)
    fill(desk)
    desk.open("2023-02", day=5)
    desk.scale(desk.largest, desk.days_ago(1), 10)
    cli.refuses("trade", desk, "--account", "pension", "--raise", 1e5)
    monthly(str(desk), accept=True, account="trust", return_state=True)
    assert set(cli.table("desk", "lists")["purpose"]) == {"rebalance"}

    desk.scale(desk.largest, desk.days_ago(1), 0.1)
    cli("rebalance", desk)
    cli.refuses("trade", desk, "--account", "pension", "--invest", 9e9)
    assert "`ssdfolio trade --invest`" in cli.refuses("rebalance", desk, "--accept")
    assert "To give up" in status(cli, expect=1)["detail"]
    cli("rebalance", desk)

    assert status(cli, expect=0)["state"] == "issued"


def test_orders_of_one_close_never_sell_the_same_shares_twice(cli, desk):
    fire(desk)
    fill(desk)
    desk.open("2023-03")
    cli("trade", desk, "--account", "pension", "--raise", 4e5)

    smaller = proposed(desk, accounts=("pension",), purpose="raise", amount=1e5)

    assert "These orders replace the earlier ones" in smaller.orders["pension"].warnings[0]
    assert [alert.check for alert in proposed(desk).blocking("pension")] == ["unfilled-orders"]


def test_a_reissue_after_the_days_fills_adds_to_the_first_orders(cli, desk):
    fire(desk)
    fill(desk)
    configure(desk, max_weight=0.2)
    cli("rebalance", desk, "--reissue", "a lower cap")
    fill(desk)

    desk.open("2023-03")

    assert not proposed(desk).orders["pension"].warnings


def test_another_strategy_takes_back_no_accounts_orders_without_a_reason(cli, desk):
    fire(desk)
    configure(desk, strategies=["ssd", "equal-weight"], **{"rebalance.strategy": "equal-weight"})

    assert monthly(str(desk), skip_if_issued=True) is None
    assert "--reissue REASON" in cli.refuses("rebalance", desk, "--cash", 1e5)


def test_an_account_that_has_left_the_study_no_longer_keeps_the_status_red(cli, desk):
    book("2023-01-31,swap,A0,5,10,,")
    fire(desk)
    desk.configure(**{"account.trust.cash": 2e5})

    cli("rebalance", desk)

    assert [row["account"] for row in status(cli, expect=0)["accounts"]] == ["trust"]


def test_a_bad_file_stops_its_own_account_and_no_other(cli, desk):
    book("2023-01-31,swap,A0,5,10,,")

    assert "pension.csv, line 3" in cli.refuses("rebalance", desk)

    assert set(cli.table("desk", "orders")["account"]) == {"trust"}


def test_a_withdrawal_is_raised_by_sales_alone_and_a_deposit_invested_by_purchases_alone(cli, desk):
    cli("rebalance", desk)
    shares = fill(desk)
    desk.open("2023-02", day=10)
    model = issued(cli, "2023-02")

    def distance(shares):
        values = (shares * desk.closes).fillna(0)
        return (values / values.sum() - model).abs().sum()

    cli("trade", desk, "--account", "pension", "--raise", 4e5, "--output", "raise.csv")
    sales = fill(desk, "raise.csv")
    assert (sales < 0).all()
    assert 4e5 <= -(sales * desk.closes).sum() < 4e5 + desk.closes.max()
    assert distance(shares.add(sales, fill_value=0)) < distance(shares) / 5

    desk.open("2023-02", day=12)
    assert "less than the 900,000.00 to invest" in cli.refuses("trade", desk, "--account", "pension", "--invest", 9e5)
    cli("trade", desk, "--account", "pension", "--invest", 1e5)
    purchases = trades_in("pension.csv.d/2023-02.invest-2023-02-17.csv")
    assert (purchases > 0).all()
    assert 1e5 - desk.closes.max() < (purchases * desk.closes).sum() <= 1e5
    assert set(cli.table("desk", "orders", "--account", "pension")["purpose"]) == {"rebalance", "raise", "invest"}
    assert status(cli, expect=0)["state"] == "issued"


def test_a_late_transaction_in_a_closed_month_needs_a_restatement(cli, desk):
    cli("rebalance", desk)
    shares = fill(desk)
    desk.open("2023-03")
    cli("rebalance", desk)
    nav = cli.table("desk", "nav", "--account", "pension")
    assert nav["value"].iloc[-1] - nav["cash"].iloc[-1] == pytest.approx((shares * desk.closes).sum())
    book("2023-02-15,fee,,,,250,")

    assert "pension: today's transactions" in cli("run", desk).err
    assert cli.table("desk", "nav").equals(nav)
    cli("restate", desk, "--from", "2023-02", "--reason", "a late fee")

    assert cli.table("desk", "nav")["value"].iloc[-1] == pytest.approx(nav["value"].iloc[-1] - 250)
    statement = Path(cli("report", "desk", "--account", "pension").out.strip()).read_text()
    assert f"{nav['value'].iloc[-1] - 250:,.2f}" in statement
    assert "trust" not in statement


def test_check_says_where_drift_has_broken_the_mandate(cli, desk):
    cli("rebalance", desk)
    fill(desk)
    desk.open("2023-02", day=10)
    desk.scale(desk.largest, desk.days_ago(5), 1.14)
    configure(desk, **{"account.pension.max_weight": round(desk.right.max(), 2)})

    assert f"pension is outside its mandate: The weight of {desk.largest}" in cli("check", desk).out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rebalance", "--account", "pensoin"], "one of pension, trust"),
        (["rebalance", "--lot-size", 5], "[account.NAME]"),
        (["rebalance", "--note", "fine"], "Add --accept"),
        (["trade", "--account", "pension", "--raise", 5], "Run `ssdfolio rebalance` first"),
        (["trade", "--raise", 5, "--invest", 5], "either"),
        (["trade", "--raise", -5], "above 0"),
    ],
)
def test_a_mistake_in_the_command_is_refused_and_stores_nothing(cli, desk, home, arguments, words):
    assert words in cli.refuses(arguments[0], desk, *arguments[1:])
    assert not home.exists()
