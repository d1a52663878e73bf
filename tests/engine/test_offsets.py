"""Rebalancing later than on a period's first row, and the limits on schedules and grids."""

import numpy as np
import pytest

from ssdfolio import InputError, backtest
from tests.simulated import simulated_returns

RETURNS, INDEX = simulated_returns(days=200)  # the last row is the sixth of October


def run(strategies=("equal-weight",), **keys):
    return backtest(RETURNS, INDEX, [100], strategies, **keys)


@pytest.mark.parametrize("offset", [1, 5, 12])
def test_an_offset_rebalances_so_many_rows_into_each_month_on_the_window_before(offset):
    last_seen = []

    result = run({"spy": lambda returns: last_seen.append(returns.index[-1]) or {"A0": 1}}, rebalance_offset=offset)

    months = RETURNS["2018-06":].groupby(lambda day: day.month)
    assert result.decisions["date"].tolist() == months.nth(offset).index.tolist()
    assert sorted(last_seen) == months.nth(offset - 1).index.tolist()


def test_a_grid_of_offsets_is_measured_over_the_same_rows_and_each_point_pays_for_its_first_purchase():
    scan = {"type": lambda returns: {"A0": 1}, "grid": {"rebalance_offset": [0, 5]}}

    daily = run({"scan": scan}, cost_bps=100).daily

    growth = daily.pivot(index="date", columns="strategy", values="growth")
    bought_and_held = 0.99 * np.exp(RETURNS.loc["2018-06-08":, "A0"].cumsum())
    assert growth.notna().all(axis=None)
    for offset in (0, 5):
        assert growth[f"scan[rebalance_offset={offset}]"].tolist() == pytest.approx(bought_and_held.tolist())


def two_large_grids():
    values = np.linspace(0.2, 1, 80).tolist()
    return dict.fromkeys("ab", {"type": "ssd", "grid": {"max_weight": values, "ssd_tail_scale": values}})  # noqa: RUF024


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rebalance_offset": 21}, "Give at most 20"),
        ({"rebalance_offset": 5, "rebalance_every": 5}, "Give at most 4"),
        ({"rebalance_offset": -1}, "rebalance_offset is -1"),
        ({"rebalance_every": 10**30}, "no data has that many rows"),
        ({"strategies": two_large_grids()}, "12,800 points"),
    ],
)
def test_an_impossible_schedule_or_study_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        run(**keys)
