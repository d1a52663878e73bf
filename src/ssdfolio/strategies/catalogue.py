"""From a study's list of strategies to the objects that decide."""

import inspect
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, TypeVar

from ssdfolio.schemas.base import Settings
from ssdfolio.schemas.dcc import DccSettings
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.inputs import InputSettings
from ssdfolio.schemas.method import Method
from ssdfolio.schemas.settings import StrategySettings
from ssdfolio.schemas.strategies import StrategySpec, code_file
from ssdfolio.strategies.adapters import EstimatorStrategy, Forecaster, FunctionStrategy
from ssdfolio.strategies.base import BaseStrategy, Strategy
from ssdfolio.strategies.calibrated import SsdCalibrated, VarianceCalibrated
from ssdfolio.strategies.code import Code, data_files, digest_of_data
from ssdfolio.strategies.equal_weight import EqualWeight
from ssdfolio.strategies.mandates import LATER_RULES, bounded_exposures
from ssdfolio.strategies.ssd import Ssd, SsdScaled, SsdUnscaled, Tsd
from ssdfolio.strategies.variance import DccMeanVariance, DccMinVariance, MeanVariance, MinVariance

TYPES: dict[str, type[BaseStrategy]] = {
    kind.type_name: kind
    for kind in (
        *(EqualWeight, MinVariance, MeanVariance, DccMinVariance, DccMeanVariance),
        *(Ssd, SsdScaled, SsdUnscaled, SsdCalibrated, Tsd, VarianceCalibrated),
    )
}
_OF_THE_WHOLE_STUDY = {*Method.model_fields, "features", "securities"} - {
    *StrategySettings.model_fields,
    *InputSettings.model_fields,
}

Rules = TypeVar("Rules", bound=Settings)


@dataclass(frozen=True)
class MarketContext:
    """What the meaning of a strategy's settings depends on in the data."""

    aliases: Mapping[str, str] = field(default_factory=dict)  # today's ticker for each other name
    features: frozenset[str] = frozenset()
    has_stock_costs: bool = False


_NO_CONTEXT = MarketContext()


@dataclass(frozen=True)
class NamedStrategy:
    """A strategy under its label. It is pickled as its recipe, since a class from a user's file has no import path."""

    spec: StrategySpec
    defaults: Mapping[str, Any]  # what the study sets
    code: Code | None = None
    context: MarketContext = _NO_CONTEXT
    forecast_code: Code | None = None  # that `expected_returns` names
    data_digests: tuple[str, ...] = ()  # of the files that the settings of a user's code name

    @property
    def label(self) -> str:
        return self.spec.label

    @cached_property
    def strategy(self) -> BaseStrategy:
        own = {key: value for key, value in self.spec.settings.items() if key not in self._input_keys}
        return with_current_names(_configured(self._rule, own, self.defaults), self.context.aliases)

    @cached_property
    def inputs(self) -> InputSettings:
        """The settings of what the engine prepares for this strategy: its own, or else the study's."""
        strategy = self.strategy
        unused = set() if strategy.needs_dcc else set(DccSettings.model_fields)
        if not strategy.uses_expected_returns:
            unused.add("expected_returns")
        own = {key: value for key, value in self.spec.settings.items() if key in self._input_keys}
        if idle := sorted(own.keys() & unused):
            raise InputError(f"{strategy.type_name} makes no use of {idle[0]}. Remove it, or choose another type.")
        shared = {
            key: value for key, value in self.defaults.items() if key in InputSettings.model_fields.keys() - unused
        }
        inputs = InputSettings.parse(shared | own)
        if inputs.half_life and not strategy.takes_probabilities:
            raise InputError(
                "its model takes every row as equally likely, so it cannot have a half_life. "
                "Set half_life in the tables of the other strategies, or leave this one out."
            )
        return inputs

    @cached_property
    def forecaster(self) -> Forecaster | None:
        """The user's function that gives the expected returns, if `expected_returns` names one."""
        function = self.forecast_code.load() if self.forecast_code else self.inputs.expected_returns
        return None if function is None or self.inputs.forecast_feature else Forecaster(function)

    @cached_property
    def features_by_setting(self) -> list[tuple[str, str]]:
        """Each setting that names a feature, with that name."""
        named = [
            ("expected_returns", self.inputs.forecast_feature),
            ("benchmark_weights", self.inputs.benchmark_weights),
        ]
        named += [("exposure_bounds", name) for name in bounded_exposures(self.strategy)]
        return [(key, name) for key, name in named if name]

    @cached_property
    def reads_features(self) -> bool:
        """Whether a user's code is handed the features, so that any of them may sway it."""
        by_strategy = isinstance(self.strategy, Strategy) and getattr(self.strategy, "uses_features", True)
        return by_strategy or bool(self.forecaster and self.forecaster.uses_features)

    @property
    def is_built_in(self) -> bool:
        """Whether it runs no code of the user's."""
        return not self.code and not self.forecaster and type(self.strategy) in TYPES.values()

    @cached_property
    def identity(self) -> tuple[Any, ...]:
        """All that makes this strategy what it is. The label is no part of it."""
        name, version, settings = self.strategy.identity
        inputs = self.inputs.model_dump(include={"half_life", "benchmark_weights"}, exclude_none=True)
        if forecast := self.forecast_code.digest if self.forecast_code else self.inputs.expected_returns:
            inputs["expected_returns"] = forecast
        added = {"inputs": inputs, "data files": self.data_digests}
        settings |= {f"engine: {key}": value for key, value in added.items() if value}
        return self.code.digest if self.code else name, version, settings

    @cached_property
    def _rule(self) -> Any:
        kind = self.spec.type
        return self.code.load() if self.code else TYPES[kind] if isinstance(kind, str) else kind

    @cached_property
    def _input_keys(self) -> set[str]:
        """The keys of its table that are for the engine. A user's own setting, such as `half_life`, stays theirs."""
        keys = InputSettings.model_fields.keys() - _own_settings(self._rule)
        for key in ("expected_returns", "benchmark_weights"):  # a function may take these values as arguments
            value = self.spec.settings.get(key)
            if isinstance(value, str) and (value in self.context.features or code_file(value)):
                keys.add(key)
        return keys

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedStrategy, (self.spec, self.defaults, self.code, self.context, self.forecast_code, self.data_digests)


