"""Each broker's layout, with invented values. The balances were added up from the rows, apart from the code."""

import pytest

from ssdfolio import InputError, read_transactions
from ssdfolio.reader.warning import DataWarning

pytestmark = pytest.mark.filterwarnings("error::ssdfolio.reader.warning.DataWarning")

SCHWAB = """"Transactions for account X as of 08/01/2024 02:00:00 PM ET"
Date,Action,Symbol,Description,Quantity,Price,Fees & Comm,Amount,
07/25/2024,Cash Merger,BBB,BETA,,,,$300.00,
07/25/2024,Cash Merger Adj,BBB,BETA,-10,,,,
07/22/2024,Journaled Shares,AAA,ALPHA,-7,$10.00,,,
07/19/2024,Wire Sent,,OUT,,,,-$100.00,
07/18/2024 as of 07/17/2024,Foreign Tax Paid,AAA,ALPHA,,,,-$3.00,
07/16/2024,Reinvest Shares,AAA,ALPHA,2,$10.00,,-$20.00,
07/16/2024,Qual Div Reinvest,AAA,ALPHA,,,,$20.00,
07/15/2024 as of 07/12/2024,Stock Split,AAA,ALPHA,60,$10.00,,,
07/03/2024,Sell,AAA,ALPHA,40,$21.00,$1.00,$839.00,
07/02/2024,Buy,BBB,BETA,10,$25.00,,-$250.00,
07/02/2024,Buy,AAA,ALPHA,100,$20.00,$5.00,"-$2,005.00",
07/01/2024,MoneyLink Transfer,,IN,,,,"$5,000.00",
Transactions Total,,,,,,,"$3,781.00",
"""

FIDELITY = """

Run Date,Action,Symbol,Security Description,Security Type,Quantity,Price ($),Commission ($),Fees ($),Amount ($)
 03/11/2024, MERGER MER FROM 1#REOR GAMMA (CCC) (Cash), CCC, GAMMA,Shares,5,,,,260
 03/11/2024, MERGER MER PAYOUT #REOR BETA (BBB) (Cash), BBB, BETA,Shares,-10,,,,-260
 03/08/2024, DISTRIBUTION ALPHA (AAA) (Cash), AAA, ALPHA,Shares,16,,,,400
 03/07/2024, REINVESTMENT ALPHA (AAA) (Cash), AAA, ALPHA,Cash,1,50,,,-50
 03/07/2024, DIVIDEND RECEIVED ALPHA (AAA) (Cash), AAA, ALPHA,Cash,0.000,,,,50
 03/06/2024, YOU SOLD ALPHA (AAA) (Cash), AAA, ALPHA,Cash,-5,52,1,0.02,258.98
 03/05/2024, BUY CANCEL BETA (BBB) (Cash), BBB, BETA,Cash,-3,25,,,75
 03/05/2024, YOU BOUGHT BETA (BBB) (Cash), BBB, BETA,Cash,13,25,,,-325
 03/04/2024, YOU BOUGHT ALPHA (AAA) (Cash), AAA, ALPHA,Cash,10,50,,,-500
 03/04/2024, YOU BOUGHT ALPHA (AAA) (Cash), AAA, ALPHA,Cash,10,50,,,-500
 03/01/2024, Electronic Funds Transfer Received (Cash), , No Description,Cash,,,,,2000

"This spreadsheet is for your own use, and is no statement."
"Date downloaded" 03/12/2024, 9:11 AM
"""

FLEX = """Buy/Sell,TradeDate,Symbol,ISIN,Quantity,TradePrice,TradeMoney,CurrencyPrimary,IBCommission,\
IBCommissionCurrency,LevelOfDetail
BUY,20240304,AAA,US0000000011,10,50,500,USD,-1,CHF,EXECUTION
BUY,20240304,AAA,US0000000011,10,50,500,USD,-1,CHF,ORDER
SELL,20240305,AAA,US0000000011,-4,51,-204,USD,-1,USD,EXECUTION
SELL (Ca.),20240305,AAA,US0000000011,4,51,204,USD,1,USD,EXECUTION
,20240304,AAA,US0000000011,4,50,200,USD,,,CLOSED_LOT
SELL,20240301,CHF.USD,,-1000,1.1,-1100,USD,-2,CHF,ORDER
Type,SettleDate,Symbol,ISIN,Description,Amount,CurrencyPrimary,LevelOfDetail
Deposits/Withdrawals,20240229,,,CASH RECEIPTS,1500,CHF,DETAIL
Dividends,20240320,AAA,US0000000011,AAA(US0000000011) CASH DIVIDEND,20,USD,DETAIL
Dividends,20240320,AAA,US0000000011,AAA(US0000000011) CASH DIVIDEND,20,USD,SUMMARY
Withholding Tax,20240320,AAA,US0000000011,AAA(US0000000011) US TAX,-3,USD,DETAIL
"""

