"""A .con file, against the same events made by hand in the RAW file and solved by runpp."""

import io

import numpy as np
import pandapower as pp
import powerio
import pytest
from raw_files import con, read, study_case, study_raw
from samples import MATPOWER, benchmark, write

import ceed_grid as cg
from ceed_grid.prepare.workbench import prepare

SUB = "SUBSYSTEM 'WEST'\n AREA 1\nEND\nSYSTEM east\n JOIN 'G'\n  AREA 2\n  KVRANGE 100 500\n END\nEND\nEND\n"
BRANCH_B, BRANCH_1 = "1,3,'B',0.02,0.2,0.02,200,0,0,0,0,0,0,1", "3,1,'1',0.01,0.1,0.02,200,0,0,0,0,0,0,1"
THREE = "'THREE',1"


def opened(record):
    return record, record[:-1] + "0"


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(
    ("actions", "edits", "lost_mw"),
    [
        (["OPEN BRANCH FROM BUS 1 TO BUS 3"], [opened(BRANCH_1)], 0),
        (["trip line from bus 3 to bus 1 ckt 'b '"], [opened(BRANCH_B)], 0),
        (["OPEN LINE FROM BUS 'BUS 1   230.0' TO BUS 'bus 3' CIRCUIT B / a remark"], [opened(BRANCH_B)], 0),
        (["OPEN LINE FROM BUS 1 TO BUS 3 CKT B", "OPEN LINE FROM 1 TO 3 CKT Z"], [opened(BRANCH_B)], 0),
        (["DISCONNECT BRANCH FROM BUS 6 TO BUS 3 TO BUS 5 CKT T3"], [opened(THREE)], 0),
        (["OPEN THREEWINDING AT BUS 5 TO BUS 3 TO BUS 6 CKT T3"], [(THREE, "'THREE',2")], 0),
        (["OPEN LINE FROM BUS 4 TO BUS 3 CKT &1"], [("7,'BUS 7',230,1", "7,'BUS 7',230,4")], 0),
        (["DISCONNECT BUS 7"], [("7,'BUS 7',230,1", "7,'BUS 7',230,4")], 0),
        (["INCREASE BUS 4 LOAD BY 50 PERCENT"], [("50,10", "75,15"), ("30,20", "45,30")], 0),
        (["RAISE BUS 3 LOAD BY 30 MW"], [("60,20", "90,30")], 0),
        (["DECREASE BUS 3 LOAD BY 25%", "CHANGE BUS 3 LOAD BY -15 MW"], [("60,20", "30,10")], 30),
        (["SET BUS 5 LOAD TO 0 MW"], [("40,10", "0,0")], 40),
        (["SET BUS 5 LOAD TO 20 MW", "SET BUS 3 LOAD TO 150 PERCENT"], [("40,10", "20,5"), ("60,20", "90,30")], 0),
        (["INCREASE BUS 7 LOAD BY 12 MW"], [("4,'C',0,2,1,99,9", "7,'C',1,2,1,12,0")], 0),
        (["REMOVE LOAD b FROM BUS 4"], [("30,20", "0,0")], 30),
        (["REMOVE LOAD FROM BUS 4"], [("30,20", "0,0"), ("50,10", "0,0")], 80),
        (["MOVE 20 MW LOAD FROM BUS 5 TO BUS 3"], [("40,10", "20,5"), ("60,20", "80,25")], 0),
        (
            ["MOVE 100 PERCENT LOAD FROM BUS 5 TO BUS 4", "DISCONNECT BUS 5"],
            [("5,'1',1,2,1,40", "4,'9',1,2,1,40"), ("'BUS 5',110,1", "'BUS 5',110,4")],
            0,
        ),
        (["TRIP LINE FROM BUS 1 TO BUS 3", "SET BUS 3 LOAD TO 90 MW"], [opened(BRANCH_1), ("60,20", "90,30")], 0),
    ],
    ids=lambda value: "" if isinstance(value, int) else str(value[0])[:30],
)
def test_an_action_gives_the_flows_of_the_edited_case(tmp_path, actions, edits, lost_mw):
    text = study_raw()
    for old, new in edits:
        assert text.count(old) == 1
        text = text.replace(old, new)
    net, _ = read(tmp_path, text, "edited.raw")
    pp.runpp(net, numba=False)
    vm_pu = net.res_bus["vm_pu"]
    line_percent = (
        np.maximum(*(np.hypot(net.res_line[f"p_{e}_mw"], net.res_line[f"q_{e}_mvar"]) for e in ("from", "to"))) / 2
    )
    path, outages = write(tmp_path, "study.raw", study_raw()), con(tmp_path, *actions)
    for engine in ("batch", "pandapower"):
        result = cg.validate(path, outages=outages, engine=engine, verify="all")
        (row,) = result.outages.itertuples()
        assert (row.outage, row.status, row.lost_mw) == ("C", "secure", pytest.approx(lost_mw))
        assert [row.min_vm_pu, row.max_vm_pu] == pytest.approx([vm_pu.min(), vm_pu.max()], abs=1e-7)
        assert row.max_loading_percent >= line_percent.max() - 1e-5
    study = prepare(path, {"outages": outages})
    network, (outage,) = study.network, study.outages[0].required
    flows = network.kernel.solve_outages(network.grid.own, np.ones(3), [outage], detail=True)
    assert flows.p_mw[0, 0] == pytest.approx(net.res_ext_grid.at[0, "p_mw"], abs=1e-5)
    assert np.nanmin(np.abs(flows.voltage)) == pytest.approx(vm_pu.min(), abs=1e-7)


