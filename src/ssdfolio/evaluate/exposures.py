"""Each portfolio against the index's own: active weights, and exposures to features and groups."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.plan import Decisions
from ssdfolio.schemas.settings import ExposureBounds, GroupBounds
from ssdfolio.schemas.tables import table
from ssdfolio.strategies.mandates import bounded_exposures
from ssdfolio.strategies.types import BETA, Window

Row = dict[str, Any]


def relative_tables(backtest: Backtest, decisions: Decisions) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tables `active_weights` and `exposures`, if the study has features, or a strategy bounds beta."""
    history, active_weights, exposures = backtest.history, list[pd.DataFrame](), list[Row]()
    index_weights = {run.named.inputs.benchmark_weights for run in backtest.strategy_runs}
    names = dict.fromkeys([BETA, *(name for name in history.features if name not in index_weights)])
    for run in backtest.strategy_runs:
        if not history.features and not run.named.features_by_setting:
            continue
        feature_bounds = names | bounded_exposures(run.strategy)
        group_bounds = getattr(run.strategy, "group_bounds", {})
        for rebalance in run.rebalances:
            window, place = run.known_at(history, rebalance, every_feature=True), run.id_of(rebalance)._asdict()
            weights = pd.Series(decisions[run.id_of(rebalance)].held, dtype=float)
            if window.benchmark_weights is not None:
                active_weights.append(_active_weights(weights, window.benchmark_weights).assign(**place))
            rows = (*_of_features(window, weights, feature_bounds), *_of_groups(window, weights, group_bounds))
            exposures += [place | row for row in rows]
    return table("active_weights", pd.concat(active_weights) if active_weights else []), table("exposures", exposures)


def _active_weights(weights: pd.Series, index_weights: pd.Series) -> pd.DataFrame:
    both = pd.DataFrame({"weight": weights, "benchmark_weight": index_weights[index_weights > 0]}).fillna(0.0)
    return both.assign(active_weight=both["weight"] - both["benchmark_weight"]).rename_axis("ticker").reset_index()


def _of_features(window: Window, weights: pd.Series, bounds: Mapping[str, ExposureBounds | None]) -> Iterator[Row]:
    in_order = weights.reindex(window.tickers, fill_value=0.0).to_numpy()
    for name, limits in bounds.items():
        is_measured = window.features is None or name not in window.features
        if is_measured and not np.ptp(window.benchmark):
            continue  # no stock has a beta
        of_index = window.benchmark_exposure(name) if is_measured or window.benchmark_weights is not None else np.nan
        yield _row("feature", name, float(in_order @ window.exposure(name)), of_index, limits)


def _of_groups(window: Window, weights: pd.Series, bounds: Mapping[str, GroupBounds]) -> Iterator[Row]:
    for name, limits in bounds.items():
        members = window.in_group(name)
        of_index = np.nan if window.benchmark_weights is None else _total(window.benchmark_weights, members)
        yield _row("group", name, _total(weights, members), of_index, limits)


def _total(weights: pd.Series, tickers: Iterable[str]) -> float:
    return float(weights[weights.index.isin(tickers)].sum())


def _row(kind: str, name: str, exposure: float, of_index: float, limits: ExposureBounds | GroupBounds | None) -> Row:
    """Return a row of the table of exposures.

    The limits are stated on the exposure itself, so active ones are moved by the index's.
    """
    low = high = np.nan
    if limits:
        shift = of_index if limits.active else 0.0
        low, high = (np.nan if limit is None else limit + shift for limit in (limits.min, limits.max))
    if kind == "group":  # a weight cannot pass 0 or 1, so a limit there is none
        low, high = low if low > 0 else np.nan, high if high < 1 else np.nan
    return {
        "kind": kind,
        "name": name,
        "exposure": exposure,
        "benchmark_exposure": of_index,
        "active_exposure": exposure - of_index,
        "min": low,
        "max": high,
    }
