"""Small files in vendors' layouts, with invented values. Expected returns are worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan

from ssdfolio import InputError, read_prices
from ssdfolio.market.files.read import DataWarning
from ssdfolio.market.load import load
from ssdfolio.schemas.source import Source


def assert_table(frame, **expected):
    assert list(frame) == list(expected)
    np.testing.assert_allclose(frame.to_numpy().T, list(expected.values()), atol=1e-9)


def checks(found, severity="warning"):
    return [finding.check for finding in found.findings if finding.severity == severity]


CRSP = """PERMNO,date,NAMEENDT,TICKER,DLRET,DIVAMT,PRC,RET,CFACPR,RETX,vwretd,sprtrn
1,20240115,,OLD,,,40,C,2,C,0.01,0.02
1,20240116,20240116,OLD,,,-21,0.05,1,0.05,0.03,0.04
1,20240117,,NEW,,1,19,0.0,1,-0.095238,0.05,0.06
1,20240117,,NEW,A,1,19,0.0,1,-0.095238,0.05,0.06
2,20240115,,BAD,,,10,0.1,1,0.1,0.01,0.02
2,20240116,,BAD,,,0,-99,1,-99,0.03,0.04
2,20240117,,,-0.5,,8,-0.2,1,-0.2,0.05,0.06
"""
CIZ = """PERMNO,Ticker,SecInfoStartDt,DlyCalDt,DlyDelFlg,DlyPrc,DlyRet,DlyRetx,DelRet
1,A,1990-01-02,2024-01-15,N,10,0.01,0.01,-1
1,,1990-01-02,2024-01-16,Y,0,-1,-1,-1
2,B,1995-01-03,2024-01-15,N,20,0.02,0.02,
2,B,1995-01-03,2024-01-16,Y,0,,,
"""


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_crsp_gives_its_total_return_by_permno_with_the_raw_close_beside_it(quotes, case):
    header, rows = CRSP.split("\n", 1)
    found = quotes(f"{case(header)}\n{rows}")
    assert (found.kind, checks(found), found.indices) == ("simple-returns", [], {case("vwretd"), case("sprtrn")})
    assert_table(found.values.iloc[:, :2], NEW=[nan, 0.05, 0], BAD=[0.1, nan, 0.8 * 0.5 - 1])
    assert_table(found.raw_close, NEW=[40, 21, 19], BAD=[10, nan, 8])
    endings = [(finding.ticker, str(finding.date)) for finding in found.findings if finding.check == "delisting"]
    assert endings == [("BAD", "2024-01-17")]


def test_crsps_other_indices_are_never_stocks_and_its_closes_reach_the_market(write):
    market = load(Source(data=[write(CRSP)], benchmark="vwretd"))
    assert (list(market.returns), market.raw_close["NEW"].iloc[-1]) == (["NEW", "BAD"], 19)
    assert list(np.expm1(market.benchmark)) == pytest.approx([0.01, 0.03, 0.05])


def test_read_prices_compounds_a_vendors_returns_to_end_at_the_latest_close(write):
    assert list(read_prices(write(CRSP))["NEW"]) == pytest.approx([19 / 1.05, 19, 19])
    assert list(read_prices(write(CRSP), input="simple-returns")["NEW"][1:]) == [0.05, 0]
    with pytest.raises(InputError, match='pass input="simple-returns"'):
        read_prices(write("permno,date,ret\n1,20240115,0.01\n"))


def test_cizs_return_has_the_delisting_return_in_it_already(quotes):
    found = quotes(CIZ)
    assert_table(found.values, A=[0.01, -1], B=[0.02, nan])
    assert [finding.ticker for finding in found.findings if finding.check == "delisting"] == ["A"]


def test_a_delisting_return_in_a_row_of_its_own_is_the_last_return(quotes):
    found = quotes("permno,date,ret,dlret\n7,20231130,0.1,\n7,20231229,0.2,\n7,20240131,,-1\n")
    assert quotes("permno,date,ret,dlret\n7,20240131,0.3,-1\n").values["7"].item() == -1
    assert_table(found.values, **{"7": [0.1, 0.2, -1]})


def test_a_move_for_which_crsp_has_no_return_draws_a_warning(quotes):
    (finding,) = quotes("permno,date,prc,ret\n7,20240115,10,0.1\n7,20240116,2,C\n7,20240117,2,0\n").findings
    assert (finding.severity, "-80.0%" in finding.message) == ("warning", True)


def test_crsp_without_its_total_return_is_adjusted_for_splits_and_draws_warnings(quotes):
    found = quotes("permno,date,prc,cfacpr,divamt\n7,20240115,-40,2,\n7,20240116,21,1,0.5\n")
    assert_table(found.values, **{"7": [20, 21]})
    assert checks(found) == ["no-total-return", "unused-column"]


def test_a_stock_keeps_one_name_across_files_and_a_reused_ticker_is_another_stock(write):
    header = "permno,date,ticker,shrcls,ret\n"
    early = write(header + "1,20240115,FB,,0.01\n2,20240115,META,,0.02\n", "a.csv")
    late = write(header + "1,20240116,META,,0.03\n3,20240116,BRK,A,0.04\n4,20240116,BRK,B,0.05\n", "b.csv")
    expected = {"META": [0.01, 0.03], "META-2": [0.02, nan], "BRK.A": [nan, 0.04], "BRK.B": [nan, 0.05]}
    assert_table(read_prices(early, late, input="simple-returns"), **expected)
    assert list(read_prices(early, late, input="simple-returns", columns={"ticker": "permno"})) == ["1", "2", "3", "4"]


def test_an_index_in_prices_joins_stocks_in_returns_and_the_other_way_round(write):
    levels = write("date,X,Y\n2024-01-15,100,10\n2024-01-16,110,11\n2024-01-17,99,12\n", "levels.csv")
    with pytest.warns(DataWarning, match="not repaired"):
        assert list(read_prices(write(CRSP), levels)["X"].pct_change()[1:]) == pytest.approx([0.1, -0.1])
    factors = write(",Mkt-RF,RF\n20240116,0.98,0.02\n20240117,-2.02,0.02\n", "factors.csv")
    assert list(read_prices(levels, factors)["Mkt"]) == pytest.approx([1, 1.01, 1.01 * 0.98])


def test_compustat_allows_for_splits_and_dividends_whatever_its_blanks(quotes):
    factors = {"PAYS": (2, "", 2.2), "NEVER": ("", "", ""), "FIRST": ("", "", 1.05), "LATE": ("", 3, 3)}
    rows = [
        f"00{number // 2},0{number % 2},{day},{ticker},USD,{split},{close},{factor}"
        for number, (ticker, series) in enumerate(factors.items())
        for day, split, close, factor in zip(
            (20240115, 20240116, 20240117), (2, 1, 1), (20, 11, 11), series, strict=True
        )
    ]
    found = quotes("gvkey,iid,datadate,tic,curcdd,ajexdi,prccd,trfd\n" + "\n".join(rows))
    assert_table(found.values.pct_change()[1:], PAYS=[0.1, 0.1], NEVER=[0.1, 0], FIRST=[0.1, 0.05], LATE=[0.1, 0])
    assert (list(found.raw_close["PAYS"]), found.currencies["PAYS"], checks(found)) == ([20, 11, 11], "USD", [])


def test_compustats_monthly_return_is_in_percent(quotes):
    found = quotes("gvkey,iid,datadate,tic,prccm,trt1m\n1,01,20231231,A,10,0.1\n1,01,20240131,A,9,-7.5\n")
    assert_table(found.values, A=[0.001, -0.075])


def test_bloombergs_total_return_is_preferred_to_its_last_price(quotes):
    fields = "PX_LAST,TOT_RETURN_INDEX_NET_DVDS,TOT_RETURN_INDEX_GROSS_DVDS"
    found = quotes(f",A,,,B,,\nDates,{fields},{fields}\n1/15/2024,1.5,2.5,3.5,4.5,5.5,6.5\n")
    assert_table(found.values, A=[3.5], B=[6.5])
    assert_table(found.raw_close, A=[1.5], B=[4.5])
    long = quotes("date,PX_LAST,DAY_TO_DAY_TOT_RETURN_GROSS_DVDS,security\n2024-01-15,50,1.25,A\n")
    assert_table(long.values, A=[0.0125])


@pytest.mark.parametrize("header", ["A,,,B,\nDate,PX_LAST,,Date,PX_LAST", "A,,,B,", ",A,,,B"])
def test_blocks_side_by_side_keep_their_own_dates(quotes, header):
    found = quotes(f"{header}\n1/15/2024,1.5,,1/16/2024,3.5\n1/16/2024,2.5,,,\n")
    assert_table(found.values, A=[1.5, 2.5], B=[nan, 3.5])
    assert checks(found) == ["no-total-return"] * ("PX_LAST" in header)


@pytest.mark.parametrize(
    "header",
    [
        "Name,Apple,Apple - TOT RETURN IND,#ERROR,Bee - TOT RETURN IND\nCode,A(P),A(RI)~U$,,B(RI)\nCURRENCY,E,E,,E",
        "Name,A,A - TOT RETURN IND,#ERROR,B - TOT RETURN IND",
    ],
)
def test_datastream_gives_its_return_index_without_the_series_that_failed(quotes, header):
    found = quotes(f'{header}\n15/01/2024,1.5,2.5,"$$ER: E100,NO DATA",NA\n16/01/2024,1.6,2.6,,3.6\n')
    assert_table(found.values, A=[2.5, 2.6], B=[nan, 3.6])
    assert checks(found) == ["ignored-column"]


FRENCH = """This file was created using the 202401 CRSP database.  It
contains value- and equal-weighted returns, for two industries.

