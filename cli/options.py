"""Arguments and flags that several commands share. Values are checked by the study's schema, not here."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

_READING = "Reading files (detected unless given)"

StudyArgument = Annotated[str, Argument(metavar="STUDY", help="A TOML study file, or the name of a stored study.")]
RunNumber = Annotated[int | None, Option("--run", help="An earlier run, by its number in `results STUDY runs`.")]

Benchmark = Annotated[str | None, Option(metavar="TICKER", help="The index's column.")]
Splits = Annotated[Path | None, Option(metavar="FILE", help="Listed splits: ticker, date, ratio.")]
Exchange = Annotated[str | None, Option(metavar="CODE", help="The trading calendar, such as XNYS or XETR.")]

Input = Annotated[
    str | None, Option("--input", help="prices, log-returns or simple-returns.", rich_help_panel=_READING)
]
ReturnUnit = Annotated[str | None, Option(help="fraction or percent.", rich_help_panel=_READING)]
DateOrder = Annotated[str | None, Option(help="day-first or month-first.", rich_help_panel=_READING)]
Decimal = Annotated[str | None, Option(help="The decimal mark: . or ,", rich_help_panel=_READING)]
PriceColumn = Annotated[str | None, Option(help="The column that holds the price.", rich_help_panel=_READING)]
Encoding = Annotated[str | None, Option(help="The text encoding, such as cp1252.", rich_help_panel=_READING)]
Timezone = Annotated[str | None, Option(help="The market's zone, for UTC timestamps.", rich_help_panel=_READING)]
Sheet = Annotated[str | None, Option(help="The sheet of a workbook.", rich_help_panel=_READING)]


def given(**flags: Any) -> dict[str, Any]:
    """The flags that the user gave, as study keys."""
    return {
        key: str(value.absolute()) if isinstance(value, Path) else value
        for key, value in flags.items()
        if value is not None and value != []
    }
