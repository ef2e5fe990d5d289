"""`load_case`: whatever the user names as CASE, into a `Case`."""

import copy
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ceed_grid.grid.tables import index_note
from ceed_grid.model.case import Case, Origin
from ceed_grid.model.errors import CeedWarning, InputError, listing, unknown, warn
from ceed_grid.model.losses import LossFormula
from ceed_grid.model.options import CASE_FILE_OPTIONS
from ceed_grid.model.values import number
from ceed_grid.readers import source
from ceed_grid.readers.case_file import FILE_NAME, PATHS, CaseFile, bundled_folders, read_case_file
from ceed_grid.readers.changes.editor import Editor
from ceed_grid.readers.changes.table import chosen, read_changes
from ceed_grid.readers.controls import read_controls
from ceed_grid.readers.interfaces import read_interfaces
from ceed_grid.readers.networks import formats, pandapower_fields
from ceed_grid.readers.networks.psse.unchecked import as_freed
from ceed_grid.readers.networks.stand_ins import remove_stand_ins
from ceed_grid.readers.networks.unit_data import take_carried
from ceed_grid.readers.pglib_uc import is_pglib_uc, read_pglib_uc
from ceed_grid.readers.psse.machine_data import hints, is_machine_file, read_machine_file
from ceed_grid.readers.source import split_role
from ceed_grid.readers.storage import read_storage
from ceed_grid.readers.tables.workbook import several_tables, split_sheet, with_sheet
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.assumptions import assume_costs, assume_limits, has_own_cost, leave_out_fixed_costs
from ceed_grid.readers.units.factors import ASSUMED_NOTE, assume_rates, in_measures, read_factors
from ceed_grid.readers.units.fleet import build_fleet, cell_of, units_table
from ceed_grid.readers.units.from_net import Generator, net_generators
from ceed_grid.readers.units.overlay import overlay, recall_dormant, standalone, typed_buses
from ceed_grid.readers.units.rows import UnitRow, read_unit_rows
from ceed_grid.runtime.files import as_input
from ceed_grid.runtime.silence import silenced


