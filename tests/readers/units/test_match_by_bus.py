"""A row that finds its generator by bus alone never changes what that generator is in silence."""

import pytest
from samples import ring

import ceed_grid as cg


def fuelled():
    net = ring()
    net.gen["fuel"] = "gas"
    return net


def test_another_name_and_fuel_is_another_unit():
    with pytest.raises(cg.InputError, match=r"row 1 \(NEW_WIND\).* is gas \(gas\).*--changes"):
        cg.load_case(fuelled(), units=[{"name": "NEW_WIND", "bus": 1, "fuel": "wind", "p_max_mw": 500}])


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ({"name": "NEW", "p_max_mw": 500}, "gas at bus 1 is taken to be NEW"),
        ({"name": "NEW", "fuel": "CCGT"}, "gas at bus 1 is taken to be NEW"),
        ({"fuel": "wind"}, "gas at bus 1 changes from gas to wind"),
    ],
)
def test_another_name_or_fuel_is_said(row, said):
    (note,) = cg.load_case(fuelled(), units=[row | {"bus": 1}]).notes
    assert said in note and "--changes" in note


def test_a_dispatch_says_it_too():
    result = cg.validate(ring(), [{"name": "NEW", "bus": 1, "p_mw": 40}])
    assert any("gas at bus 1 is taken to be NEW" in note for note in result.notes)


def test_naming_a_nameless_generator_needs_no_note():
    net = ring()
    net.gen["name"] = None
    case = cg.load_case(net, units=[{"name": "North", "bus": 1, "fuel": "gas"}])
    assert (case.notes, case.fleet.names) == ((), ("North", "coal"))
