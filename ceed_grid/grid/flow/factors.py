"""Sparse LU factors in 2x2 blocks, for `LANES` cases at once: making them, changing them and solving with them."""

from typing import Any, NamedTuple

from ceed_grid.grid.flow.lanes import add_to, compiled, inlined, load, store
from ceed_grid.grid.flow.pattern import Pattern
from ceed_grid.model.arrays import Array


class Factors(NamedTuple):
    """A bus's blocks are its row of U, its column of L and its inverted pivot."""

    shared: Array  # flat
    own: Array  # with a column for each lane
    is_own: Array  # by bus: which of the two holds its blocks


@inlined
def block(lu: Array, slot: Any) -> Any:
    return load(lu, 4 * slot), load(lu, 4 * slot + 1), load(lu, 4 * slot + 2), load(lu, 4 * slot + 3)


@inlined
def put_block(lu: Array, slot: Any, values: Any) -> None:
    store(lu, 4 * slot, values[0])
    store(lu, 4 * slot + 1, values[1])
    store(lu, 4 * slot + 2, values[2])
    store(lu, 4 * slot + 3, values[3])


@inlined
def add_block(lu: Array, slot: Any, values: Any) -> None:
    add_to(lu, 4 * slot, values[0])
    add_to(lu, 4 * slot + 1, values[1])
    add_to(lu, 4 * slot + 2, values[2])
    add_to(lu, 4 * slot + 3, values[3])


@inlined
def _times(left: Any, right: Any) -> Any:
    (a, b, c, d), (e, f, g, h) = left, right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


@inlined
def _less_product(start: Any, left: Any, right: Any) -> Any:
    (a, b, c, d), (e, f, g, h) = left, right
    return start[0] - a * e - b * g, start[1] - a * f - b * h, start[2] - c * e - d * g, start[3] - c * f - d * h


@inlined
def _inverse(a: Any, b: Any, c: Any, d: Any) -> Any:
    scale = 1.0 / (a * d - b * c)
    return d * scale, b * scale * -1.0, c * scale * -1.0, a * scale


@compiled
def eliminate(pattern: Pattern, lu: Array) -> None:
    """Each lane's matrix becomes its factors."""
    upper_start, targets, upper, target = pattern.upper_start, pattern.targets, len(pattern.upper_bus), 0
    for bus in range(len(pattern.order)):
        inverse = _inverse(*block(lu, 2 * upper + bus))
        put_block(lu, 2 * upper + bus, inverse)
        for row in range(upper_start[bus], upper_start[bus + 1]):
            lower = _times(block(lu, upper + row), inverse)
            put_block(lu, upper + row, lower)
            for col in range(upper_start[bus], upper_start[bus + 1]):
                put_block(lu, targets[target], _less_product(block(lu, targets[target]), lower, block(lu, col)))
                target += 1


@compiled
def update(pattern: Pattern, factors: Factors, change: Array, is_changed: Array) -> None:
    """The factors become those of their matrix plus `change`, which has blocks only at the buses `is_changed`.

    Such a change of low rank reaches only the paths from those buses to the root of the elimination tree. A lane
    whose change is zero keeps its factors to the last bit. Both arguments are left cleared.
    """
    upper_start, targets, upper, lu = pattern.upper_start, pattern.targets, len(pattern.upper_bus), factors.own
    for bus in range(len(pattern.order)):
        if not is_changed[bus]:
            continue
        first, stop, pivot = upper_start[bus], upper_start[bus + 1], 2 * upper + bus
        if not factors.is_own[bus]:
            put_block(lu, pivot, block(factors.shared, pivot))
            for k in range(first, stop):
                put_block(lu, k, block(factors.shared, k))
                put_block(lu, upper + k, block(factors.shared, upper + k))
        factors.is_own[bus], is_changed[bus] = True, False
        # (D + E)^-1 = (I + D^-1 E)^-1 D^-1
        a, b, c, d = _times(block(lu, pivot), block(change, pivot))
        put_block(lu, pivot, _times(_inverse(a + 1.0, b, c, d + 1.0), block(lu, pivot)))
        for col in range(first, stop):
            add_block(lu, col, block(change, col))
        target = pattern.target_start[bus]
        for row in range(first, stop):
            lower = block(lu, upper + row)
            moved = _times(_less_product(block(change, upper + row), lower, block(change, pivot)), block(lu, pivot))
            add_block(lu, upper + row, moved)
            for col in range(first, stop):
                slot = targets[target + col - first]
                rest = _less_product(block(change, slot), moved, block(lu, col))
                put_block(change, slot, _less_product(rest, lower, block(change, col)))
            target += stop - first
        for k in range(first, stop):
            is_changed[pattern.upper_bus[k]] = True
            put_block(change, k, (0.0, 0.0, 0.0, 0.0))
            put_block(change, upper + k, (0.0, 0.0, 0.0, 0.0))
        put_block(change, pivot, (0.0, 0.0, 0.0, 0.0))


