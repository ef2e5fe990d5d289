"""Draw a system from a seed. Round numbers make ties, and limits that are only just met."""

from copy import deepcopy

import numpy as np
from combinations import criteria, features
from combinations.features import pick, whole
from combinations.systems import Line, System, Unit


def plain_system(rng, periods=None):
    physics, networked = pick(
        rng, *[("none", False)] * 5, *[("none", True)] * 3, *[("dc", True)] * 8, *[("ac", True)] * 4
    )
    units = []
    for name, size in zip(
        "ABCD"[: pick(rng, 2, 3, 3, 4, 4, 4)], rng.permutation(np.arange(50.0, 130.0, 5)), strict=False
    ):
        free = rng.random() < 0.2
        unit = Unit(name, 0.0 if free else whole(rng, 5, 0.4 * size), float(size), cost_c1=whole(rng, 10, 40))
        unit.cost_c0 = 0.0 if free else whole(rng, 0, 300)
        unit.nox_c0, unit.nox_c1 = 0.0 if free else pick(rng, 0.0, 5.0), whole(rng, 2, 20) / 10
        unit.fuel = pick(rng, "coal", "gas", None)
        units.append(unit)
    count = periods or pick(rng, 1, 2, 3, 3, 4, 4)
    hours = [pick(rng, 0.25, 0.5, 1.0, 1.0, 2.0, 3.0) for _ in range(count)] if rng.random() < 0.5 else [1.0] * count
    low, high = sum(unit.p_min_mw for unit in units), sum(unit.p_max_mw for unit in units)
    level = rng.uniform(0.12, 0.45)
    demand_mw = [whole(rng, *(low + (high - low) * (level + x) for x in (-0.12, 0.2))) for _ in hours]
    if rng.random() < 0.06:  # at an edge of the fleet's range
        demand_mw[rng.integers(count)] = max(5.0, pick(rng, low, high) + pick(rng, -3.0, -0.05, 0.0, 1.0))
    system = System(physics, units, hours, demand_mw)
    if networked:
        add_network(rng, system)
    return system


def add_network(rng, system):
    ring = [(0, 1), (1, 2), (2, 3), (3, 0)]
    pairs = pick(rng, [(0, 1), (1, 2), (0, 2)], ring, [*ring, (0, 2)])
    system.lines = [Line(ends, whole(rng, 5, 25) / 10, whole(rng, 6, 16)) for ends in pairs]
    count = min(len(pairs), 4)
    weights = np.array([*(pick(rng, 0, 1, 2) for _ in range(count - 1)), 2])
    system.load_shares = list(weights / weights.sum())
    for unit in system.units[1:]:
        unit.bus, unit.holds_voltage = int(rng.integers(count)), rng.random() < 0.85
        unit.q_mvar = pick(rng, 40.0, 90.0, 90.0)


# In the order in which they are applied, with their weights in a draw.
ANYWHERE = {features.commitment: 4, features.ramps: 2, features.previous_output: 1.5, features.availability: 2}
ANYWHERE |= {features.minimums: 1, features.reserve: 1.5, features.storage: 1.5, features.negative_prices: 1}
ANYWHERE |= {features.emission_price: 0.5, features.cap: 1, features.energy_limits: 1, features.zones: 1}
ANYWHERE |= {features.quadratic_costs: 1, features.piecewise_costs: 1}
ANYWHERE |= {criteria.group_cap: 0.7, criteria.voll: 3, criteria.soft_surplus: 1.2, criteria.soft_reserve: 1}
ON_A_NETWORK = {features.line_ratings: 1.5, features.switch_ratings: 1, features.dc_line: 1.5}
ON_A_NETWORK |= {criteria.area_cap: 0.8, criteria.interfaces: 1.5}
WITH_FLOWS = {features.branch_outages: 2, features.unit_outages: 2, criteria.every_unit: 1, criteria.bus_outages: 1.5}
WITH_FLOWS |= {criteria.soft_branch: 2.5, criteria.soft_interface: 1.5, criteria.monitor: 1.2}
WITH_FLOWS |= {criteria.emergency_voltage: 0.8}
IN_AC = {criteria.soft_voltage: 3}
FEATURES = [*ANYWHERE, *ON_A_NETWORK, *WITH_FLOWS, *IN_AC, features.hourly_rates]
WITH_RATES = 0.2  # of the systems, beside their other features, since rates meet every one of them


def draw(seed, without=None, periods=None, also=()):
    """Each feature has its own random numbers, so one can be left out to see whether it mattered."""
    rng = np.random.default_rng(seed)
    plain = plain_system(rng, periods)
    weights = ANYWHERE | (ON_A_NETWORK if plain.lines else {}) | (WITH_FLOWS if plain.physics != "none" else {})
    weights |= IN_AC if plain.physics == "ac" else {}
    chances = np.array(list(weights.values())) / sum(weights.values())
    chosen = rng.choice(list(weights), pick(rng, 1, 2, 3, 3, 4, 4, 4, 4), replace=False, p=chances)
    chosen = [*chosen, *also, *[features.hourly_rates] * (rng.random() < WITH_RATES)]
    system = deepcopy(plain)
    for i, feature in enumerate(FEATURES):
        if feature in chosen and feature.__name__ != without:
            feature(np.random.default_rng([seed, i + 1]), system, plain)
            system.features += (feature.__name__,)
    return system
