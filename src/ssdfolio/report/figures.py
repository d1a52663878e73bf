"""Plotly figures as plain dictionaries, which build far faster than through Plotly's validators."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssdfolio.report.wording import shortened
from ssdfolio.schemas.method import BENCHMARK

Spec = dict[str, Any]

GRID = "#e6e8eb"
PERCENT = {"tickformat": ".3~%", "hoverformat": ".2%"}
BOLD = 1.8
ROW_HEIGHT = 15
LONGEST_TICK = 22
MOST_POINTS = 60_000  # of a chart, or 400 kB: ten lines of 24 years of days
LEAST_POINTS = 250  # of a line, however many there are
FEW_POINTS = 12  # up to here a line also marks its points, so that a single one is seen

SHORT_SPAN = pd.Timedelta(days=10)  # Plotly would label a shorter axis by the hour


@dataclass(frozen=True)
class Chart:
    """A titled figure, or several views of it between which the reader chooses. The macro `charts` draws a list.

    Args:
        title: The caption.
        views: Plotly figures as dictionaries, by their names in the menu. A later one takes any of `data`, `x` and
            `layout` that it lacks from the first.

    Example:
        >>> prices = pd.DataFrame({"KO": [60.0, 61.5]}, pd.to_datetime(["2024-01-02", "2024-01-03"]))
        >>> list(Chart.of("Prices", time_series(prices, {"KO": "#0072B2"}, {})).views)
        ['Prices']
    """

    title: str
    views: Mapping[str, Spec]

    @classmethod
    def of(cls, title: str, figure: Spec) -> "Chart":
        """Return a chart with one view."""
        return cls(title, {title: figure})


def text(label: object) -> str:
    """Return `label` as Plotly must be given it to show it literally: it reads tags and entities in every string.

    Example:
        >>> text("AT&T <old>")
        'AT&amp;T &lt;old&gt;'
    """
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


def rows_axis(labels: Sequence[str]) -> Spec:
    """Return rows by number, from the top.

    As categories, Plotly would merge or reorder tickers that look like numbers.
    """
    return {
        "tickvals": list(range(len(labels))),
        "ticktext": [text(shortened(label, LONGEST_TICK)) for label in labels],
        "range": [len(labels) - 0.5, -0.5],
        "tickfont": {"size": 11},
        "ticks": "",
        "showgrid": False,
        "zeroline": False,
        "fixedrange": True,
    }


def rows_height(rows: int) -> int:
    return 86 + ROW_HEIGHT * max(rows, 6)


def figure(traces: Sequence[Spec], xaxis: Spec, yaxis: Spec, x: Sequence[Any] = (), **layout: Any) -> Spec:
    """Return a figure in the house style.

    `x` stands for that of each trace that has none, so the file holds it once.
    """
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
    """Return a line for each column. The page builds the legend from their names and colours."""
    return [
        {
            "type": "scatter",
            "mode": "lines+markers" if table[name].count() <= FEW_POINTS else "lines",
            "name": text(name),
            "showlegend": True,
            "y": numbers(table[name], decimals),
            "line": {"color": colours[name], "width": BOLD if name == BENCHMARK else 1.2},
        }
        for name in table.columns
    ]


def stride(table: pd.DataFrame) -> int:
    """Return how many rows each point must stand for to keep a chart of `table` within `MOST_POINTS`."""
    return max(1, min(math.ceil(table.size / MOST_POINTS), len(table) // LEAST_POINTS))


def time_series(table: pd.DataFrame, colours: Mapping[str, str], yaxis: Spec, decimals: int = 4) -> Spec:
    """Return a figure with a line for each column of a table.

    Args:
        table: A row a date. One of over 60,000 values is drawn at every so many rows, the last included.
        colours: Each column's colour.
        yaxis: Plotly's settings for the y axis.
        decimals: How many the file keeps.

    Example:
        >>> prices = pd.DataFrame({"KO": [60.0, 61.537]}, pd.to_datetime(["2024-01-02", "2024-01-03"]))
        >>> time_series(prices, {"KO": "#0072B2"}, {"tickprefix": "$"}, decimals=2)["data"][0]["y"]
        [60.0, 61.54]
    """
    table = table.iloc[(len(table) - 1) % (step := stride(table)) :: step]
    return figure(line_traces(table, colours, decimals), date_axis(table.index), yaxis, days(table.index))


def growth_chart(title: str, growth: pd.DataFrame, colours: Mapping[str, str]) -> Chart:
    """Return the value of 1 invested, on a linear and on a log scale.

    Args:
        title: The caption.
        growth: Growth factors, a row a date and a column a strategy.
        colours: Each column's colour.

    Example:
        >>> growth = pd.DataFrame({"ssd": [1.0, 1.02]}, pd.to_datetime(["2024-01-02", "2024-01-03"]))
        >>> list(growth_chart("Growth", growth, {"ssd": "#D55E00"}).views)
        ['Linear scale', 'Log scale']
    """
    axis = {"title": {"text": "Value of 1 invested"}, "tickformat": ".5~g", "hoverformat": ".4f"}
    linear = time_series(growth, colours, axis)
    log = linear["layout"] | {"yaxis": linear["layout"]["yaxis"] | {"type": "log", "minorloglabels": "complete"}}
    return Chart(title, {"Linear scale": linear, "Log scale": {"layout": log}})


def by_strategy(rows: pd.DataFrame, values: str) -> pd.DataFrame:
    """Return one window of a long table, as a row a date and a column a strategy, in their order."""
    return spread(rows, "strategy", values)


def spread(rows: pd.DataFrame, columns: str, values: str) -> pd.DataFrame:
    """Return `pivot` by date, with the columns in their order of appearance, in a fifth of the time."""
    (down, dates), (across, names) = pd.factorize(rows["date"], sort=True), pd.factorize(rows[columns])
    table = np.full((len(dates), len(names)), np.nan)
    table[down, across] = rows[values]
    return pd.DataFrame(table, dates.rename("date"), names.rename(columns))
