"""What a run is asked to do. A plain run, the monthly run and a backfill differ in nothing else."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from ssdfolio.evaluate.decisions import Decision
from ssdfolio.evaluate.due import check_no_late_quote, eve_of, exchange_of, upcoming_day
from ssdfolio.evaluate.layout import Layout, lay_out
from ssdfolio.evaluate.plan import Slot
from ssdfolio.market.market import Market
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import checked_month
from ssdfolio.schemas.study import Study


@dataclass(frozen=True)
class Scope:
    """The months `first` to `last`, both included. A plain run has no range."""

    kind: Literal["run", "monthly", "backfill"] = "run"
    first: str = ""
    last: str = ""
    force: bool = False

    def __post_init__(self) -> None:
        if self.kind != "run" and checked_month(self.first) > checked_month(self.last):
            raise InputError(f"--from {self.first} is after --to {self.last}. Swap them.")

    def covers(self, month: str) -> bool:
        return self.kind == "run" or self.first <= month <= self.last

    def forces(self, month: str) -> bool:
        return self.force and self.covers(month)

    @property
    def issues(self) -> str | None:
        """The month whose weights this run puts on the permanent record."""
        return self.last if self.kind == "monthly" else None

    def widened(self, study: Study) -> Study:
        """`study` with a start and end that take in the range."""
        if self.kind == "run":
            return study
        start, end = study.start and min(study.start, self.first), study.end and max(study.end, self.last)
        return study.changed({"start": start, "end": end})

    def lay_out(self, study: Study, market: Market, current: Collection[Slot] = ()) -> Layout:
        """The months to decide, given those of the `current` run. InputError if the range holds none."""
        layout = lay_out(self.widened(study), market, self._upcoming(market, current))
        if not any(self.covers(slot.month) for slot in layout.slots):
            months = sorted(slot.month for slot in layout.slots)
            asked = self.first if self.first == self.last else f"{self.first} to {self.last}"
            raise InputError(
                f"There is no rebalance in {asked}: the data and the windows allow {months[0]} to {months[-1]}. "
                "Choose from those months, or add prices."
            )
        for *_, latest in layout.rebalances.values():
            if latest.month == self.issues:
                check_no_late_quote(market, latest)
        return layout

    def kept(
        self, layout: Layout, current: Mapping[Slot, Decision], issued: Mapping[Slot, Decision]
    ) -> dict[Slot, Decision]:
        """The decisions that stand whatever their inputs are now.

        A turnover limit is measured from the weights that were really issued. A backfill leaves the months outside
        its range alone, but for later ones that such a limit chains to it.
        """
        chained = {decider.name for decider in layout.deciders if decider.chained}
        standing: Mapping[Slot, Decision] = {}
        if self.kind == "monthly":
            standing = {slot: decision for slot, decision in issued.items() if slot.strategy in chained}
        elif self.kind == "backfill":
            standing = {
                slot: decision
                for slot, decision in current.items()
                if slot.month < self.first or (slot.month > self.last and slot.strategy not in chained)
            }
        priced = set(layout.history.returns.columns)
        return {slot: made for slot in layout.slots if (made := standing.get(slot)) and priced.issuperset(made.held)}

    def _upcoming(self, market: Market, current: Collection[Slot]) -> pd.Timestamp | None:
        """The first day of the month after the last price, if that month is asked for or was decided before."""
        if self.issues and (day := upcoming_day(market, self.issues)) is not None:
            return day
        last = market.returns.index[-1]
        following = str(last.to_period("M") + 1)
        if any(slot.month == following for slot in current) and last >= eve_of(exchange_of(market), following):
            return upcoming_day(market, following)
        return None
