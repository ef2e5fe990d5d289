"""A case's network, compiled once for the units that run: its arrays, its engines and its outages."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ceed_grid.grid.arrays import Flows, Setpoints
from ceed_grid.grid.catalogue import OutageCatalogue, matpower_rows
from ceed_grid.grid.compile import compile_net
from ceed_grid.grid.linear import LinearGrid
from ceed_grid.grid.members import Members
from ceed_grid.grid.outages import Outage
from ceed_grid.grid.replay import Replay
from ceed_grid.grid.tables import working_copy
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Case
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.options import Options

if TYPE_CHECKING:
    from ceed_grid.grid.flow.batch import BatchEngine


class Engine(Protocol):
    def solve(
        self,
        points: Setpoints,
        load_scale: Array,
        *,
        detail: bool = ...,
        near: Array | None = ...,
        enforce_q_lims: bool = ...,
    ) -> Flows: ...

    def solve_outages(
        self,
        points: Setpoints,
        load_scale: Array,
        outages: Sequence[Outage],
        *,
        detail: bool = ...,
        near: Array | None = ...,
        enforce_q_lims: bool = ...,
    ) -> Flows: ...


class Network:
    @staticmethod
    def settings(options: Options) -> tuple[object, ...]:
        """The options that a compiled network depends on."""
        return tuple(
            map(options.get, ("flow_limit", "emergency_rating", "fixed_voltages", "engine", "jobs", "allow_islanding"))
        )

    def __init__(self, case: Case, members: Members, is_on: Array, options: Options) -> None:
        net = working_copy(case.net)
        compiled = compile_net(net, members, is_on, options, case.controls)
        self.grid = compiled.grid
        self.notes, self.unchecked = compiled.notes, compiled.unchecked
        self._unmodelled = compiled.unmodelled
        self.is_modelled = not compiled.unmodelled  # whether `grid` holds the whole physics
        if compiled.unmodelled:
            self.notes.append(
                f"the batch engine cannot model {listing(compiled.unmodelled)}; "
                "using the much slower pandapower engine instead"
            )
        self.is_fast = self.is_modelled and options["engine"] == "batch"
        self.replay = Replay(net, compiled, members)
        self.outages = OutageCatalogue(
            self.grid, matpower_rows(case.net, members), allow_islanding=options["allow_islanding"]
        )
        self._jobs = options["jobs"]

    @property
    def engine(self) -> Engine:
        return self.kernel if self.is_fast else self.replay

    @cached_property
    def kernel(self) -> "BatchEngine":
        from ceed_grid.grid.flow.batch import BatchEngine

        return BatchEngine(self.grid, self._jobs)

    @cached_property
    def linear(self) -> LinearGrid:
        """The network of `rundcpp` and of MATPOWER's DC model."""
        grid = self.grid
        if carriers := [name for name in self._unmodelled if name.startswith(("tcsc", "vsc"))]:
            raise InputError(f"--losses dc cannot model the power that passes through {listing(carriers)}")
        if (is_short := grid.reactance_pu == 0).any():
            names = listing(grid.branches["name"][is_short])
            raise InputError(f"--losses dc needs a reactance on every branch, and {names} has none")
        return LinearGrid.of(grid, 1 / grid.reactance_pu, grid.shift)

    def own_setpoints(self, p_mw: Array) -> Setpoints:
        """These outputs (rows, units), at the net's own voltage and reactive set-points."""
        own = self.grid.own
        return Setpoints(p_mw, np.repeat(own.vm_pu, len(p_mw), axis=0), np.repeat(own.q_mvar, len(p_mw), axis=0))


def after_outages(points: Setpoints, outages: Sequence[Outage], shift_mw: Array | None = None) -> Setpoints:
    """Each row's set-points under each outage in turn. `shift_mw` is (rows, outages, units) of corrective action."""
    spread = points[np.repeat(np.arange(len(points)), len(outages))]
    for k, outage in enumerate(outages):
        if shift_mw is not None or outage.pickup is not None:
            rows = slice(k, None, len(outages))
            spread.p_mw[rows] = outage.outputs(points.p_mw) + (0.0 if shift_mw is None else shift_mw[:, k])
            spread.p_mw[rows, outage.lost] = spread.q_mvar[rows, outage.lost] = 0.0
    return spread
