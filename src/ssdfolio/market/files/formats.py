"""Open a file by what it holds, whatever it is called."""

from collections.abc import Callable
from pathlib import Path

from ssdfolio.market.files import limits
from ssdfolio.market.files.decoding import NOT_TEXT, gunzip
from ssdfolio.market.files.delimited import read_delimited
from ssdfolio.market.files.parquet import read_parquet
from ssdfolio.market.files.sheet import Sheet
from ssdfolio.market.files.workbook import read_workbook
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.reading import ReadOptions, option

_GZIP, _ZIP, _PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"PAR1"
_HEAD_BYTES = 1 << 16
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as plain xlsx or CSV",
    b"%PDF": "a PDF document. Export the table as CSV",
    b"ARROW1": "a Feather file. Write it as Parquet",
    **dict.fromkeys((b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"), "packed, but not by gzip. Unpack it"),
}


class NoTableError(InputError):
    """A sheet does not hold the kind of table that is looked for; another sheet may."""


def open_table(path: Path, options: ReadOptions, locate: Callable[[Sheet], Sheet], *, own_sheet: bool) -> Sheet:
    """The one table in the file that `locate` finds.

    `own_sheet` says that `options.sheet` was set for this file, and not for another of the same study.
    """
    sheets = _sheets(path, options, options.sheet if own_sheet else None)
    wanted = (options.sheet or "").casefold()
    if own_sheet and wanted and "" not in sheets and wanted not in map(str.casefold, sheets):
        raise InputError(f'{path} has no sheet "{options.sheet}". Set {option("sheet")} to one of {listed([*sheets])}.')
    tables, misses = {}, []
    for name, sheet in sheets.items():
        try:
            tables[name] = locate(sheet.without_empty_rows())
        except NoTableError as miss:
            misses.append(miss)
    if len(tables) > 1:
        remedy = f"Set {option('sheet')} to one." if own_sheet else "Save the right one as a file of its own."
        raise InputError(f"{path} has such a table on several sheets: {listed([*tables])}. {remedy}")
    if not tables:
        raise misses[0] if misses else InputError(f"{path} has no sheet of cells. Save the table on a worksheet.")
    return tables.popitem()[1]


def _sheets(path: Path, options: ReadOptions, sheet: str | None) -> dict[str, Sheet]:
    source, data = str(path), _contents(path)
    if data.startswith(_GZIP):
        data = gunzip(source, data)
        _refuse_unread(source, data[:_HEAD_BYTES])
    if data.startswith(_ZIP):
        return read_workbook(source, data, sheet)
    if data.startswith(_PARQUET):
        return {"": read_parquet(source, data)}
    return {"": read_delimited(source, data, options.encoding)}


def _refuse_unread(source: str, head: bytes) -> None:
    """Judge by the first bytes, so that a large file of the wrong kind is never loaded."""
    for mark, problem in _UNREAD.items():
        if head.startswith(mark):
            raise InputError(f"{source} is {problem}.")
    if bytes(8) in head and not head.startswith((_GZIP, _ZIP, _PARQUET)):  # even UTF-32 has fewer zeros in a row
        raise InputError(f"{source} {NOT_TEXT}")


def _contents(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path} is not a regular file. Give the path of a CSV, xlsx or Parquet file.")
        limits.check_bytes(str(path), size, size)
        with path.open("rb") as file:
            _refuse_unread(str(path), file.read(_HEAD_BYTES))
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path and its permissions.") from None
