"""The Python names that the releases document, used as their manuals use them. Add to this file; take nothing out."""

import warnings
from pkgutil import resolve_name
from xml.etree import ElementTree

import jinja2
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import InverseVolatility, MeanRisk
from skfolio.prior import EmpiricalPrior

import ssdfolio
from ssdfolio.evaluate.evidence import evidence
from ssdfolio.optimize.problem import Problem
from ssdfolio.optimize.textbook import textbook_ssd
from ssdfolio.report import colours, document, figures, picture
from ssdfolio.schemas.method import Method
from tests.released.surface import COLUMNS, SEVEN
from tests.simulated import simulated_prices, simulated_returns

RETURNS, INDEX = simulated_returns(days=260)
GROUPS = {ticker: "Banks" if ticker < "A3" else "Health" for ticker in RETURNS}
BOUNDS = {"Banks": {"max": 0.6}, "Health": {"min": 0.1}}
DEFAULTS = {
    "scenarios": "log",
    "accounting": "holdings",
    "cost_bps": 0,
    "execution_lag": 0,
    "risk_free": 0,
    "seed": 0,
    "covariance": "sample",
    "mean_variance_targets": [0.12, 0.06, 0.03, 0.0],
    "mean_variance_cap": 0.2,
    "ssd_excess_return": 0,
    "ssd_tail_scale": 1,
    "ssd_method": "cuts",
}


@pytest.fixture(scope="module")
def result():
    return ssdfolio.backtest(RETURNS, INDEX, windows=[120])


@pytest.mark.parametrize(
    "table", ["summary", "yearly", "daily", "weights", "decisions", "estimates", "exclusions", "halts"]
)
def test_a_backtest_has_its_tables(result, table):
    stored_only = {"revision"} if table == "decisions" else set()
    assert COLUMNS[table] - stored_only <= set(getattr(result, table).columns)


def test_the_defaults_stand(result):
    explicit = ssdfolio.backtest(RETURNS, INDEX, [120], SEVEN, **DEFAULTS)

    assert set(result.summary["strategy"]) == {*SEVEN, "benchmark"}
    assert_frame_equal(result.daily, explicit.daily)
    assert result.decisions["date"].dt.strftime("%m-%d").unique().tolist()[:3] == ["07-02", "08-01", "09-03"]
    long = ssdfolio.backtest(*simulated_returns(days=1030), strategies=["equal-weight"])
    assert set(long.summary["window"]) == {750, 1000}


def test_a_backtest_takes_every_setting():
    starts = pd.to_datetime(["2010-01-01"] * 5 + ["2018-12-01"])
    result = ssdfolio.backtest(
        returns=RETURNS,
        benchmark=INDEX,
        windows=[120],
        strategies=["ssd", "mean-variance"],
        start="2018-08",
        end="2018-09",
        scenarios="simple",
        accounting="paper",
        cost_bps=10,
        execution_lag=1,
        risk_free=pd.Series(0.02, RETURNS.index),
        seed=1,
        min_weight=0.01,
        max_weight=0.4,
        exclude=["A0"],
        groups=GROUPS,
        group_bounds=BOUNDS,
        max_turnover=0.15,
        covariance="ledoit-wolf",
        mean_variance_targets=[0.05],
        mean_variance_cap=0.35,
        ssd_excess_return=0.01,
        ssd_tail_scale=0.9,
        ssd_method="paper",
        membership=pd.DataFrame({"ticker": RETURNS.columns, "start": starts, "end": pd.NaT}),
        threads=1,
    )

    assert set(result.weights["date"].dt.month) == {8, 9}
    assert result.weights["weight"].between(0.01 - 1e-9, 0.4 + 1e-9).all()
    assert set(zip(result.exclusions["ticker"], result.exclusions["reason"], strict=True)) == {
        ("A0", "excluded by the mandate"),
        ("A5", "not in the index"),
    }
    assert result.daily["risk_free"].to_numpy() == pytest.approx(0.02 / 252)


