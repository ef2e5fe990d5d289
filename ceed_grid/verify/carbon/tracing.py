"""Trace every period in order, and fill in `intensity_X` of its buses and its table of areas."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import listing
from ceed_grid.model.limits import POWER_TOLERANCE_MW
from ceed_grid.prepare.study import Study
from ceed_grid.problem.rules.storage import StoredEnergy
from ceed_grid.problem.state import State
from ceed_grid.verify.carbon.powers import NOISE_MW, Layout, Metered, Powers
from ceed_grid.verify.carbon.sharing import Shared, share
from ceed_grid.verify.carbon.stores import Mixing

_POWERS = ("generation", "load", "export", "loss", "storage", "surplus")
_AMOUNTS = ("produced", "consumed", "exported", "losses", "stored")


class Traced(NamedTuple):
    """Of the whole horizon."""

    areas: pd.DataFrame
    notes: list[str]


class _Period(NamedTuple):
    """Amounts are per hour, and shaped (nodes, pollutants)."""

    powers: Powers
    shared: Shared
    carried: Array  # emitted with the power that units give
    uncarried: Array  # by units that give none
    released: Array  # from stores


def trace(study: Study, state: State, metered: Sequence[Metered | None], fields: Sequence[dict[str, Any]]) -> Traced:
    """`state` has the outputs of the AC replay. `metered` and `fields` are by period."""
    hours, pollutants = state.horizon.hours, state.fleet.pollutants
    left_out = [period for period, flows in enumerate(metered) if flows is None]
    if study.network is None or len(left_out) == len(metered):
        return Traced(pd.DataFrame(), [])
    if hidden := study.network.hidden_carriers:
        note = f"emissions are not traced to the loads, since power passes through {listing(hidden)}"
        return Traced(pd.DataFrame(), [note] if pollutants else [])
    tracer = _Tracer(study, state, metered)
    layout, total = tracer.layout, np.zeros(())
    per_hour, buses = _AreaTables(layout, pollutants, "mw"), layout.grid.bus_of_label
    header = pd.Index([f"intensity_{name}" for name in pollutants])
    for period, (one, _) in enumerate(tracer.periods(tracer.opening_intensity())):
        intensity = np.full((len(buses), len(pollutants)), np.nan)
        if one is not None:
            by_area = _by_area(one, len(layout.areas))
            total = total + hours[period] * by_area
            fields[period]["areas"] = per_hour.table(by_area)
            intensity = np.where(one.shared.through_mw[buses, None] > NOISE_MW, one.shared.intensity[buses], np.nan)
        if pollutants and "buses" in fields[period]:  # under --losses dc, a period that diverged has that table too
            parts = [fields[period]["buses"], pd.DataFrame(intensity, columns=header)]
            fields[period]["buses"] = pd.concat(parts, axis="columns")
    notes = []
    if left_out and study.labels:
        periods = listing(study.labels[period] for period in left_out)
        notes.append(f"the table of areas leaves out period {periods}, where the AC power flow diverges")
    return Traced(_AreaTables(layout, pollutants, "mwh").table(total), notes)


class _Tracer:
    def __init__(self, study: Study, state: State, metered: Sequence[Metered | None]) -> None:
        assert study.network is not None
        self.layout = Layout(study.network.grid, study.members, study.case.net)
        storage = study.problem.rule(StoredEnergy)
        self._mixing = Mixing(np.flatnonzero(self.layout.is_store), storage.spans if storage else (), state)
        self._state, self._metered = state, metered
        self._amounts = [state.amounts(name) for name in state.fleet.pollutants]

    def periods(self, in_stores: Array) -> Iterator[tuple[_Period | None, Array]]:
        """From this opening intensity of the stores: each period, and their intensity at its end.

        Any columns beyond the pollutants are traced too, and no unit emits those.
        """
        layout, mixing, unit_bus = self.layout, self._mixing, self.layout.grid.unit_bus
        for period, metered in enumerate(self._metered):
            if metered is None:
                in_stores = mixing.after(period, in_stores, 0.0)
                yield None, in_stores
                continue
            p_mw, amounts = self._state.p_mw[period], np.zeros((len(unit_bus), in_stores.shape[1]))
            for k, by_period in enumerate(self._amounts):
                amounts[:, k] = by_period[period]
            gives = layout.is_plain & (p_mw > POWER_TOLERANCE_MW)
            carried = _summed(unit_bus[gives], amounts[gives], layout.nodes)
            uncarried = _summed(unit_bus[~gives], amounts[~gives], layout.nodes)
            released = _summed(unit_bus[mixing.units], mixing.released(period, in_stores), layout.nodes)
            powers = layout.powers(metered, p_mw, self._state.horizon.load_scale[period])
            shared = share(powers, carried + released)
            in_stores = mixing.after(period, in_stores, shared.intensity[unit_bus[mixing.units]])
            yield _Period(powers, shared, carried, uncarried, released), in_stores

    def opening_intensity(self) -> Array:
        """A cyclic store opens with the intensity that it closes with. Any other opens clean.

        The closing intensities are linear in the opening ones. One pass finds that function, with a further column
        for each cyclic store, in which that store alone opens at one.
        """
        is_cyclic, pollutants = self._mixing.is_cyclic, len(self._amounts)
        opening = np.zeros((len(is_cyclic), pollutants))
        if pollutants and is_cyclic.any():
            closing = probes = np.hstack([opening, np.eye(len(is_cyclic))[:, is_cyclic]])
            for _, in_stores in self.periods(probes):
                closing = in_stores
            from_units, from_opening = np.hsplit(closing[is_cyclic], [pollutants])
            # A store that never charges could have any intensity, and least squares gives it zero.
            opening[is_cyclic] = np.linalg.lstsq(np.eye(is_cyclic.sum()) - from_opening, from_units)[0]
        return opening


def _by_area(one: _Period, areas: int) -> Array:
    """A row an area. The columns are `_POWERS`, and then each of `_AMOUNTS` for every pollutant."""
    powers, intensity = one.powers, one.shared.intensity
    crosses = powers.area[powers.senders] != powers.area[powers.receivers]
    senders, receivers, flow_mw = powers.senders[crosses], powers.receivers[crosses], powers.flow_mw[crosses, None]
    crossing = np.hstack([flow_mw, flow_mw * intensity[senders]])
    exported = _summed(np.append(senders, receivers), np.vstack([crossing, -crossing]), len(intensity))
    by_node = {
        "generation": powers.generation_mw,
        "load": powers.load_mw,
        "export": exported[:, 0],
        "loss": powers.loss_mw,
        "storage": powers.charging_mw - powers.discharging_mw,
        "surplus": powers.surplus_mw,
        "produced": one.carried + one.uncarried,
        "consumed": powers.load_mw[:, None] * intensity + one.uncarried,
        "exported": exported[:, 1:],
        "losses": one.shared.wasted_mw[:, None] * intensity,
        "stored": powers.charging_mw[:, None] * intensity - one.released,
    }
    return _summed(powers.area, np.column_stack([by_node[name] for name in (*_POWERS, *_AMOUNTS)]), areas)


class _AreaTables:
    """They share one header, since a year has thousands of them."""

    def __init__(self, layout: Layout, pollutants: list[str], measure: str) -> None:
        names = [f"{name}_{measure}" for name in _POWERS] + [f"{name}_{x}" for name in _AMOUNTS for x in pollutants]
        shown = [f"{name}_{measure}" for name in _POWERS if name != "surplus" or layout.dumps.any()]
        shown += [f"{name}_{x}" for x in pollutants for name in _AMOUNTS]
        self._areas, self._columns = layout.areas, [names.index(name) for name in shown]
        self._numbers, self._header = pd.Index(shown), pd.Index(["area", *shown])

    def table(self, by_area: Array) -> pd.DataFrame:
        table = pd.DataFrame(by_area[:, self._columns], columns=self._numbers)
        table.insert(0, "area", self._areas)
        table.columns = self._header
        return table


def _summed(rows: Array, values: Array, count: int) -> Array:
    """Each row of `values`, added to its row of a table with `count` rows."""
    width = values.shape[1]
    cells = (rows[:, None] * width + np.arange(width)).ravel()
    return np.bincount(cells, values.ravel(), count * width).astype(float, copy=False).reshape(count, width)
