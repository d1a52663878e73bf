"""Whether any portfolio meets a mandate; and if none does, which rules clash and what to do about it."""

import difflib
import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ssdfolio.arrays import Mask, Vector
from ssdfolio.optimize.counting import MaxHoldings
from ssdfolio.optimize.cuts import INSIDE, NormLimit
from ssdfolio.optimize.cutting_planes import CuttingPlanes
from ssdfolio.optimize.errors import InfeasibleError, SolverError
from ssdfolio.optimize.mandate import ROUNDING, Mandate
from ssdfolio.optimize.positions import highest_gain, maximise
from ssdfolio.optimize.quadratic import least_on_few, least_within
from ssdfolio.optimize.rules import Caps, ExposureBound, Floors, GroupBound, Rule, StockBound, TrackingLimit
from ssdfolio.optimize.solution import Objective
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.settings import AccountRules, MandateSettings, WindowSettings
from ssdfolio.strategies.types import Groupings, tickers_in_group

MOST_STEPS = 100  # of 470 stocks, a tracking error of 2% takes up to 20


def check_names(
    settings: WindowSettings | AccountRules,
    tickers: Collection[str],
    groups: Mapping[str, str],
    groupings: Groupings | None = None,
) -> None:
    """Refuse an unknown ticker or group, which would leave a rule of the mandate quietly unkept."""
    if isinstance(settings, WindowSettings):  # an account may exclude a stock that the data lacks
        _check_tickers("exclude", settings.exclude, tickers)
    if not isinstance(settings, MandateSettings):
        return
    _check_tickers("weight_bounds", settings.weight_bounds, tickers)
    if both := [name for name, bounds in settings.weight_bounds.items() if bounds.min and name in settings.exclude]:
        raise InputError(f"weight_bounds sets a min for {listed(both)}, which exclude names. Remove one of the two.")
    groupings = groupings or {}
    for name in settings.group_bounds:
        if not tickers_in_group(name, groups, groupings):
            known = sorted(map(str, set(groups.values())))
            known += sorted({f"{column}:{value}" for column, values in groupings.items() for value in values.values()})
            choices = listed(known, 40) if known else "none"
            raise InputError(f'group_bounds names "{name}", which no stock is in. Use a name from groups: {choices}.')
        column, _, value = name.partition(":")
        source, grouped = (column, groupings[column]) if value and column in groupings else ("groups", groups)
        if loose := sorted(set(tickers) - {*grouped, *settings.exclude}):
            raise InputError(
                f"{source} gives no group for {listed(loose)}. Add each stock, so that none escapes a bound."
            )


def attainable(mandate: Mandate) -> Mandate:
    """Return `mandate`, with an example of an allowed portfolio if one takes a solver to find.

    InputError if there is none.
    """
    _check_bounds(mandate)
    groups = _plain_groups(mandate)
    if all(isinstance(rule, StockBound) or rule in groups for rule in mandate.rules):
        return mandate
    try:
        return replace(mandate, example=_example(mandate))
    except InfeasibleError:
        raise InputError(_clash(mandate)) from None
    except SolverError as error:
        raise InputError(
            f"no portfolio that meets {_labels(mandate.rules)} could be found: {error}. "
            "Loosen one of them, or raise time_limit."
        ) from None


def _example(mandate: Mandate) -> Vector:
    """Return some allowed portfolio, by the quickest means that finds one. InfeasibleError if there is none."""
    if not mandate.breaches(even := mandate.with_room().nearby(np.full(mandate.size, 1 / mandate.size))):
        return even
    if (limit := mandate.tracking) and not mandate.linear.breaches(even):
        if not mandate.breaches(close := _towards_the_index(mandate.linear, limit.cone, even)):
            return close
        closest = _least_tracking_error(mandate, limit)
        if not mandate.breaches(closest):
            return closest
        if limit.error(closest) > limit.most:
            raise InfeasibleError("no portfolio meets max_tracking_error")
        with suppress(SolverError):
            few = least_on_few(limit.cone.factor.T @ limit.cone.factor, mandate.without(TrackingLimit))
            if not mandate.breaches(few):
                return few
    return maximise(CuttingPlanes(), Objective(np.zeros(mandate.size)), mandate).weights


def _towards_the_index(mandate: Mandate, limit: NormLimit, weights: Vector) -> Vector:
    """Lower the tracking error of `weights` by Frank-Wolfe steps, and stop as soon as it is within the limit.

    The least tracking error holds hundreds of stocks and takes seconds to find, and any allowed portfolio will do.
    """
    for _ in range(MOST_STEPS):
        distances = limit.factor @ weights
        if np.linalg.norm(distances) <= limit.most - INSIDE:
            break
        direction = highest_gain(mandate, -distances @ limit.factor) - weights
        change = limit.factor @ direction
        if (descent := -distances @ change) <= 0:
            break
        weights = weights + min(float(descent / (change @ change)), 1.0) * direction
    return weights


