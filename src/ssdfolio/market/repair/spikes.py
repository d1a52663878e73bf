"""Wrong prints that revert within a week."""

import math
from itertools import pairwise

import numpy as np

from ssdfolio.market.repair.series import PLAUSIBLE_SIGMAS, WEEK, QuoteSeries, percent, whole_ratio

# No real move among 421 S&P 500 stocks from 2005 to 2015 passes these; the banks of 2008 came back only in part.
LEAST_SPIKE = math.log(1.3)  # for one day
LEAST_LONG_SPIKE = math.log(1.8)  # for up to a week
CERTAIN_SPIKE = math.log(4)  # too large for the stock's own volatility to matter
SPIKE_SIGMAS = 10
ROUND_TRIP = 1 / 8  # the most that may remain of a spike, as a share of it


def repair_spikes(series: QuoteSeries) -> None:
    """Repair a price that leaps, and within an otherwise quiet week leaps back to where it was."""
    leaps = [int(move) for move in series.moves_over(LEAST_SPIKE * (1 - ROUND_TRIP)) if move]
    repaired = 0
    for start, stop in pairwise(leaps):
        if start == repaired or not _is_spike(series, start, stop):
            continue
        repaired = stop
        evidence = f"a move of {percent(series.returns[start])} was undone by {percent(series.returns[stop])}"
        sizes = (series.residual(start) - series.residual(stop)) / 2, series.residual(start), series.residual(stop)
        if ratio := next(filter(None, map(whole_ratio, sizes)), None):
            rose = series.returns[start] > 0
            series.rescale(start, stop, ratio if rose else 1 / ratio)
            remedy = f"The prices between were {'divided' if rose else 'multiplied'} by {ratio:g}."
        else:
            series.hold(start, stop)
            remedy = "The last good price stands in for those between."
        series.report(
            "repair", "spike", start, f"{evidence} on {series.day(stop)}. {remedy} {series.how_to_keep(start)}"
        )


def _is_spike(series: QuoteSeries, start: int, stop: int) -> bool:
    out, back = series.residual(start), series.residual(stop)
    size, days = (abs(out) + abs(back)) / 2, stop - start
    if days > WEEK or out * back >= 0 or series.spans_a_gap(start) or series.spans_a_gap(stop):
        return False
    if size < (LEAST_SPIKE if days == 1 else LEAST_LONG_SPIKE) or abs(out + back) > ROUND_TRIP * size:
        return False
    if size >= CERTAIN_SPIKE:
        return True
    # News that moves a price so far keeps it moving. The median lets a second bad print follow the first.
    around = np.abs(np.concatenate([series.returns[start + 1 : stop], series.returns[stop + 1 : start + WEEK + 1]]))
    quiet = not len(around) or np.median(around) < size / SPIKE_SIGMAS
    sudden = np.abs(series.before(start)[-3:]).max(initial=0) < size / 4  # not the top of a squeeze or a rout
    volatility = series.volatility(start)
    # A rumour and its denial can move a price by a third and back, but not to within two ordinary days' moves.
    exact = size >= LEAST_LONG_SPIKE or abs(out + back) <= PLAUSIBLE_SIGMAS * volatility * math.sqrt(2)
    return bool(quiet and sudden and exact and size >= SPIKE_SIGMAS * volatility)
