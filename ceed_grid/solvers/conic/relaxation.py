"""An AC problem as a convex program that allows every dispatch that the replay would verify."""

from dataclasses import dataclass, replace

import numpy as np

from ceed_grid.grid.arrays import Grid
from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.program import NONE
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.conic.network import RelaxedAc
from ceed_grid.solvers.conic.nodes import Nodes
from ceed_grid.solvers.conic.program import Conic, ConicProgram
from ceed_grid.solvers.conic.separable import OBJECTIVE
from ceed_grid.solvers.conic.tolerances import output_range_mw, widen_rules


@dataclass(frozen=True, eq=False)
class Relaxation:
    problem: Problem
    conic: Conic
    p: Array
    periods: list[RelaxedAc]
    left_out: list[str]

    @classmethod
    def of(cls, problem: Problem, nodes: dict[Grid, Nodes], cliques: list[Array], allowed_pu: float) -> "Relaxation":
        """`allowed_pu` is the most by which a soft voltage limit may be passed."""
        program = ConicProgram()
        x = problem.add_to(program, program.variables(*output_range_mw(problem)))
        widen_rules(program, problem, x)
        periods = [
            RelaxedAc(program, x, period, nodes[network.grid], cliques, allowed_pu, network.replay.net.sn_mva)
            for period, network in enumerate(problem.ac.networks)
        ]
        q = np.array([period.unit_q for period in periods])
        for name, weights in problem.objective.weights.items():
            _put_total(program, problem, OBJECTIVE, name, weights, x.p, q)
        for total, most in program.total_limits.items():
            row = int(program.rows("cap", -np.inf, most + limits.CAP_TOLERANCE * limits.cap_size(most)))
            _put_total(program, problem, row, *problem.fleet.counted_in(total), x.p, q)
        room_mw = limits.POWER_TOLERANCE_MW
        zones = {
            int(x.p[period, unit]): tuple(
                (low + room_mw, high - room_mw) for low, high in gaps if high - low > 2 * room_mw
            )
            for unit, gaps in enumerate(problem.fleet.zones)
            for period in np.flatnonzero(problem.horizon.is_on[:, unit] & bool(gaps))
        }
        left_out = [text for period in periods for text in period.left_out]
        left_out += ["the steps of taps and shunts"] * bool(problem.physics.devices.step.any())
        left_out += ["that a store or a DC line works one way at a time"] * bool(program.pairs)
        return cls(problem, program.frozen(zones), x.p, periods, list(dict.fromkeys(left_out)))

    def start(self, x: Array) -> Solution:
        """This point of the relaxation, as a start for a local solver."""
        problem, voltages, q_mvar = self.problem, [], []
        for period in self.periods:
            nodes, grid = period.nodes, period.grid
            tree = np.vstack([nodes.ends, np.column_stack([nodes.tap_bus, nodes.taps])])
            found = period.products.voltages(x, nodes.references, grid.idle_angle[nodes.references], tree)
            vm_pu, va = found[:, : len(grid.start)]
            voltages.append([vm_pu, grid.idle_angle + np.angle(np.exp(1j * (va - grid.idle_angle)))])
            q_mvar.append(np.where(period.unit_q == NONE, 0.0, x[period.unit_q]))
        voltage, p_mw = np.array(voltages), np.clip(x[self.p], problem.horizon.low_mw, problem.horizon.high_mw)
        vm_pu = np.vstack([period.grid.unit_voltages(voltage[[period.period], 0]) for period in self.periods])
        points = replace(problem.setpoints(p_mw), vm_pu=vm_pu, q_mvar=np.array(q_mvar))
        return Solution(points, False, voltage=voltage)


def _put_total(
    program: ConicProgram, problem: Problem, row: int, name: str, weights: Array, p: Array, q: Array
) -> None:
    """weight x hours x curve, over the units that run. Reactive power can have a cost too."""
    period, unit = at = np.nonzero(problem.horizon.is_on)
    weights, reactive = weights[unit] * problem.horizon.hours[period], problem.fleet.reactive
    program.put_curves(row, p[at], weights, problem.rated_fleet.curves[name].at(period, unit))
    if name == COST:
        program.put_curves(row, q[at], weights * reactive.is_priced[unit], reactive.cost.select(unit))
