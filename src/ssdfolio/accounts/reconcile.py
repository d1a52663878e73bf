"""An account's ledger against the broker's statement, against our orders, and against the prices."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssdfolio.accounts.breaks import Break
from ssdfolio.accounts.entries import NO_STOCK
from ssdfolio.accounts.ledger import DECIMALS, Balance, Ledger
from ssdfolio.accounts.orders import IssuedOrders
from ssdfolio.accounts.prices import as_date, as_day
from ssdfolio.arrays import Mask
from ssdfolio.market.files.holdings import Holdings

SAME_SHARES = 0.001  # statements round fractions of a share to three or four decimals
SAME_CASH = 0.015  # a cent, either way
NOTICEABLE_CASH = 1e-4  # of the account; a smaller difference, such as accrued interest, only warns
SAME_PRICE = 0.05  # in logs, against the nearest of the recent closes; a statement may be priced during the day
RECENT_CLOSES = 5
LIKELY_FILL = 0.25  # in logs, against the nearer of the closes before and after a trade; a 4:3 split is 0.29
FILLED_WITHIN = np.timedelta64(7, "D")  # a later trade is more likely the manager's own than a wrong fill


@dataclass(frozen=True)
class Reconciliation:
    breaks: tuple[Break, ...]  # those that hold first, and then by the money at stake
    balance: Balance  # the ledger's
    accepted_balance: Balance  # the statement's where they differ, without negative or unpriced positions

    @property
    def holds(self) -> tuple[Break, ...]:
        return tuple(found for found in self.breaks if found.holds)


def reconcile(
    ledger: Ledger, orders: Sequence[IssuedOrders], day: dt.date, trading_day: dt.date, after_the_fact: bool = False
) -> Reconciliation:
    """Check an account before it is traded.

    Args:
        ledger: the account.
        orders: its standing lists of orders. The last rebalance's and any since are compared with the fills.
        day: of the closes that price the new orders.
        trading_day: on which those are traded.
        after_the_fact: the month is over, so the trades of `trading_day` are not counted.
    """
    known = ledger.known_on(trading_day, after_the_fact=after_the_fact)
    account = _Account(ledger, known, as_date(day), as_date(trading_day))
    against_statement = _against_statement(account, ledger.statement) if ledger.statement else []
    confirmed = _is_up_to_date(account) and not any(found.holds for found in against_statement)
    breaks = [
        *against_statement,
        *_against_orders(account, orders, confirmed),
        *_short_positions(account),
        *_overdraft(account, confirmed and bool(ledger.statement and ledger.statement.cash)),
        *_unpriced(account),
        *_unlikely_prices(account),
        *_estimated_cash(account),
        *([] if after_the_fact else _not_counted(account)),
    ]
    breaks.sort(key=lambda found: (not found.holds, -found.at_stake))
    return Reconciliation(tuple(breaks), account.balance, _accepted(account, against_statement))


@dataclass(frozen=True)
class _Account:
    """A ledger on one trading day."""

    ledger: Ledger
    known: Mask  # the entries that count
    day: dt.date
    trading_day: dt.date

    @cached_property
    def balance(self) -> Balance:
        return self.ledger.valued(*self.ledger.holdings(self.known), self.day, self.trading_day)

    @cached_property
    def trades(self) -> Mask:
        entries = self.ledger.entries
        return self.known & entries.of_type("buy", "sell") & ~self.ledger.unmanaged[entries.stock]

    def price(self, ticker: str) -> float:
        """Return NaN for a stock that has none."""
        return self.ledger.book.price_on(ticker, self.day, self.trading_day)

    def worth(self, ticker: str, shares: float) -> float:
        return 0.0 if math.isnan(price := self.price(ticker)) else abs(shares) * price

    def is_material(self, money: float) -> bool:
        return money > self.ledger.settings.hold_threshold * self.balance.value

    def found(
        self,
        kind: str,
        ticker: str | None,
        figures: tuple[float, float],
        at_stake: float,
        *,
        holds: bool,
        date: dt.date | None = None,
        currency: str = "",
    ) -> Break:
        ours, theirs = map(float, figures)
        ledger = self.ledger
        return Break(
            ledger.name, kind, ticker, date, ours, theirs, float(at_stake), bool(holds), ledger.source, currency
        )


def _is_up_to_date(account: _Account) -> bool:
    """Say whether there is a statement, and no trade after its date."""
    statement, trade_days = account.ledger.statement, account.ledger.entries.day[account.trades]
    return statement is not None and not (statement.date and (trade_days > as_day(statement.date)).any())


def _against_statement(account: _Account, statement: Holdings) -> list[Break]:
    """Compare on the statement's date. One with no date is of the last transaction, or else of the last close."""
    ledger = account.ledger
    last_transaction = as_date(
        np.append(ledger.entries.day[: len(ledger.transactions)], as_day(account.trading_day)).max()
    )
    dates = [statement.date] if statement.date else [last_transaction, ledger.book.dates[-1].item()]
    comparisons = []
    for date in dates:
        shares, cash = ledger.holdings(ledger.entries.day <= as_day(date))
        comparisons.append([*_shares(account, statement, shares, date), *_cash(account, statement, cash, date)])
        if not comparisons[-1]:
            break
    return [*min(comparisons, key=len), *_prices(account, statement, dates[0])]


