"""No bound lies above a dispatch that the replay accepts, and no study that has one is proved infeasible.

CEED_RANDOM_CASES=300 runs that many seeds.
"""

import os
from contextlib import suppress
from dataclasses import replace
from functools import cache
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest
from lifting import ACCEPTED, ROUNDING_MW, excess_mw, verified
from random_studies import FEATURES, draw

import ceed_grid as cg
from ceed_grid.model import limits
from ceed_grid.model.errors import CapacityError, UnmetDemand
from ceed_grid.model.options import parse
from ceed_grid.prepare.workbench import Workbench, prepare, take_inputs
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.conic import solver
from ceed_grid.solvers.conic.branching import least_objective
from ceed_grid.solvers.conic.plan import plans
from ceed_grid.solvers.conic.prover import AcProver
from ceed_grid.solvers.conic.relaxation import Relaxation
from ceed_grid.solvers.nlp import ipopt
from ceed_grid.solvers.run import Run
from ceed_grid.studies.search import Search, solve_study
from ceed_grid.verify.flows import flows_of

ASKED_FOR = int(os.environ.get("CEED_RANDOM_CASES", 0))
EDGES = 8
NEARLY_ALL = 0.97  # of each tolerance
ALLOWED_PU = 0.15  # beyond a soft voltage limit
ON_THE_NETWORK = ["tiny_feeder", "mva_limit", "trafo3w", "wards", "island", "interface", "capability_curve", "dc_line"]


class Outcome(NamedTuple):
    faults: list[str]
    points: int
    gap: float | None  # of the product's own result
    is_proved_infeasible: bool
    notes: list[str]


def study_of(drawn, **more):
    return prepare(drawn.net, drawn.options | more, drawn.profile)


def studies_by_demand(drawn):
    case, options, _ = take_inputs(drawn.net, drawn.options)
    workbench = Workbench(case)

    def study(demand_mw):
        with suppress(CapacityError):
            return workbench.study(options | {"demand": demand_mw}, None)

    return study


def plain(solution):
    return Solution(solution.points, True, voltage=solution.voltage, shifts_mw=solution.shifts_mw)


def towards(solution, other):
    moved = {name: getattr(solution.points, name) for name in ("p_mw", "vm_pu", "q_mvar")}
    moved = {name: 0.7 * values + 0.3 * getattr(other.points, name) for name, values in moved.items()}
    return replace(solution, points=replace(solution.points, **moved))


def is_above(bound, point):
    return bound > point.result.objective + 1e-9 * max(abs(point.result.objective), 1.0)


def random_dispatch(problem, generator):
    horizon, devices = problem.horizon, problem.physics.devices
    p_mw = problem.shared_evenly() + (horizon.high_mw - horizon.low_mw) * generator.normal(0, 0.1, horizon.low_mw.shape)
    points = problem.setpoints(problem.fleet.with_received(np.clip(p_mw, horizon.low_mw, horizon.high_mw)))
    is_free = np.array([~network.grid.keeps_setpoint for network in problem.ac.networks])
    points = replace(points, vm_pu=points.vm_pu + is_free * generator.uniform(-0.02, 0.02))
    if devices:
        points = replace(
            points, settings=devices.snapped(generator.uniform(devices.low, devices.high, points.settings.shape))
        )
    return Solution(points, False)


def shaken(solution, generator):
    """With each decision moved by nearly its whole tolerance, or not at all."""
    points, moves = solution.points, NEARLY_ALL * generator.integers(-1, 2, (3, *solution.p_mw.shape))
    return replace(
        solution,
        points=replace(
            points,
            p_mw=points.p_mw + moves[0] * limits.POWER_TOLERANCE_MW,
            vm_pu=points.vm_pu + moves[1] * limits.VOLTAGE_TOLERANCE_PU * generator.integers(2),
            q_mvar=points.q_mvar + moves[2] * limits.REACTIVE_TOLERANCE_MVAR,
        ),
    )


