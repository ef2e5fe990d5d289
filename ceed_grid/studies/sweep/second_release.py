"""A case as release 3716a3d read it, so that the journals of that release still know their case.

None of this reaches a result.
"""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from ceed_grid.grid.net_interfaces import INTERFACES_KEY, kept_on_net
from ceed_grid.grid.psse_data import PSSE_KEY
from ceed_grid.model.case import Case
from ceed_grid.model.errors import InputError
from ceed_grid.readers import source
from ceed_grid.readers.networks.matpower.interfaces import UNREAD
from ceed_grid.readers.networks.matpower.net import UNCHECKED_KEY
from ceed_grid.readers.networks.psse.net import net_of, supplied_grid
from ceed_grid.readers.networks.psse.text import split_raw
from ceed_grid.readers.networks.psse.unchecked import BY_NAME
from ceed_grid.readers.units.factors import DEFAULT, in_measures, read_factors
from ceed_grid.readers.units.fleet import cell_of
from ceed_grid.readers.units.from_net import own_columns

_LIGNITE = {"co2": 1.212, "nox": 0.415, "so2": 0.115}
_UNMODELLED = "mpc.if (interface flow limits) is not modelled"


def second_readings(case: Case) -> list[Case]:
    return [reading for read in _without_psse_data(case) for reading in _with_its_tables(read)]


def _without_psse_data(case: Case) -> list[Case]:
    """It kept no identifiers of a RAW file, mended none of its figures, and held a pump to a power factor."""
    if case.origin is None or case.origin.path.suffix.lower() != ".raw":
        return [case]
    without_data = copy.copy(case.net)
    del without_data[PSSE_KEY]
    raw = split_raw(source.decode(case.origin.data, case.name, []), case.name)
    try:
        unmended = net_of(raw, supplied_grid(raw, []), [], has_dispatchable_loads=True)
    except InputError:
        return []
    for net in (without_data, unmended):
        net[UNCHECKED_KEY] = [sentence.removeprefix(BY_NAME) for sentence in net[UNCHECKED_KEY]]
    table, pumps = case.units, ("q_min_points", "q_max_points", "holds_voltage")
    for unit, (element, index) in enumerate(zip(table["element"], table["element_index"], strict=True)):
        cells = unmended[element].loc[index].filter(pumps).to_dict() if index in unmended[element].index else {}
        for name, cell in own_columns(cells, case.name).items():
            table.loc[unit, name] = cell_of(name, cell)
    return [replace(case, net=without_data), replace(case, net=unmended, table=table)]


def _with_its_tables(case: Case) -> list[Case]:
    """It converted rates by fuel into a measure that case.toml states, and not into one that only a header does."""
    tables = [case.units]
    if case.factors is not None and case.factors.is_default:
        tables = [_with_its_default_rates(case, measures) for measures in (dict(case.pollutants), {})]
    return [replace(read, table=_uncorrected(case, table)) for read in _without_mpc_if(case) for table in tables]


def _without_mpc_if(case: Case) -> list[Case]:
    """It listed `mpc.if` as unchecked, at a place that the order of the file's fields decided."""
    if INTERFACES_KEY not in (case.net or {}) or case.interfaces != kept_on_net(case.net, case.name):
        return [case]
    others, cases = [text for text in case.net.get(UNCHECKED_KEY, ()) if not str(text).startswith(UNREAD)], []
    for place in range(len(others) + 1):
        net = copy.copy(case.net)
        net[UNCHECKED_KEY] = [*others[:place], _UNMODELLED, *others[place:]]
        cases.append(replace(case, net=net, interfaces=()))
    return cases


def _uncorrected(case: Case, table: pd.DataFrame) -> pd.DataFrame:
    cells = table.to_dict("records")
    for row, name in zip(cells, case.fleet.names, strict=True):
        for column, value in case.uncorrected.get(name, {}).items():
            row[column] = np.nan if value is None else cell_of(column, value)
    return pd.DataFrame(cells)


def _with_its_default_rates(case: Case, measures: dict[str, str]) -> pd.DataFrame:
    shipped = read_factors(DEFAULT, [])
    assert shipped is not None
    factors = in_measures(replace(shipped, rates={**shipped.rates, "lignite": _LIGNITE}), measures)
    table = case.units
    for unit, name in enumerate(case.fleet.names):
        for pollutant in case.assumed_rates.get(name, ()):
            table.at[unit, f"{pollutant}_rate"] = factors.of(case.fleet.fuels[unit])[pollutant]
    return table
