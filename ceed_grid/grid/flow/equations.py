"""The power-flow equations and their Jacobian, for `LANES` cases at once.

Unknowns are each bus's angle and relative magnitude, but voltages stay rectangular, so no loop needs trigonometry.
Voltages and mismatches are always worked out in double precision, whatever that of the steps.
"""

from typing import Any

from ceed_grid.grid.flow.factors import add_block, eliminate
from ceed_grid.grid.flow.group import ADMITTANCES_TOO, Group
from ceed_grid.grid.flow.lanes import compiled, double, inlined, load, masked, store
from ceed_grid.grid.flow.pattern import Pattern
from ceed_grid.model.arrays import Array


@inlined
def _current(pattern: Pattern, y: Array, v: Array, bus: int) -> Any:
    real = imag = double(0.0)
    for k in range(pattern.y_start[bus], pattern.y_start[bus + 1]):
        g, b, far = load(y, 2 * k), load(y, 2 * k + 1), 2 * pattern.y_bus[k]
        far_e, far_f = load(v, far), load(v, far + 1)
        real, imag = real + g * far_e - b * far_f, imag + g * far_f + b * far_e
    return real, imag


@compiled
def mismatch(pattern: Pattern, shared_y: Array, injection: Array, group: Group, x: Array) -> None:
    """Leave the mismatches in `x`, and their norm and the sources' supply in the group."""
    v, own = group.v, group.own
    store(group.norm, 0, 0.0)
    for bus in range(len(own)):
        if own[bus] == ADMITTANCES_TOO:
            real, imag = _current(pattern, group.y, v, bus)
        else:
            real, imag = _current(pattern, shared_y, v, bus)
        e, f = load(v, 2 * bus), load(v, 2 * bus + 1)
        if own[bus]:
            p = load(group.wanted, 2 * bus) - e * real - f * imag
            q = load(group.wanted, 2 * bus + 1) - f * real + e * imag
            store(group.supply, 2 * bus, 0.0 - p)
            store(group.supply, 2 * bus + 1, 0.0 - q)
            p, q = p * load(group.free, 2 * bus), q * load(group.free, 2 * bus + 1)
        else:
            p, q = load(injection, 2 * bus) - e * real - f * imag, load(injection, 2 * bus + 1) - f * real + e * imag
        store(x, 2 * bus, p)
        store(x, 2 * bus + 1, q)
    first = second = load(x, 0) * 0.0
    for bus in range(len(own)):
        p, q = load(x, 2 * bus), load(x, 2 * bus + 1)
        first, second = first + p * p, second + q * q
    store(group.norm, 0, first + second)


@compiled
def add_equations(pattern: Pattern, y: Array, v: Array, bus: int, shares: Any, known: Any, matrix: Array) -> None:
    """Add `shares` of the bus's P and Q rows of the Jacobian, and `known` of the identity's rows."""
    (on_p, on_q), e, f = shares, load(v, 2 * bus), load(v, 2 * bus + 1)
    own, p, q = pattern.y_start[bus], double(0.0), double(0.0)
    for k in range(own + 1, pattern.y_start[bus + 1]):
        g, b = load(y, 2 * k), load(y, 2 * k + 1)
        far_e, far_f = load(v, 2 * pattern.y_bus[k]), load(v, 2 * pattern.y_bus[k] + 1)
        real, imag = g * far_e - b * far_f, g * far_f + b * far_e
        dp, dq = e * real + f * imag, f * real - e * imag
        add_block(matrix, pattern.y_slot[k], (dq * on_p, dp * on_p, dp * on_q * -1.0, dq * on_q))
        p, q = p + dp, q + dq
    twice = (e * e + f * f) * 2.0
    by_size = (p + twice * load(y, 2 * own)) * on_p, (q - twice * load(y, 2 * own + 1)) * on_q
    add_block(matrix, pattern.y_slot[own], (known[0] - q * on_p, by_size[0], p * on_q, known[1] + by_size[1]))


@compiled
def factorise(pattern: Pattern, group: Group, weight: Array, lu: Array) -> None:
    """Each lane's Jacobian at its own voltages. A known angle or magnitude has only its bus's `weight` in its row."""
    for k in range(len(lu)):
        store(lu, k, 0.0)
    for bus in range(len(group.own)):
        free = load(group.free, 2 * bus), load(group.free, 2 * bus + 1)
        known = (1.0 - free[0]) * weight[bus], (1.0 - free[1]) * weight[bus]
        add_equations(pattern, group.y, group.v, bus, free, known, lu)
    eliminate(pattern, lu)


@inlined
def move(v: Array, bus: int, angle: Any, growth: Any) -> None:
    """The Cayley rotation has modulus exactly one, so held magnitudes stay held."""
    angle, growth = double(angle), double(growth)
    square = angle * angle * 0.25
    scale = (growth + 1.0) / (square + 1.0)
    cos, sin = (1.0 - square) * scale, angle * scale
    e, f = load(v, 2 * bus), load(v, 2 * bus + 1)
    store(v, 2 * bus, e * cos - f * sin)
    store(v, 2 * bus + 1, e * sin + f * cos)


@compiled
def advance(v: Array, step: Array, active: Array) -> None:
    for bus in range(len(v) // 2):
        move(v, bus, masked(load(step, 2 * bus), load(active, 0)), masked(load(step, 2 * bus + 1), load(active, 0)))