ACTIVITY = """Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 1, 2024 - March 31, 2024"
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Close Price
Open Positions,Data,Summary,Stocks,USD,AAA,3,100
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,Proceeds,Comm/Fee,Code
Trades,Data,Order,Stocks,USD,AAA,"2024-03-04, 09:30:00",10,50,-500,-1,O
Trades,Data,Trade,Stocks,USD,AAA,"2024-03-04, 09:30:00",10,50,-500,-1,O
Trades,Data,Order,Stocks,USD,AAA,"2024-03-05, 15:00:00",-4,51,204,-1,C
Trades,Data,Trade,Stocks,USD,AAA,"2024-03-05, 15:00:00",-4,51,204,-1,C
Trades,Data,ClosedLot,Stocks,USD,AAA,2024-03-04,4,50,,,ST
Trades,SubTotal,,Stocks,USD,AAA,,6,,-296,-2,
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,Proceeds,Comm in EUR,Code
Trades,Data,Order,Forex,USD,EUR.USD,"2024-03-01, 10:00:00","-1,000",1.1,1100,-2,
Transaction Fees,Header,Asset Category,Currency,Date/Time,Symbol,Description,Quantity,Trade Price,Amount
Transaction Fees,Data,Stocks,USD,"2024-03-04, 09:30:00",AAA,Stamp Tax,10,50,-0.5
Corporate Actions,Header,Asset Category,Currency,Report Date,Date/Time,Description,Quantity,Proceeds,Value
Corporate Actions,Data,Stocks,USD,2024-03-12,"2024-03-11, 20:25:00","AAA(US0000000011) Split 1 for 2 \
(AAA.OLD, ALPHA, US0000000011)",-6,0,0
Corporate Actions,Data,Stocks,USD,2024-03-12,"2024-03-11, 20:25:00","AAA(US0000000011) Split 1 for 2 \
(AAA, ALPHA, US0000000029)",3,0,0
Corporate Actions,Data,Total,,,,,,0,0
Transfers,Header,Asset Category,Currency,Symbol,Date,Type,Direction,Qty,Market Value,Cash Amount
Transfers,Data,Stocks,USD,BBB,2024-03-13,ACATS,In,20,500,0
Deposits & Withdrawals,Header,Currency,Settle Date,Description,Amount
Deposits & Withdrawals,Data,EUR,2024-02-29,Electronic Fund Transfer,1500
Deposits & Withdrawals,Data,Total,,,1500
Dividends,Header,Currency,Date,Description,Amount
Dividends,Data,USD,2024-03-20,AAA(US0000000029) Cash Dividend USD 2 per Share,6
Dividends,Data,Total in EUR,,,5.5
"""

HISTORY = """Summary,Header,Field Name,Field Value
Summary,Data,Base Currency,GBP
Transaction History,Header,Date,Description,Transaction Type,Symbol,Quantity,Price,Gross Amount,Commission,Net Amount
Transaction History,Data,2024-03-05,Forex,Forex Trade Component,GBP.USD,80,1.25,-0.1,-,-0.1
Transaction History,Data,2024-03-04,ALPHA,Buy,AAA,10,50,-400,-1,-401
Transaction History,Data,2024-03-01,Transfer,Deposit,-,-,-,1000,-,1000
"""

DEGIRO_TRADES = """Datum,Tijd,Product,ISIN,Beurs,Uitvoeringsplaats,Aantal,Koers,,Lokale waarde,,Waarde EUR,Wisselkoers,\
AutoFX Kosten,Transactiekosten en/of kosten van derden EUR,Totaal EUR,Order ID,
08-03-2024,00:00,ALPHA,NL0000000011,EAM,,2000,"0,5000",EUR,"-1000,00",EUR,"-1000,00",,"0,00",,"-1000,00",
08-03-2024,00:00,ALPHA,NL0000000011,EAM,,-1000,"1,0000",EUR,"1000,00",EUR,"1000,00",,"0,00",,"1000,00",
05-03-2024,16:00,BETA,GB0000000029,LSE,XLON,10,"850,0000",GBX,"-8500,00",GBX,"-100,00","85","-0,25","-2,00","-102,25",,b
04-03-2024,10:00,ALPHA,NL0000000011,EAM,XAMS,1.000,"1,1250",EUR,"-1125,00",EUR,"-1125,00",,"0,00","-2,00","-1127,00",a
"""

