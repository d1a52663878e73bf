"""Plotly figures as plain dictionaries, which build far faster than through Plotly's validators."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssdfolio.schemas.method import BENCHMARK

Spec = dict[str, Any]

GRID = "#e6e8eb"
FEW_POINTS = 12  # up to here a line also marks its points, so that a single one is seen

SHORT_SPAN = pd.Timedelta(days=10)  # Plotly would label a shorter axis by the hour


@dataclass(frozen=True)
class Chart:
    """A titled figure, or several views of it between which the reader chooses."""

    title: str
    views: Mapping[str, Spec]

    @classmethod
    def of(cls, title: str, figure: Spec) -> "Chart":
        return cls(title, {title: figure})


def text(label: object) -> str:
    """`label` as Plotly must be given it to show it literally: it reads tags and entities in every string."""
    return html.escape(str(label), quote=False)


def numbers(values: ArrayLike, decimals: int) -> list[Any]:
    """Rounded for a small file, with None for what JSON cannot hold."""
    array = np.round(np.asarray(values, dtype=float), decimals)
    return list(np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist())


def days(dates: pd.Index) -> list[str]:
    return list(np.datetime_as_string(dates.to_numpy(), unit="D").tolist())


def date_axis(dates: pd.Index) -> Spec:
    axis: Spec = {"type": "date", "hoverformat": "%Y-%m-%d"}
    if dates.max() - dates.min() < SHORT_SPAN:
        axis |= {"tickvals": days(dates), "tickformat": "%Y-%m-%d"}
    return axis


def figure(traces: Sequence[Spec], xaxis: Spec, yaxis: Spec, x: Sequence[Any] = (), **layout: Any) -> Spec:
    """A figure in the house style. `x` stands for that of each trace that has none, so the file holds it once."""
    axis = {"gridcolor": GRID, "zerolinecolor": "#8a929c", "automargin": True, "ticklabelstandoff": 4}
    return {
        "data": list(traces),
        "x": list(x),
        "layout": {
            "height": 380,
            "margin": {"l": 10, "r": 10, "t": 26, "b": 10},  # the top is the toolbar's
            "font": {"family": "system-ui, Helvetica, Arial, sans-serif", "size": 12, "color": "#30363d"},
            "hovermode": "x unified",
            "hoverlabel": {"namelength": -1, "bgcolor": "#ffffff"},
            "showlegend": False,
            "modebar": {"bgcolor": "rgba(0,0,0,0)", "color": "#b4bac2", "activecolor": "#59626d"},
            "xaxis": axis | xaxis,
            "yaxis": axis | yaxis,
            **layout,
        },
    }


def line_traces(table: pd.DataFrame, colours: Mapping[str, str], decimals: int) -> list[Spec]:
    """A line for each column. The page builds the legend from their names and colours."""
    return [
        {
            "type": "scatter",
            "mode": "lines+markers" if table[name].count() <= FEW_POINTS else "lines",
            "name": text(name),
            "showlegend": True,
            "y": numbers(table[name], decimals),
            "line": {"color": colours[name], "width": 1.8 if name in (BENCHMARK, "ssd") else 1.2},
        }
        for name in table.columns
    ]


def time_series(table: pd.DataFrame, colours: Mapping[str, str], yaxis: Spec, decimals: int = 4) -> Spec:
    """A line for each column of a table indexed by date."""
    return figure(line_traces(table, colours, decimals), date_axis(table.index), yaxis, days(table.index))


def growth_chart(title: str, growth: pd.DataFrame, colours: Mapping[str, str]) -> Chart:
    """Growth factors, a column a strategy and a row a date, on a linear and on a log scale."""
    axis = {"title": {"text": "Value of 1 invested"}, "tickformat": ".5~g", "hoverformat": ".4f"}
    linear = time_series(growth, colours, axis)
    log = linear["layout"] | {"yaxis": linear["layout"]["yaxis"] | {"type": "log", "minorloglabels": "complete"}}
    return Chart(title, {"Linear scale": linear, "Log scale": {"layout": log}})


def by_strategy(rows: pd.DataFrame, values: str) -> pd.DataFrame:
    """One window of a long table, as a row a date and a column a strategy, in their order."""
    return rows.pivot(index="date", columns="strategy", values=values)[rows["strategy"].unique()]
