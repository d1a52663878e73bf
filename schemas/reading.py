"""The settings that settle what is ambiguous in a data file."""

from typing import Literal

from ssdfolio.schemas.base import Settings

InputKind = Literal["prices", "log-returns", "simple-returns"]


class ReadOptions(Settings):
    """Each is detected when left unset; where the file allows two readings, the error names the one to set."""

    input: InputKind | None = None
    return_unit: Literal["fraction", "percent"] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    decimal: Literal[".", ","] | None = None
    price_column: str | None = None
    encoding: str | None = None
    sheet: str | None = None
