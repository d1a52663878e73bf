"""The checks on the delivery of prices as a whole, and on whether a stock can be traded at its price."""

import math
from collections.abc import Iterator

import pandas as pd

from ssdfolio.market.frequency import DAILY
from ssdfolio.schemas.errors import listed
from ssdfolio.trading.alerts import Alert, WhatIf, alert
from ssdfolio.trading.month import LiveMonth
from ssdfolio.trading.price_checks import REPEATED_CLOSES
from ssdfolio.trading.review import Review

MOST_DAYS_MISSING = 2  # without a hold; calendars miss a day of mourning or a storm
REPEATING = 0.9  # of the stocks; on a real day a fifth may close unchanged
ANOTHER_UNIT = 50  # times the price, or that fraction: hardly any split is so large


def repeated_closes(review: Review) -> Iterator[Alert]:
    """Find a copy of the day before in the closes that decide the weights, or in those that price the orders."""
    live, market = review.live, review.live.market
    dates = review.returns.index
    if market.exchange:  # some sources repeat the closes on a holiday
        dates = dates.intersection(market.calendar.sessions(dates[0], dates[-1]))
    for day in sorted({*dates[dates < live.rebalance.date][-1:], *dates[-1:]}):
        quoted = market.returns.loc[day].dropna().index.difference(list(market.closed_on(day)))
        if len(quoted) and market.unchanged.loc[day, quoted].mean() >= REPEATING:
            yield alert("repeated-closes", None, day)


def missing_days(review: Review) -> Iterator[Alert]:
    live = review.live
    if len(days := days_without_closes(live)) > MOST_DAYS_MISSING:
        calendar = live.market.calendar.running_out(days[-1])
        yield alert(
            "missing-days", None, days[0], len(days), days=named(days), calendar=f" {calendar}" * bool(calendar)
        )


def frozen_index(review: Review) -> Iterator[Alert]:
    live = review.live
    unchanged = live.market.unchanged[review.index].iloc[live.rebalance.rows].loc[live.since :]
    frozen = unchanged.rolling(REPEATED_CLOSES).min() == 1
    for day in frozen.index[frozen][:1]:
        yield alert("frozen-index", review.index, day, days=REPEATED_CLOSES)


def market_moves(review: Review) -> Iterator[Alert]:
    """Find a fault in every stock at once, which no single stock's move shows: each is measured against the others."""
    moves = review.median_stock.loc[review.live.since :]
    for day, move in moves[moves.abs() > DAILY.extreme_index_move].items():
        yield alert("market-move", None, day, math.expm1(move))


def halted_stocks(review: Review) -> Iterator[WhatIf]:
    """Find the stocks of the portfolio that can get no order. Raising or investing cash just leaves them aside."""
    live, closes = review.live, review.live.closes
    if closes and live.request.purpose == "rebalance":
        for ticker in (ticker for ticker in live.rebalance.tickers if ticker in closes.halted and ticker in closes):
            yield WhatIf(alert("halted", ticker, closes[ticker].date), "As it is", if_traded="would get no order")


def coming_spin_offs(review: Review) -> Iterator[WhatIf]:
    """Find a stock whose last close still holds the company that it spins off before the orders are traded."""
    closes = review.live.closes
    for action in review.live.market.actions.between(closes.day, closes.trading_day) if closes else ():
        if action.kind == "spin-off":
            found = alert("coming-spin-off", action.ticker, action.date, new=action.new_ticker)
            yield WhatIf(found, "As it is", if_traded="would be traded at too high a price")


def rescaled_closes(review: Review) -> Iterator[WhatIf]:
    closes = review.live.closes
    for ticker, factor in closes.rescaled.items() if closes else ():
        if abs(math.log(factor)) >= math.log(ANOTHER_UNIT):
            yield WhatIf(alert("rescaled", ticker, None, factor), "In the old unit", price_factor=1 / factor)


def days_without_closes(live: LiveMonth) -> pd.DatetimeIndex:
    """Return the exchange's trading days since the last rebalance that the window has no row for."""
    dates = live.market.returns.index
    if live.market.exchange is None:
        return dates[:0]
    days = live.market.calendar.sessions(max(live.since, dates[live.rebalance.rows.start]), live.rebalance.date)
    return days[days < live.rebalance.date].difference(dates)


def named(days: pd.DatetimeIndex) -> str:
    return listed(list(days.strftime("%Y-%m-%d")), 5)
