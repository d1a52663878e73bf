"""Each account's own target, and the orders that reach it."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from ssdfolio.arrays import Vector
from ssdfolio.engine.decisions import Decision
from ssdfolio.optimize.dominance import certify
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.schemas.account import AccountSettings
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.strategies.catalogue import with_current_names
from ssdfolio.strategies.clashes import check_names
from ssdfolio.strategies.mandates import account_mandate, nearest
from ssdfolio.strategies.types import Holdings, Weights, Window
from ssdfolio.trading.account import Account
from ssdfolio.trading.closes import Closes, require_share_prices
from ssdfolio.trading.month import LiveMonth
from ssdfolio.trading.orders import OrderList, Terms, make_orders

NEGLIGIBLE = 1e-8  # a weight that is only a solver's rounding


@dataclass(frozen=True)
class AccountOrders:
    """The orders that are proposed for one account, with all that is needed to check them."""

    account: Account
    target: Weights
    terms: Terms
    orders: OrderList

    @property
    def name(self) -> str | None:
        return self.account.name

    def remade(self, closes: Closes, holdings: Mapping[str, float] | None = None) -> OrderList:
        """Make the orders again, at other prices or from other holdings."""
        return make_orders(self.target, holdings or self.account.holdings, self.orders.cash, closes, self.terms)


@dataclass(frozen=True)
class Model:
    """The traded portfolio as accounts follow it, under today's mandate."""

    live: LiveMonth
    decision: Decision

    @property
    def closes(self) -> Closes:
        return self.live.order_closes

    @cached_property
    def window(self) -> Window:
        return window_of(self.live)

    @cached_property
    def mandate(self) -> Mandate | None:
        """The strategy's rules, without those that depend on what is held."""
        return self.live.strategy_run.strategy.mandate(self.window, None)

    def orders_for(self, account: Account) -> AccountOrders:
        """Rebalance the account, or raise or invest cash in it, as the month's request says."""
        request = self.live.request
        opened = account
        if request.purpose == "invest":
            account = replace(account, cash=max(account.cash, request.amount))  # a check holds it if the cash is short
        mandate = self.mandate_for(account, limit_turnover=request.purpose == "rebalance")
        target, terms = self._target_for(account, mandate), self._terms(account, mandate)
        require_share_prices(self.live.market, target)
        if unpriced := [ticker for ticker in target if ticker not in self.closes]:
            raise InputError(f"No price for {listed(unpriced)}, which the portfolio holds. Add it, or pass --reissue.")
        if terms.only:
            target = _one_sided(target, account.values(self.closes), account.cash, self.closes, terms)
        orders = make_orders(target, account.holdings, account.cash, self.closes, terms)
        return AccountOrders(opened, target, terms, self._certified(orders, target) if account.name else orders)

    def mandate_for(self, account: Account, *, limit_turnover: bool) -> Mandate | None:
        """Today's rules for the account: the strategy's, and on top of them a named account's own."""
        weights = account.weights(self.closes) if limit_turnover else {}
        holdings = Holdings(weights) if weights else None
        if not isinstance(rules := account.settings, AccountSettings):
            return self.live.strategy_run.strategy.mandate(self.window, holdings)
        live, history = self.live, self.live.history
        rules = with_current_names(rules, history.aliases)
        barred = [*map(live.market.ticker, (*rules.exclude, *rules.unmanaged))]
        never_held = rules.model_copy(update={"exclude": (*barred, *live.strategy_run.strategy.exclude)})
        check_names(never_held, history.columns, history.groups, history.groupings)
        rules = rules.model_copy(update={"exclude": tuple(name for name in barred if name in self.window.tickers)})
        return account_mandate(self.mandate, rules, self.window, holdings, target=self._eligible_weights)

    @cached_property
    def _eligible_weights(self) -> Vector:
        """The model's weights on the window's stocks. What it has in a stock that is barred by now is spread out."""
        weights = np.array([self.decision.weights.get(ticker, 0.0) for ticker in self.window.tickers])
        return weights / weights.sum() if 0 < weights.sum() < 1 - NEGLIGIBLE else weights

    def _target_for(self, account: Account, mandate: Mandate | None) -> Weights:
        """Find the nearest portfolio within a named account's rules. The other account takes the model as it is."""
        if account.name is None or mandate is None:
            return self.decision.held
        weights = _nearest_in_few_stocks(self._eligible_weights, mandate, account.holdings).tolist()
        return {ticker: weight for ticker, weight in zip(mandate.tickers, weights, strict=True) if weight > NEGLIGIBLE}

    def _terms(self, account: Account, mandate: Mandate | None) -> Terms:
        live, settings = self.live, account.settings
        reserve = settings.cash_reserve * (sum(account.values(self.closes).values()) + account.cash)
        terms = Terms(
            lot_size=settings.lot_size,
            lots={live.market.ticker(ticker): lot for ticker, lot in settings.lots.items()},
            cost_bps=live.study.cost_bps,
            costs=live.market.securities.cost_bps,
            min_order=settings.min_order,
            kept_cash=reserve,
            mandate=mandate,
        )
        amount = live.request.amount
        if live.request.purpose == "raise":
            still_to_leave = max(amount + min(account.cash, 0), 0)  # an overdraft is a withdrawal that is booked
            return replace(terms, only="sell", kept_cash=account.cash + amount, withdrawal=still_to_leave)
        if live.request.purpose == "invest":
            return replace(terms, only="buy", kept_cash=min(max(account.cash - amount, reserve), account.cash))
        return terms

    def _certified(self, orders: OrderList, target: Weights) -> OrderList:
        window = self.window
        weights = np.array([target.get(ticker, 0.0) for ticker in window.tickers])
        certificate = certify(window.scenarios @ weights, window.benchmark, window.probabilities)
        return replace(orders, target=dict(target), dominates=certificate.dominates, margin=certificate.margin)


