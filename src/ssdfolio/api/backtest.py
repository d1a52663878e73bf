"""A whole study from Python, with no server and no store."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any, Literal

import pandas as pd

from ssdfolio import environment
from ssdfolio.api.frames import checked_membership, checked_rates, checked_returns
from ssdfolio.api.inputs import checked_holdings
from ssdfolio.api.results import BacktestResults, Factors, factor_returns
from ssdfolio.api.side_data import checked_features, checked_securities
from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.execution import run_on_threads
from ssdfolio.engine.history import History
from ssdfolio.engine.plan import make_plan
from ssdfolio.evaluate.tabulate import tabulate
from ssdfolio.market.market import Market
from ssdfolio.market.returns import actions_in, status_in
from ssdfolio.reader.warning import warn_of
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.method import BENCHMARK, Method


def backtest(
    returns: pd.DataFrame,
    benchmark: pd.Series | Literal["equal-weight"],
    windows: Iterable[int] = (750, 1000),
    strategies: Iterable[Any] | Mapping[str, Any] | None = None,
    *,
    input: Literal["log-returns", "simple-returns"] = "log-returns",
    membership: pd.DataFrame | None = None,
    delistings: pd.DataFrame | None = None,
    groups: Mapping[str, str] | None = None,
    features: Mapping[str, Any] | None = None,
    securities: pd.DataFrame | str | PathLike[str] | None = None,
    risk_free: float | pd.Series = 0.0,
    holdings: Mapping[str, float] | pd.Series | None = None,
    factors: Factors | None = None,
    threads: int | None = None,
    **settings: Any,
) -> BacktestResults:
    """Rebalance each strategy on rolling windows, and account for what it would have earned.

    At each rebalance a strategy sees the `window` returns before it. Its weights w are bought at the previous close,
    at a cost of `cost_bps` × Σ|w − drifted weights|, and drift until the next.

    Args:
        returns: Daily, weekly or monthly returns as fractions, a column a stock. NaN marks a row with no price.
        benchmark: The index's returns on the same dates, or "equal-weight" for 1/n of the stocks in each row.
        windows: How many rows each decision looks back on.
        strategies: Names of built-in strategies, functions, skfolio estimators or `Strategy` classes; or a mapping
            from labels to any of these, or to a table such as `{"type": "ssd", "max_weight": 0.1}`. By default, the
            paper's strategies.
        input: The kind of `returns` and `benchmark`. `pct_change()` gives "simple-returns".
        membership: The columns ticker, start and end, for an index whose members change.
        delistings: The columns ticker, date and return: the simple return that holders got when a stock ended.
        groups: Each ticker's group, for `group_bounds`.
        features: Side data by name: dates by tickers, the columns date, ticker and value, a Series by ticker, or a
            file. A value is known from the close of its date; with `{"values": frame, "lag": 2}`, two rows later.
        securities: A row a ticker, or a file of them. `cost_bps` is a stock's own cost; other columns are groupings.
        risk_free: A yearly rate as a fraction, or a dated Series of them. One named "rate per month" is made yearly.
        holdings: The weights held before the first rebalance, in place of cash.
        factors: Factor returns by date, or a file of them, for the table `factors` and the report.
        threads: How many estimates and solves run at once; one a core by default. Results do not depend on it.
        **settings: Any other study key of the method or mandate, such as `cost_bps` or `expected_returns`.

    Example:
        >>> import ssdfolio
        >>> from skfolio.datasets import load_sp500_dataset
        >>> returns = load_sp500_dataset().loc["2019":"2021"].pct_change()
        >>> tight = {"type": "ssd", "max_weight": 0.1}
        >>> result = ssdfolio.backtest(returns, "equal-weight", [250], {"tight": tight}, input="simple-returns")
        >>> result.summary[["strategy", "months"]].to_numpy().tolist()
        [['benchmark', 0], ['tight', 24]]
    """
    chosen = {} if strategies is None else _as_tables(strategies, settings.pop("strategy", {}))
    method = Method.parse({"windows": [windows] if isinstance(windows, int) else list(windows), **chosen, **settings})
    if threads is not None and threads < 1:
        raise InputError(f"threads is {threads}. Give 1 or more.")
    stocks, index, endings = checked_returns(returns, benchmark, input, delistings, method)
    actions, no_prices = actions_in(returns), pd.DataFrame()
    listings = checked_securities(securities, stocks.columns, actions.current_name)
    market = Market(
        stocks, index, no_prices, no_prices, status=status_in(returns), actions=actions, securities=listings
    )
    market = replace(market, membership=checked_membership(membership, market))
    frames, lags, findings = checked_features(features, stocks, market.other_names)
    warn_of(findings)
    market = replace(market, features=frames, findings=(*endings, *findings))
    history = History.of(market, dict({} if groups is None else groups), checked_rates(risk_free), lags)
    held = None if holdings is None else _first_holdings(holdings, market)
    factors = factor_returns(factors)
    plan = make_plan(Backtest.of(history, method, holdings=held))
    warn_of([*_implausible_forecasts(plan.backtest), *plan.backtest.unread_features()])
    work = run_on_threads(plan, threads or environment.threads())
    return BacktestResults.of(
        tabulate(plan.backtest, work.decisions, work.estimates), market, method, history.risk_free, factors
    )


def _first_holdings(holdings: Mapping[str, float] | pd.Series, market: Market) -> dict[str, float]:
    """Return the weights under the market's tickers. InputError for a stock that it lacks."""
    held = market.actions.renamed(checked_holdings(holdings, "holdings"))
    if unknown := [ticker for ticker in held if ticker not in market.returns]:
        raise InputError(f"holdings names {listed(unknown)}, which returns does not have. Check the spelling.")
    return held


def _implausible_forecasts(backtest: Backtest) -> set[Finding]:
    """Return a warning for expected returns that seem to be in percent, as of each strategy's first rebalance."""
    findings = (run.feature_findings(backtest.history, run.rebalances[0]) for run in backtest.strategy_runs)
    return {finding for found in findings for finding in found if finding.check == "feature-unit"}


def _as_tables(strategies: Iterable[Any] | Mapping[str, Any], tables: Mapping[str, Any]) -> dict[str, Any]:
    """Return the study keys `strategies` and `strategy`."""
    if isinstance(strategies, Mapping):
        pairs = [(str(label), rule) for label, rule in strategies.items()]
    else:
        several = isinstance(strategies, Iterable) and not isinstance(strategies, str) and not _is_one(strategies)
        pairs = [(_label(rule), rule) for rule in (strategies if several else [strategies])]
    labels = [BENCHMARK, *(label for label, _ in pairs)]
    if not pairs or len(set(labels)) < len(labels):
        raise InputError(
            f'strategies needs at least one entry, each with a label of its own other than "{BENCHMARK}". '
            "Give a mapping from labels to strategies."
        )
    named = [(label, rule) for label, rule in pairs if not (isinstance(rule, str) and rule == label)]
    own = {label: rule if isinstance(rule, Mapping) else {"type": rule} for label, rule in named}
    return {"strategies": labels[1:], "strategy": {**tables, **own}}


def _is_one(strategies: object) -> bool:
    """Return whether this is one strategy, and no list.

    A pydantic model can be iterated over, and so can a pipeline.
    """
    return hasattr(strategies, "decide") or hasattr(strategies, "fit")


def _label(rule: Any) -> str:
    return rule if isinstance(rule, str) else str(getattr(rule, "__name__", type(rule).__name__))
