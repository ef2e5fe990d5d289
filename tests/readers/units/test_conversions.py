"""A header's unit of measure is converted or refused by name."""

import math
import re

import pandas as pd
import pytest
from samples import ring, write

import ceed_grid as cg
from ceed_grid.readers.units import columns

PLAIN = {"name": "A", "p_min_mw": 10, "p_max_mw": 200, "cost_c0": 0, "cost_c1": 20, "cost_c2": 0}


def load(cells, **options):
    given = {columns.recognise(re.sub(r"\W+", "_", header.split(" (")[0].lower())) for header in cells}
    return cg.load_case(pd.DataFrame([{k: x for k, x in PLAIN.items() if k not in given} | cells]), **options)


@pytest.mark.parametrize(
    ("header", "written", "column", "expected"),
    [
        ("Ramp up (MW/minute)", 2, "ramp_up_mw", 120),
        ("Ramp up (MW per min)", 2, "ramp_up_mw", 120),
        ("Ramp up [MW/min.]", 2, "ramp_up_mw", 120),
        ("Ramp up (MW min⁻¹)", 2, "ramp_up_mw", 120),
        ("Ramp up (RU) (MW/15-min)", 10, "ramp_up_mw", 40),
        ("Ramp down (kW/s)", 50, "ramp_down_mw", 180),
        ("Ramp down (%/min)", 1.5, "ramp_down_mw", 180),
        ("Ramp down (% of Pmax per hour)", 30, "ramp_down_mw", 60),
        ("Min Up Time (min)", 90, "min_up_h", 1.5),
        ("min_down (days)", 2, "min_down_h", 48),
        ("initial_h (minutes)", -30, "initial_h", -0.5),
        ("cost_c1 (ct/kWh)", 4, "cost_c1", 40),
        ("cost_c0 (k€/h)", 1.2, "cost_c0", 1200),
        ("cost_c0 ($/day)", 48, "cost_c0", 2),
        ("cost_c2 ($/kW²h)", 1e-8, "cost_c2", 0.01),
        ("Start cost (k$/start)", 3, "cost_start", 3000),
        ("cost_start (h:k$)", "2:1;8:3", "cost_start", "2:1000;8:3000"),
        ("Shutdown cost (kEUR)", 3, "cost_stop", 3000),
        ("held_angle_degree (rad)", math.pi / 6, "held_angle_degree", 30),
    ],
)
def test_converted(header, written, column, expected):
    case = load({header: written})
    assert case.units.at[0, column] == (expected if isinstance(expected, str) else pytest.approx(expected, rel=1e-12))
    assert any(f"multiplied column '{header}'" in note for note in case.notes)


@pytest.mark.parametrize(
    "header",
    [
        *("Pmax (MWe)", "Pmax (MW, net)", "Capacity (summer)", "Pmax (in MW) [1]", "q_max (MVAr)", "vm_max (p.u.)"),
        *("ramp_up (MW/hr)", "ramp_up (MW)", "min_up (hrs)", "participation (%)", "fuel (main)", "cost_start ($/h)"),
        *("cost_c0 ($)", "cost_c1 (Rs./MW-hr)", "cost_c1 (zł/MWh)", "cost_c1 (b)", "cost_c2 ($/h)", "cost_c2 (-)"),
        *("cost_c2 ($/(MW)^2 h)", "cost_c2 (US$/MWh²)", "cost_c2 (€/MW2/h)", "q_cost_c1 ($/Mvarh)"),
    ],
)
def test_read_as_it_stands(header):
    case = load({header: 50})
    assert case.units.equals(load({header.split(" (")[0]: 50}).units) and not case.notes


@pytest.mark.parametrize(
    "header",
    [
        *("Pmax (TW)", "Pmax (MVA)", "Pmax (hp)", "Capacity (MWh)", "Pmin %", "Pmin (percent)", "q_max (var)"),
        *("ramp_up (pu/h)", "ramp_up (%)", "ramp_up (MW/period)", "ramp_up (MW/0 min)", "ramp_up (MW) (MW/min)"),
        *("min_up (periods)", "min_up (Std)", "vm_max (kV)", "vm_max (%)", "cost_start ($/MW)", "cost_start (min:$)"),
        *("cost_c0 ($/MW²h)", "cost_c0 ($/kW-yr)", "cost_c0 ($/year)", "cost_c1 (MBtu/MWh)", "cost_c2 (×10⁻³)"),
        *("cost_c1 (1000 $/MWh)", "cost_c1 (thousand $/MWh)", "cost_points ($/MWh)", "nox_rate ($/MWh)"),
        *("nox_rate (ppm)", "nox_rate (lb/MMBtu)", "heat_rate_points (Btu/kWh)", "valve_frequency (Hz)"),
    ],
)
def test_refused_by_name(header):
    with pytest.raises(cg.InputError, match=f"units table: column '{re.escape(header)}'"):
        load({header: 50})


