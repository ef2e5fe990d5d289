"""Run dispatches through `pandapower.runpp`: the replay, and the `pandapower` engine."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Flows, Grid, Setpoints
from ceed_grid.grid.branches import ROOT3, BranchGroup
from ceed_grid.grid.outages import Outage
from ceed_grid.grid.tables import column, run_power_flow
from ceed_grid.model.arrays import Array


class Replay:
    """Writes set-points into its own copy of the net, and reads only pandapower's public result tables."""

    def __init__(self, net: Any, units: pd.DataFrame, grid: Grid, groups: list[BranchGroup]) -> None:
        self.net, self.grid, self._groups = net, grid, groups
        self.enforce_q_lims = False
        self._elements = list(zip(units["element"], units["element_index"], strict=True))
        self._places = {}  # table: (units, their positions in it)
        for element in units["element"].unique():
            mine = np.flatnonzero(units["element"] == element)
            self._places[element] = mine, net[element].index.get_indexer(units["element_index"].iloc[mine])
        self._load_mva = (net.load["p_mw"] + 1j * net.load["q_mvar"]).to_numpy()
        self._bus_rows = net.bus.index.get_indexer(grid.bus_labels)
        self._bus_of = dict(zip(grid.bus_labels, grid.bus_of_label, strict=True))
        kv = net.bus["vn_kv"].reindex(grid.branches[["from_bus", "to_bus"]].to_numpy().ravel())
        self._mva_per_ka = ROOT3 * kv.to_numpy().reshape(-1, 2)
        for element in self._places:
            for side, name in enumerate(("min_q_mvar", "max_q_mvar")):
                self._write(element, name, np.where(np.isinf(grid.unit_q_mvar), np.nan, grid.unit_q_mvar)[:, side])
            if element != "ext_grid":
                self._write(element, "scaling", np.ones(len(units)))

    def solve(self, points: Setpoints, load_scale: Array, *, detail: bool = True, near: Array | None = None) -> Flows:
        """One power flow a row, started from the voltages `near`. There is always detail."""
        flows = Flows.blank(self.grid, points.p_mw, detail=True)
        for row in range(len(points)):
            flows.put([row], self._run(self.grid, points[[row]], load_scale, near))
        return flows

    def solve_outages(
        self, points: Setpoints, load_scale: Array, outages: Sequence[Outage], *, detail: bool = True
    ) -> Flows:
        """Row k is solved under outage `k % len(outages)`."""
        flows = Flows.blank(self.grid, points.p_mw, detail=True)
        for k, outage in enumerate(outages):
            grid = outage.apply(self.grid)
            with self._tripped(outage):
                for row in range(k, len(points), len(outages)):
                    flows.put([row], self._run(grid, points[[row]], load_scale, None))
        return flows

    def branch_power(self) -> dict[str, Array]:
        """P and Q at both ends of each branch, from the last power flow."""
        return {
            f"{quantity}_{side}_{unit}": self._branch_results(f"{quantity}_{{}}_{unit}")[:, end]
            for end, side in enumerate(("from", "to"))
            for quantity, unit in (("p", "mw"), ("q", "mvar"))
        }

    def solved_net(self, point: Setpoints, load_scale: Array, near: Array | None, enforce_q_lims: bool) -> Any:
        with self.q_limits_enforced(enforce_q_lims):
            self._run(self.grid, point, load_scale, near)
        return copy.deepcopy(self.net)

    @contextmanager
    def q_limits_enforced(self, enforce: bool) -> Iterator[None]:
        self.enforce_q_lims = enforce
        try:
            yield
        finally:
            self.enforce_q_lims = False

    def _write(self, element: str, name: str, by_unit: Array) -> None:
        units, positions = self._places[element]
        values = column(self.net[element], name, np.nan)
        values[positions] = by_unit[units]
        self.net[element][name] = values

    def _run(self, grid: Grid, point: Setpoints, load_scale: Array, near: Array | None) -> Flows:
        net = self.net
        vm_pu = np.abs(self.grid.start)
        vm_pu[self.grid.unit_bus[self.grid.leaders]] = point.vm_pu[0, self.grid.leaders]
        flows = Flows.blank(grid, point.p_mw, detail=True)
        if not all(np.isfinite(values).all() for values in (point.p_mw, vm_pu, point.q_mvar)):
            return flows
        for element in self._places:
            if element != "ext_grid":
                self._write(element, "p_mw", point.p_mw[0])
            if element == "sgen":
                self._write(element, "q_mvar", point.q_mvar[0])
            else:
                self._write(element, "vm_pu", vm_pu[grid.unit_bus])
        for side in ("from", "to") if len(net.dcline) else ():
            # pandapower wants every source on a bus at one voltage.
            ends = zip(net.dcline[f"{side}_bus"], net.dcline[f"vm_{side}_pu"], net.dcline["in_service"], strict=True)
            net.dcline[f"vm_{side}_pu"] = [
                vm_pu[self._bus_of[bus]] if on and bus in self._bus_of else own for bus, own, on in ends
            ]
        net.load["p_mw"], net.load["q_mvar"] = self._load_mva.real * load_scale, self._load_mva.imag * load_scale
        start = np.ones(len(net.bus), dtype=complex)
        start[self._bus_rows] = (grid.start if near is None else near)[grid.bus_of_label]
        warm = {"init_vm_pu": np.abs(start).tolist(), "init_va_degree": np.angle(start, deg=True).tolist()}
        options = {"enforce_q_lims": self.enforce_q_lims, "max_iteration": 30}
        if run_power_flow(net, **warm, **options) or run_power_flow(net, **options):
            self._read(grid, flows)
        return flows

    def _read(self, grid: Grid, flows: Flows) -> None:
        net = self.net
        flows.converged[0] = True
        vm_pu, va_degree = (net.res_bus[name].to_numpy()[self._bus_rows] for name in ("vm_pu", "va_degree"))
        flows.voltage[0, grid.bus_of_label] = vm_pu * np.exp(1j * np.radians(va_degree))
        flows.q_mvar[0] = 0.0
        for element, (units, positions) in self._places.items():
            p_mw, q_mvar = (net[f"res_{element}"][name].to_numpy()[positions] for name in ("p_mw", "q_mvar"))
            flows.p_mw[0, units] = p_mw
            np.add.at(flows.q_mvar[0], grid.unit_bus[units], q_mvar * grid.controls_voltage[units])
        for side in ("from", "to") if len(net.dcline) else ():
            for bus, q_mvar in zip(net.dcline[f"{side}_bus"], net.res_dcline[f"q_{side}_mvar"].fillna(0), strict=True):
                if bus in self._bus_of:
                    flows.q_mvar[0, self._bus_of[bus]] -= q_mvar
        power = np.hypot(self._branch_results("p_{}_mw"), self._branch_results("q_{}_mvar"))
        flow = np.where(grid.by_current[:, None], self._branch_results("i_{}_ka") * self._mva_per_ka, power)
        flows.loading_percent[0] = 100 * (np.nan_to_num(flow) / (grid.rating_pu * grid.base_mva)).max(axis=1)
        flows.violation[:] = sum(check.total() for check in grid.checks(flows))

    def _branch_results(self, pattern: str) -> Array:
        values = np.full((len(self.grid.from_bus), 2), np.nan)
        for group in self._groups:
            for end in (0, 1):
                values[group.rows, end] = group.result(self.net, pattern, end)
        return values

    @contextmanager
    def _tripped(self, outage: Outage) -> Iterator[None]:
        element, index = self._elements[outage.index] if outage.element == "unit" else (outage.element, outage.index)
        changes: list[tuple[str, int, str, Any]] = [(element, index, "in_service", False)]
        if outage.lost_share < 1:
            changes = [(element, index, "parallel", self.net[element].at[index, "parallel"] - 1)]
        if outage.new_slack is not None:
            changes.append((*self._elements[outage.new_slack], "slack", True))
        before = [self.net[table].at[row, name] for table, row, name, _ in changes]
        for table, row, name, value in changes:
            self.net[table].at[row, name] = value
        try:
            yield
        finally:
            for (table, row, name, _), value in zip(changes, before, strict=True):
                self.net[table].at[row, name] = value
