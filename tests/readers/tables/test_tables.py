"""Tables as people save them give the clean file's values, or an error that names the cause."""

import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from samples import UNITS_CSV, ring, units, write

import ceed_grid as cg
from ceed_grid.readers.outages import read_outages
from ceed_grid.readers.profile import read_profile
from ceed_grid.readers.scenarios import read_scenarios


def european(text):
    return text.replace(",", ";").replace(".", ",")


def workbook(text):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("data")
    for line in ["A title", "", *text.splitlines()]:
        sheet.append([float(cell) if re.fullmatch(r"[-\d.]+", cell) else cell for cell in line.split(",")])
    book.save(buffer)
    return buffer.getvalue()


def header_changed(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


VARIANTS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: european(text).encode("cp1252"),
    "sep line": lambda text: "sep=;\n" + european(text),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "quoted decimal commas": lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text),
    "spaces": lambda text: text.replace(",", " , "),
    "title and blank rows": lambda text: "Study of 2026, draft\n\n" + text.replace("\n", "\n,,\n"),
    "trailing delimiters": lambda text: text.replace("\n", ",,\n"),
    "upper case": header_changed(str.upper),
    "spaced headers": header_changed(lambda header: header.replace("_mw", " (MW)").replace("_", " ")),
    "unicode minus": lambda text: text.replace("-", "−"),
    "row of units": header_changed(
        lambda line: line + "\n" + ",".join("[MW]" if "_mw" in x or x == "demand" else "-" for x in line.split(","))
    ),
    "full-width digits": lambda text: text.replace("5", "５"),
    "xlsx": workbook,
}
every_variant = pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    return cg.load_case(write(tmp_path_factory.mktemp("clean"), "units.csv", UNITS_CSV), demand=100)


def saved(folder, variant, text):
    return write(folder, "table.xlsx" if variant is workbook else "table.csv", variant(text))


@every_variant
def test_units(tmp_path, variant):
    table = cg.load_case(saved(tmp_path, variant, UNITS_CSV), demand=100).units
    pd.testing.assert_frame_equal(table, pd.read_csv(io.StringIO(UNITS_CSV)), check_dtype=False)


@every_variant
def test_dispatches(tmp_path, pair, variant):
    result = cg.validate(pair, saved(tmp_path, variant, "name,p_mw\nSüd,39.5\nNord,60.5\n"))
    assert result.units["p_mw"].tolist() == [60.5, 39.5]


@every_variant
def test_profiles(tmp_path, pair, variant):
    profile = read_profile(saved(tmp_path, variant, "hour,demand_mw\n1,100.5\n2,120\n"), pair.fleet)
    assert (profile.labels, profile.demand_mw.tolist()) == (("1", "2"), [100.5, 120])


@every_variant
def test_scenarios(tmp_path, variant):
    rows = read_scenarios(saved(tmp_path, variant, "demand,price_nox\n100.5,2\n120,\n"), {"seed": "1,2"}, [])
    assert rows[1:3] == [{"demand": 100.5, "price_nox": 2, "seed": 2}, {"demand": 120, "seed": 1}]


@pytest.mark.parametrize("text", ["1-2\n3-4\n", "Outage\n1-2\n\n3-4", "From;To\n1;2\n3;4\n", "# ours\n1-2, 3-4"])
def test_outage_files(tmp_path, text):
    assert read_outages(write(tmp_path, "outages.csv", text.encode("utf-16")), []) == ("1-2", "3-4")


@pytest.mark.parametrize("headers", ["Unit,Pmin,Pmax", "Generator,P min (MW),P max [MW]", "ID,min_p_mw,Capacity"])
def test_usual_headers(tmp_path, pair, headers):
    path = write(tmp_path, "u.csv", UNITS_CSV.replace("name,p_min_mw,p_max_mw", headers))
    pd.testing.assert_frame_equal(cg.load_case(path).units, pair.units)


def test_letter_columns_are_never_guessed():
    table = pd.DataFrame([{"Pmin": 0, "Pmax": 9, "a": 1, "b": 2, "c": 3, "alpha": 4, "beta": 5, "gamma": 6}])
    with pytest.raises(cg.InputError, match=r"a,b,c are ambiguous.*--coefficient-order"):
        cg.load_case(table)
    for order, expected in {"ascending": [1, 4], "descending": [3, 6], "descending,ascending": [3, 4]}.items():
        assert (
            cg.load_case(table, coefficient_order=order).units.loc[0, ["cost_c0", "emission_c0"]].tolist() == expected
        )


