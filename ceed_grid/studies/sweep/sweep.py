"""`sweep`."""

import os
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from ceed_grid.model.case import Case
from ceed_grid.model.errors import CeedError, InputError, warn
from ceed_grid.model.objective import check_quantity
from ceed_grid.model.options import Options, parse, stored
from ceed_grid.prepare.workbench import take_inputs
from ceed_grid.readers.outages import read_outages
from ceed_grid.readers.scenarios import LABEL, Scenario, as_options, read_scenarios
from ceed_grid.results.contents import REPORT, check_sweep_folder
from ceed_grid.runtime import ctrl_c
from ceed_grid.runtime.files import as_input, make_folder
from ceed_grid.studies.sweep.identity import Identity, digest
from ceed_grid.studies.sweep.journal import Journal
from ceed_grid.studies.sweep.workers import WorkerLost, failed_row, open_executor, run_all
from ceed_grid.verify.verdict import versions

NOT_RUN = "not_run"


def sweep(
    case: Any,
    scenarios: Any = None,
    *,
    vary: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Solve many independent scenarios, and give one row for each, in input order.

    `scenarios` is a table whose columns are options of `solve` (`demand`, `price_nox`, `cap_nox`, `outages`, ...).
    `vary` maps such columns to lists or to "first:last:step". Other options apply to every scenario. With `out`,
    rows are saved as they finish and the same call resumes. Scenarios run on `jobs` local processes, on the Dask
    `scheduler` at that address, or on any `executor`. After Ctrl-C, the rest have the status "not_run".
    """
    if scheduler is not None and executor is not None:
        raise InputError("give either scheduler or executor")
    if options.get("marginal_emissions"):
        raise InputError("a sweep has no table of buses; use marginal_emissions with solve or schedule")
    loaded, keywords, scenarios = take_inputs(case, options, scenarios)
    notes: list[str] = []
    rows = read_scenarios(scenarios, vary, notes)
    _check_columns(loaded, rows)
    # A scenario may supply the objective that makes a shared weight meaningful.
    parse(keywords | {"objective": "combined"} if any("objective" in row for row in rows) else keywords)
    progress, jobs = keywords.pop("progress", None), parse({"jobs": keywords.pop("jobs", None)})["jobs"]
    if options.get("operators") and out is not None:
        raise InputError("a saved sweep cannot tell whether custom operators have changed; leave out `out`")
    shared = {name: value for name, value in keywords.items() if value is not None}
    shared["outages"] = read_outages(keywords.get("outages"), notes)
    lists = {text: _outages(text, notes) for text in {row["outages"] for row in rows if "outages" in row}}
    warn(notes)
    chosen = stored(parse(shared | {"objective": "combined"})) | {"objective": shared.get("objective", "cost")}
    identity = Identity(loaded, digest(chosen), digest([rows, lists]))
    folder = None if out is None else make_folder(check_sweep_folder(out))
    journal = Journal.open(folder, identity)
    if journal.earlier:
        warn(
            [
                f"{folder}: kept {len(journal.earlier)} rows that an earlier release solved. Some results have "
                "been corrected since (docs/corrections.md); choose another --out to solve them all again"
            ]
        )
    todo = [position for position in range(len(rows)) if position not in journal.rows]

    def tasks() -> Iterator[tuple[int, dict[str, Any]]]:
        for position in todo:
            try:
                given = _options(rows[position], shared, lists)
            except InputError as error:
                finish(position, failed_row(error))
            else:
                yield position, given

    def finish(position: int, row: dict[str, Any]) -> None:
        journal.add(position, row)
        if progress:
            progress(len(journal.rows) / len(rows))

    again = "" if folder is None else "; finished rows are saved, so the same command resumes"
    if todo:
        with ctrl_c.watched() as pressed, open_executor(executor, scheduler, jobs, len(todo)) as (pool, in_flight):
            try:
                run_all(loaded, tasks(), finish, pool, in_flight, pressed)
            except WorkerLost as error:
                raise CeedError(f"a worker was lost ({error}){again}") from error
    table = _table(loaded, rows, journal)
    solved_notes = list(dict.fromkeys(note for row in journal.rows.values() for note in row.get("notes", ())))
    warn(solved_notes)
    if len(journal.rows) < len(rows):
        warn([f"stopped by Ctrl-C after {len(journal.rows)} of {len(rows)} scenarios{again}"])
    elif folder is not None:
        given = {} if scenarios is None else {"scenarios": as_input(scenarios)}
        given |= {"vary": {name: _as_grid(values) for name, values in vary.items()}} if vary else {}
        given |= {"options": {name: x for name, x in chosen.items() if (name, x) != ("objective", "cost")}}
        _save(loaded, table, folder, [*loaded.notes, *notes, *solved_notes], given)
    return table


def _as_grid(values: Any) -> str:
    return ",".join(map(str, values)) if isinstance(values, Iterable) and not isinstance(values, str) else str(values)


def _save(case: Case, table: pd.DataFrame, folder: Path, notes: list[str], given: dict[str, Any]) -> None:
    from ceed_grid.results.folder import save_sweep  # it loads the charting libraries
    from ceed_grid.results.report import facts, page

    repeat = facts.command("sweep", {**case.inputs, **given, "versions": versions()})
    report = page.sweep_page(table, case.name, case.pollutants, list(dict.fromkeys(notes)), repeat)
    if (written := save_sweep(table, report, folder)).name != REPORT:
        warn([f"{folder / REPORT} is not as a run left it, so it stays, and this run's is {written.name}"])


def _check_columns(case: Case, rows: list[Scenario]) -> None:
    for name in {name for row in rows for name in row if name.startswith(("price_", "cap_"))}:
        check_quantity(case.fleet, name.partition("_")[2].partition("@")[0], case.notes)


def _outages(text: Any, notes: list[str]) -> tuple[str, ...] | InputError:
    """Files are read here, since workers may not see them."""
    try:
        return read_outages(text, notes)
    except InputError as error:
        return error


def _options(row: Scenario, shared: Mapping[str, Any], lists: Mapping[Any, Any]) -> dict[str, Any]:
    given = as_options(row, shared)
    if "outages" in row:
        if isinstance(found := lists[row["outages"]], InputError):
            raise found
        given["outages"] = found
    if "objective" in row and str(row["objective"]).lower() != "combined":
        given = {k: v for k, v in given.items() if k in row or k not in ("weight", "w1", "w2", "penalty_factor")}
    return given


def _table(case: Case, rows: list[Scenario], journal: Journal) -> pd.DataFrame:
    not_run = {"status": NOT_RUN, "verified": False, "reason": "stopped by Ctrl-C"}
    results = [journal.rows.get(position, not_run) for position in range(len(rows))]
    inputs = pd.DataFrame(rows, index=range(len(rows)))
    inputs.insert(0, LABEL, inputs.pop(LABEL) if LABEL in inputs else range(1, len(rows) + 1))
    figures = ["cost", *case.fleet.pollutants, "loss_mw", "demand_mw", "objective_value", "lower_bound", "violations"]
    if any("penalty" in result for result in results):
        figures[1:1] = ["penalty", "unserved_mw"]
    figures += [f"p_mw_{name}" for name in case.fleet.names]
    outputs = pd.DataFrame(results, columns=["status", "verified", *figures, "reason", "unchecked"])
    if outputs["unchecked"].isna().all():
        del outputs["unchecked"]
    return pd.concat([inputs, outputs.astype(dict.fromkeys(figures, float))], axis="columns")
