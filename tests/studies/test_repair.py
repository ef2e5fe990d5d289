"""Repairs against optima that are written here with SciPy, and share no code with the product."""

import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from samples import ring, units, write
from scipy.optimize import LinearConstraint, linprog, minimize
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app

NAMES = ["coal", "gas", "oil"]
UP, DOWN = np.array([5.0, 30.0, 12.0]), np.array([3.0, -4.0, 7.0])


def bids(up=UP, down=DOWN, **more):
    return pd.DataFrame({"name": NAMES, "cost_up": up, "cost_down": down} | more)


def congested(mva=45):
    """Line 3-0 cannot carry what the coal at bus 0 would send."""
    net = ring(co2=True)
    limits = {"min_p_mw": 0, "max_p_mw": 50, "min_q_mvar": -50, "max_q_mvar": 50, "co2_rate": 0.7}
    pp.create_poly_cost(net, pp.create_gen(net, 3, 0, name="oil", controllable=True, **limits), "gen", 60)
    net.line.at[3, "max_i_ka"] = mva / np.sqrt(3) / net.bus.at[0, "vn_kv"]
    return net


def dc_flow(net):
    """Of line 3-0, towards bus 3: the flow with no gen running, and its slope in each unit's output."""
    flows = []
    for p_mw in ([0, 0], [1, 0], [0, 1]):
        net.gen["p_mw"] = np.array(p_mw, dtype=float)
        pp.rundcpp(net)
        flows.append(-net.res_line.at[3, "p_from_mw"])
    return flows[0], np.array(flows) - flows[0]


@pytest.mark.parametrize("seed", range(4))
def test_by_cost_it_is_the_linear_optimum_on_the_dc_network(seed):
    draw, given = np.random.default_rng(seed), np.array([95.0, 15.0, 0.0])
    up, down = draw.uniform(5, 40, 3), draw.uniform(-4, 20, 3)
    base_mw, slope = dc_flow(congested())
    ranges = cg.load_case(congested()).units
    room = [(0, x) for x in (*(ranges["p_max_mw"] - given), *(given - ranges["p_min_mw"]))]
    rows = {
        "A_ub": [[*slope, *-slope]],
        "b_ub": [45 - base_mw - slope @ given],
        "A_eq": [[1] * 3 + [-1] * 3],
        "b_eq": [0],
    }
    best = linprog([*up, *down], bounds=room, **rows)
    found = cg.validate(congested(), given, units=bids(up, down), losses="dc", repair_by="cost").repair
    assert best.fun > 0 and found["cost"] == pytest.approx(best.fun, rel=1e-5)
    assert [found["up_mw"], found["down_mw"]] == pytest.approx([best.x[:3].sum()] * 2, abs=1e-3)
    assert {move["limit"] for move in found["moves"]} == {"branch 3-0"}


@pytest.mark.slow
def test_by_cost_it_is_the_optimum_of_runpp_and_slsqp():
    net, given = congested(), np.array([95.0, 15.0, 0.0])
    result = cg.validate(net, given, units=bids(), repair_by="cost", fixed_voltages=True)

    def spare(x):
        p_mw = given + x[:3] - x[3:]
        net.gen["p_mw"] = p_mw[1:]
        pp.runpp(net, numba=False, tolerance_mva=1e-10)
        return np.array([p_mw[0] - net.res_ext_grid.at[0, "p_mw"], 100 - net.res_line.at[3, "loading_percent"]])

    limits = [{"type": kind, "fun": lambda x, k=k: spare(x)[k]} for k, kind in enumerate(("eq", "ineq"))]
    prices, room = np.append(UP, DOWN), [(0, 50)] * 4 + [(0, 15), (0, 0)]
    best = minimize(prices.__matmul__, np.zeros(6), bounds=room, constraints=limits, options={"eps": 1e-4})
    assert result.verified and result.repair["cost"] == pytest.approx(best.fun, rel=1e-4)


