"""The checks on an account: do its books agree, and do its new orders keep today's rules?"""

from collections.abc import Iterator, Mapping

from ssdfolio.market.universe import BY_MANDATE, NO_MEMBER
from ssdfolio.optimize.rules import Violation
from ssdfolio.schemas.errors import listed
from ssdfolio.trading.alerts import Alert, alert
from ssdfolio.trading.holdings_checks import holdings_warnings
from ssdfolio.trading.month import LiveMonth
from ssdfolio.trading.review import Review
from ssdfolio.trading.targets import AccountOrders

BREAKS_NAMED = 3  # of those that only warn, the largest first
SOLVER_SLACK = 1e-6
TURNOVER_SLACK = 0.005  # about what a day's prices add to the turnover of weights that were issued the day before


def ledger_breaks(review: Review) -> Iterator[Alert]:
    """Raise the breaks between an account's transactions, its statement and our orders."""
    for proposed in review.accounts:
        for found in (found for found in proposed.account.breaks or () if found.holds):
            size = found.ours - found.theirs
            sentences = found.observation, found.remedy
            yield Alert(found.kind, found.ticker, found.date, *sentences, size, found.currency, found.account)


def unfilled_orders(review: Review) -> Iterator[Alert]:
    """Find orders that come on top of others of the same close, and repeat them, since no file shows those filled."""
    live = review.live
    for proposed in review.accounts:
        trades, account = proposed.orders.trades, proposed.account
        for earlier in live.earlier_orders(proposed.name):
            is_replaced = (earlier.month, earlier.purpose) == (live.month, live.request.purpose)
            has_own_check = earlier.month < live.month and account.breaks is None  # that of the holdings file
            if is_replaced or has_own_check or earlier.content.day < live.day.date():
                continue
            orders = earlier.content.renamed(live.market.ticker)
            overlaps = any(shares * trades.get(ticker, 0) > 0 for ticker, shares in orders.trades.items())
            if overlaps and orders.holdings == account.holdings:
                yield alert("unfilled-orders", subject=str(orders.day), account=proposed.name)
                break


def cash_to_invest(review: Review) -> Iterator[Alert]:
    request = review.live.request
    for proposed in review.accounts if request.purpose == "invest" else ():
        if (cash := proposed.account.cash) < request.amount - 0.005:
            yield alert("cash", size=cash, subject=str(request.amount), account=proposed.name, wanted=request.amount)


def mandate_breaches(review: Review) -> Iterator[Alert]:
    """Hold every list of orders to today's mandate, whenever its weights were decided."""
    live = review.live
    for proposed in review.accounts:
        remedy = "Change the rule or the account's lots, or pass --accept to trade them as they are."
        if live.issued and proposed.name is None:
            remedy = (
                "The weights were issued for other rules or other holdings. Pass --reissue REASON to decide the month "
                "again, give a second account an [account.NAME] table, or pass --accept to trade them as they are."
            )
        for ticker, reason in _barred_positions(live, proposed):
            breach = f"They would hold {ticker}, which is {'excluded' if reason == BY_MANDATE else 'not in the index'}"
            yield alert("mandate", ticker, subject="exclude", account=proposed.name, breach=breach, remedy=remedy)
        for violation in _new_violations(review, proposed):
            subject, breach = f"{violation.rule} {violation.subject}", violation.sentence.rstrip(".")
            facts = {"breach": breach, "remedy": remedy}
            yield alert("mandate", None, None, violation.value, subject=subject, account=proposed.name, **facts)


def account_warnings(live: LiveMonth, proposed: AccountOrders) -> Iterator[str]:
    """Say what is odd about an account without holding it."""
    account = proposed.account
    if account.breaks is None:
        yield from holdings_warnings(live, proposed)
    else:
        own = live.study.account[account.name or ""].transactions
        if len(readers := [name for name, other in live.study.account.items() if other.transactions == own]) > 1:
            yield f"{listed(readers, 3)} read the same transactions. Give each account its own file."
        minor = [found for found in account.breaks if not found.holds]
        yield from (f"{found.observation}. {found.remedy}" for found in minor[:BREAKS_NAMED])
        if rest := minor[BREAKS_NAMED:]:
            names = list(dict.fromkeys(found.ticker or found.kind for found in rest))
            yield f"There are {len(rest)} smaller differences, in {listed(names)}."
    if mandate := proposed.terms.mandate:
        yield from mandate.concessions.values() if account.name else ()
        for violation in mandate.violations(mandate.vector(proposed.orders.weights_after(proposed.terms.withdrawal))):
            rounding = proposed.orders.distance + account.settings.cash_reserve
            if violation.excess > (SOLVER_SLACK if violation.kind == "cap" else rounding):
                yield f"A rule is not met after these orders. {violation.sentence}"


def _barred_positions(live: LiveMonth, proposed: AccountOrders) -> Iterator[tuple[str, str]]:
    """Return the stocks outside today's mandate that the orders buy, or that a rebalance means to keep."""
    trades, is_rebalance = proposed.orders.trades, live.request.purpose == "rebalance"
    for ticker in proposed.target:
        reason = live.rebalance.exclusions.get(ticker)
        if reason in (BY_MANDATE, NO_MEMBER) and (is_rebalance or trades.get(ticker, 0) > 0):
            yield ticker, reason


def _new_violations(review: Review, proposed: AccountOrders) -> Iterator[Violation]:
    """Find the rules that the orders break, beyond what the solver conceded or what was broken before a `trade`."""
    live, mandate, account = review.live, proposed.terms.mandate, proposed.account
    if mandate is None:
        return

    def violations(weights: Mapping[str, float]) -> dict[tuple[str, str | None], Violation]:
        return {(found.rule, found.subject): found for found in mandate.violations(mandate.vector(weights))}

    is_rebalance = live.request.purpose == "rebalance"
    known = violations(proposed.target if is_rebalance else account.weights(live.order_closes))
    is_decided_for_it = account.name is not None or not (live.issued or live.study.account)
    if is_rebalance and not is_decided_for_it:
        for violation in known.values():
            if violation.excess > (TURNOVER_SLACK if violation.kind == "turnover" else SOLVER_SLACK):
                yield violation
    rounding = account.settings.hold_threshold + account.settings.cash_reserve
    for key, violation in violations(proposed.orders.weights_after(proposed.terms.withdrawal)).items():
        allowed = (known[key].excess if key in known else 0) + (SOLVER_SLACK if violation.kind == "cap" else rounding)
        is_stuck = violation.subject in live.order_closes.halted  # that is an alert of its own
        if violation.kind != "count" and violation.excess > allowed and not is_stuck:
            yield violation
