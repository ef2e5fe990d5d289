"""One solved network as old revisions and PowerWorld write it."""

import cmath
import math

import pytest
from raw_files import machine, plain_raw, read, transformer, voltage_error_pu

VOLTAGES = {1: (1.03, 0.0), 2: (1.0, -3.0), 3: (0.95, -8.0)}
STORED = {bus: vm for bus, (vm, _) in VOLTAGES.items()}
RATIO, LINE_PU, TRANSFORMER_PU = 0.96, 0.01 + 0.1j, 0.005 + 0.2j


def loads_mva(at_second_pu=0j, at_third_pu=0j):
    """What balances buses 2 and 3, with these admittances there."""
    v = {bus: cmath.rect(vm, math.radians(va)) for bus, (vm, va) in VOLTAGES.items()}
    through = (v[2] / RATIO - v[3]) / TRANSFORMER_PU
    fed = {2: (v[1] - v[2]) / LINE_PU - through / RATIO - at_second_pu * v[2], 3: through - at_third_pu * v[3]}
    return {bus: 100 * v[bus] * current.conjugate() for bus, current in fed.items()}


def old_raw(revision, header):
    """With a fixed shunt of 1 MW and 12 Mvar at bus 2, and a switched one of 7 Mvar at bus 3."""
    load = loads_mva(0.01 + 0.12j, 0.07j) | {1: 0j}
    kind, shunt = {1: 3, 2: 1, 3: 1}, {1: "0,0", 2: "1,12", 3: "0,0"}
    forms = {
        23: "{bus},{kind},{load.real},{load.imag},{shunt},1,{vm},{va},'BUS {bus}',230,1",
        29: "{bus},'BUS {bus}',230,{kind},{shunt},1,1,{vm},{va},1",
        31: "{bus},'BUS {bus}',230,{kind},1,1,1,{vm},{va}",
    }
    form = forms[max(first for first in forms if first <= revision)]
    buses = [
        form.format(bus=bus, kind=kind[bus], shunt=shunt[bus], load=load[bus], vm=vm, va=va)
        for bus, (vm, va) in VOLTAGES.items()
    ]
    loads = [f"{bus},'1',1,1,1,{load[bus].real},{load[bus].imag},0,0,0,0,1" for bus in (2, 3)]
    machines, line = [machine(1, vs=1.03)], "1,-2,'1',0.01,0.1,0,150,0,0"
    switched = ["3,1,1.05,0.95,0," + {23: "", 29: "' ',"}.get(revision, "100,' ',") + "7,2,7"]
    lines, windings = (
        [f"{line},0,0,0,0,1,12.5,1,1.0"],
        transformer(2, 3, f"{RATIO},0,0,100,0,0,0,0,1.1,0.9,1.1,0.9,33,0"),
    )
    if revision == 23:
        branches = [f"{line},0,0,0,0,0,0,1", f"2,3,'1',0.005,0.2,0,100,0,0,{RATIO},0,0,0,0,0,1"]
        sections = [buses, machines, branches, [], [], [], switched, *[[]] * 6]
    elif revision < 31:
        sections = [buses, loads, machines, lines, windings, [], [], [], switched, *[[]] * 7]
    else:
        sections = [buses, loads, ["2,'1',1,1,12"], machines, lines, windings, *[[]] * 10, switched]
    return "\n".join([header, "title", "", *(row for part in sections for row in (*part, "0")), ""])


@pytest.mark.parametrize(
    ("revision", "header"),
    [
        (23, "0  100.0"),
        (29, "0, 100.0 / PSS/E-29.0"),
        (29, "0, 100.0"),
        (30, "0, 100.0"),
        (30, "0, 100.0, 30 / PSS(tm)E-30"),
        (31, "0, 100.0, 31, 0, 0, 60"),
        (31, "0, 100.0 / PSS(tm)E-31.1"),
    ],
)
def test_old_revisions_give_their_stored_voltages(tmp_path, revision, header):
    net, notes = read(tmp_path, old_raw(revision, header))
    assert "not a solution" not in notes
    assert voltage_error_pu(net, STORED) < 1e-7
    assert net.shunt[["bus", "p_mw", "q_mvar"]].to_numpy().tolist() == [[2, 1, -12], [3, 0, -7]]


def magnetised(shares, header="0,100,33", voltages=VOLTAGES):
    load = loads_mva(*(-0.1j * share for share in shares))
    return plain_raw(
        header,
        bus=[f"{bus},'B',230,{3 if bus == 1 else 1},1,1,1,{vm},{va}" for bus, (vm, va) in voltages.items()],
        load=[f"{bus},'1',1,1,1,{mva.real},{mva.imag}" for bus, mva in load.items()],
        generator=[machine(1, vs=1.03)],
        branch=["1,2,'1',0.01,0.1,0"],
        transformer=transformer(2, 3, f"{RATIO},0,0,100", magnetising=-0.1),
    )


POWERWORLD = "0,100,33,0,0,60 / May 16, 2017 17:14:36; Simulator Version 20; BuildDate 2017_5_15"


@pytest.mark.parametrize("header", ["0,100,33", POWERWORLD])
@pytest.mark.parametrize("shares", [(1, 0), (0.5, 0.5), (0.5 / RATIO**2, 0.5)])
def test_the_stored_voltages_say_where_the_magnetising_sits(tmp_path, shares, header):
    net, notes = read(tmp_path, magnetised(shares, header))
    assert "not a solution" not in notes
    assert ("as in PowerWorld" in notes) == bool(shares[1])
    assert voltage_error_pu(net, STORED) < 1e-7


@pytest.mark.parametrize(("header", "shares"), [("0,100,33", (1, 0)), (POWERWORLD, (0.5 / RATIO**2, 0.5))])
def test_without_stored_voltages_the_header_does(tmp_path, header, shares):
    net, _ = read(tmp_path, magnetised(shares, header, dict.fromkeys(VOLTAGES, (1.0, 0.0))))
    assert voltage_error_pu(net, STORED) < 1e-7
