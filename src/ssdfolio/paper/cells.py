"""Each published cell beside our two values, with a verdict."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssdfolio.evaluate.results import Results
from ssdfolio.paper.published import ALL_DAYS, published
from ssdfolio.paper.rolling import Backtests

KEYS = ["market", "window", "strategy", "measure"]
VERDICTS = ("reproduced", "close", "not reproduced")
MARKS = dict(zip(VERDICTS, "✓≈✗", strict=True))
EXPECTED_RETURN = "expected_yearly_return"


@dataclass(frozen=True)
class Tolerance:
    """The most by which `as_published` may differ from the paper, either way."""

    reproduced: float
    close: float


# Equal weights need no solver, yet the DAX's miss by up to 0.0017: that much is the data. The DCC years, fitted by
# other code than the paper's, miss by up to 0.023. Table 1's cells are a tenth of the size, and have a digit more.
GROWTH = Tolerance(reproduced=0.002, close=0.035)
TABLE_1 = Tolerance(reproduced=0.0002, close=0.002)
RULES = (
    f"A cell is reproduced (✓) if our value as published is within {GROWTH.reproduced} of the paper's, and close (≈) "
    f"within {GROWTH.close}; in Table 1, within {TABLE_1.reproduced} and {TABLE_1.close}. No convention is known for "
    "the SSD rows or the Sharpe ratios, so a near miss there is chance and counts as not reproduced (✗)."
)


def market_cells(market: str, table_1: pd.DataFrame, runs: Backtests) -> pd.DataFrame:
    """Our two values for every cell of one market, under the keys of the published ones."""
    static = table_1.reset_index(names="strategy").assign(window=ALL_DAYS, measure=EXPECTED_RETURN)
    rolling = pd.DataFrame({"as_described": _values(runs.as_described), "as_published": _values(runs.as_published)})
    return pd.concat([static, rolling.reset_index()]).assign(market=market)


def judged(ours: pd.DataFrame) -> pd.DataFrame:
    """Return the published cells in their order, with our values, the difference and the verdict."""
    cells = published("cells").merge(ours, on=KEYS, how="left", validate="one_to_one")
    difference = cells["as_published"] - cells["value"]
    static = cells["measure"] == EXPECTED_RETURN
    explained = (cells["strategy"] != "ssd") & (cells["measure"] != "sharpe")
    reproduced = difference.abs() <= np.where(static, TABLE_1.reproduced, GROWTH.reproduced)
    close = explained & (difference.abs() <= np.where(static, TABLE_1.close, GROWTH.close))
    return cells.assign(difference=difference, verdict=np.select([reproduced, close], VERDICTS[:2], VERDICTS[2]))


def counts(cells: pd.DataFrame) -> pd.DataFrame:
    """Count the cells by verdict: a row a strategy, then the Sharpe ratios of all strategies, then the sum."""
    sharpe = "Sharpe ratios"
    rows = cells["strategy"].where(cells["measure"] != "sharpe", sharpe)
    order = [*cells["strategy"].unique(), sharpe]
    table = pd.crosstab(rows, cells["verdict"]).reindex(index=order, columns=VERDICTS, fill_value=0)
    table.loc["all"] = table.sum()
    return table.rename_axis(index="cells", columns=None)


def _values(results: Results) -> pd.Series:
    totals = results.summary.melt(["window", "strategy"], ["total_growth", "sharpe"], "measure", "value")
    years = results.yearly.assign(measure=results.yearly["year"].astype("str"), value=results.yearly["growth"])
    return pd.concat([totals, years]).set_index(KEYS[1:])["value"]
