"""`ssdfolio prune`"""

import os
from collections.abc import Collection
from typing import Annotated

from typer import Option

from ssdfolio.cli import options
from ssdfolio.cli.output import tell
from ssdfolio.environment import server_folder
from ssdfolio.schemas.errors import InputError, listed, printable


def prune(
    study: options.StudyArgument,
    keep: Annotated[int, Option(metavar="N", help="How many of the latest complete runs to keep.")],
    dry_run: Annotated[bool, Option("--dry-run", help="Say what would go, and remove nothing.")] = False,
) -> None:
    """Remove a study's superseded runs, and what only they need. What an issued month rests on always stays."""
    from ssdfolio.pipeline.pruning import RUNS_NAMED, plan_prune

    if keep < 1:
        raise InputError(f"--keep is {keep}, but the current run always stays. Give 1 or more.")
    with plan_prune(study, keep) as plan:
        if plan.is_empty:
            print(printable(f'"{plan.study}" has nothing to remove.'))
        else:
            print(printable(f'{"Would remove" if dry_run else "Removing"} from "{plan.study}":'))
            print(*(f"  {line}" for line in plan.lines()), sep="\n")
        print(f"Runs that stay: {listed(list(map(str, plan.remaining)), RUNS_NAMED)}.", flush=True)
        if dry_run or plan.is_empty:
            return
        plan.remove()
        _delete_history(plan.outside.flow_runs)
        plan.finish()
    tell("Done.")


def _delete_history(flow_runs: Collection[str]) -> None:
    from ssdfolio.local_server.session import prefect_session
    from ssdfolio.local_server.status import compact_history

    if flow_runs and (os.environ.get("PREFECT_API_URL") or server_folder().exists()):
        with prefect_session(tell):
            from ssdfolio.local_server.history import delete_flow_runs

            delete_flow_runs(flow_runs)
        compact_history(server_folder())
