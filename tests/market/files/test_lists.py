import numpy as np
import pandas as pd
import pytest

from ssdfolio import InputError, backtest
from ssdfolio.market.files.holdings import read_holdings
from ssdfolio.market.files.lists import read_groups, read_membership, read_splits
from ssdfolio.market.files.rates import read_rates
from ssdfolio.market.files.read import DataWarning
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
def test_membership_has_a_row_a_period_and_open_ends(write, open_end):
    periods = read_membership(write(f"ticker,from,to\nT,2015-03-19,{open_end}\nT,,2004-04-07\n"))
    assert periods.to_csv(index=False).split() == ["ticker,start,end", "T,,2004-04-07", "T,2015-03-19,"]


def test_the_ends_of_membership_settle_the_order_of_its_starts(write):
    periods = read_membership(write("ticker,start,end\nT,01/02/2010,13/02/2015\n"))
    assert periods["start"].item() == pd.Timestamp("2010-02-01")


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
        (read_membership, "date,ticker\n2020-01-02,A\n2021-03-01,B\n", "no ticker on two dates"),
        (read_membership, "date,ticker,what\n2020-01-02,A,added\n2021-03-01,A,removed\n", "lists changes"),
        (read_membership, "gvkeyx,from,thru,co_tic\n3,20100104,,A\n5,20100104,,B\n", "another index"),
        (read_holdings, "date,ticker,shares\n2024-01-31,KO,5\n2024-02-29,KO,5\n", '"acquired" or "as of"'),
        (read_holdings, "Transaction Type,Symbol,Shares\nBuy,KO,5\n", "lists trades"),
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


STATEMENT = """Statement,Header,Field Name,Field Value
Trades,Header,DataDiscriminator,Asset Category,Symbol,Quantity,Proceeds
{}Open Positions,Header,DataDiscriminator,Asset Category,Symbol,Open,Quantity,Mult
Open Positions,Data,Summary,Stocks,KO,-,100,1
Open Positions,Data,Lot,Stocks,KO,"2023-02-01, 10:00:00",100,
Open Positions,Total,,Stocks,,,,
Dividends,Header,Currency,Date,Description,Amount,A,B,C,D
Dividends,Data,USD,2024-01-02,KO,5,1,2,3,4
""".format("Trades,Data,Order,Stocks,KO,5,-300\n" * 120)


@pytest.mark.parametrize(
    "text",
    [
        STATEMENT,
        "Symbol,Quantity,LevelOfDetail\nKO,100,SUMMARY\nKO,60,LOT\nKO,40,LOT\n",
        "Symbol,Quantity,LevelOfDetail\nKO,60,LOT\nKO,40,LOT\n",
        "Name,Symbol,Shares\nCoke,KO,100\n\nTrade Date,Transaction Type,Symbol,Shares\n1/15/2024,Buy,KO,5\n",
        "Product,Symbol/ISIN,Amount,Closing\nCASH (EUR),,,\nCoke,KO,100,60\n",
        "Purchase date,Symbol,Quantity\n2023-01-31,KO,60\n2023-02-28,KO,40\n",
    ],
    ids=range(6),
)
@pytest.mark.filterwarnings("error")
def test_a_brokers_statement_gives_each_position_once(write, text):
    assert read_holdings(write(text)) == {"KO": 100}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("As of,Symbol,Quantity\n2024-02-29,KO,100\n2024-01-31,KO,90\n2024-01-31,PG,5\n", "positions of 2024-02-29"),
        ("Symbol,Quantity,Shares on loan\nKO,100,20\n", "did not use Shares on loan"),
        ("Account,Symbol,Quantity\n1,KO,60\n2,KO,40\n", "2 accounts"),
        ("Symbol,Quantity,LevelOfDetail,AssetClass\nKO,100,SUMMARY,STK\nKO C60,-1,SUMMARY,OPT\n", "AssetClass is OPT"),
        ("Symbol,Shares\nKO,100\n\nPlan,Fund,Symbol,Shares\nX,Y,PG,5\n", "table from line 4"),
    ],
)
def test_what_could_bear_on_the_shares_draws_a_warning(write, text, message):
    with pytest.warns(DataWarning, match=message):
        assert read_holdings(write(text)) == {"KO": 100}