def test_moves_count_from_the_given_figures_and_losses_stand_apart(tmp_path):
    given = [95.0, 15.0, 0.0]
    by_mw, by_cost = (cg.validate(congested(), given, units=bids(), repair_by=by) for by in ("mw", "cost"))
    for result in (by_mw, by_cost):
        repair, moved_mw = result.repair, result.units["p_mw"].to_numpy() - given
        assert result.verified and list(repair["change_mw"].values()) == pytest.approx(moved_mw)
        assert [repair["up_mw"], repair["down_mw"]] == pytest.approx(
            [moved_mw.clip(0).sum(), -moved_mw.clip(max=0).sum()]
        )
        assert repair["losses_mw"] == pytest.approx(result.loss_mw, abs=1e-5)
        assert repair["cost"] == pytest.approx(np.where(moved_mw > 0, UP, -DOWN) @ moved_mw)
        assert repair["emissions"]["co2"] == pytest.approx(
            result.units["co2"] @ (moved_mw / result.units["p_mw"]), abs=1e-4
        )
    replayed_mw = cg.validate(congested(), given).units["p_mw"]
    assert by_mw.repair["distance_mw"] == pytest.approx(np.linalg.norm(by_mw.units["p_mw"] - replayed_mw))
    assert by_cost.repair["cost"] < by_mw.repair["cost"]
    by_cost.save(tmp_path)
    assert cg.load_result(tmp_path / "result.json").repair == by_cost.repair
    assert set(pd.read_csv(tmp_path / "result_moves.csv")["limit"]) == {"branch 3-0"}


def test_a_dispatch_that_holds_only_gains_its_losses():
    repair = cg.validate(congested(200), [95, 15, 0], repair=True).repair
    assert [(move["unit"], move["limit"]) for move in repair["moves"]] == [("coal", "losses")]
    assert (repair["distance_mw"], repair["down_mw"]) == (0, 0) and repair["up_mw"] == pytest.approx(
        repair["losses_mw"]
    )


def test_without_bids_it_takes_the_curves():
    result = cg.validate(congested(), [95, 15, 0], repair_by="cost")
    assert result.cost == pytest.approx(cg.solve(congested()).cost, rel=1e-6)
    assert any("no cost_up and cost_down are given for coal, gas, oil" in note for note in result.notes)


def test_an_outage_is_named_behind_its_moves():
    result = cg.validate(congested(80), [95, 15, 0], units=bids(), repair_by="cost", outages="0-1")
    assert result.verified and {move["limit"] for move in result.repair["moves"]} == {"branch 3-0 after 0-1"}


def test_a_limit_gives_way_where_that_is_cheaper_than_the_moves():
    def repaired(**prices):
        return cg.validate(congested(), [95, 15, 0], units=bids(), losses="dc", repair_by="cost", **prices)

    assert (repaired(soft={"branch": 5}).status, repaired(soft={"branch": 5}).repair["moves"]) == ("relaxed", [])
    assert repaired(soft={"branch": 500}).repair["cost"] == pytest.approx(repaired().repair["cost"], rel=1e-5)
    assert repaired(voll=2).unserved_mw > 1 and repaired(voll=900).unserved_mw == 0


@pytest.mark.parametrize(
    ("columns", "cause"),
    [({"cost_up": 5}, "both cost_up and cost_down"), ({"cost_up": 5, "cost_down": -6}, "would earn money")],
)
def test_bids_that_make_no_sense_are_refused(columns, cause):
    with pytest.raises(cg.InputError, match=cause):
        cg.load_case(units(**columns))


DAY = pd.DataFrame({"hour": [1, 2, 4], "duration_h": [1, 2, 1], "demand_mw": [150, 230, 120]})
PLAN = pd.DataFrame({"hour": [1, 2, 4], "A": [60.0, 125, 70], "B": [60.0, 70, 35], "C": [30.0, 35, 15]})
RAMPED = {"ramp_up_mw": [20, 25, 40], "ramp_down_mw": [30, 40, 40], "cost_up": UP, "cost_down": DOWN}


