import zipfile

import numpy as np
import pandas as pd
import pytest

import ssdfolio
from ssdfolio.market import calendars, datasets
from ssdfolio.market.fx import ExchangeRates, read_fx
from ssdfolio.market.load import load
from ssdfolio.market.returns import status_in
from ssdfolio.market.revisions import keep_unrevised
from ssdfolio.market.securities import read_securities
from ssdfolio.market.universe import Universe
from ssdfolio.market.validation import validate
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.source import Source
from tests.market.cases import CLEAN, DAYS, TRUE_RETURNS, market_of, scaled
from tests.reference import reference

FOR_ONE_EURO = pd.DataFrame(
    [1.1, 0.85, 7.8] * np.exp(np.random.default_rng(1).normal(0, 0.004, (len(DAYS), 3)).cumsum(axis=0)),
    DAYS.rename("Date"),
    ["USD", "GBP", "CNY"],
)
ECB = "Date,USD,CYP,GBP,\n2024-01-16,1.1,N/A,0.8,\n2024-01-12,1.2,N/A,0.9,\n"
SUFFIXED = CLEAN.rename(columns={"A0": "SAP.DE", "A1": "BP.L", "A2": "NESN.SW"})


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (path := tmp_path / name).write_text(text)
        return path

    return write


@pytest.fixture
def in_euros(write):
    """The study keys for converting into euros, given the rows of the securities file."""

    def keys(rows, rates=FOR_ONE_EURO):
        securities = write("securities.csv", "ticker,currency,exchange\n" + rows.replace(" ", "\n"))
        return {"currency": "EUR", "fx": write("fx.csv", rates.to_csv()), "securities": securities}

    return keys


@pytest.mark.parametrize(
    "text",
    [
        ECB,
        "date,EURUSD,EURGBP\n2024-01-16,1.1,0.8\n",
        "date,GBP/USD\n2024-01-16,1.375\n",
        "d,USDGBP=X\n2024-01-16,0.72727273\n",
    ],
)
def test_a_rate_is_taken_directly_inverted_or_through_another_currency(text, write):
    rates = ExchangeRates("USD", read_fx(write("fx.csv", text)))

    assert rates.on("GBP", pd.Timestamp("2024-01-17")) == pytest.approx(1.375)
    assert rates.on("GBX", pd.Timestamp("2024-01-16")) == pytest.approx(0.01375)


def test_the_ecbs_zip_file_is_read_as_it_is_downloaded(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "eurofxref-hist.zip", "w") as archive:
        archive.writestr("eurofxref-hist.csv", ECB)

    assert read_fx(path).to_dict("list") == {"EURUSD": [1.2, 1.1], "EURGBP": [0.9, 0.8]}


@pytest.mark.parametrize(
    ("unit", "day", "message"),
    [
        ("GBp", "2024-01-11", "no GBPUSD rate for 2024-01-11: the EURGBP rates begin on 2024-01-12"),
        ("GBP", "2024-01-24", "no GBPUSD rate for 2024-01-24.* of 2024-01-16, is stale"),
        ("JPY", "2024-01-16", "no JPYUSD rate for 2024-01-16"),
    ],
)
def test_a_missing_or_stale_rate_names_the_pair_and_the_day(unit, day, message, write):
    with pytest.raises(InputError, match=message):
        ExchangeRates("USD", read_fx(write("fx.csv", ECB))).on(unit, pd.Timestamp(day))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,EUR,CHF\n2024-01-16,1.1,1.2\n", "not what one euro buys.*EURUSD"),
        ("date,USD,GBP\n2024-01-16,0.9,1.2\n", "not what one euro buys"),
        ("date,rate\n2024-01-16,1.1\n", "no pair of currencies, only rate"),
        ("date,EURUSD\n2024-01-16,0\n", "EURUSD is 0 on 2024-01-16"),
    ],
)
def test_rates_of_unknown_meaning_are_refused(text, message, write):
    with pytest.raises(InputError, match=message):
        read_fx(write("fx.csv", text))


@pytest.mark.parametrize("kind", ["prices", "log-returns"])
def test_returns_are_those_of_the_converted_prices_also_across_a_gap(kind, in_euros):
    prices = scaled((0, 20, np.nan), (100, 103, np.nan))
    converted = prices.assign(A0=prices["A0"] / FOR_ONE_EURO["USD"], A1=prices["A1"] / FOR_ONE_EURO["GBP"])
    converted["IDX"] /= FOR_ONE_EURO["USD"]

    def log_returns(table):
        return np.log(table).ffill().diff().where(table.notna())[1:]

    given = prices if kind == "prices" else log_returns(prices)
    market = market_of(given, {"kind": kind}, **in_euros("A0,USD,24/5 A1,GBp,24/5 A2,EUR, A3,EUR, IDX,USD,"))

    assert np.allclose(market.returns.join(market.benchmark), log_returns(converted), atol=1e-12, equal_nan=True)


