"""A small system and a plan for it, as plain data. A unit's fields are named as the columns of a units table."""

from collections import namedtuple
from dataclasses import dataclass, field
from math import inf, sqrt

import numpy as np

KV = 110.0
SET_POINT_PU = 1.02
VM_LIMITS_PU = (0.94, 1.06)
LOAD_MVAR_PER_MW = 0.2
LINK_MVAR = 60.0

# Of a limit that can have a price. A line or a switch goes by the line's index, and an outage by its name.
Place = namedtuple("Place", "element t outage", defaults=["intact"])


@dataclass
class Unit:
    name: str
    p_min_mw: float
    p_max_mw: float
    cost_c0: float = 0.0
    cost_c1: float = 0.0
    cost_c2: float = 0.0
    cost_points: list | None = None  # (MW, cost), in place of the polynomial
    nox_c0: float = 0.0
    nox_c1: float = 0.0
    fuel: str | None = None
    group: str | None = None
    zones: list = field(default_factory=list)
    ramp_up_mw: float = inf
    ramp_down_mw: float = inf
    p_prev_mw: float | None = None
    min_energy_mwh: float | None = None
    max_energy_mwh: float | None = None
    participation: float | None = None
    min_up_h: float = 0.0
    min_down_h: float = 0.0
    initial_h: float | None = None
    must_run: bool = False
    cost_start: list = field(default_factory=list)  # (hours off, amount)
    nox_start: list = field(default_factory=list)
    cost_stop: float = 0.0
    start_mw: float | None = None
    stop_mw: float | None = None
    available: list | None = None  # by period
    minimum: list | None = None
    cost_rates: list | None = None  # by period, with None where its own curve holds
    nox_rates: list | None = None
    bus: int = 0
    holds_voltage: bool = True
    q_mvar: float = 90.0  # either way, if it holds a voltage


@dataclass
class Line:
    ends: tuple
    r_ohm: float
    x_ohm: float
    rating_mw: float = 2000.0  # at 1 pu
    switch_mw: float = inf  # of a switch at its first end


@dataclass
class Store:
    bus: int
    p_max_mw: float
    energy_mwh: float
    initial_mwh: float | str  # or "cyclic", with no final charge
    final_mwh: float | None
    efficiency: float
    charge_efficiency: float | None = None
    loss_per_h: float = 0.0
    min_mwh: float = 0.0
    gives_reserve: bool = False


@dataclass
class Link:
    """A DC line."""

    ends: tuple
    set_point_mw: float
    max_mw: float
    loss_percent: float
    loss_mw: float


@dataclass
class Outage:
    name: str
    line: int | None = None
    unit: int | None = None
    bus: int | None = None


@dataclass
class Interface:
    name: str
    ends: list = field(default_factory=list)  # (a line's index or None for the link, 0 or 1 for the end measured)
    area: int | None = None  # in place of the ends
    min_mw: float | None = None
    max_mw: float | None = None
    emergency_min_mw: float | None = None
    emergency_max_mw: float | None = None


@dataclass
class System:
    physics: str
    units: list
    hours: list
    demand_mw: list
    lines: list = field(default_factory=list)  # none without a network
    load_shares: list = field(default_factory=lambda: [1.0])  # by bus
    features: tuple = ()
    commit: bool = False
    reserve_mw: list | None = None
    reserve_minutes: float | None = None
    nox_cap: float | None = None
    nox_price: float = 0.0
    store: Store | None = None
    link: Link | None = None
    outages: list = field(default_factory=list)
    corrective_mw: float | None = None
    emergency_rating: float | None = None
    vm_limits_pu: tuple = VM_LIMITS_PU
    emergency_voltage: tuple | None = None
    monitor: list | None = None
    areas: list | None = None  # by bus
    interfaces: list = field(default_factory=list)
    scoped_caps: dict = field(default_factory=dict)  # on NOx, by "area:1" or "group:g"
    voll: float | None = None
    soft: dict = field(default_factory=dict)

    @property
    def periods(self):
        return range(len(self.hours))

    @property
    def buses(self):
        return range(len(self.load_shares))


@dataclass
class Plan:
    on: np.ndarray  # by unit and period
    p_mw: np.ndarray
    stored_mw: np.ndarray  # drawn, by period
    sent_mw: np.ndarray
    vm_pu: np.ndarray  # set-points, by bus and period
    shed_mw: np.ndarray  # by bus and period
    dumped_mw: np.ndarray
    moves: dict = field(default_factory=dict)  # (outage, unit, period): MW


def in_ka(mw):
    return mw / (sqrt(3) * KV)
