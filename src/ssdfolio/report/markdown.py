"""Markdown for Prefect's artifacts. Tickers and names stay text."""

import base64
import re
from collections.abc import Iterable, Sequence

import pandas as pd

from ssdfolio.evaluate.results import Results
from ssdfolio.report import grids
from ssdfolio.report.grids import Grid
from ssdfolio.report.wording import Wording
from ssdfolio.schemas.findings import Finding, count_by_severity, gravest_first
from ssdfolio.schemas.study import Study

MOST_ROWS = 200  # the UI grows slow on long tables; `ssdfolio results` has every row
MOST_COLUMNS = 7
_MARKUP = re.compile(r"[\\`*_\[\]<>|&~$@]|:(?=//)|(?<=www)\.")  # the last three would make links


def escaped(text: str) -> str:
    return _MARKUP.sub(lambda mark: f"\\{mark[0]}", " ".join(text.split()))


def findings(found: Sequence[Finding]) -> str:
    if not found:
        return "The data passed every check, and nothing was repaired."
    rows = [
        [finding.severity, finding.check, finding.ticker or "", str(finding.date or ""), finding.message]
        for finding in gravest_first(found)[:MOST_ROWS]
    ]
    title = count_by_severity(found) + (f", of which the first {MOST_ROWS}" if len(found) > MOST_ROWS else "")
    return _table(
        Grid(title, ["severity", "check", "ticker", "date", "message"], rows, text_columns=4, sentence_columns=1)
    )


def performance(results: Results, study: Study, words: Wording) -> str:
    notes = [escaped(note) for note in (grids.performance_key(results, study), study.caveat) if note]
    parts = (part for grid in grids.performance(results, words) for part in _halved(grid))
    return "\n\n".join([*map(_table, parts), *notes])


def latest_weights(results: Results, words: Wording) -> str:
    return "\n\n".join(map(_table, grids.latest_weights(results, words)))


def parts(parts: Iterable[Grid | str]) -> str:
    return "\n\n".join(_table(part) if isinstance(part, Grid) else escaped(part) for part in parts if part)


def changes(table: pd.DataFrame) -> str:
    return _table(grids.changes(table, MOST_ROWS))


def growth(results: Results, study: Study, words: Wording) -> str:
    from ssdfolio.report.picture import growth_svg

    def picture(window: int) -> str:
        content = base64.b64encode(growth_svg(results.daily, window, study).encode()).decode()
        return f"![Growth with a {words.window(window)}](data:image/svg+xml;base64,{content})"

    return "\n\n".join(map(picture, results.daily["window"].unique().tolist())) or f"No {words.row} has been held yet."


def _halved(grid: Grid) -> list[Grid]:
    """Split a wide table in two. The UI lets a wide table run under its side panel."""
    if (size := len(grid.header)) <= MOST_COLUMNS:
        return [grid]

    def part(title: str, columns: slice) -> Grid:
        header, *rows = ([row[0], *row[columns]] for row in (grid.header, *grid.rows, *grid.totals))
        return Grid(title, header, rows[: len(grid.rows)], tuple(rows[len(grid.rows) :]))

    return [part(grid.title, slice(1, size // 2 + 1)), part(f"{grid.title}, continued", slice(size // 2 + 1, None))]


def _table(grid: Grid) -> str:
    alignment = ["---" if is_text else "--:" for is_text in grid.is_text]
    rows = [
        map(escaped, grid.header),
        alignment,
        *(map(escaped, row) for row in grid.rows),
        *([f"**{escaped(cell)}**" for cell in row] for row in grid.totals),
    ]
    body = "\n".join(f"| {' | '.join(row)} |" for row in rows) if grid.rows or grid.totals else ""
    return f"#### {escaped(grid.title)}\n\n{body}"
