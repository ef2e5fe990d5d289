"""Changes to units, one by name or all of one fuel."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from ceed_grid.model import fuels
from ceed_grid.model.changes import ADD, REMOVE, SCALE, Change, Follows
from ceed_grid.model.errors import listing, unknown
from ceed_grid.model.fleet import COST
from ceed_grid.readers.changes.branch_fields import FIELDS as OF_A_BRANCH
from ceed_grid.readers.changes.ledger import Ledger
from ceed_grid.readers.changes.loads import bus_in_service
from ceed_grid.readers.changes.table import FOLLOWS
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.fleet import MW_LIMITS
from ceed_grid.readers.units.from_net import Generator
from ceed_grid.readers.units.overlay import lay_over
from ceed_grid.readers.units.rows import UnitRow

_IN_THE_NET = ("bus", "p_mw", "q_mvar", "vm_pu")
_Q_RANGE = ("q_min_mvar", "q_max_mvar", "q_min_points", "q_max_points")
_EMIT_NOTHING = (*fuels.FOLLOW_THE_WEATHER, "nuclear")


class UnitEditor:
    """`generators` are all that the case knows, running or not. It adds to that list."""

    def __init__(
        self,
        net: Any,
        generators: list[Generator],
        availability: Mapping[str, Follows],
        ledger: Ledger,
        notes: list[str],
    ) -> None:
        self._net, self._generators, self._ledger, self._notes = net, generators, ledger, notes
        self._by_name = {generator.row.values["name"]: generator for generator in generators}
        self.availability = dict(availability)
        self.added: list[Generator] = []

    def change(self, change: Change, kind: str, name: str) -> list[str]:
        """Gives the names of the units that it changed."""
        self._check_fields(change)
        if change.action == ADD:
            if kind == "fuel":
                raise change.error("a new unit is named as unit:NAME, with its fuel in the column fuel")
            names = [self._add(change, name)]
        else:
            matches = [self._named(change, name)] if kind == "unit" else self._burning(change, name)
            names = self._ledger.remaining(change, matches)
            names = self._scale(change, names) if change.action == SCALE else names
            for generator in (self._by_name[unit] for unit in names if change.action != SCALE):
                self._set(change, generator, {"in_service": False} if change.action == REMOVE else change.values)
        self._ledger.enter(change, names[0] if kind == "unit" else (kind, fuels.key(name)), names)
        return names

    def _check_fields(self, change: Change) -> None:
        for field in change.values:
            if field in OF_A_BRANCH:
                raise change.error(f"a unit has no {field}")
            if field == COST and change.action != SCALE:
                raise change.error("cost is a factor for scale; give a curve, such as cost_rate or cost_c1")
            if field in _IN_THE_NET and self._net is None:
                raise change.error(f"{field} needs a network, and the case has none")

    def _named(self, change: Change, name: str) -> str:
        alike = [name] if name in self._by_name else [own for own in self._by_name if own.lower() == name.lower()]
        if len(alike) != 1:
            raise unknown("unit", name, self._by_name, change.where)
        return str(alike[0])

    def _burning(self, change: Change, fuel: str) -> list[str]:
        """`coal` is also lignite, as in the totals by fuel; `lignite` is only that."""
        written = {name: g.row.values.get("fuel", "") for name, g in self._by_name.items() if g.is_supplied}
        wanted = fuels.kind(fuel) or fuel.strip().lower()
        names = {own: {fuels.kind(own), fuels.family(own), own.strip().lower()} for own in set(written.values())}
        if not (found := [name for name, own in written.items() if wanted in names[own]]):
            there = listing(sorted({fuels.family(own) for own in written.values()}), 12)
            raise change.error(f"it matches nothing; the units' fuels are {there}")
        return found

    def _add(self, change: Change, name: str) -> str:
        values = {"p_min_mw": 0.0} | dict(change.values)
        if not name or name.lower() in map(str.lower, self._by_name):
            raise change.error("a new unit needs a name that no other has, even one that was removed")
        for field in ("p_max_mw", *(() if self._net is None else ("bus",))):
            if field not in values:
                raise change.error(f"a new unit needs {field}")
        for quantity, suffix in filter(None, map(columns.curve_of, change.values)):
            if suffix in columns.FORMS[0]:  # a new curve has only the terms that are given
                values = {f"{quantity}_{term}": 0.0 for term in columns.POLYNOMIAL} | values
        generator = Generator(UnitRow(change.where, {"name": name}))
        if self._net is not None:
            generator.row.values |= self._connect(change, name, values)
        self._by_name[name] = generator
        self._generators.append(generator)
        self.added.append(generator)
        self.availability[name] = Follows(name, 1.0, is_new=True)
        self._set(change, generator, values)
        return name

    def _connect(self, change: Change, name: str, values: dict[str, Any]) -> dict[str, Any]:
        """A row for it in the net. Without a Q range it gives no voltage support, rather than an unlimited one."""
        import pandapower as pp

        net, bus = self._net, bus_in_service(self._net, change, values["bus"])
        if values.get("holds_voltage", bool(values.keys() & set(_Q_RANGE))):
            held_pu = [x for table in (net.ext_grid, net.gen) for x in table["vm_pu"][table["bus"] == bus]]
            index = pp.create_gen(net, bus, 0.0, [*held_pu, 1.0][0], name=name, controllable=True)
            return {"bus": bus, "element": "gen", "element_index": int(index)}
        place = {"bus": bus, "element": "sgen", "element_index": int(pp.create_sgen(net, bus, 0.0, name=name))}
        net.sgen["controllable"] = net.sgen.get("controllable", False)
        net.sgen.at[place["element_index"], "controllable"] = True
        if values.keys() & set(_Q_RANGE):
            return place
        if "q_mvar" not in values:
            self._notes.append(f"{name} has no q_min_mvar and q_max_mvar, so it gives no reactive power")
        return place | dict.fromkeys(_Q_RANGE[:2], values.get("q_mvar", 0.0))

    def _set(self, change: Change, generator: Generator, values: Mapping[str, Any]) -> None:
        for field in (field for field in _IN_THE_NET if field in values):
            self._set_in_the_net(change, generator, field, values[field])
        if cells := {field: x for field, x in values.items() if field not in (*_IN_THE_NET, FOLLOWS)}:
            lay_over(generator, UnitRow(change.where, cells))
        own = generator.row.values
        if "in_service" in values and generator.is_supplied and not generator.is_running:
            # Also if it is to be off: it then counts as a unit that is off, which no profile brings in.
            generator.is_running = self._net[own["element"]].at[own["element_index"], "in_service"] = True
        if FOLLOWS in values:
            self._follow(change, own, self._by_name[self._named(change, values[FOLLOWS])].row)

    def _set_in_the_net(self, change: Change, generator: Generator, field: str, value: Any) -> None:
        own = generator.row.values
        table, index = self._net[own["element"]], own["element_index"]
        if field == "bus":
            own["bus"] = table.at[index, "bus"] = bus_in_service(self._net, change, value)
            return
        if field not in {"ext_grid": ("vm_pu",), "gen": ("p_mw", "vm_pu"), "sgen": ("p_mw", "q_mvar")}[own["element"]]:
            raise change.error(
                f"{own['name']} is an element of the table {own['element']}, which has no {field} to set"
            )
        if field == "vm_pu" and not 0.1 < value < 2:
            raise change.error(f"vm_pu {value:g} is not a voltage in per unit")
        if field != "vm_pu" and table.at[index, "scaling"] != 1:
            table.loc[index, table.columns.intersection(["p_mw", "q_mvar"])] *= table.at[index, "scaling"]
            table.at[index, "scaling"] = 1.0
        table[field] = table[field].astype(float)
        table.at[index, field] = value
        # The limits of a fixed generator are its set-points.
        if field == "p_mw":
            generator.own_mw = value
            own |= {} if generator.is_free else dict.fromkeys(generator.row.stated, value)
        elif field == "q_mvar":
            own |= dict.fromkeys(generator.held_q if generator.is_free else _Q_RANGE[:2], value)

    def _follow(self, change: Change, own: Mapping[str, Any], leader: UnitRow) -> None:
        """In proportion to the two capacities."""
        name, most_mw = leader.values["name"], leader.stated.get("p_max_mw", leader.values.get("p_max_mw", 0.0))
        if name == own["name"] or not 0 < most_mw < float("inf") or "p_max_mw" not in own:
            raise change.error(f"{FOLLOWS} needs another unit, and a p_max_mw for each of the two")
        led = self.availability.get(name, Follows(name, 1.0, is_new=False))
        self.availability[own["name"]] = Follows(led.unit, led.factor * own["p_max_mw"] / most_mw, is_new=True)

    def _scale(self, change: Change, names: list[str]) -> list[str]:
        """Gives those that have any of the fields. Each field must be found on some unit."""
        found, scaled = set(), []
        for name in names:
            generator, values = self._by_name[name], dict[str, Any]()
            for field, factor in change.values.items():
                present = self._present(change, generator, field)
                values |= {key: _times(key, values.get(key, x), factor) for key, x in present.items()}
                found |= {field} if present else set()
            if "p_max_mw" in values:
                old = self.availability.get(name, Follows(name, 1.0, is_new=False))
                self.availability[name] = old._replace(factor=old.factor * change.values["p_max_mw"])
            self._set(replace(change, values=values), generator, values)
            scaled += [name] * bool(values)
        if lacking := [field for field in change.values if field not in found]:
            raise change.error(f"it matches nothing, since no {lacking[0]} is given for {listing(names)}")
        return scaled

    def _present(self, change: Change, generator: Generator, field: str) -> dict[str, Any]:
        """The cells that a factor on this field multiplies."""
        own = generator.row.values
        if field in _IN_THE_NET:
            cells = self._net[own["element"]].loc[own["element_index"]]
            scaling = 1.0 if field == "vm_pu" else cells.get("scaling", 1.0)
            return {field: float(cells[field] * scaling)} if field in cells else {}
        if field in MW_LIMITS and field in generator.row.stated:
            raise change.error(f"{own['name']} is fixed at its set-point; scale its p_mw, or set its limits")
        if field == COST:
            return {key: x for key, x in own.items() if _is_running_cost(key)}
        return {field: own[field]} if field in own else {}

    def fill_clean_units(self, with_factors: Collection[str]) -> None:
        """New wind, sun, water and nuclear emit nothing, unless the row or the emission factors say otherwise."""
        curves = (curve for g in self._generators if g.is_unit for curve in map(columns.curve_of, g.row.values))
        pollutants = dict.fromkeys(x[0] for x in curves if x and x[0] not in (COST, columns.Q_COST, *with_factors))
        for values in (generator.row.values for generator in self.added):
            lacking = [name for name in pollutants if name not in map(columns.quantity_of, values)]
            if lacking and fuels.kind(values.get("fuel", "")) in _EMIT_NOTHING:
                values |= {f"{name}_rate": 0.0 for name in lacking}
                self._notes.append(
                    f"{values['name']} is {values['fuel']}, so assumed that it emits no {listing(lacking)}"
                )


def _is_running_cost(column: str) -> bool:
    return column == "valve_amplitude" or (columns.quantity_of(column) == COST and column != "cost_exp_rate")


def _times(field: str, value: Any, factor: float) -> Any:
    """Of a curve's points, the values and not the MW at which they stand."""
    if not isinstance(value, tuple):
        return value * factor
    return tuple((first * factor if field == "zones" else first, second * factor) for first, second in value)
