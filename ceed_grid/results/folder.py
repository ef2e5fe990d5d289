"""What `--out` writes."""

import io
import os
import re
from pathlib import Path

import pandas as pd

from ceed_grid.model.errors import InputError, warn
from ceed_grid.model.options import FILE_OPTIONS
from ceed_grid.results.contents import REPORT, check_output, earlier_files, free_name, with_listing
from ceed_grid.results.records import Comparison, Outcome, Result
from ceed_grid.results.report import comparisons, facts, page, plots, tables
from ceed_grid.runtime.files import csv_text, write_together
from ceed_grid.runtime.plain import plain
from ceed_grid.writers.save import IN_PLACE, case_file, own_suffix

_MAIN_SHEETS = {"result": "units", "comparison": "totals"}
_SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def save(outcome: Outcome, folder: str | os.PathLike[str]) -> None:
    """Put this run in the place of any earlier one, as a whole or not at all."""
    stem, folder, inputs = type(outcome).__name__.lower(), Path(folder), outcome.inputs
    given = [
        inputs.get(name) for name in ("before", "after", "dispatch", "commitment", "flows", "profile", *FILE_OPTIONS)
    ]
    earlier = check_output(folder, stem, inputs.get("case"), given)
    main, parts = comparisons.saved_tables(outcome) if isinstance(outcome, Comparison) else tables.saved_tables(outcome)
    optional: dict[str, str | bytes] = {f"{stem}_{name}.csv": csv_text(table) for name, table in parts.items()}
    if not isinstance(outcome, Comparison) and (result := tables.one_period(outcome)).has_net:
        import pandapower as pp

        optional[f"{stem}_net.json"] = pp.to_json(result.to_pandapower())
        optional |= _solved_case(result, folder, stem)
    contents: dict[str, str | bytes] = {REPORT: page.page(outcome), f"{stem}.csv": csv_text(main)}
    for name, text in optional.items():
        if name not in earlier and os.path.lexists(folder / name):
            other = f"{stem}_ceed{name.removeprefix(stem)}"
            other = other if other in earlier else free_name(folder, other, "")
            warn([f"{folder / name} is not from an earlier run, so it stays, and this run's is {other}"])
            name = other
        contents[name] = text
    contents[f"{stem}.xlsx"] = _workbook(outcome, {_MAIN_SHEETS.get(stem, stem): main} | parts)
    contents[f"{stem}.png"] = plots.png(outcome)
    contents[f"{stem}.json"] = outcome.to_json()
    kept = {name: free_name(folder, name, ".kept") for name, is_intact in earlier.items() if not is_intact}
    write_together(folder, with_listing(contents), dict.fromkeys(earlier) | kept)
    warn(f"{folder / name} was not as a run left it, so it is kept as {new}" for name, new in kept.items())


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
    files, name = with_listing({REPORT: report}), REPORT if is_ours else f"sweep_{REPORT}"
    contents: dict[str, str | bytes] = {"sweep.csv": csv_text(table), name: files[REPORT]}
    if changes := table.attrs.get("changes"):
        contents["sweep_changes.csv"] = csv_text(pd.DataFrame(changes))
    write_together(folder, contents, {name: None for name in contents if os.path.lexists(folder / name)})
    return folder / name


def _workbook(outcome: Outcome, sheets: dict[str, pd.DataFrame]) -> bytes:
    import openpyxl
    from openpyxl.cell.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    summary = (
        comparisons.facts(outcome)
        if isinstance(outcome, Comparison)
        else facts.totals(tables.chosen(outcome), outcome.inputs)
    )
    summary += [("Note", note) for note in outcome.notes]
    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, table in (
        {"summary": pd.DataFrame(summary + facts.provenance(outcome), columns=["item", "value"])} | sheets
    ).items():
        for part, first in enumerate(range(0, len(table), _SHEET_ROWS), 1):
            sheet = book.create_sheet(name if part == 1 else f"{name} {part}")
            sheet.freeze_panes = "A2"
            for k, column in enumerate(table, 1):
                sheet.column_dimensions[get_column_letter(k)].width = max(
                    len(str(column)) + 2, 20 if name == "summary" else 12
                )
            for row in [table.columns, *table.iloc[first : first + _SHEET_ROWS].itertuples(index=False, name=None)]:
                cells = plain(list(row))
                for k, value in enumerate(cells):
                    if isinstance(value, str):
                        cells[k] = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
                        cells[k].data_type = "s"  # a name that starts with = is no formula
                sheet.append(cells)
    book.save(buffer)
    return buffer.getvalue()