def test_a_backtest_takes_functions_and_estimators():
    strategies = {
        "ssd": "ssd",
        "by dict": lambda returns: {returns.columns[0]: 1.0},
        "by series": lambda returns, benchmark: pd.Series(1.0, returns.columns[1:2]),
        "by array": lambda returns: np.eye(returns.shape[1])[2],
        "estimator": InverseVolatility(),
    }
    weights = ssdfolio.backtest(RETURNS, INDEX, windows=[220], strategies=strategies).weights

    assert set(weights["strategy"]) == set(strategies)
    whole = weights[weights["strategy"].str.startswith("by") & (weights["weight"] > 0.99)]
    assert dict(zip(whole["strategy"], whole["ticker"], strict=True)) == {
        "by dict": "A0",
        "by series": "A1",
        "by array": "A2",
    }


@pytest.mark.parametrize("method", ["cuts", "paper"])
def test_optimize_ssd_agrees_with_the_textbook(method):
    returns, index = RETURNS[:40], RETURNS[:40].mean(axis=1)
    held = dict.fromkeys(returns, 1 / 6)
    mandate = {"min_weight": 0.01, "max_weight": 0.5, "group_bounds": BOUNDS, "max_turnover": 0.3}
    problem = Problem(
        tickers=tuple(returns),
        scenarios=returns.to_numpy(),
        benchmark=index.to_numpy(),
        method=Method(**mandate),
        groups=GROUPS,
        held=held,
    )

    best = ssdfolio.optimize_ssd(
        returns, index, **mandate, exclude=[], groups=GROUPS, held=held, excess_return=0, tail_scale=1, method=method
    )

    assert best.weights.index.tolist() == list(returns)
    assert best.mean == pytest.approx(returns.mean() @ textbook_ssd(problem), abs=1e-8)
    assert best.dominates
    assert best.fallback is None
    assert ssdfolio.dominates(returns @ best.weights, index)


def test_where_nothing_dominates_the_textbook_has_no_answer_and_ssd_falls_back():
    returns, index = RETURNS[:30], RETURNS[:30].max(axis=1) + 0.001

    assert textbook_ssd(Problem(tuple(returns), returns.to_numpy(), index.to_numpy(), Method()), "HIGHS") is None
    assert ssdfolio.optimize_ssd(returns=returns, benchmark=index).fallback == "ssd-scaled"


def test_the_skfolio_optimiser():
    settings = {"min_weight": 0.0, "groups": GROUPS, "group_bounds": BOUNDS, "excess_return": 0, "tail_scale": 1}
    model = ssdfolio.SSDOptimization(max_weight=0.4, method="cuts", **settings)
    returns, index = np.expm1(RETURNS), np.expm1(INDEX)

    assert len(cross_val_predict(model, returns, index, cv=WalkForward(test_size=21, train_size=210))) == 2
    model.fit(returns, index + 0.01)
    assert model.weights_.sum() == pytest.approx(1)
    assert (model.dominates_, model.fallback_) == (False, "ssd-scaled")
    assert model.certificate_.margin < 0
    assert model.certificate_.least_slack < 0
    assert not model.certificate_.dominates
    assert hasattr(model.certificate_, "binding")


@pytest.mark.parametrize("estimator", ["auto", "full", "composite"])
def test_a_dcc_fit(estimator):
    fit = ssdfolio.fit_dcc(RETURNS, estimator=estimator)

    assert 0 <= fit.a + fit.b < 1
    assert np.shape(fit.forecast) == np.shape(fit.last) == (6, 6)
    assert np.isfinite(fit.loglik)
    assert {"mu", "omega", "alpha", "beta", "loglik"} <= set(fit.garch.columns)
    assert fit.estimator == estimator.replace("auto", "full")
    assert 0 <= fit.shrinkage <= 1
    assert fit.status in ("converged", "fallback")
    assert all(isinstance(note, str) for note in fit.notes)


