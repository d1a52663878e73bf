"""DCC as a skfolio covariance estimator. Importing this module imports skfolio."""

import warnings
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from skfolio.moments import BaseCovariance
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import validate_data

from ssdfolio.covariance.dcc import fit_dcc
from ssdfolio.covariance.model import EstimatorChoice
from ssdfolio.schemas.dcc import Distribution, MarginKind


class DCCCovariance(BaseCovariance):  # type: ignore[misc]
    """The DCC-GARCH forecast of the covariance, H = D R D. `fit_dcc` states the model.

    A fallback gives a `ConvergenceWarning`, since `cross_val_predict` keeps no fitted estimator to ask.

    Args:
        estimator: The likelihood that chooses a and b, as in `fit_dcc`.
        nearest: Whether skfolio replaces a forecast that is not positive definite with the nearest one that is.
        higham: Whether it finds that one by Higham's algorithm, and not by clipping eigenvalues.
        higham_max_iteration: The most iterations of that algorithm.
        margins: "garch" or "gjr", as in `fit_dcc`.
        distribution: "normal" or "t", as in `fit_dcc`.
        asymmetric: Whether joint falls raise the correlations more than joint rises do.
        horizon: The forecast is the mean of those for 1 to so many rows ahead.

    Attributes:
        covariance_: (stocks, stocks), the forecast.
        location_: (stocks,), the mean returns.
        dcc_: The whole fit.

    Example:
        >>> from skfolio.optimization import MeanRisk
        >>> from skfolio.prior import EmpiricalPrior
        >>> model = MeanRisk(prior_estimator=EmpiricalPrior(covariance_estimator=DCCCovariance()))
        >>> returns = np.random.default_rng(0).normal(0, [0.01, 0.02], (500, 2))
        >>> model.fit(returns).weights_.round(1).tolist()
        [0.8, 0.2]
    """

    def __init__(
        self,
        estimator: EstimatorChoice = "auto",
        nearest: bool = True,
        higham: bool = False,
        higham_max_iteration: int = 100,
        *,
        margins: MarginKind = "garch",
        distribution: Distribution = "normal",
        asymmetric: bool = False,
        horizon: int = 1,
    ) -> None:
        super().__init__(nearest=nearest, higham=higham, higham_max_iteration=higham_max_iteration)
        self.estimator = estimator
        self.margins = margins
        self.distribution = distribution
        self.asymmetric = asymmetric
        self.horizon = horizon

    def fit(self, X: pd.DataFrame | ArrayLike, y: object = None) -> Self:
        """Fit the model to returns `X` (days, stocks), oldest first. `y` is not used."""
        fit = fit_dcc(
            X if isinstance(X, pd.DataFrame) else np.asarray(X),
            estimator=self.estimator,
            margins=self.margins,
            distribution=self.distribution,
            asymmetric=self.asymmetric,
            horizon=self.horizon,
        )
        validate_data(self, X, skip_check_array=True)
        if fit.status != "converged":
            warnings.warn(" ".join(fit.notes), ConvergenceWarning, stacklevel=2)
        self.dcc_ = fit
        self.location_ = fit.garch["mu"].to_numpy(copy=True)
        self._set_covariance(fit.forecast.to_numpy(copy=True))
        return self
