"""From the settings of a strategy or an account to the portfolios that it may hold at one rebalance."""

import inspect
import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ssdfolio.arrays import Vector
from ssdfolio.optimize.counting import Concentration, MaxHoldings, MinPosition
from ssdfolio.optimize.cutting_planes import CuttingPlanes
from ssdfolio.optimize.errors import SolverError
from ssdfolio.optimize.mandate import TOLERANCE, Mandate
from ssdfolio.optimize.positions import maximise
from ssdfolio.optimize.quadratic import closest_allowed
from ssdfolio.optimize.rules import Caps, ExposureBound, Floors, GroupBound, Rule, TrackingLimit, TurnoverLimit
from ssdfolio.optimize.solution import Objective
from ssdfolio.schemas.errors import InputError, OperationalError, listed
from ssdfolio.schemas.settings import AccountRules, ConcentrationLimit, ExposureBounds, MandateSettings
from ssdfolio.strategies.clashes import attainable
from ssdfolio.strategies.types import Holdings, Window

# Of wealth. The least turnover that meets a tracking-error limit leaves one point, which cuts never reach.
LEEWAY = 1e-5
# A user's strategy may have had a setting of its own by one of these names before a mandate did.
LATER_RULES = {"concentration", "exposure_bounds", "max_active_weight"}


def mandate_of(
    settings: MandateSettings,
    window: Window,
    holdings: Holdings | None,
    *,
    cap: Caps | None = None,
    costs: bool = False,
) -> Mandate:
    """Return the mandate, with the strategy's own `cap` beside it. InputError if no portfolio meets it.

    It knows the holdings if turnover is limited or `costs` count. A window with no rows gives only the rules that
    need no returns and no features.
    """
    settings = _without_own_fields(settings, window)
    rules = [*_rules(settings, window), *([cap] if cap else [])]
    mandate = Mandate(
        window.tickers,
        tuple(rules),
        max_turnover=settings.max_turnover,
        time_limit=settings.time_limit,
        concessions=_floors_out_of_reach(settings, window),
    )
    return _trading_from(holdings, attainable(mandate), costs=costs)


def account_mandate(
    model: Mandate | None,
    settings: AccountRules,
    window: Window,
    holdings: Holdings | None,
    *,
    target: Vector | None = None,
) -> Mandate:
    """Return the model portfolio's mandate with an account's own rules on top. InputError if no portfolio meets both.

    A stock that the account excludes has no floor, as if it were not eligible.

    Args:
        model: The strategy's mandate for `window`, made without holdings. None if it has none.
        settings: The account's rules.
        window: That of the decision.
        holdings: The account's drifted weights. With None, turnover is not limited.
        target: The model portfolio. If it keeps every rule, nothing is solved.
    """
    model = model or Mandate(window.tickers)
    rules = [*model.rules, *_rules(settings, window)]
    concessions = model.concessions | _floors_out_of_reach(settings, window)
    if (allowed := np.array([ticker not in settings.exclude for ticker in window.tickers])).sum() < model.size:
        floors = Mandate(window.tickers, tuple(rules)).low
        if lifted := [window.tickers[stock] for stock in np.flatnonzero(~allowed & (floors > 0))]:
            concessions["floor-lifted"] = f"The mandate sets a floor for {listed(lifted)}, which the account excludes."
        rules = [replace(rule, limits=rule.limits * allowed) if isinstance(rule, Floors) else rule for rule in rules]
        rules.append(Caps("exclude", allowed.astype(float)))
    turnover_limits = [limit for limit in (model.max_turnover, settings.max_turnover) if limit is not None]
    mandate = Mandate(
        window.tickers,
        tuple(rules),
        max_turnover=min(turnover_limits, default=None),
        time_limit=settings.time_limit,
        concessions=concessions,
    )
    if target is not None and not mandate.breaches(target):
        return _trading_from(holdings, replace(mandate, example=target))
    return _trading_from(holdings, attainable(mandate))


