import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from samples import ROOT, write
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app
from ceed_grid.model import fuels

CASE = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 110 1 1.1 0.9;
2 2 90 10 0 0 1 1 0 110 1 1.1 0.9;
];
mpc.gen = [
% bus Pg
1 0 0 99 -99 1 100 1 60 0; {}
2 0 0 99 -99 1 100 1 99 0; {}
];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 30 0];
"""
COAL, GAS, CCGT = 0.8204, 0.5173, 0.3621  # t/MWh, from arXiv 2506.14662


def table(**columns):
    own = {"name": ["A", "B"], "p_min_mw": 0, "p_max_mw": [60, 99], "cost_c1": [10, 30], "fuel": ["Hard coal", "NG"]}
    return pd.DataFrame(own | columns)


@pytest.mark.parametrize(
    ("written", "kind"),
    [
        ("Natural Gas", "gas"),
        ("Fossil Brown coal/Lignite", "lignite"),
        ("gas oil", "oil"),
        ("CHP diesel", "oil"),
        ("Landfill gas", "biogas"),
        ("waste heat", "waste heat"),
        ("Gas (CCGT)", "ccgt"),
        ("Wind Offshore", "wind"),
        ("Sync_Cond", "condenser"),
        ("coal/biomass", None),
        ("coal CCS", None),
        ("blast furnace gas", None),
        ("steam", None),
        ("base load", None),
        ("load following", None),
        ("sync generator", None),
        ("steam, water cooled", None),
        ("steam with condenser", None),
        ("compressed air storage", None),
        ("Sun Valley CT", None),
        ("sub station", None),
        ("solar hybrid", None),
        ("wind backup engine", None),
        ("SYNC", "condenser"),
        ("dispatchable load", "load"),
        ("pumped storage", "storage"),
        ("Energy Storage System", "storage"),
        ("Hydro Water Reservoir", "hydro"),
        ("WT 12", "wind"),
        ("PV_MV", "solar"),
        ("gas engine", "gas"),
    ],
)
def test_spellings(written, kind):
    assert fuels.kind(written) == kind


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize(
    ("comments", "fields", "second_rate"),
    [
        (("% COW", "% NG"), "", GAS),
        (("", ""), "mpc.genfuel = {'coal'; 'ng'};", GAS),
        (("", ""), "mpc.genfuel = {'coal'; 'ng'}; mpc.gentype = {'ST'; 'CC'};", CCGT),
        (("", ""), "mpc.genfuel = {'coal'; 'unknown'}; mpc.gentype = {'ST'; 'NG'};", 0.0),  # a graphite reactor
        (("", ""), "mpc.gen_name = {'A' 'STEAM' 'Coal'; 'B' 'CT' 'NG'};", GAS),
    ],
)
def test_matpower_fuels_give_the_default_rates(tmp_path, comments, fields, second_rate):
    result = cg.solve(write(tmp_path, "two.m", CASE.format(*comments) + fields), emission_factors="default")
    assert result.emissions["co2"] == pytest.approx(60 * COAL + 30 * second_rate, rel=1e-6)
    assert result.units["assumed_rates"].tolist() == ["co2,nox,so2"] * 2
    assert any("assumed" in note and all(name in note for name in result.units["name"]) for note in result.notes)


@pytest.mark.slow
def test_without_the_flag_nothing_is_assumed_and_the_error_points_to_it(tmp_path):
    file = write(tmp_path, "two.m", CASE.format("% COW", "% NG"))
    assert cg.solve(file).emissions == {}
    with pytest.raises(cg.InputError, match="--emission-factors default"):
        cg.front(file)


def test_an_unknown_fuel_is_an_error_that_lists_the_units(tmp_path):
    with pytest.raises(cg.InputError, match=r"G1 \(ext_grid 0, no fuel\), G2 \(no fuel\)"):
        cg.load_case(write(tmp_path, "two.m", CASE.format("% Wind Gap plant", "")), emission_factors="default")
    with pytest.raises(cg.InputError, match=r"rate for B \(peat\)"):
        cg.load_case(table(fuel=["coal", "peat"]), emission_factors="default")


def test_pandapower_types_serve_units_and_fixed_sgens():
    net = pp.create_empty_network()
    pp.create_load(net, pp.create_bus(net, 110), 50)
    pp.create_gen(net, 0, 0, slack=True, min_p_mw=0, max_p_mw=99, type="CCGT")
    pp.create_sgen(net, 0, 10, type="CHP diesel")
    pp.create_sgen(net, 0, 5, type="PV")
    result = cg.solve(net, emission_factors="default")
    assert result.emissions["co2"] == pytest.approx(35 * CCGT + 10 * 0.7001)
    assert dict(zip(result.by_fuel["fuel"], result.by_fuel["energy_mwh"], strict=True)) == pytest.approx(
        {"gas": 35, "oil": 10, "solar": 5}
    )


@pytest.mark.parametrize("written", ["base load", "peak load", "sync generator"])
def test_a_type_that_names_no_fuel_is_not_clean(written):
    net = pp.create_empty_network()
    pp.create_gen(net, pp.create_bus(net, 110), 0, slack=True, min_p_mw=0, max_p_mw=99, type=written)
    with pytest.raises(cg.InputError, match=rf"no co2, nox, so2 rate for G1 \({written}\)"):
        cg.load_case(net, emission_factors="default")


# Form EIA-860's energy sources by its own groups, less OTH.
EIA_CODES = {
    "ANT BIT LIG RC SUB WC": "coal",
    "DFO JF KER RFO WO": "oil",
    "NG": "gas",
    "AB BLQ OBL OBS SLW WDL WDS": "biomass",
    "NUC WAT SUN WND GEO PUR WH MWH": "clean",
    "SGC SGP PC PG BFG OG MSW TDF LFG OBG H2": "no default",
}


@pytest.mark.parametrize(("codes", "group"), EIA_CODES.items())
def test_every_code_of_the_eia_is_understood(codes, group):
    for code in codes.split():
        assert fuels.kind(code)
        if group == "no default":  # rather than the rates of a fuel that merely sounds alike
            with pytest.raises(cg.InputError, match=rf"rate for B \({code}"):
                cg.load_case(table(fuel=["coal", code]), emission_factors="default")
        else:
            rate = cg.load_case(table(fuel=code), emission_factors="default").units.at[0, "co2_rate"]
            assert rate == 0 if group == "clean" else (rate > 0.5 and fuels.family(code) == group)


def test_a_code_finds_its_row_in_a_table_of_factors_and_is_explained_without_one():
    factors = pd.DataFrame({"fuel": ["Petroleum coke", "oil"], "co2": [1.1, 0.7]})
    assert cg.load_case(table(fuel=["PC", "JF"]), emission_factors=factors).units["co2_rate"].tolist() == [1.1, 0.7]
    with pytest.raises(cg.InputError, match="PG, which is propane"):
        cg.load_case(table(fuel="PG"), emission_factors=factors)


def test_a_comment_in_a_case_file_is_no_code(tmp_path):
    assert "fuel" not in cg.load_case(write(tmp_path, "two.m", CASE.format("% Pg", "% MWh"))).units


def test_a_units_own_curve_stands():
    result = cg.solve(table(co2_rate=[1.0, None]), demand=90, emission_factors="default")
    assert result.emissions["co2"] == pytest.approx(60 + 30 * GAS)
    assert result.units["assumed_rates"].tolist() == ["nox,so2", "co2,nox,so2"]


def test_factors_take_the_cases_unit_and_an_unstated_one_is_not_mixed(tmp_path):
    table(co2_rate=[1000, None]).to_csv(tmp_path / "units.csv", index=False)
    with pytest.raises(cg.InputError, match="cannot be in t"):
        cg.load_case(tmp_path / "units.csv", emission_factors="default")
    case = write(tmp_path, "case.toml", 'units = "units.csv"\nemission_factors = "default"\n[pollutants]\nco2 = "kg/h"')
    assert cg.solve(case, demand=90).emissions["co2"] == pytest.approx(60_000 + 30_000 * GAS)


@pytest.mark.parametrize(("header", "unit"), [("co2", ""), ("CO2 (kg/MWh)", "kg/h"), ("co2_g_per_kwh", "g/h")])
def test_a_table_of_factors(tmp_path, header, unit):
    case = cg.load_case(table(), emission_factors=write(tmp_path, "f.csv", f"fuel,{header}\ncoal,900\nnatural gas,400"))
    assert case.pollutants == {"co2": unit}
    assert cg.solve(case, demand=90).emissions["co2"] == pytest.approx(66_000 * (1000 if unit == "g/h" else 1))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("fuel,co2 (kg/MMBtu)\ncoal,93\ngas,53", "for each MWh"),
        ("fuel,co2\ncoal,1\nCoal,2", "row 3: Coal is given twice"),
        ("fuel,co2\ncoal,1\ngas,", r"no co2 rate for B \(NG\)"),
    ],
)
def test_a_bad_table_of_factors(tmp_path, text, words):
    with pytest.raises(cg.InputError, match=words):
        cg.load_case(table(), emission_factors=write(tmp_path, "f.csv", text))


def test_a_loaded_case_follows_a_change_of_fuel_and_still_says_what_is_assumed():
    case = cg.load_case(table(), emission_factors="default")
    result = cg.solve(case, units=[{"name": "A", "fuel": "wind"}], demand=90)
    assert result.emissions["co2"] == pytest.approx(30 * GAS, rel=1e-6)
    assert cg.solve(case, units=case.units, demand=90).units["assumed_rates"].notna().all()


def test_assumed_rates_that_are_passed_back_follow_the_fuel_and_the_factors():
    case = cg.load_case(table(fuel=["coal", "wind"], nox_rate=[None, 0.5]), emission_factors="default")
    edited = cg.load_case(case, units=case.units.assign(fuel="gas", so2_rate=[7, 0]))
    rates = edited.units[["co2_rate", "nox_rate", "so2_rate"]].to_numpy().tolist()
    assert rates == [[GAS, 0.179, 7], [GAS, 0.5, 0.010]]
    assert edited.assumed_rates == {"A": ("co2", "nox"), "B": ("co2", "so2")}
    factors = pd.DataFrame({"fuel": ["coal", "wind"], "co2": [1.0, 0.01]})
    assert cg.load_case(
        case, units=case.units[["name", "co2_rate"]].iloc[::-1], emission_factors=factors.assign(nox=1)
    ).units["co2_rate"].tolist() == [1.0, 0.01]


def test_a_unit_that_is_switched_back_on_is_not_clean():
    case = cg.load_case(table(in_service=[False, True]), emission_factors="default")
    assert cg.load_case(case, units=case.units.assign(in_service=True)).units.at[0, "co2_rate"] == COAL


def test_a_saved_table_with_the_rates_of_another_fuel_gets_a_note():
    saved = cg.load_case(table(), emission_factors="default").units
    notes = cg.load_case(saved.assign(fuel="gas"), emission_factors="default").notes
    assert any("for A (gas, with the rates of coal);" in note for note in notes)


@pytest.mark.slow
def test_init_writes_the_fuels_and_keeps_the_rates_assumed(here):
    write(here, "two.m", CASE.format("% COW", "% NG"))
    assert CliRunner().invoke(app, ["init", "two.m", "mine", "--emission-factors", "default"]).exit_code == 0
    assert pd.read_csv("mine/units.csv")["fuel"].tolist() == ["COW", "NG"]
    assert cg.solve("mine").units["assumed_rates"].notna().all()
    assert CliRunner().invoke(app, ["init", "two.m", "plain"]).exit_code == 0
    assert list(cg.solve("plain", emission_factors="default").emissions) == ["co2", "nox", "so2"]


def test_totals_by_fuel_add_up_over_a_schedule_with_its_starts():
    units = table(p_min_mw=[10, 10], initial_h=[1, -1], cost_start=[0, 70], co2_start=[0, 2])
    profile = pd.DataFrame({"demand_mw": [50, 90], "duration_h": [2, 0.5]})
    day = cg.schedule(units, profile, commit=True, emission_factors="default")
    expected = [[130, 1300, 130 * COAL], [15, 450 + 70, 15 * GAS + 2]]
    assert day.by_fuel["fuel"].tolist() == ["coal", "gas"]
    assert day.by_fuel[["energy_mwh", "cost", "co2"]].to_numpy() == pytest.approx(np.array(expected), rel=1e-6)
    assert day.intensity["co2"] == pytest.approx(day.emissions["co2"] / 145)


def test_lignite_stands_to_hard_coal_as_in_its_source():
    hard, brown = cg.load_case(table(fuel=["coal", "lignite"]), emission_factors="default").units.to_dict("records")
    # PowerSimData's EU figures, in kg/MWh.
    assert brown["so2_rate"] / hard["so2_rate"] == pytest.approx(0.115 / 0.057, rel=1e-3)
    assert brown["nox_rate"] / hard["nox_rate"] == pytest.approx(0.415 / 0.415)


def test_the_manual_has_the_shipped_factors():
    shipped = pd.read_csv(ROOT / "ceed_grid/readers/units/emission_factors.csv", index_col="fuel").iloc[:, :3]
    text = (ROOT / "docs/emissions.md").read_text(encoding="utf-8")
    listed = {fuel: list(map(float, rates)) for fuel, *rates in re.findall(r"`(\w+)`" + r" \| ([\d.]+)" * 3, text)}
    assert listed == {fuel: list(rates) for fuel, rates in shipped.iterrows() if rates.any()}
