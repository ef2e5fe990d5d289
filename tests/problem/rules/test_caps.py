"""Caps on an area and on a group."""

import pytest
from samples import ring, units

import ceed_grid as cg


@pytest.mark.parametrize("losses", ["ac", "dc", "none"])
def test_a_cap_on_an_area_counts_its_units_alone(losses):
    net = ring(co2=True)
    net.bus["zone"] = ["West", "East", "East", "East"]
    result = cg.solve(net, losses=losses, caps={"co2@area:West": 63})
    assert result.units["p_mw"][0] == pytest.approx(70, abs=1e-4) and result.emissions["co2"] > 78
    if losses != "ac":  # one tonne moves 1 / 0.9 MW between the two incremental costs
        assert result.abatement["co2@area:west"] == pytest.approx((34 - 22.8) / 0.9)
        assert result.status == "optimal"


def test_a_cap_tells_equal_units_apart():
    """Without the cap, the search could take the first of two equal units for the one that gives more."""
    same = {"p_min_mw": 10.0, "p_max_mw": 100.0, "cost_c0": 0.0, "cost_c1": 2.0, "cost_c2": 0.01, "nox_c0": 0.0}
    same |= {"nox_c1": 1.0, "nox_c2": 0.0, "zones": "40-45"}
    result = cg.solve(units(group=["x", None, None], **same), demand=150, caps={"nox@group:x": 20})
    assert (result.status, result.units["p_mw"].tolist()) == ("optimal", pytest.approx([20, 65, 65], abs=1e-3))


def test_a_cap_on_a_group_counts_its_starts():
    table = units(group=["g", "h", "h"], nox_start=[100, 100, 0], initial_h=-1)
    result = cg.schedule(table, [150, 150], commit=True, caps={"nox@group:g": 90})
    assert result.status == "optimal" and not any(period.units["on"][0] for period in result.periods)


def test_an_unknown_area_is_refused():
    with pytest.raises(cg.InputError, match=r"--cap nox@group:k: unknown area or group.*group:g"):
        cg.solve(units(group="g"), demand=100, caps={"nox@group:k": 5})
