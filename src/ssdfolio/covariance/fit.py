"""The result of a DCC fit. Reading one needs no compiler, so this module imports none."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import pandas as pd

from ssdfolio.arrays import Matrix
from ssdfolio.covariance.recursion import Recursion
from ssdfolio.schemas.errors import InputError

# Part of every stored estimate's key: raise it with any change that moves a fit's numbers.
METHOD_VERSION: int = 3

Estimator = Literal["full", "composite"]


@dataclass(frozen=True, eq=False)
class DccFit:
    """A fitted DCC-GARCH model, in the units of the returns that it was given. `fit_dcc` states the model.

    Attributes:
        a, b: The correlation parameters. Both are 0 for one stock, or where constant correlation fits best.
        g: The extra weight of joint falls. It is 0 unless the model is asymmetric.
        nu: The degrees of freedom of the Student t. It is infinite under the normal distribution.
        forecast: The covariance of one row, averaged over the rows of the horizon. It is positive definite.
        last: The last row's covariance, given the rows before it.
        estimator: The likelihood that chose a and b: "full" or "composite".
        status: "converged", or "fallback" if a simpler step replaced one that failed.
        notes: Every fallback, then anything else to check, such as a stock that copies another.
        garch: A row for each stock, with the columns mu, omega, alpha, beta and loglik. GJR margins add gamma.
        shrinkage: The weight of constant correlation in the target. It is 0 under the full likelihood.
        residuals: (rows, stocks) the standardised residuals, z = (return − mu) / volatility.
        volatilities: (rows, stocks) each row's standard deviation, given the rows before it.
        correlations: Each row's correlation matrix, given the rows before it. `correlations.loc[date]` is one of them.
        loglik: The joint log likelihood, with constants, whichever likelihood chose a and b.
    """

    a: float
    b: float
    g: float
    nu: float
    forecast: pd.DataFrame
    last: pd.DataFrame
    estimator: Estimator
    status: Literal["converged", "fallback"]
    notes: tuple[str, ...]
    garch: pd.DataFrame
    shrinkage: float
    residuals: pd.DataFrame = field(repr=False)
    volatilities: pd.DataFrame = field(repr=False)
    _z: Matrix = field(repr=False)  # the residuals again, (stocks, rows), where a caller's edits cannot reach them
    _recursion: Recursion = field(repr=False)
    _loglik: float | Callable[[], float] = field(repr=False)

    @property
    def loglik(self) -> float:
        """The joint log likelihood, with constants, whichever likelihood chose a and b.

        After a composite fit it is worked out on first use, since it takes longer than the fit did.
        """
        # Not a cached_property: before Python 3.12, that has one lock for all instances, and threads would queue.
        loglik = self._loglik
        if callable(loglik):
            loglik = loglik()
            object.__setattr__(self, "_loglik", loglik)
        return loglik

    @cached_property
    def correlations(self) -> pd.DataFrame:
        """Each row's correlation matrix, indexed by row and stock as pandas' `rolling().corr()` is.

        It is worked out on first use, and takes 8 × rows × stocks² bytes. For one pair, use `correlation`.
        """
        rows, tickers = self.residuals.index, self.residuals.columns
        index = pd.MultiIndex.from_product([rows.to_flat_index(), tickers.to_flat_index()])
        path = self._recursion.correlations(self._z)
        return pd.DataFrame(path.reshape(-1, len(tickers)), index, tickers, copy=False)

    def correlation(self, first: Hashable, second: Hashable) -> pd.Series:
        """Return the correlation of two stocks on each row, given the rows before it.

        Args:
            first: The name of one stock's column.
            second: The other's.

        Example:
            >>> import numpy as np
            >>> from ssdfolio import fit_dcc
            >>> returns = np.random.default_rng(0).normal(0, 0.01, (500, 2))
            >>> fit_dcc(pd.DataFrame(returns, columns=["A", "B"])).correlation("A", "B").shape
            (500,)
        """
        tickers = self.residuals.columns.tolist()
        for ticker in (first, second):
            if ticker not in tickers:
                raise InputError(f"correlation: {ticker!r} is not among the fitted stocks. `garch.index` lists them.")
        pair = [tickers.index(first), tickers.index(second)]
        path = self._recursion.among(pair).correlations(self._z[pair])
        return pd.Series(path[:, 0, 1], self.residuals.index, name=f"{first}, {second}")
