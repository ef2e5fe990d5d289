"""What one solve gives a built program: weights, bounds and a first point."""

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.problem.penalties import firmness
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.program import mw_per_measure
from ceed_grid.problem.solution import Solution, WarmStart
from ceed_grid.solvers.nlp.formulation import Formulation, Stated
from ceed_grid.solvers.nlp.security_terms import Region

# The objective is scaled to this slope per unit of output; breaking an elastic limit costs the second.
SLOPE, PENALTY = 10.0, 1e5
_PRESSING = 0.02  # the multiplier at which a bound counts as holding the optimum back


def objective_scale(problem: Problem) -> float:
    return SLOPE / (problem.typical_price * problem.base_mw)


def weights(form: Formulation, problem: Problem, scale: float) -> Array:
    weights = np.zeros(form.objective.count)
    for name, weight in problem.objective.weights.items():
        weights[form.totals[name]] = weight * scale
    weights[[form.charges, form.penalty, form.security_cost]] = scale, PENALTY * firmness(problem), 1.0
    return weights


def bounds(form: Formulation, stated: Stated) -> dict[str, Array]:
    problem, program, base = stated.problem, stated.program, stated.problem.base_mw
    lbx, ubx, lbg, ubg = (
        np.concatenate(b) for rows in (form.variables, form.constraints) for b in (rows.low, rows.high)
    )
    lbx[: program.size], ubx[: program.size] = (bound / base for bound in program.columns[:2])
    lbg[: program.height], ubg[: program.height] = (limit / base for limit in program.limits)
    for name, most in program.total_limits.items():
        ubg[form.caps[name]] = most / form.cap_sizes[name]
    if problem.is_ac:
        loads = [state.grid.consumption_mva(problem.horizon.load_scale[state.period]) / base for state in form.states]
        reactive = problem.fleet.reactive
        for period, q in enumerate(form.fixed_q):
            plain, cut = (q >= 0) & ~reactive.is_curved, (q >= 0) & reactive.is_tied & reactive.is_pinched
            lbx[q[cut]], ubx[q[cut]] = reactive.q_min_mvar[cut] / base, reactive.q_max_mvar[cut] / base
            low, high = problem.horizon.q_limits(problem.fleet.reactive, period, problem.horizon.low_mw[period])
            lbx[q[plain]], ubx[q[plain]] = low[plain] / base, high[plain] / base
        places = (
            problem.physics.settings_range(problem.horizon) - problem.physics.devices.middle
        ) / problem.physics.devices.half
        for state, load in zip(form.states, loads, strict=True):
            lbx[state.settings], ubx[state.settings] = places[:, state.period]
            lbg[state.balance] = ubg[state.balance] = -np.array([load.real, load.imag])
    return {"lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg}


def first_point(form: Formulation, problem: Problem, start: Solution | None) -> Array:
    x = np.zeros(form.variables.count)
    p_mw = problem.shared_evenly() if start is None else start.p_mw
    x[form.p] = p_mw / problem.base_mw
    if problem.is_ac:
        q_mvar = (problem.setpoints(p_mw) if start is None else start.points).q_mvar
        x[form.fixed_q[form.fixed_q >= 0]] = q_mvar[form.fixed_q >= 0] / problem.base_mw
        for state in form.states:
            grid = state.grid
            if grid.devices:
                settings = start.points.settings if start is not None else None
                x[state.settings] = (
                    (grid.devices.own if settings is None else settings[state.period]) - grid.devices.middle
                ) / grid.devices.half
            if start is None or start.voltage is None:
                x[state.vm], x[state.va] = np.clip(1.0, grid.limits.vm_min_pu, grid.limits.vm_max_pu), grid.idle_angle
            else:
                x[state.vm], x[state.va] = start.voltage[state.period]
    for kind, amounts in start.allowances.items() if start is not None else ():
        if (columns := form.allowances.get(kind)) is not None and columns.shape == amounts.shape:
            x[columns[columns >= 0]] = amounts[columns >= 0] * mw_per_measure(kind, problem.base_mw) / problem.base_mw
    for terms in form.curve_terms:
        terms.start(x)
    if form.security is not None:
        for column, (contingency, unit) in zip(form.security.shifts, form.security.given.shifts, strict=True):
            if start is not None and contingency in start.shifts_mw:
                x[column] = start.shifts_mw[contingency][unit] / problem.base_mw
        form.security.start(x)
    return x


def warm_point(form: Formulation, warm: WarmStart, first: Array) -> dict[str, Array]:
    """An earlier optimum, which may have had other security rows."""
    variables, rows = form.own_size
    x, of_bounds, of_rows = first.copy(), np.zeros(len(first)), np.zeros(form.constraints.count)
    x[:variables], of_bounds[:variables] = warm.variables[:variables], warm.bound_multipliers[:variables]
    of_rows[:rows] = warm.row_multipliers[:rows]
    if form.security is not None:
        form.security.start(x)
        form.security.start_multipliers(of_bounds, of_rows)
    return {"x0": x, "lam_x0": of_bounds, "lam_g0": of_rows}


def confined(
    form: Formulation, own: dict[str, Array], region: Region | None, held_at: Array | None
) -> dict[str, Array]:
    """The bounds within the trust region, and with the voltages and Q of `held_at` kept."""
    low, high = own["lbx"].copy(), own["ubx"].copy()
    if region is not None:
        for columns, span in ((form.p, region.p_mw / form.base_mw), ([s.vm for s in form.states], region.vm_pu)):
            at = np.array(columns)
            low[at], high[at] = np.clip(span, low[at], high[at])
    if held_at is not None and form.states:
        held = [state.vm[state.grid.holds_voltage] for state in form.states]
        pinned = np.concatenate([*held, *(state.settings for state in form.states), form.fixed_q[form.fixed_q >= 0]])
        low[pinned] = high[pinned] = held_at[pinned]
    return own | {"lbx": low, "ubx": high}


def confines(own: dict[str, Array], narrowed: dict[str, Array], optimum: WarmStart) -> bool:
    """Whether a bound that is not the problem's own holds the optimum back."""
    pressure = optimum.bound_multipliers
    is_added = np.where(pressure > 0, narrowed["ubx"] < own["ubx"], narrowed["lbx"] > own["lbx"])
    return bool((np.abs(pressure[is_added]) > _PRESSING).any())
