"""Sources that meet a Q limit, in the kernel and in `runpp(enforce_q_lims=True)`."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from oracles import runpp
from samples import line

import ceed_grid as cg
from ceed_grid.prepare.workbench import Workbench


def assert_agrees(net):
    study = Workbench(cg.load_case(net)).study({"outages": "n-1"}, is_given=True)
    grid, outages = study.network.grid, study.outages[0].solvable
    points, scale = grid.own[[0] * len(outages)], study.problem.horizon.load_scale[0]
    flows = study.network.kernel.solve_outages(points, scale, outages, detail=True, enforce_q_lims=True)
    for k, outage in enumerate(outages):
        ((table, index),) = outage.elements
        net[table].at[index, "in_service"] = False
        expected = runpp(net, enforce_q_lims=True, max_iteration=30).res_bus["vm_pu"].to_numpy()
        net[table].at[index, "in_service"] = True
        assert np.abs(flows.voltage[k, grid.bus_of_label]) == pytest.approx(expected, abs=1e-6), outage.name
    assert (flows.holds_voltage != grid.holds_voltage).any()


@pytest.mark.slow
def test_every_outage_of_case118():
    assert_agrees(pandapower.networks.case118())


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize("seed", range(4))
def test_random_nets_with_tight_limits(seed, monkeypatch):
    # The changed factors must do it alone: Newton's method would hide a mistake in them.
    monkeypatch.setattr("ceed_grid.grid.flow.kernel.newton_pass", lambda *_: pytest.fail("the first pass gave up"))
    draw, net = np.random.default_rng(seed), pp.create_empty_network()
    pp.create_buses(net, 7, 110)
    pp.create_ext_grid(net, 0, 1.02, min_q_mvar=-1, max_q_mvar=1)
    for ends in [*zip(range(7), [*range(1, 7), 0], strict=True), (0, 3), (2, 5)]:
        line(net, *ends)
    pp.create_loads(net, range(1, 7), draw.uniform(5, 25, 6), draw.uniform(0, 10, 6))
    for bus in (2, 2, 4, 5):
        limits = {"min_q_mvar": -draw.uniform(0, 8), "max_q_mvar": draw.uniform(0, 12)}
        pp.create_gen(net, bus, draw.uniform(5, 25), 1 + 0.002 * bus, **limits)
    assert_agrees(net)


@pytest.mark.slow
def test_an_evaluator_switches_too():
    net = pandapower.networks.case118()
    evaluate, own_mw = cg.Evaluator(net, enforce_q_lims=True), np.append(0, net.gen["p_mw"])
    expected = runpp(net, enforce_q_lims=True).res_bus["vm_pu"].to_numpy()
    assert evaluate(own_mw, flows=True).vm_pu[0] == pytest.approx(expected, abs=1e-6)