def _shares(account: _Account, statement: Holdings, ours: Mapping[str, float], date: dt.date) -> Iterator[Break]:
    theirs = defaultdict[str, float](float)
    for ticker, shares in statement.shares.items():
        if not account.ledger.is_unmanaged(name := account.ledger.book.name(ticker)):
            theirs[name] += shares
    for ticker in sorted({*ours, *theirs}):
        figures = ours.get(ticker, 0.0), theirs[ticker]
        if abs(gap := figures[0] - figures[1]) > SAME_SHARES:
            yield account.found("shares", ticker, figures, account.worth(ticker, gap), holds=True, date=date)


def _cash(account: _Account, statement: Holdings, ours: Mapping[str, float], date: dt.date) -> Iterator[Break]:
    """Compare each currency. A statement with one balance, in the study's currency, may give the total."""
    if not statement.cash:
        return
    book, theirs = account.ledger.book, defaultdict[str, float](float)
    own = book.currency or account.ledger.currencies[0]
    for code, amount in statement.cash.items():
        currency, unit = book.cash_unit(code) if code and book.currency else (own, 1.0)
        theirs[currency] += amount * unit
    total = sum(amount * book.rate_on(currency, date) for currency, amount in ours.items())
    if list(theirs) == [own] and abs(total - theirs[own]) < abs(ours.get(own, 0.0) - theirs[own]):
        ours = {own: total}
    for currency in sorted({*ours, *theirs}):
        figures = ours.get(currency, 0.0), theirs[currency]
        if (gap := abs(figures[0] - figures[1])) > SAME_CASH:
            at_stake = gap * book.rate_on(currency, account.day)
            holds = at_stake > NOTICEABLE_CASH * account.balance.value
            yield account.found("cash", None, figures, at_stake, holds=holds, date=date, currency=currency)


def _prices(account: _Account, statement: Holdings, date: dt.date) -> Iterator[Break]:
    """Find prices that match none of our recent closes, in any currency or unit that the statement may mean."""
    book = account.ledger.book
    last = book.row_on(date)
    for ticker, price in statement.prices.items():
        name = book.name(ticker)
        closes = book.closes(name)[max(last + 1 - RECENT_CLOSES, 0) : last + 1]
        if account.ledger.is_unmanaged(name) or not price > 0 or not closes.size or np.isnan(closes[-1]):
            continue
        currency, unit = book.unit_of(name)
        converted = unit * book.rate_on(currency, date)
        if (code := statement.currencies.get(ticker, "")) and book.currency:
            theirs, their_unit = book.cash_unit(code)
            units = [converted / book.rate_on(theirs, date) / their_unit]
        else:
            units = [1.0, unit, converted]
        # A split on the trading day may or may not be in the statement's price.
        coming = book.split_ratio(name, book.dates[last], max(date, account.trading_day))
        gaps = np.abs(np.log(np.outer(closes, [*units, *(scale / coming for scale in units)]) / price))
        if np.nanmin(gaps) > SAME_PRICE:
            ours = closes[-1] * units[0]
            at_stake = account.worth(name, statement.shares.get(ticker, 0.0)) * abs(price / ours - 1)
            close = book.dates[last].item()
            yield account.found("price", name, (ours, price), at_stake, holds=True, date=close, currency=code)


