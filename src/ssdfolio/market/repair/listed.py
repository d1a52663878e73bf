"""Listed splits, each applied exactly once.

Whether a vendor has applied a split is read from the prices, never from a column's name: Yahoo's "Close" is adjusted
for splits, and its "Adj Close" sometimes is not.
"""

import datetime as dt
import math
import statistics
from collections.abc import Collection, Mapping

from ssdfolio.market.frequency import DAILY, is_unchanged
from ssdfolio.market.repair.series import PLAUSIBLE_SIGMAS, RATIO_TOLERANCE, WEEK, QuoteSeries, format_ratio, percent

# A break on another day than the split's must be beyond anything that the stock does by itself.
LEAST_STRAY_BREAK = 0.2  # takes in a 5:4; earnings move a stock by less in most weeks
STRAY_SIGMAS = 8
QUIET_SIGMAS = 2  # for the median move of the week after, which is usually 0.7
LARGE = math.log(1.9)
LARGE_REACH = 20  # trading days; Yahoo's breaks lie up to 6 away, and a record date up to a month

# How many times the ratio a break holds, and what that says about the vendor.
_UNAPPLIED, _APPLIED, _TWICE, _BACKWARDS = -1, 0, 1, -2
_CAUSES = {
    _UNAPPLIED: "had not been applied",
    _TWICE: "had been applied twice, or is listed upside down",
    _BACKWARDS: "had been applied the wrong way round",
}


def by_move(series: QuoteSeries, splits: Mapping[dt.date, float]) -> dict[int, float]:
    """Return the splits within the series. Two that fall in one gap act as one."""
    ratios: dict[int, float] = {}
    for day, ratio in sorted(splits.items()):
        if move := series.move_on(day):
            ratios[move] = ratios.get(move, 1.0) * ratio
    return {move: ratio for move, ratio in ratios.items() if not math.isclose(ratio, 1)}


def apply_listed(
    series: QuoteSeries, splits: Mapping[dt.date, float], *, adjusted: bool, forced: Collection[dt.date] = ()
) -> None:
    """Apply the listed splits that the prices lack.

    `adjusted` says that the source calls these prices so, which settles a split too small to see.
    """
    insisted = {series.move_on(day) for day in forced}
    habit = _APPLIED if adjusted else None
    for move, ratio in (ratios := by_move(series, splits)).items():
        if move in insisted:
            series.adjust(move, ratio)
            series.report(
                "repair", "listed-split", move, f"applied the {format_ratio(ratio)} split, as force_splits asks."
            )
        elif not series.real[move]:
            size = math.log(ratio)
            # A move on the day of a split of another ratio is that split's to explain.
            nearby = [at for at in _nearby(series, move, size) if math.isclose(ratios.get(at, ratio), ratio)]
            breaks = _breaks(series, move, size, nearby, _on_the_day(series, move, size, habit, adjusted))
            _repair(series, move, ratio, nearby, breaks, trusted=adjusted)
            if not adjusted and abs(size) > 2 * PLAUSIBLE_SIGMAS * series.volatility(move):
                habit = _UNAPPLIED if sum(breaks.values()) == _UNAPPLIED else _APPLIED


def point_out_coming(series: QuoteSeries, splits: Mapping[dt.date, float]) -> None:
    """Warn of a split just after the last close.

    Orders use the last close, which a split that follows it at once makes the price of another share.
    """
    for day, ratio in splits.items():
        if len(series) and 0 < (day - series.day(-1)).days <= 7:
            message = (
                f"a {format_ratio(ratio)} split follows on {day}. Orders made from this close count the old shares."
            )
            series.report("warning", "coming-split", -1, message)


def _fits(series: QuoteSeries, move: int, size: float, times: int) -> bool:
    """Return whether the move is `times` the split and an ordinary day, and could not pass for anything else."""
    allowed = min(max(PLAUSIBLE_SIGMAS * series.volatility(move), RATIO_TOLERANCE), abs(size) / 4)
    return abs(series.residual(move) - times * size) <= allowed


def _is_unclear(series: QuoteSeries, move: int, size: float) -> bool:
    """Return whether the split is no larger than an ordinary move, or the day is ordinary both with it and without."""
    ordinary = PLAUSIBLE_SIGMAS * series.volatility(move)
    return abs(size) < ordinary or max(abs(series.residual(move)), abs(series.residual(move) + size)) < ordinary


