"""A solved case in its RAW file: read by powerio and solved by PYPOWER, validated again, and compared line by line."""

import io
import re
from itertools import pairwise

import pandas as pd
import powerio
import pytest
from raw_files import SECTIONS, machine, raw, rop, study_raw, transformer
from samples import benchmark, write

import ceed_grid as cg
from ceed_grid.readers.networks.psse.lines import cell_spans
from ceed_grid.readers.networks.psse.text import split_raw

pypower = pytest.importorskip("pypower.api")
SOLVED = {"vm", "va", "pg", "qg", "vs"}
TWO_WINDINGS = {"transformer": transformer(4, 5, "1.0,0,0,100,0,0,1,5,1.1,0.9,1.05,0.95,17") + transformer(5, 6)}
COSTS = pd.DataFrame(
    {"name": ["G1_1", "G2_B", "G2_1"], "cost_c0": 50.0, "cost_c1": [10.0, 11.0, 30.0], "cost_c2": 0.02}
)


def changed_fields(before, after):
    """The names of the fields whose text differs. Everything between the cells must be the same."""
    old, new = (path.read_bytes().decode("latin-1") for path in (before, after))
    records = [record for part in split_raw(re.sub("\r\n?", "\n", old), "").sections.values() for record in part]
    layouts = {line.number: names for x in records for line, names in zip(x.lines, x.layout, strict=False)}
    changed = set()
    for number, lines in enumerate(zip(old.splitlines(True), new.splitlines(True), strict=True), 1):
        if lines[0] != lines[1]:
            spans = [cell_spans(line)[0] for line in lines]
            cells = [[line[slice(*span)] for span in mine] for line, mine in zip(lines, spans, strict=True)]
            assert lines[0][spans[0][-1][1] :] == lines[1][spans[1][-1][1] :]
            names = [*layouts[number], *["unknown"] * 60]
            changed |= {names[k] for k, cell in enumerate(cells[1]) if k >= len(cells[0]) or cell != cells[0][k]}
    return changed


def assert_peer_agrees(path, result):
    text = re.sub(r"4,'C',0,.*\n", "", path.read_text("cp1252"))  # powerio would count this load, which is off
    if "DATA, BEGIN" not in text:  # powerio finds each section by such a comment
        names = pairwise([*(name for name in SECTIONS if "switching" not in name), *["no more"] * 9])
        text = re.sub(
            r"(?m)^0( /.*)?$", lambda _: "0 / END OF {} DATA, BEGIN {} DATA".format(*next(names)).upper(), text
        )
    case = powerio.parse(io.BytesIO(text.encode()), format="psse").value.to_ppc()
    flow, converged = pypower.runpf(case, pypower.ppoption(VERBOSE=0, OUT_ALL=0))
    theirs = pd.DataFrame(flow["bus"][:, 7:9], flow["bus"][:, 0].astype(int)).loc[result.buses["bus"]]
    assert converged
    assert theirs.to_numpy() == pytest.approx(result.buses[["vm_pu", "va_degree"]].to_numpy(), abs=1e-6)


def assert_validates_alike(path, result, **options):
    again = cg.validate(path, **options)
    assert (again.verified, again.cost) == (result.verified, pytest.approx(result.cost, rel=1e-9))
    assert not any("not a solution" in note for note in again.notes)
    assert again.buses["vm_pu"].tolist() == pytest.approx(result.buses["vm_pu"].tolist(), abs=1e-8)
    return again


@pytest.mark.parametrize(("controls", "more"), [(None, set()), ("taps,shunts", {"windv1", "binit"})])
def test_only_the_solved_fields_change(tmp_path, controls, more):
    text = study_raw(**TWO_WINDINGS).replace("'BUS 3'", "'Zürich'").replace("0.9\n", "0.9   / a remark, 'kept'\n")
    path = write(tmp_path, "study.raw", text.replace("\n", "\r\n").encode("cp1252"))
    result = cg.solve(path, units=COSTS, controls=controls)
    result.save_case(saved := tmp_path / "solved.RAW")
    assert changed_fields(path, saved) == SOLVED | more
    assert_validates_alike(saved, result, units=COSTS, controls=controls)
    assert_peer_agrees(saved, result)


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(
    ("revision", "encoding"), [(32, "utf-8"), (33, "utf-16"), (34, "utf-8-sig"), (35, "utf-16-be")]
)
def test_star_points_remote_set_points_and_voltage_dependent_loads(tmp_path, revision, encoding):
    path = write(tmp_path, "small.raw", raw(revision).encode(encoding))
    result = cg.solve(path, soft={"branch": 1.0})
    with pytest.warns(cg.CeedWarning, match="voltage-dependent load at bus 3 is restated"):
        result.save_case(saved := tmp_path / "solved.raw")
    assert_validates_alike(saved, result, soft={"branch": 1.0})
    sections, vm_pu = split_raw(saved.read_text(encoding), "").sections, result.buses.set_index("bus")["vm_pu"]
    assert [unit.number("vs") for unit in sections["generator"]] == pytest.approx([vm_pu[1], vm_pu[3], 1.02])
    assert sections["transformer"][1].number("vmstar") == pytest.approx(vm_pu[6])