def nearest(target: Vector, mandate: Mandate, low: Vector | None = None, high: Vector | None = None) -> Vector:
    """Return the allowed portfolio at the least Euclidean distance from `target`, which may be `target` itself.

    Under rules that count positions, the largest of `target` are kept, which is near but not proven the nearest.

    Args:
        target: (stocks,) weights that sum to 1.
        mandate: The rules.
        low: (stocks,) further floors, such as the holdings where only purchases are allowed.
        high: (stocks,) further caps.

    Raises:
        InputError: No portfolio meets the rules, which it names.
    """
    bounds: list[Rule] = [] if low is None else [Floors("the floors of this trade", low)]
    bounds += [] if high is None else [Caps("the caps of this trade", high)]
    bounded = mandate.adding(*bounds) if bounds else mandate
    if not bounded.breaches(target):
        return target
    if bounds:
        bounded = attainable(bounded)
    for second_try in (False, True):
        with suppress(SolverError):
            if not bounded.breaches(weights := closest_allowed(target, bounded, second_try=second_try)):
                return weights
    raise OperationalError("The solvers found no portfolio near the target that keeps the mandate. Loosen a rule.")


def bounded_exposures(strategy: object) -> dict[str, ExposureBounds]:
    """Return a strategy's `exposure_bounds`, or none if it has no mandate or means something else by the name."""
    given = getattr(strategy, "exposure_bounds", None)
    is_rule = isinstance(given, dict) and all(isinstance(bounds, ExposureBounds) for bounds in given.values())
    return given if given and is_rule else {}


def _without_own_fields(settings: MandateSettings, window: Window) -> MandateSettings:
    """Leave out the fields that a user's class may have had before they were rules, and that it keeps by itself."""
    if not (redeclared := _redeclared(type(settings))):
        return settings
    changes: dict[str, object] = {"exposure_bounds": bounded_exposures(settings)}
    if not isinstance(settings.concentration, ConcentrationLimit):
        changes["concentration"] = None
    if "max_active_weight" in redeclared and window.benchmark_weights is None:
        changes["max_active_weight"] = None
    return settings.model_copy(update=changes)


def _redeclared(kind: type) -> set[str]:
    """Return the later rules whose fields a subclass declares again."""
    subclasses = kind.__mro__[: kind.__mro__.index(MandateSettings)]
    return LATER_RULES.intersection(name for subclass in subclasses for name in inspect.get_annotations(subclass))


def _rules(settings: MandateSettings, window: Window) -> Iterator[Rule]:
    """Yield every rule but the turnover limit. Where two set the same bound, messages name the earlier."""
    size, has_rows = len(window.tickers), bool(len(window.benchmark))
    if settings.min_weight:
        yield Floors("min_weight", np.full(size, settings.min_weight), settings.min_weight)
    if settings.max_weight < 1:
        yield Caps("max_weight", np.full(size, settings.max_weight), settings.max_weight)
    if settings.weight_bounds:
        own = [settings.weight_bounds.get(ticker) for ticker in window.tickers]
        yield Floors("weight_bounds", np.array([bounds.min if bounds else 0.0 for bounds in own]))
        yield Caps("weight_bounds", np.array([bounds.max if bounds else 1.0 for bounds in own]))
    if (most := settings.max_active_weight) is not None and has_rows:
        index = _index_weights(window, "max_active_weight")
        of_index = np.array([index.get(ticker, 0.0) for ticker in window.tickers])
        yield Floors("max_active_weight", np.maximum(of_index - most, 0), most)
        yield Caps("max_active_weight", np.minimum(of_index + most, 1), most)
    yield from _group_bounds(settings, window)
    if has_rows:
        yield from _exposure_bounds(settings, window)
    if settings.min_position:
        yield MinPosition("min_position", settings.min_position)
    if settings.max_holdings:
        yield MaxHoldings("max_holdings", settings.max_holdings)
    if settings.concentration:
        yield Concentration("concentration", settings.concentration.above, settings.concentration.total)
    if settings.max_tracking_error and has_rows:
        returns = window.scenarios, window.benchmark, window.probabilities
        yield TrackingLimit("max_tracking_error", *returns, window.periods_per_year, settings.max_tracking_error)


def _group_bounds(settings: MandateSettings, window: Window) -> Iterator[GroupBound]:
    for name, bounds in sorted(settings.group_bounds.items()):
        if bounds.active and not len(window.benchmark):
            continue
        members, of_index = window.in_group(name), None
        if bounds.active:
            of_index = _total(_index_weights(window, f'An active bound on "{name}"'), members)
        loadings = np.array([ticker in members for ticker in window.tickers], dtype=float)
        yield GroupBound("group_bounds", name, loadings, bounds.min, bounds.max, of_index)