Missing data are indicated by -99.99 or -999.

  Average Value Weighted Returns -- Monthly
,Gold ,Other
202311,   1.50, -99.99
202312,  -2.25,   0.10

  Average Equal Weighted Returns -- Monthly
,Gold ,Other
202311,   3.00,   -999
202312,  -4.00,   0.20

  Average Value Weighted Returns -- Annual
,Gold ,Other
  2021,  10.00,   5.00
  2022, -10.00,   5.00
  2023,  10.00,   5.00

Copyright 2024 Someone, and Someone Else
"""


def test_frenchs_first_table_is_read_unless_another_is_named(quotes):
    found = quotes(FRENCH)
    assert_table(found.values, Gold=[0.015, -0.0225], Other=[nan, 0.001])
    assert "2. Average Equal Weighted" in found.findings[0].message
    for table in (2, "equal"):
        assert_table(quotes(FRENCH, table=table).values, Gold=[0.03, -0.04], Other=[nan, 0.002])
    with pytest.raises(InputError, match="yearly"):
        quotes(FRENCH, table="annual")
    with pytest.raises(InputError, match='no table "size"'):
        quotes(FRENCH, table="size")


def test_a_table_copied_from_french_keeps_his_code_for_missing(quotes):
    found = quotes("date,A\n2024-01-15,-99.99\n2024-01-16,1.5\n", input="simple-returns", return_unit="percent")
    assert_table(found.values, A=[0.015])


def test_a_unit_set_for_another_file_does_not_rescale_a_vendors(columns):
    returns = np.random.default_rng(1).normal(0, 0.01, 40).round(6)
    text = pd.DataFrame({"permno": 7, "date": pd.bdate_range("2024-01-01", periods=40), "ret": returns}).to_csv()
    assert columns(text, return_unit="percent") == {"7": list(returns)}


@pytest.mark.parametrize(("offset", "message"), [(0, "one unit throughout"), (50, "not returns")])
def test_a_column_of_another_kind_beside_frenchs_is_refused(columns, offset, message):
    returns = np.random.default_rng(1).normal(0, 0.01, 40)
    frame = pd.DataFrame({"Mkt-RF": 100 * returns, "KO": offset + returns}, pd.bdate_range("2024-01-01", periods=40))
    with pytest.raises(InputError, match=message):
        columns(frame.to_csv())


def test_an_exchanges_previous_close_allows_for_a_bonus_issue_and_zero_is_a_suspension(quotes):
    rows = "A,20240115,12,11\nA,20240116,0,12\nA,20240117,11,10\n"
    assert_table(quotes(f"ts_code,trade_date,close,pre_close\n{rows}").values, A=[10, 11])


def test_a_previous_close_of_rows_that_the_file_lacks_erases_no_move(columns):
    rows = "".join(
        f"A,{day:%Y%m%d},{20 + n},{19.9 + n}\n" for n, day in enumerate(pd.date_range("2024", None, 12, "W"))
    )
    assert columns(f"ts_code,trade_date,close,pre_close\n{rows}") == {"A": list(range(20, 32))}


def test_only_the_equity_series_of_a_bhavcopy_is_read_unless_another_is_named(columns):
    text = "SYMBOL,SERIES,DATE1,CLOSE_PRICE\nA,EQ,15-Jan-2024,1.5\nA,N3,15-Jan-2024,999\n"
    assert (columns(text), columns(text, where={"series": "N3"})) == ({"A": [1.5]}, {"A": [999]})


def test_closes_under_each_others_names_are_told_by_the_days_range(quotes):
    text = "Date,High,Low,{},{}\n2024-01-15,51,49,45,50\n2024-01-16,46,44,45.5,45.5\n"
    for names, warned in ((("Close", "Adj Close"), ["swapped-columns"]), (("Adj Close", "Close"), [])):
        found = quotes(text.format(*names))
        assert (list(found.values["X"]), list(found.raw_close["X"]), checks(found)) == ([45, 45.5], [50, 45.5], warned)
