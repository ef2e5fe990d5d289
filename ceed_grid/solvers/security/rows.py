"""From exact slopes, which touch every set-point, to sparse rows.

A limit after an outage mostly follows a few intact variables near it and near the outage. Its slopes are fitted to
theirs, and the greatest parts of what is left go on the set-points themselves. With all of those, the row is exact.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ceed_grid.grid.outages import Contingency
from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem
from ceed_grid.solvers.security.slopes import Quantity, slopes, supply
from ceed_grid.solvers.security.survey import Limit, Survey
from ceed_grid.solvers.security.tangents import Local, Tangent

_LEFT_OVER = 8  # set-points kept in a row that is not exact
_NEGLIGIBLE = 1e-8  # a slope times its set-point's usual step
_RIDGE = 1e-7
_USUAL_SHARE, _USUAL_VOLTAGE_PU = 0.2, 0.02  # of a step
Entries = tuple[Array, Array]  # columns and values


class _Period:
    """The intact variables of one period: their columns, their values, and their slopes in the set-points."""

    def __init__(self, problem: Problem, found: Survey, period: int, wanted: Collection[Local]) -> None:
        network, flows = problem.ac.networks[period], found.intact[period]
        grid, units, buses, base = network.grid, len(problem.fleet), len(network.grid.start), problem.base_mw
        settings, devices = found.settings(period), grid.devices
        grid, first, voltage = grid.at(settings), period * (2 * (units + buses) + len(devices)), flows.voltage[0]
        places = np.zeros(0) if settings is None else (settings[0] - devices.middle) / devices.half
        self._q, self._vm, self._va = first + units, first + 2 * units, first + 2 * units + buses
        self._grid, self._first = grid, first
        self.setpoint_columns = np.concatenate(
            [first + np.arange(2 * units), self._vm + grid.unit_bus, self._va + buses + np.arange(len(devices))]
        )
        # The program's angles are not wrapped.
        known = grid.idle_angle if found.solution.voltage is None else found.solution.voltage[period, 1]
        q_mvar = np.where(grid.controls_voltage, flows.q_mvar[0, grid.unit_bus], found.solution.points.q_mvar[period])
        angle = known + np.angle(voltage * np.exp(-1j * known))
        self.values = np.concatenate(
            [flows.p_mw[0] / base, np.nan_to_num(q_mvar) / base, np.abs(voltage), angle, places]
        )
        q_low, q_high = problem.horizon.q_limits(problem.fleet.reactive, period, flows.p_mw)
        q_span = np.where(grid.controls_voltage, 0.0, (q_high - q_low)[0])
        p_span = (problem.horizon.p_max_mw - problem.horizon.p_min_mw)[period]
        vm_step = np.zeros(units)
        vm_step[grid.leaders] = _USUAL_VOLTAGE_PU * (np.ptp(grid.setpoint_pu[grid.unit_bus[grid.leaders]], axis=1) > 0)
        self.steps = np.append(
            np.clip(np.append(p_span, np.nan_to_num(q_span)) * _USUAL_SHARE / base, 0.0, 2.0), vm_step
        )
        self.steps = np.append(self.steps, np.full(len(devices), 2 * _USUAL_SHARE))
        self._leader = dict(zip(grid.unit_bus[grid.leaders].tolist(), grid.leaders.tolist(), strict=True))
        usable = [local for local in wanted if local[0] != "q" or local[1] in self._leader]
        described = [self._describe(voltage, *local) for local in usable]
        exact = slopes(network, flows, (), [quantity for quantity, _ in described], settings)
        self.place = {local: k for k, local in enumerate(usable)}
        self.entries = [entries for _, entries in described]
        self.slopes, self.by_bus_p = exact.by_unit, exact.by_bus_p

    def _describe(self, voltage: Array, kind: str, at: int) -> tuple[Quantity, list[tuple[int, float]]]:
        grid = self._grid
        if kind == "vm":
            return Quantity(0, [(at, 0.0, abs(voltage[at]))]), [(self._vm + at, 1.0)]
        if kind == "q":
            return supply(grid, voltage, 0, at, None, reactive=True), [(self._q + self._leader[at], 1.0)]
        if kind == "p":
            return supply(grid, voltage, 0, grid.unit_bus[at], None, reactive=False), [(self._first + at, 1.0)]
        near, far = grid.from_bus[at], grid.to_bus[at]
        if kind == "angle":
            return Quantity(0, [(near, 1.0, 0.0), (far, -1.0, 0.0)]), [(self._va + near, 1.0), (self._va + far, -1.0)]
        gradient = [(near, 0.0, abs(voltage[near])), (far, 0.0, -abs(voltage[far]))]
        return Quantity(0, gradient), [(self._vm + near, 1.0), (self._vm + far, -1.0)]

    def sparsify(self, tangent: Tangent, is_exact: bool) -> tuple[list[Entries], Array | None]:
        """The entries of its row and of the one across it, and the row's remaining slope in each bus's load."""
        places = [self.place[local] for local in dict.fromkeys(tangent.nearby) if local in self.place]
        targets = np.array([tangent.along] if tangent.across is None else [tangent.along, tangent.across])
        basis = self.slopes[places] * self.steps
        sizes = np.maximum(np.linalg.norm(basis, axis=1), 1e-9)
        basis /= sizes[:, None]
        fit = (
            np.linalg.solve(basis @ basis.T + _RIDGE * np.eye(len(places)), basis @ (targets * self.steps).T).T / sizes
        )
        rows = []
        for k, (shares, rest) in enumerate(zip(fit, targets - fit @ self.slopes[places], strict=True)):
            effect = np.abs(rest) * self.steps
            kept = np.flatnonzero(effect > _NEGLIGIBLE)
            most = _LEFT_OVER // 4 if k else len(kept) if is_exact or not places else _LEFT_OVER
            kept = kept[np.argpartition(-effect[kept], most)[:most]] if most < len(kept) else kept
            local = [
                (column, share * sign)
                for place, share in zip(places, shares, strict=True)
                for column, sign in self.entries[place]
            ]
            columns, values = np.reshape(local, (-1, 2)).T
            rows.append((np.append(columns.astype(int), self.setpoint_columns[kept]), np.append(values, rest[kept])))
        return rows, None if tangent.by_bus_p is None else fit[0] @ self.by_bus_p[places] - tangent.by_bus_p


def build_rows(
    problem: Problem,
    found: Survey,
    tangents: Sequence[Tangent],
    exact: Collection[Limit],
    shifted: Mapping[Contingency, Sequence[int]],
    margins: Array,
) -> dict[str, Any]:
    """The fields of `SecurityRows` that follow from the tangents. `shifted` has the units that each outage may move."""
    wanted: list[dict[Local, None]] = [{} for _ in range(problem.periods)]
    for tangent in tangents:
        wanted[tangent.limit.contingency.period] |= dict.fromkeys(tangent.nearby)
    periods = [_Period(problem, found, period, mine) for period, mine in enumerate(wanted)]
    contingencies = {c: k for k, c in enumerate(dict.fromkeys(tangent.limit.contingency for tangent in tangents))}
    shifts = [(contingency, unit) for contingency in contingencies for unit in shifted.get(contingency, ())]
    shifts_mw, none = found.solution.shifts_mw, np.zeros(len(problem.fleet))
    x = np.concatenate(
        [*(p.values for p in periods), [shifts_mw.get(c, none)[unit] / problem.base_mw for c, unit in shifts]]
    )
    shift_column = {shift: len(x) - len(shifts) + k for k, shift in enumerate(shifts)}
    both: list[list[Entries]] = [[], []]
    by_load = np.zeros((len(tangents), len(problem.ac.networks[0].grid.start)), dtype=np.float32)
    for k, tangent in enumerate(tangents):
        contingency = tangent.limit.contingency
        rows, remaining = periods[contingency.period].sparsify(tangent, tangent.limit in exact)
        by_load[k] = 0.0 if remaining is None else remaining
        for side, (columns, values) in enumerate(rows):
            units = [unit for unit in shifted.get(contingency, ()) if tangent.by_shift[side, unit]]
            more = np.array([shift_column[contingency, unit] for unit in units], dtype=int)
            both[side].append((np.append(columns, more), np.append(values, tangent.by_shift[side, units])))
        if len(rows) == 1:
            both[1].append((np.zeros(0, dtype=int), np.zeros(0)))
    along, across = (_matrix(rows, len(x)) for rows in both)
    return {
        "along": along,
        "level": np.array([tangent.excess for tangent in tangents]) + margins - along @ x,
        "across": across,
        "offset": -(across @ x),
        "curvature": np.array([0.0 if t.across is None else 0.5 / max(t.size, 0.5) for t in tangents]),
        "owner": np.array([contingencies[tangent.limit.contingency] for tangent in tangents], dtype=int),
        "contingencies": list(contingencies),
        "shifts": shifts,
        "by_load": by_load,
        "limits": [tangent.stands_for for tangent in tangents],
    }


def _matrix(rows: list[Entries], width: int) -> sparse.csr_array:
    columns, values = (np.concatenate([np.zeros(0, dtype=int), *(row[side] for row in rows)]) for side in (0, 1))
    return sparse.csr_array(
        (values.astype(float), columns, np.cumsum([0, *(len(row[0]) for row in rows)])), (len(rows), width)
    )
