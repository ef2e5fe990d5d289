"""The rules' own ranges and rows, widened until they allow all that the rules' checks accept."""

from dataclasses import replace

import numpy as np

from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.links import Link
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.program import NONE, Dispatch
from ceed_grid.problem.reach import within_reach
from ceed_grid.problem.rules.reserve import Reserve
from ceed_grid.solvers.conic.program import ConicProgram

_ROW_TOLERANCE = max(limits.RESERVE_TOLERANCE_MW, limits.ENERGY_TOLERANCE_MWH)


def output_range_mw(problem: Problem) -> tuple[Array, Array]:
    """Relief earns nothing beyond zero, and a unit that is off gives nothing. The rows take those tolerances."""
    fleet, horizon = problem.fleet, problem.horizon
    low_mw, high_mw = horizon.low_mw, horizon.high_mw
    if (has_zones := np.array([bool(zones) for zones in fleet.zones])).any():
        # The horizon moves an end across its whole zone, even one that lies within the tolerance of the near edge.
        reach = within_reach(replace(problem, fleet=fleet.ignoring(["zones"]))).horizon
        low_mw, high_mw = np.where(has_zones, reach.low_mw, low_mw), np.where(has_zones, reach.high_mw, high_mw)
    room_mw = limits.POWER_TOLERANCE_MW * horizon.is_on
    for link in fleet.links:
        room_mw[:, link.receiver] += (room_mw[:, link.sender] + _overlap_mw(link)) * max(link.gain, 1 / link.gain)
    return low_mw - room_mw * ~fleet.relieves("unserved"), high_mw + room_mw * ~fleet.relieves("surplus")


def widen_rules(program: ConicProgram, problem: Problem, x: Dispatch) -> None:
    by_column, by_row = np.full(program.size, limits.POWER_TOLERANCE_MW), np.full(program.height, _ROW_TOLERANCE)
    for columns in (*x.charges.values(), *x.openings.values()):
        by_column[columns] = limits.ENERGY_TOLERANCE_MWH
    for columns in (x.p, *x.allowances.values()):
        by_column[columns[columns != NONE]] = 0.0
    for link in (link for link in x.fleet.links if link.two_way):
        by_column[np.array(program.pairs[x.fleet.names[link.sender]])] += _overlap_mw(link)
    for rows in program.definitions:
        by_row[rows] = limits.POWER_TOLERANCE_MW
    # The check works out each charge exactly, from the first.
    by_column[[charges[0] for charges in x.charges.values()]] = 0.0
    for rows in program.named.get("charge", ()):
        by_row[rows] = 0.0
    rows, columns, values = program.entries
    is_held = np.isin(columns, x.p[x.fleet.is_relief | ~x.horizon.is_on])
    np.add.at(by_row, rows[is_held], np.abs(values[is_held]) * limits.POWER_TOLERANCE_MW)
    if reserve := problem.rule(Reserve):
        _add_for_reserve(by_row, program, reserve, x)
    program.widen(by_column, by_row)


def _overlap_mw(link: Link) -> float:
    """Where both ends draw, either counts as the sender. The line then loses up to this much less than its rows say."""
    return abs((1 - link.gain) * link.loss_mw) * link.two_way


def _add_for_reserve(by_row: Array, program: ConicProgram, reserve: Reserve, x: Dispatch) -> None:
    # A unit with no range has no variable for reserve, but gives some from just below its output.
    unlisted = ((reserve.most_mw > 0) & x.horizon.is_on & (x.reserve == NONE)).sum(axis=1)
    by_row[program.named["reserve"][0]] += 2 * limits.POWER_TOLERANCE_MW * unlisted[reserve.required_mw > 0]
    for rows in program.named.get("reserve's charge", ()):  # these are in MW, and their check in MWh
        efficiency = min(store.charge_efficiency for store in reserve.stores)
        by_row[rows] += limits.ENERGY_TOLERANCE_MWH / (x.horizon.hours.min() * efficiency)