def _against_orders(account: _Account, orders: Sequence[IssuedOrders], confirmed: bool) -> Iterator[Break]:
    """Compare the fills with the last rebalance's orders and any since. A statement that agrees `confirmed` them."""
    earlier = [issued for issued in orders if as_day(issued.day) < as_day(account.day)]
    last_rebalance = max((issued.day for issued in earlier if issued.model), default=None)
    lists = [issued for issued in earlier if issued.trades and (not last_rebalance or issued.day >= last_rebalance)]
    ordered: dict[tuple[str, bool], float] = defaultdict(float)
    dates: dict[str, dt.date] = {}
    for issued in sorted(lists, key=lambda issued: issued.day):
        date, sides = as_date(issued.day), _sides(account, issued)
        if sides.keys().isdisjoint(_fills(account, date)):
            ticker, side = max(sides, key=lambda order: account.worth(order[0], sides[order]))
            at_stake = sum(account.worth(name, shares) for (name, _), shares in sides.items())
            yield account.found("no-fills", ticker, (0, sides[ticker, side]), at_stake, holds=True, date=date)
            continue
        for order, shares in sides.items():
            ordered[order] += shares
            dates[order[0]] = date
    if not ordered:
        return
    since = min(as_date(issued.day) for issued in lists)
    fills, prompt = _fills(account, since), _fills(account, since, as_day(since) + FILLED_WITHIN)
    for ticker, is_purchase in sorted({*ordered, *fills}):
        filled, wanted = fills.get((ticker, is_purchase), 0.0), ordered.get((ticker, is_purchase), 0.0)
        opposite = ticker, not is_purchase
        if abs(filled - wanted) < 1:  # a split leaves fractions
            continue
        if not filled and opposite in fills and opposite not in ordered:  # that trade is reported as the wrong side
            continue
        if abs(filled) < abs(wanted):
            kind = "partial-fill"
        elif wanted:
            kind = "excess-fill"
        else:
            kind = "wrong-side" if opposite in ordered and opposite not in fills else "unordered"
        at_once = max(abs(prompt.get((ticker, is_purchase), 0.0)) - abs(wanted), 0)
        holds = kind != "unordered" and not confirmed and account.is_material(account.worth(ticker, at_once))
        figures = filled, ordered[opposite] if kind == "wrong-side" else wanted
        at_stake = account.worth(ticker, filled - wanted)
        yield account.found(kind, ticker, figures, at_stake, holds=holds, date=dates.get(ticker, since))


def _sides(account: _Account, issued: IssuedOrders) -> dict[tuple[str, bool], float]:
    """Return a list's orders in the trading day's names and shares, by ticker and by whether they buy."""
    book = account.ledger.book
    trades = {book.name(ticker, issued.day): shares for ticker, shares in issued.trades.items()}
    return {
        (ticker, shares > 0): shares * book.split_ratio(ticker, issued.day, account.trading_day)
        for ticker, shares in trades.items()
    }


def _fills(account: _Account, after: dt.date, through: np.datetime64 | None = None) -> dict[tuple[str, bool], float]:
    """Return the trades after a close in the trading day's shares, by ticker and by whether they bought."""
    ledger, entries = account.ledger, account.ledger.entries
    in_time = (entries.day > as_day(after)) & (entries.day <= as_day(through or account.trading_day))
    fills: dict[tuple[str, bool], float] = defaultdict(float)
    for row in np.flatnonzero(account.trades & in_time):
        ticker = ledger.tickers[entries.stock[row]]
        ratio = ledger.book.split_ratio(ticker, entries.day[row], account.trading_day)
        fills[ticker, bool(entries.type[row] == "buy")] += entries.shares[row] * ratio
    return {order: shares for order, shares in fills.items() if abs(shares) > SAME_SHARES}


def _short_positions(account: _Account) -> Iterator[Break]:
    """Find short positions, now or at any earlier close."""
    ledger, entries, balance = account.ledger, account.ledger.entries, account.balance
    for ticker, shares in balance.shares.items():
        if shares < -SAME_SHARES:
            yield account.found("negative", ticker, (shares, 0), account.worth(ticker, shares), holds=True)
    rows = np.flatnonzero(account.known & (entries.shares != 0) & ~ledger.unmanaged[entries.stock])
    rows = rows[np.lexsort((entries.day[rows], entries.stock[rows]))]
    stocks, days, running = entries.stock[rows], entries.day[rows], np.append(0, entries.shares[rows].cumsum())
    held = running[1:] - running[np.searchsorted(stocks, stocks)]
    ends_a_day = np.append((stocks[1:] != stocks[:-1]) | (days[1:] != days[:-1]), True)[: len(rows)]
    short = np.flatnonzero(ends_a_day & (held < -SAME_SHARES))
    for first in short[np.unique(stocks[short], return_index=True)[1]]:
        if balance.shares.get(ticker := ledger.tickers[stocks[first]], 0) >= -SAME_SHARES:
            at_stake = account.worth(ticker, held[first])
            yield account.found(
                "was-negative", ticker, (held[first], 0), at_stake, holds=False, date=days[first].item()
            )


def _overdraft(account: _Account, confirmed: bool) -> Iterator[Break]:
    """Find cash below 0. It holds where purchases took it there, since a deposit is then likely to be missing."""
    ledger, entries, cash = account.ledger, account.ledger.entries, account.balance.cash
    if cash < -SAME_CASH:
        purchases = entries.day[account.trades & (entries.shares > 0)]
        withdrawals = account.known & entries.of_type("withdrawal", "transfer-out")
        if purchases.size:
            withdrawals &= entries.day >= purchases.max()
        withdrawn = ledger.valued({}, ledger.holdings(withdrawals)[1], account.day, account.trading_day).cash
        holds = not confirmed and account.is_material(withdrawn - cash)
        yield account.found("overdrawn", None, (cash, 0), -cash, holds=holds, currency=ledger.book.currency)


