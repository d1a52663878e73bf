import datetime as dt

import numpy as np
import pandas as pd
import pytest

import ssdfolio
from ssdfolio.market import datasets
from ssdfolio.market.actions.reading import read_actions
from ssdfolio.market.actions.table import Payment
from ssdfolio.market.returns import actions_in
from ssdfolio.market.revisions import revised
from ssdfolio.market.universe import Universe
from ssdfolio.market.validation import validate
from ssdfolio.schemas.errors import InputError
from tests.market.cases import CLEAN, DAYS, TRUE_RETURNS, entry, events, found, market_of, scaled

nan = np.nan
DAY = DAYS[150].date()
HEADER = "date,action,ticker,new_ticker,ratio,cash\n"
BEFORE, AFTER = (0, 150, nan), (150, None, nan)


@pytest.fixture
def actions(tmp_path):
    """Write an actions file. A row that starts with a letter is dated DAY."""

    def write(*rows):
        path = tmp_path / "actions.csv"
        path.write_text(HEADER + "".join(f"{DAY},{row}\n" if row[0].isalpha() else f"{row}\n" for row in rows))
        return path

    return write


def in_turn(old=1.0):
    """A0's prices, under OLD before DAY and under A0 from then on."""
    return scaled(BEFORE).assign(OLD=scaled(AFTER)["A0"] * old)


@pytest.mark.parametrize(
    "prices",
    [
        CLEAN,
        CLEAN.rename(columns={"A0": "OLD"}),
        in_turn(),
        in_turn().ffill(),
        CLEAN.assign(OLD=in_turn(1.03)["OLD"]),
        scaled((0, 100, nan)).assign(OLD=in_turn(1.03)["OLD"]),
        scaled((0, 153, nan)).assign(OLD=scaled((153, None, nan))["A0"]),
    ],
    ids=["new", "old", "in turn", "padded", "both", "overlapping on another scale", "switched late"],
)
def test_a_renamed_stock_has_one_history_under_its_new_name(prices, actions):
    market = market_of(prices, actions=actions("rename,OLD,A0,,"))

    assert sorted(market.returns) == list(TRUE_RETURNS)
    assert np.allclose(market.returns["A0"], TRUE_RETURNS["A0"], rtol=0, atol=1e-12)
    assert market.findings == ()


def test_dividends_after_a_rename_make_no_fall_between_the_two_columns(actions):
    closes = in_turn()[["OLD", "A0"]]
    prices = in_turn().assign(A0=closes["A0"] * 0.97)
    quotes = {"raw_close": closes, "adjusted": frozenset(closes)}

    market = market_of(prices, quotes, actions=actions("rename,OLD,A0,,"))

    assert np.allclose(market.returns["A0"], TRUE_RETURNS["A0"], rtol=0, atol=1e-12)
    assert np.allclose(market.raw_close["A0"], CLEAN["A0"])


def test_another_company_under_either_name_is_kept_apart(actions):
    later_listing = in_turn().assign(OLD=in_turn()["OLD"].fillna(scaled((0, 200, nan), ticker="A1")["A1"]))
    earlier_owner = in_turn().assign(A0=in_turn()["A0"].fillna(CLEAN["A2"][:100]))

    reused, taken = (market_of(table, actions=actions("rename,OLD,A0,,")) for table in (later_listing, earlier_owner))

    assert np.allclose(reused.returns["A0"], TRUE_RETURNS["A0"])
    assert reused.returns["OLD"].first_valid_index() == DAYS[201]
    assert (reused.ticker("OLD", DAYS[149]), reused.ticker("OLD", DAYS[250])) == ("A0", "OLD")
    assert np.allclose(taken.returns["A0"], TRUE_RETURNS["A0"])
    assert found(taken.findings) == [("warning", "rename", "A0", 150)]


