"""`validate`."""

from dataclasses import replace
from typing import Any, Unpack, cast

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.grid.controls.control import Seat
from ceed_grid.grid.seats import cells
from ceed_grid.model import limits
from ceed_grid.model.curves import Curves
from ceed_grid.model.errors import CeedWarning, InputError, listing, warn
from ceed_grid.model.files import as_input
from ceed_grid.model.objective import Objective
from ceed_grid.model.options import Options
from ceed_grid.model.plain import plain
from ceed_grid.model.silence import silenced
from ceed_grid.prepare.ranges import own_outputs
from ceed_grid.prepare.study import Study
from ceed_grid.prepare.workbench import Workbench, take_inputs
from ceed_grid.problem.solution import Solution
from ceed_grid.readers.dispatch import read_dispatch
from ceed_grid.readers.load import load_case
from ceed_grid.results.outcomes import Result
from ceed_grid.solvers.run import Run
from ceed_grid.studies.search import Search
from ceed_grid.verify.context import Context
from ceed_grid.verify.verdict import judge

_DISTANCE = "squared distance"  # no pollutant can have this name


def validate(case: Any, dispatch: Any, *, repair: bool = False, **options: Unpack[Options]) -> Result:
    """Check a dispatch on the AC network, and against `outages` if given.

    `dispatch` is a table with `name,p_mw[,vm_pu][,q_mvar]`, a result or its JSON, a mapping of names to MW, or MW in
    the order of `case.units`. With `repair`, the result is the nearest secure dispatch, and its `repair` field
    compares the two.
    """
    loaded, rest, dispatch = take_inputs(case, options, dispatch)
    study = Workbench(loaded).study(rest, is_given=True)
    notes: list[str] = []
    given = read_dispatch(dispatch, loaded, study.members, study.problem.devices, notes)
    if (angles := _unstated_slacks(study, given)) is not None:
        with silenced(CeedWarning):
            held = replace(load_case(loaded, units=angles), notes=loaded.notes, inputs=loaded.inputs)
        study = Workbench(held).study(rest, is_given=True)
    if study.derives_losses:
        raise InputError(f"{loaded.name} has no B-coefficients to validate against; use --losses ac")
    switches = {"enforce_q_lims": study.problem.enforce_q_lims, "repair": repair}
    study.inputs.update({"dispatch": as_input(dispatch)} | {name: True for name, on in switches.items() if on})
    study.notes.extend(notes)
    solution, run = Solution(_completed(study, given), True), Run(study.options)
    warn(study.notes[len(loaded.notes) :])
    given_as = Context(None, switches_intact=study.problem.enforce_q_lims)
    result = cast(Result, judge(study, solution, given_as))
    if study.problem.corrective_mw and (failing := set(result.violations["outage"].dropna())):
        from ceed_grid.solvers.security.active_set import redispatch

        outages = [outage for outage in study.outages[0].solvable if outage.name in failing]
        with run.interruptible():
            mended = replace(solution, shifts_mw=redispatch(study.problem, solution, outages, run))
        result = cast(Result, judge(study, mended, replace(given_as, stopped_by=run.stopped_by)))
    stated_mw = given.p_mw[0, study.problem.fleet.is_unit]
    moved = np.abs(result.units["p_mw"].to_numpy() - stated_mw) > 100 * limits.POWER_TOLERANCE_MW
    for name, stated, true in zip(
        result.units["name"][moved], stated_mw[moved], result.units["p_mw"][moved], strict=True
    ):
        result.notes.append(f"the slack {name} really gives {true:.4f} MW, not the {stated:.4f} MW of the dispatch")
    return _repaired(study, solution, result, run) if repair else result


