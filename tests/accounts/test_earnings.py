import numpy as np
import pandas as pd
import pytest

from ssdfolio.accounts.returns import returns_table
from tests.accounts.books import OPENING, orders

PARTS = ["rules", "cash", "fills", "fees", "other"]
PRICES = {"AAA": 50, "BBB": 20}
HALVES = {"AAA": 0.5, "BBB": 0.5}


def test_a_flow_counts_at_the_end_of_its_day_and_the_first_day_is_measured_from_its_flow(books):
    books.move("AAA", "2024-02-05", 60)
    books.transact(OPENING[0], "2024-01-03,buy,AAA,100,49,,10,", "2024-02-03,deposit,,,,5000,,")  # a Saturday
    nav = books.nav()
    assert nav.loc["2024-01-03", ["value", "cash", "flow", "return"]].tolist() == pytest.approx(
        [10090, 5090, 1e4, 0.009]
    )
    assert nav.loc["2024-02-05", ["value", "flow", "return"]].tolist() == pytest.approx([16090, 5000, 1000 / 10090])
    assert nav["growth"].iloc[-1] == pytest.approx(1.109)


def test_shares_that_are_transferred_are_a_flow_at_the_close_whatever_they_once_cost(books):
    books.transact(*OPENING, "2024-02-01,transfer-in,BBB,100,3,,,", "2024-03-01,transfer-out,AAA,10,,,,")
    nav = books.nav()
    assert (nav.loc[["2024-02-01", "2024-03-01"], "flow"].tolist(), set(nav["return"])) == ([2000, -500], {0})


def test_an_emptied_account_starts_again_from_its_next_deposit(books):
    emptied = "2024-01-03,deposit,,,,1000,,", "2024-01-10,withdrawal,,,,999.9,,"
    books.transact(*emptied, "2024-02-01,deposit,,,,9999.9,,", "2024-02-01,buy,AAA,100,50,,10,")
    assert books.nav()["growth"].iloc[-1] == pytest.approx(0.999)


def test_an_account_older_than_the_prices_opens_at_its_value_on_their_first_day(books):
    books.transact("2020-01-03,deposit,,,,1000,,", "2020-01-03,buy,AAA,100,10,,,")
    tables = books.tables()
    assert tables["nav"].loc[0, ["value", "flow", "return"]].tolist() == [5000, 5000, 0]
    assert tables["contributions"].empty


def test_an_account_that_opens_after_the_last_close_has_no_record_yet(books):
    books.transact("2024-04-01,deposit,,,,1000,,")
    assert [name for name, table in books.tables().items() if len(table)] == ["transactions"]
    assert (books.reconcile().balance.cash, books.reconcile().breaks) == (1000, ())


def test_positions_are_weighed_against_the_whole_account(books):
    books.transact(*OPENING, "2024-01-03,buy,BBB,50,20,,,")
    positions = books.tables()["positions"]
    assert positions.drop(columns=["account", "date"]).to_numpy().tolist() == [
        ["AAA", 100, 50, 5000, 0.5],
        ["BBB", 50, 20, 1000, 0.1],
    ]


def test_money_that_arrives_before_a_fall_lowers_only_the_money_weighted_return():
    # 100 doubles in a year, 300 more is paid in, and all of it then loses a quarter: 100x² + 300x = 375.
    dates = pd.to_datetime(["2021-12-31", "2022-12-31", "2023-12-31"])
    nav = pd.DataFrame(
        {"account": "a", "date": dates, "value": [100, 500, 375.0], "flow": [100, 300, 0.0], "return": [0, 1, -0.25]}
    )
    returns = returns_table(nav).set_index("period")
    assert returns.loc["all", "time_weighted"] == 0.5
    assert returns.loc["all", "money_weighted_yearly"] == pytest.approx((-3 + np.sqrt(24)) / 2 - 1)
    assert returns.loc["2023", ["time_weighted", "money_weighted"]].tolist() == pytest.approx([-0.25, -0.25])