def test_side_files_may_use_any_of_a_stocks_names(actions, tmp_path):
    (members := tmp_path / "members.csv").write_text("ticker,start,end\nFIRST,2001-01-01,\nA1,2001-01-01,\n")
    (splits := tmp_path / "splits.csv").write_text(f"ticker,date,ratio\nOLD,{DAYS[200].date()},3:2\n")
    file = actions(f"{DAYS[50].date()},rename,FIRST,OLD,,", "rename,OLD,A0,,")

    market = market_of(
        scaled((0, 200, 1.5)).rename(columns={"A0": "FIRST"}), actions=file, membership=members, splits=splits
    )

    assert np.allclose(market.returns["A0"], TRUE_RETURNS["A0"])
    assert set(Universe(market.returns, market.membership).exclusions(250, 200, DAYS[251])) == {"A2", "A3"}
    assert [market.actions.name_on("A0", DAYS[row]) for row in (49, 50, 150)] == ["FIRST", "OLD", "A0"]


def test_an_announced_rename_changes_no_name_before_its_day(actions):
    day = (DAYS[-1] + pd.Timedelta(days=30)).date()

    market = market_of(CLEAN, actions=actions(f"{day},rename,A0,NEW,,"))

    assert list(market.returns) == list(TRUE_RETURNS)
    assert market.ticker("new") == "A0"
    assert [market.actions.name_on("A0", on) for on in (day - dt.timedelta(days=1), day)] == ["A0", "NEW"]


def test_a_rename_is_no_revision(actions):
    market = market_of(scaled((50, 51, 1.01)), actions=actions("rename,A0,NEW,,"))

    assert list(revised(market, market_of(CLEAN[:140]))["ticker"]) == ["NEW", "NEW"]


def test_a_column_that_ends_where_another_begins_gives_the_line_that_joins_them(actions):
    def suspected(market):
        return [finding for finding in validate(market) if finding.check == "possible-rename"]

    (finding,) = suspected(market_of(in_turn()))

    assert finding.message.endswith(line := f"{DAY},rename,OLD,A0,,")
    assert validate(market_of(in_turn(), actions=actions(line))) == ()
    assert suspected(market_of(in_turn(1.5))) == []


def spun_off(share):
    """Raw closes in which A0 hands out half a KID, worth `share` of itself, on DAY."""
    kid = scaled(BEFORE, ticker="A1")["A1"]
    return scaled((150, None, 1 - share)).assign(KID=kid / kid[DAYS[150]] * CLEAN["A0"][DAYS[150]] * share * 2)


@pytest.mark.parametrize("share", [0.02, 0.2, 0.5, 0.75])
def test_a_spin_off_earns_the_parent_and_the_new_shares(share, actions):
    prices = spun_off(share)
    close, kid = prices["A0"], prices["KID"][DAYS[150]]

    market = market_of(prices, actions=actions("spin-off,A0,KID,1:2,0.25"))

    expected = (close[DAYS[150]] + 0.5 * kid + 0.25) / close[DAYS[149]] - 1
    assert np.expm1(market.returns["A0"][DAYS[150]]) == pytest.approx(expected, abs=1e-12)
    assert np.allclose(market.returns["A0"].drop(DAYS[150]), TRUE_RETURNS["A0"].drop(DAYS[150]))
    assert np.allclose(np.log(market.prices["A0"]).diff()[1:], market.returns["A0"])
    assert market.raw_close["A0"].equals(close)
    assert {finding.check for finding in market.findings} <= {"spin-off", "unclear-spin-off"}


@pytest.mark.parametrize("source", ["adjusted alone", "adjusted beside raw", "as Yahoo's split", "as a listed split"])
def test_a_spin_off_that_the_prices_hold_counts_once_and_changes_no_holding(source, actions):
    raw = spun_off(0.2)
    adjusted = raw.assign(A0=CLEAN["A0"] * 0.8)
    prices, quotes = {
        "adjusted alone": (adjusted, {}),
        "adjusted beside raw": (adjusted, {"raw_close": raw[["A0"]]}),
        "as Yahoo's split": (adjusted, {"raw_close": adjusted[["A0"]], "splits": events({150: 1.25})}),
        "as a listed split": (raw, {"splits": events({150: 1.25})}),
    }[source]

    market = market_of(prices, quotes, actions=actions("spin-off,A0,KID,0.5,"))

    assert np.allclose(market.returns["A0"], TRUE_RETURNS["A0"], rtol=0, atol=1e-12)
    assert np.allclose(market.raw_close["A0"], raw["A0"])
    assert market.actions.carry({"A0": 100}, DAYS[0], DAYS[-1]).shares == {"A0": 100, "KID": 50}
    assert "warning" not in {finding.severity for finding in market.findings}


