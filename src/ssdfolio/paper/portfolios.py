"""Table 8: the published SSD weights beside ours, each with its certificate."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from ssdfolio.api.ssd import optimize_ssd
from ssdfolio.optimize.dominance import Certificate, certify
from ssdfolio.paper.conventions import STATIC_SSD_CAP, expected_yearly_return
from ssdfolio.paper.published import ALL_DAYS, published
from ssdfolio.paper.samples import Sample

PUBLISHED, OURS, THEIR_ALGORITHM = "published", "ours", "ours, by the paper's algorithm"
CAPPED = f"ours, capped at {STATIC_SSD_CAP}"
RENAMED = {"DHL": "DPW"}  # of the stocks in Table 8, since the paper


@dataclass(frozen=True)
class Portfolio:
    """Weights, and how they fare over one window. Published ones that hold a stock the data lacks cannot be judged."""

    weights: pd.Series  # by the paper's tickers
    expected_yearly_return: float | None = None
    certificate: Certificate | None = None


@dataclass(frozen=True)
class Rivals:
    """One column of Table 8."""

    market: str
    window: int
    days: pd.DatetimeIndex
    portfolios: Mapping[str, Portfolio]

    @property
    def disagreement(self) -> float:
        """The largest difference in a weight between our cutting planes and the paper's algorithm."""
        return float((self.portfolios[OURS].weights - self.portfolios[THEIR_ALGORITHM].weights).abs().max())


def ssd_portfolios(sample: Sample, last_windows: Mapping[int, pd.DatetimeIndex]) -> list[Rivals]:
    """Return the SSD portfolios on each window of the last rebalance, and on all the days."""
    windows = {**last_windows, ALL_DAYS: sample.returns.index}
    return [_rivals(sample, window, days) for window, days in windows.items()]


def _rivals(sample: Sample, window: int, days: pd.DatetimeIndex) -> Rivals:
    returns, index = sample.returns.loc[days].set_axis(_paper_tickers(sample), axis=1), sample.benchmark[days]
    table = published("weights").set_index("ticker")
    theirs = table.loc[(table["market"] == sample.case.name) & (table["window"] == window), "weight"]
    weights = {
        PUBLISHED: theirs,
        OURS: optimize_ssd(returns, index).weights,
        THEIR_ALGORITHM: optimize_ssd(returns, index, method="paper").weights,
    }
    if window == ALL_DAYS:
        weights[CAPPED] = optimize_ssd(returns, index, STATIC_SSD_CAP).weights
    judged = {name: _judged(held, returns, index) for name, held in weights.items()}
    return Rivals(sample.case.name, window, days, judged)


def _paper_tickers(sample: Sample) -> pd.Index:
    """Drop Yahoo's suffix, unless two stocks would then share a name."""
    given = sample.returns.columns
    plain = given.str.upper().str.removesuffix(".DE").map(lambda ticker: RENAMED.get(ticker, ticker))
    return plain if plain.is_unique else given


def _judged(weights: pd.Series, returns: pd.DataFrame, index: pd.Series) -> Portfolio:
    if not weights.index.isin(returns.columns).all():
        return Portfolio(weights)
    daily = (returns[weights.index] @ weights).to_numpy() / weights.sum()  # rounding leaves theirs 1e-5 off 1
    return Portfolio(weights, expected_yearly_return(daily), certify(daily, index.to_numpy()))
