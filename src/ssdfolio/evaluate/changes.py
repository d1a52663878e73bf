"""How one run's decisions differ from an earlier run's."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ssdfolio.evaluate.decisions import Decision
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
            moves = {
                ticker: abs(new.weights.get(ticker, 0) - old.weights.get(ticker, 0))
                for ticker in {**old.weights, **new.weights}
            }
            ticker, distance = max(moves, key=moves.__getitem__), sum(moves.values()) / 2
            if distance <= SAME_WEIGHTS:
                yield {**row, "change": "same", "distance": distance}
            else:
                largest = {"ticker": ticker, "before": old.weights.get(ticker, 0), "after": new.weights.get(ticker, 0)}
                yield {**row, "change": "changed", "distance": distance, **largest}