def _unstated_slacks(study: Study, given: Setpoints) -> pd.DataFrame | None:
    """If the dispatch leaves out a second ext_grid or slack gen: a units table that lets each hold its angle."""
    if study.problem.network is None:
        return None
    units, net = study.case.table, study.case.net
    homes = [Seat(*home) for home in zip(units["element"], units["element_index"], strict=True)]
    is_marked = (units["element"] == "ext_grid").to_numpy() | (cells(net, homes, "slack", 0.0) != 0)
    is_unstated = is_marked & np.isnan(given.p_mw[0, : len(units)]) & study.case.fleet.in_service
    is_slack = study.problem.network.grid.is_slack[: len(units)]
    if not (is_unstated & ~is_slack).any():
        return None
    angles = pd.DataFrame({"name": units["name"], "held_angle_degree": cells(net, homes, "va_degree", 0.0)})
    return angles[is_unstated | (is_slack & is_marked)]


def _completed(study: Study, given: Setpoints) -> Setpoints:
    """The dispatch, with the net's own value wherever one may be left out."""
    fleet, network = study.problem.fleet, study.network
    p_mw = np.where(
        np.isnan(given.p_mw) & (fleet.p_min_mw == fleet.p_max_mw) & fleet.is_unit, fleet.p_min_mw, given.p_mw
    )
    if (unstated := np.isnan(p_mw[0]) & ~fleet.is_unit).any():
        p_mw[:, unstated] = own_outputs(study.members, study.problem.unit_scale)[:, unstated]
    if kept_controls := [
        placed.control.label for placed in study.members.controls if np.isnan(given.p_mw[0, placed.terminals]).any()
    ]:
        study.notes.append(f"no value is given for {listing(kept_controls)}; took the net's set-points")
    if study.problem.network is not None:
        p_mw[np.isnan(p_mw) & study.problem.network.grid.is_slack] = 0.0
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
    # Only a fixed power factor moves an unstated Q; any other set-point is checked as it stands.
    tied_mvar = replace(study.problem, networks=study.networks).setpoints(p_mw).q_mvar
    own_mvar = np.where(fleet.reactive.is_tied, tied_mvar, grid.own.q_mvar * study.problem.unit_scale)
    q_mvar = np.where(np.isnan(given.q_mvar) | grid.controls_voltage, own_mvar, given.q_mvar)
    settings = given.settings
    if settings is not None and (unset := np.isnan(settings[0])).any():
        labels = (device.label for device, is_unset in zip(grid.devices.each, unset, strict=True) if is_unset)
        study.notes.append(f"no setting is given for {listing(labels)}; took the net's")
        settings = np.where(unset, grid.devices.own, settings)
    return Setpoints(p_mw, grid.unit_voltages(by_bus[None]), q_mvar, settings)


def _repaired(study: Study, given: Solution, checked: Result, run: Run) -> Result:
    problem, is_unit, result = study.problem, study.problem.fleet.is_unit, checked
    target_mw = np.append(checked.units["p_mw"].to_numpy(), given.p_mw[0, ~is_unit])
    if not checked.ok:
        distance = Curves.quadratic(target_mw**2, -2 * target_mw, np.ones(len(target_mw)))
        fleet = replace(problem.fleet, curves={**problem.fleet.curves, _DISTANCE: distance})
        nearest = replace(problem, fleet=fleet, objective=Objective.of(fleet, _DISTANCE))
        if not problem.networks or study.options["method"] == "pceed":
            nearest = nearest.holding_links(given.p_mw)
        with run.interruptible():
            search = Search(replace(study, problem=nearest), run)
            solution = replace(search.solve(), lower_bound=None, prices=None, abatement={})
            result = cast(Result, judge(study, solution, search.context(priced=False)))
    change_mw = result.units["p_mw"].to_numpy() - target_mw[is_unit]
    comparison = {
        "distance_mw": float(np.linalg.norm(change_mw)),
        "change_mw": dict(zip(study.case.fleet.names, change_mw.tolist(), strict=True)),
        "extra": {name: result.total(name) - checked.total(name) for name in problem.fleet.curves},
        "original": {name: plain(getattr(checked, name)) for name in ("status", "cost", "emissions", "violations")},
    }
    return replace(result, repair=comparison)
