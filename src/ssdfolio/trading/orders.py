"""From target weights and an account to orders in whole lots."""

import datetime as dt
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from decimal import Context, Decimal, localcontext
from typing import Literal

import pandas as pd

from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.rules import Violation
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.tables import DATE
from ssdfolio.trading.closes import Closes

Side = Literal["buy", "sell"]
Trades = dict[str, Decimal]  # shares bought, and below 0 sold, by ticker

# Enough digits for a weight times shares times a price times a cost, of 17 each, so no sum or product is rounded.
EXACT = Context(prec=120)


@dataclass(frozen=True)
class Terms:
    """How the account may trade. Sums of money are in the study's currency."""

    lot_size: int = 1
    lots: Mapping[str, int] = field(default_factory=dict)  # where a ticker's lot differs
    cost_bps: float = 0.0  # kept back from the cash
    costs: Mapping[str, float] = field(default_factory=dict)  # where a ticker's cost differs
    min_order: float = 0.0
    kept_cash: float = 0.0  # what must be left after trading
    withdrawal: float = 0.0  # the part of that which then leaves the account
    only: Side | None = None
    mandate: Mandate | None = None  # whose caps rounding never passes


@dataclass(frozen=True)
class Order:
    ticker: str
    side: Side
    shares: float
    price: float  # as it is quoted
    price_date: dt.date
    value: float  # in the study's currency
    currency: str | None = None  # of the price, where not all are in the study's


@dataclass(frozen=True)
class OrderList:
    """The orders, sells first, with the account that they were made for."""

    orders: tuple[Order, ...]
    day: dt.date  # of the closes
    holdings: dict[str, float]  # shares before trading
    prices: dict[str, float]  # of those and of the target's stocks, in the study's currency
    wealth: float  # what can be traded: holdings and cash
    costs: float
    leftover: float  # cash after every order and its costs
    turnover: float  # half of what is bought and sold, as a share of wealth
    distance: float  # the share of wealth that is not where the target puts it
    notes: tuple[str, ...] = ()
    trading_day: dt.date | None = None  # release 0.2 stored neither this nor what follows
    warnings: tuple[str, ...] = ()
    target: dict[str, float] | None = None  # a named account's own weights, and their certificate
    dominates: bool | None = None
    margin: float | None = None

    @property
    def table(self) -> pd.DataFrame:
        """The orders, with `currency` only where a price has one."""
        table = pd.DataFrame(map(vars, self.orders), columns=[column.name for column in fields(Order)])
        whole = all(order.shares % 1 == 0 for order in self.orders)
        kinds = {"ticker": "str", "side": "str", "shares": int if whole else float, "price_date": DATE}
        table = table.astype({"price": float, "value": float, "currency": "str", **kinds})
        return table if table["currency"].notna().any() else table.drop(columns="currency")

    @property
    def cash(self) -> float:
        """The cash before trading."""
        return self.wealth - sum(shares * self.prices.get(ticker, 0) for ticker, shares in self.holdings.items())

    @property
    def trades(self) -> dict[str, float]:
        """The shares bought, and below 0 sold, by ticker."""
        return {order.ticker: order.shares if order.side == "buy" else -order.shares for order in self.orders}

    @property
    def positions(self) -> dict[str, float]:
        """The shares held once every order is filled."""
        trades = self.trades
        return {ticker: self.holdings.get(ticker, 0) + trades.get(ticker, 0) for ticker in self.holdings | trades}

    def weights_after(self, withdrawal: float = 0.0) -> dict[str, float]:
        """Return the account's weights once every order is filled and paid for."""
        wealth = self.wealth - self.costs - withdrawal
        positions = self.positions.items()
        return {ticker: shares * self.prices[ticker] / wealth for ticker, shares in positions if ticker in self.prices}

    def renamed(self, name: Callable[[str], str]) -> "OrderList":
        def keyed(figures: Mapping[str, float]) -> dict[str, float]:
            return {name(ticker): figure for ticker, figure in figures.items()}

        orders = tuple(replace(order, ticker=name(order.ticker)) for order in self.orders)
        target = self.target and keyed(self.target)
        return replace(self, orders=orders, holdings=keyed(self.holdings), prices=keyed(self.prices), target=target)


