"""The stored formats: a data set's tables and manifest, and a kept Yahoo history."""

from pathlib import Path

import pyarrow as pa
from pydantic import BaseModel

from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding

FORMAT = 1  # raise it with any change that an earlier release would misread
WRITING = {"compression": "zstd", "write_page_checksum": True}

_DATE = pa.field("date", pa.date32(), nullable=False)
_TICKER = pa.field("ticker", pa.string(), nullable=False)

# Long tables, so that the columns are the same for every study and a ticker is never a column's name.
LOG_RETURNS = pa.schema([_DATE, _TICKER, ("log_return", pa.float64())])
PRICES = pa.schema([_DATE, _TICKER, ("close", pa.float64())])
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


def refuse_newer(written_in: int, path: Path) -> None:
    if written_in > FORMAT:
        raise InputError(
            f"{path} is in format {written_in}, and this release reads up to {FORMAT}. Upgrade ssdfolio, "
            "or point SSDFOLIO_HOME at another folder."
        )
