import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ssdfolio.market import validation_tables
from ssdfolio.market.validation import validate
from tests.market.cases import CLEAN, DAYS, entry, found, market_of, scaled
from tests.simulated import simulated_prices

MARKET = market_of(CLEAN)


def frozen(start, stop, tickers):
    prices = CLEAN.copy()
    prices.loc[DAYS[start:stop], tickers] = np.nan
    return prices.fillna(prices[tickers].ffill())


def test_made_up_business_days_pass_with_no_finding():
    assert validate(market_of(CLEAN, exchange=None)) == ()


def test_importing_the_module_does_not_import_great_expectations():
    code = "import sys, ssdfolio.market.validation; sys.exit('great_expectations' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_each_fault_of_a_stock_is_named_with_its_ticker_and_day(monkeypatch):
    monkeypatch.setattr(validation_tables, "BATCH_ROWS", 600)
    prices = scaled((200, None, 1.6), (250, None, 0.56), (20, 22, np.nan), prices=frozen(100, 107, ["A0"]))
    prices = scaled((0, 50, np.nan), (150, 160, np.nan), (280, None, np.nan), prices=prices, ticker="A3")
    findings = validate(market_of(prices))
    assert found(findings) == [
        ("warning", "delisted", "A3", 279),
        ("warning", "extreme-move", "A0", 250),
        ("warning", "gap", "A3", 150),
        ("warning", "stale-run", "A0", 100),
        ("note", "gap", "A0", 20),
        ("note", "late-listing", "A3", 51),
    ]
    assert str(DAYS[200].date()) in findings[1].message


def test_a_move_is_not_warned_of_twice_nor_once_the_study_calls_it_real():
    market = market_of(scaled((100, None, 1.6), (200, None, 2 / 3)), real_moves=[entry(100)])
    assert [finding.check for finding in market.findings] == ["real-move", "possible-split"]
    assert validate(market) == ()


@pytest.mark.parametrize(
    ("prices", "expected"),
    [
        (scaled((100, 110, np.nan), ticker="IDX"), ("error", "benchmark-coverage", "IDX", 100)),
        (scaled((280, None, np.nan), ticker="IDX"), ("error", "benchmark-coverage", "IDX", 280)),
        (scaled((297, None, 0.5), ticker="IDX"), ("error", "extreme-move", "IDX", 297)),
        (scaled((100, None, 0.8), ticker="IDX"), ("warning", "extreme-move", "IDX", 100)),
        (frozen(100, 130, ["IDX"]), ("error", "stale-run", "IDX", 100)),
        (CLEAN.drop(DAYS[100:125]), ("error", "calendar-gap", None, 100)),
        (CLEAN.drop(DAYS[100:102]), ("warning", "calendar-gap", None, 100)),
        (frozen(100, 101, list(CLEAN)), ("warning", "padded-day", None, 100)),
    ],
)
def test_a_fault_of_the_index_or_of_whole_days_is_named_once(prices, expected):
    assert found(validate(market_of(prices))) == [expected]


def test_rows_on_an_exchanges_holidays_are_named():
    (finding,) = validate(market_of(CLEAN, exchange="XNYS"))
    assert (finding.check, str(finding.date)) == ("closed-day", "2018-01-15")


def _redated(rows):
    return replace(MARKET, returns=MARKET.returns.iloc[rows], benchmark=MARKET.benchmark.iloc[rows])


def _with_cell(value):
    returns = MARKET.returns.copy()
    returns.loc[DAYS[7], "A1"] = value
    return replace(MARKET, returns=returns)


@pytest.mark.parametrize(
    ("market", "expected"),
    [
        (_redated([0, 1, 1, 2]), ("error", "dates", None, 2)),
        (_redated([0, 2, 1, 3]), ("error", "dates", None, 2)),
        (_redated([]), ("error", "empty", None, None)),
        (_with_cell(np.inf), ("error", "finite", "A1", 7)),
        (_with_cell(-np.inf), ("error", "finite", "A1", 7)),
        (replace(MARKET, returns=MARKET.returns.astype({"A1": str})), ("error", "types", "A1", None)),
    ],
)
def test_a_malformed_table_is_an_error(market, expected):
    assert [finding for finding in found(validate(market)) if finding[0] == "error"] == [expected]


@pytest.mark.parametrize(
    ("currencies", "accepted", "expected"),
    [
        ({"A3": "USD"}, False, ("error", "A3")),
        ({"A3": "USD"}, True, ("warning", "A3")),
        ({"A3": "GBP"}, False, ("warning", "A3")),
        ({"IDX": "USD"}, False, ("warning", "IDX")),
    ],
)
def test_mixed_currencies_are_named(currencies, accepted, expected):
    quoted = dict.fromkeys(CLEAN, "GBp") | {"IDX": "GBP"} | currencies
    (finding,) = validate(market_of(CLEAN, {"currencies": quoted}, mixed_currencies=accepted))
    assert (finding.severity, finding.ticker, finding.check) == (*expected, "currencies")


@pytest.mark.parametrize(("index", "checks"), [("^DJI", ["price-index"]), ("^SP500TR", [])])
def test_an_index_without_dividends_is_warned_of(index, checks):
    market = market_of(CLEAN.rename(columns={"IDX": index}), benchmark=index)
    assert [finding.check for finding in validate(market)] == checks


def test_every_failing_ticker_is_named_however_many_there_are():
    prices = simulated_prices(days=30, stocks=250)
    prices.iloc[20:, :-1] *= 1.7
    days = pd.Series([finding.date for finding in validate(market_of(prices)) if finding.check == "extreme-move"])
    assert days.value_counts().to_dict() == {DAYS[20].date(): 250}
