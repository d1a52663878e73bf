"""SIMD: eight floats that a kernel treats as one number.

A variance recursion cannot be vectorised over days, since each day needs the one before. It can be over parameters:
a kernel written with `SimdVector` reads as the formula for one set, and evaluates eight in the processor's vector
registers. LLVM splits the vectors where the registers are narrower. These functions exist only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ssdfolio.arrays import Matrix

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ROWS = types.Array(types.float64, 2, "C")


class SimdVector(types.Type):
    """numba's name for the vector."""


_SIMD = SimdVector("SimdVector")
register_model(SimdVector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _operation(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    """Return what numba expects of an intrinsic: its signature, and how to emit it from (builder, *arguments)."""
    return signature, lambda context, builder, _, arguments: emit(builder, *arguments)


def _spread(builder: Any, value: Any) -> Any:
    """Return a float repeated in every lane; a vector as it is."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _address(context: Any, builder: Any, rows: Any, row: Any) -> Any:
    data = context.make_array(_ROWS)(context, builder, rows).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _load(typing: Any, rows: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, *arguments), align=8)

    return _SIMD(_ROWS, types.intp), emit


def _store(typing: Any, rows: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, *arguments[:2]), align=8)

    return types.void(_ROWS, types.intp, _SIMD), emit


def _elementwise(name: str) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), [value])

    return intrinsic(lambda typing, value: _operation(_SIMD(_SIMD), emit))


def _define(instruction: str, *operators: Callable[[Any, Any], Any]) -> None:
    """Give `operators` their meaning between two SimdVector, and between SimdVector and a float."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # "contract" allows fused multiply-add and nothing else: sums keep their order, and NaN its meaning.
        return getattr(builder, instruction)(*(_spread(builder, value) for value in arguments), flags=["contract"])

    def result(left: Any, right: Any) -> SimdVector | None:
        return _SIMD if {left, right} in ({_SIMD}, {_SIMD, types.float64}) else None

    for symbol in operators:
        type_callable(symbol)(lambda context: result)
        for operands in ((SimdVector, SimdVector), (SimdVector, types.float64), (types.float64, SimdVector)):
            lower_builtin(symbol, *operands)(emit)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)

load: Any = intrinsic(_load)  # load(rows, i) is row i of a C-ordered (any, WIDTH) array; i is not checked
store: Any = intrinsic(_store)  # store(rows, i, value)
spread: Any = intrinsic(lambda typing, value: _operation(_SIMD(types.float64), _spread))
sqrt: Any = _elementwise("sqrt")
log: Any = _elementwise("log")


def aligned_rows(count: int) -> Matrix:
    """Return zeros (count, WIDTH) with each row on a cache line of its own, which halves the cost of a load."""
    spare = np.zeros((count + 1) * WIDTH)
    start = -spare.ctypes.data // spare.itemsize % WIDTH
    return spare[start : start + count * WIDTH].reshape(count, WIDTH)
