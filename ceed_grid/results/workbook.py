"""An outcome's tables as an Excel workbook."""

import io
import re
from collections.abc import Mapping

import pandas as pd

from ceed_grid.results.records import Comparison, Outcome, Schedule, Trials
from ceed_grid.results.report import comparisons, facts, tables, trials
from ceed_grid.results.report.standing import chosen
from ceed_grid.results.saved_tables import LARGE_CELLS, Table
from ceed_grid.runtime.plain import plain

_SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def workbook(outcome: Outcome, saved: Mapping[str, Table], files: Mapping[str, str]) -> bytes:
    """`files` has the CSV file of each table. A long schedule's large tables are left to those."""
    if isinstance(outcome, Comparison):
        summary, is_long = comparisons.facts(outcome), False
    elif isinstance(outcome, Trials):
        summary, is_long = trials.facts(outcome) + [("Unchecked", item) for item in outcome.unchecked], False
    else:
        picked = chosen(outcome)
        summary, is_long = facts.totals(picked, outcome.inputs), isinstance(picked, Schedule) and picked.is_long
    sheets = {}
    for name, table in saved.items():
        if isinstance(table, pd.DataFrame) and (not is_long or table.size <= LARGE_CELLS):
            sheets[name] = table
        elif isinstance(table, pd.DataFrame) and (narrow := tables.narrow(table)).size <= LARGE_CELLS:
            sheets[name] = narrow
            summary.append(("Not in this workbook", f"each unit's output in the table {name}: see {files[name]}"))
        else:
            summary.append(("Not in this workbook", f"the table {name}, which is too large: see {files[name]}"))
    summary += [("Note", note) for note in outcome.notes]
    summary += trials.provenance(outcome) if isinstance(outcome, Trials) else facts.provenance(outcome)
    return _written({"summary": pd.DataFrame(summary, columns=["item", "value"])} | sheets)


def _written(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    import openpyxl
    from openpyxl.cell.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, table in sheets.items():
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
