"""`auto` against published optima, closed forms and brute force."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from oracles import assert_holds, curve, dispatched, equal_incremental, net_of, outputs, runpp
from samples import MATPOWER, benchmark, line, rate_line, ring, units, write
from small_nets import named

import ceed_grid as cg
from ceed_grid.model.losses import LossFormula

COMBINED = {"objective": "combined"}


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize(
    ("options", "reference"),
    [
        ({}, 801.0918),
        ({"objective": "emission"}, 339.8466),
        (COMBINED, 1518.4524),
        *(({"caps": {"emission": cap}}, cost) for cap, cost in {400: 802.3204, 350: 821.6939}.items()),
    ],
)
def test_ac_references(ieee30, options, reference):
    result = cg.solve(ieee30, **options)
    assert (result.status, result.verified, result.lower_bound) == ("feasible", True, None)
    assert result.objective == pytest.approx(reference, rel=1e-5)
    assert_holds(ieee30, net := net_of(ieee30, result))
    assert result.cost == pytest.approx(curve(ieee30.units, "cost", outputs(ieee30, net)))


@pytest.mark.sampled(every=7)
@pytest.mark.parametrize(
    ("case", "options", "quantity", "reference"),
    [
        ("ieee30", {"losses": "fixed"}, "cost", 815.9223),
        ("ieee30", {"losses": "fixed", "objective": "emission"}, "emission", 356.0052),
        ("ieee30-nox", {"losses": "none", "objective": "nox"}, "nox", 0.1942029),
        ("ieee30-nox", {"losses": "b"}, "cost", 605.9984),
        ("ieee30-nox-valve", {"losses": "b", "ignore": "zones"}, "cost", 611.1171),
        ("ieee30-nox-valve", {"losses": "b"}, "cost", 612.6822),
        ("ieee30-nox-valve", {"losses": "b", "objective": "nox"}, "nox", 0.1942961),
        ("three-unit", {"objective": "nox"}, "nox", 0.0959239),
        ("three-unit-valve", {}, "cost", 8373.776),
        ("three-unit-valve", {"objective": "so2"}, "so2", 8.965970),
        ("six-unit", COMBINED, "cost", 27519.156),
        ("eleven-unit", COMBINED | {"demand": 2500}, "emission", 2003.305),
        ("india62", {"losses": "none"}, "cost", 12786.512),
    ],
)
def test_proved_references(case, options, quantity, reference):
    result = cg.solve(case, **options)
    assert result.total(quantity) == pytest.approx(reference, rel=1e-5)
    assert result.status == "optimal"
    assert 0 <= result.objective - result.lower_bound <= 1.001e-6 * result.objective


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("valve-3", 8234.0717),
        ("valve-40", 121412.5355),
        ("ceed-10", 111497.631),
        ("zones-6", 15449.8995),
        ("zones-15", 32704.4501),
        ("korea-140", 1658002.73),
    ],
)
def test_outside_benchmarks(name, reference):
    result = cg.solve(benchmark(name))
    assert (result.status, result.cost) == ("optimal", pytest.approx(reference, rel=1e-5))


def test_equal_incremental_cost_and_its_price():
    result = cg.solve(units(), demand=200)
    p_mw, price = equal_incremental([2.0, 2.4, 3.0], [0.01, 0.012, 0.008], 200)
    assert [*result.units["p_mw"], result.marginal_price] == pytest.approx([*p_mw, price], rel=1e-6)
    priced = cg.solve(units(), demand=200, prices={"nox": 0.5})
    p_mw, _ = equal_incremental([2.25, 2.55, 3.05], [0.012, 0.0135, 0.009], 200)
    assert priced.units["p_mw"].tolist() == pytest.approx(p_mw, rel=1e-6)


def test_ramps_narrow_the_range():
    table = units(p_prev_mw=[40, 90, 50], ramp_up_mw=15, ramp_down_mw=10)
    assert cg.solve(table, demand=190).units["p_mw"].tolist() == pytest.approx([55, 80, 55], abs=1e-5)
    assert cg.solve(table, demand=190, ignore="ramps").units.at[0, "p_mw"] > 80


@pytest.mark.sampled(every=8)
@pytest.mark.parametrize("seed", range(16))
def test_the_bound_is_below_brute_force_and_the_result_no_worse(seed):
    generator = np.random.default_rng(seed)
    zones = generator.uniform(25, 60, (3, 1)) + np.array([0, generator.uniform(3, 18)])
    table = units(
        cost_c1=generator.uniform(2, 4, 3),
        cost_c2=generator.uniform(-0.002, 0.02, 3),
        valve_amplitude=generator.uniform(0, 30, 3),
        valve_frequency=generator.uniform(0.05, 0.2, 3),
        zones=[f"{low}-{high}" for low, high in zones],
    )
    root = generator.normal(0, 0.008, (3, 3))
    b = [0 * root, root @ root.T, root @ root.T, (root + root.T) / 150][seed % 4]  # the last is indefinite
    b0, demand_mw = generator.uniform(-0.01, 0.01, 3), generator.uniform(90, 240)
    p_mw = np.stack(np.meshgrid(0.0, np.linspace(20, 100, 500), np.linspace(15, 80, 500)), axis=-1).reshape(-1, 3)
    for _ in range(25):
        p_mw[:, 0] += demand_mw + ((p_mw @ b + b0) * p_mw).sum(axis=1) + 0.1 - p_mw.sum(axis=1)
    cap = np.quantile(curve(table, "nox", p_mw), 0.7) if seed % 3 == 0 else 1e4
    allowed = ~((p_mw > zones[:, 0]) & (p_mw < zones[:, 1])).any(axis=1) & (curve(table, "nox", p_mw) <= cap)
    best = curve(table, "cost", p_mw[allowed & (p_mw[:, 0] >= 10) & (p_mw[:, 0] <= 120)]).min()

    case = replace(cg.load_case(table, demand=demand_mw), formula=LossFormula(b, b0, 0.1))
    result = cg.solve(case, caps={"nox": cap})
    found = result.units["p_mw"].to_numpy()
    assert result.ok
    assert result.cost == pytest.approx(curve(table, "cost", found))
    assert found.sum() == pytest.approx(demand_mw + (found @ b + b0) @ found + 0.1, abs=1e-4)
    assert not ((found > zones[:, 0] + 1e-4) & (found < zones[:, 1] - 1e-4)).any()
    assert result.cost <= best * (1 + 1e-6)
    if result.lower_bound is None:
        assert (seed % 4, result.status) == (3, "feasible")
    else:
        assert result.lower_bound <= best * (1 + 1e-9)


def test_non_convex_piecewise_costs():
    table = pd.DataFrame({"name": ["A", "B"], "p_min_mw": 0, "p_max_mw": 100})
    result = cg.solve(table.assign(cost_points=["0:0;40:400;100:460", "0:0;50:200;100:600"]), demand=110)
    assert (result.status, result.cost) == ("optimal", pytest.approx(500))


def test_valve_points_and_zones_on_the_network():
    columns = {"valve_amplitude": [150, 200], "valve_frequency": [0.09, 0.13], "zones": ["100-108", "0.5-30"]}
    case = cg.load_case(ring(), units={"name": ["coal", "gas"], **columns})
    batch = cg.Evaluator(case)(np.column_stack([np.zeros(4801), np.linspace(0, 120, 4801)]))
    result = cg.solve(case, fixed_voltages=True)
    assert (result.status, result.verified) == ("feasible", True)
    assert -1 < result.cost - batch.cost[batch.violation == 0].min() < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3])
def test_segments_are_found_that_need_other_voltages(seed):
    """The population search alone ends 0.6 % and 0.2 % above this best known cost."""
    result = cg.solve(case := cg.load_case("ieee30-nox-valve"), seed=seed, time_limit=600)  # so no clock ends it
    assert_holds(case, net := net_of(case, result))
    assert curve(case.units, "cost", outputs(case, net)) < 620.5693 * (1 + 1e-6)


@pytest.mark.slow
def test_prices_are_the_slopes_of_the_optimum():
    rate_line((case := cg.load_case("ieee30")).net, 1, 2, 100)
    assert cg.solve(case).cost == pytest.approx(805.0214, rel=1e-5)
    result = cg.solve(case, caps={"emission": 385})
    assert {("branch", "1-2"), ("cap", "emission")} <= named(result.binding)
    tighter = cg.solve(case, caps={"emission": 384.99})
    assert result.abatement["emission"] == pytest.approx((tighter.cost - result.cost) / 0.01, rel=1e-2)
    pp.create_load(case.net, 30, 0.01)
    more = cg.solve(case, caps={"emission": 385}).cost - result.cost
    assert result.buses.set_index("bus").at[30, "marginal_price"] == pytest.approx(more / 0.01, rel=1e-2)


def test_each_flow_convention_binds_its_own_quantity():
    net = ring()
    net.line.at[3, "max_i_ka"] = 0.3
    by_current, by_power = (cg.solve(net, flow_limit=kind).to_pandapower().res_line.loc[3] for kind in (None, "mva"))
    assert by_current["loading_percent"] == pytest.approx(100, abs=0.01)
    assert np.hypot(by_power["p_to_mw"], by_power["q_to_mvar"]) == pytest.approx(np.sqrt(3) * 110 * 0.3, rel=1e-3)
    assert by_power["loading_percent"] < 99


def test_an_angle_limit_binds(tmp_path):
    result = cg.solve(write(tmp_path, "tight.m", MATPOWER.replace("150 0    0 1 -360 360", "150 0 0 1 -0.2 0.2")))
    angle = result.to_pandapower().res_bus["va_degree"]
    assert angle[1] - angle[5] == pytest.approx(0.2, abs=1e-3)
    assert "angle" in set(result.binding["kind"])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["poly", "pwl"])
def test_a_pandapower_net_matches_runopp(kind):
    net = ring()
    pp.create_sgen(net, 2, 5, controllable=True, min_p_mw=0, max_p_mw=30, min_q_mvar=-5, max_q_mvar=5)
    net.line["max_loading_percent"], net.poly_cost["cp0_eur"] = 100.0, 0.0
    if kind == "pwl":
        net.poly_cost["cp2_eur_per_mw2"] = 0.0
        pp.create_pwl_cost(net, 0, "sgen", [[0, 10, 15], [10, 30, 26]])
    else:
        pp.create_poly_cost(net, 0, "sgen", 21, cp2_eur_per_mw2=0.1)
    result = cg.solve(net)
    pp.runopp(net, numba=False)
    assert result.cost == pytest.approx(net.res_cost, rel=1e-5)


def test_auto_on_a_net_that_only_pandapower_models():
    net = ring()
    net.load["const_z_p_percent"] = 50.0
    net.poly_cost.at[1, "cp1_eur_per_mw"] = 21.0  # so that gas ends between its limits
    result = cg.solve(case := cg.load_case(net), fixed_voltages=True)
    assert result.verified
    for step_mw in (-1, 1):
        nearby = outputs(case, runpp(dispatched(case, result.units["p_mw"] + step_mw)))
        assert result.cost < curve(case.units, "cost", nearby)


class TestWhyThereIsNoAnswer:
    def test_a_cap_below_the_least_emission_is_proved(self):
        result = cg.solve("six-unit", caps={"emission": 200})
        assert (result.status, result.ok) == ("infeasible", False)
        assert result.reason.startswith("proved infeasible")
        assert result.violations.iloc[0][["kind", "value"]].tolist() == ["cap", pytest.approx(261.4884, rel=1e-4)]

    def test_a_weak_feeder_is_proved_and_named(self):
        net = ring()
        pp.create_load(net, spur := pp.create_bus(net, 110), 30)
        line(net, 3, spur, max_i_ka=0.1)
        result = cg.solve(net)
        assert result.status == "infeasible"
        assert result.violations[["kind", "element"]].to_numpy().tolist() == [["branch", "3-4"]]
        assert result.violations.at[0, "excess"] == pytest.approx(51, abs=2)

    def test_a_voltage_out_of_reach_is_only_not_found(self):
        net = ring()
        pp.create_load(net, spur := pp.create_bus(net, 110), 20, 40)
        line(net, 3, spur, length_km=150)
        result = cg.solve(net)
        assert (result.status, result.violations.at[0, "element"]) == ("not_found", "4")
        assert "does not prove" in result.reason

    def test_a_collapse_is_called_divergence(self):
        net = ring()
        pp.create_load(net, spur := pp.create_bus(net, 110), 100, 40)
        line(net, 3, spur, length_km=3000, c_nf_per_km=0)
        result = cg.solve(net)
        assert (result.status, result.violations.at[0, "kind"]) == ("not_found", "diverged")
        assert "diverges" in result.reason

    def test_load_that_is_cut_off_counts(self):
        net = ring()
        net.line.loc[[1, 2], "in_service"] = False
        result = cg.solve(net)
        assert result.status == "infeasible"
        assert result.violations[["kind", "element", "value"]].to_numpy().tolist() == [["unserved", "2", 60]]
