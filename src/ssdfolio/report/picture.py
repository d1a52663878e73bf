"""A small static picture of growth, for places that run no scripts."""

import html
import math

import numpy as np
import pandas as pd

from ssdfolio.arrays import Vector
from ssdfolio.market.frequency import frequency_of
from ssdfolio.report.figures import GRID, by_strategy
from ssdfolio.report.lineup import Lineup
from ssdfolio.report.wording import Wording, shortened
from ssdfolio.schemas.method import BENCHMARK
from ssdfolio.schemas.study import Study

WIDTH, HEIGHT = 760, 340
LEFT, RIGHT, TOP, BOTTOM = 52, 555, 44, 310  # the edges of the plot; the legend stands to its right
MOST_POINTS = 260  # one for every two pixels
MOST_TICKS = 7
MOST_NAMED = 13
LONGEST_LABEL = 20
LINE_HEIGHT = 21


def growth_svg(daily: pd.DataFrame, window: int, study: Study | None = None) -> str:
    """Return the value of 1 invested in each strategy, as SVG. It has a white ground, so it reads on a dark page too.

    Args:
        daily: The `daily` table of a backtest.
        window: Which window to draw.
        study: Gives each strategy the colour that it has in the report. Without it, a label is taken for a type.

    Example:
        >>> dates = pd.bdate_range("2024-01-01", periods=3)
        >>> daily = pd.DataFrame({"window": 250, "strategy": "ssd", "date": dates, "growth": [1.0, 1.01, 1.03]})
        >>> "250-day window" in growth_svg(daily, 250)
        True
    """
    growth = by_strategy(daily[daily["window"] == window], "growth")
    words = Wording(frequency_of(pd.DatetimeIndex(daily["date"].unique()).sort_values()))
    empty = [_text(WIDTH / 2, HEIGHT / 2, f"No {words.row} has been traded yet.", "middle")]
    marks = _plot(growth, Lineup.of(daily["strategy"].unique(), study)) if len(growth) else empty
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" viewBox="0 0 {WIDTH} {HEIGHT}" '
        'role="img" font-family="Helvetica,Arial,sans-serif" font-size="12" fill="#30363d">'
        f'<rect width="{WIDTH}" height="{HEIGHT}" rx="8" fill="#fff"/>'
        f'<text x="16" y="25" font-size="14" font-weight="bold">Value of 1 invested, {words.window(window)}</text>'
        f"{''.join(marks)}</svg>"
    )


def _plot(growth: pd.DataFrame, lineup: Lineup) -> list[str]:
    values = np.vstack([np.ones(growth.shape[1]), growth.to_numpy()])
    levels = round_levels(values.min(), values.max())
    xs = np.linspace(LEFT, RIGHT, len(values))
    ys = np.interp(values, levels[[0, -1]], [BOTTOM, TOP])
    marks = []
    for level, y in zip(levels, np.linspace(BOTTOM, TOP, len(levels)), strict=True):
        marks += [f'<path d="M{LEFT} {y:.1f}H{RIGHT}" stroke="{GRID}"/>', _text(LEFT - 7, y + 4, f"{level:g}", "end")]
    for row, label in date_labels(growth.index).items():
        x = xs[row + 1]
        marks += [f'<path d="M{x:.1f} {TOP}V{BOTTOM + 4}" stroke="{GRID}"/>', _text(x, BOTTOM + 18, label, "middle")]
    crowded = growth.shape[1] > MOST_NAMED
    kept = np.linspace(0, len(values) - 1, min(len(values), MOST_POINTS // (3 if crowded else 1))).round().astype(int)
    for column, name in reversed(list(enumerate(growth.columns))) if crowded else enumerate(growth.columns):
        width = 0.6 if crowded and name != BENCHMARK else 1.4
        points = " ".join(f"{x:.0f},{y:.1f}" for x, y in zip(xs[kept], ys[kept, column], strict=True))
        marks.append(
            f'<polyline points="{points}" fill="none" stroke="{lineup.colours[name]}" stroke-width="{width}"/>'
        )
    return marks + _legend(growth.iloc[-1], lineup)


def _legend(final: pd.Series, lineup: Lineup) -> list[str]:
    """Highest first, which is the order in which the lines end. Of many, the index and those at either end."""
    marks, final = [], final.sort_values(ascending=False)
    if len(final) > MOST_NAMED:
        ends = (MOST_NAMED - 2) // 2
        named = final[final.index.isin([BENCHMARK, *final.index[:ends], *final.index[-ends:]])]
        more = f"and {len(final) - len(named)} more between"
        marks, final = [_text(RIGHT + 16, TOP + 8 + len(named) * LINE_HEIGHT, more, "start")], named
    for place, (name, value) in enumerate(final.items()):
        y = TOP + 8 + place * LINE_HEIGHT
        label = shortened(lineup.short(name), LONGEST_LABEL)
        marks += [
            f'<rect x="{RIGHT + 16}" y="{y - 9:.0f}" width="10" height="10" rx="2" fill="{lineup.colours[name]}"/>',
            _text(RIGHT + 32, y, label, "start"),
            _text(WIDTH - 12, y, f"{value:.2f}", "end"),
        ]
    return marks


def round_levels(low: float, high: float) -> Vector:
    """Return evenly spaced round numbers that cover the range."""
    high = max(high, low + 0.001)
    rough = (high - low) / (MOST_TICKS - 1)
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    return step * np.arange(math.floor(low / step), math.ceil(high / step) + 1, dtype=float)


def date_labels(dates: pd.DatetimeIndex) -> dict[int, str]:
    """Return labels by row: where years start, or months if the span holds too few years, or else days."""
    for style in ("%Y", "%Y-%m", "%Y-%m-%d"):
        labels = dates.strftime(style)
        starts = np.flatnonzero(labels[1:] != labels[:-1]) + 1
        if len(starts) >= 2:
            break
    else:
        starts = np.arange(len(dates))
    return {int(row): labels[row] for row in starts[:: math.ceil(len(starts) / MOST_TICKS)]}


def _text(x: float, y: float, label: str, anchor: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in label)  # XML forbids control codes
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{html.escape(printable)}</text>'
