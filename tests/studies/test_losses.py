"""Derived B-coefficients against the losses of `runpp`."""

import numpy as np
import pytest
from oracles import dispatched, outputs, runpp

import ceed_grid as cg


def ac_loss(case, p_mw):
    """The solved outputs, and their loss."""
    solved = outputs(case, runpp(dispatched(case, p_mw)))
    return solved, solved.sum() - case.net.load["p_mw"].sum()


def by_formula(found, p_mw):
    p = p_mw / found.base_mva
    return found.base_mva * (p @ found.b @ p + found.b0 @ p + found.b00)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ieee30", "india62"])
def test_the_fit_holds_along_the_front(name):
    found = cg.losses(case := cg.load_case(name))
    assert 0 < found.errors["mean_percent"] < found.errors["max_percent"]
    for point in [*cg.front(case, points=4), *cg.front(case, points=4, fixed_voltages=True)]:
        p_mw, loss_mw = ac_loss(case, point.units["p_mw"])
        assert by_formula(found, p_mw) == pytest.approx(loss_mw, rel=0.02)


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("name", ["ieee30", "india62"])
def test_kron_is_exact_at_its_operating_point(name):
    at = cg.solve(case := cg.load_case(name), losses="none")
    found = cg.losses(case, formula="kron", at=at)
    p_mw, loss_mw = ac_loss(case, at.units["p_mw"])
    assert by_formula(found, p_mw) == pytest.approx(loss_mw, rel=1e-6)
    assert np.allclose(found.b, found.b.T)


def test_derived_coefficients_settle_at_the_solution(ieee30):
    result = cg.solve(ieee30, losses="b")
    assert result.loss_mw == pytest.approx(ac_loss(ieee30, result.units["p_mw"])[1], abs=2e-3)


def test_coefficients_need_a_network():
    with pytest.raises(cg.InputError, match="six-unit has no network"):
        cg.losses("six-unit")
