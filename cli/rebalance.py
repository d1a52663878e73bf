"""`ssdfolio rebalance`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ssdfolio.cli import options
from ssdfolio.cli.output import tell

if TYPE_CHECKING:
    from ssdfolio.pipeline.setup import MonthOptions


def rebalance(
    study: options.StudyArgument,
    month: Annotated[str | None, Option(metavar="YYYY-MM", help="By default, the month that is due.")] = None,
    window: Annotated[int | None, Option(metavar="DAYS", help="By default, the strategy's first.")] = None,
    strategy: Annotated[str | None, Option(metavar="S", help="By default, ssd or the study's only one.")] = None,
    holdings: Annotated[Path | None, Option(metavar="FILE", help="What is held now: ticker, shares.")] = None,
    cash: Annotated[float | None, Option(metavar="X", help="Cash in the account.")] = None,
    unmanaged: Annotated[list[str] | None, Option(metavar="TICKER", help="A holding to leave alone. Repeat.")] = None,
    lot_size: Annotated[int | None, Option(metavar="SHARES", help="Trade in multiples of this.")] = None,
    output: Annotated[Path | None, Option(metavar="ORDERS.csv", help="Write the orders to a file.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Show the same, but store, issue and send nothing.")] = False,
    accept: Annotated[bool, Option("--accept", help="Issue a month that is on hold, and record why it was.")] = False,
    reissue: Annotated[str | None, Option(metavar="REASON", help="Replace an issued month's weights.")] = None,
) -> None:
    """Check and issue a month's weights with their certificate and, given an account, the orders that reach them."""
    from ssdfolio.pipeline.setup import MonthOptions

    flags = options.given(window=window, strategy=strategy, holdings=holdings, cash=cash, unmanaged=unmanaged)
    flags |= options.given(lot_size=lot_size, output=output)
    (_preview if dry_run else _issue)(study, MonthOptions(month, accept, reissue, flags))


def _issue(reference: str, asked: "MonthOptions") -> None:
    from ssdfolio.cli.outcome import print_parts, tell_findings
    from ssdfolio.local_server.session import prefect_session
    from ssdfolio.pipeline.setup import preflight
    from ssdfolio.report import live
    from ssdfolio.store.studies import find_study

    study = find_study(reference)
    with prefect_session(tell, check=lambda: preflight(reference, study, asked)):
        from ssdfolio.flows.monthly import monthly
        from ssdfolio.tasks.results import Outcome

        outcome = monthly(reference, **vars(asked))
    assert isinstance(outcome, Outcome), "only a scheduled run skips a month"
    assert outcome.proposal
    tell_findings(outcome.findings, newest_first=True)
    print_parts(live.parts(outcome.proposal.issue))


def _preview(reference: str, asked: "MonthOptions") -> None:
    from ssdfolio.cli.outcome import print_parts, tell_findings
    from ssdfolio.pipeline.review import dry_run
    from ssdfolio.report import live
    from ssdfolio.store.studies import find_study
    from ssdfolio.trading.checks import OnHoldError, hold_message

    findings, proposal = dry_run(reference, find_study(reference), asked)
    tell("This is a dry run: nothing is stored, issued, written or sent.")
    for caution in live.cautions(proposal):
        tell(caution, "yellow")
    if proposal.blocking:
        raise OnHoldError(hold_message(proposal.issue.id.month, proposal.blocking))
    tell_findings(findings, newest_first=True)
    print_parts(live.parts(proposal.issue))
