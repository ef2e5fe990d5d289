"""The power flows of each period, and the limits on the network that they break or sit on.

This is all of a verdict that needs a period's own compiled network. Periods do not depend on each other here, so they
can be spread over processes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ceed_grid.grid.arrays import Flows, Setpoints
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import Violation
from ceed_grid.model.options import penalty_prices
from ceed_grid.prepare.study import Study
from ceed_grid.problem.ac_checks import fixed_q_check, network_checks, setpoint_check, settings_check
from ceed_grid.problem.physics.ac import Ac
from ceed_grid.problem.physics.dc import Dc
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.solution import Prices, Solution
from ceed_grid.readers.networks.unit_data import with_unit_data
from ceed_grid.verify import tables
from ceed_grid.verify.after_outages import AfterOutages
from ceed_grid.verify.carbon.powers import Metered
from ceed_grid.verify.congestion import add_congestion
from ceed_grid.verify.context import Context
from ceed_grid.verify.inspection import Inspection, unserved
from ceed_grid.verify.linear import add_dc_columns, inspect_in_dc
from ceed_grid.verify.marginals import add_shadow_prices, approximately_priced
from ceed_grid.verify.outages import outage_table, screen
from ceed_grid.verify.penalties import charged
from ceed_grid.writers.solved import Solved


@dataclass(frozen=True)
class Replayed:
    """One period in `runpp`."""

    found: Inspection
    solved: Setpoints  # one row; where the flow diverged, the outputs as they were given
    loss_mw: float | None  # None where it diverged
    is_slack: Array
    metered: Metered | None  # for tracing; None where it diverged, or the result is brief


@dataclass(frozen=True)
class Flowed:
    found: Inspection  # under the study's own physics
    p_mw: Array  # one row, as that physics gives the outputs
    replayed: Replayed | None  # if the case has a network
    price_bus: int
    add_prices: Callable[[Inspection], None]  # to further limits of this period


def flows_of(study: Study, solution: Solution, prices: Prices | None, context: Context) -> list[Flowed]:
    """The study must be the one in which the solution's units run."""
    context = replace(context, priced=approximately_priced(prices))
    return [_flowed(study, solution, prices, period, context) for period in range(study.problem.periods)]


def charge_and_price(study: Study, found: Inspection, add_prices: Callable[[Inspection], None]) -> None:
    """Give each limit that gave way its penalty, and each that binds its shadow price."""
    fleet = study.problem.fleet
    relief = {fleet.names[unit] for unit in np.flatnonzero(fleet.is_relief)}
    found.broken = charged(found.broken, penalty_prices(study.options))
    found.binding = [limit for limit in found.binding if limit.element not in relief]
    add_prices(found)


def _flowed(study: Study, solution: Solution, prices: Prices | None, period: int, context: Context) -> Flowed:
    problem, found, point, in_dc = study.problem, Inspection(), solution.points[[period]], None
    if isinstance(problem.physics, Dc):
        found, in_dc = inspect_in_dc(study, solution, period)
        point = replace(point, p_mw=in_dc.p_mw)
    replayed = _replay(study, solution, point, period, context) if study.networks else None
    if replayed is not None and problem.is_ac:
        found, point = replayed.found, replayed.solved
    elif replayed is not None:
        found.fields, replayed.found.fields, replayed.found.binding = replayed.found.fields | found.fields, {}, []
    if not problem.is_ac and not np.isfinite(point.p_mw).all():  # NaN would pass every check
        found.broken.append(Violation("diverged", "balance", None, None))
    if in_dc is not None:
        add_dc_columns(study, period, found, in_dc)
    add_prices, price_bus = partial(add_shadow_prices, prices, period), tables.slack_bus(problem, period)
    charge_and_price(study, found, add_prices)
    if prices is not None:
        add_congestion(problem, solution, period, found)
    if solution.prices is not None:
        price = float(solution.prices[period, price_bus])
        found.fields["marginal_price"] = None if np.isnan(price) else price
    return Flowed(found, point.p_mw, replayed, price_bus, add_prices)


def _replay(study: Study, solution: Solution, point: Setpoints, period: int, context: Context) -> Replayed:
    """Under any physics but AC, the net keeps its own voltage set-points."""
    network, scale, found = study.networks[period], study.problem.horizon.load_scale[period], Inspection()
    problem = replace(study.problem, physics=Ac(study.networks, after=study.problem.physics.after))
    grid, near = network.grid, solution.phasors(period)
    if not study.problem.is_ac and np.isnan(point.q_mvar).all():
        point = replace(problem.only_flows().window(period, period + 1).setpoints(point.p_mw), settings=point.settings)
    flows = network.replay.solve(point, scale, near=near, enforce_q_lims=context.switches_intact)
    metered = Metered.of(network, point, flows) if flows.converged[0] and not context.is_brief else None
    uses = {"for_outages": study.has_outages, "for_q_limits": problem.physics.after.enforce_q_lims}
    solved_net = partial(network.replay.solved_net, point, scale, near, context.switches_intact, **uses)
    found.fields["_make_net"] = partial(with_unit_data, solved_net, study.case, grid)
    found.broken += unserved(study, period)
    if flows.converged[0]:
        found.add(network_checks(problem, grid, flows), priced=context.priced.get((period, None), ()))
        found.add(
            [fixed_q_check(problem, period, point.p_mw, point.q_mvar), setpoint_check(problem, period, point.vm_pu)]
        )
        if point.settings is not None:
            found.add([settings_check(problem, point.settings)])
        vm_pu = np.abs(flows.voltage[:, grid.unit_bus])
        solved = Setpoints(flows.p_mw, vm_pu, grid.unit_reactive(flows, point.q_mvar), point.settings)
        found.fields["loss_mw"] = float(flows.loss_mw[0])
    else:
        found.broken.append(Violation("diverged", "power flow", None, None))
        solved = replace(point, q_mvar=np.full(point.p_mw.shape, np.nan))
    reactive_prices = None if solution.reactive_prices is None else solution.reactive_prices[period]
    found.fields["_make_solved"] = partial(
        Solved, study.case, study.members, grid, solved, flows.voltage[0], scale, reactive_prices, study.inputs
    )
    has_tables = bool(flows.converged[0]) or isinstance(study.problem.physics, Dc)
    if has_tables and not context.is_brief:
        found.fields |= _tables(study, solution, period, flows)
    if study.has_outages:
        before = replace(point, p_mw=flows.p_mw)
        if flows.converged[0] or study.problem.is_ac:
            found.add_findings(screen(replace(study, problem=problem), solution, period, flows, before, context))
            found.fields["outages"] = outage_table(found.findings)
        found.fields["_after_outages"] = AfterOutages.of(
            study, solution, period, before, found.findings, has_tables=has_tables
        )
    return Replayed(found, solved, found.fields.get("loss_mw"), grid.is_slack, metered)


def _tables(study: Study, solution: Solution, period: int, flows: Flows) -> dict[str, object]:
    network, has_buses = study.networks[period], isinstance(study.problem.physics, OnNetwork)
    prices = solution.prices[period] if has_buses and solution.prices is not None else None
    found = {"branches": tables.branches(network, flows), "buses": tables.buses(network, flows, prices)}
    return found | ({"interfaces": tables.interfaces(network.grid, flows)} if network.grid.interfaces.names else {})
