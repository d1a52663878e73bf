import pytest

from tests.accounts.books import OPENING, orders

MODEL = {"AAA": 0.5, "BBB": 0.5}
MARCH = orders("2024-02-29", {"AAA": -20, "BBB": 100}, {"AAA": 50, "BBB": 20}, MODEL)
SALE = "2024-03-01,sell,AAA,20,50,,,"


def found(reconciliation):
    return [(each.kind, each.ticker, each.ours, each.theirs, each.holds) for each in reconciliation.breaks]


def test_a_statement_and_fills_that_agree_give_no_break(books):
    books.transact(*OPENING, SALE, "2024-03-01,buy,BBB,60,20,,,", "2024-03-04,buy,BBB,40,20,,,")
    books.statement("ticker,shares,price", "aaa,80,50.4", "BBB,100,19.9", "Cash,4000,1")
    assert found(books.reconcile(MARCH)) == []


def test_a_break_in_shares_holds_and_names_the_stock_and_both_figures(books):
    books.transact("2024-01-03,deposit,,,,90000,,", "2024-01-03,buy,AAA,1500,50,,,")
    books.statement("ticker,shares", "AAA,1200")
    (hold,) = books.reconcile().holds
    assert hold.at_stake == 15000
    assert str(hold) == (
        "pension: the statement has 1,200 AAA, but the transactions give 1,500. No orders were made for this account.\n"
        "Add the missing sale to pension.csv, or pass --accept to trade from the statement."
    )


def test_an_accepted_break_is_traded_from_the_statement_and_what_came_after_it(books):
    books.transact(*OPENING, "2024-03-20,deposit,,,,100,,")
    books.statement("as of,ticker,shares", "2024-03-15,AAA,90", "2024-03-15,BBB,5", "2024-03-15,Cash,5400")
    accepted = books.reconcile().accepted_balance
    assert (accepted.shares, accepted.cash) == ({"AAA": 90, "BBB": 5}, 5500)


@pytest.mark.parametrize(("cash", "holds"), [(5255, True), (5000.4, False)])
def test_a_break_in_cash_holds_unless_it_is_small_change(books, cash, holds):
    books.transact(*OPENING)
    books.statement("ticker,shares", "AAA,100", f"Cash,{cash}")
    assert found(books.reconcile()) == [("cash", None, 5000, cash, holds)]


def test_a_price_on_the_statement_that_is_far_from_the_close_holds(books):
    books.transact(*OPENING)
    books.statement("ticker,shares,price", "AAA,100,25")
    assert found(books.reconcile()) == [("price", "AAA", 50, 25, True)]


@pytest.mark.parametrize("row", ["AAA,100,50", "AAA,200,25"])
def test_a_statement_with_no_date_may_be_from_before_or_after_the_mornings_split(books, row):
    books.actions("2024-04-01,split,AAA,,2,")
    books.transact(*OPENING)
    books.statement("ticker,shares,price", row)
    assert (found(books.reconcile()), books.reconcile().balance.shares) == ([], {"AAA": 200})


def test_a_negative_position_holds_and_is_never_traded(books):
    books.transact(*OPENING, "2024-02-01,sell,BBB,30,20,,,")
    assert found(books.reconcile()) == [("negative", "BBB", -30, 0, True)]
    assert books.reconcile().accepted_balance.shares == {"AAA": 100}


def test_a_position_that_was_once_negative_warns_but_not_within_a_day(books):
    same_day = "2024-01-05,sell,CCC,5,10,,,", "2024-01-05,buy,CCC,5,10,,,"
    books.transact(*OPENING, *same_day, "2024-02-01,sell,BBB,30,20,,,", "2024-02-08,buy,BBB,50,20,,,")
    assert found(books.reconcile()) == [("was-negative", "BBB", -30, 0, False)]


def test_purchases_with_no_deposit_hold(books):
    books.transact(OPENING[1])
    assert found(books.reconcile()) == [("overdrawn", None, -5000, 0, True)]


def test_a_withdrawal_that_overdraws_the_account_only_warns_so_that_it_can_be_raised(books):
    books.transact(*OPENING, "2024-03-20,withdrawal,,,,6000,,")
    assert found(books.reconcile()) == [("overdrawn", None, -1000, 0, False)]


def test_a_holding_with_no_price_holds_and_one_that_is_sold_only_warns(books):
    books.transact(*OPENING, "2024-02-01,buy,XYZ,10,7,,,")
    assert found(books.reconcile()) == [("unpriced", "XYZ", 10, 0, True)]
    books.transact(*OPENING, "2024-02-01,buy,XYZ,10,7,,,", "2024-02-08,sell,XYZ,10,8,,,")
    assert found(books.reconcile()) == [("valued-at-cost", "XYZ", 0, 0, False)]
    assert books.nav().loc["2024-02-07":"2024-02-08", "value"].tolist() == [10000, 10010]


def test_last_months_orders_with_no_fills_hold(books):
    books.transact(*OPENING)
    (hold,) = books.reconcile(MARCH).breaks
    assert (hold.kind, hold.holds, hold.at_stake) == ("no-fills", True, 3000)
    assert "to buy 100 BBB, and the transactions have 0" in hold.observation


def test_orders_before_the_last_rebalance_and_this_mornings_need_no_fills(books):
    books.transact(*OPENING, SALE, "2024-03-01,buy,BBB,100,20,,,")
    older, today = (orders(day, {"CCC": 5}, {"CCC": 10}, MODEL) for day in ("2024-01-31", "2024-03-28"))
    assert found(books.reconcile(older, MARCH, today)) == []


@pytest.mark.parametrize(
    ("fills", "expected"),
    [
        (["buy,BBB,60,20"], ("partial-fill", "BBB", 60, 100, False)),
        (["buy,BBB,100,20"] * 2, ("excess-fill", "BBB", 200, 100, True)),
        (["buy,BBB,102,20"], ("excess-fill", "BBB", 102, 100, False)),
        (["buy,BBB,100,20", "buy,CCC,90,10"], ("unordered", "CCC", 90, 0, False)),
    ],
)
def test_fills_are_compared_with_their_orders(books, fills, expected):
    books.transact(*OPENING, SALE, *(f"2024-03-01,{fill},,," for fill in fills))
    assert found(books.reconcile(MARCH)) == [expected]


def test_a_fill_on_the_wrong_side_holds_unless_the_statement_confirms_it(books):
    books.transact(*OPENING, "2024-03-01,buy,AAA,20,50,,,", "2024-03-01,buy,BBB,100,20,,,")
    (hold,) = books.reconcile(MARCH).breaks
    assert hold.holds
    assert hold.observation == "the order of 2024-02-29 was to sell 20 AAA, but the transactions buy 20"
    books.statement("ticker,shares", "AAA,120", "BBB,100")
    assert not books.reconcile(MARCH).holds


def test_a_fill_after_a_split_is_counted_in_the_same_shares_as_its_order(books):
    books.move("BBB", "2024-03-04", 10)
    books.actions("2024-03-04,split,BBB,,2,")
    books.transact(*OPENING, SALE, "2024-03-01,buy,BBB,50,20,,,", "2024-03-05,buy,BBB,100,10,,,")
    assert found(books.reconcile(MARCH)) == []


def test_a_trade_far_from_the_close_and_a_date_in_the_future_warn(books):
    books.transact(*OPENING, "2024-02-01,buy,BBB,10,80,,,", "2042-02-01,fee,,,,1,,")
    assert found(books.reconcile()) == [("fill-price", "BBB", 20, 80, False), ("later", None, 1, 0, False)]
