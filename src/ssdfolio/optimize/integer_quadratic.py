"""The least w'Mw under the rules that count positions, through cvxpy and the optional solver SCIP."""

import time
from contextlib import suppress
from importlib.util import find_spec

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.choices import guesses, open_choice
from ssdfolio.optimize.counting import Choice
from ssdfolio.optimize.errors import SolverError
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.positions import highest_gain
from ssdfolio.optimize.quadratic import Target, least_within, typical_variance

FEASIBILITY = 1e-7  # SCIP's own 1e-6 lets through choices that cannot quite meet a target


def has_solver() -> bool:
    return find_spec("pyscipopt") is not None


def least_with_positions(
    matrix: Matrix, mandate: Mandate, target: Target | None = None, *, second_try: bool = False
) -> tuple[Vector, float]:
    """Return the weights, and the share of their variance that a search cut short by the time limit may have missed.

    SCIP only chooses the stocks. The weights come from the convex problem on those, which is solved more exactly.
    """
    deadline = time.monotonic() + mandate.time_limit

    def solve(convex: Mandate) -> Vector:
        return least_within(matrix, convex, target, second_try=second_try)

    def variance(weights: Vector) -> float:
        return float(weights @ matrix @ weights)

    relaxed = solve(mandate)
    if not mandate.breaches(relaxed):
        return relaxed, 0.0
    unit = max(variance(relaxed), 1e-3 * typical_variance(matrix))
    guessed = list(guesses(mandate, relaxed, solve))
    searched, bound = _search(matrix / unit, mandate, target, max(deadline - time.monotonic(), 0.0))
    found = []
    for choice in guessed if searched is None else (searched, *guessed):
        with suppress(SolverError):
            found.append(solve(mandate.given(choice)))
            if choice is searched and bound is None:
                return found[0], 0.0
    if not found:
        allowed = mandate.example if target is None else highest_gain(mandate, target.mean)
        assert allowed is not None
        found.append(solve(mandate.given(mandate.choice_of(allowed))))
    best = min(found, key=variance)
    least = max(variance(relaxed), unit * (bound or 0.0))
    return best, 1 - least / variance(best) if variance(best) > least else 0.0


def _search(
    matrix: Matrix, mandate: Mandate, target: Target | None, seconds: float
) -> tuple[Choice | None, float | None]:
    """Return SCIP's best choice of stocks, and a bound on the least w'Mw if it did not prove that choice."""
    import cvxpy as cp
    from cvxpy.atoms.affine.hstack import hstack
    from cvxpy.atoms.norm import norm

    form, choosing = mandate.linear_form, open_choice(mandate)
    variables, count = cp.Variable(len(form.stocks), bounds=[0, 1]), len(choosing.forced)
    flags, excess = cp.Variable(count, boolean=True), cp.Variable(count, bounds=[0, 1])
    weights = (np.arange(mandate.size)[:, None] == form.stocks) @ variables
    rules = [variables.sum() == 1, variables >= form.low, variables <= form.high]
    rules.append(choosing.rows @ hstack([weights, flags, excess]) >= choosing.bounds)
    if len(form.rows):
        rules.append(form.rows @ variables >= form.bounds)
    if target:
        rules.append(target.mean @ weights >= target.level)
    if mandate.tracking:
        rules.append(norm(mandate.tracking.cone.factor @ weights) <= 1)
    values, vectors = np.linalg.eigh(matrix)
    root = (vectors * np.sqrt(values.clip(0))).T[values > 1e-12 * values[-1]]
    problem = cp.Problem(cp.Minimize(norm(root @ weights) if len(root) else 0), rules)
    data, chain, inverse = problem.get_problem_data(cp.SCIP)
    options = {"scip_params": {"limits/time": seconds, "limits/gap": 1e-6, "numerics/feastol": FEASIBILITY}}
    answer = chain.solver.solve_via_data(data, False, False, options)
    model = answer["model"]
    if model.getStatus() == "userinterrupt":  # SCIP catches Ctrl-C itself, which is what lets it stop at once
        raise KeyboardInterrupt
    if not model.getNSols():
        return None, 0.0
    choice = choosing.choice(chain.invert(answer | {"status": cp.OPTIMAL}, inverse).primal_vars[flags.id])
    return choice, None if model.getStatus() in ("optimal", "gaplimit") else max(model.getDualbound(), 0.0) ** 2
