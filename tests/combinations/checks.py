"""Check a plan with plain loops. Each check yields the kind of a limit, its place, and the excess over it."""

from dataclasses import replace
from itertools import product
from math import inf, isclose

from combinations import flows, rules
from combinations.flows import INTACT
from combinations.systems import LINK_MVAR, Place, in_ka

# From docs/formulation.md. The others are in MW.
TOLERANCES = {"reserve": 1e-3, "charge": 1e-3, "energy": 1e-3, "unit_q": 1e-3, "voltage": 1e-5, "cap": 1e-6}
TOLERANCES |= {"line": 1e-4, "switch": 1e-4}


def same(a, b):
    return a == b or (None not in (a, b) and isclose(a, b, rel_tol=2e-6, abs_tol=5e-3))


def totals(system, plan, scope=None):
    """The cost and the NOx of the horizon, of the units in a cap's scope."""
    cost = nox = 0.0
    for unit, on, p_mw in zip(system.units, plan.on, plan.p_mw, strict=True):
        if not rules.in_scope(system, unit, scope):
            continue
        start_cost, start_nox = rules.switching(system, unit, on)
        cost, nox = cost + start_cost, nox + start_nox
        for t in system.periods:
            if on[t]:
                now = rules.in_period(unit, t)
                cost += system.hours[t] * rules.cost_per_hour(now, p_mw[t])
                nox += system.hours[t] * (now.nox_c0 + now.nox_c1 * p_mw[t])
    return cost, nox


def outside(value, low, high):
    return max(low - value, value - high)


def before(unit, p_mw, t):
    return p_mw[t - 1] if t else unit.p_prev_mw or 0.0


def unit_limits(system, unit, on, p_mw):
    for kind in rules.broken_states(system, unit, on):
        yield kind, unit.name, inf
    for t in system.periods:
        place, change = f"{unit.name} in {t}", p_mw[t] - before(unit, p_mw, t)
        yield "unit_p", place, outside(p_mw[t], on[t] * rules.lowest(unit, t), on[t] * rules.highest(unit, t))
        yield "ramp", place, outside(change, -rules.fall(system, unit, on, t), rules.rise(system, unit, on, t))
        for low, high in unit.zones if on[t] else ():
            yield "zone", place, -outside(p_mw[t], low, high)
    energy = sum(hours * p for hours, p in zip(system.hours, p_mw, strict=True))
    if unit.min_energy_mwh is not None:
        yield "energy", unit.name, unit.min_energy_mwh - energy
    if unit.max_energy_mwh is not None:
        yield "energy", unit.name, energy - unit.max_energy_mwh


def reserve(system, plan):
    for t, needed in enumerate(system.reserve_mw or ()):
        for unit, on, p_mw in zip(system.units, plan.on, plan.p_mw, strict=True):
            if on[t] and rules.gives_reserve(unit):
                reach = min(rules.ceiling(system, unit, on, t), before(unit, p_mw, t) + rules.rise(system, unit, on, t))
                needed -= max(0.0, min(reach - p_mw[t], rules.reserve_ramp(system, unit, t)))
        if (store := system.store) and store.gives_reserve:
            spare = (rules.kept(system, t) * charges(system, plan)[t] - store.min_mwh) / system.hours[t]
            charging, discharging = rules.efficiencies(store)
            needed -= max(0.0, min(store.p_max_mw, spare * discharging, spare / charging) + plan.stored_mw[t])
        yield "reserve", Place(None, t), needed


def charges(system, plan):
    """Before the first period, and after each."""
    store, (charging, discharging) = system.store, rules.efficiencies(system.store)

    def from_opening(charge):
        found = [charge]
        for t, drawn in enumerate(plan.stored_mw):
            added = system.hours[t] * (drawn * charging if drawn > 0 else drawn / discharging)
            found.append(found[-1] * rules.kept(system, t) + added)
        return found

    if store.initial_mwh != "cyclic":
        return from_opening(store.initial_mwh)
    if not store.loss_per_h:
        return from_opening(store.energy_mwh - max(from_opening(0.0)))
    return from_opening(from_opening(0.0)[-1] / (1 - (1 - store.loss_per_h) ** sum(system.hours)))


def controls(system, plan):
    if store := system.store:
        opening, *later = charges(system, plan)
        for t, (drawn, charge) in enumerate(zip(plan.stored_mw, later, strict=True)):
            yield "store_p", f"in {t}", abs(drawn) - store.p_max_mw
            yield "charge", f"in {t}", outside(charge, store.min_mwh, store.energy_mwh)
        yield "charge", "at the end", abs(charge - (opening if store.final_mwh is None else store.final_mwh))
    for t in system.periods if system.link else ():
        yield "link", f"in {t}", outside(plan.sent_mw[t], *flows.sent_range(system))


def shed_and_dumped(system, plan):
    for bus, t in product(system.buses, system.periods):
        given = sum(plan.p_mw[k, t] for k, unit in enumerate(system.units) if unit.bus == bus)
        yield "unserved", Place(bus, t), plan.shed_mw[bus, t]
        yield "surplus", Place(bus, t), plan.dumped_mw[bus, t]
        yield "shed_range", Place(bus, t), outside(plan.shed_mw[bus, t], 0.0, flows.load_mw(system, bus, t))
        yield "dump_range", Place(bus, t), outside(plan.dumped_mw[bus, t], 0.0, given)


def without_flows(system, plan):
    for unit, on, p_mw in zip(system.units, plan.on, plan.p_mw, strict=True):
        yield from unit_limits(system, unit, on, p_mw)
    yield from reserve(system, plan)
    yield from controls(system, plan)
    yield from shed_and_dumped(system, plan)
    if system.nox_cap is not None:
        yield "cap", "nox", totals(system, plan)[1] / system.nox_cap - 1
    for scope, most in system.scoped_caps.items():
        yield "cap", scope, totals(system, plan, scope)[1] / most - 1


