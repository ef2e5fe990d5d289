"""Hand a system to ceed_grid as a user would, and read the plan out of its result."""

from dataclasses import asdict
from math import inf

import numpy as np
import pandapower as pp
import pandas as pd
from combinations import flows
from combinations.systems import LINK_MVAR, LOAD_MVAR_PER_MW, SET_POINT_PU, Place, Plan, Unit, in_ka

import ceed_grid as cg

NEVER_BLANK = ("p_min_mw", "cost_c0", "cost_c1", "cost_c2", "nox_c0", "nox_c1")


def units_table(system):
    rows, blank = [], asdict(Unit("", 0, 0))
    for unit in system.units:
        row = {name: value for name, value in asdict(unit).items() if value != blank[name] or name in NEVER_BLANK}
        for name in ("available", "minimum", "cost_rates", "nox_rates", "bus", "holds_voltage", "q_mvar"):
            row.pop(name, None)
        for name, mark in (("cost_points", ":"), ("cost_start", ":"), ("nox_start", ":"), ("zones", "-")):
            if name in row:
                row[name] = ";".join(f"{a:.12g}{mark}{b:.12g}" for a, b in row[name])
        if unit.cost_points:
            row = {name: value for name, value in row.items() if not name.startswith("cost_c")}
        rows.append(row)
    return pd.DataFrame(rows)


def network(system):
    net = flows.bare_net(flows.line_data(system), len(system.buses))
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = system.vm_limits_pu
    if system.areas:
        net.bus["zone"] = system.areas
    for bus, share in enumerate(system.load_shares):
        if share:
            pp.create_load(net, bus, 100 * share, 100 * share * LOAD_MVAR_PER_MW)
    for k, unit in enumerate(system.units):
        mvar = unit.q_mvar if unit.holds_voltage else 0.0
        fields = {"name": unit.name, "controllable": True, "min_q_mvar": -mvar, "max_q_mvar": mvar}
        if k == 0:
            pp.create_ext_grid(net, unit.bus, SET_POINT_PU, **fields)
        elif unit.holds_voltage:
            pp.create_gen(net, unit.bus, 0.0, SET_POINT_PU, **fields)
        else:
            pp.create_sgen(net, unit.bus, 0.0, **fields)
    for i, line in enumerate(system.lines):
        if line.switch_mw < inf:
            pp.create_switch(net, line.ends[0], i, "l", in_ka=in_ka(line.switch_mw))
    if link := system.link:
        fields = {f"{m}_q_{end}_mvar": x * LINK_MVAR for m, x in (("min", -1), ("max", 1)) for end in ("from", "to")}
        fields |= {"vm_from_pu": SET_POINT_PU, "vm_to_pu": SET_POINT_PU, "max_p_mw": link.max_mw}
        pp.create_dcline(net, *link.ends, link.set_point_mw, link.loss_percent, link.loss_mw, **fields)
    return net


def profile_table(system):
    columns = {"duration_h": system.hours, "demand_mw": system.demand_mw, "reserve_mw": system.reserve_mw}
    for unit in system.units:
        columns |= {f"available_{unit.name}": unit.available, f"minimum_{unit.name}": unit.minimum}
        columns |= {f"cost_rate_{unit.name}": unit.cost_rates, f"nox_rate_{unit.name}": unit.nox_rates}
    return pd.DataFrame({name: values for name, values in columns.items() if values})


def branch_text(system, i, end):
    """Odd lines go by their buses, so that both spellings are used."""
    if i is not None and i % 2:
        return "{}-{}".format(*system.lines[i].ends[:: -1 if end else 1])
    return "-" * end + ("dcline:0" if i is None else f"line:{i}")


def interfaces_table(system):
    rows = [asdict(interface) for interface in system.interfaces]
    for row in rows:
        area, ends = row.pop("area"), row.pop("ends")
        row["branches"] = ";".join(branch_text(system, *end) for end in ends) or f"area:{area}"
    return pd.DataFrame(rows)


def needs_a_schedule(system):
    of_units = [(x.available, x.minimum, x.min_energy_mwh, x.max_energy_mwh) for x in system.units]
    of_units += [(x.cost_rates, x.nox_rates) for x in system.units]
    return system.hours != [1.0] or system.store or any(x is not None for fields in of_units for x in fields)


