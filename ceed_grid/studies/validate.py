"""`validate`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack, cast, overload

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.grid.controls.control import Seat
from ceed_grid.grid.outages import Contingency
from ceed_grid.grid.seats import cells
from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Case
from ceed_grid.model.curves import Curves
from ceed_grid.model.errors import CeedWarning, InputError, listing, warn
from ceed_grid.model.fleet import COST
from ceed_grid.model.methods import METHODS
from ceed_grid.model.objective import Objective
from ceed_grid.model.options import Options
from ceed_grid.prepare.periods import fitted, take_profile
from ceed_grid.prepare.ranges import own_outputs
from ceed_grid.prepare.study import Study
from ceed_grid.prepare.workbench import Workbench, take_inputs
from ceed_grid.problem.penalties import with_penalties
from ceed_grid.problem.physics.ac import Ac
from ceed_grid.problem.physics.dc import Dc
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.reach import within_reach
from ceed_grid.problem.solution import Solution
from ceed_grid.readers.dispatch import read_dispatch
from ceed_grid.readers.load import load_case
from ceed_grid.readers.schedules import as_stored, read_periods, stored_commitment, stored_periods, stored_redispatch
from ceed_grid.results.outcomes import Result, Schedule
from ceed_grid.runtime.files import as_input
from ceed_grid.runtime.plain import plain
from ceed_grid.runtime.silence import silenced
from ceed_grid.solvers.run import Run
from ceed_grid.studies.search import begin_search, derived_formulas
from ceed_grid.verify.context import Context
from ceed_grid.verify.verdict import judge

_DISTANCE = "squared distance"  # no pollutant can have this name


@overload
def validate(case: Any, dispatch: Any, *, repair: bool = ..., **options: Unpack[Options]) -> Result: ...


@overload
def validate(
    case: Any,
    dispatch: Any,
    *,
    profile: Any,
    day: str | None = ...,
    date_order: str | None = ...,
    **options: Unpack[Options],
) -> Schedule: ...


def validate(
    case: Any,
    dispatch: Any,
    *,
    repair: bool = False,
    profile: Any = None,
    day: str | None = None,
    date_order: str | None = None,
    **options: Unpack[Options],
) -> Any:
    """Check a dispatch on the AC network, and against `outages` if given. With a `profile`, check a whole schedule.

    `dispatch` is a table with `name,p_mw[,vm_pu][,q_mvar][,on]`, a result or its JSON, a mapping of names to MW, or MW
    in the order of `case.units`. A schedule's table also has `period`, or has a column for each unit. With `repair`,
    the result is the nearest secure dispatch, and its `repair` field compares the two.
    """
    if options.get("marginal_emissions"):
        raise InputError("marginal emissions belong to an optimum, and a given dispatch is none; use solve")
    loaded, rest, dispatch = take_inputs(case, options, dispatch)
    notes: list[str] = []
    stored = as_stored(dispatch, notes)
    parts = stored_periods(stored)
    periods, named = take_profile(
        loaded, profile, day, date_order, own=parts is not None or _has_periods(dispatch, loaded, rest)
    )
    if periods is not None:
        loaded, periods = fitted(loaded, periods)
    if periods is not None and repair:
        raise InputError("--repair mends one period, not a schedule")
    study = Workbench(loaded).study(rest, periods, is_given=True)
    if periods is None:
        parts = [dispatch]
    elif parts is None:
        names = [
            *study.problem.fleet.names,
            *(str(placed.control.cells.get("name")) for placed in study.members.controls),
        ]
        parts = read_periods(dispatch, names, periods.labels, date_order, notes)
    elif len(parts) != len(periods.labels):
        raise InputError(f"the schedule has {len(parts)} periods, and the profile {len(periods.labels)}")
    givens, stated_on = zip(
        *(read_dispatch(part, loaded, study.members, study.problem.physics.devices, notes) for part in parts),
        strict=True,
    )
    if (angles := _unstated_slacks(study, givens[0])) is not None:
        with silenced(CeedWarning):
            loaded = replace(load_case(loaded, units=angles), notes=loaded.notes, inputs=loaded.inputs)
    is_on = _running(study, np.vstack([given.p_mw for given in givens]), np.array(stated_on), stored_commitment(stored))
    if angles is not None or is_on is not None:
        study = Workbench(loaded).study(rest | {"commit": is_on is not None}, periods, is_given=True)
    asked = study  # a repair with --commit may choose other units
    if is_on is not None:
        study = study.running(is_on)
        study.notes.extend(
            dict.fromkeys(n for network in study.networks for n in network.notes if n not in study.notes)
        )
    switches = {"enforce_q_lims": study.problem.physics.after.enforce_q_lims, "repair": repair}
    study.inputs.update({"dispatch": as_input(dispatch)} | named | {name: True for name, on in switches.items() if on})
    rows = [_completed(study, given, period, notes) for period, given in enumerate(givens)]
    study.notes.extend(dict.fromkeys(notes))
    stacked = [
        None if column[0] is None else np.vstack(column)
        for column in zip(*(vars(row).values() for row in rows), strict=True)
    ]
    solution, run = Solution(Setpoints(*stacked), True), Run(study.options)  # type: ignore[arg-type]
    if study.derives_losses:
        solution = replace(solution, formulas=derived_formulas(study, solution.p_mw))
    if repair and (study.options["objective"] != COST or study.options["prices"]):
        study.notes.append(
            "--repair finds the nearest dispatch in MW; the objective and prices only value that dispatch"
        )
    warn(study.notes[len(loaded.notes) :])
    result = _checked(study, replace(solution, shifts_mw=_stored_moves(study, stored)), run)
    for found, given in zip(result.periods if isinstance(result, Schedule) else [result], givens, strict=True):
        stated_mw, true_mw = given.p_mw[0, study.problem.fleet.is_unit], found.units["p_mw"].to_numpy()
        for unit in np.flatnonzero(np.abs(true_mw - stated_mw) > 100 * limits.POWER_TOLERANCE_MW):
            when = f"period {found.period}: " if found.period else ""
            result.notes.append(
                f"{when}the slack {study.problem.fleet.names[unit]} really gives "
                f"{true_mw[unit]:.4f} MW, not the {stated_mw[unit]:.4f} MW of the dispatch"
            )
    if not repair:
        return result
    return _repaired(asked if rest.get("commit") else study, asked, solution, cast(Result, result), run)


def _has_periods(dispatch: Any, case: Case, options: Mapping[str, Any]) -> bool:
    """Whether a table is a schedule of the case's own profile."""
    return (
        case.profile is not None
        and options.get("demand") is None
        and isinstance(dispatch, str | os.PathLike | pd.DataFrame)
    )