def _stands_out(series: QuoteSeries, move: int, size: float) -> bool:
    return abs(size) >= max(LEAST_STRAY_BREAK, STRAY_SIGMAS * series.volatility(move))


def _passes_unnoticed(series: QuoteSeries, move: int) -> bool:
    """Return whether ordinary trading follows the move.

    A real crash is followed by a rough week or a halt, and a vendor's mistake by an ordinary one.
    """
    halted = len(series.after(move)) and is_unchanged(series.after(move)).all()
    if halted and series.residual(move) < 0 and not is_unchanged(series.before(move)).all():
        return False
    week = [abs(series.residual(day)) for day in range(move + 1, min(move + 1 + WEEK, len(series)))]
    return not week or statistics.median_low(week) <= QUIET_SIGMAS * series.volatility(move)


def _on_the_day(series: QuoteSeries, move: int, size: float, habit: int | None, adjusted: bool) -> int:
    if habit is not None and _is_unclear(series, move, size):
        return habit
    for times in (_TWICE, _BACKWARDS):
        if _stands_out(series, move, size) and _fits(series, move, size, times):
            return times
    share = -series.residual(move) / size  # 0 if the prices already hold the split, and 1 if they do not
    if adjusted:
        return _UNAPPLIED if abs(share - 1) < 1 / 3 else _APPLIED
    return _UNAPPLIED if share > 1 / 2 else _APPLIED


def _breaks(series: QuoteSeries, move: int, size: float, nearby: list[int], on_the_day: int) -> dict[int, int]:
    """Return the moves near `move` that hold the ratio, and how many times each does."""
    here = {move: on_the_day} if on_the_day else {}
    stray = {
        other: times
        for other in nearby
        for times in (_UNAPPLIED, _TWICE)
        if _stands_out(series, other, size) and _fits(series, other, size, times) and _passes_unnoticed(series, other)
    }
    # A vendor's mistakes add up to one split too few, none, or one too many. Anything else includes a real move.
    return dict(sorted((here | stray).items())) if abs(sum((here | stray).values())) <= 1 else here


def _nearby(series: QuoteSeries, move: int, size: float) -> list[int]:
    reach = LARGE_REACH if abs(size) > LARGE else WEEK
    if series.frequency is not DAILY:
        reach = 1  # some vendors date a week or month by its first day
    large = series.moves_over(max(abs(size) / 2, LEAST_STRAY_BREAK / 2))
    return [int(other) for other in large if 0 < abs(other - move) <= reach and other > 0]


def _repair(
    series: QuoteSeries, move: int, ratio: float, nearby: list[int], breaks: dict[int, int], *, trusted: bool
) -> None:
    size, split = math.log(ratio), f"the {format_ratio(ratio)} split"
    unclear = not trusted and _is_unclear(series, move, size)
    for at, times in breaks.items():
        seen = series.returns[at]
        series.adjust(at, ratio**-times)
        cause = _CAUSES[times] if at == move and len(breaks) == 1 else f"of {series.day(move)} broke the prices here"
        message = f"{split} {cause}: a move of {percent(seen)} is now {percent(series.returns[at])}."
        series.report("repair", "listed-split", at, message if at == move else f"{message} {series.how_to_keep(at)}")
    entry = f'"{series.ticker} {series.day(move)}"'
    remedy = f"To undo it, add {entry} to real_moves." if breaks else f"To apply it, add {entry} to force_splits."
    unusual = max(abs(size) / 3, PLAUSIBLE_SIGMAS * series.volatility(move))
    leftover = [at for at in (move, *nearby) if abs(series.residual(at)) > unusual]
    if unclear:
        taken = "It was applied" if breaks else "It was taken as applied already"
        series.report("warning", "unclear-split", move, f"{split} is too small to see in the prices. {taken}. {remedy}")
    if leftover:
        at = max(leftover, key=lambda at: abs(series.residual(at)))
        message = (
            f"a move of {percent(series.returns[at])} remains near {split} of {series.day(move)}, and its ratio does "
            f"not explain it. Check the prices and the ratio. {series.how_to_keep(at)}"
        )
        series.report("warning", "unclear-split", at, message)
    if not (breaks or trusted or unclear or leftover):
        series.report("note", "listed-split", move, f"the prices already hold {split}, so it was not applied again.")
