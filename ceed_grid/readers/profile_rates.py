"""A profile's columns `X_rate_UNIT`: a market's price, or a grid's intensity, for each MWh."""

import re
from collections.abc import Mapping

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError, listing, unknown
from ceed_grid.model.fleet import COST, Fleet
from ceed_grid.readers.tables.cells import slug
from ceed_grid.readers.tables.table import Row, Table
from ceed_grid.readers.units.conversions import Conversions

RATE = "rate"


class RateColumns:
    """`units` has the position of each unit by its slug, and `pollutants` the measure that the case states for each."""

    def __init__(self, fleet: Fleet, units: Mapping[str, int], pollutants: Mapping[str, str]) -> None:
        self._fleet, self._units, self._stated = fleet, units, pollutants
        self._quantities: Mapping[str, str] = {slug(name): name for name in (COST, *fleet.pollutants)}
        self._measures = dict(pollutants)  # which gains those that only a header states

    def recognise(self, header: str) -> str | None:
        """Our name for it, if the case knows its quantity or its unit. One such as `exchange_rate_eur` has none."""
        splits = [(header[: at.start()], header[at.end() + 1 :]) for at in re.finditer(f"_{RATE}(?=_)", header)]
        fits = [(quantity in self._quantities) + (unit in self._units) for quantity, unit in splits]
        return " ".join((RATE, *splits[fits.index(max(fits))])) if any(fits) else None

    def read(self, table: Table, column: str, rows: list[Row], notes: list[str]) -> tuple[tuple[str, int], Array]:
        """Its quantity and unit, and its amounts in the case's measure. A blank is NaN."""
        header, (_, written, unit) = table.columns[column], column.split(" ")
        where = f"{table.where}, column '{header}'"
        if (quantity := self._quantities.get(written)) is None:
            raise InputError(
                f"{where}: unknown quantity '{written}'; the case has {listing(self._quantities.values())}"
            )
        if unit not in self._units:
            raise unknown("unit", unit, self._fleet.names, where)
        values = np.array([row.number(column) if column in row.cells else np.nan for row in rows])
        if quantity != COST and (values < 0).any():
            raise InputError(f"{rows[int((values < 0).argmax())].where}: {header} cannot be negative")
        if (is_blank := np.isnan(values)).any():
            notes.append(
                f"{rows[int(is_blank.argmax())].where}: {header} is blank, in {is_blank.sum()} of {len(rows)} periods, "
                "so the unit's own curve holds in those"
            )
        return (quantity, self._units[unit]), values * self._factor(table, column, quantity, notes)

    def _factor(self, table: Table, column: str, quantity: str, notes: list[str]) -> float:
        name = f"{quantity}_{RATE}"
        conversions = Conversions(table, {column: name}, self._measures, notes, is_per_unit=False)
        factor: float = conversions.converted({name: 1.0}, table.where).get(name, 1.0)
        if factor != 1 and quantity != COST and not self._stated.get(quantity):
            raise InputError(
                f"{table.where}: column '{table.columns[column]}' cannot be converted, since the case does not say in "
                f"what it measures {quantity}; state that in the units' header or under [pollutants] in case.toml"
            )
        return factor
