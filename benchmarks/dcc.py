"""DCC fits beside multigarch and multiarch, and what the forecast is worth on 421 stocks."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.harness import DOW, SP421, Comparison, log_returns, seconds
from ssdfolio import backtest, fit_dcc
from ssdfolio.arrays import Matrix
from ssdfolio.covariance import plain
from ssdfolio.covariance.garch import backcast

DAYS_BETWEEN_WINDOWS = 250  # a peer's time varies threefold from window to window, so a row is the mean of several
LIKELIHOOD_TOLERANCE = 0.01
COMPOSITE_TOLERANCE = (0.005, 0.02)  # in a and in b: multigarch pairs the stocks in another order


@dataclass(frozen=True)
class Answer:
    garch: Matrix  # a row a stock: omega, alpha, beta
    a: float
    b: float


def by_ssdfolio(returns: pd.DataFrame) -> Answer:
    fit = fit_dcc(returns)
    return Answer(fit.garch[["omega", "alpha", "beta"]].to_numpy(), fit.a, fit.b)


def by_multigarch(returns: pd.DataFrame, method: str = "full") -> Answer:
    from multigarch import DCC

    # Without low_memory it also keeps every day's matrices, which is slower.
    fit = DCC(method=method, mean="constant", n_jobs=1, low_memory=True).fit(returns.to_numpy())
    return Answer(np.array([(stock.omega, *stock.alpha, *stock.beta) for stock in fit.garch_models]), fit.a, fit.b)


def by_multiarch(returns: pd.DataFrame) -> Answer:
    from multiarch import DCC

    fit = DCC(returns - returns.mean(), mean="zero").fit(se=None)
    return Answer(np.array(fit.uparams), *fit.corr_params)


PEERS = {"multigarch": by_multigarch, "multiarch": by_multiarch}


def comparisons() -> list[Comparison]:
    dow, sp421 = log_returns(DOW)[0], log_returns(SP421)[0]
    rolling = [dow.iloc[end - 750 : end] for end in range(750, len(dow) + 1, DAYS_BETWEEN_WINDOWS)]
    return [_full(rolling), _full([dow]), _composite(sp421.iloc[-1000:])]


def covariance_quality() -> pd.DataFrame:
    """The out-of-sample yearly volatility of the long-only min-variance portfolio, on 1000 days, rebalanced monthly."""
    returns, index = log_returns(SP421)
    rows = []
    for name, strategy, settings in (
        ("sample", "min-variance", {}),
        ("Ledoit-Wolf", "min-variance", {"covariance": "ledoit-wolf"}),
        ("DCC", "dcc-min-variance", {}),
    ):
        summary = backtest(returns, index, [1000], [strategy], **settings).summary.set_index("strategy")
        rows.append(
            {"covariance": name, **summary.loc[strategy, ["volatility", "turnover", "months", "fallback_months"]]}
        )
    return pd.DataFrame(rows).astype({"months": int, "fallback_months": int})


def _full(windows: list[pd.DataFrame]) -> Comparison:
    for returns in windows:
        ours = by_ssdfolio(returns)
        for name, peer in PEERS.items():
            theirs = peer(returns)
            z = _checked_residuals(returns, ours, theirs, name)
            our_cost, their_cost = (plain.full_cost(z, z @ z.T / len(returns), fit.a, fit.b) for fit in (ours, theirs))
            _check_no_worse(our_cost, their_cost, f"a and b from {name}")

    # All three are timed on a window before the next, so that a busy spell of the machine slows them alike.
    fits = {"ours": by_ssdfolio, **PEERS}
    times = pd.DataFrame({name: seconds(partial(fit, returns)) for name, fit in fits.items()} for returns in windows)
    means = times.mean()
    faster = means[list(PEERS)].idxmin()
    work = f"DCC fit, full likelihood, {_size(windows[0])}"
    return Comparison(work, f"{faster}, the faster of two", float(means["ours"]), float(means[faster]), must=4)


def _composite(returns: pd.DataFrame) -> Comparison:
    """Neither side works out the joint likelihood here: both leave that until it is asked for."""
    ours, theirs = by_ssdfolio(returns), by_multigarch(returns, "auto")
    _checked_residuals(returns, ours, theirs, "multigarch")
    if not np.allclose((ours.a, ours.b), (theirs.a, theirs.b), rtol=0, atol=COMPOSITE_TOLERANCE):
        raise AssertionError(f"a and b are {ours.a, ours.b}, but multigarch has {theirs.a, theirs.b}.")
    times = seconds(partial(by_ssdfolio, returns)), seconds(partial(by_multigarch, returns, "auto"))
    return Comparison(f"DCC fit, composite likelihood, {_size(returns)}", "multigarch's default", *times, must=1.5)


def _checked_residuals(returns: pd.DataFrame, ours: Answer, theirs: Answer, peer: str) -> Matrix:
    """Our residuals, once each of our GARCH fits has proved as likely as the peer's, under one start-up rule."""
    series = (returns - returns.mean()).to_numpy().T
    residuals = []
    for ticker, x, start, *both in zip(returns, series, backcast(series), ours.garch, theirs.garch, strict=True):
        _check_no_worse(*(plain.garch_cost(x, start, *row) for row in both), f"the GARCH fit of {ticker} from {peer}")
        residuals.append(x / np.sqrt(plain.garch_variances(x, start, *both[0])[:-1]))
    return np.array(residuals)


def _check_no_worse(our_cost: float, their_cost: float, what: str) -> None:
    if not (shortfall := (our_cost - their_cost) / 2) <= LIKELIHOOD_TOLERANCE:
        raise AssertionError(f"Our log likelihood is {shortfall:.3f} below that of {what}.")


def _size(returns: pd.DataFrame) -> str:
    return f"{returns.shape[1]} stocks × {len(returns)} days"
