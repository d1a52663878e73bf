"""A compiled search for the few cuts that bind at the optimum, so that HiGHS usually needs a single round.

A round of HiGHS costs some 200 µs however little it changes, and a window would take tens to hundreds of them. This
is a dense dual simplex that makes its cuts as it pivots, and holds no GIL. It decides nothing: each cut that it
returns is valid whatever else went wrong, so a poor search costs time and never the answer.

A point is (lots..., θ, 1), and a row r stands for r·point ≥ 0. At a vertex, one row is tight for each variable. Letting
one of them go slack is a move along an edge: column j of `edges` is that move, with its cost in the last line.
"""

import numpy as np
from numpy.typing import NDArray

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.covariance.compiled import kernel, subroutine
from ssdfolio.optimize.linear import Indices, Lots

Window = tuple[Matrix, Matrix, Indices, Vector, Vector]  # returns by day and by lot, each lot's stock, ordered, tails

THETA_WORTH = 1e6  # in units of the mean, so that θ comes first
REMEMBERED = 128  # recent cuts, tried before the days: with 75 stocks held, that saves two searches in three
BROKEN = 1e-10  # HiGHS's own tolerance
LEAST_PIVOT = 1e-9
TIE = 1e-12  # added to each cost, so that the largest pivot wins among equals
PIVOTS_A_LOT = 2000  # real windows take 1 to 10; independent stocks against their own average, up to 500
# A vertex jumps about, so cuts are made part of the way to it from a steadier centre: half way after BOLD_CUTS cuts,
# and ever less far. That halves the pivots at 421 real stocks, and is what makes the independent ones tractable.
BOLD_CUTS = 30
CENTRE_PACE = 0.2


def binding_cuts(
    returns: Matrix, mean: Vector, ordered: Vector, tails: Vector, lots: Lots, ceiling: float
) -> tuple[Matrix, Vector]:
    """The cuts rows·w − θ ≥ bounds that bind where θ is largest, up to `ceiling`, and then the mean is highest.

    All is in percent: `returns` (days, stocks) and their `mean`; the index's returns, `ordered` from the worst; and
    `tails`, the means of its k worst days.
    """
    by_lot = np.ascontiguousarray(returns.T[lots.stocks])
    rules = np.column_stack((lots.rows, np.zeros(len(lots.rows)), -lots.bounds))
    pool = np.zeros((len(by_lot) + 2, len(rules) + REMEMBERED))
    pool[:, : len(rules)] = rules.T
    low, high = np.append(lots.low, -np.inf), np.append(lots.high, ceiling)
    tight = np.zeros((len(low), len(pool)))
    vertex = _first_vertex(mean[lots.stocks], low, high)
    _search(*vertex, low, high, pool, by_lot.mean(axis=0), (returns, by_lot, lots.stocks, ordered, tails), tight)
    cuts = tight[tight[:, -2] < 0]
    return cuts[:, : len(mean)], -cuts[:, -1]


def _first_vertex(mean: Vector, low: Vector, high: Vector) -> tuple[Vector, Matrix, Indices]:
    """θ at its ceiling, and all free wealth in the lot with the highest mean: no edge from there gains anything.

    The third array names, for each variable that is on a bound, the only edge that moves it; for the others, −1.
    """
    size, top = len(low), mean.argmax()
    point, edges, pinned = np.append(low, 1.0), np.eye(size + 1, size), np.arange(size)
    point[top] += 1 - low[:-1].sum()
    edges[top, :-1] -= 1
    edges[-1, :-1], pinned[top] = mean[top] - mean, -1
    point[-2], edges[-2, -1], edges[-1, -1] = high[-1], -1, THETA_WORTH
    return point, edges, pinned


@kernel
def _search(
    point: Vector,
    edges: Matrix,
    pinned: Indices,
    low: Vector,
    high: Vector,
    pool: Matrix,
    centre: Vector,
    window: Window,
    tight: Matrix,
) -> None:
    """Pivot on broken rows until there are none, keeping in `tight` those of the vertex that are not bounds."""
    row, made = np.zeros(len(point)), 0
    for _ in range(PIVOTS_A_LOT * len(point)):
        variable = _broken_bound(point, low, high, row)
        if variable < 0 and not _broken_row(point, pool, row):
            if not _new_cut(point, centre, BOLD_CUTS / (BOLD_CUTS + made), window, row):
                return
            for i in range(len(row)):
                pool[i, -1 - made % REMEMBERED] = row[i]
            made += 1
        edge = _pivot(point, edges, pinned, row)
        if edge < 0:
            return
        if variable >= 0:
            pinned[variable] = edge
        for i in range(len(row)):
            tight[edge, i] = row[i] if variable < 0 else 0.0


