import pandas as pd
import pytest

from ssdfolio import InputError
from ssdfolio.market.files.lists import read_groups, read_holdings, read_membership, read_rates, read_splits
from ssdfolio.schemas.reading import ReadOptions


@pytest.mark.parametrize(
    ("cell", "ratio"), [("2", 2), ("2:1", 2), ("3/2", 1.5), ("1-for-10", 0.1), ("1:1000", 0.001), ("1,5", 1.5)]
)
def test_a_split_ratio_is_new_shares_for_old(write, cell, ratio):
    splits = read_splits(write(f"Ex-Date;Symbol;Split Ratio\n13.08.2012;0005;{cell}\n"))
    assert splits.to_dict("records") == [{"ticker": "0005", "date": pd.Timestamp("2012-08-13"), "ratio": ratio}]


def test_a_split_listed_twice_counts_once(write):
    assert len(read_splits(write("ticker,date,ratio\nKO,2012-08-13,2\nKO,2012-08-13,2:1\n"))) == 1


def test_a_list_with_no_header_is_taken_in_the_usual_order(write):
    assert read_splits(write("KO,2012-08-13,2\n"))["ratio"].tolist() == [2]
    assert read_holdings(write("KO,5\nNA,6\n")) == {"KO": 5, "NA": 6}


@pytest.mark.parametrize("open_end", ["", "present", "NULL", "9999-12-31"])
def test_membership_has_a_row_a_spell_and_open_ends(write, open_end):
    spells = read_membership(write(f"ticker,from,to\nT,2015-03-19,{open_end}\nT,,2004-04-07\n"))
    assert spells.to_csv(index=False).split() == ["ticker,start,end", "T,,2004-04-07", "T,2015-03-19,"]


def test_the_ends_of_membership_settle_the_order_of_its_starts(write):
    spells = read_membership(write("ticker,start,end\nT,01/02/2010,13/02/2015\n"))
    assert spells["start"].item() == pd.Timestamp("2010-02-01")


def test_a_group_in_two_cases_is_one_group(write):
    assert read_groups(write("Symbol,GICS Sector\nXOM,Energy\nCVX,ENERGY\n")) == {"XOM": "Energy", "CVX": "Energy"}


def test_a_brokers_export_gives_the_shares_with_lots_added(write):
    text = (
        'Positions as of 01/15/2024\n\nSymbol,Description,Quantity,Price\nKO,Coke,"1,200",$60.00\nKO,Coke,0.5,$60.00\n'
        "Cash & Cash Investments,--,--,--\nAccount Total,--,--,--\n"
    )
    assert read_holdings(write(text)) == {"KO": 1200.5}


def test_tickers_in_a_list_stay_text_and_lose_their_guard(write):
    text = "ticker,shares\nNA,1\n0005,2\n7203,3\nTRUE,4\n'=A,5\n"
    assert read_holdings(write(text)) == {"NA": 1, "0005": 2, "7203": 3, "TRUE": 4, "=A": 5}


def test_a_header_alone_is_an_empty_account(write):
    assert read_holdings(write("ticker,shares\n")) == {}


@pytest.mark.parametrize(
    ("header", "cell", "unit", "rate"),
    [
        ("rate", "5.25", None, 0.0525),
        ("rate", "0.25%", None, 0.0025),
        ("Yield (%)", "0.25", None, 0.0025),
        ("DGS3MO", "0.25", None, 0.0025),
        ("rate", "0.25", "percent", 0.0025),
        ("rate", "0.0525", "fraction", 0.0525),
    ],
)
def test_rates_come_back_as_fractions(write, header, cell, unit, rate):
    rates = read_rates(write(f"date,{header}\n2024-01-15,.\n2024-01-16,{cell}\n"), ReadOptions(return_unit=unit))
    assert rates.to_dict() == {pd.Timestamp("2024-01-16"): pytest.approx(rate)}


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_splits, "ticker,date,ratio\nKO,2012-08-13,0\n", "line 2, column ratio"),
        (read_splits, "ticker,date,ratio\nKO,2012-08-13,02:01:00\n", "in a spreadsheet as text"),
        (read_splits, "ticker,date,ratio\nKO,08/03/2012,2\n", "--date-order"),
        (read_splits, "ticker,date,ratio\nKO,2012-08-13,2\nKO,2012-08-13,3\n", "line 2 and line 3"),
        (read_splits, "ticker,date\nKO,2012-08-13\n", "needs the columns ticker, date, ratio"),
        (read_membership, "ticker,start,end\nT,2015-03-19,2004-04-07\n", "before the start"),
        (read_membership, "ticker,start,dropped\nT,2004-04-07,2015-03-19\n", "no column end, but dates under dropped"),
        (read_membership, "ticker,start,end\n", "lists no members"),
        (read_groups, "ticker,group\nKO,Food\nKO,Drink\n", "KO is given twice"),
        (read_groups, "ticker,group\nKO,\n", "line 2, column group"),
        (read_holdings, "ticker,shares\nKO,-5\n", "long only"),
        (read_holdings, "ticker,shares\nKO,\n", "line 2, column shares"),
        (read_holdings, "ticker,position\nKO,$500.00\n", "is money"),
        (read_holdings, "ticker,shares\nKO,1,200\n", "line 2 has 3 cells"),
        (read_holdings, "ticker;shares\nKO;1.200\n", "--decimal"),
        (read_holdings, "ticker,shares\nKO,1\nko,2\n", "Spell each ticker one way"),
        (read_holdings, "ticker,side,shares,price\nKO,sell,5,60\n", "line 2, column side"),
        (read_rates, "date,rate\n2021-01-04,0.0525\n", "may be 0.0525% or 5.25%.*risk_free_unit"),
        (read_rates, "date,3M,1Y\n2024-01-15,5.2,4.8\n", "several columns of numbers"),
    ],
)
def test_a_bad_list_is_refused_with_its_cause(write, read, text, message):
    with pytest.raises(InputError, match=message):
        read(write(text))
