"""Hold each claim of ceed_grid about a system against the checks and the true optimum."""

from math import inf

from combinations import checks, penalties, prices, relaxations, studies
from combinations.checks import same
from combinations.optimum import true_optimum
from combinations.witnesses import ac_witness

import ceed_grid as cg

CERTAIN_REFUSALS = ("energy", "no allowed output", "needs a slack")
ANSWERED = ("optimal", "feasible", "relaxed")


def faults_of_plan(system, result):
    plan = studies.plan_of(system, result)
    if result.status in ANSWERED:
        passed = checks.broken_in_own_physics(system, plan, leeway=0.0)
        broken = checks.broken(passed, leeway=1.01)
        if broken := penalties.hard(system, broken) if result.status == "relaxed" else broken:
            yield f"{result.status}, but breaks {broken}"
        yield from relaxations.faults(system, result, plan, passed)
        cost, nox = checks.totals(system, plan)
        found = (cost, nox, cost + system.nox_price * nox + (result.penalty or 0.0))
        reported = (result.cost, result.emissions["nox"], result.objective)
        if not all(map(same, found, reported)):
            yield f"wrong totals: {reported} in place of {found}"
        doubted = system.lines and not result.verified and result.status != "relaxed"
        if doubted and not checks.broken_in_ac(system, plan, leeway=0.5):
            yield f"holds in AC, but is not verified: {result.reason}"
    if result.verified and (broken := checks.broken_in_ac(system, plan) if system.lines else "no network"):
        yield f"verified, but breaks {broken}"


def is_exact(system):
    """Whether the manual has the product solve the problem itself, though it may claim no proof."""
    by_slack = system.corrective_mw or any(unit.participation == 0 for unit in system.units)
    return system.physics != "ac" and not (system.commit and by_slack)


def faults_of_bounds(system, result, least):
    """In AC, `least` is that of a relaxation."""
    if result.unchecked and (result.lower_bound is not None or result.status in ("optimal", "infeasible")):
        yield f"a proof beside {result.unchecked}"
    if system.physics == "ac" and (result.lower_bound is not None or result.status == "optimal"):
        yield "a bound in AC"
    if result.lower_bound is not None and result.lower_bound > least + 1e-7 * abs(least) + 1e-4:
        yield f"false bound: {result.lower_bound} above {least}"
    if result.status == "optimal" and not same(result.objective, least):
        yield f"false optimum: {result.objective} in place of {least}"
    if result.status in ("feasible", "relaxed") and result.objective < least - 0.05:
        yield f"{result.status} at {result.objective}, below the optimum of {least}"
    unproved = result.status == "relaxed" or (result.status == "feasible" and system.monitor)
    if unproved and is_exact(system) and not same(result.objective, least):
        yield f"missed optimum: {result.objective} in place of {least}"
    if system.monitor and "branch" not in system.monitor and "branch" not in str(result.unchecked):
        yield "the branches are not monitored, and not unchecked"


def faults_of_validation(case, options, result):
    again = cg.validate(case, result, **options)
    if (again.ok, again.verified) != (result.ok, result.verified) or not same(again.cost, result.cost):
        verdicts = [(x.ok, x.verified, x.cost, x.reason) for x in (result, again)]
        yield f"validate differs: {verdicts}"
    if result.status == "relaxed" and (again.status != "relaxed" or not same(again.penalty, result.penalty)):
        yield f"validate differs: {again.status} at {again.penalty}, not relaxed at {result.penalty}: {again.reason}"


def failure(system, least, certain, message):
    """The outcome and the faults of a study that gave no feasible plan."""
    outcome = "proved infeasible" if certain else "not found"
    if least == inf:
        return f"{outcome}, and none exists", []
    if system.physics == "ac" and ac_witness(system) is None:
        return f"{outcome}, undecided", []
    return f"{outcome}, but one exists", [f"{'false proof' if certain else 'missed'}: {message}"]


def judge(system):
    """The outcome, and what is wrong with it. An error that speaks of no infeasibility is raised."""
    least = true_optimum(system).value
    try:
        case, options = studies.case_and_options(system)
        result = studies.study(case, options)
    except cg.CeedError as error:
        name = type(error).__name__
        if name not in ("CapacityError", "UnmetDemand") and not any(x in str(error) for x in CERTAIN_REFUSALS):
            raise
        return failure(system, least, name != "UnmetDemand", f"{name}: {error}")
    faults = [*faults_of_plan(system, result), *faults_of_bounds(system, result, least)]
    faults += faults_of_validation(case, options, result)
    if result.status in ANSWERED:
        faults += prices.faults(system, result)
        differs = system.physics != "ac" and not same(result.objective, least)
        return result.status + ", not the optimum" * differs + ", verified" * result.verified, faults
    outcome, more = failure(system, least, result.status == "infeasible", result.reason)
    return outcome, faults + more
