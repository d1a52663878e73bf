import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssdfolio.trading.closes import Close, Closes
from ssdfolio.trading.orders import Terms, make_orders

DAY = pd.Timestamp("2024-01-31")


def closes(**prices):
    return Closes({ticker: Close(price, DAY.date()) for ticker, price in prices.items()}, DAY, DAY)


def test_a_worked_account():
    orders = make_orders({"A": 0.5, "B": 0.5}, {"A": 10, "C": 7}, 650, closes(A=100, B=30, C=50), Terms())

    # The account is worth 2,000: A is at its 1,000, C goes, and 1,000 buys 33 of B.
    assert orders.table[["ticker", "side", "shares", "price"]].to_numpy().tolist() == [
        ["C", "sell", 7, 50],
        ["B", "buy", 33, 30],
    ]
    assert (orders.wealth, orders.leftover, orders.distance, orders.turnover) == (2000, 10, 0.005, 0.335)


def test_a_stock_that_leaves_is_sold_whole_and_others_trade_in_lots():
    orders = make_orders({"B": 1.0}, {"A": 250.5}, 0, closes(A=10, B=7), Terms(lot_size=100))

    assert orders.table["shares"].tolist() == [250.5, 300]


def test_cash_that_is_exactly_enough_is_spent():
    assert make_orders({"A": 1.0}, {}, 0.3, closes(A=0.1), Terms()).table["shares"].tolist() == [3]


@given(seed=st.integers(0, 10**6), lot=st.sampled_from([1, 10, 100]), cost_bps=st.sampled_from([0, 10, 200]))
def test_orders_never_overdraw_or_sell_short_and_land_within_a_lot(seed, lot, cost_bps):
    rng, names = np.random.default_rng(seed), list("ABCDEF")
    prices = pd.Series(rng.uniform(1, 500, 6).round(2), names)
    target = pd.Series(rng.dirichlet(np.ones(4)), names[:4])
    held, cash = pd.Series(rng.integers(0, 3000, 4), names[2:]), float(rng.choice([0, 1234.56, 1e6]))

    orders = make_orders(target.to_dict(), held.to_dict(), cash, closes(**prices), Terms(lot, cost_bps=cost_bps))

    table = orders.table.set_index("ticker")
    traded = table["shares"].where(table["side"] == "buy", -table["shares"]).reindex(names, fill_value=0)
    after = traded.add(held, fill_value=0)
    leftover = cash - traded @ prices - traded.abs() @ prices * cost_bps / 1e4
    assert orders.leftover == pytest.approx(leftover, abs=1e-6)
    assert orders.leftover >= 0
    assert (after >= 0).all()
    assert ((traded % lot == 0) | (after == 0)).all()
    wanted = target.reindex(names, fill_value=0) * orders.wealth
    assert ((after * prices - wanted).abs() <= lot * prices + 2.1 * cost_bps / 1e4 * orders.wealth).all()


def test_an_order_below_the_least_is_not_made_and_the_reserve_stays():
    terms = Terms(min_order=500, kept_cash=100)

    orders = make_orders({"A": 0.5, "B": 0.5}, {"A": 48}, 5300, closes(A=100, B=10), terms)

    # 10,000 is invested. A lacks only 200, so all that is bought is B.
    assert (orders.trades, orders.leftover) == ({"B": 500}, 300)


def test_an_order_has_the_local_price_and_the_converted_value():
    prices = Closes({"VOD.L": Close(75.0, DAY.date(), "GBp", 0.0117)}, DAY, DAY)

    (order,) = make_orders({"VOD.L": 1.0}, {}, 150_000, prices, Terms()).orders

    assert (order.shares, order.price, order.currency, order.value) == (170_940, 75.0, "GBp", 149_999.85)
