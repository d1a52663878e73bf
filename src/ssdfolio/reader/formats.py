"""Open a file by what it holds, whatever it is called."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from ssdfolio.reader import limits, words
from ssdfolio.reader.decoding import NOT_TEXT, gunzip, unzip
from ssdfolio.reader.delimited import read_delimited
from ssdfolio.reader.parquet import read_parquet
from ssdfolio.reader.sheet import Sheet
from ssdfolio.reader.workbook import read_workbook
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.reading import ReadOptions, option

AnyPath = str | os.PathLike[str]
Found = TypeVar("Found")

_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".parquet", ".pq")
_GZIP, _ZIP, _PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"PAR1"
_HEAD_BYTES = 1 << 16
_MOST_LAYERS = 2  # the table, in one wrapping
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as plain xlsx or CSV",
    b"%PDF": "a PDF document. Export the table as CSV",
    b"ARROW1": "a Feather file. Write it as Parquet",
    **dict.fromkeys(
        (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"), "packed, but not by gzip or zip. Unpack it"
    ),
}


class NoTableError(InputError):
    """A sheet does not hold the kind of table that is looked for; another sheet may."""


def is_table_name(name: str) -> bool:
    """Return whether a file of this name, in a folder or an archive, is taken for a table."""
    named_so = name.lower().removesuffix(".gz").endswith(_SUFFIXES) and not name.startswith((".", "~$"))
    return named_so and _stem(name).lower() not in ("readme", "license", "licence")


def paths_of(path: AnyPath | Iterable[AnyPath], *more: AnyPath) -> list[Path]:
    """Return the paths that a caller gave singly or as a list."""
    paths = [path] if isinstance(path, str | os.PathLike) else path
    return [Path(given).expanduser() for given in (*paths, *more)]


def files_in(paths: Sequence[Path]) -> tuple[list[Path], list[Finding]]:
    """Return the files to read, and a note of those in a folder that are not."""
    if not paths:
        raise InputError("No data file was given. Name a file, or a folder of them.")
    files, findings = [], []
    for path in paths:
        try:
            entries = sorted(path.iterdir()) if path.is_dir() else None
        except OSError as error:
            raise InputError(f"{path} cannot be read ({error.strerror}). Check its permissions.") from None
        if entries is None:
            files.append(path)
            continue
        entries = [entry for entry in entries if not entry.name.startswith((".", "~$"))]
        tables = [entry for entry in entries if is_table_name(entry.name) and not entry.is_dir()]
        # Beside tables, an archive is most likely where they came from.
        tables = tables or [entry for entry in entries if entry.suffix.lower() == ".zip"]
        if not tables:
            raise InputError(f"{path} has no CSV, TSV, xlsx or Parquet file directly in it. Name the folder that has.")
        files += tables
        if others := sorted(entry.name for entry in set(entries).difference(tables)):
            findings.append(Finding("note", "ignored-file", f"{path}: did not read {listed(others)}."))
    return list(dict.fromkeys(files)), findings


def _stem(name: str) -> str:
    """Return a file's name without the endings of its format only: BRK.B.csv.gz is BRK.B."""
    path = Path(name[:-3] if name.lower().endswith(".gz") else name)
    return path.stem if path.suffix.lower() in _SUFFIXES else path.name


def open_table(path: Path, options: ReadOptions, locate: Callable[[Sheet], Found], *, own_sheet: bool) -> Found:
    """Return what `locate` finds in the file. In a workbook, it must find that on exactly one sheet.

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
    source, name, data = str(path), path.name, _contents(path)
    for _ in range(_MOST_LAYERS):
        if data.startswith(_GZIP):
            data = gunzip(source, data)
        elif data.startswith(_ZIP) and (member := unzip(source, data, is_table_name)):
            name, data = member
        else:
            break
        _refuse_unread(source, data[:_HEAD_BYTES])
    else:
        raise InputError(f"{source} is packed several times over. Unpack it.")
    if data.startswith(_ZIP):
        sheets = read_workbook(source, data, sheet)
    elif data.startswith(_PARQUET):
        sheets = {"": read_parquet(source, data)}
    else:
        sheets = {"": read_delimited(source, data, options.encoding)}
    return {title: replace(cells, stem=words.label(_stem(name))) for title, cells in sheets.items()}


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
