"""How one run's decisions differ from an earlier run's."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ssdfolio.evaluate.decisions import Decision, Weights
from ssdfolio.evaluate.plan import Plan, Slot
from ssdfolio.schemas.tables import table

SAME_WEIGHTS = 1e-9  # the solvers' own tolerance


def changes(plan: Plan, before: Mapping[Slot, Decision], after: Mapping[Slot, Decision]) -> pd.DataFrame:
    """A row for each decision that is new, or is another revision than before."""
    return table("changes", _rows(plan, before, after))


def _rows(plan: Plan, before: Mapping[Slot, Decision], after: Mapping[Slot, Decision]) -> Iterator[dict[str, Any]]:
    dates = {month.month: month.date for months in plan.rebalances.values() for month in months}
    for slot, new in sorted(after.items()):
        row = {"window": slot.window, "strategy": slot.strategy, "date": dates[slot.month]}
        if (old := before.get(slot)) is None:
            yield {**row, "change": "new"}
        elif old.id != new.id:
            moves = _moves(old.weights, new.weights)
            ticker, moved = max(moves, key=moves.__getitem__), distance(old.weights, new.weights)
            if moved <= SAME_WEIGHTS:
                yield {**row, "change": "same", "distance": moved}
            else:
                largest = {"ticker": ticker, "before": old.weights.get(ticker, 0), "after": new.weights.get(ticker, 0)}
                yield {**row, "change": "changed", "distance": moved, **largest}


def distance(old: Weights, new: Weights) -> float:
    """The share of the portfolio that would have to be traded, one way."""
    return sum(_moves(old, new).values()) / 2


def _moves(old: Weights, new: Weights) -> dict[str, float]:
    return {ticker: abs(new.get(ticker, 0) - old.get(ticker, 0)) for ticker in {**old, **new}}