def outage_text(system, outage):
    if outage.name.startswith("unit:"):
        return "unit:*"
    if outage.bus is not None:
        return f"bus:{outage.bus}"
    parts = [] if outage.line is None else [f"line:{outage.line}"]
    parts += [] if outage.unit is None else [f"unit:{system.units[outage.unit].name}"]
    return f"{outage.name}={'+'.join(parts)}"


def case_and_options(system):
    """The options hold the profile, unless one `solve` will do."""
    caps = {"nox": system.nox_cap} if system.nox_cap else {}
    options = {
        "losses": system.physics,
        "commit": system.commit,
        "caps": caps | {f"nox@{scope}": most for scope, most in system.scoped_caps.items()},
        "prices": system.nox_price and {"nox": system.nox_price},
        "outages": list(dict.fromkeys(outage_text(system, outage) for outage in system.outages)),
        "corrective": system.corrective_mw,
        "emergency_rating": system.emergency_rating,
        "emergency_voltage": system.emergency_voltage,
        "monitor": system.monitor,
        "voll": system.voll,
        "soft": system.soft,
        "reserve": not needs_a_schedule(system) and system.reserve_mw and system.reserve_mw[0],
        "reserve_minutes": system.reserve_minutes,
    }
    options = {name: value for name, value in options.items() if value}
    inputs = {"units": units_table(system)} if system.lines else {}
    if system.interfaces:
        inputs["interfaces"] = interfaces_table(system)
    if system.store:
        store = pd.DataFrame([{"name": "Store", **asdict(system.store)}])
        inputs["storage"] = store if system.lines else store.drop(columns="bus")
    if needs_a_schedule(system):
        options["profile"] = profile_table(system)
    else:
        inputs["demand"] = system.demand_mw[0]
    return cg.load_case(network(system) if system.lines else units_table(system), **inputs), options


def study(case, options):
    return (cg.schedule if "profile" in options else cg.solve)(case, **options)


def periods_of(result):
    return getattr(result, "periods", [result])


def limit_of(system, row, t):
    """The judge's kind and place for a row of `violations` or `binding`."""
    kind, element = {"branch": "line"}.get(row["kind"], row["kind"]), row["element"]
    if kind == "cap":
        return kind, element.partition("@")[2] or None
    if kind == "line":
        element = ["{}-{}".format(*line.ends) for line in system.lines].index(element)
    elif kind == "switch":
        element = [i for i, line in enumerate(system.lines) if line.switch_mw < inf][int(element.split(":")[1])]
    elif kind in ("voltage", "unserved", "surplus"):
        element = int(element) if system.lines else 0
    return kind, Place(None if kind == "reserve" else element, t, "intact" if pd.isna(row["outage"]) else row["outage"])


def plan_of(system, result):
    """Only what a user would set: states, outputs, voltages, what is shed or dumped, and the moves after outages."""
    periods, names = periods_of(result), [unit.name for unit in system.units]
    tables = [period.units.set_index("name").loc[names] for period in periods]
    on, p_mw = (np.array([table[column] for table in tables]).T for column in ("on", "p_mw"))
    vm_pu = np.full((len(system.buses), len(periods)), SET_POINT_PU)
    plan = Plan(on.astype(bool), p_mw, np.zeros(len(periods)), np.zeros(len(periods)), vm_pu, 0 * vm_pu, 0 * vm_pu)
    for t, period in enumerate(periods):
        shed_mw = period.buses.get("unserved_mw") if system.lines else period.unserved_mw
        plan.shed_mw[:, t] = np.nan_to_num(np.array(shed_mw, dtype=float))
        for row in period.violations.to_dict("records"):
            if row["kind"] == "surplus":
                plan.dumped_mw[limit_of(system, row, t)[1].element, t] = row["amount"]
        for control in period.controls.to_dict("records"):
            {"storage": plan.stored_mw, "dcline": plan.sent_mw}[control["kind"]][t] = control["value"]
            if control["kind"] == "dcline" and system.physics == "ac":
                vm_pu[list(system.link.ends), t] = control["vm_pu"], control["vm_to_pu"]
        for k, unit in enumerate(system.units):
            if system.physics == "ac" and unit.holds_voltage and on[k, t]:
                vm_pu[unit.bus, t] = tables[t]["vm_pu"].iloc[k]
    labels = [getattr(period, "period", None) for period in periods]
    for move in (result.security or {}).get("redispatch", ()):
        t = labels.index(move["period"]) if len(periods) > 1 else 0
        plan.moves[move["outage"], names.index(move["unit"]), t] = move["change_mw"]
    return plan
