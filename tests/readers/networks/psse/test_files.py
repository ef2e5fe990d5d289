"""PSS/E RAW files: what arrives in the net, what is listed as unchecked, and what is refused."""

import cmath
import io
import math
import re
import zipfile

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from samples import benchmark, write

import ceed_grid as cg
from ceed_grid.readers.networks import formats
from ceed_grid.readers.networks.psse import library
from ceed_grid.readers.networks.psse.text import split_raw
from ceed_grid.studies.init import write_case

VOLTAGES = {1: (1.03, 0.0), 2: (1.02, -1.0), 3: (0.99, -4.0), 4: (0.97, -7.0), 5: (0.98, -6.0)}
KV = {1: 230, 2: 230, 3: 230, 4: 110, 5: 20}
LINES = [(1, 2, 0.01, 0.08, 0.04, "120,130,150"), (1, 3, 0.02, 0.1, 0.02, "200,0,0"), (2, 3, 0.02, 0.12, 0, "9999,0,0")]
STAR = [(3, 1.01, 0.002 + 0.1j), (4, 0.98, 0.003 + 0.2j), (5, 1.0, 0.004 + 0.3j)]  # bus, ratio, leg
SECTIONS = [
    *("bus", "load", "fixed shunt", "generator", "branch", "system switching device", "transformer", "area"),
    *("two-terminal dc", "vsc dc line", "impedance correction", "multi-terminal dc", "multi-section line", "zone"),
    *("inter-area transfer", "owner", "facts device", "switched shunt", "gne"),
]


def injections_mva():
    """What each bus feeds the branches at VOLTAGES, from PSS/E's own circuits, so that the file is a solved one."""
    v = {bus: cmath.rect(vm, math.radians(va)) for bus, (vm, va) in VOLTAGES.items()}
    current = dict.fromkeys(v, 0j)
    for i, j, r, x, b, _ in LINES:
        for near, far in ((i, j), (j, i)):
            current[near] += (v[near] - v[far]) / complex(r, x) + 0.5j * b * v[near]
    # A ratio at each end of the impedance, whose table gives 1.1 at this tap, and magnetising at the first bus.
    t1, t2, z = cmath.rect(1.05, math.radians(2)), 1.02, 1.1 * (0.002 + 0.05j) * 100 / 50
    through = (v[3] / t1 - v[4] / t2) / z
    current[3] += through / t1.conjugate() + (0.01 - 0.03j) * v[3]
    current[4] -= through / t2
    star = sum(v[bus] / ratio / leg for bus, ratio, leg in STAR) / sum(1 / leg for *_, leg in STAR)
    for bus, ratio, leg in STAR:
        current[bus] += (v[bus] / ratio - star) / leg / ratio
    current[3] += (0.005 - 0.02j) * v[3]
    return {bus: 100 * v[bus] * current[bus].conjugate() for bus in v}


def raw(revision=33, comments=True, **more):
    """A solved case of five buses. Keywords add records to a section."""

    def since(first, text):
        return text if revision >= first else ""

    fed, nine_more, late = injections_mva(), since(34, ",0" * 9), since(35, "0,")
    line_name = since(34, "'N',")
    load = {bus: -fed[bus] for bus in (3, 4, 5)}
    load[3] -= (10 + 4j) * 0.99 + (20 + 6j) * 0.99**2  # the voltage-dependent parts
    load[4] += 15j * 0.97**2  # the fixed shunt
    load[5] += 5j * 0.98**2  # the switched shunt
    pairs = [STAR[k][2] + STAR[(k + 1) % 3][2] for k in range(3)]
    records = {
        "bus": [
            f"{bus},'B/{bus}, x  ',{KV[bus]},{ {1: 3, 2: 2}.get(bus, 1) },1,1,1,{vm},{va}"
            + since(33, ",1.06,0.94,1.08,0.92")
            for bus, (vm, va) in VOLTAGES.items()
        ],
        "load": [
            f"3,'1',1,1,1,{load[3].real},{load[3].imag},10,4,20,-6",
            *(f"{bus},'1',1,1,1,{load[bus].real},{load[bus].imag}" for bus in (4, 5)),
            "4,'2',0,1,1,500,100",
        ],
        "fixed shunt": ["4,'1',1,0,15"],
        "generator": [
            f"1,'1',{fed[1].real},{fed[1].imag},9999,-9999,1.03,0,{late}100,0,1,0,0,1,1,100,250,0",
            f"2,'A',{fed[2].real},{fed[2].imag},80,-40,1.0,3,{late}100,0,1,0,0,1,1,100,150,10",
            f"2,'B',30,0,80,-40,1.02,0,{late}100,0,1,0,0,1,0,100,9999,-9999",
        ],
        "branch": [f"{i},{j},'1',{r},{x},{b},{line_name}{mva}{nine_more}" for i, j, r, x, b, mva in LINES],
        "transformer": [
            "3,4,0,'1',2,2,1,0.01,-0.03,2,'T',1",
            "0.002,0.05,50",
            f"{1.05 * 230},0,2,90,100,110{nine_more},1,4,{late}260,200,1.05,0.95,33,1",
            f"{1.02 * 110},0",
            "3,4,5,'1',1,1,1,0.005,-0.02,2,'T3',1",
            ",".join(f"{z.real},{z.imag},100" for z in pairs),
            *(f"{ratio},0,0,{10 * bus + 40},0,0" for bus, ratio, _ in STAR),
        ],
        "impedance correction": ["1,1.0,1.0,0,1.1,1.2,0,0,0,0" if revision >= 34 else "1,1.0,1.0,1.1,1.2"],
        "switched shunt": [f"5,{since(35, '1,')}1,0,1,1.05,0.95,0,{late}100,' ',5,{since(35, '1,')}2,5"],
    }
    lines = [f"0,100,{revision},0,0,60 / a comment", "A title", ""]
    lines += ["@! solver settings", "GENERAL,THRSHZ=0.0001", "0"] * (revision >= 35)
    order = [name for name in SECTIONS if revision >= 34 or name != "system switching device"]
    for name, following in zip(order, [*order[1:], "no more"], strict=True):
        lines += records.get(name, []) + more.get(re.sub("[ -]", "_", name), [])
        lines.append(f"0 / END OF {name} DATA, BEGIN {following} DATA".upper() if comments else "0")
    return "\n".join([*lines, "Q", ""])