def candidates(study, wider, generator):
    """Optima within the `wider` limits, also for other objectives and from random starts; a GA's; and random ones."""
    problem, search = wider.problem, Search(wider, Run(wider.options))
    for spread in (0.0, 1.0, 1.0):
        weights = {name: x * generator.lognormal(0, spread, len(x)) for name, x in problem.objective.weights.items()}
        other = replace(problem, objective=replace(problem.objective, weights=weights))
        if found := search.restarted(other, random_dispatch(problem, generator)):
            yield plain(found)
    yield random_dispatch(study.problem, generator)
    if study.profile is None:
        options = {"method": generator.choice(["ga", "ga-ps"]).item(), "evaluations": 600, "population": 24, "jobs": 1}
        options = study.options | options | {"seed": int(generator.integers(1000))}
        yield Search(replace(study, options=options), Run(options)).solve()


def faults_of_the_relaxations(study, points):
    """Each must allow every point, and give a true bound however early Clarabel is stopped."""
    problem, faults = study.problem, []
    allowed_pu = ALLOWED_PU * ("voltage" in problem.objective.soft)
    for name, plan in zip(("cone", "semidefinite"), plans(problem), strict=True):
        relaxation = Relaxation.of(problem, plan.nodes, plan.cliques, allowed_pu)
        for k, point in enumerate(points if name == "semidefinite" else points[:1]):
            if (excess := excess_mw(relaxation, point)) > ROUNDING_MW:
                faults.append(f"the {name} relaxation misses point {k} by {excess:g} MW")
        best = min(point.result.objective for point in points)
        for iterations in (1, 2, 3, 5, 8, 13, 100):
            with mock.patch.dict(solver._SETTINGS, max_iter=iterations):
                bound = least_objective(relaxation, Run(study.options), 5, best, None, lambda _, best=best: best)
            if np.isnan(bound) or any(is_above(bound, point) for point in points):
                faults.append(f"after {iterations} iterations, the {name} bound is {bound}, above {best}")
    return faults


def solved(study):
    """The product's result, and the solution behind it."""
    seen = []

    def replay(study, solution, *more):
        seen.append(solution)
        return flows_of(study, solution, *more)

    with mock.patch("ceed_grid.studies.proof.PROOF_SECONDS", 0.3):
        return solve_study(study, Run(study.options), is_brief=True, elsewhere=replay), plain(seen[0])


def points_of(study, own, others, generator):
    """Those that the replay accepts. One that it rejects gets a second chance, a little nearer to the product's own."""
    points = [verified(study, other) or verified(study, towards(other, own)) for other in others]
    points = [point for point in (*points, verified(study, own)) if point]
    return points + [near for point in points[:2] if (near := verified(study, shaken(point.solution, generator)))]


@cache
def outcome(seed):
    generator = np.random.default_rng(seed)
    try:
        study = study_of(draw(seed), prove=True, jobs=1)
    except CapacityError as error:  # the units' ranges alone rule it out
        return Outcome([], 0, None, False, [str(error)])
    try:
        result, own = solved(study)
    except (CapacityError, UnmetDemand) as error:
        result = SimpleNamespace(reason=str(error), notes=[], lower_bound=None, gap=None)
        own = random_dispatch(study.problem, generator)
    points = points_of(study, own, candidates(study, study_of(draw(seed, NEARLY_ALL)), generator), generator)
    is_proved = "proved infeasible" in (result.reason or "")
    notes = [note for note in result.notes if "--prove gives no bound" in note]
    faults = [note for note in notes if "arithmetic failed" in note]
    bound = -np.inf if result.lower_bound is None else result.lower_bound
    if any(is_proved or is_above(bound, point) for point in points):
        faults.append(f"the result claims {bound}, {result.reason}")
    if points:
        faults += faults_of_the_relaxations(study, points)
    return Outcome(faults, len(points), result.gap, is_proved, notes)


@pytest.mark.sampled(every=15)
@pytest.mark.parametrize("seed", range(ASKED_FOR or len(FEATURES)))
def test_no_claim_contradicts_a_verified_dispatch(seed):
    assert not outcome(seed).faults


