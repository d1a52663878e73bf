"""What every benchmark shares: the reference data, a fair clock, and the row that it reports."""

import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import psutil
from threadpoolctl import threadpool_limits

DATA = Path(os.environ.get("SSDFOLIO_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))
DOW = DATA / "paper" / "dow29_prices.csv"
SP421 = DATA / "scale" / "sp421_prices.csv.gz"


@dataclass(frozen=True)
class Comparison:
    """The same work done two ways, after checking that the answers agree."""

    work: str
    against: str
    ours: float  # seconds
    theirs: float
    must: float | None = None  # the least acceptable theirs / ours

    @property
    def missed(self) -> bool:
        return self.must is not None and self.theirs / self.ours < self.must

    @property
    def cells(self) -> dict[str, str]:
        ratio = self.theirs / self.ours
        speed = f"{ratio:,.0f}×" if ratio >= 20 else f"{ratio:.2f}×"
        sides = {"Ours": _shown(self.ours, "s"), "Theirs": _shown(self.theirs, "s")}
        floor = "" if self.must is None else f"{round(self.must, 2):,g}×" + " MISSED" * self.missed
        return {"Work": self.work, "Against": self.against, **sides, "Speed": speed, "Floor": floor}


@dataclass(frozen=True)
class Cost:
    """What some work takes, as a share or a multiple of a yardstick."""

    work: str
    against: str
    ours: float
    theirs: float
    most: float | None = None  # the highest acceptable ours / theirs
    unit: Literal["s", "B"] = "s"

    @property
    def missed(self) -> bool:
        return self.most is not None and self.ours / self.theirs > self.most

    @property
    def cells(self) -> dict[str, str]:
        sides = {"Ours": _shown(self.ours, self.unit), "Theirs": _shown(self.theirs, self.unit)}
        ratio = f"{self.ours / self.theirs:#.3g}"
        limit = "" if self.most is None else f"{self.most:g}" + " MISSED" * self.missed
        return {"Work": self.work, "Against": self.against, **sides, "Ratio": ratio, "At most": limit}


def _shown(amount: float, unit: str) -> str:
    prefixes = {1e9: "G", 1e6: "M", 1e3: "k", 1: ""} if unit == "B" else {1: "", 1e-3: "m"}
    scale = next((scale for scale in prefixes if amount >= scale), min(prefixes))
    return f"{float(f'{amount / scale:.3g}'):g} {prefixes[scale]}{unit}"


def log_returns(path: Path) -> tuple[pd.DataFrame, pd.Series]:
    """The stocks' and the index's log returns from a clean wide file whose index starts with ^."""
    returns = np.log(pd.read_csv(path, index_col=0, parse_dates=True)).diff().iloc[1:]
    (index,) = (column for column in returns if column.startswith("^"))
    return returns.drop(columns=index), returns[index]


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least wall time of `work` over `repeats` calls, with BLAS on one thread."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            began = time.perf_counter()
            work()
            times.append(time.perf_counter() - began)
    return min(times)


def best_in_turn(*sides: Callable[[], float], rounds: int) -> list[float]:
    """Each side's least time. They take turns, so that a busy spell of the machine cannot fall on one alone."""
    return list(map(min, zip(*([side() for side in sides] for _ in range(rounds)), strict=True)))


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float  # the peak of resident memory, and of each child's on top
    output: str


def environment(**variables: object) -> dict[str, str]:
    """The caller's own store, server and cluster are never used. Bytecode is kept, as in any installation."""
    own = ("SSDFOLIO_", "PREFECT_", "PYTHONDONTWRITEBYTECODE")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(own)}
    return inherited | {name: str(value) for name, value in {"SSDFOLIO_REFERENCE_DATA": DATA, **variables}.items()}


def in_process(*command: object, **variables: object) -> Usage:
    """Run a command to its end."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        began, peaks = time.perf_counter(), {}
        process = subprocess.Popen(list(map(str, command)), env=environment(**variables), stdout=out, stderr=err)
        while process.poll() is None:  # getrusage would count this process's own peak, which a child inherits
            for pid in (process.pid, *_children(process.pid)):
                peaks[pid] = max(peaks.get(pid, 0.0), peak_memory(pid))
            time.sleep(0.02)
        elapsed = time.perf_counter() - began
        for file in (out, err):
            file.seek(0)
        if process.returncode:
            raise RuntimeError(f"{command} failed:\n{err.read()}")
        return Usage(elapsed, sum(peaks.values()), out.read())


def _children(pid: int) -> list[int]:
    """From Linux's own list: psutil reads every process on the machine, which would slow the one being timed."""
    with suppress(OSError):
        return list(map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))
    return []


def peak_memory(pid: int) -> float:
    """In megabytes. Where the system keeps no peak, the memory in use now."""
    with suppress(OSError, psutil.Error):
        status = Path(f"/proc/{pid}/status")
        if status.exists() and (peak := re.search(r"VmHWM:\s+(\d+)", status.read_text())):
            return int(peak[1]) * 1024 / 1e6
        return float(psutil.Process(pid).memory_info().rss / 1e6)
    return 0.0
