import numpy as np
import pytest

from tests.market.cases import CLEAN, DAYS, found, has_true_returns, is_untouched, market_of, scaled

WILD = [(151, None, 1.25), (152, None, 0.6), (154, None, 1.15)]


def halted(prices, row, jitter=0.0):
    noise = np.random.default_rng(0).normal(0, jitter, len(DAYS) - row)
    prices.loc[DAYS[row:], "A0"] = prices["A0"].iloc[row] * (1 + noise)
    return prices


@pytest.mark.parametrize("factor", [100, 0.01])
@pytest.mark.parametrize(
    "spans", [[(150, 151)], [(100, 160)], [(0, 1)], [(0, 200)], [(298, 299)], [(50, 52), (53, 90), (280, 290)]]
)
def test_prices_in_the_wrong_unit_are_brought_back(spans, factor):
    market = market_of(scaled(*[(*span, factor) for span in spans]))
    assert has_true_returns(market)
    assert np.allclose(market.prices, CLEAN, rtol=1e-12)
    assert np.allclose(market.raw_close, CLEAN, rtol=1e-12)
    assert [finding.check for finding in market.findings] == ["unit-slip"] * len(spans)


def test_a_whole_row_in_the_wrong_unit_is_repaired_with_its_index():
    prices = CLEAN.copy()
    prices.iloc[150] *= 100
    assert np.allclose(market_of(prices).prices, CLEAN, rtol=1e-12)


@pytest.mark.parametrize(
    "prices",
    [
        pytest.param(scaled((150, None, 0.01), *WILD), id="wild days follow"),
        pytest.param(scaled((150, None, 0.01), (151, None, 1.08), (152, None, 0.93), (154, None, 1.09)), id="rough"),
        pytest.param(scaled((150, 151, 0.01), (151, None, np.nan)), id="the prices end"),
        pytest.param(halted(scaled((150, None, 0.01)), 150), id="the last price is repeated"),
        pytest.param(halted(scaled((150, None, 0.01)), 150, 1e-7), id="it only jitters"),
        pytest.param(halted(scaled((150, None, 0.01)), 151), id="it trades once more"),
        pytest.param(scaled((297, None, 0.01)), id="too recent to tell"),
        pytest.param(scaled((150, None, 1 / 37)), id="no ratio that a split has"),
    ],
)
def test_a_collapse_is_a_real_loss(prices):
    market = market_of(prices)
    assert is_untouched(market, prices)
    assert market.raw_close.equals(prices)
    assert [(finding.severity, finding.check) for finding in market.findings][:1] == [("warning", "possible-split")]


def test_a_reverse_split_months_later_does_not_undo_a_collapse():
    collapsed = scaled((150, None, 0.01), *WILD)
    market = market_of(scaled((290, None, 100), prices=collapsed))
    assert np.allclose(market.returns, market_of(collapsed).returns, rtol=0, atol=1e-12)


def test_an_old_change_of_unit_does_not_excuse_a_collapse():
    market = market_of(halted(scaled((0, 50, 0.01), (150, None, 0.01)), 150))
    assert np.expm1(market.returns["A0"][DAYS[150]]) == pytest.approx(-0.99, abs=0.001)


@pytest.mark.parametrize("row", [245, 280, 299])
@pytest.mark.parametrize("beside_adjusted", [False, True])
def test_a_recent_reverse_split_leaves_the_closes_as_traded_and_asks_to_be_listed(row, beside_adjusted, tmp_path):
    traded = scaled((row, None, 100))
    prices, quotes = traded, {}
    if beside_adjusted:
        prices, quotes = scaled((0, None, 100)), {"adjusted": frozenset({"A0"}), "raw_close": traded[["A0"]]}
    market = market_of(prices, quotes)
    assert has_true_returns(market)
    assert market.raw_close.equals(traded)
    assert found(market.findings)[-1] == ("warning", "possible-split", "A0", row)

    (path := tmp_path / "splits.csv").write_text("ticker,date,ratio\n" + market.findings[-1].message.split()[-1])
    assert "warning" not in {finding.severity for finding in market_of(prices, quotes, splits=path).findings}
