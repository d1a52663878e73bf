"""The benchmarks' figures as Markdown, for the terminal and for docs/performance.md."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from benchmarks.harness import Comparison, Cost

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
_FIGURE = r"([-+]?\d[^ ]*( \w+| → .*)?)?$"


def of_rows(rows: Sequence[Comparison | Cost]) -> str:
    """Give a table for each kind of row, without the column of limits if no row has one."""
    tables = (pd.DataFrame([row.cells for row in rows if isinstance(row, kind)]) for kind in (Comparison, Cost))
    return "\n\n".join(markdown(table.loc[:, (table != "").any()]) for table in tables if len(table))


def markdown(table: pd.DataFrame) -> str:
    cells = table.map(lambda cell: f"{cell:.4g}" if isinstance(cell, float) else str(cell))
    rules = ["--:" if cells[name].str.match(_FIGURE).all() else "---" for name in cells]
    header, *body = (f"| {' | '.join(row)} |" for row in (table.columns, *cells.to_numpy()))
    return "\n".join([header, f"|{'|'.join(rules)}|", *body])


def write_to_page(part: str, figures: str) -> None:
    """Replace what stands between `<!-- PART -->` and `<!-- end -->`, if the page has such a place."""
    place = re.compile(rf"(<!-- {part} -->\n).*?(<!-- end -->)", re.DOTALL)
    page = place.sub(lambda found: f"{found[1]}\n{figures}\n\n{found[2]}", PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(page, encoding="utf-8")
