"""Solve a system in windows. That may cost more than the optimum or fail, but all that it claims must be true."""

from dataclasses import replace
from math import inf

import numpy as np
from combinations import checks, penalties, prices, studies, verdicts
from combinations.checks import same
from combinations.features import pick
from combinations.optimum import true_optimum

import ceed_grid as cg


def drawn(seed, system):
    """A window and a look-ahead that leave at least one seam, from random numbers of their own."""
    rng, count = np.random.default_rng([seed, 1000]), len(system.hours)
    kept = pick(rng, 1, *range(1, count))
    ahead = pick(rng, count - kept - 1, *range(count - kept))
    return {"window": sum(system.hours[:kept]), "lookahead": sum(system.hours[kept : kept + ahead])}


def first_periods(system, count):
    """Without the limits that only the whole horizon has to meet."""
    units = [replace(unit, min_energy_mwh=None) for unit in system.units]
    return replace(system, units=units, hours=system.hours[:count], reserve_mw=(system.reserve_mw or [])[:count])


def faults_of_partial(system, error):
    """The windows before a failure are no answer, but their own periods must hold."""
    if (partial := error.partial) is None:
        return
    if partial.ok or partial.verified or partial.status != "not_found" or partial.lower_bound is not None:
        yield f"a partial schedule is {partial.status}"
    first, plan = first_periods(system, len(partial.periods)), studies.plan_of(system, partial)
    if not same(cost := checks.totals(first, plan)[0], partial.cost):
        yield f"wrong partial cost: {partial.cost} in place of {cost}"


def first_broken(system, result):
    """The first period in which the plan passes a hard limit of that one period, or None."""
    broken = penalties.hard(system, checks.broken_in_own_physics(system, studies.plan_of(system, result), leeway=2.0))
    ends = (getattr(place, "t", None) or str(place).rpartition("in ")[2] for _, place, _ in broken)
    periods = [place.t for _, place, _ in broken if hasattr(place, "t")] + [int(t) for t in ends if str(t).isdigit()]
    return min(periods, default=None)


def faults_of_result(system, result, least):
    yield from verdicts.faults_of_plan(system, result)
    if result.lower_bound is not None or result.status == "optimal":
        yield f"a proof from windows: {result.status}, above {result.lower_bound}"
    if result.status not in verdicts.ANSWERED:
        t = first_broken(system, result)
        if t is not None and not any(f"fails is {x.period};" in result.reason for x in result.periods[: t + 1]):
            yield f"period {result.periods[t].period} fails first, but: {result.reason}"
        return
    if result.objective < least - 0.05 and not same(result.objective, least):  # a seam forgives a rounding
        yield f"{result.status} at {result.objective}, below the optimum of {least}"
    plan = studies.plan_of(system, result)
    for t, period in enumerate(result.periods):
        yield from prices.faults_of_signs(system, period, t)
        yield from prices.faults_of_parts(system, period, t)
        yield from prices.faults_of_rents(system, plan, period, t)


def failure(system, least, certain, message):
    """Only a false proof is a fault."""
    outcome, faults = verdicts.failure(system, least, certain, message)
    return outcome, faults if certain else []


def judge(system, windows):
    """As `verdicts.judge`, with these options for the windows."""
    least = true_optimum(system).value
    try:
        case, options = studies.case_and_options(system)
        result = cg.schedule(case, **options, **windows)
    except cg.CeedError as error:
        name = type(error).__name__
        if name not in ("CapacityError", "UnmetDemand") and not any(x in str(error) for x in verdicts.CERTAIN_REFUSALS):
            raise
        outcome, faults = failure(system, least, name != "UnmetDemand", f"{name}: {error}")
        return outcome, [*faults, *faults_of_partial(system, error)]
    faults = [*faults_of_result(system, result, least), *verdicts.faults_of_validation(case, options, result)]
    if result.status in verdicts.ANSWERED:
        differs = system.physics != "ac" and least < inf and not same(result.objective, least)
        return result.status + ", not the optimum" * differs + ", verified" * result.verified, faults
    outcome, more = failure(system, least, result.status == "infeasible", result.reason)
    return outcome, faults + more
