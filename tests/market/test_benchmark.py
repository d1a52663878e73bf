import numpy as np

from ssdfolio.market import datasets
from ssdfolio.market.validation import validate
from tests.market.cases import CLEAN, market_of, scaled

STOCKS = CLEAN.drop(columns="IDX")


def test_equal_weight_is_the_mean_simple_return_of_the_stocks_that_have_one(tmp_path):
    prices = scaled((0, 100, np.nan), prices=STOCKS)

    market = market_of(prices.assign(**{"^IDX": CLEAN["IDX"]}), benchmark="equal-weight")
    stored = datasets.read(datasets.write(market, tmp_path), tmp_path)

    assert stored.benchmark.name == "equal-weight"
    assert np.allclose(np.expm1(stored.benchmark), prices.pct_change()[1:].mean(axis=1), rtol=0, atol=1e-14)


def test_a_column_of_that_name_is_the_index():
    market = market_of(CLEAN.rename(columns={"IDX": "equal-weight"}), benchmark="equal-weight")

    assert np.allclose(market.benchmark, np.log(CLEAN["IDX"]).diff()[1:])


def test_a_stocks_leap_is_not_blamed_on_the_index_made_from_it():
    market = market_of(scaled((100, None, 7.5), prices=STOCKS), benchmark="equal-weight", repairs=[])

    assert {finding.ticker for finding in (*market.findings, *validate(market))} == {"A0"}
