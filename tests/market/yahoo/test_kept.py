import datetime as dt
import gzip
import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from ssdfolio.market.ingest import ingest
from ssdfolio.market.prepare import prepare
from ssdfolio.schemas.errors import InputError, OperationalError
from ssdfolio.schemas.source import Source
from tests.simulated import simulated_prices
from tests.yahoo_stub import stub_yahoo

PRICES = simulated_prices(days=140, stocks=2).rename(columns={"IDX": "^IDX"})
DAYS, A0 = PRICES.index, PRICES["A0"]
SOURCE = Source(tickers=("A0", "A1"), benchmark="^IDX", exchange="24/5")


@pytest.fixture
def yahoo():
    with stub_yahoo(PRICES) as stub:
        yield stub


@pytest.fixture
def fetch(yahoo, tmp_path):
    def fetch(**changes):
        source = SOURCE.model_copy(update=changes)
        return prepare(ingest(source, tmp_path), source)

    return fetch


def found(market):
    return [(finding.check, finding.ticker, finding.date) for finding in market.findings]


def test_a_download_gives_returns_of_adjusted_closes_and_the_prices_that_were_paid(yahoo, fetch):
    # As at Yahoo, Close is adjusted for the split already, and Adj Close for the dividend too.
    close = A0.where(A0.index >= DAYS[30], A0 / 0.99)
    yahoo.serve("A0", A0, close, dividends={DAYS[30]: 0.5}, splits={DAYS[80]: 4}, currency="EUR")
    market = fetch()
    assert np.array_equal(market.returns, np.log(PRICES[["A0", "A1"]]).diff()[1:])
    assert np.array_equal(market.raw_close["A0"], close.where(A0.index >= DAYS[80], 4 * close))
    assert market.currencies == {"A0": "EUR", "A1": "USD", "^IDX": "USD"}
    assert found(market) == []


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Pacific/Auckland", "America/Los_Angeles"])
def test_bars_keep_their_local_dates(yahoo, fetch, zone):
    yahoo.serve("A0", A0, zone=zone)
    assert np.array_equal(fetch().prices["A0"], A0)


@pytest.mark.parametrize("fault", [429, 500, "500 json", "maintenance", "offline"])
def test_a_passing_fault_is_retried_with_longer_and_longer_waits(yahoo, fetch, fault):
    yahoo.fail("A1", fault, fault, fault)
    assert np.array_equal(fetch().prices, PRICES)
    assert yahoo.waits == [2, 4, 8]


@pytest.mark.parametrize("fault", [429, "500 json"])
def test_a_lasting_fault_stops_the_run_and_is_never_taken_for_a_delisting(yahoo, fetch, fault):
    fetch()
    yahoo.fail("A1", *[fault] * 5)
    with pytest.raises(OperationalError, match=r"did not serve A1 in 5 tries \(HTTP (429|500)\)"):
        fetch()


def test_an_unknown_stock_is_named_and_left_out(yahoo, fetch):
    market = fetch(tickers=("A0", "GONE"))
    assert list(market.returns) == ["A0"]
    assert found(market) == [("yahoo-missing", "GONE", None)]
    assert yahoo.waits == [2, 8]


@pytest.mark.parametrize("fault", [404, "empty"])
@pytest.mark.parametrize("kept", [False, True])
def test_an_empty_reply_for_a_valid_ticker_is_asked_for_again(yahoo, fetch, fault, kept):
    if kept:
        yahoo.serve_all(PRICES[:100])
        fetch()
        yahoo.serve_all(PRICES)
    yahoo.fail("A0", fault, fault)
    yahoo.fail("^IDX", fault)
    market = fetch()
    assert np.array_equal(market.prices, PRICES)
    assert (found(market), yahoo.waits) == ([], [2, 8])


def test_the_equal_weight_benchmark_is_not_asked_of_yahoo(yahoo, fetch):
    market = fetch(benchmark="equal-weight")
    assert np.allclose(np.expm1(market.benchmark), PRICES[["A0", "A1"]].pct_change()[1:].mean(axis=1))
    assert (found(market), yahoo.waits) == ([], [])