def _least_tracking_error(mandate: Mandate, limit: TrackingLimit) -> Vector:
    matrix = limit.cone.factor.T @ limit.cone.factor
    try:
        return least_within(matrix, mandate.linear)
    except SolverError:
        return least_within(matrix, mandate.linear, second_try=True)


def _clash(mandate: Mandate) -> str:
    """Name rules that cannot be met together, though without any one of them the rest can."""
    clashing = mandate.rules
    for rule in mandate.rules:
        others = tuple(other for other in clashing if other is not rule)
        try:
            _example(replace(mandate, rules=others))
        except SolverError as error:
            clashing = others if isinstance(error, InfeasibleError) else clashing
    remedy = "Loosen one of them." if len(clashing) > 1 else "Loosen it."
    if bounds := [rule.bounds_in_words for rule in clashing if isinstance(rule, ExposureBound)]:
        remedy += f" The bounds at fault: {'; '.join(bounds)}."
    if (limit := mandate.tracking) and limit in clashing:
        with suppress(SolverError):
            if (least := limit.error(_least_tracking_error(mandate.with_room(), limit))) > limit.most:
                advice = f"Raise the limit to {_rounded(least, up=True)} or more."
                remedy = f"The least tracking error is {least:.2%}. {advice}"
    return f"no portfolio of the {mandate.size} eligible stocks meets {_labels(clashing)}. {remedy}"


def _labels(rules: Sequence[Rule]) -> str:
    return " and ".join(dict.fromkeys(rule.label for rule in rules))


def _plain_groups(mandate: Mandate) -> list[GroupBound]:
    """Return the groups that share no stock and whose bounds are not active, which `_check_bounds` settles."""
    return [group for group in mandate.disjoint_groups if group.of_index is None]


def _check_bounds(mandate: Mandate) -> None:
    """Raise InputError for the common clashes, which need no solver to find and have a definite remedy."""
    if not mandate.size:
        raise InputError("no stock is eligible. Exclude fewer stocks, or add some with a full window of returns.")
    if not mandate.rules:
        return
    low, high, size = mandate.low, mandate.high, mandate.size
    if (low > high).any():
        raise InputError(_floor_above_cap(mandate, int((low - high).argmax())))
    if (most := high.sum()) < 1 - ROUNDING:
        caps, remedy = _caps(mandate), "Raise them."
        if "max_active_weight" in caps:
            remedy = "max_active_weight caps each stock near its weight in the index. Loosen a limit, or exclude less."
        elif not np.ptp(high):
            remedy = f"Raise it to {_rounded(1 / size, up=True)} or more."
        raise InputError(f"{caps} on {_stocks(size)} invests only {_percent(most)}. {remedy}")
    if (least := low.sum()) > 1 + ROUNDING:
        remedy = "Lower them." if np.ptp(low) else f"Lower it to {_rounded(1 / size, up=False)} or less."
        raise InputError(f"{_floors(mandate)} on {_stocks(size)} needs {_percent(least)}. {remedy}")
    if groups := _plain_groups(mandate):
        _check_groups(mandate, groups)
    for limit in mandate.of_kind(MaxHoldings):
        _check_count(mandate, limit.most)


def _floor_above_cap(mandate: Mandate, stock: int) -> str:
    only, ticker = np.arange(mandate.size) == stock, mandate.tickers[stock]
    floor, cap = _floors(mandate, only), _caps(mandate, only)
    if "max_active_weight" not in floor + cap:
        return f"{floor} is above {cap} for {ticker}. Lower the first or raise the second."
    return (
        f"{floor} needs at least {mandate.low[stock]:.2%} in {ticker}, "
        f"but {cap} allows only {mandate.high[stock]:.2%}. "
        "max_active_weight holds each stock near its weight in the index. Loosen one of the two."
    )


def _rounded(share: float, *, up: bool) -> str:
    """Return `share` to two figures, rounded to the side on which the advice works."""
    scale = 10 ** (1 - math.floor(math.log10(share)))
    return f"{(math.ceil if up else math.floor)(round(share * scale, 9)) / scale:g}"


def _check_tickers(key: str, names: Collection[str], tickers: Collection[str]) -> None:
    if unknown := [name for name in names if name not in tickers]:
        close = difflib.get_close_matches(unknown[0].upper(), list(tickers), n=1)
        remedy = f'Did you mean "{close[0]}"?' if close else "Correct or remove the name."
        raise InputError(f"{key} names {listed(unknown)}, which the data lacks. {remedy}")


