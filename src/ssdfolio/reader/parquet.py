"""Parquet files."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ssdfolio.reader import limits
from ssdfolio.reader.sheet import Cells, Sheet
from ssdfolio.schemas.errors import InputError


def read_parquet(source: str, data: bytes) -> Sheet:
    """Return the columns with their names. Numbers stay numbers."""
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        limits.check_cells(source, about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        limits.check_bytes(source, unpacked, len(data))
        table = file.read()
        table.validate(full=True)  # text that is not UTF-8 would fail much later
        flat = [number for number, kind in enumerate(table.schema.types) if not pa.types.is_nested(kind)]
        columns = [_plain(table.column(number)) for number in flat]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{source} is a damaged or unusual Parquet file ({error}). Write it again.") from None
    names = [
        re.sub(r"^__index_level_(\d+)__$", r"Unnamed: \1", name).strip() for name in table.select(flat).column_names
    ]
    if not names:
        raise InputError(f"{source} has no columns of numbers, dates or text. Write it again as a flat table.")
    return Sheet(source, columns, np.arange(1, len(table) + 1), np.full(len(table), len(names)), names)


def _plain(cells: Cells) -> Cells:
    if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
        return cells
    if pa.types.is_decimal(cells.type):  # by way of text, which gives the nearest float
        return cells.cast(pa.string()).cast(pa.float64())
    if pa.types.is_timestamp(cells.type):  # writing a time is slow, and a long table repeats each many times
        times = pc.unique(cells)
        return pc.take(times.cast(pa.string()), pc.index_in(cells, value_set=times))
    return cells.cast(pa.string())
