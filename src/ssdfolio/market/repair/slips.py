"""Wrong prints: prices in the wrong unit, and spikes that revert."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ssdfolio.market.repair.track import PLAUSIBLE_NOISES, RECENT, WEEK, Track, percent, whole_ratio

UNIT = 100.0  # pence for pounds, cents for rand, agorot for shekels
_UNIT_MOVE = math.log(UNIT)
UNIT_TOLERANCE = 0.25  # the day's true move, where the price also comes back
LONE_UNIT_TOLERANCE = 0.1  # where it does not, and a collapse to a hundredth is the other reading
CLEAR_MAJORITY = 2 / 3
WILD_WEEK = 0.1  # the mean absolute move that follows such a collapse

# No real move among 421 S&P 500 stocks from 2005 to 2015 passes these; the banks of 2008 came back only in part.
LEAST_SPIKE = math.log(1.3)  # for one day
LEAST_LONG_SPIKE = math.log(1.8)  # for up to a week
CERTAIN_SPIKE = math.log(4)  # too large for the stock's own noise to matter
SPIKE_NOISES = 10
ROUND_TRIP = 1 / 8  # the most that may remain of a spike, as a share of it


def mend_unit_slips(track: Track) -> None:
    """Bring every price to one unit. Which one matters to orders, but not to returns."""
    if not (steps := _unit_steps(track)).any():
        return
    units, edges = steps.cumsum(), [0, *np.flatnonzero(steps), len(track)]
    shares = np.bincount(units - units.min()) / len(track)
    if len(track) - edges[-2] > RECENT:  # the latest unit has lasted
        right = units[-1]
    elif shares.max() >= CLEAR_MAJORITY:
        right = shares.argmax() + units.min()
    else:  # an exchange with two units quotes in the smaller, which gives the higher figure
        right = units.max()
    for start, stop in pairwise(edges):
        if power := int(units[start] - right):
            edge = start or stop
            message = (
                f"the prices from {track.day(start)} to {track.day(stop - 1)} were in another unit, "
                f"{UNIT ** abs(power):g} times too {'high' if power > 0 else 'low'} "
                f"({track.prices[start]:.6g} for {track.prices[start] / UNIT**power:.6g}). {track.how_to_keep(edge)}"
            )
            track.rescale(start, stop, UNIT**power)
            track.report("repair", "unit-slip", edge, message)


def _unit_steps(track: Track) -> NDArray[np.int64]:
    """+1 or -1 on each move that changes the unit, and 0 on the others."""
    steps = np.zeros(len(track), dtype=np.int64)
    slipped = np.flatnonzero(np.abs(np.abs(track.returns - track.market) - _UNIT_MOVE) <= UNIT_TOLERANCE)
    steps[slipped] = np.sign(track.returns[slipped])
    for move, following in pairwise([*slipped, None]):
        if track.real[move]:  # and then so is the way back
            if following and steps[following] == -steps[move]:
                steps[following] = 0
            steps[move] = 0
    if not steps.max() > 0 > steps.min():
        steps[[move for move in np.flatnonzero(steps).tolist() if not _is_lone_slip(track, move)]] = 0
    return steps


def _is_lone_slip(track: Track, move: int) -> bool:
    after = np.abs(track.after(move))
    if track.own(move) < 0 and track.ends_early and len(after) < WEEK:  # what a bankruptcy left
        return False
    exact = abs(abs(track.own(move)) - _UNIT_MOVE) <= LONE_UNIT_TOLERANCE
    return exact and not track.spans_a_gap(move) and after.sum() <= WILD_WEEK * len(after)


def mend_spikes(track: Track) -> None:
    """A price that leaps, and within a week leaps back to where it was, with quiet days between and after."""
    leaps = [int(move) for move in track.moves_over(LEAST_SPIKE * (1 - ROUND_TRIP)) if move]
    mended = 0
    for start, stop in pairwise(leaps):
        if start == mended or not _is_spike(track, start, stop):
            continue
        mended = stop
        evidence = f"a move of {percent(track.returns[start])} was undone by {percent(track.returns[stop])}"
        sizes = (track.own(start) - track.own(stop)) / 2, track.own(start), track.own(stop)
        if ratio := next(filter(None, map(whole_ratio, sizes)), None):
            rose = track.returns[start] > 0
            track.rescale(start, stop, ratio if rose else 1 / ratio)
            remedy = f"The prices between were {'divided' if rose else 'multiplied'} by {ratio:g}."
        else:
            track.hold(start, stop)
            remedy = "The last good price stands in for those between."
        track.report("repair", "spike", start, f"{evidence} on {track.day(stop)}. {remedy} {track.how_to_keep(start)}")


def _is_spike(track: Track, start: int, stop: int) -> bool:
    out, back = track.own(start), track.own(stop)
    size, days = (abs(out) + abs(back)) / 2, stop - start
    if days > WEEK or out * back >= 0 or track.spans_a_gap(start) or track.spans_a_gap(stop):
        return False
    if size < (LEAST_SPIKE if days == 1 else LEAST_LONG_SPIKE) or abs(out + back) > ROUND_TRIP * size:
        return False
    if size >= CERTAIN_SPIKE:
        return True
    # News that moves a price so far keeps it moving. The median lets a second bad print follow the first.
    around = np.abs(np.concatenate([track.returns[start + 1 : stop], track.after(stop)]))
    quiet = not len(around) or np.median(around) < size / SPIKE_NOISES
    sudden = np.abs(track.before(start)[-3:]).max(initial=0) < size / 4  # not the top of a squeeze or a rout
    noise = track.noise(start)
    # A rumour and its denial can move a price by a third and back, but not to within two ordinary days' moves.
    exact = size >= LEAST_LONG_SPIKE or abs(out + back) <= PLAUSIBLE_NOISES * noise * math.sqrt(2)
    return bool(quiet and sudden and exact and size >= SPIKE_NOISES * noise)