def _running(study: Study, p_mw: Array, stated: Array, was_committed: bool | None) -> Array | None:
    """Which units run, if the dispatch makes a commitment. In a schedule, a unit at 0 MW with a minimum is off.

    A result of ours says whether it `was_committed`. Anyone else's schedule is held to the units' rules.
    """
    fleet, horizon, is_schedule = study.problem.fleet, study.problem.horizon, study.profile is not None
    is_idle = (np.abs(p_mw) <= limits.POWER_TOLERANCE_MW) & (horizon.p_min_mw > 0)
    is_off = np.where(np.isnan(stated), is_idle & (is_schedule or study.options["commit"]), stated == 0)
    is_on = horizon.is_on & ~(is_off & fleet.is_unit)
    if was_committed is None:
        was_committed = is_schedule and bool(fleet.cycling.binds.any() or fleet.cycling.must_run.any())
    return is_on if study.options["commit"] or was_committed or (is_on != horizon.is_on).any() else None


def _stored_moves(study: Study, stored: Any) -> dict[Contingency, Array]:
    """The corrective moves of a result of ours, as far as this study allows them."""
    problem, found = study.problem, dict[Contingency, Array]()
    periods, units = (
        {name: k for k, name in enumerate(names)} for names in (study.labels or [None], problem.fleet.names)
    )
    outages = [{outage.name: outage for outage in listed.solvable} for listed in study.outages]
    may_move, most_mw = problem.horizon.can_redispatch(problem.fleet), problem.physics.after.corrective_mw
    for label, name, unit_name, change_mw in stored_redispatch(stored) if most_mw else ():
        period, unit = periods.get(label), units.get(unit_name)
        if period is not None and unit is not None and name in outages[period] and may_move[period, unit]:
            moves_mw = found.setdefault(Contingency(period, outages[period][name]), np.zeros(len(units)))
            moves_mw[unit] = np.clip(change_mw, -most_mw, most_mw)
    return found


