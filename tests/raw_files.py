"""PSS/E RAW files for tests, written from the format's own definitions."""

import cmath
import math
import re

import pandapower as pp
import pandas as pd
import pytest
from samples import write

import ceed_grid as cg
from ceed_grid.readers.networks import formats

VOLTAGES = {1: (1.03, 0.0), 2: (1.02, -1.0), 3: (0.99, -4.0), 4: (0.97, -7.0), 5: (0.98, -6.0)}
KV = {1: 230, 2: 230, 3: 230, 4: 110, 5: 20}
LINES = [(1, 2, 0.01, 0.08, 0.04, "120,130,150"), (1, 3, 0.02, 0.1, 0.02, "200,0,0"), (2, 3, 0.02, 0.12, 0, "9999,0,0")]
STAR = [(3, 1.01, 0.002 + 0.1j), (4, 0.98, 0.003 + 0.2j), (5, 1.0, 0.004 + 0.3j)]  # bus, ratio, leg
SECTIONS = [
    *("bus", "load", "fixed shunt", "generator", "branch", "system switching device", "transformer", "area"),
    *("two-terminal dc", "vsc dc line", "impedance correction", "multi-terminal dc", "multi-section line", "zone"),
    *("inter-area transfer", "owner", "facts device", "switched shunt", "gne"),
]


def injections_mva():
    """What each bus feeds the branches at VOLTAGES, from PSS/E's own circuits, so that the file is a solved one."""
    v = {bus: cmath.rect(vm, math.radians(va)) for bus, (vm, va) in VOLTAGES.items()}
    current = dict.fromkeys(v, 0j)
    for i, j, r, x, b, _ in LINES:
        for near, far in ((i, j), (j, i)):
            current[near] += (v[near] - v[far]) / complex(r, x) + 0.5j * b * v[near]
    # A ratio at each end of the impedance, whose table gives 1.1 at this tap, and magnetising at the first bus.
    t1, t2, z = cmath.rect(1.05, math.radians(2)), 1.02, 1.1 * (0.002 + 0.05j) * 100 / 50
    through = (v[3] / t1 - v[4] / t2) / z
    current[3] += through / t1.conjugate() + (0.01 - 0.03j) * v[3]
    current[4] -= through / t2
    star = sum(v[bus] / ratio / leg for bus, ratio, leg in STAR) / sum(1 / leg for *_, leg in STAR)
    for bus, ratio, leg in STAR:
        current[bus] += (v[bus] / ratio - star) / leg / ratio
    current[3] += (0.005 - 0.02j) * v[3]
    return {bus: 100 * v[bus] * current[bus].conjugate() for bus in v}


