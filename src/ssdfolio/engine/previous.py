"""The past that a decision is handed: the decision before it, and what is held."""

from dataclasses import dataclass
from typing import NamedTuple

from ssdfolio.engine.decisions import Decision
from ssdfolio.strategies.types import Weights


class Trade(NamedTuple):
    """An earlier rebalance. A stock that was bought at it may have been halted ever since."""

    row: int
    target: Weights
    held: Weights | None  # the real weights just before it, where they were given


@dataclass(frozen=True)
class Previous:
    """What a rebalance carries on from. `Previous()` is no past at all.

    Attributes:
        decision: The last decision. Its weights have drifted since, and its state is handed on.
        row: The row of that decision's rebalance.
        weights: An account's real weights now, in place of the drifted ones. Empty means all cash: a first purchase.
        trades: The rebalances so far, as `then` collects them.
    """

    decision: Decision | None = None
    row: int = 0
    weights: Weights | None = None
    trades: tuple[Trade, ...] = ()

    def then(self, decision: Decision, row: int) -> "Previous":
        """Return the past of the next rebalance, once `decision` has been made from this one at `row`."""
        return Previous(decision, row, trades=(*self.all_trades, Trade(row, decision.held, self.weights)))

    @property
    def all_trades(self) -> tuple[Trade, ...]:
        """`trades`; or the last decision alone, if this past was not built by `then`."""
        if self.trades or self.decision is None:
            return self.trades
        return (Trade(self.row, self.decision.held, None),)

    def shifted(self, rows: int) -> "Previous":
        """Return the same past in a history that lacks the first `rows` rows."""
        trades = tuple(trade._replace(row=trade.row - rows) for trade in self.trades if trade.row > rows)
        return Previous(self.decision, self.row - rows, self.weights, trades)
