"""What is not modelled stands beside the verdict, and rules out bounds and proofs."""

import pandapower as pp
import pandapower.control
import pytest
from samples import ring
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app

ADDITIONS = {
    "in_ka": lambda net: pp.create_switch(net, 2, pp.create_bus(net, 110), "b", in_ka=0.1),
    "controller": lambda net: pandapower.control.ConstControl(net, "load", "p_mw", 0),
    "max_mva": lambda net: net.line.insert(0, "max_mva", 10.0),
    "distributed_slack": lambda net: pp.set_user_pf_options(net, distributed_slack=True),
    "redispatch_up": lambda net: net.poly_cost.__setitem__("redispatch_up_eur_per_mw", 3.0),
}


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("word", ADDITIONS)
def test_what_is_not_modelled_is_named_and_rules_out_a_bound(word):
    ADDITIONS[word](net := ring())
    result = cg.solve(net, losses="none")
    assert [word in item for item in result.unchecked] == [True]
    assert (result.status, result.lower_bound) == ("feasible", None)


@pytest.mark.slow
def test_it_stands_beside_the_verdict_and_rules_out_a_proof(here):
    net = ring()
    net.line["max_mva"], net.line["max_i_ka"] = 10.0, 0.05
    pp.to_json(net, "net.json")
    shown = CliRunner().invoke(app, ["solve", "net.json", "--out", "out"]).stdout
    assert shown.startswith("Not every limit holds.")
    assert "Not checked: line 0, 1, 2, 3: max_mva" in shown.partition("\n\n")[0]
    assert "Not checked: line 0, 1, 2, 3: max_mva" in (here / "out" / "report.html").read_text(encoding="utf-8")
    assert cg.load_result("out/result.json").status == "not_found"
    del net.line["max_mva"]
    assert cg.solve(net).status == "infeasible"