def raw(revision=33, comments=True, **more):
    """A solved case of five buses. Keywords add records to a section."""

    def since(first, text):
        return text if revision >= first else ""

    fed, nine_more, late = injections_mva(), since(34, ",0" * 9), since(35, "0,")
    line_name = since(34, "'N',")
    load = {bus: -fed[bus] for bus in (3, 4, 5)}
    load[3] -= (10 + 4j) * 0.99 + (20 + 6j) * 0.99**2  # the voltage-dependent parts
    load[4] += 15j * 0.97**2  # the fixed shunt
    load[5] += 5j * 0.98**2  # the switched shunt
    pairs = [STAR[k][2] + STAR[(k + 1) % 3][2] for k in range(3)]
    records = {
        "bus": [
            f"{bus},'B/{bus}, x  ',{KV[bus]},{ {1: 3, 2: 2}.get(bus, 1) },1,1,1,{vm},{va}"
            + since(33, ",1.06,0.94,1.08,0.92")
            for bus, (vm, va) in VOLTAGES.items()
        ],
        "load": [
            f"3,'1',1,1,1,{load[3].real},{load[3].imag},10,4,20,-6",
            *(f"{bus},'1',1,1,1,{load[bus].real},{load[bus].imag}" for bus in (4, 5)),
            "4,'2',0,1,1,500,100",
        ],
        "fixed shunt": ["4,'1',1,0,15"],
        "generator": [
            f"1,'1',{fed[1].real},{fed[1].imag},9999,-9999,1.03,0,{late}100,0,1,0,0,1,1,100,250,0",
            f"2,'A',{fed[2].real},{fed[2].imag},80,-40,1.0,3,{late}100,0,1,0,0,1,1,100,150,10",
            f"2,'B',30,0,80,-40,1.02,0,{late}100,0,1,0,0,1,0,100,9999,-9999",
        ],
        "branch": [f"{i},{j},'1',{r},{x},{b},{line_name}{mva}{nine_more}" for i, j, r, x, b, mva in LINES],
        "transformer": [
            "3,4,0,'1',2,2,1,0.01,-0.03,2,'T',1",
            "0.002,0.05,50",
            f"{1.05 * 230},0,2,90,100,110{nine_more},1,4,{late}260,200,1.05,0.95,33,1",
            f"{1.02 * 110},0",
            "3,4,5,'1',1,1,1,0.005,-0.02,2,'T3',1",
            ",".join(f"{z.real},{z.imag},100" for z in pairs),
            *(f"{ratio},0,0,{10 * bus + 40},0,0" for bus, ratio, _ in STAR),
        ],
        "impedance correction": ["1,1.0,1.0,0,1.1,1.2,0,0,0,0" if revision >= 34 else "1,1.0,1.0,1.1,1.2"],
        "switched shunt": [f"5,{since(35, '1,')}1,0,1,1.05,0.95,0,{late}100,' ',5,{since(35, '1,')}2,5"],
    }
    lines = [f"0,100,{revision},0,0,60 / a comment", "A title", ""]
    lines += ["@! solver settings", "GENERAL,THRSHZ=0.0001", "0"] * (revision >= 35)
    order = [name for name in SECTIONS if revision >= 34 or name != "system switching device"]
    for name, following in zip(order, [*order[1:], "no more"], strict=True):
        lines += records.get(name, []) + more.get(re.sub("[ -]", "_", name), [])
        lines.append(f"0 / END OF {name} DATA, BEGIN {following} DATA".upper() if comments else "0")
    return "\n".join([*lines, "Q", ""])


def read(folder, text, name="small.raw"):
    notes = []
    return formats.read_network(write(folder, name, text), notes), " | ".join(notes)


def voltage_error_pu(net, stored):
    pp.runpp(net, numba=False, lightsim2grid=False)
    return (net.res_bus["vm_pu"] - pd.Series(stored)).abs().max()


def assert_solved(net, notes):
    assert "not a solution" not in notes
    assert voltage_error_pu(net, {bus: vm for bus, (vm, _) in VOLTAGES.items()}) < 1e-6
    assert net.res_bus["va_degree"][list(VOLTAGES)].tolist() == pytest.approx([0, -1, -4, -7, -6], abs=1e-4)


def plain_raw(header="0,100,33,0,0,60", **records):
    """Of revision 33, with bare terminators. Keywords give the sections' records."""
    order = [name for name in SECTIONS if name != "system switching device"]
    body = (line for name in order for line in (*records.get(re.sub("[ -]", "_", name), []), "0"))
    return "\n".join([header, "title", "title", *body, "Q", ""])


def machine(bus, name="1", p_mw=0, low_mw=0, high_mw=300, on=1, q_mvar=(-200, 200), vs=1.02, ireg=0):
    return f"{bus},'{name}',{p_mw},0,{q_mvar[1]},{q_mvar[0]},{vs},{ireg},100,0,1,0,0,1,{on},100,{high_mw},{low_mw}"


def circuit(first, second, name="1", x=0.1, mva=200, on=1):
    return f"{first},{second},'{name}',{x / 10:g},{x},0.02,{mva},0,0,0,0,0,0,{on}"


def transformer(first, second, winding="1.0,0,0,100,0,0", name="1", cw=1, second_winding="1.0,0", magnetising=0):
    return [f"{first},{second},0,'{name}',{cw},1,1,0,{magnetising},2,'T',1", "0.005,0.2,100", winding, second_winding]


