import datetime as dt

import numpy as np
import pytest

from ssdfolio.schemas.errors import InputError
from tests.accounts.books import LAST_CLOSE, OPENING, TRADING_DAY


def test_shares_and_cash_follow_from_the_transactions(books):
    books.transact(
        *OPENING,
        "2024-01-10,sell,aaa,40,51,,2,",
        "2024-02-01,dividend,AAA,,,30,,",
        "2024-02-01,tax,AAA,,,4.5,,",
        "2024-02-02,interest,,,,1.25,,",
        "2024-02-05,fee,,,,10,,",
        "2024-02-06,withdrawal,,,,500,,",
        "2024-02-07,transfer-in,BBB,10,,,,",
    )
    balance = books.balance()
    assert balance.shares == {"AAA": 60, "BBB": 10}
    assert balance.cash == 10000 - 5000 + 2040 - 2 + 30 - 4.5 + 1.25 - 10 - 500
    assert balance.value == balance.cash + 3000 + 200


def test_a_deposit_after_the_last_close_can_be_traded_but_is_not_yet_in_the_value(books):
    books.transact(*OPENING, "2024-04-01,deposit,,,,700,,", "2024-04-09,deposit,,,,1,,")
    assert books.balance().cash == 5700
    assert books.nav()["value"].iloc[-1] == 10000


def test_a_month_after_the_fact_starts_from_the_morning_of_its_first_day(books):
    books.transact(*OPENING, "2024-02-01,deposit,,,,700,,", "2024-02-01,buy,BBB,5,20,,,", "2024-02-02,fee,,,,9,,")
    balance = books.ledger().balance(dt.date(2024, 1, 31), dt.date(2024, 2, 1), after_the_fact=True)
    assert (balance.shares, balance.cash) == ({"AAA": 100}, 5700)


SPLIT, SPIN_OFF = "2024-02-15,split,AAA,,2,", "2024-02-15,spin-off,AAA,CCC,0.5,"
MERGER, TAKEOVER = "2024-02-15,merger,AAA,BBB,2,10", "2024-02-15,merger,AAA,,,50"
CASES = {  # the action, AAA's price after it, the shares and the cash that it leaves, and how brokers book it
    "split": (SPLIT, 25, {"AAA": 200}, 0, ["adjustment,AAA,100,,"]),
    "split as two rows": (SPLIT, 25, {"AAA": 200}, 0, ["adjustment,AAA,-100,,", "adjustment,AAA,200,,"]),
    "spin-off": (SPIN_OFF, 45, {"AAA": 100, "CCC": 50}, 0, ["adjustment,CCC,50,,"]),
    "spin-off as a transfer": (SPIN_OFF, 45, {"AAA": 100, "CCC": 50}, 0, ["transfer-in,CCC,50,,"]),
    "merger": (MERGER, np.nan, {"BBB": 200}, 1000, ["adjustment,AAA,-100,,1000", "adjustment,BBB,200,,"]),
    "merger with a dividend": (MERGER, np.nan, {"BBB": 200}, 1000, ["adjustment,BBB,200,,", "dividend,AAA,,,1000"]),
    "takeover": (TAKEOVER, np.nan, {}, 5000, ["adjustment,AAA,,,5000", "adjustment,AAA,-100,,"]),
    "takeover as a sale": (TAKEOVER, np.nan, {}, 5000, ["sell,AAA,100,50,"]),
}


@pytest.mark.parametrize("booked_on", [None, "2024-02-15", "2024-02-20"])
@pytest.mark.parametrize("case", CASES)
def test_an_action_counts_once_and_on_its_date_whenever_the_broker_books_it(books, case, booked_on):
    action, price, shares, cash, bookings = CASES[case]
    books.move("AAA", "2024-02-15", price)
    books.actions(action)
    books.transact(*OPENING, *(f"{booked_on},{row},," for row in bookings if booked_on))
    balance, nav = books.balance(), books.nav()
    assert (balance.shares, balance.cash) == (shares, 5000 + cash)
    assert nav["value"].tolist() == [10000] * len(nav)
    assert nav["flow"].sum() == 10000


def test_a_split_that_is_booked_the_evening_before_counts_from_its_date(books):
    books.move("AAA", "2024-02-15", 25)
    books.actions(SPLIT)
    books.transact(*OPENING, "2024-02-14,adjustment,AAA,100,,,,")
    assert set(books.nav()["value"]) == {10000}


def test_closes_that_the_vendor_has_adjusted_for_a_split_value_the_old_shares_at_their_own_price(books):
    books.move("AAA", "2024-01-02", 25)
    books.actions(SPLIT)
    books.transact(*OPENING)
    assert (set(books.nav()["value"]), books.reconcile().breaks) == ({10000}, ())


def test_raw_closes_are_left_as_they_are_when_repairs_are_off(books):
    books.keys["repairs"] = []
    books.move("AAA", "2024-02-15", 25)
    books.actions(SPLIT)
    books.transact(*OPENING)
    assert set(books.nav()["value"]) == {10000}