@pytest.mark.slow
def test_the_claims_are_sharp_enough_to_be_contradicted():
    outcomes = [outcome(seed) for seed in range(20)]
    gaps = [one.gap for one in outcomes if one.gap is not None]
    assert len(gaps) >= 15
    assert np.median(gaps) < 2e-5
    assert sum(one.points for one in outcomes) >= 80
    assert any(one.is_proved_infeasible for one in outcomes)


def test_a_dispatch_just_beyond_a_tolerance_is_seen_to_lie_outside():
    study, wider = (study_of(draw(0, room, ["current_limit"])) for room in (0.0, 2.0))
    point = verified(wider, solved(wider)[1])
    plan = plans(study.problem)[1]
    assert excess_mw(Relaxation.of(study.problem, plan.nodes, plan.cliques, 0.0), point) > 100 * ROUNDING_MW


@cache
def edge(seed):
    """Demand rises, or falls, to the last at which Ipopt holds the wider limits.

    Gives the faults there, whether the replay accepts that dispatch, and whether 2 % more is proved infeasible.
    """
    rises, features = seed % 2, [*np.random.default_rng(seed).choice(ON_THE_NETWORK, 2)]
    drawn = [draw(seed, room, features + ["current_limit"] * rises) for room in (0.0, NEARLY_ALL)]
    own, wide = (studies_by_demand(one) for one in drawn)
    run, inside_mw = Run(parse({})), 0.4 * drawn[0].net.load["p_mw"].sum()
    outside_mw, found = 10 * inside_mw * rises, ipopt.solve(wide(inside_mw).problem, run)
    if not found.feasible:
        return [], False, False
    for _ in range(24):
        middle_mw = (inside_mw + outside_mw) / 2
        if (study := wide(middle_mw)) and (solution := ipopt.solve(study.problem, run, found)).feasible:
            inside_mw, found = middle_mw, solution
        else:
            outside_mw = middle_mw
    if not (study := own(inside_mw)) or not (point := verified(study, plain(found))):
        return [], False, False
    beyond = own(inside_mw * (1.02 if rises else 0.98))
    proof = beyond and AcProver(beyond.problem, run).prove(beyond.problem, None, None, 0.0, np.inf)[0].proof
    return faults_of_the_relaxations(study, [point]), True, bool(proof)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(ASKED_FOR // 5 or EDGES))
def test_no_proof_comes_before_the_edge_of_feasibility(seed):
    assert not edge(seed)[0]


@pytest.mark.slow
def test_proofs_begin_soon_after_that_edge():
    _, is_verified, is_proved = zip(*map(edge, range(EDGES)), strict=True)
    assert sum(is_verified) >= EDGES - 2
    assert sum(is_proved) >= 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(ASKED_FOR // 10 or 4))
def test_no_bound_on_a_front_contradicts_a_verified_dispatch(seed):
    generator = np.random.default_rng(seed)
    features = [generator.choice(ON_THE_NETWORK), generator.choice(["exponential", "zones", "q_cost", "ramps"])]
    drawn, method = draw(seed, features=features), "nsga2" if seed % 4 == 3 and "ramps" not in features else "auto"
    with mock.patch("ceed_grid.studies.proof.PROOF_SECONDS", 0.3):
        more = {"method": method, "prove": True, "jobs": 1} | ({} if method == "auto" else {"evaluations": 2000})
        front = cg.front(drawn.net, profile=drawn.profile, points=4, **drawn.options | more)
    assert not [note for note in front.notes if "arithmetic failed" in note]
    study = study_of(drawn)
    for claimed in (one for one in front.points if one.lower_bound is not None):
        is_end = claimed.bound_on == "nox" or claimed.cost == min(one.cost for one in front.points)
        more = {"objective": claimed.bound_on, "caps": {} if is_end else {"nox": claimed.emissions["nox"]}}
        rival = verified(study, solved(study_of(draw(seed, NEARLY_ALL, features), **more))[1])
        for other in (one for one in [*front.points, *(rival[1:2] if rival else ())] if one.status in ACCEPTED):
            if is_end or other.emissions["nox"] <= claimed.emissions["nox"] * (1 + 1e-7):
                value = other.cost if claimed.bound_on == "cost" else other.emissions["nox"]
                assert claimed.lower_bound <= value + 1e-9 * abs(value)
