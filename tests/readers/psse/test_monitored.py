"""A .mon file: what it makes count after an outage, and what it leaves unchecked."""

import pandapower as pp
import pytest
from raw_files import study_case
from samples import benchmark, write

import ceed_grid as cg


def checked(tmp_path, text, kinds="", **options):
    mon = write(tmp_path, "study.mon", text)
    return cg.validate(study_case(tmp_path), monitor=f"{mon},{kinds}", **{"outages": "2-4"} | options)


def broken(result):
    return {(row.kind, row.element, row.outage) for row in result.violations.itertuples()}


def solved(tmp_path, *, without=None):
    net = study_case(tmp_path).net
    if without is not None:
        net.line.at[without, "in_service"] = False
    pp.runpp(net, numba=False)
    return net


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(
    ("text", "kinds", "expected"),
    [
        ("MONITOR BRANCHES\n7 3\n3 1 1\n1 3 B\nEND", "", {"3-7", "3-1#2", "1-3"}),
        ("MONITOR LINE FROM BUS 1 TO BUS 3 CKT B", "", {"1-3"}),
        ("monitor branches\n6 5 3 T3\nend", "", {"3-8", "5-8"}),
        ("MONITOR BRANCHES IN AREA 1", "", {"1-2", "1-3", "3-1#2", "2-3"}),
        ("MONITOR TIES FROM AREA 1", "", {"3-7", "3-8", "5-8"}),
        ("MONITOR ALL BRANCHES", "", None),
        ("MONITOR VOLTAGE LIMIT BUS 1", "branch", None),
        ("MONITOR VOLTAGE LIMIT BUS 1", "", set()),
    ],
)
def test_only_monitored_branches_count_after_an_outage(tmp_path, text, kinds, expected):
    every = cg.validate(study_case(tmp_path), outages="2-4", emergency_rating=0.002).violations["element"]
    result = checked(tmp_path, text, kinds, emergency_rating=0.002)
    assert set(result.violations["element"]) == (set(every) if expected is None else expected)
    assert any("rating of branch" in item for item in result.unchecked) == (expected is not None)


def test_a_range_holds_before_and_after_and_the_rest_is_unchecked(tmp_path):
    before_pu, after_pu = (solved(tmp_path, without=x).res_bus.at[4, "vm_pu"] for x in (None, 5))
    between_pu = (before_pu + after_pu) / 2
    result = checked(tmp_path, f"MONITOR VOLTAGE RANGE BUS 4 {between_pu} 1.1")
    assert broken(result) == {("voltage", "4", "2-4")}
    assert result.violations["value"].item() == pytest.approx(after_pu)
    assert any("own voltage limits of bus 1, 2, 3, 5" in item for item in result.unchecked)
    assert any("unit_p, unit_q limits after an outage" in item for item in result.unchecked)
    stricter = f"MONITOR VOLTAGE RANGE AREA 2 KV 230 0.8\nMONITOR VOLTAGE RANGE IN BUS 4 {before_pu + 0.001} 1.2"
    assert broken(checked(tmp_path, stricter)) == {("voltage", "4", "2-4"), ("voltage", "4", None)}
    assert not broken(checked(tmp_path, f"MONITOR VOLTAGE RANGE BUS 4 {between_pu} 1.1", emergency_voltage="0.8:1.2"))


@pytest.mark.parametrize("engine", ["batch", "pandapower"])
def test_a_deviation_is_from_the_intact_voltage(tmp_path, engine):
    moved_pu = solved(tmp_path, without=5).res_bus["vm_pu"] - solved(tmp_path).res_bus["vm_pu"]
    drop_pu = -moved_pu[[4, 5]].mean()
    result = checked(tmp_path, f"MONITOR VOLTAGE DEVIATION ALL BUSES {drop_pu} 0.001", engine=engine)
    expected = moved_pu[moved_pu < -drop_pu].drop(8, errors="ignore")
    assert 0 < len(expected) < 4
    assert set(result.violations["kind"]) == {"voltage_deviation"}
    assert result.violations.set_index("element")["value"].to_dict() == pytest.approx(expected.rename(str).to_dict())


def test_an_interface_is_measured_at_its_first_buses_and_holds_both_ways(tmp_path):
    text = "MONITOR INTERFACE 'In, East' RATINGS 100 110 125 MW\n4 2\n7 3\n3 1 Z\n5 3 6 T3\nEND\n"
    text += "MONITOR INTERFACE OUT\nMONITOR TIES FROM AREA 1\nEND\n"
    result, net = checked(tmp_path, text), solved(tmp_path)
    table = result.interfaces.set_index("name")
    into_east_mw = net.res_line["p_to_mw"][[5, 6]].sum() + net.res_trafo.at[1, "p_hv_mw"]
    out_of_west_mw = net.res_line["p_from_mw"][[5, 6, 8]].sum()
    assert table["p_mw"].tolist() == pytest.approx([into_east_mw, out_of_west_mw])
    assert table.loc["In, East", ["min_mw", "max_mw", "emergency_min_mw"]].tolist() == [-100, 100, -125]
    assert table.loc["OUT", ["min_mw", "max_mw"]].isna().all()
    assert broken(result) == broken(checked(tmp_path, text, outages=None)) == {("interface", "In, East", None)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("MONITOR BRANCHES\n1 4\nEND", ", line 2 .*no branch 1-4"),
        ("MONITOR BRANCHES\n1 2", ", line 1 .*cut short"),
        ("MONITOR FLOWGATE X", ", line 1 .*only branches, ties, interfaces and voltages"),
        ("MONITOR VOLTAGE RANGE AREA 1 1.05 0.95", ", line 1 .*its low end and then its high end"),
        ("MONITOR VOLTAGE DEVIATION AREA 1 5 5", ", line 1 .*in pu"),
        ("MONITOR VOLTAGE RANGE BUS 3 1.2 1.3", ": the voltage range of bus 3 lies outside"),
        ("MONITOR INTERFACE A RATING 5 MW\n1 2\n2 1\nEND", ", line 3 .*has branch 1-2.1. already"),
        ("MONITOR INTERFACE A RATING MW\n1 2\nEND", ", line 1 .*expected a rating"),
        ("MONITOR INTERFACE A\nEND", ", line 1 .*has no branch"),
        ("COM nothing\nEND", ": lists nothing"),
    ],
)
def test_a_fault_names_its_line(tmp_path, text, cause):
    with pytest.raises(cg.InputError, match=rf"study\.mon{cause}"):
        checked(tmp_path, text)


@pytest.mark.slow
def test_the_example_of_psse():
    path = benchmark("../peers/psse/savnw/savnw.raw")
    files = {"outages": ".con", "subsystems": ".sub", "monitor": ".mon"}
    result = cg.validate(path, **{name: path.with_suffix(suffix) for name, suffix in files.items()})
    assert result.interfaces.set_index("name")["max_mw"].to_dict() == {"WEST": 200, "EAST": 350}
    assert result.buses.set_index("bus")["vm_pu"][[153, 154, 3008]].tolist() == pytest.approx(
        [0.993, 0.93892, 0.95861], abs=4e-4
    )
