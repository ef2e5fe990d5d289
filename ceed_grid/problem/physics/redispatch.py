"""How the outputs change after an outage, as variables of a linear program."""

import numpy as np

from ceed_grid.grid.arrays import Grid
from ceed_grid.grid.outages import Contingency
from ceed_grid.model.arrays import Array
from ceed_grid.problem.marks import Mark
from ceed_grid.problem.program import NONE, Dispatch, Program


def output_changes(
    program: Program,
    x: Dispatch,
    contingency: Contingency,
    after: Grid,
    corrective_mw: float,
    shift_price: float,
    price: float | None,
) -> Array:
    """By unit: its share of what is lost, plus its corrective move. The caller ties the slacks' to the network.

    `price` is that of passing a unit's limit.
    """
    (period, outage), fleet, horizon = contingency, x.fleet, x.horizon
    p, is_lost = x.p[period], np.isin(np.arange(len(fleet)), outage.lost)
    pickup = np.zeros((0, len(fleet))) if outage.pickup is None else outage.pickup
    shifts = horizon.can_redispatch(fleet)[period] & ~is_lost & ~after.is_slack & (corrective_mw > 0)
    moves = pickup.any(axis=0) | shifts | after.is_slack
    change, rows = np.full((2, len(fleet)), NONE)
    change[moves] = program.variables(np.full(moves.sum(), -np.inf), np.inf)
    rows[moves & ~after.is_slack] = program.define("change", 0.0, 0.0, (change[moves & ~after.is_slack], -1.0))
    for unit, shares in zip(outage.lost, pickup, strict=True):
        program.put(rows[unit], p[unit], -1.0)
        takes = shares > 0
        if x.switching is not None and horizon.committing[takes].any():
            program.put(rows[takes], _shares_of_those_on(program, x, period, unit, shares, price), 1.0)
        else:
            program.put(rows[takes], p[unit], shares[takes])
    if shifts.any():
        x.shifts[contingency] = up_and_down = np.full((2, len(fleet)), NONE)
        up_and_down[:, shifts] = program.variables(np.zeros((2, shifts.sum())), corrective_mw)
        program.put(rows, up_and_down, np.array([[1.0], [-1.0]]))
        program.charge(up_and_down[:, shifts], shift_price)

    at = moves & ~is_lost & ("unit_p" not in after.limits.unmonitored)
    output, least_mw, most_mw = (
        ((p[at], 1.0), (change[at], 1.0)),
        horizon.p_min_mw[period, at],
        horizon.p_max_mw[period, at],
    )
    if x.switching is None:
        limits = program.rows("unit_p after an outage", least_mw, most_mw, *output, price=price)
        program.marks.append(Mark("unit_p", fleet.names, limits, period, np.flatnonzero(at), outage=outage.name))
    else:
        on = x.switching.on[period, at]
        program.rows("unit_p after an outage", 0.0, np.inf, *output, (on, -least_mw), price=price)
        program.rows("unit_p after an outage", -np.inf, 0.0, *output, (on, -most_mw), price=price)
    return change


def _shares_of_those_on(
    program: Program, x: Dispatch, period: int, unit: int, shares: Array, price: float | None
) -> Array:
    """taken = share x level x on for each unit that has a share, and together they take the lost output.

    McCormick's rows give that product exactly, since `on` is a binary.
    """
    assert x.switching is not None
    on, shares = x.switching.on[period, shares > 0], shares[shares > 0]
    low, high = (
        np.array([min(x.horizon.p_min_mw[period, unit], 0), max(x.horizon.p_max_mw[period, unit], 0)]) / shares.min()
    )
    level, taken = program.variables(low, high), program.variables(np.full(len(shares), -np.inf), np.inf)
    program.define("share", 0.0, np.inf, (taken, 1.0), (on, -shares * low))
    program.define("share", -np.inf, 0.0, (taken, 1.0), (on, -shares * high))
    program.define("share", -np.inf, -shares * low, (taken, 1.0), (level, -shares), (on, -shares * low))
    program.define("share", -shares * high, np.inf, (taken, 1.0), (level, -shares), (on, -shares * high))
    program.put(program.rows("lost output", 0.0, 0.0, (x.p[period, [unit]], -1.0), price=price), taken, 1.0)
    return taken