def window_of(live: LiveMonth) -> Window:
    """Return the month's window, with every feature that an account's own rules may name."""
    return live.strategy_run.window_at(live.history, live.rebalance, every_feature=True)


def _nearest_in_few_stocks(model: Vector, mandate: Mandate, held: Collection[str]) -> Vector:
    """Keep to the model's stocks if the rules allow, or else to those and the `held` ones, or else to any.

    Otherwise the weight of one excluded stock would be spread over hundreds that the model has turned down.
    """
    for allowed in (model > 0, (model > 0) | np.isin(mandate.tickers, list(held))):
        with suppress(InputError):
            return nearest(model, mandate, high=allowed.astype(float))
    return nearest(model, mandate)


def _one_sided(target: Weights, values: Mapping[str, float], cash: float, closes: Closes, terms: Terms) -> Weights:
    """Find the weights nearest to `target`, in least squares, that sales alone or purchases alone can reach.

    Each stock is moved to its target plus a common shift, or stays as it is where that would take the other side.
    """
    invested = sum(values.values()) + cash - terms.kept_cash
    if invested <= 0 and terms.only == "sell":
        raise InputError(f"The account has only {sum(values.values()):,.2f} in stocks that can be sold. Ask for less.")
    tickers = [ticker for ticker in {**values, **target} if ticker not in closes.halted]
    held = np.array([values.get(ticker, 0.0) for ticker in tickers]) / (invested or 1)
    wanted = np.array([target.get(ticker, 0.0) for ticker in tickers])
    if terms.only == "sell":
        low, high = np.zeros(len(tickers)), held
    else:
        low, high = held, np.where(wanted > 0, np.maximum(held, 1), held)

    def surplus(shift: float) -> float:
        return float(np.clip(wanted + shift, low, high).sum() - 1)

    shift = brentq(surplus, -1, 2, xtol=1e-14) if surplus(-1) < 0 < surplus(2) else 0.0
    weights = dict(zip(tickers, np.clip(wanted + shift, low, high).tolist(), strict=True))
    mandate = terms.mandate
    if mandate and all(ticker in mandate.tickers for ticker in tickers):
        bounds = (mandate.vector(dict(zip(tickers, bound, strict=True))) for bound in (low, high))
        with suppress(InputError):  # drift may have broken a rule that one side alone cannot restore
            weights = dict(
                zip(mandate.tickers, nearest(mandate.vector(weights), mandate, *bounds).tolist(), strict=True)
            )
    return {ticker: weight for ticker, weight in weights.items() if weight > NEGLIGIBLE}
