"""The strategies that minimise variance, with or without a target return."""

from dataclasses import replace

from ssdfolio.arrays import Matrix
from ssdfolio.covariance.sample import ledoit_wolf, sample_covariance
from ssdfolio.optimize.linear import highest_gain
from ssdfolio.optimize.mandate import Mandate, mandate_of
from ssdfolio.optimize.problem import Choice, Problem, SolverError
from ssdfolio.optimize.quadratic import Target, least_within
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import TRADING_DAYS, Method

DEFAULT_CAP = Method().mean_variance_cap


def window_covariance(problem: Problem) -> Matrix:
    """The covariance of the window's returns, by the estimator that the settings name."""
    estimate = ledoit_wolf if problem.method.covariance == "ledoit-wolf" else sample_covariance
    return estimate(problem.scenarios)


def dcc_covariance(problem: Problem) -> Matrix:
    """The DCC forecast for the next day."""
    if problem.forecast is None:
        raise SolverError("there is no DCC forecast")
    return problem.forecast


def capped_mandate(problem: Problem) -> Mandate:
    """The mandate with the mean-variance cap.

    A cap that the user chose is as hard as any other rule. The default one was not asked for, so it gives way where
    it cannot be met: on fewer than five stocks, for instance.
    """
    cap = problem.method.mean_variance_cap
    try:
        return mandate_of(problem, cap, "mean_variance_cap")
    except InputError:
        if cap != DEFAULT_CAP:
            raise
    mandate = mandate_of(problem)
    why = f"No allowed portfolio keeps the default mean_variance_cap of {cap:g}, so only max_weight applied."
    return replace(mandate, concessions={"cap-lifted": why, **mandate.concessions})


def min_variance(problem: Problem, covariance: Matrix) -> Choice:
    """The least variance."""
    return Choice(least_within(covariance, mandate_of(problem), second_try=problem.second_try))


def mean_variance(problem: Problem, covariance: Matrix) -> Choice:
    """The least variance under the cap, at the first yearly target that is within reach."""
    mandate, targets = capped_mandate(problem), problem.method.mean_variance_targets
    yearly = TRADING_DAYS * problem.scenarios.mean(axis=0)
    reach = yearly @ highest_gain(mandate, yearly, second_try=problem.second_try)
    target = next((target for target in targets if target <= reach), None)
    floor = None if target is None else Target(yearly, target)
    weights = least_within(covariance, mandate, floor, second_try=problem.second_try)
    if not targets or target == targets[0]:
        return Choice(weights, target_return=target)
    name, used = ("no-target", "none") if target is None else ("lower-target", f"{100 * target:g}%")
    note = f"The target of {100 * targets[0]:g}% a year is out of reach (at most {reach:.2%}), so {used} was used."
    return Choice(weights, "fallback", name, note, target)
