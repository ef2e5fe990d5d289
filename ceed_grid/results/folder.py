"""What `--out` writes."""

import io
import os
from pathlib import Path

import pandas as pd

from ceed_grid.model.errors import InputError
from ceed_grid.model.files import write_atomic, write_csv
from ceed_grid.model.plain import plain
from ceed_grid.results.outcomes import Front, Outcome, Result, Schedule
from ceed_grid.results.report import facts, page, plots, tables

_PARTS = ("schedule", "units", "controls", "violations", "binding", "outages", "branches", "buses", "history")
_SHEET_ROWS = 1_048_575  # Excel's limit, less the header


def save(outcome: Outcome, folder: str | os.PathLike[str]) -> None:
    """Every file but report.html is named after the kind of outcome, so that none can be taken for an input."""
    stem, folder = type(outcome).__name__.lower(), Path(folder)
    main, parts = _tables(outcome)
    own = {end: folder / f"{stem}{end}" for end in (".json", ".csv", ".xlsx", ".png", "_net.json")}
    own |= {name: folder / f"{stem}_{name}.csv" for name in _PARTS}
    _protect_inputs(outcome, list(own.values()))
    outcome.to_json(own.pop(".json"))
    for name, table in ({".csv": main} | parts).items():
        write_csv(own.pop(name), table)
    write_atomic(own.pop(".xlsx"), _workbook(outcome, {"units" if stem == "result" else stem: main} | parts))
    write_atomic(own.pop(".png"), plots.render(next(iter(plots.charts(outcome).values())), "png"))
    if (result := tables.one_period(outcome)).has_net:
        import pandapower as pp

        write_atomic(own.pop("_net.json"), pp.to_json(result.to_pandapower()))
    write_atomic(folder / "report.html", page.page(outcome))
    for stale in own.values():  # left by an earlier run, these would pass for this one's
        stale.unlink(missing_ok=True)


def _protect_inputs(outcome: Outcome, paths: list[Path]) -> None:
    for given in (outcome.inputs.get(name) for name in ("case", "units", "dispatch", "profile")):
        if given and os.path.isfile(given) and any(path.exists() and path.samefile(given) for path in paths):
            raise InputError(f"{given}: the results would overwrite this input; choose another --out")


def _tables(outcome: Outcome) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """The main table, and the others by name. A front's are its compromise's."""
    picked = tables.chosen(outcome)
    parts = {name: getattr(picked, name) for name in ("violations", "binding")}
    for name in ("units", "controls", "outages", "branches", "buses"):
        if isinstance(picked, Result):
            parts[name] = getattr(picked, name)
        else:
            rows = [{"period": p.period} | row for p in picked.periods for row in getattr(p, name).to_dict("records")]
            parts[name] = pd.DataFrame(rows)
    if isinstance(picked, Schedule):
        parts["schedule"] = picked.table
    parts["history"] = picked.history if outcome.history.empty else outcome.history
    main = outcome.table if isinstance(outcome, Front) else parts.pop("schedule" if "schedule" in parts else "units")
    return main, {name: parts[name] for name in _PARTS if name in parts and not parts[name].empty}


def _workbook(outcome: Outcome, sheets: dict[str, pd.DataFrame]) -> bytes:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    summary = facts.totals(tables.chosen(outcome), outcome.inputs) + [("Note", note) for note in outcome.notes]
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
                        cells[k] = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
                        cells[k].data_type = "s"  # a name that starts with = is no formula
                sheet.append(cells)
    book.save(buffer)
    return buffer.getvalue()
