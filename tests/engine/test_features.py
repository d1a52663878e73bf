"""A strategy sees side data only as it was known, and a decision's key holds just what it saw."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssdfolio
from ssdfolio import DataWarning, InputError, backtest
from tests.simulated import simulated_returns

RETURNS, INDEX = simulated_returns(days=200)  # with a window of 100, rebalances from 2018-06-01 to 2018-10-01
TICKERS = list(RETURNS)
NOISE = pd.DataFrame(np.random.default_rng(1).uniform(0.01, 0.2, RETURNS.shape), RETURNS.index, TICKERS)
CAPS = pd.Series([5.0, 1, 1, 1, 1, 1], TICKERS)


def run(strategies, returns=RETURNS, index=INDEX, **keys):
    return backtest(returns, index, [100], strategies, threads=1, **keys)


class Spy(ssdfolio.Strategy):
    def allocate(self, window, holdings, state):
        SEEN.append(window)
        return np.full(len(window.tickers), 1 / len(window.tickers))


SEEN = []


def windows_of(returns=RETURNS, **keys):
    SEEN.clear()
    run({"spy": Spy}, returns, **keys)
    return list(SEEN)


def best(returns, features):
    return {features["signal"].idxmax(): 1.0}


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_a_rebalance_sees_the_value_of_its_previous_close_less_the_lag(lag):
    for window in windows_of(features={"signal": {"values": NOISE, "lag": lag}}):
        assert window.features["signal"].tolist() == NOISE.shift(lag).loc[window.dates[-1]].tolist()


def test_a_value_holds_until_the_next_and_a_weekend_s_waits_for_monday_s_close():
    rows = [("2018-05-01", "A0", 1.0), ("2018-05-01", "A1", 2.0), ("2018-06-30", "A0", 3.0), ("2018-08-01", "A1", 4.0)]

    with pytest.warns(DataWarning, match="no value for A2"):
        windows = windows_of(features={"signal": pd.DataFrame(rows, columns=["date", "ticker", "value"])})

    seen = [window.features["signal"][["A0", "A1"]].tolist() for window in windows]
    assert seen == [[1, 2], [1, 2], [3, 2], [3, 4], [3, 4]]
    assert windows[0].features["signal"]["A2":].isna().all()


def test_a_month_s_value_is_not_known_before_the_month_ends():
    monthly = NOISE.groupby(NOISE.index.to_period("M")).last()

    june = windows_of(features={"signal": monthly})[0]

    assert june.features["signal"].tolist() == monthly.loc["2018-05"].tolist()


FILES = {
    "wide": "date,a0,A1\n2018-05-01,1,-2\n2018-07-10,3,\n",
    "long": "Symbol;Date;Signal;Other\nA0;10.07.2018;3;9\nA0;01.05.2018;1,0;9\nA1;01.05.2018;-2;9\nA1;13.07.2018;;9\n",
    "months": "month,ticker,value\n2018-04,A0,1\n2018-04,A1,-2\n2018-07,A0,3\n",
    "one column": "date,ticker,book_to_price\n2018-05-01,A0,1\n2018-05-01,A1,-2\n2018-07-10,A0,3\n2018-07-10,A0,3\n",
}


@pytest.mark.parametrize("text", FILES.values(), ids=FILES)
def test_each_layout_of_a_file_gives_the_same_values(text, tmp_path):
    (tmp_path / "signal.csv").write_text(text)

    windows = windows_of(RETURNS[["A0", "A1"]], features={"signal": tmp_path / "signal.csv"})

    assert [window.features["signal"].tolist() for window in windows[1:3]] == [[1, -2], [3, -2]]


@pytest.mark.parametrize(
    "form",
    [NOISE.stack(), NOISE.stack().swaplevel(), NOISE.reset_index(names="Date"), NOISE.reset_index().melt("date")],
)
def test_the_usual_shapes_of_a_frame_give_the_same_values(form):
    june = windows_of(features={"signal": form})[0]

    assert june.features["signal"].tolist() == NOISE.loc["2018-05-31"].tolist()


@pytest.mark.parametrize("forecast", ["percent", lambda returns: np.full(6, 8.0)])
def test_expected_returns_in_percent_are_warned_of(forecast):
    with pytest.warns(UserWarning, match="Write 5% as 0.05"):
        run({"spy": Spy}, features={"percent": 100 * NOISE}, expected_returns=forecast)


def test_an_undated_file_is_known_throughout(tmp_path):
    (tmp_path / "size.csv").write_text("ticker,value\nA1,7\nA0,5\n")

    windows = windows_of(RETURNS[["A0", "A1"]], features={"size": {"path": tmp_path / "size.csv", "lag": 500}})

    assert [window.features["size"].tolist() for window in windows] == [[5, 7]] * 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,ticker,value\n2018-05-01,A0,1\n2018-05-01,A0,2\n", "line 3.*differs from an earlier row"),
        ("date,ticker,value\n2018-05-01,A0,1\n,A1,2\n", "line 3.*is no date"),
        ("date,ticker,pe,pb\n2018-05-01,A0,1,2\n", 'none is named "signal"'),
        ("date,KO,PG\n2018-05-01,1,2\n", "no value for any of the stocks"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place(text, message, tmp_path):
    (tmp_path / "signal.csv").write_text(text)

    with pytest.raises(InputError, match=message):
        run([best], features={"signal": tmp_path / "signal.csv"})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"expected_returns": "valeu", "features": {"value": NOISE}}, '"valeu", which is not a feature.*value'),
        ({"benchmark_weights": "caps"}, '"caps", which is not a feature'),
        ({"expected_returns": NOISE}, "takes the name of a feature"),
        ({"expected_returns": "value", "features": {"value": NOISE["2018-07":]}}, "2018-06.*2018-07-02.*set start"),
        ({"benchmark_weights": "caps", "features": {"caps": CAPS - 2}}, "negative for A1"),
        ({"features": {"value": INDEX}}, "one series by date"),
        ({"features": {"value": pd.concat({"Close": NOISE}, axis=1)}}, "several levels"),
        ({"features": NOISE}, "Give each a name"),
        ({"features": {"value": NOISE.T}}, "not indexed by date"),
        ({"features": {"value": {"values": NOISE, "lag": -1}}}, "lag is -1"),
        ({"features": {"value": NOISE / 0}}, "infinite"),
        ({"expected_returns": lambda returns: [0.1]}, "one number for each stock"),
        ({"expected_returns": lambda returns, features: 0}, "sets no features"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        run(["ssd"], **keys)


def test_a_revised_value_changes_the_keys_of_only_the_decisions_that_saw_it():
    revised = NOISE.copy()
    revised.loc["2018-07-31", "A3"] += 0.01
    revised.loc["2018-08-15", "A3"] += 0.01  # no rebalance sees it
    strategies = {"reads": best, "forecast": {"type": "ssd", "expected_returns": "signal"}, "ssd": "ssd"}

    before, after = (run(strategies, features={"signal": values}).decisions for values in (NOISE, revised))

    changed = before.loc[before["key"] != after["key"]]
    assert changed["strategy"].tolist() == ["reads", "forecast"]
    assert (changed["date"] == "2018-08-01").all()
    assert before.query("strategy == 'ssd'")["key"].tolist() == run(["ssd"]).decisions["key"].tolist()


@settings(max_examples=6)
@given(row=st.integers(110, 195), lag=st.integers(0, 3), seed=st.integers(0, 99))
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_no_later_feature_or_price_moves_an_earlier_decision(row, lag, seed):
    rng, first_changed = np.random.default_rng(seed), RETURNS.index[row]
    returns, index, signal = RETURNS.copy(), INDEX.copy(), NOISE.copy()
    returns.iloc[row - rng.integers(1, 30) : row, 0] = rng.choice([0.0, np.nan])  # a halt that may or may not go on
    later, later_signal = returns.copy(), signal.copy()
    later.iloc[row:] = rng.normal(0, 0.02, later.iloc[row:].shape)
    later.iloc[row : row + rng.integers(0, 90), 0] = returns.iloc[row - 1, 0]
    later_signal.iloc[row - lag :] = rng.uniform(0.01, 0.2, signal.iloc[row - lag :].shape)
    strategies = {"reads": best, "spread": lambda returns, holdings: np.full(returns.shape[1], 1 / returns.shape[1])}
    strategies["ssd"] = {
        "type": "ssd",
        "expected_returns": "signal",
        "benchmark_weights": "signal",
        "max_turnover": 0.2,
    }

    months = {"start": f"{RETURNS.index[row - 9]:%Y-%m}", "end": f"{first_changed:%Y-%m}"}

    def decided(returns, index, signal):
        features = {"signal": {"values": signal, "lag": lag}}
        result = run(strategies, returns, index, features=features, rebalance_every=3, **months)
        made = result.decisions[result.decisions["date"] <= first_changed]
        return made["key"].tolist(), result.weights[result.weights["date"] <= first_changed]["weight"].tolist()

    assert decided(returns, index, signal) == decided(
        later, index.mask(index.index >= first_changed, 0.01), later_signal
    )


def test_a_missing_forecast_takes_the_median_and_the_decision_says_so():
    forecasts = pd.Series({"A0": 0.01, "A1": 0.02, "A2": 0.09, "A3": 0.5, "A4": 0.04})

    with pytest.warns(DataWarning, match="no value for A5"):
        result = run({"spy": Spy}, features={"value": forecasts}, expected_returns="value")

    assert SEEN[-1].expected_returns.tolist() == [0.01, 0.02, 0.09, 0.5, 0.04, 0.04]
    assert result.decisions["note"].str.contains("A5, so the median").all()


def test_a_stale_value_stays_in_use_and_is_reported():
    signal = NOISE.assign(A2=NOISE["A2"][:"2018-07-20"])

    with pytest.warns(DataWarning, match="after 2018-07-20 in A2"):
        notes = run({"spy": Spy}, features={"signal": signal}).decisions["note"]

    assert SEEN[-1].features.loc["A2", "signal"] == NOISE.loc["2018-07-20", "A2"]
    assert notes.str.contains("stale for A2", na=False).tolist() == [False, False, False, True, True]


LONG_RETURNS, LONG_INDEX = simulated_returns(days=1300, stocks=20)
MONTHS = LONG_RETURNS.resample("ME").sum()


def look_ahead_warnings(signal, recwarn):
    run(["equal-weight"], LONG_RETURNS, LONG_INDEX, features={"signal": signal}, end="2018-06")
    return [str(warning.message) for warning in recwarn if "looks ahead" in str(warning.message)]


@pytest.mark.parametrize(
    "signal",
    [
        LONG_RETURNS.shift(-1),
        MONTHS.shift(-1),
        -MONTHS.rolling(6).sum().shift(-1),
        LONG_RETURNS.rolling(21).sum().shift(-21),
    ],
    ids=["tomorrow", "next month", "momentum a month early", "the next 21 days"],
)
def test_a_feature_that_peeks_is_warned_of(signal, recwarn):
    assert len(look_ahead_warnings(signal, recwarn)) == 1


@pytest.mark.parametrize(
    "signal",
    [
        LONG_RETURNS,
        MONTHS.rolling(12).sum(),
        LONG_RETURNS.rolling(60).std(),
        {"values": LONG_RETURNS.shift(-2), "lag": 2},
    ],
    ids=["today", "momentum", "volatility", "a peek that its lag undoes"],
)
def test_an_honest_feature_is_not(signal, recwarn):
    assert look_ahead_warnings(signal, recwarn) == []


def test_the_index_s_weights_sum_to_one_over_its_members_eligible_or_not():
    membership = pd.DataFrame({"ticker": TICKERS, "start": None, "end": [None] * 5 + ["2018-07-15"]})

    result = run(
        ["equal-weight"], features={"caps": CAPS}, benchmark_weights="caps", membership=membership, exclude=["A0"]
    )

    active = result.active_weights.set_index(["date", "ticker"])
    assert active.loc["2018-07-02", "benchmark_weight"].to_dict() == pytest.approx((CAPS / 10).to_dict())
    assert active.loc["2018-08-01", "active_weight"].to_dict() == pytest.approx(
        {"A0": -5 / 9} | dict.fromkeys(TICKERS[1:5], 1 / 4 - 1 / 9)
    )


def test_exposures_are_the_weighted_features_of_the_portfolio_and_of_the_index():
    features = {"caps": CAPS, "signal": NOISE}

    result = run([best], features=features, benchmark_weights="caps")

    june, signal = result.exposures.set_index(["date", "name"]).loc["2018-06-01"], NOISE.loc["2018-05-31"]
    assert june.loc["signal", ["exposure", "benchmark_exposure"]].tolist() == pytest.approx(
        [signal.max(), signal @ CAPS / 10]
    )
    window = slice(-100, None)
    slope = np.polyfit(INDEX[:"2018-05"][window], RETURNS[:"2018-05"][signal.idxmax()][window], 1)[0]
    assert june.loc["beta", "active_exposure"] == pytest.approx(slope - 1)


def test_a_function_in_a_file_gives_the_expected_returns_and_an_edit_is_seen(tmp_path):
    file = tmp_path / "views.py"

    def decided(scale):
        file.write_text(f"def view(returns, features):\n    return {scale} * features['signal']\n")
        return run({"spy": Spy}, features={"signal": NOISE}, expected_returns=f"{file}:view").decisions["key"]

    assert (decided(1) != decided(2)).all()
    assert SEEN[-1].expected_returns.tolist() == (2 * NOISE.loc["2018-09-28"]).tolist()


def test_half_life_gives_the_rows_probabilities():
    probabilities = windows_of(half_life=25)[0].probabilities

    assert probabilities.sum() == pytest.approx(1)
    assert probabilities[-1] / probabilities[-51] == pytest.approx(4)


def test_a_function_s_own_setting_keeps_a_name_that_studies_now_use():
    seen = set()

    def smoothed(returns, half_life, concentration, features):
        seen.add((half_life, concentration, features))
        return {"A0": 1.0}

    run({"mine": {"type": smoothed, "half_life": 0.5, "concentration": 3, "features": "all"}})

    assert seen == {(0.5, 3, "all")}


def test_a_function_hands_its_table_s_inputs_to_optimize_ssd_and_gets_the_built_in_answer():
    def by_hand(returns, benchmark, expected_returns, benchmark_weights, probabilities):
        inputs = {"expected_returns": expected_returns, "benchmark_weights": benchmark_weights}
        return ssdfolio.optimize_ssd(returns, benchmark, probabilities=probabilities, max_active_weight=0.2, **inputs)

    table = {"expected_returns": "value", "benchmark_weights": "caps", "half_life": 40, "max_active_weight": 0.2}
    strategies = {"mine": {"type": by_hand, **table}, "ssd": {"type": "ssd", **table}}

    result = run(strategies, features={"value": NOISE, "caps": CAPS})

    weights = result.weights.pivot(index=["date", "ticker"], columns="strategy", values="weight")
    assert weights["mine"].tolist() == pytest.approx(weights["ssd"].tolist(), abs=1e-7)
    assert result.active_weights["active_weight"].abs().max() <= 0.2 + 1e-9
    assert result.decisions["dominates"].tolist() == (result.decisions["status"] == "optimal").tolist()


def test_a_stock_that_is_dear_to_trade_is_traded_less():
    def traded(cost):
        securities = pd.DataFrame({"cost_bps": cost}, TICKERS)
        return run(["ssd"], securities=securities, cost_aversion=5).decisions["turnover"][1:].sum()

    assert traded(500) < 0.8 * traded(0)


def test_a_ticker_that_is_also_a_heading_does_not_turn_a_wide_file_into_a_list(tmp_path):
    (tmp_path / "signal.csv").write_text("date,SYM,A1\n2018-05-01,1,2\n")
    returns = RETURNS[["A0", "A1"]].rename(columns={"A0": "SYM"})

    assert windows_of(returns, features={"signal": tmp_path / "signal.csv"})[0].features["signal"].tolist() == [1, 2]


def test_rows_under_a_near_miss_of_a_ticker_are_not_dropped_in_silence():
    signal = NOISE.assign(**{"A1.": NOISE["A1"], "OTHER": 0.1})
    with pytest.warns(DataWarning, match=r'"signal" names A1\. \(for A1\?\), which'):
        run({"best": best}, features={"signal": signal})
    with pytest.warns(DataWarning, match=r"securities names a1 \(for A1\?\)"):
        run(["equal-weight"], securities=pd.DataFrame({"ticker": ["A0", "a1"], "cost_bps": 50}))


def test_a_feature_that_no_strategy_reads_draws_a_warning():
    with pytest.warns(DataWarning, match="no strategy reads signal under features"):
        run(["ssd"], features={"signal": NOISE, "caps": CAPS}, benchmark_weights="caps")


@pytest.mark.parametrize(
    "key", ["concentration", "max_active_weight", "exposure_bounds", "half_life", "tracking_aversion", "feature_names"]
)
def test_a_class_keeps_its_own_field_that_is_named_as_a_later_key(key):
    def allocate(self, window, holdings, state):
        return {"A0": getattr(self, key), "A1": 1 - getattr(self, key)}

    own = type("Own", (ssdfolio.Strategy,), {"__annotations__": {key: float}, key: 0.5, "allocate": allocate})

    weights = run({"own": {"type": own, key: 0.25}}).weights
    assert set(weights.loc[weights["weight"] > 0, "weight"]) == {0.25, 0.75}


def test_a_class_s_default_for_max_active_weight_binds_once_the_index_has_weights():
    class Near(ssdfolio.Strategy):
        max_active_weight: float = 0.1

        def allocate(self, window, holdings, state):
            return {"A0": 1.0}

    weights = run({"near": Near}, features={"caps": CAPS}, benchmark_weights="caps").weights
    assert weights["weight"].max() == pytest.approx(0.6)


@pytest.mark.filterwarnings("error")
def test_the_name_of_a_series_of_risk_free_rates_gives_their_period():
    rates = pd.Series(0.004, pd.date_range("2018-01-01", periods=12, freq="MS"))

    def sharpe(risk_free):
        return run(["equal-weight"], risk_free=risk_free).summary["sharpe"].tolist()

    with pytest.warns(DataWarning, match='Name the Series "rate per month"'):
        sharpe(rates)
    assert sharpe(rates.rename("rate per year")) == pytest.approx(sharpe(0.004))
    assert sharpe(rates.rename("rate per month")) == pytest.approx(sharpe(0.048))


@pytest.mark.parametrize(
    ("rules", "advice"),
    [
        ({"max_weight": 0.3}, "needs at least 45.00% in A0, but max_weight 0.3 allows only 30.00%"),
        ({"exclude": ["A0"]}, "invests only 75%. max_active_weight caps each stock"),
        ({"max_holdings": 3}, "more than max_active_weight in the index must be held"),
    ],
)
def test_a_clash_with_max_active_weight_says_how_that_rule_binds(rules, advice):
    with pytest.raises(InputError, match=advice):
        run(["ssd"], features={"caps": CAPS}, benchmark_weights="caps", max_active_weight=0.05, **rules)
