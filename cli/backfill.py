"""`ssdfolio backfill`"""

from typing import Annotated

from typer import Option

from ssdfolio.cli import options
from ssdfolio.cli.output import tell

CHANGES_SHOWN = 30


def backfill(
    study: options.StudyArgument,
    first: Annotated[str, Option("--from", metavar="YYYY-MM", help="The first month.")],
    last: Annotated[str, Option("--to", metavar="YYYY-MM", help="The last month.")],
    force: Annotated[bool, Option("--force", help="Recompute every month in the range.")] = False,
) -> None:
    """Compute the months that are missing or whose inputs changed, and report which decisions moved."""
    from ssdfolio.cli.outcome import print_grid, tell_caveats
    from ssdfolio.local_server.session import prefect_session
    from ssdfolio.pipeline.request import RunRequest
    from ssdfolio.pipeline.setup import preflight
    from ssdfolio.report import grids
    from ssdfolio.store.studies import find_study

    request, settings = RunRequest("backfill", first, last, force), find_study(study)
    with prefect_session(tell, check=lambda: preflight(study, settings, request)):
        from ssdfolio.flows.backfill import backfill as backfill_flow

        outcome = backfill_flow(study, first, last, force)
    tell_caveats(outcome)
    print(f"Run {outcome.run.id} computed {outcome.run.computed:,} decisions and reused {outcome.run.reused:,}.")
    print_grid(grids.changes(outcome.changes, CHANGES_SHOWN))
    print("`ssdfolio results STUDY changes` lists them all.")
