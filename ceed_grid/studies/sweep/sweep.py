"""`sweep`."""

import os
import pickle
import uuid
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from ceed_grid.grid.areas import bus_areas
from ceed_grid.model.case import Case, Profile
from ceed_grid.model.changes import scenarios_of
from ceed_grid.model.errors import CeedError, InputError, unknown, warn
from ceed_grid.model.objective import check_quantity
from ceed_grid.model.options import Options, parse, stored
from ceed_grid.prepare.periods import take_profile
from ceed_grid.prepare.workbench import take_inputs
from ceed_grid.readers.outages import read_security_files
from ceed_grid.readers.psse.study import STUDY_OPTIONS, study_files
from ceed_grid.readers.scenario_columns import CHANGES, LABEL, Scenario, figures_mw, of_the_case, switches
from ceed_grid.readers.scenarios import as_options, read_scenarios
from ceed_grid.readers.tables.cells import slug
from ceed_grid.readers.time.days import Times
from ceed_grid.results.contents import REPORT, check_sweep_folder
from ceed_grid.results.records import NOT_RUN
from ceed_grid.runtime import ctrl_c
from ceed_grid.runtime.files import as_input, make_folder
from ceed_grid.runtime.plain import plain
from ceed_grid.studies.digests import digest
from ceed_grid.studies.executors import open_executor
from ceed_grid.studies.journal import Journal
from ceed_grid.studies.sweep import whole_results
from ceed_grid.studies.sweep.identity import Identity
from ceed_grid.studies.sweep.tasks import Task, changed, failed_row, run_scenario
from ceed_grid.studies.workers import WorkerLost, run_all
from ceed_grid.verify.tables import changes_table
from ceed_grid.verify.verdict import versions


