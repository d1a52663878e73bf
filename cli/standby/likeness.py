"""Whether the standby would do just what a command's own process would."""

import os
import sys
from pathlib import Path
from time import time_ns

import ssdfolio
from ssdfolio import environment

# Python, the system or a library reads these as it loads. The standby takes on every other variable.
READ_AT_IMPORT = (
    *("PYTHON", "LD_", "DYLD_", "LANG", "LC_", "TZ", "HOME", "TMP", "SSL_", "DO_NOT_TRACK", "OTEL_"),
    *("PREFECT_", "GX_", "NUMBA_", "NPY_", "PANDAS_", "ARROW_", "SCIPY_", "SKLEARN_", "CVXPY_"),
    *("OMP_", "OPENBLAS_", "MKL_", "VECLIB_"),
)
PREFECT_FILES = (".env", "prefect.toml", "pyproject.toml")  # in the working folder
# In another container, the same path is another file, and the same address another server.
NAMESPACES = ("/", "/proc/self/ns/mnt", "/proc/self/ns/net", "/proc/self/ns/pid")


def circumstances() -> dict[str, str]:
    """What is settled once a process has started and made its imports, by name. Ask before those imports."""
    import resource  # which Windows lacks

    variables = environment.TELEMETRY_OFF | environment.ONE_BLAS_THREAD | dict(os.environ)
    limits = [resource.getrlimit(getattr(resource, name)) for name in dir(resource) if name.startswith("RLIMIT_")]
    searched = variables["PYTHONPATH"].split(os.pathsep) if variables.get("PYTHONPATH") else []
    os.umask(umask := os.umask(0o077))
    facts: dict[str, object] = {
        "installation": (sys.prefix, sys.version, ssdfolio.__file__, [Path(one).resolve() for one in searched]),
        "user": (os.geteuid(), os.getegid(), sorted(os.getgroups()), umask),
        "container": [Path(path).stat().st_ino for path in NAMESPACES if Path(path).exists()],
        "limits": (limits, os.nice(0), sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None),
        "open files": [word for word in sys.argv[1:] if "/dev/fd/" in word or "/proc/" in word],
        **{name: _stamp(name) for name in PREFECT_FILES},
        **{name: value for name, value in variables.items() if name.upper().startswith(READ_AT_IMPORT)},
    }
    return {name: repr(fact) for name, fact in facts.items()}


def differences(ours: dict[str, str], theirs: dict[str, str]) -> list[str]:
    return sorted({name for name, _ in ours.items() ^ theirs.items()})


class LoadedCode:
    """The file of each loaded module, Prefect's settings, and the folders that pip adds to. Make it before imports."""

    def __init__(self) -> None:
        self._began = time_ns() - 10**9  # this module came first, and a disk's clock is coarse
        self._stamps: dict[str, tuple[int, int] | None] = {}

    def note(self) -> None:
        files = [getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values())]
        self._stamps = {path: _stamp(path) for path in [*filter(None, files), *PREFECT_FILES, *sys.path]}

    def changed(self) -> list[str]:
        """The time counts too, since a file can change between its import and the note."""
        now = {path: _stamp(path) for path in self._stamps}
        return [path for path, one in now.items() if one != self._stamps[path] or (one and one[1] >= self._began)]


def _stamp(path: str) -> tuple[int, int] | None:
    """Which file it is, and when it last changed. A copy that keeps the time of writing cannot keep this one."""
    try:
        status = Path(path).stat()
    except OSError:
        return None
    return status.st_ino, status.st_ctime_ns