@subroutine
def _broken_bound(point: Vector, low: Vector, high: Vector, row: Vector) -> int:
    """The variable that is furthest out of bounds, with that bound put in `row`; −1 if there is none."""
    worst, depth = -1, BROKEN
    for i in range(len(low)):
        row[i] = 0.0
        if point[i] < low[i] - depth:
            worst, depth = i, low[i] - point[i]
        elif point[i] > high[i] + depth:
            worst, depth = i, point[i] - high[i]
    if worst >= 0:
        row[worst], row[-1] = (1.0, -low[worst]) if point[worst] < low[worst] else (-1.0, high[worst])
    return worst


@subroutine
def _broken_row(point: Vector, pool: Matrix, row: Vector) -> bool:
    """Whether a column of `pool`, a rule of the mandate or an earlier cut, is broken. The worst is put in `row`."""
    slack, worst = _combination(point, pool), 0
    for slot in range(len(slack)):
        if slack[slot] < slack[worst]:
            worst = slot
    for i in range(len(row)):
        row[i] = pool[i, worst]
    return bool(slack[worst] < -BROKEN)


@subroutine
def _new_cut(point: Vector, centre: Vector, reach: float, window: Window, row: Vector) -> bool:
    """Whether `point` breaks a cut, put in `row`. The search starts `reach` of the way to it from `centre`.

    `centre` is a portfolio's daily returns. It moves on to a trial that gives no such cut, and towards one that does.
    """
    portfolio, trial = _combination(point, window[1]), np.zeros(len(centre))
    while True:
        for day in range(len(trial)):
            trial[day] = portfolio[day] + (1 - reach) * (centre[day] - portfolio[day])
        slack = 0.0
        if _broken_tail(trial, point[-2], window, row):
            for i in range(len(row)):
                slack += row[i] * point[i]
        found = slack < -BROKEN
        for day in range(len(trial)):
            centre[day] += (CENTRE_PACE if found else 1.0) * (trial[day] - centre[day])
        if found or reach == 1:
            return bool(found)
        reach = 3 * reach if reach < 0.25 else 1.0


@subroutine
def _broken_tail(portfolio: Vector, theta: float, window: Window, row: Vector) -> bool:
    """Whether some tail of `portfolio` fails to beat the index's by θ. The worst one's cut is put in `row`.

    If any does, so does the set of days below some return of the index, so placing the days among those is enough.
    """
    returns, _, stocks, ordered, tails = window
    places = _places(portfolio, ordered, theta)
    counts, sums = np.zeros(len(places)), np.zeros(len(places))
    for day in range(len(places)):
        counts[places[day]] += 1
        sums[places[day]] += portfolio[day]
    count, total, last, size, depth = 0, 0.0, 0, 0, BROKEN
    for place in range(len(places)):
        count, total = count + int(counts[place]), total + sums[place]
        if count and (tails[count - 1] + theta - depth) * count > total:
            last, size, depth = place, count, tails[count - 1] + theta - total / count
    if size:
        chosen = np.zeros(len(places))
        for day in range(len(places)):
            chosen[day] = places[day] <= last
        tail = _combination(chosen, returns)
        for lot in range(len(stocks)):
            row[lot] = tail[stocks[lot]] / size
        row[-2], row[-1] = -1.0, -tails[size - 1]
    return size > 0


@subroutine
def _places(values: Vector, ordered: Vector, shift: float) -> NDArray[np.uint64]:
    """For each value, the last place in `ordered` + `shift` that it reaches, or 0.

    All values are bisected in step and with no branch, which is several times as fast as `searchsorted` or a sort.
    """
    places, span = np.zeros(len(values), np.uint64), len(ordered)
    while span > 1:
        half = np.uint64(span // 2)
        for i in range(len(values)):
            places[i] += half * np.uint64(ordered[places[i] + half] + shift <= values[i])
        span -= span // 2
    return places


@subroutine
def _pivot(point: Vector, edges: Matrix, pinned: Indices, row: Vector) -> int:
    """Move along the edge that mends `row` at the least cost, and give its number; −1 if none mends it."""
    size = len(pinned)
    rates, slack = np.zeros(size), row[size]
    for i in range(size):
        slack += row[i] * point[i]
        if pinned[i] >= 0:
            rates[pinned[i]] += row[i] * edges[i, pinned[i]]
        else:
            for j in range(size):
                rates[j] += row[i] * edges[i, j]
    edge, cheapest = -1, np.inf
    for j in range(size):
        if rates[j] > LEAST_PIVOT and abs(edges[size, j]) + TIE < cheapest * rates[j]:
            edge, cheapest = j, (abs(edges[size, j]) + TIE) / rates[j]
    if edge < 0:
        return edge
    for i in range(size + 1):
        step = edges[i, edge] / rates[edge]
        if step != 0:
            for j in range(size):
                edges[i, j] -= step * rates[j]
            edges[i, edge] = step
            if i < size:
                point[i], pinned[i] = point[i] - step * slack, -1
    return edge


@subroutine
def _combination(shares: Vector, lines: Matrix) -> Vector:
    """The sum of each line times its share, skipping the many shares of 0."""
    total = np.zeros(lines.shape[1])
    for i in range(len(lines)):
        share = shares[i]
        if share != 0:
            for j in range(len(total)):
                total[j] += share * lines[i, j]
    return total
