"""DCC fits beside multigarch and multiarch, and what the forecast is worth to a portfolio."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import inf

import numpy as np
import pandas as pd

from benchmarks.harness import DATA, DOW, SP421, Comparison, best_in_turn, log_returns, seconds
from ssdfolio import DccModel, backtest
from ssdfolio.arrays import Matrix
from ssdfolio.covariance import plain
from ssdfolio.covariance.garch import backcast

DAYS_BETWEEN_WINDOWS = 250  # a peer's time varies threefold from window to window, so a row is the mean of several
ROUNDS = 3
LIKELIHOOD_TOLERANCE = 0.01
COMPOSITE_TOLERANCE = (0.005, 0.02, 0.01, 0.5)  # in a, b, g and nu: the peers pair the stocks in another order
VARIANTS = {
    "GJR margins": DccModel(margins="gjr"),
    "Student t": DccModel(distribution="t"),
    "asymmetric": DccModel(asymmetric=True),
    "all three variants": DccModel(margins="gjr", distribution="t", asymmetric=True),
}


@dataclass(frozen=True)
class Answer:
    garch: Matrix  # a row for each stock: omega, alpha, beta, and gamma under GJR
    dynamics: tuple[float, float, float, float]  # a, b, g and nu


Fit = Callable[[pd.DataFrame, DccModel], Answer]


def by_ssdfolio(returns: pd.DataFrame, model: DccModel) -> Answer:
    fit = model.fit(returns)
    return Answer(fit.garch.filter(["omega", "alpha", "beta", "gamma"]).to_numpy(), (fit.a, fit.b, fit.g, fit.nu))


def by_multigarch(returns: pd.DataFrame, model: DccModel) -> Answer:
    from multigarch import DCC

    fit = DCC(
        method="full" if model.estimator == "full" else "cl",
        o=int(model.margins == "gjr"),
        asymmetric=model.asymmetric,
        mean="constant",
        n_jobs=1,
        low_memory=True,  # or it also keeps every day's matrices, which is slower
    ).fit(returns.to_numpy())
    garch = np.array([(stock.omega, *stock.alpha, *stock.beta, *stock.gamma) for stock in fit.garch_models])
    return Answer(garch, (fit.a, fit.b, fit.g, inf))


def by_multiarch(returns: pd.DataFrame, model: DccModel) -> Answer:
    from multiarch import DCC

    fit = DCC(
        returns - returns.mean(),
        model="adcc" if model.asymmetric else "dcc",
        vol=model.margins,
        corr_dist=model.distribution,
        estimator=model.estimator,
        pairs="adjacent",
        mean="zero",
    ).fit(se=None)
    a, b, *others = fit.corr_params
    garch = np.array(fit.uparams)[:, [0, 1, 3, 2] if model.margins == "gjr" else [0, 1, 2]]
    return Answer(
        garch, (a, b, others[0] if model.asymmetric else 0.0, others[-1] if model.distribution == "t" else inf)
    )


def comparisons() -> list[Comparison]:
    """The default model."""
    dow, sp421 = log_returns(DOW)[0], log_returns(SP421)[0]
    rolling = [dow.iloc[end - 750 : end] for end in range(750, len(dow) + 1, DAYS_BETWEEN_WINDOWS)]
    full, composite = DccModel(estimator="full"), DccModel(estimator="composite")
    return [
        _compare("DCC fit", rolling, full, must=4),
        _compare("DCC fit", [dow], full, must=4),
        _compare("DCC fit", [sp421.iloc[-1000:]], composite, must=3),
    ]


def variants() -> list[Comparison]:
    """Each variant, and the three together, against the faster of the peers that have it."""
    dow, sp421 = log_returns(DOW)[0], log_returns(SP421)[0]
    samples = {"full": [dow.iloc[:750], dow.iloc[875:1625], dow.iloc[-750:]], "composite": [sp421.iloc[-1000:]]}
    return [
        _compare(f"DCC fit, {name}", windows, replace(model, estimator=estimator), must=1)
        for estimator, windows in samples.items()
        for name, model in VARIANTS.items()
    ]


def covariance_quality() -> pd.DataFrame:
    """The out-of-sample yearly volatility of the long-only min-variance portfolio, on 1000 days, rebalanced monthly."""
    returns, index = log_returns(SP421)
    rows = []
    for name, strategy, settings in (
        ("sample", "min-variance", {}),
        ("Ledoit-Wolf", "min-variance", {"covariance": "ledoit-wolf"}),
        ("DCC", "dcc-min-variance", {}),
        ("DCC, 21 days ahead", "dcc-min-variance", {"dcc_horizon": 21}),
    ):
        summary = backtest(returns, index, [1000], [strategy], **settings).summary.set_index("strategy")
        rows.append(
            {"covariance": name, **summary.loc[strategy, ["volatility", "turnover", "months", "fallback_months"]]}
        )
    return pd.DataFrame(rows).astype({"months": int, "fallback_months": int})


def horizon_turnover() -> pd.DataFrame:
    """What a horizon of 21 days does to `dcc-min-variance`, on 750 days, rebalanced monthly."""
    dax = pd.read_csv(DATA / "paper" / "dax26_log_returns.csv", index_col=0, parse_dates=True)
    markets = {"Dow": log_returns(DOW), "DAX": (dax.drop(columns="^GDAXI"), dax["^GDAXI"])}
    rows = []
    for name, (returns, index) in markets.items():
        for horizon in (1, 21):
            summary = backtest(returns, index, [750], ["dcc-min-variance"], dcc_horizon=horizon).summary
            figures = summary.set_index("strategy").loc["dcc-min-variance", ["volatility", "turnover"]]
            rows.append({"market": name, "dcc_horizon": horizon, **figures})
    return pd.DataFrame(rows)


def _compare(work: str, windows: list[pd.DataFrame], model: DccModel, must: float) -> Comparison:
    """Time `model` on each window, once the answers agree. No side works out a composite fit's joint likelihood."""
    peers, times = _peers_with(model), []
    for returns in windows:
        ours = by_ssdfolio(returns, model)
        for name, peer in peers.items():
            _check_agreement(returns, model, ours, peer(returns, model), name)
        sides = (partial(seconds, partial(fit, returns, model), repeats=1) for fit in (by_ssdfolio, *peers.values()))
        times.append(best_in_turn(*sides, rounds=ROUNDS))
    means = pd.DataFrame(times, columns=["ours", *peers]).mean()
    fastest = means[list(peers)].idxmin()
    days, stocks = windows[0].shape
    work = f"{work}, {model.estimator} likelihood, {stocks} stocks × {days} days"
    return Comparison(work, fastest, float(means["ours"]), float(means[fastest]), must)


