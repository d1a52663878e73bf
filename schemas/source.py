"""Where a study's prices come from, and how they are repaired."""

from pathlib import Path

from ssdfolio.schemas.reading import ReadOptions


class Source(ReadOptions):
    """Either `data` (files or folders) or `tickers` (Yahoo symbols)."""

    data: tuple[Path, ...] = ()
    tickers: tuple[str, ...] = ()
    benchmark: str | None = None
    exchange: str | None = None
    splits: Path | None = None
    membership: Path | None = None
