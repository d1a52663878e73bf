import numpy as np
import pytest

from tests.market.cases import CLEAN, DAYS, entry, found, has_true_returns, is_untouched, market_of, scaled


@pytest.mark.parametrize("ratio", [2, 3, 7, 20, 1 / 2, 1 / 10])
def test_a_whole_ratio_in_a_calm_stock_is_repaired_exactly(ratio):
    market = market_of(raw := scaled((0, 150, ratio)))
    assert has_true_returns(market)
    assert market.raw_close.equals(raw)
    assert found(market.findings) == [("repair", "unlisted-split", "A0", 150)]


def test_the_ratio_is_measured_after_the_markets_move():
    fall = CLEAN.mul(np.where(DAYS[150] > DAYS, 1, 0.92), axis=0)
    assert np.allclose(market_of(scaled((0, 150, 2), prices=fall)).prices, fall)


def test_a_three_for_two_is_pointed_out_with_a_line_that_repairs_it(tmp_path):
    prices = scaled((0, 150, 1.5))
    market = market_of(prices)
    assert is_untouched(market, prices)
    assert found(market.findings) == [("warning", "possible-split", "A0", 150)]
    (path := tmp_path / "splits.csv").write_text("ticker,date,ratio\n" + market.findings[0].message.split()[-1])
    assert has_true_returns(market_of(prices, splits=path))


def _flat(prices, start, stop, wobble):
    prices.loc[DAYS[start:stop], "A0"] = prices["A0"].iloc[start] * (1 + wobble * (np.arange(stop - start) % 2))
    return prices


@pytest.mark.parametrize(
    "prices",
    [
        pytest.param(scaled((150, None, 0.5), (151, None, 0.93), (153, None, 1.07)), id="rough after"),
        pytest.param(scaled((150, None, 0.5), (120, None, 0.85), (130, None, 1.1)), id="rough before"),
        pytest.param(scaled((150, None, 0.46)), id="off the ratio"),
        pytest.param(scaled((297, None, 0.5)), id="too recent to tell"),
        pytest.param(scaled((150, None, 0.5), (140, 150, np.nan)), id="after a suspension"),
        pytest.param(_flat(scaled((150, None, 2)), 150, 300, 0.001), id="a takeover at twice the price"),
        pytest.param(_flat(scaled((150, None, 0.5)), 150, 300, 0), id="a crash and then a halt"),
    ],
)
def test_weaker_evidence_gives_a_warning_and_no_repair(prices):
    market = market_of(prices)
    assert np.array_equal(market.prices, prices, equal_nan=True)
    assert [(finding.severity, finding.check) for finding in market.findings] == [("warning", "possible-split")]


def test_the_study_can_overrule_it():
    prices = scaled((0, 150, 2))
    assert is_untouched(market := market_of(prices, real_moves=[entry(150)]), prices)
    assert found(market.findings) == [("note", "real-move", "A0", 150)]
    assert is_untouched(market_of(prices, repairs=["spikes"]), prices)


def test_given_returns_are_only_warned_of():
    returns = np.log(prices := scaled((0, 150, 2))).diff()[1:]
    assert is_untouched(market := market_of(returns, {"kind": "log-returns"}), prices)
    assert found(market.findings) == [("warning", "possible-split", "A0", 150)]
