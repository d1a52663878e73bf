"""CSV, TSV and their relatives."""

import csv
import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ssdfolio.reader import limits
from ssdfolio.reader.decoding import to_utf8
from ssdfolio.reader.sheet import Integers, Row, Sheet, first, gather, matches
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.reading import option

_SEPARATORS = "\t;|,"  # the comma last, since it also turns up inside numbers and names
_QUOTED = re.compile(r'"[^"]*"')
_SEVERAL_LINES = re.compile(rb'"[^"]{0,200}"')  # a heading may have line breaks in it
_RUN_ON_DIGITS = re.compile(rb"(?<![.\d])\d{70}")  # a float written out in full has fewer
_PROSE = r"^\PL?(\pL[^\s,]*,?\s){3}"
_SAMPLE_LINES = 300
_TITLE_LINES = 5
_BLOCK_BYTES = 1 << 25  # also the longest line; large, so that a column of a wide file comes in few pieces


def read_delimited(source: str, data: bytes, encoding: str | None) -> Sheet:
    """Return every cell as text. Rows of unusual length are kept, for whoever finds the header to judge."""
    data, guessed = to_utf8(source, data, encoding)
    if not re.search(rb"\S", data):
        raise InputError(f"{source} is empty. Export it again.")
    if re.match(rb'\s*(<(!doctype|html|\?xml|table)|\[?\s*\{\s*")', data, re.IGNORECASE):
        raise InputError(f"{source} holds a web page, XML or JSON, not a table. Export it again as CSV.")
    if _RUN_ON_DIGITS.search(data, 0, 1000):
        raise InputError(f"{source} is a fixed-width file, with nothing between its fields. Convert it to CSV.")
    if not data.endswith(b"\n") or data.endswith(b"\n\n"):
        data = data.rstrip(b"\n") + b"\n"
    separator, width = _separator(data)
    if separator == " ":
        data, separator = re.sub(rb"(?m)^ +| +$", b"", data), "\t"
        data = re.sub(rb'("[^"\n]*")| +', lambda found: found[1] or b"\t", data)
    data = data.replace(f'{separator} "'.encode(), f'{separator}"'.encode())
    line_count = data.count(b"\n")
    last = data[data.rfind(b"\n", 0, -1) + 1 :].decode()
    if last.count('"') % 2 and re.search(rf'(^|{re.escape(separator)})"[^"]+\n', last):
        raise InputError(
            f"{source}, line {line_count} ends inside a quote. It may be cut short: complete or remove it."
        )
    limits.check_cells(source, line_count, width)
    try:
        cells, widths = _cells(source, data, separator, width)
    except (pa.ArrowInvalid, csv.Error) as error:
        raise InputError(f"{source} cannot be split into cells ({error}). Look for an unclosed quote.") from None
    lines = (
        np.arange(1, len(widths) + 1) if len(widths) == line_count else _lines(source, cells, separator, width, data)
    )
    sheet = Sheet(source, cells.columns, lines, widths, separator=separator)
    if guessed:
        sheet.report("note", "encoding", f"read as {guessed}. If names look wrong, set {option('encoding')}.")
    return sheet


def _separator(data: bytes) -> tuple[str, int]:
    """Return the separator that cuts most lines into equally many cells, and that number."""
    sample = data[:_BLOCK_BYTES].split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    if any(line.count(b'"') % 2 for line in sample[:_TITLE_LINES]):
        sample = _SEVERAL_LINES.sub(b"x", data[:_BLOCK_BYTES]).split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    lines = [_QUOTED.sub("x", line.decode(errors="ignore")) for line in sample if line.strip()]
    usual = {}
    for separator in _SEPARATORS:
        if widths := Counter(line.count(separator) + 1 for line in lines if separator in line):
            usual[separator] = widths.most_common(1)[0]
    if not usual:
        return " ", Counter(len(line.split()) or 1 for line in lines or [""]).most_common(1)[0][0]
    most = max(count for _, count in usual.values())
    # Titles and notes with commas can outvote the true separator by a few lines.
    return next((separator, width) for separator, (width, count) in usual.items() if count >= 0.75 * most)


def _cells(source: str, data: bytes, separator: str, width: int) -> tuple[Any, Integers]:
    """Return an Arrow table of all rows, and the number of cells that each had."""
    unusual: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        unusual[row.number - 1] = row.text
        return "skip"

    names = [str(number) for number in range(width)]
    cells = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        # Only on one thread does Arrow know the number of a row.
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
        pyarrow.csv.ParseOptions(
            delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    widths = np.full(len(cells) + len(unusual), width)
    if not unusual:
        return cells, widths
    rows: list[Row] = [next(csv.reader([text], delimiter=separator)) for text in unusual.values()]
    places = np.array(list(unusual))
    widths[places] = [len(row) for row in rows]
    limits.check_cells(source, len(widths), int(widths.max()))
    order = np.argsort(np.concatenate([np.delete(np.arange(len(widths)), places), places]), kind="stable")
    both = pa.concat_tables([cells, gather(source, rows)], promote_options="default")
    return both.take(order), widths


def _lines(source: str, cells: Any, separator: str, width: int, data: bytes) -> Integers:
    """Return the line on which each row starts, where quoted cells run over several."""
    breaks = sum(np.asarray(pc.count_substring(column, "\n").fill_null(0), np.int64) for column in cells.columns)
    lines: Integers = np.arange(1, len(cells) + 1) + np.cumsum(breaks) - breaks
    holds_a_row = rf"\n([^\n]*{re.escape(separator)}){{{min(max(width - 1, 1), 5)}}}"
    closed = data.count(b'"') % 2 == 0
    for number, column in enumerate(cells.columns):
        swallowed = matches(column, holds_a_row)
        if closed and not number:
            swallowed &= ~matches(column, _PROSE)  # a fund's closing notes have commas too
        if swallowed.any():
            raise InputError(
                f"{source}, line {lines[first(swallowed)]}: a quote is left open, and swallows the rows after it. "
                "Close or remove it."
            )
    return lines