def test_closes_stay_local_and_convert_on_demand(in_euros):
    market = market_of(CLEAN, **in_euros("A0,GBp,24/5"))

    assert market.raw_close.equals(CLEAN)
    assert np.allclose(market.converted(market.raw_close)["A0"], CLEAN["A0"] / 100 / FOR_ONE_EURO["GBP"])


def test_a_merger_across_currencies_pays_in_the_unit_of_the_old_stock(in_euros, write):
    day, rates = DAYS[150], FOR_ONE_EURO.iloc[150]
    actions = write("actions.csv", f"date,action,ticker,new_ticker,ratio,cash\n{day.date()},merger,A0,A1,0.01,5\n")

    market = market_of(scaled((150, None, np.nan)), actions=actions, **in_euros("A0,GBp,24/5 A1,USD,24/5"))

    euros = 0.01 * CLEAN["A1"][day] / rates["USD"] + 0.05 / rates["GBP"]
    before = CLEAN["A0"].iloc[149] / 100 / FOR_ONE_EURO["GBP"].iloc[149]
    assert np.exp(market.returns["A0"][day]) == pytest.approx(euros / before)
    assert market.actions.ended_by(day)["A0"].currency == "GBp"


def test_a_change_of_currency_keeps_no_old_return(in_euros):
    local, converted = market_of(CLEAN), market_of(CLEAN, **in_euros("A0,USD,24/5"))

    assert np.allclose(keep_unrevised(local, converted).returns, TRUE_RETURNS, rtol=0, atol=1e-4)
    assert np.allclose(keep_unrevised(converted, local).returns, converted.returns, rtol=0, atol=1e-4)


@pytest.mark.parametrize(("currency", "pence", "pound"), [(None, 1, 100), ("GBP", 0.01, 1)])
def test_pence_and_pounds_convert_with_no_rates(currency, pence, pound):
    units = {"A0": "GBP", "A1": "GBp", "A2": "GBp", "A3": "GBp"}
    market = market_of(CLEAN, {"currencies": units}, currency=currency)

    assert [market.rates.on(market.currency_of(stock), DAYS[-1]) for stock in ("A1", "A0")] == [pence, pound]
    assert market.orders_refused is None


def test_gbp_in_the_securities_file_does_not_overrule_prices_marked_as_pence(in_euros):
    market = market_of(CLEAN, {"currencies": {"A0": "GBp"}}, **in_euros("A0,GBP,24/5"))

    assert market.currency_of("A0") == "GBp"
    assert any("taken as GBp" in finding.message for finding in market.findings)


def test_suffixes_of_several_currencies_warn_in_a_backtest_and_refuse_orders():
    market = market_of(SUFFIXED)

    assert [(finding.severity, finding.check) for finding in validate(market)] == [("warning", "currencies")]
    assert "CHF, EUR, GBP. Set currency" in market.orders_refused


def test_a_london_stock_converts_by_its_suffix_but_needs_its_unit_for_orders(in_euros):
    prices = SUFFIXED.drop(columns="NESN.SW")

    assumed, stated = (market_of(prices, **in_euros(rows)) for rows in ("SAP.DE,EUR,", "BP.L,GBp,"))

    assert assumed.returns.equals(stated.returns)
    assert "BP.L, which may be pence or pounds" in assumed.orders_refused
    assert stated.orders_refused is None


@pytest.mark.parametrize("padded", [False, True])
def test_a_stock_keeps_its_price_and_its_place_over_its_own_holidays(padded, in_euros, tmp_path):
    closed = DAYS.difference(calendars.sessions("XSHG", DAYS[0], DAYS[-1]))[1:]
    prices = CLEAN.assign(A0=CLEAN["A0"].drop(closed))
    market = market_of(prices.ffill() if padded else prices, **in_euros("A0,CNY,"))

    assert np.allclose(market.returns["A0"], np.log(prices["A0"].ffill() / FOR_ONE_EURO["CNY"]).diff()[1:])
    universe = Universe(market.returns, status=market.status)
    assert not any(universe.exclusions(row, 40, DAYS[row]) for row in range(40, len(DAYS)))
    assert not universe.untradable.any()
    assert validate(market) == ()
    assert "A0" in market.closed_on(closed[-1])
    stored = datasets.read(datasets.write(market, tmp_path), tmp_path)
    assert stored.holidays.equals(market.holidays)
    assert stored.rates.on("CNY", DAYS[9]) == pytest.approx(1 / FOR_ONE_EURO["CNY"].iloc[9])


def test_a_frozen_price_is_found_though_its_currency_moves(in_euros):
    prices = scaled((100, 110, np.nan)).ffill()
    market = market_of(prices, **in_euros("A0,USD,24/5"))

    assert Universe(market.returns, status=market.status).exclusions(108, 60, DAYS[109]) == {
        "A0": "the price is frozen"
    }
    assert [finding.check for finding in validate(market)] == ["stale-run"]


