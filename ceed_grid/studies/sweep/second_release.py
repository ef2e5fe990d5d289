"""A case as release 3716a3d read it, so that the journals of that release still know their case.

None of this reaches a result.
"""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from ceed_grid.grid.net_interfaces import INTERFACES_KEY, kept_on_net
from ceed_grid.model.case import Case
from ceed_grid.readers.networks.matpower.interfaces import UNREAD
from ceed_grid.readers.networks.matpower.net import UNCHECKED_KEY
from ceed_grid.readers.units.factors import DEFAULT, in_measures, read_factors
from ceed_grid.readers.units.fleet import cell_of

_LIGNITE = {"co2": 1.212, "nox": 0.415, "so2": 0.115}
_UNMODELLED = "mpc.if (interface flow limits) is not modelled"


def second_readings(case: Case) -> list[Case]:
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
