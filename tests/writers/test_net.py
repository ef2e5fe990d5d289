"""A solved case as a pandapower net: the user's own elements, with only their solved cells changed."""

import pandapower as pp
import pandas as pd
import pytest
from random_nets import random_net
from small_nets import triangle, two_areas, with_controls

import ceed_grid as cg

SOLVED = {"p_mw", "q_mvar", "vm_pu", "va_degree", "vm_from_pu", "vm_to_pu", "in_service", "slack", "tap_pos", "step"}


def assert_saved(net, result, path, **options):
    result.save_case(path)
    saved = pp.from_json(str(path)) if path.suffix == ".json" else pp.from_excel(str(path))
    pp.runpp(saved, numba=False)
    vm_pu = saved.res_bus["vm_pu"][result.buses["bus"]]
    assert vm_pu.tolist() == pytest.approx(result.buses["vm_pu"].tolist(), abs=1e-7)
    again = cg.validate(path, **options)
    assert (again.verified, again.cost) == (result.verified, pytest.approx(result.cost, rel=1e-6, abs=1e-4))
    for name, table in net.items():
        if isinstance(table, pd.DataFrame) and len(table) and not name.startswith(("res_", "_")):
            kept = table.select_dtypes(["number", "bool"]).columns.difference(SOLVED)
            pd.testing.assert_frame_equal(
                saved[name].loc[table.index, kept], table[kept], check_dtype=False, check_index_type=False
            )


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(("build", "suffix"), [(with_controls, ".json"), (two_areas, ".json"), (triangle, ".xlsx")])
def test_a_file_comes_back_in_its_format(tmp_path, build, suffix):
    net = build()
    net.gen["scaling"] = 0.5
    (pp.to_json if suffix == ".json" else pp.to_excel)(net, str(path := tmp_path / f"net{suffix}"))
    assert_saved(net, cg.solve(path), tmp_path / f"solved{suffix}")


@pytest.mark.sampled(every=6)
@pytest.mark.parametrize("seed", range(12))
def test_random_nets(tmp_path, seed):
    net = random_net(seed)
    assert_saved(net, cg.solve(net, controls="taps,shunts"), tmp_path / "solved.json", controls="taps,shunts")


def test_a_period_in_which_the_grid_is_off(tmp_path):
    profile = pd.DataFrame({"hour": [1, 2], "demand_mw": [40, 80], "available_Grid": [0, 200]})
    net = triangle()
    net.ext_grid["min_p_mw"] = 0.0
    day = cg.schedule(net, profile)
    assert not day.periods[0].units["on"][0]
    assert_saved(net, day.periods[0], tmp_path / "solved.json")


def test_a_case_without_a_network_has_nothing_to_save(tmp_path):
    with pytest.raises(cg.InputError, match="holds no network"):
        cg.solve("six-unit").save_case(tmp_path / "solved.json")
