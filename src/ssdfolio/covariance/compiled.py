"""How kernels are compiled: without the GIL, and cached on disk wherever there is a place to write."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# NumPy's error model gives inf or NaN where Python's would raise, and the searches reject such points.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# numba notices a change to a kernel's own file only, so the cache's name carries the files that kernels share.
_SHARED = zlib.crc32(b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in ("lanes", "newton")))


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, caching it beside the source, or else in the user's cache folder."""
    function.__qualname__ += f"_{_SHARED:08x}"
    try:
        return cast(Function, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither place can be written, so each process compiles for itself
        return cast(Function, njit(**_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of them; Python cannot call it."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, njit(**options)(function))