def test_cash_for_a_fraction_of_a_share_is_not_taken_for_the_split_itself(books):
    books.move("AAA", "2024-02-15", 40)
    books.actions("2024-02-15,split,AAA,,1.25,")
    books.transact(*OPENING, "2024-01-04,buy,AAA,1,50,,,", "2024-02-16,adjustment,AAA,-0.25,,10,,")
    assert books.balance().shares == {"AAA": 126}


def test_shares_bought_on_the_day_of_a_split_are_new_ones(books):
    books.move("AAA", "2024-02-15", 25)
    books.actions(SPLIT)
    books.transact(*OPENING, "2024-02-15,buy,AAA,10,25,,,")
    assert books.balance().shares == {"AAA": 210}


def test_a_split_on_the_trading_day_is_in_the_shares_to_trade(books):
    books.actions(f"{TRADING_DAY},split,AAA,,2,")
    books.transact(*OPENING)
    assert (books.balance().shares, books.balance().value) == ({"AAA": 200}, 10000)
    assert books.ledger().balance(LAST_CLOSE, LAST_CLOSE).shares == {"AAA": 100}


def test_a_stock_from_a_spin_off_has_actions_of_its_own(books):
    books.move("AAA", "2024-02-15", 45)
    books.move("CCC", "2024-03-01", 5)
    books.actions(SPIN_OFF, "2024-03-01,split,CCC,,2,")
    books.transact(*OPENING)
    assert books.balance().shares == {"AAA": 100, "CCC": 100}


def test_trades_under_an_old_name_and_an_isin_are_one_position(books):
    books.actions("2024-02-15,rename,OLD,AAA,,")
    books.keys["securities"] = books.write("securities.csv", "ticker,isin", "AAA,US1912161007")
    books.transact(OPENING[0], "2024-01-03,buy,OLD,100,50,,,", "2024-03-01,sell,US1912161007,30,50,,,")
    assert books.balance().shares == {"AAA": 70}


def test_the_brokers_payment_replaces_the_estimate_for_a_delisting(books):
    books.move("AAA", "2024-02-15", np.nan)
    books.keys["delistings"] = books.write("delistings.csv", "ticker,date,return", "AAA,2024-02-15,-0.3")
    books.transact(*OPENING)
    assert (books.balance().cash, [found.kind for found in books.reconcile().breaks]) == (8500, ["delisted"])
    books.transact(*OPENING, "2024-03-25,sell,AAA,100,2,,,")
    assert (books.balance().cash, books.reconcile().breaks) == (5200, ())


def test_cash_is_kept_by_currency_and_converted_at_each_days_rate(books):
    books.in_euros({"EURUSD": {"2024-01-02": 1.25, "2024-03-01": 1.0}}, AAA="USD")
    conversion = "2024-01-03,adjustment,,,,-4800,,EUR", "2024-01-03,adjustment,,,,6000,,USD"
    books.transact(*OPENING, *conversion)
    assert books.balance().cash_by_currency == {"EUR": 5200, "USD": 1000}
    nav = books.nav()
    assert nav.loc[["2024-02-29", "2024-03-01"], "value"].tolist() == pytest.approx([10000, 11200])
    assert nav["flow"].sum() == 10000


@pytest.mark.parametrize("purchase", ["100,0.5,,1,GBP", "100,50,,100,GBX", "100,50,,1,", "100,0.5,,1,"])
def test_a_london_trade_costs_the_same_in_pence_and_in_pounds(books, purchase):
    books.in_euros({"EURGBP": {"2024-01-02": 0.8}}, AAA="GBp")
    books.transact("2024-01-03,deposit,,,,80,,GBP", f"2024-01-03,buy,AAA,{purchase}")
    assert books.balance().cash_by_currency == {"GBP": 29}
    assert books.balance().value == pytest.approx(79 / 0.8)


def test_two_currencies_in_a_study_that_names_none_are_refused_by_line(books):
    books.transact("2024-01-03,deposit,,,,80,,USD", "2024-01-04,deposit,,,,80,,EUR")
    with pytest.raises(InputError, match=r"pension: pension.csv, line 3: this is in EUR.*fx ="):
        books.ledger()


def test_cash_in_a_currency_with_no_rate_names_the_pair(books):
    books.in_euros({"EURUSD": {"2024-01-02": 1.25}})
    books.transact("2024-01-03,deposit,,,,80,,CHF")
    with pytest.raises(InputError, match="pension: There is no CHFEUR rate"):
        books.reconcile()


def test_money_spent_on_an_unmanaged_holding_is_a_flow(books):
    books.account["unmanaged"] = ["fund"]
    books.transact(*OPENING, "2024-02-01,buy,FUND,10,100,,5,", "2024-03-01,dividend,FUND,,,20,,")
    nav = books.nav()
    assert nav.loc[["2024-02-01", "2024-03-01"], "flow"].tolist() == [-1005, 20]
    assert (nav["value"].iloc[-1], set(nav["return"])) == (9015, {0})
    assert books.balance().shares == {"AAA": 100}


def test_a_spin_off_that_is_left_unmanaged_leaves_as_a_flow(books):
    books.account["unmanaged"] = ["CCC"]
    books.move("AAA", "2024-02-15", 45)
    books.actions(SPIN_OFF)
    books.transact(*OPENING)
    assert books.nav().loc["2024-02-15", ["value", "flow", "return"]].tolist() == [9500, -500, 0]
