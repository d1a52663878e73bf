"""DCC-GARCH: the coming covariance as H = D R D, from each stock's volatility and their correlation."""

from functools import partial

import numpy as np
import pandas as pd

from ssdfolio.arrays import Matrix
from ssdfolio.covariance.dynamics import Dynamics, fit_dynamics
from ssdfolio.covariance.fit import DccFit
from ssdfolio.covariance.garch import Margins, fit_garch
from ssdfolio.covariance.joint import joint_terms
from ssdfolio.covariance.model import DccModel, EstimatorChoice
from ssdfolio.covariance.recursion import Recursion, unit_diagonal
from ssdfolio.covariance.returns import Standardized, standardized
from ssdfolio.schemas.dcc import Distribution, MarginKind

STALLED = 0.1  # of the window's volatility: 80 days of an unchanged price take a forecast to about 0.03


def fit_dcc(
    returns: pd.DataFrame | Matrix,
    *,
    estimator: EstimatorChoice = "auto",
    margins: MarginKind = "garch",
    distribution: Distribution = "normal",
    asymmetric: bool = False,
    horizon: int = 1,
) -> DccFit:
    """Fit a DCC-GARCH model in two stages, and forecast the covariance.

    The default is the model of Engle (2002), in which γ and g are 0. With x the returns less their means:

        h_t = ω + (α + γ [x_{t−1} < 0]) x²_{t−1} + β h_{t−1}            for each stock, and z = x / √h
        Q_t = (1 − a − b) Q̄ + a zz' + g (nn' − N̄) + b Q_{t−1}          z and n = min(z, 0) are those of t − 1
        H_t = D_t R_t D_t                                               D = diag(√h); R is Q with a unit diagonal

    Q̄ is the mean of zz', and N̄ that of nn'. Where a step fails, a simpler one replaces it, and the result's `status`
    and `notes` say so.

    Args:
        returns: (rows, stocks), oldest first, with no gaps. A fit to rely on needs several hundred rows.
        estimator: What a, b and g maximise. "full" is the joint likelihood. "composite" sums those of pairs of stocks,
            and shrinks Q̄ towards constant correlation. "auto" is "full" for up to 50 stocks with two rows for each.
        margins: "gjr" fits γ, so that a fall and a rise can move a stock's variance unequally.
        distribution: "t" fits the correlations by a multivariate Student t. The margins stay Gaussian.
        asymmetric: Whether to fit g, so that joint falls raise the correlations more than joint rises do.
        horizon: `forecast` is the mean of the forecasts for 1 to so many rows ahead. It is still that of one row.

    Returns:
        The parameters, and in `forecast` the covariance, positive definite and in the units of `returns`.

    Example:
        >>> returns = np.random.default_rng(0).normal(0, 0.01, (500, 3))
        >>> fit = fit_dcc(returns, horizon=21)
        >>> fit.status, np.sqrt(np.diag(fit.forecast)).round(2).tolist()
        ('converged', [0.01, 0.01, 0.01])
    """
    model = DccModel(
        estimator=estimator, margins=margins, distribution=distribution, asymmetric=asymmetric, horizon=horizon
    )
    data = standardized(returns)
    tickers = data.tickers.tolist()
    stocks = fit_garch(data.series, tickers, model.margins)
    z = stocks.residuals
    dynamics = fit_dynamics(z, tickers, model)
    recursion = dynamics.recursion

    q_last = recursion.after(z[:, :-1], recursion.target)
    q_next = recursion.after(z[:, -1:], q_last)
    volatilities = data.sigmas[:, None] * np.sqrt(stocks.variances[:, :-1])
    volatilities_ahead = data.sigmas[:, None] * np.sqrt(stocks.variances_ahead(model.horizon))
    last = unit_diagonal(q_last) * np.outer(volatilities[:, -1], volatilities[:, -1])
    forecast = _mean_forecast(recursion, q_next, volatilities_ahead)

    garch = _garch_table(data, stocks, model.margins)
    loglik = partial(_joint_loglik, float(garch["loglik"].to_numpy().sum()), z, dynamics)
    fallbacks = stocks.notes + dynamics.fallbacks
    return DccFit(
        a=recursion.a,
        b=recursion.b,
        g=recursion.g,
        nu=dynamics.nu,
        forecast=pd.DataFrame(forecast, data.tickers, data.tickers, copy=False),
        last=pd.DataFrame(last, data.tickers, data.tickers, copy=False),
        estimator=dynamics.estimator,
        status="fallback" if fallbacks else "converged",
        notes=fallbacks + dynamics.remarks + _stalled_notes(tickers, stocks),
        garch=garch,
        shrinkage=dynamics.shrinkage,
        residuals=pd.DataFrame(z.T, data.rows, data.tickers, copy=True),
        volatilities=pd.DataFrame(volatilities.T, data.rows, data.tickers, copy=False),
        _z=z,
        _recursion=recursion,
        _loglik=loglik if dynamics.cost is None else loglik(),
    )


def _mean_forecast(recursion: Recursion, q_next: Matrix, volatilities: Matrix) -> Matrix:
    """Return the mean of D R D over the rows ahead, given their `volatilities` (stocks, horizon).

    R starts from `q_next`, and its distance from the target shrinks by the factor a + b with each row.
    """
    horizon = volatilities.shape[1]
    if horizon == 1:
        return np.asarray(unit_diagonal(q_next) * np.outer(volatilities, volatilities))
    memory = (recursion.a + recursion.b) ** np.arange(horizon)
    of_next, of_target = volatilities * np.sqrt(memory), volatilities * np.sqrt(1 - memory)
    total = unit_diagonal(q_next) * (of_next @ of_next.T) + unit_diagonal(recursion.target) * (of_target @ of_target.T)
    return np.asarray(total / horizon)


def _garch_table(data: Standardized, stocks: Margins, kind: MarginKind) -> pd.DataFrame:
    """Return each stock's parameters and log likelihood, in the units of the returns."""
    omega, alpha, gamma, beta = stocks.parameters.T
    columns = {
        "mu": data.means,
        "omega": omega * data.sigmas**2,
        "alpha": alpha,
        **({"gamma": gamma} if kind == "gjr" else {}),
        "beta": beta,
        "loglik": stocks.logliks - len(data.rows) * np.log(data.sigmas),
    }
    return pd.DataFrame(columns, data.tickers)


def _stalled_notes(tickers: list[object], stocks: Margins) -> tuple[str, ...]:
    """Return a note for each stock whose price seems to have stopped moving."""
    return tuple(
        f"{tickers[stock]}: its forecast volatility is under {STALLED:.0%} of the window's. Check that it still trades."
        for stock in np.flatnonzero(stocks.variances[:, -1] < STALLED**2)
    )


def _joint_loglik(of_margins: float, z: Matrix, dynamics: Dynamics) -> float:
    """Return the joint log likelihood.

    The margins' sum treats z as independent, so that term gives way to the real cost.
    """
    cost = joint_terms(z, dynamics.recursion).cost(dynamics.nu) if dynamics.cost is None else dynamics.cost
    return float(of_margins + 0.5 * np.einsum("it,it->", z, z)) - 0.5 * cost
