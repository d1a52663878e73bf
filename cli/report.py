"""`ssdfolio report`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from ssdfolio.cli import options
from ssdfolio.cli.output import tell
from ssdfolio.schemas.errors import InputError


def report(
    study: options.StudyArgument,
    output: Annotated[Path | None, Option(metavar="FILE.html", help="By default, under the home's reports.")] = None,
    run: options.RunNumber = None,
    account: Annotated[
        str | None, Option(metavar="NAME", help="Write this account's statement for its client.")
    ] = None,
    no_accounts: Annotated[
        bool, Option("--no-accounts", help="Leave out every account's value, holdings and orders.")
    ] = False,
) -> None:
    """Write a stored run's report, or an account's statement: one HTML file that works offline."""
    from ssdfolio.pipeline.reporting import write_statement, write_stored_report

    if account is None:
        print(write_stored_report(study, run, output, with_accounts=not no_accounts))
        return
    if no_accounts:
        raise InputError("--account writes one account's statement, and --no-accounts the study's report. Give one.")
    path, warnings = write_statement(study, account, run, output)
    print(path)
    for warning in warnings:
        tell(f"Warning: {warning}", "yellow")
