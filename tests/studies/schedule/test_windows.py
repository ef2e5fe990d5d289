"""A schedule in windows: what crosses the seams, limits on the whole run, and windows that fail."""

import numpy as np
import pandas as pd
import pytest
from long_systems import HOURS, by_unit, drawn, faults

import ceed_grid as cg
from ceed_grid.model.errors import CapacityError, UnmetDemand
from ceed_grid.prepare import windows
from ceed_grid.prepare.windows import Window, cut
from ceed_grid.problem.problem import Problem

TWO = pd.DataFrame({"name": ["A", "B"], "p_min_mw": 0, "p_max_mw": 100, "cost_c1": [10, 30], "co2_c1": [1.0, 0.5]})


def test_windows_round_up_to_whole_periods_and_the_last_keeps_what_it_sees():
    assert cut(np.ones(7), 2, 1) == (Window(0, 2, 3), Window(2, 4, 5), Window(4, 7, 7))
    assert cut(np.array([0.5, 0.5, 3, 1, 1]), 1, 0) == (Window(0, 2, 2), *(Window(k, k + 1, k + 1) for k in (2, 3, 4)))
    assert cut(np.full(4, 1 / 3), 0.5, 0) == (Window(0, 2, 2), Window(2, 4, 4))


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize("seed", range(8))
def test_a_look_ahead_to_the_end_gives_the_optimum_across_real_seams(seed, monkeypatch):
    system = drawn(seed)
    whole = cg.schedule(**system)
    assert whole.status == cg.schedule(**system, window=3, lookahead=HOURS).status == "optimal"
    monkeypatch.setattr(windows, "cut", lambda *_: tuple(Window(k, k + 3, HOURS) for k in range(0, HOURS, 3)))
    rolled = cg.schedule(**system, window=3, lookahead=HOURS)
    assert (len(rolled.windows), faults(rolled, system)) == (4, [])
    assert rolled.cost == pytest.approx(whole.cost, rel=3e-6)


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize("seed", range(8))
def test_the_joined_schedule_holds_as_one_and_claims_nothing(seed):
    system = drawn(seed)
    rolled = cg.schedule(**system, window=2, lookahead=3)
    assert (rolled.status, rolled.lower_bound, faults(rolled, system)) == ("feasible", None, [])
    assert rolled.cost >= cg.schedule(**system).lower_bound - 1e-2
    states = np.vstack([[True, False, False], by_unit(rolled, "on")[list("ABC")]])
    assert rolled.commitment["starts"] == (states[1:] & ~states[:-1]).sum()


def test_the_replay_finds_a_seam_that_the_windows_break(monkeypatch):
    units = TWO.assign(ramp_up_mw=[10, None])
    assert by_unit(cg.schedule(units, [20, 20, 90, 90], window=2, lookahead=0), "p_mw")["A"].tolist() == pytest.approx(
        [20, 20, 30, 40], abs=1e-4
    )
    ahead = Problem.ahead
    monkeypatch.setattr(Problem, "ahead", lambda self, periods, before: ahead(self, periods, None))
    forgetful = cg.schedule(units, [20, 20, 90, 90], window=2, lookahead=0)
    assert forgetful.violations[["kind", "element", "period"]].to_numpy().tolist() == [["ramp", "A", "3"]]
    assert (forgetful.status, forgetful.reason[:32]) == ("not_found", "the first period that fails is 3")


def test_no_run_begins_that_an_outage_beyond_the_look_ahead_would_cut_short():
    units = TWO.assign(p_min_mw=[10, 0], min_up_h=[4, 0], initial_h=[-9, None])
    profile = pd.DataFrame({"demand_mw": [50] * 5, "available_A": [100, 100, 100, 0, 100]})
    run = cg.schedule(units, profile, commit=True, window=1, lookahead=0)
    assert (run.ok, by_unit(run, "on")["A"].tolist()) == (True, [False] * 4 + [True])


def test_a_cap_holds_over_the_whole_run_at_its_closed_form_price():
    """B saves half a tonne for 20 more. With squares, each hour shifts the same MW, and the price rises with that."""
    demand_mw = [60, 90, 70, 100, 80, 65] * 4
    cap = sum(demand_mw) - 0.5 * 20 * 24
    flat = cg.schedule(TWO, demand_mw, caps={"co2": cap}, window=3)
    assert (flat.ok, flat.emissions["co2"], flat.abatement) == (True, pytest.approx(cap), {"co2": pytest.approx(40)})
    assert flat.binding.query("kind == 'cap'")["price_is"].tolist() == ["approximate"]
    curved = TWO.assign(cost_c2=[0, 0.25])
    run = cg.schedule(curved, demand_mw, caps={"co2": cap}, window=3)
    assert (run.ok, run.emissions["co2"]) == (True, pytest.approx(cap))
    assert run.cost == pytest.approx(10 * sum(demand_mw) + 24 * (20 * 20 + 0.25 * 20**2), rel=2e-3)
    assert run.abatement["co2"] == pytest.approx((20 + 2 * 0.25 * 20) / 0.5, rel=0.05)


