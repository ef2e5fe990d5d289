"""Hold a result's prices against the manual's sums, and against slopes of the judge's own optimum."""

from itertools import pairwise
from math import isclose

import numpy as np
import pandas as pd
from combinations import checks, flows, studies
from combinations.checks import same
from combinations.optimum import best_dispatch
from combinations.systems import Place

PARTS = ["energy_price", "loss_price", "congestion_price"]
STEP = 0.01
MOST_SLOPES = 2  # of limits, and as many of buses: each takes two dispatches


def bus_prices(system, period):
    """NaN where blank."""
    prices = period.buses.get("marginal_price") if system.physics != "none" else period.marginal_price
    return np.broadcast_to(np.array(prices, dtype=float), len(system.buses))


def faults_of_signs(system, period, t):
    for table in (period.binding, period.branches, period.interfaces):
        if "price" in table and (table["price"].astype(float) < 0).any():
            yield f"negative price in {t}: {table['price'].min()}"
    for bus, price in enumerate(bus_prices(system, period)):
        if system.voll is not None and system.load_shares[bus] and price > system.voll and not same(price, system.voll):
            yield f"price above voll at {bus} in {t}: {price}"


def faults_of_parts(system, period, t):
    prices = bus_prices(system, period)
    if system.physics == "none" or np.isnan(prices).any():
        return
    energy, loss, congestion = period.buses[PARTS].to_numpy(dtype=float).T
    if not all(map(same, energy + loss + congestion, prices)):
        yield f"parts do not add up in {t}: {energy + loss + congestion} in place of {prices}"
    (reference,) = period.price_reference
    if not all(same(x, prices[int(reference)]) for x in energy) or (system.physics == "dc" and abs(loss).max() > 1e-9):
        yield f"wrong parts in {t}: energy {energy} and loss {loss} of {prices}"


def rents_are_exact(system, plan, period, t):
    """The manual's exceptions."""
    of_units = [outage.name for outage in system.outages if flows.lost_units(system, outage)]
    loads = [flows.load_mw(system, bus, t) for bus in system.buses]
    emptied = any(load and same(load, shed) for load, shed in zip(loads, plan.shed_mw[:, t], strict=True))
    after = period.binding["outage"].dropna()
    is_moved = after.isin(of_units).any() or (system.corrective_mw and len(after))
    return not emptied and not is_moved and not (system.link and (period.binding["kind"] == "interface").any())


def faults_of_rents(system, plan, period, t):
    """A store and a dump pay as loads do."""
    paid = -bus_prices(system, period) @ checks.injections(system, plan, t)
    if system.physics == "dc" and not np.isnan(paid) and rents_are_exact(system, plan, period, t):
        rents = sum(table["congestion_rent"].sum() for table in (period.branches, period.interfaces) if len(table))
        if not isclose(rents, paid, rel_tol=1e-4, abs_tol=0.05):
            yield f"rents do not add up in {t}: {rents} in place of {paid}"


def is_convex(system):
    """Once the running units are chosen."""
    for unit in system.units:
        slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(unit.cost_points or ())]
        if unit.zones or slopes != sorted(slopes):
            return False
    return True


def claimed_slopes(system, result):
    """A few limits and buses, each with the change in the objective for a nudge of 1."""
    limits, loads = [], []
    for t, period in enumerate(studies.periods_of(result)):
        for row in period.binding.to_dict("records"):
            if row["price_is"] == "exact" and row["kind"] in ("branch", "switch", "interface", "reserve"):
                limits.append((studies.limit_of(system, row, t), -row["price"] * system.hours[t]))
        for bus, price in enumerate(bus_prices(system, period)):
            if not np.isnan(price) and (system.physics == "dc" or system.load_shares[bus]):
                loads.append((("load", Place(bus, t)), price * system.hours[t]))
    for name, price in (result.abatement or {}).items():
        if not pd.isna(price):
            limits.append((("cap", name.partition("@")[2] or None), -price))
    rng = np.random.default_rng(0)
    return [claims[i] for claims in (limits, loads) for i in rng.permutation(len(claims))[:MOST_SLOPES]]


def faults_of_slopes(system, result, plan):
    """A price that is given as unique must be the slope on both sides."""
    if system.physics == "ac" or not is_convex(system) or not (claims := claimed_slopes(system, result)):
        return
    middle = best_dispatch(system, plan.on).value
    for key, claim in claims if same(middle, result.objective) else ():
        slopes = [(best_dispatch(system, plan.on, nudges={key: x}).value - middle) / x for x in (-STEP, STEP)]
        if not all(isclose(claim, slope, rel_tol=0.01, abs_tol=0.05) for slope in slopes):
            yield f"wrong price: {key}, {claim} where the slopes are {slopes}"


def faults(system, result):
    plan = studies.plan_of(system, result)
    if (result.binding["price"].astype(float) < 0).any() or any(
        (x or 0) < 0 for x in (result.abatement or {}).values()
    ):
        yield "negative price of a limit"
    for t, period in enumerate(studies.periods_of(result)):
        yield from faults_of_signs(system, period, t)
        yield from faults_of_parts(system, period, t)
        yield from faults_of_rents(system, plan, period, t)
    yield from faults_of_slopes(system, result, plan)
