"""pandapower's files and named networks."""

import pandapower as pp
import pandas as pd
import pytest
from oracles import runpp
from samples import ring

import ceed_grid as cg


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["json", "xlsx"])
def test_pandapower_files(tmp_path, suffix):
    path = tmp_path / f"net.{suffix}"
    {"json": pp.to_json, "xlsx": pp.to_excel}[suffix](ring(co2=True), str(path))
    pd.testing.assert_frame_equal(cg.solve(path).units, cg.solve(ring(co2=True)).units)


@pytest.mark.slow
def test_the_two_30_bus_systems_are_told_apart(ieee30):
    assert cg.load_case("pandapower:case30").units["bus"].tolist() == [0, 1, 21, 26, 22, 12]
    assert ieee30.units["bus"].tolist() == [1, 2, 5, 8, 11, 13]
    with pytest.raises(cg.InputError, match="did you mean case118"):
        cg.load_case("pandapower:case181")


def test_missing_limits_and_costs_are_assumed_aloud():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 2)
    pp.create_line(net, 0, 1, 3, "NA2XS2Y 1x95 RM/25 12/20 kV")
    result = cg.solve(net, fixed_voltages=True)
    assert result.cost == pytest.approx(runpp(net).res_ext_grid.at[0, "p_mw"])
    for said in ("assumed these MW limits", "no unit has a cost", "assumed 0.9-1.1 pu"):
        assert said in " ".join(result.notes)


def test_two_cost_rows_for_one_unit_are_refused():
    pp.create_poly_cost(net := ring(), 0, "gen", 1, check=False)
    with pytest.raises(cg.InputError, match="gen 0 has more than one cost row"):
        cg.load_case(net)