def load_case(
    case: Any,
    *,
    units: Any = None,
    demand: float | None = None,
    coefficient_order: str | None = None,
    per_unit: float | None = None,
    controls: Any = None,
    storage: Any = None,
    interfaces: Any = None,
    emission_factors: Any = None,
    changes: Any = None,
    scenario: str | None = None,
    sheet: str | None = None,
) -> Case:
    """Load a case.

    `case` is a bundled name, a case.toml or its folder, a network file, "pandapower:NAME", a pandapowerNet, a units
    table (with `demand` in MW) or a loaded case. `units` is a table, a PSS/E .rop or .inl, or a list of such files,
    laid over the case's own. `coefficient_order` and
    `per_unit` say how to read `units`, or else the case's own table. `controls` frees taps and shunts, and `storage`
    adds storage units. `interfaces` adds limits on sums of flows to the case's own. `emission_factors` is "default" or
    a table of rates by fuel, for the units that have no curve. `changes` is a table of edits, of which `scenario`
    picks one set. `sheet` picks a workbook's sheet. The caller's net is copied, never changed.
    """
    given = {"case": case, "units": units, "demand": demand, "controls": controls, "storage": storage}
    given |= {"interfaces": interfaces, "emission_factors": emission_factors, "changes": changes, "scenario": scenario}
    files = ("case", *CASE_FILE_OPTIONS)
    given |= zip(files, with_sheet(sheet, [given[name] for name in files]), strict=True)
    case, units = given["case"], given["units"]
    notes: list[str] = []
    reading: dict[str, Any] = {"coefficient_order": coefficient_order, "per_unit": None}
    if per_unit is not None:
        reading["per_unit"] = number("--per-unit", per_unit, 1e-9)
    spec = _describe(case, notes)
    if units is None:
        if spec.units is None and any(reading.values()):
            raise InputError("--coefficient-order and --per-unit apply to a units table, and none was given")
        spec = replace(spec, **{key: value for key, value in reading.items() if value})
    tables = {name: getattr(spec, name) if given[name] is None else given[name] for name in CASE_FILE_OPTIONS}
    if (net := _network(spec, notes)) is not None:
        remove_stand_ins(net, notes)
        pollutants, assumed, left_out = take_carried(net, spec.where)
        spec = replace(spec, pollutants=pollutants | spec.pollutants, assumed=assumed | spec.assumed)
        spec = replace(spec, unchecked=[*left_out, *spec.unchecked])
    freed = read_controls(tables["controls"], net, notes)
    left_out, unchecked = list(spec.unchecked), list[str]()
    stored = read_storage(tables["storage"], tables["units"], net, spec.stored, notes, left_out)
    limited = read_interfaces([spec.interfaces, given["interfaces"]], net, spec.where, notes, left_out)
    measures, assumed_rates = dict(spec.pollutants), {}
    own_tables, laid_tables = _unit_tables(spec, units, reading, measures, notes, left_out)
    generators, unit_rows = _overlaid(spec, net, [*own_tables, *laid_tables], notes, left_out)
    listed = _unit_names(generators)
    factors = read_factors(tables["emission_factors"], notes)
    read = [change for table in (spec.changes, given["changes"]) for change in read_changes(table, measures, notes)]
    now, waiting = chosen([*spec.edits.waiting, *read], scenario)
    editor = Editor(net, generators, replace(spec.edits, waiting=waiting), notes)
    editor.make(now, factors.masses if factors else ())
    rows, dormant = _rows(spec, net, generators, notes, unchecked), _dormant(generators)
    replaced = {name for table in unit_rows[len(own_tables) :] for name in _replaced(table, len(listed))}
    formula = _formula(spec, listed, _unit_names(generators), editor, notes, left_out)
    if net is not None:
        unchecked += as_freed(pandapower_fields.unchecked(net), freed)
        notes += pandapower_fields.remarks(net)
    if isinstance(spec.network, Path) and spec.network.suffix.lower() == ".raw":
        has_costs = any(has_own_cost(row.values) for row in rows)
        notes[:0] = hints(spec.network, [*own_tables, *laid_tables], has_costs=has_costs)
    if factors:
        factors = in_measures(factors, measures)
        assumed_rates = assume_rates(rows, factors, measures, notes)
        filled = {name for names in assumed_rates.values() for name in names}
        measures |= {
            n: f"{mass}/h" for n, mass in factors.masses.items() if mass and n in filled and not measures.get(n)
        }
    fleet = build_fleet(rows, notes)
    assumed = {key: what for key, what in spec.assumed.items() if key not in replaced}
    if assumed:
        notes.insert(0, f"{spec.name}: assumed, not published data: {', '.join(dict.fromkeys(assumed.values()))}")
    if idle := [name for name in spec.pollutants if name not in fleet.curves and not factors]:
        notes.append(f"{spec.where}: no unit has data for {listing(idle)}")
    loaded = Case(
        name=spec.name,
        fleet=fleet,
        table=units_table(rows),
        net=net,
        demand_mw=spec.demand_mw if demand is None else number("--demand", demand, 0.0),
        formula=formula,
        fixed_loss_mw=spec.fixed_loss_mw,
        pollutants={name: measures.get(name, "") for name in fleet.pollutants},
        description=spec.description,
        source=spec.source,
        assumed=assumed,
        inputs={key: as_input(value) for key, value in (given | reading).items() if value is not None},
        unchecked=tuple(dict.fromkeys(left_out + unchecked)),
        left_out=tuple(dict.fromkeys(left_out)),
        controls=editor.controls(freed),
        storage=stored,
        interfaces=editor.interfaces(limited),
        profile=spec.profile,
        factors=factors,
        assumed_rates=assumed_rates,
        uncorrected={row.values["name"]: row.uncorrected for row in rows if row.uncorrected},
        dormant=dormant,
        edits=editor.edits,
        origin=_origin(spec),
        notes=tuple(dict.fromkeys(notes)),
    )
    warn(loaded.notes)
    return loaded


