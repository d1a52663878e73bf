"""Dividends, added to the returns of closes that lack them."""

import datetime as dt
from collections.abc import Mapping

import numpy as np

from ssdfolio.arrays import Vector
from ssdfolio.market.repair.track import PLAUSIBLE_NOISES, Track, percent

LARGE = 0.05  # a yield that stands out from a day's noise
SPECIAL = 0.15  # a yield this large shows in the price, unless the dividend is in the wrong unit
DECISIVE = 5.0  # a log likelihood ratio: odds of 150 to 1
TICK = 0.005
_SAMPLE = 20  # closes


def apply_dividends(track: Track, dividends: Mapping[dt.date, float], *, insist: bool) -> None:
    """An ex-date's return becomes log((close + dividend) / previous close)."""
    cash: dict[int, float] = {}
    for day, amount in sorted(dividends.items()):
        if move := track.move_on(day):
            cash[move] = cash.get(move, 0.0) + amount
    yields = {move: float(np.log1p(amount / track.prices[move])) for move, amount in cash.items()}
    for move in [] if insist else [move for move, size in yields.items() if size > SPECIAL]:
        if track.own(move) > -yields[move] / 2:
            message = (
                f"a dividend of {cash[move]:g} on a price of {track.prices[move]:g} was not applied, because the price "
                f'moved by only {percent(track.returns[move])}. Check its unit, or set dividends = "apply".'
            )
            track.report("warning", "dividends", move, message)
            del yields[move]
    if not yields:
        return
    if not insist and (evidence := _already_included(track, yields)):
        message = (
            f"dividends were not applied, as the closes seem to include them: {evidence}. "
            'If they do not, set dividends = "apply".'
        )
        track.report("warning", "dividends", min(yields), message)
        return
    for move in yields:
        track.adjust(move, 1 + cash[move] / track.prices[move])
    message = (
        f"dividends applied to raw closes: {len(yields)}, from this day on, worth {percent(sum(yields.values()))} "
        'in all. If the closes already include them, set dividends = "ignore".'
    )
    track.report("repair", "dividends", min(yields), message)


def point_out_false_gains(adjusted: Track, raw: Track, dividends: Mapping[dt.date, float]) -> None:
    """A vendor that adjusts for a dividend in the wrong unit, or on the wrong day, makes up a gain of its size."""
    for day, amount in dividends.items():
        move, raw_move = adjusted.move_on(day), raw.move_on(day)
        if not move or not raw_move or adjusted.real[move]:
            continue
        added = -raw.own(raw_move)  # the raw track's market is the adjusted one
        if added > LARGE and adjusted.own(move) > max(0.75 * added, PLAUSIBLE_NOISES * adjusted.noise(move)):
            message = (
                f"the adjusted close gains {percent(adjusted.returns[move])} through a dividend of {amount:g}, "
                f"yet the close did not fall by it. Check the dividend. {adjusted.how_to_keep(move)}"
            )
            adjusted.report("warning", "dividends", move, message)


def _already_included(track: Track, yields: Mapping[int, float]) -> str | None:
    """yfinance's default export has adjusted prices under the name Close, with the dividends beside them."""
    fell = sum(
        (track.own(move) ** 2 - (track.own(move) + size) ** 2) / (2 * track.noise(move) ** 2)
        for move, size in yields.items()
    )
    if abs(fell) > DECISIVE:
        return None if fell > 0 else "they do not fall on the ex-dates"
    last = max(yields)
    before, since = track.prices[max(last - _SAMPLE, 0) : last], track.prices[last : last + _SAMPLE]
    if _on_ticks(before).mean() > 0.5 or np.median(before) < 1:  # below 1, ticks are finer
        return None
    if _on_ticks(since).all() and len(since) > 1:
        return "they are whole cents only from the last ex-date on"
    if np.allclose(before, before.astype(np.float32), rtol=1e-12, atol=0) and not np.allclose(
        before, before.round(4), 0, 1e-5
    ):
        return "they are no traded prices, and have the digits of Yahoo's adjusted ones"
    return None


def _on_ticks(prices: Vector) -> np.ndarray:
    """Yahoo's prices have passed through single precision, so 50.42 arrives as 50.419998."""
    return np.isclose(prices, (prices / TICK).round() * TICK, rtol=2e-7, atol=1e-6)
