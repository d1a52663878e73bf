"""The first stage of DCC: each stock's variance, by Gaussian likelihood.

    h_t = omega + (alpha + gamma [x_{t−1} < 0]) x²_{t−1} + beta h_{t−1}

That is GJR-GARCH(1,1). Plain GARCH(1,1) has gamma = 0. A stock's parameters are a row of (omega, alpha, gamma, beta).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.covariance.garch_kernels import TOLERANCE, garch_search, garch_variances
from ssdfolio.covariance.gjr_kernels import gjr_search
from ssdfolio.schemas.dcc import MarginKind

# arch's bounds, in the coordinates that each kernel's module describes.
BOX = np.array([[1e-8, 0.0, 0.0], [10.0, 1.0, 1.0]])
GJR_BOX = np.array([[1e-8, 0.0, 0.0, 0.0], [10.0, 0.5, 1.0, 1.0]])

# One large move gives the likelihood several peaks, so the starts run from long memory to almost none.
_ALPHAS = np.array([0.005, 0.03, 0.08, 0.02, 0.1, 0.2, 0.5, 0.1])
_BETAS = np.array([0.993, 0.96, 0.9, 0.85, 0.8, 0.55, 0.3, 0.1])
STARTS = np.column_stack((1 - _ALPHAS - _BETAS, _ALPHAS, _BETAS / (1 - _ALPHAS)))
# GJR starts from these and from the GARCH fit. On 877 windows of real stocks, 19 more found no higher peak.
GJR_STARTS = np.array(
    [
        (0.002, 0.0025, 0.005, 0.993),
        (0.13, 0.01, 0.02, 0.85),
        (0.25, 0.1, 0.2, 0.55),
        (0.2, 0.25, 0.5, 0.3),
        (0.8, 0.17, -0.14, 0.1),
    ]
)

CONSTANT_VARIANCE = (1.0, 0.0, 0.0, 0.0)
BACKCAST_DAYS, BACKCAST_DECAY = 75, 0.94  # arch's start-up rule


@dataclass(frozen=True)
class Margins:
    """The fitted stocks, a row each, in the units of the series."""

    parameters: Matrix  # omega, alpha, gamma, beta
    residuals: Matrix  # (stocks, days): x / √h
    variances: Matrix  # (stocks, days + 1), the next day's last
    logliks: Vector
    notes: tuple[str, ...]

    def variances_ahead(self, horizon: int) -> Matrix:
        """Return the expected h for 1 to `horizon` days ahead, as (stocks, horizon).

        As in arch, half of all days fall.
        """
        omega, alpha, gamma, beta = self.parameters.T[:, :, None]
        powers = (alpha + gamma / 2 + beta) ** np.arange(horizon)
        return np.asarray(powers * self.variances[:, -1:] + omega * (powers.cumsum(axis=1) - powers))


def fit_garch(series: Matrix, tickers: Sequence[object], kind: MarginKind = "garch") -> Margins:
    """Fit each row of `series` (stocks, days), which has mean 0 and variance 1."""
    backcasts = backcast(series)
    parameters, converged = _search_garch(series, backcasts)
    if kind == "gjr":
        parameters, converged = _search_gjr(series, backcasts, parameters)
    notes = []
    for stock in np.flatnonzero(~converged).tolist():
        by_arch = _fit_by_arch(series[stock], kind)
        parameters[stock] = CONSTANT_VARIANCE if by_arch is None else by_arch
        outcome = "nor did arch, so its variance is held constant" if by_arch is None else "so arch fitted it"
        notes.append(f"{tickers[stock]}: the GARCH search did not converge, {outcome}.")

    variances = variances_of(series, backcasts, parameters)
    residuals = series / np.sqrt(variances[:, :-1])
    costs = np.log(variances[:, :-1]).sum(axis=1) + np.einsum("it,it->i", residuals, residuals)
    logliks = -0.5 * (costs + series.shape[1] * np.log(2 * np.pi))
    return Margins(parameters, residuals, variances, logliks, tuple(notes))


def variances_of(series: Matrix, backcasts: Vector, parameters: Matrix) -> Matrix:
    """Return each day's h and then the next day's, as (stocks, days + 1)."""
    variances = np.empty((len(series), series.shape[1] + 1))
    garch_variances(series, backcasts, parameters, variances)
    return variances


def backcast(series: Matrix) -> Vector:
    """Return x² and h for the day before the first: an exponentially weighted mean of the earliest squares."""
    squares = series[:, :BACKCAST_DAYS] ** 2
    weights = BACKCAST_DECAY ** np.arange(squares.shape[1])
    return np.asarray((squares * weights).sum(axis=1) / weights.sum())


def _search_garch(series: Matrix, backcasts: Vector) -> tuple[Matrix, NDArray[np.bool_]]:
    """Return each stock's parameters with gamma = 0, and whether its search converged."""
    starts = np.tile(STARTS, (len(series), 1, 1))
    points, converged = _best_descents(garch_search, series, backcasts, BOX, starts)
    omega, alpha, share = points.T
    return np.column_stack((omega, alpha, np.zeros(len(series)), share * (1 - alpha))), converged


def _search_gjr(series: Matrix, backcasts: Vector, symmetric: Matrix) -> tuple[Matrix, NDArray[np.bool_]]:
    """Return each stock's GJR parameters, and whether its search converged.

    The stock's `symmetric` fit is one of the starts, so GJR is never the less likely of the two.
    """
    omega, alpha, gamma, beta = np.concatenate((symmetric[:, None], np.tile(GJR_STARTS, (len(series), 1, 1))), axis=1).T
    room = np.maximum(1 - alpha - gamma / 2, 1e-12)  # for beta, which is 0 where there is none
    starts = np.array([omega, alpha / 2, (alpha + gamma) / (2 - alpha), beta / room]).T
    points, converged = _best_descents(gjr_search, series, backcasts, GJR_BOX, starts)
    omega, p, u, c = points.T
    return np.column_stack((omega, 2 * p, 2 * u * (1 - p) - 2 * p, c * (1 - p) * (1 - u))), converged


def _best_descents(
    search: Callable[..., None], series: Matrix, backcasts: Vector, box: Matrix, starts: Matrix
) -> tuple[Matrix, NDArray[np.bool_]]:
    """Run `search` from `starts` (stocks, starts, coordinates). Return each stock's best end, and if it converged."""
    stocks, count, size = starts.shape
    points = starts.reshape(-1, size).copy()
    costs, promises = np.full(len(points), np.inf), np.full(len(points), np.inf)
    search(series, backcasts, box, points, costs, promises)
    best = firsts = np.arange(stocks) * count
    for start in range(1, count):  # a later start must be clearly better, so that rounding cannot decide
        best = np.where(costs[firsts + start] < costs[best] - TOLERANCE, firsts + start, best)
    return points[best], promises[best] < TOLERANCE


def _fit_by_arch(x: Vector, kind: MarginKind) -> Vector | None:
    """Return the parameters that arch finds, or None if its optimiser does not converge."""
    from arch import arch_model

    result = arch_model(x, mean="zero", o=int(kind == "gjr"), rescale=False).fit(disp="off", show_warning=False)
    if result.convergence_flag != 0 or not np.isfinite(result.loglikelihood):
        return None
    omega, alpha, gamma, beta = (result.params.get(name, 0.0) for name in ("omega", "alpha[1]", "gamma[1]", "beta[1]"))
    return np.array([omega, alpha, max(gamma, -alpha), beta])  # arch can stop just outside alpha + gamma ≥ 0
