"""The elements of a RAW file as MATPOWER's buses, branches and generators."""

import cmath
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceed_grid.model.errors import InputError
from ceed_grid.readers.networks.psse.library import Element, Elements
from ceed_grid.readers.networks.psse.text import RawFile, Record
from ceed_grid.readers.networks.psse.windings import Corrections, ratio_pu

LOAD_BUS, GENERATOR_BUS, SWING_BUS, ISOLATED = 1, 2, 3, 4
ZERO_IMPEDANCE_PU = 1e-4  # PSS/E solves the ends of a line with no more reactance, and no resistance, as one bus
TIE_PU = 1e-5  # the reactance that stands for none
STAR_LIMITS_PU = (0.1, 1.9)  # a star point is no real bus, so its voltage must not limit anything
_STAND_IN = re.compile(r"9900|10000|9999+")
WINDING_OUT = {2: 2, 3: 3, 4: 1}  # by a three-winding transformer's STAT


@dataclass
class Bus:
    name: str
    kind: int
    kv: float
    area: int
    zone: int
    vm_pu: float
    va_degree: float
    limits_pu: tuple[float, float]
    emergency_limits_pu: tuple[float, float]
    is_star: bool = False
    load_mva: complex = 0j
    shunt_mva: complex = 0j  # an admittance, at 1 pu


@dataclass
class Branch:
    record: Record
    from_bus: int
    to_bus: int
    z_pu: complex
    ratings_mva: list[float]
    is_on: bool
    b_pu: float = 0.0
    ratio: float = 1.0
    shift_degree: float = 0.0
    winding: int = 0  # of a transformer: the one at the from end
    magnetising_pu: complex = 0j  # which `Bus.shunt_mva` of the from end includes

    @property
    def is_tie(self) -> bool:
        return self.z_pu == 1j * TIE_PU


@dataclass
class Machine:
    record: Record
    name: str
    bus: int
    output_mva: complex
    p_limits_mw: tuple[float, float]
    q_limits_mvar: tuple[float, float]
    is_on: bool


