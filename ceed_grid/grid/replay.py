"""Run dispatches through `pandapower.runpp`: the replay, and the `pandapower` engine."""

import copy
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ceed_grid.grid.arrays import Flows, Grid, Setpoints
from ceed_grid.grid.branches import ROOT3
from ceed_grid.grid.compile import Compiled
from ceed_grid.grid.internals import restart_from
from ceed_grid.grid.members import Members
from ceed_grid.grid.outages import UNIT, Outage
from ceed_grid.grid.seats import CONSUMER_TABLES, balance_on_anchors, drop_idle_relief, places, restore_ext_grids
from ceed_grid.grid.tables import column, run_power_flow
from ceed_grid.model.arrays import Array

_NUDGE = 1e-3  # radians
_VOLTAGE_TABLES = ("ext_grid", "gen")
_LOSSES = [(table, "pl_mw") for table in ("line", "trafo", "trafo3w", "impedance", "tcsc", "line_dc")]
_LOSSES.append(("shunt", "p_mw"))


class Replay:
    """Writes set-points into its own copy of the net, and reads only pandapower's public result tables."""

    def __init__(self, net: Any, compiled: Compiled, members: Members) -> None:
        grid = compiled.grid
        self.net, self.grid, self._groups, self._seating = net, grid, compiled.groups, compiled.seating
        self._controls, self._is_modelled = members.controls, not compiled.unmodelled
        self._places, self._relief = places(net, self._seating.seats), members.relief
        self._load_mva = (net.load["p_mw"] + 1j * net.load["q_mvar"]).to_numpy()
        self._bus_rows = net.bus.index.get_indexer(grid.bus_labels)
        kv = net.bus["vn_kv"].reindex(grid.branches[["from_bus", "to_bus"]].to_numpy().ravel())
        self._mva_per_ka = ROOT3 * kv.to_numpy().reshape(-1, 2)
        # Between intact runs that change only loads and set-points, runpp can keep its admittances.
        is_simple = len(grid.start) == len(net.bus) and not (grid.devices or compiled.unmodelled or members.controls)
        self._can_recycle, self._holds_intact_model = is_simple and not self._seating.anchors, False
        self._write_q_limits(grid.own.p_mw[0])
        for table in self._places.keys() & CONSUMER_TABLES:
            self._write(table, "scaling", np.ones(len(grid.unit_bus)))
        # Under enforce_q_lims, runpp would put its own curves in place of the limits that we write.
        net.pop("q_capability_characteristic", None)

    def solve(
        self,
        points: Setpoints,
        load_scale: Array,
        *,
        detail: bool = True,
        near: Array | None = None,
        enforce_q_lims: bool = False,
    ) -> Flows:
        """One power flow a row, started from the voltages `near`. There is always detail."""
        flows = Flows.blank(self.grid, points.p_mw, detail=True)
        for row in range(len(points)):
            flows.put([row], self._run(self.grid, points[[row]], load_scale, near, enforce_q_lims))
        return flows

    def solve_outages(
        self,
        points: Setpoints,
        load_scale: Array,
        outages: Sequence[Outage],
        *,
        detail: bool = True,
        near: Array | None = None,
        enforce_q_lims: bool = False,
    ) -> Flows:
        """Row k is solved under outage `k % len(outages)`."""
        flows = Flows.blank(self.grid, points.p_mw, detail=True)
        for k, outage in enumerate(outages):
            grid = outage.apply(self.grid)
            with self._tripped(outage), self._loaded(outage.added_mva(self.grid, load_scale)):
                for row in range(k, len(points), len(outages)):
                    flows.put([row], self._run(grid, points[[row]], load_scale, near, enforce_q_lims))
        return flows

    def branch_power(self) -> dict[str, Array]:
        """P and Q at both ends of each branch, from the last power flow."""
        return {
            f"{quantity}_{side}_{unit}": self._branch_results(f"{quantity}_{{}}_{unit}")[:, end]
            for end, side in enumerate(("from", "to"))
            for quantity, unit in (("p", "mw"), ("q", "mvar"))
        }

    def into_ends_mw(self) -> Array:
        """(branches, 2), from the last power flow."""
        return self._branch_results("p_{}_mw")

    def solved_net(
        self,
        point: Setpoints,
        load_scale: Array,
        near: Array | None,
        enforce_q_lims: bool,
        *,
        for_outages: bool,
        for_q_limits: bool,
    ) -> Any:
        """A copy of the net, with the user's own elements in place of stand-ins wherever they give the same flows.

        They must also give them after outages with `for_outages`, and with Q limits enforced with `for_q_limits`.
        """
        self._holds_intact_model = False
        flows = self._run(self.grid, point, load_scale, near, enforce_q_lims)
        net = copy.deepcopy(self.net)
        drop_idle_relief(net, self._seating, self.grid.fleet, point.p_mw[0])
        is_rearranged = self._seating.seats != self._seating.homes or self._seating.anchors or self._controls
        if not flows.converged[0] or not is_rearranged:
            return net
        voltages = net.res_bus.fillna({"vm_pu": 1.0, "va_degree": 0.0})
        # As lists, since runpp fails on a Series or an array where the net has hidden buses.
        start = {f"init_{name}": voltages[name].tolist() for name in ("vm_pu", "va_degree")}
        for placed in self._controls:
            mine = placed.terminals
            vm_pu = np.abs(flows.voltage[0, self.grid.unit_bus[mine]])
            placed.control.hand_back(net, self._seating.seats[mine], flows.p_mw[0, mine], vm_pu)
        if not for_outages:  # after an outage, an ext_grid would hold its angle rather than its output
            restore_ext_grids(net, self._seating, self.grid, flows, self.grid.unit_reactive(flows, point.q_mvar)[0])
        if not for_q_limits:  # Q limits spare only a slack
            balance_on_anchors(net, self._seating, flows.p_mw[0])
        run_power_flow(net, enforce_q_lims=enforce_q_lims, max_iteration=30, **start)
        return net

    def _write(self, element: str, name: str, by_unit: Array) -> None:
        units, positions = self._places[element]
        values = column(self.net[element], name, np.nan)
        values[positions] = by_unit[units]
        self.net[element][name] = values

    def _write_q_limits(self, p_mw: Array) -> None:
        for name, limit_mvar in zip(("min_q_mvar", "max_q_mvar"), self.grid.fleet.reactive.limits(p_mw), strict=True):
            for table in self._places.keys() - CONSUMER_TABLES:
                self._write(table, name, np.where(np.isinf(limit_mvar), np.nan, limit_mvar))

    def _run(self, grid: Grid, point: Setpoints, load_scale: Array, near: Array | None, enforce_q_lims: bool) -> Flows:
        net = self.net
        vm_pu = np.abs(self.grid.start)
        vm_pu[self.grid.unit_bus[self.grid.leaders]] = point.vm_pu[0, self.grid.leaders]
        flows = Flows.blank(grid, point.p_mw, detail=True)
        if not all(np.isfinite(values).all() for values in (point.p_mw, vm_pu, point.q_mvar)):
            return flows
        load_scale = self._relief.served(load_scale, point.p_mw[0], grid.fleet.p_max_mw)
        net.load["p_mw"], net.load["q_mvar"] = self._load_mva.real * load_scale, self._load_mva.imag * load_scale
        for table in self._places:
            sign = -1.0 if table in CONSUMER_TABLES else 1.0
            if table != "ext_grid":
                self._write(table, "p_mw", sign * point.p_mw[0])
            if table in _VOLTAGE_TABLES:
                self._write(table, "vm_pu", vm_pu[grid.unit_bus])
            else:
                self._write(table, "q_mvar", sign * point.q_mvar[0])
        for device, setting in zip(
            grid.devices.each, grid.devices.own if point.settings is None else point.settings[0], strict=True
        ):
            device.write(net, float(setting))
        for unit, anchor in self._seating.anchors.items():
            net.ext_grid.at[anchor, "vm_pu"] = vm_pu[grid.unit_bus[unit]]
        if grid.fleet.reactive.is_curved.any():
            self._write_q_limits(point.p_mw[0])
        is_plain = grid is self.grid and not enforce_q_lims and self._can_recycle
        if is_plain and self._holds_intact_model and near is not None:
            restart_from(net, grid.bus_labels, near[grid.bus_of_label])
            if run_power_flow(net, recycle={"bus_pq": True, "gen": True, "trafo": False}):
                self._read(grid, flows)
                return flows
        start = np.ones(len(net.bus), dtype=complex)
        start[self._bus_rows] = (grid.start if near is None else near)[grid.bus_of_label]
        if not self._is_modelled:
            # runpp tests its first point with the loads at constant power, and would accept a solution of that model.
            start[self._bus_rows] *= np.exp(1j * _NUDGE * ~grid.is_reference[grid.bus_of_label])
        warm = {"init_vm_pu": np.abs(start).tolist(), "init_va_degree": np.angle(start, deg=True).tolist()}
        options = {"enforce_q_lims": enforce_q_lims, "max_iteration": 30}
        if run_power_flow(net, **warm, **options) or run_power_flow(net, **options):
            self._read(grid, flows)
        self._holds_intact_model = is_plain and flows.converged[0]
        return flows

    def _read(self, grid: Grid, flows: Flows) -> None:
        net = self.net
        flows.converged[0] = True
        vm_pu, va_degree = (net.res_bus[name].to_numpy()[self._bus_rows] for name in ("vm_pu", "va_degree"))
        flows.voltage[0, grid.bus_of_label] = vm_pu * np.exp(1j * np.radians(va_degree))
        flows.q_mvar[0] = 0.0
        for table in self._places.keys() & _VOLTAGE_TABLES:
            units, positions = self._places[table]
            p_mw, q_mvar = (net[f"res_{table}"][name].to_numpy()[positions] for name in ("p_mw", "q_mvar"))
            # runpp reports NaN for ext_grids when none of them is in service, and NaN would pass every check.
            flows.p_mw[0, units] = np.where(grid.is_on[units], p_mw, 0.0)
            np.add.at(flows.q_mvar[0], grid.unit_bus[units], np.where(grid.controls_voltage[units], q_mvar, 0.0))
        for unit, anchor in self._seating.anchors.items():
            if grid.is_on[unit]:  # the anchor takes P after a DC start, and Q where no gen has any to give
                flows.p_mw[0, unit] += net.res_ext_grid.at[anchor, "p_mw"]
                flows.q_mvar[0, grid.unit_bus[unit]] += net.res_ext_grid.at[anchor, "q_mvar"]
        lost_mw = [np.nansum(net[f"res_{table}"][name]) for table, name in _LOSSES if len(net.get(table, ()))]
        closed = self._branch_results("p_{}_mw")[(grid.branches["element"] == "switch").to_numpy()]
        flows.loss_mw[0] = sum(lost_mw) + np.nansum(closed) - flows.p_mw[0, grid.fleet.is_linked].sum()
        if grid.switches.names:
            flows.switch_percent[0] = np.nan_to_num(
                net.res_switch["loading_percent"].to_numpy()[grid.switches.positions]
            )
        power = np.hypot(self._branch_results("p_{}_mw"), self._branch_results("q_{}_mvar"))
        flow = np.where(grid.by_current[:, None], self._branch_results("i_{}_ka") * self._mva_per_ka, power)
        flows.loading_percent[0] = 100 * (np.nan_to_num(flow) / (grid.rating_pu * grid.base_mva)).max(axis=1)
        if grid.interfaces.names:
            into_ends_mw = np.nan_to_num(self._branch_results("p_{}_mw"))
            flows.interface_mw[:] = grid.interfaces.carried_mw(into_ends_mw[None], flows.p_mw)

    def _branch_results(self, pattern: str) -> Array:
        values = np.full((len(self.grid.from_bus), 2), np.nan)
        for group in self._groups:
            for end in (0, 1):
                values[group.rows, end] = group.result(self.net, pattern, end)
        return values

    @contextmanager
    def _loaded(self, added_mva: Array) -> Iterator[None]:
        """With a ward for each bus's added load, since the rows of `load` follow the study's own factors."""
        import pandapower as pp

        before = self.net.ward, self.net.res_ward
        if added_mva.any():
            self.net.ward = self.net.ward.copy()
        for bus in np.flatnonzero(added_mva).tolist():
            pp.create_ward(self.net, int(self.grid.bus_names[bus]), added_mva[bus].real, added_mva[bus].imag, 0.0, 0.0)
        try:
            yield
        finally:
            self.net.ward, self.net.res_ward = before

    @contextmanager
    def _tripped(self, outage: Outage) -> Iterator[None]:
        changes: list[tuple[str, int, str, Any]] = []
        for (table, index), times in Counter(outage.elements).items():
            circuits = self.net[table].at[index, "parallel"] if table in ("line", "trafo") else 1
            if table != UNIT:
                changes.append(
                    (table, index, "parallel", circuits - times)
                    if circuits > times
                    else (table, index, "in_service", False)
                )
        for unit in outage.lost:
            changes.append((*self._seating.seats[unit], "in_service", False))
            if unit in self._seating.anchors:
                changes.append(("ext_grid", self._seating.anchors[unit], "in_service", False))
        changes += [(*self._seating.seats[unit], "slack", True) for unit in outage.new_slacks]
        before = [self.net[table].at[row, name] for table, row, name, _ in changes]
        for table, row, name, value in changes:
            self.net[table].at[row, name] = value
        try:
            yield
        finally:
            for (table, row, name, _), value in zip(changes, before, strict=True):
                self.net[table].at[row, name] = value
