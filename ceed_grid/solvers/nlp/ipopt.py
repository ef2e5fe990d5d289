"""Solve the smooth program to a local optimum with Ipopt."""

import threading
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import casadi as ca
import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution, WarmStart
from ceed_grid.solvers.nlp import inputs, outputs
from ceed_grid.solvers.nlp.formulation import Formulation, Stated
from ceed_grid.solvers.nlp.pairs import Attempt, one_of_each_pair
from ceed_grid.solvers.nlp.security_terms import Region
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
# Ipopt scales the objective by its steepest slope, so beside a high price it would stop short in the costs.
_BESIDE_HIGH_PRICES = {"compl_inf_tol": 1e-8, "acceptable_iter": 15}
Style = Literal["cold", "careful", "warm", "small step", "large step"]
ELASTIC_TOLERANCE = 1e-7
_SMALL_EXCESS = 0.01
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

    def __init__(self, form: Formulation) -> None:
        self.form, self.watch = form, _Watch()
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
            own = _IPOPT | (_BESIDE_HIGH_PRICES if self.form.problem.objective.penalty_weight else {}) | _STYLES[style]
            options = _OPTIONS | self._derivatives | {"ipopt": own, "iteration_callback": self.watch}
            self._solvers[style] = ca.nlpsol("dispatch", "ipopt", self._nlp, options)
        return self._solvers[style]


def solve(
    problem: Problem,
    run: Run,
    start: Solution | None = None,
    *,
    elastic: bool = False,
    region: Region | None = None,
    hold_setpoints: bool = False,
) -> Solution:
    """Zones are ignored, and bounds must keep rippled units between two valve points.

    With `elastic` limits or security rows, `feasible` says that no slack was used, and `excess` how much was.
    `diverges` says that Ipopt failed even with elastic limits. `hold_setpoints` keeps the voltages and Q of `start`.
    """
    stated, scale = Stated.of(problem), inputs.objective_scale(problem)
    structure, security = stated.structure(elastic), problem.ac.security if problem.is_ac else None
    with _MUMPS:
        kept = run.models if security is None else run.secure_model
        model = kept.get((structure, security, region), lambda: Model(Formulation(stated, elastic, region)))
        model.watch.run, form = run, model.form
        own = inputs.bounds(form, stated) | {"p": inputs.weights(form, problem, scale)}
        x0 = inputs.first_point(form, problem, start)
        arguments = inputs.confined(form, own, region, x0 if hold_setpoints else None)
        free = _attempt(model, run, arguments, _first_points(form, problem, x0, start, structure))

        def again(bounds: dict[str, Array], x: Array) -> Attempt:
            return _attempt(model, run, bounds, [("cold", {"x0": x}), ("careful", {"x0": x})])

        last = one_of_each_pair(stated, free, again, None if start is None else start.sides)
    stats, optimum = last.stats, WarmStart(structure, *(last.values(name) for name in ("x", "lam_x", "lam_g")))
    solution = outputs.solution(form, stated, optimum, is_confined=inputs.confines(own, arguments, optimum))
    if stats["success"] and not elastic:
        multipliers = optimum.row_multipliers / scale
        prices, abatement = outputs.prices(form, problem, multipliers)
        solution = replace(
            solution,
            prices=prices,
            reactive_prices=outputs.reactive_prices(form, problem, multipliers),
            abatement=abatement,
            duals=stated.program.by_name(multipliers / problem.base_mw),
            true_prices=partial(outputs.true_prices, form, stated, model.jacobian, optimum, own, scale),
            marginal_emissions=partial(
                outputs.marginal_emissions, form, problem, model.derivatives, optimum, last.bounds
            ),
        )
    steps = stats.get("iterations", {"obj": [], "inf_pr": []})
    return replace(
        solution,
        feasible=stats["success"] and max(solution.excess.values(), default=0.0) < ELASTIC_TOLERANCE,
        diverges=elastic and not stats["success"] and not run.should_stop(),
        guessed_sides=last.is_worse_than(free),
        history=[
            {"stage": "ipopt", "iteration": k, "objective": value / scale, "violation": violation}
            for k, (value, violation) in enumerate(zip(steps["obj"], steps["inf_pr"], strict=True))
        ],
        warm=optimum if stats["success"] else None,
    )


def _first_points(
    form: Formulation, problem: Problem, x0: Array, start: Solution | None, structure: tuple[object, ...]
) -> list[tuple[Style, dict[str, Any]]]:
    """In the order in which they are tried."""
    last_resort = x0 if form.security else inputs.first_point(form, problem, None)
    points: list[tuple[Style, dict[str, Any]]] = [("cold", {"x0": x0}), ("careful", {"x0": last_resort})]
    if start is None or start.warm is None or start.warm.structure != structure:
        return points
    near = inputs.warm_point(form, start.warm, x0)
    style: Style = "warm"
    if form.security is not None:
        style = "small step" if near["x0"][form.security.slacks].sum() < _SMALL_EXCESS else "large step"
    return [(style, near), *points]


def _attempt(model: Model, run: Run, bounds: dict[str, Array], points: list[tuple[Style, dict[str, Any]]]) -> Attempt:
    """From the first of these points that settles the matter, or else from the last."""
    for style, first in points:
        answer = model.solver(style)(**bounds, **first)
        run.check_for_abort()  # CasADi swallows a KeyboardInterrupt
        stats = model.solver(style).stats()
        hopeless = stats["return_status"] == "Infeasible_Problem_Detected" and not model.form.is_elastic
        if stats["success"] or run.should_stop() or (hopeless and style == "cold"):
            break
    return Attempt(bounds, answer, stats)