def read(folder, text, name="small.raw"):
    notes = []
    return formats.read_network(write(folder, name, text), notes), " | ".join(notes)


def voltage_error_pu(net, stored):
    pp.runpp(net, numba=False, lightsim2grid=False)
    return (net.res_bus["vm_pu"] - pd.Series(stored)).abs().max()


def assert_solved(net, notes):
    assert "not a solution" not in notes
    assert voltage_error_pu(net, {bus: vm for bus, (vm, _) in VOLTAGES.items()}) < 1e-6
    assert net.res_bus["va_degree"][list(VOLTAGES)].tolist() == pytest.approx([0, -1, -4, -7, -6], abs=1e-4)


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


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a PSS/E RAW file"),
        ("name,p_max_mw\nA,1\n", "not a PSS/E RAW file"),
        (raw().replace("0,100,33", "0,100,31"), "revision 31; revisions 32 to 35 are read"),
        (raw().replace("0,100,33", "0,100,36"), "revision 36"),
        (raw().replace("0,100,33,0,0,60", "0,100"), "30 or older"),
        (raw().replace("0,100,33", "1,100,33"), "changes to another case"),
        (raw().partition("0 / END OF BRANCH")[0], "ends in the branch data"),
        (raw().partition("0.002,0.05,50")[0], "ends inside this transformer"),
        (raw().replace("0.01,0.08", "0.01,abc"), r"line 21: X is 'abc'"),
        (raw(bus=["5,'again',20"]), "bus 5 occurs twice"),
        (raw(load=["77,'1',1,1,1,5,0"]), "bus 77 of this load is not in the bus data"),
        (raw(branch=["2,2,'1',0,0.1"]), "joins a bus to itself"),
        (raw(bus=["8,'far',20"], load=["8,'1',1,1,1,5,0"]), "bus 8 has load or generation, but no AC path"),
        (raw().replace("230,3,1", "230,2,1"), "no swing bus"),
        (raw().replace("0.002,0.05,50", "0.002,0.05,100"), "everywhere but round transformer 3-4"),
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
        (lambda model: model["branches"][3].update(tap=1.0), "round transformer 3-4"),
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
@pytest.mark.parametrize("name", ["ACTIVSg200.RAW", "IEEE_14_bus_rev35.raw", "case73.raw", "sample_v35.raw"])
def test_other_tools_files(name):
    path = benchmark(f"../peers/psse/{name}")
    stored = {bus.whole("i"): bus.number("vm") for bus in split_raw(path.read_text(), name).sections["bus"]}
    assert voltage_error_pu(cg.load_case(path).net, stored) < 1e-4


@pytest.mark.slow
def test_other_tools_files_that_were_edited_after_their_solution():
    assert any("at bus 2, 10, 20, 25" in note for note in cg.load_case(benchmark("../peers/psse/ieee39.raw")).notes)
    with pytest.raises(cg.InputError, match="transformer 4-5-6"):
        cg.load_case(benchmark("../peers/psse/wscc9_3wxfr.raw"))
