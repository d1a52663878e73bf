"""An issued month for people: the same parts for the terminal, the Prefect UI and the report, and its message."""

from collections.abc import Iterator, Mapping

from ssdfolio.engine.decisions import Decision
from ssdfolio.optimize.dominance import TOLERANCE
from ssdfolio.report.grids import Grid
from ssdfolio.report.wording import counted
from ssdfolio.schemas.errors import listed
from ssdfolio.trading.alerts import RELEASE, hold_message
from ssdfolio.trading.orders import OrderList
from ssdfolio.trading.proposal import Proposal
from ssdfolio.trading.record import Issue, Move, Purpose, Revision

HOLDINGS_NAMED = 5
NOTES_NAMED = 3  # a chat message has a limit on its length
ACCOUNTS_NAMED = 10
BLOCK_AGAIN = "The block file is written again, for all accounts. If you have traded it, trade only the new orders."


def parts(issue: Issue, *, with_warnings: bool = False) -> Iterator[Grid | str]:
    """Yield the weights, their certificate, why they changed, and each account's orders."""
    id, held = issue.id, _largest_first(issue.decision.held)
    title = f"{issue.study}, {id.month}: {id.strategy} on a {id.window}-day window"
    yield Grid(title, ["ticker", "weight"], [[ticker, f"{weight:.4%}"] for ticker, weight in held])
    yield certificate(issue.decision)
    if issue.moves:
        header = ["ticker", "from", "to", "last mean", "mean", "in the tails", "limit"]
        title = "Why it changed: each stock's yearly mean, its daily return in the tails that bind, and the limit on it"
        yield Grid(title, header, list(map(_move, issue.moves)), sentence_columns=1)
    yield from orders_parts(issue.lists, with_warnings=with_warnings)


def orders_parts(lists: Mapping[str | None, OrderList], *, with_warnings: bool = False) -> Iterator[Grid | str]:
    """Yield each account's orders, or for many accounts only their totals. Then come the notes on the prices."""
    if len(lists) > ACCOUNTS_NAMED:
        yield _totals_grid(lists)
        yield "`ssdfolio results STUDY orders --account NAME` lists an account's orders."
        warnings = (f"{name}: {warning}" for name, orders in lists.items() for warning in orders.warnings)
        yield from (f"Warning: {warning}" for warning in warnings if with_warnings)
    else:
        for account, orders in lists.items():
            yield _orders_grid(account, orders)
            yield _totals(orders)
            yield from (f"Warning: {warning}" for warning in orders.warnings if with_warnings)
    yield from dict.fromkeys(note for orders in lists.values() for note in orders.notes)


def accounts_grid(proposal: Proposal) -> Grid:
    """Make a table with a row for each named account that the run served."""
    rows = [
        [name, "issued", str(len(orders.orders)), f"{orders.wealth:,.2f}", f"{orders.turnover:.1%}", ""]
        for name, orders in proposal.orders.items()
        if name is not None
    ]
    rows += [[name, "held", "", "", "", proposal.blocking(name)[0].observation] for name in proposal.held_accounts]
    rows += [[name, "failed", "", "", "", reason] for name, reason in proposal.failures.items()]
    header = ["account", "state", "orders", "value", "turnover", "why"]
    return Grid(f"Accounts in {proposal.id.month}", header, sorted(rows), text_columns=2, sentence_columns=1)


def certificate(decision: Decision) -> str:
    verdict = "dominates" if decision.dominates else "does not dominate"
    tight = counted(decision.binding, "constraint") + (" binding" if decision.dominates else " binding or broken")
    lines = [
        f"Certificate: over the window, this portfolio {verdict} the index in the second order.",
        f"Margin {_basis_points(decision.margin)}, least slack {_basis_points(decision.least_slack)}, "
        f"{tight}, mean return {decision.mean_return:.2%} a year.",
    ]
    if decision.margin_simple is not None and decision.margin_simple != decision.margin:
        verdict = "dominates" if decision.dominates_simple else "does not dominate"
        lines.append(
            f"That is in log returns. In the simple returns that it would have earned, it {verdict}: "
            f"margin {_basis_points(decision.margin_simple)}."
        )
    if decision.tail_scale is not None and decision.tail_scale < 1:
        lines.append(f"It aimed at tails {decision.tail_scale:.2f} times as wide as the index's, for a safety margin.")
    if decision.status != "optimal":
        lines.append(f"Status: {decision.status} ({decision.fallback}).")
    return "\n".join(filter(None, (*lines, decision.note)))


def cautions(proposal: Proposal) -> list[str]:
    """Whatever bears on trading without holding it, the most urgent first."""
    of_lists = [
        f"{name}: {warning}" if name else warning
        for name, orders in proposal.orders.items()
        for warning in orders.warnings
    ]
    accepted = [f"Accepted: {found}" for found in proposal.accepted]
    checked = [f"Checked: {found}" for found in proposal.alerts if not found.material]
    block = [BLOCK_AGAIN] if proposal.rewrites_block and any(name is not None for name in proposal.orders) else []
    return [*block, *of_lists, *accepted, *proposal.warnings, *checked]


