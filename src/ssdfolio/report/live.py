"""An issued month for people: the same parts for the terminal, the Prefect UI and the report; a message; a basket."""

from collections.abc import Iterator, Mapping

from ssdfolio.engine.decisions import Decision
from ssdfolio.optimize.dominance import TOLERANCE
from ssdfolio.report.export import to_csv
from ssdfolio.report.grids import Grid
from ssdfolio.report.wording import counted
from ssdfolio.schemas.trading import Trading
from ssdfolio.trading.orders import OrderList
from ssdfolio.trading.proposal import Proposal
from ssdfolio.trading.record import Issue, Move, Revision

HOLDINGS_NAMED = 5
DOUBTS_NAMED = 3


def parts(issue: Issue) -> Iterator[Grid | str]:
    """The weights, their certificate, why they changed, and the orders."""
    id, held = issue.id, _largest_first(issue.decision.held)
    title = f"{issue.study}, {id.month}: {id.strategy} on a {id.window}-day window"
    yield Grid(title, ["ticker", "weight"], [[ticker, f"{weight:.4%}"] for ticker, weight in held])
    yield certificate(issue.decision)
    if issue.moves:
        header = ["ticker", "from", "to", "last mean", "mean", "in the tails", "limit"]
        title = "Why it changed: each stock's yearly mean, its daily return in the tails that bind, and the limit on it"
        yield Grid(title, header, list(map(_move, issue.moves)), sentence_columns=1)
    if orders := issue.orders:
        rows = [
            [one.side, one.ticker, f"{one.shares:,.10g}", f"{one.price:,.4f}", f"{one.value:,.2f}"]
            for one in orders.orders
        ]
        title = f"Orders at the close of {orders.day}" if rows else "No order would come closer to the target."
        yield Grid(title, ["side", "ticker", "shares", "price", "value"], rows, text_columns=2)
        yield (
            f"Account {orders.wealth:,.2f}, costs {orders.costs:,.2f}, leftover cash {orders.leftover:,.2f}.\n"
            f"Turnover {orders.turnover:.2%}. Distance from target {orders.distance:.3%}."
        )
        yield from orders.notes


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
    """Each doubt that did not hold the month, and whatever else bears on trading it."""
    return [*_passed(proposal), *proposal.warnings, *proposal.left_out]


def _passed(proposal: Proposal) -> list[str]:
    """The doubts that did not hold the month, those that were accepted first."""
    passed = (doubt for doubt in proposal.doubts if doubt not in proposal.blocking)
    ordered = sorted(passed, key=lambda doubt: not doubt.material)
    return [f"{'Accepted' if doubt.material else 'Checked'}: {doubt}" for doubt in ordered]


def message(proposal: Proposal, revision: Revision, file: str | None, others: int) -> tuple[str, str]:
    """A subject and a short body, which leads with the traded portfolio."""
    issue, decision = proposal.issue, proposal.issue.decision
    what = f"revision {revision.revision} of its weights" if revision.revision > 1 else "its weights"
    held = _largest_first(decision.held)
    largest = ", ".join(f"{ticker} {weight:.1%}" for ticker, weight in held[:HOLDINGS_NAMED])
    more = f" and {len(held) - HOLDINGS_NAMED} more" if len(held) > HOLDINGS_NAMED else ""
    lines = [
        f"{issue.id.strategy}, {issue.id.window} days: {largest}{more}.",
        f"It {'dominates' if decision.dominates else 'does not dominate'} the index over the window."
        + (f" Fallback: {decision.fallback}." if decision.fallback else ""),
    ]
    if revision.reason:
        lines.append(f"It replaces the earlier weights and orders: {revision.reason}")
    if orders := issue.orders:
        place = file or "`ssdfolio results STUDY orders`"
        lines.append(f"{counted(len(orders.orders), 'order')}, turnover {orders.turnover:.1%}: see {place}")
    notes = [*proposal.warnings, *proposal.remarks, *_passed(proposal), *proposal.left_out]  # the most urgent first
    lines += notes[:DOUBTS_NAMED]
    if rest := [
        counted(count, noun)
        for count, noun in ((len(notes) - DOUBTS_NAMED, "more note"), (others, "other portfolio"))
        if count > 0
    ]:
        lines.append(f"The run in the Prefect UI has {' and '.join(rest)}.")
    return f"ssdfolio: {issue.study} has {what} for {revision.month}", "\n".join(lines)


def basket(orders: OrderList, trading: Trading) -> bytes:
    """The orders as CSV, in the broker's columns and words where the study gives them."""
    table = orders.table
    table["side"] = table["side"].replace(trading.sides)
    if trading.columns:
        table = table[list(trading.columns)].rename(columns=trading.columns)
    return to_csv(table.assign(**trading.constants))


def _largest_first(weights: Mapping[str, float]) -> list[tuple[str, float]]:
    return sorted(weights.items(), key=lambda holding: -holding[1])


def _move(move: Move) -> list[str]:
    figures = ((move.mean_before, "+.1%"), (move.mean, "+.1%"), (move.tail_return, "+.2%"))
    shown = ("" if value is None else format(value, form) for value, form in figures)
    return [move.ticker, f"{move.before:.1%}", f"{move.after:.1%}", *shown, move.limit]


def _basis_points(value: float) -> str:
    return "0 bp" if abs(value) <= TOLERANCE else f"{1e4 * value:.{3 if abs(value) >= 1e-7 else 6}f} bp"
