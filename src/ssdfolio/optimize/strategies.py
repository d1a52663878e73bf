"""The table of strategies, and `decide`, through which every portfolio passes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ssdfolio.optimize.dominating import ssd, ssd_scaled
from ssdfolio.optimize.mandate import Mandate, mandate_of
from ssdfolio.optimize.problem import Choice, Problem, SolverError
from ssdfolio.optimize.variance import capped_mandate, dcc_covariance, mean_variance, min_variance, window_covariance

MANDATE_SETTINGS = ("scenarios", "min_weight", "max_weight", "group_bounds", "max_turnover")
TARGET_SETTINGS = ("mean_variance_targets", "mean_variance_cap")


@dataclass(frozen=True)
class Strategy:
    """A way to choose one month's weights, and what its answer depends on."""

    choose: Callable[[Problem], Choice]
    needs_dcc: bool = False
    constrained: bool = True  # obeys the mandate
    uses_benchmark: bool = False
    settings: tuple[str, ...] = MANDATE_SETTINGS  # the keys of `Method` that bear on the answer
    version: int = 1  # raise it when the same inputs would give other weights, so that stored ones are not reused
    mandate: Callable[[Problem], Mandate] = mandate_of  # what the answer is checked against


def equal_weight(problem: Problem) -> Choice:
    """1/n of each eligible stock."""
    return Choice(np.full(len(problem.tickers), 1 / len(problem.tickers)))


STRATEGIES: dict[str, Strategy] = {
    "equal-weight": Strategy(equal_weight, constrained=False, settings=()),
    "min-variance": Strategy(
        lambda problem: min_variance(problem, window_covariance(problem)),
        settings=(*MANDATE_SETTINGS, "covariance"),
    ),
    "mean-variance": Strategy(
        lambda problem: mean_variance(problem, window_covariance(problem)),
        settings=(*MANDATE_SETTINGS, "covariance", *TARGET_SETTINGS),
        mandate=capped_mandate,
    ),
    "dcc-min-variance": Strategy(lambda problem: min_variance(problem, dcc_covariance(problem)), needs_dcc=True),
    "dcc-mean-variance": Strategy(
        lambda problem: mean_variance(problem, dcc_covariance(problem)),
        needs_dcc=True,
        settings=(*MANDATE_SETTINGS, *TARGET_SETTINGS),
        mandate=capped_mandate,
    ),
    "ssd": Strategy(
        ssd, uses_benchmark=True, settings=(*MANDATE_SETTINGS, "ssd_excess_return", "ssd_tail_scale", "ssd_method")
    ),
    "ssd-scaled": Strategy(ssd_scaled, uses_benchmark=True),
}


def decide(strategy: Strategy, problem: Problem) -> Choice:
    """The strategy's portfolio, rechecked against the mandate, with every departure from the plan recorded.

    A solver's failure leads to a second try, and then to a portfolio that only keeps the mandate. A mandate that
    cannot be met raises InputError.
    """
    if not strategy.constrained:
        return strategy.choose(problem)
    mandate = strategy.mandate(problem)
    try:
        choice = _checked(strategy.choose(problem), mandate)
    except SolverError as first:
        try:
            choice = _checked(strategy.choose(replace(problem, second_try=True)), mandate)
            choice = choice.marked("second-try", f"The first try failed: {first}.")
        except SolverError as second:
            choice = _stand_in(mandate, f"Both tries failed: {'; '.join(dict.fromkeys(map(str, (first, second))))}.")
    for name, why in mandate.concessions.items():
        choice = choice.marked(name, why)
    return choice


def _checked(choice: Choice, mandate: Mandate) -> Choice:
    if breaches := mandate.breaches(choice.weights):
        raise SolverError(f"the answer broke {' and '.join(breaches)}")
    return replace(choice, weights=mandate.tidy(choice.weights))


def _stand_in(mandate: Mandate, why: str) -> Choice:
    """With no answer, trade as little as possible where the holdings are known, and otherwise spread evenly."""
    if mandate.held is not None:
        return Choice(mandate.nearby(mandate.held), "failed", "hold", why)
    return Choice(mandate.nearby(np.full(mandate.size, 1 / mandate.size)), "failed", "equal-weight", why)
