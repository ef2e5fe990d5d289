"""`front`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from ceed_grid.model import pareto
from ceed_grid.model.errors import InputError
from ceed_grid.model.fleet import COST
from ceed_grid.model.objective import Objective, check_quantity, default_objectives
from ceed_grid.model.options import Options
from ceed_grid.model.values import count, words
from ceed_grid.prepare.study import Study
from ceed_grid.prepare.workbench import prepare
from ceed_grid.problem.penalties import with_penalties
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.readers.time.days import Times
from ceed_grid.results.outcomes import Front, Result, Schedule
from ceed_grid.results.records import RELAXED
from ceed_grid.solvers import methods
from ceed_grid.solvers.fronts import Point, Tracer, bounding_problems, front_values, nondominated
from ceed_grid.solvers.run import Run
from ceed_grid.studies.losses import fitted_formula
from ceed_grid.studies.search import Search, begin_search, proof_for
from ceed_grid.verify.verdict import closing, judge

if TYPE_CHECKING:
    from ceed_grid.studies.proof import Proof

DEFAULT_POINTS = {"auto": 50, "weighted": 11, "schedule": 10}
# How long each point of a non-convex front pursues its proof: in one period, and over a horizon.
_POINT_SECONDS = (1.5, 8.0)


def front(
    case: Any,
    *,
    objectives: str | Iterable[str] | None = None,
    points: int | None = None,
    profile: Any = None,
    day: str | None = None,
    from_day: str | None = None,
    to_day: str | None = None,
    date_order: str | None = None,
    **options: Unpack[Options],
) -> Front:
    """Trace the Pareto front of two or more `objectives` (default: cost and the first pollutant).

    `points` is the most points wanted. With a `profile` each point is a schedule. Options are those of `solve`.
    """
    study = prepare(case, options, profile, Times(day, from_day, to_day, date_order), own_profile=True)
    names, goals = front_objectives(study, objectives)
    most = None if points is None else count("--points", points, len(names), 10_000)
    study = replace(study, problem=replace(study.problem, objective=goals[0]))
    study.inputs.update({"objectives": names} if most is None else {"objectives": names, "points": most})
    run = Run(study.options)
    with run.interruptible():
        proof = proof_for(study, run, most or DEFAULT_POINTS["auto"])
        search = begin_search(study, run, objectives=len(names), proof=proof)
        with run.step(0, 2):
            traced = _trace(study, search, names, goals, most)
            traced = traced if proof is None else _proved(proof, search, names, goals, traced)
        shared = methods.chosen(run, study.problem).front is not None  # one search, and so one history, for all points
        replayed: dict[int, Result | Schedule] = {}
        for k in _ends_first(len(traced)):
            if len(replayed) > 1 and run.is_overdue():
                run.note(f"replayed {len(replayed)} of the {len(traced)} points found, and left the others out")
                break
            problem, solution = traced[k]
            if problem.objective is not goals[0]:  # its prices are in another objective's units
                solution = solution.unpriced()
            solution = replace(solution, history=[]) if shared else solution
            goal = 0 if proof is None else goals.index(problem.objective)
            own = replace(study, problem=replace(study.problem, objective=goals[goal]))
            result = judge(own, solution, search.context(priced=k == 0), replace(problem, objective=goals[goal]))
            replayed[k] = result if proof is None else replace(result, bound_on=names[goal])
            run.report(0.5 + 0.5 * len(replayed) / len(traced))
    results, traced = [replayed[k] for k in sorted(replayed)], [traced[k] for k in sorted(replayed)]
    if most is not None and len(results) < most and traced[0][1].feasible and not run.stopped_by:
        run.note(f"found {len(results)} distinct non-dominated points, of the {most} asked for")
    values = front_values(study.problem, names, goals[0], traced)
    # The compromise is taken among the points that hold every limit, or else every hard one, if any does.
    standing = np.array([result.ok * 2 + (result.status == RELAXED) for result in results])
    able = np.flatnonzero(standing == standing.max())
    best, shared_fields = int(able[pareto.fuzzy_compromise(values[able])]), closing(study, search.context(priced=False))
    own_notes = [note for note in results[best].notes if note not in shared_fields["notes"]]
    shared_fields["notes"] += [f"at the best compromise, {note}" for note in own_notes]
    return Front(
        objectives=names,
        compromise_index=best,
        points=[replace(result, notes=[], inputs={}, changes=pd.DataFrame()) for result in results],
        history=pd.DataFrame(traced[0][1].history if shared else []),
        **shared_fields,
    )


def _proved(
    proof: "Proof", search: Search, names: list[str], goals: list[Objective], traced: list[Point]
) -> list[Point]:
    """Each point with the problem that its claim is about. A point that was improved may have passed another."""
    problem = search.study.problem
    asked = bounding_problems(problem, names, goals, traced)
    proved = list(zip((own for own, _ in asked), proof.of(asked, search.restarted), strict=True))
    return nondominated(problem, names, goals[0], proved)


def _ends_first(count: int) -> list[int]:
    """Every position, in an order whose beginning always spans the front evenly."""
    return sorted(range(count), key=lambda k: (0 < k < count - 1, -(k & -k) * (0 < k < count - 1), k))


def front_objectives(study: Study, given: str | Iterable[str] | None) -> tuple[list[str], list[Objective]]:
    fleet, options = study.problem.fleet, study.options
    if options["objective"] != COST:
        raise InputError("a front takes --objectives, not --objective")
    names = default_objectives(fleet) if given is None else [name.lower() for name in words(given)]
    if len(set(names)) < max(len(names), 2):
        raise InputError("--objectives needs two or more different names, such as cost,nox")
    for name in names:
        check_quantity(fleet, name, study.case.notes)
    goals = [with_penalties(study.problem, Objective.of(fleet, name), options) for name in names]
    if options["prices"]:
        if names[0] != COST:
            raise InputError("--price adds to cost, so cost must be the first of --objectives")
        goals[0] = study.problem.objective
    return names, goals


def _trace(study: Study, search: Search, names: list[str], goals: Sequence[Objective], most: int | None) -> list[Point]:
    problem, method, run = study.problem, study.options["method"], search.run
    pool: list[Solution] = []

    def population(evolve: methods.Routines) -> list[Solution]:
        search_front = evolve.front
        assert search_front is not None
        if study.derives_losses:  # one search spans the whole front, so it gets one formula that does too
            formulas = (fitted_formula(study, run),)
            return [
                replace(s, formulas=formulas) for s in search_front(problem.with_physics(formulas=formulas), goals, run)
            ]
        return search.searched(problem, lambda secured: search_front(secured, goals, run))

    def solve(point: Problem, start: Solution | None) -> Solution:
        if method != "auto":
            return search.by_method(point)
        from ceed_grid.solvers import auto

        # The ends are worth more time than the points between them.
        seconds = _POINT_SECONDS[problem.periods > 1] * (4 if start is None else 1)
        return search.by_auto(point, start, lambda p, near: auto.solve(p, run, near, seconds=seconds, pool=pool))

    tracer = Tracer(problem, names, goals, solve, run, search.estimator())
    if methods.chosen(run, problem).front:
        points = tracer.best_of([(problem, solution) for solution in population(methods.chosen(run, problem))], most)
        return tracer.refined(points, search.polished) if study.options["polish"] else points
    if method != "auto":
        return tracer.by_weights(most or DEFAULT_POINTS["weighted"])
    if (
        problem.nonconvex
        and problem.periods == 1
        and problem.horizon.commits is None
        and (problem.is_ac or len(names) > 2)
    ):
        pool += [solution for solution in population(methods.published("nsga2", problem)) if solution.feasible]
    return tracer.by_caps(most or DEFAULT_POINTS["auto" if study.labels is None else "schedule"], pool)
