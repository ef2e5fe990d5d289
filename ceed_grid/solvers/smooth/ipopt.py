"""Solve the smooth program to a local optimum with Ipopt."""

import threading
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any, Literal

import casadi as ca
import numpy as np

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import POWER_TOLERANCE_MW
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution, WarmStart
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.smooth.elastic import Elastic
from ceed_grid.solvers.smooth.formulation import Formulation, cap_sizes
from ceed_grid.solvers.smooth.multipliers import other_multipliers

_OPTIONS = {"print_time": False, "no_nlp_grad": True, "calc_lam_p": False, "show_eval_warnings": False}
_OPTIONS["inputs_check"] = False  # CasADi would print its own warnings; Ipopt's status says the same
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or it would read any ipopt.opt in the working folder
    "max_iter": 400,
    "tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_iter": 5,
    "bound_relax_factor": 0.0,  # iterates must stay between valve points, and limits must hold exactly
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}
_STYLES: dict[str, dict[str, Any]] = {
    "cold": {"mu_strategy": "adaptive"},
    "brief": {"mu_strategy": "adaptive", "max_iter": 80},
    "careful": {"mu_strategy": "monotone", "mumps_permuting_scaling": 7, "mumps_scaling": 77},
    "warm": {
        "warm_start_init_point": "yes",
        "mu_init": 1e-4,
        "warm_start_bound_push": 1e-5,
        "warm_start_mult_bound_push": 1e-5,
        "warm_start_slack_bound_push": 1e-5,
        "max_iter": 60,
    },
}
Style = Literal["cold", "brief", "careful", "warm"]
# The objective is scaled to this slope per unit of output; breaking an elastic limit costs the second.
_SLOPE, _PENALTY = 10.0, 1e5
ELASTIC_TOLERANCE = 1e-7
_MOST_TRIED_BOTH_WAYS = 4  # each costs two solves
_UNIQUE = 1e-3  # the share by which other multipliers may differ from a price
_SERIALS = count()
_MUMPS = threading.Lock()  # it keeps global state


class _Watch(ca.Callback):
    """Stops Ipopt when the run is out of time or interrupted."""

    def __init__(self) -> None:
        ca.Callback.__init__(self)
        self.run: Run | None = None
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return ca.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        return [int(self.run is not None and self.run.should_stop())]


class Model:
    """A built program with its solvers. Problems that differ only in bounds, loads and weights share one."""

    def __init__(self, problem: Problem, elastic: Elastic) -> None:
        self.form, self.watch = Formulation(problem, elastic), _Watch()
        self.serial = next(_SERIALS)
        self._nlp, self._derivatives = self.form.functions()
        self._solvers: dict[Style, Any] = {}

    def jacobian(self, x: Array, weights: Array) -> Any:
        return self._derivatives["jac_g"](x, weights)[1].sparse()

    def solver(self, style: Style) -> Any:
        if style not in self._solvers:
            options = (
                _OPTIONS | self._derivatives | {"ipopt": _IPOPT | _STYLES[style], "iteration_callback": self.watch}
            )
            self._solvers[style] = ca.nlpsol("dispatch", "ipopt", self._nlp, options)
        return self._solvers[style]


def _structure(problem: Problem, elastic: Elastic) -> tuple[object, ...]:
    """Equal for the problems that one model serves."""
    physics = problem.networks, problem.formulas, problem.contingencies, problem.corrective_mw
    totals = problem.fleet, tuple(problem.quantities), tuple(cap_sizes(problem).items())
    ranges = tuple(array.tobytes() for array in (problem.hours, problem.p_min_mw, problem.p_max_mw, problem.is_on))
    return physics, totals, ranges, elastic


def solve(
    problem: Problem,
    run: Run,
    start: Solution | None = None,
    elastic: Elastic = "none",
    *,
    hold_setpoints: bool = False,
    brief: bool = False,
) -> Solution:
    """Zones are ignored, and bounds must keep rippled units between two valve points.

    With elastic limits, `feasible` says that none was used, `excess` how much was, and `diverges` that Ipopt failed.
    `hold_setpoints` keeps the voltage set-points and sgens' Q of `start`. `brief` makes one short attempt.
    """
    with _MUMPS:
        model = run.models.get(_structure(problem, elastic), lambda: Model(problem, elastic))
        model.watch.run = run
        scale = _SLOPE / (_typical_slope(problem) * problem.base_mw)
        arguments = _bounds(model.form, problem) | {"p": _weights(model.form, problem, scale)}
        x0 = _first_point(model.form, problem, start)
        if hold_setpoints and problem.network is not None:
            held = [state.vm[state.grid.holds_voltage] for state in model.form.intact]
            pinned = np.concatenate([*held, model.form.fixed_q[model.form.fixed_q >= 0]])
            arguments["lbx"][pinned] = arguments["ubx"][pinned] = x0[pinned]
        attempts: list[tuple[Style, dict[str, Any]]] = [("brief", {"x0": x0})]
        if not brief:
            attempts = [("cold", {"x0": x0}), ("careful", {"x0": _first_point(model.form, problem, None)})]
            if start is not None and (warm := start.warm) and warm.serial == model.serial:
                near = {"x0": warm.variables, "lam_x0": warm.bound_multipliers, "lam_g0": warm.row_multipliers}
                attempts.insert(0, ("warm", near))
        answer, stats = _attempt(model, run, arguments, attempts)
        answer, stats = _without_waste(model, run, problem, arguments, answer, stats)
    optimum = WarmStart(model.serial, *(np.array(answer[name]).ravel() for name in ("x", "lam_x", "lam_g")))
    x, multipliers = optimum.variables, optimum.row_multipliers / scale
    solution = _read(model.form, problem, x)
    if stats["success"] and elastic != "all":
        prices, abatement = _prices(model.form, problem, multipliers)
        unique = partial(_unique_prices, model, problem, optimum, arguments, scale)
        solution = replace(solution, prices=prices, abatement=abatement, unique_prices=unique)
    steps = stats.get("iterations", {"obj": [], "inf_pr": []})
    return replace(
        solution,
        feasible=stats["success"] and max(solution.excess.values(), default=0.0) < ELASTIC_TOLERANCE,
        diverges=elastic != "none" and not stats["success"] and not run.should_stop(),
        history=[
            {"stage": "ipopt", "iteration": k, "objective": value / scale, "violation": violation}
            for k, (value, violation) in enumerate(zip(steps["obj"], steps["inf_pr"], strict=True))
        ],
        warm=optimum if stats["success"] else None,
    )


