import datetime as dt

import pytest

from ssdfolio import DataWarning, InputError
from ssdfolio.market.files.holdings import Holdings, read_holdings, read_statement

pytestmark = pytest.mark.filterwarnings("error")

MARCH_8 = dt.date(2024, 3, 8)
STATEMENTS = {
    "plain": ("ticker,shares,price\nKO,20,50\nCASH,-12.5,\n", {}, {"": -12.5}, None),
    "dated, in two currencies": (
        "as of,ticker,shares,price,currency\n2024-03-08,KO,20,50,USD\n2024-03-08,Cash,7,,USD\n2024-03-08,Cash,9,,EUR\n",
        {"KO": "USD"},
        {"USD": 7, "EUR": 9},
        MARCH_8,
    ),
    "E*TRADE": (
        "Symbol,Last Price $,Quantity,Price Paid $,Value $\nKO,50,20,40,1000\nCASH,,,,12.5,\nTOTAL,,,800,1012.5,\n",
        {},
        {"": 12.5},
        None,
    ),
    "Schwab": (
        '"Positions for account X as of 04:00 PM ET, 2024/03/08"\n\n'
        "Symbol,Qty (Quantity),Price,Mkt Val (Market Value)\n"
        'KO,20,$50.00,"$1,000.00"\nCash & Cash Investments,--,--,"$1,012.50"\nAccount Total,--,--,"$2,012.50"\n',
        {},
        {"": 1012.5},
        MARCH_8,
    ),
    "Fidelity's positions": (
        "Symbol,Description,Quantity,Last Price,Current Value\nSPAXX**,HELD IN MONEY MARKET,,,$20.00\n"
        "KO,COKE,20,$50.00,$1000.00\nPending Activity,,,,-$7.50\n",
        {},
        {"": 12.5},
        None,
    ),
    "Fidelity's statement": (
        "Symbol/CUSIP,Description,Quantity,Price,Ending Value\n\nX00000000\nStocks\nKO,COKE,20,50.00,1000.00\n"
        "Subtotal of Stocks,,,,1000.00,,,\n",
        {},
        {},
        None,
    ),
    "DEGIRO": (
        "Product,Symbool/ISIN,Aantal,Slotkoers,Lokale waarde,,Waarde in EUR\n"
        'CASH & CASH FUND (USD),,,,USD,"11,00","10,00"\n'
        'COKE,KO,20,"50,00",USD,"1000,00","909,09"\n',
        {"KO": "USD"},
        {"USD": 11},
        None,
    ),
    "Interactive Brokers": (
        'Statement,Data,Period,"March 1, 2024 - March 8, 2024"\nCash Report,Header,Currency Summary,Currency,Total\n'
        "Cash Report,Data,Ending Cash,Base Currency Summary,17\nCash Report,Data,Ending Cash,USD,7\n"
        "Cash Report,Data,Ending Cash,EUR,9\n"
        "Open Positions,Header,DataDiscriminator,Currency,Symbol,Quantity,Close Price\n"
        "Open Positions,Data,Summary,USD,KO,20,50\n",
        {"KO": "USD"},
        {"USD": 7, "EUR": 9},
        MARCH_8,
    ),
}


@pytest.mark.parametrize("form", STATEMENTS)
def test_a_statement_gives_its_shares_prices_cash_and_date(write, form):
    text, currencies, cash, date = STATEMENTS[form]
    assert read_statement(write(text)) == Holdings({"KO": 20}, {"KO": 50}, currencies, cash, date)


def test_a_stock_named_cash_stays_a_stock(write):
    path = write("ticker,shares\nCASH,5\n")
    assert read_holdings(path) == read_statement(path, stocks=["CASH"]).shares == {"CASH": 5}


def test_what_a_lot_cost_is_not_taken_for_its_price(write):
    assert read_statement(write("ticker,shares,acquired,price\nKO,5,2020-01-31,30\n")).prices == {}


def test_an_asset_with_no_symbol_is_left_out_with_a_warning(write):
    with pytest.warns(DataWarning, match="line 3, with no symbol"):
        assert read_holdings(write("Investment Name,Symbol,Shares\nCOKE,KO,20\nTREASURY BILL,,3000\n")) == {"KO": 20}


@pytest.mark.parametrize(
    "text",
    [
        "Date,Action,Symbol,Quantity\n10/01/2024,Sell,KO,40\n09/03/2024,Buy,KO,100\n",
        "date,type,ticker,shares\n2024-10-01,buy,KO,40\n",
        "Datum,ISIN,Aantal,Order ID,\n05-03-2024,NL0000000011,4,,a\n",
    ],
)
def test_a_list_of_trades_is_refused_as_one(write, text):
    with pytest.raises(InputError, match="lists trades"):
        read_holdings(write(text))


def test_an_analysts_rating_makes_no_trade(write):
    assert read_holdings(write("Symbol,Quantity,Rating\nKO,20,Buy\n")) == {"KO": 20}
