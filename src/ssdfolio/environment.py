"""Settings that belong to the machine rather than to a study."""

import os
from pathlib import Path

from ssdfolio.schemas.errors import InputError

HOME_NAME = ".ssdfolio"
TELEMETRY_OFF = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false", "GX_ANALYTICS_ENABLED": "false"}
ONE_BLAS_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def home() -> Path:
    return Path(os.environ.get("SSDFOLIO_HOME") or HOME_NAME).expanduser().absolute()


def reports() -> Path:
    return home() / "reports"


def report_path(slug: str) -> Path:
    return reports() / f"{slug}.html"


def server_folder() -> Path:
    return home() / "prefect"


def database_url() -> str | None:
    """A variable and never a study key, because the URL may hold a password."""
    return os.environ.get("SSDFOLIO_DATABASE_URL") or None


def dask_scheduler() -> str | None:
    return os.environ.get("SSDFOLIO_DASK_SCHEDULER") or None


def threads() -> int:
    """How many estimates and solves run at once: `SSDFOLIO_THREADS`, or one for each core that we may use."""
    if not (text := os.environ.get("SSDFOLIO_THREADS")):
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f'SSDFOLIO_THREADS is "{text}". Set it to a whole number of 1 or more, or unset it.')
    return int(text)


def turn_telemetry_off() -> None:
    """Call before importing Prefect. A variable that the user set is left alone."""
    for name, value in TELEMETRY_OFF.items():
        os.environ.setdefault(name, value)
