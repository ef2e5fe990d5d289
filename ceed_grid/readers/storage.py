"""`--storage`: a table of storage units, as rows of a net's own table."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ceed_grid.grid.tables import index_note
from ceed_grid.model.errors import InputError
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
    "efficiency": "round_trip_efficiency",
}
_OF_A_STORE = "eff|charg|loss|leak|soc|cycle|depth|dod|duration|inflow|energy|power|^eta"  # in an unknown header
_MW, _HOUR = (Kind.POWER, 1, 1), (Kind.TIME, 1, 1)
# By column: its measure in words, and the ways to state it as (kind, size, exponent).
_MEASURES: dict[str, tuple[str, list[Any]]] = {
    "p_max_mw": ("MW", [[_MW]]),
    **dict.fromkeys(("energy_mwh", "initial_mwh", "final_mwh"), ("MWh", [[(Kind.ENERGY, 1, 1)], [_MW, _HOUR]])),
    "efficiency": ("% or a share", [[(Kind.PERCENT, 0.01, 1)], [(Kind.PER_UNIT, 1, 1)]]),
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
    report_unknown(table, _COLUMNS, notes)
    unchecked += unread_limits(table, table.others, _OF_A_STORE)
    _check_measures(table)
    seen = set()
    for number, row in enumerate(_with_shares(table, notes), 1):
        if (name := row.text("name") if "name" in row.cells else f"S{number}") in seen:
            raise InputError(f"{row.where}: {name} is given twice")
        seen.add(name)
        if net is None:
            stored[name] = _cells(row, stored.get(name, {"bus": -1}), notes) | {"name": name, "bus": -1}
        else:
            _write(net, name, row, notes)
    if net is not None and converted is None:
        notes += index_note(net, [row.integer("bus") for row in table.rows if "bus" in row.cells], table.where)
    notes += table.closing_notes()
    return tuple(stored.values())


def storage_rows(stored: tuple[Mapping[str, Any], ...]) -> list[Cells]:
    """What `read_storage` reads back."""
    return [
        {"name": cells["name"], "p_max_mw": cells["max_p_mw"], "energy_mwh": cells["max_e_mwh"]}
        | {"initial_mwh": cells["soc_percent"] / 100 * cells["max_e_mwh"], "final_mwh": cells.get("final_mwh")}
        | {"efficiency": cells.get("efficiency_percent", 100) / 100}
        for cells in stored
    ]


def _check_measures(table: Table) -> None:
    for name in (name for name in table.columns if name in _MEASURES):
        wanted, accepted = _MEASURES[name]
        for measure in stated_measures(table, name):
            if [(term.kind, term.size, term.exponent) for term in measure.terms] not in ([], *accepted):
                raise measure.error(wanted)


def _with_shares(table: Table, notes: list[str]) -> Iterator[Row]:
    """The rows, with each efficiency as a share. A sign in the cell or in the header makes it a percentage."""
    stated = stated_measures(table, "efficiency") if "efficiency" in table.columns else []
    is_headed_percent = any(measure.is_just(Kind.PERCENT) for measure in stated)
    for row in table.rows:
        if "efficiency" in row.cells:
            if (text := row.text("efficiency")).endswith("%"):
                share = row.numerals.read(text[:-1], f"{row.where}, efficiency") / 100
            elif (share := row.number("efficiency")) > 1 and is_headed_percent:
                share /= 100
            elif is_headed_percent:  # a spreadsheet shows 85% and stores 0.85
                notes.append(f"{table.where}: read an efficiency of 1 or less as a share, although it is headed %")
            # On a net, 1 % or less would be read as a share once more.
            if not 0.01 < share <= 1:
                raise InputError(
                    f"{row.where}: efficiency is a share of the round trip, above 0.01 and at most 1; write 0.85 or 85%"
                )
            row = replace(row, cells=row.cells | {"efficiency": share})
        yield row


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
        net.storage.loc[index, column] = value


def _cells(row: Row, old: Cells, notes: list[str]) -> Cells:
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
    for name in ("initial_mwh", "final_mwh"):
        if name in row.cells and not cells.get("min_e_mwh", 0.0) <= row.number(name) <= cells["max_e_mwh"]:
            raise InputError(f"{row.where}: {name} {row.number(name):g} is outside what the unit can hold")
    if "initial_mwh" in row.cells:
        cells["soc_percent"] = 100 * row.number("initial_mwh") / cells["max_e_mwh"]
    elif "soc_percent" not in cells:
        cells["soc_percent"] = 50.0
        notes.append(f"{row.where}: no initial_mwh, so the unit starts half full")
    if "final_mwh" in row.cells:
        cells["final_mwh"] = row.number("final_mwh")
    if "efficiency" in row.cells:
        cells["efficiency_percent"] = 100 * row.number("efficiency")
    return cells
