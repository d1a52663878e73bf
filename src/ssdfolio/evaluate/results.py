"""The tables that a backtest gives."""

from dataclasses import dataclass, field

import pandas as pd

from ssdfolio.schemas.tables import table


@dataclass(frozen=True)
class Results:
    """A backtest's tables, as `ssdfolio results` gives them. The index is the strategy `benchmark`.

    Attributes:
        summary: Growth, Sharpe ratio, risk and turnover, for each window and strategy.
        yearly: Growth in each calendar year.
        daily: The return after costs in each row of the data.
        weights: The target weight of each eligible stock at each rebalance.
        decisions: Each rebalance's status, certificate, turnover and cost.
        estimates: The DCC fits.
        exclusions: The stocks that were left out of a rebalance, and why.
        halts: The holdings that could not be traded, or whose prices ended.
        active_weights: Each weight beside the index's, for strategies with `benchmark_weights`.
        exposures: Each portfolio's exposure to features and bounded groups, in a study with features.
    """

    summary: pd.DataFrame
    yearly: pd.DataFrame
    daily: pd.DataFrame
    weights: pd.DataFrame
    decisions: pd.DataFrame
    estimates: pd.DataFrame
    exclusions: pd.DataFrame
    halts: pd.DataFrame
    active_weights: pd.DataFrame = field(default_factory=lambda: table("active_weights", []))
    exposures: pd.DataFrame = field(default_factory=lambda: table("exposures", []))
