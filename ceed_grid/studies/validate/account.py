"""The `repair` field of a result. Moves count from the user's own figures, and totals are plain sums."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST, Fleet
from ceed_grid.prepare.study import Study
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.state import State, events
from ceed_grid.results.outcomes import Result, Schedule
from ceed_grid.results.records import periods_of
from ceed_grid.runtime.plain import plain

LEAST_MOVE_MW = 1e-3  # a smaller one counts in the totals, but has no row
Cause = Callable[[int, int], str]  # of the move in this period, by this member


@dataclass(frozen=True)
class Dispatched:
    outcome: Result | Schedule
    p_mw: Array  # (periods, members)
    horizon: Horizon  # with the units that run


def outputs_mw(outcome: Result | Schedule, fleet: Fleet, decided_mw: Array) -> Array:
    """By member: the units' outputs as the verdict found them, and the others' as they were decided."""
    p_mw = decided_mw.copy()
    p_mw[:, fleet.is_unit] = [period.units["p_mw"] for period in periods_of(outcome)]
    return p_mw


def for_losses_mw(fleet: Fleet, before: Dispatched, after: Dispatched) -> Array:
    """The net rise of a period, as far as its losses explain it, shared among the units that rise by their MW."""
    moved_mw = np.where(fleet.is_linked, 0.0, after.p_mw - before.p_mw)
    up_mw = np.maximum(moved_mw, 0.0) * ~fleet.is_relief
    loss_mw = np.array([max(period.loss_mw or 0.0, 0.0) for period in periods_of(after.outcome)])
    share = np.clip(moved_mw.sum(axis=1), 0.0, loss_mw) / np.maximum(up_mw.sum(axis=1), 1e-12)
    return up_mw * np.minimum(share, 1.0)[:, None]


def account(study: Study, by: str, before: Dispatched, after: Dispatched, cause: Cause) -> dict[str, Any]:
    """A schedule's totals are energies, and sums over its hours."""
    fleet, hours = study.problem.fleet, after.horizon.hours[:, None]
    moved_mw, losses_mw = after.p_mw - before.p_mw, for_losses_mw(fleet, before, after)
    up_mw, down_mw, counts = np.maximum(moved_mw, 0.0), np.maximum(-moved_mw, 0.0), ~fleet.is_relief & ~fleet.is_linked
    changes = {name: _change(fleet, before, after, name) for name in fleet.reported}
    starts = events(fleet, after.horizon, COST) - events(fleet, before.horizon, COST)
    bids = (fleet.cost_up * up_mw + fleet.cost_down * down_mw) * hours + starts
    changes[COST] = np.where(np.isfinite(fleet.cost_up), bids, changes[COST])

    def row(period: int, unit: int) -> dict[str, Any]:
        at, was_on, is_on = (period, unit), before.horizon.is_on[period, unit], after.horizon.is_on[period, unit]
        found: dict[str, Any] = {} if study.labels is None else {"period": study.labels[period]}
        found |= {"unit": fleet.names[unit], "given_mw": before.p_mw[at], "p_mw": after.p_mw[at]}
        found |= {"up_mw": up_mw[at], "down_mw": down_mw[at], "losses_mw": losses_mw[at]}
        found |= {"switched": None if was_on == is_on else "on" if is_on else "off"}
        return found | {name: change[at] for name, change in changes.items()} | {"limit": cause(period, unit)}

    has_row = (np.abs(moved_mw) > LEAST_MOVE_MW) | (before.horizon.is_on != after.horizon.is_on) | (starts != 0)
    size = "mw" if study.labels is None else "mwh"
    net_mw = (moved_mw * hours).sum(axis=0)[fleet.is_unit]
    from_replayed_mw = after.p_mw - outputs_mw(before.outcome, fleet, after.p_mw)
    parts = {"up": up_mw, "down": down_mw, "losses": losses_mw}
    found: dict[str, Any] = plain(
        {
            "by": by,
            **{f"{name}_{size}": (mw * hours)[:, counts].sum() for name, mw in parts.items()},
            "cost": changes[COST].sum(),
            "emissions": {name: changes[name].sum() for name in fleet.pollutants},
            f"change_{size}": dict(zip(study.case.fleet.names, net_mw, strict=True)),
            "distance_mw": np.linalg.norm(from_replayed_mw),
            "extra": {name: after.outcome.total(name) - before.outcome.total(name) for name in fleet.reported},
            "original": {name: getattr(before.outcome, name) for name in ("status", "cost", "emissions", "violations")},
            "moves": [row(period, unit) for period, unit in np.argwhere(has_row & counts).tolist()],
        }
    )
    return found


def _change(fleet: Fleet, before: Dispatched, after: Dispatched, quantity: str) -> Array:
    """By period and member, over the period's hours, on the curves and with the starts."""
    old, new = (State(fleet, one.horizon, 1.0, one.p_mw).amounts(quantity) for one in (before, after))
    return (new - old) * after.horizon.hours[:, None]