@pytest.mark.parametrize("changes", [{"benchmark": "GONE"}, {"tickers": ("GONE",)}])
def test_a_study_left_without_its_index_or_any_stock_is_bad_input(fetch, changes):
    with pytest.raises(InputError, match="Yahoo has no prices for GONE"):
        fetch(**changes)


def test_a_delisted_stock_keeps_its_history(yahoo, fetch):
    yahoo.serve_all(PRICES[:100])
    before = fetch()
    yahoo.serve_all(PRICES)
    yahoo.delist("A1")
    after = fetch()
    assert after.returns["A1"].dropna().equals(before.returns["A1"])
    assert found(after) == [("yahoo-missing", "A1", DAYS[99].date())]


def test_jitter_a_dividend_and_a_split_leave_old_returns_the_same_to_the_bit(yahoo, fetch):
    yahoo.serve_all(PRICES[:100])
    before = fetch()
    yahoo.serve_all(PRICES * np.random.default_rng(0).uniform(1 - 1e-5, 1 + 1e-5, PRICES.shape))
    close = (A0 / 2).where(A0.index < DAYS[110], A0 * 0.98 / 2)
    dividends = {DAYS[110]: 0.02 * close[DAYS[109]]}
    yahoo.serve("A0", yahoo.listings["A0"][0] * 0.98 / 2, close, dividends=dividends, splits={DAYS[120]: 2})
    after = fetch()
    assert np.array_equal(after.returns[:99], before.returns)
    assert np.array_equal(after.benchmark[:99], before.benchmark)
    assert np.allclose(after.returns["A0"], np.log(A0).diff()[1:], rtol=0, atol=3e-5)
    assert found(after) == []


def test_a_revised_price_is_taken_and_reported_and_moves_only_its_two_returns(yahoo, fetch):
    before = fetch()
    yahoo.serve("A0", 0.97 * A0.mask(A0.index == DAYS[50], A0 * 1.01))
    after = fetch()
    change = (after.returns - before.returns)["A0"]
    assert change[change != 0].to_dict() == pytest.approx({DAYS[50]: np.log(1.01), DAYS[51]: -np.log(1.01)})
    assert found(after) == [("yahoo-revision", "A0", DAYS[50].date())]
    assert str(DAYS[51].date()) in after.findings[0].message
    assert found(fetch()) == []


def test_days_that_yahoo_withdraws_keep_their_returns(yahoo, fetch):
    before = fetch()
    yahoo.serve("A0", 0.9 * A0.mask(A0.index == DAYS[70])[20:])
    after = fetch()
    assert after.returns.equals(before.returns)
    assert np.allclose(after.prices["A0"], 0.9 * A0)
    assert found(after) == [("yahoo-withdrawn", "A0", DAYS[0].date())]


def test_a_symbol_given_to_another_company_is_not_joined_to_the_old_one(yahoo, fetch):
    yahoo.serve("A0", A0[:60])
    fetch()
    yahoo.serve("A0", 7 * A0[100:])
    market = fetch()
    assert market.returns["A0"].last_valid_index() == DAYS[59]
    assert "another company" in market.findings[0].message


def test_an_earlier_start_extends_the_history_without_a_revision(fetch):
    late = fetch(since=DAYS[60].date())
    whole = fetch(since=dt.date(2000, 1, 1))
    assert whole.returns.loc[DAYS[61] :].equals(late.returns)
    assert (len(whole.returns), found(whole)) == (139, [])
    assert fetch(since=DAYS[60].date()).returns.equals(late.returns)


@pytest.mark.parametrize(("hour", "last"), [(11, -2), (16.1, -2), (18, -1)])
def test_a_bar_counts_only_once_its_session_has_settled(yahoo, fetch, hour, last):
    yahoo.now = (DAYS[-1] + pd.Timedelta(hours=hour)).tz_localize("America/New_York")
    assert fetch().returns.index[-1] == DAYS[last]


