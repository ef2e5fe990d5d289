"""What `--out` writes."""

import os
from pathlib import Path

import pandas as pd

from ceed_grid.model.errors import InputError, warn
from ceed_grid.model.options import FILE_OPTIONS
from ceed_grid.results.contents import REPORT, check_output, earlier_files, free_name, with_listing
from ceed_grid.results.latex import summary_table
from ceed_grid.results.records import Comparison, Outcome, Result, Trials
from ceed_grid.results.report import comparisons, page, plots, tables, trials
from ceed_grid.results.saved_tables import Table, as_csv, saved_tables, saved_totals
from ceed_grid.results.workbook import workbook
from ceed_grid.runtime.files import Content, csv_text, write_together
from ceed_grid.writers.save import IN_PLACE, case_file, own_suffix

_MAIN_SHEETS = {"result": "units", "comparison": "totals", "trials": "methods"}


def save(outcome: Outcome, folder: str | os.PathLike[str]) -> None:
    """Put this run in the place of any earlier one, as a whole or not at all."""
    stem, folder, inputs = type(outcome).__name__.lower(), Path(folder), outcome.inputs
    given = [
        inputs.get(name) for name in ("before", "after", "dispatch", "commitment", "flows", "profile", *FILE_OPTIONS)
    ]
    earlier = check_output(folder, stem, inputs.get("case"), given)
    main, parts = _tables(outcome)
    optional: dict[str, Content] = {f"{stem}_{name}.csv": as_csv(table) for name, table in parts.items()}
    if isinstance(outcome, Trials):
        optional["trials.tex"] = summary_table(outcome)
    elif not isinstance(outcome, Comparison) and (result := tables.one_period(outcome)).has_net:
        import pandapower as pp

        optional[f"{stem}_net.json"] = pp.to_json(result.to_pandapower())
        optional |= _solved_case(result, folder, stem)
    names = {name: name for name in optional}
    for name in optional:
        if name not in earlier and os.path.lexists(folder / name):
            other = f"{stem}_ceed{name.removeprefix(stem)}"
            names[name] = other if other in earlier else free_name(folder, other, "")
            warn([f"{folder / name} is not from an earlier run, so it stays, and this run's is {names[name]}"])
    contents = {f"{stem}.csv": as_csv(main)} | {names[name]: content for name, content in optional.items()}
    main_sheet, report = _MAIN_SHEETS.get(stem, stem), page.page(outcome)
    files = {main_sheet: f"{stem}.csv"} | {name: names[f"{stem}_{name}.csv"] for name in parts}
    contents[f"{stem}.xlsx"] = workbook(outcome, {main_sheet: main, **parts}, files)
    contents[f"{stem}.png"] = plots.png(outcome)
    contents[f"{stem}.json"] = outcome._json_pieces()
    kept = {name: free_name(folder, name, ".kept") for name, is_intact in earlier.items() if not is_intact}
    write_together(folder, with_listing(report, contents), dict.fromkeys(earlier) | kept)
    warn(f"{folder / name} was not as a run left it, so it is kept as {new}" for name, new in kept.items())


def _tables(outcome: Outcome) -> tuple[pd.DataFrame, dict[str, Table]]:
    if isinstance(outcome, Comparison):
        main, compared = comparisons.saved_tables(outcome)
        return main, {**compared}
    if isinstance(outcome, Trials):
        main, more = trials.saved_tables(outcome)
        return main, {**more}
    main, parts = saved_tables(outcome)
    return main, parts | saved_totals(outcome)


def _solved_case(result: Result, folder: Path, stem: str) -> dict[str, bytes]:
    """For a RAW or MATPOWER case. One that cannot be written must not cost the other files."""
    solved = result._solved_case()
    if (suffix := own_suffix(solved)) not in IN_PLACE:
        return {}
    try:
        data, notes = case_file(solved, result.to_pandapower, target := folder / f"{stem}_case{suffix}")
    except InputError as error:
        warn([str(error)])
        return {}
    warn(notes)
    return {target.name: data}


def save_sweep(table: pd.DataFrame, report: str, folder: Path) -> Path:
    """The table and the report, beside the journal. Gives the report's path: a report of the user's own stays."""
    is_ours = not os.path.lexists(folder / REPORT) or earlier_files(folder).get(REPORT, False)
    files, name = with_listing(report, {}), REPORT if is_ours else f"sweep_{REPORT}"
    contents: dict[str, Content] = {"sweep.csv": csv_text(table), name: files[REPORT]}
    if changes := table.attrs.get("changes"):
        contents["sweep_changes.csv"] = csv_text(pd.DataFrame(changes))
    write_together(folder, contents, {name: None for name in contents if os.path.lexists(folder / name)})
    return folder / name
