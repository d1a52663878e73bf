"""The comparison as small tables of text, for the terminal and the page."""

import math

import pandas as pd

from ssdfolio.paper.cells import EXPECTED_RETURN, MARKS, counts
from ssdfolio.paper.comparison import Comparison
from ssdfolio.paper.portfolios import Portfolio, Rivals
from ssdfolio.paper.published import LABELS
from ssdfolio.paper.rolling import COST_BPS
from ssdfolio.report.grids import Grid, number

SMALLEST_WEIGHT = 0.000005  # Table 8 has five decimals
TABLE_1 = "Table 1. Expected yearly returns"
TABLE_3 = "Table 3. Total growth out of sample"


def run_label(market: str, window: int) -> str:
    return f"{LABELS[market]}, {window} days"


def decimals(measure: str) -> int:
    """Return as many decimals as the paper prints."""
    return 5 if measure == EXPECTED_RETURN else 4


def overview(comparison: Comparison) -> list[Grid]:
    """Return what the terminal shows."""
    cells = comparison.cells
    return [
        _side_by_side(TABLE_1, cells[cells["measure"] == EXPECTED_RETURN]),
        _side_by_side(TABLE_3, cells[cells["measure"] == "total_growth"]),
        ranking(comparison.ranking),
        verdicts(cells),
    ]


def verdicts(cells: pd.DataFrame) -> Grid:
    table = counts(cells)
    *rows, total = ([str(cell) for cell in row] for row in table.itertuples())
    return Grid("Cells of Tables 1 and 4 to 7", ["cells", *table.columns], rows, (total,))


def _side_by_side(title: str, cells: pd.DataFrame) -> Grid:
    rows = [
        [run_label(cell.market, cell.window), cell.strategy]
        + [number(value, f".{decimals(cell.measure)}f") for value in (cell.value, cell.as_described, cell.as_published)]
        + [MARKS[cell.verdict]]
        for _, run in cells.groupby(["market", "window"], sort=False)
        for cell in run.itertuples()
    ]
    return Grid(title, ["run", "strategy", "published", "as described", "as published", ""], rows, text_columns=2)


def times(table: pd.DataFrame) -> Grid:
    rows = [
        [LABELS[row.market], row.strategy]
        + [number(seconds, ".2f") for seconds in (row.loading, row.solving)]
        + [number(seconds, ".3f") for seconds in (row.our_loading, row.our_solving)]
        for row in table.itertuples()
    ]
    header = ["market", "problem", "published loading", "published solving", "our loading", "our solving"]
    return Grid("Loading and solving times, in seconds", header, rows, text_columns=2)


def ranking(table: pd.DataFrame) -> Grid:
    """Return a row a strategy, the best mean rank first, and a column a run."""
    runs = list(table.groupby(["market", "window"], sort=False))
    order = table.groupby("strategy")["rank"].mean().sort_values(kind="stable").index
    columns = [
        [f"{row.total_growth:.4f} ({row.rank})" for row in run.set_index("strategy").loc[order].itertuples()]
        for _, run in runs
    ]
    return Grid(
        f"Total growth (and rank) by holdings accounting, after costs of {COST_BPS} bp",
        ["strategy", *(run_label(*key) for key, _ in runs)],
        [list(row) for row in zip(order, *columns, strict=True)],
    )


def weights(rivals: Rivals) -> Grid:
    """Return one column of Table 8 beside our portfolios, over their certificates."""
    table = pd.DataFrame({name: portfolio.weights for name, portfolio in rivals.portfolios.items()}).fillna(0)
    rows = [
        [str(ticker), *(f"{weight:.5f}" if weight >= SMALLEST_WEIGHT else "" for weight in row)]
        for ticker, *row in table[table.max(axis=1) >= SMALLEST_WEIGHT].itertuples()
    ]
    names = ["expected yearly return", "dominates", "margin, bp a day", "least slack, bp a day", "binding constraints"]
    totals = tuple(list(row) for row in zip(names, *map(_evidence, rivals.portfolios.values()), strict=True))
    title = f"{run_label(rivals.market, rivals.window)} to {rivals.days[-1]:%Y-%m-%d}"
    return Grid(title, ["ticker", *table.columns], rows, totals)


def _evidence(portfolio: Portfolio) -> list[str]:
    if (certificate := portfolio.certificate) is None:
        return [number(math.nan, ""), "stock missing", *[number(math.nan, "")] * 3]
    return [
        f"{portfolio.expected_yearly_return:.5f}",
        "yes" if certificate.dominates else "no",
        f"{1e4 * certificate.margin:z.2f}",
        f"{1e4 * certificate.least_slack:z.2f}",
        str(len(certificate.binding)) if certificate.dominates else "",
    ]
