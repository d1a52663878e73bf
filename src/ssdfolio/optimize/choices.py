"""The choice of stocks under the rules that count positions: as rows for an exact search, and as a quick guess."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssdfolio.arrays import Mask, Vector
from ssdfolio.optimize.counting import HELD, Choice, Concentration, MaxHoldings, MinPosition
from ssdfolio.optimize.errors import SolverError
from ssdfolio.optimize.mandate import ROUNDING, TOLERANCE, Mandate
from ssdfolio.optimize.rules import Caps

Solve = Callable[[Mandate], Vector]  # the best weights under a mandate's convex rules

MOST_GUESSES = 9  # every number of large positions that the 5/10/40 rule allows


@dataclass(frozen=True)
class OpenChoice:
    """A mandate's counting rules as rows·(weights, flags, excesses) ≥ bounds.

    There is a 0-1 flag and an excess between 0 and 1 for each threshold and stock.
    """

    thresholds: tuple[float, ...]
    forced: Mask  # (flags,) those that a floor sets to 1
    rows: Any  # a sparse array
    bounds: Vector

    def choice(self, flags: Vector) -> Choice:
        return dict(zip(self.thresholds, (flags > 0.5).reshape(len(self.thresholds), -1), strict=True))

    def flags(self, choice: Choice) -> Mask:
        return np.concatenate([choice[threshold] for threshold in self.thresholds])


def open_choice(mandate: Mandate) -> OpenChoice:
    from scipy import sparse

    thresholds, size = tuple(sorted({rule.threshold for rule in mandate.counting})), mandate.size
    blocks, bounds = [], []

    def add(layer: int, on_weights: Any, on_flags: Any, on_excess: Any, least: Vector) -> None:
        this_layer = np.eye(1, len(thresholds), layer)
        parts = on_weights, *(sparse.kron(sparse.csr_array(this_layer), part) for part in (on_flags, on_excess))
        blocks.append(sparse.hstack([sparse.csr_array(part) for part in parts]))
        bounds.append(least)

    each, none = sparse.eye_array(size), sparse.csr_array((size, size))
    for layer, threshold in enumerate(thresholds):
        room = sparse.diags_array(np.maximum(mandate.high - threshold, 0))
        if threshold == HELD:  # the excess is the weight itself
            add(layer, -each, room, none, np.zeros(size))
        else:
            add(layer, -each, none, each, np.full(size, -threshold))
            add(layer, none, room, -each, np.zeros(size))
    for rule in mandate.counting:
        rows = rule.rows(size)
        add(thresholds.index(rule.threshold), rows.on_weights, rows.on_flags, rows.on_excess, rows.bounds)
    forced = np.concatenate([mandate.low > threshold for threshold in thresholds])
    matrix = sparse.vstack(blocks, format="csr")
    matrix.eliminate_zeros()
    return OpenChoice(thresholds, forced, matrix, np.concatenate(bounds))


def guesses(mandate: Mandate, weights: Vector, solve: Solve) -> Iterator[Choice]:
    """Good choices, with no proof, from `weights` that are the best under the convex rules.

    The largest of those stay large, in several numbers. Then the smallest are dropped until few enough are left.
    """
    limits = {rule.threshold: rule for rule in mandate.of_kind(Concentration)}
    counts = itertools.product(*(_numbers_of_large(limit, weights) for limit in limits.values()))
    ranks = np.lexsort((-weights, mandate.high <= min(limits, default=HELD))).argsort()
    for numbers in itertools.islice(counts, MOST_GUESSES ** min(len(limits), 2)):
        large = {above: (ranks < number) | (mandate.low > above) for above, number in zip(limits, numbers, strict=True)}
        with suppress(SolverError):
            rest = mandate.given(large)
            if not rest.counting:
                yield large
            else:
                yield large | {HELD: _thinned(rest, solve(rest) if large else weights, solve)}


def _numbers_of_large(limit: Concentration, weights: Vector) -> list[int]:
    """Return how many positions might be large, starting from as many of the largest `weights` as fit."""
    descending = np.sort(weights[weights > limit.above + TOLERANCE])[::-1]
    fitting = int(descending.cumsum().searchsorted(limit.total + TOLERANCE))
    most = min(math.floor(limit.total / limit.above + ROUNDING), len(weights))
    return sorted(range(most + 1), key=lambda number: abs(number - fitting - 0.25))[:MOST_GUESSES]


def _thinned(mandate: Mandate, weights: Vector, solve: Solve) -> Mask:
    """Return the stocks to hold: drop the smallest of `weights`, `solve` on the rest, and repeat."""
    least = max((rule.least for rule in mandate.of_kind(MinPosition)), default=0.0)
    most = min((rule.most for rule in mandate.of_kind(MaxHoldings)), default=mandate.size)
    if least:
        most = min(most, math.floor(1 / least + ROUNDING))
    while True:
        chosen = (weights > TOLERANCE) | (mandate.low > 0)
        optional = np.flatnonzero(chosen & (mandate.low == 0))
        surplus = max(chosen.sum() - most, (weights[optional] < least / 2).sum())
        if surplus <= 0 or not optional.size:
            return np.asarray(chosen)
        fewer = chosen.copy()
        fewer[optional[np.argsort(weights[optional], kind="stable")[: math.ceil(surplus / 3)]]] = False
        try:
            weights = solve(mandate.convex.adding(Caps("dropped", fewer.astype(float))).with_room())
        except SolverError:
            return np.asarray(chosen)