def _describe(case: Any, notes: list[str]) -> CaseFile:
    """Every kind of CASE, as the case file that would say the same."""
    if isinstance(case, Case):
        return as_case_file(case)
    if formats.is_net(case):
        return CaseFile("the network", str(case.get("name") or "network"), network=case)
    if isinstance(case, pd.DataFrame):
        return CaseFile("the units table", "units", units=case)
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"a case is a name, a path, a pandapowerNet or a DataFrame, not {type(case).__name__}")
    name, bundled = os.fspath(case), bundled_folders()
    if name.startswith(formats.PREFIX):
        return CaseFile(name, name.removeprefix(formats.PREFIX), network=name)
    path = Path(name)
    if source.is_file(path / FILE_NAME):
        if name in bundled and path.resolve() != bundled[name]:
            notes.append(f"using the folder ./{name}, not the bundled case of that name")
        path /= FILE_NAME
    elif name in bundled:
        path = bundled[name] / FILE_NAME
    elif os.path.isdir(path):
        raise InputError(f"{name}: this folder has no {FILE_NAME}")
    elif not os.path.exists(path) and not path.suffix and len(path.parts) == 1:
        raise unknown("case", name, bundled)
    if path.suffix.lower() == ".toml":
        return read_case_file(path, notes)
    if is_pglib_uc(path):
        return read_pglib_uc(path, notes)
    return CaseFile(name, path.stem, **{"network" if formats.is_network_file(path) else "units": path})  # type: ignore[arg-type]


def with_generators(case: Case, names: list[str]) -> Case:
    """The case with these of its dormant generators as units."""
    with silenced(CeedWarning):
        woken = load_case(case, units=[{**case.dormant[name], "in_service": True} for name in names])
    notes = [note for note in case.notes if not note.startswith(("left out the table's rows", ASSUMED_NOTE))]
    notes += [note for note in woken.notes if note.startswith(ASSUMED_NOTE)]
    notes.append(f"the profile brings in what the network has out of service or fixed: {listing(names)}")
    warn(notes[-1:])
    return replace(
        woken, notes=tuple(notes), inputs=case.inputs, unchecked=tuple(dict.fromkeys(case.unchecked + woken.unchecked))
    )


def overwritten_input(targets: Sequence[Path], case: Any, tables: Iterable[Any]) -> str | None:
    """The first file of this case or of these tables that is also one of the targets, under whatever name."""
    for given in (case, *_case_files(case), *(one for table in tables for one in several_tables(table))):
        path = split_sheet(split_role(given)[1])[0] if isinstance(given, str | os.PathLike) else ""
        if os.path.isfile(path) and any(target.exists() and target.samefile(path) for target in targets):
            return path
    return None


def _case_files(case: Any) -> list[Path | str]:
    """The files that loading this case would read."""
    if not isinstance(case, str | os.PathLike):
        return []
    try:
        spec = _describe(case, [])
    except InputError:
        return []
    named = (path for key in PATHS for path in several_tables(getattr(spec, key)))
    return [path for path in (Path(spec.where), *named) if isinstance(path, Path) or split_role(path)[0]]


def as_case_file(case: Case) -> CaseFile:
    losses = case.formula.per_unit(1.0) if case.formula else {}
    return CaseFile(
        case.name,
        case.name,
        units=case.stated_units,
        network=case.net,
        controls=case.controls,
        stored=case.storage,
        interfaces=case.interfaces,
        profile=case.profile,
        emission_factors=case.factors,
        description=case.description,
        source=case.source,
        demand_mw=case.demand_mw,
        pollutants=dict(case.pollutants),
        losses=losses if case.fixed_loss_mw is None else losses | {"fixed_mw": case.fixed_loss_mw},
        assumed=dict(case.assumed),
        unchecked=case.left_out,
        uncorrected=case.uncorrected,
        rates_by_fuel=case.rates_by_fuel,
        dormant=case.dormant,
        edits=case.edits,
        origin=case.origin,
    )


def _network(spec: CaseFile, notes: list[str]) -> Any:
    if isinstance(spec.network, str):
        return formats.named_network(spec.network.removeprefix(formats.PREFIX))
    if isinstance(spec.network, Path):
        return formats.read_network(spec.network, notes)
    return copy.deepcopy(spec.network)


