"""A SIMD vector of candidates for numba, so that the kernel reads like scalar code and stays in registers.

numba's cache watches only the file of each function that Python calls: after a change in this package, delete its
`__pycache__`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from ceed_grid.model.arrays import Array

LANES = 16
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT = ir.IntType(32)

compiled = numba.njit(cache=True, nogil=True, error_model="numpy")


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"Lanes{LANES}")


_lanes = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    empty = ir.Constant(_VECTOR, ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, types.float64), _INT(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT, LANES), None))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    data = context.make_array(kind)(context, builder, args[0]).data
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(data if kind.ndim == 1 else builder.bitcast(data, _VECTOR.as_pointer()), [row])


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Row of a C-ordered (rows, LANES) array, or one entry of a flat array in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(_address(context, builder, signature, args), align=8)
        return _widen(context, builder, value, types.float64 if array.ndim == 1 else _lanes)

    return (_lanes(array, row), emit) if array.layout == "C" and array.dtype == types.float64 else None


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(_widen(context, builder, args[2], value), _address(context, builder, signature, args), align=8)

    return (types.void(array, row, value), emit) if array.layout == "C" and array.ndim == 2 else None


def _elementwise(build: Callable[..., Any]) -> Any:
    @intrinsic
    def function(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return build(builder, _widen(context, builder, args[0], a), _widen(context, builder, args[1], b))

        return _lanes(a, b), emit

    return function


def _overload(symbol: Any, instruction: str) -> None:
    function = _elementwise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))

    @overload(symbol)
    def choose(a, b):  # type: ignore[no-untyped-def]  # numba compares this signature with the lambda's
        return (lambda a, b: function(a, b)) if _lanes in (a, b) else None


for _symbol, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _overload(_symbol, _instruction)

# The second argument wins where either is NaN.
larger = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
# `value` where `mask` is not zero, else zero; unlike a product, it drops NaN.
masked = _elementwise(
    lambda builder, value, mask: builder.select(builder.fcmp_ordered("!=", mask, _VECTOR(None)), value, _VECTOR(None))
)


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64"), args)

    return _lanes(_lanes), emit


@intrinsic
def any_positive(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", args[0], _VECTOR(None)), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_lanes), emit


@compiled
def workspace(rows: int) -> Array:
    """(rows, LANES), aligned to a cache line."""
    memory = np.empty(rows * LANES + 8)
    skip = (8 - np.int64(memory.ctypes.data) // 8 % 8) % 8
    return memory[skip : skip + rows * LANES].reshape(rows, LANES)


@compiled
def spread(values: Array) -> Array:
    """A workspace that holds these values in every lane."""
    lanes = workspace(len(values))
    for k in range(len(values)):
        store(lanes, k, values[k])
    return lanes