class Grid:
    def __init__(self, raw: RawFile, elements: Elements) -> None:
        self.base_mva = raw.base_mva
        self.buses = {bus["id"]: _bus(record) for record, bus in elements.buses}
        self.base_kv = {number: bus.kv for number, bus in self.buses.items()}
        self.branches: list[Branch] = []
        self._corrections = Corrections(raw)
        self.machines = [self._machine(record) for record, _ in elements.generators]
        self.loads = [
            (record, _load_mva(record, load, self.buses[load["bus"]].vm_pu))
            for record, load in elements.loads
            if record.is_on
        ]
        for record, mva in self.loads:
            self.buses[record.buses[0]].load_mva += mva
        for record, shunt in elements.shunts:
            self.buses[shunt["bus"]].shunt_mva += record.is_on * complex(shunt["g"], shunt["b"])
        for record, line in elements.lines:
            self._add_line(record, complex(line["r"], line["x"]))
        for record in raw.sections["system switching device"]:
            self._add_line(record, 1j * record.number("x", 1e-4))
        for record, transformer in elements.two_windings:
            self._add_two_winding(record, transformer)
        for star, (record, transformer) in enumerate(elements.three_windings, max(self.buses) + 1):
            self._add_three_winding(record, transformer, star)

    @property
    def has_angles(self) -> bool:
        """False for a flat start."""
        return any(bus.va_degree for bus in self.buses.values() if not bus.is_star)

    def fields(self, is_solved: bool) -> dict[str, Any]:
        """The MATPOWER case."""
        return {
            "baseMVA": self.base_mva,
            "bus": [_bus_row(number, bus) for number, bus in self.buses.items()],
            "gen": [self._machine_row(machine, is_solved) for machine in self.machines],
            "branch": [_branch_row(branch) for branch in self.branches],
            "bus_name": [[bus.name] for bus in self.buses.values()],
            "gen_name": [[machine.name] for machine in self.machines],
        }

    def _machine(self, record: Record) -> Machine:
        bus, p_mw = record.whole("i"), record.number("pg")
        q_limits = _limits(record, "qb", "qt")
        if record.whole("wmod") in (2, 3):  # a power factor sets a range of Q, or Q itself
            factor = record.number("wpf", 1.0)
            if not 0 < abs(factor) <= 1:
                raise InputError(f"{record.where}: the power factor WPF must lie between -1 and 1, and not be 0")
            q_mvar = p_mw * math.tan(math.acos(factor))
            q_limits = (-abs(q_mvar), abs(q_mvar)) if record.whole("wmod") == 2 else (q_mvar, q_mvar)
        return Machine(
            record,
            name=f"G{bus}_{record.text('id', '1')}",
            bus=bus,
            output_mva=complex(p_mw, record.number("qg")),
            p_limits_mw=_limits(record, "pb", "pt"),
            q_limits_mvar=q_limits,
            is_on=record.is_on and self.buses[bus].kind in (GENERATOR_BUS, SWING_BUS),
        )

    def _machine_row(self, machine: Machine, is_solved: bool) -> list[float]:
        # VS is not the terminal's voltage at a Q limit, or where it is meant for another bus.
        is_local = machine.record.whole("ireg") in (0, machine.bus)
        vm_pu = machine.record.number("vs", 1.0) if is_local and not is_solved else self.buses[machine.bus].vm_pu
        (p_min, p_max), (q_min, q_max), output = machine.p_limits_mw, machine.q_limits_mvar, machine.output_mva
        base_mva = machine.record.number("mbase", self.base_mva)
        return [machine.bus, output.real, output.imag, q_max, q_min, vm_pu, base_mva, int(machine.is_on), p_max, p_min]

    def _add(self, branch: Branch, from_shunt_pu: complex = 0j, to_shunt_pu: complex = 0j) -> None:
        """A MATPOWER branch has no shunts of its own at its ends, so they go to the buses."""
        if not branch.ratio > 0 or min(branch.ratings_mva) < 0:
            raise InputError(f"{branch.record.where}: a winding's ratio must be positive, and no rating negative")
        ends = self.buses[branch.from_bus], self.buses[branch.to_bus]
        branch.is_on &= all(bus.kind != ISOLATED for bus in ends)
        branch.ratings_mva = [0.0 if _is_stand_in(mva) else mva for mva in branch.ratings_mva]
        if abs(branch.z_pu) < TIE_PU:
            branch.z_pu = 1j * TIE_PU
        for bus, shunt_pu in zip(ends, (from_shunt_pu, to_shunt_pu), strict=True):
            bus.shunt_mva += branch.is_on * shunt_pu * self.base_mva
        self.branches.append(branch)

    def _add_line(self, record: Record, z_pu: complex) -> None:
        from_bus, to_bus = record.buses
        ratio, shift_degree = record.number("windv1"), record.number("ang1")  # only in the oldest format
        if not z_pu.real and abs(z_pu) <= ZERO_IMPEDANCE_PU and not ratio:
            z_pu = 0j
        ratings_mva = [record.number(f"rate{k}") for k in (1, 2, 3)]
        shunts_pu = (complex(record.number(f"g{end}"), record.number(f"b{end}")) for end in "ij")
        branch = Branch(record, from_bus, to_bus, z_pu, ratings_mva, record.is_on, record.number("b"))
        branch.ratio, branch.shift_degree, branch.winding = ratio or 1.0, shift_degree, int(bool(ratio))
        self._add(branch, *shunts_pu)

    def _add_two_winding(self, record: Record, transformer: Element) -> None:
        factor = self._corrections.factor(record, 1, ratio_pu(record, 1, self.base_kv), transformer["shift"])
        z_pu = complex(transformer["r"], transformer["x"]) * factor
        branch = Branch(record, transformer["from"], transformer["to"], z_pu, _ratings_mva(transformer), record.is_on)
        branch.ratio, branch.shift_degree = transformer["tap"] or 1.0, transformer["shift"]
        # powerio puts the magnetising admittance behind the tap.
        charging = transformer.get("charging") or {"g_fr": 0.0, "b_fr": 0.0}
        branch.winding, branch.magnetising_pu = 1, complex(charging["g_fr"], charging["b_fr"]) / branch.ratio**2
        self._add(branch, branch.magnetising_pu)

    def _add_three_winding(self, record: Record, transformer: Element, star: int) -> None:
        windings = transformer["windings"]
        # ZCOD 1 corrects the impedances between pairs of buses, by the ratio and angle between their windings.
        corrects_pairs = record.whole("zcod") == 1
        settings = [(winding["tap"], winding["shift"]) for winding in windings]
        if corrects_pairs:
            pairs = [(settings[near], settings[far]) for near, far in ((0, 1), (1, 2), (0, 2))]
            settings = [(near[0] / far[0], near[1] - far[1]) for near, far in pairs]
        factors = np.array([self._corrections.factor(record, k, *setting) for k, setting in enumerate(settings, 1)])
        z12, z23, z31 = np.array([complex(z["r"], z["x"]) for z in transformer["z"]]) * factors**corrects_pairs
        legs_pu = np.array([z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12]) / 2 * factors ** (not corrects_pairs)

        first = self.buses[windings[0]["bus"]]
        name = f"star {record.label} {record.text('id', '1')}"
        self.buses[star] = Bus(
            name, LOAD_BUS, first.kv, first.area, first.zone, 1.0, 0.0, STAR_LIMITS_PU, STAR_LIMITS_PU, is_star=True
        )
        for k, (winding, z_pu) in enumerate(zip(windings, legs_pu, strict=True), 1):
            is_on = record.is_on and WINDING_OUT.get(record.whole("stat", 1)) != k
            branch = Branch(record, winding["bus"], star, complex(z_pu), _ratings_mva(winding), is_on)
            branch.ratio, branch.shift_degree, branch.winding = winding["tap"], winding["shift"], k
            self._add(branch, complex(transformer["mag_g"], transformer["mag_b"]) if k == 1 else 0j)
        if legs := [leg for leg in self.branches[-3:] if leg.is_on]:
            self._settle_star(self.buses[star], legs)
        else:
            self.buses[star].kind = ISOLATED

    def _settle_star(self, star: Bus, legs: list[Branch]) -> None:
        """The stored star voltage is often a default, so it is worked out from the terminals'."""
        current = sum(voltage_pu(self.buses[leg.from_bus]) / tap(leg) / leg.z_pu for leg in legs)
        if admittance := sum(1 / leg.z_pu for leg in legs):
            star.vm_pu, star.va_degree = abs(current / admittance), math.degrees(cmath.phase(current / admittance))