def _exposure_bounds(settings: MandateSettings, window: Window) -> Iterator[ExposureBound]:
    for name, bounds in sorted(settings.exposure_bounds.items()):
        if not np.isfinite(loadings := window.exposure(name)).all():
            raise InputError(
                f'exposure_bounds needs the feature "{name}", but the eligible stocks have no finite values of it. '
                "Add its values, or start later."
            )
        least, most = -math.inf if bounds.min is None else bounds.min, math.inf if bounds.max is None else bounds.max
        of_index = window.benchmark_exposure(name) if bounds.active else None
        yield ExposureBound("exposure_bounds", name, loadings, least, most, of_index)


def _index_weights(window: Window, needed_by: str) -> dict[str, float]:
    if window.benchmark_weights is None:
        raise InputError(f"{needed_by} needs the index's weights. Give them as benchmark_weights.")
    return dict(zip(window.benchmark_weights.index.tolist(), window.benchmark_weights.tolist(), strict=True))


def _total(weights: dict[str, float], tickers: Collection[str]) -> float:
    return math.fsum(weight for ticker, weight in weights.items() if ticker in tickers)


def _floors_out_of_reach(settings: MandateSettings, window: Window) -> dict[str, str]:
    """Return the concession, if a rule asks for a stock that is not eligible."""
    floored = {"weight_bounds": [ticker for ticker, bounds in settings.weight_bounds.items() if bounds.min]}
    if (most := settings.max_active_weight) is not None and len(window.benchmark):
        index = _index_weights(window, "max_active_weight")
        floored["max_active_weight"] = [ticker for ticker, weight in index.items() if weight > most + TOLERANCE]
    reasons = [
        f"{name} sets a min for {listed(absent)}, which cannot be held just now."
        for name, tickers in floored.items()
        if (absent := [ticker for ticker in tickers if ticker not in window.tickers])
    ]
    return {"floor-lifted": " ".join(reasons)} if reasons else {}


def _trading_from(holdings: Holdings | None, mandate: Mandate, *, costs: bool = False) -> Mandate:
    """Add the holdings and the turnover limit, which gives way by the least that the other rules need."""
    if holdings is None or (mandate.max_turnover is None and not costs):
        return mandate
    held = mandate.vector(holdings.weights)
    mandate = replace(mandate, held=held)
    if (limit := mandate.max_turnover) is None:
        return mandate
    invested = math.fsum(holdings.weights.values())
    unavoidable = invested - held.sum() + (1 - invested) / 2
    stillest, leeway, proven = _least_trade(mandate, held)
    least_sales, concessions = mandate.sales(stillest), mandate.concessions
    max_sales = max(limit - unavoidable, least_sales)
    if (least := least_sales + leeway + unavoidable) > limit + TOLERANCE:
        over = f"turnover of {least:.2%}, above max_turnover {limit:g}"
        why = f"Drift, cash or a forced sale needs {over}; no more was traded."
        if not proven:
            why = (
                f"The least trade that was found to keep the other rules is {over}. A longer time_limit may find less."
            )
        max_sales, concessions = least_sales + leeway, concessions | {"forced-turnover": why}
    limited = mandate.adding(TurnoverLimit("max_turnover", held, max_sales, unavoidable))
    return replace(limited, example=None if mandate.example is None else stillest, concessions=concessions)


def _least_trade(mandate: Mandate, held: Vector) -> tuple[Vector, float, bool]:
    """Return the allowed portfolio that trades least, the leeway that solvers need, and whether it is proven."""
    leeway = LEEWAY if mandate.tracking else 0.0
    with suppress(SolverError):
        if not mandate.breaches(stillest := mandate.nearby(held)) or mandate.example is None:
            return stillest, 0.0, True
        best = maximise(CuttingPlanes(), Objective(np.zeros(mandate.size), cost=1.0), mandate)
        return best.weights, leeway, not best.gap
    assert mandate.example is not None  # without one, `nearby` needs no solver
    return mandate.example, leeway, False
