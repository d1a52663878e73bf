"""`make bench` runs every part, and `make bench ONLY="ssd dcc"` some. It prints the tables of docs/performance.md."""

import os
import platform
import sys
import time
from collections.abc import Callable, Sequence

import pandas as pd

from benchmarks import commands, dcc, large, markets, scale, ssd, study, threads
from benchmarks.harness import DATA, Comparison, Cost

Row = Comparison | Cost

WITH_FLOORS: dict[str, Callable[[], Sequence[Row]]] = {
    "commands": commands.costs,
    "flows": study.first_run,
    "grid": study.grid,
    "large": large.memory,
    "dcc": dcc.comparisons,
    "ssd": ssd.comparisons,
    "threads": threads.comparisons,
    "dask": large.two_workers,
}
ON_REQUEST: dict[str, Callable[[], pd.DataFrame]] = {
    "scale": scale.tenfold,
    "quality": dcc.covariance_quality,
    "markets": markets.out_of_sample,
}


def main(parts: list[str]) -> int:
    if unknown := set(parts) - {*WITH_FLOORS, *ON_REQUEST}:
        sys.exit(f"There is no part {', '.join(unknown)}. Choose from {', '.join([*WITH_FLOORS, *ON_REQUEST])}.")
    if not DATA.is_dir():
        sys.exit("The benchmarks need the reference data. Point SSDFOLIO_REFERENCE_DATA at its folder.")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    rows: list[Row] = []
    try:
        for part in parts or WITH_FLOORS:
            began = time.monotonic()
            if part in WITH_FLOORS:
                rows += WITH_FLOORS[part]()
            else:
                _print(ON_REQUEST[part]())
            print(f"({part} took {time.monotonic() - began:.0f} s)", file=sys.stderr)
    finally:  # a part that fails does not cost the figures of those before it
        for kind in (Cost, Comparison):
            if cells := [row.cells for row in rows if isinstance(row, kind)]:
                _print(pd.DataFrame(cells))
    return any(row.missed for row in rows)


def _print(table: pd.DataFrame) -> None:
    """As Markdown, with the figures to the right."""
    cells = table.map(lambda cell: f"{cell:.4g}" if isinstance(cell, float) else str(cell))
    rules = ["--:" if cells[name].str.match(r"[-+]?\d[^ ]*( \w+| → .*)?$").all() else "---" for name in cells]
    lines = [f"| {' | '.join(row)} |" for row in (table.columns, *cells.to_numpy())]
    print("", lines[0], f"|{'|'.join(rules)}|", *lines[1:], "", sep="\n", flush=True)


sys.exit(main(sys.argv[1:]))
