"""Prices in the wrong unit, such as pounds among pence.

A collapse of 99% and a reverse split of 1:100 look much the same. So each move is judged by the rows before it and the
week after it, and the latest price always stays as the source gave it.
"""

import math

import numpy as np

from ssdfolio.market.repair.series import RECENT, WEEK, QuoteSeries, percent

UNIT = 100.0  # pence for pounds, cents for rand, agorot for shekels
_UNIT_MOVE = math.log(UNIT)
UNIT_TOLERANCE = 0.25  # the day's true move, where the price also comes back
LONE_UNIT_TOLERANCE = 0.1  # where it does not
ORDINARY_WEEK = 3  # residual volatilities, for the mean absolute move, which is usually 0.8
WILD_WEEK = 0.1  # the mean absolute move that follows a collapse, however volatile the stock was before


def repair_unit_errors(series: QuoteSeries, *, as_traded: bool = False) -> None:
    """Bring every price to the latest unit. `as_traded` leaves a recent change alone, as it may be a split."""
    changes = _unit_changes(series)
    if as_traded:
        changes = {start: stop for start, stop in changes.items() if stop or len(series) - start > RECENT}
    for start, stop in changes.items():
        seen, rose = series.returns[start], series.residual(start) > 0
        ratio = UNIT if rose else 1 / UNIT
        if stop:
            series.rescale(start, stop, ratio)
            what = f"the prices from here to {series.day(stop - 1)} were in another unit, {UNIT:g} times too "
            what += "high" if rose else "low"
        else:
            series.adjust(start, 1 / ratio)
            series.returns[start] = seen - (_UNIT_MOVE if rose else -_UNIT_MOVE)  # the same bits if it changes back
            what = f"the price changes its unit here, or splits {'1:100' if rose else '100:1'}"
        message = f"{what}: a move of {percent(seen)} is now {percent(series.returns[start])}."
        series.report("repair", "unit-slip", start, f"{message} {series.how_to_keep(start)}")


def point_out_new_unit(repaired: QuoteSeries, traded: QuoteSeries) -> None:
    """Warn where orders rest on a unit that is too new to trust. The market of `traded` is `repaired`."""
    recent = [move for move in _candidates(traded) if len(traded) - move <= RECENT]
    if recent and (move := repaired.move_on(traded.day(recent[-1]))):
        ratio = 1 / UNIT if traded.residual(recent[-1]) > 0 else UNIT
        message = (
            f"the close moves by {percent(traded.returns[recent[-1]])}, which the returns do not count. Orders use the "
            f"latest close as it is given, {traded.prices[-1]:g}: if that is in the wrong unit, correct it. "
            f"{repaired.how_to_list(move, ratio)}"
        )
        repaired.report("warning", "possible-split", move, message)


def _candidates(series: QuoteSeries) -> list[int]:
    moves: list[int] = np.flatnonzero(
        np.abs(np.abs(series.returns - series.market) - _UNIT_MOVE) <= UNIT_TOLERANCE
    ).tolist()
    return [move for move in moves if move]


def _unit_changes(series: QuoteSeries) -> dict[int, int | None]:
    """Return the moves that change the unit, each with the one that changes it back, if any does."""
    changes: dict[int, int | None] = {}
    last = None  # the latest move by a factor of 100 that nothing has undone
    for move in _candidates(series):
        start = last if last and series.residual(last) * series.residual(move) < 0 else None
        if start and series.real[start] and move - start <= RECENT:  # and then so is the way back
            last = None
        elif series.real[move]:
            last = move
        elif start and _is_way_back(series, start, move, repaired=start in changes):
            changes[start], last = move, None
        else:
            # Soon after a fall that was left alone, the rise may be its way back: repairing it would invent a loss.
            if _is_lone_change(series, move) and not (start and move - start <= RECENT):
                changes[move] = None
            last = move
    return changes


def _is_way_back(series: QuoteSeries, start: int, move: int, *, repaired: bool) -> bool:
    """Return whether a move undoes an earlier change of unit.

    A move that was left alone at `start` is settled after a week.
    """
    return move - start <= WEEK or (repaired and (move - start <= RECENT or _is_no_loss(series, move)))


def _is_no_loss(series: QuoteSeries, move: int) -> bool:
    """Return whether a move cannot be a real loss. No stock gains 9,900% in a day, but some lose 99%."""
    return series.residual(move) > 0 or _goes_on_as_before(series, move)


def _is_lone_change(series: QuoteSeries, move: int) -> bool:
    exact = abs(abs(series.residual(move)) - _UNIT_MOVE) <= LONE_UNIT_TOLERANCE
    return exact and not series.spans_a_gap(move) and _is_no_loss(series, move)


def _goes_on_as_before(series: QuoteSeries, move: int) -> bool:
    """After a collapse the price stops, stands still or swings wildly. Until a week has passed, nobody can tell."""
    if not series.trades_after(move):
        return False
    week = np.abs([series.residual(day) for day in range(move + 1, move + 1 + WEEK)])
    week = week[week < _UNIT_MOVE - UNIT_TOLERANCE]  # the unit may change again
    return bool(week.sum() <= len(week) * min(ORDINARY_WEEK * series.volatility(move), WILD_WEEK))