def voltage_pu(bus: Bus) -> complex:
    return cmath.rect(bus.vm_pu, math.radians(bus.va_degree))


def tap(branch: Branch) -> complex:
    return cmath.rect(branch.ratio, math.radians(branch.shift_degree))


def _bus(record: Record) -> Bus:
    limits_pu = record.number("nvlo", 0.9), record.number("nvhi", 1.1)
    return Bus(
        name=record.text("name", record.label),
        kind=record.whole("ide", LOAD_BUS),
        kv=record.number("baskv"),
        area=record.whole("area", 1),
        zone=record.whole("zone", 1),
        vm_pu=record.number("vm") or 1.0,
        va_degree=record.number("va"),
        limits_pu=limits_pu,
        emergency_limits_pu=(record.number("evlo", limits_pu[0]), record.number("evhi", limits_pu[1])),
    )


def _load_mva(record: Record, load: Element, vm_pu: float) -> complex:
    """What the load takes at its stored voltage. powerio gives it at 1 pu, and a negative YQ is inductive."""
    current_mva = complex(record.number("ip"), record.number("iq"))
    admittance_mva = complex(record.number("yp"), -record.number("yq"))
    return complex(load["p"], load["q"]) + current_mva * (vm_pu - 1) + admittance_mva * (vm_pu**2 - 1)


def _is_stand_in(value: float) -> bool:
    return bool(_STAND_IN.fullmatch(str(int(abs(value)))))


def _limits(record: Record, lower: str, upper: str) -> tuple[float, float]:
    """Read from the record, because powerio takes an omitted limit for 0, and PSS/E for none."""
    low, high = record.number(lower, -9999), record.number(upper, 9999)
    return (-math.inf if low < 0 and _is_stand_in(low) else low, math.inf if high > 0 and _is_stand_in(high) else high)


def _ratings_mva(element: Element) -> list[float]:
    return [element[f"rate_{letter}"] for letter in "abc"]


def _bus_row(number: int, bus: Bus) -> list[float]:
    powers = [bus.load_mva.real, bus.load_mva.imag, bus.shunt_mva.real, bus.shunt_mva.imag]
    low_pu, high_pu = bus.limits_pu
    return [number, bus.kind, *powers, bus.area, bus.vm_pu, bus.va_degree, bus.kv, bus.zone, high_pu, low_pu]


def _branch_row(branch: Branch) -> list[float]:
    series = [branch.from_bus, branch.to_bus, branch.z_pu.real, branch.z_pu.imag, branch.b_pu]
    return [*series, *branch.ratings_mva, branch.ratio, branch.shift_degree, int(branch.is_on), -360, 360]
