"""The first stage of DCC: a Gaussian GARCH(1,1) for each stock, h_t = omega + alpha x²_{t−1} + beta h_{t−1}."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.covariance.garch_kernels import TOLERANCE, garch_search, garch_variances

BOX = np.array([[1e-8, 0.0, 0.0], [10.0, 1.0, 1.0]])  # arch's bounds, on the search's (omega, alpha, gamma)

# One large move gives the likelihood several peaks, so the starts run from long memory to almost none.
_ALPHAS = np.array([0.005, 0.03, 0.08, 0.02, 0.1, 0.2, 0.5, 0.1])
_BETAS = np.array([0.993, 0.96, 0.9, 0.85, 0.8, 0.55, 0.3, 0.1])
STARTS = np.column_stack((1 - _ALPHAS - _BETAS, _ALPHAS, _BETAS / (1 - _ALPHAS)))
CONSTANT_VARIANCE = (1.0, 0.0, 0.0)
BACKCAST_DAYS, BACKCAST_DECAY = 75, 0.94  # arch's start-up rule


@dataclass(frozen=True)
class Margins:
    """The fitted stocks, a row each, in the units of the series."""

    parameters: Matrix  # omega, alpha, beta
    residuals: Matrix  # (stocks, days): x / √h
    variances: Matrix  # (stocks, days + 1), the next day's last
    logliks: Vector
    notes: tuple[str, ...]


def fit_garch(series: Matrix, tickers: Sequence[object]) -> Margins:
    """Fit each row of `series` (stocks, days), which has mean 0 and variance 1."""
    stocks, days = series.shape
    backcasts = backcast(series)
    found = np.empty((stocks, 4))
    garch_search(series, backcasts, STARTS, BOX, found)
    parameters, converged = found[:, :3].copy(), found[:, 3] < TOLERANCE
    notes = []
    for stock in np.flatnonzero(~converged).tolist():
        second = _fit_by_arch(series[stock])
        parameters[stock] = CONSTANT_VARIANCE if second is None else second
        outcome = "nor did arch, so its variance is held constant" if second is None else "so arch fitted it"
        notes.append(f"{tickers[stock]}: the GARCH search did not converge, {outcome}.")

    variances = variances_of(series, backcasts, parameters)
    residuals = series / np.sqrt(variances[:, :-1])
    costs = np.log(variances[:, :-1]).sum(axis=1) + np.einsum("it,it->i", residuals, residuals)
    return Margins(parameters, residuals, variances, -0.5 * (costs + days * np.log(2 * np.pi)), tuple(notes))


def variances_of(series: Matrix, backcasts: Vector, parameters: Matrix) -> Matrix:
    """Each day's h and then the next day's, (stocks, days + 1), given each stock's omega, alpha and beta."""
    variances = np.empty((len(series), series.shape[1] + 1))
    garch_variances(series, backcasts, parameters, variances)
    return variances


def backcast(series: Matrix) -> Vector:
    """What stands for x² and h on the day before the first: a fading mean of the earliest squares."""
    squares = series[:, :BACKCAST_DAYS] ** 2
    weights = BACKCAST_DECAY ** np.arange(squares.shape[1])
    return np.asarray((squares * weights).sum(axis=1) / weights.sum())


def _fit_by_arch(x: Vector) -> Vector | None:
    """arch's (omega, alpha, beta), if its optimiser converges."""
    from arch import arch_model

    result = arch_model(x, mean="zero", rescale=False).fit(disp="off", show_warning=False)
    converged = result.convergence_flag == 0 and np.isfinite(result.loglikelihood)
    return np.asarray(result.params) if converged else None
