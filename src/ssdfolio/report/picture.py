"""A small static picture of growth, for places that run no scripts."""

import html
import math

import numpy as np
import pandas as pd

from ssdfolio.arrays import Vector
from ssdfolio.report.colours import colours
from ssdfolio.report.figures import GRID, by_strategy

WIDTH, HEIGHT = 760, 340
LEFT, RIGHT, TOP, BOTTOM = 52, 555, 44, 310  # the edges of the plot; the legend stands to its right
MOST_POINTS = 260  # one for every two pixels
MOST_TICKS = 7
LONGEST_LABEL = 20
LINE_HEIGHT = 21


def growth_svg(daily: pd.DataFrame, window: int) -> str:
    """One window of the `daily` table. It brings its own white ground, so it reads on a dark page too."""
    growth = by_strategy(daily[daily["window"] == window], "growth")
    marks = _plot(growth) if len(growth) else [_text(WIDTH / 2, HEIGHT / 2, "No day has been traded yet.", "middle")]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" viewBox="0 0 {WIDTH} {HEIGHT}" '
        'role="img" font-family="Helvetica,Arial,sans-serif" font-size="12" fill="#30363d">'
        f'<rect width="{WIDTH}" height="{HEIGHT}" rx="8" fill="#fff"/>'
        f'<text x="16" y="25" font-size="14" font-weight="bold">Value of 1 invested, {window}-day window</text>'
        f"{''.join(marks)}</svg>"
    )


def _plot(growth: pd.DataFrame) -> list[str]:
    values = np.vstack([np.ones(growth.shape[1]), growth.to_numpy()])
    levels = _levels(values.min(), values.max())
    xs = np.linspace(LEFT, RIGHT, len(values))
    ys = np.interp(values, levels[[0, -1]], [BOTTOM, TOP])
    marks = []
    for level, y in zip(levels, np.linspace(BOTTOM, TOP, len(levels)), strict=True):
        marks += [f'<path d="M{LEFT} {y:.1f}H{RIGHT}" stroke="{GRID}"/>', _text(LEFT - 7, y + 4, f"{level:g}", "end")]
    for row, label in _dates(growth.index).items():
        x = xs[row + 1]
        marks += [f'<path d="M{x:.1f} {TOP}V{BOTTOM + 4}" stroke="{GRID}"/>', _text(x, BOTTOM + 18, label, "middle")]
    kept = np.linspace(0, len(values) - 1, min(len(values), MOST_POINTS)).round().astype(int)
    palette = colours(growth.columns)
    for column, name in enumerate(growth.columns):
        points = " ".join(f"{x:.0f},{y:.1f}" for x, y in zip(xs[kept], ys[kept, column], strict=True))
        marks.append(f'<polyline points="{points}" fill="none" stroke="{palette[name]}" stroke-width="1.4"/>')
    return marks + _legend(growth.iloc[-1], palette)


def _legend(final: pd.Series, palette: dict[str, str]) -> list[str]:
    """Highest first, which is the order in which the lines end."""
    marks, step = [], min(LINE_HEIGHT, (BOTTOM - TOP) / len(final))
    for place, (name, value) in enumerate(final.sort_values(ascending=False).items()):
        y = TOP + 8 + place * step
        label = name if len(name) <= LONGEST_LABEL else f"{name[: LONGEST_LABEL - 1]}…"
        marks += [
            f'<rect x="{RIGHT + 16}" y="{y - 9:.0f}" width="10" height="10" rx="2" fill="{palette[name]}"/>',
            _text(RIGHT + 32, y, label, "start"),
            _text(WIDTH - 12, y, f"{value:.2f}", "end"),
        ]
    return marks


def _levels(low: float, high: float) -> Vector:
    """Evenly spaced round numbers that cover the range."""
    high = max(high, low + 0.001)
    rough = (high - low) / (MOST_TICKS - 1)
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    return step * np.arange(math.floor(low / step), math.ceil(high / step) + 1, dtype=float)


def _dates(dates: pd.DatetimeIndex) -> dict[int, str]:
    """Labels by row: where years start, or months if the span holds too few years, or else days."""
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
