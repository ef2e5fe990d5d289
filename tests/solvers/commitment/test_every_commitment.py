"""The commitment against trying every one, each dispatched by a plain linear program."""

import os
from itertools import groupby, product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import ceed_grid as cg


def random_system(seed):
    rng = np.random.default_rng(seed)
    count, periods = rng.integers(2, 5), rng.integers(3, 6)
    low = rng.integers(10, 40, count).astype(float)
    units = pd.DataFrame({"name": list("ABCD"[:count]), "p_min_mw": low, "p_max_mw": low + rng.integers(20, 90, count)})
    units[["cost_c0", "cost_c1", "hot", "colder"]] = rng.uniform([0, 10, 0, -50], [300, 30, 400, 500], (count, 4))
    units["cold"] = (units["hot"] + units.pop("colder")).clip(lower=0)
    units[["min_up_h", "min_down_h"]] = rng.integers(1, 4, (count, 2))
    units["initial_h"] = rng.choice([-4, -2, -1, 1, 2, 5, np.nan], count)
    units["must_run"] = (rng.random(count) < 0.1) & ~(units["initial_h"] < 0)
    units[["ramp_up_mw", "ramp_down_mw"]] = rng.choice([25.0, 50.0, 200.0], (count, 2))
    units[["start_mw", "stop_mw"]] = low[:, None] + rng.choice([5.0, 30.0, 100.0], (count, 2))
    demand_mw = units["p_max_mw"].sum() * (rng.uniform(0.35, 0.6) + rng.uniform(-0.17, 0.17, periods))
    return units, pd.DataFrame(
        {"hour": range(periods), "demand_mw": demand_mw, "reserve_mw": demand_mw * 0.1 * (seed % 2)}
    )


def starts_cost(unit, on):
    """None if the unit may not run like this."""
    before = [unit.initial_h > 0] * int(abs(unit.initial_h)) if np.isfinite(unit.initial_h) else [on[0]] * 99
    ended = [(state, len(list(run))) for state, run in groupby([*before, *on])][:-1]
    if any(hours < (unit.min_up_h if state else unit.min_down_h) for state, hours in ended):
        return None
    if unit.must_run and not all(on):
        return None
    return sum(unit.cold if hours >= 3 else unit.hot for state, hours in ended if not state)


def running_cost(units, profile, on):
    """Variables are the outputs and then the reserves, each by unit and period."""
    p, r = np.eye(2 * on.size).reshape(2, *on.shape, -1)
    rows = [(-r[:, t].sum(axis=0), -needed) for t, needed in enumerate(profile["reserve_mw"])]
    for (k, unit), t in product(enumerate(units.itertuples()), range(len(profile))):
        rows += [(p[k, t] + r[k, t], unit.p_max_mw * on[k, t]), (-p[k, t], -unit.p_min_mw * on[k, t])]
        rows.append((r[k, t], unit.ramp_up_mw))
        if on[k, t] and (not on[k, t - 1] if t else unit.initial_h < 0):
            rows.append((p[k, t] + r[k, t], unit.start_mw))
        elif t and on[k, t]:
            rows += [(p[k, t] + r[k, t] - p[k, t - 1], unit.ramp_up_mw), (p[k, t - 1] - p[k, t], unit.ramp_down_mw)]
        elif t and on[k, t - 1]:
            rows.append((p[k, t - 1] + r[k, t - 1], unit.stop_mw))
    slopes = np.tensordot(units["cost_c1"], p.sum(axis=1), 1)
    found = linprog(slopes, *zip(*rows, strict=True), p.sum(axis=0), profile["demand_mw"])
    return found.fun + units["cost_c0"] @ on.sum(axis=1) if found.success else np.inf


def least_cost(units, profile):
    patterns = list(product([False, True], repeat=len(profile)))
    allowed = [[(on, x) for on in patterns if (x := starts_cost(unit, on)) is not None] for unit in units.itertuples()]
    low, high, c0, c1 = units[["p_min_mw", "p_max_mw", "cost_c0", "cost_c1"]].to_numpy().T
    demand_mw, candidates, best = profile["demand_mw"].to_numpy(), [], np.inf
    for choice in product(*allowed):
        on, starts = np.array([on for on, _ in choice]), sum(x for _, x in choice)
        if (low @ on <= demand_mw).all() and (high @ on >= demand_mw).all():
            at_least = starts + ((c0 + c1 * low) @ on).sum() + c1.min() * (demand_mw - low @ on).sum()
            candidates.append((at_least, starts, on))
    for at_least, starts, on in sorted(candidates, key=lambda item: item[0]):
        if at_least < best:
            best = min(best, starts + running_cost(units, profile, on))
    return best


@pytest.mark.sampled(every=8)
@pytest.mark.parametrize("seed", range(int(os.environ.get("CEED_RANDOM_CASES", 24))))
def test_the_result_equals_that_of_trying_every_commitment(seed):
    units, profile = random_system(seed)
    expected = least_cost(units, profile)
    tiers = [f"0:{hot!r};3:{cold!r}" for hot, cold in zip(units["hot"], units["cold"], strict=True)]
    table = units.drop(columns=["hot", "cold"]).assign(cost_start=tiers)
    if np.isinf(expected):
        with pytest.raises(cg.CeedError, match="period"):
            cg.schedule(table, profile, commit=True)
        return
    day = cg.schedule(table, profile, commit=True)
    assert day.status == "optimal"
    assert day.cost == pytest.approx(expected, rel=1e-5)
    assert day.lower_bound <= expected * (1 + 1e-9)
