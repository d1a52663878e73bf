import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssdfolio.schemas.errors import InputError
from tests.market.cases import CLEAN, DAYS, TRUE_RETURNS, events, found, is_untouched, market_of, scaled

FAULTY = scaled((0, 80, 2), (0, 140, 3), (180, 181, 10), (200, 230, 100), (20, 23, np.nan))
LISTED = {"splits": events({80: 2, 290: 4}), "dividends": events({50: 1.0, 280: 0.2})}


def test_clean_prices_give_their_log_differences_exactly_and_are_not_changed():
    assert is_untouched(market := market_of(CLEAN), CLEAN)
    assert market.benchmark.equals(np.log(CLEAN["IDX"]).diff()[1:])
    assert market.findings == ()
    faulty = FAULTY.copy()
    market_of(faulty, LISTED)
    assert faulty.equals(FAULTY)


@settings(max_examples=20)
@given(st.integers(1, 298).filter(lambda row: not 19 <= row <= 22), st.sampled_from(["A0", "IDX"]))
def test_correcting_one_price_changes_only_the_two_returns_that_touch_it(row, ticker):
    before = market_of(FAULTY, LISTED)
    after = market_of(scaled((row, row + 1, 1.001), prices=FAULTY, ticker=ticker), LISTED)
    change = (after.returns.join(after.benchmark) - before.returns.join(before.benchmark)).stack().dropna()
    assert set(change[change != 0].index) == {(DAYS[row], ticker), (DAYS[row + 1], ticker)}


@pytest.mark.parametrize("days", [60, 81, 100, 146, 182, 201, 225, 231, 279])
def test_appending_prices_with_splits_and_dividends_leaves_earlier_returns_the_same_to_the_bit(days):
    whole = scaled((0, 290, 4), prices=FAULTY)
    part = market_of(whole[:days], LISTED).returns
    assert part.equals(market_of(whole, LISTED).returns[: len(part)])


@pytest.mark.parametrize("asked", [None, "^Idx", "idx"])
def test_the_index_is_found_by_its_caret_or_in_any_case(asked):
    assert market_of(CLEAN.rename(columns={"IDX": "^Idx"}), benchmark=asked).benchmark.name == "^Idx"


@pytest.mark.parametrize(
    ("prices", "keys", "message"),
    [
        (CLEAN, {"benchmark": "IDY"}, r'"IDY" is not in the data. Did you mean "IDX"\? The columns are A0, A1, A2'),
        (CLEAN, {"benchmark": None}, "Name the index with --benchmark.*A3, IDX"),
        (CLEAN.add_prefix("^"), {"benchmark": None}, "Name the index"),
        (CLEAN[["IDX"]], {}, "no stock besides the index"),
        (CLEAN[:1], {}, "no return"),
        (CLEAN, {"since": "2030-01-01"}, "none of it lies between since and until"),
        (CLEAN, {"exchange": "MARS"}, '"MARS" has no calendar'),
        (scaled((0, 100, np.nan), prices=scaled((100, None, np.nan), ticker="IDX"))[["A0", "IDX"]], {}, "no day in"),
    ],
)
def test_data_that_cannot_make_a_market_is_refused(prices, keys, message):
    with pytest.raises(InputError, match=message):
        market_of(prices, **keys)


def test_a_second_index_is_never_a_stock():
    market = market_of(CLEAN.rename(columns={"A1": "^TWO"}))
    assert list(market.returns) == ["A0", "A2", "A3"]


@pytest.mark.parametrize(("kind", "convert"), [("log-returns", np.positive), ("simple-returns", np.expm1)])
def test_returns_keep_their_first_day_and_give_no_prices(kind, convert):
    market = market_of(convert(np.log(CLEAN).diff()[1:]), {"kind": kind})
    assert np.allclose(market.returns, TRUE_RETURNS, rtol=0, atol=1e-15)
    assert market.prices.empty
    assert market.raw_close.empty


def test_a_late_listing_a_gap_and_a_delisting_touch_no_other_stock():
    market = market_of(prices := scaled((0, 50, np.nan), (100, 103, np.nan), (250, None, np.nan)))
    assert market.returns["A0"].dropna().equals(np.log(prices["A0"].dropna()).diff()[1:])
    assert market.returns.drop(columns="A0").equals(TRUE_RETURNS.drop(columns="A0"))


@given(st.sets(st.tuples(st.integers(0, 39), st.sampled_from([0, 1, 4])), max_size=12))
def test_returns_span_whichever_days_the_index_or_the_stock_lacks(holes):
    prices = CLEAN[:40].copy()
    for place in holes:
        prices.iloc[place] = np.nan
    market = market_of(prices)
    on_index_days = np.log(prices.dropna(subset="IDX"))
    expected = on_index_days.ffill().diff().where(on_index_days.notna())[1:]
    if market.benchmark.notna().all():  # a long hole in the index is left for validation
        pd.testing.assert_frame_equal(market.returns.join(market.benchmark), expected, check_freq=False, atol=1e-12)


def test_days_that_the_index_lacks_are_named():
    market = market_of(scaled((0, 30, np.nan), (100, 102, np.nan), ticker="IDX"))
    assert found(market.findings) == [("warning", "benchmark-coverage", "IDX", row) for row in (30, 100)]


def test_since_and_until_cut_the_data_and_its_findings():
    market = market_of(scaled((0, 250, 2)), since=DAYS[50].date(), until=DAYS[200].date())
    assert np.allclose(market.returns, TRUE_RETURNS[50:200], rtol=0, atol=1e-12)
    assert market.findings == ()


def test_membership_is_read_and_its_mismatches_are_named(tmp_path):
    path = tmp_path / "members.csv"
    path.write_text("ticker,start,end\nA0,2018-03-01,\nA1,,2018-06-29\nA2,,\nLEH,,2018-09-14\n")
    market = market_of(CLEAN, membership=path)
    assert market.membership.set_index("ticker").loc["A1", "end"] == pd.Timestamp("2018-06-29")
    assert [("LEH" in finding.message, "A3" in finding.message) for finding in market.findings] == [
        (True, False),
        (False, True),
    ]
    path.write_text("ticker,start,end\nLEH,2018-03-01,\n")
    with pytest.raises(InputError, match="names none of the stocks"):
        market_of(CLEAN, membership=path)


def test_weekends_padded_with_the_last_price_are_left_out():
    market = market_of(CLEAN.asfreq("D").ffill())
    assert is_untouched(market, CLEAN)
    assert market.prices.equals(CLEAN)
    assert [(finding.severity, finding.check) for finding in market.findings] == [("repair", "padded-day")]
