"""Sources that meet a Q limit. As in `runpp`, all that pass one are fixed there at once and for good, but a slack."""

from typing import Any

from ceed_grid.grid.flow.group import Group
from ceed_grid.grid.flow.lanes import (
    LANES,
    add_to,
    any_positive,
    compiled,
    double,
    inlined,
    larger,
    load,
    masked,
    size,
    smaller,
    store,
)
from ceed_grid.grid.flow.tables import Model

# A source's Q is taken to be known to within this many times the norm of the mismatch.
_DOUBT = 100.0


@inlined
def _may_switch(group: Group, bus: Any) -> Any:
    return load(group.free, 2 * bus) * (1.0 - load(group.free, 2 * bus + 1))


@compiled
def stop_where_decided(model: Model, group: Group) -> None:
    """A flow that will be solved again need only be exact enough to tell which sources switch."""
    worst, nearest = double(0.0), double(1.0)
    for bus in model.sources:
        q, may = load(group.supply, 2 * bus + 1), _may_switch(group, bus)
        beyond = larger(q - load(group.q_limits, 2 * bus + 1), load(group.q_limits, 2 * bus) - q)
        worst, nearest = larger(masked(beyond, may), worst), smaller(size(beyond) + (1.0 - may), nearest)
    store(group.spare, 0, masked(nearest * nearest - load(group.norm, 0) * _DOUBT**2, worst))
    for lane in range(LANES):
        if group.active[0, lane] and group.spare[0, lane] > 0:
            group.active[0, lane], group.done[lane] = 0.0, True


@compiled
def switch(model: Model, group: Group) -> bool:
    """Among the lanes that are done. Those where a source switches become active again."""
    for lane in range(LANES):
        group.spare[0, lane] = group.done[lane]
    active = double(0.0)
    for bus in model.sources:
        q = load(group.supply, 2 * bus + 1)
        limit = smaller(larger(q, load(group.q_limits, 2 * bus)), load(group.q_limits, 2 * bus + 1))
        switched = masked(_may_switch(group, bus) * load(group.spare, 0), limit - q)
        store(group.switched, bus, switched)
        add_to(group.free, 2 * bus + 1, switched)
        add_to(group.wanted, 2 * bus + 1, masked(limit, switched))
        add_to(group.held_q, bus, masked(limit, switched))
        active = larger(switched, active)
    store(group.active, 0, active)
    return bool(any_positive(active))
