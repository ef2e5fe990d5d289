"""Hold what a result says gave way against the limits that its plan passes."""

from collections import Counter
from math import isclose

import pandas as pd
from combinations import checks, penalties, studies
from combinations.checks import same


def priced_rows(system, result):
    for t, period in enumerate(studies.periods_of(result)):
        for row in period.violations.to_dict("records"):
            if not pd.isna(row.get("penalty")):
                yield studies.limit_of(system, row, t), row


def faults_of_status(system, result, passed):
    if result.status != "relaxed":
        return
    if result.ok or result.verified:
        yield "relaxed, but ok or verified"
    # The numbers are round, so a few tolerances are what a solver left over, and not something that had to give.
    if not penalties.amounts(system, checks.broken(passed, leeway=10.0)):
        yield f"relaxed, but nothing gave way: {result.reason}"


def faults_of_rows(system, result, passed):
    """A limit that is passed by no more than about its tolerance may be listed or not."""
    may, must = penalties.amounts(system, passed), penalties.amounts(system, checks.broken(passed, leeway=1.5))
    listed, charged = {}, Counter()
    for (kind, place), row in priced_rows(system, result):
        if not isclose(row["amount"], may.get((kind, place), -1.0), rel_tol=1e-5, abs_tol=checks.tolerance(kind)):
            yield f"wrong amount: {kind} at {place}, {row['amount']} in place of {may.get((kind, place))}"
        else:
            listed[kind, place] = may[kind, place]
        charged[kind, place.element, place.t] += row["penalty"]
    due = penalties.per_hour(system, must | listed)
    for key in {*due, *charged}:
        if not same(charged[key], due.get(key, 0.0)):
            yield f"wrong charge: {key}, {charged[key]} in place of {due.get(key)}"
    if not same(result.penalty or 0.0, penalty := penalties.total(system, must | listed)):
        yield f"wrong penalty: {result.penalty} in place of {penalty}"


def faults_of_energy(system, result, plan):
    for name, mw in ("unserved", plan.shed_mw.sum(axis=0)), ("surplus", plan.dumped_mw.sum(axis=0)):
        reported = [getattr(period, f"{name}_mw") or 0.0 for period in studies.periods_of(result)]
        if not all(map(same, reported, mw)):
            yield f"wrong {name}_mw: {reported} in place of {mw}"
        if hasattr(result, "periods") and not same(mwh := getattr(result, f"{name}_mwh") or 0.0, mw @ system.hours):
            yield f"wrong {name}_mwh: {mwh} in place of {mw @ system.hours}"
    for t, period in enumerate(studies.periods_of(result)):
        if plan.shed_mw[:, t].any() and not same(period.demand_mw, system.demand_mw[t]):
            yield f"wrong demand_mw: {period.demand_mw} in place of {system.demand_mw[t]}"


def faults_of_security(system, result, passed):
    may, must = (
        {place.outage for _, place in penalties.amounts(system, checks.broken(passed, leeway))} - {"intact"}
        for leeway in (0.5, 1.5)
    )
    relaxed = {row["outage"] for row in result.security.get("relaxed", ())}
    if not must <= relaxed <= may:
        yield f"wrong relaxed outages: {relaxed} in place of {must}"
    if result.security["secured"] != len(system.outages) - len(relaxed):
        yield f"wrong count secured: {result.security['secured']} of {len(system.outages)}, with {relaxed} relaxed"


def faults(system, result, plan, passed):
    """`passed` holds the limits that the plan passes by any amount, in the study's own physics."""
    yield from faults_of_status(system, result, passed)
    yield from faults_of_rows(system, result, passed)
    yield from faults_of_energy(system, result, plan)
    if system.outages and result.security:
        yield from faults_of_security(system, result, passed)