def schedule_rows(table, is_on):
    """Balance, ranges and ramps on the nine outputs. A unit that is off counts as giving nothing."""
    low, high = (table[name].to_numpy() * is_on for name in ("p_min_mw", "p_max_mw"))
    if "initial_h" in table:
        high[0] = np.where(table["initial_h"] < 0, np.minimum(high[0], table["ramp_up_mw"]), high[0])
    hours = DAY["duration_h"].to_numpy()[1:, None]
    up, down = (table[name].to_numpy() * hours for name in ("ramp_up_mw", "ramp_down_mw"))
    matrix = np.vstack([np.kron(np.eye(3), np.ones(3)), np.eye(9), np.eye(9)[3:] - np.eye(9)[:-3]])
    return matrix, *(np.concatenate([DAY["demand_mw"], x.ravel(), y.ravel()]) for x, y in ((low, -down), (high, up)))


def least_bids(table, is_on):
    (matrix, low, high), hours = schedule_rows(table, is_on), DAY["duration_h"].to_numpy()[:, None]
    moves, at = np.hstack([matrix, -matrix]), matrix @ PLAN[["A", "B", "C"]].to_numpy().ravel()
    prices = np.append(hours * table["cost_up"].to_numpy(), hours * table["cost_down"].to_numpy())
    best = linprog(prices, np.vstack([moves, -moves]), np.append(high - at, at - low))
    return best.fun if best.success else np.inf


def test_a_schedule_keeps_its_ramps_at_the_least_cost():
    day = cg.validate(units(**RAMPED), PLAN, profile=DAY, repair_by="cost")
    assert day.ok and day.repair["cost"] == pytest.approx(least_bids(units(**RAMPED), np.ones((3, 3))), rel=1e-5)
    moves = pd.DataFrame(day.repair["moves"])
    assert day.repair["up_mwh"] == pytest.approx(
        moves["up_mw"] @ moves["period"].map({"1": 1, "2": 2, "4": 1}), abs=1e-2
    )
    assert all(move.limit in ("ramp A", f"ramp {move.unit}") for move in moves.itertuples())
    assert day.lower_bound is None


def test_a_schedule_is_nearest_in_squared_mw():
    given, hours = PLAN[["A", "B", "C"]].to_numpy().ravel(), np.repeat(DAY["duration_h"], 3).to_numpy()
    matrix, low, high = schedule_rows(units(**RAMPED), np.ones((3, 3)))
    rows = [LinearConstraint(matrix[k], low[k], high[k]) for k in (slice(3), slice(3, None))]
    best = minimize(lambda p: hours @ (p - given) ** 2, given, constraints=rows, tol=1e-10)
    day = cg.validate(units(**RAMPED), PLAN, profile=DAY, repair=True)
    assert np.ravel([period.units["p_mw"] for period in day.periods]) == pytest.approx(best.x, abs=1e-2)


@pytest.mark.parametrize("start_cost", [10, 5000])
def test_with_commit_it_may_start_and_stop_units(start_cost, monkeypatch):
    plan = PLAN.assign(B=[90.0, 105, 50], C=0.0)
    monkeypatch.setitem(globals(), "PLAN", plan)
    table = units(**RAMPED | {"cost_up": [50.0, 60, 1]}, cost_start=[900, 900, start_cost], initial_h=[9, 9, -9])
    kept = cg.validate(table, plan, profile=DAY, repair_by="cost")
    assert not kept.ok and "add --commit" in kept.reason and not any(x.units.at[2, "on"] for x in kept.periods)

    def total(runs):
        starts = np.diff(runs, prepend=0).clip(0).sum()
        return least_bids(table, np.column_stack([np.ones((3, 2)), runs])) + starts * start_cost

    day = cg.validate(table, plan, profile=DAY, repair_by="cost", commit=True)
    assert day.ok and day.repair["cost"] == pytest.approx(
        min(map(total, itertools.product([0, 1], repeat=3))), rel=1e-5
    )
    assert "on" in {move["switched"] for move in day.repair["moves"]}
    assert cg.validate(table, plan, profile=DAY, repair=True, commit=True).ok