@pytest.mark.parametrize("bad", [-3.0, 0.0, np.inf, np.nan])
def test_an_impossible_adjusted_close_is_named_and_left_empty(yahoo, fetch, bad):
    yahoo.serve("A0", A0.mask(A0.index == DAYS[40], bad), A0)
    market = fetch()
    assert market.returns["A0"][DAYS[41]] == pytest.approx(np.log(A0.iloc[41] / A0.iloc[39]))
    assert found(market) == [("yahoo-bad-price", "A0", DAYS[40].date())]


def test_every_reply_is_kept_as_it_came(yahoo, fetch, tmp_path):
    fetch()
    yahoo.serve("A0", A0 / 2)
    fetch()
    replies = [json.loads(gzip.decompress(path.read_bytes())) for path in tmp_path.glob("yahoo/A0-*/replies/*")]
    firsts = {reply["chart"]["result"][0]["indicators"]["adjclose"][0]["adjclose"][0] for reply in replies}
    assert firsts == {A0.iloc[0], A0.iloc[0] / 2}


def test_a_damaged_history_is_set_aside_and_fetched_again(fetch, tmp_path):
    before = fetch()
    (path,) = tmp_path.glob("yahoo/A0-*/history.parquet")
    path.write_bytes(path.read_bytes()[:200])
    after = fetch()
    assert after.returns.equals(before.returns)
    assert found(after) == [("yahoo-damaged", "A0", None)]


def test_a_history_from_a_newer_release_is_refused_untouched(fetch, tmp_path):
    fetch()
    (path,) = tmp_path.glob("yahoo/A0-*/history.parquet")
    pq.write_table(pq.read_table(path).select(["date"]).replace_schema_metadata({"format": "99"}), path)
    written = path.read_bytes()
    with pytest.raises(InputError, match="format 99"):
        fetch()
    assert path.read_bytes() == written


@pytest.mark.parametrize("symbol", ["../../x", "..", "A/B", "A?range=1d", "", "A B"])
def test_a_ticker_that_could_be_a_path_is_refused(symbol):
    with pytest.raises(InputError, match="not a Yahoo symbol"):
        Source.parse({"tickers": [symbol]})


@pytest.mark.parametrize(("pair", "power"), [("EURUSD=X", 1), ("USDEUR=X", -1)])
def test_a_study_in_one_currency_downloads_the_pairs_that_it_needs(pair, power, yahoo, fetch):
    dollars = pd.Series(np.linspace(1.1, 1.2, len(DAYS)), DAYS)
    yahoo.serve("A0", A0, currency="EUR")
    yahoo.serve(pair, dollars**power)

    market = fetch(currency="USD")

    assert np.allclose(market.returns["A0"], np.log(A0 * dollars).diff()[1:], atol=1e-6)
    assert (list(market.returns), found(market)) == (["A0", "A1"], [])


def test_new_names_and_spun_off_stocks_are_downloaded_too(yahoo, fetch, tmp_path):
    (actions := tmp_path / "actions.csv").write_text(
        f"date,action,ticker,new_ticker,ratio\n{DAYS[50].date()},rename,A0,NEW,\n{DAYS[90].date()},spin-off,NEW,KID,1\n"
    )
    yahoo.delist("A0")
    yahoo.serve("NEW", A0.where(A0.index < DAYS[90], 0.7 * A0))
    yahoo.serve("KID", 0.3 * A0[90:])

    market = fetch(actions=actions)

    assert np.allclose(market.returns["NEW"], np.log(A0).diff()[1:], atol=1e-6)
    assert (set(market.returns), "KID" in market.raw_close) == ({"NEW", "A1"}, True)
    assert found(market) == [("spin-off", "NEW", DAYS[90].date())]


def test_small_changes_that_add_up_are_a_revision(yahoo, fetch):
    fetch()
    yahoo.serve("A0", with_dividends := A0 * np.exp(8e-5 * np.arange(len(A0))))

    assert fetch().returns["A0"].sum() == pytest.approx(np.log(with_dividends.iloc[-1] / A0.iloc[0]), abs=1e-6)
