"""The compiled pivots of a dense dual simplex, which makes second-order cuts as it goes and holds no GIL.

A point is (variables..., θ, 1), and a row r stands for r·point ≥ 0. At a vertex, one row is tight for each variable.
Letting one of them go slack is a move along an edge: column j of `edges` is that move, with its cost in the last line.
"""

import numpy as np
from numpy.typing import NDArray

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.covariance.compiled import kernel, subroutine
from ssdfolio.optimize.constraints import Indices

# The returns by day and by variable, each variable's stock, and `ordered`, `tails` and `slopes` of SecondOrder.
Tails = tuple[Matrix, Matrix, Indices, Vector, Vector, Vector]
# The point; the edges; for each variable on a bound the only edge that moves it, or else −1; and for each edge its
# tight row, with that row's column in the pool, or −1 for a bound.
Vertex = tuple[Vector, Matrix, Indices, Matrix, Indices]

REMEMBERED = 128  # recent cuts, tried before the days: with 75 stocks held, that saves two searches in three
BROKEN = 1e-10  # HiGHS's own tolerance
LEAST_PIVOT = 1e-9
TIE = 1e-12  # added to each cost, so that the largest pivot wins among equals
PIVOTS_A_VARIABLE = 2000  # real windows take 1 to 10; independent stocks against their own average, up to 500
# A vertex jumps about, so cuts are made part of the way to it from a steadier centre: half way after BOLD_CUTS cuts,
# and ever less far. That halves the pivots at 421 real stocks, and is what makes the independent ones tractable.
BOLD_CUTS = 30
CENTRE_PACE = 0.2


@kernel
def start(vertex: Vertex, gains: Vector, theta_gain: float, low: Vector, high: Vector) -> None:
    """Put θ at its ceiling, and all free wealth in the variable with the highest gain: no edge from there gains.

    A variable with no room gets no edge.
    """
    point, edges, pinned, _, origins = vertex
    theta, top, free = len(gains), 0, 1.0
    for i in range(theta):
        if high[i] > low[i] and (high[top] <= low[top] or gains[i] > gains[top]):
            top = i
    for i in range(theta):
        point[i], pinned[i], origins[i], free = low[i], i, -1, free - low[i]
        if high[i] > low[i] and i != top:
            edges[i, i], edges[top, i], edges[-1, i] = 1.0, -1.0, gains[top] - gains[i]
    point[top], pinned[top] = point[top] + free, -1
    point[theta], point[-1], pinned[theta], origins[theta] = high[theta], 1.0, theta, -1
    edges[theta, theta], edges[-1, theta] = -1.0, theta_gain


@kernel
def pivot_to_optimum(
    vertex: Vertex, low: Vector, high: Vector, pool: Matrix, made: int, centre: Vector, window: Tails
) -> int:
    """Pivot on broken rows until there are none. Gives the number of cuts made so far, or −1 if it cannot go on."""
    point, edges, pinned, tight, origins = vertex
    row = np.zeros(len(point))
    for _ in range(PIVOTS_A_VARIABLE * len(point)):
        variable, origin = _broken_bound(point, low, high, row), -1
        if variable < 0:
            origin = _broken_row(point, pool, row)
        if variable < 0 and origin < 0:
            if not len(centre) or not _new_cut(point, centre, BOLD_CUTS / (BOLD_CUTS + made), window, row):
                return made
            origin, made = pool.shape[1] - 1 - made % REMEMBERED, made + 1
            for i in range(len(row)):
                pool[i, origin] = row[i]
        edge = _pivot(point, edges, pinned, row)
        if edge < 0:
            break
        origins[edge] = origin
        if variable >= 0:
            pinned[variable] = edge
        else:
            for i in range(len(row)):
                tight[edge, i] = row[i]
    return -1


@subroutine
def _broken_bound(point: Vector, low: Vector, high: Vector, row: Vector) -> int:
    """Return the variable that is furthest out of bounds, with that bound put in `row`; −1 if there is none."""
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
def _broken_row(point: Vector, pool: Matrix, row: Vector) -> int:
    """Return the most broken column of `pool`, a rule or an earlier cut, and put it in `row`. −1 if none is."""
    slack, worst = _combination(point, pool), 0
    for slot in range(len(slack)):
        if slack[slot] < slack[worst]:
            worst = slot
    for i in range(len(row)):
        row[i] = pool[i, worst]
    return worst if slack[worst] < -BROKEN else -1


@subroutine
def _new_cut(point: Vector, centre: Vector, reach: float, window: Tails, row: Vector) -> bool:
    """Return whether `point` breaks a cut, put in `row`. The search starts `reach` of the way to it from `centre`.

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
def _broken_tail(portfolio: Vector, theta: float, window: Tails, row: Vector) -> bool:
    """Return whether some tail of `portfolio` fails to beat the index's by θ. The worst one's cut is put in `row`.

    If any does, so does the set of days below some return of the index, so placing the days among those is enough.
    For the unscaled model that finds most, and the caller's own source of cuts finds the rest.
    """
    returns, _, stocks, ordered, tails, slopes = window
    places = _places(portfolio, ordered, theta)
    counts, sums = np.zeros(len(places)), np.zeros(len(places))
    for day in range(len(places)):
        counts[places[day]] += 1
        sums[places[day]] += portfolio[day]
    count, total, last, size, depth = 0, 0.0, 0, 0, BROKEN
    for place in range(len(places)):
        count, total = count + int(counts[place]), total + sums[place]
        if count and (tails[count - 1] + slopes[count - 1] * theta - depth) * count > total:
            last, size, depth = place, count, tails[count - 1] + slopes[count - 1] * theta - total / count
    if size:
        chosen = np.zeros(len(places))
        for day in range(len(places)):
            chosen[day] = places[day] <= last
        tail = _combination(chosen, returns)
        for i in range(len(stocks)):
            row[i] = tail[stocks[i]] / size
        row[-2], row[-1] = -slopes[size - 1], -tails[size - 1]
    return size > 0


@subroutine
def _places(values: Vector, ordered: Vector, shift: float) -> NDArray[np.uint64]:
    """Return, for each value, the last place in `ordered` + `shift` that it reaches, or 0.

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
    """Move along the edge that repairs `row` at the least cost, and give its number; −1 if none repairs it."""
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
    """Return the sum of each line times its share, skipping the many shares of 0."""
    total = np.zeros(lines.shape[1])
    for i in range(len(lines)):
        share = shares[i]
        if share != 0:
            for j in range(len(total)):
                total[j] += share * lines[i, j]
    return total