DEGIRO_ACCOUNT = """Datum,Tijd,Valutadatum,Product,ISIN,Omschrijving,FX,Mutatie,,Saldo,,Order Id
11-03-2024,08:00,11-03-2024,,,"Overboeking naar uw geldrekening bij flatexDEGIRO Bank: 8,50 EUR",,,,EUR,"779,25",
11-03-2024,08:00,11-03-2024,FLATEX EURO BANKACCOUNT,NLFLATEXACNT,Degiro Cash Sweep Transfer,,EUR,"-8,50",EUR,"770,75",
11-03-2024,07:00,11-03-2024,ALPHA,NL0000000011,Dividendbelasting,,EUR,"-1,50",EUR,"779,25",
11-03-2024,07:00,11-03-2024,ALPHA,NL0000000011,Dividend,,EUR,10.00,EUR,780.75,
08-03-2024,07:00,08-03-2024,ALPHA,NL0000000011,"AANDELENSPLIT: Koop 2.000 @ 0,5 EUR",,EUR,"-1000,00",EUR,"770,75",
08-03-2024,07:00,08-03-2024,ALPHA,NL0000000011,AANDELENSPLIT: Verkoop 1.000 @ 1 EUR,,EUR,"1000,00",EUR,"1770,75",
05-03-2024,16:00,05-03-2024,BETA,GB0000000029,Valuta Creditering,"0,8479",GBP,"85,00",GBP,"0,00",first-half-
,,,,,,,,,,,second-half
05-03-2024,16:00,05-03-2024,BETA,GB0000000029,Valuta Debitering,,EUR,"-100,25",EUR,"770,75",b
05-03-2024,16:00,05-03-2024,BETA,GB0000000029,DEGIRO Transactiekosten,,EUR,"-2,00",EUR,"871,00",b
05-03-2024,16:00,05-03-2024,BETA,GB0000000029,Koop 10 @ 850 GBX,,GBP,"-85,00",GBP,"-85,00",b
04-03-2024,10:00,04-03-2024,ALPHA,NL0000000011,DEGIRO Transactiekosten,,EUR,"-2,00",EUR,"873,00",a
04-03-2024,10:00,04-03-2024,ALPHA,NL0000000011,"Koop 1.000 @ 1,125 EUR",,EUR,"-1125,00",EUR,"875,00",a
01-03-2024,09:00,01-03-2024,,,iDEAL Deposit,,EUR,"2000,00",EUR,"2000,00",
"""
DEGIRO_SHARES = {"NL0000000011": 2000, "GB0000000029": 10}


@pytest.mark.parametrize(
    ("texts", "shares", "cash"),
    [
        ([SCHWAB], {"AAA": 115}, {"USD": 3781}),
        ([FIDELITY], {"AAA": 32, "CCC": 5}, {"USD": 1008.98}),
        ([FIDELITY, FIDELITY], {"AAA": 32, "CCC": 5}, {"USD": 1008.98}),
        ([FLEX], {"AAA": 10}, {"CHF": 497, "USD": 617}),
        ([ACTIVITY], {"AAA": 3, "BBB": 20}, {"EUR": 498, "USD": 808}),
        ([HISTORY], {"AAA": 10}, {"GBP": 598.9}),
        ([DEGIRO_TRADES], DEGIRO_SHARES, {"EUR": -1229.25}),
        ([DEGIRO_ACCOUNT], DEGIRO_SHARES, {"EUR": 779.25}),
        ([DEGIRO_TRADES, DEGIRO_ACCOUNT], DEGIRO_SHARES, {"EUR": 779.25}),
    ],
    ids=range(9),
)
def test_an_export_adds_up_to_the_shares_and_the_cash(balances, texts, shares, cash):
    assert balances(*texts) == (shares, cash)


