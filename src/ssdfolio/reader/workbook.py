"""Excel workbooks."""

import datetime as dt
import io
import zipfile
import zlib
from decimal import Decimal
from typing import Any

import numpy as np

from ssdfolio.reader.sheet import Row, Sheet, gather
from ssdfolio.schemas.errors import InputError

# What openpyxl lets through from a broken archive or broken XML; the XML parsers raise kinds of SyntaxError.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, SyntaxError, LookupError, TypeError, ValueError)


def read_workbook(source: str, data: bytes, wanted: str | None) -> dict[str, Sheet]:
    """Return the wanted sheet if there is one of that name, else every visible sheet, by name."""
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        pages = [page for page in book.worksheets if page.title.casefold() == (wanted or "").casefold()]
        pages = pages or [page for page in book.worksheets if page.sheet_state == "visible"] or book.worksheets
        several = len(book.worksheets) > 1
        return {page.title: _sheet(f"{source}, sheet {page.title}" if several else source, page) for page in pages}
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{source} is a damaged or incomplete workbook ({error}). Save it again.") from None


def _sheet(source: str, page: Any) -> Sheet:
    page.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    cells = gather(source, (_row(row) for row in page.iter_rows()))
    return Sheet(source, cells.columns, np.arange(1, len(cells) + 1), np.full(len(cells), cells.num_columns))


def _row(cells: Any) -> Row:
    row = [_text(cell) for cell in cells]
    while row and not row[-1]:
        row.pop()
    return row


def _text(cell: Any) -> str:
    """Return a cell as text that has one reading: a float gets an exponent, so that 1.234 is never taken for 1,234."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, dt.datetime):
        return value.isoformat(sep=" ", timespec="seconds")
    if isinstance(value, bool):
        return str(value).upper()  # as it was typed: TRUE is a ticker
    if not isinstance(value, int | float):
        return str(value)
    shown = cell.number_format or ""
    if "%" in shown and '"%' not in shown and "\\%" not in shown:
        return f"{Decimal(repr(value)).scaleb(2):f}e0%"
    if float(value).is_integer():
        return str(int(value)).zfill(len(shown) if set(shown) == {"0"} else 0)  # the ticker 0700
    return repr(value) if "e" in repr(value) else f"{value!r}e0"
