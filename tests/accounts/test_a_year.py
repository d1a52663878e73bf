"""Twelve live months of three accounts, through the commands, against a broker that simply counts shares and cash."""

import datetime as dt
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

from ssdfolio.market import calendars
from ssdfolio.trading import due
from tests.simulated import simulated_prices

STUDY = """
data = "prices.csv"
benchmark = "IDX"
exchange = "XNYS"
currency = "USD"
fx = "fx.csv"
securities = "securities.csv"
actions = "actions.csv"
windows = [60]
start = "2022-12"
strategies = ["equal-weight"]
rebalance.block_output = "block-{month}.csv"

[account.pension]
transactions = "pension.csv"
cash_reserve = 0.02
output = "pension-{month}.csv"

[account.trust]
transactions = "trust.csv"
holdings = "trust-statement.csv"
cash_reserve = 0.02
min_order = 300
output = "trust-{month}.csv"

[account.church]
transactions = "church.csv"
cash_reserve = 0.02
exclude = ["A7", "TOBACCO"]
output = "church-{month}.csv"
"""
IN_EUROS = "A5"
ACTIONS = {  # the action, the stock, the new stock, the ratio and the cash
    "2023-02-15": ("rename", "A0", "B0", 1, 0),
    "2023-04-12": ("split", "A1", "", 3, 0),
    "2023-06-14": ("spin-off", "A2", "KID", 0.5, 0),
    "2023-08-16": ("merger", "A3", "A4", 0.75, 2.5),
    "2023-10-11": ("merger", "A6", "", 0, 61.0),
}
FLOWS = {
    "2023-01-03": [("pension", 500_000, "USD"), ("trust", 200_000, "USD"), ("church", 90_000, "EUR")],
    "2023-03-09": [("pension", 40_000, "USD"), ("church", 5_000, "USD")],
    "2023-07-20": [("trust", -2_500, "USD")],
    "2023-11-07": [("pension", 12_000, "EUR")],
}
DIVIDENDS = {"2023-03-15": ("A4", 0.31), "2023-05-17": (IN_EUROS, 0.8), "2023-09-13": ("A1", 0.07)}


def raw_closes(days):
    """What a share cost on each day, under its name of that day."""
    closes = simulated_prices(dates=days, stocks=9).rename(columns={"A8": "KID"})
    closes["B0"] = closes["A0"].loc["2023-02-15":]
    closes.loc["2023-02-15":, "A0"] = np.nan
    closes.loc["2023-04-12":, "A1"] /= 3
    closes["KID"] = (
        closes["KID"].loc["2023-06-14":] * 0.4 * closes.at["2023-06-14", "A2"] / closes.at["2023-06-14", "KID"]
    )
    closes.loc["2023-06-14":, "A2"] *= 0.8
    closes["A3"] *= (0.75 * closes.at["2023-08-15", "A4"] + 2.5) / closes.at["2023-08-15", "A3"]
    closes["A6"] *= 60 / closes.at["2023-10-10", "A6"]
    closes.loc["2023-08-16":, "A3"] = closes.loc["2023-10-11":, "A6"] = np.nan
    return closes.round(2)


class Broker:
    """Keeps one account, and exports its transactions. Only the trust's books corporate actions."""

    def __init__(self, name, folder):
        self.name, self.folder, self.rows = name, folder, ["date,type,ticker,shares,price,amount,fee,currency"]
        self.shares, self.cash, self.values = defaultdict(float), defaultdict(float), {}

    def pay(self, day, kind, amount, currency, ticker=""):
        self.cash[currency] += amount
        self.rows.append(f"{day},{kind},{ticker},,,{abs(amount):.2f},,{currency}")

    def fill(self, day, side, ticker, shares, price):
        sign, currency = (1 if side == "buy" else -1), "EUR" if ticker == IN_EUROS else "USD"
        self.shares[ticker] += sign * shares
        self.cash[currency] -= sign * shares * price + 1.5
        self.rows.append(f"{day},{side},{ticker},{shares},{price},,1.5,{currency}")

    def act(self, day, kind, old, new, ratio, cash):
        held = self.shares[old]
        changes = {old: held * (ratio - 1)} if kind == "split" else {new: held * ratio} if new else {}
        changes |= {old: -held} if kind in ("rename", "merger") else {}
        self.cash["USD"] += held * cash
        for ticker, shares in changes.items():
            self.shares[ticker] += shares
            if self.name == "trust":
                paid = held * cash if ticker == old and cash else ""
                self.rows.append(
                    f"{pd.Timestamp(day) + pd.Timedelta(days=2):%F},adjustment,{ticker},{shares},,{paid},,USD"
                )

    @property
    def held(self):
        return {ticker: shares for ticker, shares in self.shares.items() if shares}

    def close(self, day, closes, euro):
        stocks = sum(shares * closes[name] * (euro if name == IN_EUROS else 1) for name, shares in self.held.items())
        self.values[day] = stocks + self.cash["USD"] + self.cash["EUR"] * euro

    def export(self):
        (self.folder / f"{self.name}.csv").write_text("\n".join(self.rows) + "\n")
        lines = [f"{ticker},{shares}," for ticker, shares in self.held.items()]
        lines += [f"Cash,{amount:.2f},{currency}" for currency, amount in self.cash.items()]
        (self.folder / f"{self.name}-statement.csv").write_text("\n".join(["ticker,shares,currency", *lines]) + "\n")


