"""Arguments and flags that several commands share. Values are checked by the study's schema, not here."""

import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Command = Callable[..., None]

_READING = "Reading files (detected unless given)"

StudyArgument = Annotated[str, Argument(metavar="STUDY", help="A TOML study file, or the name of a stored study.")]
RunNumber = Annotated[int | None, Option("--run", help="An earlier run, by its number in `results STUDY runs`.")]

DryRun = Annotated[bool, Option("--dry-run", help="Show the same, but store, issue and send nothing.")]
Accept = Annotated[bool, Option("--accept", help="Release what is on hold, in spite of the alerts that it showed.")]
Note = Annotated[str | None, Option(metavar="TEXT", help="Why the alerts are accepted. It is kept on the record.")]
By = Annotated[str | None, Option(metavar="NAME", help="Who accepts them. By default, the login.")]

Benchmark = Annotated[str | None, Option(metavar="TICKER", help="The index's column.")]
Splits = Annotated[Path | None, Option(metavar="FILE", help="Listed splits: ticker, date, ratio.")]
Exchange = Annotated[str | None, Option(metavar="CODE", help="The trading calendar, such as XNYS or XETR.")]

_READING_FLAGS = {  # a flag for each key of ReadOptions, with what it takes
    "input": ("KIND", "prices, log-returns or simple-returns."),
    "return_unit": ("UNIT", "fraction or percent."),
    "date_order": ("ORDER", "day-first, month-first or year-first."),
    "decimal": ("MARK", "The decimal mark: . or ,"),
    "price_column": ("NAME", "The column that holds the price."),
    "columns": ("ROLE=NAME", "What a column holds, such as date=DT, ticker=SYM or adjusted_close=TRI. Repeat."),
    "where": ("NAME=VALUE", "Keep only these rows, such as SERIES=EQ. Repeat."),
    "table": ("TITLE", "One of several tables in a file: its number, or words from its title."),
    "sheet": ("NAME", "The sheet of a workbook."),
    "encoding": ("NAME", "The text encoding, such as cp1252."),
    "timezone": ("ZONE", "The market's zone, for UTC timestamps."),
}


def with_reading_flags(*, without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command the flags that settle how files are read. It takes their values as `**reading`."""

    def add_flags(command: Command) -> Command:
        signature = inspect.signature(command)
        parameters = [own for own in signature.parameters.values() if own.kind is not own.VAR_KEYWORD]
        for key, (metavar, text) in _READING_FLAGS.items():
            flag = Option(f"--{key.replace('_', '-')}", metavar=metavar, help=text, rich_help_panel=_READING)
            kind = Annotated[list[str] | None, flag] if "=" in metavar else Annotated[str | None, flag]
            if key not in without:
                parameters.append(inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind))
        command.__dict__["__signature__"] = signature.replace(parameters=parameters)
        return command

    return add_flags


def given(**flags: Any) -> dict[str, Any]:
    """The flags that the user gave, as study keys."""
    return {
        key: str(value.absolute()) if isinstance(value, Path) else value
        for key, value in flags.items()
        if value is not None and value != []
    }
