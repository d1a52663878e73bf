"""The entries of a ledger: transactions as arrays, and the corporate actions that the broker has not booked."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from ssdfolio.accounts.prices import Days, Indices, PriceBook, as_day
from ssdfolio.arrays import Mask, Vector
from ssdfolio.market.actions.table import ENDINGS, Action

NO_STOCK = 0  # the place of "" among a ledger's tickers

# Brokers book an action on the evening before its date, or when the shares or the cash arrive.
BOOKED_EARLY = np.timedelta64(7, "D")
BOOKED_LATE = np.timedelta64(30, "D")
SAME_PAYMENT = 0.01  # relative; a dividend this near to an action's cash is that cash


@dataclass(frozen=True)
class Entries:
    """Changes to the shares and the cash of one account. Each field has one element an entry."""

    day: Days  # from which it counts; for a booked action, the action's date
    type: NDArray[np.str_]
    stock: Indices  # among the ledger's tickers
    origin: Indices  # the stock that earned it: the parent, for shares from a spin-off or a merger
    shares: Vector
    currency: Indices  # among the ledger's currencies
    cash: Vector  # after the fee
    fee: Vector
    price: Vector  # NaN where none is given

    def __len__(self) -> int:
        return len(self.day)

    def of_type(self, *types: str) -> Mask:
        return np.isin(self.type, types)

    def joined(self, other: "Entries") -> "Entries":
        return Entries(*(np.append(getattr(self, field.name), getattr(other, field.name)) for field in fields(self)))


class Numbering(dict[str, int]):
    """Gives each name the next number when it is first looked up."""

    def __missing__(self, name: str) -> int:
        self[name] = len(self)
        return self[name]


def with_actions(entries: Entries, stocks: Numbering, currencies: Numbering, book: PriceBook) -> Entries:
    """Return `entries`, followed by one for each part of a corporate action that the broker has not booked.

    What the broker did book is moved to the action's date, since that is when the prices change.
    """
    if not len(entries):
        return entries
    reached, actions, first_day = set(stocks), [], entries.day.min().item()
    for action in book.actions:
        if action.ticker in reached and action.date > first_day:
            actions.append(action)
            reached.add(action.new_ticker or action.ticker)
    entries = replace(entries, day=entries.day.copy(), origin=entries.origin.copy(), type=entries.type.astype("U12"))
    bookings = _bookings(entries, actions, stocks)
    for action, booked in zip(actions, bookings, strict=True):
        currency, unit = book.cash_unit(action.currency)
        entries = _apply(action, entries, booked, stocks, currencies[currency], action.cash * unit)
    return entries


def _bookings(entries: Entries, actions: Sequence[Action], stocks: Numbering) -> list[Indices]:
    """Return the broker's adjustments for each action. One that could belong to several goes to the nearest."""
    rows = np.flatnonzero(entries.of_type("adjustment") & (entries.stock != NO_STOCK))
    stock, has_shares = entries.stock[rows], entries.shares[rows] != 0
    nearest, distance = np.full(len(rows), -1), np.full(len(rows), np.inf)
    for number, action in enumerate(actions):
        delay = entries.day[rows] - as_day(action.date)
        of_old, of_new = (
            stock == stocks.get(action.ticker, -1),
            stock == stocks.get(action.new_ticker or action.ticker, -1),
        )
        if action.kind == "spin-off":  # it leaves the parent's shares as they are
            of_old = of_old & ~has_shares
        in_time = (delay >= -BOOKED_EARLY) & ((delay <= BOOKED_LATE) | (of_old & (action.kind in ENDINGS)))
        days = np.abs(delay.astype(float))
        nearer = (of_old | of_new) & in_time & (days < distance)
        nearest[nearer], distance[nearer] = number, days[nearer]
    return [rows[nearest == number] for number in range(len(actions))]


