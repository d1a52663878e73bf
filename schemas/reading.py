"""The settings that settle what is ambiguous in a data file."""

import zoneinfo
from typing import Literal

from pydantic import field_validator

from ssdfolio.schemas.base import Settings

InputKind = Literal["prices", "log-returns", "simple-returns"]


class ReadOptions(Settings):
    """Each is detected when left unset; where the file allows two readings, the error names the one to set."""

    input: InputKind | None = None
    return_unit: Literal["fraction", "percent"] | None = None
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    decimal: Literal[".", ","] | None = None
    price_column: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    timezone: str | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode("utf-8" if name is None else name)
        except (LookupError, ValueError):
            raise ValueError(f'"{name}" is not a text encoding. Use a name such as utf-8, cp1252 or cp932') from None
        return name

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str | None) -> str | None:
        if name is not None and name not in zoneinfo.available_timezones():
            raise ValueError(f'"{name}" is not a time zone. Use a name such as Europe/Berlin or UTC')
        return name


def option(key: str) -> str:
    """How a message names a setting, for those who use flags and those who use a study file."""
    return f"--{key.replace('_', '-')} (study key {key})"
