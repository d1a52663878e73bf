"""What the paper states: its markets and its figures. They are compared with; no result of ours is taken from them."""

from dataclasses import dataclass
from importlib.resources import files
from typing import Literal

import pandas as pd

CITATION = (
    'Fidan Keçeci, Kuzmenko and Uryasev, "Portfolio Optimization with the Second-Order Stochastic Dominance '
    'Constraints and Portfolios Dominating Indices"'
)
WINDOWS = (750, 1000)
ALL_DAYS = 2500  # the "window" of Table 1


@dataclass(frozen=True)
class CaseStudy:
    """One of the paper's two markets."""

    name: str  # in the tables, as a flag, and as the study that `ssdfolio init` writes
    label: str
    stocks: int
    first_day: pd.Timestamp  # of the returns
    last_day: pd.Timestamp
    index_names: tuple[str, ...]  # Yahoo's first


DOW = CaseStudy(
    "dow", "Dow", 29, pd.Timestamp("2005-03-24"), pd.Timestamp("2015-02-27"), ("^DJI", "DJIA", "INDU", "Dow Jones")
)
DAX = CaseStudy("dax", "DAX", 26, pd.Timestamp("2005-04-25"), pd.Timestamp("2015-02-27"), ("^GDAXI", "DAX"))
LABELS = {case.name: case.label for case in (DOW, DAX)}


def published(table: Literal["cells", "times", "weights"]) -> pd.DataFrame:
    """Return the cells of Tables 1 and 4 to 7, the times of Table 2, or the weights of Table 8."""
    with (files("ssdfolio.paper") / f"published_{table}.csv").open(encoding="utf-8") as text:
        return pd.read_csv(text, comment="#")
