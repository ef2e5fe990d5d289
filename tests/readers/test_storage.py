"""A storage unit's figures, on a net and in a table."""

import re

import pandapower as pp
import pytest
from samples import units

import ceed_grid as cg


def town(**storage):
    """Cheap imports of up to 6 MW, a dear generator, and an empty store."""
    net = pp.create_empty_network()
    grid, bus = pp.create_buses(net, 2, 20)
    pp.create_line_from_parameters(net, grid, bus, 1, 1e-5, 0.01, 0, 5)
    pp.create_load(net, bus, 5)
    pp.create_poly_cost(net, pp.create_ext_grid(net, grid, min_p_mw=0, max_p_mw=6), "ext_grid", 10)
    pp.create_poly_cost(net, pp.create_gen(net, bus, 0, min_p_mw=0, max_p_mw=10, controllable=True), "gen", 100)
    pp.create_storage(net, bus, 0, max_e_mwh=4, soc_percent=0, min_p_mw=-3, max_p_mw=3, controllable=True)
    net.storage = net.storage.assign(**storage)
    return net


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(("written", "share"), [(0.95, 0.95), (95, 0.95), (1, 1), (None, 1)])
def test_a_nets_efficiency_may_be_a_share(written, share):
    day = cg.schedule(town(efficiency_percent=written), [3, 8], jobs=1)
    assert day.cost == pytest.approx(10 * (9 + 2 / share), rel=1e-5)
    assert any("read as a share" in note for note in day.notes) == (written in (0.95, 1))


@pytest.mark.parametrize("written", [0, -5, 120, "high"])
def test_an_impossible_efficiency_is_refused(written):
    with pytest.raises(cg.InputError, match="storage:0: efficiency_percent must be"):
        cg.schedule(town(efficiency_percent=written), [3, 8], jobs=1)


def test_self_discharge_is_unchecked():
    case = cg.load_case(town(**{"self-discharge_percent_per_day": 0.13}))
    assert case.unchecked == ("storage 0: self-discharge_percent_per_day is not modelled",)


def stored(**cells):
    table = {"name": "S", "power": 5, "energy": 10, "initial": 5}
    table = {name: x for name, x in table.items() if not any(header.startswith(name) for header in cells)}
    return cg.load_case(units(), storage=[table | cells])


@pytest.mark.parametrize("header", ["power (kVA)", "power (MWh)", "energy (Wh)", "energy (h)", "initial (percent)"])
def test_a_wrong_measure_is_refused_by_name(header):
    with pytest.raises(cg.InputError, match=f"storage table: column '{re.escape(header)}' must be in MW"):
        stored(**{header: 5})


def test_the_right_measures_are_read():
    assert stored(**{"power (MW)": 5, "energy [MW·h]": 10, "initial (MWh)": 5}).storage == stored().storage


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("efficiency", "85%"),
        ("efficiency", "85,0 %"),
        ("Efficiency (%)", 85),
        ("Efficiency %", 85),
        ("Efficiency (%)", 0.85),
    ],
)
def test_an_efficiency_in_percent(header, cell):
    assert stored(**{header: cell}).storage == stored(efficiency=0.85).storage


@pytest.mark.parametrize("cell", [85, "120%", "0.85%", 0])
def test_an_efficiency_that_is_no_share_is_refused(cell):
    with pytest.raises(cg.InputError, match=r"row 1: efficiency is a share.*85%"):
        stored(efficiency=cell)
