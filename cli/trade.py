"""`ssdfolio trade`"""

import math
from pathlib import Path
from typing import Annotated

from typer import Option

from ssdfolio.cli import options
from ssdfolio.schemas.errors import InputError


def trade(
    study: options.StudyArgument,
    account: Annotated[str | None, Option(metavar="NAME", help="By default, the study's only one.")] = None,
    to_raise: Annotated[
        float | None, Option("--raise", metavar="X", help="Sell for this much, after costs, and buy nothing.")
    ] = None,
    to_invest: Annotated[
        float | None, Option("--invest", metavar="X", help="Buy for this much of the account's cash, and sell nothing.")
    ] = None,
    output: Annotated[
        Path | None, Option(metavar="ORDERS.csv", help="By default, beside the account's output.")
    ] = None,
    dry_run: options.DryRun = False,
    accept: options.Accept = False,
    note: options.Note = None,
    by: options.By = None,
) -> None:
    """Raise or invest cash between rebalances, with the orders that bring an account closest to the model."""
    from ssdfolio.cli.live import run_request
    from ssdfolio.trading.request import MonthRequest

    amounts = [amount for amount in (to_raise, to_invest) if amount is not None]
    if len(amounts) != 1:
        raise InputError("Give either --raise X or --invest X, in the study's currency.")
    if not 0 < amounts[0] < math.inf:
        raise InputError(f"The amount is {amounts[0]:g}. Give one above 0: --raise sells, and --invest buys.")
    request = MonthRequest(
        accounts=(account,) if account else (),
        purpose="invest" if to_raise is None else "raise",
        amount=amounts[0],
        output=str(output.absolute()) if output else None,
        accept=accept,
        note=note,
        by=by,
        by_hand=True,
    )
    run_request(study, request, dry_run=dry_run)
