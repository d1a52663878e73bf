"""DCC as a skfolio covariance estimator. Importing this module imports skfolio."""

import warnings
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from skfolio.moments import BaseCovariance
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import validate_data

from ssdfolio.covariance.dcc import fit_dcc


class DCCCovariance(BaseCovariance):  # type: ignore[misc]
    """The DCC-GARCH forecast of the next day's covariance.

    `estimator` is that of `fit_dcc`; the other settings are those of every skfolio covariance estimator. Fitting
    sets `covariance_`, `location_` and `dcc_`, the whole fit. A fallback gives a `ConvergenceWarning`, since
    `cross_val_predict` keeps no fitted estimator to ask.
    """

    def __init__(
        self,
        estimator: Literal["auto", "full", "composite"] = "auto",
        nearest: bool = True,
        higham: bool = False,
        higham_max_iteration: int = 100,
    ) -> None:
        super().__init__(nearest=nearest, higham=higham, higham_max_iteration=higham_max_iteration)
        self.estimator = estimator

    def fit(self, X: pd.DataFrame | ArrayLike, y: object = None) -> Self:
        """Fit the model to returns `X` (days, stocks), oldest first. `y` is not used."""
        fit = fit_dcc(X if isinstance(X, pd.DataFrame) else np.asarray(X), estimator=self.estimator)
        validate_data(self, X, skip_check_array=True)
        if fit.status != "converged":
            warnings.warn(" ".join(fit.notes), ConvergenceWarning, stacklevel=2)
        self.dcc_ = fit
        self.location_ = fit.garch["mu"].to_numpy(copy=True)
        self._set_covariance(fit.forecast.to_numpy(copy=True))
        return self
