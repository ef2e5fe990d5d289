"""Energy, cost and emissions by fuel, and the emission intensity."""

from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model import fuels
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import Fleet


def fuel_totals(fleet: Fleet, energy_mwh: Array, amounts: dict[str, Array]) -> dict[str, Any]:
    """The fields `by_fuel` and `intensity`. The arguments are shaped (periods, units), and hold each period's sum."""
    generated_mwh = np.maximum(energy_mwh[:, ~fleet.draws & ~fleet.is_relief], 0.0).sum()
    fields: dict[str, Any] = {}
    if generated_mwh > 0:
        fields["intensity"] = {name: float(amounts[name].sum() / generated_mwh) for name in fleet.pollutants}
    if any(fleet.fuels):
        family = {fuel: fuels.family(fuel) for fuel in set(fleet.fuels)}
        members = zip(fleet.names, fleet.fuels, fleet.draws, strict=True)  # a control is named as `storage:0`
        groups = [name.partition(":")[0] if draws else family[fuel] for name, fuel, draws in members]
        columns = {name: values.sum(axis=0) for name, values in ({"energy_mwh": energy_mwh} | amounts).items()}
        table = pd.DataFrame(columns, pd.Index(groups, name="fuel"))[~fleet.is_relief].groupby("fuel").sum()
        fields["by_fuel"] = table.sort_values("energy_mwh", ascending=False, kind="stable").reset_index()
    return fields
