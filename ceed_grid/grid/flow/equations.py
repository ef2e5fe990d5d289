"""The power-flow equations, their Jacobian and its factors, for `LANES` cases at once.

Unknowns are each bus's angle and relative magnitude, but voltages stay rectangular, so no loop needs trigonometry.
`free`, `y` and `lu` are flat where the lanes share them, and have a column for each lane where they differ.
"""

from typing import Any

from ceed_grid.grid.flow.lanes import compiled, load, masked, store
from ceed_grid.grid.flow.pattern import Pattern
from ceed_grid.model.arrays import Array


@compiled
def power(y_bus: Array, first: Any, stop: Any, y: Array, v: Array, bus: Any) -> Any:
    """P and Q that leave a bus into the network."""
    e, f = load(v, 2 * bus), load(v, 2 * bus + 1)
    g, b = load(y, 2 * first), load(y, 2 * first + 1)
    real, imag = g * e - b * f, g * f + b * e
    for k in range(first + 1, stop):
        g, b = load(y, 2 * k), load(y, 2 * k + 1)
        far_e, far_f = load(v, 2 * y_bus[k]), load(v, 2 * y_bus[k] + 1)
        real, imag = real + g * far_e - b * far_f, imag + g * far_f + b * far_e
    return e * real + f * imag, f * real - e * imag


@compiled
def mismatch(pattern: Pattern, free: Array, y: Array, v: Array, wanted: Array, x: Array, norm: Array) -> None:
    """Leave the mismatches in `x`, and their squared norm in `norm`."""
    order, y_start, y_bus = pattern.order, pattern.y_start, pattern.y_bus
    total = load(free, 0) * 0.0
    for i in range(len(order)):
        bus = order[i]
        p, q = power(y_bus, y_start[i], y_start[i + 1], y, v, bus)
        p, q = (
            (load(wanted, 2 * bus) - p) * load(free, 2 * bus),
            (load(wanted, 2 * bus + 1) - q) * load(free, 2 * bus + 1),
        )
        store(x, 2 * bus, p)
        store(x, 2 * bus + 1, q)
        total = total + (p * p + q * q)
    store(norm, 0, total)


@compiled
def block(lu: Array, slot: Any) -> Any:
    return load(lu, 4 * slot), load(lu, 4 * slot + 1), load(lu, 4 * slot + 2), load(lu, 4 * slot + 3)


@compiled
def put_block(lu: Array, slot: Any, a: Any, b: Any, c: Any, d: Any) -> None:
    store(lu, 4 * slot, a)
    store(lu, 4 * slot + 1, b)
    store(lu, 4 * slot + 2, c)
    store(lu, 4 * slot + 3, d)


@compiled
def factorise(pattern: Pattern, free: Array, y: Array, v: Array, lu: Array) -> None:
    """Build each lane's Jacobian and factorise it in place, leaving the diagonal blocks inverted."""
    order, y_start, y_bus, y_slot = pattern.order, pattern.y_start, pattern.y_bus, pattern.y_slot
    upper_start, targets, upper = pattern.upper_start, pattern.targets, len(pattern.upper_bus)
    lu[:] = 0.0
    for i in range(len(order)):
        bus = order[i]
        e, f = load(v, 2 * bus), load(v, 2 * bus + 1)
        free_p, free_q = load(free, 2 * bus), load(free, 2 * bus + 1)
        p = q = load(free, 0) * 0.0
        for k in range(y_start[i], y_start[i + 1]):
            g, b = load(y, 2 * k), load(y, 2 * k + 1)
            far_e, far_f = load(v, 2 * y_bus[k]), load(v, 2 * y_bus[k] + 1)
            real, imag = g * far_e - b * far_f, g * far_f + b * far_e
            dp, dq = e * real + f * imag, f * real - e * imag
            put_block(lu, y_slot[k], dq * free_p, dp * free_p, dp * free_q * -1.0, dq * free_q)
            p, q = p + dp, q + dq
        a, b, c, d = block(lu, 2 * upper + bus)
        # A known angle or magnitude keeps an identity row.
        a, d = a - q * free_p + (1.0 - free_p), d + q * free_q + (1.0 - free_q)
        put_block(lu, 2 * upper + bus, a, b + p * free_p, c + p * free_q, d)
    update = 0
    for i in range(len(order)):
        a, b, c, d = block(lu, 2 * upper + order[i])
        scale = 1.0 / (a * d - b * c)
        a, b, c, d = d * scale, b * scale * -1.0, c * scale * -1.0, a * scale
        put_block(lu, 2 * upper + order[i], a, b, c, d)
        for row in range(upper_start[i], upper_start[i + 1]):
            la, lb, lc, ld = block(lu, upper + row)
            la, lb, lc, ld = la * a + lb * c, la * b + lb * d, lc * a + ld * c, lc * b + ld * d
            put_block(lu, upper + row, la, lb, lc, ld)
            for col in range(upper_start[i], upper_start[i + 1]):
                ua, ub, uc, ud = block(lu, col)
                ta, tb, tc, td = block(lu, targets[update])
                ta, tb = ta - la * ua - lb * uc, tb - la * ub - lb * ud
                put_block(lu, targets[update], ta, tb, tc - lc * ua - ld * uc, td - lc * ub - ld * ud)
                update += 1


