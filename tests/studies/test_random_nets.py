"""Random nets against `runopp`. CEED_RANDOM_NETS=300 runs that many seeds."""

import os

import pytest
from audits import audit, cost_of
from random_nets import peer_powers, random_net

import ceed_grid as cg

SEEDS = range(int(os.environ["CEED_RANDOM_NETS"])) if "CEED_RANDOM_NETS" in os.environ else (0, 3, 5, 9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_net_costs_what_runopp_finds_and_holds_in_runpp(seed, tmp_path):
    net = random_net(seed)
    case, peer = cg.load_case(net), peer_powers(net)
    try:
        result = cg.solve(case)
    except cg.InputError as error:
        assert peer is None and "the demand of" in str(error)
        pytest.skip("neither finds a dispatch: the units cannot meet the demand")
    if peer is None and not result.verified:
        pytest.skip("neither finds a dispatch")
    assert result.cost == pytest.approx(cost_of(net, audit(case, result)), rel=1e-6, abs=1e-3)
    result.to_json(tmp_path / "result.json")
    for given in (result, tmp_path / "result.json"):
        checked = cg.validate(case, given)
        assert checked.verified, checked.reason
        assert checked.cost == pytest.approx(result.cost, rel=1e-6, abs=1e-3)
    if peer is None:
        pytest.skip("ours holds in runpp, and runopp has no answer to compare")
    assert result.cost == pytest.approx(cost_of(net, peer), rel=1e-4, abs=1e-3)