def _peers_with(model: DccModel) -> dict[str, Fit]:
    """The peers that have `model`, and could be the fastest at it."""
    if model.distribution == "t":  # multigarch's Student t is that of the margins, which is another model
        return {"multiarch": by_multiarch}
    if model.estimator == "composite":  # multiarch takes ten times as long as multigarch on 421 stocks
        return {"multigarch": by_multigarch}
    return {"multiarch": by_multiarch, "multigarch": by_multigarch}


def _check_agreement(returns: pd.DataFrame, model: DccModel, ours: Answer, theirs: Answer, peer: str) -> None:
    z = _checked_residuals(returns, ours, theirs, peer)
    if model.estimator == "full":
        costs = (plain.full_cost(z, z @ z.T / len(returns), *answer.dynamics) for answer in (ours, theirs))
        _check_no_worse(*costs, f"the correlations from {peer}")
    elif not np.allclose(ours.dynamics, theirs.dynamics, rtol=0, atol=COMPOSITE_TOLERANCE):
        raise AssertionError(f"a, b, g and nu are {ours.dynamics}, but {peer} has {theirs.dynamics}.")


def _checked_residuals(returns: pd.DataFrame, ours: Answer, theirs: Answer, peer: str) -> Matrix:
    """Our residuals, once each of our GARCH fits has proved as likely as the peer's, under one start-up rule."""
    series = (returns - returns.mean()).to_numpy().T
    residuals = []
    for ticker, x, start, *both in zip(returns, series, backcast(series), ours.garch, theirs.garch, strict=True):
        _check_no_worse(
            *(plain.garch_cost(x, start, *_within_bounds(*row)) for row in both),
            f"the GARCH fit of {ticker} from {peer}",
        )
        residuals.append(x / np.sqrt(plain.garch_variances(x, start, *both[0])[:-1]))
    return np.array(residuals)


def _within_bounds(omega: float, alpha: float, beta: float, gamma: float = 0.0) -> tuple[float, ...]:
    """The parameters moved onto any constraint that they break. multiarch can stop 1e-5 outside its own."""
    gamma = max(gamma, -alpha)
    return omega, alpha, min(beta, 1 - alpha - gamma / 2), gamma


def _check_no_worse(our_cost: float, their_cost: float, what: str) -> None:
    if not (shortfall := (our_cost - their_cost) / 2) <= LIKELIHOOD_TOLERANCE:
        raise AssertionError(f"Our log likelihood is {shortfall:.3f} below that of {what}.")
