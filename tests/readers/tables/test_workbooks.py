"""Workbooks as spreadsheets and libraries save them, and tables as people type them."""

import zipfile

import openpyxl
import pandapower as pp
import pandas as pd
import pytest
import xlsxwriter
from samples import ring, units, write

import ceed_grid as cg
from ceed_grid.readers.outages import read_outages

HEADER = ["name", "p_min_mw", "p_max_mw", "cost_rate"]
CLEAN = "name,p_min_mw,p_max_mw,cost_rate,co2_rate\nNorth,10,1600,7.5,0.9\nSouth,0,200,12,0.4\n"


def book(path, sheets, merges=(), hidden=()):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merges:
            sheet.merge_cells(cells)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
    made.active = len(sheets) - 1
    made.save(path)
    return path


def rates(*given, **options):
    return cg.load_case(*given, **options).units["cost_rate"].tolist()


def test_sheets(tmp_path):
    sheets = {title: [HEADER, ["a", 0, 100, rate]] for title, rate in (("old", 1), ("2024", 2), ("2025", 3))}
    path = book(tmp_path / "u.xlsx", sheets | {"Load": [["hour", "demand"], [1, 10]]}, hidden=["old"])
    assert "--sheet" in cg.load_case(path).notes[0]
    assert (rates(path), rates(path, sheet="2025"), rates(f"{path}#OLD")) == ([2], [3], [1])
    assert cg.schedule(path, f"{path}#Load", sheet="2025").cost == pytest.approx(30)
    for options in ({"case": path, "sheet": "2026"}, {"case": f"{path}#2026"}):
        with pytest.raises(cg.InputError, match=r"2026.*2025"):
            cg.load_case(**options)


def test_merged_cells_and_two_header_rows(tmp_path):
    rows = [["Fleet of 2025"], ["name", "P (MW)", None, "cost", "co2"], [None, "min", "max", "rate", "rate"]]
    rows += [["a", 0, 100, 5, 0.5], ["b", 1, 50, 6, None]]
    table = cg.load_case(book(tmp_path / "u.xlsx", {"u": rows}, ["A1:E1", "A2:A3", "B2:C2", "E4:E5"])).units
    assert table[[*HEADER, "co2_rate"]].to_numpy().tolist() == [["a", 0, 100, 5, 0.5], ["b", 1, 50, 6, 0.5]]


@pytest.mark.parametrize(("stored", "rate"), [(40, 40), (0, None), ("", None), ("#N/A", None)])
def test_a_formula_counts_only_with_a_true_value(tmp_path, stored, rate):
    with xlsxwriter.Workbook(path := tmp_path / "u.xlsx") as made:
        sheet = made.add_worksheet()
        sheet.write_row(0, 0, [*HEADER, "remarks"])
        sheet.write_row(1, 0, ["a", 0, 100, None, "=A2"])
        sheet.write_formula("D2", "=10*4", None, stored)
    if rate:
        assert rates(path) == [rate]
    else:
        with pytest.raises(cg.InputError, match=r"row 2, cost_rate: .*(formula in D2|error value)"):
            cg.load_case(path)


def test_a_calculated_zero_is_believed(tmp_path):
    with xlsxwriter.Workbook(draft := tmp_path / "draft.xlsx") as made:
        sheet = made.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        sheet.write_row(1, 0, ["a", 0, 100, "=1-1"])
    with zipfile.ZipFile(draft) as parts, zipfile.ZipFile(path := tmp_path / "u.xlsx", "w") as saved:
        for name in parts.namelist():
            saved.writestr(name, parts.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert rates(path) == [0]


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(("value", "cause"), [("=2*2", "no stored value"), ("#REF!", "error value"), (None, "merged")])
def test_a_network_gets_the_same_care(tmp_path, value, cause):
    pp.to_excel(ring(), str(path := tmp_path / "net.xlsx"))
    made = openpyxl.load_workbook(path)
    made["line"]["F2"] = value
    if value is None:
        made["line"].merge_cells("F2:F3")
    made.save(path)
    with pytest.raises(cg.InputError, match=f"sheet 'line'.*{cause}"):
        cg.load_case(path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (",7.5,", ",$7.5,"),
        (",12,", ",12.00 €,"),
        ("1600", '"1,600"'),
        ("1600", "1 600 MW"),
        ("1600", "1600*"),
        ("co2_rate\n", "co2_rate\n,-,-,$/MWh,t/MWh\n"),
        ("0.4\n", "0.4\n\nSource: planning department, 2024\n* derated in summer\n"),
        ("0.4\n", "0.4\n\nAll figures are estimates\n"),
        ("name,p_min_mw,p_max_mw,cost_rate,co2_rate", "Unit,Output limits (MW),,Fuel cost,CO2\n,min,max,rate,rate"),
        ("name,", "Study of 2026, draft\nname,"),
    ],
)
def test_an_ordinary_table_gives_the_clean_one(tmp_path, old, new):
    typed, clean = write(tmp_path, "typed.csv", CLEAN.replace(old, new)), write(tmp_path, "clean.csv", CLEAN)
    pd.testing.assert_frame_equal(cg.load_case(typed).units, cg.load_case(clean).units)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("1600", "#N/A"), "row 2, p_max_mw: #N/A is a spreadsheet's error value"),
        (CLEAN.replace("North", "#REF!"), "row 2, name: #REF!"),
        (CLEAN.replace("7.5", "$7.5").replace("12", "€12"), "row 3, cost_rate.*other cells are in"),
        ("name;p_min_mw;p_max_mw;cost_rate\na;0;1.600;8", "row 2, p_max_mw: '1.600' is ambiguous"),
        (CLEAN + "West\n", r"row 4 \(West\)"),
        (CLEAN.replace("co2_rate", "s_max_mva"), "unknown column 's_max_mva'; rename it"),
    ],
)
def test_a_doubtful_cell_is_named(tmp_path, text, cause):
    with pytest.raises(cg.InputError, match=cause):
        cg.load_case(write(tmp_path, "u.csv", text))


def test_no_hint_names_another_quantity():
    assert "zones" not in " ".join(cg.load_case(units(Notes="x")).notes)
    with pytest.raises(cg.InputError, match="unknown quantity 'n2o'; the case has cost, nox"):
        cg.solve(units(), demand=100, caps={"n2o": 1})


def test_scenarios_keep_going_past_remarks_and_fail_on_an_error_value(tmp_path):
    path = write(tmp_path, "s.csv", "scenario,demand,Remarks\nLow,100,checked\nHigh,#N/A,\n")
    assert cg.sweep(units(), path, demand=150, jobs=1)["status"].tolist() == ["optimal", "error"]


@pytest.mark.parametrize("name", ["02-Jan", "Jan-02", "1/2/2025", "2025-01-02 00:00:00", "45659"])
def test_an_outage_that_became_a_date(tmp_path, name):
    for text in (f"outage\n3-4\n{name}", f"# ours\n3-4\n{name}"):
        with pytest.raises(cg.InputError, match=r"row 3.*a spreadsheet made"):
            read_outages(write(tmp_path, "o.csv", text), [])
