"""What every benchmark shares: the reference data, a fair clock, and the row that it reports."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

DATA = Path(os.environ.get("SSDFOLIO_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))
DOW = DATA / "paper" / "dow29_prices.csv"
SP421 = DATA / "scale" / "sp421_prices.csv.gz"


@dataclass(frozen=True)
class Comparison:
    """The same work done two ways, after checking that the answers agree."""

    work: str
    against: str
    ours: float  # seconds
    theirs: float
    must: float  # the least acceptable theirs / ours


def log_returns(path: Path) -> tuple[pd.DataFrame, pd.Series]:
    """The stocks' and the index's log returns from a clean wide file whose index starts with ^."""
    returns = np.log(pd.read_csv(path, index_col=0, parse_dates=True)).diff().iloc[1:]
    (index,) = (column for column in returns if column.startswith("^"))
    return returns.drop(columns=index), returns[index]


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least wall time of `work` over `repeats` calls, with BLAS on one thread."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            began = time.perf_counter()
            work()
            times.append(time.perf_counter() - began)
    return min(times)
