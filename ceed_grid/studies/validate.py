"""`validate`."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any, Unpack, cast

import numpy as np

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves
from ceed_grid.model.errors import InputError, listing, warn
from ceed_grid.model.files import as_input
from ceed_grid.model.objective import Objective
from ceed_grid.model.options import Options
from ceed_grid.model.plain import plain
from ceed_grid.prepare.workbench import Study, Workbench, take_case
from ceed_grid.problem.problem import Contingency
from ceed_grid.problem.solution import Solution
from ceed_grid.readers.dispatch import read_dispatch
from ceed_grid.results.outcomes import Result
from ceed_grid.solvers.run import Run
from ceed_grid.studies.search import Search
from ceed_grid.verify.verdict import Context, judge

_DISTANCE = "squared distance"  # no pollutant can have this name


def validate(
    case: Any, dispatch: Any, *, enforce_q_lims: bool = False, repair: bool = False, **options: Unpack[Options]
) -> Result:
    """Check a dispatch on the AC network, and against `outages` if given.

    `dispatch` is a table with `name,p_mw[,vm_pu][,q_mvar]`, a result or its JSON, a mapping of names to MW, or MW in
    the order of `case.units`. With `repair`, the result is the nearest secure dispatch, and its `repair` field
    compares the two.
    """
    loaded, rest = take_case(case, options)
    study = Workbench(loaded).study(rest, check_capacity=False)
    if study.derives_losses:
        raise InputError(f"{loaded.name} has no B-coefficients to validate against; use --losses ac")
    if enforce_q_lims and study.network is None:
        raise InputError(f"--enforce-q-lims needs a network, and {loaded.name} has none")
    switches = {"enforce_q_lims": enforce_q_lims, "repair": repair}
    study.inputs.update({"dispatch": as_input(dispatch)} | {name: True for name, on in switches.items() if on})
    given = read_dispatch(dispatch, loaded, study.notes)
    solution, run = Solution(_completed(study, given), True), Run(study.options)
    warn(study.notes[len(loaded.notes) :])
    with study.network.replay.q_limits_enforced(enforce_q_lims) if study.network else nullcontext():
        result = cast(Result, judge(study, solution, Context(None)))
        if study.problem.corrective_mw and result.violations["outage"].notna().any():
            result = cast(Result, judge(study, _with_redispatch(study, solution, result, run), Context(None)))
    moved = np.abs(result.units["p_mw"].to_numpy() - given.p_mw[0]) > 100 * limits.POWER_TOLERANCE_MW
    for name, stated, true in zip(
        result.units["name"][moved], given.p_mw[0, moved], result.units["p_mw"][moved], strict=True
    ):
        result.notes.append(f"the slack {name} really gives {true:.4f} MW, not the {stated:.4f} MW of the dispatch")
    return _repaired(study, result, run) if repair else result


def _completed(study: Study, given: Setpoints) -> Setpoints:
    """The dispatch, with the net's own value wherever one may be left out."""
    fleet, network = study.problem.fleet, study.network
    p_mw = np.where(np.isnan(given.p_mw) & (fleet.p_min_mw == fleet.p_max_mw), fleet.p_min_mw, given.p_mw)
    if study.problem.network is not None:
        p_mw[np.isnan(p_mw) & (study.problem.network.grid.slack_share > 0)] = 0.0
    if np.isnan(p_mw).any():
        raise InputError(f"the dispatch gives no output for {listing(np.array(fleet.names)[np.isnan(p_mw[0])])}")
    if network is None:
        return replace(given, p_mw=p_mw)
    grid = network.grid
    stated = grid.controls_voltage & ~np.isnan(given.vm_pu[0])
    by_bus = np.abs(grid.start)
    by_bus[grid.unit_bus[stated]] = given.vm_pu[0, stated]
    if (differ := stated & (np.abs(by_bus[grid.unit_bus] - given.vm_pu[0]) > limits.VOLTAGE_TOLERANCE_PU)).any():
        bus = grid.bus_names[grid.unit_bus[differ][0]]
        raise InputError(f"the dispatch gives the units on bus {bus} different voltage set-points")
    if (kept := grid.controls_voltage & ~np.isin(grid.unit_bus, grid.unit_bus[stated])).any():
        study.notes.append(f"no vm_pu is given for {listing(np.array(fleet.names)[kept])}; took the net's set-points")
    q_mvar = np.where(np.isnan(given.q_mvar) | grid.controls_voltage, grid.own.q_mvar, given.q_mvar)
    return Setpoints(p_mw, grid.unit_voltages(by_bus[None]), q_mvar)


def _with_redispatch(study: Study, solution: Solution, result: Result, run: Run) -> Solution:
    """For each outage that breaks a limit, the redispatch within the allowance that helps most."""
    from ceed_grid.solvers.smooth import ipopt

    problem, network = study.problem.smoothed(), study.network
    assert network is not None
    voltage = network.engine.solve(solution.points, problem.load_scale[0], detail=True).voltage
    start = replace(solution, voltage=np.stack([np.abs(voltage), np.angle(voltage)], axis=1))
    is_slack, failing = network.grid.slack_share > 0, set(result.violations["outage"])
    shifts_mw: dict[Contingency, Array] = {}
    low, high = (np.where(is_slack, limit, solution.p_mw) for limit in (-1e6, 1e6))
    nothing = Objective({"cost": np.zeros(len(problem.fleet))})
    for outage in study.outages.solvable if np.isfinite(voltage).all() else ():
        if outage.name in failing:
            pinned = replace(problem, low_mw=low, high_mw=high, objective=nothing, caps={})
            found = ipopt.solve(
                replace(pinned, contingencies=(Contingency(0, outage),)), run, start, "all", hold_setpoints=True
            )
            shifts_mw |= {} if found.diverges else found.shifts_mw
    return replace(solution, shifts_mw=shifts_mw)


def _repaired(study: Study, checked: Result, run: Run) -> Result:
    problem, target_mw, result = study.problem, checked.units["p_mw"].to_numpy(), checked
    if not checked.ok:
        distance = Curves.quadratic(target_mw**2, -2 * target_mw, np.ones(len(target_mw)))
        fleet = replace(problem.fleet, curves={**problem.fleet.curves, _DISTANCE: distance})
        nearest = replace(problem, fleet=fleet, objective=Objective.of(fleet, _DISTANCE))
        with run.interruptible():
            search = Search(replace(study, problem=nearest), run)
            solution = replace(search.solve(), lower_bound=None, prices=None, abatement={})
        result = cast(Result, judge(study, solution, search.context(priced=False)))
    change_mw = result.units["p_mw"].to_numpy() - target_mw
    comparison = {
        "distance_mw": float(np.linalg.norm(change_mw)),
        "change_mw": dict(zip(problem.fleet.names, change_mw.tolist(), strict=True)),
        "extra": {name: result.total(name) - checked.total(name) for name in problem.fleet.curves},
        "original": {name: plain(getattr(checked, name)) for name in ("status", "cost", "emissions", "violations")},
    }
    return replace(result, repair=comparison)
