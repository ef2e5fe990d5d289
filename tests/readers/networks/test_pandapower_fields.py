"""The declared columns are all of pandapower's, and `unchecked` names what is not modelled."""

import ast
import inspect
import re
from pathlib import Path

import pandapower as pp
import pandapower.networks as library
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.network_structure import get_structure_dict
from samples import MATPOWER, ring, write

from ceed_grid.readers.networks.formats import read_network
from ceed_grid.readers.networks.pandapower_fields import FIELDS, unchecked

# Arguments of the create functions that are no columns, or become one of another name.
ARGUMENTS = {"net", "index", "kwargs", "check", "geodata", "coords", "meas_type", "nr_buses", "nr_buses_dc"}
ARGUMENTS |= {"elements", "element_types", "element_indices", "reference_columns"}
# Functions that work out their table's columns from other quantities.
DERIVING = re.compile(r"empty_network|from_cosphi|from_dict|_as_")


def undeclared(table, columns):
    return [f"{table}.{name}" for name in columns if table not in FIELDS or name not in FIELDS[table].statuses()]


def test_every_column_of_an_empty_net_is_declared():
    tables = {name: table for name, table in get_structure_dict().items() if isinstance(table, dict)}
    inputs = [name for name in tables if not name.startswith(("_", "res_"))]
    assert len(inputs) > 25
    assert [column for name in inputs for column in undeclared(name, tables[name])] == []


def test_every_column_of_the_schemas_is_declared():
    """They are read as source, since importing them needs pandera."""
    found = {}
    for path in (Path(pp.__file__).parent / "network_schema").glob("[a-z]*.py"):
        for statement in ast.parse(path.read_text(encoding="utf-8")).body:
            target = ast.unparse(statement.targets[0]) if isinstance(statement, ast.Assign) else ""
            if (table := re.fullmatch(r"_?(\w+)_(schema|columns)", target)) and not table[1].startswith("res_"):
                found.setdefault(table[1], []).extend(re.findall(r"'(\w+)': (?:pa\.)?Column\(", ast.unparse(statement)))
    assert "tap2_pos" in found["trafo"]
    assert [column for table, columns in found.items() for column in undeclared(table, columns)] == []


def test_every_argument_of_the_create_functions_is_declared():
    missing = []
    for name, function in vars(pp.create).items():
        if name.startswith("create_") and inspect.isfunction(function) and not DERIVING.search(name):
            table = re.sub("^create_|_from_parameters", "", name).replace("transformer", "trafo")
            if table not in FIELDS:
                table = re.sub(r"(?:(?<=bus)es|(?<=switch)es|s)(?=$|_dc|3w)", "", table, count=1)
            arguments = inspect.signature(function).parameters.keys() - ARGUMENTS
            missing += undeclared(table, [argument.replace("buses", "bus") for argument in arguments])
    assert missing == []


def test_each_column_is_declared_once():
    for name, fields in FIELDS.items():
        assert len(f"{fields.modelled} {fields.no_effect} {fields.unsupported}".split()) == len(fields.statuses()), name


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize("name", ["case9", "case30", "case118", "mv_oberrhein", "create_cigre_network_mv"])
def test_ordinary_nets(name):
    assert unchecked(getattr(library, name)()) == []


def test_matpower_nets_and_unit_columns(tmp_path):
    net = read_network(write(tmp_path, "small.m", MATPOWER), [])
    net.gen = net.gen.assign(ramp_60_mw=5.0, nox_c1=0.3, p_max_mw=90.0, max_comment="text", min_blank=float("nan"))
    assert unchecked(net) == []


def with_column(table, **columns):
    def change(net):
        net[table] = net[table].assign(**columns)

    return change


def dc_line(net):
    ends = [pp.create_bus_dc(net, 150) for _ in range(2)]
    pp.create_line_dc_from_parameters(net, *ends, 10, 0.1, 0.5)


