"""Which outages to secure when not all can be, and when the search has settled."""

import math
from typing import NamedTuple

from ceed_grid.grid.outages import Contingency
from ceed_grid.solvers.security.descent import Descent, Weight
from ceed_grid.solvers.security.survey import GROSS, LEANS

# The penalty on an outage's excess x is s log(1 + x / s). As s falls, it comes to count the broken outages.
_SOFTNESS = (1.0, 0.2, 0.04, 0.01, 0.004)
_SOFT, FIRM = 1e3, 1e5  # prices of a slack
_STEADY = 3e4  # the firm price makes long detours for slight gains, which only an ample budget can undo
_ROUNDS = 40


class Finish(NamedTuple):
    """How far to go."""

    gap: float  # the relative change of the objective that counts as none
    patience: int  # rounds before feasibility comes first
    firmness: float  # of the drag
    is_exact: bool


_ROUGH = Finish(1e-3, 4, 1.0, False)
_CLOSE = Finish(1e-4, 3, 1.0, True)
_EXACT = Finish(1e-8, 12, 0.0003, True)


def ends_exactly(descent: Descent) -> bool:
    """Whether `settle` leaves so little drag, and so few margins, that its last multipliers are the true prices."""
    is_smooth = descent.budget.is_ample() and not descent.problem.physics.after.enforce_q_lims
    return is_smooth or descent.solution.row_multipliers is None


def _leaning(descent: Descent) -> dict[Contingency, float]:
    """The outages that even the rows could not secure, and those that diverge."""
    leaning = {c: x for c, x in descent.solution.excess.items() if c is not None and x > LEANS and c in descent.kept}
    return leaning | {c: x for c, x in descent.broken.items() if c in descent.found.stand_ins and c not in leaning}


def _reweighted(descent: Descent, price: float, softness: float) -> Weight:
    leaning = _leaning(descent) if descent.solution.excess else {}
    return lambda contingency: price / (1 + leaning.get(contingency, 0.0) / softness)


def choose(descent: Descent) -> Descent:
    """Secure as many as can be found, and then lower the objective."""
    for softness in _SOFTNESS:
        if not descent.broken or not descent.step(_reweighted(descent, _SOFT, softness)) or not _leaning(descent):
            break
        is_sorted_out = descent.broken.keys() <= _leaning(descent).keys()
        if not descent.budget.has_extra() or (is_sorted_out and not descent.budget.is_ample()):
            break
    if not descent.budget.is_ample():
        _give_up(descent, {c: excess for c, excess in _leaning(descent).items() if excess > GROSS})
    settle(descent, may_give_up=True, finish=_ROUGH)
    descent = _retry(descent)
    settle(descent, may_give_up=True)
    return descent


