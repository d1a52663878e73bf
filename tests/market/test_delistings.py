import numpy as np
import pandas as pd
import pytest

from ssdfolio import InputError
from ssdfolio.market.delistings import TOTAL_LOSS, apply_delistings
from ssdfolio.market.load import load
from ssdfolio.market.universe import Universe
from ssdfolio.market.validation import validate
from ssdfolio.schemas.source import Source
from tests.market.cases import CLEAN, DAYS, TRUE_RETURNS, found, market_of, scaled

ENDED = scaled((200, None, np.nan))


def delisted(tmp_path, *lines, prices=ENDED, **settings):
    (path := tmp_path / "ends.csv").write_text("\n".join(["ticker,date,return", *lines]))
    return market_of(prices, delistings=path, **settings)


@pytest.mark.parametrize(("given", "kept"), [("-0.5", np.log(0.5)), ("-55%", np.log(0.45)), ("-1", TOTAL_LOSS)])
def test_the_return_is_booked_on_its_date_with_no_warning(tmp_path, given, kept):
    market = delisted(tmp_path, f"A0,{DAYS[215].date()},{given}")

    assert market.returns["A0"][DAYS[200] :].dropna().to_dict() == {DAYS[215]: pytest.approx(kept)}
    assert found([*market.findings, *validate(market)]) == [("note", "delisting", "A0", 215)]


def test_a_date_between_rows_is_booked_on_the_next(tmp_path):
    monday = next(day for day in DAYS[201:] if day.day_of_week == 0)

    market = delisted(tmp_path, f"A0,{monday.date() - pd.Timedelta(days=2)},-0.3")

    assert market.returns["A0"].last_valid_index() == monday


def test_it_compounds_with_the_days_own_return_and_ends_the_stock(tmp_path):
    market = delisted(tmp_path, f"A0,{DAYS[200].date()},-0.8", prices=CLEAN)

    assert np.exp(market.returns["A0"][DAYS[200]]) == pytest.approx(0.2 * CLEAN["A0"].iloc[200] / CLEAN["A0"].iloc[199])
    assert market.returns["A0"].last_valid_index() == market.raw_close["A0"].last_valid_index() == DAYS[200]
    assert found(market.findings) == [("note", "delisting", "A0", 200), ("warning", "after-delisting", "A0", 200)]


def test_the_stock_is_not_eligible_from_the_next_row_on(tmp_path):
    market = delisted(tmp_path, f"A0,{DAYS[200].date()},-0.1")
    universe = Universe(market.returns, findings=market.findings)

    assert [universe.exclusions(row, 60, DAYS[row + 1]) for row in (199, 200)] == [{}, {"A0": "delisted"}]


def test_simple_returns_can_state_a_total_loss(tmp_path):
    returns = CLEAN.pct_change()[1:]
    returns.loc[DAYS[200] :, "A0"] = [-1] + [0] * (len(DAYS) - 201)
    returns.to_csv(path := tmp_path / "returns.csv")

    market = load(Source(data=(path,), input="simple-returns", benchmark="IDX", exchange="24/5"))

    assert market.returns["A0"].dropna().iloc[-1] == TOTAL_LOSS
    assert found([*market.findings, *validate(market)]) == [("note", "delisting", "A0", 200)]
    assert Universe(market.returns).exclusions(200, 60, DAYS[201]) == {"A0": "delisted"}


@pytest.mark.parametrize(
    ("line", "check"),
    [
        ("A0,2030-01-02,-1", "coming-delisting"),
        ("A0,2001-01-02,-1", "after-delisting"),
        ("B,2018-06-01,-1", "unknown-ticker"),
    ],
)
def test_a_delisting_outside_the_data_is_named_and_not_booked(tmp_path, line, check):
    market = delisted(tmp_path, line)

    assert [finding.check for finding in market.findings] == [check]
    assert market.returns.equals(market_of(ENDED).returns)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["A0,2018-11-01,-30"], "line 2.*loses more than everything"),
        (["A0,2018-11-01,"], "line 2.*is not a return"),
        (["A0,2018-11-01,-0.3", "A0,2018-11-02,-0.3"], "A0 is given twice"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        delisted(tmp_path, *lines)


@pytest.mark.parametrize(
    "columns", [{"date": "2018-11-01"}, {"date": "soon", "return": 0}, {"date": "2018-11-01", "return": -30}]
)
def test_a_bad_frame_is_refused(columns):
    with pytest.raises(InputError, match="delistings"):
        apply_delistings(TRUE_RETURNS, pd.DataFrame({"ticker": ["A0"], **columns}))


@pytest.mark.parametrize("padded", [False, True])
def test_a_delisting_return_of_zero_keeps_the_halt_before_it(padded, tmp_path):
    prices = scaled((150, None, np.nan))
    (path := tmp_path / "ends.csv").write_text(f"ticker,date,return\nA0,{DAYS[200].date()},0\n")
    market = market_of(prices.ffill() if padded else prices, delistings=path)

    untradable = pd.Series(Universe(market.returns, findings=market.findings).untradable[:, 0], DAYS[1:])

    assert list(DAYS[1:][~untradable]) == [*DAYS[1:150], DAYS[200]]