def sweep(
    case: Any,
    scenarios: Any = None,
    *,
    vary: Mapping[str, Any] | None = None,
    profile: Any = None,
    day: str | None = None,
    from_day: str | None = None,
    to_day: str | None = None,
    date_order: str | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Solve many independent scenarios, and give one row for each, in input order.

    `scenarios` is a table whose columns are options of `solve` (`demand`, `price_nox`, `cap_nox`, `outages`, ...),
    columns of a profile, or `in_service_UNIT`. `vary` maps such columns to lists or to "first:last:step". Each
    scenario of `changes` is run too. With a `profile`, each scenario is a whole schedule. Other options apply to every
    scenario. With `out`, rows are saved as they finish and the same call resumes. Scenarios run on `jobs` local
    processes, on the Dask `scheduler` at that address, or on any `executor`. After Ctrl-C, the rest have the status
    "not_run".
    """
    if scheduler is not None and executor is not None:
        raise InputError("give either scheduler or executor")
    if options.get("marginal_emissions"):
        raise InputError("a sweep has no table of buses; use marginal_emissions with solve or schedule")
    loaded, keywords, (scenarios, profile) = take_inputs(case, options, scenarios, profile)
    notes: list[str] = []
    periods, named = take_profile(loaded, profile, Times(day, from_day, to_day, date_order), own=False)
    names = loaded.edits.scenarios or (scenarios_of(loaded.edits.made) if scenarios is None and not vary else [])
    units = [*loaded.fleet.names, *loaded.other_units]
    rows = read_scenarios(scenarios, vary, notes, units, names, has_profile=periods is not None)
    _check_columns(loaded, rows)
    if periods is not None and (keywords.get("demand") is not None or any("demand" in row for row in rows)):
        raise InputError("the profile gives the demand; to vary it, scale the loads with --changes")
    changes = _changes_made(loaded, rows)
    # A scenario may supply the objective that makes a shared weight meaningful.
    parse(keywords | {"objective": "combined"} if any("objective" in row for row in rows) else keywords)
    progress, jobs = keywords.pop("progress", None), parse({"jobs": keywords.pop("jobs", None)})["jobs"]
    if options.get("operators") and out is not None:
        raise InputError("a saved sweep cannot tell whether custom operators have changed; leave out `out`")
    shared = {name: value for name, value in keywords.items() if value is not None}
    shared |= read_security_files(keywords, notes)
    shared["outages"] = shared["outages"] or ()
    cells = {(name, row[name]) for row in rows for name in STUDY_OPTIONS if name in row}
    lists = {(name, text): _read(name, text, notes) for name, text in cells}
    warn(notes)
    chosen = stored(parse(shared | {"objective": "combined"})) | {"objective": shared.get("objective", "cost")}
    identity = Identity(
        loaded, digest(chosen), _scenarios_digest(rows, shared, lists), *_more_digests(loaded, periods, rows)
    )
    folder = None if out is None else make_folder(check_sweep_folder(out))
    journal = Journal.open(folder, "sweep", identity, int)
    if journal.earlier:
        warn(
            [
                f"{folder}: kept {len(journal.earlier)} rows that an earlier release solved. Some results have "
                "been corrected since (docs/corrections.md); choose another --out to solve them all again"
            ]
        )
    todo = [position for position in range(len(rows)) if position not in journal.rows]
    kept_whole = set() if folder is None else whole_results.positions(loaded, periods, len(rows))

    def tasks() -> Iterator[tuple[int, Task]]:
        for position in todo:
            try:
                row = rows[position]
                scenario = row[CHANGES] if loaded.edits.waiting else None
                task = Task(
                    _options(row, shared, lists), scenario, switches(row), figures_mw(row), position in kept_whole
                )
            except InputError as error:
                finish(position, failed_row(error))
            else:
                yield position, task

    def finish(position: int, row: dict[str, Any]) -> None:
        journal.add(position, row)
        if progress:
            progress(len(journal.rows) / len(rows))

    again = "" if folder is None else "; finished rows are saved, so the same command resumes"
    if todo:
        work = partial(run_scenario, uuid.uuid4().hex, pickle.dumps((loaded, periods)))
        with ctrl_c.watched() as pressed, open_executor(executor, scheduler, jobs, len(todo)) as (pool, in_flight):
            try:
                run_all(work, tasks(), finish, pool, in_flight, pressed)
            except WorkerLost as error:
                raise CeedError(f"a worker was lost ({error}){again}") from error
    table = _table(loaded, rows, journal, is_schedule=periods is not None)
    table.attrs |= {"pollutants": dict(loaded.pollutants), "prices": dict(chosen.get("prices", {}))}
    if len(changes):
        table.attrs[CHANGES] = plain(changes)
    solved_notes = list(dict.fromkeys(note for row in journal.rows.values() for note in row.get("notes", ())))
    warn(solved_notes)
    if len(journal.rows) < len(rows):
        warn([f"stopped by Ctrl-C after {len(journal.rows)} of {len(rows)} scenarios{again}"])
    elif folder is not None:
        given = named if scenarios is None else named | {"scenarios": as_input(scenarios)}
        given |= {"vary": {name: _as_grid(values) for name, values in vary.items()}} if vary else {}
        given |= {"options": {name: x for name, x in chosen.items() if (name, x) != ("objective", "cost")}}
        _save(loaded, table, journal, folder, [*loaded.notes, *notes, *solved_notes], given)
    return table


def _as_grid(values: Any) -> str:
    return ",".join(map(str, values)) if isinstance(values, Iterable) and not isinstance(values, str) else str(values)


def _save(
    case: Case, table: pd.DataFrame, journal: Journal[int], folder: Path, notes: list[str], given: dict[str, Any]
) -> None:
    from ceed_grid.results.folder import save_sweep  # it loads the charting libraries
    from ceed_grid.results.report import page

    kept = whole_results.restored(journal.rows, folder / "sweep.jsonl")
    report = page.sweep_page(table, kept, case, notes, {**case.inputs, **given, "versions": versions()})
    if (written := save_sweep(table, report, folder)).name != REPORT:
        warn([f"{folder / REPORT} is not as a run left it, so it stays, and this run's is {written.name}"])


def _check_columns(case: Case, rows: list[Scenario]) -> None:
    for name in {name for row in rows for name in row if name.startswith(("price_", "cap_"))}:
        check_quantity(case.fleet, name.partition("_")[2].partition("@")[0], case.notes)
    for kind, place in {of_the_case(name) for row in rows for name in row if name.startswith(("bus_", "area_"))}:
        if case.net is None:
            raise InputError(f"load by bus or area needs a network, and {case.name} has none")
        there = set(map(slug, bus_areas(case.net).dropna() if kind == "area" else case.net.bus.index))
        if (place if kind == "area" else str(int(place))) not in there:
            raise unknown(kind, place, sorted(there), f"the column {kind}_{place}")


def _changes_made(case: Case, rows: list[Scenario]) -> pd.DataFrame:
    """Every scenario's changes are tried first, so that a bad row is refused before anything is solved."""
    if not case.edits.waiting:
        return changes_table(case.edits.made)
    names = dict.fromkeys(row[CHANGES] for row in rows)
    return changes_table([replace(x, scenario=name) for name in names for x in changed(case, name).edits.made])


def _more_digests(case: Case, profile: Profile | None, rows: list[Scenario]) -> tuple[str | None, str | None]:
    """Of the profile and of the changes. Either may bring in a dormant generator, and so may a scenario."""
    edits = [(x.scenario, x.action, x.element, x.values) for x in (*case.edits.made, *case.edits.waiting)]
    is_by_period = profile is not None or any(of_the_case(name)[0] for row in rows for name in row)
    periods = profile and {name: x for name, x in vars(replace(profile, notes=())).items() if name != "rates" or x}
    return digest([periods, case.dormant]) if is_by_period else None, digest([edits, case.dormant]) if edits else None


def _scenarios_digest(rows: list[Scenario], shared: Mapping[str, Any], lists: Mapping[Any, Any]) -> str:
    """With the outages that the rows name, and the text of any PSS/E study file."""
    outages = {text: found for (name, text), found in lists.items() if name == "outages"}
    texts = {str(file): file.text for file in study_files([*shared.values(), *lists.values()])}
    return digest([rows, outages, texts] if texts else [rows, outages])


def _read(name: str, text: Any, notes: list[str]) -> tuple[str, ...] | InputError:
    """Files are read here, since workers may not see them."""
    try:
        return read_security_files({name: text}, notes)[name] or ()
    except InputError as error:
        return error


def _options(row: Scenario, shared: Mapping[str, Any], lists: Mapping[Any, Any]) -> dict[str, Any]:
    given = as_options(row, shared)
    for name in row.keys() & STUDY_OPTIONS:
        if isinstance(found := lists[name, row[name]], InputError):
            raise found
        given[name] = found
    if "objective" in row and str(row["objective"]).lower() != "combined":
        given = {k: v for k, v in given.items() if k in row or k not in ("weight", "w1", "w2", "penalty_factor")}
    return given


def _table(case: Case, rows: list[Scenario], journal: Journal[int], *, is_schedule: bool) -> pd.DataFrame:
    not_run = {"status": NOT_RUN, "verified": False, "reason": "stopped by Ctrl-C"}
    results = [journal.rows.get(position, not_run) for position in range(len(rows))]
    inputs = pd.DataFrame(rows, index=range(len(rows)))
    if CHANGES in inputs and (LABEL not in inputs or inputs[LABEL].equals(inputs[CHANGES])):
        inputs[LABEL] = inputs.pop(CHANGES)
    inputs.insert(0, LABEL, inputs.pop(LABEL) if LABEL in inputs else range(1, len(rows) + 1))
    found = dict.fromkeys(name for result in results for name in result)
    size, by_unit = ("mwh", "energy_mwh_") if is_schedule else ("mw", "p_mw_")
    figures = ["cost", *(("penalty", f"unserved_{size}") if "penalty" in found else ()), *case.fleet.pollutants]
    figures += [f"loss_{size}", f"demand_{size}", *(name for name in ("curtailed_mwh", "starts") if name in found)]
    figures += ["objective_value", "lower_bound", *["gap"] * ("gap" in found), "violations"]
    figures += dict.fromkeys(
        [*(by_unit + name for name in case.fleet.names), *(x for x in found if x.startswith(by_unit))]
    )
    outputs = pd.DataFrame(results, columns=["status", "verified", *figures, "reason", "unchecked"])
    if outputs["unchecked"].isna().all():
        del outputs["unchecked"]
    outputs = outputs.astype(dict.fromkeys(figures, float))
    if "gap" in inputs:  # the scenarios vary the option
        outputs = outputs.rename(columns={"gap": "gap_value"})
    return pd.concat([inputs, outputs], axis="columns")
