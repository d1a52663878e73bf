"""The columns of each result table, with their pandas types. The store and every export follow these.

tools/reference/columns.toml says what each means.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from ssdfolio.schemas.findings import Finding, gravest_first

DATE = "datetime64[us]"
_SERIES = {"window": "int64", "strategy": "str"}

COLUMNS: dict[str, dict[str, str]] = {
    "summary": {
        **_SERIES,
        "total_growth": "float64",
        "sharpe": "float64",
        "annual_growth_rate": "float64",
        "volatility": "float64",
        "sortino": "float64",
        "max_drawdown": "float64",
        "cvar": "float64",
        "tracking_error": "float64",
        "turnover": "float64",
        "costs": "float64",
        "fallback_months": "int64",
        "months": "int64",
        "first_day": DATE,
        "last_day": DATE,
    },
    "yearly": {**_SERIES, "year": "int64", "growth": "float64", "partial": "bool"},
    "daily": {
        **_SERIES,
        "date": DATE,
        "return": "float64",
        "growth": "float64",
        "risk_free": "float64",
    },
    "weights": {**_SERIES, "date": DATE, "ticker": "str", "weight": "float64"},
    "decisions": {
        **_SERIES,
        "date": DATE,
        "status": "str",
        "fallback": "str",
        "note": "str",
        "target_return": "float64",
        "mean_return": "float64",
        "dominates": "bool",
        "least_slack": "float64",
        "binding": "int64",
        "margin": "float64",
        "stocks": "int64",
        "turnover": "float64",
        "cost": "float64",
        "stale": "bool",
        "revision": "int64",
        "key": "str",
        "scenarios": "str",
        "dominates_simple": "boolean",
        "margin_simple": "float64",
        "tail_scale": "float64",
        "theta": "float64",
        "gap": "float64",
    },
    "estimates": {
        "window": "int64",
        "date": DATE,
        "estimator": "str",
        "status": "str",
        "note": "str",
        "a": "float64",
        "b": "float64",
        "loglik": "float64",
        "mean_correlation": "float64",
        "mean_volatility": "float64",
        "model": "str",
    },
    "active_weights": {
        **_SERIES,
        "date": DATE,
        "ticker": "str",
        "weight": "float64",
        "benchmark_weight": "float64",
        "active_weight": "float64",
    },
    "exposures": {
        **_SERIES,
        "date": DATE,
        "kind": "str",
        "name": "str",
        "exposure": "float64",
        "benchmark_exposure": "float64",
        "active_exposure": "float64",
        "min": "float64",
        "max": "float64",
    },
    "exclusions": {"window": "int64", "date": DATE, "ticker": "str", "reason": "str"},
    "halts": {
        **_SERIES,
        "date": DATE,
        "ticker": "str",
        "event": "str",
        "weight": "float64",
        "return": "float64",
    },
    "changes": {
        **_SERIES,
        "date": DATE,
        "change": "str",
        "distance": "float64",
        "ticker": "str",
        "before": "float64",
        "after": "float64",
    },
    "findings": {"severity": "str", "check": "str", "ticker": "str", "date": DATE, "message": "str"},
}
COLUMNS["track"] = COLUMNS["daily"]  # of the portfolios that were issued

_LIST = {"list": "int64", "month": "str", "revision": "int64", "account": "str", "purpose": "str"}
RECORD_COLUMNS: dict[str, dict[str, str]] = {  # of the live record, which belongs to the study and not to a run
    "orders": {
        **_SERIES,
        "date": DATE,
        "ticker": "str",
        "side": "str",
        "shares": "float64",
        "price": "float64",
        "price_date": DATE,
        "value": "float64",
        "revision": "int64",
        "currency": "str",
        "account": "str",
        "purpose": "str",
        "list": "int64",
    },
    "lists": {
        **_LIST,
        **_SERIES,
        "standing": "bool",
        "made_at": "str",
        "run": "int64",
        "price_date": DATE,
        "orders": "int64",
        **dict.fromkeys(("wealth", "cash", "costs", "leftover", "turnover", "distance"), "float64"),
        "dominates": "boolean",
        "margin": "float64",
        "warnings": "str",
    },
    "holdings": {**_LIST, "ticker": "str", "shares": "float64", "price": "float64", "target": "float64"},
    "revisions": {
        "month": "str",
        "revision": "int64",
        "standing": "bool",
        "after_the_fact": "bool",
        "issued_at": "str",
        "run": "int64",
        "data_version": "str",
        "reason": "str",
        "accepted": "str",
        "accepted_by": "str",
        "note": "str",
        "priced": DATE,
    },
    "states": {
        "month": "str",
        "account": "str",
        "state": "str",
        "current": "bool",
        "at": "str",
        "revision": "Int64",
        "message": "str",
        "accepted": "str",
        "accepted_by": "str",
        "note": "str",
    },
}
RESTATEMENT_COLUMNS = {
    "month": "str",
    "account": "str",
    "window": "Int64",
    "strategy": "str",
    "before": "float64",
    "after": "float64",
    "reason": "str",
    "by": "str",
    "restated_at": "str",
    "run": "int64",
    "old_run": "int64",
}
DRAWDOWN_COLUMNS = {
    **_SERIES,
    "rank": "int64",
    "peak": DATE,
    "trough": DATE,
    "recovery": DATE,
    "return": "float64",
    "index_return": "float64",
    "return_to_recovery": "float64",
}
FACTOR_COLUMNS = {
    **_SERIES,
    "factor": "str",
    "estimate": "float64",
    "std_error": "float64",
    "t": "float64",
    "p": "float64",
    "r_squared": "float64",
    "observations": "int64",
    "first_day": DATE,
    "last_day": DATE,
}
RUN_COLUMNS = (
    *("run", "kind", "status", "current", "started", "finished", "computed", "reused", "fitted"),
    *("data_version", "product_version", "run_uid", "settings", "failure"),
)


def table(name: str, rows: pd.DataFrame | Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """The result table `name` holding `rows`, with its columns in order and typed, even when it is empty."""
    columns = COLUMNS[name]
    frame = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(list(rows), columns=list(columns))
    return frame[list(columns)].astype(columns).reset_index(drop=True)


def weights_table(portfolios: Sequence[tuple[int, str, pd.Timestamp, Mapping[str, float]]]) -> pd.DataFrame:
    """The `weights` table of (window, strategy, date, weights) portfolios."""
    frame = pd.DataFrame([portfolio[:3] for portfolio in portfolios], columns=["window", "strategy", "date"])
    frame = frame.loc[frame.index.repeat([len(weights) for *_, weights in portfolios])]
    frame["ticker"] = [ticker for *_, weights in portfolios for ticker in weights]
    frame["weight"] = [weight for *_, weights in portfolios for weight in weights.values()]
    return table("weights", frame)


def findings_table(findings: Iterable[Finding]) -> pd.DataFrame:
    return table("findings", map(vars, gravest_first(findings)))
