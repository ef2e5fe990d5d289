"""Shadow prices beside central differences of the objective, and the sums that prices must make."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from oracles import net_of, runpp
from samples import line, rate_line, ring, units

import ceed_grid as cg

DAY = pd.DataFrame({"hour": [0, 0.5, 1], "demand_mw": [110, 70, 110]})


def with_line(mva):
    net = ring()
    rate_line(net, 3, 0, mva)
    return net


def edited(table, row, column, value):
    net = ring()
    net[table].loc[row, column] = value
    return net


def with_switch(mva):
    net = ring()
    pp.create_switch(net, 3, 3, "l", in_ka=mva / np.sqrt(3) / 110)
    return net


def with_curve(mvar):
    points = {"name": ["gas"], "q_max_points": [f"0:{mvar};120:{mvar - 5}"]}
    return cg.load_case(ring(), units=points)


def one(**columns):
    return {"name": ["coal"]} | {name: [value] for name, value in columns.items()}


def interface(mw, branches="1-0;3-0"):
    return pd.DataFrame([{"name": "cut", "branches": branches, "min_mw": -mw}])


# The kind of limit, its size, a step, and the study at any size. A greater size eases the limit.
LIMITS = {
    "branch": ("branch", 60, 0.1, lambda x, **o: cg.solve(with_line(x), **o)),
    "switch": ("switch", 60, 0.1, lambda x, **o: cg.solve(with_switch(x), **o)),
    "angle": ("angle", 1.7, 0.002, lambda x, **o: cg.solve(edited("line", 3, "min_angle_degree", -x), **o)),
    "interface": ("interface", 70, 0.1, lambda x, **o: cg.solve(ring(), interfaces=interface(x), **o)),
    "maximum": ("unit_p", 80, 0.1, lambda x, **o: cg.solve(ring(), units=one(p_max_mw=x), **o)),
    "minimum": ("unit_p", -30, 0.1, lambda x, **o: cg.solve(edited("gen", 0, "min_p_mw", -x), **o)),
    "first ramp": ("ramp", 15, 0.1, lambda x, **o: cg.solve(ring(), units=one(p_prev_mw=60, ramp_up_mw=x), **o)),
    "cap": ("cap", 80, 0.1, lambda x, **o: cg.solve(ring(co2=True), caps={"co2": x}, **o)),
    "energy": ("energy", 100, 0.1, lambda x, **o: cg.schedule(ring(), DAY, units=one(max_energy_mwh=x), **o)),
    "reserve": (
        "reserve",
        -130,
        0.1,
        lambda x, **o: cg.solve(ring(), reserve=-x, units={"name": ["gas"], "ramp_up_mw": [20]}, **o),
    ),
    "after an outage": ("branch", 70, 0.1, lambda x, **o: cg.solve(with_line(x), outages="0-1", **o)),
    "after a unit's": ("unit_p", 115, 0.1, lambda x, **o: cg.solve(third_unit(x), outages="unit:gas", **o)),
}
IN_AC = {
    "voltage": ("voltage", 1.03, 1e-3, lambda x: cg.solve(edited("bus", 0, "max_vm_pu", x))),
    "q": ("unit_q", 5, 0.5, lambda x: cg.solve(edited("gen", 0, "max_q_mvar", x))),
    "curve": ("unit_q", 5, 0.5, lambda x: cg.solve(with_curve(x))),
    "q limits": ("branch", 70, 0.2, lambda x: cg.solve(with_line(x), outages="0-1", enforce_q_lims=True)),
}


def third_unit(most_mw):
    net = edited("ext_grid", 0, "max_p_mw", most_mw)
    net.load["p_mw"] *= 1.5
    pp.create_gen(net, 2, 0, 1.0, name="oil", min_p_mw=0, max_p_mw=90, controllable=True)
    pp.create_poly_cost(net, 1, "gen", 50, cp2_eur_per_mw2=0.05)
    return cg.load_case(net, units={"name": ["coal", "gas", "oil"], "participation": [1, 1, 1]})


def assert_is_the_slope(kind, size, step, study):
    binding = study(size).binding.query("kind == @kind and price > 1e-6")
    slope = (study(size - step).objective - study(size + step).objective) / (2 * step)
    assert slope > 1e-4 and binding["price"].iloc[0] == pytest.approx(slope, rel=0.01)
    return binding


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize("losses", ["ac", "dc"])
@pytest.mark.parametrize("name", LIMITS)
def test_a_price_is_the_slope_of_the_objective(name, losses):
    kind, size, step, study = LIMITS[name]
    binding = assert_is_the_slope(kind, size, step, lambda x: study(x, losses=losses))
    assert binding["price_is"].iloc[0] == "exact" and binding["outage"].notna().iloc[0] == name.startswith("after")


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("name", IN_AC)
def test_so_are_those_that_only_ac_has(name):
    binding = assert_is_the_slope(*IN_AC[name])
    assert binding["price_is"].iloc[0] == ("approximate" if name == "q limits" else "exact")


def test_a_price_is_for_an_hour_whatever_the_periods_length():
    result = cg.schedule(with_line(60), DAY, losses="dc")
    alone = cg.solve(with_line(60), losses="dc").branches.set_index("name").loc["3-0"]
    assert result.binding.query("kind == 'branch'")["price"].tolist() == pytest.approx([alone["price"]] * 2)
    row = result.congestion.iloc[0]
    assert (row["element"], row["hours"]) == ("3-0", 1.0)
    assert (row["congestion_rent"], row["max_price"]) == pytest.approx((60 * alone["price"], alone["price"]))
    assert cg.Schedule.from_dict(result.to_dict()).congestion.equals(result.congestion)


def test_a_maximum_that_holds_back_reserve_has_its_whole_price():
    def study(most_mw):
        return cg.solve(units(p_max_mw=[most_mw, 100, 80], ramp_up_mw=[99, 99, 5]), demand=200, reserve=40)

    assert_is_the_slope("unit_p", 70, 0.1, study)


def test_equal_circuits_share_a_price_that_is_not_unique():
    net = with_line(35)
    line(net, 3, 0, max_i_ka=net.line.at[3, "max_i_ka"])
    result = cg.solve(net, losses="dc")
    assert result.binding.query("kind == 'branch'")["price_is"].tolist() == ["not unique"] * 2
    assert any("shadow price of branch 3-0, branch 3-0#2 is not unique" in note for note in result.notes)


def test_a_search_gives_no_prices():
    result = cg.solve(with_line(60), method="ps")
    assert result.binding["price"].isna().all() and result.branches["price"].isna().all()


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("seed", range(12))
def test_in_dc_the_rents_are_what_loads_pay_less_what_units_earn(seed):
    draw, net = np.random.default_rng(seed), ring()
    net.line["max_i_ka"] = draw.uniform(0.25, 0.45, 4)
    line(net, 0, 2, max_i_ka=draw.uniform(0.1, 0.3))
    outages = "0-1,2-3" if seed % 2 else None
    if not outages:
        pp.create_transformer_from_parameters(net, 1, 3, 15, 110, 110, 0, 1, 0, 0, shift_degree=draw.uniform(-1, 1))
    result = cg.solve(
        net,
        losses="dc",
        outages=outages,
        interfaces=interface(draw.uniform(70, 105), "1-0;2-0;3-0"),
        soft={"branch": 15},
    )
    price = result.buses.set_index("bus")["marginal_price"]
    surplus = (
        price[net.load["bus"]] @ net.load["p_mw"].to_numpy()
        - price[result.units["bus"]] @ result.units["p_mw"].to_numpy()
    )
    rents = result.branches["congestion_rent"].sum() + result.interfaces["congestion_rent"].sum()
    assert surplus > 1 and rents == pytest.approx(surplus, rel=1e-5)
    assert (result.buses["loss_price"] == 0).all()


def test_the_loss_part_is_what_runpp_asks_of_the_slack():
    case = cg.load_case(with_line(60))
    result, supplied_mw = cg.solve(case), []
    for step_mw in (0.1, -0.1):
        net = net_of(case, result)
        net.load.at[0, "p_mw"] += step_mw
        supplied_mw.append(runpp(net).res_ext_grid["p_mw"][0])
    buses = result.buses
    assert result.price_reference == [0] and (buses["energy_price"] == buses["marginal_price"][0]).all()
    assert buses["loss_price"][2] == pytest.approx(
        buses["energy_price"][2] * (np.diff(supplied_mw)[0] / -0.2 - 1), rel=1e-4
    )
    parts = buses[["energy_price", "loss_price", "congestion_price"]].sum(axis=1)
    assert parts.to_numpy() == pytest.approx(buses["marginal_price"].to_numpy())


def test_with_held_voltages_and_no_full_line_no_part_is_congestion():
    buses = cg.solve(ring(), fixed_voltages=True).buses
    assert buses["loss_price"].max() > 0.1 and buses["congestion_price"].abs().max() < 1e-5


def test_a_limit_that_binds_by_chance_after_an_outage_leaves_the_price_blank():
    """Without 2-3, line 3-0 carries just the 50 MW of bus 3. One more there would be shed, and one less saves fuel."""
    result = cg.solve(with_line(50), losses="dc", outages="2-3", voll=1000, units=one(p_max_mw=60))
    assert result.status == "optimal"
    assert result.buses["marginal_price"].isna().tolist() == [False, False, False, True]
