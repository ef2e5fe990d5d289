"""How far one round may move from the point at which its rows were written."""

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem
from ceed_grid.solvers.nlp.security_terms import Region
from ceed_grid.solvers.security.survey import Survey

WIDE = 0.25  # a step, as a share of each set-point's range
_LEAST = 1e-5
# Without a price on moving, each set-point would go to the edge of the region for the least gain, and spoil the rows.
_DRAG = 0.3
_Q_DRAG = 3.0
# Sources that sit on a Q limit switch erratically after outages, so the drag draws them this far inside.
_Q_RESERVE = 0.15


class TrustRegion:
    """A radius for each output and each voltage set-point, shaped (periods, units + buses)."""

    def __init__(self, problem: Problem) -> None:
        self.radius = np.full(_spans(problem).shape, WIDE)
        self.last_move = np.zeros(self.radius.shape)
        self.firmness = 1.0  # a factor on the drag

    def widen(self, share: float = 1.0) -> None:
        self.radius, self.last_move = np.maximum(self.radius, share * WIDE), np.zeros(self.radius.shape)

    def narrow(self, share: float) -> None:
        """To this share of the last step's longest move."""
        self.radius = np.minimum(self.radius, max(share * np.abs(self.last_move).max(), _LEAST))

    def shrink(self) -> None:
        self.radius = self.radius / 4

    def follow(self, problem: Problem, before: Survey, after: Survey) -> None:
        """A set-point that turns back gets half the room, and one that keeps pressing on gets more."""
        spans = _spans(problem)
        move = np.divide(_setpoints(after) - _setpoints(before), spans, out=np.zeros(spans.shape), where=spans > 0)
        is_long, turns = np.abs(move) > 0.25 * self.radius, move * self.last_move < 0
        self.radius = np.clip(self.radius * np.where(is_long, np.where(turns, 0.5, 1.5), 1.0), _LEAST, 2 * WIDE)
        self.last_move = move

    def around(self, problem: Problem, found: Survey, *, exact: bool) -> Region:
        spans, centre, units = _spans(problem), _setpoints(found), len(problem.fleet)
        reach = np.where(spans > 0, self.radius * spans, np.inf)
        region = centre + np.array([-reach, reach])
        per_unit = np.where(np.arange(spans.shape[1]) < units, 1 / problem.base_mw, 1.0)
        price = np.divide(_DRAG, self.radius * (spans * per_unit) ** 2, out=np.zeros(spans.shape), where=spans > 0)
        own = np.array([price, centre * per_unit])
        on_q = np.stack([self._on_q(problem, found, period, exact) for period in range(problem.periods)], axis=1)
        parts = [own[..., :units], on_q, own[..., units:]]
        if (settings := found.solution.points.settings) is not None:  # they have no radius of their own
            places = (settings - problem.physics.devices.middle) / problem.physics.devices.half
            parts.append(np.array([np.full(places.shape, _DRAG / np.median(self.radius[spans > 0])), places]))
        drag = np.concatenate(parts, axis=2)
        drag[0] *= self.firmness
        return Region(p_mw=region[..., :units], vm_pu=region[..., units:], drag=drag)

    def _on_q(self, problem: Problem, found: Survey, period: int, exact: bool) -> Array:
        """(2, units): the drag on the Q of each bus whose sources can switch, and where it pulls to."""
        grid, flows = problem.ac.networks[period].grid, found.intact[period]
        low, high = (np.ravel(limit)[grid.unit_bus] / grid.base_mva for limit in grid.bus_q_limits(flows.p_mw))
        drag = np.zeros((2, len(low)))
        mine = [u for u in grid.leaders if problem.physics.after.enforce_q_lims and 1e-3 < high[u] - low[u] < np.inf]
        span, q = high[mine] - low[mine], flows.q_mvar[0, grid.unit_bus[mine]] / grid.base_mva
        reserve = 0.0 if exact else _Q_RESERVE * span
        drag[:, mine] = _Q_DRAG / span**2, np.clip(q, low[mine] + reserve, high[mine] - reserve)
        return drag


def _setpoints(found: Survey) -> Array:
    return np.array([np.append(flows.p_mw[0], np.abs(flows.voltage[0])) for flows in found.intact])


def _spans(problem: Problem) -> Array:
    """Zero for all that is not a free decision."""
    voltages = [np.ptp(n.grid.setpoint_pu, axis=1) * n.grid.holds_voltage for n in problem.ac.networks]
    is_decided = ~np.array([n.grid.is_slack for n in problem.ac.networks]) & ~problem.fleet.is_receiver
    most_mw = 2 * np.abs(problem.horizon.demand_mw).max() + problem.base_mw
    return np.hstack([np.minimum(problem.horizon.p_max_mw - problem.horizon.p_min_mw, most_mw) * is_decided, voltages])