@compiled
def forwards(pattern: Pattern, lu: Array, x: Array) -> None:
    """The first half of a solve: x becomes L^-1 x."""
    order, lower_start, lower_bus, lower_slot = (
        pattern.order,
        pattern.lower_start,
        pattern.lower_bus,
        pattern.lower_slot,
    )
    for i in range(len(order)):
        p, q = load(x, 2 * order[i]), load(x, 2 * order[i] + 1)
        for k in range(lower_start[i], lower_start[i + 1]):
            a, b, c, d = block(lu, lower_slot[k])
            far_p, far_q = load(x, 2 * lower_bus[k]), load(x, 2 * lower_bus[k] + 1)
            p, q = p - a * far_p - b * far_q, q - c * far_p - d * far_q
        store(x, 2 * order[i], p)
        store(x, 2 * order[i] + 1, q)


@compiled
def backwards(pattern: Pattern, lu: Array, x: Array, v: Array, active: Array) -> None:
    """The second half, which also applies the correction to the voltages of the active lanes."""
    order, upper_start, upper_bus = pattern.order, pattern.upper_start, pattern.upper_bus
    for i in range(len(order) - 1, -1, -1):
        bus = order[i]
        p, q = load(x, 2 * bus), load(x, 2 * bus + 1)
        for k in range(upper_start[i], upper_start[i + 1]):
            a, b, c, d = block(lu, k)
            far_p, far_q = load(x, 2 * upper_bus[k]), load(x, 2 * upper_bus[k] + 1)
            p, q = p - a * far_p - b * far_q, q - c * far_p - d * far_q
        a, b, c, d = block(lu, 2 * len(upper_bus) + bus)
        angle, growth = masked(a * p + b * q, load(active, 0)), masked(c * p + d * q, load(active, 0))
        store(x, 2 * bus, angle)
        store(x, 2 * bus + 1, growth)
        # The Cayley rotation has modulus exactly one, so held magnitudes stay held.
        square = angle * angle * 0.25
        scale = (growth + 1.0) / (square + 1.0)
        cos, sin = (1.0 - square) * scale, angle * scale
        e, f = load(v, 2 * bus), load(v, 2 * bus + 1)
        store(v, 2 * bus, e * cos - f * sin)
        store(v, 2 * bus + 1, e * sin + f * cos)


@compiled
def solve_transposed(pattern: Pattern, lu: Array, x: Array) -> None:
    """x becomes J^-T x."""
    order, upper_start, upper_bus, upper = pattern.order, pattern.upper_start, pattern.upper_bus, len(pattern.upper_bus)
    for i in range(len(order)):
        bus = order[i]
        a, b, c, d = block(lu, 2 * upper + bus)
        first, second = load(x, 2 * bus), load(x, 2 * bus + 1)
        first, second = a * first + c * second, b * first + d * second
        store(x, 2 * bus, first)
        store(x, 2 * bus + 1, second)
        for k in range(upper_start[i], upper_start[i + 1]):
            a, b, c, d = block(lu, k)
            store(x, 2 * upper_bus[k], load(x, 2 * upper_bus[k]) - a * first - c * second)
            store(x, 2 * upper_bus[k] + 1, load(x, 2 * upper_bus[k] + 1) - b * first - d * second)
    for i in range(len(order) - 1, -1, -1):
        first, second = load(x, 2 * order[i]), load(x, 2 * order[i] + 1)
        for k in range(upper_start[i], upper_start[i + 1]):
            a, b, c, d = block(lu, upper + k)
            far_first, far_second = load(x, 2 * upper_bus[k]), load(x, 2 * upper_bus[k] + 1)
            first, second = first - a * far_first - c * far_second, second - b * far_first - d * far_second
        store(x, 2 * order[i], first)
        store(x, 2 * order[i] + 1, second)
