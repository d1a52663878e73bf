"""The report's heat maps: weights over time, and a grid's results over its settings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ssdfolio.report.figures import Chart, Spec, days, figure, numbers, rows_axis, rows_height, spread, text
from ssdfolio.report.lineup import Lineup
from ssdfolio.report.settings import shown
from ssdfolio.schemas.strategies import StrategySpec

NAMED_STOCKS = 30  # rows of the weights chart; the Dow fits whole
MOST_CELLS = 150_000  # of one window's maps of weights, or about 700 kB
MOST_LABELLED_COLUMNS = 10  # a phone has no room for a number in more cells
GRID_SCALE = [[0, "#f4f8fb"], [1, "#3f95d1"]]  # black figures read on all of it


class Measure(NamedTuple):
    column: str  # of the summary or the evidence
    style: str
    lower_is_better: bool = False


MEASURES = {
    "Sharpe ratio": Measure("sharpe", ".2f"),
    "Annual growth": Measure("annual_growth_rate", ".1%"),
    "Tail loss over the index's": Measure("tail_ratio", ".2f", lower_is_better=True),
    "Tails that held": Measure("tails_held", ".0%"),
    "Annual turnover": Measure("turnover", ".0%", lower_is_better=True),
}


def weights_chart(title: str, weights: pd.DataFrame, lineup: Lineup) -> Chart:
    """Map stocks by rebalances for each strategy, the featured first, for as many as `MOST_CELLS` allows."""
    rows = weights.groupby("strategy", sort=False)
    cells = rows["date"].nunique().max() * min(weights["ticker"].nunique(), NAMED_STOCKS + 1)
    names = list(dict.fromkeys([lineup.featured, *lineup.specs]))[: max(MOST_CELLS // cells, 1)]
    maps = {name: _weight_map(rows.get_group(name), lineup.colours[name]) for name in names}
    height = max(view["layout"]["height"] for view in maps.values())
    for view in maps.values():
        view["layout"]["height"] = height  # so that the page does not jump between views
    return Chart(title if len(names) == len(rows) else f"{title}: {len(names)} of {len(rows)} strategies", maps)


def _weight_map(rows: pd.DataFrame, colour: str) -> Spec:
    table = spread(rows, "ticker", "weight")
    weights = np.nan_to_num(table.to_numpy().T)
    order = np.argsort(-weights.sum(axis=1).round(9), kind="stable")
    held = order[weights.any(axis=1)[order]]
    named, rest = held[:NAMED_STOCKS], held[NAMED_STOCKS:]
    drawn = pd.DataFrame(weights[named].T, table.index, table.columns[named])
    if len(rest):
        drawn[f"{len(rest)} more, in all"] = weights[rest].sum(axis=0)
    return stock_map(drawn, [[0, "#ffffff"], [0.1, _tint(colour, 0.3)], [1, colour]], 0, float(weights.max()))


def stock_map(weights: pd.DataFrame, scale: Sequence[Sequence[float | str]], low: float, high: float) -> Spec:
    """Map dates by stocks with a row for each stock, in the colours of `scale` from `low` to `high`."""
    trace = {
        "type": "heatmap",
        "z": numbers(weights.to_numpy().T, 4),
        "zmin": low,
        "zmax": high,
        "colorscale": scale,
        "colorbar": {"thickness": 10, "outlinewidth": 0, "tickformat": ".3~%", "xpad": 2},
        "hovertemplate": "%{y}, %{x}: %{z:.2%}<extra></extra>",
        "ygap": 1,
    }
    dates, labels = days(weights.index), list(weights.columns)
    xaxis: Spec = {"type": "date", "hoverformat": "%Y-%m-%d", "showgrid": False}
    if len(dates) <= 6:
        xaxis |= {"tickvals": dates, "tickformat": "%Y-%m-%d"}
    return figure([trace], xaxis, rows_axis(labels), dates, hovermode="closest", height=rows_height(len(labels)))


def grid_chart(title: str, points: Sequence[StrategySpec], measures: pd.DataFrame) -> Chart:
    """Draw a map for each of the `MEASURES`, from a row a strategy. The last key runs across, and any others down."""
    *down_keys, across_key = points[0].point
    down, down_labels = pd.factorize(pd.Index([shown(tuple(spec.point[key] for key in down_keys)) for spec in points]))
    across, across_labels = pd.factorize(pd.Index([shown(spec.point[across_key]) for spec in points]))
    yaxis = rows_axis(list(down_labels)) | {"title": {"text": text(", ".join(down_keys))}}
    xaxis: Spec = rows_axis(list(across_labels)) | {"title": {"text": text(across_key)}}
    xaxis["range"] = xaxis["range"][::-1]
    height = rows_height(len(down_labels) * (3 if len(down_labels) <= 12 else 1))
    labelled, views = len(across_labels) <= MOST_LABELLED_COLUMNS, {}
    for name, measure in MEASURES.items():
        values = np.full((len(down_labels), len(across_labels)), np.nan)
        values[down, across] = measures.loc[[spec.label for spec in points], measure.column]
        trace = {
            "type": "heatmap",
            "z": numbers(values, 4),
            "x": list(range(len(across_labels))),
            "colorscale": GRID_SCALE,
            "reversescale": measure.lower_is_better,
            "colorbar": {"thickness": 10, "outlinewidth": 0, "tickformat": measure.style, "xpad": 2},
            "showscale": not labelled,
            "texttemplate": f"%{{z:{measure.style}}}" if labelled else "",
            "textfont": {"color": "#000000"},
            "hovertemplate": f"{'%{y}, ' if down_keys else ''}%{{x}}: %{{z:{measure.style}}}<extra></extra>",
            "hoverongaps": False,
            "xgap": 2,
            "ygap": 2,
        }
        if np.isfinite(values).any():
            views[name] = figure([trace], xaxis, yaxis, hovermode="closest", height=height)
    return Chart(title, views)


def _tint(colour: str, strength: float) -> str:
    """Mix `colour` with white. A scale that reaches it early keeps small weights visible."""
    return "#" + bytes(round(255 - strength * (255 - part)) for part in bytes.fromhex(colour[1:])).hex()
