"""What a strategy is told beside the returns: features, the index's weights, expected returns and probabilities."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ssdfolio.engine.history import History
from ssdfolio.engine.rebalance import Rebalance
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.strategies.answers import HIGHEST_TYPICAL_FORECAST
from ssdfolio.strategies.catalogue import NamedStrategy
from ssdfolio.strategies.types import BETA, Window, halving_probabilities


def features_seen(named: NamedStrategy, history: History) -> list[str]:
    """Return the features that a strategy's decisions rest on. InputError if a setting names one that is absent."""
    for key, name in named.features_by_setting:
        if name not in history.features and (key, name) != ("exposure_bounds", BETA):
            known = f"The features are {listed(list(history.features))}" if history.features else "There are none"
            raise InputError(f'{key} names "{name}", which is not a feature. {known}: add it under features.')
    wanted = {name for _, name in named.features_by_setting}
    return [name for name in sorted(history.features) if named.reads_features or name in wanted]


def with_side_data(
    window: Window, named: NamedStrategy, history: History, rebalance: Rebalance, names: Sequence[str]
) -> Window:
    """Return `window` with the features `names`, and all that the strategy's settings derive from features."""
    inputs = named.inputs
    if inputs.half_life:
        window = replace(window, probabilities=halving_probabilities(rebalance.window, inputs.half_life))
    if names:
        known = _known(history, rebalance, names)
        window = replace(window, features=known.loc[list(rebalance.tickers)])
        for name in {name for _, name in named.features_by_setting}.intersection(names):
            if known.loc[list(rebalance.tickers), name].isna().all():
                raise InputError(_not_yet_known(history, name))
        if inputs.benchmark_weights:
            of_members = known.loc[history.members(rebalance.row, rebalance.date, rebalance.stopped)]
            weights = _index_weights(of_members[inputs.benchmark_weights])
            window = replace(window, benchmark_weights=weights, benchmark_features=of_members)
    if inputs.forecast_feature:
        window = replace(window, expected_returns=window.exposure(inputs.forecast_feature))
    return window


def digest_of_features(named: NamedStrategy, history: History, rebalance: Rebalance, names: Sequence[str]) -> str:
    """Return a hash of the values that the decision sees, so that a revision recomputes only those that saw it."""
    seen = _known(history, rebalance, names).loc[stocks_seen(named, history, rebalance)]
    values = seen.to_numpy() + 0.0  # one kind of zero
    digest = hashlib.sha256(repr((list(seen.index), list(names))).encode())
    digest.update(np.where(np.isnan(values), np.inf, values).tobytes(order="C"))
    return digest.hexdigest()


def feature_findings(named: NamedStrategy, history: History, rebalance: Rebalance) -> Iterator[Finding]:
    """Yield a warning for each feature in which the decision sees missing, stale or implausible values."""
    date, inputs = rebalance.date.date(), named.inputs
    for name in features_seen(named, history):
        feature, stocks = history.features[name], stocks_seen(named, history, rebalance)
        known = feature.known_before(history.dates, rebalance.row).reindex(stocks)
        if missing := list(known.index[known.isna()]):
            message = f'The feature "{name}" has no value yet for {listed(missing)}, so {_rule(named, name)}.'
            yield Finding("warning", "feature-missing", message, date=date)
        if len(stale := feature.stale_before(history.dates, rebalance.row).reindex(stocks).dropna()):
            message = (
                f'The feature "{name}" is stale for {listed(list(stale.index))}. The last values were used, of which '
                f"the oldest is of {stale.min():%Y-%m-%d}."
            )
            yield Finding("warning", "feature-stale", message, date=date)
        if name == inputs.forecast_feature and (typical := known.abs().median()) > HIGHEST_TYPICAL_FORECAST:
            message = f'The feature "{name}" gives a typical expected return of {typical:.0%} a year. Write 5% as 0.05.'
            yield Finding("warning", "feature-unit", message, date=date)


def _known(history: History, rebalance: Rebalance, names: Sequence[str]) -> pd.DataFrame:
    """Return every stock's latest values, as tickers by names."""
    latest = {name: history.features[name].known_before(history.dates, rebalance.row) for name in names}
    return pd.DataFrame(latest, index=history.returns.columns)


def stocks_seen(named: NamedStrategy, history: History, rebalance: Rebalance) -> list[str]:
    """Return the eligible stocks; and the index's other members too, where its weights are asked for."""
    if not named.inputs.benchmark_weights:
        return list(rebalance.tickers)
    return list(dict.fromkeys((*rebalance.tickers, *history.members(rebalance.row, rebalance.date, rebalance.stopped))))


def _index_weights(sizes: pd.Series) -> pd.Series:
    if len(negative := sizes.index[sizes < 0]):
        raise InputError(
            f'benchmark_weights: the feature "{sizes.name}" is negative for {listed(list(negative))}. '
            "Name a feature of weights or market caps."
        )
    if not sizes.sum() > 0:
        raise InputError(f'benchmark_weights: the feature "{sizes.name}" is 0 for every member. Correct its values.')
    return (sizes.fillna(0.0) / sizes.sum()).rename("benchmark_weight")


def _rule(named: NamedStrategy, name: str) -> str:
    """Say what stands in for a missing value of the feature `name`."""
    if name == named.inputs.benchmark_weights:
        return "their weight in the index counts as 0"
    if any(name == wanted for _, wanted in named.features_by_setting):
        return "the median of the eligible stocks stands in"
    return "the strategy was given NaN"


def _not_yet_known(history: History, name: str) -> str:
    feature = history.features[name]
    lag = f", with a lag of {history.frequency.count(feature.lag)}" if feature.lag else ""
    return (
        f'no eligible stock has a value of the feature "{name}" yet. Its first is of '
        f"{feature.values.index[0]:%Y-%m-%d}{lag}. Add earlier values, or set start to a later month."
    )
