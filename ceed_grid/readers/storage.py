"""`--storage`: a table of storage units, as rows of a net's own table."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ceed_grid.grid.controls.consumers import Storage
from ceed_grid.grid.tables import index_note
from ceed_grid.model.errors import InputError
from ceed_grid.model.stores import CYCLIC
from ceed_grid.model.values import Switch
from ceed_grid.readers.source import MAX_UNITS
from ceed_grid.readers.tables.cells import aliases
from ceed_grid.readers.tables.measures import Kind, stated_measures
from ceed_grid.readers.tables.strangers import report_unknown, unread_limits
from ceed_grid.readers.tables.table import Row, Table, read_table
from ceed_grid.readers.units import rts_gmlc

_COLUMNS = {
    "name": "",
    "bus": "",
    "p_max_mw": "p_max power power_mw",
    "energy_mwh": "energy",
    "initial_mwh": "initial",
    "final_mwh": "final",
    "min_mwh": "min_e_mwh min_energy min_energy_mwh",
    "efficiency": "round_trip_efficiency",
    "charge_efficiency": "charging_efficiency",
    "discharge_efficiency": "discharging_efficiency",
    "loss_per_h": "loss_per_hour",
    "gives_reserve": "",
}
_DIRECTIONS = ("charge_efficiency", "discharge_efficiency")
_AS_WRITTEN = (*_DIRECTIONS, "loss_per_h", "gives_reserve")  # a net's table has these under the same names
_OF_A_STORE = "eff|charg|loss|leak|soc|cycle|depth|dod|duration|inflow|energy|power|^eta"  # in an unknown header
_MW, _HOUR, _HOURLY = (Kind.POWER, 1, 1), (Kind.TIME, 1, 1), (Kind.TIME, 1, -1)
_SHARES: list[list[Any]] = [[(Kind.PERCENT, 0.01, 1)], [(Kind.PER_UNIT, 1, 1)]]
# By column: its measure in words, and the ways to state it as (kind, size, exponent).
_MEASURES: dict[str, tuple[str, list[Any]]] = {
    "p_max_mw": ("MW", [[_MW]]),
    **dict.fromkeys(
        ("energy_mwh", "initial_mwh", "final_mwh", "min_mwh"), ("MWh", [[(Kind.ENERGY, 1, 1)], [_MW, _HOUR]])
    ),
    **dict.fromkeys(("efficiency", *_DIRECTIONS), ("% or a share", _SHARES)),
    "loss_per_h": ("% or a share for each hour", [*_SHARES, [_HOURLY], *([*share, _HOURLY] for share in _SHARES)]),
}
Cells = dict[str, Any]


def read_storage(
    given: Any, units: Any, net: Any, own: tuple[Mapping[str, Any], ...], notes: list[str], unchecked: list[str]
) -> tuple[Cells, ...]:
    """A row changes the storage unit of its name, or adds one. With a net they go into it, and otherwise come back."""
    stored = {cells["name"]: dict(cells) for cells in own}
    if given is None or (
        (converted := rts_gmlc.as_storage_table(given, units, notes, unchecked)) is not None and converted.empty
    ):
        return tuple(stored.values())
    known = aliases(_COLUMNS)
    table = read_table(
        given if converted is None else converted,
        "storage",
        lambda header: known.get(header.replace("_", "")),
        notes,
        MAX_UNITS,
    )
    report_unknown(table, _COLUMNS.keys() - {"min_mwh"}, notes)  # p_min_mw is near it, and no slip for it
    unchecked += unread_limits(table, table.others, _OF_A_STORE)
    _check_measures(table)
    seen = set()
    for number, row in enumerate(_with_shares(table, notes), 1):
        if (name := row.text("name") if "name" in row.cells else f"S{number}") in seen:
            raise InputError(f"{row.where}: {name} is given twice")
        seen.add(name)
        if net is None:
            cells = _cells(row, stored.get(name, {"bus": -1}), notes) | {"name": name, "bus": -1}
            stored[name] = {column: value for column, value in cells.items() if value is not None}
        else:
            _write(net, name, row, notes)
    if net is not None and converted is None:
        notes += index_note(net, [row.integer("bus") for row in table.rows if "bus" in row.cells], table.where)
    notes += table.closing_notes()
    return tuple(stored.values())


def storage_rows(stored: tuple[Mapping[str, Any], ...]) -> list[Cells]:
    """What `read_storage` reads back."""
    rows = []
    for cells in stored:
        initial_mwh = cells.get("initial_mwh") or cells["soc_percent"] / 100 * cells["max_e_mwh"]
        row = {"name": cells["name"], "p_max_mw": cells["max_p_mw"], "energy_mwh": cells["max_e_mwh"]}
        row |= {"initial_mwh": initial_mwh, "final_mwh": cells.get("final_mwh")}
        if "efficiency_percent" in cells or cells.keys().isdisjoint(_DIRECTIONS):
            row["efficiency"] = cells.get("efficiency_percent", 100) / 100
        row |= {"min_mwh": cells["min_e_mwh"]} if "min_e_mwh" in cells else {}
        rows.append(row | {name: cells[name] for name in _AS_WRITTEN if name in cells})
    return rows


def _check_measures(table: Table) -> None:
    for name in (name for name in table.columns if name in _MEASURES):
        wanted, accepted = _MEASURES[name]
        for measure in stated_measures(table, name):
            if [(term.kind, term.size, term.exponent) for term in measure.terms] not in ([], *accepted):
                raise measure.error(wanted)


def _with_shares(table: Table, notes: list[str]) -> Iterator[Row]:
    """The rows, with efficiencies and losses as shares. A sign in the cell or in the header makes a percentage."""
    is_headed_percent = {
        name: any(term.kind is Kind.PERCENT for measure in stated_measures(table, name) for term in measure.terms)
        for name in ("efficiency", *_DIRECTIONS, "loss_per_h")
        if name in table.columns
    }
    for row in table.rows:
        shares = {
            name: _share(table, row, name, x, notes) for name, x in is_headed_percent.items() if name in row.cells
        }
        yield replace(row, cells=row.cells | shares)


def _share(table: Table, row: Row, name: str, is_headed_percent: bool, notes: list[str]) -> float:
    is_loss, note = name == "loss_per_h", None
    if (text := row.text(name)).endswith("%"):
        share = row.numerals.read(text[:-1], f"{row.where}, {name}") / 100
    elif ((share := row.number(name)) > 1 or is_loss) and is_headed_percent:
        share /= 100
        # A spreadsheet shows 0.5% and stores 0.005, and here the size cannot tell.
        note = "read loss_per_h as headed, so that 0.5 is 0.5 % an hour" if is_loss else None
    elif is_headed_percent:  # a spreadsheet shows 85% and stores 0.85
        note = "read an efficiency of 1 or less as a share, although it is headed %"
    if note and f"{table.where}: {note}" not in notes:
        notes.append(f"{table.where}: {note}")
    if is_loss and not 0 <= share < 1:
        raise InputError(f"{row.where}: loss_per_h is a share of the charge, from 0 to below 1; write 0.002 or 0.2%")
    if not is_loss and not 0.01 < share <= 1:  # on a net, 1 % or less would be read as a share once more
        what = "a share of the round trip" if name == "efficiency" else "a share"
        raise InputError(f"{row.where}: {name} is {what}, above 0.01 and at most 1; write 0.85 or 85%")
    return share


def _write(net: Any, name: str, row: Row, notes: list[str]) -> None:
    import pandapower as pp

    same = net.storage.index[net.storage["name"] == name]
    cells = _cells(row, net.storage.loc[same[0]].dropna().to_dict() if len(same) else {}, notes)
    if cells["bus"] not in net.bus.index:
        raise InputError(f"{row.where}: the network has no bus {cells['bus']}")
    index = (
        same[0]
        if len(same)
        else pp.create_storage(net, cells["bus"], 0.0, cells["max_e_mwh"], name=name, controllable=True)
    )
    for column, value in cells.items():
        if column in ("initial_mwh", "gives_reserve"):  # no numbers, and blank for the other units
            net.storage[column] = net.storage[column].astype(object) if column in net.storage else None
        net.storage.loc[index, column] = value


def _cells(row: Row, old: Cells, notes: list[str]) -> Cells:
    """The old cells with the row laid over them. None stands for one that the row has made void."""
    new: Cells = {"controllable": True, "in_service": True}
    if "bus" in row.cells or "bus" not in old:
        new["bus"] = row.integer("bus")
    if "p_max_mw" in row.cells or "max_p_mw" not in old:
        new |= {"max_p_mw": row.number("p_max_mw"), "min_p_mw": -row.number("p_max_mw")}
    if "energy_mwh" in row.cells or "max_e_mwh" not in old:
        new["max_e_mwh"] = row.number("energy_mwh")
    cells = old | new
    if cells["max_p_mw"] < 0 or cells["max_e_mwh"] <= 0:
        raise InputError(f"{row.where}: p_max_mw cannot be negative, and energy_mwh must be positive")
    _set_charges(row, cells, notes)
    _set_efficiencies(row, cells, notes)
    if "loss_per_h" in row.cells:
        cells["loss_per_h"] = row.number("loss_per_h")
    if "gives_reserve" in row.cells:
        cells["gives_reserve"] = Switch().check(f"{row.where}, gives_reserve", row.text("gives_reserve"))
    return cells


def _void(cells: Cells, *names: str) -> None:
    cells |= {name: None for name in names if name in cells}


def _set_charges(row: Row, cells: Cells, notes: list[str]) -> None:
    most_mwh = cells["max_e_mwh"]
    if "min_mwh" in row.cells:
        cells["min_e_mwh"] = row.number("min_mwh")
        if not 0 <= cells["min_e_mwh"] <= most_mwh:
            raise InputError(
                f"{row.where}: min_mwh {cells['min_e_mwh']:g} is not between 0 and energy_mwh {most_mwh:g}"
            )
    if "initial_mwh" in row.cells and row.text("initial_mwh").lower() == CYCLIC:
        cells["initial_mwh"] = CYCLIC
        _void(cells, "final_mwh")
    elif "initial_mwh" in row.cells:
        _void(cells, "initial_mwh")
    if Storage(0, cells).is_cyclic:
        if "final_mwh" in row.cells:
            raise InputError(f"{row.where}: a cyclic store ends at its opening charge, so leave final_mwh blank")
        return
    least_mwh = cells.get("min_e_mwh", 0.0)
    for name in ("initial_mwh", "final_mwh"):
        if name in row.cells and not least_mwh <= row.number(name) <= most_mwh:
            raise InputError(f"{row.where}: {name} {row.number(name):g} is outside what the unit can hold")
    if "initial_mwh" in row.cells:
        cells["soc_percent"] = 100 * row.number("initial_mwh") / most_mwh
    elif "soc_percent" not in cells:
        cells["soc_percent"] = 50.0
        notes.append(f"{row.where}: no initial_mwh, so the unit starts half full")
    if "final_mwh" in row.cells:
        cells["final_mwh"] = row.number("final_mwh")
    ends_mwh = {"initial_mwh": cells["soc_percent"] / 100 * most_mwh, "final_mwh": cells.get("final_mwh")}
    for name, mwh in ends_mwh.items() if "min_mwh" in row.cells else ():
        if name not in row.cells and mwh is not None and mwh < least_mwh * (1 - 1e-9):
            raise InputError(f"{row.where}: min_mwh {least_mwh:g} is above its {name} of {mwh:g}; give {name} too")


def _set_efficiencies(row: Row, cells: Cells, notes: list[str]) -> None:
    """A row's figures replace the unit's own that say the same thing another way."""
    stated = [name for name in _DIRECTIONS if name in row.cells]
    if "efficiency" in row.cells:
        cells["efficiency_percent"] = 100 * row.number("efficiency")
        _void(cells, *_DIRECTIONS)
    cells |= {name: row.number(name) for name in stated}
    if not stated:
        return
    missing = [name for name in _DIRECTIONS if cells.get(name) is None]
    if not missing and "efficiency" not in row.cells:
        _void(cells, "efficiency_percent")
    elif missing and "efficiency_percent" not in cells:
        notes.append(f"{row.where}: no {missing[0]}, so that direction loses nothing")
    control = Storage(0, cells)
    control.label = row.where
    control.efficiencies()
