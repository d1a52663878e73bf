"""The benchmark of a study that has no index."""

import numpy as np
import pandas as pd

from ssdfolio.market.market import Market

EQUAL_WEIGHT = "equal-weight"


def equal_weight_index(log_returns: pd.DataFrame) -> pd.Series:
    """Return the log returns of holding 1/n of each of the n stocks that have a return in a row: log(mean(exp(r))).

    Args:
        log_returns: a column a stock, NaN where it has no price. A row with no return at all gives NaN.

    Example:
        >>> returns = np.log1p(pd.DataFrame({"A": [0.1, 0.1], "B": [-0.3, np.nan]}))
        >>> np.expm1(equal_weight_index(returns)).round(6).tolist()
        [-0.1, 0.1]
    """
    total, count = np.zeros((2, len(log_returns)))
    for stock in log_returns.to_numpy(dtype=float).T:  # in turn, so that no row's bits depend on the table's shape
        total += np.nan_to_num(np.expm1(stock), posinf=np.inf)
        count += ~np.isnan(stock)
    return pd.Series(np.log1p(total / np.where(count, count, np.nan)), log_returns.index, name=EQUAL_WEIGHT)


def is_equal_weight(market: Market) -> bool:
    """Return whether the benchmark was made from the stocks, and is no column of that name."""
    index = market.benchmark
    return index.name == EQUAL_WEIGHT and np.array_equal(index, equal_weight_index(market.returns).fillna(0.0))
