"""Proofs that no dispatch exists, from relaxations of the AC network. Ipopt's failure is never one."""

from dataclasses import replace

import numpy as np

from ceed_grid.grid.arrays import InterfaceLimits, Ratings
from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import listing
from ceed_grid.model.fleet import COST, Fleet
from ceed_grid.problem.physics.formula import unknown_losses
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.program import BALANCE, Dispatch, Program
from ceed_grid.solvers.milp.linear_program import LinearProgram
from ceed_grid.solvers.milp.relaxation import Relaxation
from ceed_grid.solvers.run import Run

_SECONDS = 10.0


def prove_infeasible(problem: Problem, run: Run) -> str | None:
    grid = problem.ac.network.grid
    if proof := setpoint_outside_limits(problem):
        return proof
    if not problem.fleet.may_shed and (grid.load_mva.real * problem.horizon.load_scale)[:, grid.load_bus < 0].any():
        return "some load is cut off from every slack"
    if not can_be_relaxed(problem):
        return None
    if any(not _can_transport(problem, period, run) for period in range(problem.periods)):
        within = "the branch ratings" + " and the interfaces" * bool(grid.interfaces.names)
        return f"the units cannot reach the load within {within}, even with no losses or reactive power"
    lossless = _with_any_loss(problem)
    return f"even with no losses, {conflict(lossless)}" if _is_infeasible(lossless, run) else None


def conflict(problem: Problem) -> str:
    """In words: what a relaxation of this problem could not meet."""
    has_flows = isinstance(problem.physics, OnNetwork)
    titles = [rule.title for rule in problem.rules if has_flows or not rule.limits_flows]
    titles += ["zones"] * any(problem.fleet.zones)
    return f"no dispatch meets the balance together with the {listing(sorted(titles), len(titles))}"


def setpoint_outside_limits(problem: Problem) -> str | None:
    if "voltage" in problem.objective.soft:
        return None
    for grid in dict.fromkeys(network.grid for network in problem.ac.networks):
        low, high = grid.setpoint_pu.T
        beyond_pu = np.maximum(low - grid.limits.vm_max_pu, grid.limits.vm_min_pu - high)
        if (outside := (beyond_pu > limits.VOLTAGE_TOLERANCE_PU) & grid.holds_voltage).any():
            buses = listing(np.array(grid.bus_names)[outside])
            return f"the fixed voltage set-point is outside the limits at bus {buses}"
    return None


def can_be_relaxed(problem: Problem) -> bool:
    """Whether a proof may rest on the units' maxima, and on a network that takes its set load and only loses power."""
    if problem.is_ac and not (problem.ac.network.is_modelled and problem.ac.network.grid.is_passive):
        return False
    return not _has_assumed_maximum(problem.fleet).any()


def _has_assumed_maximum(fleet: Fleet) -> Array:
    return (fleet.stated_mw[1] > fleet.p_max_mw) & ~fleet.is_open[1] & (fleet.p_max_mw > fleet.p_min_mw)


def assumed_limits(problem: Problem) -> str:
    """In words, the limits on an AC network that no file states. A proof that uses every limit must not rest on any."""
    units, buses = np.array(problem.fleet.names)[_has_assumed_maximum(problem.fleet)], dict[str, None]()
    for grid in dict.fromkeys(network.grid for network in problem.ac.networks):
        can_move = ~grid.holds_voltage | (grid.setpoint_pu[:, 0] < grid.setpoint_pu[:, 1])
        buses |= dict.fromkeys(np.array(grid.bus_names)[grid.assumed_voltage.any(axis=1) & can_move])
    found = [f"maximum of {listing(units)}"] * bool(len(units)) + [f"voltage limits of bus {listing(buses)}"] * bool(
        buses
    )
    return " and the ".join(found)


class _Transport(OnNetwork):
    """Active power takes any path within the ratings, and may be lost at will."""

    def add_to(self, program: Program, x: Dispatch) -> None:
        for network, p, load_scale in zip(self.networks, x.p, x.horizon.load_scale, strict=True):
            grid = network.grid
            ends = np.column_stack([grid.from_bus, grid.to_bus])
            sent = program.variables(np.full(ends.shape, -np.inf), np.inf)  # into each end of each branch
            program.rows("loss", 0.0, np.inf, (sent[:, 0], 1.0), (sent[:, 1], 1.0))
            rows = program.rows(BALANCE, grid.consumption_mva(load_scale).real - limits.POWER_TOLERANCE_MW, np.inf)
            program.put(rows[grid.unit_bus], p, 1.0)
            program.put(rows[ends], sent, -1.0)
            is_unknown = grid.assumed_voltage[:, 1] | ("voltage" in x.allowances)
            vm_max_pu = np.where(is_unknown, np.inf, grid.limits.vm_max_pu) + limits.VOLTAGE_TOLERANCE_PU
            hard = [limit for limit in x.flow_limits(grid) if limit.kind not in x.allowances]
            for sums in (limit for limit in hard if isinstance(limit, InterfaceLimits)):
                room_mw = limits.INTERFACE_TOLERANCE_MW
                rows = program.rows(sums.kind, sums.least_mw - room_mw, sums.most_mw + room_mw)
                for columns, terms in (
                    (sent.ravel(), grid.interfaces.by_end.tocoo()),
                    (p, grid.interfaces.by_unit.tocoo()),
                ):
                    program.put(rows[terms.row], columns[terms.col], terms.data)
            for table in (limit for limit in hard if isinstance(limit, Ratings)):
                most_pu = table.most_pu * np.where(table.by_current[:, None], vm_max_pu[ends[table.branch]], 1.0)
                most_mw = most_pu * grid.base_mva * (1 + limits.FLOW_TOLERANCE)
                program.rows(table.kind, -most_mw, most_mw, (sent[table.branch], 1.0))


def _can_transport(problem: Problem, period: int, run: Run) -> bool:
    alone = problem.window(period, period + 1)
    replace(alone, physics=_Transport(alone.ac.networks)).add_to(program := LinearProgram())
    return not program.minimise(np.zeros(program.size), 0.0, run, _SECONDS, 0.0).infeasible


def _with_any_loss(problem: Problem) -> Problem:
    if problem.fleet.reactive.is_priced.any():  # reactive power may earn money, which only the AC model can see
        problem = problem.with_caps(
            {name: most for name, most in problem.caps.items() if name.partition("@")[0] != COST}
        )
    return replace(problem, physics=unknown_losses(problem.fleet, problem.horizon))


def _is_infeasible(problem: Problem, run: Run) -> bool:
    relaxation = Relaxation(problem)
    for _ in range(8):
        relaxed = relaxation.solve(run, _SECONDS, 1e-2, None)
        if relaxed.point is None or not problem.caps or not relaxation.refine(relaxed.point.p_mw):
            break
    return relaxed.infeasible