def test_per_unit():
    row = {"p_min": 0.05, "p_max": 0.5, "cost_c0": 10, "cost_c1": 200, "cost_c2": 100, "zones": "0.1-0.2"}
    row |= {"valve_amplitude": 15, "valve_frequency": 6.283, "nox_c0": 1, "nox_exp_scale": 2e-4, "nox_exp_rate": 2.857}
    result = cg.validate(pd.DataFrame([row]), [30], per_unit=100, demand=30)
    assert result.cost == pytest.approx(10 + 200 * 0.3 + 100 * 0.3**2 + abs(15 * np.sin(6.283 * 0.25)))
    assert result.emissions["nox"] == pytest.approx(1 + 2e-4 * np.exp(2.857 * 0.3))
    assert result.units.at[0, "zones"] == "10-20"


def test_emissions_from_heat_rates_and_flat_rates():
    table = {"name": ["coal", "gas"], "heat_rate_points": ["40:11;120:9.5", None]}
    table |= {"co2_factor": [0.095, None], "co2_rate": [None, 0.4]}
    result = cg.validate(ring(), [80, 30], units=table, losses="none")
    assert result.units["co2"].tolist() == pytest.approx([0.095 * (440 + 1140) / 2, 12])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("10.5,100", "110,100", r"row 2 \(Nord\): the minimum p_min_mw = 110 is above"),
        ("3.25", "3.2x", "row 3, cost_c1: '3.2x' is not a finite number"),
        ("3.25", "3,25", "row 3: a value stands under no header"),
        (",3,0.05,0.01", ",,,", r"row 3 \(Süd\): nox data is missing"),
        (",0.05,", ",,", "nox_c1 is missing; write 0"),
        ("Süd", "Nord", "row 3.*name is already used"),
        ("cost_c2", "cots_c2", "unknown column 'cots_c2'; did you mean cost_c2"),
        ("cost_c2", "Pmax", "both give p_max_mw"),
        ("p_max_mw", "P max (kW)", "must be in MW"),
        ("nox_c2\n", "nox_c2\n,kW,kW\n", "must be in MW"),
        ("Süd", '"Süd', "quote is never closed"),
    ],
)
def test_faults_name_their_place(tmp_path, old, new, cause):
    path = write(tmp_path, "u.csv", UNITS_CSV.replace(old, new))
    with pytest.raises(cg.InputError, match=f"u.csv.*{cause}"):
        cg.load_case(path)


def test_the_other_cells_tell_thousands_from_decimals(tmp_path):
    text = UNITS_CSV.replace("150", '"1,500"')
    assert cg.load_case(write(tmp_path, "u.csv", text)).units.at[1, "p_max_mw"] == 1500
    with pytest.raises(cg.InputError, match="'1,500' is ambiguous"):
        cg.load_case(write(tmp_path, "u.csv", 'p_min,p_max,cost_rate\n0,"1,500",2'))


@pytest.mark.parametrize(
    ("columns", "note"),
    [({"owner": "x"}, "left out the unknown columns 'owner'"), ({"nox_c0": [5, -50, 3]}, "goes negative.* of B$")],
)
def test_what_is_left_out_or_suspect_is_said(columns, note):
    with pytest.warns(cg.CeedWarning, match=note):
        cg.load_case(units(**columns))


@pytest.mark.parametrize(
    ("row", "cause"),
    [({"name": "G9", "bus": 3}, "no generator at bus 3"), ({"name": "gas", "bus": 0}, "is at bus 1, not at bus 0")],
)
def test_a_row_needs_its_generator(row, cause):
    with pytest.raises(cg.InputError, match=cause):
        cg.load_case(ring(), units=[row | {"cost_rate": 1}])


@pytest.mark.parametrize(
    ("times", "hours"),
    [
        (["2026-03-29T01:00+01:00", "2026-03-29T03:00+02:00"], 1),
        (["01/02/2026 23:45", "02/02/2026 00:00"], 0.25),
        (["01/02/2026 23:00", "01/03/2026 00:00", "01/03/2026 01:00"], 1),  # even only if the month comes first
        (["23:30", "24:00"], 0.5),
        ([46082.0, 46082.041667, 46082.083333], 1),
    ],
)
def test_timestamps(pair, times, hours):
    profile = read_profile(pd.DataFrame({"time": times, "load": 100}), pair.fleet)
    assert profile.hours.tolist() == [hours] * len(times)


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ([1, 2, 4], "row 3: a gap in time"),
        ([1, 2, 2], "occurs twice"),
        ([1772323200, 1772326800], "ambiguous"),
        ([0, 0.25, 0.5], "ambiguous"),
    ],
)
def test_a_broken_profile(pair, times, cause):
    with pytest.raises(cg.InputError, match=cause):
        read_profile(pd.DataFrame({"time": times, "demand_mw": 100}), pair.fleet)