def test_a_cap_that_does_not_bind_costs_nothing():
    run = cg.schedule(TWO, [60, 90, 70, 100] * 3, caps={"co2": 1000}, window=2)
    assert (run.cost, run.abatement) == (pytest.approx(9600), {"co2": 0})


def test_a_cap_that_cannot_be_met_is_broken_and_nothing_is_proved():
    run = cg.schedule(TWO, [80] * 8, caps={"co2": 300}, window=2)
    assert (run.status, run.violations["kind"].tolist(), run.abatement) == ("not_found", ["cap"], {})
    assert run.emissions["co2"] == pytest.approx(320)


@pytest.mark.parametrize("column", ["max_energy_mwh", "min_energy_mwh"])
def test_water_is_kept_for_the_dear_hours_at_the_end(column):
    """Only the last four hours need B. The limit is either on free water, or a contract on a dear fuel."""
    third = {
        "name": "W",
        "p_min_mw": 0,
        "p_max_mw": 50,
        "cost_c1": 0 if column == "max_energy_mwh" else 50,
        column: 120,
    }
    run = cg.schedule(pd.concat([TWO, pd.DataFrame([third | {"co2_c1": 0}])]), [70] * 12 + [130] * 4, window=2)
    assert (run.ok, by_unit(run, "p_mw")["W"].tolist()) == (True, pytest.approx([0] * 12 + [30] * 4, abs=1e-3))


def test_a_period_beyond_the_capacity_ends_the_run_and_keeps_what_came_before():
    with pytest.raises(CapacityError, match="period 6: the demand of 300 MW") as caught:
        cg.schedule(TWO, [50] * 5 + [300, 50, 50], window=2)
    partial = caught.value.partial
    assert (len(partial.periods), partial.cost, partial.ok) == (5, pytest.approx(2500), False)
    assert partial.reason.startswith("only the first 5 of 8 periods were solved")


def test_a_window_that_fails_after_the_ones_before_is_no_proof():
    """A stops for the light hours, and may not start again in time for the peak."""
    units = TWO.assign(p_min_mw=[10, 0], cost_c0=[500, 0], min_down_h=[5, 0], initial_h=[9, None])
    profile = [20, 20, 20, 20, 150, 20]
    assert cg.schedule(units, profile, commit=True).ok
    with pytest.raises(UnmetDemand, match=r"window 3 of 3, from period 5: period 5: .*longer --lookahead") as caught:
        cg.schedule(units, profile, commit=True, window=2, lookahead=0)
    assert len(caught.value.partial.periods) == 4


def test_a_horizon_that_is_too_large_takes_windows_with_a_note(monkeypatch):
    monkeypatch.setattr(windows, "_MOST_SIZE", 200)
    run = cg.schedule(TWO, [50] * 120)
    assert run.windows["hours"].tolist() == [24, 24, 24, 48]
    assert any("solved in windows of 24 h" in note for note in run.notes)
    whole = cg.schedule(TWO, [50] * 120, window=120)
    assert (whole.status, len(whole.windows), whole.cost) == ("optimal", 0, pytest.approx(run.cost))


def test_windows_are_refused_by_name_where_there_are_none():
    for study in (lambda **x: cg.solve(TWO, demand=50, **x), lambda **x: cg.front(TWO, profile=[50, 60], **x)):
        with pytest.raises(cg.InputError, match="--window applies to schedule"):
            study(window=1)
    with pytest.raises(cg.InputError, match="--lookahead needs --window"):
        cg.schedule(TWO, [50, 60], lookahead=1)


def test_a_sweep_of_long_runs_has_each_run_s_totals():
    system = drawn(0)
    table = cg.sweep(system.pop("case"), vary={"price_co2": [0, 40]}, **system, window=3, jobs=1)
    alone = [cg.schedule(**drawn(0), window=3, prices={"co2": price}).cost for price in (0, 40)]
    assert (table["cost"].tolist(), table["status"].tolist()) == (pytest.approx(alone), ["feasible"] * 2)