def injections(system, plan, t, p_mw=None, outage=INTACT):
    p_mw, spared_mw = plan.p_mw[:, t] if p_mw is None else p_mw, plan.shed_mw[:, t] - plan.dumped_mw[:, t]
    return flows.injections(system, t, p_mw, plan.stored_mw[t], plan.sent_mw[t], spared_mw, outage)


def interfaces(system, plan, t, outage, into_lines):
    for interface in system.interfaces:
        mw = flows.interface_mw(system, interface, into_lines, flows.into_link(system, plan.sent_mw[t], outage))
        yield "interface", interface.name, outside(mw, *flows.interface_range(interface, outage))


def lossless_flow(system, plan, t, outage, into):
    """What the slack must add, and the limits of the network."""
    limits, added = [], -into.sum()
    if system.physics == "dc":
        into[system.units[flows.slack(system, plan.on[:, t], outage)].bus] += added
        line_mw = flows.dc_flows(system, into, outage)
        for i, (line, mw) in enumerate(zip(system.lines, line_mw, strict=True)):
            limits.append(("line", i, abs(mw) / line.rating_mw / flows.rating_factor(system, outage) - 1))
            limits.append(("switch", i, abs(mw) / line.switch_mw - 1))
        limits += interfaces(system, plan, t, outage, [(mw, -mw) for mw in line_mw])
    return added, limits


def true_flow(system, plan, t, outage, into):
    on = plan.on[:, t]
    mvar = dict.fromkeys(system.link.ends, LINK_MVAR) if flows.has_link(system, outage) else {}
    for unit in (system.units[k] for k in flows.survivors(system, on, outage)):
        if unit.holds_voltage:
            mvar[unit.bus] = mvar.get(unit.bus, 0.0) + unit.q_mvar
    slack_bus, held_pu = system.units[flows.slack(system, on, outage)].bus, {bus: plan.vm_pu[bus, t] for bus in mvar}
    net = flows.ac_flow(system, t, into, plan.shed_mw[:, t], held_pu, slack_bus, outage)
    if net is None:
        return 0.0, [("diverged", "", inf)]
    band = flows.voltage_band(system, outage)
    limits = [("voltage", bus, outside(net.res_bus.vm_pu[bus], *band)) for bus in system.buses if bus != outage.bus]
    limits += [("unit_q", bus, abs(net.res_gen.q_mvar[bus]) - most) for bus, most in mvar.items()]
    factor = flows.rating_factor(system, outage)
    for i, line in enumerate(system.lines):
        if i not in flows.lost_lines(system, outage):
            limits.append(("line", i, net.res_line.loading_percent[i] / 100 / factor - 1))
            limits.append(("switch", i, net.res_line.i_ka[i] / in_ka(line.switch_mw) - 1))  # as in res_switch
    limits += interfaces(system, plan, t, outage, net.res_line[["p_from_mw", "p_to_mw"]].fillna(0.0).to_numpy())
    return net.res_gen.p_mw[slack_bus], limits


def settle(system, plan, t, outage, flow):
    """The outputs once the slack has taken the balance, and the limits in that state."""
    on = plan.on[:, t]
    slack = flows.slack(system, on, outage)
    if slack is None:
        return plan.p_mw[:, t], [("no_slack", outage.name, inf)]
    p_mw, limits = flows.outputs_after(system, on, outage, plan.p_mw[:, t]), []
    for k in flows.survivors(system, on, outage):
        move = plan.moves.get((outage.name, k, t), 0.0)
        p_mw[k] += move
        if k != slack:
            limits.append(("corrective", system.units[k].name, abs(move) - (system.corrective_mw or 0.0)))
    added, of_network = flow(system, plan, t, outage, injections(system, plan, t, p_mw, outage))
    p_mw[slack] += added
    for k in flows.survivors(system, on, outage) if outage is not INTACT else ():
        unit = system.units[k]
        limits.append(("unit_p", unit.name, outside(p_mw[k], rules.lowest(unit, t), rules.highest(unit, t))))
    kept = [limit for limit in limits + of_network if flows.applies(system, limit[0], outage)]
    return p_mw, [(kind, Place(element, t, outage.name), excess) for kind, element, excess in kept]


def on_network(system, plan, flow):
    """The plan at the slack's true output, and the limits of the network before and after each outage."""
    true, limits = replace(plan, p_mw=plan.p_mw.copy()), []
    for t in system.periods:
        true.p_mw[:, t], intact = settle(system, plan, t, INTACT, flow)
        limits += intact
        for outage in system.outages:
            limits += settle(system, true, t, outage, flow)[1]
    return true, limits


def tolerance(kind):
    return TOLERANCES.get(kind, 1e-4)


def broken(limits, leeway):
    return [limit for limit in limits if not limit[2] <= leeway * tolerance(limit[0])]


def broken_in_ac(system, plan, leeway=1.01):
    true, limits = on_network(system, plan, true_flow)
    if system.physics == "ac":
        limits += [("balance", f"in {t}", abs(true.p_mw - plan.p_mw)[:, t].max()) for t in system.periods]
    return broken([*limits, *without_flows(system, true)], leeway)


def broken_in_own_physics(system, plan, leeway=1.01):
    if system.physics == "ac":
        return broken_in_ac(system, plan, leeway)
    limits = on_network(system, plan, lossless_flow)[1] if system.lines else []
    for t in system.periods:
        limits.append(("balance", f"in {t}", abs(injections(system, plan, t).sum())))
    return broken([*limits, *without_flows(system, plan)], leeway)
