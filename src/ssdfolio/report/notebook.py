"""A backtest's results as a notebook shows them."""

from typing import TYPE_CHECKING

import pandas as pd

from ssdfolio.report.figures import BOLD, by_strategy, text
from ssdfolio.report.lineup import Lineup
from ssdfolio.report.wording import Wording
from ssdfolio.schemas.method import BENCHMARK

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

PANEL_HEIGHT = 340
_FORMATS = {
    "total_growth": ".4f",
    "annual_growth_rate": ".1%",
    "volatility": ".1%",
    "sharpe": ".2f",
    "max_drawdown": ".1%",
    "cvar": ".2%",
    "tracking_error": ".1%",
    "turnover": ".0%",
    "fallback_months": "d",
}


def summary_table(summary: pd.DataFrame) -> pd.DataFrame:
    """Format the main columns of the summary for reading, under their own names."""
    rows = summary.set_index(["window", "strategy"])
    columns = {name: rows[name].map(f"{{:{style}}}".format, na_action="ignore") for name, style in _FORMATS.items()}
    return pd.DataFrame(columns, dtype=object).fillna("–")


def growth_figure(daily: pd.DataFrame, lineup: Lineup, words: Wording) -> "Figure":
    """Draw the value of 1 invested, with a panel for each window and the report's colours."""
    from plotly.subplots import make_subplots

    windows = dict(list(daily.groupby("window", sort=False)))
    panels = max(len(windows), 1)
    figure = make_subplots(panels, shared_xaxes=True, subplot_titles=[words.window(window) for window in windows])
    in_legend: set[str] = set()
    for panel, rows in enumerate(windows.values(), start=1):
        for name, growth in by_strategy(rows, "growth").items():
            figure.add_scatter(
                x=growth.index,
                y=growth.tolist(),
                name=text(name),
                mode="lines",
                line={"color": lineup.colours[name], "width": BOLD if name == BENCHMARK else 1.2},
                legendgroup=name,
                showlegend=name not in in_legend,
                row=panel,
                col=1,
            )
            in_legend.add(name)
    figure.update_yaxes(title="Value of 1 invested", hoverformat=".4f")
    return figure.update_layout(template="plotly_white", height=PANEL_HEIGHT * panels + 100, margin={"t": 50})
