"""A storage unit's figures, on a net and in a table."""

import re

import pandapower as pp
import pytest
from samples import units

import ceed_grid as cg
from ceed_grid.readers.units.members import gather_members
from ceed_grid.studies.init import write_case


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


def figures(case):
    (store,) = [placed.control.store(0) for placed in gather_members(case).controls]
    return store


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"efficiency": 0.64}, (0.8, 0.8)),
        ({"charge_efficiency": "90%", "Discharge efficiency (%)": 80}, (0.9, 0.8)),
        ({"efficiency": 0.72, "charge_efficiency": 0.9}, (0.9, 0.8)),
        ({"efficiency": 0.85, "charge_efficiency": 0.92, "discharge_efficiency": 0.92}, (0.92, 0.92)),
        ({"discharge_efficiency": 0.8}, (1, 0.8)),
    ],
)
def test_each_direction_has_its_efficiency(cells, expected):
    store = figures(stored(**cells))
    assert (store.charge_efficiency, store.discharge_efficiency) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("header", "cell"),
    [("loss_per_h", 0.005), ("loss_per_h", "0.5%"), ("loss per h (%/h)", 0.5), ("loss_per_h (%)", 0.5)],
)
def test_a_leak_in_percent(header, cell):
    assert figures(stored(**{header: cell})).loss_per_h == pytest.approx(0.005)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"efficiency": 0.9, "charge_efficiency": 0.8}, "efficiency of 0.9 contradicts charge_efficiency 0.8"),
        ({"efficiency": 0.5, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}, "0.5 contradicts"),
        ({"charge_efficiency": 90}, "charge_efficiency is a share"),
        ({"loss_per_h": 1}, "loss_per_h is a share of the charge"),
        ({"loss_per_h": -0.1}, "loss_per_h is a share of the charge"),
        ({"min_mwh": 11}, "min_mwh 11 is not between 0 and energy_mwh 10"),
        ({"min_mwh": 6}, "initial_mwh 5 is outside"),
        ({"min_mwh": 6, "initial": None}, "min_mwh 6 is above its initial_mwh of 5"),
        ({"initial": "cyclic", "final_mwh": 5}, "leave final_mwh blank"),
        ({"initial": "cyclical"}, "initial_mwh"),
        ({"gives_reserve": "maybe"}, "gives_reserve must be true or false"),
    ],
)
def test_a_contradiction_names_its_row(cells, words):
    with pytest.raises(cg.InputError, match=f"storage table, row 1.*{words}"):
        stored(**cells)


NEW = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "loss_per_h": 0.01, "gives_reserve": True}


@pytest.mark.filterwarnings("error::FutureWarning")
def test_a_net_takes_the_same_columns_and_keeps_them_in_its_file():
    own = cg.load_case(town(min_e_mwh=1.0, initial_mwh="cyclic", **NEW))
    old = town(efficiency_percent=50.0, final_mwh=2.0, name="S")
    laid = cg.load_case(old, storage=[{"name": "S", "min_mwh": 1, "initial_mwh": "cyclic"} | NEW])
    saved = cg.load_case(pp.from_json_string(pp.to_json(laid.net)))
    assert repr(figures(own)) == repr(figures(laid)) == repr(figures(saved))
    assert (figures(own).is_cyclic, own.unchecked) == (True, ())
    back = figures(cg.load_case(laid.net, storage=[{"name": "S", "initial_mwh": 3, "efficiency": 0.25}]))
    assert (back.initial_mwh, back.final_mwh, back.charge_efficiency) == (3, 3, 0.5)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"charge_efficiency": 95}, "charge_efficiency must be a share"),
        ({"loss_per_h": "some"}, "loss_per_h must be a share"),
        ({"gives_reserve": 2}, "gives_reserve must be true or false"),
        ({"initial_mwh": "cyclic", "final_mwh": 1.0}, "a cyclic store ends at its opening charge"),
        ({"gives_reserve": True, "max_e_mwh": None}, "it needs max_e_mwh to give reserve"),
    ],
)
def test_a_nets_contradiction_is_refused(cells, words):
    with pytest.raises(cg.InputError, match=f"storage:0: {words}"):
        cg.schedule(town(**cells), [3, 8], jobs=1)


def test_the_new_columns_survive_init(tmp_path):
    case = stored(initial="cyclic", min_mwh=1, **NEW)
    write_case(case, tmp_path)
    assert cg.load_case(tmp_path).storage == case.storage


def test_a_column_that_the_release_left_unchecked_is_no_slip_for_min_mwh():
    assert "p_min_mw" in stored(p_min_mw=1).unchecked[0]