def _attempt(
    model: Model, run: Run, arguments: dict[str, Array], attempts: list[tuple[Style, dict[str, Any]]]
) -> tuple[Any, Any]:
    """The answer and the statistics of the first attempt that settles the matter, or else of the last."""
    for style, first in attempts:
        answer = model.solver(style)(**arguments, **first)
        run.check_for_abort()  # CasADi swallows a KeyboardInterrupt
        stats = model.solver(style).stats()
        hopeless = stats["return_status"] == "Infeasible_Problem_Detected" and model.form.elastic == "none"
        if stats["success"] or run.should_stop() or (hopeless and style == "cold"):
            break
    return answer, stats


def _without_waste(
    model: Model, run: Run, problem: Problem, arguments: dict[str, Array], answer: Any, stats: Any
) -> tuple[Any, Any]:
    """Hold each two-way link that wastes power, as one may where prices are negative, to its better direction."""
    while stats["success"] and (wasteful := _wasteful_links(model.form, problem, answer, arguments)):
        choices = [[nearer for nearer, _ in wasteful]]
        if len(wasteful) <= _MOST_TRIED_BOTH_WAYS:
            choices = [[row] for row in wasteful[0]]
        tried = []
        for rows in choices:
            held = arguments | {"lbg": arguments["lbg"].copy()}
            held["lbg"][rows] = held["ubg"][rows]
            tried.append((held, *_attempt(model, run, held, [("cold", {"x0": answer["x"]})])))
        arguments, answer, stats = min(tried, key=lambda one: (not one[2]["success"], float(one[1]["f"])))
    return answer, stats


def _wasteful_links(form: Formulation, problem: Problem, answer: Any, arguments: dict[str, Array]) -> list[Array]:
    """For each that has no direction yet: the rows of its two directions, the nearer one first."""
    x, found = np.array(answer["x"]).ravel(), []
    for period, k in np.argwhere(form.backwards >= 0):
        link, rows = problem.fleet.links[k], np.array([form.forwards[period, k], form.backwards[period, k]])
        sender_mw, receiver_mw = x[form.p[period, [link.sender, link.receiver]]] * problem.base_mw
        is_free = (arguments["lbg"][rows] < arguments["ubg"][rows]).all()
        if is_free and link.received(sender_mw) - receiver_mw > POWER_TOLERANCE_MW / 10:
            found.append(rows[::-1] if sender_mw > link.turning_mw else rows)
    return found


def _typical_slope(problem: Problem) -> float:
    slopes = np.abs(problem.objective.slope(problem.fleet, np.vstack([problem.low_mw, problem.high_mw])))
    return float(np.median(slopes[slopes > 0]) * problem.hours.mean()) if slopes.any() else 1.0


def _weights(form: Formulation, problem: Problem, scale: float) -> Array:
    weights = np.zeros(form.objective.count)
    for name, weight in problem.objective.weights.items():
        weights[form.totals[name]] = weight * scale
    weights[form.penalty] = _PENALTY
    return weights