def test_a_funds_list_gives_its_stocks_sectors_without_its_cash_and_notes(write):
    text = (
        'As of,"Jan 12, 2024"\n\nTicker,Sector,Asset Class,Weight (%)\nKO,Food,Equity,99\nUSD,Other,Cash,1\n\n'
        '"Read this with care.\nIt has one, two, three, four commas.\nThat is all."\n'
    )
    assert read_groups(write(text)) == {"KO": "Food"}


@pytest.mark.parametrize(
    "text",
    [
        'date,tickers\n2022-01-03,"A,B"\n2020-01-02,"A,B"\n2021-03-01,A\n',
        """date,members\n2020-01-02,"['A', 'B']"\n2021-03-01,['A']\n2022-01-03,"['A', 'B']"\n""",
        "date,ticker\n2020-01-02,A\n2020-01-02,B\n2021-03-01,A\n2022-01-03,A\n2022-01-03,B\n",
    ],
)
def test_lists_of_members_by_date_become_membership_periods(write, text):
    periods = read_membership(write(text)).to_csv(index=False, header=False).split()
    assert periods == ["A,2020-01-02,", "B,2020-01-02,2021-02-28", "B,2022-01-03,"]


def test_compustats_members_go_by_their_own_ticker_and_not_the_indexs(write):
    assert read_membership(write("gvkeyx,from,thru,tic,co_tic\n3,20100104,,I0003,KO\n"))["ticker"].item() == "KO"


def test_frenchs_factors_may_come_as_fractions(write):
    text = "date,mktrf,smb,rf\n2024-01-16,0.005,0.001,0.0002\n2024-01-17,-0.004,0.002,0.0002\n"
    assert list(read_rates(write(text))) == pytest.approx([0.0504] * 2)


@pytest.mark.parametrize(("dates", "periods"), [(("20240102", "20240103"), 252), (("202401", "202402"), 12)])
def test_frenchs_rf_for_one_period_is_made_yearly(write, dates, periods):
    text = ",Mkt-RF,RF\n{},1.50,0.02\n{},-1.00,0.02\n\n Annual Factors\n,Mkt-RF,RF\n2024,20.00,5.00\n".format(*dates)
    rates = read_rates(write(text))
    assert list(rates) == pytest.approx([0.0002 * periods] * 2)
    assert rates.index[0] <= pd.Timestamp("2024-01-02")


@pytest.mark.parametrize("header", ["symbol,opt-in,opt-out", "symbol,effective_from,effective_to"])
def test_membership_is_read_under_other_headings(write, header):
    periods = read_membership(write(f"{header}\nT,2003-06-02,2015-09-21\n"))
    assert periods.to_csv(index=False, header=False).split() == ["T,2003-06-02,2015-09-21"]


MONTHLY_RATES = "\n2024-01-31,0.40%\n2024-02-29,0.42%\n2024-03-31,0.44%\n"


def test_rates_that_may_be_for_one_month_draw_a_warning(write):
    with pytest.warns(DataWarning, match='taken as yearly.*"rate per month"'):
        assert read_rates(write("date,RF" + MONTHLY_RATES)).iloc[0] == pytest.approx(0.004)


def test_a_series_of_such_rates_draws_it_from_backtest():
    days = pd.bdate_range("2024-01-02", "2024-03-28")
    returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (len(days), 3)), days, list("ABC"))
    rates = pd.Series(0.004, pd.date_range("2024-01-01", periods=3, freq="MS"))
    with pytest.warns(DataWarning, match="may be for one month each"):
        backtest(returns, "equal-weight", strategies=["equal-weight"], windows=[20], risk_free=rates)


@pytest.mark.parametrize(
    ("heading", "day", "rate"), [("rate per month", 1, 0.048), ("rate per year", 31, 0.004), ("TB3MS", 31, 0.004)]
)
@pytest.mark.filterwarnings("error")
def test_the_heading_says_for_which_period_a_rate_is(write, heading, day, rate):
    assert read_rates(write(f"date,{heading}{MONTHLY_RATES}"))[pd.Timestamp(2024, 1, day)] == pytest.approx(rate)
