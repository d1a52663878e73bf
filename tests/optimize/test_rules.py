"""The rules as the checks on orders and the accounts use them."""

import numpy as np
import pytest

from ssdfolio import InputError
from ssdfolio.schemas.settings import AccountRules
from ssdfolio.strategies.mandates import account_mandate, nearest
from ssdfolio.strategies.types import Holdings
from tests.optimize.cases import given, mandate_of, market

GROUPS = {"A0": "Banks", "A1": "Banks", "A2": "Oil", "A3": "Oil"}
TARGET = np.array([0.4, 0.3, 0.2, 0.1])


def of_account(model, holdings=None, **rules):
    problem = market(40, 4, groups=GROUPS, **model)
    return account_mandate(mandate_of(problem), AccountRules(**rules), given(problem)[0], holdings, target=TARGET)


@pytest.mark.parametrize(
    ("settings", "kind", "sentence"),
    [
        ({"max_weight": 0.35}, "cap", "The weight of A0 is 50.00%, above the 35.00% that max_weight allows."),
        ({"min_position": 0.1}, "floor", "The weight of A2 is 9.00%, below the 10.00% that min_position asks for."),
        ({"max_holdings": 3}, "count", "The number of stocks held is 4, above the 3 that max_holdings allows."),
        (
            {"group_bounds": {"Oil": {"min": 0.3}}},
            "floor",
            'The weight of "Oil" is 19.00%, below the 30.00% that group_bounds asks for.',
        ),
        (
            {"concentration": {"above": 0.25, "total": 0.6}},
            "cap",
            "The sum of the positions over 25% is 80.00%, above the 60.00% that concentration allows.",
        ),
        (
            {"max_turnover": 0.1, "held": dict.fromkeys(GROUPS, 0.25)},
            "turnover",
            "Turnover is 31.00%, above the 10.00% that max_turnover allows.",
        ),
    ],
)
def test_a_violation_says_what_is_broken_and_cash_is_none(settings, kind, sentence):
    mandate = mandate_of(market(40, 4, groups=GROUPS, **settings))

    found = mandate.violations(np.array([0.5, 0.3, 0.09, 0.1]))

    assert [(violation.kind, violation.sentence) for violation in found] == [(kind, sentence)]


def test_a_target_that_keeps_the_rules_is_its_own_nearest():
    assert nearest(TARGET, of_account({"max_weight": 0.5}, max_holdings=4)) is TARGET


def test_an_account_keeps_its_own_rules_and_the_strategys():
    mandate = of_account({"max_weight": 0.45}, exclude=["A1", "ELSEWHERE"])

    assert nearest(TARGET, mandate) == pytest.approx([0.45, 0, 0.325, 0.225])


def test_an_exclusion_lifts_the_strategys_floor_on_record():
    mandate = of_account({"min_weight": 0.1}, exclude=["A3"])

    assert nearest(TARGET, mandate) == pytest.approx([*(TARGET[:3] + 0.1 / 3), 0])
    assert "A3" in mandate.concessions["floor-lifted"]


def test_the_tighter_turnover_limit_holds_from_the_accounts_own_weights():
    mandate = of_account({"max_turnover": 0.05}, Holdings(dict.fromkeys(GROUPS, 0.25)), max_turnover=0.5)

    assert nearest(TARGET, mandate) == pytest.approx([0.3, 0.25, 0.25, 0.2], abs=1e-7)


def test_further_bounds_hold_and_are_named_in_a_clash():
    mandate, low = of_account({}, group_bounds={"Oil": {"max": 0.4}}), np.array([0, 0, 0.35, 0])

    assert nearest(TARGET, mandate, low) == pytest.approx([0.35, 0.25, 0.35, 0.05])
    with pytest.raises(InputError, match=r'at most 0.4 in "Oil", but the floors of this trade'):
        nearest(TARGET, mandate, 2 * low)


def test_the_nearest_among_many_stocks_shifts_each_side_of_a_group_evenly():
    groups = {f"A{number}": "Oil" if number < 50 else "Banks" for number in range(150)}
    target = np.random.default_rng(0).dirichlet(np.full(150, 500.0))
    surplus = target[:50].sum() - 0.25

    weights = nearest(target, mandate_of(market(20, 150, groups=groups, group_bounds={"Oil": {"max": 0.25}})))

    assert weights == pytest.approx(target + np.repeat([-surplus / 50, surplus / 100], [50, 100]), abs=1e-8)
