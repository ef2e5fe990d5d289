"""A bound or a proof is given only for the user's whole problem."""

from dataclasses import replace

import pandapower as pp
import pandas as pd
import pytest
from samples import ring, units
from small_nets import two_areas

import ceed_grid as cg
from ceed_grid.model.objective import Objective
from ceed_grid.prepare.workbench import prepare
from ceed_grid.problem.solution import Claim

PAIR = pd.DataFrame({"name": ["A", "B"], "p_min_mw": 10, "p_max_mw": 100, "cost_c1": [20, 30]})


def with_an_engine(price):
    """Two sources that hold a voltage and may stop, and an sgen that holds none."""
    net = ring()
    net.ext_grid["min_p_mw"] = net.gen["min_p_mw"] = 10.0
    pp.create_sgen(net, 2, 0, name="engine", controllable=True, min_p_mw=0, max_p_mw=150, min_q_mvar=-60, max_q_mvar=60)
    table = pd.DataFrame({"name": ["coal", "gas", "engine"], "cost_c0": [0, 300, 0], "cost_c1": [20, 30, price]})
    return cg.load_case(net, units=table.assign(cost_c2=0))


def test_a_claim_carries_over_only_from_a_relaxation():
    asked = prepare(units(), {"demand": 200, "caps": {"nox": 200}}).problem
    narrower = asked.with_horizon(high_mw=asked.horizon.high_mw - 1)
    other_goal = replace(asked, objective=Objective.of(asked.fleet, "nox"))
    scopes = [asked, asked.with_caps({}), asked.with_caps({"nox": 150}), narrower, other_goal]
    kept = [Claim(scope, 5.0, "why").about(asked) for scope in scopes]
    assert [(c.lower_bound, c.proof) for c in kept] == [
        (5, "why"),
        (5, "why"),
        (None, None),
        (None, None),
        (None, "why"),
    ]


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("losses", ["none", "dc", "ac"])
def test_a_commitment_keeps_a_voltage_source_on_and_claims_no_optimum_for_that(losses):
    result = cg.solve(with_an_engine(0), commit=True, losses=losses)
    assert (result.status, result.units["on"].tolist()) == ("feasible", [True, False, True])
    assert result.cost == pytest.approx(200, abs=1e-3)
    assert result.lower_bound == (None if losses == "ac" else pytest.approx(0, abs=1e-6))


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("losses", ["dc", "ac"])
def test_a_commitment_keeps_a_source_for_the_loss_of_another(losses):
    result = cg.solve(with_an_engine(45), commit=True, outages="unit:coal", demand=40, losses=losses)
    assert (result.verified, result.units["on"].all()) == (True, True)


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize("outages", [None, "unit:B"])
@pytest.mark.parametrize("losses", ["dc", "ac"])
def test_a_dc_line_within_one_area_is_no_source(losses, outages):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_line_from_parameters(net, 0, 1, 1, 1, 10, 0, 1)
    pp.create_dcline(net, 0, 1, 10, 0, 0, 1, 1, max_p_mw=20)
    pp.create_load(net, 1, 50)
    pp.create_ext_grid(net, 0, name="A")
    pp.create_sgen(net, 0, 0, name="B", controllable=True)
    result = cg.solve(net, units=PAIR.assign(cost_c1=[20, 10]), commit=True, losses=losses, outages=outages)
    assert (result.verified, result.units["on"].all(), result.cost) == (True, True, pytest.approx(600, abs=1))


def test_a_repair_may_start_a_unit_and_proves_nothing_while_it_may_not():
    given = pd.DataFrame({"name": ["A", "B"], "p_mw": [120, 0], "on": [True, False]})
    repaired = cg.validate(PAIR, given, demand=120, commit=True, repair=True)
    assert (repaired.status, repaired.units["p_mw"].tolist()) == ("feasible", pytest.approx([100, 20], abs=1e-4))
    assert cg.validate(PAIR, given, demand=120, repair=True).status == "not_found"
    assert cg.validate(PAIR, [120, 90], demand=210, repair=True).reason.startswith("proved infeasible")


def test_a_repair_says_that_it_does_not_minimise_the_objective():
    result = cg.validate(units(), [80, 70, 49], demand=200, repair=True, objective="nox")
    assert any("nearest dispatch" in note for note in result.notes)
    assert result.objective == pytest.approx(result.emissions["nox"])


@pytest.mark.parametrize("commit", [False, True])
def test_losses_may_take_up_a_surplus(commit):
    """Coal must give 10 MW, and the net demand is 9.8 MW. The lines lose the rest."""
    net = ring()
    net.gen["in_service"], net.ext_grid["min_p_mw"] = False, 10.0
    pp.create_sgen(net, 1, 101, 0)
    net.line["r_ohm_per_km"] = 0.1
    assert cg.solve(net, commit=commit).verified


@pytest.mark.slow
def test_a_surplus_that_no_search_can_place_is_refused_with_no_proof():
    with pytest.raises(cg.InputError, match=r"below the total minimum output of 117 MW.*--commit"):
        cg.solve("ieee30", demand=50)
    statuses = [cg.sweep("ieee30", vary={"demand": [50]}, losses=x, jobs=1)["status"][0] for x in ("ac", "dc")]
    assert statuses == ["not_found", "infeasible"]


@pytest.mark.slow
def test_an_impossible_ac_day_names_its_likely_cause():
    table = pd.DataFrame({"name": ["coal", "gas"], "p_min_mw": [60, 0], "min_up_h": [3, 0], "initial_h": [-5, 5]})
    with pytest.raises(cg.InputError, match=r"none found.*period 2.*up and down times"):
        cg.schedule(ring(), [150, 30], units=table, commit=True)


def test_derived_coefficients_prove_nothing_and_validate_again():
    result = cg.solve(ring(), losses="b")
    assert (result.status, result.lower_bound) == ("feasible", None)
    again = cg.validate(ring(), result, losses="b")
    assert (again.verified, again.cost) == (True, pytest.approx(result.cost))
    assert "balance" in set(cg.validate(ring(), [70, 30], losses="b").violations["kind"])


def test_coefficients_that_cannot_be_derived_point_to_what_works():
    with pytest.raises(cg.InputError, match=r"--losses ac or dc.*ceed-grid losses --out"):
        cg.schedule(two_areas(), [60, 70], losses="b")


def test_an_unchecked_limit_turns_a_commitments_proof_into_a_likely_cause():
    table = PAIR.assign(p_min_mw=[50, 40], max_energy_mwh=[60, None])
    assert cg.sweep(table, vary={"demand": [30]}, commit=True, jobs=1)["status"][0] == "not_found"
    assert (
        cg.sweep(table.drop(columns="max_energy_mwh"), vary={"demand": [30]}, commit=True, jobs=1)["status"][0]
        == "infeasible"
    )
