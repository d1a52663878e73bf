"""The result of a DCC fit. Reading one back needs no compiler, so this module imports none."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

# Part of every stored estimate's key: raise it with any change that moves a fit's numbers.
METHOD_VERSION: int = 1

Estimator = Literal["full", "composite"]


@dataclass(frozen=True, eq=False)
class DccFit:
    """A fitted DCC(1,1)-GARCH(1,1) model, in the units of the returns that it was given."""

    a: float
    b: float
    loglik: float  # joint Gaussian, with constants, whichever likelihood chose a and b
    forecast: pd.DataFrame  # the next day's covariance, positive definite
    last: pd.DataFrame  # the last day's covariance, given the days before it
    estimator: Estimator
    status: Literal["converged", "fallback"]
    notes: tuple[str, ...]  # every fallback; empty exactly when the status is "converged"
    garch: pd.DataFrame  # a row a stock: mu, omega, alpha, beta, loglik
    shrinkage: float  # the weight of constant correlation in the target; 0 under the full likelihood