def test_identifiers_select_the_machine_and_results_keep_the_labels(tmp_path):
    text = "CONTINGENCY 'A=B+C, D'\nREMOVE UNIT 1 FROM BUS 2\nEND\n"
    text += "contingency L_O'~1/2\nremove machine 'b' from bus 2\nend\n"
    text += "CONTINGENCY off already\nREMOVE UNIT X FROM BUS 2\nEND\n"
    result = cg.validate(study_case(tmp_path), outages=[write(tmp_path, "a.con", text), "1-2"])
    trips = result.outages.set_index("outage")["trips"].to_dict()
    expected = {"A=B+C, D": "unit:G2_1", "L_O'~1/2": "unit:G2_B", "off already": "nothing in service", "1-2": "1-2"}
    assert trips == expected
    assert any("already out of service: off already" in note for note in result.notes)
    assert result.inputs["options"]["outages"] == [str(tmp_path / "a.con"), "1-2"]
    assert result.branches.set_index("name")["circuit_id"][["1-3", "3-1#2", "4-5"]].tolist() == ["B", "1", "T2"]


def labels(tmp_path, rules, sub=SUB):
    files = {"outages": write(tmp_path, "a.con", rules), "subsystems": write(tmp_path, "a.sub", sub)}
    return sorted(cg.validate(write(tmp_path, "study.raw", study_raw()), **files).outages["outage"])


WEST = ["1-2(1)", "1-3(B)", "3-1(1)", "2-3(1)"]


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM west", [f"SINGLE {x}" for x in WEST]),
        ("SKIP\n3 TO 1 CIRCUIT B\n2 3\nEND\nSINGLE LINE IN AREA 1", ["SINGLE 1-2(1)", "SINGLE 3-1(1)"]),
        ("SINGLE BRANCH IN SUBSYSTEM 'EAST'", ["SINGLE 7-4(1)", "SINGLE 4-5(T2)"]),
        ("SINGLE BRANCH IN ZONE 3 3WLOWVOLTAGE", ["SINGLE 3-5-6(T3)"]),
        ("SINGLE TIE FROM AREA 1", ["SINGLE 2-4(1)", "SINGLE 3-7(1)", "SINGLE 3-5-6(T3)"]),
        ("SINGLE TIE FROM AREA 1 TO OWNER 2", ["SINGLE 3-7(1)", "SINGLE 3-5-6(T3)"]),
        ("SINGLE UNIT IN SUBSYSTEM WEST\nSINGLE MACHINE IN BUS 2", ["UNIT 1(1)", "UNIT 2(B)", "UNIT 2(1)"]),
        ("SINGLE BUS IN KV 110", ["BUS 5"]),
        ("PARALLEL BRANCH IN AREA 1", ["PARALLEL 1-3(B) 3-1(1)"]),
        ("DOUBLE UNIT IN BUS 2", ["DOUBLE UNIT 2(B) UNIT 2(1)"]),
        ("BUSDOUBLE LINE IN SUBSYSTEM EAST", ["BUSDOUBLE 7-4(1) 4-5(T2)"]),
        ("DOUBLE BRANCH IN AREA 1", [f"DOUBLE {a} {b}" for k, a in enumerate(WEST) for b in WEST[k + 1 :]]),
    ],
)
def test_automatic_rules(tmp_path, rules, expected):
    assert labels(tmp_path, rules) == sorted(expected)


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(
    ("body", "buses"),
    [
        ("\nAREA 1\nZONE 3\nEND", [1, 2, 3, 5, 6]),
        ("\nBUSES 2 3\nJOIN\nAREA 2\nZONES 1 2\nEND\nEND", [2, 3, 4, 7]),
        (" JOIN AREA 2 KV 230 END BUS 1 END", [1, 4, 7]),
        ("\nAREAS 1 2\nSKIP BUSES 2 6\nPARTICIPATE\nBUS 1 100\nEND\nEND", [1, 7]),
    ],
)
def test_criteria_add_up_and_a_join_narrows(tmp_path, body, buses):
    assert labels(tmp_path, "SINGLE BUS IN SUBSYSTEM S", f"SUBSYSTEM S{body}") == [f"BUS {bus}" for bus in buses]


