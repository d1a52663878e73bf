"""What the checks look at, and how much is at stake in what they find."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from ssdfolio.engine.changes import distance, moves_by_stock
from ssdfolio.engine.decisions import Decision
from ssdfolio.schemas.errors import InputError
from ssdfolio.strategies.types import Weights
from ssdfolio.trading.alerts import Alert, WhatIf
from ssdfolio.trading.month import LiveMonth
from ssdfolio.trading.targets import AccountOrders


@dataclass(frozen=True)
class Review:
    """A portfolio and its orders, before anything is stored."""

    live: LiveMonth
    target: Decision  # the weights that go out
    today: Decision  # what today's data and settings give; the target too, unless that was issued earlier
    accounts: Sequence[AccountOrders] = ()

    @cached_property
    def returns(self) -> pd.DataFrame:
        """The log returns of the stocks and the index in the window, and since then up to the orders' prices."""
        market, rows = self.live.market, self.live.rebalance.rows
        priced = market.returns.index.get_loc(self.live.day) + 1 if self.accounts else 0
        return market.returns.iloc[rows.start : max(rows.stop, priced)].join(market.benchmark)

    @cached_property
    def median_stock(self) -> pd.Series:
        """What a move is measured against. A wrong level of the index would blame every stock."""
        return self.returns.drop(columns=self.index).median(axis=1)

    @property
    def index(self) -> str:
        return str(self.live.market.benchmark.name)

    def weighed(self, found: Alert | WhatIf) -> Alert:
        """Give a what-if's alert its stake: it is material if the weights or the orders would differ by enough."""
        if isinstance(found, Alert):
            return found
        try:
            stake = self._stake_in_holding(found) or self._stake_in_weights(found) or self._stake_in_orders(found)
        except InputError as error:
            stake = f"{found.condition}, there is no portfolio: {error}"
        return replace(found.alert, stake=stake or "It makes no material difference.", material=bool(stake))

    def _stake_in_holding(self, what_if: WhatIf) -> str | None:
        if not what_if.if_traded:
            return None
        ticker, closes = what_if.alert.ticker or "", self.live.closes
        weights = [self.target.weights, *(proposed.account.weights(closes) for proposed in self.accounts if closes)]
        weight = max(portfolio.get(ticker, 0) for portfolio in weights)
        if weight <= self.live.study.rebalance.hold_threshold:
            return None
        return f"It is {weight:.1%} of the portfolio, and {what_if.if_traded}."

    def _stake_in_weights(self, what_if: WhatIf) -> str | None:
        if what_if.returns:
            return self._difference(what_if, self.today.weights, self.live.decide_if(what_if.returns).weights)
        return None if what_if.weights is None else self._difference(what_if, self.target.weights, what_if.weights)

    def _difference(self, what_if: WhatIf, used: Weights, other: Weights) -> str | None:
        if (moved := distance(used, other)) <= self.live.study.rebalance.hold_threshold:
            return None
        moves, own = moves_by_stock(used, other), what_if.alert.ticker or ""
        ticker = own if moves.get(own, 0) > moved / 10 else max(moves, key=moves.__getitem__)
        return (
            f"{what_if.condition}, {ticker} gets {other.get(ticker, 0):.1%} in place of {used.get(ticker, 0):.1%}, "
            f"and {moved:.1%} of the portfolio differs."
        )

    def _stake_in_orders(self, what_if: WhatIf) -> str | None:
        """Return the stake in the first account whose orders would differ by enough."""
        if what_if.price_factor == 1 and what_if.shares is None:
            return None
        concerned = (proposed for proposed in self.accounts if what_if.alert.account in (None, proposed.name))
        return next(filter(None, (self._stake_in(proposed, what_if) for proposed in concerned)), None)

    def _stake_in(self, proposed: AccountOrders, what_if: WhatIf) -> str | None:
        ticker, used, closes = what_if.alert.ticker or "", proposed.orders, self.live.closes
        if not closes or ticker not in used.prices or ticker in closes.halted:
            return None
        holdings = {**proposed.account.holdings, **({} if what_if.shares is None else {ticker: what_if.shares})}
        other = proposed.remade(closes.scaled(ticker, what_if.price_factor), holdings)
        money = sum(shares * other.prices[name] for name, shares in moves_by_stock(used.trades, other.trades).items())
        if money <= proposed.account.settings.hold_threshold * other.wealth:
            return None
        was, would = (f"{orders.trades.get(ticker, 0):+,.10g}" for orders in (used, other))
        condition = what_if.condition
        if was == would:
            return f"{condition}, the account is worth {other.wealth:,.0f} in place of {used.wealth:,.0f}."
        return f"{condition}, its order is {would} shares in place of {was}, and the orders differ by {money:,.0f}."
