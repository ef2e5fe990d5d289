"""`validate`."""

from dataclasses import replace
from typing import Any, Unpack, overload

import numpy as np

from ceed_grid.grid.outages import Contingency
from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError, listing, warn
from ceed_grid.model.options import Options
from ceed_grid.model.values import Choice
from ceed_grid.prepare.study import Study
from ceed_grid.prepare.workbench import take_inputs
from ceed_grid.problem.physics.dc import Dc
from ceed_grid.problem.solution import Solution
from ceed_grid.readers.schedules import stored_redispatch
from ceed_grid.readers.time.days import Times
from ceed_grid.results.outcomes import Result, Schedule
from ceed_grid.results.records import periods_of
from ceed_grid.solvers.run import Run
from ceed_grid.studies.schedule.replays import open_replays
from ceed_grid.studies.search import derived_formulas
from ceed_grid.studies.validate.given import Given, read_given
from ceed_grid.studies.validate.repair import BY_MW, MEASURES, notes_on_repair, repaired
from ceed_grid.studies.validate.sharing import shared
from ceed_grid.verify.context import Context
from ceed_grid.verify.verdict import judge

_NOTABLE_MW = 100 * limits.POWER_TOLERANCE_MW


@overload
def validate(
    case: Any,
    dispatch: Any = ...,
    *,
    repair: bool = ...,
    repair_by: str | None = ...,
    distributed_slack: bool = ...,
    **options: Unpack[Options],
) -> Result: ...


@overload
def validate(
    case: Any,
    dispatch: Any,
    *,
    profile: Any,
    day: str | None = ...,
    from_day: str | None = ...,
    to_day: str | None = ...,
    date_order: str | None = ...,
    commitment: Any = ...,
    flows: Any = ...,
    repair: bool = ...,
    repair_by: str | None = ...,
    distributed_slack: bool = ...,
    **options: Unpack[Options],
) -> Schedule: ...


def validate(
    case: Any,
    dispatch: Any = None,
    *,
    repair: bool = False,
    repair_by: str | None = None,
    distributed_slack: bool = False,
    profile: Any = None,
    day: str | None = None,
    from_day: str | None = None,
    to_day: str | None = None,
    date_order: str | None = None,
    commitment: Any = None,
    flows: Any = None,
    **options: Unpack[Options],
) -> Any:
    """Check a dispatch on the AC network, and against `outages` if given. With a `profile`, check a whole schedule.

    `dispatch` is a table with `name,p_mw[,vm_pu][,q_mvar][,on]`, a result or its JSON, a mapping of names to MW, or MW
    in the order of `case.units`. Without one, the case is checked as it is saved. A schedule's table also has
    `period`, or has a column for each unit; `commitment` and `flows` are such tables of on and off, and of the DC
    lines' MW. With `distributed_slack`, the running units share the imbalance. With `repair`, the result is the
    nearest secure dispatch, and its `repair` field compares the two. `repair_by` is "mw" or "cost", and implies it.
    """
    if options.get("prove"):
        raise InputError("--prove bounds the optimum, which validate does not seek; use solve")
    if options.get("marginal_emissions"):
        raise InputError("marginal emissions belong to an optimum, and a given dispatch is none; use solve")
    repair, by = repair or repair_by is not None, Choice(MEASURES).check("--repair-by", repair_by or BY_MW)
    loaded, rest, (profile, *files) = take_inputs(case, options, profile, dispatch, commitment, flows)
    tables = dict(zip(("dispatch", "commitment", "flows"), files, strict=True))
    times = Times(day, from_day, to_day, date_order)
    given = read_given(loaded, tables, profile, times, rest, only_checks=not repair and not distributed_slack)
    study, points = given.study, given.points
    switches = {"enforce_q_lims": study.problem.physics.after.enforce_q_lims, "repair": repair}
    study.inputs.update(
        {name: True for name, on in (switches | {"distributed_slack": distributed_slack}).items() if on}
    )
    study.inputs.update({"repair_by": by} if by != BY_MW else {})
    if distributed_slack:
        points = shared(study, points, given.is_unstated, study.notes)
    solution, run = Solution(points, True), Run(study.options)
    if study.derives_losses:
        solution = replace(solution, formulas=derived_formulas(study, solution.p_mw))
    study.notes.extend(notes_on_repair(study, by) if repair else ())
    warn(study.notes[len(study.case.notes) :])
    if given.is_streamed:
        with open_replays(study) as replays:
            result = judge(study, solution, _context(study), elsewhere=replays)
    else:
        result = _checked(study, replace(solution, shifts_mw=_stored_moves(study, given.stored)), run)
    if repair:
        return repaired(given, result, by, run, may_commit=bool(rest.get("commit")))
    result.notes.extend(_imbalance(given, result, is_shared=distributed_slack))
    return result


def _imbalance(given: Given, result: Result | Schedule, *, is_shared: bool) -> list[str]:
    """One note on what the units really give beyond the dispatch."""
    fleet, periods = given.study.problem.fleet, periods_of(result)
    true_mw = np.array([period.units["p_mw"] for period in periods])
    stated_mw = np.where(given.is_unstated, np.nan, given.points.p_mw)[:, fleet.is_unit]
    if not (differs := np.abs(true_mw - stated_mw) > _NOTABLE_MW).any():
        return []
    units, when = np.flatnonzero(differs.any(axis=0)), differs.any(axis=1)
    more_mw = np.where(differs, true_mw - stated_mw, 0.0).sum(axis=1)[when]
    span = " to ".join(dict.fromkeys(f"{mw:+z.4g}" for mw in (more_mw.min(), more_mw.max())))
    often = f" in {when.sum()} of {len(periods)} periods" * isinstance(result, Schedule)
    if is_shared:
        return [f"{len(units)} units share the dispatch's imbalance of {span} MW{often}"]
    hint = "--distributed-slack shares the imbalance among the running units"
    if isinstance(result, Schedule):
        names = listing(np.array(fleet.names)[units])
        return [f"the slack {names} really gives {span} MW beyond the schedule{often}; {hint}"]
    return [
        f"the slack {fleet.names[unit]} really gives {true_mw[0, unit]:.4f} MW, "
        f"not the {stated_mw[0, unit]:.4f} MW of the dispatch; {hint}"
        for unit in units
    ]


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


def _context(study: Study) -> Context:
    return Context(None, switches_intact=study.problem.physics.after.enforce_q_lims)


def _checked(study: Study, solution: Solution, run: Run) -> Result | Schedule:
    """The moves that came with the dispatch stand if they hold every hard limit. Otherwise it looks for its own."""
    context = _context(study)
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
