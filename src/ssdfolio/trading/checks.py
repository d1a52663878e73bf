"""The pre-trade checks. Every portfolio and list of orders passes all of them, whenever and however it is made."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from ssdfolio.trading import account_checks, due, holdings_checks, market_checks, price_checks
from ssdfolio.trading.alerts import Alert, WhatIf, alert
from ssdfolio.trading.month import LiveMonth
from ssdfolio.trading.record import StateChange
from ssdfolio.trading.review import Review


def unreadable_last_data(review: Review) -> Iterator[Alert]:
    live = review.live
    if live.data_fault and (last := live.standing or live.record.revision_before(live.month)):
        yield alert("no-comparison", subject=last.month, stake=live.data_fault)


def trial_settings(review: Review) -> Iterator[Alert | WhatIf]:
    """Find a study that is given by name, and so stands for a run whose flags may have been only a trial."""
    if trial := review.live.trial:
        name, source, remedy = review.live.study.name, trial.source, trial.remedy
        found = alert("what-if", subject=trial.changes, stake=trial.problem, study=name, source=source, remedy=remedy)
        yield found if trial.usual_weights is None else WhatIf(found, "Under those", weights=trial.usual_weights)


def failed_solve(review: Review) -> Iterator[Alert]:
    if review.target.status == "failed":
        yield alert("failed-solve", stake=review.target.note or "")


CHECKS: tuple[Callable[[Review], Iterable[Alert | WhatIf]], ...] = (
    market_checks.missing_days,
    market_checks.frozen_index,
    market_checks.market_moves,
    market_checks.repeated_closes,
    price_checks.suspect_moves,
    price_checks.fresh_repairs,
    price_checks.late_closes,
    price_checks.missing_stocks,
    price_checks.revised_returns,
    price_checks.old_splits,
    price_checks.takeover_targets,
    unreadable_last_data,
    trial_settings,
    failed_solve,
    market_checks.halted_stocks,
    market_checks.coming_spin_offs,
    market_checks.rescaled_closes,
    holdings_checks.holdings_against_orders,
    account_checks.ledger_breaks,
    account_checks.unfilled_orders,
    account_checks.cash_to_invest,
    account_checks.mandate_breaches,
)


def run_checks(review: Review) -> list[Alert]:
    """Run every check, and weigh what each finds."""
    return [review.weighed(found) for check in CHECKS for found in check(review)]


def accepted_before(live: LiveMonth, alerts: Sequence[Alert]) -> list[Alert]:
    """Return the material `alerts` that an earlier issue accepted.

    An alert with a date is accepted for good, since a move early in a month is new at two rebalances. Any other is
    accepted for its month.
    """
    settled = [
        replace(found, ticker=found.ticker and live.market.ticker(found.ticker))
        for change in live.record.acceptances()
        for found in change.alerts or ()
        if found.date or change.month == live.month
    ]
    return [found for found in alerts if found.material and found.is_among(settled)]


def accepted_now(live: LiveMonth, alerts: Sequence[Alert]) -> list[Alert]:
    """Return the material `alerts` that this request accepts: only those that somebody has been shown.

    A hold shows them. With none on record, a person at a terminal may have seen them in a dry run. A breach of the
    mandate needs a hold even then, so that an `--accept` meant for a price never passes one.
    """
    if not live.request.accept:
        return []
    material = [found for found in alerts if found.material]
    if shown := [found for hold in _holds_in_mind(live) for found in hold.alerts or ()]:
        return [found for found in material if found.is_among(shown)]
    return [found for found in material if live.request.by_hand and found.check != "mandate"]


def _holds_in_mind(live: LiveMonth) -> list[StateChange]:
    """List the holds that an `--accept` may be meant for.

    They are this month's, released or not, since a command may be repeated from a shell's history, and those that
    were still open when their month ran out.
    """
    calendar, every = live.market.calendar, live.study.rebalance_every
    own = [change for change in live.record.changes if (change.month, change.state) == (live.month, "held")]
    earlier = (hold for hold in live.record.open_holds if hold.month < live.month)
    return own + [hold for hold in earlier if not due.was_past(hold.month, hold.at, calendar, every)]
