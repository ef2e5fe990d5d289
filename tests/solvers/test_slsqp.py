"""SLSQP on finite differences of `runpp`, for nets that the kernel does not model."""

import pytest
from samples import ring

import ceed_grid as cg


@pytest.mark.slow
@pytest.mark.parametrize("caps", [{}, {"co2": 80}])
def test_it_reaches_ipopts_optimum_where_the_loads_hardly_depend_on_the_voltage(caps):
    net = ring(co2=True)
    exact = cg.solve(net, caps=caps)
    net.load["const_z_p_percent"] = 1e-6
    result = cg.solve(net, caps=caps)
    assert set(result.history["stage"]) == {"slsqp"} and len(result.history) < 25
    assert (result.verified, result.cost) == (True, pytest.approx(exact.cost, rel=1e-6))
