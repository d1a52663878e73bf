"""The month that is being issued: which portfolio is traded, on what data, and what it carries on from."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from ssdfolio.engine.decisions import Decision, DecisionId
from ssdfolio.engine.history import History
from ssdfolio.engine.previous import Previous
from ssdfolio.engine.rebalance import Rebalance
from ssdfolio.engine.strategy_run import StrategyRun
from ssdfolio.engine.what_if import decide_what_if
from ssdfolio.market.market import Market
from ssdfolio.market.quotes import Quotes
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.study import Study
from ssdfolio.strategies.types import Weights
from ssdfolio.trading.account import account_names
from ssdfolio.trading.closes import Closes
from ssdfolio.trading.due import months_later
from ssdfolio.trading.record import LiveRecord, PortfolioId, Revision, StoredOrders
from ssdfolio.trading.request import MonthRequest


@dataclass(frozen=True)
class Trial:
    """A stored study's name stands for its latest run, and that run's settings were not the usual ones."""

    changes: str  # such as "max_weight = 0.2, not 0.4"
    source: str  # of the usual settings
    remedy: str
    usual_weights: Weights | None = None
    problem: str = ""  # why there are no such weights to compare with


@dataclass(frozen=True)
class LiveMonth:
    """All that is known when one portfolio's month is decided and checked. Nothing in it has been stored yet."""

    study: Study
    request: MonthRequest
    month: str
    after_the_fact: bool  # a later month is already due
    quotes: Quotes
    market: Market
    history: History
    strategy_run: StrategyRun
    rebalance: Rebalance
    record: LiveRecord
    standing: Revision | None  # the month's revision, if it has one that is not being replaced
    day: pd.Timestamp  # the last close that counts
    closes: Closes | None = None  # only where orders are made
    previous: Previous = Previous()  # noqa: RUF009  (it is frozen)
    last_data: Market | None = None  # that the month before was issued on
    standing_data: Market | None = None  # that `standing` was issued on
    data_fault: str | None = None  # why the one of those that is needed cannot be read
    trial: Trial | None = None

    @property
    def portfolio(self) -> PortfolioId:
        return self.strategy_run.window, self.strategy_run.label

    @property
    def id(self) -> DecisionId:
        return self.strategy_run.id_of(self.rebalance)

    @property
    def order_closes(self) -> Closes:
        """The closes, for code that is reached only where there are accounts."""
        assert self.closes, "a month with accounts has closes"
        return self.closes

    @cached_property
    def issued(self) -> Decision | None:
        """The portfolio's decision under today's names, if it is issued already and stands."""
        found = self.standing and self.record.issued_in(self.standing, self.portfolio)
        return under_todays_names(self.market, *found) if found else None

    @property
    def since(self) -> pd.Timestamp:
        """The start of the last month that was issued; with none, of the period before this one."""
        last = self.record.revision_before(self.month)
        return pd.Timestamp(last.month if last else months_later(self.month, self.study.rebalance_every, -1))

    @property
    def live_since(self) -> pd.Timestamp:
        """The start of the period before the first live rebalance."""
        checked = [revision for revision in self.record.revisions if revision.traded and self._counts(revision)]
        first = min([self.month, *(revision.month for revision in checked)])
        return pd.Timestamp(months_later(first, self.study.rebalance_every, -1))

    @property
    def requests_given_up(self) -> list[str]:
        """The accounts that have their orders, and for which a later request, such as a `trade`, is held or failed.

        A plain `rebalance` gives those up. Otherwise a mistyped amount would keep the status red for a month.
        """
        request, standing = self.request, self.standing
        if not standing or not request.by_hand or request.purpose != "rebalance" or request.accept or request.accounts:
            return []
        stopped = {change.account for change in self.record.stopped if change.month == self.month}
        return [name for name in self.study.account if name in stopped and self.record.rebalance_orders(standing, name)]

    def earlier_orders(self, account: str | None) -> list[StoredOrders]:
        """Return the account's lists up to this month that may have been traded, oldest first."""
        lists = self.record.orders_by_account.get(account, [])
        traded = [orders for orders in lists if (orders.month, orders.revision) in self._revisions_that_count]
        return sorted(traded, key=lambda orders: (orders.month, orders.id))

    @cached_property
    def _revisions_that_count(self) -> set[tuple[str, int]]:
        revisions = (revision for revision in self.record.revisions if revision.month <= self.month)
        return {(revision.month, revision.revision) for revision in revisions if self._counts(revision)}

    def _counts(self, revision: Revision) -> bool:
        """Say whether a revision may have been traded. A look back was not, unless this month is a look back too."""
        is_replay = self.after_the_fact or bool(self.standing and self.standing.after_the_fact)
        return is_replay or not revision.after_the_fact

    def decide(self) -> Decision:
        forecast = self.strategy_run.forecast(self.history, self.rebalance)
        return self.strategy_run.decide(self.history, self.rebalance, self.previous, forecast)

    def decide_if(self, returns: Mapping[str, pd.Series]) -> Decision:
        """Decide with some log `returns` of stocks or of the index in place of the market's."""
        return decide_what_if(self.strategy_run, self.history, self.rebalance, self.previous, returns)

    def last_issued(self) -> Previous | None:
        """Return the past that the portfolio's earlier issues give it. None if it has none."""
        previous = None
        for id, decision in self.record.issued_before(self.month, self.portfolio):
            row = int(self.history.dates.searchsorted(id.date))
            previous = (previous or Previous()).then(under_todays_names(self.market, id, decision), row)
        return previous


