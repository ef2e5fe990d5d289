"""The net that a MATPOWER case becomes: each limit and cost against a value worked out from MATPOWER's manual."""

import contextlib
import random
import re

import numpy as np
import pandas as pd
import pytest
from oracles import matpower_ybus, runpp
from samples import MATPOWER
from scipy.io import savemat
from scipy.sparse import csc_array

from ceed_grid import InputError
from ceed_grid.readers.networks.matpower.net import ADDED_COLUMNS, build_net, read_matpower
from ceed_grid.readers.networks.matpower.text import parse_m

CASE = MATPOWER + "define_constants; mpc.gen(:, APF) = 0;\n"
CURVE = "mpc.gen(2, PC1:QC2MAX) = [0 200 -90 80 -90 40];"
LOAD = "mpc.gen(2, [PG QG PMAX PMIN QMAX QMIN]) = [-20 -5 0 -40 0 -10];"
DCLINE = "mpc.dcline = [1 5 1 -10 0 0 0 1 1 -30 50 -9 9 -8 8 0.5 0.05];"
ISLAND = """mpc.bus(4, :) = mpc.bus(2, :); mpc.bus(4, [BUS_I VA]) = [7 3];
mpc.gen(3, :) = mpc.gen(2, :); mpc.gen(3, GEN_BUS) = 7; mpc.gencost(3, :) = mpc.gencost(2, :);"""


def built(code="", notes=None):
    return build_net(parse_m(CASE + code, "c.m"), "c.m", [] if notes is None else notes)


def added(net, element, index=0):
    """The cells of one row that say more than pandapower's own columns can."""
    return net[element].loc[index].filter(ADDED_COLUMNS[element]).dropna().to_dict()


def test_a_plain_case_needs_only_its_reference_angle():
    net = built("mpc.bus(1, VA) = 30;", notes := [])
    assert (added(net, "ext_grid"), net.gen.filter(ADDED_COLUMNS["gen"]).shape[1]) == ({"held_angle_degree": 30}, 0)
    assert ("ceed_unchecked" not in net, notes) == (True, [])


def test_every_new_column_is_listed():
    costs = "mpc.gencost = [2 0 0 4 1 2 3 4; 2 0 0 4 1 2 3 4; 1 0 0 2 0 0 1 1; 2 0 0 1 5 0 0 0];"
    net, plain = built(LOAD + costs + "mpc.gen(:, RAMP_AGC:RAMP_Q) = 1;"), built()
    for element in ("ext_grid", "gen"):
        assert set(net[element]) - set(plain[element]) <= set(ADDED_COLUMNS[element])


@pytest.mark.sampled(every=3)
def test_a_cubic_cost_takes_the_place_of_poly_cost():
    net = built("mpc.gencost = [2 0 0 5 0 0 0.02 10 5; 2 0 0 4 0.001 0 12 7 0];")
    assert added(net, "gen") == {"cost_c0": 7, "cost_c1": 12, "cost_c2": 0, "cost_c3": 0.001}
    assert net.poly_cost[["et", "cp0_eur", "cp2_eur_per_mw2"]].to_numpy().tolist() == [["ext_grid", 5, 0.02]]


def test_reactive_costs():
    net = built("mpc.gencost(3:4, 1:8) = [1 0 0 2 -90 45 90 0; 2 0 0 3 0.2 0 1 0];", notes := [])
    assert (net.ext_grid.at[0, "q_cost_points"], notes) == ("-90:45;90:0", [])
    assert added(net, "gen") == {"q_cost_c0": 1, "q_cost_c1": 0, "q_cost_c2": 0.2, "q_cost_c3": 0}


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize(
    ("code", "expected"),
    [
        (CURVE, {"q_max_points": "0:80;200:40"}),
        (CURVE + "mpc.gen(2, QC2MIN) = -30;", {"q_min_points": "0:-90;200:-30", "q_max_points": "0:80;200:40"}),
        (CURVE + "mpc.gen(2, QMAX) = 50;", {}),
        (CURVE + "mpc.gen(2, [QMAX PMAX]) = [50 Inf];", {"q_max_points": "0:80;200:40"}),
        (CURVE + "mpc.gen(2, [PC1 GEN_STATUS]) = [300 0];", {}),
        ("mpc.gen(2, RAMP_AGC:RAMP_Q) = [1 8 20 3];", {"ramp_60_mw": 40, "ramp_10_mw": 8, "ramp_q_mvar": 3}),
        ("mpc.gen(2, RAMP_AGC:RAMP_Q) = [1 8 0 0];", {"ramp_60_mw": 48, "ramp_10_mw": 8}),
        ("mpc.gen(2, RAMP_AGC:RAMP_Q) = [1 0 NaN Inf];", {"ramp_60_mw": 60}),
        ("mpc.bus(2, BUS_TYPE) = PQ; mpc.gen(2, QG) = 7;", {"holds_voltage": False, "q_mvar": 7}),
        (LOAD, {"q_min_points": "-40:-10;0:0", "q_max_points": "-40:-10;0:0", "holds_voltage": False, "q_mvar": -5}),
    ],
    ids=range(10),
)
def test_a_generators_limits(code, expected):
    assert added(built(code), "gen") == expected


