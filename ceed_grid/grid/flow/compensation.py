"""Solving with one branch out, on the factors of the intact network.

The outage changes the Jacobian by E D E', where E picks the four equations at the branch's ends. By Woodbury,

    (LU + E D E')^-1 = U^-1 (I - Z M W') L^-1,   Z = L^-1 E,   W' = E' U^-1,   M = (I + D W' Z)^-1 D

Z and W are zero off the path from those two buses to the root of the elimination tree, so the middle step costs little.
"""

from typing import Any, NamedTuple

import numpy as np

from ceed_grid.grid.flow.lanes import LANES, compiled
from ceed_grid.grid.flow.pattern import Pattern
from ceed_grid.grid.flow.tables import Model
from ceed_grid.model.arrays import Array


class Compensation(NamedTuple):
    """By lane."""

    length: Array  # of its path
    rows: Array  # the equations on its path
    z: Array  # (lanes, equations on the path, 4)
    w: Array
    m: Array
    scratch: Array  # (equations, 8): Z and W, zero between uses


@compiled
def empty_compensation(pattern: Pattern) -> Compensation:
    buses = len(pattern.order)
    depth = np.zeros(buses + 1, np.int64)
    for i in range(buses - 1, -1, -1):
        depth[i] = depth[pattern.parent[i]] + 1
    most = 4 * depth.max()
    return Compensation(
        np.zeros(LANES, np.int64),
        np.empty((LANES, most), np.uint32),
        np.empty((LANES, most, 4)),
        np.empty((LANES, most, 4)),
        np.empty((LANES, 4, 4)),
        np.zeros((2 * buses, 8)),
    )


@compiled
def end_power(model: Model, branch: int, end: int, near: complex, far: complex) -> Any:
    """The power into one end of a branch, as the part from its own voltage and the part from the far one."""
    y, own, across = model.admittance[branch], 6 * end, 2 + 2 * end
    return near * (complex(y[own], y[own + 1]) * near).conjugate(), near * (
        complex(y[across], y[across + 1]) * far
    ).conjugate()


@compiled
def set_up(
    pattern: Pattern, model: Model, lu: Array, start: Array, branch: int, share: float, found: Compensation, lane: int
) -> None:
    """`lu` are the factors at the voltages `start`."""
    _follow_paths(pattern, lu, model.ends[branch], found, lane)
    change = np.empty((4, 4))
    for end in range(2):
        bus, other = model.ends[branch, end], model.ends[branch, 1 - end]
        own, across = end_power(
            model,
            branch,
            end,
            complex(start[2 * bus], start[2 * bus + 1]),
            complex(start[2 * other], start[2 * other + 1]),
        )
        slopes = (
            1j * across,
            2 * own + across,
            -1j * across,
            across,
        )  # in its own angle and magnitude, then the far ones
        for k in range(4):
            change[2 * end, (k + 2 * end) % 4] = -share * slopes[k].real * model.free[2 * bus]
            change[2 * end + 1, (k + 2 * end) % 4] = -share * slopes[k].imag * model.free[2 * bus + 1]
    through, system = np.zeros((4, 4)), np.eye(4)
    for k in range(found.length[lane]):
        for i in range(4):
            for j in range(4):
                through[i, j] += found.w[lane, k, i] * found.z[lane, k, j]
    for i in range(4):
        for k in range(4):
            for j in range(4):
                system[i, j] += change[i, k] * through[k, j]
    _eliminate(system, change)
    found.m[lane] = change


@compiled
def _follow_paths(pattern: Pattern, lu: Array, ends: Array, found: Compensation, lane: int) -> None:
    order, upper_bus, upper, work = pattern.order, pattern.upper_bus, len(pattern.upper_bus), found.scratch
    for k in range(4):
        work[2 * ends[k // 2] + k % 2, k] = work[2 * ends[k // 2] + k % 2, 4 + k] = 1.0
    first, second, length = pattern.position[ends[0]], pattern.position[ends[1]], 0
    while min(first, second) < len(order):
        i = min(first, second)
        row, slot = 2 * order[i], 4 * (2 * upper + order[i])
        z, w = found.z[lane, length : length + 2], found.w[lane, length : length + 2]
        for j in range(4):
            z[0, j], z[1, j] = work[row, j], work[row + 1, j]
            w[0, j] = lu[slot] * work[row, 4 + j] + lu[slot + 2] * work[row + 1, 4 + j]
            w[1, j] = lu[slot + 1] * work[row, 4 + j] + lu[slot + 3] * work[row + 1, 4 + j]
        for j in range(8):
            work[row, j] = work[row + 1, j] = 0.0
        for k in range(pattern.upper_start[i], pattern.upper_start[i + 1]):
            far, low, up = 2 * upper_bus[k], 4 * (upper + k), 4 * k
            for j in range(4):
                work[far, j] -= lu[low] * z[0, j] + lu[low + 1] * z[1, j]
                work[far + 1, j] -= lu[low + 2] * z[0, j] + lu[low + 3] * z[1, j]
                work[far, 4 + j] -= lu[up] * w[0, j] + lu[up + 2] * w[1, j]
                work[far + 1, 4 + j] -= lu[up + 1] * w[0, j] + lu[up + 3] * w[1, j]
        found.rows[lane, length], found.rows[lane, length + 1] = row, row + 1
        length += 2
        if first == i:
            first = pattern.parent[i]
        if second == i:
            second = pattern.parent[i]
    found.length[lane] = length


@compiled
def _eliminate(system: Array, right: Array) -> None:
    """`right` becomes system^-1 right. A singular system gives NaN, and so a lane that does not converge."""
    for k in range(4):
        pivot = k
        for i in range(k + 1, 4):
            pivot = i if abs(system[i, k]) > abs(system[pivot, k]) else pivot
        scale = 1.0 / system[pivot, k]
        for j in range(4):
            system[pivot, j], system[k, j] = system[k, j], system[pivot, j] * scale
            right[pivot, j], right[k, j] = right[k, j], right[pivot, j] * scale
        for i in range(4):
            factor = system[i, k] * (i != k)
            for j in range(4):
                system[i, j] -= factor * system[k, j]
                right[i, j] -= factor * right[k, j]


@compiled
def compensate(found: Compensation, x: Array, lane: int) -> None:
    """The middle step, between the two halves of a solve."""
    rows, z, w, m = found.rows[lane], found.z[lane], found.w[lane], found.m[lane]
    a = b = c = d = 0.0
    for k in range(found.length[lane]):
        value = x[rows[k], lane]
        a, b, c, d = a + w[k, 0] * value, b + w[k, 1] * value, c + w[k, 2] * value, d + w[k, 3] * value
    a, b, c, d = _row(m, 0, a, b, c, d), _row(m, 1, a, b, c, d), _row(m, 2, a, b, c, d), _row(m, 3, a, b, c, d)
    for k in range(found.length[lane]):
        x[rows[k], lane] -= _row(z, k, a, b, c, d)


@compiled
def _row(matrix: Array, i: int, a: float, b: float, c: float, d: float) -> float:
    return matrix[i, 0] * a + matrix[i, 1] * b + matrix[i, 2] * c + matrix[i, 3] * d


@compiled
def lost_power(model: Model, branch: int, share: float, v: Array, lane: int, end: int) -> complex:
    """What the lost share of a branch would take from the bus at one end."""
    bus, other = model.ends[branch, end], model.ends[branch, 1 - end]
    near, far = complex(v[2 * bus, lane], v[2 * bus + 1, lane]), complex(v[2 * other, lane], v[2 * other + 1, lane])
    own, across = end_power(model, branch, end, near, far)
    return share * (own + across)
