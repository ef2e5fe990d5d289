"""What is left out is said, and no bound or proof is claimed beside it."""

import pandapower as pp
import pandas as pd
import pytest
from small_nets import control, lossless, two_areas
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app


def with_storage(max_e_mwh):
    net = lossless()
    pp.create_storage(net, 2, 1, max_e_mwh, soc_percent=50, controllable=True, min_p_mw=-10, max_p_mw=10)
    return net


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(("max_e_mwh", "is_whole"), [(500, True), (4, False)])
def test_a_simplified_problem_gets_no_bound_and_no_proof(max_e_mwh, is_whole):
    net = with_storage(max_e_mwh)
    result = cg.solve(net, losses="none")
    assert (not result.unchecked, result.status == "optimal", result.lower_bound is not None) == (is_whole,) * 3
    net.line["max_i_ka"] = 0.05
    failed = cg.solve(net)
    assert (failed.status, "proved" in failed.reason) == (("infeasible", True) if is_whole else ("not_found", False))


@pytest.mark.slow
def test_unchecked_shows_in_the_terminal_the_report_and_the_json(here):
    pp.to_json(with_storage(4), "net.json")
    shown = CliRunner().invoke(app, ["solve", "net.json", "--out", "out"], catch_exceptions=False).stdout
    (item,) = cg.load_result("out/result.json").unchecked
    assert "storage:0: its energy limits" in item
    assert item in " ".join(shown.split())
    assert item in (here / "out" / "report.html").read_text(encoding="utf-8")


def test_a_schedule_follows_the_charge_of_storage():
    result = cg.schedule(with_storage(4), pd.DataFrame({"demand_mw": [40, 80]}))
    assert [control(period, "storage:0") for period in result.periods] == pytest.approx([2, -2], abs=1e-4)
    assert not result.unchecked


def test_the_costs_of_fixed_elements_are_left_out_and_named():
    net = lossless()
    pp.create_poly_cost(net, pp.create_sgen(net, 2, 10), "sgen", 7)
    pp.create_poly_cost(net, 0, "load", -100)
    result = cg.solve(net)
    assert result.cost == pytest.approx(60 * 20 + 10 * 50)
    assert all(name in result.unchecked[0] for name in ("sgen 0", "load 0"))


@pytest.mark.parametrize("cost", [None, [[0, 2, 0], [2, 60, 5]]])
def test_a_lossless_dc_line_that_is_held_is_unchecked_if_it_has_a_cost(cost):
    net = two_areas(loss_percent=0, loss_mw=0)
    if cost:
        pp.create_pwl_cost(net, 0, "dcline", cost)
    result = cg.solve(net, losses="none")
    assert (bool(result.unchecked), result.lower_bound is None) == (bool(cost),) * 2
