"""Results as small tables of text, which the terminal and the Prefect UI both show."""

import math
from dataclasses import dataclass

import pandas as pd

from ssdfolio.evaluate.results import Results
from ssdfolio.report.lineup import MOST_SIDE_BY_SIDE
from ssdfolio.report.wording import Wording, costs
from ssdfolio.schemas.method import BENCHMARK
from ssdfolio.schemas.study import Study

SMALLEST_SHOWN = 0.00005  # a weight that would print as 0.00%
LONGEST_HEADING = 20  # a longer label, such as a grid's point, reads better at the start of a row
LARGEST_NAMED = 3  # holdings, where each strategy has one row
_MEASURES = {
    "growth": ("total_growth", ".4f"),
    "a year": ("annual_growth_rate", ".1%"),
    "Sharpe": ("sharpe", ".2f"),
    "drawdown": ("max_drawdown", ".1%"),
    "tail loss": ("cvar", ".2%"),
    "fallbacks": ("fallback_months", "d"),
}


@dataclass(frozen=True)
class Grid:
    title: str
    header: list[str]
    rows: list[list[str]]
    totals: tuple[list[str], ...] = ()  # rows under a rule
    text_columns: int = 1  # the first so many hold labels
    sentence_columns: int = 0  # the last so many hold sentences, and those between hold numbers

    @property
    def is_text(self) -> list[bool]:
        size = len(self.header)
        return [not self.text_columns <= column < size - self.sentence_columns for column in range(size)]


def number(value: float, form: str) -> str:
    return "–" if math.isnan(value) else format(value, form)


def performance(results: Results, words: Wording) -> list[Grid]:
    """Give each window's growth with a row a year; or the summary, if the strategies do not fit side by side."""
    grids = []
    for window, summary in results.summary.groupby("window", sort=False):
        first, last = summary["first_day"].min(), summary["last_day"].max()
        span = f"{first:%Y-%m-%d} to {last:%Y-%m-%d}" if pd.notna(first) else f"no {words.row} held yet"
        title = f"Growth with a {words.window(window)}, {span}"
        if _side_by_side(summary["strategy"]):
            grids.append(_by_year(title, summary, results.yearly[results.yearly["window"] == window]))
        else:
            rows = [
                [row["strategy"], *(number(row[column], form) for column, form in _MEASURES.values())]
                for row in summary.to_dict("records")
            ]
            grids.append(Grid(title, ["strategy", *_MEASURES], rows))
    return grids


def _side_by_side(labels: pd.Series) -> bool:
    return bool((labels != BENCHMARK).sum() <= MOST_SIDE_BY_SIDE and labels.str.len().max() <= LONGEST_HEADING)


def _by_year(title: str, summary: pd.DataFrame, yearly: pd.DataFrame) -> Grid:
    rows = [
        [f"{year}{'*' * bool(of_year['partial'].any())}", *(number(growth, ".4f") for growth in of_year["growth"])]
        for year, of_year in yearly.groupby("year")
    ]
    totals = (
        ["total", *(number(growth, ".4f" if growth < 100 else ".1f") for growth in summary["total_growth"])],
        ["Sharpe", *(number(sharpe, ".2f") for sharpe in summary["sharpe"])],
        ["tail loss", *(number(loss, ".2%") for loss in summary["cvar"])],
        ["fallbacks", *map(str, summary["fallback_months"])],
    )
    return Grid(title, ["year", *summary["strategy"]], rows, totals)


def performance_key(results: Results, study: Study) -> str:
    by_stock = bool(study.securities) and bool(results.summary["costs"].any())
    by_year = [_side_by_side(labels) for _, labels in results.summary.groupby("window")["strategy"]]
    return (
        f"The backtest's growth is a factor (1.67 is +67%), by {study.accounting} accounting, "
        f"{costs(study, by_stock=by_stock)}. "
        f"{'* marks a part year. ' * any(by_year)}"
        "The tail loss is the mean loss in the worst 5% of returns (CVaR). "
        "Fallbacks are rebalances at which the strategy's problem could not be solved as stated."
        f"{' `ssdfolio results STUDY yearly` has each year.' * (not all(by_year))}"
    )


def latest_weights(results: Results, words: Wording) -> list[Grid]:
    """Give each window's last portfolios side by side; or the largest holdings of each, if they do not fit."""
    grids = []
    for window, weights in results.weights.groupby("window", sort=False):
        last = weights[weights["date"] == weights.groupby("strategy")["date"].transform("max")]
        table = last.pivot_table("weight", "ticker", "strategy", sort=False, fill_value=0)
        made = results.decisions.merge(last[["window", "strategy", "date"]].drop_duplicates())
        made = made.set_index("strategy").loc[table.columns]
        dominates = ["yes" if holds else "no" for holds in made["dominates"]]
        status = list(made["fallback"].fillna(made["status"]))
        days = sorted({f"{day:%Y-%m-%d}" for day in (made["date"].min(), made["date"].max())})  # two, with offsets
        title = f"Weights of {' to '.join(days)}, {words.window(window)}"
        if _side_by_side(table.columns.to_series()):
            rows = [
                [str(ticker), *(f"{weight:.2%}" if weight >= SMALLEST_SHOWN else "" for weight in row)]
                for ticker, *row in table[table.max(axis=1) >= SMALLEST_SHOWN].sort_index().itertuples()
            ]
            totals = (["dominates", *dominates], ["status", *status])
            grids.append(Grid(title, ["ticker", *table.columns], rows, totals))
        else:
            columns = table.columns, dominates, status, (_largest(held) for _, held in table.items())
            rows = [list(row) for row in zip(*columns, strict=True)]
            grids.append(Grid(title, ["strategy", "dominates", "status", "holdings"], rows, (), 3, 1))
    return grids


def _largest(weights: pd.Series) -> str:
    held = weights[weights >= SMALLEST_SHOWN]
    named = ", ".join(f"{ticker} {weight:.1%}" for ticker, weight in held.nlargest(LARGEST_NAMED).items())
    return f"{named} and {len(held) - LARGEST_NAMED} more" if len(held) > LARGEST_NAMED else named


def changes_counted(table: pd.DataFrame) -> str:
    """Say how many decisions differ from those of the run before."""
    counts = table["change"].value_counts()
    changed, new, same = (counts.get(kind, 0) for kind in ("changed", "new", "same"))
    return f"{changed:,} decisions changed, {new:,} are new, and {same:,} were replaced by the same weights."


def changes(table: pd.DataFrame, most: int) -> Grid:
    """Return the count of each kind of change, and the `most` decisions that moved furthest."""
    moved, title = table[table["change"] == "changed"], changes_counted(table)
    rows = [
        [f"{row.date:%Y-%m-%d}", row.strategy, row.ticker, str(row.window)]
        + [f"{share:.2%}" if share >= SMALLEST_SHOWN or not share else "<0.01%" for share in shares]
        for row in moved.nlargest(most, "distance").itertuples()
        for shares in [(row.before, row.after, row.distance)]
    ]
    if len(moved) > most:
        title += f" The {most} that moved most:"
    header = ["date", "strategy", "largest move", "window", "before", "after", "portfolio moved"]
    return Grid(title, header, rows, text_columns=3)
