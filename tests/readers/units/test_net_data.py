"""Costs, switches and names, as a net or a units table gives them."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from audits import audit
from scipy.optimize import brentq
from small_nets import GAS, NO_Q, add_curve, lossless, output, triangle

import ceed_grid as cg


def test_reactive_costs_match_runopp():
    net = triangle()
    net.poly_cost["cq2_eur_per_mvar2"] = [5.0, 0.5]
    case = cg.load_case(net)
    result = cg.solve(case)
    audit(case, result)
    pp.runopp(net, numba=False)
    assert result.cost == pytest.approx(net.res_cost, rel=1e-4)


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("options", [{}, {"losses": "none"}, {"method": "pceed"}])
def test_a_cubic_cost(options):
    cubic = pd.DataFrame({"name": ["Gas"], "cost_c0": 0, "cost_c1": 20, "cost_c2": 0.1, "cost_c3": 0.005})
    result = cg.solve(lossless(), units=cubic, **options)
    gas_mw = brentq(lambda p: 20 + 0.2 * p + 0.015 * p**2 - 50, 0, 60)
    assert output(result, "Gas") == pytest.approx(gas_mw, abs=0.01)
    assert result.cost == pytest.approx(20 * gas_mw + 0.1 * gas_mw**2 + 0.005 * gas_mw**3 + 50 * (80 - gas_mw))


def test_a_concave_cubic_is_solved_to_its_global_optimum():
    table = pd.DataFrame({"name": ["A", "B"], "p_min_mw": 0, "p_max_mw": 100, "cost_c0": 0, "cost_c1": [20, 30]})
    result = cg.solve(table.assign(cost_c2=[0.5, 0], cost_c3=[-0.0045, 0]), demand=100)
    a_mw = np.linspace(0, 100, 100_001)
    least = (20 * a_mw + 0.5 * a_mw**2 - 0.0045 * a_mw**3 + 30 * (100 - a_mw)).min()
    assert (result.status, result.cost) == ("optimal", pytest.approx(least))


def test_a_table_takes_a_unit_out_of_service():
    net = lossless()
    net.poly_cost["cp0_eur"], net.gen["controllable"], net.gen["vm_pu"] = [0.0, 500.0], False, 1.2
    net.ext_grid["co2_rate"], net.gen["co2_c0"] = 0.5, 30.0
    result = cg.solve(net, units=pd.DataFrame({"name": ["Gas"], "in_service": [False]}))
    assert (result.verified, result.cost, result.emissions["co2"]) == (True, pytest.approx(4000), pytest.approx(40))
    assert not result.to_pandapower().gen.at[0, "in_service"]


def test_a_table_puts_a_unit_into_service():
    net = lossless()
    net.gen["in_service"] = False
    result = cg.solve(net, units=pd.DataFrame({"name": ["Gas"], "in_service": [True]}))
    assert (result.verified, result.cost) == (True, pytest.approx(60 * 20 + 20 * 50))
    assert result.to_pandapower().res_gen.at[0, "p_mw"] == pytest.approx(60)


@pytest.mark.parametrize("table", ["gen", "sgen"])
def test_a_unit_that_a_table_puts_into_service_keeps_its_capability_curve(table):
    net = lossless()
    index = getattr(pp, f"create_{table}")(net, 2, 10, name="Spare", in_service=False, **GAS)
    add_curve(net, table, index, [0, 60], [13, 13], [14, 14])
    result = cg.solve(net, units=pd.DataFrame({"name": ["Spare"], "in_service": [True]}))
    assert result.verified
    assert 12.999 < output(result, "Spare", "q_mvar") < 14.001


@pytest.mark.slow
def test_a_fixed_sgen_that_a_table_frees_keeps_its_capability_curve():
    net = lossless()
    add_curve(net, "sgen", pp.create_sgen(net, 2, 10, name="PV"), [0, 60], [13, 13], [14, 14])
    assert cg.solve(net).verified
    result = cg.solve(net, units=pd.DataFrame({"name": ["PV"], "p_min_mw": [0], "p_max_mw": [30]}))
    assert result.verified
    assert 12.999 < output(result, "PV", "q_mvar") < 14.001


@pytest.mark.slow
def test_bus_numbers_that_could_be_names_are_said_to_be_indices():
    net = lossless()
    net.bus["name"] = ["1", "2", "3"]
    results = {
        "the units table": cg.solve(net, units=pd.DataFrame({"bus": [1], "p_max_mw": [30]})),
        "--outages": cg.solve(net, outages="1-2"),
        "the profile": cg.schedule(net, pd.DataFrame({"load_bus_2": [70]})),
        "dispatch": cg.validate(net, pd.DataFrame({"bus": [0, 1], "p_mw": [20, 60]})),
    }
    for where, result in results.items():
        assert any(where in note and "taken as indices" in note for note in result.notes), where
    assert output(results["the units table"], "Gas") == pytest.approx(30)
    assert results["--outages"].buses["name"].tolist() == ["1", "2", "3"]
    net.bus["name"] = ["0", "1", "2"]
    assert not any("taken as indices" in note for note in cg.solve(net, outages="1-2").notes)


def test_an_assumed_limit_that_binds_gets_a_note():
    net = triangle()
    net.bus[["min_vm_pu", "max_vm_pu"]] = np.nan
    pp.create_sgen(net, 2, 5, name="PV", min_p_mw=0, **NO_Q)
    (note,) = [note for note in cg.solve(net).notes if "rests on limits" in note]
    assert "PV at 5 MW" in note
    assert "at 1.1 pu" in note
