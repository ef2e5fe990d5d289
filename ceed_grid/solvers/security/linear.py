"""Security on the DC network. Each limit after an outage is an exact linear row, which is added once it is broken."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ceed_grid.grid.aftermath import BUS
from ceed_grid.grid.network import Network
from ceed_grid.grid.outages import Contingency, Outage
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import SEARCH_MARGIN
from ceed_grid.problem.dc_checks import DcFlows
from ceed_grid.problem.penalties import firmness, paying_only
from ceed_grid.problem.physics.dc import Dc, Watch
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Prices, Solution
from ceed_grid.solvers.milp import segments
from ceed_grid.solvers.milp.linear_program import LinearProgram
from ceed_grid.solvers.nlp import ipopt
from ceed_grid.solvers.run import Run

Key = tuple[int, str]  # a period and an outage's name, which hold whichever units run
Limit = tuple[str, int]
Solver = Callable[[Problem, Solution | None], Solution]
Price = Callable[[Key], float | None]
FIRM = 1e4  # typical MWh, for each MW beyond a limit
# The penalty on an outage's excess x is s log(1 + x / s). As s falls, it comes to count the broken outages.
_SOFTNESS = (0.2, 0.02)
_AT_ONCE = 3  # new rows in a round: for one outage, and for one limit
_RETRY_WORK = 5000  # buses x periods x outages that are tried again one by one


@dataclass(eq=False)
class LinearSecurity:
    """Remembers, across the solves of one study, which limits to state and which outages were given up."""

    names: Sequence[str]  # as --outages has them
    run: Run
    watched: dict[Key, set[Limit]] = field(default_factory=dict)
    given_up: set[Key] = field(default_factory=set)
    unsecured: Solution | None = None  # the smooth optimum with no outages
    active: list[Contingency] = field(default_factory=list)
    _outages: dict[Network, list[Outage]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return sum(map(len, self.watched.values()))

    def outages(self, network: Network) -> list[Outage]:
        if network not in self._outages:
            self._outages[network] = network.outages.resolve(self.names).solvable
        return self._outages[network]

    def stated(self, problem: Problem, price: Price = lambda _: None) -> Problem:
        """With rows for the watched limits of the outages that are kept."""
        watched = {
            Contingency(period, outage): Watch(frozenset(self.watched[key]), price(key))
            for period, network in enumerate(_networks(problem))
            for outage in self.outages(network)
            if (key := (period, outage.name)) in self.watched and key not in self.given_up
        }
        return problem.with_physics(watched=watched, contingencies=tuple(watched))

    def diagnose(self, problem: Problem, solve: Solver) -> Solution | None:
        """Decide which outages to give up. Gives the smooth optimum that secures the rest, if there is one."""
        found = self.choose(problem.smoothed())
        return None if found is None else self.optimise(problem.smoothed(), found, solve)

    def choose(self, problem: Problem, start: Solution | None = None) -> Solution | None:
        """Give up outages until the others hold together. None if the intact network already fails."""
        found = ipopt.solve(problem, self.run, start)
        if not found.feasible:
            return None
        self.unsecured, firm = found, FIRM * firmness(problem) * problem.typical_price
        found, broken = self._rounds(problem, found, lambda _: firm)
        for softness in _SOFTNESS if broken else ():
            found, broken = self._rounds(problem, found, _eased(firm, broken, softness))
        self.given_up |= broken.keys()
        tries = _RETRY_WORK // (len(_networks(problem)[0].grid.start) * problem.periods)
        for key in sorted(broken, key=broken.__getitem__)[: max(tries, 2) * (len(broken) > 1)]:
            if not self.run.should_stop():
                self.given_up.remove(key)
                trial, still_broken = self._rounds(problem, found, lambda _: firm)
                found = found if still_broken else trial
                self.given_up |= {key} if still_broken else set()
        return found

    def _rounds(self, problem: Problem, found: Solution, price: Price) -> tuple[Solution, dict[Key, float]]:
        """Solve with priced rows until no other limit is broken. Gives the outages that then still fail."""
        while True:
            if (stated := self.stated(problem, price)).physics.contingencies:
                trial = ipopt.solve(stated, self.run, found)
                found = trial if trial.feasible else found
            before, broken = self.size, self._screen(problem, [found])
            self.run.report(
                self.size / (self.size + 100), f"{len(broken)} outages fail, cost {problem.score(found):.7g}"
            )
            if self.size == before or self.run.should_stop():
                return found, broken

    def optimise(self, problem: Problem, start: Solution | None, solve: Solver) -> Solution:
        """Secure the outages that were kept, under any caps and objective."""
        if self.run.should_stop() and start is not None:
            return replace(start.unpriced(), marginal_emissions=None, claim=None)
        found = self.secure(problem, lambda stated: [solve(stated, start)])[0]
        if found.true_prices is not None:
            own = replace(self, watched={key: set(x) for key, x in self.watched.items()}, given_up=set(self.given_up))
            found = replace(found, true_prices=partial(own._true_prices, problem, found))
        return replace(found, shifts_mw=self.least_shifts(problem, found)) if found.shifts_mw else found

    def _true_prices(self, problem: Problem, found: Solution) -> Prices | None:
        """A limit that binds by chance, and was never broken, has no row. It can still leave a bus's price not unique.

        So can the outage of a bus that has no load.
        """
        before = len(self.watched), self.size
        self._screen(problem, [found], touching=True)
        for period, network in enumerate(_networks(problem)):
            for outage in self.outages(network):
                if any(table == BUS for table, _ in outage.elements):
                    self.watched.setdefault((period, outage.name), set())
        prices = found.true_prices() if found.true_prices else None
        if prices is None or (len(self.watched), self.size) == before:
            return prices
        near = segments.confine(problem, found.p_mw) if problem.nonconvex else problem
        again = ipopt.solve(self.stated(near), self.run, found)
        if again.true_prices is not None and (others := again.true_prices()) is not None:
            prices.by_bus[np.isnan(others.by_bus)] = np.nan
        return prices

    def refine(self, problem: Problem, start: Solution) -> Solution:
        """The secure optimum within the problem's own segments."""
        return self.optimise(problem, start, lambda stated, near: ipopt.solve(stated, self.run, near))

    def secure(self, problem: Problem, solve: Callable[[Problem], list[Solution]]) -> list[Solution]:
        """Add the limits that a method's answers break, until they break none."""
        while True:
            solutions, before = solve(stated := self.stated(problem)), self.size
            self.active = list(stated.physics.contingencies)
            self._screen(problem, [solution for solution in solutions if solution.feasible])
            if self.size == before or self.run.should_stop():
                return solutions

    def least_shifts(self, problem: Problem, given: Solution) -> dict[Contingency, Array]:
        """For these outputs, the least corrective redispatch that mends each outage, or that helps it most."""
        p_mw = np.vstack([DcFlows(problem, [t], given.p_mw[[t]]).intact.p_mw for t in range(problem.periods)])
        pinned = paying_only(problem.with_horizon(low_mw=p_mw, high_mw=p_mw).only_flows(), FIRM / 10)

        def solve(stated: Problem) -> list[Solution]:
            x = stated.with_physics(shift_price=1.0).add_to(program := LinearProgram(price=FIRM))
            values = program.minimise(program.prices, 0.0, self.run, np.inf, 0.0).x
            if values is None:
                return [replace(given, feasible=True)]
            return [
                replace(
                    given, feasible=True, shifts_mw=x.shifts_mw(values), allowances=x.allowed(values, problem.base_mw)
                )
            ]

        return dict(self.secure(pinned, solve)[0].shifts_mw)

    def _screen(self, problem: Problem, solutions: list[Solution], *, touching: bool = False) -> dict[Key, float]:
        """The excess of each kept outage that a solution does not survive. The worst new limits are watched.

        With `touching`, a limit counts as soon as it binds.
        """
        broken: dict[Key, float] = {}
        fresh: dict[tuple[Key, Limit], float] = {}
        networks = _networks(problem)
        for solution, network in ((solution, network) for solution in solutions for network in dict.fromkeys(networks)):
            periods = [period for period, own in enumerate(networks) if own is network]
            flows, allowed = DcFlows(problem, periods, solution.p_mw[periods]), solution.allowed(periods)
            for outage in self.outages(network):
                if all((period, outage.name) in self.given_up for period in periods):
                    continue
                shifts_mw = np.array([solution.shift(period, outage) for period in periods])
                for check in flows.after(outage, shifts_mw)[1]:
                    margin = SEARCH_MARGIN * check.tolerance * (-1 if touching else 1)
                    excess = (check.widened(allowed).excess - margin) / check.scale
                    for row, element in np.argwhere(excess > 0).tolist():
                        if (key := (periods[row], outage.name)) not in self.given_up:
                            broken[key] = broken.get(key, 0.0) + excess[row, element]
                            if (check.kind, element) not in self.watched.get(key, ()):
                                fresh[key, (check.kind, element)] = excess[row, element]
        taken = Counter[object]()
        for key, limit in sorted(fresh, key=lambda pair: -fresh[pair]):
            if max(taken[key], taken[key[0], limit]) < _AT_ONCE:
                taken.update([key, (key[0], limit)])
                self.watched.setdefault(key, set()).add(limit)
        return broken


def _eased(firm: float, broken: dict[Key, float], softness: float) -> Price:
    return lambda key: firm / (1 + broken.get(key, 0.0) / softness)


def _networks(problem: Problem) -> tuple[Network, ...]:
    assert isinstance(problem.physics, Dc)
    return problem.physics.networks
