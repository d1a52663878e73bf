"""An account without transactions, against the last holdings plus their orders."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from ssdfolio.market.repair.series import format_ratio
from ssdfolio.trading.account import Account
from ssdfolio.trading.alerts import Alert, WhatIf, alert
from ssdfolio.trading.closes import Closes
from ssdfolio.trading.month import LiveMonth
from ssdfolio.trading.orders import OrderList
from ssdfolio.trading.price_checks import SPLIT_RATIOS
from ssdfolio.trading.record import StoredOrders
from ssdfolio.trading.review import Review
from ssdfolio.trading.targets import AccountOrders

DIVIDENDS = 0.04  # the most by which they part a stock's returns from its price between two rebalances
NOTICEABLE = 0.01  # of the account: a smaller difference is not worth a warning
FEWEST_SHARES = 20  # fewer have a split's ratio by chance


def holdings_against_orders(review: Review) -> Iterator[Alert | WhatIf]:
    """Compare a file of holdings with the last holdings plus their orders, filled in whole or in part."""
    for proposed in review.accounts:
        account = proposed.account
        if account.breaks is None and account.settings.holdings:
            comparison = _Comparison.of(review.live, proposed)
            splits = list(comparison.off_by_a_split())
            yield from splits
            yield from comparison.breaks({str(split.alert.ticker): split.shares or 0.0 for split in splits})


def holdings_warnings(live: LiveMonth, proposed: AccountOrders) -> Iterator[str]:
    """Say what does not hold the account: unexplained cash, partial fills, and anything about a sum of cash alone."""
    return _Comparison.of(live, proposed).warnings()


@dataclass(frozen=True)
class _Expected:
    """What one earlier list of orders leads us to expect, in today's names and shares."""

    orders: OrderList
    before: Mapping[str, float]  # the holdings if none of it was filled
    after: Mapping[str, float]  # and if all of it was
    paid: float  # cash from corporate actions since
    ratios: Mapping[str, float]  # new shares for one then, where a stock has split

    def unexplained(self, holdings: Mapping[str, float], cash: float, closes: Closes) -> dict[str, float]:
        """Return the value of each holding that neither these orders, nor a partial fill of them, accounts for."""
        outside, unfilled = {}, {}
        for ticker in (ticker for ticker in {**holdings, **self.after} if ticker in closes):
            shares, ends = holdings.get(ticker, 0.0), (self.before.get(ticker, 0.0), self.after.get(ticker, 0.0))
            gap = max(min(ends) - shares, shares - max(ends), 0)
            outside[ticker] = gap * closes[ticker].value if gap >= 1 else 0.0
            unfilled[ticker] = 0.0 if gap >= 1 else max(ends[1] - shares, 0) * closes[ticker].value
        # A purchase that was not filled leaves its money in the account.
        missing = min(self.cash_for(holdings) - cash, sum(unfilled.values()))
        share = missing / sum(unfilled.values()) if missing > 0 else 0.0
        return {ticker: outside[ticker] + share * unfilled[ticker] for ticker in outside}

    def cash_for(self, holdings: Mapping[str, float]) -> float:
        """Return the cash that is left if the orders were filled as far as `holdings` show."""
        cash = self.orders.leftover + self.paid
        for ticker in self.orders.trades.keys() & self.after.keys():
            ends = self.before.get(ticker, 0.0), self.after[ticker]
            reached = min(max(holdings.get(ticker, 0.0), min(ends)), max(ends))
            cash += (ends[1] - reached) * self.orders.prices[ticker] / self.ratios.get(ticker, 1)
        return cash


