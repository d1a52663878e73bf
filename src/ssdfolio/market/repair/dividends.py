"""Dividends, added to the returns of closes that lack them."""

import datetime as dt
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from ssdfolio.arrays import Vector
from ssdfolio.market.repair.series import QuoteSeries, percent

LARGE = 0.05  # a yield that stands out from a day's move
SPECIAL = 0.15  # a yield this large shows in the price, unless the dividend is in the wrong unit
DECISIVE = 5.0  # a log likelihood ratio: odds of 150 to 1
SAME_DIVIDEND = dt.timedelta(days=5)  # funds that pay weekly are further apart
SAME_AMOUNT = 0.15  # as of one payment converted at two exchange rates, or before and after tax
TICK = 0.005
_SAMPLE = 20  # closes


def apply_dividends(series: QuoteSeries, dividends: Mapping[dt.date, float], *, insist: bool) -> None:
    """Add the dividends to the returns. An ex-date's return becomes log((close + dividend) / previous close)."""
    cash = by_ex_date(series, dividends)
    yields = {move: float(np.log1p(amount / series.prices[move])) for move, amount in cash.items()}
    for move in [] if insist else [move for move, size in yields.items() if size > SPECIAL]:
        if series.residual(move) > -yields[move] / 2:
            message = (
                f"a dividend of {cash[move]:g} on a price of {series.prices[move]:g} was not applied, because the "
                f'price moved by only {percent(series.returns[move])}. Check its unit, or set dividends = "apply".'
            )
            series.report("warning", "dividends", move, message)
            del yields[move]
    if not yields:
        return
    if not insist and (evidence := already_included(series, yields)):
        message = (
            f"dividends were not applied, as the closes seem to include them: {evidence}. "
            'If they do not, set dividends = "apply".'
        )
        series.report("warning", "dividends", min(yields), message)
        return
    for move in yields:
        series.adjust(move, 1 + cash[move] / series.prices[move])
    message = (
        f"dividends applied to raw closes: {len(yields)}, from this day on, worth {percent(sum(yields.values()))} "
        'in all. If the closes already include them, set dividends = "ignore".'
    )
    series.report("repair", "dividends", min(yields), message)


def point_out_repeats(series: QuoteSeries, dividends: Mapping[dt.date, float]) -> None:
    """Warn of a dividend that is listed twice.

    A vendor that has one dividend from two sources lists it on two days, and it is earned twice.
    """
    for (first, amount), (day, again) in pairwise(sorted(dividends.items())):
        move = series.move_on(day)
        if move and not series.real[move] and day - first < SAME_DIVIDEND and abs(again / amount - 1) < SAME_AMOUNT:
            message = (
                f"a dividend of {again:g} follows one of {amount:g} on {first}, and both are counted. If they are "
                f"one, correct the data. {series.how_to_keep(move)}"
            )
            series.report("warning", "dividends", move, message)


def by_ex_date(series: QuoteSeries, dividends: Mapping[dt.date, float]) -> dict[int, float]:
    """Return the cash that each move earns."""
    cash: dict[int, float] = {}
    for day, amount in sorted(dividends.items()):
        if move := series.move_on(day):
            cash[move] = cash.get(move, 0.0) + amount
    return cash


def evidence_of_fall(move: float, size: float, volatility: float) -> float:
    """Return the log likelihood ratio that an ex-date's `move` holds a fall by the yield `size`."""
    return (move**2 - (move + size) ** 2) / (2 * volatility**2)


def already_included(series: QuoteSeries, yields: Mapping[int, float]) -> str | None:
    """Return whether the closes already include the dividends.

    yfinance's default export has adjusted prices under the name Close, with the dividends beside them.
    """
    fell = sum(evidence_of_fall(series.residual(move), size, series.volatility(move)) for move, size in yields.items())
    if abs(fell) > DECISIVE:
        return None if fell > 0 else "they do not fall on the ex-dates"
    last = max(yields)
    before, since = series.prices[max(last - _SAMPLE, 0) : last], series.prices[last : last + _SAMPLE]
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
