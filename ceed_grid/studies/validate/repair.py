"""--repair."""

from dataclasses import replace
from typing import cast

import numpy as np

from ceed_grid.model.curves import Curves
from ceed_grid.model.methods import METHODS
from ceed_grid.model.objective import Objective
from ceed_grid.prepare.study import Study
from ceed_grid.problem.penalties import with_penalties
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.reach import within_reach
from ceed_grid.problem.solution import Solution
from ceed_grid.results.outcomes import Result
from ceed_grid.runtime.plain import plain
from ceed_grid.solvers.run import Run
from ceed_grid.studies.search import begin_search
from ceed_grid.verify.verdict import judge

_DISTANCE = "squared distance"


def repaired(study: Study, asked: Study, given: Solution, checked: Result, run: Run) -> Result:
    """`study` is what is searched. It is narrower than `asked` where it keeps the units that the dispatch has on."""
    problem, is_unit, result = study.problem, study.problem.fleet.is_unit, checked
    target_mw = np.append(checked.units["p_mw"].to_numpy(), given.p_mw[0, ~is_unit])
    if not checked.ok:
        # A unit that stops pays no curve, so its curve leaves out the constant that it owes either way.
        constant = target_mw**2 * ~problem.horizon.committing
        terms = np.array([constant, -2 * target_mw, np.ones(len(target_mw))]) * ~problem.fleet.is_relief
        distance = Curves.quadratic(*terms)
        fleet = replace(problem.fleet, curves={**problem.fleet.curves, _DISTANCE: distance})
        nearest = replace(problem, fleet=fleet)
        nearest = replace(nearest, objective=with_penalties(nearest, Objective.of(fleet, _DISTANCE), study.options))
        nearest = nearest if nearest.horizon.is_open else within_reach(nearest)
        question = nearest if study.problem is asked.problem else replace(asked.problem, fleet=fleet)
        if not isinstance(problem.physics, OnNetwork) or not METHODS[study.options["method"]].moves_controls:
            nearest = replace(nearest, horizon=nearest.horizon.holding(fleet.is_linked, given.p_mw))
        with run.interruptible():
            search = begin_search(replace(study, problem=nearest), run)
            solution = search.solve().unpriced()
            # Only a proof carries over, since a bound is on the distance.
            question = replace(question, objective=problem.objective)
            result = cast(Result, judge(study, solution, search.context(priced=False), question))
    change_mw = result.units["p_mw"].to_numpy() - target_mw[is_unit]
    comparison = {
        "distance_mw": float(np.linalg.norm(change_mw)),
        "change_mw": dict(zip(study.case.fleet.names, change_mw.tolist(), strict=True)),
        "extra": {name: result.total(name) - checked.total(name) for name in problem.fleet.reported},
        "original": {name: plain(getattr(checked, name)) for name in ("status", "cost", "emissions", "violations")},
    }
    return replace(result, repair=comparison)
