"""The network after an outage, as the report's map asks for it."""

import pickle

import numpy as np
import pandapower as pp
import pytest
from oracles import net_of, outputs, runpp, trip
from samples import line, rate_line, ring

import ceed_grid as cg


def with_spur():
    """The ring, with a load and a unit behind one more line."""
    net = ring()
    line(net, 2, far := pp.create_bus(net, 110, min_vm_pu=0.95, max_vm_pu=1.05))
    pp.create_load(net, far, 8)
    limits = {"min_p_mw": 0, "max_p_mw": 20, "min_q_mvar": -3, "max_q_mvar": 3}
    pp.create_poly_cost(net, pp.create_gen(net, far, 5, 1.0, name="far", **limits), "gen", 25)
    return net


def every_outage(result):
    return result._after_outages(list(result.outages["outage"]))


def assert_as_in_the_table(result):
    after = every_outage(result)
    for row in result.outages.itertuples():
        state = after[row.outage]
        assert [len(x) for x in (state.is_out, state.is_cut_off, state.is_tripped)] == [
            len(table) for table in (result.branches, result.buses, result.units)
        ]
        if row.status in ("islanded", "diverged"):
            assert np.isnan([*state.loading_percent, *state.vm_pu, *state.p_mw]).all()
        else:
            found = np.nanmax(state.loading_percent), np.nanmin(state.vm_pu), np.nanmax(state.vm_pu)
            assert found == pytest.approx((row.max_loading_percent, row.min_vm_pu, row.max_vm_pu), abs=1e-5)


@pytest.mark.parametrize("enforce_q_lims", [False, True])
def test_the_flows_are_those_of_runpp(enforce_q_lims):
    case = cg.load_case(with_spur())
    result = cg.validate(case, {"gas": 40, "far": 5}, outages="n-1", enforce_q_lims=enforce_q_lims)
    for name, state in result._after_outages(["0-1", "1-2"]).items():
        net = net_of(case, result)
        net.gen["vm_pu"] = case.net.gen["vm_pu"]
        runpp(trip(net, name), enforce_q_lims=enforce_q_lims)
        assert state.is_out.tolist() == (~net.line["in_service"]).tolist()
        expected = net.res_line["loading_percent"].where(net.line["in_service"]).to_numpy()
        assert state.loading_percent == pytest.approx(expected, abs=1e-5, nan_ok=True)
        assert state.vm_pu == pytest.approx(net.res_bus["vm_pu"].to_numpy(), abs=1e-7)
        assert state.p_mw == pytest.approx(outputs(case, net), abs=1e-5)
    assert_as_in_the_table(result)


def test_it_passes_exactly_the_limits_that_the_verdict_lists():
    net = ring()
    rate_line(net, 0, 1, 50)
    result = cg.validate(net, {"gas": 40}, outages="n-1", emergency_rating=1.2, emergency_voltage=(0.99, 1.06))
    found = set()
    for name, state in every_outage(result).items():
        assert (set(state.limit_percent), set(state.min_vm_pu), set(state.max_vm_pu)) == ({120}, {0.99}, {1.06})
        found |= {(name, "branch", x) for x in result.branches["name"][state.loading_percent > state.limit_percent]}
        found |= {(name, "voltage", str(x)) for x in result.buses["bus"][state.vm_pu < state.min_vm_pu]}
    assert {kind for _, kind, _ in found} == {"branch", "voltage"}
    assert found == set(result.violations[["outage", "kind", "element"]].itertuples(index=False, name=None))


def test_a_limit_that_is_not_monitored_is_blank():
    state = cg.validate(ring(), {"gas": 40}, outages="0-1", monitor="branch")._after_outages(["0-1"])["0-1"]
    assert np.isnan([state.min_vm_pu, state.max_vm_pu]).all()
    assert np.isfinite(state.limit_percent).all()


@pytest.mark.parametrize("allow_islanding", [False, True])
def test_what_is_cut_off_is_marked(allow_islanding):
    result = cg.validate(with_spur(), {"gas": 40, "far": 5}, outages="n-1", allow_islanding=allow_islanding)
    state = every_outage(result)["2-4"]
    assert [x.nonzero()[0].tolist() for x in (state.is_out, state.is_cut_off, state.is_tripped)] == [[4], [4], [2]]
    assert np.isnan(state.vm_pu).sum() == (1 if allow_islanding else 5)
    assert_as_in_the_table(result)


def test_an_outage_that_diverges_has_no_figures():
    net = ring()
    net.line.at[2, "length_km"] = 900
    result = cg.validate(net, {"gas": 40}, outages="n-1")
    assert "diverged" in set(result.outages["status"])
    assert_as_in_the_table(result)


def test_the_other_units_share_a_lost_output():
    net = with_spur()
    net.ext_grid["participation"], net.gen["participation"] = 3.0, 1.0
    state = every_outage(cg.validate(net, {"gas": 40, "far": 5}, outages="unit:gas"))["unit:gas"]
    assert (state.is_tripped.tolist(), state.p_mw[1:].tolist()) == ([False, True, False], [0, pytest.approx(15)])


@pytest.mark.slow
def test_corrective_redispatch_is_in_the_outputs():
    net = ring()
    rate_line(net, 0, 1, 60)
    result = cg.solve(net, outages="3-0", corrective=40)
    (move,) = (x for x in result.security["redispatch"] if x["unit"] == "gas")
    (state,) = every_outage(result).values()
    assert state.p_mw[1] == pytest.approx(result.units["p_mw"][1] + move["change_mw"])
    assert_as_in_the_table(result)


def test_under_dc_it_is_the_ac_replay():
    result = cg.solve(ring(), outages="n-1", losses="dc")
    net = runpp(trip(result.to_pandapower(), "1-2"))
    assert every_outage(result)["1-2"].vm_pu == pytest.approx(net.res_bus["vm_pu"].to_numpy(), abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"window": 2, "lookahead": 1}], ids=["whole", "windows"])
def test_each_period_has_its_own_even_after_pickling(options):
    day = cg.schedule(ring(), [60, 110, 80, 95], outages="n-1", **options)
    assert day.windows.empty == (not options)
    for period in pickle.loads(pickle.dumps(day)).periods:
        assert_as_in_the_table(period)


@pytest.mark.slow
def test_each_point_of_a_front_has_its_own():
    for point in cg.front(ring(co2=True), points=3, outages="n-1"):
        assert_as_in_the_table(point)


def test_there_is_none_without_outages_or_from_json(tmp_path):
    cg.validate(ring(), {"gas": 40}, outages="n-1").to_json(path := tmp_path / "result.json")
    assert cg.load_result(path)._after_outages is None
    assert cg.validate(ring(), {"gas": 40})._after_outages is None