def _check_groups(mandate: Mandate, groups: list[GroupBound]) -> None:
    names, members = tuple(group.subject for group in groups), np.array([group.loadings for group in groups])
    low, high = np.array([(group.low, group.high) for group in groups]).T
    floors, caps = members @ mandate.low, members @ mandate.high
    for at, (name, inside) in enumerate(zip(names, members > 0, strict=True)):
        asked, its = f'group_bounds asks for at least {low[at]:g} in "{name}"', _stocks(inside.sum())
        if low[at] > 0 and not inside.any():
            raise InputError(
                f"{asked}, which has no eligible stock. Check the group's name and members, or remove its min."
            )
        if low[at] > caps[at] + ROUNDING:
            raise InputError(
                f"{asked}, but {_caps(mandate, inside)} on its {its} allows only {caps[at]:g}. "
                "Lower the group's min or raise the cap."
            )
        if high[at] < floors[at] - ROUNDING:
            raise InputError(
                f'group_bounds allows at most {high[at]:g} in "{name}", but {_floors(mandate, inside)} on its '
                f"{its} needs {floors[at]:g}. Raise the group's max or lower the floor."
            )
    binding = low > floors
    others = members[binding].sum(axis=0) == 0
    if (least := low[binding].sum() + mandate.low[others].sum()) > 1 + ROUNDING:
        rest = f" and {_floors(mandate, others)} on the other {_stocks(others.sum())}" * any(mandate.low[others])
        rules = _listed(names, "min", low, binding)
        raise InputError(f"group_bounds ({rules}){rest} need {_percent(least)}. Lower them to 100% or less in all.")
    binding = high < caps
    others = members[binding].sum(axis=0) == 0
    if (most := high[binding].sum() + mandate.high[others].sum()) < 1 - ROUNDING:
        rest = f" and {_caps(mandate, others)} on the other {_stocks(others.sum())}" * any(others)
        rules = _listed(names, "max", high, binding)
        raise InputError(
            f"group_bounds ({rules}){rest} invest only {_percent(most)}. Raise them to 100% or more in all."
        )


def _check_count(mandate: Mandate, most: int) -> None:
    if (forced := int(np.count_nonzero(mandate.low))) > most:
        floors, remedy = _floors(mandate), "Raise it, or use min_position for the least weight of a stock that is held."
        if "max_active_weight" in floors:
            remedy = "A stock that weighs more than max_active_weight in the index must be held. Raise one of the two."
        raise InputError(f"{floors} holds {_stocks(forced)}, but max_holdings is {most}. {remedy}")
    invested = np.sort(mandate.high)[::-1].cumsum()
    if (needed := int(invested.searchsorted(1 - ROUNDING)) + 1) > most:
        raise InputError(
            f"max_holdings {most} and {_caps(mandate)} invest only {_percent(invested[most - 1])}. "
            f"Raise max_holdings to {needed} or more, or raise the cap."
        )


def _floors(mandate: Mandate, stocks: Mask | bool = True) -> str:
    return _settings(mandate.of_kind(Floors), mandate.low, (mandate.low > 0) & stocks)


def _caps(mandate: Mandate, stocks: Mask | bool = True) -> str:
    no_cap = Caps("max_weight", np.ones(mandate.size), 1.0)
    return _settings([no_cap, *mandate.of_kind(Caps)], mandate.high, np.full(mandate.size, True) & stocks)


def _settings(rules: Sequence[StockBound], bounds: Vector, stocks: Mask) -> str:
    """Return the settings behind these stocks' `bounds`, each with its value if it has just one."""
    labels = []
    for rule in rules:
        if (behind := stocks & (np.abs(rule.limits - bounds) <= ROUNDING)).any():
            has_one_value = rule.name == "weight_bounds" and not np.ptp(bounds[behind])
            labels.append(f"{rule.name} {bounds[behind][0]:g}" if has_one_value else rule.label)
            stocks = stocks & ~behind
    return " with ".join(labels)


def _listed(groups: tuple[str, ...], side: str, bounds: Vector, chosen: Mask) -> str:
    return ", ".join(f'"{groups[index]}" {side} {bounds[index]:g}' for index in np.flatnonzero(chosen))


def _stocks(count: float) -> str:
    return "1 stock" if count == 1 else f"{count:.0f} stocks"


def _percent(share: float) -> str:
    """Format a share that is not 1, with enough digits to show that."""
    return f"{100 * share:.{4 if abs(share - 1) > 0.001 else 10}g}%"
