"""Costs and limits read straight from a user's net, and a result held against them by plain `runpp`.

`powers` maps (table, index) to [P, Q] with the table's own signs. A DC line has [P drawn, Q given] at each end.
"""

import numpy as np
import pytest
from oracles import runpp

CONSUMERS = ("load", "storage")
_MW, _MVAR, _PU, _PERCENT = 2e-4, 2e-3, 2e-5, 0.02


def live_rows(net):
    for table in ("ext_grid", "gen", "sgen", *CONSUMERS, "dcline"):
        for index, row in net[table][net[table]["in_service"]].iterrows():
            yield table, index, row


def is_free(table, row):
    flag = row.get("controllable", np.nan)
    return table in ("ext_grid", "dcline") or (table == "gen" if flag != flag else bool(flag))


def cost_of(net, powers):
    """Fixed gens count, and fixed sgens, loads and storage do not. With no cost rows, it is the net generation."""
    counted = {(table, index) for table, index, row in live_rows(net) if table == "gen" or is_free(table, row)}
    if net.poly_cost.empty and net.pwl_cost.empty:
        return sum(sum(powers[key][::2]) * (-1 if key[0] in (*CONSUMERS, "dcline") else 1) for key in counted)
    total = 0.0
    for row in net.poly_cost.itertuples():
        if (row.et, row.element) in counted:
            p_mw, q_mvar = powers[row.et, row.element][:2]
            total += row.cp0_eur + row.cp1_eur_per_mw * p_mw + row.cp2_eur_per_mw2 * p_mw**2
            total += row.cq0_eur + row.cq1_eur_per_mvar * q_mvar + row.cq2_eur_per_mvar2 * q_mvar**2
    for row in net.pwl_cost.itertuples():
        if (row.et, row.element) in counted:
            power = powers[row.et, row.element][row.power_type == "q"]
            total += row.points[0][0] * row.points[0][2]
            total += sum(slope * (np.clip(power, low, high) - low) for low, high, slope in row.points)
    return total


def broken_limits(net, solved, powers):
    """The limits that `net` states, and that the flows in `solved` or these `powers` break."""
    found = []

    def check(what, value, low, high, tolerance):
        if np.isnan(value) or value < low - tolerance or value > high + tolerance:
            found.append(f"{what}: {value} outside {low} to {high}")

    def check_row(what, value, row, name, tolerance):
        check(f"{what} {name}", value, row.get(f"min_{name}", np.nan), row.get(f"max_{name}", np.nan), tolerance)

    vm_pu = solved.res_bus["vm_pu"]
    for bus, row in net.bus.iterrows():
        check_row(f"bus {bus}", vm_pu[bus], row, "vm_pu", _PU)
    for table in ("line", "trafo", "trafo3w"):
        for index, row in net[table].iterrows():
            loading = solved[f"res_{table}"].at[index, "loading_percent"]
            check(f"{table} {index}", loading, 0, row.get("max_loading_percent", 100) or np.inf, _PERCENT)
    for index, loading in solved.res_switch["loading_percent"].dropna().items():
        check(f"switch {index}", loading, 0, 100, _PERCENT)
    for table, index, row in live_rows(net):
        what, (p_mw, q_mvar, *far) = f"{table} {index}", powers[table, index]
        if table == "dcline":
            sent_mw, received_mw = max(p_mw, far[0]), -min(p_mw, far[0])
            due_mw = sent_mw * (1 - row.loss_percent / 100) - row.loss_mw
            check(f"{what} received", received_mw, due_mw, due_mw, _MW)
            check(f"{what} sent", sent_mw, 0, row.max_p_mw, _MW)
            if "min_p_mw" not in row:
                check(f"{what} direction", (p_mw - far[0]) * np.sign(row.p_mw), 0, np.inf, _MW)
            check_row(what, q_mvar, row, "q_from_mvar", _MVAR)
            check_row(what, far[1], row, "q_to_mvar", _MVAR)
            continue
        if is_free(table, row):
            check_row(what, p_mw, row, "p_mw", _MW)
        else:
            check(f"{what} set-point", p_mw, *[row.p_mw * row.scaling] * 2, _MW)
        if is_free(table, row) or table == "gen":
            check_row(what, q_mvar, row, "q_mvar", _MVAR)
            check(f"{what} capability", q_mvar, *capability(net, row, p_mw), _MVAR)
        if table in ("ext_grid", "gen"):
            check_row(what, vm_pu[row.bus], row, "vm_pu", _PU)
            if not row.get("controllable", True):
                check(f"{what} held voltage", vm_pu[row.bus], row.vm_pu, row.vm_pu, _PU)
    return found


def capability(net, row, p_mw):
    if row.get("reactive_capability_curve") is not True:
        return -np.inf, np.inf
    table = net["q_capability_curve_table"]
    points = table[table["id_q_capability_curve"] == row.id_q_capability_characteristic]
    return [np.interp(p_mw, points["p_mw"], points[side]) for side in ("q_min_mvar", "q_max_mvar")]


def solved_powers(case, solved):
    """From the net that a result hands back, where a named gen or sgen may stand in for an element."""

    def stand_in(name):
        (found,) = [
            solved[f"res_{table}"].loc[index, ["p_mw", "q_mvar"]].tolist()
            for table in ("gen", "sgen")
            for index in solved[table].index[(solved[table]["name"] == name) & solved[table]["in_service"]]
        ]
        return found

    names = {(unit.element, unit.element_index): unit.name for unit in case.units.itertuples()}
    powers = {}
    for table, index, _ in live_rows(case.net):
        row, is_itself = solved[f"res_{table}"].loc[index], solved[table].at[index, "in_service"]
        if table != "dcline":
            powers[table, index] = [row.p_mw, row.q_mvar] if is_itself else stand_in(names[table, index])
        elif is_itself:
            powers[table, index] = [row.p_from_mw, -row.q_from_mvar, row.p_to_mw, -row.q_to_mvar]
        else:
            near, far = stand_in(f"dcline:{index} from"), stand_in(f"dcline:{index} to")
            powers[table, index] = [-near[0], near[1], -far[0], far[1]]
    return powers


def audit(case, result):
    """Assert that plain `runpp` gives what the result reports, within every limit of the net. Returns the powers."""
    assert result.verified, result.reason
    solved = runpp(result.to_pandapower())
    powers = solved_powers(case, solved)
    for unit, reported in zip(case.units.itertuples(), result.units.itertuples(), strict=True):
        true = powers[unit.element, unit.element_index]
        assert [reported.p_mw, reported.q_mvar] == pytest.approx(true, abs=_MVAR), unit.name
        assert reported.vm_pu == pytest.approx(solved.res_bus.at[unit.bus, "vm_pu"], abs=_PU), unit.name
    for control in result.controls.itertuples():
        p_mw, q_mvar, *far = powers[control.kind, int(control.element.partition(":")[2])]
        value_mw = -far[0] if far and far[0] > p_mw else p_mw
        assert [control.value, control.q_mvar] == pytest.approx([value_mw, q_mvar], abs=_MVAR), control.element
        assert not far or control.q_to_mvar == pytest.approx(far[1], abs=_MVAR), control.element
    assert not broken_limits(case.net, solved, powers)
    return powers