def test_a_dc_line_keeps_its_flow(tmp_path):
    link = {
        "two_terminal_dc": ["'LINK',1,5,20,500", "3,2,15,5", "4,2,20,15"],
        "load": ["3,'9',1,1,1,-20,-8", "4,'9',1,1,1,19,-7"],
    }
    result = cg.solve(write(tmp_path, "small.raw", raw(**link)), soft={"branch": 1.0})
    result.save_case(saved := tmp_path / "solved.raw")
    assert cg.load_case(saved).net.ward["ps_mw"].tolist() == pytest.approx([20, -19], abs=1e-6)


def test_any_period_of_a_schedule_with_the_swing_off(tmp_path):
    path = write(tmp_path, "study.raw", study_raw(**TWO_WINDINGS))
    costs = COSTS.assign(cost_c0=[900.0, 50.0, 50.0], p_min_mw=10.0)
    day = cg.schedule(path, pd.DataFrame({"hour": [1, 2], "demand_mw": [90, 230]}), units=costs, commit=True)
    assert not day.periods[0].units["on"][0]
    for period in day.periods:
        period.save_case(saved := tmp_path / "period.raw")
        assert assert_validates_alike(saved, period, units=costs).demand_mw == pytest.approx(period.demand_mw)
        assert_peer_agrees(saved, period)
    day.periods[0].save_case(saved)
    assert changed_fields(path, saved) == SOLVED | {"pl", "ql", "stat", "ide"}
    day.save_case(saved)
    assert cg.validate(saved).demand_mw == pytest.approx(230)


def test_shed_load_storage_and_added_shunts_are_written(tmp_path):
    small = [machine(1, high_mw=100), machine(2, "B", high_mw=30), machine(2, high_mw=20)]
    path = write(tmp_path, "study.raw", study_raw(generator=small, **TWO_WINDINGS))
    shunt = [{"kind": "shunt", "element": 7, "min": 5, "max": 30}]
    store = [{"name": "S", "bus": 7, "p_max_mw": 10, "energy_mwh": 100}]
    result = cg.solve(path, units=COSTS, voll=500, controls=shunt, storage=store)
    with pytest.warns(cg.CeedWarning, match=f"{result.unserved_mw:.6g} MW of shed load is taken off"):
        result.save_case(saved := tmp_path / "solved.raw")
    assert cg.validate(saved).demand_mw == pytest.approx(180 - 10 - result.unserved_mw)
    assert_peer_agrees(saved, result)


CHANGES = [
    {"action": "remove", "element": "1-3#2"},
    {"action": "add", "element": "2-4"},
    {"action": "add", "element": "1-4", "x_pu": 0.3, "r_pu": 0.02, "rating_mva": 25},
    {"action": "set", "element": "2-3", "x_pu": 0.2, "rating_mva": 77},
    {"action": "scale", "element": "4-5", "rating_mva": 2},
    {"action": "remove", "element": "unit:G2_1"},
    {"action": "set", "element": "unit:G1_1", "p_max_mw": 110},
    {"action": "scale", "element": "area:2", "p_mw": 1.1},
    {"action": "add", "element": "bus:7", "p_mw": 5},
]


def test_changes_are_written(tmp_path):
    result = cg.solve(write(tmp_path, "study.raw", study_raw(**TWO_WINDINGS)), units=COSTS, changes=CHANGES)
    result.save_case(saved := tmp_path / "solved.raw")
    again = assert_validates_alike(saved, result, units=COSTS)
    assert_peer_agrees(saved, result)
    assert sorted(again.branches["rating_mva"]) == pytest.approx(sorted(result.branches["rating_mva"]))
    assert again.units["p_max_mw"].tolist() == [110, 120]


