"""The report's charts. Each takes one window's rows of a result table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ssdfolio.optimize.dominance import tail_shortfall
from ssdfolio.report.figures import (
    Chart,
    Spec,
    by_strategy,
    date_axis,
    days,
    figure,
    line_traces,
    numbers,
    text,
    time_series,
)
from ssdfolio.schemas.method import BENCHMARK

Colours = Mapping[str, str]

BASIS_POINTS = 1e4
NAMED_STOCKS = 30  # rows of the weights chart; the Dow fits whole
ROW_HEIGHT = 15
LONGEST_TICK = 16
CURVE_POINTS = 120
PERCENT = {"tickformat": ".3~%", "hoverformat": ".2%"}


def drawdown_chart(title: str, daily: pd.DataFrame, colours: Colours, featured: str) -> Chart:
    growth = by_strategy(daily, "growth")
    drawdown = growth / growth.cummax().clip(lower=1) - 1
    axis = {"title": {"text": "Below the last peak"}, **PERCENT}
    views = {f"{featured} and the index": time_series(drawdown[[BENCHMARK, featured]], colours, axis)}
    if drawdown.shape[1] > 2:
        views["All strategies"] = time_series(drawdown, colours, axis)
    return Chart(title, views)


def turnover_chart(title: str, later_trades: pd.DataFrame, colours: Colours) -> Chart:
    monthly = by_strategy(later_trades, "turnover")
    axis = {"title": {"text": "Share of the portfolio traded"}, "rangemode": "tozero", **PERCENT}
    views = {"Each month": time_series(monthly, colours, axis)}
    if len(monthly) >= 24:
        views = {"12-month mean": time_series(monthly.rolling(12).mean().dropna(), colours, axis), **views}
    return Chart(title, views)


def weights_chart(title: str, weights: pd.DataFrame, colours: Colours, featured: str) -> Chart:
    """A map of stocks by months for each strategy, opening on `featured`."""
    maps = {name: _weight_map(rows, colours[name]) for name, rows in weights.groupby("strategy", sort=False)}
    height = max(view["layout"]["height"] for view in maps.values())
    for view in maps.values():
        view["layout"]["height"] = height  # so that the page does not jump between views
    return Chart(title, {featured: maps[featured], **maps})


def _weight_map(rows: pd.DataFrame, colour: str) -> Spec:
    table = rows.pivot(index="ticker", columns="date", values="weight").fillna(0)
    table = table.loc[table.sum(axis=1).round(9).sort_values(ascending=False, kind="stable").index]
    held = table[table.any(axis=1)]
    named, rest = held.iloc[:NAMED_STOCKS], held.iloc[NAMED_STOCKS:]
    labels, values = list(named.index), named.to_numpy()
    if len(rest):
        labels, values = [*labels, f"{len(rest)} more, in all"], np.vstack([values, rest.sum()])
    trace = {
        "type": "heatmap",
        "z": numbers(values, 4),
        "zmin": 0,
        "zmax": float(named.max(axis=None)),
        "colorscale": [[0, "#ffffff"], [0.1, _tint(colour, 0.3)], [1, colour]],
        "colorbar": {"thickness": 10, "outlinewidth": 0, "tickformat": ".3~%", "xpad": 2},
        "hovertemplate": "%{y}, %{x}: %{z:.2%}<extra></extra>",
        "ygap": 1,
    }
    months = table.columns.to_period("M").to_timestamp()
    xaxis = {"type": "date", "hoverformat": "%Y-%m", "showgrid": False}
    if len(months) <= 6:
        xaxis |= {"tickvals": days(months), "tickformat": "%Y-%m"}
    return figure([trace], xaxis, _rows_axis(labels), days(months), hovermode="closest", height=_height(len(labels)))


def tail_chart(title: str, returns: pd.DataFrame, colours: Colours) -> Chart:
    """Each column's lead over the column `benchmark` in its k worst days. It dominates if that is never negative."""
    index = returns[BENCHMARK].to_numpy()
    leads = -BASIS_POINTS * returns.drop(columns=BENCHMARK).apply(lambda own: tail_shortfall(own.to_numpy(), index))
    count = len(leads)
    leads.index = np.arange(1, count + 1)
    sums = leads.mul(leads.index / count, axis=0)
    # The lowest points are always kept, so that thinning never hides a failure.
    grid = np.concatenate([space(1, count, CURVE_POINTS).round() for space in (np.geomspace, np.linspace)])
    kept = np.unique(np.concatenate([grid, leads.idxmin(), sums.idxmin()])).astype(int)

    def view(curves: pd.DataFrame, label: str, xaxis: Spec) -> Spec:
        yaxis = {"title": {"text": label}, "rangemode": "tozero", "zerolinecolor": colours[BENCHMARK]}
        xaxis = {"title": {"text": f"The k worst days, of {count:,}"}, "hoverformat": "d", **xaxis}
        return figure(line_traces(curves.loc[kept], colours, 3), xaxis, yaxis, kept.tolist())

    ticks = [1, 3, 10, 30, 100, 300, 1000, 10_000]
    return Chart(
        title,
        {
            "Mean of the k worst": view(leads, "Lead over the index, bp a day", {"type": "log", "tickvals": ticks}),
            "Sum of the k worst": view(sums, f"Lead over the index ÷ {count:,}, bp", {}),
        },
    )


