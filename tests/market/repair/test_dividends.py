import numpy as np
import pytest

from tests.market.cases import CLEAN, DAYS, events, found, has_true_returns, is_untouched, market_of, scaled

ROWS = (40, 100, 160, 220)


def paying(share, rows=ROWS):
    """Closes that, with dividends of `share` of the ex-date's close, earn the clean returns."""
    closes = scaled(*[(0, row, 1 + share) for row in rows])
    return closes, {"dividends": events({row: share * closes["A0"].iloc[row] for row in rows})}


@pytest.mark.parametrize("share", [0.005, 0.04])
def test_dividends_are_added_to_raw_closes(share):
    closes, quotes = paying(share)
    market = market_of(closes, quotes)
    assert has_true_returns(market)
    assert np.allclose(market.prices, CLEAN)
    assert market.raw_close.equals(closes)
    assert found(market.findings) == [("repair", "dividends", "A0", 40)]


def test_dividends_and_a_split_are_applied_together():
    closes, quotes = paying(0.01)
    quotes["dividends"].iloc[:2] *= 2
    assert has_true_returns(market_of(scaled((0, 150, 2), prices=closes), quotes | {"splits": events({150: 2})}))


def test_a_special_dividend_of_half_the_price_is_no_split():
    market = market_of(*paying(1.0, [150]))
    assert has_true_returns(market)
    assert [finding.check for finding in market.findings] == ["dividends"]


def test_adjusted_closes_get_no_dividends_again():
    market = market_of(CLEAN, paying(0.01)[1] | {"adjusted": frozenset({"A0"})})
    assert is_untouched(market, CLEAN)
    assert market.findings == ()


def _adjusted_from_cents():
    return scaled(*[(0, row, 1 / 1.005) for row in ROWS], prices=paying(0.005)[0].round(2))


@pytest.mark.parametrize(
    ("closes", "share"),
    [
        pytest.param(CLEAN, 0.04, id="no fall on the ex-dates"),
        pytest.param(_adjusted_from_cents(), 0.005, id="whole cents only at the end"),
        pytest.param(CLEAN.astype("float32").astype(float), 0.005, id="Yahoo's digits"),
    ],
)
def test_adjusted_prices_under_the_name_close_are_recognised(closes, share):
    quotes = paying(share)[1]
    assert is_untouched(market := market_of(closes, quotes), closes)
    assert found(market.findings) == [("warning", "dividends", "A0", 40)]
    assert not is_untouched(market_of(closes, quotes, dividends="apply"), closes)


def test_the_study_can_ignore_dividends():
    closes, quotes = paying(0.04)
    assert is_untouched(market_of(closes, quotes, dividends="ignore"), closes)


def test_a_dividend_in_the_wrong_unit_is_named_and_not_applied():
    closes, quotes = paying(0.01)
    quotes["dividends"].loc[DAYS[100]] *= 100
    market = market_of(closes, quotes)
    assert market.returns["A0"][DAYS[100]] == np.log(closes["A0"]).diff()[DAYS[100]]
    assert ("warning", "dividends", "A0", 100) in found(market.findings)


def test_a_gain_that_the_vendor_made_up_from_a_dividend_is_named():
    def beside(adjusted, closes):
        quotes = {
            "adjusted": frozenset({"A0"}),
            "raw_close": closes[["A0"]],
            "dividends": events({150: 0.12 * closes["A0"].iloc[149]}),
        }
        return found(market_of(adjusted, quotes).findings)

    assert beside(scaled((0, 150, 0.88)), CLEAN) == [("warning", "dividends", "A0", 150)]
    assert beside(CLEAN, scaled((0, 150, 1 / 0.88))) == []
