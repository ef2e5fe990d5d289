"""A SIMD vector of candidates for numba, so that the kernel reads like scalar code and stays in registers.

A vector has the precision of the array that it was loaded from. Where the two precisions meet, the result is double.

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
_INT = ir.IntType(32)
_CACHE_LINE = 64  # bytes

# Only the functions that make arrays count references: elsewhere the counting would sit in the inner loops.
allocating = numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=True)
_WITHIN_KERNEL = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
compiled = numba.njit(**_WITHIN_KERNEL)
inlined = numba.njit(**_WITHIN_KERNEL, forceinline=True)


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.vector = ir.VectorType(ir.DoubleType() if dtype == types.float64 else ir.FloatType(), LANES)
        super().__init__(name=f"Lanes{LANES}x{dtype}")

    @property
    def key(self) -> str:
        return str(self.name)


_OF = {dtype: _Lanes(dtype) for dtype in (types.float32, types.float64)}
_SINGLE, _DOUBLE = _OF.values()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


def _convert(context: Any, builder: Any, value: Any, kind: Any, wanted: _Lanes) -> Any:
    if kind == wanted:
        return value
    if isinstance(kind, _Lanes):
        return (builder.fpext if wanted == _DOUBLE else builder.fptrunc)(value, wanted.vector)
    empty = ir.Constant(wanted.vector, ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, wanted.dtype), _INT(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT, LANES), None))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    data = context.make_array(kind)(context, builder, args[0]).data
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(data if kind.ndim == 1 else builder.bitcast(data, _OF[kind.dtype].vector.as_pointer()), [row])


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Row of a C-ordered (rows, LANES) array, or one entry of a flat array in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, lanes = builder.load(_address(context, builder, signature, args), align=4), signature.return_type
        return _convert(context, builder, value, array.dtype if array.ndim == 1 else lanes, lanes)

    return (_OF[array.dtype](array, row), emit) if array.layout == "C" else None


def _writer(*, adds: bool) -> Any:
    @intrinsic
    def function(_: Any, array: Any, row: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            new = _convert(context, builder, args[2], value, _OF[array.dtype])
            address = _address(context, builder, signature, args)
            builder.store(builder.fadd(builder.load(address, align=4), new) if adds else new, address, align=4)

        return (types.void(array, row, value), emit) if array.layout == "C" and array.ndim == 2 else None

    return function


store = _writer(adds=False)
add_to = _writer(adds=True)  # it rounds to the array's precision first, so adding and taking away leaves no trace


def _elementwise(build: Callable[..., Any]) -> Any:
    @intrinsic
    def function(_: Any, a: Any, b: Any) -> Any:
        lanes = _DOUBLE if _DOUBLE in (a, b) else _SINGLE

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return build(
                builder, *(_convert(context, builder, *pair, lanes) for pair in zip(args, (a, b), strict=True))
            )

        return lanes(a, b), emit

    return function


def _overload(symbol: Any, instruction: str) -> None:
    function = _elementwise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))

    @overload(symbol)
    def choose(a, b):  # type: ignore[no-untyped-def]  # numba compares this signature with the lambda's
        return (lambda a, b: function(a, b)) if isinstance(a, _Lanes) or isinstance(b, _Lanes) else None


for _symbol, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _overload(_symbol, _instruction)

# The second argument wins where either is NaN.
larger = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
# `value` where `mask` is neither zero nor NaN, else zero; unlike a product, it drops NaN.
masked = _elementwise(
    lambda builder, value, mask: builder.select(
        builder.fcmp_ordered("!=", mask, mask.type(None)), value, mask.type(None)
    )
)


def _constant(lanes: _Lanes) -> Any:
    @intrinsic
    def function(_: Any, value: Any) -> Any:
        return lanes(value), lambda context, builder, _, args: _convert(context, builder, args[0], value, lanes)

    return function


single, double = _constant(_SINGLE), _constant(_DOUBLE)  # a vector, or a number in every lane, in that precision


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, name = ir.FunctionType(value.vector, [value.vector]), f"llvm.sqrt.v{LANES}f{value.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return value(value), emit


@intrinsic
def any_positive(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", args[0], value.vector(None)), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(value), emit


@inlined
def size(value: Any) -> Any:
    return larger(value, 0.0 - value)


def workspaces(*rows: int, dtype: type = np.float64) -> list[Array]:
    """Zeros shaped (rows, LANES), each aligned to a cache line. The rows that are never used take no memory."""
    width = np.dtype(dtype).itemsize
    memory: Array = np.zeros(sum(rows) * LANES + _CACHE_LINE // width, dtype)
    start, found = -memory.ctypes.data % _CACHE_LINE // width, []
    for count in rows:
        found.append(memory[start : start + count * LANES].reshape(count, LANES))
        start += count * LANES
    return found
