"""Solve the smooth program to a local optimum with Ipopt."""

import threading
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import casadi as ca
import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import POWER_TOLERANCE_MW
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution, WarmStart
from ceed_grid.solvers.nlp import inputs, outputs
from ceed_grid.solvers.nlp.formulation import Formulation, cap_sizes
from ceed_grid.solvers.run import Run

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
    "mumps_mem_percent": 100,  # it grows when it must; the default touches ten times the memory
}


def _from_near(barrier: float, push: float, steps: int) -> dict[str, Any]:
    pushes = dict.fromkeys((f"warm_start_{name}_push" for name in ("bound", "mult_bound", "slack_bound")), push)
    return {"warm_start_init_point": "yes", "mu_init": barrier, "max_iter": steps} | pushes


# For a round of the search over outages. A looser pivot tolerance misjudges the inertia of large networks.
_ROUND = {"min_refinement_steps": 0}
_STYLES: dict[str, dict[str, Any]] = {
    "cold": {"mu_strategy": "adaptive"},
    "careful": {"mu_strategy": "monotone", "mumps_permuting_scaling": 7, "mumps_scaling": 77},
    "warm": _from_near(1e-4, 1e-5, 60),
    "small step": _from_near(1e-3, 1e-3, 70) | _ROUND | {"tol": 1e-7, "compl_inf_tol": 1e-7},
    "large step": _from_near(1e-1, 1e-2, 90) | _ROUND | {"tol": 1e-6},
}
Style = Literal["cold", "careful", "warm", "small step", "large step"]
ELASTIC_TOLERANCE = 1e-7
_SMALL_EXCESS = 0.01
_MOST_TRIED_BOTH_WAYS = 4  # each costs two solves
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

    def __init__(self, problem: Problem, is_elastic: bool) -> None:
        self.form, self.watch = Formulation(problem, is_elastic), _Watch()
        self._nlp, self._derivatives = self.form.functions()
        self._solvers: dict[Style, Any] = {}

    def jacobian(self, x: Array, weights: Array) -> Any:
        with _MUMPS:
            return self._derivatives["jac_g"](x, weights)[1].sparse()

    def derivatives(self, optimum: WarmStart, weights: Array) -> tuple[Any, Any, Array]:
        """The upper triangle of the Lagrangian's Hessian, and the rows' Jacobian and values."""
        with _MUMPS:
            hessian = self._derivatives["hess_lag"](optimum.variables, weights, 1.0, optimum.row_multipliers)
            rows, jacobian = self._derivatives["jac_g"](optimum.variables, weights)
            return hessian.sparse(), jacobian.sparse(), np.array(rows).ravel()

    def solver(self, style: Style) -> Any:
        if style not in self._solvers:
            options = (
                _OPTIONS | self._derivatives | {"ipopt": _IPOPT | _STYLES[style], "iteration_callback": self.watch}
            )
            self._solvers[style] = ca.nlpsol("dispatch", "ipopt", self._nlp, options)
        return self._solvers[style]


def _structure(problem: Problem, is_elastic: bool) -> tuple[object, ...]:
    """Equal for the problems that one model serves, if they have the same security rows."""
    totals = problem.fleet, tuple(problem.quantities), tuple(cap_sizes(problem).items())
    ranges = tuple(array.tobytes() for array in (problem.hours, problem.p_min_mw, problem.p_max_mw, problem.is_on))
    reserve = None if problem.reserve_mw is None else (problem.reserve_mw > 0).tobytes()
    return (
        problem.networks,
        problem.formulas,
        (reserve, problem.stores, problem.commits is None),
        totals,
        ranges,
        is_elastic,
    )


def solve(
    problem: Problem, run: Run, start: Solution | None = None, *, elastic: bool = False, hold_setpoints: bool = False
) -> Solution:
    """Zones are ignored, and bounds must keep rippled units between two valve points.

    With `elastic` limits or security rows, `feasible` says that no slack was used, and `excess` how much was.
    `diverges` says that Ipopt failed even with elastic limits. `hold_setpoints` keeps the voltages and Q of `start`.
    """
    structure = _structure(problem, elastic)
    with _MUMPS:
        kept = run.models if problem.security is None else run.secure_model
        model = kept.get((structure, problem.security), lambda: Model(problem, elastic))
        model.watch.run, form = run, model.form
        scale = inputs.objective_scale(problem)
        own = inputs.bounds(form, problem) | {"p": inputs.weights(form, problem, scale)}
        x0 = inputs.first_point(form, problem, start)
        arguments = inputs.confined(form, problem, own, x0 if hold_setpoints else None)
        attempts: list[tuple[Style, dict[str, Any]]] = [("cold", {"x0": x0})]
        attempts.append(("careful", {"x0": x0 if problem.security else inputs.first_point(form, problem, None)}))
        if start is not None and start.warm is not None and start.warm.structure == structure:
            near = inputs.warm_point(form, start.warm, x0)
            style: Style = "warm"
            if form.security is not None:
                style = "small step" if near["x0"][form.security.slacks].sum() < _SMALL_EXCESS else "large step"
            attempts.insert(0, (style, near))
        answer, stats = _attempt(model, run, arguments, attempts)
        arguments, answer, stats = _one_way_at_a_time(model, run, problem, arguments, answer, stats)
        answer, stats = _without_waste(model, run, problem, arguments, answer, stats)
    optimum = WarmStart(structure, *(np.array(answer[name]).ravel() for name in ("x", "lam_x", "lam_g")))
    solution = outputs.solution(form, problem, optimum, is_confined=inputs.confines(own, arguments, optimum))
    if stats["success"] and not elastic:
        prices, abatement = outputs.prices(form, problem, optimum.row_multipliers / scale)
        unique = partial(outputs.unique_prices, form, problem, model.jacobian, optimum, own, scale)
        marginal = partial(outputs.marginal_emissions, form, problem, model.derivatives, optimum, arguments)
        solution = replace(
            solution, prices=prices, abatement=abatement, unique_prices=unique, marginal_emissions=marginal
        )
    steps = stats.get("iterations", {"obj": [], "inf_pr": []})
    return replace(
        solution,
        feasible=stats["success"] and max(solution.excess.values(), default=0.0) < ELASTIC_TOLERANCE,
        diverges=elastic and not stats["success"] and not run.should_stop(),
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
        hopeless = stats["return_status"] == "Infeasible_Problem_Detected" and not model.form.is_elastic
        if stats["success"] or run.should_stop() or (hopeless and style == "cold"):
            break
    return answer, stats


def _one_way_at_a_time(
    model: Model, run: Run, problem: Problem, arguments: dict[str, Array], answer: Any, stats: Any
) -> tuple[dict[str, Array], Any, Any]:
    """Where storage charges and discharges at once, as it may when energy is worth nothing, keep the greater."""
    form, is_lossy = model.form, np.array([store.one_way < 1 for store in problem.stores], dtype=bool)
    while stats["success"]:
        x = np.array(answer["x"]).ravel()
        both = (
            np.minimum(x[form.charging], x[form.discharging]) * problem.base_mw > POWER_TOLERANCE_MW / 10
        ) & is_lossy
        if not both.any():
            break
        arguments = arguments | {"ubx": arguments["ubx"].copy()}
        arguments["ubx"][np.where(x[form.charging] < x[form.discharging], form.charging, form.discharging)[both]] = 0.0
        answer, stats = _attempt(model, run, arguments, [("cold", {"x0": x}), ("careful", {"x0": x})])
    return arguments, answer, stats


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