def _apply(
    action: Action, entries: Entries, booked: Indices, stocks: Numbering, currency: int, cash_per_share: float
) -> Entries:
    """Add what is missing of one action: the change in the old shares, the new shares, and the cash."""
    if (old := stocks.get(action.ticker)) is None:
        return entries
    day, of_old = as_day(action.date), entries.stock == old
    before = of_old & (entries.day < day)
    before[booked] = False
    if abs(held := float(entries.shares[before].sum())) < 1e-9:
        return entries
    entries.day[booked], entries.origin[booked] = day, old
    booked_old = float(entries.shares[booked[of_old[booked]]].sum())
    missing: list[tuple[int, float, float]] = []  # a stock, its shares, and cash

    if action.kind == "split" and not _covers(booked_old, added := held * (action.ratio - 1)):
        missing.append((old, added, 0.0))
    if action.kind in ENDINGS:
        # Many brokers show a takeover as a sale, after the stock has stopped trading.
        sales = of_old & entries.of_type("sell") & (entries.day >= day)
        entries.day[sales] = day
        held += float(entries.shares[sales].sum())
        missing.append((old, -held - booked_old, 0.0))
    if action.kind != "split" and action.new_ticker:
        new, due = stocks[action.new_ticker], held * action.ratio
        booked_new = float(entries.shares[booked[~of_old[booked]]].sum())
        if not _covers(booked_new, due) and not _claim_delivery(entries, action, old, new, due):
            missing.append((new, due, 0.0))
    # What a delisting pays is only an estimate, so the broker's word on it is final.
    due = 0.0 if action.kind == "delisting" and booked_old else held * cash_per_share
    if due and not _covers(float(entries.cash[booked].sum()), due) and not _claim_payment(entries, action, old, due):
        missing.append((old, 0.0, due))

    missing = [(stock, shares, cash) for stock, shares, cash in missing if abs(shares) > 1e-9 or abs(cash) > 1e-9]
    return entries.joined(_entries_of(action, old, currency, missing)) if missing else entries


def _covers(booked: float, due: float) -> bool:
    """Say whether the broker's figure is the action itself, and not only the rounding of a fraction of a share."""
    return abs(booked - due) < abs(booked)


def _near(entries: Entries, action: Action) -> Mask:
    delay = entries.day - as_day(action.date)
    return (delay >= -BOOKED_EARLY) & (delay <= BOOKED_LATE)


def _claim_delivery(entries: Entries, action: Action, old: int, new: int, due: float) -> bool:
    """Take a transfer of just the shares that are due for the action's own, if there is one. It is then no flow."""
    alike = entries.of_type("transfer-in") & (entries.stock == new) & (np.abs(entries.shares - due) < 1)
    row = np.flatnonzero(alike & _near(entries, action))[:1]
    entries.day[row], entries.origin[row], entries.type[row] = as_day(action.date), old, "adjustment"
    return bool(row.size)


def _claim_payment(entries: Entries, action: Action, old: int, due: float) -> bool:
    """Take a payment of just the cash that is due for the action's own, if there is one."""
    alike = entries.of_type("dividend", "adjustment") & np.isin(entries.stock, (old, NO_STOCK))
    alike &= np.abs(entries.cash - due) <= SAME_PAYMENT * abs(due)
    row = np.flatnonzero(alike & _near(entries, action))[:1]
    entries.day[row], entries.origin[row] = as_day(action.date), old
    return bool(row.size)


def _entries_of(action: Action, old: int, currency: int, changes: Sequence[tuple[int, float, float]]) -> Entries:
    stocks, shares, cash = map(np.array, zip(*changes, strict=True))
    count = len(changes)
    return Entries(
        day=np.full(count, as_day(action.date)),
        type=np.full(count, action.kind),
        stock=stocks,
        origin=np.full(count, old),
        shares=shares,
        currency=np.full(count, currency),
        cash=cash,
        fee=np.zeros(count),
        price=np.full(count, np.nan),
    )