def test_a_rule_agrees_with_powerio(tmp_path):
    network = powerio.parse(io.BytesIO(benchmark("../peers/psse/ACTIVSg200.RAW").read_bytes()), format="psse").value
    rules, sub = (
        "SINGLE BRANCH IN SUBSYSTEM 'S'\nSINGLE TIE FROM SUBSYSTEM 'S'\nEND\n",
        "SUBSYSTEM 'S'\nZONE 2\nEND\nEND\n",
    )
    files = {"outages": write(tmp_path, "a.con", rules), "subsystems": write(tmp_path, "a.sub", sub)}
    theirs = write(tmp_path, "b.con", network.expand_contingencies(rules, sub)[0])
    case = cg.load_case(benchmark("../peers/psse/ACTIVSg200.RAW"))
    ours = cg.validate(case, **files).outages["trips"]
    assert len(ours) > 20
    assert sorted(ours) == sorted(cg.validate(case, outages=theirs).outages["trips"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("OPEN LINE FROM BUS 1 TO BUS 3 CKT 2", "line 3 .*no branch 1-3 with circuit 2; its circuits are B, 1, Z"),
        ("OPEN LINE FROM BUS 1 TO BUS 99", "line 3 .*no bus 99"),
        ("OPEN LINE FROM BUS 3 TO BUS 8", "line 3 .*no bus 8"),
        ("REMOVE UNIT 2 FROM BUS 2", "line 3 .*bus 2 has no machine 2; its machines are B, 1, X"),
        ("REMOVE LOAD C FROM BUS 4", "line 3 .*no load C in service"),
        ("DECREASE BUS 3 LOAD BY 61 MW", "line 3 .*more load than the 60 MW of bus 3"),
        ("DECREASE BUS 3 LOAD BY 101 PERCENT", "line 3 .*more load than bus 3 has"),
        ("CLOSE LINE FROM BUS 1 TO BUS 3 CKT Z\nREMOVE SWSHUNT FROM BUS 5", "line 3 .*not modelled.*Line 4 cannot"),
        ("SET BUS 2 GENERATION TO 5 MW", "line 3 .*not modelled"),
        ("SET BUS 3 LOAD TO 5 MVAR", "line 3 .*expected MW or PERCENT"),
        ("REMOVE UNIT 1 FROM BUS 2 DISPATCH\nBUS 1 100\nEND", "line 3 .*a DISPATCH block is not modelled"),
        ("DISCONNECT BUS 7 NOW", "line 3 .*NOW is not understood"),
        ("CONTINGENCY D", "line 1 .*no END before the contingency on line 3"),
        ("END\nCONTINGENCY C\nDISCONNECT BUS 7", "line 4 .*line 1 has this label already"),
        ("END\nCONTINGENCY D", "line 4 .*it has no action"),
        ("END\nSINGLE BRANCH IN SUBSYSTEM WEST", "line 4 .*needs its .sub file; give that with --subsystems"),
        ("END\nSINGLE BRANCH IN AREA 9", "line 4 .*no bus of area 9"),
    ],
)
def test_a_fault_names_its_line_and_nothing_is_run(tmp_path, text, cause):
    with pytest.raises(cg.InputError, match=rf"study\.con, {cause}"):
        cg.validate(
            write(tmp_path, "study.raw", study_raw()), outages=con(tmp_path, "TRIP LINE FROM BUS 1 TO BUS 2", text)
        )


