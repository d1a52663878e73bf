"""How one run's decisions differ from an earlier run's."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ssdfolio.engine.plan import Decisions
from ssdfolio.schemas.tables import table
from ssdfolio.strategies.types import Weights

SAME_WEIGHTS = 1e-9  # the solvers' own tolerance


def changes(before: Decisions, after: Decisions) -> pd.DataFrame:
    """Return a row for each decision that is new, or is another revision than before."""
    return table("changes", _rows(before, after))


def _rows(before: Decisions, after: Decisions) -> Iterator[dict[str, Any]]:
    for id, new in sorted(after.items()):
        row = id._asdict()
        if (old := before.get(id)) is None:
            yield {**row, "change": "new"}
        elif old.id != new.id:
            moves = moves_by_stock(old.weights, new.weights)
            ticker, moved = max(moves, key=moves.__getitem__), distance(old.weights, new.weights)
            if moved <= SAME_WEIGHTS:
                yield {**row, "change": "same", "distance": moved}
            else:
                largest = {"ticker": ticker, "before": old.weights.get(ticker, 0), "after": new.weights.get(ticker, 0)}
                yield {**row, "change": "changed", "distance": moved, **largest}


def distance(old: Weights, new: Weights) -> float:
    """Return the share of the portfolio that would have to be traded, one way."""
    return sum(moves_by_stock(old, new).values()) / 2


def moves_by_stock(old: Weights, new: Weights) -> dict[str, float]:
    return {ticker: abs(new.get(ticker, 0) - old.get(ticker, 0)) for ticker in {**old, **new}}
