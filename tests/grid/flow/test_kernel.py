"""The batch kernel against `runpp`."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from oracles import dispatched, outputs, runpp
from samples import forbid_the_kernel, line, ring

import ceed_grid as cg


def low_voltage_bus(net, vn_kv=20):
    bus = pp.create_bus(net, vn_kv)
    pp.create_load(net, bus, 8, 2)
    return bus


def trafo(net, **more):
    return pp.create_transformer(net, 2, low_voltage_bus(net), "25 MVA 110/20 kV", **more)


def trafo3w(net):
    return pp.create_transformer3w(
        net, 2, low_voltage_bus(net), low_voltage_bus(net, 10), "63/25/38 MVA 110/20/10 kV", tap_pos=2
    )


def coupler(net, **more):
    bus = low_voltage_bus(net, 110)
    line(net, 0, bus)
    pp.create_switch(net, 2, bus, "b", **more)


def opened_trafo(net):
    first = trafo(net)
    second = pp.create_transformer(net, 3, net.trafo.at[first, "lv_bus"], "25 MVA 110/20 kV")
    pp.create_switch(net, 3, second, "t", closed=False)


def by_power(net):
    trafo(net)
    pp.set_user_pf_options(net, trafo_loading="power", trafo_model="pi")


def second_reference(net, create, *values, **more):
    net.ext_grid["held_angle_degree"] = 0.0
    create(net, 3, *values, **more)


ELEMENTS = {
    "plain": lambda net: None,
    "parallel lines": lambda net: line(net, 0, 2, parallel=2, df=0.8, g_us_per_km=3),
    "line out of service": lambda net: line(net, 0, 2, in_service=False),
    "line to a dead bus": lambda net: line(net, 0, pp.create_bus(net, 110, in_service=False)),
    "trafo with tap and shift": lambda net: trafo(net, tap_pos=3, parallel=2, df=0.9),
    "trafo loaded by power": by_power,
    "trafo3w": trafo3w,
    "impedance": lambda net: pp.create_impedance(net, 0, 2, 0.02, 0.1, 100, rtf_pu=0.03, xtf_pu=0.12),
    "shunt": lambda net: pp.create_shunt(net, 2, -6, 0.2, vn_kv=115, step=2, max_step=3),
    "ward": lambda net: pp.create_ward(net, 2, 5, 2, 3, 1),
    "xward": lambda net: pp.create_xward(net, 2, 5, 2, 3, 1, 2, 20, 1.01),
    "fixed sgen": lambda net: pp.create_sgen(net, 2, 20, 3, scaling=0.5),
    "controllable sgen": lambda net: pp.create_sgen(net, 2, 20, 3, controllable=True, min_p_mw=0, max_p_mw=40),
    "scaled load": lambda net: pp.create_load(net, 1, 20, 3, scaling=0.7),
    "scaled gen": lambda net: pp.create_gen(net, 3, 20, 1.0, scaling=0.5),
    "storage": lambda net: pp.create_storage(net, 2, 7, 30, q_mvar=1),
    "motor": lambda net: pp.create_motor(net, 2, 5, 0.9, efficiency_percent=90),
    "dcline": lambda net: pp.create_dcline(net, 2, 3, 10, 2, 0.3, 1.0, 1.005),
    "reversed dcline": lambda net: pp.create_dcline(net, 2, 3, -10, 2, 0.3, 1.0, 1.005),
    "two gens on a bus": lambda net: pp.create_gen(net, 1, 10, 1.01),
    "gen on the slack's bus": lambda net: pp.create_gen(net, 0, 10, 1.02),
    "second ext_grid": lambda net: second_reference(net, pp.create_ext_grid, 1.0, -1.0, held_angle_degree=-1.0),
    "slack gen": lambda net: second_reference(net, pp.create_gen, 10, 1.0, slack=True, held_angle_degree=0.0),
    "closed bus switch": coupler,
    "open bus switch": lambda net: coupler(net, closed=False),
    "bus switch with impedance": lambda net: coupler(net, z_ohm=0.5, in_ka=1.0),
    "closed line switch": lambda net: pp.create_switch(net, 2, 2, "l"),
    "open line switch": lambda net: pp.create_switch(net, 2, 2, "l", closed=False),
    "open trafo switch": opened_trafo,
}


def own_outputs(case):
    return outputs(case, runpp(case.net))


def assert_agrees(net, spread):
    case = cg.load_case(net)
    evaluate, generator = cg.Evaluator(case), np.random.default_rng(0)
    p_mw = own_outputs(case) * generator.uniform(1 - spread, 1 + spread, (2, len(case.units)))
    batch = evaluate(p_mw, flows=True)
    table = cg.validate(case, p_mw[0]).branches
    for k in range(len(p_mw)):
        solved = runpp(dispatched(case, p_mw[k], q_mvar=outputs(case, case.net, "q_mvar")))
        buses = solved.res_bus.loc[evaluate.buses]
        voltage = batch.vm_pu[k] * np.exp(1j * np.radians(batch.va_degree[k]))
        assert len(buses) == solved.res_bus["vm_pu"].notna().sum()
        assert np.abs(voltage - buses["vm_pu"] * np.exp(1j * np.radians(buses["va_degree"]))).max() < 1e-6
        assert batch.p_mw[k] == pytest.approx(outputs(case, solved), abs=1e-4)
        ours = table.assign(found=batch.loading_percent[k]).groupby(["element", "element_index"])["found"].max()
        for element in ("line", "trafo", "trafo3w"):
            theirs = solved[f"res_{element}"]["loading_percent"].fillna(0)
            assert ours.get(element, theirs[:0]).reindex(theirs.index, fill_value=0).to_numpy() == pytest.approx(
                theirs.to_numpy(), abs=1e-3
            )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["case9", "case30", "case118", "case300", "case1354pegase", "example_multivoltage"])
def test_published_nets(name):
    assert_agrees(getattr(pandapower.networks, name)(), 0.05)


@pytest.mark.sampled(every=10)
@pytest.mark.parametrize("kind", ELEMENTS)
def test_each_element(kind):
    ELEMENTS[kind](net := ring())
    assert_agrees(net, 0.2)


def test_voltage_setpoints(ieee30):
    generator = np.random.default_rng(1)
    p_mw, vm_pu = generator.uniform(20, 35, (1, 6)), generator.uniform(1.0, 1.05, (1, 6))
    batch = cg.Evaluator(ieee30)(p_mw, vm_pu, flows=True)
    solved = runpp(dispatched(ieee30, p_mw[0], vm_pu[0]))
    assert batch.vm_pu[0] == pytest.approx(solved.res_bus["vm_pu"].to_numpy(), abs=1e-6)
    assert batch.loss_mw[0] == pytest.approx(solved.res_line["pl_mw"].sum() + solved.res_trafo["pl_mw"].sum(), abs=1e-5)


@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e9, -1e5])
def test_a_diverged_candidate_harms_no_neighbour(ieee30, poison):
    evaluate = cg.Evaluator(ieee30)
    p_mw = np.random.default_rng(2).uniform(evaluate.p_min_mw, evaluate.p_max_mw, (37, 6))
    clean = evaluate(p_mw)
    p_mw[5, 3] = poison
    mixed, others = evaluate(p_mw), np.arange(37) != 5
    assert (mixed.converged == others).all()
    assert mixed.violation[5] == mixed.cost[5] == mixed.objective[5] == np.inf
    assert np.array_equal(mixed.p_mw[others], clean.p_mw[others])
    assert np.array_equal(mixed.violation[others], clean.violation[others])


def test_threads_and_batch_size_change_no_result(ieee30):
    one, two = cg.Evaluator(ieee30, jobs=1), cg.Evaluator(ieee30, jobs=2)
    p_mw = np.random.default_rng(3).uniform(one.p_min_mw, one.p_max_mw, (3001, 6))
    assert np.array_equal(one(p_mw).p_mw, two(p_mw).p_mw)
    assert np.array_equal(one(p_mw[7]).p_mw[0], two(p_mw).p_mw[7])


def test_a_candidate_far_from_the_base_case_converges():
    case = cg.load_case(ring())
    batch = cg.Evaluator(case)([[0, 1500]], flows=True)
    assert batch.vm_pu[0] == pytest.approx(runpp(dispatched(case, [0, 1500])).res_bus["vm_pu"].to_numpy(), abs=1e-6)


@pytest.mark.parametrize("outages", [None, "1-2,6-9,unit:G2,unit:G1"])
def test_both_engines_give_the_same_violation(ieee30, outages, monkeypatch):
    batch, slow = (cg.Evaluator(ieee30, engine=engine, outages=outages) for engine in ("batch", "pandapower"))
    generator = np.random.default_rng(4)
    candidates = generator.uniform(batch.p_min_mw, batch.p_max_mw, (3, 6)), generator.uniform(1.0, 1.06, (3, 6))
    violation = batch(*candidates).violation
    forbid_the_kernel(monkeypatch)
    assert violation.min() > 0
    assert violation == pytest.approx(slow(*candidates).violation, abs=1e-5)


@pytest.mark.parametrize("kind", ["voltage-dependent loads", "svc"])
def test_pandapower_takes_over_what_the_kernel_cannot_model(kind):
    net = ring()
    if kind == "svc":
        pp.create_svc(net, 2, 1, -10, 1.01, 140)
    else:
        net.load["const_z_p_percent"] = 80.0
    case = cg.load_case(net)
    with pytest.warns(cg.CeedWarning, match=f"cannot model {kind}"):
        batch = cg.Evaluator(case)([[0, 55]])
    assert batch.p_mw[0] == pytest.approx(outputs(case, runpp(dispatched(case, [0, 55]))), abs=1e-4)
