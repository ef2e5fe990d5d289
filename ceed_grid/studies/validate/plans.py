"""The tables of a given schedule, fitted to the case and its profile."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ceed_grid.model import fuels
from ceed_grid.model.case import Case, Profile
from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers import schedule_tables
from ceed_grid.readers.schedule_tables import Dispatch
from ceed_grid.readers.time.axis import as_date
from ceed_grid.readers.units.members import gather_members


@dataclass
class Plan:
    dispatches: list[Dispatch]  # by period
    profile: Profile
    notes: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    assumes_availability: bool = False


def read_plan(
    case: Case, profile: Profile, tables: dict[str, Any], date_order: str | None, *, picks_days: bool
) -> Plan:
    """`tables` has the dispatch, and the commitment and the flows if they are given."""
    members, notes = gather_members(case), list[str]()
    controls = [placed.control for placed in members.controls]
    names = [*case.dormant, *members.fleet.names]
    names += [name for control in controls for name in (str(control.cells.get("name")), control.label)]
    written = schedule_tables.read_written(tables["dispatch"], "schedule", names, notes)
    dispatches, periods = schedule_tables.matched(written, profile, date_order, notes)
    plan = Plan(dispatches, profile, notes)
    if len(dispatches) < len(profile.labels):
        begins_s = None if profile.begins_s is None else profile.begins_s[periods.start]
        plan.profile = profile.window(periods, as_date(begins_s or 0.0))
        notes.append(
            f"took the {len(dispatches)} periods of the profile that the schedule has, from {plan.profile.start}"
        )
    elif len(dispatches) < len(written.periods):
        rest = f"the other {len(written.periods) - len(dispatches)} periods of {written.where}"
        if picks_days:
            notes.append(f"left out {rest}")
        else:
            plan.unchecked.append(f"{rest}, which the profile lacks")
    if written.unread:
        notes.append(f"{written.where}: left out the columns {listing(written.unread)}")
    if {row["p_mw"] for dispatch in dispatches for row in dispatch} == {0, 1}:
        notes.append(f"{written.where} holds only 0 and 1, read as MW; a table of on and off goes to --commitment")

    lines = _plexos_names([control for control in controls if control.table == "dcline"])
    if tables["commitment"] is not None:
        _add_commitment(
            plan, case, schedule_tables.read_written(tables["commitment"], "commitment", names, notes), date_order
        )
    if tables["flows"] is not None:
        _add_flows(plan, schedule_tables.read_written(tables["flows"], "flows", lines, notes), lines, date_order)
    lacking = {"commitment": "--commitment"} if tables["commitment"] is None else {}
    lacking |= {"flow": "--flows"} if tables["flows"] is None and lines else {}
    notes += schedule_tables.hints_at_siblings(tables["dispatch"], lacking)
    _settle_dormant(plan, case, written.where)
    return plan


def _plexos_names(lines: list[Any]) -> dict[str, str]:
    """The label of each DC line, by the headers that may stand for it. PLEXOS writes FROM_TO_CIRCUIT."""
    names, seen = dict[str, str](), Counter[str]()
    for line in lines:
        seen[ends := f"{line.cells['from_bus']}_{line.cells['to_bus']}"] += 1
        names |= dict.fromkeys((f"{ends}_{seen[ends]}", line.label, str(line.cells.get("name"))), line.label)
    return names


def _add_flows(plan: Plan, flows: schedule_tables.Written, lines: dict[str, str], date_order: str | None) -> None:
    """The other flows follow from the power flow, so only the DC lines' are decisions."""
    by_period = schedule_tables.beside(flows, plan.profile, date_order, plan.notes)
    if not any(by_period):
        there = f"such as {next(iter(lines))}" if lines else "and the case has none"
        raise InputError(f"{flows.where}: no column names a DC line, {there}")
    for dispatch, rows in zip(plan.dispatches, by_period, strict=True):
        dispatch += rows


def _add_commitment(plan: Plan, case: Case, states: schedule_tables.Written, date_order: str | None) -> None:
    """A condenser never generates, so a table of the units that generate says nothing of it."""
    fleet = case.fleet
    idle = set(np.array(fleet.names)[fleet.in_service & (fleet.p_min_mw == 0) & (fleet.p_max_mw == 0)])
    by_period = schedule_tables.beside(states, plan.profile, date_order, plan.notes)
    for dispatch, rows in zip(plan.dispatches, by_period, strict=True):
        schedule_tables.add_commitment(dispatch, rows, states.where, idle)
    if kept := sorted({row["name"] for rows in by_period for row in rows if not row["p_mw"]} & idle):
        plan.notes.append(f"{states.where}: {listing(kept)} can give no MW, so they stay on for their voltage support")
    if states.unread:
        plan.notes.append(f"{states.where}: left out the columns {listing(states.unread)}")


def _settle_dormant(plan: Plan, case: Case, where: str) -> None:
    """The schedule brings in wind, sun and water, as a profile does. Any other generator must be a unit of the case."""
    profile = plan.profile
    asleep = case.dormant.keys() - {profile.units[unit] for unit in profile.available_mw}
    outputs_mw: dict[str, Any] = {}
    for period, dispatch in enumerate(plan.dispatches):
        for row in (row for row in dispatch if row["name"] in asleep and row["p_mw"]):
            outputs_mw.setdefault(row["name"], np.zeros(len(profile.hours)))[period] = max(row["p_mw"], 0.0)
    woken = [
        name for name in outputs_mw if fuels.kind(case.dormant[name].get("fuel") or "") in fuels.FOLLOW_THE_WEATHER
    ]
    for dispatch in plan.dispatches:
        dispatch[:] = [row for row in dispatch if row["name"] not in asleep or row["name"] in woken]
    if woken:
        plan.assumes_availability = True
        available_mw = {profile.units.index(name): outputs_mw[name] for name in woken}
        plan.profile = replace(profile, available_mw={**profile.available_mw, **available_mw})
        plan.notes.append(
            f"the profile gives no availability for {listing(woken)}, so took their scheduled output for it"
        )
    if others := [name for name in outputs_mw if name not in woken]:
        plan.unchecked.append(
            f"the output that {where} gives {listing(others)}, which the case has out of service or fixed"
        )