def trafo(net, **tap):
    pp.create_transformer(net, 0, pp.create_bus(net, 20), "25 MVA 110/20 kV", **tap)


def trafo3w_switch(net):
    index = pp.create_transformer3w(net, 0, pp.create_bus(net, 20), pp.create_bus(net, 10), "63/25/38 MVA 110/20/10 kV")
    pp.create_switch(net, 0, index, "t3", in_ka=0.2)


@pytest.mark.parametrize(
    ("change", "start"),
    [
        (lambda net: pp.create_switch(net, 0, 1, "b", in_ka=0.2), "switch 0: in_ka"),
        (trafo3w_switch, "switch 0: in_ka"),
        (lambda net: trafo(net, tap_pos=12), "trafo 0: tap_pos"),
        (lambda net: pp.create_shunt(net, 2, 5, step=3, max_step=2), "shunt 0: step"),
        (lambda net: pp.create_svc(net, 2, 1, -10, 1.0, 145), "svc 0: min_angle_degree"),
        (lambda net: pp.create_tcsc(net, 1, 2, 1, -10, 5, 145), "tcsc 0: min_angle_degree"),
        (dc_line, "line_dc 0: max_i_ka"),
        (lambda net: pp.create_bus_dc(net, 150, max_vm_pu=1.05), "bus_dc 0: max_vm_pu"),
        (lambda net: pp.create_asymmetric_load(net, 2, p_a_mw=1), "asymmetric_load 0: the phases"),
        (lambda net: pp.create_ward(net, 2, 1, 0, 0, 0, controllable=True), "ward 0: controllable"),
        (lambda net: ConstControl(net, "load", "p_mw", 0), "controller 0: in_service"),
        (with_column("poly_cost", redispatch_up_eur_per_mw=[0, 4]), "poly_cost 1: redispatch_up_eur_per_mw"),
        (with_column("line", max_p_mw=[None, 40, 50, None]), "line 1, 2: max_p_mw"),
        (with_column("gen", max_output=50), "gen 0: max_output"),
        (lambda net: pp.set_user_pf_options(net, distributed_slack=True), "user_pf_options: distributed_slack"),
        (lambda net: net.update(ceed_unchecked=["from the reader"]), "from the reader"),
    ],
)
def test_what_is_not_modelled_is_named(change, start):
    net = ring()
    change(net)
    assert unchecked(net)[0].startswith(start)


def test_what_is_modelled_or_out_of_service_is_not():
    net = ring()
    pp.create_switch(net, 0, 1, "b", in_ka=0.2, z_ohm=0.1)
    pp.create_switch(net, 0, 1, "b", in_ka=0.2, closed=False)
    pp.create_switch(net, 0, 0, "l", in_ka=0.2)
    pp.create_svc(net, 2, 1, -10, 1.0, 145, in_service=False)
    pp.create_shunt(net, pp.create_bus(net, 110, in_service=False), 5, step=3, max_step=2)
    pp.create_asymmetric_load(net, 2, p_a_mw=1, p_b_mw=1, p_c_mw=1)
    pp.set_user_pf_options(net, enforce_q_lims=False, max_iteration=30)
    trafo(net, tap_pos=9)
    net.gen["in_service"], net.poly_cost["redispatch_up_eur_per_mw"] = False, [0, 4]
    assert unchecked(net) == []


def test_a_malformed_net_does_not_raise():
    net = ring()
    net.switch = pd.DataFrame({"in_ka": [1.0]})
    net.line = pd.concat([net.line, net.line[["in_service"]]], axis=1)
    net.gen[3], net.gen["max_thing"] = 1, [[1, 2]]
    net.update(trafo=None, shunt="text", user_pf_options=7, ceed_unchecked=3)
    assert [sentence.partition(":")[0] for sentence in unchecked(net)] == ["switch", "line"]
    del net["bus"]
    assert unchecked(net)
