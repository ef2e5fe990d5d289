"""Prices and marginal emissions: each is the slope of the optimum, or is withheld with the reason."""

from dataclasses import replace

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import listing
from ceed_grid.model.fleet import RELIEF
from ceed_grid.model.limits import ON_FLOWS, Violation
from ceed_grid.prepare.study import Study
from ceed_grid.problem.marks import WHOLE_HORIZON, LimitKey, ShadowPrice
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.solution import Prices, Solution
from ceed_grid.verify.inspection import Inspection

_CORNER = "the optimum lies on a corner of its limits, where a little more and a little less have different slopes"
_SHORT = "no prices are given, since the search over outages ended short of an optimum"
_TOO_HIGH = "no prices are given: a limit gave way whose price is so high that the solver worked with a lower one"
NOT_UNIQUE = "not unique"
_FREE = ShadowPrice(0.0, True)


def with_true_prices(study: Study, solution: Solution) -> tuple[Solution, Prices | None, list[str]]:
    """Without crumbs of output, or the prices of load that are not unique; the prices of the limits; and notes."""
    solution = replace(
        solution, points=replace(solution.points, p_mw=study.problem.fleet.without_crumbs(solution.p_mw))
    )
    if solution.true_prices is None:
        return solution, None, []
    if (prices := solution.true_prices()) is None:
        return solution.unpriced(), None, [_SHORT]
    fleet, objective, by_bus = study.problem.fleet, study.problem.objective, prices.by_bus
    used = {kind for kind in RELIEF if solution.p_mw[:, fleet.relieves(kind)].any()}
    if (used | {kind for kind, amounts in solution.allowances.items() if amounts.any()}) & objective.is_capped:
        return solution.unpriced(), None, [_TOO_HIGH]
    if "unserved" in used and isinstance(physics := study.problem.physics, OnNetwork):  # more load there is shed too
        buses = physics.network.grid.unit_bus[fleet.relieves("unserved")]
        by_bus[:, buses] = np.minimum(by_bus[:, buses], objective.weights[RELIEF["unserved"]].max())
    abatement = {name: price.value for name, price in _of_caps(study, prices).items() if price.is_unique}
    notes = []
    if prices.gap is not None:
        notes.append(
            "prices are approximate: they are those of the secured outages' limits as tangents at this dispatch, "
            f"whose optimum differs from its objective by {prices.gap:.2%}"
        )
    return replace(solution, prices=by_bus, abatement=abatement), prices, notes


def _of_caps(study: Study, prices: Prices) -> dict[str, ShadowPrice]:
    keys = {name: LimitKey(WHOLE_HORIZON, None, "cap", name, True) for name in study.options["caps"]}
    return {name: prices.by_limit.get(key, _FREE) for name, key in keys.items()}


def note_on_withheld_prices(study: Study, prices: Prices) -> list[str]:
    withheld = [f"the cap on {name}" for name, price in _of_caps(study, prices).items() if not price.is_unique]
    withheld += [_loads(study, np.isnan(prices.by_bus))] if np.isnan(prices.by_bus).any() else []
    return [f"no price is given for {' or for '.join(withheld)}: {_CORNER}"] if withheld else []


def approximately_priced(prices: Prices | None) -> dict[tuple[int, str | None], list[tuple[str, str]]]:
    """As `Context` has them."""
    found: dict[tuple[int, str | None], list[tuple[str, str]]] = {}
    for key in prices.by_limit if prices is not None and prices.gap is not None else ():
        if key.kind in ON_FLOWS:
            found.setdefault((key.period, key.outage), []).append((key.kind, key.element))
    return found


def add_shadow_prices(prices: Prices | None, period: int, found: Inspection) -> None:
    """Give each binding limit its price. A soft limit that is passed has one too, so it joins them."""
    if prices is None:
        return

    def key(limit: Violation) -> LimitKey:
        return LimitKey(period, limit.outage, limit.kind, limit.element, limit.is_upper)

    found.binding += [limit for limit in found.broken if limit.penalty is not None and key(limit) in prices.by_limit]
    # Where one limit binds in several states and one of them bears the price, easing that one alone saves nothing.
    repeated = {
        key(limit)[2:] for limit in found.binding if key(limit) not in prices.by_limit and limit.kind in ON_FLOWS
    }
    for position, limit in enumerate(found.binding):
        if limit.kind in prices.kinds:
            value, is_unique = prices.by_limit.get(key(limit), _FREE)
            quality = "exact" if prices.gap is None else "approximate"
            if not is_unique or (value and key(limit)[2:] in repeated):
                quality = NOT_UNIQUE
            found.binding[position] = replace(limit, price=value, price_is=quality)


def note_on_shared_prices(binding: list[Violation]) -> list[str]:
    names = dict.fromkeys(f"{limit.kind} {limit.element}" for limit in binding if limit.price_is == NOT_UNIQUE)
    return [
        f"the shadow price of {listing(names)} is not unique: other limits bind with it, so easing it alone may save "
        "less than its price, and tightening it may cost more"
    ] * bool(names)


def add_marginal_emissions(
    study: Study, solution: Solution, periods: list[Inspection], price_buses: list[int]
) -> list[str]:
    """Put them into each period's fields, and give the notes."""
    problem, notes = study.problem, []
    if solution.marginal_emissions is None or not solution.feasible:
        return ["no marginal emissions are given, since the search did not end on an exact optimum"]
    has_buses = isinstance(problem.physics, OnNetwork)
    by_name = solution.marginal_emissions(study.options["caps"])
    for period, found in enumerate(periods):
        at_slack = {name: x[period, price_buses[period]] for name, x in by_name.items()}
        found.fields["marginal_emissions"] = {name: None if np.isnan(x) else float(x) for name, x in at_slack.items()}
        if has_buses and "buses" in found.fields:
            for name, values in by_name.items():
                found.fields["buses"][f"marginal_{name}"] = values[period, study.networks[period].grid.bus_of_label]
    if (unknown := np.isnan(sum(by_name.values()))).any():
        notes.append(
            f"the marginal emission of {_loads(study, unknown)} is not unique, so it is left blank: {_CORNER}, "
            "or units tie in the objective"
        )
    if study.networks and not has_buses:
        notes.append("marginal emissions differ by bus only under --losses ac or dc")
    return notes


def _loads(study: Study, are_meant: Array) -> str:
    """In words, from a mask shaped (periods, buses)."""
    buses = f" at {are_meant.any(axis=0).sum()} of {are_meant.shape[1]} buses" * (are_meant.shape[1] > 1)
    when = study.labels and f" in period {listing(np.array(study.labels)[are_meant.any(axis=1)])}"
    return f"load{buses}{when or ''}"