def make_orders(
    target: Mapping[str, float], holdings: Mapping[str, float], cash: float, closes: Closes, terms: Terms
) -> OrderList:
    """Round every position down to whole lots of trade, then spend what is left where it is most lacking.

    A stock that leaves the portfolio is sold whole, odd lot included. One that has stopped trading gets no order.
    Unless it is in the target, it stays outside the account, and the target applies to the rest.
    """
    counted = {ticker: shares for ticker, shares in holdings.items() if ticker in target or ticker not in closes.halted}
    with localcontext(EXACT):
        book = _Book(target, counted, cash, closes, terms)
        trades = book.topped_up(book.within_caps(book.affordable()))
        leftover, costs = book.leftover(trades), book.costs(trades)
        misplaced = sum(abs(book.lack(ticker, shares)) for ticker, shares in trades.items())
        traded = sum((abs(shares) * book.price[ticker] for ticker, shares in trades.items()), Decimal())
        orders = (_order(ticker, shares, closes) for ticker, shares in trades.items() if shares)
        return OrderList(
            orders=tuple(sorted(orders, key=lambda order: (order.side == "buy", -order.value))),
            day=closes.day.date(),
            holdings=dict(holdings),
            prices={ticker: closes[ticker].value for ticker in trades},
            wealth=float(book.wealth),
            costs=float(costs),
            leftover=float(leftover),
            turnover=float(traded / 2 / book.wealth),
            distance=float((misplaced + leftover - book.kept_cash + costs) / 2 / book.wealth),
            notes=(*closes.notes(trades, holdings), *closes.note_on_source(trades)),
            trading_day=closes.trading_day.date(),
        )


def _order(ticker: str, shares: Decimal, closes: Closes) -> Order:
    close, size = closes[ticker], float(abs(shares))
    side: Side = "buy" if shares > 0 else "sell"
    return Order(ticker, side, size, close.price, close.date, round(size * close.value, 2), close.currency)


