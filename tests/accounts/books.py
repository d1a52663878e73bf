"""One account on a few stocks whose prices a test sets by hand, read from files as a user's are."""

import datetime as dt

import pandas as pd

from ssdfolio.accounts.ledger import read_ledger
from ssdfolio.accounts.orders import IssuedOrders
from ssdfolio.accounts.prices import PriceBook
from ssdfolio.accounts.reconcile import reconcile
from ssdfolio.accounts.tables import account_tables
from ssdfolio.market.load import load
from ssdfolio.schemas.study import Study

HEADER = "date,type,ticker,shares,price,amount,fee,currency"
OPENING = ("2024-01-03,deposit,,,,10000,,", "2024-01-03,buy,AAA,100,50,,,")
LAST_CLOSE, TRADING_DAY = dt.date(2024, 3, 28), dt.date(2024, 4, 1)


def orders(day, trades, prices, model=None, target=None):
    return IssuedOrders(dt.date.fromisoformat(day), trades, prices, model or {}, target or model or {})


class Books:
    """AAA costs 50, BBB 20 and CCC 10 on every weekday of the first quarter of 2024, until a test moves them."""

    def __init__(self, folder):
        self.folder, self.keys, self.account = folder, {}, {"transactions": "pension.csv"}
        days = pd.bdate_range("2024-01-02", LAST_CLOSE, name="date")
        self.prices = pd.DataFrame({"AAA": 50.0, "BBB": 20.0, "CCC": 10.0, "IDX": 1000.0}, days)

    def move(self, ticker, day, price):
        self.prices.loc[day:, ticker] = price

    def write(self, name, *lines):
        (self.folder / name).write_text("".join(f"{line}\n" for line in lines))
        return name

    def transact(self, *rows):
        self.write("pension.csv", HEADER, *rows)

    def actions(self, *rows):
        self.keys["actions"] = self.write("actions.csv", "date,action,ticker,new_ticker,ratio,cash", *rows)

    def statement(self, *lines):
        self.account["holdings"] = self.write("statement.csv", *lines)

    def in_euros(self, rates, **currencies):
        """`rates` gives by pair the rate from each day on."""
        table = pd.DataFrame({pair: pd.Series(steps).rename(pd.Timestamp) for pair, steps in rates.items()})
        table.reindex(self.prices.index).ffill().to_csv(self.folder / "fx.csv")
        rows = (f"{ticker},{currencies.get(ticker, 'EUR')}" for ticker in self.prices)
        self.keys |= {"currency": "EUR", "fx": "fx.csv"}
        self.keys["securities"] = self.write("securities.csv", "ticker,currency", *rows)

    def ledger(self):
        self.prices.to_csv(self.folder / "prices.csv")
        usual = {"name": "books", "data": "prices.csv", "benchmark": "IDX", "exchange": "24/5"}
        keys = usual | {"repairs": ["listed-splits"], "account": {"pension": self.account}} | self.keys
        study = Study.parse(keys).anchored(self.folder)
        return read_ledger("pension", study.account["pension"], study, PriceBook(load(study)))

    def balance(self):
        return self.ledger().balance(LAST_CLOSE, TRADING_DAY)

    def reconcile(self, *lists):
        return reconcile(self.ledger(), lists, LAST_CLOSE, TRADING_DAY)

    def tables(self, *lists, model=None, groupings=None):
        return account_tables(self.ledger(), lists, pd.Series(dtype=float) if model is None else model, groupings)

    def nav(self):
        return self.tables()["nav"].set_index("date")