@inlined
def _either(factors: Factors, is_own: bool, slot: Any) -> Any:
    return block(factors.own, slot) if is_own else block(factors.shared, slot)


@compiled
def solve(pattern: Pattern, factors: Factors, x: Array) -> None:
    """x becomes J^-1 x."""
    upper_start, upper_bus, upper = pattern.upper_start, pattern.upper_bus, len(pattern.upper_bus)
    for bus in range(len(pattern.order)):
        p, q, is_own = load(x, 2 * bus), load(x, 2 * bus + 1), factors.is_own[bus]
        for k in range(upper_start[bus], upper_start[bus + 1]):
            (a, b, c, d), far = _either(factors, is_own, upper + k), 2 * upper_bus[k]
            store(x, far, load(x, far) - a * p - b * q)
            store(x, far + 1, load(x, far + 1) - c * p - d * q)
    for bus in range(len(pattern.order) - 1, -1, -1):
        p, q, is_own = load(x, 2 * bus), load(x, 2 * bus + 1), factors.is_own[bus]
        for k in range(upper_start[bus], upper_start[bus + 1]):
            a, b, c, d = _either(factors, is_own, k)
            far_p, far_q = load(x, 2 * upper_bus[k]), load(x, 2 * upper_bus[k] + 1)
            p, q = p - a * far_p - b * far_q, q - c * far_p - d * far_q
        a, b, c, d = _either(factors, is_own, 2 * upper + bus)
        store(x, 2 * bus, a * p + b * q)
        store(x, 2 * bus + 1, c * p + d * q)


@compiled
def solve_transposed(pattern: Pattern, lu: Array, x: Array) -> None:
    """x becomes J^-T x."""
    upper_start, upper_bus, upper = pattern.upper_start, pattern.upper_bus, len(pattern.upper_bus)
    for bus in range(len(pattern.order)):
        a, b, c, d = block(lu, 2 * upper + bus)
        first, second = load(x, 2 * bus), load(x, 2 * bus + 1)
        first, second = a * first + c * second, b * first + d * second
        store(x, 2 * bus, first)
        store(x, 2 * bus + 1, second)
        for k in range(upper_start[bus], upper_start[bus + 1]):
            a, b, c, d = block(lu, k)
            store(x, 2 * upper_bus[k], load(x, 2 * upper_bus[k]) - a * first - c * second)
            store(x, 2 * upper_bus[k] + 1, load(x, 2 * upper_bus[k] + 1) - b * first - d * second)
    for bus in range(len(pattern.order) - 1, -1, -1):
        first, second = load(x, 2 * bus), load(x, 2 * bus + 1)
        for k in range(upper_start[bus], upper_start[bus + 1]):
            a, b, c, d = block(lu, upper + k)
            far_first, far_second = load(x, 2 * upper_bus[k]), load(x, 2 * upper_bus[k] + 1)
            first, second = first - a * far_first - c * far_second, second - b * far_first - d * far_second
        store(x, 2 * bus, first)
        store(x, 2 * bus + 1, second)
