"""What the user gave, as a study and the set-points of each period."""

import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.grid.controls.control import Seat
from ceed_grid.grid.seats import cells
from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import ONE_HOUR, SAVED_END_Q, SAVED_P, SAVED_Q, Case, Profile
from ceed_grid.model.errors import CeedWarning, InputError, listing
from ceed_grid.prepare.periods import fitted, take_profile
from ceed_grid.prepare.ranges import own_outputs
from ceed_grid.prepare.study import Study
from ceed_grid.prepare.workbench import Workbench
from ceed_grid.problem.physics.ac import Ac
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.readers.dispatch import read_dispatch
from ceed_grid.readers.load import load_case
from ceed_grid.readers.schedules import as_stored, stored_changes, stored_commitment, stored_periods
from ceed_grid.readers.time.days import Times
from ceed_grid.runtime.files import as_input
from ceed_grid.runtime.silence import silenced
from ceed_grid.studies.validate.plans import read_plan

_MOST_COMPILED = 400  # periods whose networks are all kept at once


@dataclass(frozen=True)
class Given:
    study: Study  # with the units that the dispatch has on
    asked: Study  # with the choice of units still open, if the dispatch makes one
    points: Setpoints  # with the net's own value wherever one may be left out
    is_unstated: Array  # (periods, units): the dispatch says nothing of this output
    stored: Any  # a result of ours as plain data, if it is one
    assumes_availability: bool  # some unit may have had more, so nothing can be proved impossible
    is_streamed: bool  # one network stands in for those of all periods, as in a long run


def read_given(
    case: Case, tables: dict[str, Any], profile: Any, times: Times, options: dict[str, Any], *, only_checks: bool
) -> Given:
    """`tables` has the dispatch, the commitment and the flows. `only_checks` says that nothing will be solved."""
    notes, unchecked, dispatch = list[str](), list[str](), tables["dispatch"]
    stored = as_stored(dispatch, notes)
    parts = stored_periods(stored)
    periods, named = take_profile(case, profile, times, own=parts is not None or _has_periods(dispatch, case, options))
    _check_tables(case, tables, periods, is_stored=parts is not None)
    plan = None
    if periods is not None and parts is None:
        plan = read_plan(case, periods, tables, times.date_order, picks_days=times.picks_days)
        parts, periods, notes, unchecked = plan.dispatches, plan.profile, notes + plan.notes, plan.unchecked
    elif periods is not None and parts is not None and len(parts) != len(periods.labels):
        raise InputError(f"the schedule has {len(parts)} periods, and the profile {len(periods.labels)}")
    if periods is not None:
        case, periods = fitted(case, periods)
    bench = Workbench(case)
    at_first = bench.in_first_period(options, periods or ONE_HOUR)
    study = bench.study(options, periods, is_given=True, compiled_for=at_first)
    needs_networks = not only_checks or study.derives_losses or study.problem.physics.after.corrective_mw > 0
    is_streamed = len(at_first) > _MOST_COMPILED and study.network is not None and not needs_networks
    if dispatch is None:
        read = [_as_saved(study)]
    else:
        devices = study.problem.physics.devices
        read = [read_dispatch(part, case, study.members, devices, notes) for part in parts or [dispatch]]
    givens, stated_on = zip(*read, strict=True)
    p_mw = np.vstack([given.p_mw for given in givens])
    if (angles := _unstated_slacks(study, givens[0])) is not None:
        with silenced(CeedWarning):
            bench = Workbench(replace(load_case(case, units=angles), notes=case.notes, inputs=case.inputs))
    is_on = _running(study, p_mw, np.array(stated_on), stored_commitment(stored))
    if periods is not None or angles is not None or is_on is not None:  # or else the first study is the final one
        compiled_for = None if options.get("commit") else is_on  # a repair with --commit may choose any units
        compiled_for = at_first if is_streamed else compiled_for
        study = bench.study(options | {"commit": is_on is not None}, periods, is_given=True, compiled_for=compiled_for)
    asked = study
    if is_on is not None and is_streamed:
        study = study.switched(is_on)
    elif is_on is not None:
        study = study.running(is_on)
        notes[:0] = [note for network in study.networks for note in network.notes]
    taken = defaultdict[str, list[str]](list)
    rows = [
        _completed(*(_alone(study, period) if is_streamed else (study, period)), given, taken)
        for period, given in enumerate(givens)
    ]
    for what, names in taken.items() if dispatch is not None else ():
        own = "the net's" if what == "setting" else "the net's set-points"
        notes.append(f"no {what} is given for {listing(dict.fromkeys(names))}; took {own}")
    if stored_changes(stored) and not case.edits.made:
        notes.append("the dispatch was made for a case with changes, and this one has none; give the same --changes")
    study.notes.extend(note for note in dict.fromkeys(notes) if note not in study.notes)
    study.unchecked.extend(unchecked)
    study.inputs.update({"dispatch": None} | {name: as_input(x) for name, x in tables.items() if x is not None} | named)
    columns = zip(*(vars(row).values() for row in rows), strict=True)
    points = Setpoints(*(None if column[0] is None else np.vstack(column) for column in columns))  # type: ignore[arg-type]
    assumes_availability = plan is not None and plan.assumes_availability
    return Given(study, asked, points, np.isnan(p_mw), stored, assumes_availability, is_streamed)


