"""PSS/E RAW files: what arrives in the net, what is listed as unchecked, and what is refused."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from raw_files import assert_solved, injections_mva, machine, plain_raw, raw, read, voltage_error_pu
from samples import benchmark, write

import ceed_grid as cg
from ceed_grid.readers.networks import formats
from ceed_grid.readers.networks.psse import library
from ceed_grid.readers.networks.psse.text import split_raw
from ceed_grid.studies.init import write_case


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize("revision", [32, 33, 34, 35])
@pytest.mark.parametrize("comments", [True, False])
def test_stored_voltages_are_reproduced(tmp_path, revision, comments):
    assert_solved(*read(tmp_path, raw(revision, comments), "SMALL.RAW"))


def test_blanks_metered_ends_and_missing_sections(tmp_path):
    text = raw().replace("1,2,'1',0.01,0.08", "1  -2 '1' 0.01 0.08").replace("4,'1',1,0,15", "4,,,,15")
    text = re.sub(r"BEGIN ZONE DATA.*BEGIN SWITCHED", "BEGIN SWITCHED", text, flags=re.DOTALL)
    assert_solved(*read(tmp_path, text.replace("\n", "\r\n")))


def test_limits_and_names(tmp_path):
    case = cg.load_case(write(tmp_path, "small.raw", raw()))
    net, units = case.net, case.table.set_index("name")
    limits = ["min_vm_pu", "max_vm_pu", "min_vm_nminus1_pu", "max_vm_nminus1_pu"]
    assert net.bus.loc[4, ["name", *limits]].tolist() == ["B/4, x", 0.94, 1.06, 0.92, 1.08]
    assert list(units.index) == ["G1_1", "G2_A"]
    assert units.loc["G2_A", ["p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar"]].tolist() == [10, 150, -40, 80]
    assert net.ext_grid[["min_q_mvar", "max_q_mvar"]].isna().all(axis=None)
    assert net.gen.set_index("name").loc["G2_B", ["min_p_mw", "max_p_mw"]].isna().all()
    line_mva = net.line["max_i_ka"] * np.sqrt(3) * 230
    assert line_mva[:2].tolist() == pytest.approx([120, 200])
    assert line_mva[2] > 9999.5
    assert net.line.at[0, "max_loading_percent_nminus1"] == pytest.approx(125)
    assert net.trafo["sn_mva"].tolist() == [90, 70, 80, 90]
    assert any("no costs" in note and "ceed-grid init" in note and "units.csv" in note for note in case.notes)


def test_what_is_not_modelled_is_listed(tmp_path):
    text = raw(area=["1,1,50,10,'A'", "2,2,-50,10,'B'"]).replace("0,100,33,0,0", "0,100,33,0,1")
    listed = " | ".join(read(tmp_path, text)[0]["ceed_unchecked"])
    for part in (
        *("G2_A regulates a remote bus", "voltage-dependent load at bus 3", "switched shunt at bus 5"),
        *("control of transformer 3-4 ", "magnetising of branch 3-4, 3-4-5", "area 1, 2", "lines are currents"),
    ):
        assert part in listed


def test_a_winding_out_of_service(tmp_path):
    flat = re.sub(r",-[1467]\.0,1\.06", ",0,1.06", raw().replace("'T3',1", "'T3',2"))
    net, notes = read(tmp_path, flat)
    assert net.trafo.query("lv_bus == 6").set_index("hv_bus")["in_service"].to_dict() == {3: True, 4: False, 5: True}
    assert "no solved voltages" in notes


def test_a_switch_is_a_rated_tie(tmp_path):
    bus, switch = "9,'S',230,1,1,1,1,1.02,-1", "2,9,'1',0.0001,300,0,0,0,0,0,0,0,0,0,0,0,1"
    net, notes = read(tmp_path, raw(35, bus=[bus], system_switching_device=[switch]).replace("2,3,'1'", "9,3,'1'"))
    assert "not a solution" not in notes
    assert voltage_error_pu(net, {3: 0.99, 9: 1.02}) < 1e-5
    assert net.line["max_i_ka"].iloc[-1] * np.sqrt(3) * 230 == pytest.approx(300)


DC_LINE = {"two_terminal_dc": ["'LINK',1,5,20,500", "3,2,15,5", "4,2,20,15"]}
DC_LINE["load"] = ["3,'9',1,1,1,-20,-8", "4,'9',1,1,1,19,-7"]


def test_a_dc_line_is_held_at_its_stored_flow(tmp_path):
    net, notes = read(tmp_path, raw(**DC_LINE))
    assert net.ward[["bus", "ps_mw", "qs_mvar"]].to_numpy() == pytest.approx(np.array([[3, 20, 8], [4, -19, 7]]))
    assert any("DC line LINK" in sentence for sentence in net["ceed_unchecked"])
    assert_solved(net, notes)


def test_a_file_edited_after_its_solution_loads_with_a_note(tmp_path):
    net, notes = read(tmp_path, raw(load=["5,'2',1,1,1,12,0"]))
    assert "not a solution of the file's own data: they do not balance at bus 5, by up to 12 MVA" in notes
    assert net.load["p_mw"].sum() == pytest.approx(12 - sum(injections_mva()[bus].real for bus in (3, 4, 5)))


def test_a_tap_that_moved_after_the_solution_is_a_warning_that_names_the_worst_bus(tmp_path):
    text = raw().replace(f"{1.05 * 230},0,2", f"{1.06 * 230},0,2").replace("-9999,1.03,", "-9999,1.01,")
    with pytest.warns(cg.CeedWarning, match=r"by up to .* MVA at bus [34].*everywhere but round transformer 3-4"):
        case = cg.load_case(write(tmp_path, "small.raw", text))
    assert case.net.ext_grid["vm_pu"].tolist() == [1.03]  # the stored voltage, and not VS


def test_a_whole_case_that_is_marked_as_changes(tmp_path):
    net, notes = read(tmp_path, raw().replace("0,100,33", "1,100,33"))
    assert "IC is not 0" in notes
    assert_solved(net, notes)


@pytest.mark.parametrize(
    ("written", "name"),
    [("'O''HARE'", "O'HARE"), ("'O'HARE, 2'", "O'HARE, 2"), ('"A ""B"""', 'A "B"'), ("'JOES'''", "JOES'"), ("''", "4")],
)
def test_quotes_inside_a_name(tmp_path, written, name):
    text = raw().replace("'B/4, x  '", written).replace("'T3'", written).replace("0.01,0.08", "1.0D-2,8.d-2")
    net, notes = read(tmp_path, text)
    assert net.bus.at[4, "name"] == name
    assert_solved(net, notes)


@pytest.mark.parametrize(
    ("revision", "code", "table", "factor"),
    [
        (35, 3, ["1,-30,2,0,-25,2,0,-20,2,0,-15,1.5,0,-10,1.3,0,-5,1.1,0", "0,1,0,4,2,0,0,0,0"], 1.5),
        (35, 3, ["1,-30,2,0,-25,2,0,-20,2,0,-15,1.5,0,-10,1.3,0,10,2.3,0", "2,1,1,0,1.1,9,0"], 1.9),
        (35, 0, ["1,0,1,0,4,2,0,0,0,0"], 1.5),
        (33, 0, ["1,1.0,1.0,1.1,1.4"], 1.2),
        (33, 1, ["1,0.4,1.0,2.0,2.6"], 1.65),
    ],
)
def test_a_correction_table_goes_by_ratio_or_by_angle(tmp_path, revision, code, table, factor):
    """The winding stands at a ratio of 1.05 and 2 degrees."""
    text = re.sub(r"(?<=BEGIN IMPEDANCE CORRECTION DATA\n).*", "\n".join(table), raw(revision))
    net, _ = read(tmp_path, re.sub(r",1,4,((0,)?260)", rf",{code},4,\1", text))
    plain, _ = read(tmp_path, raw(revision))
    assert net.trafo.at[0, "vk_percent"] / plain.trafo.at[0, "vk_percent"] == pytest.approx(factor / 1.1)


def two_buses(tmp_path, second, ratings="80,0,0"):
    buses = ["1,'A',230,3,1,1,1,1,0,1.01,0.99", "2,'B',230,2,1,1,1,1,0,1.05,0.98"]
    records = {"load": ["2,'1',1,1,1,50,40"], "branch": [f"1,2,'1',0.01,0.2,0,{ratings}"]}
    return cg.load_case(write(tmp_path, "two.raw", plain_raw(bus=buses, generator=[machine(1), second], **records)))


def test_a_pump_takes_any_q_within_its_limits(tmp_path):
    case = two_buses(tmp_path, machine(2, low_mw=-20, high_mw=0, q_mvar=(0, 80)))
    pump = cg.solve(case, units=case.units.assign(cost_c1=[30.0, 10.0])).units.iloc[1]
    assert pump["p_mw"] == pytest.approx(0, abs=1e-4)
    assert pump["q_mvar"] > 30


def test_crossed_mw_limits_hold_a_machine_at_its_output(tmp_path):
    case = two_buses(tmp_path, machine(2, p_mw=-9, low_mw=0, high_mw=-9))
    assert case.units.loc[1, ["p_min_mw", "p_max_mw"]].tolist() == [-9, -9]
    assert any("G2_1 has PT below PB" in note for note in case.notes)
    assert any("MW limits of generator G2_1" in item for item in case.unchecked)


@pytest.mark.parametrize(
    ("ratings", "percent", "is_unchecked"), [("80,100,1", 125, True), ("80,100,60", 75, False), ("0.8,0,1", 125, False)]
)
def test_an_emergency_rating_of_one_is_a_placeholder(tmp_path, ratings, percent, is_unchecked):
    case = two_buses(tmp_path, machine(2), ratings)
    assert case.net.line.at[0, "max_loading_percent_nminus1"] == pytest.approx(percent)
    assert any("rating of 1 MVA on branch 1-2" in item for item in case.unchecked) == is_unchecked


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a PSS/E RAW file"),
        ("name,p_max_mw\nA,1\n", "not a PSS/E RAW file"),
        (raw().replace("0,100,33", "0,100,28"), "revision 28; revisions 29 to 35 are read"),
        (raw().replace("0,100,33", "0,100,36"), "revision 36"),
        (raw().replace("0,100,33,0,0,60", "0,100"), "names no revision, and has the records of none that is read"),
        (plain_raw("1,100,33", load=["3,'1',1,1,1,5,0"]), "IC is not 0.*only changes to another case"),
        (raw().replace("33,1\n", "33,4\n"), "line 25: TAB1 names impedance correction table 4, which the file lacks"),
        (raw().replace("1,1.0,1.0,1.1,1.2", "1,1.0,-1.0"), "needs points with positive factors"),
        (raw().partition("0 / END OF BRANCH")[0], "ends in the branch data"),
        (raw().partition("0.002,0.05,50")[0], "ends inside this transformer"),
        (raw().replace("0.01,0.08", "0.01,abc"), r"line 21: X is 'abc'"),
        (raw(bus=["5,'again',20"]), "bus 5 occurs twice"),
        (raw(load=["77,'1',1,1,1,5,0"]), "bus 77 of this load is not in the bus data"),
        (raw(branch=["2,2,'1',0,0.1"]), "joins a bus to itself"),
        (raw(bus=["8,'far',20"], load=["8,'1',1,1,1,5,0"]), "bus 8 has load or generation, but no AC path"),
        (raw().replace("230,3,1", "230,2,1"), "no swing bus"),
        (
            raw(35, load=["5,'2',1,1,1,12,0"]).replace("\nQ", "\n0\n1,'S'\nQ"),
            "at bus 5.*breaker in the substation data",
        ),
        (raw(**DC_LINE | {"load": ["4,'9',1,1,1,30,0"]}), "the devices at bus 3, 4 would make 30 MW"),
        (raw(**DC_LINE | {"load": ["4,'9',1,1,1,-30,0"]}), "the devices at bus 3, 4 would lose 30 MW"),
        (re.sub(r",-[1467]\.0,1\.06", ",0,1.06", raw(**DC_LINE)), "each DC line .* holds no solved voltages"),
        (raw(**DC_LINE | {"load": ["5,'2',1,1,1,12,0"]}), "each DC line is held .* do not balance at bus 5"),
        (raw(34).replace("'N',", ""), "has a quoted name after B"),
        (raw(gne=["'X','MODEL',1,3"]), "GNE device"),
    ],
    ids=lambda value: value[:30] if "\n" not in value else "",
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(cg.InputError, match=rf"small\.raw.*{cause}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("mangle", "cause"),
    [
        (lambda model: model["loads"].pop(), "has 4 loads, but powerio read 3"),
        (lambda model: model["transformers_3w"].pop(), "1 three-winding transformers, but powerio read 0"),
        (lambda model: model["generators"][1].update(pmax=15), "PT is 150, but powerio read 15"),
        (lambda model: model["branches"][0].update(to=3), "J is 2, but powerio read 3"),
        (lambda model: model["branches"][3].update(tap=1.0), "ratio of transformer 3-4 is 1.02941, but powerio read 1"),
    ],
)
def test_a_mangled_net_is_refused(tmp_path, monkeypatch, mangle, cause):
    model = library._parse(split_raw(raw(), "small.raw"))
    mangle(model)
    monkeypatch.setattr(library, "_parse", lambda _: model)
    with pytest.raises(cg.InputError, match=cause):
        read(tmp_path, raw())


@pytest.mark.slow
def test_from_init_to_a_verified_front(tmp_path):
    write_case(cg.load_case(write(tmp_path, "small.raw", raw())), tmp_path / "case")
    table = pd.read_csv(tmp_path / "case" / "units.csv")
    table = table.assign(cost_c1=[20, 30], cost_c2=0.02, emission_c0=0, emission_c1=[0.9, 0.4], emission_c2=0.001)
    table.to_csv(tmp_path / "case" / "units.csv", index=False)
    points = cg.front(tmp_path / "case", points=3).points
    assert len(points) == 3
    assert all(point.verified for point in points)
    assert cg.load_case(tmp_path / "case").net["ceed_unchecked"]


def archive(member):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as content:
        content.writestr(member, "<a/>")
    return data.getvalue()


@pytest.mark.parametrize(
    ("name", "way"),
    [
        ("grid.AUX", "PowerWorld.*PSS/E RAW"),
        ("grid.uct", "UCTE.*from_ucte"),
        ("grid.ucte", "UCTE.*from_ucte"),
        ("grid.xml", "CGMES.*from_cim"),
        ("grid.rdf", "CGMES.*from_cim"),
        ("grid.zip", "CGMES.*from_cim"),
    ],
)
def test_other_formats_are_named(tmp_path, name, way):
    with pytest.raises(cg.InputError, match=f"{name}: {way}"):
        cg.load_case(write(tmp_path, name, archive("grid_EQ.xml") if name.endswith("zip") else "text"))


def test_a_workbook_named_zip_is_a_table(tmp_path):
    assert not formats.is_network_file(write(tmp_path, "units.zip", archive("xl/workbook.xml")))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("ACTIVSg200.RAW", "IEEE_14_bus_rev35.raw", "case73.raw", "sample_v35.raw", "118_PTIv33.raw"),
        *("go_c2_scenario_01.raw", "ieee30/IEEE 30 bus.RAW"),
    ],
)
def test_other_tools_files(name):
    path = benchmark(f"../peers/psse/{name}")
    stored = {bus.whole("i"): bus.number("vm") for bus in split_raw(path.read_text(), name).sections["bus"]}
    assert voltage_error_pu(cg.load_case(path).net, stored) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("ieee39.raw", "at bus 2, 10, 20, 25"),
        ("wscc9_3wxfr.raw", "41.4 MVA at bus 5.*round transformer 4-5-6"),
        ("savnw/savnw.raw", "12.7 MVA at bus 152.*round transformer 152-153"),
    ],
)
def test_other_tools_files_that_were_edited_after_their_solution(name, note):
    assert re.search(note, " | ".join(cg.load_case(benchmark(f"../peers/psse/{name}")).notes))