def test_a_winding_that_is_removed(tmp_path):
    result = cg.solve(write(tmp_path, "study.raw", study_raw()), changes=[{"action": "remove", "element": "5-8"}])
    result.save_case(saved := tmp_path / "solved.raw")
    assert "'THREE',2" in saved.read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"changes": [{"action": "add", "element": "unit:N", "bus": 3, "p_max_mw": 9, "cost_rate": 1}]}, "a new unit"),
        ({"changes": [{"action": "scale", "element": "unit:G1_1", "cost": 2}]}, "a unit's cost"),
        ({"changes": [{"action": "add", "element": "4-5"}]}, "the new transformer 4-5"),
        ({"changes": [{"action": "set", "element": "4-5", "x_pu": 0.1}]}, "the new impedance of transformer 4-5"),
        ({"controls": [{"kind": "shift", "element": "1-2", "min": 1, "max": 2}]}, "a line with a ratio or a shift"),
    ],
)
def test_what_cannot_be_written_is_refused_and_costs_no_other_file(tmp_path, options, cause):
    result = cg.solve(write(tmp_path, "study.raw", study_raw()), units=COSTS, **options)
    with pytest.raises(cg.InputError, match=rf"solved\.raw: not saved, since {cause}.*\.json"):
        result.save_case(tmp_path / "solved.raw")
    assert not (tmp_path / "solved.raw").exists()
    result.save_case(tmp_path / "solved.json")
    assert cg.validate(tmp_path / "solved.json").loss_mw == pytest.approx(result.loss_mw)


def test_a_file_that_would_give_other_voltages_is_refused(tmp_path):
    """The reactor at the line's end stays on its bus in the study, and would leave with the line in the file."""
    text = study_raw().replace("1,2,'1',0.01,0.1,0.02,200,0,0,0,0,0,0", "1,4,'1',0.01,0.1,0.02,200,0,0,0,0,0,-0.2")
    result = cg.solve(write(tmp_path, "study.raw", text), changes=[{"action": "remove", "element": "1-4"}])
    with pytest.raises(cg.InputError, match="would give another voltage at bus"):
        result.save_case(tmp_path / "solved.raw")
    with pytest.warns(cg.CeedWarning, match=r"result_case\.raw: not saved"):
        result.save(tmp_path / "out")
    assert (tmp_path / "out" / "report.html").exists()


def test_an_input_is_never_overwritten(tmp_path):
    path = write(tmp_path, "study.raw", study_raw())
    result = cg.solve(path, units=write(tmp_path, "study.rop", rop()))
    (tmp_path / "link.raw").symlink_to(path)
    for target in (path, tmp_path / "link.raw"):
        with pytest.raises(cg.InputError, match="would overwrite this input"):
            result.save_case(target)
    with pytest.raises(cg.InputError, match=r"saved as \.raw or \.json"):
        result.save_case(tmp_path / "solved.m")
    result.save(tmp_path / "out")
    saved = tmp_path / "out" / "result_case.raw"
    with pytest.raises(cg.InputError, match="would overwrite this input"):
        cg.validate(saved).save(tmp_path / "out")
    with pytest.raises(cg.InputError, match="would overwrite this input"):
        cg.validate(path, tmp_path / "out" / "result.json").save_case(tmp_path / "out" / "result.json")
    assert path.read_text() == study_raw()
    with pytest.raises(cg.InputError, match="loaded from JSON"):
        cg.load_result(tmp_path / "out" / "result.json").save_case(tmp_path / "again.raw")


def test_a_diverged_flow_is_not_saved(tmp_path):
    result = cg.validate(write(tmp_path, "study.raw", study_raw()), demand=9000)
    with pytest.raises(cg.InputError, match="diverges"):
        result.save_case(tmp_path / "solved.raw")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ACTIVSg200.RAW", "118_PTIv33.raw", "go-pmsc-02/case.raw", "IEEE_14_bus_rev35.raw"])
def test_other_tools_files(tmp_path, name):
    result = cg.solve(path := benchmark(f"../peers/psse/{name}"))
    result.save_case(saved := tmp_path / "solved.raw")
    assert changed_fields(path, saved) <= SOLVED
    assert_validates_alike(saved, result)
    assert_peer_agrees(saved, result)
