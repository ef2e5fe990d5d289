"""One window of a long run: its problem, which opens where the earlier windows end, and its solution."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ceed_grid.model.errors import CeedError
from ceed_grid.model.objective import Objective
from ceed_grid.prepare.study import Study, outages_on
from ceed_grid.prepare.windows import Window
from ceed_grid.problem import reach
from ceed_grid.problem.physics.dc import Dc
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.rules.energy import Energy
from ceed_grid.problem.solution import Solution
from ceed_grid.problem.state import State
from ceed_grid.solvers.run import Run
from ceed_grid.studies.schedule.kept import Kept
from ceed_grid.studies.search import Search, begin_search
from ceed_grid.verify.marginals import with_true_prices

if TYPE_CHECKING:
    from ceed_grid.solvers.commitment.shares import Shares

_NOTABLE_MWH = 1e-3


def solve_window(whole: Study, window: Window, before: State | None, run: Run, *, is_brief: bool) -> Kept:
    """If only its look-ahead cannot be met, it is solved without that, and the next window meets the bad period."""
    failures: list[Kept | CeedError] = []
    for end in dict.fromkeys((window.end, window.stop)):
        try:
            kept = _solved(whole, window._replace(end=end), before, run, is_brief=is_brief)
        except CeedError as error:
            failures.append(error)
        else:
            if kept.solution.feasible:
                return kept
            failures.append(kept)
        if run.should_stop():
            break
    if isinstance(last := failures[-1], Kept):
        return last
    raise last


def _solved(whole: Study, window: Window, before: State | None, run: Run, *, is_brief: bool) -> Kept:
    study, shares = _study(whole, slice(window.first, window.end), before), None
    problem = study.problem
    if problem.caps or problem.rule(Energy):
        from ceed_grid.solvers.commitment.shares import shares_of

        shares = shares_of(whole.problem.ahead(slice(window.first, None), before), problem.periods, run)
    tried: list[tuple[Search, Solution]] = []
    is_last = window.end == whole.problem.periods
    for aimed in _aims(problem, shares, is_last=is_last):
        if problem.caps and not aimed.caps and any(solution.feasible for _, solution in tried):
            break  # the user's caps give way only where nothing keeps them
        search = begin_search(replace(study, problem=aimed), run)
        tried.append((search, search.solve()))
        if run.should_stop() or _is_as_foreseen(problem, tried[-1][1], None if is_last else shares):
            break
    search, solution = min(tried, key=lambda one: (not one[1].feasible, _worth(problem, one[1], shares)))
    return _kept(search, solution, window, _row(problem, solution, shares), is_brief=is_brief)


def _study(whole: Study, periods: slice, before: State | None) -> Study:
    """The whole study has one network for all periods. That is enough here too, unless more than flows depend on it."""
    problem, networks_for = whole.problem.ahead(periods, before), whole.networks_for
    physics, networks = problem.physics, whole.networks[periods]
    has_own_slacks = whole.has_outages or (isinstance(physics, Dc) and physics.shares_the_balance(0))
    needs_ac = problem.is_ac or whole.derives_losses
    if has_own_slacks or (needs_ac and not problem.horizon.is_open):
        networks = networks_for(problem.horizon.is_on)
    elif not needs_ac:
        networks_for = lambda is_on: whole.networks[: len(is_on)]  # noqa: E731
    if isinstance(physics, OnNetwork):
        problem = problem.with_physics(networks=networks)
    return replace(
        whole.during(periods),
        problem=problem if problem.horizon.is_open else reach.within_reach(problem, follows_a_window=bool(before)),
        networks=networks,
        networks_for=networks_for,
        outages=outages_on(networks, whole.options, problem.periods),
    )


def _aims(problem: Problem, shares: "Shares | None", *, is_last: bool) -> Iterator[Problem]:
    """With the window's shares of the caps; should that go badly, with a price instead; and last without the caps."""
    if shares is None:
        yield problem
        return
    from ceed_grid.solvers.commitment.shares import EnergyShares

    if shares.energy and not is_last:
        problem = replace(problem, rules=(*problem.rules, EnergyShares(shares.energy)))
    yield problem if is_last else problem.with_caps({total: share.most for total, share in shares.caps.items()})
    if shares.caps:
        objective = problem.objective
        for total, share in shares.caps.items():
            objective += Objective.of(problem.fleet, total) * min(share.deterrent, _short_of_shedding(problem, total))
        priced = replace(problem, objective=objective)
        yield priced
        yield priced.with_caps({})


def _short_of_shedding(problem: Problem, total: str) -> float:
    """A price falls on all of a total, so one that outweighs the value of the load would shed all of that."""
    high_mw, fleet = problem.horizon.high_mw, problem.fleet
    sheds, slopes = fleet.is_relief & (high_mw > 0), problem.slopes(high_mw)
    most = Objective.of(fleet, total).slope(problem.rated_fleet, high_mw).max()
    return float(slopes[sheds].min() / most / (2 * len(problem.caps))) if sheds.any() and most > 0 else np.inf


def _worth(problem: Problem, solution: Solution, shares: "Shares | None") -> float:
    """The objective, with what the window takes from the later ones beyond its shares, less what it leaves them."""
    worth = problem.score(solution)
    ran = problem if solution.is_on is None else problem.with_horizon(is_on=solution.is_on)
    for total, share in shares.caps.items() if shares else ():
        beyond = float(ran.state(solution.p_mw, solution.points.q_mvar).total(total)) - share.most
        worth += beyond * (share.deterrent if beyond > 0 else np.nan_to_num(share.price))
    return worth


def _is_as_foreseen(problem: Problem, solution: Solution, shares: "Shares | None") -> bool:
    """A share is only our own estimate, so no load is shed for it unless the coarse model does that too."""
    relief_mwh = problem.horizon.hours @ np.abs(solution.p_mw[:, problem.fleet.is_relief]).sum(axis=1)
    return solution.feasible and (shares is None or relief_mwh <= shares.relief_mwh + _NOTABLE_MWH)


def _row(problem: Problem, solution: Solution, shares: "Shares | None") -> dict[str, Any]:
    """For the table of windows."""
    row: dict[str, Any] = {"solved": bool(solution.feasible)}
    if solution.commitment is not None:
        row["gap"] = solution.commitment.get("gap", solution.commitment.get("linear_gap"))
    if shares is not None:
        row |= {f"price_{total}": share.price for total, share in shares.caps.items()}
        row |= {f"price_energy_{problem.fleet.names[unit]}": share.price for unit, share in shares.energy.items()}
    return row


def _kept(search: Search, solution: Solution, window: Window, row: dict[str, Any], *, is_brief: bool) -> Kept:
    study, periods, slopes = search.study, window.stop - window.first, None
    if study.options["marginal_emissions"] and solution.marginal_emissions is not None and solution.feasible:
        slopes = solution.marginal_emissions(study.problem.caps)
    solution, prices, notes = with_true_prices(study, solution.unpriced() if is_brief else solution)
    context = search.context(priced=False)
    notes = [*context.notes, *notes, *[f"{context.stopped_by} cut the search short"] * bool(context.stopped_by)]
    row = {"lookahead_h": float(study.problem.horizon.hours[periods:].sum())} | row
    return Kept(solution, prices, context.active, slopes, notes, row).during(slice(0, periods))