def sharpe_chart(title: str, evidence: pd.DataFrame, colours: Colours) -> Chart:
    """Each Sharpe difference with its interval."""
    traces = [
        {
            "type": "scatter",
            "mode": "markers",
            "x": [row.sharpe_difference],
            "y": [place],
            "marker": {"color": colours[row.strategy], "size": 10},
            "error_x": {"array": [row.sharpe_high - row.sharpe_difference], "color": colours[row.strategy]},
            "hovertemplate": f"%{{y}}: %{{x:+.2f}} ({row.sharpe_low:+.2f} to {row.sharpe_high:+.2f})<extra></extra>",
        }
        for place, row in enumerate(evidence.itertuples())
    ]
    xaxis = {"title": {"text": "Sharpe ratio less the index's"}, "rangemode": "tozero"}
    xaxis["zerolinecolor"] = colours[BENCHMARK]
    yaxis = _rows_axis(list(evidence["strategy"]))
    return Chart.of(title, figure(traces, xaxis, yaxis, hovermode="closest", height=_height(2 * len(traces))))


def risk_chart(title: str, estimates: pd.DataFrame, column: str, yaxis: Spec) -> Chart:
    """One column of the `estimates` table, a line a window. Greys, since the colours stand for strategies."""
    fitted = estimates.assign(value=estimates[column].where(estimates["status"] != "failed"))
    table = fitted.pivot(index="date", columns="window", values="value").rename(columns="{}-day window".format)
    greys = np.linspace(40, 165, table.shape[1]).astype(int)
    colours = {name: f"rgb({grey},{grey + 6},{grey + 16})" for name, grey in zip(table.columns, greys, strict=True)}
    traces = line_traces(table, colours, 4)
    return Chart.of(title, figure(traces, date_axis(table.index), yaxis, days(table.index), height=300))


def _rows_axis(labels: list[str]) -> Spec:
    """Rows by number, from the top. As categories, Plotly would merge or reorder tickers that look like numbers."""
    return {
        "tickvals": list(range(len(labels))),
        "ticktext": [text(label if len(label) <= LONGEST_TICK + 4 else f"{label[:LONGEST_TICK]}…") for label in labels],
        "range": [len(labels) - 0.5, -0.5],
        "tickfont": {"size": 11},
        "ticks": "",
        "showgrid": False,
        "zeroline": False,
        "fixedrange": True,
    }


def _tint(colour: str, strength: float) -> str:
    """`colour` mixed with white. A scale that reaches it early keeps small weights visible."""
    return "#" + bytes(round(255 - strength * (255 - part)) for part in bytes.fromhex(colour[1:])).hex()


def _height(rows: int) -> int:
    return 86 + ROW_HEIGHT * max(rows, 6)
