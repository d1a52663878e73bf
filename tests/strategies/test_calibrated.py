import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssdfolio import InputError, backtest, dominates, optimize_ssd
from ssdfolio.strategies.calibrated import SsdCalibrated
from ssdfolio.strategies.types import Window
from tests.simulated import simulated_returns

RETURNS, INDEX = simulated_returns(260, 10)
NAME = "ssd-calibrated"


def run(returns=RETURNS, index=INDEX, strategy=NAME, **method):
    return backtest(returns, index, [60], {"it": strategy}, **{"cost_bps": 10, **method})


def test_the_scale_follows_what_the_portfolio_earned():
    result = run(cost_bps=0, tail_target=0.9)
    daily = result.daily.pivot(index="date", columns="strategy", values="return")
    deviations = daily.groupby(daily.index.to_period("M")).std()

    expected = [0.8]
    for ratio in (deviations["it"] / deviations["benchmark"])[:-1]:
        expected.append(np.clip(expected[-1] * (0.9 / ratio) ** 0.15, 0.3, 1))

    assert result.decisions.tail_scale.tolist() == pytest.approx(expected)
    assert len(set(expected)) > 3


def test_each_decision_is_ssd_at_its_scale_in_simple_returns():
    result = run(index=(index := INDEX - 0.004), cost_bps=0)
    last = result.decisions.query("status == 'optimal'").iloc[-1]
    window = np.expm1(RETURNS.join(index).loc[lambda table: table.index < last.date].tail(60))

    best = optimize_ssd(window[RETURNS.columns], window.IDX, tail_scale=last.tail_scale)

    chosen = result.weights[result.weights.date == last.date].set_index("ticker").weight
    assert chosen.reindex(RETURNS.columns, fill_value=0).to_numpy() == pytest.approx(best.weights, abs=1e-9)


def test_a_fallback_says_whether_it_still_dominates_the_index_itself():
    decisions = pd.concat([run(index=INDEX + shift, tail_target=0.5).decisions for shift in (-0.001, 0.004)])

    assert set(decisions.fallback) == {"ssd-scaled"}
    assert set(decisions.dominates) == {True, False}
    assert decisions.note.str.contains("still dominates the index itself").tolist() == decisions.dominates.tolist()


def textbook_fallback(returns, index, narrow):
    """The largest θ over `narrow` among the portfolios that dominate `index`, or come closest to it."""
    weights, theta, sizes = cp.Variable(returns.shape[1], nonneg=True), cp.Variable(), range(1, len(index) + 1)
    tails = cp.hstack([cp.sum_smallest(100 * returns @ weights, k) / k for k in sizes])
    real, aim = (100 * np.sort(series).cumsum() / sizes for series in (index, narrow))

    def largest(*rules):
        weights.value = None  # cvxpy's sum_smallest of all N trips over a warm start
        return cp.Problem(cp.Maximize(theta), [weights.sum() == 1, *rules]).solve(cp.HIGHS)

    floor = min(largest(tails >= real + theta) - 1e-5, 0)
    return largest(tails >= aim + theta, tails >= real + floor) / 100, largest(tails >= aim + theta) / 100


@pytest.mark.parametrize(("shift", "possible"), [(0.0, True), (0.004, False)])
def test_the_fallback_keeps_to_the_index_itself(shift, possible):
    returns, index = RETURNS.to_numpy()[:30], INDEX.to_numpy()[:30] + shift
    window, state = Window(tuple(RETURNS), returns, index), {"scale": 0.3}
    expected, unanchored = textbook_fallback(returns, index, index.mean() + 0.3 * (index - index.mean()))

    choice = SsdCalibrated().decide(window, None, state)

    assert choice.theta == pytest.approx(expected, abs=1e-9)
    assert choice.theta < unanchored - 1e-5
    assert dominates(returns @ choice.weights, index) == possible
    assert "max_tracking_error" not in set(SsdCalibrated().explain(window, None, state).limit)


@pytest.mark.parametrize(
    ("stocks", "rules"),
    [(10, {}), (10, {"max_holdings": 4}), (10, {"max_tracking_error": 0.1}), (35, {"max_tracking_error": 0.06})],
)
def test_it_dominates_the_index_whenever_ssd_does(stocks, rules):
    market = simulated_returns(130, stocks)

    plain, learnt = (
        run(*market, name, scenarios="simple", tail_target=0.4, **rules).decisions for name in ("ssd", NAME)
    )

    assert set(learnt.fallback) == {"ssd-scaled"}
    assert learnt.dominates.tolist() == plain.dominates.tolist()
    assert plain.dominates.any()


def test_short_periods_are_pooled_before_it_learns():
    scales = run(RETURNS[:100], INDEX[:100], rebalance_every=4).decisions.tail_scale

    assert np.flatnonzero(scales.diff().fillna(0)).tolist() == [3, 6, 9]


@settings(max_examples=8, deadline=None, derandomize=True)
@given(row=st.integers(70, 230), seed=st.integers(1, 1000), lag=st.sampled_from([0, 1]))
def test_no_decision_depends_on_its_own_day_or_a_later_one(row, seed, lag):
    row = RETURNS.index.searchsorted(RETURNS.index[row] + pd.offsets.MonthBegin())
    pairs = zip((RETURNS, INDEX), simulated_returns(260, 10, seed), strict=True)
    changed = [pd.concat([real[:row], 2 * other[row:]]) for real, other in pairs]

    before, after = run(execution_lag=lag), run(*changed, execution_lag=lag)

    day = RETURNS.index[row]
    for table, columns in (("weights", ["ticker", "weight"]), ("decisions", ["tail_scale", "key"])):
        first, second = (
            getattr(result, table).loc[lambda rows: rows.date <= day, columns] for result in (before, after)
        )
        pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert not before.daily.equals(after.daily)


def test_weighing_costs_trades_less():
    index = INDEX - 0.01
    free, averse = (run(index=index, strategy={"type": NAME, "cost_aversion": times}) for times in (0, 20))

    assert averse.summary.turnover.iloc[1] < 0.8 * free.summary.turnover.iloc[1]


@pytest.mark.parametrize(("aversion", "same"), [(0, True), (1, False)])
def test_costs_are_in_the_key_only_where_they_are_weighed(aversion, same):
    keys = [run(strategy="ssd", cost_aversion=aversion, cost_bps=cost).decisions.key.tolist() for cost in (0, 10)]

    assert (keys[0] == keys[1]) == same


def test_a_table_cannot_have_costs_of_its_own():
    with pytest.raises(InputError, match="cost_bps is 30 here, but the study charges 10"):
        run(strategy={"type": "ssd", "cost_bps": 30})
