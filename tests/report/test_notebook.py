"""What `backtest` returns, as a notebook uses it."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

from ssdfolio import InputError, backtest
from ssdfolio.evaluate.evidence import evidence
from ssdfolio.report.colours import COLOURS
from tests.report.pages import section, words
from tests.simulated import simulated_returns


@pytest.fixture(scope="module")
def market():
    return simulated_returns(days=300)


@pytest.fixture(scope="module")
def result(market):
    returns, index = market
    strategies = {
        "tight": {"type": "ssd", "max_weight": 0.4},
        "<mine>": lambda returns: pd.Series(1 / 6, returns.columns),
    }
    factors = np.expm1(index).rename("market").to_frame()
    return backtest(returns, index, [60, 120], strategies, seed=5, factors=factors, threads=1)


def test_results_display_as_their_summary(result):
    for shown in (repr(result), words(result._repr_html_())):
        assert all(f"{growth:.4f}" in shown for growth in result.summary["total_growth"])
        assert "<mine>" in shown
    assert len(repr(result).splitlines()) == 2 + len(result.summary)


def test_the_plot_has_each_strategys_growth_in_the_colour_of_its_type(result):
    lines = result.plot().data
    assert [line.y[-1] for line in lines] == pytest.approx(list(result.summary["total_growth"]))
    assert {line.line.color for line in lines if line.name == "tight"} == {COLOURS["ssd"]}


def test_the_evidence_uses_the_backtests_seed(result):
    assert result.evidence(against="tight", horizon=2).equals(evidence(result.daily, 5, against="tight", horizon=2))


def test_the_index_loads_fully_on_itself_and_its_worst_drawdown_is_the_summarys(result):
    loading = result.factors.query("strategy == 'benchmark' and factor == 'market'")["estimate"]
    worst = result.drawdowns.query("strategy == 'benchmark' and rank == 1")["return"]
    assert list(loading) == pytest.approx([1, 1])
    assert list(-worst) == pytest.approx(list(result.summary.query("strategy == 'benchmark'")["max_drawdown"]))


def test_a_report_is_written_with_no_store_even_after_pickling_a_users_function(result, tmp_path, home):
    path = pickle.loads(pickle.dumps(result)).report(str(tmp_path / "new" / "report.html"))

    page = path.read_text(encoding="utf-8")
    assert words(section(page, "verdict")).startswith("Verdict tight , 60-day window")
    assert "type = ssd; max_weight = 0.4" in words(section(page, "settings"))
    assert "Strategy Alpha market" in words(section(page, "factors"))
    assert not home.exists()


def test_a_report_does_not_overwrite_a_file_of_another_kind(result, tmp_path):
    with pytest.raises(InputError, match=r"ends in \.html"):
        result.report(tmp_path / "prices.csv")


def test_the_attributes_are_still_only_tables_and_can_be_replaced(result):
    shorter = dataclasses.replace(result, daily=result.daily.query("window == 60"))
    assert all(isinstance(table, pd.DataFrame) for table in vars(result).values())
    assert set(shorter.evidence()["window"]) == {60}


@pytest.mark.parametrize(
    ("spoilt", "message"),
    [
        (lambda factors: factors.reset_index(drop=True), "dates as its index"),
        (lambda factors: pd.concat([factors, factors]), "twice"),
        (lambda factors: factors.assign(note="x"), "column note"),
    ],
)
def test_factors_that_are_no_table_of_returns_are_refused(market, spoilt, message):
    with pytest.raises(InputError, match=message):
        backtest(*market, [60], ["ssd"], factors=spoilt(market[1].to_frame()))
