"""The settings that settle what is ambiguous in a data file."""

import zoneinfo
from collections.abc import Mapping
from typing import Any, Literal, get_args

from pydantic import Field, field_validator

from ssdfolio.schemas.base import Settings

InputKind = Literal["prices", "log-returns", "simple-returns"]
TransactionRole = Literal["date", "type", "ticker", "shares", "price", "amount", "fee", "currency"]
TransactionType = Literal[
    "buy", "sell", "deposit", "withdrawal", "dividend", "interest", "fee", "tax", "transfer-in", "transfer-out",
    "adjustment",
]  # fmt: skip
TRANSACTION_TYPES: tuple[str, ...] = get_args(TransactionType)
COLUMN_ROLES = (
    *("date", "ticker", "id", "close", "adjusted_close", "return", "delisting_return", "dividend", "split"),
    *("split_factor", "dividend_factor", "previous_close", "currency"),
)


class ReadOptions(Settings):
    """Each is detected when left unset; where the file allows two readings, the error names the one to set."""

    input: InputKind | None = Field(
        None, description="What the file holds. Set it for returns, unless the file has a known vendor's layout."
    )
    return_unit: Literal["fraction", "percent"] | None = Field(
        None, description="Set it where returns have no `%`, and their size does not settle their unit."
    )
    date_order: Literal["day-first", "month-first", "year-first"] | None = Field(
        None, description="Set it where no date settles the order, as with `01/02/2024`."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark. Set it where no number settles it, as with `1.234` between semicolons."
    )
    price_column: str | None = Field(
        None, description="The column of prices, where none or several could be the close, or to take the raw close."
    )
    columns: dict[str, str] = Field(
        default_factory=dict,
        description=f'The column for each role, such as `{{ close = "PX_LAST" }}`. Roles: {", ".join(COLUMN_ROLES)}.',
    )
    where: dict[str, tuple[str, ...]] = Field(
        default_factory=dict, description='Keep only the rows that have these values, such as `{ SERIES = "EQ" }`.'
    )
    table: str | None = Field(
        None, description="One of several tables in a file: its number from 1, or words from its title."
    )
    encoding: str | None = Field(
        None, description="The code page, such as `cp1251`, where the header does not show it."
    )
    sheet: str | None = Field(None, description="The sheet of a workbook, where several hold prices.")
    timezone: str | None = Field(
        None, description="The market's zone, such as `Europe/Berlin`, where a UTC stamp could be either of two days."
    )

    @property
    def holds_returns(self) -> bool:
        return self.input in ("log-returns", "simple-returns")

    def for_side_files(self) -> "ReadOptions":
        """Return the options that hold for every file of a study. The others describe its prices."""
        return ReadOptions(
            date_order=self.date_order, decimal=self.decimal, encoding=self.encoding, timezone=self.timezone
        )

    @field_validator("columns", mode="before")
    @classmethod
    def _columns_from_pairs(cls, given: Any) -> Any:
        return dict(_pairs(given))

    @field_validator("where", mode="before")
    @classmethod
    def _where_from_pairs(cls, given: Any) -> Any:
        where: dict[str, tuple[str, ...]] = {}
        for name, values in _pairs(given):
            where[name] = (*where.get(name, ()), *map(str, values if isinstance(values, list | tuple) else [values]))
        return where

    @field_validator("columns")
    @classmethod
    def _known_roles(cls, columns: dict[str, str]) -> dict[str, str]:
        if unknown := [role for role in columns if role not in COLUMN_ROLES]:
            raise ValueError(f'"{unknown[0]}" is not what a column can hold. Use {", ".join(COLUMN_ROLES)}')
        quoted = [name for role, name in columns.items() if role != "id"]
        if len(set(quoted)) < len(quoted):
            raise ValueError(f'"{max(quoted, key=quoted.count)}" is named twice. Give each column one role')
        return columns

    @field_validator("table", mode="before")
    @classmethod
    def _number_as_text(cls, table: Any) -> Any:
        return str(table) if type(table) is int else table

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


class TransactionKeys(Settings):
    """How to read transactions that are neither in the plain form nor a known broker's export."""

    transaction_columns: dict[TransactionRole, str] = Field(
        default_factory=dict, description='The heading for each column of the plain form, such as `{ type = "Art" }`.'
    )
    transaction_types: dict[TransactionType | Literal["ignore"], tuple[str, ...]] = Field(
        default_factory=dict,
        description='The words with which each type begins, such as `{ buy = ["Kauf"], ignore = ["Memo"] }`. '
        "They also add to a broker's words.",
    )
    transaction_signs: Literal["type", "signed"] = Field(
        "type",
        description='`"signed"` where `amount` is the change in cash, so that a purchase or a fee is negative.',
    )

    @field_validator("transaction_types", mode="before")
    @classmethod
    def _words_as_lists(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        if unknown := [kind for kind in given if kind not in (*TRANSACTION_TYPES, "ignore")]:
            raise ValueError(f'"{unknown[0]}" is not a type. Use {", ".join(TRANSACTION_TYPES)} or ignore')
        return {kind: [words] if isinstance(words, str) else words for kind, words in given.items()}


def _pairs(given: Any) -> list[tuple[str, Any]]:
    """The entries of a table, or of text such as "close=PX_LAST", as flags and messages write them."""
    if given is None or isinstance(given, Mapping):
        return list((given or {}).items())
    entries = [str(entry).partition("=") for entry in (given if isinstance(given, list | tuple) else [given])]
    if not all(name.strip() and value.strip() for name, _, value in entries):
        raise ValueError("write each entry as NAME=VALUE, such as close=PX_LAST or SERIES=EQ")
    return [(name.strip(), value.strip()) for name, _, value in entries]


DETECT = ReadOptions()


def option(key: str) -> str:
    """How a message names a setting, for those who use flags and those who use a study file."""
    return f"--{key.replace('_', '-')} (study key {key})"
