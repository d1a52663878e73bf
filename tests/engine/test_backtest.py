import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from ssdfolio import InputError, Strategy, backtest, fit_dcc
from tests.reference import reference
from tests.simulated import simulated_returns

# Total growth on the paper's Dow data, from a separate SciPy implementation.
CASES = [(750, "paper", 0), (1000, "paper", 0), (750, "holdings", 0), (1000, "holdings", 0), (750, "holdings", 10)]
DOW_GROWTH = {
    "benchmark": [1.2729, 2.2275, 1.4787, 2.3831, 1.4787],
    "equal-weight": [1.6698, 2.7560, 2.2209, 3.2146, 2.2116],
    "min-variance": [1.6182, 2.1203, 1.8273, 2.2564, 1.8146],
    "mean-variance": [1.5583, 2.1737, 1.7964, 2.3456, 1.7586],
    "ssd": [2.0429, 2.6309, 2.4100, 2.8763, 2.3241],
    "ssd-scaled": [2.0569, 2.5054, 2.4175, 2.7326, 2.3379],
}


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_dow_study_matches_a_separate_implementation(case):
    window, accounting, cost_bps = case
    returns = np.log(pd.read_csv(reference("paper/dow29_prices.csv"), index_col=0, parse_dates=True)).diff()

    result = backtest(
        returns.drop(columns="^DJI"),
        returns["^DJI"],
        [window],
        list(DOW_GROWTH)[1:],
        accounting=accounting,
        cost_bps=cost_bps,
    )

    expected = {name: values[CASES.index(case)] for name, values in DOW_GROWTH.items()}
    assert result.summary.set_index("strategy")["total_growth"].to_dict() == pytest.approx(expected, abs=0.001)
    first_day, months = {750: ("2008-04-01", 83), 1000: ("2009-04-01", 71)}[window]
    assert result.weights["date"].min() == pd.Timestamp(first_day)
    assert result.weights["date"].nunique() == months


@settings(max_examples=6)
@given(seed=st.integers(0, 1000), day=st.sampled_from(["2018-08-01", "2018-09-03"]), limit=st.sampled_from([None, 0.1]))
def test_nothing_on_or_after_a_rebalance_day_changes_its_weights(seed, day, limit):
    returns, index = simulated_returns(days=200, seed=seed)
    other, other_index = simulated_returns(days=200, seed=seed + 1)
    other["A1"] = np.nan  # and one is delisted that very day
    before = returns.index < day
    changed = pd.concat([returns[before], other[~before]]), pd.concat([index[before], other_index[~before]])

    first, second = (backtest(*data, [120], max_turnover=limit).weights for data in ((returns, index), changed))

    assert_frame_equal(
        *(table[table["date"] <= day].reset_index(drop=True) for table in (first, second)), check_exact=True
    )
    assert not first.equals(second)


@settings(max_examples=5)
@given(seed=st.integers(0, 1000), month=st.sampled_from(["2018-07", "2018-09", "2018-10"]), threads=st.integers(2, 5))
def test_one_month_alone_equals_that_month_in_a_full_run_on_any_number_of_threads(seed, month, threads):
    data = simulated_returns(days=200, seed=seed)

    alone = backtest(*data, [120], start=month, end=month, threads=1).weights
    full = backtest(*data, [60, 120], threads=threads).weights

    same = (full["window"] == 120) & (full["date"].dt.strftime("%Y-%m") == month)
    assert_frame_equal(full[same].reset_index(drop=True), alone, check_exact=True)


def test_a_strategy_sees_the_window_that_ends_the_day_before_each_first_trading_day():
    returns, index = simulated_returns(days=200)
    seen = []

    def spy(window, benchmark):
        seen.append((len(window), window.index[-1]))
        return np.full(6, 1 / 6)

    result = backtest(returns, index, [150], [spy], threads=1)

    assert list(result.decisions["date"].astype(str)) == ["2018-08-01", "2018-09-03", "2018-10-01"]
    assert seen == [(150, pd.Timestamp(day)) for day in ("2018-07-31", "2018-08-31", "2018-09-28")]


def test_a_fit_that_fails_is_recorded_and_the_backtest_goes_on(monkeypatch):
    def fail(returns):
        raise np.linalg.LinAlgError("singular")

    monkeypatch.setattr("ssdfolio.covariance.dcc.fit_dcc", fail)

    result = backtest(*simulated_returns(days=200), [120], ["min-variance", "dcc-min-variance"])

    assert set(result.estimates["status"]) == {"failed"}
    assert set(result.decisions.query("strategy == 'dcc-min-variance'")["fallback"]) == {"dcc-failed"}
    assert result.summary["fallback_months"].tolist() == [0, 0, 4]
    assert result.summary["total_growth"].iloc[2] == pytest.approx(result.summary["total_growth"].iloc[1])


