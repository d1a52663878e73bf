import numpy as np
import pandas as pd
import pytest

from ssdfolio.market.actions.reading import with_actions
from ssdfolio.market.files.read import read_quotes
from ssdfolio.market.prepare import prepare
from ssdfolio.market.quotes import Quotes
from ssdfolio.market.repair.table import repair
from ssdfolio.market.validation import validate
from ssdfolio.schemas.source import Source
from tests.reference import reference


def load(name, **settings):
    source = Source.parse(settings)
    quotes = read_quotes([reference(name)], source)
    return quotes.values, prepare(quotes, source)


def outcome(name):
    quotes = read_quotes([reference(name)], Source())
    return quotes, repair(quotes, Source(), None, with_actions(quotes, Source())[1])


def named(findings, severity):
    return {f"{finding.ticker} {finding.date}" for finding in findings if finding.severity == severity}


@pytest.mark.parametrize(
    ("name", "days"),
    [("paper/dow29_prices.csv", 2500), pytest.param("scale/sp421_prices.csv.gz", 2713, marks=pytest.mark.slow)],
)
def test_no_real_move_is_altered(name, days):
    prices, market = load(name)
    assert len(market.returns) == days
    assert market.returns.join(market.benchmark).equals(np.log(prices).diff()[1:])
    assert market.exchange == "XNYS"
    assert not named(validate(market), "error")


def test_the_demo_prices_keep_the_day_that_apple_halved():
    from skfolio.datasets import load_sp500_dataset, load_sp500_index

    prices = load_sp500_dataset().join(load_sp500_index())
    market = prepare(Quotes(prices), Source(benchmark="SP500"))
    assert np.array_equal(market.returns, np.log(prices).diff().iloc[1:, :-1])
    assert "AAPL 2000-09-29" in named(market.findings, "warning")
    assert not named(validate(market), "error")


def test_the_dows_six_splits_are_repaired_with_no_list():
    raw, market = load("paper/dow29_prices_unadjusted.csv")
    splits = {"UNH 2005-05-31", "UTX 2005-06-13", "CAT 2005-07-14", "NKE 2007-04-03", "KO 2012-08-13", "NKE 2012-12-26"}
    assert named(market.findings, "repair") == splits
    change = (market.returns - np.log(raw).diff()).stack().dropna()
    assert change[change != 0].tolist() == pytest.approx([np.log(2)] * 6)
    assert market.raw_close.equals(raw)


def test_the_dax_has_its_faults_repaired_or_reported_and_its_crashes_kept():
    raw, market = load("paper/dax26_prices_faulty.csv", benchmark="GDAXI")
    change = (market.returns - np.log(raw).ffill().diff()).stack().dropna()
    assert {f"{ticker} {day.date()}": np.exp(size) for (day, ticker), size in change[change != 0].items()} == (
        pytest.approx({"DB1 2007-06-11": 2, "FRE 2014-07-31": 3, "FRE 2014-08-04": 1 / 3})
    )
    findings = validate(market)
    assert [finding.ticker for finding in findings if finding.check == "stale-run"] == ["BAYN"]
    assert not named(findings, "error")


def test_the_authors_returns_pass_as_they_are():
    given, market = load("paper/dax26_log_returns.csv", input="log-returns")
    assert market.returns.join(market.benchmark).equals(given)
    assert market.exchange == "XETR"
    assert not named(validate(market), "error")


@pytest.mark.parametrize(
    "name", ["4063-T-1d-bad-stock-split", "DEX-AX-1d-bad-stock-split", "LA-V-1d-bad-stock-split", "AET-L-1d-100x-error"]
)
def test_yahoos_faults_are_repaired_as_yfinance_expects(name):
    quotes, repaired = outcome(f"yahoo-faults/{name}.csv")
    fixed = pd.read_csv(reference(f"yahoo-faults/{name}-fixed.csv")).sort_values("Date")["Adj Close"]
    in_the_latest_unit = fixed * quotes.values.iloc[-1, 0] / fixed.iloc[-1]
    assert np.allclose(repaired.prices.iloc[:, 0], in_the_latest_unit, rtol=1e-3)


def test_a_break_that_the_listed_ratio_does_not_explain_is_flagged():
    quotes, repaired = outcome("yahoo-faults/SPM-MI-1d-bad-stock-split.csv")
    assert repaired.prices.equals(quotes.values)
    assert [(finding.check, str(finding.date)) for finding in repaired.findings] == [("unclear-split", "2022-06-20")]


@pytest.mark.parametrize("name", ["exports/alphavantage_aapl.csv", "exports/yahoo_2016_nke.csv"])
def test_sound_exports_keep_both_their_closes(name):
    quotes, repaired = outcome(name)
    assert repaired.prices.equals(quotes.values)
    assert repaired.raw_close.equals(quotes.raw_close)


@pytest.mark.parametrize("column", ["raw_close", "values"])
def test_apples_closes_end_up_adjusted_once_whether_or_not_they_were(column):
    given, _ = outcome("exports/alphavantage_aapl.csv")
    unlabelled = Quotes(getattr(given, column), dividends=given.dividends, splits=given.splits)
    assert np.allclose(
        repair(unlabelled, Source(), None, with_actions(unlabelled, Source())[1]).prices, given.values, rtol=1e-3
    )