def test_closes_hours_apart_draw_a_warning():
    market = market_of(CLEAN.rename(columns={"A0": "SAP.DE", "A1": "600519.SS"}))

    assert any("XSHG closes" in str(finding) and "tails" in str(finding) for finding in validate(market))


def test_aliases_isins_and_former_names_lead_to_the_ticker(write):
    securities = write("s.csv", "Symbol,ISIN,Alias,cost_bps,country\nOLD,US0000000001,A0 US|a0.n,12.5,US\nA1,,,,us\n")
    actions = write("a.csv", f"date,action,ticker,new_ticker\n{DAYS[9].date()},rename,OLD,A0\n")

    market = market_of(CLEAN, securities=securities, actions=actions)

    assert {market.ticker(name) for name in ("us0000000001", "A0 US", "A0.N", "old", "a0")} == {"A0"}
    assert market.ticker("other") == "other"
    assert (market.securities.cost_bps, market.securities.groups) == ({"A0": 12.5}, {"country:US": {"A0", "A1"}})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,currency\nA,euro\n", 'line 2, column currency: "euro" is not a currency'),
        ("ticker,exchange\nA,Mars\n", "has no calendar"),
        ("ticker,cost_bps\nA,0.1%\n", "basis points"),
        ("ticker,currency\nA,EUR\nA,USD\n", "line 3: the currency of A is USD, but an earlier row says EUR"),
        ("ticker,alias\nA,X\nB,X\n", "X names both A and B"),
    ],
)
def test_a_bad_securities_row_is_refused(text, message, write):
    with pytest.raises(InputError, match=message):
        read_securities(write("securities.csv", text))


@pytest.fixture
def seven_indices():
    folder = reference("currencies/currencies.csv").parent
    keys = {"securities": folder / "currencies.csv", "fx": folder / "eurofxref-hist.csv.gz", "currency": "CHF"}
    return folder / "indices_local.csv.gz", {"benchmark": "SP500", **keys}


def test_the_ecb_has_no_yuan_before_2005(seven_indices):
    path, keys = seven_indices

    with pytest.raises(InputError, match=r"no CNYCHF rate for 2000-01-03.*begin on 2005-04-01.*set since"):
        load(Source(data=(path,), **keys))


@pytest.mark.filterwarnings("ignore::ssdfolio.reader.warning.DataWarning")
def test_the_seven_indices_in_francs(seven_indices):
    path, keys = seven_indices
    levels = pd.read_csv(path, index_col=0, parse_dates=True).ffill()
    ecb = pd.read_csv(keys["fx"], index_col=0, parse_dates=True).sort_index().assign(EUR=1.0)

    data = ssdfolio.read_returns(path, since="2005-04-01", **keys)

    days = data.returns.index
    for ticker, currency in pd.read_csv(keys["securities"]).set_index("ticker")["currency"].drop("SP500").items():
        in_francs = levels[ticker] * (ecb["CHF"] / ecb[currency]).reindex(levels.index, method="ffill")
        growth = data.returns[ticker][1:].cumsum().dropna()
        assert np.allclose(growth, np.log(in_francs / in_francs[days[0]])[growth.index], atol=1e-9), ticker
    universe = Universe(data.returns, status=status_in(data.returns))
    assert not any(universe.exclusions(row, 250, days[row]) for row in range(260, len(days), 21))


@pytest.mark.parametrize(
    ("yen_for_a_euro", "words"),
    [
        (np.full(len(DAYS), 160.0), []),
        (np.full(len(DAYS), 1 / 160), ["name the column JPYEUR"]),
        (np.where(DAYS[50] == DAYS, 1600, 160.0), ["EURJPY leaps to 1600 and back"]),
    ],
)
def test_an_inverted_or_mistyped_rate_is_named(yen_for_a_euro, words):
    rates = ExchangeRates("EUR", pd.DataFrame({"EURJPY": yen_for_a_euro, "EURSEK": 0.09}, DAYS))

    findings = list(rates.suspect(["JPY", "EUR", None], DAYS[0]))

    assert all(word in finding.message for word, finding in zip(words, findings, strict=True))


@pytest.mark.parametrize(
    ("first_stock", "index", "is_warned"), [("A0.L", "IDX", False), ("A0.T", "IDX", True), ("A0.L", "^GSPC", True)]
)
def test_closes_hours_apart_draw_a_warning_but_a_guess_at_the_index_s_exchange_does_not(first_stock, index, is_warned):
    prices = CLEAN.set_axis([first_stock, "A1.L", "A2.L", "A3.L", index], axis="columns")

    findings = validate(market_of(prices, benchmark=index, exchange="XNYS"))

    assert any(finding.check == "closes-apart" for finding in findings) == is_warned