def test_a_consumer_with_no_power_factor_keeps_its_box():
    assert added(built(LOAD + "mpc.gen(2, QMAX) = 10;", notes := []), "gen") == {}
    assert "state no power factor" in notes[0]


def test_a_dispatchable_load_is_the_slack_only_if_nothing_else_can_be():
    on_reference = LOAD + "mpc.bus(1:2, BUS_TYPE) = [PV REF];"
    net = built(on_reference, notes := [])
    assert (net.ext_grid["bus"].tolist(), net.gen["holds_voltage"].tolist()) == ([1], [False])
    assert notes == ["a reference bus has no generator; the slack is at bus 1"]
    net = built(on_reference + "mpc.gen(1, GEN_STATUS) = 0;")
    assert net.ext_grid[["bus", "q_min_points"]].to_numpy().tolist() == [[5, "-40:-10;0:0"]]


def test_every_reference_holds_its_angle():
    net = built("mpc.bus(2, [BUS_TYPE VA]) = [REF -2];")
    assert net.ext_grid["held_angle_degree"].tolist() == [0, -2]
    shared = built("mpc.gen(2, GEN_BUS) = 1; mpc.bus(1, VA) = 4;").gen
    assert (shared["slack"].tolist(), shared["held_angle_degree"].fillna(-1).tolist()) == ([True, False], [4, -1])


def test_an_island_without_a_reference_gets_a_slack():
    net = built(ISLAND, notes := [])
    assert net.ext_grid[["bus", "held_angle_degree"]].to_numpy().tolist() == [[1, 0], [7, 3]]
    assert notes == ["an island has no reference bus; the slack is at bus 7"]
    assert runpp(net).res_ext_grid.at[1, "p_mw"] == pytest.approx(20)


def test_an_isolated_bus_takes_everything_on_it_out_of_service():
    net = runpp(built(DCLINE + "mpc.bus(2, BUS_TYPE) = NONE;", notes := []))
    assert not any(net[element]["in_service"].any() for element in ("line", "impedance", "dcline", "gen"))
    assert (net.res_load["p_mw"].sum(), "bus 5 is isolated" in notes[0]) == (90, True)
    fields = parse_m(MATPOWER, "c.m")
    ybus = matpower_ybus(np.array(fields["bus"])[[0, 2]], np.array(fields["branch"])[[2]], 100)
    assert net._ppc["internal"]["Ybus"].toarray() == pytest.approx(ybus)


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        ("", {}),
        ("2 0 0 2 0 0", {}),
        ("2 0 0 2 7.3 1", {"cost_c0": 1, "cost_c1": 7.3, "cost_c2": 0, "cost_c3": 0}),
        ("1 0 0 3 -30 60 0 0 50 100", {"cost_points": "-30:60;0:0;50:100"}),
    ],
)
def test_dc_lines(cost, expected):
    net = built(f"{DCLINE} mpc.dclinecost = [{cost}];")
    assert added(net, "dcline") == {"min_p_mw": -30, "linear_loss": True} | expected
    assert net.dcline.loc[0, ["p_mw", "max_p_mw", "loss_mw", "loss_percent"]].tolist() == [-10, 50, 0.5, 5]


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(
    ("ratings", "emergency_mva"),
    [("0 70 50", 50), ("0 70 0", 70), ("Inf 0 50", 50), ("40 0 50", 50), ("0 0 Inf", 99_999)],
)
def test_an_emergency_rating_needs_no_normal_one(ratings, emergency_mva):
    line = built(f"mpc.branch(1, RATE_A:RATE_C) = [{ratings}];").line.loc[0]
    rating_mva = np.sqrt(3) * 230 * line["max_i_ka"]
    assert rating_mva * line["max_loading_percent_nminus1"] / 100 == pytest.approx(emergency_mva)


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(
    ("code", "said"),
    [
        ("mpc.A = sparse([1 1], [2 3], [1 -1], 1, 10);", r"mpc.A \(user constraints\)"),
        ("mpc.reserves.req = 60; mpc.reserves.cost = [1; 2];", "reserve requirements"),
        ("mpc.softlims.RATE_A.cost = 20;", "soft limits"),
        ("mpc.userfcn.formulation.fcn = @more;", "callback"),
        ("mpc.storage = [1 0 0 20 100];", "storage units"),
        ("mpc.quota = {'north' 20};", "mpc.quota is not a known field"),
        ("mpc.branch(:, 22) = 5;", "columns after its 21 known ones"),
        (CURVE + "mpc.version = '1';", "limits of case format 2"),
        (LOAD + "mpc.gen(2, PC1:QC2MAX) = [-40 0 -5 0 -5 0];", "capability curve of the dispatchable load"),
        ("mpc.bus(3, BUS_TYPE) = REF;", "angle of reference bus 12"),
    ],
    ids=range(10),
)
def test_what_is_not_modelled_is_named(code, said):
    (sentence,) = built(code)["ceed_unchecked"]
    assert re.search(said, sentence)


