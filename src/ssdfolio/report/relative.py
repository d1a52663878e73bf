"""The report's charts of a portfolio against the index: active weights and exposures over time."""

import numpy as np
import pandas as pd

from ssdfolio.report.figures import PERCENT, Chart, Spec, spread, text, time_series
from ssdfolio.report.lineup import MOST_SIDE_BY_SIDE, Lineup
from ssdfolio.report.maps import NAMED_STOCKS, stock_map
from ssdfolio.schemas.method import BENCHMARK

UNDER_AND_OVER: list[list[float | str]] = [[0, "#B2461B"], [0.5, "#ffffff"], [1, "#12507B"]]
LIMIT_COLOUR = "#8a929c"


def active_weights_chart(title: str, active_weights: pd.DataFrame, lineup: Lineup) -> Chart | None:
    """Map each strategy's weights less the index's, for the stocks in which it strayed furthest."""
    maps = {}
    for name, rows in _featured_first(active_weights, lineup).items():
        table = spread(rows, "ticker", "active_weight").fillna(0)
        table = table[table.abs().mean().round(9).nlargest(NAMED_STOCKS).index]
        reach = max(float(np.abs(table.to_numpy()).max()), 1e-4)
        maps[name] = stock_map(table, UNDER_AND_OVER, -reach, reach)
    return Chart(f"Active weights, {title}", maps) if maps else None


def exposures_chart(title: str, exposures: pd.DataFrame, lineup: Lineup) -> Chart | None:
    """Draw each exposure of each strategy beside the index's and between its limits, one to a view."""
    views = {
        f"{strategy}: {name}": _exposure_view(rows.set_index("date"), strategy, name, kind, lineup)
        for strategy, own in _featured_first(exposures, lineup).items()
        for (kind, name), rows in own.groupby(["kind", "name"], sort=False)
    }
    if len(views) == 1:
        title = f"{next(iter(views))}, {title}"
    return Chart(f"Exposures, {title}", views) if views else None


def _exposure_view(rows: pd.DataFrame, strategy: str, name: str, kind: str, lineup: Lineup) -> Spec:
    names = {"exposure": strategy, "benchmark_exposure": BENCHMARK, "min": "lower limit", "max": "upper limit"}
    lines = rows[list(names)].rename(columns=names).dropna(axis=1, how="all")
    colours = {"lower limit": LIMIT_COLOUR, "upper limit": LIMIT_COLOUR, **lineup.colours}
    axis = {"title": {"text": text(name)}, **(PERCENT if kind == "group" else {"hoverformat": ".4~g"})}
    view = time_series(lines, colours, axis, decimals=6)
    for trace in view["data"]:
        if trace["line"]["color"] == LIMIT_COLOUR:
            trace["line"]["dash"] = "dash"
    return view


def _featured_first(table: pd.DataFrame, lineup: Lineup) -> dict[str, pd.DataFrame]:
    """Split a table by strategy, for as many as a menu can offer."""
    by_strategy = dict(list(table.groupby("strategy", sort=False)))
    names = sorted(by_strategy, key=lambda name: name != lineup.featured)
    return {name: by_strategy[name] for name in names[:MOST_SIDE_BY_SIDE]}
