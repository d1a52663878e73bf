import numpy as np
import pandas as pd
import pytest

from ssdfolio.market import datasets
from ssdfolio.market.revisions import keep_unrevised, revised
from tests.market.cases import CLEAN, DAYS, market_of, scaled
from tests.reference import reference


def changes(market, previous):
    return [(change.ticker, DAYS.get_loc(change.date)) for change in revised(market, previous).itertuples()]


def corrected(prices, row, by=0.01):
    prices = prices.copy()
    prices.loc[DAYS[row], "A0"] += by
    return prices


@pytest.mark.parametrize("benchmark", ["IDX", "equal-weight"])
@pytest.mark.parametrize("decimals", [2, 4, 6, 15])
def test_dividend_after_dividend_leaves_the_first_returns_the_same_to_the_bit(decimals, benchmark, tmp_path):
    first = kept = market_of(CLEAN[:200].round(decimals), benchmark=benchmark)

    for rows, factor in [(220, 0.9931), (230, 0.9931), (250, 0.9712), (300, 0.9712 / 3)]:
        fresh = market_of((CLEAN[:rows] * factor).round(decimals), benchmark=benchmark)
        assert revised(fresh, kept).empty
        kept = datasets.read(datasets.write(keep_unrevised(fresh, kept), tmp_path), tmp_path)

        assert kept.returns[:199].equals(first.returns)
        assert kept.benchmark[:199].equals(first.benchmark)
        assert kept.prices.equals(fresh.prices)


@pytest.mark.parametrize(
    ("before", "factor", "after"), [(2, 1, 2), (2, 2, 2), (2, 0.99, 4), (4, 0.99, 4), (6, 0.99, 6)]
)
def test_a_cent_on_one_price_is_a_correction(before, factor, after):
    previous = market_of(prices := CLEAN.round(before))
    market = market_of(corrected((prices * factor).round(after), 100))

    kept = keep_unrevised(market, previous)

    assert changes(market, previous) == changes(kept, previous) == [("A0", 100), ("A0", 101)]
    assert kept.returns["A0"][DAYS[100:102]].equals(market.returns["A0"][DAYS[100:102]])


def test_many_small_corrections_are_not_taken_for_rounding():
    prices = CLEAN.round(2)
    prices.loc[DAYS[100:160:2], "A0"] += 0.01

    assert changes(market_of(prices), market_of(CLEAN.round(2))) == [("A0", row) for row in range(100, 160)]


def test_a_dividend_that_the_vendor_adds_late_revises_its_own_day_only():
    table = revised(market_of(scaled((0, 150, 0.99)).round(4)), market_of(CLEAN.round(4)))

    assert list(table["date"]) == [DAYS[150]]
    assert (table["after"] - table["before"]).item() == pytest.approx(-np.log(0.99), abs=1e-5)


def test_a_withdrawn_price_and_a_corrected_index_are_revisions():
    prices = scaled((50, 51, 1.001), ticker="IDX", prices=scaled((100, 101, np.nan)))

    assert changes(market_of(prices), market_of(CLEAN)) == [("A0", 100), ("A0", 101), ("IDX", 50), ("IDX", 51)]


def test_a_delisting_that_is_taken_back_is_a_revision(tmp_path):
    (path := tmp_path / "ends.csv").write_text(f"ticker,date,return\nA0,{DAYS[-1].date()},-0.3")

    assert changes(market_of(CLEAN), market_of(CLEAN, delistings=path)) == [("A0", 299)]


def test_returns_worked_out_from_rescaled_prices_are_kept_too():
    def given(prices):
        return market_of(prices.round(4).pct_change()[1:], {"kind": "simple-returns"})

    assert changes(given(corrected(CLEAN * 0.99, 100)), given(CLEAN)) == [("A0", 100), ("A0", 101)]


@pytest.mark.parametrize("decimals", [4, 6])
def test_the_dow_rescaled_has_no_revision(decimals):
    prices = pd.read_csv(reference("paper/dow29_prices.csv"), index_col=0, parse_dates=True)
    rescaled = (prices * np.random.default_rng(0).uniform(0.98, 1, prices.shape[1])).round(decimals)

    assert revised(market_of(rescaled, benchmark="^DJI"), market_of(prices, benchmark="^DJI")).empty


def with_yield(prices, yearly, ticker="IDX"):
    return prices.assign(**{ticker: prices[ticker] * np.exp(yearly / 252 * np.arange(len(prices)))})


@pytest.mark.parametrize("decimals", [2, 15])
@pytest.mark.parametrize("kind", ["prices", "log-returns"])
def test_a_total_return_index_in_place_of_the_price_index_is_a_revision(kind, decimals):
    def delivered(prices):
        prices = prices.round(decimals)
        return market_of(prices if kind == "prices" else np.log(prices).diff()[1:], {"kind": kind})

    fresh = delivered(with_yield(CLEAN, 0.02))

    assert np.allclose(keep_unrevised(fresh, delivered(CLEAN)).benchmark, fresh.benchmark, rtol=0, atol=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_whatever_a_home_has_seen_its_growth_is_within_rounding_of_a_fresh_homes(seed):
    random, prices, kept = np.random.default_rng(seed), CLEAN[["A0", "IDX"]].copy(), None
    decimals = random.choice([2, 4, 15])
    for rows in range(200, 300, 15):
        ticker, start = random.choice(prices.columns), random.integers(200)
        change = [
            np.full(300, np.log(random.uniform(0.97, 1))),  # a rescaling
            np.maximum(np.arange(300) - start, 0) * random.choice([1e-6, 2e-5, -8e-5]),  # a yield from some day on
            np.abs(np.arange(300) - 100) * 5e-5,  # one that turns round
            (random.random(300) < 0.5).cumsum() * 9e-5,  # small dividends
            random.normal(0, 4e-5, 300).cumsum(),  # a fund in place of its index
        ][random.integers(5)]
        prices[ticker] *= np.exp(change)
        fresh = market_of(prices[:rows].round(decimals))

        kept = keep_unrevised(fresh, kept) if kept else fresh

        drift = kept.returns.join(kept.benchmark) - fresh.returns.join(fresh.benchmark)
        assert (drift.cumsum().abs().max() <= 2.1e-4 + 4 * 10.0**-decimals / prices.min()).all()
