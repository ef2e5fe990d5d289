"""Controllable loads, storage and DC lines, against optima worked out by hand."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from audits import audit
from small_nets import control, lossless, named, output, triangle, two_areas

import ceed_grid as cg


def audited(net, **options):
    case = cg.load_case(net)
    result = cg.solve(case, **options)
    audit(case, result)
    return result


@pytest.mark.slow
def test_a_load_is_shed_where_the_lines_cannot_serve_it():
    net = triangle()
    net.line["max_i_ka"] = 0.17
    net.load = net.load.assign(controllable=True, min_p_mw=0.0, max_p_mw=80.0, min_q_mvar=0.0, max_q_mvar=20.0)
    pp.create_poly_cost(net, 0, "load", -1000)
    result = audited(net)
    pp.runopp(net, numba=False)
    assert control(result, "load:0") < 79
    assert control(result, "load:0") == pytest.approx(net.res_load.at[0, "p_mw"], abs=0.01)
    assert result.demand_mw == pytest.approx(control(result, "load:0"))


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(("worth", "served_mw"), [(100, 40), (5, 0)])
def test_a_load_without_limits_may_fall_but_not_rise(worth, served_mw):
    net = lossless()
    net.load["controllable"], net.load["scaling"] = True, 0.5
    pp.create_poly_cost(net, 0, "load", -worth)
    assert control(audited(net), "load:0") == pytest.approx(served_mw, abs=1e-4)


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(("worth", "drawn_mw"), [(60, 5), (44, -3)])
def test_storage_runs_to_where_its_worth_meets_the_price(worth, drawn_mw):
    net = lossless()
    pp.create_storage(net, 2, 0, 500, controllable=True, min_p_mw=-10, max_p_mw=10)
    pp.create_poly_cost(net, 0, "storage", -worth, cp0_eur=7, cp2_eur_per_mw2=1)
    result = audited(net)
    assert control(result, "storage:0") == pytest.approx(drawn_mw, abs=1e-4)
    assert result.cost == pytest.approx(1200 + 50 * (20 + drawn_mw) + 7 - worth * drawn_mw + drawn_mw**2)


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(("own_mw", "value_mw"), [(5, 60), (-5, -60), (0, -60)])
def test_a_dc_line_carries_cheap_power_less_its_losses(own_mw, value_mw):
    result = audited(two_areas(own_mw))
    assert control(result, "dcline:0") == pytest.approx(value_mw, abs=1e-4)
    assert (result.cost, result.loss_mw) == pytest.approx((60 * 10 + (80 - 58.3) * 60, 1.7), abs=1e-3)


@pytest.mark.slow
def test_a_dc_line_keeps_its_direction_unless_it_has_a_minimum():
    net = two_areas(-5)
    net.dcline["p_mw"] = 5.0
    pp.create_load(net, 0, 10)
    assert control(audited(net), "dcline:0") == pytest.approx(0.5 / 0.98, abs=1e-4)
    backwards = pd.DataFrame({"name": ["West", "East", "dcline:0"], "p_mw": [30, 60, -20]})
    assert ("unit_p", "dcline:0 from") in named(cg.validate(net, backwards).violations)
    net.dcline["min_p_mw"] = -25.0
    assert control(audited(net), "dcline:0") == pytest.approx(-25, abs=1e-4)


@pytest.mark.slow
def test_a_two_way_dc_line_burns_no_more_than_its_loss_at_negative_prices():
    net = two_areas(0)
    net.poly_cost["cp1_eur_per_mw"] = -10.0, -10.0
    assert audited(net).loss_mw == pytest.approx(1.7, abs=1e-3)


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize("value_mw", [0.0, 0.1, -0.1, 20.0, -20.0])
def test_validate_checks_the_dc_power_that_it_was_given(value_mw):
    net = two_areas(0)
    pp.create_load(net, 0, 30)
    case = cg.load_case(net)
    result = cg.validate(case, {"West": 0, "East": 0, "dcline:0": value_mw})
    assert control(result, "dcline:0") == pytest.approx(value_mw, abs=1e-6)
    net.dcline["p_mw"] = value_mw
    pp.runpp(net, numba=False)
    assert result.units["p_mw"].tolist() == pytest.approx(net.res_ext_grid["p_mw"].tolist(), abs=1e-6)
    assert (result.verified, result.to_pandapower().dcline.at[0, "p_mw"]) == (True, pytest.approx(value_mw))


@pytest.mark.slow
def test_a_dc_line_without_limits_is_not_held_back_by_an_assumed_one():
    net = two_areas()
    net.dcline["max_p_mw"], net.ext_grid["min_p_mw"], net.ext_grid["max_p_mw"] = np.nan, np.nan, [140, np.nan]
    assert output(audited(net), "West") == pytest.approx(140, abs=1e-3)