@pytest.mark.parametrize("demands_mw", [[150], [150, 100, 150]])
@pytest.mark.parametrize(("start_costs", "cheaper"), [([700, 900], "B"), ([900, 700], "C")])
def test_among_equal_moves_it_takes_the_cheapest_starts(start_costs, cheaper, demands_mw):
    """One twin must run at its minimum whenever A cannot serve the load alone."""
    twins = {"p_min_mw": [10, 40, 40], "p_max_mw": [120, 80, 80], "initial_h": [9, -9, -9]}
    table = units(**twins, cost_start=[0, *start_costs])
    plan = pd.DataFrame({"period": range(1, len(demands_mw) + 1), "A": np.minimum(demands_mw, 120), "B": 0, "C": 0})
    day = cg.validate(table, plan, profile=demands_mw, repair=True, commit=True)
    assert day.ok and {move["unit"] for move in day.repair["moves"] if move["switched"]} == {cheaper}
    assert day.repair["up_mwh"] == pytest.approx(40 * demands_mw.count(150), abs=1e-2)


@pytest.mark.parametrize("by", ["mw", "cost"])
def test_a_schedule_on_the_network_keeps_its_reserve_and_charge(by, tmp_path):
    net = congested()
    pp.create_storage(net, 3, 0, 20, soc_percent=50, name="cell", controllable=True, min_p_mw=-10, max_p_mw=10)
    net.storage[["min_q_mvar", "max_q_mvar"]] = 0.0
    plan = pd.DataFrame({"hour": [1, 2], "coal": [80, 95], "gas": 15, "oil": 0, "cell": [-5, -10]})
    day = cg.validate(net, plan, profile=[100, 120], units=bids(), repair_by=by, reserve=50)
    assert day.verified and {row["kind"] for row in day.repair["original"]["violations"]} >= {"branch", "charge"}
    assert day.periods[1].controls.at[0, "charge_mwh"] == pytest.approx(10, abs=1e-3)
    for period in day.periods:
        pp.runpp(solved := period.to_pandapower())
        assert solved.res_line["loading_percent"].max() < 100.01 and period.reserve_mw >= 50
    assert "charge storage:0" in {move["limit"] for move in day.repair["moves"]}


def test_nothing_is_proved_on_an_availability_that_was_taken_from_the_schedule():
    net = congested(25)
    pp.create_sgen(net, 3, 0, name="wind", type="wind", in_service=False, controllable=True, min_p_mw=0, max_p_mw=90)
    net.sgen["co2_rate"], net.gen["max_p_mw"] = 0.0, [120, 1]
    plan = pd.DataFrame({"hour": [1], "coal": 60, "gas": 48, "oil": 1, "wind": 1})
    day = {"losses": "dc", "repair": True}
    stated = cg.validate(net, plan, profile=[{"hour": 1, "demand_mw": 140, "wind": 1}], **day)
    assert (stated.status, cg.validate(net, plan, profile=[140], **day).status) == ("infeasible", "not_found")


def test_the_terminal_shows_plain_sums(tmp_path):
    case = write(tmp_path, "u.csv", units(cost_up=UP, cost_down=DOWN).to_csv(index=False))
    given = write(tmp_path, "d.csv", "name,p_mw\nA,130\nB,40\nC,30\n")
    done = CliRunner().invoke(app, ["validate", str(case), str(given), "--demand", "200", "--repair-by", "cost"])
    assert done.exit_code == 0 and "10.00 MW up and 10.00 MW down" in done.stdout and "cost +150" in done.stdout
    assert CliRunner().invoke(app, ["validate", str(case), str(given), "--repair-by", "km"]).exit_code == 2