class _Book:
    """An account in exact arithmetic, so that rounding error never spends a cent that is not there."""

    def __init__(
        self, target: Mapping[str, float], holdings: Mapping[str, float], cash: float, closes: Closes, terms: Terms
    ) -> None:
        self.terms, self.halted = terms, closes.halted
        self.cash, self.kept_cash, self.min_order = _exact(cash), _exact(terms.kept_cash), _exact(terms.min_order)
        self.price = {ticker: _exact(closes[ticker].value) for ticker in {**holdings, **target}}
        self.held = {ticker: _exact(holdings.get(ticker, 0)) for ticker in self.price}
        self.weight = {ticker: _exact(target.get(ticker, 0)) for ticker in self.price}
        self.lot = {ticker: terms.lots.get(ticker, terms.lot_size) for ticker in self.price}
        self.cost = {ticker: _exact(terms.costs.get(ticker, terms.cost_bps)) / 10_000 for ticker in self.price}
        self.wealth = self.cash + sum(self.held[ticker] * price for ticker, price in self.price.items())
        self.invested = self.wealth - self.kept_cash

    def affordable(self) -> Trades:
        """Round down towards the target, on a budget that shrinks until the cash covers the trades and their costs."""
        budget, step, last = self.invested, Decimal(), None
        while (short := self.kept_cash - self.leftover(trades := self._rounded_down(budget))) > 0:
            if budget <= 0:
                raise InputError(
                    f"The account is {float(short):,.2f} short even if all that can be traded is sold. Ask for less."
                )
            step = 2 * step if trades == last else max(short, self.wealth / 10**6)
            budget, last = max(budget - step, Decimal()), trades
        return trades

    def within_caps(self, trades: Trades) -> Trades:
        """Sell more, or buy less, wherever costs or an order too small to make leave a cap broken."""
        trades = dict(trades)
        while reducible := self._over_a_cap(trades):
            ticker = min(reducible, key=lambda ticker: self.lack(ticker, trades[ticker]))
            trades[ticker] = self._one_lot_less(ticker, trades[ticker])
        return trades

    def topped_up(self, trades: Trades) -> Trades:
        """Add one lot to each stock that it brings closer to its target, while the cash and the caps allow."""
        spare, excess = self.leftover(trades) - self.kept_cash, self._excess(trades)
        for ticker in sorted(trades, key=lambda ticker: -self.lack(ticker, trades[ticker])):
            shares, more = trades[ticker], self._one_lot_more(ticker, trades[ticker])
            outlay = self._outlay(ticker, more) - self._outlay(ticker, shares)
            closer = abs(self.lack(ticker, more)) < abs(self.lack(ticker, shares))
            if closer and outlay <= spare and self._allows(ticker, more):
                candidate = trades | {ticker: more}
                if self._excess(candidate) <= excess:
                    trades, spare = candidate, spare - outlay
        return trades

    def lack(self, ticker: str, shares: Decimal) -> Decimal:
        """Return the money by which a position would fall short of its target, once `shares` are traded."""
        return self.weight[ticker] * self.invested - (self.held[ticker] + shares) * self.price[ticker]

    def costs(self, trades: Trades) -> Decimal:
        return sum(
            (abs(shares) * self.price[ticker] * self.cost[ticker] for ticker, shares in trades.items()), Decimal()
        )

    def leftover(self, trades: Trades) -> Decimal:
        return self.cash - sum(self._outlay(ticker, shares) for ticker, shares in trades.items())

    def _outlay(self, ticker: str, shares: Decimal) -> Decimal:
        return (shares + abs(shares) * self.cost[ticker]) * self.price[ticker]

    def _rounded_down(self, budget: Decimal) -> Trades:
        trades = {}
        for ticker, price in self.price.items():
            wanted = self.weight[ticker] * budget / price - self.held[ticker]
            if self.terms.only == "sell" and wanted > Decimal("-1e-6"):  # a position that is to stay as it is
                wanted = Decimal()
            shares = max(Decimal(math.floor(wanted / self.lot[ticker]) * self.lot[ticker]), -self.held[ticker])
            is_forced_sale = shares < 0 and self._is_barred(ticker)
            is_made = self._allows(ticker, shares) and (is_forced_sale or self._is_large_enough(ticker, shares))
            trades[ticker] = shares if is_made else Decimal()
        return trades

    def _is_barred(self, ticker: str) -> bool:
        """Say whether the mandate has no place for the stock, so that even a small holding is sold."""
        return self.terms.only is None and self.terms.mandate is not None and ticker not in self.terms.mandate.tickers

    def _allows(self, ticker: str, shares: Decimal) -> bool:
        wrong_side = (self.terms.only == "sell" and shares > 0) or (self.terms.only == "buy" and shares < 0)
        return ticker not in self.halted and not wrong_side

    def _is_large_enough(self, ticker: str, shares: Decimal) -> bool:
        return not shares or abs(shares) * self.price[ticker] >= self.min_order

    def _least_trade(self, ticker: str) -> Decimal:
        return Decimal(math.ceil(self.min_order / self.price[ticker] / self.lot[ticker]) * self.lot[ticker])

    def _one_lot_more(self, ticker: str, shares: Decimal) -> Decimal:
        more = Decimal((math.floor(shares / self.lot[ticker]) + 1) * self.lot[ticker])
        if self._is_large_enough(ticker, more):
            return more
        return self._least_trade(ticker) if more > 0 else Decimal()

    def _one_lot_less(self, ticker: str, shares: Decimal) -> Decimal:
        less = Decimal((math.ceil(shares / self.lot[ticker]) - 1) * self.lot[ticker])
        if not self._is_large_enough(ticker, less):
            less = Decimal() if less > 0 else -self._least_trade(ticker)
        return max(less, -self.held[ticker])

    def _broken_caps(self, trades: Trades) -> list[Violation]:
        if (mandate := self.terms.mandate) is None:
            return []
        wealth = float(self.wealth - self.costs(trades)) - self.terms.withdrawal
        values = {ticker: float(self.price[ticker] * (self.held[ticker] + trades[ticker])) for ticker in trades}
        weights = mandate.vector({ticker: value / wealth for ticker, value in values.items()})
        return [violation for violation in mandate.violations(weights) if violation.kind == "cap"]

    def _excess(self, trades: Trades) -> float:
        return sum(violation.excess for violation in self._broken_caps(trades))

    def _over_a_cap(self, trades: Trades) -> list[str]:
        """List the stocks under a broken cap that can be reduced, and would end at most a lot below their targets."""
        stocks = dict.fromkeys(ticker for violation in self._broken_caps(trades) for ticker in violation.stocks)
        net = float(self.invested) - float(self.costs(trades)) if stocks else 0.0
        return [
            ticker
            for ticker in stocks
            if ticker in trades
            and float((self.held[ticker] + trades[ticker]) * self.price[ticker]) > float(self.weight[ticker]) * net
            and self._allows(ticker, self._one_lot_less(ticker, trades[ticker]))
        ]


def _exact(number: float) -> Decimal:
    return Decimal(str(number))
