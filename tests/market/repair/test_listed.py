import numpy as np
import pytest

from ssdfolio.schemas.errors import InputError
from tests.market.cases import CLEAN, DAYS, entry, events, found, has_true_returns, is_untouched, market_of, scaled

ADJUSTED = {"adjusted": frozenset({"A0"})}


def with_split(prices, ratio, quotes=None, **settings):
    return market_of(prices, {"splits": events({150: ratio}), **(quotes or {})}, **settings)


@pytest.fixture
def splits_file(tmp_path):
    def write(*lines):
        (path := tmp_path / "splits.csv").write_text("\n".join(["ticker,date,ratio", *lines]))
        return path

    return write


@pytest.mark.parametrize("quotes", [{}, ADJUSTED], ids=["close", "adjusted close"])
@pytest.mark.parametrize("ratio", [2, 1.5, 1.25, 7, 0.1])
@pytest.mark.parametrize(
    "vendor",
    [
        pytest.param([(0, 150, 1)], id="did not"),
        pytest.param([], id="did"),
        pytest.param([(0, 150, -1)], id="did twice"),
        pytest.param([(0, 150, 2)], id="did backwards"),
        pytest.param([(0, 147, 1)], id="broke early"),
        pytest.param([(0, 154, 1)], id="broke late"),
        pytest.param([(148, 150, -1)], id="did twice for two days"),
    ],
)
def test_a_listed_split_is_applied_exactly_once_whatever_the_vendor_did(vendor, ratio, quotes):
    market = with_split(scaled(*[(start, stop, ratio**power) for start, stop, power in vendor]), ratio, quotes)
    assert has_true_returns(market)
    assert np.allclose(market.prices, CLEAN, rtol=1e-12)
    assert np.allclose(market.raw_close, scaled((0, 150, ratio)), rtol=1e-12)
    assert {finding.severity for finding in market.findings} - {"note"} == ({"repair"} if vendor else set())


def test_a_split_in_both_the_source_and_the_file_is_applied_once(splits_file):
    path = splits_file(f"A0,{DAYS[152].date()},2:1")
    market = with_split(scaled((0, 150, 2)), 2, splits=path)
    assert has_true_returns(market)
    assert market.raw_close["A0"].iloc[0] == 2 * CLEAN["A0"].iloc[0]


def test_two_splits_a_few_days_apart_are_each_applied():
    assert has_true_returns(market_of(scaled((0, 150, 2), (0, 155, 2)), {"splits": events({150: 2, 155: 2})}))


def test_a_split_on_a_day_with_no_price_falls_on_the_next():
    market = with_split(scaled((0, 150, 3), (150, 152, np.nan)), 3)
    assert market.returns["A0"][DAYS[152]] == pytest.approx(np.log(CLEAN["A0"].iloc[152] / CLEAN["A0"].iloc[149]))


def test_splits_outside_the_data_change_nothing_and_a_strange_ticker_is_named(splits_file):
    market = market_of(CLEAN, splits=splits_file("A0,2001-01-02,2", f"A0,{DAYS[0].date()},2", "a9,2018-06-01,2"))
    assert is_untouched(market, CLEAN)
    assert [(finding.check, "a9" in finding.message) for finding in market.findings] == [("unknown-ticker", True)]


def test_a_split_just_after_the_last_close_is_warned_of():
    assert found(with_split(CLEAN[:150], 2).findings) == [("warning", "coming-split", "A0", 149)]


def test_a_crash_just_after_an_unapplied_split_is_not_taken_for_it():
    crash = scaled((153, None, 2 / 3))
    market = with_split(scaled((0, 150, 1.5), prices=crash), 1.5)
    assert np.allclose(market.prices, crash)
    assert ("warning", "unclear-split", "A0", 153) in found(market.findings)


def test_a_crash_with_a_rough_week_after_it_is_left_alone_near_an_applied_split():
    crash = scaled((160, None, 0.5), (161, None, 0.93), (162, None, 1.06), (163, None, 0.95), (164, None, 1.05))
    market = with_split(crash, 2, ADJUSTED)
    assert is_untouched(market, crash)
    assert found(market.findings) == [("warning", "unclear-split", "A0", 160)]


def test_a_split_too_small_to_see_is_trusted_in_adjusted_closes_and_flagged_in_others():
    assert has_true_returns(market := with_split(CLEAN, 1.02, ADJUSTED))
    assert market.findings == ()
    assert ("warning", "unclear-split", "A0", 150) in found(with_split(CLEAN, 1.02).findings)


@pytest.mark.parametrize("applied", [True, False])
def test_a_small_split_is_treated_as_the_vendor_treated_the_last_large_one(applied):
    prices = CLEAN if applied else scaled((0, 80, 2), (0, 150, 1.002))
    assert has_true_returns(market_of(prices, {"splits": events({80: 2, 150: 1.002})}))


def test_the_study_can_force_a_split_or_forbid_it():
    hidden = scaled((0, 150, 1.02))
    assert has_true_returns(with_split(hidden, 1.02, ADJUSTED, force_splits=[entry(150)]))
    halved = scaled((0, 150, 2))
    assert is_untouched(market := with_split(halved, 2, real_moves=[entry(150)]), halved)
    assert market.raw_close.equals(halved)
    assert is_untouched(with_split(halved, 2, repairs=[]), halved)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"force_splits": [entry(10)]}, "no split is listed for that day"),
        ({"real_moves": [entry(10, "ZZ")]}, 'real_moves names "ZZ"'),
        ({"real_moves": ["A0"]}, "not a ticker and a day"),
    ],
)
def test_an_overruling_that_fits_nothing_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        with_split(CLEAN, 2, **settings)


def test_a_listed_split_is_taken_out_of_returns_too():
    returns = np.log(scaled((0, 150, 2))).diff()[1:]
    assert has_true_returns(with_split(returns, 2, {"kind": "log-returns"}))