def test_every_column_with_a_measure_refuses_a_wrong_one():
    curves = [f"{quantity}_{suffix}" for quantity in ("cost", "nox") for suffix in (*columns.SUFFIXES, "start")]
    for name in {*columns.POWER, *columns.OTHER, *curves} - {*columns.SWITCHES, "fuel", "group"}:
        with pytest.raises(cg.InputError, match="must be in"):
            load({f"{name} (kV)": 1})


def test_a_ramp_in_a_row_of_units_binds_as_converted(tmp_path):
    text = "name,Pmin,Pmax,cost_c1,ramp up,p0\n-,MW,MW,$/MWh,MW/minute,MW\nA,0,200,10,1,20\nB,0,200,30,,\n"
    assert cg.solve(write(tmp_path, "u.csv", text), demand=100).cost == pytest.approx(80 * 10 + 20 * 30)


def test_a_ramp_in_percent_needs_its_maximum():
    with pytest.raises(cg.InputError, match=r"row 1: column 'ramp_up \(%/min\)' needs p_max_mw"):
        cg.load_case(ring(), units=[{"name": "gas", "ramp_up (%/min)": 1}])


def test_per_unit():
    units = load({"Pmax (pu)": 2, "Pmin": 0, "ramp_up (pu/min)": 0.01, "ramp_down (%/h)": 10}, per_unit=100).units
    assert units.loc[0, ["p_max_mw", "ramp_up_mw", "ramp_down_mw"]].tolist() == pytest.approx([200, 60, 20])
    for header in ("Pmax (MW)", "cost_c1 ($/MWh)"):
        with pytest.raises(cg.InputError, match="since --per-unit is given"):
            load({header: 50}, per_unit=100)


def test_headers_show_a_wrong_coefficient_order():
    table = pd.DataFrame([{"Pmin": 0, "Pmax": 9, "a ($/MW²h)": 1, "b ($/MWh)": 2, "c ($/h)": 3}])
    assert cg.load_case(table, coefficient_order="descending").units.at[0, "cost_c0"] == 3
    with pytest.raises(cg.InputError, match=r"'a \(\$/MW²h\)' must be in a unit such as \$/h"):
        cg.load_case(table, coefficient_order="ascending")


def test_two_currencies_are_refused():
    load({"cost_c1 (USD/MWh)": 1, "cost_start ($)": 1})
    with pytest.raises(cg.InputError, match=r"'cost_start \(€\)' must be in \$"):
        load({"cost_c1 (USD/MWh)": 1, "cost_start (€)": 1})


def test_masses_meet_in_one_measure(tmp_path):
    case = load({"CO2 rate (kg CO₂/MWh)": 900, "co2_start (t)": 2})
    assert (case.pollutants, case.units.at[0, "co2_start"]) == ({"co2": "kg/h"}, 2000)
    assert cg.load_case(case, units=[{"name": "A", "co2_rate (g/kWh)": 400}]).units.at[0, "co2_rate"] == 400
    write(tmp_path, "u.csv", "name,Pmin,Pmax,cost_c1,co2_rate (lb/MWh)\nA,0,99,1,2204.62262\n")
    stated = write(tmp_path, "case.toml", 'units = "u.csv"\n[pollutants]\nco2 = "t/h"')
    assert cg.solve(stated, demand=50).emissions["co2"] == pytest.approx(50)


def test_rates_by_fuel_take_the_measure_of_a_header():
    table = pd.DataFrame([PLAIN | {"nox_rate (t/MWh)": 0.001}, PLAIN | {"name": "B"}]).assign(fuel="coal")
    assert cg.load_case(table, emission_factors="default").units["nox_rate"].tolist() == pytest.approx(
        [0.001, 0.000658]
    )


def test_heat_rates_prices_and_factors_meet_in_one_measure_of_fuel():
    row = {"Pmin": 0, "Pmax": 200, "heat_rate_points (MW:Btu/kWh)": "100:10000", "fuel_price ($/MMBtu)": 3}
    result = cg.solve(pd.DataFrame([row | {"co2_factor (kg/GJ)": 50}]), demand=100)
    # 1,000 MMBtu an hour, which is 1,055.056 GJ.
    assert (result.cost, result.emissions["co2"]) == pytest.approx((3000, 50 * 1055.056))
    with pytest.raises(cg.InputError, match="must be in terms of mmbtu"):
        cg.load_case(pd.DataFrame([row | {"co2_factor (kg/m³)": 2}]))


def test_a_price_beside_a_heat_rate_without_a_measure_says_what_it_assumes():
    row = {"Pmin": 0, "Pmax": 200, "heat_rate_points": "100:10", "fuel_price ($/GJ)": 3}
    assert (
        "units table: took heat_rate_points to count fuel as 'fuel_price ($/GJ)' does"
        in cg.load_case(pd.DataFrame([row])).notes
    )
