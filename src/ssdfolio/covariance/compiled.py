"""How kernels are compiled: without the GIL, and cached on disk wherever there is a place to write."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# NumPy's error model gives inf or NaN where Python's would raise, and the searches reject such points.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# numba notices a change to a kernel's own file only, so the cache's name carries the files that kernels share.
_SHARED_FILES = ("simd.py", "newton.py", "garch_kernels.py")
_SHARED = zlib.crc32(b"".join(Path(__file__).with_name(name).read_bytes() for name in _SHARED_FILES))


class _SelfRepairingCache(FunctionCache):
    """numba's cache, but one that a crash or a full disk has cut short is compiled anew."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except Exception:  # noqa: BLE001  # unpickling damaged bytes can raise anything
            self.flush()  # type: ignore[no-untyped-call]
            return None


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, caching it beside the source, or else in the user's cache folder."""
    function.__qualname__ += f"_{_SHARED:08x}"
    compiled: Any = njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # neither place can be written, so each process compiles for itself
        compiled._cache = _SelfRepairingCache(function)  # type: ignore[no-untyped-call]  # as njit(cache=True) does
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of them; Python cannot call it."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, njit(**options)(function))
