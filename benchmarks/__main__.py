"""`make bench` runs every part, and `make bench ONLY="ssd dcc"` some. It exits with 1 if a row misses its limit.

`make figures` does the same, and writes the tables into docs/performance.md.
"""

import os
import platform
import sys
import time
from collections.abc import Callable, Sequence

import pandas as pd

from benchmarks import accounts, commands, dcc, large, markets, scale, ssd, study, tables, threads
from benchmarks.harness import DATA, Comparison, Cost

Row = Comparison | Cost

WITH_FLOORS: dict[str, Callable[[], Sequence[Row]]] = {
    "commands": commands.costs,
    "orders": commands.time_to_orders,
    "accounts": accounts.costs,
    "grid": study.grid,
    "large": large.memory,
    "dcc": dcc.comparisons,
    "dcc-variants": dcc.variants,
    "ssd": ssd.comparisons,
    "threads": threads.comparisons,
    "dask": large.two_workers,
}
ON_REQUEST: dict[str, Callable[[], pd.DataFrame]] = {
    "scale": scale.tenfold,
    "quality": dcc.covariance_quality,
    "horizon": dcc.horizon_turnover,
    "markets": markets.out_of_sample,
}


def main(arguments: list[str]) -> int:
    parts = [argument for argument in arguments if argument != "--write"] or list(WITH_FLOORS)
    if unknown := set(parts) - {*WITH_FLOORS, *ON_REQUEST}:
        sys.exit(f"There is no part {', '.join(unknown)}. Choose from {', '.join([*WITH_FLOORS, *ON_REQUEST])}.")
    if not DATA.is_dir():
        sys.exit("The benchmarks need the reference data. Point SSDFOLIO_REFERENCE_DATA at its folder.")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    missed = []
    for part in parts:
        began = time.monotonic()
        if part in WITH_FLOORS:
            rows = WITH_FLOORS[part]()
            missed += [row.work for row in rows if row.missed]
            figures = tables.of_rows(rows)
        else:
            figures = tables.markdown(ON_REQUEST[part]())
        print(f"{part}, in {time.monotonic() - began:.0f} s\n\n{figures}\n", flush=True)
        if "--write" in arguments:
            tables.write_to_page(part, figures)
    for work in missed:
        print(f"Missed its limit: {work}", file=sys.stderr)
    return 1 if missed else 0


sys.exit(main(sys.argv[1:]))