def strategies_of(
    method: Method, specs: Sequence[StrategySpec] | None = None, context: MarketContext = _NO_CONTEXT
) -> list[NamedStrategy]:
    """Load users' code and check every setting, of `specs` or else of all. InputError names the strategy at fault."""
    shared = {*StrategySettings.model_fields, *InputSettings.model_fields}
    defaults = {key: value for key, value in method.given.items() if key in shared}
    defaults["cost_bps"] = method.cost_bps  # set or not, it is what the accounting charges
    if context.has_stock_costs:
        defaults["stock_costs"] = True
    strategies, read_code, read_data = [], cache(Code.read), cache(digest_of_data)
    for spec in method.specs if specs is None else specs:
        try:
            is_code = isinstance(spec.type, str) and spec.type not in TYPES
            named = NamedStrategy(spec, defaults, read_code(spec.type) if is_code else None, context)
            if isinstance(reference := named.inputs.expected_returns, str) and not named.inputs.forecast_feature:
                named = replace(named, forecast_code=read_code(reference))
            if named.code and (files := data_files(named.strategy.model_dump(), named.code.folder)):
                named = replace(named, data_digests=tuple(map(read_data, files)))
            named.identity, named.forecaster  # noqa: B018  (builds them, so that a fault shows now)
        except InputError as error:
            raise InputError(f"strategy.{spec.label}: {error}") from error.__cause__
        strategies.append(named)
    return strategies


def with_current_names(rules: Rules, aliases: Mapping[str, str]) -> Rules:
    """Return `rules` with today's tickers in `exclude` and `weight_bounds`."""
    changes: dict[str, Any] = {}
    if not aliases.keys().isdisjoint(excluded := getattr(rules, "exclude", ())):
        changes["exclude"] = tuple(aliases.get(name, name) for name in excluded)
    if not aliases.keys().isdisjoint(bounds := getattr(rules, "weight_bounds", {})):
        changes["weight_bounds"] = {aliases.get(name, name): limits for name, limits in bounds.items()}
        if len(changes["weight_bounds"]) < len(bounds):
            raise InputError("weight_bounds has two names for one stock. Keep the entry under its current name.")
    return rules.model_copy(update=changes) if changes else rules


def _own_settings(rule: Any) -> Set[str]:
    """Return the names of the settings that a class, an estimator or a function declares."""
    kind = rule if isinstance(rule, type) else type(rule)
    if issubclass(kind, BaseStrategy):
        return set() if kind in TYPES.values() else kind.model_fields.keys() - Strategy.model_fields.keys()
    try:
        return inspect.signature(kind if hasattr(rule, "fit") else rule).parameters.keys()
    except (TypeError, ValueError):  # it is no strategy, as `_adapted` will say
        return set()


def _configured(rule: Any, own: Mapping[str, Any], defaults: Mapping[str, Any]) -> BaseStrategy:
    """Build the strategy with its settings.

    A setting is the strategy's own, or else the study's, or else its type's default.
    """
    if isinstance(rule, BaseStrategy):
        rule, own = type(rule), {**rule.given, **own}
    if isinstance(rule, type) and issubclass(rule, BaseStrategy):
        kind, settings = rule, dict(own)
    else:
        kind, settings = _adapted(rule, own)
    if inspect.isabstract(kind):
        raise InputError(f"{kind.__name__} has no rule. Give it the method allocate(self, window, holdings, state).")
    if shared := sorted(settings.keys() & _OF_THE_WHOLE_STUDY - kind.model_fields.keys()):
        raise InputError(f"{shared[0]} is a setting of the whole study. Set it there, above the tables.")
    if own.get("cost_bps", charged := defaults.get("cost_bps", 0.0)) != charged:
        raise InputError(
            f"cost_bps is {own['cost_bps']!r} here, but the study charges {charged:g}. Set it once, above the tables. "
            "To make one strategy trade less, give it a cost_aversion."
        )
    inherited = kind.model_fields.keys() - InputSettings.model_fields.keys()
    return kind.parse({key: value for key, value in defaults.items() if key in inherited} | settings)


def _adapted(rule: Any, own: Mapping[str, Any]) -> tuple[type[BaseStrategy], dict[str, Any]]:
    rules = Strategy.model_fields.keys() - (LATER_RULES | InputSettings.model_fields.keys()).intersection(
        _own_settings(rule)
    )
    mandate = {key: value for key, value in own.items() if key in rules}
    options = {key: value for key, value in own.items() if key not in mandate}
    if hasattr(rule, "fit"):
        try:
            estimator = rule() if isinstance(rule, type) else rule
        except TypeError:
            raise InputError(f"{rule.__name__} needs arguments. Give an instance of it as the strategy.") from None
        return EstimatorStrategy, {"estimator": estimator, "options": options, **mandate}
    if isinstance(rule, type) or not callable(rule):
        raise InputError(
            f"{rule!r} is not a strategy. Give a function of the returns, a skfolio optimiser, "
            "or a subclass of ssdfolio.Strategy."
        )
    options |= {key: value for key, value in mandate.items() if key in inspect.signature(rule).parameters}
    return FunctionStrategy, {"function": rule, "options": options, **mandate}