@dataclass(frozen=True)
class _Comparison:
    """An account without transactions, beside the orders that it may have traded."""

    live: LiveMonth
    closes: Closes
    account: Account
    wealth: float
    last: _Expected | None  # the latest list that a close has passed since
    fresh: tuple[_Expected, ...]  # the lists since, of the same close as today's
    stacked: tuple[_Expected, ...]  # those that invested cash alone, on top of the lists before them
    is_last_a_top_up: bool  # `last` was made after its month's first list had been filled

    @classmethod
    def of(cls, live: LiveMonth, proposed: AccountOrders) -> "_Comparison":
        stored = live.earlier_orders(proposed.name) or _under_a_former_name(live, proposed.account)
        passed = sum(orders.month < live.month or orders.content.day < live.day.date() for orders in stored)
        first = max(passed - 1, 0)
        while first > 0 and not stored[first].content.holdings:  # a sum of cash was invested beside what was held
            first -= 1
        expected = [_expected(live, live.order_closes, orders.content) for orders in stored[first:]]
        last = expected[passed - 1 - first] if passed else None
        fresh, stacked = tuple(expected[passed - first :]), tuple(_stacked(expected))
        is_top_up = _ends_with_a_top_up(stored[:passed])
        return cls(live, live.order_closes, proposed.account, proposed.orders.wealth, last, fresh, stacked, is_top_up)

    @property
    def others(self) -> tuple[_Expected, ...]:
        """The other ways than `last` in which the account may have come about."""
        return *self.fresh, *self.stacked

    @property
    def file(self) -> str:
        return self.account.settings.holdings.name if self.account.settings.holdings else "The account"

    def off_by_a_split(self) -> Iterator[WhatIf]:
        assert self.account.settings.holdings
        saved = dt.date.fromtimestamp(self.account.settings.holdings.stat().st_mtime)
        for ticker, shares in self.account.holdings.items():
            if self.last and ticker in self.last.orders.prices:
                yield from self._split_against_orders(self.last, ticker, shares)
            elif (ratio := self.live.market.actions.split_ratio(ticker, saved, self.closes.trading_day)) != 1:
                why = f"but was saved on {saved}, before its {format_ratio(ratio)} split"
                yield self._with_other_shares(ticker, shares * ratio, why)

    def breaks(self, corrected: Mapping[str, float]) -> Iterator[Alert]:
        """Find holdings that were not updated, or that the orders do not explain once splits are `corrected`."""
        last, account = self.last, self.account
        has_passed_today = any(account.holdings == other.orders.holdings for other in self.fresh)
        if last is None or has_passed_today:
            return
        holdings = {**account.holdings, **corrected}
        unexplained = self._least_unexplained(holdings)
        least, trades = account.settings.hold_threshold * self.wealth, last.orders.orders
        # Running a month again after its fills makes a few small orders, which nobody need have traded.
        is_negligible = self.is_last_a_top_up and sum(order.value for order in trades) / 2 <= least
        if self._is_unchanged(last) and account.holdings and not is_negligible:
            check = "unchanged-holdings"
            ticker = max(trades, key=lambda order: order.value).ticker
        elif sum(unexplained.values()) > least:
            check, ticker = "holdings-break", max(unexplained, key=unexplained.__getitem__)
        else:
            return
        yield alert(
            check,
            ticker,
            size=holdings.get(ticker, 0),
            subject=str(last.orders.day),
            account=account.name,
            file=self.file,
            expected=last.after.get(ticker, 0),
            gap=sum(unexplained.values()) / self.wealth,
        )

    def warnings(self) -> Iterator[str]:
        account, last = self.account, self.last
        is_replacing = self.live.standing is None and self.live.month in self.live.record.standing
        recent = [expected for expected in (*(self.others[-1:] if is_replacing else ()), last) if expected]
        if unchanged := next(filter(self._is_unchanged, recent), None):
            remedy = "give a holdings file" if account.is_cash_alone else "update the holdings file"
            yield (
                f"The account holds what it did before the orders of {unchanged.orders.day}. If those were filled, do "
                f"not trade these: {remedy} and the cash, and run `ssdfolio rebalance`."
            )
        elif last and account.is_cash_alone:
            yield f"These orders invest the cash alone, and know nothing of what the orders of {last.orders.day} left."
        elif last:
            yield from self._unexplained_warnings(last)
        for ticker, shares in account.holdings.items():
            is_new = not (last and ticker in last.orders.prices) and ticker not in self.closes.remarks
            ratio = self.live.market.actions.split_ratio(ticker, self.live.since, self.closes.trading_day)
            if is_new and ratio != 1:
                yield f"{ticker} has just split {format_ratio(ratio)}. Its {shares:,.10g} shares are taken as new."

    def _unexplained_warnings(self, last: _Expected) -> Iterator[str]:
        account, least, day = self.account, NOTICEABLE * self.wealth, last.orders.day
        candidates = (expected.cash_for(account.holdings) for expected in (last, *self.others))
        cash = min(candidates, key=lambda candidate: abs(candidate - account.cash))
        if abs(account.cash - cash) > least:
            as_before = f", as before the orders of {day}" if abs(account.cash - last.orders.cash) < 0.01 else ""
            yield (
                f"The cash is {account.cash:,.2f}{as_before}. The last cash and the trades since give {cash:,.2f}. "
                "Unless a deposit or a withdrawal explains that, correct it and run `ssdfolio rebalance`."
            )
        tickers = (ticker for ticker in {**account.holdings, **last.after} if ticker in self.closes)
        gaps = {ticker: account.holdings.get(ticker, 0) - last.after.get(ticker, 0) for ticker in tickers}
        apart = {ticker: abs(gap) * self.closes[ticker].value for ticker, gap in gaps.items()}
        is_explained = any(_same_shares(account.holdings, other.after) for other in self.others)
        if sum(apart.values()) > least and not is_explained:
            ticker = max(apart, key=apart.__getitem__)
            yield (
                f"The holdings are {sum(apart.values()):,.0f} away from the last holdings plus the orders of {day}, "
                f"most of all in {ticker}: {account.holdings.get(ticker, 0):,.10g} shares in place of "
                f"{last.after.get(ticker, 0):,.10g}. Check them before you trade."
            )

    def _is_unchanged(self, expected: _Expected) -> bool:
        holdings = self.account.holdings
        as_before = holdings == expected.orders.holdings or _same_shares(holdings, expected.before)
        return bool(expected.orders.orders) and as_before and not _same_shares(holdings, expected.after)

    def _least_unexplained(self, holdings: Mapping[str, float]) -> dict[str, float]:
        candidates = [expected for expected in (self.last, *self.others) if expected]
        gaps = (expected.unexplained(holdings, self.account.cash, self.closes) for expected in candidates)
        return min(gaps, key=lambda values: sum(values.values()))

    def _split_against_orders(self, last: _Expected, ticker: str, shares: float) -> Iterator[WhatIf]:
        filled, unfilled, ratio = last.after.get(ticker, 0.0), last.before.get(ticker, 0.0), last.ratios.get(ticker, 1)
        expected = f"the last holdings and orders give {filled:,.10g}"

        def gap(factor: float) -> float:
            ends = (end for end in (filled, unfilled) if end)
            return min((abs(math.log(shares * factor / end)) for end in ends), default=math.inf)

        if _same(shares, filled):
            return
        if ratio != 1:
            if gap(ratio) <= gap(1) < math.inf:  # an order may have been filled in part
                why = f"as before its {format_ratio(ratio)} split: {expected}"
                yield self._with_other_shares(ticker, shares * ratio, why)
        elif min(shares, filled) >= FEWEST_SHARES and not _same(shares, unfilled):
            for off in [off for off in SPLIT_RATIOS if _same(shares, filled * off)][:1]:
                why = f"as after a {format_ratio(off)} split that the prices lack: {expected}"
                yield self._with_other_shares(ticker, filled, why)

    def _with_other_shares(self, ticker: str, shares: float, why: str) -> WhatIf:
        held, name = self.account.holdings[ticker], self.account.name
        found = alert("holdings", ticker, None, held, account=name, file=self.file, why=why)
        return WhatIf(found, f"With {shares:,.10g} shares", shares=shares)


