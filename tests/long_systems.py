"""Seeded small systems for schedules in windows, and plain loops that check them."""

from itertools import groupby, pairwise

import numpy as np
import pandas as pd

HOURS = 12


def drawn(seed, hours=HOURS):
    """Three units that are slow to start and to move, and a dear one that can always follow."""
    rng = np.random.default_rng(seed)
    units = pd.DataFrame({"name": list("ABCD"), "p_min_mw": [30, 20, 10, 0], "p_max_mw": [100, 70, 50, 250]})
    ramps_mw = [*rng.integers(20, 45, 3), None]
    units = units.assign(cost_c0=[*rng.uniform(50, 200, 3), 0], cost_c1=[10, 18, 27, 90], co2_c1=[1, 0.6, 0.4, 0.1])
    units = units.assign(ramp_up_mw=ramps_mw, ramp_down_mw=ramps_mw, initial_h=[5, -1, -4, None])
    units = units.assign(min_up_h=[*rng.integers(2, 5, 3), 0], min_down_h=[*rng.integers(2, 5, 3), 0])
    units = units.assign(cost_start=["0:200;4:500", 150, 60, 0], p_prev_mw=[60, 0, 0, None])
    demand_mw = 135 + 55 * np.sin(np.arange(hours) * rng.uniform(0.5, 1)) + rng.uniform(-10, 10, hours)
    store = {"name": "S", "p_max_mw": 15, "energy_mwh": 40, "initial_mwh": 20, "efficiency": 0.81}
    return {"case": units, "profile": demand_mw.round(1).tolist(), "storage": [store], "commit": True}


def by_unit(run, column):
    return pd.DataFrame([period.units.set_index("name")[column] for period in run.periods]).reset_index(drop=True)


def faults(run, system):
    """Of the balance, the ramps, the up and down times and the charge, over all its periods as one."""
    p_mw, is_on, found = by_unit(run, "p_mw"), by_unit(run, "on"), []
    for unit in system["case"].head(3).itertuples():
        outputs, states = [unit.p_prev_mw, *p_mw[unit.name]], [unit.initial_h > 0] * int(abs(unit.initial_h))
        states += is_on[unit.name].tolist()
        for state, length in [(state, len(list(same))) for state, same in groupby(states)][:-1]:
            found += [f"time of {unit.name}"] * (length < (unit.min_up_h if state else unit.min_down_h))
        for before, now in pairwise(outputs):
            most_mw = unit.ramp_up_mw if before and now else max(unit.ramp_up_mw, unit.p_min_mw)
            found += [f"ramp of {unit.name}"] * (abs(now - before) > most_mw + 1e-4)
    charge_mwh = 20.0
    for given_mw in np.array(system["profile"]) - p_mw.sum(axis="columns"):
        charge_mwh -= given_mw / 0.9 if given_mw > 0 else given_mw * 0.9
        found += ["store"] * (abs(given_mw) > 15 + 1e-4 or not -1e-3 < charge_mwh < 40 + 1e-3)
    return found + ["final charge"] * (abs(charge_mwh - 20) > 1e-3)
