"""3,000 simulated stocks over 20 years, from Parquet to the report: its memory, and what a second Dask worker gains."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Comparison, Cost
from benchmarks.services import Home, cluster, empty_home, server

MOST_BYTES = 8e9
STOCKS, YEARS, SECTORS = 3000, 20, 12
INDEX = "^INDEX"
STUDY = """
data = "prices.parquet"
windows = [250]
strategies = ["ssd-calibrated", "min-variance"]
cost_bps = 10
"""


def simulated_prices() -> pd.DataFrame:
    """A market factor whose volatility drifts, sectors and fat tails. A tenth list late, and a tenth end early."""
    rng, days = np.random.default_rng(0), pd.bdate_range("2005-01-03", periods=261 * YEARS, name="date")
    volatility = np.exp(0.4 * np.sin(np.arange(len(days)) / 150))[:, None]
    market, sectors = 0.007 * rng.standard_t(5, (len(days), 1)), 0.005 * rng.standard_normal((len(days), SECTORS))
    own = rng.uniform(0.006, 0.016, STOCKS) * rng.standard_t(6, (len(days), STOCKS))
    shared = market * rng.uniform(0.5, 1.5, STOCKS) + sectors[:, np.arange(STOCKS) % SECTORS]
    returns = 0.0002 + volatility * (shared + own)
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, [f"S{number:04d}" for number in range(STOCKS)])
    rows, turn, kind = np.arange(len(days))[:, None], rng.integers(300, len(days) - 300, STOCKS), np.arange(STOCKS) % 10
    prices = prices.mask(((kind == 0) & (rows < turn)) | ((kind == 1) & (rows > turn)))
    return prices.assign(**{INDEX: 1000 * (1 + prices.pct_change().mean(axis=1).fillna(0)).cumprod()})


def _study(home: Home) -> Path:
    simulated_prices().to_parquet(home.folder / "prices.parquet")
    (study := home.folder / "large.toml").write_text(STUDY)
    return study


def memory() -> list[Cost]:
    """With no server up, so that the peak includes the one that the command starts."""
    with empty_home() as home:
        usage = home("run", study := _study(home))
        _checked_summary(home, study)
    work = f"Peak memory for {STOCKS:,} stocks × {YEARS} years, in {usage.seconds:.0f} s"
    return [Cost(work, "the limit", 1e6 * usage.megabytes, MOST_BYTES, most=1, unit="B")]


def two_workers() -> list[Comparison]:
    """The whole command, of which reading, validating, storing and the report stay with the flow."""
    times, summaries = [], []
    with server() as api:
        for workers in (2, 1):
            with cluster(workers) as address, empty_home(api) as home:
                times.append(home("run", study := _study(home), SSDFOLIO_DASK_SCHEDULER=address).seconds)
                summaries.append(_checked_summary(home, study))
    pd.testing.assert_frame_equal(*summaries, check_exact=True)
    return [Comparison(f"{STOCKS:,} stocks × {YEARS} years on 2 Dask workers", "1 worker", *times, must=1.1)]


def _checked_summary(home: Home, study: Path) -> pd.DataFrame:
    if (home.table(study, "decisions")["status"] == "failed").any() or not (
        home.folder / "reports/large.html"
    ).exists():
        raise AssertionError("The large study has a failed decision, or no report.")
    return home.table(study, "summary")
