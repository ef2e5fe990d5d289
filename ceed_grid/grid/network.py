"""A case's network, compiled once for the units that run: its arrays, its engines and its outages."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ceed_grid.grid.arrays import Flows, Grid, Setpoints
from ceed_grid.grid.catalogue import OutageCatalogue, matpower_rows, voltage_sources
from ceed_grid.grid.compile import compile_net
from ceed_grid.grid.linear import LinearGrid
from ceed_grid.grid.members import Members
from ceed_grid.grid.outages import Outage
from ceed_grid.grid.psse_data import branches_by_row, psse_data
from ceed_grid.grid.replay import Replay
from ceed_grid.grid.tables import working_copy
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Case
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.options import Options, penalty_prices, unmonitored, watchlist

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


@dataclass(frozen=True, eq=False)
class Network:
    grid: Grid
    replay: Replay
    outages: OutageCatalogue
    unmodelled: list[str]  # what only `runpp` knows
    is_fast: bool  # the batch engine solves its candidates
    jobs: int | None
    notes: list[str]
    unchecked: list[str]
    unwatched: list[str]  # unchecked too, in a study with outages

    @staticmethod
    def settings(options: Options) -> tuple[object, ...]:
        """The options that a compiled network depends on."""
        names = ("flow_limit", "emergency_rating", "emergency_voltage", "fixed_voltages", "engine", "jobs")
        chosen = map(options.get, (*names, "allow_islanding"))
        return *chosen, unmonitored(options), watchlist(options), frozenset(penalty_prices(options))

    @classmethod
    def compile(cls, case: Case, members: Members, is_on: Array, options: Options) -> "Network":
        net = working_copy(case.net)
        compiled = compile_net(net, case, members, is_on, options)
        if compiled.unmodelled:
            compiled.notes.append(
                f"the batch engine cannot model {listing(compiled.unmodelled)}; "
                "using the much slower pandapower engine instead"
            )
        file_rows = matpower_rows(case.net, members)
        return cls(
            grid=compiled.grid,
            replay=Replay(net, compiled, members),
            outages=OutageCatalogue(
                compiled.grid, file_rows, allow_islanding=options["allow_islanding"], sources=voltage_sources(members)
            ),
            unmodelled=compiled.unmodelled,
            is_fast=not compiled.unmodelled and options["engine"] == "batch",
            jobs=options["jobs"],
            notes=compiled.notes,
            unchecked=compiled.unchecked,
            unwatched=compiled.unwatched,
        )

    @property
    def is_modelled(self) -> bool:
        """Whether `grid` holds the whole physics."""
        return not self.unmodelled

    @property
    def hidden_carriers(self) -> list[str]:
        """The kinds of element that carry power between buses, and are no branch of `grid`."""
        return [name for name in self.unmodelled if name.startswith(("tcsc", "vsc"))]

    @cached_property
    def circuit_ids(self) -> dict[tuple[str, int], str]:
        """By table and index: the identifiers of a RAW file. A section keeps its own, not that of its whole line."""
        psse, homes = psse_data(self.replay.net), branches_by_row(self.replay.net)
        circuits = reversed(psse.circuits) if psse else ()
        return {homes[row]: circuit.id for circuit in circuits for row in circuit.rows if row in homes}

    @property
    def engine(self) -> Engine:
        return self.kernel if self.is_fast else self.replay

    @cached_property
    def kernel(self) -> "BatchEngine":
        from ceed_grid.grid.flow.batch import BatchEngine

        return BatchEngine(self.grid, self.jobs)

    @cached_property
    def linear(self) -> LinearGrid:
        """The network of `rundcpp` and of MATPOWER's DC model."""
        grid = self.grid
        if carriers := self.hidden_carriers:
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