class Firm:
    def __init__(self, folder, monkeypatch):
        days = calendars.sessions("XNYS", pd.Timestamp("2022-08-01"), pd.Timestamp("2024-01-02"))
        self.folder, self.monkeypatch, self.closes = folder, monkeypatch, raw_closes(days)
        steps = np.random.default_rng(1).normal(0, 0.004, len(days))
        self.euro = pd.Series(1.08 * np.exp(steps.cumsum()), self.closes.index, name="EURUSD").round(4)
        self.brokers = {name: Broker(name, folder) for name in ("pension", "trust", "church")}
        (folder / "firm.toml").write_text(STUDY)

    def morning(self, today):
        """Deliver the files as they are before the exchange opens."""
        known = self.closes[self.closes.index < today].dropna(axis=1, how="all")
        known.to_csv(self.folder / "prices.csv")
        self.euro[known.index].to_csv(self.folder / "fx.csv")
        securities = [f"{ticker},{'EUR' if ticker == IN_EUROS else 'USD'},XNYS" for ticker in known]
        (self.folder / "securities.csv").write_text("\n".join(["ticker,currency,exchange", *securities]) + "\n")
        actions = [
            f"{day},{kind},{old},{new},{ratio if ratio and kind != 'rename' else ''},{cash or ''}"
            for day, (kind, old, new, ratio, cash) in ACTIONS.items()
            if pd.Timestamp(day) <= today
        ]
        (self.folder / "actions.csv").write_text(
            "\n".join(["date,action,ticker,new_ticker,ratio,cash", *actions]) + "\n"
        )
        for broker in self.brokers.values():
            broker.export()
        now = today.to_pydatetime().replace(hour=13, tzinfo=dt.UTC)
        self.monkeypatch.setattr(due, "now", lambda: now)

    def events(self, day):
        for broker in self.brokers.values():
            if day in ACTIONS:
                broker.act(day, *ACTIONS[day])
            if day in DIVIDENDS:
                ticker, per_share = DIVIDENDS[day]
                amount = round(broker.shares[ticker] * per_share, 2)
                broker.pay(day, "dividend", amount, "EUR" if ticker == IN_EUROS else "USD", ticker)
        for name, amount, currency in FLOWS.get(day, ()):
            self.brokers[name].pay(day, "deposit" if amount > 0 else "withdrawal", amount, currency)

    def fill_orders(self, day):
        """Fill at the day's close. Every third purchase is filled only in part."""
        for name, broker in self.brokers.items():
            for number, order in enumerate(pd.read_csv(self.folder / f"{name}-{day[:7]}.csv").itertuples()):
                shares = np.ceil(order.shares * 0.7) if order.side == "buy" and number % 3 == 0 else order.shares
                broker.fill(day, order.side, order.ticker, shares, self.closes.at[day, order.ticker])

    def live(self, rebalance):
        """Live through 2023 and into 2024, calling `rebalance` on each month's first morning."""
        days = self.closes.loc["2023":].index
        for today, opens_month in zip(days, ~days.to_period("M").duplicated(), strict=True):
            self.events(day := f"{today:%F}")
            if opens_month:
                self.morning(today)
                rebalance()
            if today.year == 2023:
                if opens_month:
                    self.fill_orders(day)
                for broker in self.brokers.values():
                    broker.close(today, self.closes.loc[today], self.euro[today])


@pytest.mark.slow
def test_three_accounts_agree_to_the_cent_with_a_plain_count_after_twelve_months(cli, prefect, home, monkeypatch):
    firm = Firm(home.parent, monkeypatch)

    firm.live(lambda: cli("rebalance", "firm.toml"))

    for name, broker in firm.brokers.items():
        nav, positions, attribution = (
            cli.table("firm", table, "--account", name) for table in ("nav", "positions", "attribution")
        )
        assert nav.set_index("date")["value"].to_dict() == pytest.approx(broker.values, abs=0.005)
        assert positions.set_index("ticker")["shares"].to_dict() == pytest.approx(broker.held)
        assert nav["cash"].iloc[-1] == pytest.approx(
            broker.cash["USD"] + broker.cash["EUR"] * firm.euro.iloc[-2], abs=0.005
        )
        flows = {
            pd.Timestamp(day): amount * (firm.euro[day] if currency == "EUR" else 1)
            for day, payments in FLOWS.items()
            for account, amount, currency in payments
            if account == name
        }
        assert nav[nav["flow"] != 0].set_index("date")["flow"].to_dict() == pytest.approx(flows)
        parts = attribution[["index", "selection", "rules", "cash", "fills", "fees", "other"]]
        assert (len(parts), (1 + parts.sum(axis=1)).prod()) == (12, pytest.approx(nav["growth"].iloc[-1], abs=1e-12))
        assert parts["other"].abs().max() < 0.005
    assert "A7" not in firm.brokers["church"].shares
    assert {"B0", "KID", "A4"} <= firm.brokers["trust"].shares.keys()