def test_a_reverse_split_on_the_day_of_a_spin_off_counts_old_shares(actions):
    prices = scaled((150, None, 3), prices=spun_off(0.3))

    market = market_of(prices, actions=actions("split,A0,,1:3,", "spin-off,A0,KID,0.5,"))

    assert np.allclose(market.returns["A0"], TRUE_RETURNS["A0"], rtol=0, atol=1e-12)
    assert market.actions.carry({"A0": 300}, DAYS[0], DAYS[-1]).shares == pytest.approx({"A0": 100, "KID": 150})


def test_a_fall_that_was_once_called_real_still_gets_its_spin_off(actions):
    market = market_of(spun_off(0.2), actions=actions("spin-off,A0,KID,0.5,"), real_moves=[entry(150)])

    assert np.allclose(market.returns["A0"], TRUE_RETURNS["A0"])


@pytest.mark.parametrize("share", [1 / 3, 0.42])
def test_a_suspect_fall_gives_the_line_for_a_spin_off(share):
    market = market_of(spun_off(share))

    (warning,) = [finding for finding in (*market.findings, *validate(market)) if finding.severity == "warning"]
    assert f"{DAY},spin-off,A0,NEW,RATIO," in warning.message


@pytest.mark.parametrize(("terms", "ratio", "cash"), [("A1,0.6,", 0.6, 0), ("A1,0.4,15", 0.4, 15), (",,70", 0, 70)])
@pytest.mark.parametrize("prices", [scaled(AFTER), scaled(AFTER).ffill(), scaled((151, None, nan))])
def test_a_merger_ends_a_stock_with_what_its_holders_got(terms, ratio, cash, prices, actions):
    market = market_of(prices, actions=actions(f"merger,A0,{terms}"))

    in_stock = ratio * CLEAN["A1"][DAYS[150]]
    assert np.expm1(market.returns["A0"][DAYS[150]]) == pytest.approx((in_stock + cash) / CLEAN["A0"][DAYS[149]] - 1)
    assert market.returns["A0"].last_valid_index() == DAYS[150]
    assert market.raw_close["A0"].last_valid_index() == DAYS[149]
    assert market.actions.ended_by(DAY)["A0"].paid_in_stock == pytest.approx(in_stock / (in_stock + cash))
    assert Universe(market.returns, findings=market.findings).exclusions(150, 60, DAYS[151]) == {"A0": "delisted"}


def test_shares_carried_through_every_action_agree_with_a_plain_count(actions, tmp_path):
    def day(row):
        return DAYS[row].date()

    tomorrow = (DAYS[-1] + pd.offsets.BDay()).date()
    (ends := tmp_path / "ends.csv").write_text(f"ticker,date,return\nA3,{day(280)},-0.25\n")
    file = actions(
        f"{day(100)},rename,OLD,A0,,",
        "spin-off,A0,KID,0.5,",
        f"{day(200)},merger,A1,A0,1.5,2",
        f"{day(250)},merger,A2,,,60",
        f"{tomorrow},split,KID,,2,",
    )
    prices = scaled((280, None, nan), ticker="A3", prices=spun_off(0.2))
    market = market_of(prices, actions=file, delistings=ends)

    carried = market.actions.carry({"OLD": 100, "A1": 10, "A2": 20, "A3": 40}, DAYS[0], tomorrow)

    assert carried.shares == {"A0": 115, "KID": 100}
    assert carried.payments == (
        Payment(day(200), "A1", 20, None),
        Payment(day(250), "A2", 1200, None),
        Payment(day(280), "A3", pytest.approx(40 * 0.75 * CLEAN["A3"][DAYS[279]]), None),
    )
    assert market.actions.carry({"A0": 100}, DAY, tomorrow).shares == {"A0": 100}
    assert datasets.read(datasets.write(market, tmp_path), tmp_path).actions == market.actions


