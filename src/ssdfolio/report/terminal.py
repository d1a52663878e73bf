"""Tables for a terminal. A number is never cut or folded: a table too wide for the screen is printed in parts."""

from collections.abc import Iterator, Sequence

import pandas as pd
from rich.cells import cell_len

from ssdfolio.report.grids import Grid
from ssdfolio.schemas.errors import printable

GAP = "  "


def lines(grid: Grid, width: int | None) -> Iterator[str]:
    """The grid as text. Where it is wider than `width`, the header folds at hyphens, and then the columns divide."""
    if grid.title:
        yield printable(grid.title)
    if not grid.rows and not grid.totals:
        return
    body = [[printable(cell).replace("\n", " ") for cell in row] for row in (*grid.rows, *grid.totals)]
    header = [[printable(name) for name in grid.header]]
    if width and _span(_widths([*header, *body])) > width:
        header = _folded(header[0])
    widths = _widths([*header, *body])
    for number, columns in enumerate(_parts(widths, width, grid.text_columns)):
        rule = ["─" * size for size in widths]
        totals = [rule, *body[len(grid.rows) :]] if grid.totals else []
        if number:
            yield ""
        for row in (*header, rule, *body[: len(grid.rows)], *totals):
            yield GAP.join(_padded(row[at], widths[at], left=at < grid.text_columns) for at in columns).rstrip()


def grid_of(table: pd.DataFrame, title: str = "") -> Grid:
    """Any result table: its labels, then its numbers, then its sentences."""
    sentences = [name for name in table if name in ("note", "message", "verdict", "reason", "settings")]
    labels = list(table.columns[: next((at for at, name in enumerate(table) if table[name].dtype == float), 0)])
    table = table[[*table.columns.drop(sentences), *sentences]].dropna(axis=1, how="all") if len(table) else table
    cells = [_cells(table[name]) for name in table]
    if sentences:  # they are last, so padding them on the right keeps their starts in line
        cells = [_left(column) if name in sentences else column for name, column in zip(table, cells, strict=True)]
    text_columns = len(labels) or len(table.columns)
    return Grid(title, list(table.columns), [list(row) for row in zip(*cells, strict=True)], text_columns=text_columns)


def _cells(column: pd.Series) -> list[str]:
    if column.dtype == float:
        tiny = (column.abs().max() < 0.01) and column.any()
        return ["" if pd.isna(value) else f"{value:.2e}" if tiny else f"{value:.4f}" for value in column]
    if column.dtype == bool:
        return ["yes" if value else "no" for value in column]
    return list(column.astype("str").fillna(""))


def _left(cells: list[str]) -> list[str]:
    size = max(map(cell_len, cells), default=0)
    return [_padded(cell, size, left=True) for cell in cells]


def _padded(cell: str, size: int, left: bool) -> str:
    padding = " " * (size - cell_len(cell))
    return cell + padding if left else padding + cell


def _widths(rows: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(cell_len, column)) for column in zip(*rows, strict=True)]


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(GAP) * (len(widths) - 1)


def _folded(names: Sequence[str]) -> list[list[str]]:
    pieces = [name.replace("-", "-\n").replace("_", "_\n").split("\n") for name in names]
    height = max(map(len, pieces))
    return [list(row) for row in zip(*([""] * (height - len(piece)) + piece for piece in pieces), strict=True)]


def _parts(widths: Sequence[int], width: int | None, labels: int) -> list[list[int]]:
    """Groups of columns that fit the width, each led by as many of the labels as fit half of it."""
    while width and labels > 1 and _span(widths[:labels]) > width // 2:
        labels -= 1
    lead = list(range(labels))
    parts = [lead.copy()]
    for column in range(labels, len(widths)):
        if width and len(parts[-1]) > labels and _span([widths[at] for at in (*parts[-1], column)]) > width:
            parts.append(lead.copy())
        parts[-1].append(column)
    return parts
