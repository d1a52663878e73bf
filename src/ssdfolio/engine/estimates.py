"""One window's DCC forecast, reduced to what strategies and the record need."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssdfolio.arrays import Matrix
from ssdfolio.covariance.fit import METHOD_VERSION, DccFit
from ssdfolio.engine.history import History
from ssdfolio.engine.keys import key_of
from ssdfolio.engine.rebalance import Rebalance
from ssdfolio.market.frequency import DAILY
from ssdfolio.schemas.errors import InputError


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
    mean_volatility: float  # over 252 rows, whatever a row is


@dataclass(frozen=True)
class Forecast:
    estimate: Estimate
    covariance: Matrix  # (stocks, stocks), of one row


def estimate_key(rebalance: Rebalance) -> str:
    return key_of("dcc", METHOD_VERSION, rebalance.digest)


def forecast(history: History, rebalance: Rebalance) -> Forecast:
    """Fit DCC-GARCH to the window. A fit that cannot be made gives the sample covariance, marked as failed."""
    returns = pd.DataFrame(rebalance.returns(history), columns=list(rebalance.tickers))
    try:
        fit = rebalance.dcc.fit(returns)
    except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
        covariance, note = _symmetric(returns.cov()), f"The sample covariance stands in. {error}"
        figures = (np.nan, np.nan, np.nan, *_mean_risk(covariance))
        return Forecast(Estimate(estimate_key(rebalance), "sample", "failed", note, *figures), covariance)
    return forecast_of(rebalance, fit, fit.forecast)


def forecast_of(rebalance: Rebalance, fit: DccFit, matrix: pd.DataFrame) -> Forecast:
    covariance, note = _symmetric(matrix), " ".join(fit.notes) or None
    figures = (fit.a, fit.b, fit.loglik, *_mean_risk(covariance))
    return Forecast(Estimate(estimate_key(rebalance), fit.estimator, fit.status, note, *figures), covariance)


def _symmetric(matrix: pd.DataFrame) -> Matrix:
    """Make the matrix exactly symmetric, so that the stored triangle gives a later run the very same one."""
    return np.asarray(np.tril(matrix) + np.tril(matrix, -1).T)


def _mean_risk(covariance: Matrix) -> tuple[float, float]:
    """Return the mean correlation over all pairs, and the mean volatility."""
    stocks, deviations = len(covariance), np.sqrt(np.diag(covariance))
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = ((covariance / np.outer(deviations, deviations)).sum() - stocks) / (stocks * (stocks - 1))
    return float(correlation if stocks > 1 else np.nan), float(deviations.mean() * np.sqrt(DAILY.periods_per_year))
