"""What is on record about a live study. The record only grows: a correction is a new entry with a reason."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from ssdfolio.engine.decisions import Decision, DecisionId
from ssdfolio.engine.plan import Decisions
from ssdfolio.schemas.study import Study
from ssdfolio.trading.alerts import Alert
from ssdfolio.trading.orders import OrderList

PortfolioId = tuple[int, str]  # a window and a strategy's label
State = Literal["due", "held", "failed", "issued", "superseded"]
Purpose = Literal["rebalance", "raise", "invest"]


@dataclass(frozen=True)
class Move:
    """A large change in one stock's weight, and what lies behind it."""

    ticker: str
    before: float
    after: float
    mean_before: float | None  # a year, over the previous rebalance's window
    mean: float | None
    tail_return: float | None  # its mean return in the tails that bind, weighted by their duals
    limit: str


@dataclass(frozen=True)
class Issue:
    """A month's traded portfolio and its orders, as people are shown them."""

    study: str
    id: DecisionId
    decision: Decision
    moves: tuple[Move, ...]
    lists: Mapping[str | None, OrderList]  # by account


@dataclass(frozen=True)
class Revision:
    """One issue of a month's weights. A month's last revision stands."""

    month: str
    revision: int
    issued_at: dt.datetime  # UTC
    data_version: str
    run_id: int
    after_the_fact: bool
    cost_bps: float  # these two are the terms on which the track record trades it
    execution_lag: int
    reason: str | None = None
    priced: dt.date | None = None  # the close that it counts from; with none, the one before its month
    window: int | None = None  # this and the rest are of the traded portfolio, which release 0.1 did not record
    strategy: str | None = None
    holdings: dict[str, float] | None = None  # the account's weights, where it was decided from those
    moves: tuple[Move, ...] | None = None
    id: int = 0

    @property
    def traded(self) -> PortfolioId | None:
        return (self.window, self.strategy) if self.window and self.strategy else None


@dataclass(frozen=True)
class StoredOrders:
    """A list of orders that passed the checks."""

    month: str
    revision: int
    window: int
    strategy: str
    content: OrderList
    made_at: dt.datetime
    account: str | None = None  # None for the account under [rebalance]
    purpose: Purpose = "rebalance"
    run_id: int | None = None
    id: int = 0

    @property
    def portfolio(self) -> PortfolioId:
        return self.window, self.strategy

    def replaces(self, earlier: "StoredOrders") -> bool:
        """Say whether this list was made in place of `earlier`, and not in addition to it."""
        if (self.month, self.account, self.purpose) != (earlier.month, earlier.account, earlier.purpose):
            return False
        if self.purpose == "rebalance" and self.account is None:
            return self.portfolio == earlier.portfolio
        if self.content.holdings == earlier.content.holdings:  # so the earlier was not traded
            return True
        on_the_same_close = self.purpose == "rebalance" and self.content.day == earlier.content.day
        return on_the_same_close and not self._shows_fills_of(earlier)  # the account's files were corrected

    def _shows_fills_of(self, earlier: "StoredOrders") -> bool:
        """Say whether every holding that has changed since `earlier` has moved the way of its order."""
        before, now, trades = earlier.content.holdings, self.content.holdings, earlier.content.trades
        changes = {ticker: now.get(ticker, 0) - before.get(ticker, 0) for ticker in before | now}
        return all(change * trades.get(ticker, 0) > 0 for ticker, change in changes.items() if change)


@dataclass(frozen=True)
class StateChange:
    """A month, or one of its named accounts, entering a state. The latest change gives the state that it is in."""

    month: str
    state: State
    at: dt.datetime
    account: str | None = None
    revision: int | None = None
    message: str | None = None  # why it is held or failed
    alerts: tuple[Alert, ...] | None = None  # those that hold it, or those that were accepted when it was issued
    accepted_by: str | None = None
    note: str | None = None
    request: dict[str, Any] | None = None  # what was asked for, so that accepting from the UI asks for the same
    data_version: str | None = None

    @property
    def is_stopped(self) -> bool:
        return self.state in ("held", "failed")

    @property
    def purpose(self) -> Purpose:
        """What the held orders are for."""
        purpose: Purpose = (self.request or {}).get("purpose", "rebalance")
        return purpose

    def concerns(self, account: str) -> bool:
        """Say whether the hold is on `account`, or on the whole month in a run that was for that account too."""
        if self.account:
            return self.account == account
        asked_for = (self.request or {}).get("accounts")
        return not asked_for or account in asked_for


@dataclass(frozen=True)
class Closing:
    """The months of the track record and of the accounts' tables that are closed. Run `run_id` holds their rows."""

    run_id: int  # 0 until it is stored
    at: dt.datetime
    closed_before: str  # a month
    accounts: dict[str, str] | None = None  # the same for each account
    restated_from: str | None = None  # this and the rest only where `restate` made it
    reason: str | None = None
    restated_by: str | None = None
    cost_bps: float | None = None
    id: int = 0


