"""`ssdfolio rebalance`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from ssdfolio.cli import options


def rebalance(
    study: options.StudyArgument,
    month: Annotated[str | None, Option(metavar="YYYY-MM", help="By default, the month that is due.")] = None,
    window: Annotated[int | None, Option(metavar="DAYS", help="By default, the strategy's first.")] = None,
    strategy: Annotated[str | None, Option(metavar="S", help="By default, ssd or the study's only one.")] = None,
    account: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this account. Repeat. By default, all that lack orders.")
    ] = None,
    holdings: Annotated[Path | None, Option(metavar="FILE", help="What is held now: ticker, shares.")] = None,
    cash: Annotated[float | None, Option(metavar="X", help="Cash in the account.")] = None,
    unmanaged: Annotated[list[str] | None, Option(metavar="TICKER", help="A holding to leave alone. Repeat.")] = None,
    lot_size: Annotated[int | None, Option(metavar="SHARES", help="Trade in multiples of this.")] = None,
    output: Annotated[Path | None, Option(metavar="ORDERS.csv", help="Write the orders to a file.")] = None,
    dry_run: options.DryRun = False,
    accept: options.Accept = False,
    note: options.Note = None,
    by: options.By = None,
    reissue: Annotated[str | None, Option(metavar="REASON", help="Replace an issued month's weights.")] = None,
) -> None:
    """Check and issue a month's weights with their certificate, and the orders that take each account to them."""
    from ssdfolio.cli.live import run_request
    from ssdfolio.trading.request import MonthRequest

    flags = options.given(window=window, strategy=strategy, holdings=holdings, cash=cash, unmanaged=unmanaged)
    flags |= options.given(lot_size=lot_size, output=output)
    request = MonthRequest(month, reissue, flags, tuple(account or ()), accept=accept, note=note, by=by, by_hand=True)
    run_request(study, request, dry_run=dry_run)