def _checked(study: Study, solution: Solution, run: Run) -> Result | Schedule:
    """The moves that came with the dispatch stand if they hold every hard limit. Otherwise it looks for its own."""
    context = Context(None, switches_intact=study.problem.physics.after.enforce_q_lims)
    if solution.shifts_mw and (result := judge(study, solution, context)).status != "infeasible":
        return result
    result = judge(study, solution := replace(solution, shifts_mw={}), context)
    if not study.problem.physics.after.corrective_mw or not (failing := set(result.violations["outage"].dropna())):
        return result
    from ceed_grid.solvers.security.active_set import redispatch
    from ceed_grid.solvers.security.linear import LinearSecurity

    problem, shifts_mw = study.problem, dict[Contingency, Array]()
    with run.interruptible():
        if isinstance(problem.physics, Dc):
            shifts_mw = LinearSecurity(study.outage_names, run).least_shifts(problem, solution)
        for period, listed in enumerate(study.outages if problem.is_ac else ()):
            outages = [outage for outage in listed.solvable if outage.name in failing]
            found = redispatch(
                problem.window(period, period + 1), Solution(solution.points[[period]], True), outages, run
            )
            shifts_mw |= {Contingency(period, outage): shift_mw for (_, outage), shift_mw in found.items()}
    return judge(study, replace(solution, shifts_mw=shifts_mw), replace(context, stopped_by=run.stopped_by))


def _unstated_slacks(study: Study, given: Setpoints) -> pd.DataFrame | None:
    """If the dispatch leaves out a second ext_grid or slack gen: a units table that lets each hold its angle."""
    if not isinstance(physics := study.problem.physics, OnNetwork):
        return None
    units, net = study.case.table, study.case.net
    homes = [Seat(*home) for home in zip(units["element"], units["element_index"], strict=True)]
    is_marked = (units["element"] == "ext_grid").to_numpy() | (cells(net, homes, "slack", 0.0) != 0)
    is_unstated = is_marked & np.isnan(given.p_mw[0, : len(units)]) & study.case.fleet.in_service
    is_slack = physics.network.grid.is_slack[: len(units)]
    if not (is_unstated & ~is_slack).any():
        return None
    angles = pd.DataFrame({"name": units["name"], "held_angle_degree": cells(net, homes, "va_degree", 0.0)})
    return angles[is_unstated | (is_slack & is_marked)]


def _completed(study: Study, given: Setpoints, period: int, notes: list[str]) -> Setpoints:
    """The dispatch, with the net's own value wherever one may be left out."""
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
        notes.append(f"no value is given for {listing(kept_controls)}; took the net's set-points")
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
        notes.append(f"no vm_pu is given for {listing(np.array(fleet.names)[kept])}; took the net's set-points")
    # Only a fixed power factor moves an unstated Q; any other set-point is checked as it stands.
    tied_mvar = replace(problem, physics=Ac((network,))).setpoints(p_mw).q_mvar
    own_mvar = np.where(fleet.reactive.is_tied, tied_mvar, grid.own.q_mvar * problem.horizon.unit_scale)
    q_mvar = np.where(np.isnan(given.q_mvar) | grid.controls_voltage, own_mvar, given.q_mvar)
    settings = given.settings
    if settings is not None and (unset := np.isnan(settings[0])).any():
        labels = (device.label for device, is_unset in zip(grid.devices.each, unset, strict=True) if is_unset)
        notes.append(f"no setting is given for {listing(labels)}; took the net's")
        settings = np.where(unset, grid.devices.own, settings)
    return Setpoints(p_mw, grid.unit_voltages(by_bus[None]), q_mvar, settings)


def _repaired(study: Study, asked: Study, given: Solution, checked: Result, run: Run) -> Result:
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
