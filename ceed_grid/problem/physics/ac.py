"""The AC network. Its equations are not linear, so Ipopt's builder writes them: see `solvers/nlp/ac_state.py`."""

from dataclasses import dataclass

import numpy as np

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.grid.devices import Devices
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.methods import AC
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.physics.security_rows import SecurityRows
from ceed_grid.problem.program import Dispatch, Program


@dataclass(frozen=True, eq=False)
class Ac(OnNetwork):
    name = AC

    security: SecurityRows | None = None  # what stands for the outages in the nonlinear program

    def add_to(self, program: Program, x: Dispatch) -> None:
        """It has no linear rows."""

    @property
    def devices(self) -> Devices:
        return self.network.grid.devices

    def setpoints(self, fleet: Fleet, horizon: Horizon, p_mw: Array) -> Setpoints:
        """A control's Q, and one under a capability curve, is moved within its limits."""
        vm_pu, q_mvar = (np.vstack([getattr(n.grid.own, name) for n in self.networks]) for name in ("vm_pu", "q_mvar"))
        q_mvar = np.broadcast_to(q_mvar * horizon.unit_scale, p_mw.shape)
        if (is_moved := (fleet.reactive.is_curved | fleet.draws) & np.isnan(vm_pu)).any():
            q_mvar = np.where(is_moved, np.clip(q_mvar, *horizon.q_limits(fleet.reactive, slice(None), p_mw)), q_mvar)
        settings = None
        if devices := self.devices:
            own = np.clip(devices.snapped(devices.own), *self.settings_range(horizon))
            settings = np.broadcast_to(own, (len(p_mw), len(devices))).copy()
        return Setpoints(p_mw, np.broadcast_to(vm_pu, p_mw.shape).copy(), q_mvar * horizon.is_on, settings)
