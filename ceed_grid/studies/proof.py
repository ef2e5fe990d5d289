"""`--prove`: bound a dispatch that any method has found, or prove that there is none."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from ceed_grid.prepare.study import Study
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Claim, Solution
from ceed_grid.solvers.auto import PROOF_SECONDS
from ceed_grid.solvers.conic.program import NotRelaxed
from ceed_grid.solvers.conic.prover import AcProver, Restart, left_out_note
from ceed_grid.solvers.fronts import Point
from ceed_grid.solvers.milp import lower_bound
from ceed_grid.solvers.run import Run

_COMMIT = "the relaxation takes the units that run as given, and --commit chooses them"


class Proof:
    """It is made before the search, so that it can keep a part of the time limit for itself."""

    def __init__(self, study: Study, run: Run, points: int = 1) -> None:
        self._study, self._run, self._ac, self._is_possible = study, run, None, False
        try:
            _require_a_true_bound(study)
            self._ac = AcProver(study.problem, run) if study.problem.is_ac else None
        except NotRelaxed as reason:
            return run.note(_none_given(reason))
        self._is_possible = True
        if self._ac is not None:
            run.set_aside(self._ac.seconds * points)
        elif study.options["method"] != "auto":
            run.set_aside(np.inf)

    def of_infeasibility(self) -> str | None:
        """Why no dispatch exists, if that can be proved before any search."""
        if self._ac is None:
            return None
        with self._run.time_set_aside():
            return self._claim(self._study.problem, None, None, 0.0, self._run.seconds_left)[0].proof

    def of(self, points: Sequence[Point], restart: Restart | None) -> list[Solution]:
        """Each solution with a claim about its problem. With `restart`, a better one may take its place."""
        run = self._run
        if not self._is_possible:
            return [solution for _, solution in points]
        cores = run.options["jobs"] or os.cpu_count() or 1
        threads = 1 if self._ac is None else min(cores, len(points), self._ac.at_once)  # Clarabel frees Python's lock

        def proved(position: int) -> tuple[Solution, list[str]]:
            problem, found = points[position]
            limit_s = run.seconds_left / np.ceil((len(points) - position) / threads)
            seconds = limit_s if np.isfinite(limit_s) else PROOF_SECONDS / len(points)
            claim, best, notes = self._claim(problem, found, restart, seconds, limit_s)
            if best is not None and best is not found:
                notes.append("a start from the relaxation's optimum led to a better dispatch than the search had found")
            return replace(best or found, claim=_stronger(claim, found.claim)), notes

        solutions = []
        with run.time_set_aside(), ThreadPoolExecutor(threads) as pool:
            positions = range(len(points))
            for solution, notes in map(proved, positions) if threads == 1 else pool.map(proved, positions):
                solutions.append(solution)
                for note in notes:
                    run.note(note)
                run.pulse(f"bounded {len(solutions)} of {len(points)}")
        return solutions

    def _claim(
        self, problem: Problem, found: Solution | None, restart: Restart | None, seconds: float, limit_s: float
    ) -> tuple[Claim, Solution | None, list[str]]:
        if found is not None and not self._needs_more(problem, found):
            return Claim(problem), found, []
        if problem.horizon.commits is not None:
            return Claim(problem), found, [_none_given(_COMMIT)]
        if self._ac is None:
            claim = lower_bound.solve(problem, self._run, seconds).claim or Claim(problem)
            notes = [] if claim.lower_bound is not None or claim.proof else [_none_given("none was found in time")]
        else:
            try:
                claim, found, notes = self._ac.prove(problem, found, restart, seconds, limit_s)
            except NotRelaxed as reason:
                return Claim(problem), found, [_none_given(reason)]
        if found is not None and claim.lower_bound is not None:
            if self._study.has_outages:
                notes += [left_out_note(["the outages"])] * bool(found.feasible)
            elif not found.feasible:
                notes.append("--prove could not show that no dispatch exists")
        return claim, found, notes

    def _needs_more(self, problem: Problem, found: Solution) -> bool:
        """Without an AC network, `auto` has already gone as far as it can."""
        own = Claim(problem) if found.claim is None else found.claim.about(problem)
        return not own.proof and own.lower_bound is None


def _require_a_true_bound(study: Study) -> None:
    if study.unchecked:
        raise NotRelaxed("what is listed as unchecked could change the answer")
    if study.problem.is_ac and study.problem.horizon.commits is not None:
        raise NotRelaxed(_COMMIT)
    if study.derives_losses:
        raise NotRelaxed("B-coefficients that are derived during the solve hold only near one dispatch")


def _none_given(reason: object) -> str:
    return f"--prove gives no bound: {reason}"


def _stronger(claim: Claim, own: Claim | None) -> Claim:
    return claim if own is None or claim.proof or claim.lower_bound is not None else own