@pytest.fixture
def february(books):
    """Attribute a month in which AAA gains 10% on the 15th, the index 2%, and the model holds half of AAA and BBB."""
    books.move("AAA", "2024-02-15", 55)
    books.move("IDX", "2024-02-15", 1020)
    model = pd.Series(0.0, books.prices.loc["2024-02":].index)
    model["2024-02-15"] = 0.05

    def attribute(trades, *fills, target=None):
        books.transact("2024-01-31,deposit,,,,10000,,", *fills)
        tables = books.tables(orders("2024-01-31", trades, PRICES, HALVES, target), model=model)
        month = tables["attribution"].set_index("month").loc["2024-02"]
        assert month[["index", "selection", "model"]].tolist() == pytest.approx([0.02, 0.03, 0.05])
        return {part: pytest.approx(month[part], abs=2e-5) for part in PARTS if abs(month[part]) > 2e-5}

    return attribute


WHOLE = {"AAA": 100, "BBB": 250}
OF_BBB = "2024-02-01,buy,BBB,250,20,,,"


def test_an_account_that_holds_the_model_differs_from_it_in_nothing(february):
    assert february(WHOLE, "2024-02-01,buy,AAA,100,50,,,", OF_BBB) == {}


def test_a_stock_that_the_account_excludes_is_put_down_to_its_rules(february):
    assert february({"BBB": 500}, "2024-02-01,buy,BBB,500,20,,,", target={"BBB": 1.0}) == {"rules": -0.05}


def test_money_left_uninvested_is_put_down_to_cash(february):
    assert february(WHOLE, "2024-02-01,buy,AAA,80,50,,,", "2024-02-01,buy,BBB,200,20,,,") == {"cash": -0.01}


def test_a_late_fill_at_a_worse_price_is_put_down_to_fills_and_not_to_cash(february):
    assert february(WHOLE, "2024-02-16,buy,AAA,100,55,,,", OF_BBB) == {"fills": -0.05}


def test_commissions_and_charges_are_put_down_to_fees(february):
    fills = "2024-02-01,buy,AAA,100,50,,,", OF_BBB, "2024-02-20,sell,BBB,1,20,,4,", "2024-02-29,fee,,,,16,,"
    assert february(WHOLE, *fills) == {"fees": -0.002}


def test_the_parts_and_the_contributions_add_up_to_each_months_return(books):
    steps = np.random.default_rng(3).normal(0, 0.01, books.prices.shape)
    books.prices *= np.exp(steps.cumsum(axis=0))
    books.transact(*OPENING, "2024-02-01,buy,BBB,90,21,,3,", "2024-02-09,withdrawal,,,,900,,", "2024-03-05,fee,,,,7,,")
    model = books.prices["CCC"].pct_change()["2024-02":]
    issued = orders("2024-01-31", {"BBB": 100}, PRICES, {"CCC": 1.0}, HALVES)
    tables = books.tables(issued, model=model, groupings={"sector": {"AAA": "Banks"}})
    nav, attribution = tables["nav"], tables["attribution"].set_index("month")
    monthly = (1 + nav["return"]).groupby(nav["date"].dt.strftime("%Y-%m")).prod() - 1
    assert attribution[["index", "selection", *PARTS]].sum(axis=1).tolist() == pytest.approx(monthly, abs=1e-14)
    for by in ("stock", "sector"):
        parts = tables["contributions"].query(f"by == '{by}'").groupby("month")["contribution"].sum()
        assert parts.tolist() == pytest.approx(monthly, abs=1e-12)


def test_a_stocks_gain_has_its_dividends_and_fees_and_a_spin_off_is_no_loss(books):
    books.move("AAA", "2024-02-15", 45)
    books.move("CCC", "2024-02-20", 12)
    books.actions("2024-02-15,spin-off,AAA,CCC,0.5,")
    books.transact(*OPENING, "2024-02-05,dividend,AAA,,,30,,", "2024-02-06,interest,,,,2,,")
    rows = books.tables(groupings={"sector": {"AAA": "Banks"}})["contributions"]
    assert rows.set_index(["by", "name"])["gain"].to_dict() == {
        ("stock", "AAA"): 30,
        ("stock", "CCC"): 100,
        ("stock", "(cash)"): 2,
        ("sector", "Banks"): 30,
        ("sector", "(none)"): 100,
        ("sector", "(cash)"): 2,
    }
