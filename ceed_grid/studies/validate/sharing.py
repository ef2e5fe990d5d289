"""--distributed-slack: the running units share what a dispatch lacks, in place of the slack alone."""

from dataclasses import replace

import numpy as np

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import listing
from ceed_grid.model.limits import POWER_TOLERANCE_MW
from ceed_grid.prepare.study import Study
from ceed_grid.problem.physics.formula import Formula

_ROUNDS = 40
_SETTLED_MW = POWER_TOLERANCE_MW / 100


def shared(study: Study, points: Setpoints, is_unstated: Array, notes: list[str]) -> Setpoints:
    """By `participation`, within the units' limits, and each AC area on its own. What none can take stays on the slack.

    A slack whose output `is_unstated` begins at what would balance its area without losses.
    """
    p_mw, short = points.p_mw.copy(), []
    for period, label in enumerate(study.labels or ("",)):
        p_mw[period], is_met = _shared_in(study, period, points[[period]], is_unstated[period])
        short += [] if is_met else [label]
    if short:
        when = f" in period {listing(short)}" * bool(study.labels)
        notes.append(f"the units' limits leave too little room to share the whole imbalance{when}")
    return replace(points, p_mw=p_mw)


def _shared_in(study: Study, period: int, point: Setpoints, is_unstated: Array) -> tuple[Array, bool]:
    fleet, horizon, given_mw = study.problem.fleet, study.problem.horizon, point.p_mw[0].copy()
    area = np.zeros(len(fleet), dtype=int)
    if not isinstance(study.problem.physics, Formula):
        network = study.networks[period]
        areas, grid = network.outages.areas, network.grid
        area = areas[grid.unit_bus]
        load_mw = np.bincount(areas, grid.consumption_mva(horizon.load_scale[period]).real)
        is_free = is_unstated & grid.is_slack
        for k in set(area[is_free]):
            mine = is_free & (area == k)
            given_mw[mine] += (load_mw[k] - given_mw[area == k].sum()) / mine.sum()
    weight = fleet.participation * (horizon.is_on[period] & fleet.is_unit)
    room_mw = np.maximum([given_mw - horizon.p_min_mw[period], horizon.p_max_mw[period] - given_mw], 0.0)
    p_mw = given_mw
    for _ in range(_ROUNDS):
        if (missing_mw := _missing_mw(study, period, replace(point, p_mw=p_mw[None]))) is None:
            break  # the replay reports it
        before_mw, p_mw = p_mw, given_mw.copy()
        for mine in (area == k for k in set(area)):
            total_mw = (before_mw + missing_mw - given_mw)[mine].sum()
            p_mw[mine] += np.sign(total_mw) * _filled(abs(total_mw), weight[mine], room_mw[int(total_mw > 0), mine])
        if np.abs(p_mw - before_mw).max() < _SETTLED_MW:
            return p_mw, bool(np.abs(np.bincount(area, missing_mw)).max() < POWER_TOLERANCE_MW)
    return p_mw, True


def _missing_mw(study: Study, period: int, point: Setpoints) -> Array | None:
    """By unit: what the study's own physics needs beyond these outputs. None if the power flow diverges."""
    physics, horizon = study.problem.physics, study.problem.horizon
    if isinstance(physics, Formula) and not physics.is_derived:  # a derived one is exact on the AC network
        p_mw = point.p_mw[0]
        return np.full(len(p_mw), (horizon.demand_mw[period] + physics.formulas[period](p_mw) - p_mw.sum()) / len(p_mw))
    network, scale = study.networks[period], horizon.load_scale[period]
    if not study.problem.is_ac and not isinstance(physics, Formula):
        return (network.linear.solve(point.p_mw, network.linear.load_mw(scale)).p_mw - point.p_mw)[0]
    flows = network.engine.solve(point, scale, enforce_q_lims=physics.after.enforce_q_lims)
    return (flows.p_mw - point.p_mw)[0] if flows.converged[0] else None


def _filled(total_mw: float, weight: Array, room_mw: Array) -> Array:
    """In proportion to the weights, but no further than each one's room."""
    if not (takes := (weight > 0) & (room_mw > 0)).any():
        return np.zeros(len(weight))
    full_at = room_mw[takes] / weight[takes]
    order = np.argsort(full_at)
    levels = np.append(0.0, full_at[order])
    still_rising = np.cumsum(weight[takes][order][::-1])[::-1]
    totals_mw = np.append(0.0, np.cumsum(np.diff(levels) * still_rising))
    return np.minimum(np.interp(total_mw, totals_mw, levels) * weight, room_mw) * takes
