"""The result of a DCC fit. Reading one back needs no compiler, so this module imports none."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

# Part of every stored estimate's key: raise it with any change that moves a fit's numbers.
METHOD_VERSION: int = 3

Estimator = Literal["full", "composite"]


@dataclass(frozen=True, eq=False)
class DccFit:
    """A fitted DCC(1,1)-GARCH(1,1) model, in the units of the returns that it was given."""

    a: float
    b: float
    forecast: pd.DataFrame  # the next day's covariance, positive definite
    last: pd.DataFrame  # the last day's covariance, given the days before it
    estimator: Estimator
    status: Literal["converged", "fallback"]
    notes: tuple[str, ...]  # every fallback, then any stock that copies another or has all but stopped moving
    garch: pd.DataFrame  # a row a stock: mu, omega, alpha, beta, loglik
    shrinkage: float  # the weight of constant correlation in the target; 0 under the full likelihood
    _loglik: float | Callable[[], float] = field(repr=False)

    @property
    def loglik(self) -> float:
        """The joint Gaussian log likelihood, with constants, whichever likelihood chose a and b.

        After a composite fit it is worked out on first use, since it takes longer than the fit did.
        """
        # Not a cached_property: before Python 3.12, that has one lock for all instances, and threads would queue.
        loglik = self._loglik
        if callable(loglik):
            loglik = loglik()
            object.__setattr__(self, "_loglik", loglik)
        return loglik
