"""Every column of pandapower's tables is declared, and what is not modelled is named."""

import inspect

import pandapower as pp
import pandapower.control
import pandapower.networks
import pytest
from pandapower.network_structure import get_structure_dict
from samples import ring
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app
from ceed_grid.readers.networks.pandapower_fields import FIELDS, unchecked

NOT_COLUMNS = {"net", "index", "kwargs", "geodata", "coords", "check", "points"}


def test_every_table_and_column_of_the_installed_pandapower_is_declared():
    tables = {name: columns for name, columns in get_structure_dict().items() if isinstance(columns, dict)}
    inputs = {name: set(columns) for name, columns in tables.items() if columns and not name.startswith(("res_", "_"))}
    for name, columns in inputs.items():
        table = name.replace("trafo", "transformer")
        create = getattr(pp, f"create_{table}_from_parameters", None) or getattr(pp, f"create_{table}", None)
        if create and "in_service" in columns:
            columns |= set(inspect.signature(create).parameters) - NOT_COLUMNS
    missing = {
        name: columns - (FIELDS[name].statuses().keys() if name in FIELDS else set())
        for name, columns in inputs.items()
    }
    assert len(inputs) > 25
    assert {name: columns for name, columns in missing.items() if columns} == {}


@pytest.mark.parametrize("name", ["case9", "case30", "create_cigre_network_mv"])
def test_an_ordinary_net_has_nothing_unchecked(name):
    assert unchecked(getattr(pandapower.networks, name)()) == []


ADDITIONS = {
    "in_ka": lambda net: pp.create_switch(net, 2, pp.create_bus(net, 110), "b", in_ka=0.1),
    "controller": lambda net: pandapower.control.ConstControl(net, "load", "p_mw", 0),
    "max_mva": lambda net: net.line.insert(0, "max_mva", 10.0),
    "distributed_slack": lambda net: pp.set_user_pf_options(net, distributed_slack=True),
    "redispatch_up": lambda net: net.poly_cost.__setitem__("redispatch_up_eur_per_mw", 3.0),
}


@pytest.mark.parametrize("word", ADDITIONS)
def test_what_is_not_modelled_is_named_and_rules_out_a_bound(word):
    ADDITIONS[word](net := ring())
    result = cg.solve(net, losses="none")
    assert [word in item for item in result.unchecked] == [True]
    assert (result.status, result.lower_bound) == ("feasible", None)


def test_it_stands_beside_the_verdict_and_rules_out_a_proof(here):
    net = ring()
    net.line["max_mva"], net.line["max_i_ka"] = 10.0, 0.05
    pp.to_json(net, "net.json")
    shown = CliRunner().invoke(app, ["solve", "net.json", "--out", "out"]).stdout
    assert shown.index("Verified") < shown.index("max_mva") < shown.index("Method")
    assert "Not checked: line 0, 1, 2, 3: max_mva" in (here / "out" / "report.html").read_text(encoding="utf-8")
    assert cg.load_result("out/result.json").status == "not_found"
    del net.line["max_mva"]
    assert cg.solve(net).status == "infeasible"
