"""One month's DCC forecast, reduced to what strategies and the record need."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssdfolio.arrays import Matrix
from ssdfolio.covariance.fit import METHOD_VERSION
from ssdfolio.evaluate.keys import key_of
from ssdfolio.evaluate.schedule import Rebalance
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import TRADING_DAYS


@dataclass(frozen=True)
class Estimate:
    """The fit's record, with the columns of the `estimates` table."""

    key: str
    estimator: str
    status: str
    note: str | None
    a: float
    b: float
    loglik: float
    mean_correlation: float
    mean_volatility: float


@dataclass(frozen=True)
class Forecast:
    estimate: Estimate
    covariance: Matrix  # (stocks, stocks), for the next day


def estimate_key(rebalance: Rebalance) -> str:
    return key_of("dcc", METHOD_VERSION, rebalance.digest)


def forecast(rebalance: Rebalance) -> Forecast:
    """Fit DCC-GARCH to the window. A fit that cannot be made gives the sample covariance, marked as failed."""
    from ssdfolio.covariance.dcc import fit_dcc

    returns = pd.DataFrame(rebalance.returns, columns=list(rebalance.tickers))
    note: str | None
    try:
        fit = fit_dcc(returns)
    except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
        covariance = returns.cov().to_numpy()
        estimator, status, note = "sample", "failed", f"The sample covariance stands in. {error}"
        a = b = loglik = np.nan
    else:
        covariance = fit.forecast.to_numpy()
        estimator, status, note = fit.estimator, fit.status, " ".join(fit.notes) or None
        a, b, loglik = fit.a, fit.b, fit.loglik
    # Exactly symmetric, so that the stored triangle gives a later run the very same matrix.
    covariance = np.tril(covariance) + np.tril(covariance, -1).T
    estimate = Estimate(estimate_key(rebalance), estimator, status, note, a, b, loglik, *_mean_risk(covariance))
    return Forecast(estimate, covariance)


def _mean_risk(covariance: Matrix) -> tuple[float, float]:
    """The mean correlation over all pairs, and the mean yearly volatility."""
    stocks, deviations = len(covariance), np.sqrt(np.diag(covariance))
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = ((covariance / np.outer(deviations, deviations)).sum() - stocks) / (stocks * (stocks - 1))
    return float(correlation if stocks > 1 else np.nan), float(deviations.mean() * np.sqrt(TRADING_DAYS))