def test_a_file_that_is_cut_short_or_goes_on_after_its_end(tmp_path):
    case, whole = study_case(tmp_path), "CONTINGENCY A\nDISCONNECT BUS 7\nEND\n"
    with pytest.raises(cg.InputError, match=r"line 4 .*cut short"):
        cg.validate(case, outages=write(tmp_path, "a.con", f"{whole}CONTINGENCY B\nDISCONNECT BUS 5\n"))
    result = cg.validate(case, outages=write(tmp_path, "a.con", f"{whole}END\n{whole.replace(' A', ' B')}"))
    assert result.outages["outage"].tolist() == ["A"]
    assert any("a.con from line 5 on, since the END on line 4" in item for item in result.unchecked)


def test_too_many_pairs_are_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("ceed_grid.readers.source.MAX_CONTINGENCIES", 5)
    with pytest.raises(cg.InputError, match=r"line 1 .*more than the limit of 5"):
        labels(tmp_path, "DOUBLE BRANCH IN AREA 1")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_windows_files_in_any_case(tmp_path, encoding):
    rules = "/PSS(R)E 34\r\nCOM é\r\ncontingency 'Zürich'\r\n\tdisconnect bus 7\r\nend\r\n"
    rules += "single bus in subsystem 'süd'\r\nend\x1a"
    files = {"outages": write(tmp_path, "A, B.CON", rules.encode(encoding))}
    files["subsystems"] = write(tmp_path, "A.SUB", "subsystem 'SÜD'\r\nbus 6\r\nend\r\n".encode(encoding))
    result = cg.validate(study_case(tmp_path), **{name: str(path) for name, path in files.items()})
    assert sorted(result.outages["outage"]) == ["BUS 6", "Zürich"]


def test_a_bus_with_load_may_not_be_cut_off(tmp_path):
    outages = con(tmp_path, "OPEN LINE FROM BUS 4 TO BUS 5 CKT T2", "OPEN LINE FROM BUS 3 TO BUS 5 TO BUS 6 CKT T3")
    case = study_case(tmp_path)
    assert cg.validate(case, outages=outages).outages[["status", "lost_mw"]].to_numpy().tolist() == [["islanded", 40]]
    assert cg.validate(case, outages=outages, allow_islanding=True).verified


def test_another_format_counts_its_circuits_and_machines_from_one(tmp_path):
    case = cg.load_case("ieee30")
    result = cg.validate(case, outages=con(tmp_path, "OPEN LINE FROM BUS 2 TO BUS 1 CKT 1", "REMOVE UNIT 1 FROM BUS 5"))
    assert result.outages["trips"].tolist() == ["1-2+unit:" + case.units.query("bus == 5")["name"].item()]
    with pytest.raises(cg.InputError, match=r"no branch .* with circuit 9"):
        cg.validate(write(tmp_path, "small.m", MATPOWER), outages=con(tmp_path, "OPEN LINE FROM BUS 1 TO BUS 5 CKT 9"))


def test_changes_come_first(tmp_path):
    changes = [{"action": "add", "element": "2-3"}, {"action": "remove", "element": "1-2"}]
    rules = write(tmp_path, "a.con", "SINGLE LINE IN BUSES 1 3")
    result = cg.validate(study_case(tmp_path), outages=rules, changes=changes)
    assert sorted(result.outages["outage"]) == [f"SINGLE {x}" for x in ("1-3(B)", "2-3(1)", "2-3(2)", "3-1(1)")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stem", "suffix", "count"),
    [
        *(("go-pmsc-01/case", "raw", 2), ("go-pmsc-02/case", "raw", 377), ("go-exajugo-500/case", "raw", 386)),
        *(("ieee30/IEEE 30 bus", "RAW", 41), ("savnw/savnw", "raw", 10)),
    ],
)
def test_the_published_studies(stem, suffix, count):
    path = benchmark(f"../peers/psse/{stem}.{suffix}")
    files = {name: path.with_suffix(end) for name, end in (("subsystems", ".sub"), ("monitor", ".mon"))}
    files = {name: file for name, file in files.items() if file.exists()}
    result = cg.validate(path, cg.solve(path), outages=path.with_suffix(".con"), **files)
    assert result.security["outages"] == len(result.outages) == count
    assert set(result.outages["status"]) <= {"secure", "violated", "islanded", "diverged"}