def stop_message(proposal: Proposal) -> str:
    """Say why the month, or each of its accounts that gets no orders, is stopped."""
    if blocking := proposal.blocking():
        return hold_message(proposal.id.month, blocking)
    reasons = {name: hold_message(proposal.id.month, proposal.blocking(name)) for name in proposal.held_accounts}
    reasons |= {name: f"{name}: {reason} No orders were made for it." for name, reason in proposal.failures.items()}
    shown, others = list(reasons.values())[:ACCOUNTS_NAMED], list(reasons)[ACCOUNTS_NAMED:]
    return "\n\n".join([*shown, *([f"Nor have {listed(others)} any orders: see `ssdfolio status`."] if others else [])])


def message(
    proposal: Proposal, revision: Revision, files: Mapping[str | None, str], purpose: Purpose
) -> tuple[str, str]:
    """Write a subject and a short body, which leads with the traded portfolio and covers every account."""
    id, decision = proposal.id, proposal.decision
    held = _largest_first(decision.held)
    largest = ", ".join(f"{ticker} {weight:.1%}" for ticker, weight in held[:HOLDINGS_NAMED])
    more = f" and {len(held) - HOLDINGS_NAMED} more" if len(held) > HOLDINGS_NAMED else ""
    fallback = f" Fallback: {decision.fallback}." if decision.fallback else ""
    lines = [
        f"{id.strategy}, {id.window} days: {largest}{more}.",
        f"It {'dominates' if decision.dominates else 'does not dominate'} the index over the window.{fallback}",
    ]
    if revision.reason:
        lines.append(f"It replaces the earlier weights and orders: {revision.reason}")
    for name, orders in list(proposal.orders.items())[:ACCOUNTS_NAMED]:
        place = files.get(name, "`ssdfolio results STUDY orders`")
        summary = f"{counted(len(orders.orders), 'order')}, turnover {orders.turnover:.1%}: see {place}"
        lines.append(f"{name}: {summary}" if name else summary)
    if (rest := len(proposal.orders) - ACCOUNTS_NAMED) > 0:
        lines.append(f"{counted(rest, 'more account')} got orders.")
    notes = [*cautions(proposal), *proposal.remarks]
    lines += notes[:NOTES_NAMED]
    if len(notes) > NOTES_NAMED:
        lines.append(f"The run in the Prefect UI has {counted(len(notes) - NOTES_NAMED, 'more note')}.")
    if proposal.is_stopped:
        lines += ["", stop_message(proposal), RELEASE]
    return _subject(proposal, revision, purpose), "\n".join(lines)


def _subject(proposal: Proposal, revision: Revision, purpose: Purpose) -> str:
    if purpose != "rebalance":
        return f"ssdfolio: {proposal.study} has orders to {purpose} cash"
    what = f"revision {revision.revision} of its weights" if revision.revision > 1 else "its weights"
    stopped = len(proposal.held_accounts) + len(proposal.failures)
    ending = f", with {counted(stopped, 'account')} on hold" if stopped else ""
    return f"ssdfolio: {proposal.study} has {what} for {revision.month}{ending}"


def _totals(orders: OrderList) -> str:
    lines = [
        f"Account {orders.wealth:,.2f}, costs {orders.costs:,.2f}, leftover cash {orders.leftover:,.2f}.",
        f"Turnover {orders.turnover:.2%}. Distance from target {orders.distance:.3%}.",
    ]
    if orders.margin is not None:
        verdict = "dominates" if orders.dominates else "does not dominate"
        lines.append(f"Certificate: its own target {verdict} the index, with margin {_basis_points(orders.margin)}.")
    return "\n".join(lines)


def _totals_grid(lists: Mapping[str | None, OrderList]) -> Grid:
    rows = [
        [
            str(name),
            str(len(orders.orders)),
            f"{orders.wealth:,.2f}",
            f"{orders.turnover:.1%}",
            "yes" if orders.dominates else "no",
        ]
        for name, orders in lists.items()
    ]
    return Grid("Accounts with orders", ["account", "orders", "value", "turnover", "dominates"], rows)


def _orders_grid(account: str | None, orders: OrderList) -> Grid:
    header = ["side", "ticker", "shares", "price", "value"]
    rows = [
        [
            order.side,
            order.ticker,
            f"{order.shares:,.10g}",
            f"{order.price:,.4f} {order.currency or ''}".strip(),
            f"{order.value:,.2f}",
        ]
        for order in orders.orders
    ]
    title = f"Orders at the close of {orders.day}" if rows else "No order would come closer to the target."
    return Grid(f"{account}: {title}" if account else title, header, rows, text_columns=2)


def _largest_first(weights: Mapping[str, float]) -> list[tuple[str, float]]:
    return sorted(weights.items(), key=lambda holding: -holding[1])


def _move(move: Move) -> list[str]:
    figures = ((move.mean_before, "+.1%"), (move.mean, "+.1%"), (move.tail_return, "+.2%"))
    shown = ("" if value is None else format(value, form) for value, form in figures)
    return [move.ticker, f"{move.before:.1%}", f"{move.after:.1%}", *shown, move.limit]


def _basis_points(value: float) -> str:
    return "0 bp" if abs(value) <= TOLERANCE else f"{1e4 * value:.{3 if abs(value) >= 1e-7 else 6}f} bp"
