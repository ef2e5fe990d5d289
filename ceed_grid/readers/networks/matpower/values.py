"""MATLAB's arithmetic and indexing on two-dimensional arrays, within an allowance of work."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.readers.source import MAX_CELLS

FREE_CELLS = 2_000_000
CELLS_PER_CHARACTER = 10
Subscript = Array | None  # None is a bare colon


class Refusal(Exception):
    """Why an expression has no value. `row` is its place in the outermost matrix, if it stands in one."""

    row: int | None = None


@dataclass(frozen=True)
class Unknown:
    """A variable that could not be evaluated, which matters only once it is used."""

    cause: str


@dataclass(frozen=True)
class Rows:
    """A cell array, or a matrix whose rows differ in length. It can be stored, but not computed with."""

    rows: list[list[Any]]


@dataclass(frozen=True)
class Handle:
    """`@name`, which is never called."""

    name: str


class Numeral(str):
    """A number in a cell array, as it was written."""


class Allowance:
    """Counts the cells that a file computes, which keeps its time and memory linear in its length."""

    def __init__(self, characters: int) -> None:
        self.cells = min(FREE_CELLS + CELLS_PER_CHARACTER * characters, 5 * MAX_CELLS)

    def spend(self, rows: float, columns: float = 1) -> None:
        cells = max(rows, 1) * max(columns, 1)
        if not cells <= min(self.cells, MAX_CELLS):
            raise Refusal("it computes more numbers than the limit for a file of this size")
        self.cells -= int(cells)


def matrix_of(number: float) -> Array:
    return np.array([[number]], dtype=float)


def array(value: Any) -> Array:
    if not isinstance(value, np.ndarray):
        raise Refusal("only numbers and matrices with rows of one length can be computed with")
    return value


def numbers(value: Any) -> Array:
    return array(value).astype(float, copy=False)


def scalar(value: Any) -> float:
    if array(value).size != 1:
        raise Refusal(f"one number is needed, not a {_size(value.shape)} matrix")
    return float(value.item())


def truth(value: Any) -> Array:
    if np.isnan(array(value)).any():
        raise Refusal("NaN is neither true nor false")
    return value != 0


def real(function: Callable[..., Array], *operands: Array) -> Array:
    """NumPy gives NaN where MATLAB would go on with a complex number."""
    result = function(*operands)
    is_complex = np.isnan(result)
    for operand in operands:
        is_complex &= ~np.isnan(operand)
    if is_complex.any():
        raise Refusal("the result is not a real number")
    return result


_ELEMENTWISE: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": lambda base, exponent: real(np.power, base, exponent),
    "==": np.equal,
    "~=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": lambda left, right: truth(left) & truth(right),
    "|": lambda left, right: truth(left) | truth(right),
}


def operate(operator: str, left: Any, right: Any, allowance: Allowance) -> Array:
    left, right = numbers(left), numbers(right)
    if operator == "*" and left.size != 1 and right.size != 1:
        if left.shape[1] != right.shape[0]:
            raise Refusal(f"a {_size(left.shape)} and a {_size(right.shape)} matrix have no product; is .* meant?")
        allowance.spend(max(left.shape[0], 1) * max(left.shape[1], 1), right.shape[1])
        return left @ right
    if (operator in ("/", "^") and right.size != 1) or (operator == "^" and left.size != 1):
        raise Refusal(f"{operator} on whole matrices is not evaluated; is .{operator} meant?")
    if operator in ("&&", "||"):
        left, right, operator = matrix_of(scalar(left)), matrix_of(scalar(right)), operator[0]
    return elementwise(
        _ELEMENTWISE["." + operator if operator in ("*", "/", "^") else operator], left, right, allowance
    )


def elementwise(function: Callable[[Array, Array], Array], left: Array, right: Array, allowance: Allowance) -> Array:
    try:
        allowance.spend(*np.broadcast_shapes(left.shape, right.shape))
    except ValueError:
        raise Refusal(f"the sizes {_size(left.shape)} and {_size(right.shape)} do not agree") from None
    return function(left, right)


def sequence(first: float, step: float, last: float, allowance: Allowance) -> Array:
    """`first:step:last`."""
    if not np.isfinite([first, step, last]).all():
        raise Refusal("a range must be finite")
    count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0  # the margin keeps 0.3 in 0:0.1:0.3
    allowance.spend(count)
    return first + step * np.arange(int(count), dtype=float)[np.newaxis]


def join(parts: Sequence[Any], axis: int, allowance: Allowance) -> Array:
    """Stack matrices (axis 0), or set them side by side (axis 1)."""
    filled = [part for part in parts if array(part).size]
    if len({part.shape[1 - axis] for part in filled}) > 1:
        raise Refusal("its rows differ in length" if axis == 0 else "its parts differ in height")
    allowance.spend(sum(part.size for part in filled))
    return np.concatenate(filled, axis) if filled else np.zeros((0, 0))


def select(matrix: Array, subscripts: Sequence[Subscript], allowance: Allowance) -> Array:
    """`matrix(subscripts)`."""
    places = _places(matrix, subscripts, allowance)
    _check_within(matrix, places)
    if len(places) == 2:
        allowance.spend(len(places[0]), len(places[1]))
        return matrix[np.ix_(*places)]
    chosen, subscript = matrix[_cells(matrix, places[0])], subscripts[0]
    if subscript is None:
        return chosen[:, np.newaxis]
    if matrix.size != 1 and 1 in matrix.shape and 1 in subscript.shape:  # a vector keeps its own direction
        return chosen[np.newaxis] if len(matrix) == 1 else chosen[:, np.newaxis]
    if subscript.dtype == bool:
        return chosen[np.newaxis] if len(subscript) == 1 else chosen[:, np.newaxis]
    return chosen.reshape(subscript.shape, order="F")


def assign(matrix: Array, subscripts: Sequence[Subscript], value: Array, allowance: Allowance) -> Array:
    """`matrix(subscripts) = value`, in place unless the matrix must grow or change its type."""
    places = _places(matrix, subscripts, allowance)
    shape = tuple(len(place) for place in places)
    allowance.spend(*shape)
    if len(places) == 1:
        fits = value.size == shape[0]
    else:  # a row may fill a column
        fits = [length for length in shape if length != 1] == [length for length in value.shape if length != 1]
    if not (fits or value.size == 1) or not any(matrix.shape):
        raise Refusal(f"a {_size(value.shape)} matrix does not fit {_size(shape)} places")
    if matrix.dtype == bool and value.dtype != bool:
        matrix = matrix.astype(float)
    filling = value.item() if value.size == 1 else value.reshape(shape, order="F")
    if len(places) == 1:
        _check_within(matrix, places)
        matrix[_cells(matrix, places[0])] = filling
        return matrix
    rows, columns = (
        max(have, int(place.max(initial=-1)) + 1) for have, place in zip(matrix.shape, places, strict=True)
    )
    if (rows, columns) != matrix.shape:
        allowance.spend(rows, columns)
        matrix = np.pad(matrix, [(0, rows - matrix.shape[0]), (0, columns - matrix.shape[1])])
    matrix[np.ix_(*places)] = filling
    return matrix


def delete(matrix: Array, subscripts: Sequence[Subscript], allowance: Allowance) -> Array:
    """`matrix(subscripts) = []`."""
    places = _places(matrix, subscripts, allowance)
    if len(places) != 2 or all(subscript is not None for subscript in subscripts):
        raise Refusal("only whole rows or columns can be deleted")
    _check_within(matrix, places)
    allowance.spend(*matrix.shape)
    axis = 0 if subscripts[1] is None else 1
    return np.delete(matrix, places[axis], axis)


def _places(matrix: Array, subscripts: Sequence[Subscript], allowance: Allowance) -> list[Array]:
    """Each subscript as positions from zero."""
    if len(subscripts) not in (1, 2):
        raise Refusal("a matrix takes one or two subscripts")
    places = []
    for subscript, length in zip(subscripts, _lengths(matrix, len(subscripts)), strict=True):
        allowance.spend(length if subscript is None else array(subscript).size)
        if subscript is None:
            places.append(np.arange(length))
        elif subscript.dtype == bool:
            places.append(np.flatnonzero(subscript.ravel("F")))
        elif ((subscript >= 1) & (subscript <= MAX_CELLS) & (subscript % 1 == 0)).all():
            places.append(subscript.ravel("F").astype(int) - 1)
        else:
            raise Refusal(f"a subscript must be a whole number from 1 to {MAX_CELLS:,}")
    return places


def _lengths(matrix: Array, subscripts: int) -> tuple[int, ...]:
    return matrix.shape if subscripts == 2 else (matrix.size,)


def _check_within(matrix: Array, places: Sequence[Array]) -> None:
    for place, length in zip(places, _lengths(matrix, len(places)), strict=True):
        if (place >= length).any():
            raise Refusal(f"subscript {place.max() + 1} lies outside a {_size(matrix.shape)} matrix")


def _cells(matrix: Array, positions: Array) -> tuple[Array, Array]:
    """The rows and columns of positions that count down the columns."""
    columns, rows = np.divmod(positions, max(len(matrix), 1))
    return rows, columns


def _size(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape))
