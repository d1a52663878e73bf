"""What is on record about a live study."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ssdfolio.engine.decisions import Decision, DecisionId
from ssdfolio.engine.plan import Decisions
from ssdfolio.schemas.study import Study
from ssdfolio.trading.orders import OrderList

PortfolioId = tuple[int, str]  # a window and a strategy's label


@dataclass(frozen=True)
class Doubt:
    """Something new since the last rebalance that may make this one wrong."""

    check: str  # a short stable name, such as "suspect-move"
    ticker: str | None
    date: dt.date | None
    observation: str  # such as "UNH fell 49.5% on 2026-10-29, as in a 2:1 split"
    remedy: str
    stake: str = ""  # how the weights or orders would differ, once it is weighed
    material: bool = False

    @property
    def identity(self) -> tuple[object, ...]:
        return self.check, self.ticker, self.date, self.observation

    def __str__(self) -> str:
        return f"{self.observation}. {self.stake}".strip()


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
    """A month's traded portfolio."""

    study: str
    id: DecisionId
    decision: Decision
    orders: OrderList | None
    moves: tuple[Move, ...]


@dataclass(frozen=True)
class Revision:
    """One issue of a month's weights."""

    month: str
    revision: int
    issued_at: dt.datetime  # UTC
    data_version: str
    run_id: int
    after_the_fact: bool
    reason: str | None = None
    accepted: tuple[Doubt, ...] | None = None
    # The traded portfolio, which the checks were made for. ssdfolio 0.1 recorded none.
    window: int | None = None
    strategy: str | None = None
    holdings: dict[str, float] | None = None  # the account's weights, where it was decided from those
    moves: tuple[Move, ...] | None = None
    id: int = 0


@dataclass(frozen=True)
class StoredOrders:
    month: str
    revision: int
    window: int
    strategy: str
    content: OrderList
    made_at: dt.datetime
    output: str | None = None  # the file that they are still to be written to
    id: int = 0


@dataclass(frozen=True)
class Setback:
    """Why a monthly run issued nothing. It is open until that month, or a later one, goes through."""

    month: str
    kind: Literal["held", "failed"]
    message: str
    at: dt.datetime
    doubts: tuple[Doubt, ...] | None = None
    data_version: str | None = None


@dataclass(frozen=True)
class LiveRecord:
    revisions: tuple[Revision, ...] = ()  # oldest first
    issued: Decisions = field(default_factory=dict)  # of each month's standing revision
    orders: tuple[StoredOrders, ...] = ()  # oldest first
    setbacks: tuple[Setback, ...] = ()  # the open ones, oldest first
    settings: Study | None = None  # that the latest month was issued under

    @property
    def standing(self) -> Mapping[str, Revision]:
        """Each issued month's last revision, in the order of the months."""
        return dict(sorted({revision.month: revision for revision in self.revisions}.items()))

    @property
    def accepted(self) -> list[Doubt]:
        """Every doubt that some revision was issued in spite of."""
        return [doubt for revision in self.revisions for doubt in revision.accepted or ()]

    def revision_before(self, month: str) -> Revision | None:
        return next((revision for earlier, revision in reversed(list(self.standing.items())) if earlier < month), None)

    def of_portfolio(self, strategy_run: PortfolioId) -> dict[str, tuple[DecisionId, Decision]]:
        """One strategy run's issued decisions, in the order of their months."""
        return {id.month: (id, self.issued[id]) for id in sorted(self.issued) if id[:2] == strategy_run}

    def issue(self, study: str, month: str, strategy_run: PortfolioId) -> Issue:
        revision = self.standing[month]
        lists = [one.content for one in self.orders_of(month) if (one.window, one.strategy) == strategy_run]
        moves = revision.moves if (revision.window, revision.strategy) == strategy_run else None
        return Issue(study, *self.of_portfolio(strategy_run)[month], lists[-1] if lists else None, moves or ())

    def holds_of(self, month: str) -> list[Setback]:
        return [setback for setback in self.setbacks if (setback.month, setback.kind) == (month, "held")]

    def orders_of(self, month: str) -> list[StoredOrders]:
        """Those for the month's standing revision."""
        standing = self.standing.get(month)
        return [one for one in self.orders if standing and (one.month, one.revision) == (month, standing.revision)]