def test_a_month_in_which_nothing_dominates_falls_back_and_says_so():
    returns, index = simulated_returns(days=200)

    result = backtest(returns, index / 10 + 0.003, [120], ["ssd", "ssd-scaled"])

    made = result.decisions.query("strategy == 'ssd'")
    assert set(made["fallback"]) == {"ssd-scaled"}
    assert not made["dominates"].any()
    assert result.summary["total_growth"].iloc[1] == pytest.approx(result.summary["total_growth"].iloc[2])


def test_an_index_exit_that_forces_turnover_past_the_limit_is_recorded():
    returns, index = simulated_returns(days=200)
    members = pd.DataFrame({"ticker": returns.columns, "start": None, "end": ["2018-08-15"] * 3 + [None] * 3})

    result = backtest(returns, index, [120], ["min-variance"], membership=members, max_turnover=0.01, min_weight=0.1)

    later = result.decisions.set_index("date").iloc[1:]
    assert later.loc["2018-09-03", "turnover"] > 0.25
    assert (later["turnover"] > 0.01 + 1e-9).tolist() == (later["status"] == "fallback").tolist()
    assert later["status"].iloc[-1] == "optimal"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"windows": [750]}, "Too little history"),
        ({"max_weight": 0.1}, r"2018-07, min-variance: max_weight 0.1"),
        ({"strategies": ["sdd"]}, "Choose from"),
        ({"cost_bp": 1}, 'Did you mean "cost_bps"'),
        ({"start": "2030-01"}, "2018-07 to 2018-10"),
        ({"exclude": ["ZZ"]}, "ZZ"),
        ({"risk_free": 2}, "0.02"),
        ({"membership": pd.DataFrame({"ticker": ["a0"], "start": None, "end": None})}, "none of the stocks"),
        ({"membership": pd.DataFrame({"ticker": ["A0"], "start": "2019-01-01", "end": "2018-01-01"})}, "A0: the end"),
        ({"group_bounds": {"x": {"max": 0.5}}, "groups": {"A0": "x"}}, "no group for A1"),
    ],
)
def test_bad_settings_are_named(change, words):
    with pytest.raises(InputError, match=words):
        backtest(*simulated_returns(days=200), **{"windows": [120], **change})


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda returns, index: (returns * 100, index), "percentages"),
        (lambda returns, index: (returns, index.drop(index.index[50])), "no return on 2018-03-13"),
        (lambda returns, index: (returns.reset_index(drop=True), index), "not indexed by date"),
        (lambda returns, index: (returns.replace(returns.iloc[9, 2], np.inf), index), "A2, 2018-01-15"),
        (lambda returns, index: (returns.iloc[::10], index.iloc[::10]), "not daily"),
        (lambda *both: (table.drop(table.index[50:90]) for table in both), "lack 40 weekdays after 2018-03-12"),
    ],
)
def test_bad_frames_are_named(spoil, words):
    with pytest.raises(InputError, match=words):
        backtest(*spoil(*simulated_returns(days=200)), windows=[20])


@pytest.mark.parametrize(
    ("suspect", "words"),
    [
        (lambda returns, index: {"returns": returns.join(index)}, "IDX is also a column"),
        (lambda *both: {"returns": both[0].drop(both[0].index[50:58]), "benchmark": both[1].drop(both[1].index[50:58])},
         "lack 8 weekdays"),
        (lambda returns, index: {"risk_free": pd.Series(0.21, index.index)}, "21% a year"),
        (lambda *_: {"membership": pd.DataFrame({"ticker": ["A0"], "start": pd.Timestamp(0, tz="UTC"), "end": None})},
         "never bought: A1"),
    ],
)  # fmt: skip
def test_what_may_be_a_slip_is_warned_of(suspect, words):
    returns, index = simulated_returns(days=200)
    arguments = {"returns": returns, "benchmark": index, **suspect(returns, index)}

    with pytest.warns(UserWarning, match=words):
        backtest(**arguments, windows=[120], strategies=["equal-weight"])


def test_weekends_padded_with_no_move_change_nothing():
    data = simulated_returns(days=200)
    padded = (table.asfreq("D", fill_value=0.0) for table in data)

    assert_frame_equal(*(backtest(*given, [120], ["ssd"]).summary for given in (padded, data)))


def test_each_dcc_model_of_a_grid_has_its_own_forecast():
    returns, index = simulated_returns(days=270, stocks=3)
    seen = {}

    class Watching(Strategy):
        needs_dcc = True
        tag: int = 0

        def allocate(self, window, holdings, state):
            seen[self.tag] = window.forecast, window.returns
            return {"A0": 1.0}

    tables = {f"h{rows}": {"type": Watching, "tag": rows, "dcc_horizon": rows} for rows in (1, 21)}
    estimates = backtest(returns, index, [250], tables).estimates

    assert estimates["model"].tolist() == ["", "horizon=21"]
    for rows, (forecast, window) in seen.items():
        assert forecast == pytest.approx(fit_dcc(window, horizon=rows).forecast.to_numpy())
