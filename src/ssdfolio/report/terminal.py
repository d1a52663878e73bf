"""Tables for a terminal. A number is never cut or folded: text wraps, and a table too wide is printed in parts."""

import math
from collections.abc import Iterator, Sequence
from itertools import zip_longest

import pandas as pd
from rich.cells import cell_len, chop_cells

from ssdfolio.optimize.dominance import TOLERANCE
from ssdfolio.report.grids import Grid
from ssdfolio.schemas.errors import printable

GAP = "  "
DECIMALS, MOST_DECIMALS = 4, 8
NARROWEST_SENTENCE = 30
MOST_LABELS, LABELS_SHARE = 3, 0.7  # that each part repeats, and their share of the width
SENTENCES = ("note", "message", "verdict", "reason", "accepted", "settings")

Row = Sequence[str]


def lines(grid: Grid, width: int | None) -> Iterator[str]:
    """Yield the grid as text.

    Where it is wider than `width`, the header folds at hyphens, and then the columns divide.
    """
    if grid.title:
        yield from wrapped(grid.title, width)
    if not grid.rows and not grid.totals:
        return
    body = [[printable(cell).replace("\n", " ") for cell in row] for row in (*grid.rows, *grid.totals)]
    header = [[printable(name) for name in grid.header]]
    sentences = range(len(grid.header) - grid.sentence_columns, len(grid.header))
    is_text = grid.is_text
    if width and _span(_widths([*header, *body])) > width:
        header = _folded(header[0])
    natural = _widths([*header, *body])
    parts = _parts(natural, width, grid.text_columns, sentences)
    for number, widths in enumerate(parts):
        rule = ["─" * widths.get(at, 0) for at in range(len(natural))]
        rows, totals = body[: len(grid.rows)], body[len(grid.rows) :]
        if number:
            yield ""
            rows = [row for row in rows if any(row[at] for at in widths if at not in parts[0])]
        for row in (*header, rule, *rows, *([rule, *totals] if totals else [])):
            cells = [
                [_padded(piece, size, is_text[at]) for piece in _pieces(row[at], size)] for at, size in widths.items()
            ]
            for line in zip_longest(*cells):
                yield GAP.join(piece or " " * size for piece, size in zip(line, widths.values(), strict=True)).rstrip()


def wrapped(text: str, width: int | None) -> list[str]:
    """Return a paragraph as lines that fit the width."""
    return _pieces(printable(text), width) if width else [printable(text)]


def grid_of(table: pd.DataFrame, title: str = "") -> Grid:
    """Arrange any result table: its labels, then its numbers, then its sentences."""
    if len(table):
        table = table.dropna(axis=1, how="all")
    sentences = [name for name in table if name in SENTENCES]
    table = table[[*table.columns.drop(sentences), *sentences]]
    labels = next((at for at, name in enumerate(table) if table[name].dtype == float), table.shape[1] - len(sentences))
    rows = [list(row) for row in zip(*(_cells(table[name]) for name in table), strict=True)]
    return Grid(title, list(table.columns), rows, text_columns=labels, sentence_columns=len(sentences))


def _cells(column: pd.Series) -> list[str]:
    if column.dtype == float:
        decimals = _decimals(column)
        return [_figure(value, decimals) for value in column]
    if pd.api.types.is_bool_dtype(column):
        return ["" if pd.isna(value) else "yes" if value else "no" for value in column]
    return list(column.astype("str").fillna(""))


def _decimals(column: pd.Series) -> int:
    """Return enough decimals to give a column's largest number three figures."""
    largest = column.abs().max()
    if str(column.name).endswith("_p") or not TOLERANCE < largest < 1:
        return DECIMALS
    return min(max(2 - math.floor(math.log10(largest)), DECIMALS), MOST_DECIMALS)


def _figure(value: float, decimals: int) -> str:
    """Format one number of a column. What a solver's rounding leaves of 0 reads as 0, and nothing else does."""
    if pd.isna(value):
        return ""
    if abs(value) <= TOLERANCE:
        value = 0.0
    return f"{value:.2e}" if value and not round(value, decimals) else f"{value:.{decimals}f}"


def _pieces(text: str, size: int) -> list[str]:
    """Return `text` broken at spaces, and within a word only if that is longer than `size`.

    Wide letters count twice.
    """
    if cell_len(text) <= size:
        return [text]
    pieces: list[str] = []
    for word in text.split():
        if pieces and cell_len(f"{pieces[-1]} {word}") <= size:
            pieces[-1] += f" {word}"
        else:
            pieces += chop_cells(word, size)
    return pieces or [""]


def _padded(cell: str, size: int, left: bool) -> str:
    padding = " " * (size - cell_len(cell))
    return cell + padding if left else padding + cell


def _widths(rows: Sequence[Row]) -> list[int]:
    return [max(map(cell_len, column)) for column in zip(*rows, strict=True)]


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(GAP) * (len(widths) - 1)


def _folded(names: Row) -> list[list[str]]:
    pieces = [name.replace("-", "-\n").replace("_", "_\n").split("\n") for name in names]
    height = max(map(len, pieces))
    return [list(row) for row in zip(*([""] * (height - len(piece)) + piece for piece in pieces), strict=True)]


def _parts(natural: Sequence[int], width: int | None, labels: int, sentences: range) -> list[dict[int, int]]:
    """Return groups of columns that fit the width, as column to size.

    Each starts with the labels, or the first of them.
    """
    if not width or _span(natural) <= width:
        return [dict(enumerate(natural))]
    least = [
        min(size, NARROWEST_SENTENCE if at in sentences else max(width // 2, 10) if at < labels else size)
        for at, size in enumerate(natural)
    ]
    while labels > MOST_LABELS or (labels > 1 and _span(least[:labels]) > LABELS_SHARE * width):
        labels -= 1
    repeated = dict(enumerate(least[:labels]))
    parts = [repeated.copy()]
    for at in range(labels, len(least)):
        if len(parts[-1]) > labels and _span([*parts[-1].values(), least[at]]) > width:
            parts.append(repeated.copy())
        parts[-1][at] = least[at]
    for part in parts:
        for at in part.keys() & sentences:  # a sentence takes the room that is left
            part[at] = min(natural[at], max(part[at] + width - _span(list(part.values())), 10))
    return parts