def test_the_skfolio_covariance():
    model = MeanRisk(prior_estimator=EmpiricalPrior(covariance_estimator=ssdfolio.DCCCovariance())).fit(RETURNS)

    assert model.prior_estimator_.covariance_estimator_.dcc_.estimator == "full"


def test_read_prices_takes_its_options(tmp_path):
    prices = simulated_prices(days=30)
    prices.to_csv(tmp_path / "prices.csv", sep=";", decimal=",", date_format="%d/%m/%Y", encoding="cp1251")
    options = {"input": "prices", "date_order": "day-first", "decimal": ",", "encoding": "cp1251"}
    unused = dict.fromkeys(["return_unit", "price_column", "sheet", "timezone"])

    read = ssdfolio.read_prices(tmp_path / "prices.csv", **options, **unused)

    assert read.to_numpy() == pytest.approx(prices.to_numpy())
    assert read.index.equals(prices.index)


def test_bad_input_is_an_input_error_and_a_value_error():
    assert issubclass(ssdfolio.InputError, ValueError)
    with warnings.catch_warnings(action="ignore"), pytest.raises(ssdfolio.InputError):
        ssdfolio.backtest(RETURNS, INDEX, windows=[120], no_such_key=1)


def test_the_evidence(result):
    table = evidence(result.daily, seed=0)

    assert COLUMNS["evidence"] <= set(table.columns)
    assert table["strategy"].tolist() == SEVEN
    assert_frame_equal(table, evidence(daily=result.daily))


def test_the_flows_keep_their_names():
    for name in ("run", "monthly", "backfill"):
        assert resolve_name(f"ssdfolio.flows.{name}.{name}").name == f"ssdfolio-{name}"


def test_read_returns_gives_returns_an_index_and_findings(tmp_path):
    prices = simulated_prices(days=120)
    prices.iloc[60:, 0] *= 0.42
    prices.to_csv(tmp_path / "prices.csv")

    with pytest.warns(Warning, match="A0") as warned:
        data = ssdfolio.read_returns(tmp_path / "prices.csv", benchmark="IDX")

    assert warned[0].category.__name__ == "DataWarning"
    assert (data.returns.shape, data.benchmark.name) == ((119, 6), "IDX")
    finding = data.findings[0]
    assert (finding.ticker, pd.Timestamp(finding.date)) == ("A0", prices.index[60])
    assert finding.severity == "warning"
    assert finding.check
    assert finding.message


def test_optimize_ssd_gives_its_evidence():
    best = ssdfolio.optimize_ssd(pd.DataFrame({"A": [-0.04, 0.10], "B": [0.0, 0.01]}), [-0.01, 0.01])

    assert best.weights.to_dict() == pytest.approx({"A": 0.25, "B": 0.75})
    assert best.certificate.margin == pytest.approx(0, abs=1e-9)
    assert not best.note
    assert not best.gap
    assert not ssdfolio.SSDOptimization().fit(RETURNS, INDEX).gap_


def test_a_backtest_takes_tables_grids_holdings_and_simple_returns():
    strategies = {"scan": {"type": "ssd", "grid": {"max_weight": [0.3, 0.5]}}, "third": {"type": "tsd"}}
    ended = pd.DataFrame({"ticker": ["A5"], "date": [RETURNS.index[-3]], "return": [-0.3]})
    settings = {"input": "simple-returns", "holdings": {"A0": 1.0}, "delistings": ended, "rebalance_every": "quarter"}
    returns = np.expm1(RETURNS).assign(A5=lambda table: table["A5"].iloc[:-3])

    result = ssdfolio.backtest(returns, "equal-weight", [150], strategies, **settings)

    assert set(result.weights["strategy"]) == {"scan[max_weight=0.3]", "scan[max_weight=0.5]", "third"}


