"""Solve the smooth program to a local optimum with Ipopt."""

from dataclasses import replace
from functools import partial
from typing import Any

from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution, WarmStart
from ceed_grid.solvers.nlp import inputs, outputs
from ceed_grid.solvers.nlp.formulation import Formulation, Stated
from ceed_grid.solvers.nlp.model import MUMPS, Model, Style
from ceed_grid.solvers.nlp.pairs import Attempt, one_of_each_pair
from ceed_grid.solvers.nlp.security_terms import Region
from ceed_grid.solvers.run import Run

ELASTIC_TOLERANCE = 1e-7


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
    with MUMPS:
        kept = run.models if security is None else run.secure_model
        model = kept.get(
            (structure, security, region),
            lambda: Model(Formulation(stated, elastic, region), lean=security is not None),
        )
        form = model.form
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
    styles: list[Style] = ["warm"] if form.security is None else ["bold round", "round"]
    return [(style, near) for style in styles] + points


def _attempt(model: Model, run: Run, bounds: dict[str, Array], points: list[tuple[Style, dict[str, Any]]]) -> Attempt:
    """From the first of these points that settles the matter, or else from the last."""
    for style, first in points:
        found = model.attempt(run, style, bounds, first)
        hopeless = found.stats["return_status"] == "Infeasible_Problem_Detected" and not model.form.is_elastic
        if found.stats["success"] or run.should_stop() or (hopeless and style == "cold"):
            break
    return found