def settle(descent: Descent, *, may_give_up: bool, finish: Finish | None = None) -> bool:
    """Go on until every kept outage holds and the objective stands still. Says whether they hold."""
    is_ample = descent.budget.is_ample()
    finish = finish or (_EXACT if is_ample else _CLOSE)
    if finish.firmness < 1:
        descent.margins.clear()
        descent.region.widen(0.1)
    leaned, error, calm, holding = math.inf, math.inf, 0, None if descent.broken else descent.found
    cheapest = math.inf  # of the steps that held
    for count in range(_ROUNDS):
        before, descent.region.firmness = descent.objective, finish.firmness if calm <= finish.patience else 1.0
        if descent.run.should_stop() or (may_give_up and descent.budget.is_spent):
            break
        if not descent.step(_reweighted(descent, FIRM if is_ample else _STEADY, 0.02), exact=finish.is_exact):
            break
        is_still = abs(descent.objective - before) <= finish.gap * abs(before)
        error, earlier = _rows_error(descent), error
        if error > earlier / 2 and not is_ample:  # there are no rounds to spare for the rows to catch up
            descent.region.narrow(0.5)
        if not descent.broken:
            # A margin can make a later point the dearer one. Between equals, the later has the truer prices.
            if descent.objective <= cheapest + _CLOSE.gap * abs(descent.objective):
                holding, cheapest = descent.found, min(cheapest, descent.objective)
            if is_still or calm >= finish.patience:
                break
        elif may_give_up and descent.budget.is_nearly_spent:  # it can only mend the rows' own error now
            descent.kept -= _leaning(descent).keys() & descent.broken.keys()
            descent.region.narrow(0.5)
            descent.add_margins()
        elif leaning := {c: x for c, x in _leaning(descent).items() if c in descent.found.broken}:
            is_stuck, leaned = sum(leaning.values()) > 0.7 * leaned, sum(leaning.values())
            if not is_stuck:
                continue
            if holding is not None or not may_give_up:
                break
            _give_up(descent, leaning | descent.crowds_that_stay(leaning))
            calm, error = -1, math.inf
            if not is_ample and _best_is_ahead(descent):
                holding = descent.return_to_best()
        elif is_still or calm >= finish.patience or count > _ROUNDS - 8:
            if holding is not None and calm > finish.patience + 2:
                break
            # What is left is the rows' own error. Shorter steps shrink it, and a margin covers it.
            descent.region.narrow(0.5)
            if calm >= finish.patience or finish is not _EXACT:
                descent.add_margins()
        leaned, calm = math.inf, calm + 1
    descent.region.firmness = 1.0
    descent.found = holding or descent.found
    descent.screen_in_full()
    if may_give_up:
        descent.kept -= descent.broken.keys()
    return descent.found.is_full and not descent.broken


def _rows_error(descent: Descent) -> float:
    """The greatest excess that the rows did not foresee."""
    leaning = _leaning(descent)
    return max((excess for c, excess in descent.broken.items() if c not in leaning), default=0.0)


def _best_is_ahead(descent: Descent) -> bool:
    """Whether the best point so far is a better start than this one, now that more outages have been given up."""
    given_up = len(descent.everyone) - len(descent.kept)
    return (len(descent.best.broken), descent.problem.score(descent.best.solution)) < (given_up, descent.objective)


def _give_up(descent: Descent, leaning: dict[Contingency, float]) -> None:
    """The gross ones go first, since the slight ones may hold once those are gone."""
    least = max(leaning.values(), default=0.0) / 10
    descent.kept -= {contingency for contingency, excess in leaning.items() if excess >= min(least, GROSS)}
    descent.margins.clear()
    descent.region.widen(0.2)


def _retry(descent: Descent) -> Descent:
    """Take back what was given up, the least broken first, now that the others have gone.

    On a small network, one may also come back in the place of another, if that lowers the objective.
    """
    given_up = sorted(
        descent.everyone - descent.kept, key=lambda c: (descent.found.broken.get(c, 0.0), c.period, c.outage.name)
    )
    budget, periods = descent.budget, descent.problem.periods
    # The noise of Q limits hides what a swap gains, unless there are rounds to spare for every one.
    may_swap = budget.is_ample(periods * (3 if descent.problem.physics.after.enforce_q_lims else 1))
    for contingency in given_up:
        if contingency not in descent.found.broken:
            descent.kept.add(contingency)
        elif (
            budget.has_extra(periods)
            and not descent.run.should_stop()
            and (budget.is_ample(periods) or descent.found.broken[contingency] < GROSS / 2)
        ):
            trial = descent.fork()
            trial.kept.add(contingency)
            if _makes_room(trial, contingency, may_swap) and settle(trial, may_give_up=False, finish=_ROUGH):
                descent = min(descent, trial, key=lambda one: (-len(one.kept), one.objective))
            descent.best = trial.best
    return descent


def _makes_room(trial: Descent, contingency: Contingency, may_swap: bool) -> bool:
    trial.region.widen()
    left, leaning = trial.found.broken[contingency], dict[Contingency, float]()
    for _ in range(4):
        if not trial.step(lambda other: FIRM if (other == contingency) == may_swap else FIRM / 10):
            return False
        leaning = _leaning(trial)
        before, left = left, sum(leaning.values())
        if not left or left > 0.6 * before:
            break
    if may_swap and leaning and contingency not in leaning:
        trial.kept.remove(max(leaning, key=leaning.__getitem__))
        return True
    return not leaning
