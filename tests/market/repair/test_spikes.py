import numpy as np
import pytest

from tests.market.cases import CLEAN, DAYS, entry, found, has_true_returns, is_untouched, market_of, scaled


@pytest.mark.parametrize(("days", "factor"), [(1, 2), (1, 0.1), (2, 1 / 3), (5, 10), (1, 1000)])
def test_a_spike_by_a_whole_ratio_is_divided_out(days, factor):
    market = market_of(scaled((150, 150 + days, factor)))
    assert has_true_returns(market)
    assert np.allclose(market.raw_close, CLEAN, rtol=1e-12)
    assert found(market.findings) == [("repair", "spike", "A0", 150)]


@pytest.mark.parametrize("factor", [1.45, 0.6, 3.5])
def test_any_other_spike_gives_way_to_the_last_good_price(factor):
    expected = CLEAN.copy()
    expected.loc[DAYS[150], "A0"] = CLEAN["A0"].iloc[149]
    market = market_of(scaled((150, 151, factor)))
    assert market.prices.equals(expected)
    assert np.allclose(market.returns["A0"], np.log(expected["A0"]).diff()[1:], rtol=0, atol=1e-12)


def test_two_spikes_with_one_good_price_between_are_both_repaired():
    assert has_true_returns(market_of(scaled((150, 151, 10), (152, 153, 10))))


def test_a_spike_in_the_index_is_repaired_and_disturbs_no_stock():
    market = market_of(scaled((150, 151, 10), ticker="IDX"))
    assert np.allclose(market.prices, CLEAN, rtol=1e-12)
    assert found(market.findings) == [("repair", "spike", "IDX", 150)]


@pytest.mark.parametrize(
    "moves",
    [
        pytest.param([0.65, 1.35], id="a crash and a part recovery"),
        pytest.param([0.6, 1.66, 0.9, 1.12, 0.88, 1.1], id="a round trip amid turmoil"),
        pytest.param([1.2, 1 / 1.2], id="a rumour denied"),
        pytest.param([1.45, 1, 1, 1 / 1.45], id="a bid withdrawn"),
        pytest.param([2.5, 1.8, 0.55, 0.97, 0.8], id="a short squeeze"),
    ],
)
def test_real_reversals_are_left_alone(moves):
    prices = scaled(*[(150 + day, None, move) for day, move in enumerate(moves)])
    assert is_untouched(market_of(prices), prices)


@pytest.mark.parametrize("factor", [10, 100])
def test_a_move_that_the_study_calls_real_is_left_alone(factor):
    prices = scaled((150, 151, factor))
    market = market_of(prices, real_moves=[entry(150)])
    assert is_untouched(market, prices)
    assert market.raw_close.equals(prices)
