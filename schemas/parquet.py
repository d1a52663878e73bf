"""The stored formats: a data set's tables and manifest, and a kept Yahoo history."""

from pathlib import Path

import pyarrow as pa
from pydantic import BaseModel

from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding

# Raise these with any change that an earlier release would misread.
FORMAT = 1  # of a Yahoo history, and of a data set that has no details
FORMAT_WITH_DETAILS = 2  # of a data set with actions, securities, a currency, closed days or features
WRITING = {"compression": "zstd", "write_page_checksum": True}

_DATE = pa.field("date", pa.date32(), nullable=False)
_TICKER = pa.field("ticker", pa.string(), nullable=False)

# Long tables, so that the columns are the same for every study and a ticker is never a column's name.
LOG_RETURNS = pa.schema([_DATE, _TICKER, ("log_return", pa.float64())])
PRICES = pa.schema([_DATE, _TICKER, ("close", pa.float64())])
VALUES = pa.schema([_DATE, _TICKER, ("value", pa.float64())])  # exchange rates, price status and features
MEMBERSHIP = pa.schema([_TICKER, ("start", pa.date32()), ("end", pa.date32())])
YAHOO_HISTORY = pa.schema(
    [_DATE, *((name, pa.float64()) for name in ("adjusted", "close", "dividend", "split", "log_return"))]
)


class Manifest(BaseModel):
    """What a data set holds besides its tables."""

    format: int
    benchmark: str
    exchange: str | None
    currencies: dict[str, str]
    mixed_currencies: bool
    has_membership: bool
    findings: tuple[Finding, ...]


def refuse_newer(written_in: int, path: Path, newest: int = FORMAT) -> None:
    if written_in > newest:
        raise InputError(
            f"{path} is in format {written_in}, and this release reads up to {newest}. Upgrade ssdfolio, "
            "or point SSDFOLIO_HOME at another folder."
        )
