"""Prices and marginal emissions: each is the slope of the optimum, or is withheld with the reason."""

from dataclasses import replace

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import listing
from ceed_grid.prepare.study import Study
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.solution import Solution
from ceed_grid.verify.inspection import Inspection
from ceed_grid.verify.tables import slack_bus

_CORNER = "the optimum lies on a corner of its limits, where a little more and a little less have different slopes"


def with_true_prices(study: Study, solution: Solution) -> tuple[Solution, list[str]]:
    """Without the prices that are not unique, and with a note on them."""
    if solution.prices is None or solution.unique_prices is None:
        return solution, []
    prices, abatement = solution.unique_prices()
    withheld = [f"the cap on {name}" for name in study.options["caps"] if np.isnan(abatement.get(name, 0.0))]
    withheld += [_loads(study, np.isnan(prices))] if np.isnan(prices).any() else []
    return (
        replace(solution, prices=prices, abatement={name: x for name, x in abatement.items() if not np.isnan(x)}),
        [f"no price is given for {' or for '.join(withheld)}: {_CORNER}"] if withheld else [],
    )


def add_marginal_emissions(study: Study, solution: Solution, periods: list[Inspection]) -> list[str]:
    """Put them into each period's fields, and give the notes."""
    problem, notes = study.problem, []
    if solution.marginal_emissions is None or not solution.feasible:
        return ["no marginal emissions are given, since the search did not end on an exact optimum"]
    has_buses = isinstance(problem.physics, OnNetwork)
    by_name = solution.marginal_emissions(study.options["caps"])
    for period, found in enumerate(periods):
        at_slack = {name: x[period, slack_bus(problem, period)] for name, x in by_name.items()}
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
