"""The report's charts of lines and intervals. Each takes one window's rows of a result table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ssdfolio.report.document import BASIS_POINTS
from ssdfolio.report.figures import (
    BOLD,
    PERCENT,
    Chart,
    Spec,
    by_strategy,
    date_axis,
    days,
    figure,
    line_traces,
    rows_axis,
    rows_height,
    stride,
    text,
    time_series,
)
from ssdfolio.report.lineup import MOST_SIDE_BY_SIDE, Lineup
from ssdfolio.report.wording import Wording
from ssdfolio.schemas.method import BENCHMARK

CURVE_POINTS = 120
MOST_INTERVALS = 40  # beyond this the chart is taller than a screen, and the table reads better
YEAR = pd.Timedelta(days=365.25)


def emphasised(chart: Chart, lineup: Lineup) -> Chart:
    """Make the featured line bold, give each grid one entry in the key, and draw the rest faintly if they are many."""
    labels = {text(label): label for label in (BENCHMARK, *lineup.specs)}
    families = len(set(map(lineup.family, lineup.specs)))
    for view in chart.views.values():
        for trace in view.get("data", ()):
            label = labels[trace["name"]]
            if label in (BENCHMARK, lineup.featured):
                trace |= {"line": trace["line"] | {"width": BOLD}, "zorder": 1}
                continue
            if in_grid := (family := lineup.family(label)) != label:
                trace["legendgroup"] = text(f"{family} (grid)")
            if lineup.crowded and (in_grid or families > MOST_SIDE_BY_SIDE):
                trace |= {"line": trace["line"] | {"width": 0.8}, "opacity": 0.5}
        if lineup.crowded:
            view["layout"]["hovermode"] = "closest"
    return chart


def drawdown_chart(title: str, growth: pd.DataFrame, lineup: Lineup) -> Chart:
    drawdown = growth / growth.cummax().clip(lower=1) - 1
    axis = {"title": {"text": "Below the last peak"}, **PERCENT}

    def view(lines: pd.DataFrame) -> Spec:  # a point is the lowest of the rows that it stands for
        return time_series(lines.rolling(stride(lines), min_periods=1).min(), lineup.colours, axis)

    views = {f"{lineup.short(lineup.featured)} and the index": view(drawdown[[BENCHMARK, lineup.featured]])}
    if drawdown.shape[1] > 2:
        views["All strategies"] = view(drawdown)
    return Chart(title, views)


def turnover_chart(title: str, decisions: pd.DataFrame, lineup: Lineup) -> Chart | None:
    after_the_first = decisions[decisions.duplicated("strategy")]
    trades = by_strategy(after_the_first, "turnover").dropna(how="all")
    if trades.empty:
        return None
    axis = {"title": {"text": "Share of the portfolio traded"}, "rangemode": "tozero", **PERCENT}
    views = {"Each rebalance": _by_rebalance(trades, lineup, axis)}
    dates = trades.iloc[:, 0].dropna().index  # of one strategy, since offsets give each its own
    span = dates.max() - dates.min()
    if span > 1.9 * YEAR and (in_a_year := round((len(dates) - 1) * (YEAR / span))) > 1:
        smooth = trades.apply(lambda own: own.dropna().rolling(in_a_year).mean()).dropna(how="all")
        views = {"Mean over a year": _by_rebalance(smooth, lineup, axis), **views}
    return Chart(title, views)


def _by_rebalance(table: pd.DataFrame, lineup: Lineup, axis: Spec) -> Spec:
    """Draw lines that pass over the dates on which only other strategies rebalance."""
    view = time_series(table, lineup.colours, axis)
    return view | {"data": [trace | {"connectgaps": True} for trace in view["data"]]}


def tail_scale_chart(title: str, decisions: pd.DataFrame, lineup: Lineup) -> Chart | None:
    scales = by_strategy(decisions, "tail_scale").dropna(axis=1, how="all")
    axis = {"title": {"text": "Scale on the index's spread"}, "hoverformat": ".3f"}
    return None if scales.empty else Chart.of(title, _by_rebalance(scales, lineup, axis))


def tail_chart(title: str, margins: pd.DataFrame, lineup: Lineup, words: Wording, simple: pd.DataFrame | None) -> Chart:
    """Draw each strategy's `tail_margins`, and those in `simple` returns. A curve that stays above zero dominates."""
    count = len(margins)
    sizes = np.arange(1, count + 1)
    mean_axis = f"Margin over the index, bp a {words.row}"
    log_scale = {"type": "log", "tickvals": [1, 3, 10, 30, 100, 300, 1000, 10_000]}

    def view(curves: pd.DataFrame, label: str, xaxis: Spec) -> Spec:
        # The lowest points are always kept, so that thinning never hides a failure.
        grid = np.concatenate([space(1, count, CURVE_POINTS).round() - 1 for space in (np.geomspace, np.linspace)])
        kept = np.unique(np.concatenate([grid, curves.to_numpy().argmin(axis=0)])).astype(int)
        yaxis = {"title": {"text": label}, "rangemode": "tozero", "zerolinecolor": lineup.colours[BENCHMARK]}
        xaxis = {"title": {"text": f"The k worst {words.rows}, of {count:,}"}, "hoverformat": "d", **xaxis}
        traces = line_traces(BASIS_POINTS * curves.iloc[kept], lineup.colours, 3)
        return figure(traces, xaxis, yaxis, sizes[kept].tolist())

    views = {
        "Mean of the k worst": view(margins, mean_axis, log_scale),
        "Sum of the k worst": view(margins.mul(sizes / count, axis=0), f"Margin over the index ÷ {count:,}, bp", {}),
    }
    if simple is not None:
        views["Mean, in simple returns"] = view(simple, mean_axis, log_scale)
    return Chart(title, views)