@pytest.mark.parametrize("text", [SCHWAB, FIDELITY, FLEX, ACTIVITY, DEGIRO_TRADES, DEGIRO_ACCOUNT], ids=range(6))
def test_an_export_saved_in_the_plain_form_is_the_same_account(write, balances, text):
    assert balances(read_transactions(write(text)).to_csv(index=False)) == balances(text)


def test_schwabs_rows_get_their_types_and_days(write):
    rows = read_transactions(write(SCHWAB))
    assert list(zip(rows["date"].dt.day, rows["type"], strict=True)) == [
        *((1, "deposit"), (2, "buy"), (2, "buy"), (3, "sell"), (15, "adjustment"), (16, "dividend"), (16, "buy")),
        *((17, "tax"), (19, "withdrawal"), (22, "transfer-out"), (25, "adjustment"), (25, "adjustment")),
    ]
    assert rows.loc[3, ["shares", "price", "amount", "fee"]].tolist() == [40, 21, 840, 1]


@pytest.mark.parametrize("text", [DEGIRO_TRADES, DEGIRO_ACCOUNT], ids=range(2))
def test_degiros_split_is_no_trade_and_its_prices_are_in_whole_units(write, text):
    rows = read_transactions(write(text)).dropna(subset="shares")
    assert rows["type"].tolist() == ["buy", "buy", "adjustment", "adjustment"]
    assert rows["price"].tolist()[:2] == [1.125, 8.5]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,Product,ISIN,Exchange,Venue,Quantity,Price,,Local value,,Value,,Rate,Costs,,Total,,Order ID\n"
        "04-03-2024,16:00,ALPHA,US0000000011,NDQ,XNAS,-2,55.00,USD,110.00,USD,100.00,EUR,1.1,-1.00,EUR,99.00,EUR,a\n",
        "Datum,Uhrzeit,Produkt,ISIN,Börse,Anzahl,,Kurs,,Wert lokal,,Wert,Wechselkurs,,Gebühr,,Gesamt,Order-ID\n"
        "04-03-2024,16:00,ALPHA,US0000000011,NDQ,-2,USD,55.00,USD,110.00,EUR,100.00,1.1,EUR,-1.00,EUR,99.00,a\n",
    ],
    ids=range(2),
)
def test_degiros_older_lists_and_other_languages_read_alike(balances, text):
    assert balances(text) == ({"US0000000011": -2}, {"EUR": 99})


def test_a_flex_query_without_symbols_goes_by_isin(balances):
    text = (
        "Buy/Sell,TradeDate,ISIN,Quantity,TradePrice,TradeMoney,CurrencyPrimary,IBCommission,IBCommissionCurrency\n"
        "BUY,20240304,US0000000011,10,50,500,USD,-1,USD\nSELL,20240301,,-1000,1.1,-1100,USD,-2,CHF\n"
    )
    with pytest.warns(DataWarning, match="exchanges with no symbol to be of CHF"):
        assert balances(text) == ({"US0000000011": 10}, {"CHF": -1002, "USD": 599})


@pytest.mark.parametrize(
    ("text", "word", "line"),
    [
        (SCHWAB, "Wire Sent", 6),
        (FIDELITY, "DIVIDEND RECEIVED", 8),
        (FLEX, "Withholding Tax", 12),
        (ACTIVITY, "Dividends", 26),
        (DEGIRO_ACCOUNT, "iDEAL Deposit", 15),
    ],
    ids=range(5),
)
def test_a_row_of_unknown_kind_is_refused_until_its_word_is_given(write, text, word, line):
    path = write(text.replace(word, "Novelty"))
    with pytest.raises(InputError, match=f'line {line}: "Novelty.* is not a known kind'):
        read_transactions(path)
    assert len(read_transactions(path, types={"interest": "Novelty"})) == len(read_transactions(write(text)))


@pytest.mark.parametrize(
    ("sentence", "amount", "shares", "price"),
    [
        ("Buy 10 888 Holdings@2.5 EUR (NL0000000011)", -25, 10, 2.5),
        ("Vente 1 046 ALPHA@2,5 EUR (NL0000000011)", 2615, 1046, 2.5),
        ("Kauf 2 zu je 1.250 EUR (NL0000000011)", -2500, 2, 1250),
    ],
)
def test_degiros_amount_settles_the_numbers_in_its_sentence(write, sentence, amount, shares, price):
    row = f'04-03-2024,10:00,04-03-2024,ALPHA,NL0000000011,"{sentence}",,EUR,{amount},EUR,0,a'
    trade = read_transactions(write(f"{DEGIRO_ACCOUNT.splitlines()[0]}\n{row}\n")).iloc[0]
    assert (trade["shares"], trade["price"]) == (shares, price)


