"""What a month would issue, once the pre-trade checks are made."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from ssdfolio.engine.changes import SAME_WEIGHTS, distance
from ssdfolio.engine.decisions import Decision
from ssdfolio.engine.plan import Decisions
from ssdfolio.market.market import Market
from ssdfolio.market.universe import BY_MANDATE, NO_MEMBER
from ssdfolio.schemas.errors import listed
from ssdfolio.trading.checks import weighed
from ssdfolio.trading.doubts import Reading, data_readings, old_split_readings, price_readings, revision_readings
from ssdfolio.trading.feed import MOST_DAYS_MISSING, feed_readings, lacking, market_readings, missing_days
from ssdfolio.trading.month import LiveMonth
from ssdfolio.trading.orders import notes_on_stocks
from ssdfolio.trading.reasons import large_moves
from ssdfolio.trading.reconcile import account_warnings, holdings_readings
from ssdfolio.trading.record import Doubt, Issue

GROSS_REVISION = 0.15  # in a log return: a split or a wrong price, and no mere correction
OLD_PRICES = 5  # calendar days; longer than a weekend with two holidays
EXCLUSIONS_NAMED = 5


@dataclass(frozen=True)
class Proposal:
    issue: Issue
    doubts: Sequence[Doubt]  # all that are new, weighed
    accepted: Sequence[Doubt]
    warnings: Sequence[str]
    remarks: Sequence[str] = ()  # those of the orders' notes that are about particular stocks
    left_out: Sequence[str] = ()  # why each stock that the mandate allows cannot be held

    @property
    def blocking(self) -> list[Doubt]:
        """The doubts that hold the month."""
        return [doubt for doubt in self.doubts if doubt.material and doubt not in self.accepted]


def propose(
    live: LiveMonth, decisions: Decisions, last_data: Market | None, others: Iterable[Reading], *, accept: bool
) -> Proposal:
    """Weigh the doubts about the traded portfolio, and make its orders.

    Args:
        decisions: This month's for the traded strategy_run, and the one before if it depends on that.
        last_data: The data set of `live.last_check`.
        others: Readings that need more than the month knows, such as the study's settings before a what-if.
        accept: Issue in spite of the doubts. Where a hold is on record, only of those that it named.
    """
    issued = live.issued
    target, today = issued or decisions[live.id], live.decide(decisions) if issued else None
    old: list[Doubt] = []
    if today and live.is_checked:
        readings = [*price_readings(live), *_since_issue(live, last_data, today)] if live.account else []
    else:
        readings = [*market_readings(live), *data_readings(live, last_data), *others, *_failed_solve(target)]
        old = [doubt for one in old_split_readings(live) if (doubt := weighed(one, live, target, decisions)).material]
    readings += [*feed_readings(live), *holdings_readings(live)]
    inherited = [doubt for doubt in old if doubt.date and doubt.date < live.live_since.date()]
    doubts = [weighed(reading, live, target, decisions) for reading in readings]
    doubts += [doubt for doubt in old if doubt not in inherited]

    # A doubt with a date is accepted for good: a move early in a month is new at two rebalances.
    settled = {
        doubt.identity
        for revision in live.record.revisions
        for doubt in revision.accepted or ()
        if doubt.date or revision.month == live.month
    }
    shown = {doubt.identity for hold in live.record.holds_of(live.month) for doubt in hold.doubts or ()}
    settled |= (shown or {doubt.identity for doubt in doubts}) if accept else set()
    accepted = [doubt for doubt in doubts if doubt.material and doubt.identity in settled]

    moves = live.record.issue("", live.month, live.traded).moves if issued else large_moves(live, target, decisions)
    issue = Issue(live.study.name, live.id, target, live.orders(target), moves)
    warnings = [*_of_orders(live, issue), *map(_from_before, inherited), *_of_weights(live, issue, today)]
    remarks = list(notes_on_stocks(live.account, issue.orders.prices)) if live.account and issue.orders else []
    return Proposal(issue, doubts, accepted, warnings, remarks, list(_left_out(live)))


def _from_before(doubt: Doubt) -> str:
    """It holds no month, or a study could not go live within a window of any crash."""
    return (
        f"Before the study went live, {doubt} If so, list the split and pass --reissue REASON. "
        f'If the move was real, add "{doubt.ticker} {doubt.date}" to real_moves.'
    )


def _since_issue(live: LiveMonth, last_data: Market | None, today: Decision) -> Iterator[Reading]:
    """Issued weights stand, but no orders are made towards those that a gross error has turned out to be behind."""
    remedy = "Pass --reissue REASON to decide the month again, or --accept to trade the weights as they were issued."
    for reading in revision_readings(live, last_data, GROSS_REVISION, settled_too=True):
        yield Reading(replace(reading.doubt, remedy=remedy), "On today's data", weights=today.weights)


def _failed_solve(target: Decision) -> Iterator[Reading]:
    if target.status == "failed":
        remedy = "Look for faults with `ssdfolio check`, or pass --accept to trade the stand-in."
        yield Reading(Doubt("failed-solve", None, None, "No solver gave an answer", remedy, target.note or ""))


def _left_out(live: LiveMonth) -> Iterator[str]:
    left_out = [
        (ticker, why) for ticker, why in live.rebalance.exclusions.items() if why not in (BY_MANDATE, NO_MEMBER)
    ]
    yield from (f"{ticker} cannot be held in {live.month}: {why}." for ticker, why in left_out[:EXCLUSIONS_NAMED])
    if others := [ticker for ticker, _ in left_out[EXCLUSIONS_NAMED:]]:
        yield f"Nor can {listed(others)}: see `ssdfolio results STUDY exclusions`."


def _of_weights(live: LiveMonth, issue: Issue, today: Decision | None) -> Iterator[str]:
    if today and (moved := distance(issue.decision.weights, today.weights)) > 1000 * SAME_WEIGHTS:
        yield (
            f"These weights were issued earlier, and stand. Today's data and settings give weights {moved:.2%} away. "
            "To replace them, pass --reissue REASON."
        )
    if not live.is_checked and 0 < len(days := missing_days(live)) <= MOST_DAYS_MISSING:
        yield f"{lacking(days)}, so the weights were decided without it."
    if live.after_the_fact and not live.standing:
        yield f"{live.month} is past, so its issue is marked as after the fact, and no one is notified."


def _of_orders(live: LiveMonth, issue: Issue) -> Iterator[str]:
    if not (orders := issue.orders) or not (account := live.account):
        return
    if not live.after_the_fact and (account.trading_day - account.day).days > OLD_PRICES:
        yield f"The last prices are of {account.day:%Y-%m-%d}. Bring them up to date before you trade."
    yield from account_warnings(live, orders)
    limit = getattr(live.strategy_run.strategy, "max_turnover", None)
    if orders.holdings and limit is not None and orders.turnover > limit + orders.distance:
        yield f"These orders turn over {orders.turnover:.2%}, which is more than max_turnover ({limit:.2%})."
