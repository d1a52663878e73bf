"""Splits that no list names: repaired on strong evidence, and otherwise only pointed out."""

import math

import numpy as np

from ssdfolio.market.actions.table import spin_off_hint
from ssdfolio.market.frequency import DAILY, is_unchanged
from ssdfolio.market.repair.series import (
    CUSTOMARY_RATIOS,
    FEWEST_RECENT,
    RATIO_TOLERANCE,
    WEEK,
    QuoteSeries,
    format_ratio,
    percent,
    whole_ratio,
)

# These find all 7 unlisted splits in the Dow and DAX prices, and none among 421 adjusted S&P 500 stocks.
CALM_BEFORE = 0.02  # daily standard deviation
CALM_AFTER = 0.02  # mean absolute move, over a week
PINNED = 0.25  # of the usual move: a takeover can double a price too, but then holds it at the offer
EVERY_MOVE_IS_WHOLE = 16  # beyond it any fall is within 3% of some whole ratio, which then proves nothing
UNUSUAL_SIGMAS = 15
_LEAST_MOVE = math.log(4 / 3) - 2 * RATIO_TOLERANCE


def repair_unlisted(series: QuoteSeries) -> None:
    for move in series.moves_over(math.log(1.5)):
        whole = whole_ratio(series.residual(move)) if move else None
        if whole and whole > EVERY_MOVE_IS_WHOLE and whole not in CUSTOMARY_RATIOS and series.residual(move) < 0:
            continue
        if whole and _calm_around(series, move):
            ratio, seen = whole if series.residual(move) < 0 else 1 / whole, series.returns[move]
            series.adjust(move, ratio)
            message = (
                f"applied a {format_ratio(ratio)} split that no list names: a move of {percent(seen)} is now "
                f"{percent(series.returns[move])}, with the market at {percent(series.market[move])}, a daily standard "
                f"deviation of {series.before(move).std():.1%} before and moves of "
                f"{np.abs(series.after(move)).mean():.1%} after. "
            )
            series.report("repair", "unlisted-split", move, message + series.how_to_keep(move))


def point_out_splits(series: QuoteSeries) -> None:
    """Warn of the moves that have a split's ratio but might as well be real."""
    explained = {finding.date for finding in series.findings if finding.check == "unclear-split"}
    for move in series.moves_over(_LEAST_MOVE):
        if move and series.day(move) not in explained and (ratio := _likely_ratio(series, move)):
            spin_off = f"{spin_off_hint(series.ticker, series.day(move))} " if ratio > 1 else ""
            message = (
                f"a move of {percent(series.returns[move])} may be a {format_ratio(ratio)} split, and was left alone. "
                f"{series.how_to_keep(move)} {spin_off}{series.how_to_list(move, ratio)}"
            )
            series.report("warning", "possible-split", move, message)


def _likely_ratio(series: QuoteSeries, move: int) -> float | None:
    size = abs(series.residual(move))
    unusual = size > UNUSUAL_SIGMAS * series.volatility(move)
    if series.frequency is not DAILY and not unusual and size < series.frequency.extreme_move:
        return None  # many a stock loses a third in a bad week
    ratios = [1.5, whole_ratio(size) or max(round(math.exp(min(size, 20))), 2)]
    if _calm_around(series, move):
        ratios += [4 / 3, 2.5]  # such falls are too common to name otherwise
    ratio = min(ratios, key=lambda ratio: abs(math.log(ratio) - size))
    # A wider net than for repairing: an unrepaired split is most often one on a day when the stock also moved.
    allowed = RATIO_TOLERANCE * (3 if unusual and ratio >= 2 else 2 if unusual and ratio == 1.5 else 1)
    if abs(math.log(ratio) - size) > allowed or (series.residual(move) > 0 and ratio % 1):
        return None
    return ratio if series.residual(move) < 0 else 1 / ratio


def _calm_around(series: QuoteSeries, move: int) -> bool:
    before, after = series.before(move), np.abs(series.after(move))
    if len(before) < FEWEST_RECENT or series.spans_a_gap(move):
        return False
    if is_unchanged(before[-WEEK:]).all() or not series.trades_after(move):  # a frozen price is not a calm one
        return False
    if series.residual(move) > 0 and after.mean() < PINNED * np.abs(before).mean():
        return False
    return bool(before.std() < CALM_BEFORE and after.mean() < CALM_AFTER)