def test_a_statement_in_another_language_does_not_pass_for_an_empty_one(write):
    with pytest.warns(DataWarning, match="in English"):
        read_transactions(write("Dividenden,Header,Währung,Datum,Betrag\nDividenden,Data,USD,2024-03-20,6\n"))


def test_a_further_table_of_unknown_kind_is_refused(write):
    with pytest.raises(InputError, match="line 13 begins a table of unknown kind"):
        read_transactions(write(FLEX + "Symbol,Date,Quantity\nAAA,20240304,5\n"))


GRANTS = """Grant Activity,Header,Symbol,Report Date,Description,Award Date,Vesting Date,Quantity,Price,Value
Grant Activity,Data,IBKR,2023-03-01,Stock Award Grant for Cash Deposit,2023-03-01,2024-03-01,5,80,400
Grant Activity,Data,IBKR,2023-06-01,Stock Award Return for Cash Withdrawal,2023-03-01,2024-03-01,-1,80,-80
Grant Activity,Data,IBKR,2024-03-01,Stock Award Vesting,2023-03-01,2024-03-01,4,100,400
Grant Activity,Data,IBKR,2024-03-01,Stock Award Withholding,2023-03-01,2024-03-01,-1.5,100,-150
Grant Activity,Data,Total,,,,,6.5,,570
"""


def test_granted_shares_count_once_and_cost_no_cash(balances):
    shares, cash = balances(ACTIVITY)
    assert balances(ACTIVITY + GRANTS) == (shares | {"IBKR": 2.5}, cash)


def test_an_unknown_section_that_dates_quantities_is_refused_unless_it_moves_nothing(write, balances):
    section = "{0},Header,Symbol,Date,Quantity\n{0},Data,AAA,2024-03-21,5\n"
    assert balances(ACTIVITY + section.format("Change in Dividend Accruals")) == balances(ACTIVITY)
    with pytest.raises(InputError, match="line 28 begins a table of unknown kind"):
        read_transactions(write(ACTIVITY + section.format("Gifts")))


def test_degiros_trade_in_a_currency_pair_moves_only_cash(balances):
    rows = [
        '01-03-2024,10:00,01-03-2024,EUR/CHF,,"Achat 1 000 EUR/CHF@0,95 CHF ()",,CHF,"-950,00",CHF,"50,00",a',
        '01-03-2024,10:00,01-03-2024,EUR/CHF,,Opération de change - Crédit,,EUR,"1000,00",EUR,"1000,00",a',
    ]
    assert balances("\n".join([DEGIRO_ACCOUNT.splitlines()[0], *rows])) == ({}, {"CHF": -950, "EUR": 1000})


def test_a_flex_query_with_section_codes_and_records_around_them_is_read(balances):
    text = """BOF,U1,Query,3,20240301,20240331
HEADER,TRNT,CurrencyPrimary,Symbol,TradeDate,Quantity,TradePrice,IBCommission
DATA,TRNT,USD,AAA,20240304,2,20,-1
EOS,TRNT,1,2
BOS,CTRN,Cash Transactions
HEADER,CTRN,CurrencyPrimary,Symbol,Description,Date/Time,Amount,Type
DATA,CTRN,USD,,CASH RECEIPTS,20240301,1000,Deposits/Withdrawals
HEADER,RATE,Date/Time,FromCurrency,ToCurrency,Rate
DATA,RATE,20240301,EUR,USD,1.1
EOF,U1
"""
    assert balances(text) == ({"AAA": 2}, {"USD": 959})


def test_a_flex_query_of_trade_confirmations_counts_each_fill_once(balances):
    text = """\
Symbol,TradeDate,Buy/Sell,Quantity,Price,Amount,Commission,CommissionCurrency,CurrencyPrimary,LevelOfDetail
AAA,20240304,BUY,20,100,2000,-1,USD,USD,EXECUTION
AAA,20240305,SELL,-5,100,-500,-1,USD,USD,EXECUTION
AAA,20240305,SELL,-5,100,-500,-1,USD,USD,ORDER
"""
    assert balances(text) == ({"AAA": 15}, {"USD": -1502})
