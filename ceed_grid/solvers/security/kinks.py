"""Earlier tangents of the limits that bind, for the kinks that Q limits put into them.

A limit after an outage has one slope while a source holds its voltage, and another once that source has given it up.
An optimum often lies on such a kink, and steps that know only one side zigzag across it. So the tangents from its other
sides stay on as rows, as in a bundle method.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem
from ceed_grid.solvers.security.survey import Limit, Survey
from ceed_grid.solvers.security.tangents import Tangent

_SIDES = 4  # kept for each limit


@dataclass
class Kinks:
    # By limit, and by which buses held their voltage: the last tangent, with the set-points and shifts that it is at.
    _seen: dict[Limit, dict[bytes, tuple[Tangent, Array, Array]]] = field(default_factory=dict)

    def other_sides(
        self, problem: Problem, found: Survey, tangents: Sequence[Tangent], binding: Collection[Limit]
    ) -> list[Tangent]:
        """The earlier tangents of the binding limits, moved to this point. It remembers the present ones."""
        seen, others = {}, []
        for tangent in tangents:
            period, outage = tangent.limit.contingency
            now = _setpoints(problem, found, period), found.solution.shift(period, outage) / problem.base_mw
            earlier = {side: x for side, x in self._seen.get(tangent.limit, {}).items() if side != tangent.side}
            if tangent.limit in binding or len(self._seen.get(tangent.limit, ())) > 1:  # it binds, or it has
                for old, setpoints, shifts in earlier.values():
                    excess = old.excess + old.along @ (now[0] - setpoints) + old.by_shift[0] @ (now[1] - shifts)
                    # One that lies above the true excess is stale, or on a kink that bends the other way.
                    others.append(replace(old, excess=tangent.excess - abs(tangent.excess - excess)))
            else:
                earlier = {}
            seen[tangent.limit] = dict(list(earlier.items())[1 - _SIDES :]) | {tangent.side: (tangent, *now)}
        self._seen = seen
        return others


def _setpoints(problem: Problem, found: Survey, period: int) -> Array:
    """In the order and the measures of a tangent's slopes."""
    points, devices = found.solved(period), problem.physics.devices
    places = np.zeros(0) if points.settings is None else (points.settings[0] - devices.middle) / devices.half
    powers = np.append(points.p_mw, points.q_mvar) / problem.base_mw
    return np.nan_to_num(np.concatenate([powers, points.vm_pu[0], places]))
