"""Power flows, outage screening and NSGA-II beside their peers, on one thread each.

Usage: flows.py [memory | flows | outages | q-limits | nsga2 ...]. Needs the extra `bench`.
"""

import copy
import logging
import sys
from dataclasses import replace
from functools import partial

from common import header, peak_memory_mb, row, timed

# isort: split
import numpy as np
import pandapower as pp
import pandapower.networks
from pglib import path

import ceed_grid as cg
from ceed_grid.prepare.workbench import Workbench
from ceed_grid.problem.ac_checks import outage_flows, outage_violations, with_q_limits
from ceed_grid.solvers.adapted import nsga2
from ceed_grid.solvers.nlp import ipopt
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search.encoding import Encoding

CANDIDATES, RUNPP_CANDIDATES, REPEATS = 1024, 20, 7
STEPS, TOLERANCE = 15, 1e-8  # as in our kernel
POPULATION, GENERATIONS, SEEDS = 100, 200, range(1, 6)


def candidates(net: pp.pandapowerNet, case: cg.Case, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each gen within 20 % of its output, set-points within 0.01 pu of the net's, and which units are the gens."""
    generator, units = np.random.default_rng(1), case.units
    own = [net[element].loc[index] for element, index in zip(units["element"], units["element_index"], strict=True)]
    p_mw, vm_pu = (np.array([unit.get(name, 0.0) for unit in own]) for name in ("p_mw", "vm_pu"))
    is_gen = (units["element"] == "gen").to_numpy()
    p_mw = p_mw * (1 + is_gen * generator.uniform(-0.2, 0.2, (count, len(own))))
    return p_mw, vm_pu + generator.uniform(-0.01, 0.01, p_mw.shape), is_gen


def lightsim(net: pp.pandapowerNet, kind: type) -> tuple[object, np.ndarray]:
    """One of lightsim2grid's batch solvers, on KLU, and the base-case voltages to start it from."""
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.network import init_from_pandapower

    pp.runpp(net, numba=False, lightsim2grid=False)
    # By default it reads a net as pandapower 2 did, where a negative i0_percent makes a transformer capacitive.
    solver = kind(init_from_pandapower(copy.deepcopy(net), pp_orig_file="pandapower_v3"))
    solver.change_algorithm(AlgorithmType.NRSing_KLU)
    solver.nb_thread = 1
    return solver, (net.res_bus["vm_pu"] * np.exp(1j * np.radians(net.res_bus["va_degree"]))).to_numpy()


def side_by_side(*actions) -> list[float]:
    """The least time of each, taking turns so that a busy moment hits all alike."""
    return np.min([[timed(action)[0] for action in actions] for _ in range(REPEATS)], axis=0).tolist()


def runpp_loop(net: pp.pandapowerNet, gen_p_mw: np.ndarray) -> None:
    for p_mw in gen_p_mw:
        net.gen["p_mw"] = p_mw
        pp.runpp(net, lightsim2grid=False, max_iteration=30, recycle={"bus_pq": False, "trafo": False, "gen": True})


def flows() -> None:
    from lightsim2grid.injectionSweep import InjectionSweepCPP

    columns = ["Net", "Ours µs", "With set-points varied", "lightsim2grid µs", "Ratio", "Ratio, varied", "runpp µs"]
    header(f"{CANDIDATES:,} power flows", [*columns, "Converged: ours, theirs", "Off runpp, pu: ours, theirs"])
    for name in ("case_ieee30", "case118", "case300", "case1354pegase"):
        net = getattr(pandapower.networks, name)()
        evaluate = cg.Evaluator(case := cg.load_case(net), jobs=1)
        p_mw, vm_pu, is_gen = candidates(net, case, CANDIDATES)
        peer, start = lightsim(net, InjectionSweepCPP)
        gen_p_mw = np.column_stack([p_mw[:, is_gen], np.zeros(CANDIDATES)])  # it appends the slack
        fixed = [np.tile(x, (CANDIDATES, 1)) for x in (net.sgen["p_mw"], net.load["p_mw"], net.load["q_mvar"])]

        def theirs(peer=peer, inputs=(gen_p_mw, *fixed, start, STEPS, TOLERANCE)) -> None:
            peer.compute_Vs(*inputs)
            peer.compute_flows()

        ours, varied, other = side_by_side(partial(evaluate, p_mw), partial(evaluate, p_mw, vm_pu), theirs)
        batch, solved = evaluate(p_mw, flows=True), np.array(peer.converged_mask(), dtype=bool)
        replayed = np.flatnonzero(batch.converged & solved)[:RUNPP_CANDIDATES]
        loop = timed(partial(runpp_loop, net, p_mw[replayed][:, is_gen]), 2)[0]
        errors = [
            np.abs(vm[replayed[-1]] - net.res_bus["vm_pu"]).max() for vm in (batch.vm_pu, abs(peer.get_voltages()))
        ]
        row(
            name,
            *(f"{1e6 * seconds / CANDIDATES:.1f}" for seconds in (ours, varied, other)),
            *(f"{other / seconds:.1f}" for seconds in (ours, varied)),
            f"{1e6 * loop / RUNPP_CANDIDATES:.0f}",
            f"{batch.converged.sum()}, {solved.sum()}",
            ", ".join(f"{error:.0e}" for error in errors),
        )


def memory() -> None:
    net = pandapower.networks.case118()
    p_mw, vm_pu, _ = candidates(net, case := cg.load_case(net), 100_000)
    batch = cg.Evaluator(case, jobs=1)(p_mw, vm_pu)
    print(f"\n100,000 candidates on case118: {batch.converged.sum():,} converged, peak {peak_memory_mb():.0f} MB.")


def outages() -> None:
    from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
    from pandapower.contingency import run_contingency

    columns = [
        "Net",
        "Outages",
        "Ours ms",
        "lightsim2grid ms",
        "Ratio",
        "Keeping every flow",
        "run_contingency ms",
        "Ratio",
    ]
    header("Every branch outage that islands no bus", [*columns, "Converged: ours, theirs"])
    for name in ("case118", "case1354pegase"):
        net = getattr(pandapower.networks, name)()
        study = Workbench(cg.load_case(net)).study({"outages": "n-1", "jobs": 1})
        network, listed = study.network, study.outages[0].solvable
        ours = partial(outage_violations, study.problem, 0, network.grid.own, listed)
        start = network.engine.solve(network.grid.own, study.problem.horizon.load_scale[0], detail=True).voltage[0]
        stored = partial(
            outage_flows, study.problem, network.engine, 0, network.grid.own, listed, detail=True, near=start
        )
        peer, start = lightsim(net, ContingencyAnalysisCPP)
        branches = [index + len(net.line) * (table == "trafo") for outage in listed for table, index in outage.elements]
        peer.add_multiple_n1(branches)

        def theirs(peer=peer, start=start) -> None:
            peer.compute(start, STEPS, TOLERANCE)
            peer.compute_flows()

        seconds, with_flows, other = side_by_side(ours, stored, theirs)
        slow = ["", ""]
        if name == "case118":
            cases = {
                kind: {"index": [k for o in listed for table, k in o.elements if table == kind]}
                for kind in ("line", "trafo")
            }
            loop = timed(partial(run_contingency, net, cases), 2)[0]
            slow = [f"{1e3 * loop:.0f}", f"{loop / seconds:.0f}"]
        times = f"{1e3 * seconds:.1f}", f"{1e3 * other:.1f}", f"{other / seconds:.1f}", f"{other / with_flows:.1f}"
        row(name, len(listed), *times, *slow, f"{stored()[0].converged.sum()}, {sum(peer.converged_mask())}")


def q_limits() -> None:
    header("Screening case2869_pegase", ["At", "Outages", "Seconds", "With Q limits", "Ratio"])
    study = Workbench(cg.load_case(path("case2869_pegase"))).study({"outages": "n-1", "jobs": 1})
    listed, intact = study.outages[0].solvable, ipopt.solve(study.problem, Run(study.options))
    secure = cg.solve(study.case, outages="n-1", enforce_q_lims=True).units
    held = replace(intact.points, **{x: secure[[x]].to_numpy().T.copy() for x in ("p_mw", "vm_pu", "q_mvar")})
    for name, point in (("The intact optimum", intact.points), ("The secure dispatch", held)):
        problems = [with_q_limits(study.problem, are_enforced) for are_enforced in (False, True)]
        plain, switched = side_by_side(*(partial(outage_violations, problem, 0, point, listed) for problem in problems))
        row(name, len(listed), f"{plain:.2f}", f"{switched:.2f}", f"{switched / plain:.1f}")


def our_front(case: cg.Case, seed: int, generations: int, engine: str = "batch") -> tuple[float, np.ndarray]:
    """The search alone, without compiling the net or replaying the points."""
    sizes = {"population": POPULATION, "generations": generations}
    study = Workbench(case).study({"method": "nsga2", "seed": seed, "jobs": 1, "engine": engine, **sizes})
    problem = study.problem
    Encoding(problem).evaluate(Encoding(problem).own[None])
    goals = [problem.objective.of(problem.fleet, name) for name in ("cost", "emission")]
    seconds, found = timed(partial(nsga2.front, problem, goals, Run(study.options)))
    return seconds, np.array([[problem.score(point, goal) for goal in goals] for point in found])


def pymoo_front(case: cg.Case, seed: int) -> tuple[float, np.ndarray]:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    evaluate = cg.Evaluator(case, jobs=1)
    free = ~evaluate.is_slack
    evaluate(evaluate.p_min_mw)

    class Dispatch(Problem):
        def _evaluate(self, x, out, *_, **__):
            p_mw = np.zeros((len(x), len(free)))
            p_mw[:, free] = x[:, : free.sum()]
            batch = evaluate(p_mw, x[:, free.sum() :])
            out["F"], out["G"] = np.column_stack([batch.cost, batch.emissions["emission"]]), batch.violation

    low, high = (
        np.append(evaluate.p_min_mw[free], evaluate.vm_min_pu),
        np.append(evaluate.p_max_mw[free], evaluate.vm_max_pu),
    )
    problem = Dispatch(n_var=len(low), n_obj=2, n_ieq_constr=1, xl=low, xu=high)
    # pymoo counts the first population as a generation.
    seconds, found = timed(partial(minimize, problem, NSGA2(POPULATION), ("n_gen", GENERATIONS + 1), seed=seed))
    return seconds, found.F


def fronts() -> None:
    from moocore import hypervolume

    case = cg.load_case("ieee30")
    exact = cg.front(case, points=200).table[["cost", "emission"]].to_numpy()
    corner = exact.max(axis=0) + 0.1 * np.ptp(exact, axis=0)
    runs = [(our_front(case, seed, GENERATIONS), pymoo_front(case, seed)) for seed in SEEDS]
    title = f"NSGA-II on ieee30, {POPULATION} by {GENERATIONS} generations, median of {len(SEEDS)} seeds"
    header(title, ["Method", "Seconds", "Ratio", "Hypervolume, % of auto's 200-point front"])
    medians = np.median([[seconds for seconds, _ in pair] for pair in runs], axis=0)
    for k, name in enumerate(("nsga2", "pymoo")):
        volume = np.median([hypervolume(pair[k][1], ref=corner) for pair in runs]) / hypervolume(exact, ref=corner)
        row(name, f"{medians[k]:.2f}", f"{medians[k] / medians[0]:.1f}", f"{100 * volume:.2f}")
    fast, slow = min(our_front(case, 1, 5)[0] for _ in range(REPEATS)), our_front(case, 1, 5, "pandapower")[0]
    print(f"\nFive generations: {fast:.3f} s, against {slow:.1f} s with --engine pandapower; ratio {slow / fast:.0f}.")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {"memory": memory, "flows": flows, "outages": outages, "q-limits": q_limits, "nsga2": fronts}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
