"""The holdings file against the last holdings plus their orders."""

import datetime as dt
import math
from collections.abc import Iterator

import pandas as pd

from ssdfolio.market.repair.series import format_ratio
from ssdfolio.trading.doubts import SPLIT_RATIOS, Reading
from ssdfolio.trading.month import LiveMonth
from ssdfolio.trading.orders import OrderList
from ssdfolio.trading.record import Doubt

DIVIDENDS = 0.04  # the most by which they part a stock's returns from its price between two rebalances
NOTICEABLE = 0.01  # of the account
FEWEST_SHARES = 20  # fewer have a split's ratio by chance


def _last_orders(live: LiveMonth) -> OrderList | None:
    """The latest that may have been filled. This month's own count once a close has passed."""
    assert live.account
    late = {(one.month, one.revision) for one in live.record.revisions if one.after_the_fact}
    lists = [
        one
        for one in live.record.orders
        if (one.window, one.strategy) == live.traded
        and (live.after_the_fact or (one.month, one.revision) not in late)
        and one.month <= live.month
        and (one.month < live.month or one.content.day < live.account.day.date())
    ]
    return max(lists, key=lambda one: (one.month, one.id)).content if lists else None


def holdings_readings(live: LiveMonth) -> Iterator[Reading]:
    """Holdings that are off by a split. Any other difference is taken for the desk's own trading."""
    account, file = live.account, live.study.rebalance.holdings
    if not account or not file:
        return
    last, saved = _last_orders(live), dt.date.fromtimestamp(file.stat().st_mtime)
    for ticker, shares in account.holdings.items():
        if last and ticker in last.prices:
            yield from _against_orders(live, last, ticker, shares)
        elif (ratio := _listed_since(live, ticker, saved)) != 1:
            yield _reading(
                live, ticker, shares * ratio, f"but was saved on {saved}, before its {format_ratio(ratio)} split"
            )


def _against_orders(live: LiveMonth, last: OrderList, ticker: str, shares: float) -> Iterator[Reading]:
    filled, unfilled = last.positions.get(ticker, 0.0), last.holdings.get(ticker, 0.0)
    ratio = _split_since(live, last, ticker)
    expected = f"the last holdings and orders give {filled * ratio:,.10g}"

    def gap(factor: float) -> float:
        return min((abs(math.log(shares / (one * factor))) for one in (filled, unfilled) if one), default=math.inf)

    if _same(shares, filled * ratio):
        return
    if ratio != 1:
        if gap(1) <= gap(ratio) < math.inf:  # an order may have been filled in part
            yield _reading(live, ticker, shares * ratio, f"as before its {format_ratio(ratio)} split: {expected}")
    elif min(shares, filled) >= FEWEST_SHARES and not _same(shares, unfilled):
        for off in [off for off in SPLIT_RATIOS if _same(shares, filled * off)][:1]:
            yield _reading(
                live, ticker, filled, f"as after a {format_ratio(off)} split that the prices lack: {expected}"
            )


def account_warnings(live: LiveMonth, orders: OrderList) -> Iterator[str]:
    """An account that is not what the last orders would have left. It is no doubt, since orders may go unfilled."""
    account = live.account
    assert account
    last = _last_orders(live)
    replaced = [one.content for one in live.record.orders_of(live.month) if live.reissue][-1:]
    if unchanged := next(
        (one for one in (*replaced, last) if one and one.orders and one.holdings == account.holdings), None
    ):
        remedy = "update the holdings file" if live.study.rebalance.holdings else "give a holdings file"
        yield (
            f"The account holds what it did before the orders of {unchanged.day}. If those were filled, do not trade "
            f"these: {remedy} and the cash, and run `ssdfolio rebalance`."
        )
    elif last:
        yield from _unexpected(live, last, orders)
    for ticker, shares in account.holdings.items():
        unknown = not (last and ticker in last.prices) and ticker not in account.remarks
        if unknown and (ratio := _listed_since(live, ticker, live.since.date())) != 1:
            yield f"{ticker} has just split {format_ratio(ratio)}. Its {shares:,.10g} shares are taken as new."


def _unexpected(live: LiveMonth, last: OrderList, orders: OrderList) -> Iterator[str]:
    account, least = live.account, NOTICEABLE * orders.wealth
    assert account
    if abs(account.cash - last.cash) < 0.01 and abs(account.cash - last.leftover) > least:
        yield (
            f"The cash is {account.cash:,.2f}, as before the orders of {last.day}, which would have left "
            f"{last.leftover:,.2f}. Unless it is really there, do not trade these: correct it, and run "
            "`ssdfolio rebalance`."
        )
    left = last.positions[lambda shares: (shares > 0) & shares.index.isin(account.closes.index)]
    expected = pd.Series(
        {one: shares * (_split_since(live, last, one) if one in last.prices else 1) for one, shares in left.items()},
        dtype=float,
    )
    apart = pd.Series(account.holdings, dtype=float).sub(expected, fill_value=0).abs() * account.closes["price"]
    if apart.sum() > least:
        ticker = str(apart.idxmax())
        yield (
            f"The holdings are {apart.sum():,.0f} away from the last holdings plus the orders of {last.day}, most of "
            f"all in {ticker}: {account.holdings.get(ticker, 0):,.10g} shares in place of "
            f"{expected.get(ticker, 0):,.10g}. Check them before you trade."
        )


def _listed_since(live: LiveMonth, ticker: str, day: dt.date) -> float:
    assert live.account
    last = live.account.trading_day.date()
    return math.prod(ratio for on, ratio in live.splits.get(ticker, {}).items() if day < on <= last)


def _split_since(live: LiveMonth, last: OrderList, ticker: str) -> float:
    """New shares for one at the last orders: what it has earned since, over the change in what a share costs."""
    assert live.account
    returns = live.market.returns.get(ticker, pd.Series(dtype=float, index=pd.DatetimeIndex([])))
    earned = returns[(returns.index > pd.Timestamp(last.day)) & (returns.index <= live.account.day)].sum()
    implied = earned - math.log(live.account.closes.loc[ticker, "price"] / last.prices[ticker])
    if abs(implied) <= DIVIDENDS:
        return 1.0
    known = _listed_since(live, ticker, last.day)
    near = (float(ratio) for ratio in (known, *SPLIT_RATIOS) if abs(math.log(ratio) - implied) <= DIVIDENDS)
    return next(near, 1.0)


def _same(shares: float, other: float) -> bool:
    """A split pays a fraction of a share in cash."""
    return abs(shares - other) < 1


def _reading(live: LiveMonth, ticker: str, shares: float, why: str) -> Reading:
    assert live.account
    assert live.study.rebalance.holdings
    name = live.study.rebalance.holdings.name
    seen = f"{name} has {live.account.holdings[ticker]:,.10g} shares of {ticker}, {why}"
    remedy = f"Give {name} the shares held on the trading day, or pass --accept if it is right."
    return Reading(Doubt("holdings", ticker, None, seen, remedy), f"With {shares:,.10g} shares", shares=shares)