@dataclass(frozen=True)
class LiveRecord:
    """A study's whole record. Each sequence is oldest first."""

    revisions: tuple[Revision, ...] = ()
    portfolios: Mapping[int, Decisions] = field(default_factory=dict)  # what each revision issued, by its id
    orders: tuple[StoredOrders, ...] = ()
    changes: tuple[StateChange, ...] = ()
    closings: tuple[Closing, ...] = ()
    settings: Study | None = None  # that the latest month was issued under
    issuing_runs: Mapping[tuple[int, PortfolioId], int] = field(default_factory=dict)  # by revision's id and portfolio

    @property
    def version(self) -> tuple[int, int]:
        """It changes whenever weights or orders are issued."""
        return len(self.revisions), len(self.orders)

    @cached_property
    def standing(self) -> Mapping[str, Revision]:
        """Each issued month's last revision, in the order of the months."""
        return dict(sorted({revision.month: revision for revision in self.revisions}.items()))

    @property
    def latest(self) -> Revision | None:
        """The standing revision of the latest issued month."""
        return self.standing[max(self.standing)] if self.standing else None

    def revision_before(self, month: str) -> Revision | None:
        earlier = [revision for revision in self.standing.values() if revision.month < month]
        return earlier[-1] if earlier else None

    def revision_of(self, orders: StoredOrders) -> Revision:
        place = orders.month, orders.revision
        return next(revision for revision in self.revisions if (revision.month, revision.revision) == place)

    def issued_in(self, revision: Revision, portfolio: PortfolioId) -> tuple[DecisionId, Decision] | None:
        issued = self.portfolios.get(revision.id, {})
        return next(((id, decision) for id, decision in issued.items() if id[:2] == portfolio), None)

    def issued_before(self, month: str, portfolio: PortfolioId) -> list[tuple[DecisionId, Decision]]:
        """Return the portfolio's standing decisions of earlier months, oldest first."""
        earlier = (revision for revision in self.standing.values() if revision.month < month)
        return [issued for revision in earlier if (issued := self.issued_in(revision, portfolio))]

    def issue(self, study: str, revision: Revision, portfolio: PortfolioId) -> Issue:
        issued = self.issued_in(revision, portfolio)
        assert issued
        wanted = (revision.month, revision.revision, portfolio, "rebalance")
        lists = {
            orders.account: orders.content
            for orders in self.orders
            if (orders.month, orders.revision, orders.portfolio, orders.purpose) == wanted
        }
        return Issue(study, *issued, (revision.moves or ()) if revision.traded == portfolio else (), lists)

    def cost_of(self, revision: Revision) -> float:
        """Return the `cost_bps` that the track record charges a revision: its own, or that of a later restatement."""
        restated = [
            closing.cost_bps
            for closing in self.closings
            if closing.restated_from
            and closing.restated_from <= revision.month
            and revision.run_id < (closing.run_id or math.inf)
        ]
        return revision.cost_bps if not restated or restated[-1] is None else restated[-1]

    @cached_property
    def orders_by_account(self) -> Mapping[str | None, list[StoredOrders]]:
        lists: dict[str | None, list[StoredOrders]] = {}
        for orders in self.orders:
            lists.setdefault(orders.account, []).append(orders)
        return lists

    def rebalance_orders(self, revision: Revision, account: str | None) -> StoredOrders | None:
        """Return the account's latest list that trades to `revision`."""
        wanted = (revision.month, revision.revision, "rebalance")
        lists = reversed(self.orders_by_account.get(account, ()))
        return next((orders for orders in lists if (orders.month, orders.revision, orders.purpose) == wanted), None)

    def is_superseded(self, orders: StoredOrders) -> bool:
        """Say whether a later revision has taken back the weights that a list trades to.

        The account under [rebalance] has a list for each portfolio, so a revision that only turns to another
        portfolio leaves its list standing.
        """
        standing = self.standing[orders.month]
        if orders.revision == standing.revision:
            return False
        if orders.account is not None or standing.traded == orders.portfolio:
            return True
        then, now = (self.issued_in(revision, orders.portfolio) for revision in (self.revision_of(orders), standing))
        return not (then and now and then[1].id == now[1].id)

    @cached_property
    def standing_orders(self) -> list[StoredOrders]:
        """The lists that no later revision or list has replaced."""
        standing = []
        for lists in self.orders_by_account.values():
            current = [orders for orders in lists if not self.is_superseded(orders)]
            standing += [
                orders
                for place, orders in enumerate(current)
                if not any(later.replaces(orders) for later in current[place + 1 :])
            ]
        return sorted(standing, key=lambda orders: orders.id)

    @cached_property
    def states(self) -> Mapping[tuple[str, str | None], StateChange]:
        """The latest change of each month and account."""
        return {(change.month, change.account): change for change in self.changes}

    @property
    def stopped(self) -> list[StateChange]:
        """What is held or failed now, in the latest issued month or after it. An older month's hold has lapsed."""
        since = max(self.standing, default="")
        current = (change for change in self.states.values() if change.is_stopped and change.month >= since)
        return sorted(current, key=lambda change: (change.month, change.at))

    @cached_property
    def open_holds(self) -> list[StateChange]:
        """The holds that no issue has followed, in the latest issued month or after it. A failure closes none."""
        since, holds = max(self.standing, default=""), list[StateChange]()
        for change in (change for change in self.changes if change.month >= since):
            if change.state == "held":
                holds.append(change)
            elif change.state == "issued":
                holds = [hold for hold in holds if (hold.month, hold.account) != (change.month, change.account)]
        return sorted(holds, key=lambda hold: hold.month)

    def acceptances(self, revision: Revision | None = None) -> list[StateChange]:
        """Return the issues that were made in spite of alerts: all of them, or those of one revision."""
        accepted = [change for change in self.changes if change.state == "issued" and change.alerts]
        if revision is None:
            return accepted
        return [change for change in accepted if (change.month, change.revision) == (revision.month, revision.revision)]