def _origin(spec: CaseFile) -> Origin | None:
    if isinstance(spec.network, Path):
        return Origin(spec.network.resolve(), source.read_bytes(spec.network))
    return spec.origin


def _unit_tables(
    spec: CaseFile, units: Any, reading: dict[str, Any], measures: dict[str, str], notes: list[str], left_out: list[str]
) -> list[list[Any]]:
    """The case's own tables, and those that are laid over them. A .rop or .inl stays a path: it needs the machines."""
    own_reading = {"coefficient_order": spec.coefficient_order, "per_unit": spec.per_unit}
    read = partial(read_unit_rows, notes=notes, unchecked=left_out, pollutants=list(spec.pollutants), measures=measures)
    return [
        [table if is_machine_file(table) else read(table, **how) for table in several_tables(tables)]
        for tables, how in ((spec.units, own_reading), (units, reading))
    ]


def _overlaid(
    spec: CaseFile, net: Any, tables: list[Any], notes: list[str], left_out: list[str]
) -> tuple[list[Generator], list[list[UnitRow]]]:
    """Every generator, running or not, with what the tables say of it; and each table's rows."""
    for row in tables[0] if spec.uncorrected else ():
        row.uncorrected = dict(spec.uncorrected.get(row.values["name"], {}))
    if net is None and (files := [table for table in tables if is_machine_file(table)]):
        raise InputError(f"{files[0]}: names machines by their bus, so it needs a network")
    generators, read = standalone(tables[0]) if net is None else _generators(spec, net, notes), []
    recall_dormant(generators, spec.dormant)
    for position, table in enumerate(tables):
        is_file = is_machine_file(table)
        read.append(read_machine_file(table, net, generators, notes, left_out) if is_file else table)
        if position or net is not None:
            generators = overlay(generators, read[-1], notes, spec.rates_by_fuel, reorder=not position and not is_file)
    if net is not None:
        notes += index_note(net, [bus for rows in read for bus in typed_buses(rows)], "the units table")
    return generators, read


def _unit_names(generators: list[Generator]) -> list[str]:
    return [generator.row.values["name"] for generator in generators if generator.is_unit and generator.is_running]


def _rows(
    spec: CaseFile, net: Any, generators: list[Generator], notes: list[str], unchecked: list[str]
) -> list[UnitRow]:
    """The units, with what has to be assumed of them."""
    units = [generator for generator in generators if generator.is_unit and generator.is_running]
    if net is not None:
        unchecked += leave_out_fixed_costs(units, net, spec.where)
        assume_limits(units, net, notes)
        assume_costs(units, net, notes)
    return [generator.row for generator in units]


def _dormant(generators: list[Generator]) -> dict[str, dict[str, Any]]:
    others = [g.row for g in generators if g.is_supplied and not (g.is_unit and g.is_running)]
    return {
        row.values["name"]: {k: cell_of(k, x) for k, x in row.values.items() if k not in row.stated} for row in others
    }


def _replaced(table: list[UnitRow], units: int) -> set[str]:
    """The columns and quantities that `--units` gave for every unit."""
    given = [{(columns.curve_of(name) or [name])[0] for name in row.values} for row in table]
    return set.intersection(*given) if len(table) >= units else set()


def _formula(
    spec: CaseFile, before: list[str], after: list[str], editor: Editor, notes: list[str], left_out: list[str]
) -> LossFormula | None:
    """The case's B-coefficients, as far as they survive the changes to these units."""
    formula = spec.formula(len(before))
    if formula is None or (before == after and not editor.has_changed_branches):
        return formula
    if spec.network is not None:
        notes.append("the case's B-coefficients do not fit the changed network, so --losses b derives new ones")
        return None
    left_out.append(f"the losses that {listing(after[len(before) :])} would cause, for which there is no B-coefficient")
    return formula.padded(len(after))


def _generators(spec: CaseFile, net: Any, notes: list[str]) -> list[Generator]:
    where = spec.network.name if isinstance(spec.network, Path) else spec.where
    try:
        return net_generators(net, where, notes)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{where}: a table of the network is malformed ({type(error).__name__}: {error})") from error