def test_a_split_in_three_lists_counts_once(actions, tmp_path):
    (splits := tmp_path / "splits.csv").write_text(f"ticker,date,ratio\nA0,{DAY},3:2\n")

    market = market_of(
        scaled((0, 150, 1.5)), {"splits": events({145: 1.5})}, actions=actions("split,A0,,1.5,"), splits=splits
    )

    assert market.actions.splits == {"A0": {DAY: 1.5}}
    assert np.allclose(market.returns, TRUE_RETURNS)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["dividend,A0,,,1"], 'line 2, column action: "dividend" is not an action'),
        (["rename,A0,,,"], "has no new name"),
        (["rename,A0,B,2,"], "changes only the name"),
        (["split,A0,,,"], "needs a ratio"),
        (["spin-off,A0,KID,,"], "needs a ratio"),
        (["merger,A0,,0.5,"], "no new_ticker"),
        (["merger,A0,,,"], "pays nothing"),
        (["merger,A0,,,-5"], "is negative"),
        (["merger,A0,,,50", "2030-01-02,merger,A0,,,60"], "line 3: an earlier row gives A0 another merger"),
        (["rename,A0,A1,,", "rename,A1,A0,,"], "lead in a circle"),
        (["spin-off,A0,KID,1,"], "needs the close of KID on that day.*give its value as cash"),
    ],
)
def test_a_bad_row_is_refused_with_its_cause(rows, message, actions):
    with pytest.raises(InputError, match=message):
        market_of(CLEAN, actions=actions(*rows))


def test_a_misspelled_ticker_and_an_unlikely_price_draw_warnings(actions):
    market = market_of(scaled(AFTER), actions=actions("rename,TYPO,B,,", "merger,A0,,,0.7"))

    assert {finding.check for finding in market.findings if finding.severity == "warning"} == {
        "unknown-ticker",
        "merger",
    }


@pytest.mark.parametrize("row", ["spin-off,A0,KID,4,", f"{DAYS[152].date()},spin-off,A0,KID,0.5,"])
def test_a_fall_that_the_spin_off_does_not_explain_draws_a_warning(row, actions):
    market = market_of(spun_off(0.2), actions=actions(row))

    assert any(finding.check == "unclear-spin-off" for finding in market.findings)


def test_real_moves_may_keep_a_former_name(actions):
    market = market_of(scaled((0, 100, 2)), actions=actions("rename,A0,NEW,,"), real_moves=[entry(100)])

    assert found(market.findings) == [("note", "real-move", "NEW", 100)]


def test_a_file_with_only_its_header_has_no_actions(actions):
    assert read_actions(actions()) == ()


def test_read_returns_takes_actions_and_hands_them_on(actions, tmp_path):
    in_turn().to_csv(prices := tmp_path / "prices.csv")

    data = ssdfolio.read_returns(prices, benchmark="IDX", exchange="24/5", actions=str(actions("rename,OLD,A0,,")))

    assert np.allclose(data.returns["A0"], TRUE_RETURNS["A0"])
    assert actions_in(data.returns[100:]).current_name("OLD") == "A0"


@pytest.mark.filterwarnings("error")
def test_backtest_follows_a_former_name_in_every_table(actions, tmp_path):
    CLEAN.rename(columns={"A0": "OLD"}).rename_axis("date").to_csv(tmp_path / "prices.csv")
    data = ssdfolio.read_returns(tmp_path / "prices.csv", benchmark="IDX", actions=actions("rename,OLD,A0,,"))

    def daily(name):
        tickers = [name, *data.returns.columns.drop("A0")]
        tables = {
            "membership": pd.DataFrame({"ticker": tickers, "start": None, "end": None}),
            "securities": pd.DataFrame({"ticker": [name], "cost_bps": [300]}),
            "delistings": pd.DataFrame({"ticker": [name], "date": [DAYS[-1]], "return": [-0.3]}),
        }
        return ssdfolio.backtest(
            data.returns, data.benchmark, [50], ["equal-weight"], holdings={name: 1}, **tables
        ).daily

    pd.testing.assert_frame_equal(daily("OLD"), daily("A0"))
