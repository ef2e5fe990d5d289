"""Dispatches that the replay accepts only just, and nets at the edge of what is legal."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from lifting import ROUNDING_MW, excess_mw, verified
from samples import line
from small_nets import DC_Q, GAS, GRID, buses, lossless, triangle

import ceed_grid as cg
from ceed_grid.prepare.workbench import prepare
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.conic import lagrangian
from ceed_grid.solvers.conic.plan import plans
from ceed_grid.solvers.conic.prover import AcProver
from ceed_grid.solvers.conic.relaxation import Relaxation
from ceed_grid.solvers.run import Run

NEARLY_MW = 0.99e-4


def relaxation_of(study):
    plan = plans(study.problem)[1]
    return Relaxation.of(study.problem, plan.nodes, plan.cliques, 0.0)


def raw_bound(net, profile=None, **options):
    """With no dispatch to clip it."""
    study = prepare(net, options | {"prove": True}, profile)
    return AcProver(study.problem, Run(study.options)).prove(study.problem, None, None, 1.0, np.inf)[0].lower_bound


def is_allowed(study, p_mw, **more):
    """The replay must accept these outputs."""
    points = replace(study.problem.setpoints(np.array(p_mw, dtype=float)), **more)
    point = verified(study, Solution(points, True))
    assert point
    return excess_mw(relaxation_of(study), point) <= ROUNDING_MW


def one_bus(price=50):
    net = buses(1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, name="Grid", **GRID), "ext_grid", price)
    pp.create_load(net, 0, 80, 20)
    return net


def hours(*demand_mw, minutes=60, **more):
    time = pd.date_range("2030-01-01", periods=len(demand_mw), freq=f"{minutes}min")
    return pd.DataFrame({"time": time, "demand_mw": demand_mw} | more)


def test_an_angle_limit_at_an_open_end_proves_nothing():
    net = lossless()
    spare = line(net, 0, 2, r_ohm_per_km=0.0, min_angle_degree=1.0, max_angle_degree=20.0)
    pp.create_switch(net, 2, spare, "l", closed=False)
    assert cg.validate(net, {"Grid": 20, "Gas": 60}).objective == pytest.approx(2200)
    assert 2199.9 < raw_bound(net) <= 2200


def test_an_idle_two_way_dc_line_may_lose_only_its_fixed_loss():
    net = lossless()
    pp.create_dcline(net, 0, 2, 0, 10, 1.0, 1.0, 1.0, max_p_mw=50, **DC_Q)
    study = prepare(net, {})
    assert is_allowed(study, [[21, 60, -1, 0]])
    assert is_allowed(study, [[21, 60, 0, -1]])
    assert 2240 < raw_bound(net) <= 2250


def test_a_ramp_that_rounds_into_a_zone_leaves_its_near_edge():
    units = pd.DataFrame({"name": ["Gas"], "p_prev_mw": 32.2, "ramp_down_mw": 22.2, "zones": "10-25", "cost_rate": 90})
    assert 32.2 - 22.2 > 10
    assert cg.validate(lossless(), {"Grid": 70, "Gas": 10}, units=units).objective == pytest.approx(4400)
    assert 4399.9 < raw_bound(lossless(), units=units) <= 4400


def test_units_without_a_range_give_reserve_from_within_their_tolerance():
    net = lossless()
    pp.create_sgens(net, [2] * 8, 1.0, min_p_mw=1.0, max_p_mw=1.0, controllable=True)
    net.ext_grid["ramp_up_mw"], net.gen["max_p_mw"] = 0.0, 70.0
    study = prepare(net, {"reserve": 5.0})
    assert is_allowed(study, [[7 - 9 * NEARLY_MW, 65 + 17 * NEARLY_MW, *[1 - NEARLY_MW] * 8]])


def test_a_unit_that_is_off_counts_its_tolerance_towards_its_energy():
    net = lossless()
    pp.create_sgen(net, 2, 5, name="Sun", min_p_mw=0, max_p_mw=20, controllable=True, max_energy_mwh=100.0)
    study = prepare(net, {}, hours(80, 80, minutes=600, available_Sun=[20, 0]))
    assert is_allowed(study, [[10, 60, 10 + 2 * NEARLY_MW], [20, 60, -NEARLY_MW]])


def test_the_mismatch_that_runpp_leaves_is_on_the_nets_own_base():
    net = lossless()
    net.sn_mva, net.load[["p_mw", "q_mvar"]] = 1000.0, [2.0, 0.5]
    study = prepare(net, {})
    exact = verified(study, Solution(study.problem.setpoints(np.array([[1.0, 1.0]])), True))
    voltage = exact.solved[0][0]
    points = replace(exact.solution.points, p_mw=np.array([[1.0, 1.0 - 9e-6]]))
    point = verified(study, Solution(points, True, voltage=np.array([[np.abs(voltage), np.angle(voltage)]])))
    assert point.p_mw[0].sum() == pytest.approx(2 - 9e-6, abs=1e-6)
    assert excess_mw(relaxation_of(study), point) <= ROUNDING_MW / 2


@pytest.mark.parametrize(("kind", "element", "setting"), [("ratio", "0-2", 1.01), ("shift", "0-2", 1), ("shunt", 2, 5)])
def test_a_control_with_one_setting_gets_a_tight_bound(kind, element, setting):
    controls = pd.DataFrame([{"kind": kind, "element": element, "min": setting, "max": setting}])
    assert 0 <= cg.solve(triangle(), controls=controls, prove=True).gap < 1e-5


def test_the_step_nearest_to_the_end_of_a_range_may_lie_beyond_it():
    net = triangle()
    pp.create_shunt(net, 2, -5.0)
    net.shunt["max_step"] = 1.6
    assert is_allowed(prepare(net, {"controls": "shunts"}), [[20, 60]], settings=np.array([[2.0]]))


@pytest.mark.parametrize("size", [1e-300, 1e-170, 1e-90, 1.0, 1e150, 1e300, np.inf, np.nan])
def test_no_multipliers_prove_a_feasible_net_infeasible(size):
    conic, generator = relaxation_of(prepare(triangle(), {})).conic, np.random.default_rng(1)
    least = cg.solve(triangle()).objective
    for share in np.repeat([0.05, 0.3, 1.0], 20):
        y = np.where(generator.random(len(conic.least)) < share, size * generator.normal(size=len(conic.least)), 0.0)
        assert not lagrangian.proves_empty(conic, conic.box, y)
        assert lagrangian.lower_bound(conic, conic.box, y) <= least


def test_multipliers_too_small_to_square_stay_in_their_cones():
    conic = relaxation_of(prepare(triangle(), {})).conic
    y = lagrangian.in_their_cones(conic, np.full(len(conic.least), 1e-170)) * 1e170
    assert all((-y[rows[:, 0]] >= np.linalg.norm(y[rows[:, 1:]], axis=1)).all() for rows in conic.norms)


@pytest.mark.parametrize("price", [50, -50, 0])
def test_a_net_of_one_bus(price):
    assert 80 * price - 1e-3 < raw_bound(one_bus(price)) <= 80 * price


def test_islands_without_branches():
    net = one_bus()
    pp.create_poly_cost(net, pp.create_ext_grid(net, pp.create_bus(net, 110), **GRID), "ext_grid", 10)
    pp.create_load(net, 1, 30)
    assert 4299.99 < raw_bound(net) <= 4300


def test_a_line_with_both_ends_on_one_bus():
    net = one_bus()
    pp.create_switch(net, 0, pp.create_bus(net, 110, min_vm_pu=0.95, max_vm_pu=1.05), "b")
    line(net, 0, 1, r_ohm_per_km=0.0, min_angle_degree=-5.0, max_angle_degree=5.0)
    assert 3999.99 < raw_bound(net) <= 4000


@pytest.mark.parametrize("side", ["q_min_points", "q_max_points"])
def test_a_capability_curve_on_one_side_of_unlimited_q(side):
    net = lossless()
    net.gen[["min_q_mvar", "max_q_mvar"]] = np.nan
    assert 2199.9 < raw_bound(net, units=pd.DataFrame({"name": ["Gas"], side: "0:5;60:1"})) <= 2200


def test_priced_q_without_limits():
    net = lossless()
    net.gen[["min_q_mvar", "max_q_mvar"]] = np.nan
    result = cg.solve(net, units=pd.DataFrame({"name": ["Gas"], "q_cost_c1": 1.0, "q_cost_c2": 0.1}), prove=True)
    assert result.objective == pytest.approx(2197.5)
    assert result.status == "optimal"


def test_a_cap_on_units_that_emit_nothing():
    net = one_bus()
    pp.create_gen(net, 0, 10, name="Gas", **GAS)
    units = pd.DataFrame({"name": ["Grid", "Gas"], "cost_rate": [50, 20], "co2_rate": [0, 1], "group": ["a", "b"]})
    assert 2199.9 < raw_bound(net, units=units, caps={"co2@group:a": 0}) <= 2200
    assert 3999.9 < raw_bound(net, units=units, caps={"co2": 0}) <= 4000


def test_two_windings_on_one_bus_pay_for_one_excess():
    net, options = triangle(), {"soft": {"branch": 100}, "flow_limit": "mva"}
    pp.create_load(net, bus := pp.create_bus(net, 20), 36)
    figures = 110, 20, 20, 100, 20, 20, 10, 11, 10, 0.3, 0.3, 0.3, 20, 0.1
    pp.create_transformer3w_from_parameters(net, 2, bus, bus, *figures, max_loading_percent=50)
    objective = cg.solve(net, **options).objective
    assert 0.99 * objective < raw_bound(net, **options) <= objective