def _alone(study: Study, period: int) -> tuple[Study, int]:
    """That period on its own network, and its place there."""
    part = study.during(slice(period, period + 1))
    return part.running(part.problem.horizon.is_on), 0


def _has_periods(dispatch: Any, case: Case, options: Mapping[str, Any]) -> bool:
    """Whether a table is a schedule of the case's own profile."""
    return (
        case.profile is not None
        and options.get("demand") is None
        and isinstance(dispatch, str | os.PathLike | pd.DataFrame)
    )


def _check_tables(case: Case, tables: dict[str, Any], periods: Profile | None, *, is_stored: bool) -> None:
    if tables["dispatch"] is None and case.net is None:
        raise InputError(f"{case.name} has no network, and so no saved dispatch; give a DISPATCH")
    if tables["dispatch"] is None and periods is not None:
        raise InputError("a case is saved with one dispatch; give a schedule as DISPATCH, or leave --profile out")
    for name in ("commitment", "flows"):
        if tables[name] is not None and (periods is None or is_stored):
            raise InputError(f"--{name} goes with a schedule's table of outputs, and its --profile")


def _as_saved(study: Study) -> tuple[Setpoints, Array]:
    """The net's own outputs. Its slacks take what is left, and `_completed` fills in the other set-points."""
    p_mw, vm_pu, q_mvar = np.full((3, 1, len(study.members.fleet)), np.nan)
    units, is_marked = len(study.case.fleet), _is_marked_slack(study.case)
    saved_mw, q_mvar[0, :units] = (cells(study.case.net, _homes(study.case), x, np.nan) for x in (SAVED_P, SAVED_Q))
    p_mw[0, :units] = np.where(is_marked, saved_mw, study.networks[0].grid.own.p_mw[0, :units])
    for placed in (placed for placed in study.members.controls if placed.control.table == "dcline"):
        q_mvar[0, placed.terminals] = [placed.control.number(name, np.nan) for name in SAVED_END_Q]
    settings = np.full((1, len(devices)), np.nan) if (devices := study.problem.physics.devices) else None
    return Setpoints(p_mw, vm_pu, q_mvar, settings), np.full(p_mw.shape[1], np.nan)


def _homes(case: Case) -> list[Seat]:
    return [Seat(*home) for home in zip(case.table["element"], case.table["element_index"], strict=True)]


def _is_marked_slack(case: Case) -> Array:
    """By unit: whether the net has it as an ext_grid or a slack gen."""
    return (case.table["element"] == "ext_grid").to_numpy() | (cells(case.net, _homes(case), "slack", 0.0) != 0)


