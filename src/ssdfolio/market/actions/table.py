"""The table of corporate actions, and what it does to names and numbers of shares."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import pandas as pd

# In the order in which they apply on one day, so that every ratio and payment is for a share of the day before.
Kind = Literal["rename", "spin-off", "merger", "split", "delisting"]
KINDS: tuple[Kind, ...] = get_args(Kind)
ENDINGS: tuple[Kind, ...] = ("merger", "delisting")


@dataclass(frozen=True)
class Action:
    """One corporate action. A rename has the two names of its day, and any other action has the market's tickers."""

    date: dt.date  # the first day without the right
    kind: Kind
    ticker: str
    new_ticker: str | None = None
    ratio: float = 0.0  # for one old share: shares of `new_ticker`, or of the stock itself after a split
    cash: float = 0.0  # for one old share; after a delisting, the last close with the delisting return
    currency: str | None = None  # of `cash`: the unit that `ticker` is quoted in, or None for the study's
    paid_in_stock: float = 0.0  # the fraction of a merger's value that was paid in `new_ticker`, once that is known
    pending: bool = False  # a rename that lies ahead of the prices, so the market still has the old name

    def applied_to(self, shares: float) -> dict[str, float]:
        """Return the shares, by ticker, that `shares` of the old stock have become. Fractions are kept."""
        if self.kind == "split":
            return {self.ticker: shares * self.ratio}
        if self.kind == "rename":
            return {self.new_ticker or self.ticker: shares}
        kept = {self.ticker: shares} if self.kind == "spin-off" else {}
        return kept | ({self.new_ticker: shares * self.ratio} if self.new_ticker else {})


@dataclass(frozen=True)
class Payment:
    """Cash that an action paid on a holding."""

    date: dt.date
    ticker: str
    amount: float
    currency: str | None  # None is the study's


@dataclass(frozen=True)
class Carried:
    """Holdings after some actions, under the market's tickers."""

    shares: dict[str, float]
    payments: tuple[Payment, ...]
    actions: tuple[Action, ...]  # those that changed a holding


@dataclass(frozen=True)
class Actions:
    """All known actions, oldest first, including those after the last price."""

    rows: tuple[Action, ...] = ()
    reused: tuple[str, ...] = ()  # names that one stock gave up, and that are a ticker of the market today

    def __iter__(self) -> Iterator[Action]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def renames(self) -> tuple[Action, ...]:
        return self.of_kind("rename")

    @property
    def names(self) -> list[str]:
        """Every name that a rename gives up or takes."""
        return [name for rename in self.renames for name in (rename.ticker, rename.new_ticker) if name]

    def of_kind(self, *kinds: Kind) -> tuple[Action, ...]:
        return tuple(action for action in self.rows if action.kind in kinds)

    def current_name(self, name: str, on: dt.date | None = None) -> str:
        """Return the market's ticker for the stock that was, or will be, called `name`.

        The day `on` matters only where another stock has taken the name since. An unknown name comes back as it is.
        """
        for rename in self.renames:
            had_the_name = name not in self.reused or (on is not None and _day(on) < rename.date)
            if name == rename.ticker and had_the_name and not rename.pending:
                name = rename.new_ticker or name
        for rename in reversed(self.renames):
            if rename.pending and name == rename.new_ticker:
                name = rename.ticker
        return name

    def name_on(self, ticker: str, day: dt.date) -> str:
        """Return the name under which the market's `ticker` trades on `day`, as an order must have it."""
        for rename in reversed(self.renames):
            if ticker == rename.new_ticker and not rename.pending and _day(day) < rename.date:
                ticker = rename.ticker
        for rename in self.renames:
            if ticker == rename.ticker and rename.pending and rename.date <= _day(day):
                ticker = rename.new_ticker or ticker
        return ticker

    def renamed(self, amounts: Mapping[str, float], on: dt.date | None = None) -> dict[str, float]:
        """Return weights or shares under the market's tickers. Those under two names of one stock add up."""
        totals: dict[str, float] = {}
        for name, amount in amounts.items():
            ticker = self.current_name(name, on)
            totals[ticker] = totals.get(ticker, 0.0) + amount
        return totals

    def between(self, after: dt.date, until: dt.date) -> tuple[Action, ...]:
        """Return the actions, other than renames, that lie between the closes of two days."""
        first, last = _day(after), _day(until)
        return tuple(action for action in self.rows if action.kind != "rename" and first < action.date <= last)

    def carry(self, shares: Mapping[str, float], after: dt.date, until: dt.date) -> Carried:
        """Carry the shares held at the close of `after` through every action up to and including `until`."""
        held, payments, applied = self.renamed(shares, after), [], []
        for action in self.between(after, until):
            if not held.get(action.ticker):
                continue
            old_shares = held.pop(action.ticker)
            for ticker, new_shares in action.applied_to(old_shares).items():
                held[ticker] = held.get(ticker, 0.0) + new_shares
            if action.cash:
                payments.append(Payment(action.date, action.ticker, old_shares * action.cash, action.currency))
            applied.append(action)
        return Carried(held, tuple(payments), tuple(applied))

    def ended_by(self, day: dt.date) -> dict[str, Action]:
        """Return the merger or delisting of each stock that has had one on or before `day`."""
        return {action.ticker: action for action in reversed(self.of_kind(*ENDINGS)) if action.date <= _day(day)}

    def split_ratio(self, ticker: str, after: dt.date, until: dt.date) -> float:
        """Return how many shares one share has been split into between the closes of two days."""
        actions = self.between(after, until)
        return math.prod(action.ratio for action in actions if (action.kind, action.ticker) == ("split", ticker))

    @cached_property
    def splits(self) -> dict[str, dict[dt.date, float]]:
        """New shares for one old, by ticker and day."""
        splits: dict[str, dict[dt.date, float]] = {}
        for split in self.of_kind("split"):
            splits.setdefault(split.ticker, {})[split.date] = split.ratio
        return splits


def in_order(actions: list[Action]) -> tuple[Action, ...]:
    """Sort actions by day, and within a day as they apply."""
    return tuple(sorted(actions, key=lambda action: (action.date, KINDS.index(action.kind))))


def spin_off_hint(ticker: str, day: dt.date | str, new_ticker: str = "NEW") -> str:
    """Return the sentence that tells a user how to state a fall as a spin-off."""
    line = f"{day},spin-off,{ticker},{new_ticker},RATIO,"
    return f'If it is a spin-off, complete this line and add it to the actions file: "{line}".'


def _day(day: dt.date) -> dt.date:
    """Return a plain date, since a Timestamp cannot be compared with one."""
    return day.date() if isinstance(day, pd.Timestamp | dt.datetime) else day
