"""Start the units that outages need. The linear network cannot see that a voltage or a Q limit fails after one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ceed_grid.grid.outages import Contingency
from ceed_grid.model.errors import CeedError
from ceed_grid.problem.ac_checks import outage_flows, with_q_limits
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.commitment.linear_network import LinearNetwork
from ceed_grid.solvers.run import Run

_ROUNDS = 5
_PATIENCE = 2  # rounds that secure no more
_AT_ONCE = 3  # outages in a period that each get a unit


class Secured(NamedTuple):
    problem: Problem  # with one commitment
    solution: Solution
    failed: set[Contingency]
    active: list[Contingency]
    costlier: Sequence[int] = ()  # the periods in which more gave way to secure the outages

    @property
    def rank(self) -> tuple[bool, int, float]:
        has_penalties = bool(self.problem.objective.penalty_weight)
        return not self.solution.feasible, len(self.failed), self.problem.score(self.solution) * has_penalties


class Support:
    """Remembers, across the solves of one study, the outages that no further unit has helped."""

    def __init__(self, available: Problem, network: LinearNetwork, run: Run) -> None:
        self._can_start, self._network, self._run = available.horizon.is_on & available.horizon.committing, network, run
        self._hopeless: set[tuple[int, str]] = set()

    def secure(self, attempt: Callable[[], Secured]) -> Secured:
        """`attempt` commits the units and secures their dispatch."""
        best = last = attempt()
        kept, in_vain = set(self._network.supporting), 0
        for _ in range(_ROUNDS):
            if in_vain == _PATIENCE or self._run.should_stop() or not (wanted := self._wanted(last)):
                break
            self._network.supporting |= wanted
            try:
                last = attempt()
            except CeedError:  # stopped before it had a commitment
                break
            in_vain += 1
            if last.rank < best.rank:
                best, kept, in_vain = last, set(self._network.supporting), 0
        self._network.supporting = kept
        self._hopeless |= {(period, outage.name) for period, outage in best.failed}
        return best

    def _wanted(self, found: Secured) -> set[tuple[int, int]]:
        """For the worst outages of each period, the idle unit nearest to the trouble."""
        wanted, problem = set(), with_q_limits(found.problem, True)  # a lack of Q then shows as a voltage
        for period in {period for period, _ in found.failed}:
            outages = [o for t, o in found.failed if t == period and (t, o.name) not in self._hopeless]
            idle = np.flatnonzero(self._can_start[period] & ~problem.horizon.is_on[period])
            if not outages or not len(idle):
                continue
            outages.sort(key=lambda outage: outage.name)
            network, points = problem.ac.networks[period], found.solution.points[[period]]
            flows, violation, _ = outage_flows(problem, network.engine, period, points, outages, detail=True)
            for k in np.argsort(-violation, kind="stable")[:_AT_ONCE]:
                grid, vm_pu = network.grid, np.abs(flows.voltage[k])
                if flows.converged[k]:
                    beyond_pu = np.maximum(grid.emergency.vm_min_pu - vm_pu, vm_pu - grid.emergency.vm_max_pu)
                    bus = int(np.nanargmax(beyond_pu) if np.nanmax(beyond_pu) > 1e-4 else np.nanargmin(vm_pu))
                else:
                    rows, lost, loads = list(outages[k].rows), list(outages[k].lost), outages[k].loads
                    bus = [*grid.to_bus[rows], *grid.unit_bus[lost], *(change.bus for change in loads), 0][0]
                wanted.add((period, self._network.nearest(int(bus), idle)))
        for period in found.costlier:
            if len(idle := np.flatnonzero(self._can_start[period] & ~problem.horizon.is_on[period])):
                wanted.add((period, self._network.nearest(_dearest_bus(found, period), idle)))
        return wanted - self._network.supporting


def _dearest_bus(found: Secured, period: int) -> int:
    """Where most is shed, or else where the price is highest, or else the voltage lowest."""
    solution, grid = found.solution, found.problem.ac.networks[period].grid
    if (shed_mw := solution.p_mw[period] * grid.fleet.relieves("unserved")).any():
        return int(grid.unit_bus[shed_mw.argmax()])
    if solution.prices is not None:
        return int(solution.prices[period].argmax())
    return 0 if solution.voltage is None else int(solution.voltage[period, 0].argmin())