def _running(study: Study, p_mw: Array, stated: Array, was_committed: bool | None) -> Array | None:
    """Which units run, if the dispatch makes a commitment. In a schedule, a unit at 0 MW with a minimum is off.

    A result of ours says whether it `was_committed`. Anyone else's schedule is held to the units' rules.
    """
    fleet, horizon, is_schedule = study.problem.fleet, study.problem.horizon, study.profile is not None
    is_idle = (np.abs(p_mw) <= limits.POWER_TOLERANCE_MW) & ((horizon.p_min_mw > 0) | (horizon.p_max_mw < 0))
    is_off = np.where(np.isnan(stated), is_idle & (is_schedule or study.options["commit"]), stated == 0)
    is_on = horizon.is_on & ~(is_off & fleet.is_unit)
    if was_committed is None:
        was_committed = is_schedule and bool(fleet.cycling.binds.any() or fleet.cycling.must_run.any())
    return is_on if study.options["commit"] or was_committed or (is_on != horizon.is_on).any() else None


def _unstated_slacks(study: Study, given: Setpoints) -> pd.DataFrame | None:
    """If the dispatch leaves out a second ext_grid or slack gen: a units table that lets each hold its angle."""
    if not isinstance(physics := study.problem.physics, OnNetwork):
        return None
    units, net, homes, is_marked = study.case.table, study.case.net, _homes(study.case), _is_marked_slack(study.case)
    is_unstated = is_marked & np.isnan(given.p_mw[0, : len(units)]) & study.case.fleet.in_service
    is_slack = physics.network.grid.is_slack[: len(units)]
    if not (is_unstated & ~is_slack).any():
        return None
    angles = pd.DataFrame({"name": units["name"], "held_angle_degree": cells(net, homes, "va_degree", 0.0)})
    return angles[is_unstated | (is_slack & is_marked)]


def _completed(study: Study, period: int, given: Setpoints, taken: dict[str, list[str]]) -> Setpoints:
    """The dispatch, with the net's own value wherever one may be left out. It enters those in `taken`."""
    problem = study.problem.window(period, period + 1)
    fleet, network = problem.fleet, study.networks[period] if study.networks else None
    p_mw = np.where(
        np.isnan(given.p_mw) & (fleet.p_min_mw == fleet.p_max_mw) & fleet.is_unit, fleet.p_min_mw, given.p_mw
    )
    p_mw[np.isnan(p_mw) & ~problem.horizon.is_on] = 0.0
    if (unstated := np.isnan(p_mw[0]) & ~fleet.is_unit).any():
        p_mw[:, unstated] = own_outputs(study.members, problem.horizon.unit_scale)[:, unstated]
    if kept_controls := [
        placed.control.label for placed in study.members.controls if np.isnan(given.p_mw[0, placed.terminals]).any()
    ]:
        taken["value"] += kept_controls
    if isinstance(problem.physics, OnNetwork):
        p_mw[np.isnan(p_mw) & problem.physics.network.grid.is_slack] = 0.0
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
        taken["vm_pu"] += np.array(fleet.names)[kept].tolist()
    # Only a fixed power factor moves an unstated Q; any other set-point is checked as it stands.
    tied_mvar = replace(problem, physics=Ac((network,))).setpoints(p_mw).q_mvar
    own_mvar = np.where(fleet.reactive.is_tied, tied_mvar, grid.own.q_mvar * problem.horizon.unit_scale)
    q_mvar = np.where(np.isnan(given.q_mvar) | grid.controls_voltage, own_mvar, given.q_mvar)
    settings = given.settings
    if settings is not None and (unset := np.isnan(settings[0])).any():
        labels = (device.label for device, is_unset in zip(grid.devices.each, unset, strict=True) if is_unset)
        taken["setting"] += labels
        settings = np.where(unset, grid.devices.own, settings)
    return Setpoints(p_mw, grid.unit_voltages(by_bus[None]), q_mvar, settings)