def _bounds(form: Formulation, problem: Problem) -> dict[str, Array]:
    base = problem.base_mw
    lbx, ubx, lbg, ubg = (
        np.concatenate(b) for rows in (form.variables, form.constraints) for b in (rows.low, rows.high)
    )
    lbx[form.p], ubx[form.p] = problem.low_mw / base, problem.high_mw / base
    for name, cap in problem.caps.items():
        ubg[form.caps[name]] = cap / form.cap_sizes[name]
    if problem.network is None:
        fixed_mw = np.array([formula.b00 for formula in problem.formulas])
        lbg[form.balance] = ubg[form.balance] = -(problem.demand_mw + fixed_mw) / base
    else:
        loads = [state.grid.consumption_mva(problem.load_scale[state.period]) / base for state in form.intact]
        reactive = problem.fleet.reactive
        for period, q in enumerate(form.fixed_q):
            plain, cut = (q >= 0) & ~reactive.is_curved, (q >= 0) & reactive.is_tied & reactive.is_pinched
            lbx[q[cut]], ubx[q[cut]] = reactive.q_min_mvar[cut] / base, reactive.q_max_mvar[cut] / base
            low, high = problem.q_limits(period, problem.low_mw[period])
            lbx[q[plain]], ubx[q[plain]] = low[plain] / base, high[plain] / base
        for state in form.intact + form.after:
            live, load = state.balance >= 0, loads[state.period]
            lbg[state.balance[live]] = ubg[state.balance[live]] = -np.array([load.real, load.imag])[live]
    return {"lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg}


def _first_point(form: Formulation, problem: Problem, start: Solution | None) -> Array:
    x = np.zeros(form.variables.count)
    p_mw = problem.shared_evenly() if start is None else start.p_mw
    x[form.p] = p_mw / problem.base_mw
    if problem.network is not None:
        q_mvar = (problem.setpoints(p_mw) if start is None else start.points).q_mvar
        x[form.fixed_q[form.fixed_q >= 0]] = q_mvar[form.fixed_q >= 0] / problem.base_mw
        for state in form.after + form.intact:  # the intact states come last, and so set what they share
            grid = form.intact[state.period].grid
            if start is None or start.voltage is None:
                x[state.vm], x[state.va] = np.clip(1.0, grid.limits.vm_min_pu, grid.limits.vm_max_pu), grid.idle_angle
            else:
                x[state.vm], x[state.va] = start.voltage[state.period]
            if state.contingency is not None:
                after = state.contingency.outage.outputs(p_mw[state.period]) / problem.base_mw
                x[state.p[state.p >= 0]] = after[state.p >= 0]
    for terms in form.curve_terms:
        terms.start(x)
    return x


def _read(form: Formulation, problem: Problem, x: Array) -> Solution:
    base, network = problem.base_mw, problem.network
    p_mw = problem.fleet.with_received(np.clip(x[form.p] * base, problem.low_mw, problem.high_mw))
    excess = {state: float(x[np.concatenate(slacks)].max(initial=0.0)) for state, slacks in form.slacks.items()}
    solution = Solution(problem.setpoints(p_mw), False, excess=excess)
    if network is not None:
        intact = form.intact
        vm_pu, va = x[np.array([state.vm for state in intact])], x[np.array([state.va for state in intact])]
        unit_q = np.array([state.unit_q for state in intact])
        is_known = (form.fixed_q >= 0) | (problem.fleet.reactive.is_priced & problem.is_on)
        q_mvar = np.where(is_known, x[unit_q] * base, 0.0)
        shifts_mw = {}
        for state in form.after if problem.corrective_mw else ():
            assert state.contingency is not None
            outage = state.contingency.outage
            moved = (state.p >= 0) & ~state.grid.is_slack
            shifts_mw[state.contingency] = (x[state.p] * base - outage.outputs(p_mw[state.period])) * moved
        points = Setpoints(p_mw, np.vstack([s.grid.unit_voltages(vm_pu[[s.period]]) for s in intact]), q_mvar)
        solution = replace(solution, points=points, voltage=np.stack([vm_pu, va], axis=1), shifts_mw=shifts_mw)
    return solution


def _by_bus(form: Formulation, problem: Problem, multipliers: Array) -> Array:
    """For each MWh, shaped (periods, buses)."""
    balance = np.array([state.balance[0] for state in form.intact]) if form.intact else form.balance[:, None]
    prices = multipliers[balance]
    for state in form.after:  # more load at a bus is more load after each outage too
        prices[state.period] += multipliers[state.balance[0]] * (state.balance[0] >= 0)
    return prices / (problem.base_mw * problem.hours[:, None])


def _prices(form: Formulation, problem: Problem, multipliers: Array) -> tuple[Array, dict[str, float]]:
    abatement = {name: max(float(multipliers[row[0]]), 0.0) / form.cap_sizes[name] for name, row in form.caps.items()}
    return _by_bus(form, problem, multipliers), abatement


def _unique_prices(
    model: Model, problem: Problem, optimum: WarmStart, arguments: dict[str, Array], scale: float
) -> tuple[Array, dict[str, float]]:
    form, multipliers = model.form, optimum.row_multipliers
    with _MUMPS:
        jacobian = model.jacobian(optimum.variables, arguments["p"])
    changes = other_multipliers(jacobian, optimum, arguments, _SLOPE)
    prices, abatement = _prices(form, problem, multipliers / scale)
    doubt = np.max([np.abs(_by_bus(form, problem, change)) for change in changes], axis=0)
    prices[doubt > _UNIQUE * _SLOPE / (problem.base_mw * problem.hours[:, None])] = np.nan
    for name, (row,) in form.caps.items():
        if np.abs(changes[:, row]).max() > _UNIQUE * _SLOPE:
            abatement[name] = np.nan
    return prices, abatement