def test_labels_and_solved_results_are_not_limits():
    code = "mpc.genfuel = {'coal'; 'ng'}; mpc.areas = [1 5]; mpc.f = 9; mpc.A = []; mpc.gen(:, MU_QMIN) = 3;"
    assert "ceed_unchecked" not in built(code + "mpc.author = 'me';", notes := [])
    assert notes == ["these fields are not used: author"]


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("mpc.gencost(2, 4:9) = [5 1 0 0 0 0];", "gencost, row 2: polynomials above degree three"),
        (CURVE + "mpc.gen(2, PC1) = 200;", "gen, row 2: a capability curve needs PC1 below PC2"),
        (CURVE + "mpc.gen(2, [QC1MIN QC2MIN]) = 85;", "gen, row 2: the capability curve leaves no room"),
        ("mpc.gen(1, RAMP_10) = -1;", "gen, row 1: a ramp rate is negative"),
        ("mpc.bus(3, PD) = 1 / 0;", "bus, row 3: PD is not a finite number"),
        (DCLINE + "mpc.dclinecost = mpc.gencost;", "dclinecost has 2 rows for 1 DC lines"),
        ("mpc.bus = []; mpc.bus3p = [1 3];", "three-phase networks are not read"),
        ("mpc.gen = sparse(2, 21);", "gen must be a matrix of numbers"),
    ],
    ids=range(8),
)
def test_bad_data(code, cause):
    with pytest.raises(InputError, match=f"c.m.*{cause}"):
        built(code)


@pytest.mark.slow
def test_random_cells_raise_only_input_errors():
    generator, accepted = random.Random(2), []
    for _ in range(60):
        fields = parse_m(CASE + CURVE + DCLINE + ISLAND, "c.m")
        for _ in range(3):
            row = generator.choice(fields[generator.choice(["bus", "gen", "gen", "branch", "gencost", "dcline"])])
            row[generator.randrange(len(row))] = generator.choice([0, 1, 3, 4, 5, -1, 1e-300, np.inf, -np.inf, np.nan])
        with contextlib.suppress(InputError):
            accepted.append(build_net(fields, "c.m", []))
    assert 5 < len(accepted) < 55


def saved(tmp_path, content):
    savemat(tmp_path / "c.mat", content)
    return read_matpower(tmp_path / "c.mat", [])


@pytest.mark.slow
@pytest.mark.parametrize("form", ["loose", "struct", "struct without version"])
def test_solved_results_of_format_1_are_not_limits(tmp_path, form):
    fields = parse_m(MATPOWER, "c.m")
    del fields["version"]
    fields["branch"] = [[*row[:11], -50.8, 3.3, 51.0, -3.6] for row in fields["branch"]]
    fields["gen"] = [[*row, 5.0, 0.0, 1.0, 0.0] for row in fields["gen"]]
    net = saved(
        tmp_path, fields if form == "loose" else {"mpc": fields | ({"version": "1"} if form == "struct" else {})}
    )
    for element in ("line", "gen"):
        pd.testing.assert_frame_equal(net[element], built()[element])
    assert "ceed_unchecked" not in net


@pytest.mark.slow
def test_angle_limits_hold_wherever_format_2_is_meant(tmp_path):
    fields = parse_m(CASE + "mpc.branch(1, ANGMAX) = 5; mpc.gen = mpc.gen(:, 1:10);", "c.m")
    assert saved(tmp_path, fields).line.at[0, "max_angle_degree"] == 5
    del fields["version"]
    assert saved(tmp_path, {"mpc": fields}).line.at[0, "max_angle_degree"] == 5
    assert "limits of case format 2" in saved(tmp_path, fields)["ceed_unchecked"][0]


def test_a_mat_file_with_blank_names_and_structs(tmp_path):
    more = {
        "bus_name": np.array([["a"], [""], ["c"]], object),
        "gen_name": np.array([["north", "ST"], ["", "GT"]], object),
        "A": csc_array(np.eye(2)),
        "mine": {"limits": np.array([1.0, 2.0])},
        "order": {"state": "e", "count": 3},
    }
    net = saved(tmp_path, {"mpc": parse_m(MATPOWER, "c.m") | more})
    assert (net.bus["name"].tolist(), net.ext_grid.at[0, "name"]) == (["a", "", "c"], "north")
    assert [sentence.split()[0] for sentence in net["ceed_unchecked"]] == ["mpc.A", "mpc.mine"]
