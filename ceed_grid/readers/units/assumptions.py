"""The limits and costs that neither the net nor a table gave, and the net's costs that are left out."""

from typing import Any

import numpy as np

from ceed_grid.grid.controls.kinds import find_controls
from ceed_grid.model.errors import listing
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.columns import Q_COST
from ceed_grid.readers.units.from_net import ELEMENTS, Generator
from ceed_grid.readers.units.net_costs import net_costs

_FREE = {"cost_c0": 0.0, "cost_c1": 0.0, "cost_c2": 0.0}
RANGES = (("p_min_mw", "p_max_mw"), ("q_min_mvar", "q_max_mvar"))


def assume_limits(generators: list[Generator], net: Any, notes: list[str]) -> None:
    """An ext_grid is unlimited, and so is a gen upwards. A gen consumes nothing, and an sgen can only be curtailed."""
    stated_mw = sum(abs(g.row.values.get(name, 0.0)) for g in generators for name in ("p_min_mw", "p_max_mw"))
    own_mw = sum(np.abs(net[table]["p_mw"]).sum() for table in ("load", "gen", "sgen", "storage"))
    ample_mw = float(f"{2 * max(own_mw + stated_mw, 1):.2g}")
    assumed = []
    for generator in generators:
        row, element = generator.row, generator.row.values["element"]
        missing = {name for name in ("p_min_mw", "p_max_mw") if name not in row.values}
        least = -ample_mw if element == "ext_grid" else min(0.0, generator.own_mw)
        most = max(generator.own_mw, 0.0) if element == "sgen" else ample_mw
        row.values.setdefault("p_min_mw", min(least, row.values.get("p_max_mw", least)))
        row.values.setdefault("p_max_mw", max(most, row.values["p_min_mw"]))
        row.stated |= {name: -np.inf if name == "p_min_mw" else np.inf for name in missing}
        row.open_sides = missing & {"ext_grid": missing, "gen": {"p_max_mw"}, "sgen": set()}[element]
        _apply_capability(generator)
        if missing:
            ends = ("any" if name in row.open_sides else f"{row.values[name]:g}" for name in ("p_min_mw", "p_max_mw"))
            assumed.append(f"{row.values['name']} {' to '.join(ends)}")
    if assumed:
        notes.append(f"assumed these MW limits where one was missing: {listing(assumed)}")


def _apply_capability(generator: Generator) -> None:
    """A curve limits whatever can move, and takes the place of a Q limit that was only a set-point."""
    values = generator.row.values
    if not generator.is_free and values["element"] == "sgen" and all(values[a] == values[b] for a, b in RANGES):
        return
    generator.row.values = values = generator.capability | values
    for name in generator.held_q:
        if name.replace("_mvar", "_points") in values:
            del values[name]


def has_own_cost(values: dict[str, Any]) -> bool:
    """False too for the stand-in of 1 per MWh, which `init` writes out and a loaded case passes on."""
    costs = {name: value for name, value in values.items() if columns.quantity_of(name) == "cost"}
    return bool(costs) and costs != _FREE | {"cost_c1": 1.0}


def assume_costs(generators: list[Generator], net: Any, notes: list[str]) -> None:
    rows = [generator.row.values for generator in generators]
    unpriced = [values for values in rows if "cost" not in map(columns.quantity_of, values)]
    has_other_costs = len(net.poly_cost) or len(net.pwl_cost) or any(n.startswith(Q_COST) for v in rows for n in v)
    rate = 1.0 if len(unpriced) == len(rows) and not has_other_costs else 0.0
    for values in unpriced:
        values |= _FREE | {"cost_c1": rate}
    if rate:
        notes.append("no unit has a cost; assumed 1 per MWh for each, so least cost means least generation")
    elif unpriced:
        notes.append(f"no cost is given for {listing(values['name'] for values in unpriced)}; assumed free")


def leave_out_fixed_costs(generators: list[Generator], net: Any, where: str) -> list[str]:
    """As in runopp, a fixed sgen, load or storage adds no cost from the net's tables. Says what is left out.

    It must run before `assume_limits`.
    """
    left_out = []
    for generator in generators:
        values, listed = generator.row.values, generator.listed_cost
        is_fixed = values["element"] == "sgen" and len(generator.row.stated) == 2  # both limits are its set-point
        # `init` writes the zeros that stood in for the cost, and reading them back must leave out the same.
        is_untouched = any(cost.items() <= values.items() for cost in (listed, _FREE))
        if is_fixed and listed and is_untouched:
            generator.row.values = {name: value for name, value in values.items() if name not in listed} | _FREE
            left_out.append(f"sgen {values['element_index']}")
    controls = {(control.table, control.index) for control in find_controls(net, set())}
    reactive = []
    for (table, index), cost in net_costs(net, where).items():
        exists = table in ("load", "storage", "dcline", *ELEMENTS) and index in net[table].index
        if table in ("load", "storage") and exists and (table, index) not in controls:
            if net[table].at[index, "in_service"]:
                left_out.append(f"{table} {index}")
        elif not exists:
            left_out.append(f"{table} {index}")
        elif table == "dcline" and any(name.startswith(Q_COST) for name in cost):
            reactive.append(f"{table} {index}")
    found = (
        [f"the cost of {listing(left_out)}, which the dispatch cannot move, is not in the totals"] if left_out else []
    )
    return found + ([f"the reactive cost of {listing(reactive)}, which names neither end"] if reactive else [])