def study_raw(**changed):
    """Two areas, with circuits and machines whose identifiers are out of order, and a three-winding transformer."""
    places = {1: (230, 3, 1, 1), 2: (230, 2, 1, 1), 3: (230, 1, 1, 2), 4: (230, 1, 2, 2), 5: (110, 1, 2, 3)}
    places |= {6: (20, 1, 2, 3), 7: (230, 1, 2, 2)}
    records = {
        "bus": [
            f"{bus},'BUS {bus}',{kv},{kind},{area},{zone},{1 + (bus > 4)},1,0,1.1,0.9,1.1,0.9"
            for bus, (kv, kind, area, zone) in places.items()
        ],
        "load": [
            "3,'1',1,1,1,60,20",
            "4,'A',1,2,1,50,10",
            "4,'B',1,2,1,30,20",
            "4,'C',0,2,1,99,9",
            "5,'1',1,2,1,40,10",
        ],
        "generator": [
            machine(1),
            machine(2, "B", 60, high_mw=120),
            machine(2, "1", 20, high_mw=80),
            machine(2, "X", on=0),
        ],
        "branch": [
            *(circuit(1, 2), circuit(1, 3, "B", 0.2), circuit(3, 1, "1", 0.1), circuit(1, 3, "Z", on=0)),
            *(circuit(2, 3), circuit(2, 4), circuit(3, 7, x=0.05), circuit(7, 4, x=0.05)),
        ],
        "transformer": [
            *transformer(4, 5, "1.0,0,0,100,0,0,1,5,1.1,0.9,1.05,0.95,17", "T2"),
            "3,5,6,'T3',1,1,1,0,0,2,'THREE',1",
            "0.002,0.2,100,0.002,0.25,100,0.002,0.3,100",
            *["1.0,0,0,90,0,0"] * 3,
        ],
        "multi_section_line": ["3,4,'&1',1,7"],
        "switched_shunt": ["5,1,0,1,1.05,0.95,0,100,' ',5,1,5,2,10"],
    }
    return plain_raw(**records | changed)


def study_case(folder, **changed):
    """`study_raw` with costs: the machines on bus 2 are dearer than the swing."""
    case = cg.load_case(write(folder, "study.raw", study_raw(**changed)))
    return cg.load_case(case, units=case.units.assign(cost_c1=[10.0, 20.0, 30.0], cost_c2=0.02))


def con(folder, *actions, name="study.con"):
    """One contingency, C."""
    return write(folder, name, "\n".join(["CONTINGENCY C", *actions, "END", "END", ""]))


def rop(header="0", **changed):
    """For `study_raw`: a polynomial with an exponential, a piecewise linear and a piecewise quadratic curve."""
    records = {
        "dispatch": ["1,1,1,1", "2,'B',1,2", "2,1,1,3"],
        "tables": ["1,250,20,2,1,1,7", "2,500,0,1,2,1,1", "3,70,10,1,3,1,1"],
        "linear": ["1,LINEAR 1,3", "0,0", "50,1000", "120,3100"],
        "quadratic": ["1 'QUAD. 1' 100 3", "10 10", "30 12", "70 24"],
        "polynomial": ["7,POLY 7,50,8,0.01,3,0.01"],
    } | changed
    order = "voltage - - - dispatch tables - - - linear quadratic polynomial reserve flow - -"
    return "\n".join([header, *(line for name in order.split() for line in (*records.get(name, ()), "0")), "Q", ""])


# A second solved network, of three buses, which the oldest formats can hold too.
OLD_VOLTAGES = {1: (1.03, 0.0), 2: (1.0, -3.0), 3: (0.95, -8.0)}
RATIO, LINE_PU, TRANSFORMER_PU = 0.96, 0.01 + 0.1j, 0.005 + 0.2j


def loads_mva(at_second_pu=0j, at_third_pu=0j):
    """What balances buses 2 and 3, with these admittances there."""
    v = {bus: cmath.rect(vm, math.radians(va)) for bus, (vm, va) in OLD_VOLTAGES.items()}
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
        for bus, (vm, va) in OLD_VOLTAGES.items()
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
