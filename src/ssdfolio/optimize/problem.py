"""What a strategy is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import pandas as pd

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.schemas.method import Method

Status = Literal["optimal", "fallback", "failed"]


class SolverError(RuntimeError):
    """A solver gave no usable answer. `decide` records it and goes on."""


@dataclass(frozen=True)
class Problem:
    """One month's choice among the eligible stocks."""

    tickers: tuple[str, ...]
    scenarios: Matrix  # (days, stocks), finite; log or simple returns as `method.scenarios` says
    benchmark: Vector  # (days,), of the same kind
    method: Method
    groups: Mapping[str, str] = field(default_factory=dict)  # ticker to group
    forecast: Matrix | None = None  # (stocks, stocks), the DCC covariance for the next day
    # Drifted weights, given only under a turnover limit and never for the first purchase. They may name
    # stocks outside `tickers`, which must be sold; what they lack of 1 is cash.
    held: Mapping[str, float] | None = None
    dates: pd.DatetimeIndex | None = None  # (days,), for strategies that are given a DataFrame
    second_try: bool = False  # set by `decide` after a solver failure: solve by the slower, plainer route


@dataclass(frozen=True)
class Choice:
    """A strategy's answer, and how it came about."""

    weights: Vector  # (stocks,), at least 0 and summing to 1
    status: Status = "optimal"  # "failed": no solver gave an answer, and the weights only keep the mandate
    fallback: str | None = None  # a short name for what was done instead, such as "ssd-scaled"
    note: str | None = None  # why, in a sentence
    target_return: float | None = None  # the yearly target that mean-variance met

    def marked(self, name: str, why: str) -> Self:
        """The same weights, with one more fallback on record. Several names are joined by "+"."""
        return replace(
            self,
            status="failed" if self.status == "failed" else "fallback",
            fallback=f"{self.fallback}+{name}" if self.fallback else name,
            note=f"{self.note} {why}" if self.note else why,
        )
