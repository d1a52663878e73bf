import numpy as np
import pandas as pd
import pytest

from ssdfolio.market import datasets
from ssdfolio.market.load import load
from ssdfolio.market.universe import Universe
from ssdfolio.market.validation import validate
from ssdfolio.schemas.source import Source
from tests.market.cases import CLEAN, is_untouched, market_of, scaled
from tests.reference import reference

each_frequency = pytest.mark.parametrize(("freq", "unit"), [("W-FRI", "week"), ("ME", "month")])


def dated(prices, freq):
    return prices.set_axis(pd.date_range("1995-01-01", periods=len(prices), freq=freq, name="date", unit="us"))


@each_frequency
def test_sound_data_draws_no_finding_and_keeps_its_frequency_when_stored(freq, unit, tmp_path):
    market = market_of(dated(CLEAN, freq), exchange="XNYS")

    assert (*market.findings, *validate(market)) == ()
    assert datasets.read(datasets.write(market, tmp_path), tmp_path).frequency.unit == unit


@each_frequency
def test_faults_are_counted_in_the_datas_own_unit(freq, unit):
    prices = dated(scaled((50, 52, np.nan)), freq)
    prices.iloc[100:104, 1] = prices.iloc[100, 1]

    messages = {finding.check: finding.message for finding in validate(market_of(prices.drop(prices.index[200])))}

    assert messages.keys() == {"gap", "stale-run", "calendar-gap"}
    assert f"no price for 2 {unit}s" in messages["gap"]
    assert f"frozen for 3 {unit}s" in messages["stale-run"]
    assert f"lacks {unit}s from here: 1" in messages["calendar-gap"]


@each_frequency
@pytest.mark.parametrize("fault", [(100, None, 0.5), (100, 101, 0.5), (100, None, 0.01)])
def test_what_daily_data_would_have_repaired_is_only_warned_of(freq, unit, fault):
    prices = dated(scaled(fault), freq)

    market = market_of(prices)

    assert is_untouched(market, prices)
    assert {(finding.severity, finding.check) for finding in market.findings} == {("warning", "possible-split")}


def test_a_listed_split_is_applied_to_the_week_that_holds_it():
    prices = dated(scaled((100, None, 0.5)), "W-FRI")
    splits = pd.DataFrame({"A0": [2.0]}, [prices.index[100] - pd.Timedelta(days=2)])

    assert np.allclose(market_of(prices, {"splits": splits}).returns, market_of(CLEAN).returns)


def test_weekly_stocks_take_a_daily_index_on_their_own_dates():
    prices = CLEAN.copy()
    prices.loc[prices.index.day_of_week != 4, prices.columns != "IDX"] = np.nan

    market = market_of(prices)

    assert market.frequency.name == "weekly"
    assert np.allclose(market.benchmark, np.log(prices.dropna()["IDX"]).diff()[1:])


@pytest.mark.parametrize(("name", "warned"), [("dow28", ["S1, 2000-10-06: a move of -54.7%"]), ("nasdaq82", [])])
def test_real_weekly_returns_pass_and_every_stock_is_eligible(name, warned):
    market = load(Source(data=(reference(f"weekly/{name}_returns.csv.gz"),), input="simple-returns", benchmark="INDEX"))
    universe, dates = Universe(market.returns), market.returns.index

    assert [
        str(finding)[:32] for finding in (*market.findings, *validate(market)) if finding.severity != "note"
    ] == warned
    assert not any(universe.exclusions(row, 52, dates[row]) for row in range(52, len(dates), 4))
