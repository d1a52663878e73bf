"""`ssdfolio results`"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from ssdfolio.cli import options
from ssdfolio.cli.output import tell
from ssdfolio.report.destination import check_destination
from ssdfolio.schemas.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

TableName = Literal[
    "summary",
    "yearly",
    "daily",
    "weights",
    "decisions",
    "findings",
    "runs",
    "issued",
    "orders",
    "track",
    "revisions",
    "superseded",
    "states",
    "lists",
    "holdings",
    "restatements",
    "nav",
    "returns",
    "positions",
    "attribution",
    "contributions",
    "transactions",
    "evidence",
    "drawdowns",
    "factors",
    "estimates",
    "exclusions",
    "halts",
    "active_weights",
    "exposures",
    "changes",
]
Format = Literal["table", "csv", "json", "parquet", "xlsx"]


def results(
    study: options.StudyArgument,
    table: Annotated[TableName, Argument(help="Which table.")] = "summary",
    format: Annotated[Format | None, Option(help="By default, that of --output's suffix, or table.")] = None,
    output: Annotated[Path | None, Option(metavar="FILE", help="Write to a file, not to standard output.")] = None,
    run: options.RunNumber = None,
    strategy: Annotated[str | None, Option(metavar="S", help="Only this strategy, or the points of this grid.")] = None,
    window: Annotated[int | None, Option(metavar="ROWS", help="Only this window.")] = None,
    month: Annotated[str | None, Option(metavar="YYYY-MM", help="Only this month.")] = None,
    account: Annotated[str | None, Option(metavar="NAME", help="Only this account.")] = None,
    list_number: Annotated[
        int | None, Option("--list", metavar="N", help="For orders and holdings: one of `lists`, even a replaced one.")
    ] = None,
    against: Annotated[
        str | None, Option(metavar="LABEL", help="For evidence: test against this strategy, in place of the index.")
    ] = None,
    horizon: Annotated[
        int | None, Option(metavar="ROWS", help="For evidence: test returns over so many rows, such as 21 days.")
    ] = None,
) -> None:
    """Print or export a table of a stored study."""
    from ssdfolio.cli.outcome import print_grid
    from ssdfolio.pipeline.tables import read_table
    from ssdfolio.report import export, terminal

    chosen = format or (output.suffix.lower().removeprefix(".") if output else "table")
    if chosen != "table" and chosen not in export.FORMATS:
        raise InputError(f"The suffix of {output} names no format. Give --format: {', '.join(export.FORMATS)}.")
    if chosen in ("parquet", "xlsx") and not output and sys.stdout.isatty():
        raise InputError(f"{chosen} is not for a terminal. Give --output FILE, or redirect it to a file.")
    if table != "evidence" and (against is not None or horizon is not None):
        raise InputError(f"--against and --horizon are for the table evidence, not {table}. Name it after the study.")
    if list_number is not None and table not in ("orders", "lists", "holdings"):
        raise InputError(f"--list is for the tables orders, lists and holdings, not {table}. Name one after the study.")
    stored = read_table(
        study, table, run, list_number=list_number, against=against, horizon=1 if horizon is None else horizon
    )
    if output:
        check_destination(output, stored.study.files)
    if stored.warning:
        tell(stored.warning, "yellow")
    if unused := stored.unfiltered(strategy=strategy, window=window, month=month, account=account):
        tell(f"The table {table} has no column for {' or '.join(unused)}, so that leaves out no row.", "yellow")
    frame = stored.only(strategy, window, month, account)
    if chosen != "table":
        content = export.FORMATS[chosen](frame)
        export.write_file(output, content) if output else sys.stdout.buffer.write(content)
        return
    if frame.empty:
        tell(f"The table {table} has no rows.")
    grid = terminal.grid_of(_for_reading(frame))
    if output:
        export.write_file(output, "".join(f"{line}\n" for line in terminal.lines(grid, None)).encode())
    else:
        print_grid(grid)


def _for_reading(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Leave out what only a program wants: keys, whole settings, empty columns and weights of zero."""
    shown = frame.drop(columns=["key", "run_uid", "settings"], errors="ignore")
    unused = [name for name in ("account", "currency", "failure", "accepted_by", "note") if name in shown]
    shown = shown.drop(columns=[name for name in unused if len(shown) and shown[name].isna().all()])
    return shown[shown["weight"] > 0] if "weight" in shown else shown