def interval_chart(title: str, evidence: pd.DataFrame, lineup: Lineup) -> Chart | None:
    """Draw each strategy's tail ratio and Sharpe difference, with their intervals."""
    if len(evidence) > MOST_INTERVALS or evidence["sharpe_difference"].isna().all():
        return None
    tail = evidence[["strategy", "tail_ratio", "tail_ratio_low", "tail_ratio_high"]]
    sharpe = evidence[["strategy", "sharpe_difference", "sharpe_low", "sharpe_high"]]
    views = {
        "Sharpe ratio": _intervals(sharpe, lineup, "Sharpe ratio less the index's", parity=0),
        "Tail loss": _intervals(tail, lineup, "5% tail loss over the index's", parity=1),
    }
    return Chart(title, views)


def _intervals(table: pd.DataFrame, lineup: Lineup, label: str, parity: float) -> Spec:
    """Draw each strategy's estimate with its interval.

    `table` has the columns strategy, estimate, low and high. The index stands at `parity`.
    """
    traces = []
    for place, (name, value, low, high) in enumerate(table.itertuples(index=False)):
        colour = lineup.colours[name]
        point = {"x": [value], "y": [place], "marker": {"color": colour, "size": 9}, "mode": "markers"}
        if low <= high:
            bars = {"array": [high - value], "arrayminus": [value - low], "symmetric": False, "color": colour}
            hover = f"%{{y}}: %{{x:.2f}} ({low:.2f} to {high:.2f})<extra></extra>"
            traces.append({**point, "error_x": bars, "hovertemplate": hover})
        elif np.isfinite(value):
            traces.append({**point, "hovertemplate": "%{y}: %{x:.2f}<extra></extra>"})
    index = {"type": "line", "x0": parity, "x1": parity, "y0": 0, "y1": 1, "yref": "paper", "line": {"width": 1}}
    xaxis = {"title": {"text": label}, "zeroline": False}
    yaxis = rows_axis([lineup.short(name) for name in table["strategy"]])
    height = rows_height(len(table) * (1 if lineup.crowded else 2))
    return figure(traces, xaxis, yaxis, hovermode="closest", height=height, shapes=[index])


def risk_charts(estimates: pd.DataFrame, words: Wording) -> list[Chart]:
    """Draw the means of the DCC forecasts. The lines are grey, since colours stand for strategies."""
    measures: Mapping[str, tuple[str, Spec]] = {
        "mean_correlation": ("Mean correlation of all pairs", {"hoverformat": ".3f"}),
        "mean_volatility": ("Mean volatility of the stocks, annualised", {"rangemode": "tozero", **PERCENT}),
    }
    models = estimates.fillna({"model": ""}).sort_values("date").set_index("date").groupby(["window", "model"])
    greys = np.linspace(40, 165, len(models)).astype(int)
    charts = []
    for column, (title, yaxis) in measures.items():
        traces = []
        for ((window, model), fits), grey in zip(models, greys, strict=True):  # each may have dates of its own
            name = ", ".join(filter(None, (words.window(window), model)))
            line = fits[column].where(fits["status"] != "failed").to_frame(name)
            if line[name].count():
                (trace,) = line_traces(line, {name: f"rgb({grey},{grey + 6},{grey + 16})"}, 4)
                traces.append(trace | {"x": days(line.index)})
        if traces:
            charts.append(Chart.of(title, figure(traces, date_axis(pd.Index(estimates["date"])), yaxis, height=300)))
    return charts
