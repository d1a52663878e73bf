import re

import numpy as np
import pandas as pd
import pytest

from ssdfolio import InputError, dominates, optimize_ssd
from ssdfolio.optimize.textbook import textbook_ssd
from ssdfolio.schemas.errors import OperationalError
from tests.optimize.cases import problem_of
from tests.simulated import simulated_returns

RETURNS, INDEX = simulated_returns(40, 8, seed=2)
GROUPS = {ticker: "Oil" if ticker < "A4" else "Banks" for ticker in RETURNS}


def with_value(table, value):
    table = table.copy()
    table.iloc[(2, 1)[: table.ndim]] = value
    return table


def test_the_result_has_weights_by_ticker_and_their_evidence():
    best = optimize_ssd(RETURNS, INDEX, max_weight=0.4)

    assert best.weights.index.equals(RETURNS.columns)
    assert best.weights.to_numpy() == pytest.approx(textbook_ssd(problem_of(RETURNS, INDEX, max_weight=0.4)), abs=1e-7)
    assert best.mean == pytest.approx((RETURNS @ best.weights).mean())
    assert (best.dominates, best.fallback) == (True, None)
    assert dominates(RETURNS @ best.weights, INDEX)
    assert best.certificate.binding


def test_where_nothing_dominates_the_result_says_so():
    best = optimize_ssd(RETURNS, INDEX + 0.01)

    assert (best.dominates, best.fallback) == (False, "ssd-scaled")
    assert best.certificate.least_slack < 0
    assert best.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "form", [np.asarray, np.asfortranarray, lambda table: table.to_numpy().tolist(), pd.DataFrame.convert_dtypes]
)
def test_other_forms_of_table_give_the_same_weights(form):
    assert (
        optimize_ssd(form(RETURNS), INDEX.to_frame()).weights.tolist() == optimize_ssd(RETURNS, INDEX).weights.tolist()
    )


def test_one_stock_or_one_day_is_enough():
    assert optimize_ssd(RETURNS[["A0"]], INDEX).weights.tolist() == [1]
    assert optimize_ssd([[0.01, 0.03, 0.02]], [0.0]).weights.tolist() == [0, 1, 0]


def test_the_mandate_is_passed_on():
    held = pd.Series(0.125, RETURNS.columns)
    mandate = {"groups": GROUPS, "group_bounds": {"Oil": {"max": 0.3}}, "held": held, "max_turnover": 0.35}

    weights = optimize_ssd(RETURNS, INDEX, 0.3, min_weight=0.02, exclude="A7", **mandate).weights

    assert weights["A7"] == 0
    assert weights.drop("A7").between(0.02, 0.3).all()
    assert weights[:4].sum() <= 0.3 + 1e-9
    assert (weights - held).abs().sum() / 2 <= 0.35 + 1e-9


def test_the_certificate_is_against_the_index_without_the_safety_margin():
    # The worst day, −4% × w, must beat the index's −1% by a basis point.
    best = optimize_ssd([[-0.04, 0], [0.10, 0.01]], [-0.01, 0.01], excess_return=0.0252)

    assert best.weights[0] == pytest.approx(0.2475)
    assert best.certificate.margin == pytest.approx(1e-4, abs=1e-12)


@pytest.mark.parametrize(
    ("returns", "index", "message"),
    [
        (with_value(RETURNS, np.nan), INDEX, "returns, 2018-01-04, column A1: nan is not a return"),
        (with_value(RETURNS, np.nan).convert_dtypes(), INDEX, "returns, 2018-01-04, column A1: nan is not a return"),
        (RETURNS, with_value(INDEX, np.inf), "benchmark, 2018-01-04: inf is not a return"),
        (RETURNS, INDEX.iloc[1:], "returns has 40 days, but benchmark has shape (39,)"),
        (RETURNS.iloc[:-1], INDEX.iloc[1:], "returns has 2018-01-02 where benchmark has 2018-01-03"),
        (RETURNS.iloc[:0], INDEX.iloc[:0], "returns has shape (0, 8)"),
        (RETURNS["A0"], INDEX, "returns has shape (40,)"),
        (RETURNS.reset_index(), INDEX, "returns holds something other than numbers"),
        (RETURNS, "^DJI", "benchmark holds something other than numbers"),
        (RETURNS, INDEX.index.to_series(), "benchmark holds something other than numbers"),
        (RETURNS.rename(columns={"A1": "A0"}), INDEX, "returns has A0 twice"),
        (50 * np.exp(RETURNS.cumsum()), INDEX, "returns looks like prices"),
        (RETURNS, 1 + INDEX, "benchmark looks like prices"),
        (RETURNS, 100 * INDEX, "benchmark swings"),
        (100 * RETURNS, INDEX, "returns swings"),
    ],
)
def test_bad_returns_are_refused(returns, index, message):
    with pytest.raises(InputError, match=re.escape(message)):
        optimize_ssd(returns, index)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_weight": 0.1}, "max_weight 0.1 on 8 stocks invests only 80%"),
        ({"max_weight": 20}, "max_weight is 20"),
        ({"max_weight": np.nan}, "max_weight is nan"),
        ({"method": "quick"}, "method is 'quick'"),
        ({"exclude": ["B9"]}, "exclude names B9"),
        ({"exclude": RETURNS.columns}, "no stock is eligible"),
        ({"groups": GROUPS, "group_bounds": {"Oils": {"max": 0.1}}}, '"Oils", which no stock is in'),
        ({"groups": {"A0": "Oil"}, "group_bounds": {"Oil": {"max": 0.1}}}, "no group for A1, A2"),
        ({"max_turnover": 0.1}, "max_turnover needs `held`"),
        ({"max_turnover": 0.1, "held": {"A0": 100}}, "held sums to 100"),
        ({"max_turnover": 0.1, "held": {"A0": -0.1}}, "held gives A0 a weight of -0.1"),
        ({"max_turnover": 0.1, "held": [0.5, 0.5]}, "held is a list"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        optimize_ssd(RETURNS, INDEX, **settings)


def test_a_failed_solve_raises_rather_than_give_stand_in_weights():
    with pytest.raises(OperationalError, match="Both tries failed"):
        optimize_ssd(1e30 * RETURNS, 1e30 * INDEX)
