"""How much is read. For scale: 5,000 tickers over 40 years are 50 million quotes, and 0.5 GB as a wide CSV."""

from ssdfolio.schemas.errors import InputError

MAX_BYTES = 12 * 10**9  # of one file, unpacked; those quotes take about 4 GB in long form with OHLC and volume
MAX_CELLS = 10**9  # of one file; that long form has 400 million
MAX_COLUMNS = 200_000  # of one file
MAX_QUOTES = 250 * 10**6  # dates times tickers of the result, which is 2 GB of floats

# Prices pack about 3 to 1, and tables that are mostly empty some tens to 1. Small files may pack as they like.
MAX_PACKING = 200
PACKING_CHECKED_FROM = 50 * 10**6


def check_bytes(source: str, unpacked: int, packed: int) -> None:
    if unpacked > MAX_BYTES:
        raise InputError(f"{source} is over the limit of {MAX_BYTES / 1e9:g} GB a file, unpacked. Split it up.")
    if unpacked > max(PACKING_CHECKED_FROM, MAX_PACKING * packed):
        raise InputError(
            f"{source} unpacks to over {MAX_PACKING} times its size, which is the limit. "
            "If it does hold prices, give it as a plain CSV file."
        )


def check_cells(source: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{source} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Split it up.")
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{source} has {rows:,} rows of {columns:,} columns, and the limit is {MAX_CELLS:,} cells. Split it up."
        )


def check_quotes(source: str, dates: int, tickers: int) -> None:
    if dates * tickers > MAX_QUOTES:
        raise InputError(
            f"{source}: {dates:,} dates by {tickers:,} tickers are over the limit of {MAX_QUOTES:,} quotes. "
            "Use fewer tickers or years."
        )
