"""Results as small tables of text, which the terminal and the Prefect UI both show."""

import math
from dataclasses import dataclass

import pandas as pd

from ssdfolio.evaluate.results import Results
from ssdfolio.schemas.method import Method

SMALLEST_SHOWN = 0.00005  # a weight that would print as 0.00%


@dataclass(frozen=True)
class Grid:
    title: str
    header: list[str]
    rows: list[list[str]]
    totals: tuple[list[str], ...] = ()  # rows under a rule
    text_columns: int = 1  # the others hold numbers


def number(value: float, form: str) -> str:
    return "–" if math.isnan(value) else format(value, form)


def performance(results: Results) -> list[Grid]:
    """For each window, a row a year and a column a strategy: there are always few strategies."""
    grids = []
    for window, summary in results.summary.groupby("window", sort=False):
        yearly = results.yearly[results.yearly["window"] == window]
        rows = [
            [f"{year}{'*' * bool(of_year['partial'].any())}", *(number(growth, ".4f") for growth in of_year["growth"])]
            for year, of_year in yearly.groupby("year")
        ]
        totals = (
            ["total", *(number(growth, ".4f") for growth in summary["total_growth"])],
            ["Sharpe", *(number(sharpe, ".2f") for sharpe in summary["sharpe"])],
            ["fallbacks", *map(str, summary["fallback_months"])],
        )
        first, last = summary["first_day"].min(), summary["last_day"].max()
        span = f"{first:%Y-%m-%d} to {last:%Y-%m-%d}" if pd.notna(first) else "no day held yet"
        grids.append(Grid(f"Growth with a {window}-day window, {span}", ["year", *summary["strategy"]], rows, totals))
    return grids


def performance_key(method: Method) -> str:
    costs = f"after costs of {method.cost_bps:g} bp" if method.cost_bps else "before costs"
    return (
        f"Growth is a factor (1.67 is +67%), by {method.accounting} accounting, {costs}. * marks a part year. "
        "Fallbacks are months that departed from the strategy's first choice."
    )


def latest_weights(results: Results) -> list[Grid]:
    """For each window, the last month's portfolios side by side."""
    grids = []
    for window, weights in results.weights.groupby("window", sort=False):
        last = weights[weights["date"] == (day := weights["date"].max())]
        table = last.pivot_table("weight", "ticker", "strategy", sort=False, fill_value=0)
        rows = [
            [str(ticker), *(f"{weight:.2%}" if weight >= SMALLEST_SHOWN else "" for weight in row)]
            for ticker, *row in table[table.max(axis=1) >= SMALLEST_SHOWN].sort_index().itertuples()
        ]
        made = results.decisions.query("window == @window and date == @day").set_index("strategy").loc[table.columns]
        totals = (
            ["dominates", *("yes" if dominates else "no" for dominates in made["dominates"])],
            ["status", *made["fallback"].fillna(made["status"])],
        )
        grids.append(Grid(f"Weights of {day:%Y-%m-%d}, {window}-day window", ["ticker", *table.columns], rows, totals))
    return grids


def changes(table: pd.DataFrame, most: int) -> Grid:
    """The count of each kind of change, and the `most` decisions that moved furthest."""
    counts = table["change"].value_counts()
    moved = table[table["change"] == "changed"]
    title = (
        f"{len(moved):,} decisions changed, {counts.get('new', 0):,} are new, "
        f"and {counts.get('same', 0):,} were recomputed with the same weights."
    )
    rows = [
        [f"{row.date:%Y-%m}", row.strategy, row.ticker, str(row.window)]
        + [f"{share:.2%}" if share >= SMALLEST_SHOWN or not share else "<0.01%" for share in shares]
        for row in moved.nlargest(most, "distance").itertuples()
        for shares in [(row.before, row.after, row.distance)]
    ]
    if len(moved) > most:
        title += f" The {most} that moved most:"
    header = ["month", "strategy", "largest move", "window", "before", "after", "portfolio moved"]
    return Grid(title, header, rows, text_columns=3)
