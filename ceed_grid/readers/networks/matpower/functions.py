"""The pure functions that a case file may call."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.readers.networks.matpower.fields import DCLINE_INDEX
from ceed_grid.readers.networks.matpower.values import (
    Allowance,
    Handle,
    Refusal,
    Rows,
    array,
    elementwise,
    matrix_of,
    numbers,
    real,
    scalar,
)
from ceed_grid.readers.source import MAX_CELLS

_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_CONSTANTS |= {"true": True, "false": False}
_OF_EACH_CELL: dict[str, Callable[[Array], Array]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "isinf": np.isinf,
    "isnan": np.isnan,
}


def call(name: str, arguments: Sequence[Any], allowance: Allowance) -> Any:
    if name in _CONSTANTS and not arguments:
        return np.array([[_CONSTANTS[name]]])
    if name not in FUNCTIONS:
        raise Refusal(f"{name[:40]!r} is not a number, a variable or a function that is evaluated")
    counts, function = FUNCTIONS[name]
    if len(arguments) not in counts:
        raise Refusal(f"{name} is evaluated with {' or '.join(map(str, counts))} arguments, not {len(arguments)}")
    return function(allowance, *arguments)


def _of_each_cell(function: Callable[[Array], Array], allowance: Allowance, value: Any) -> Array:
    allowance.spend(*array(value).shape)
    return real(function, numbers(value))


def _of_each_pair(function: Callable[[Array, Array], Array], allowance: Allowance, left: Any, right: Any) -> Array:
    return elementwise(function, numbers(left), numbers(right), allowance)


def _size(_: Allowance, value: Any, dimension: Any = None) -> Array:
    shape = array(value).shape
    if dimension is None:
        return np.array([shape], dtype=float)
    if scalar(dimension) not in (1, 2):
        raise Refusal("a matrix has dimensions 1 and 2")
    return matrix_of(shape[int(scalar(dimension)) - 1])


def _filled(number: float, allowance: Allowance, first: Any, second: Any = None) -> Array:
    if second is None and array(first).shape == (1, 2):
        first, second = first.T
    rows, columns = _length(first), _length(first if second is None else second)
    allowance.spend(rows, columns)
    return np.full((rows, columns), number)


def _length(value: Any) -> int:
    if not (0 <= (length := scalar(value)) <= MAX_CELLS and length % 1 == 0):
        raise Refusal(f"a size must be a whole number from 0 to {MAX_CELLS:,}")
    return int(length)


def _find(allowance: Allowance, value: Any) -> Array:
    allowance.spend(*array(value).shape)
    places = np.flatnonzero(value.ravel("F")) + 1.0
    return places[np.newaxis] if len(value) == 1 else places[:, np.newaxis]


def _sparse(allowance: Allowance, *arguments: Any) -> Any:
    """As `savecase` writes user constraints and costs: `sparse(i, j, s, m, n)`, or `sparse(m, n)` if all zero."""
    from scipy.sparse import coo_array

    shape = _length(arguments[-2]), _length(arguments[-1])
    allowance.spend(sum(array(argument).size for argument in arguments))
    i, j, entries = [numbers(argument).ravel("F") for argument in arguments[:-2]] or np.zeros((3, 0))
    try:
        return coo_array((entries, (i.astype(int) - 1, j.astype(int) - 1)), shape=shape)
    except ValueError:
        raise Refusal("the subscripts of sparse do not fit its entries or its size") from None


def _num2cell(allowance: Allowance, value: Any) -> Rows:
    allowance.spend(*array(value).shape)
    return Rows(numbers(value).tolist())


def _cellfun(allowance: Allowance, function: Any, cells: Any, option: Any, is_uniform: Any) -> Rows:
    """Only the idiom that turns numbers into labels."""
    is_idiom = (
        isinstance(function, Handle)
        and isinstance(option, str)
        and isinstance(cells, Rows)
        and (function.name, option, scalar(is_uniform)) == ("num2str", "UniformOutput", 0)
    )
    if not is_idiom:
        raise Refusal("cellfun is evaluated only as cellfun(@num2str, cells, 'UniformOutput', 0)")
    allowance.spend(sum(len(row) + 1 for row in cells.rows))
    return Rows([[_num2str(cell) for cell in row] for row in cells.rows])


def _num2str(cell: float | str) -> str:
    if isinstance(cell, str) or not math.isfinite(cell):
        return str(cell)
    whole_digits = len(f"{abs(cell) // 1:.0f}")
    return f"{cell:.{whole_digits + 4}g}"


# How many arguments each takes, and its code.
FUNCTIONS: dict[str, tuple[tuple[int, ...], Callable[..., Any]]] = {
    **{name: ((1,), partial(_of_each_cell, function)) for name, function in _OF_EACH_CELL.items()},
    "min": ((2,), partial(_of_each_pair, np.fmin)),
    "max": ((2,), partial(_of_each_pair, np.fmax)),
    "size": ((1, 2), _size),
    "numel": ((1,), lambda _, value: matrix_of(array(value).size)),
    "length": ((1,), lambda _, value: matrix_of(max(value.shape) if array(value).size else 0)),
    "zeros": ((1, 2), partial(_filled, 0.0)),
    "ones": ((1, 2), partial(_filled, 1.0)),
    "find": ((1,), _find),
    "sparse": ((2, 5), _sparse),
    "num2cell": ((1,), _num2cell),
    "cellfun": ((4,), _cellfun),
    "struct": ((0,), lambda _: {}),
    "idx_dcline": ((0,), lambda _: {name: matrix_of(column) for name, column in DCLINE_INDEX.items()}),
}