def _unpriced(account: _Account) -> Iterator[Break]:
    ledger, entries = account.ledger, account.ledger.entries
    ever_held = np.unique(entries.stock[account.known & (entries.shares != 0)])
    for ticker in (ledger.tickers[stock] for stock in ever_held if stock != NO_STOCK and not ledger.unmanaged[stock]):
        if math.isnan(account.price(ticker)):
            shares = account.balance.shares.get(ticker, 0.0)
            is_held = abs(shares) > SAME_SHARES
            yield account.found("unpriced" if is_held else "valued-at-cost", ticker, (shares, 0), 0, holds=is_held)


def _unlikely_prices(account: _Account) -> Iterator[Break]:
    """Find the latest trade at a price far from the closes round it: its unit is wrong, or they are adjusted."""
    ledger, entries, book = account.ledger, account.ledger.entries, account.ledger.book
    trades = np.flatnonzero(account.trades & (entries.price > 0) & (entries.day >= book.dates[0]))
    rows = book.rows_of(entries.day[trades]).clip(max=len(book.dates) - 1)
    first = max(rows.min(initial=len(book.dates)) - 1, 0)
    prices = np.column_stack([book.prices(ticker)[first:] for ticker in ledger.tickers])
    rates = np.ones(len(trades))
    for place, currency in enumerate(ledger.currencies):
        same = entries.currency[trades] == place
        rates[same] = book.rates_at(currency, rows[same])
    paid, stocks = entries.price[trades] * rates, entries.stock[trades]
    closes, previous = prices[rows - first, stocks], prices[np.maximum(rows - first - 1, 0), stocks]
    unlikely = np.minimum(np.abs(np.log(paid / closes)), np.abs(np.log(paid / previous))) > LIKELY_FILL
    for place in np.flatnonzero(unlikely)[::-1]:
        entry, ticker = trades[place], ledger.tickers[stocks[place]]
        has_ended = ticker in book.endings and book.endings[ticker].date <= as_date(entries.day[entry])
        if not has_ended and book.split_ratio(ticker, book.dates[rows[place]], entries.day[entry]) == 1:
            figures = closes[place] / rates[place], entries.price[entry]
            at_stake = abs(entries.shares[entry] * (paid[place] - closes[place]))
            date, currency = entries.day[entry].item(), ledger.currencies[entries.currency[entry]]
            yield account.found("fill-price", ticker, figures, at_stake, holds=False, date=date, currency=currency)
            return


def _estimated_cash(account: _Account) -> Iterator[Break]:
    """Find cash that was counted for a delisting, and that no transaction shows."""
    ledger, entries = account.ledger, account.ledger.entries
    estimated = account.known & entries.of_type("delisting") & (entries.cash > 0) & ~ledger.unmanaged[entries.stock]
    for entry in np.flatnonzero(estimated):
        ticker, date = ledger.tickers[entries.stock[entry]], as_date(entries.day[entry])
        currency, cash = ledger.currencies[entries.currency[entry]], entries.cash[entry]
        at_stake = cash * ledger.book.rate_on(currency, account.day)
        yield account.found("delisted", ticker, (cash, 0), at_stake, holds=False, date=date, currency=currency)


def _not_counted(account: _Account) -> Iterator[Break]:
    read = slice(len(account.ledger.transactions))
    if (days := account.ledger.entries.day[read][~account.known[read]]).size:
        yield account.found("later", None, (len(days), 0), 0, holds=False, date=days.min().item())


def _accepted(account: _Account, against_statement: Sequence[Break]) -> Balance:
    """Return the balance with the statement's differences added, so that later transactions still count."""
    ledger, balance = account.ledger, account.balance
    shares, cash = defaultdict(float, balance.shares), defaultdict(float, balance.cash_by_currency)
    for found in against_statement:
        if found.kind == "shares" and found.ticker and found.date:
            ratio = ledger.book.split_ratio(found.ticker, found.date, account.trading_day)
            shares[found.ticker] = round(shares[found.ticker] + (found.theirs - found.ours) * ratio, DECIMALS)
        elif found.kind == "cash":
            cash[found.currency] = round(cash[found.currency] + found.theirs - found.ours, DECIMALS)
    tradable = {
        ticker: count for ticker, count in shares.items() if count > 0 and not math.isnan(account.price(ticker))
    }
    return ledger.valued(tradable, cash, account.day, account.trading_day)