def test_a_function_gets_holdings_and_state_by_name():
    def rotate(returns, holdings, state, step=1):
        assert holdings.sum() == pytest.approx(1 if state else 0)
        state["turn"] = state.get("turn", 0) + step
        return {returns.columns[state["turn"]]: 1.0}

    weights = ssdfolio.backtest(RETURNS, INDEX, [200], {"mine": {"type": rotate, "step": 2}}, end="2018-12").weights

    assert weights.loc[weights["weight"] > 0, "ticker"].tolist() == ["A2", "A4"]


def test_a_strategy_class_sees_the_window_and_the_holdings():
    calls = []

    class Watcher(ssdfolio.Strategy):
        needs_dcc = True
        cost_bps: float = 0

        def allocate(self, window, holdings, state):
            calls.append((self.cost_bps, window, holdings))
            return {"A0": 1.0}

    ssdfolio.backtest(RETURNS, INDEX, [200], {"mine": Watcher}, groups=GROUPS, cost_bps=7, end="2018-12")

    (_, _, before_the_first), (cost_bps, window, holdings) = calls
    assert (before_the_first, cost_bps) == (None, 7)
    assert (tuple(window.tickers), dict(window.groups)) == (tuple(RETURNS), GROUPS)
    assert window.scenarios.shape == window.returns.shape == (200, 6)
    assert len(window.benchmark) == len(window.dates) == 200
    assert window.forecast.shape == (6, 6)
    assert (window.periods_per_year, window.horizon, window.second_try) == (252, 21, False)
    assert holdings.weights["A0"] == pytest.approx(1)
    assert len(holdings.returns) == len(holdings.benchmark) == 22


PAGE = """
{% extends "base.html.jinja" %}
{% from "parts.html.jinja" import charts, table, group, series, interval, facts %}
{% block title %}My title{% endblock %}
{% block lead %}My lead{% endblock %}
{% block contents %}My contents{% endblock %}
{% block main %}
{{ charts(drawn) }}{{ charts([], "No chart") }}{{ facts({"My fact": 1}) }}
{% call table(["Name"], text=["Name"]) %}{{ group("My group") }}
<tr><td>{{ series("mine", colours) }}</td></tr>{% endcall %}
{{ -0.5 | number }} {{ 0.25 | number("+.1%") }} {{ 0.5 | share }} {{ 0.0312 | p_value }} {{ date | day }}
{{ interval(1, 2) }} {{ 0.001 | basis_points }} {{ 3 | counted("stock") }}
{% endblock %}
{% block footer %}My footer{% endblock %}
"""


def test_another_page_is_built_from_the_parts_of_the_report(result, monkeypatch):
    packaged = jinja2.PackageLoader  # stands for a template that is put beside the report's own
    monkeypatch.setattr(
        jinja2, "PackageLoader", lambda *at: jinja2.ChoiceLoader([jinja2.DictLoader({"mine": PAGE}), packaged(*at)])
    )
    palette = colours.colours(["ssd", "benchmark", "mine"])
    growth = pd.DataFrame(1.0, RETURNS.index, list(palette))
    line = figures.time_series(growth, palette, {"title": {"text": figures.text("<b>")}}, decimals=2)
    drawn = [figures.growth_chart("My growth", growth, palette), figures.Chart("My chart", {"A": line, "B": line})]

    page = document.document("mine", drawn=[*drawn, figures.Chart.of("C", line)], colours=palette, date=INDEX.index[0])

    for part in ("title", "lead", "contents", "fact", "group", "growth", "chart", "footer"):
        assert f"My {part}" in page
    assert "No chart" in page
    assert "−0.50 +25.0% 50.0% 0.031 2018-01-02" in page
    assert "1.00 to 2.00" in page
    assert "3 stocks" in page
    assert palette["ssd"] == "#D55E00"
    assert len(set(palette.values())) == 3
    assert figures.text("<b>") == "&lt;b&gt;"
    assert len(ElementTree.fromstring(picture.growth_svg(result.daily, 120)).findall("{*}polyline")) == 8
