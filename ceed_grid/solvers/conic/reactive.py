"""The units' reactive power in the relaxation, limited as the replay limits it."""

import numpy as np

from ceed_grid.grid.arrays import Grid
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import POWER_TOLERANCE_MW, REACTIVE_TOLERANCE_MVAR
from ceed_grid.problem.program import NONE, Dispatch
from ceed_grid.solvers.conic.program import ConicProgram


def add_reactive(program: ConicProgram, x: Dispatch, period: int, grid: Grid, balance: Array) -> Array:
    """The column of each unit's Q, in the `balance` of its bus. Units that hold one voltage have one between them."""
    reactive, held = x.fleet.reactive, np.flatnonzero(grid.holds_voltage)
    alone = np.flatnonzero(grid.is_on & ~grid.controls_voltage)
    source = np.where(grid.controls_voltage, np.searchsorted(held, grid.unit_bus), NONE)
    source[alone] = len(held) + np.arange(len(alone))
    units, count = np.flatnonzero(source != NONE), len(held) + len(alone)

    def summed(by_unit: Array) -> Array:
        return np.bincount(source[units], by_unit[units], count)

    low_mvar, high_mvar = _widest_mvar(x, period, grid)
    # The relaxation holds relief at zero or more, where the replay lets it be a little less.
    slopes = np.abs(reactive.max_curves.c1) * x.fleet.is_relief
    room_mvar = REACTIVE_TOLERANCE_MVAR + summed(slopes) * POWER_TOLERANCE_MW
    other_low, other_high = np.vstack([grid.other_q_mvar[held], np.zeros((len(alone), 2))]).T
    q = program.variables(summed(low_mvar) + other_low - room_mvar, summed(high_mvar) + other_high + room_mvar)
    rows = balance[np.append(held, grid.unit_bus[alone])]
    program.put(rows, q, 1.0)
    is_priced = summed(reactive.is_priced) > 0
    program.enclose("reactive power", q[is_priced], rows[is_priced])

    curved = units[reactive.is_curved[units]]
    for sign, plain_mvar, curves in (
        (1.0, high_mvar, reactive.max_curves.negated()),
        (-1.0, low_mvar, reactive.min_curves),
    ):
        level_mvar = sign * summed(np.where(reactive.is_curved, 0.0, plain_mvar)) + room_mvar
        at, rows = (summed(reactive.is_curved) > 0) & np.isfinite(level_mvar), np.full(count, NONE)
        rows[at] = program.rows("unit_q", -np.inf, level_mvar[at], (q[at], sign))
        program.put_curves(rows[source[curved]], x.p[period, curved], at[source[curved]] * 1.0, curves.select(curved))
    return np.where(source == NONE, NONE, q[source])


def _widest_mvar(x: Dispatch, period: int, grid: Grid) -> tuple[Array, Array]:
    """Each unit's least and greatest Q at any output. A capability curve is straight between its hinges."""
    reactive, horizon, room_mw = x.fleet.reactive, x.horizon, 2 * POWER_TOLERANCE_MW
    ends_mw = horizon.low_mw[period] - room_mw, horizon.high_mw[period] + room_mw
    p_mw = np.clip(np.vstack([*ends_mw, reactive.min_curves.hinge_mw, reactive.max_curves.hinge_mw]), *ends_mw)
    plain = horizon.q_limits(reactive, period, p_mw[:1])
    low, high = (
        np.where(grid.controls_voltage | reactive.is_curved, own, scaled[0])
        for own, scaled in zip((reactive.q_min_mvar, reactive.q_max_mvar), plain, strict=True)
    )
    low = np.maximum(low, np.where(reactive.is_curved, reactive.min_curves(p_mw).min(axis=0), -np.inf))
    return low, np.minimum(high, np.where(reactive.is_curved, reactive.max_curves(p_mw).max(axis=0), np.inf))