def under_todays_names(market: Market, id: DecisionId, decision: Decision) -> Decision:
    return replace(decision, weights=market.actions.renamed(decision.weights, id.date))


def traded_portfolio(study: Study, *, insist: bool = True) -> PortfolioId:
    """Return the window and strategy of `[rebalance]`. A choice is refused if `insist`, and else the first wins."""
    specs, trading = {spec.label: spec for spec in study.specs}, study.rebalance
    usual = "ssd" if "ssd" in specs or (insist and len(specs) > 1) else next(iter(specs))
    if (label := trading.strategy or usual) not in specs:
        raise InputError(
            f'"{study.name}" does not run {label}. Give --strategy, or strategy under [rebalance], '
            f"with one of {listed(list(specs))}; or add it to the study's strategies."
        )
    if trading.window not in (None, *(windows := specs[label].windows)):
        raise InputError(
            f'"{study.name}" has no {trading.window}-day window for {label}. '
            f"Give --window {' or '.join(map(str, windows))}, or add it to the study's windows."
        )
    return trading.window or windows[0], label


def revision_that_stands(study: Study, record: LiveRecord, month: str, portfolio: PortfolioId) -> Revision | None:
    """Return the month's revision, unless trading `portfolio` takes a new one.

    Orders for another portfolio than the month's traded one do: it is decided afresh, for the account and on today's
    data, and the record shows from when it was traded.
    """
    revision = record.standing.get(month)
    if revision is None or not record.issued_in(revision, portfolio):
        return None
    return revision if revision.traded in (portfolio, None) or not account_names(study) else None


def is_done(study: Study, record: LiveRecord, month: str) -> bool:
    """Say whether the schedule has nothing left to do in `month`.

    Another portfolio that was issued by hand does not stand in for the study's own. But the one that was the study's
    own at the time does, so that editing the study never makes the schedule trade a second time.
    """
    if not (revision := record.standing.get(month)):
        return False
    if study.account:
        return all(record.rebalance_orders(revision, name) for name in study.account)
    own = {traded_portfolio(study, insist=False)}
    with suppress(InputError):  # a flag may have stood in for a strategy that those settings lack
        own.add(traded_portfolio(record.settings or study, insist=False))
    lists = (orders for orders in record.orders if (orders.month, orders.purpose) == (month, "rebalance"))
    if study.rebalance.has_account and (with_orders := {orders.portfolio for orders in lists}):
        return not own.isdisjoint(with_orders)
    return any(record.issued_in(revision, portfolio) for portfolio in own)