def _under_a_former_name(live: LiveMonth, account: Account) -> list[StoredOrders]:
    """Find the lists of an account that has left the study, if a new one still has the holdings behind them."""
    for name in live.record.orders_by_account:
        lists = [] if name in live.study.account else live.earlier_orders(name)
        if lists and account.holdings and lists[-1].content.holdings == account.holdings:
            return lists
    return []


def _ends_with_a_top_up(lists: Sequence[StoredOrders]) -> bool:
    """Say whether the last list rebalances an account that has traded since an earlier list of the same month."""
    if not lists or (last := lists[-1]).purpose != "rebalance":
        return False
    same_revision = (orders for orders in lists if (orders.month, orders.revision) == (last.month, last.revision))
    return any(orders.content.holdings != last.content.holdings for orders in same_revision)


def _expected(live: LiveMonth, closes: Closes, orders: OrderList) -> _Expected:
    """Carry a list through the corporate actions since, and through any split that only the prices show."""
    market, orders = live.market, orders.renamed(live.market.ticker)
    since = orders.trading_day or market.calendar.next_session(orders.day)
    before, after = (
        market.actions.carry(held, since, closes.trading_day) for held in (orders.holdings, orders.positions)
    )
    listed = {ticker: market.actions.split_ratio(ticker, since, closes.trading_day) for ticker in orders.prices}
    unlisted = {ticker: _unlisted_split(live, closes, orders, ticker, ratio) for ticker, ratio in listed.items()}
    paid = sum(payment.amount * market.rates.on(payment.currency, closes.day) for payment in after.payments)

    def split(shares: Mapping[str, float]) -> dict[str, float]:
        return {ticker: count * unlisted.get(ticker, 1) for ticker, count in shares.items()}

    ratios = {ticker: ratio * unlisted[ticker] for ticker, ratio in listed.items()}
    return _Expected(orders, split(before.shares), split(after.shares), paid, ratios)


def _unlisted_split(live: LiveMonth, closes: Closes, orders: OrderList, ticker: str, listed: float) -> float:
    """Find a split beyond the `listed` ratio, from what the stock has earned over the change in its price."""
    market, days = live.market, slice(pd.Timestamp(orders.day + dt.timedelta(1)), closes.day)
    spun_off = any(action.ticker == ticker for action in market.actions.of_kind("spin-off") if action.date > orders.day)
    if ticker not in market.returns or ticker not in closes or spun_off:
        return 1.0
    implied = market.returns[ticker].loc[days].sum() - math.log(closes[ticker].value * listed / orders.prices[ticker])
    return next((float(ratio) for ratio in SPLIT_RATIOS if abs(math.log(ratio) - implied) <= DIVIDENDS), 1.0)


def _stacked(lists: list[_Expected]) -> Iterator[_Expected]:
    """Yield each list that invested cash alone, on top of what the lists before it left."""
    held: Mapping[str, float] = {}
    for expected in lists:
        if held and not expected.orders.holdings:
            after = {
                ticker: held.get(ticker, 0) + expected.after.get(ticker, 0) for ticker in {**held, **expected.after}
            }
            yield (expected := replace(expected, before=held, after=after))
        held = expected.after


def _same(shares: float, other: float) -> bool:
    """Compare to within a share, since a split pays a fraction of one in cash."""
    return abs(shares - other) < 1


def _same_shares(holdings: Mapping[str, float], other: Mapping[str, float]) -> bool:
    return all(_same(holdings.get(ticker, 0), other.get(ticker, 0)) for ticker in {**holdings, **other})
