"""Answers that owe nothing to the product: plain `runpp`, closed forms and brute force."""

import copy

import numpy as np
import pandapower as pp


def runpp(net, **options):
    pp.runpp(net, numba=False, lightsim2grid=False, **options)
    return net


def dispatched(case, p_mw, vm_pu=None, q_mvar=None):
    """A copy of the case's net with these set-points, not yet solved."""
    net, table = copy.deepcopy(case.net), case.units
    for k, (element, index) in enumerate(zip(table["element"], table["element_index"], strict=True)):
        if element != "ext_grid":
            net[element].loc[index, ["p_mw", "scaling"]] = p_mw[k], 1.0
        if element != "sgen" and vm_pu is not None:
            net[element].at[index, "vm_pu"] = vm_pu[k]
        if element == "sgen" and q_mvar is not None:
            net.sgen.at[index, "q_mvar"] = q_mvar[k]
    return net


def net_of(case, result):
    return dispatched(case, *(result.units[name].to_numpy() for name in ("p_mw", "vm_pu", "q_mvar")))


def outputs(case, net, column="p_mw"):
    table = case.units
    return np.array(
        [net[f"res_{e}"].at[k, column] for e, k in zip(table["element"], table["element_index"], strict=True)]
    )


def mva_loading(net):
    """The greatest loading of a solved net's lines and transformers, in percent of their MVA."""

    def larger_end(results, ends):
        return np.max([np.hypot(results[f"p_{end}_mw"], results[f"q_{end}_mvar"]) for end in ends], axis=0)

    line_mva = np.sqrt(3) * net.line["max_i_ka"] * net.bus["vn_kv"].loc[net.line["from_bus"]].to_numpy()
    shares = [larger_end(net.res_line, ("from", "to")) / line_mva]
    shares.append(larger_end(net.res_trafo, ("hv", "lv")) / net.trafo["sn_mva"])
    return 100 * np.nanmax(np.concatenate(shares))


def trip(net, name):
    """Take the only branch between two buses, named as in '1-2', out of service."""
    ends = [int(bus) for bus in name.split("-")]
    for table, columns in ((net.line, ["from_bus", "to_bus"]), (net.trafo, ["hv_bus", "lv_bus"])):
        table.loc[table[columns].isin(ends).all(axis=1), "in_service"] = False
    return net


def assert_holds(case, net, rating=1.0):
    """Solve a net of a MATPOWER case, and check its flows, voltages and units."""
    runpp(net)
    table, p_mw, q_mvar = case.units, outputs(case, net), outputs(case, net, "q_mvar")
    assert mva_loading(net) <= 100.01 * rating
    assert net.res_bus["vm_pu"].between(net.bus["min_vm_pu"] - 1e-5, net.bus["max_vm_pu"] + 1e-5).all()
    assert ((p_mw >= table["p_min_mw"] - 1e-4) & (p_mw <= table["p_max_mw"] + 1e-4)).all()
    assert ((q_mvar >= table["q_min_mvar"] - 1e-3) & (q_mvar <= table["q_max_mvar"] + 1e-3)).all()


def curve(table, quantity, p_mw):
    """The total of a quadratic curve, with its valve ripple if it is the cost, for outputs shaped (..., units)."""
    c0, c1, c2 = (table[f"{quantity}_c{power}"].to_numpy() for power in range(3))
    value = c0 + c1 * p_mw + c2 * p_mw**2
    if quantity == "cost" and "valve_amplitude" in table:
        angle = table["valve_frequency"].to_numpy() * (p_mw - table["p_min_mw"].to_numpy())
        value = value + np.abs(table["valve_amplitude"].to_numpy() * np.sin(angle))
    return value.sum(axis=-1)


def equal_incremental(c1, c2, demand_mw):
    """The lossless optimum where no limit binds: the outputs and the price."""
    c1, c2 = np.asarray(c1), np.asarray(c2)
    price = (demand_mw + (c1 / (2 * c2)).sum()) / (1 / (2 * c2)).sum()
    return (price - c1) / (2 * c2), price


def matpower_ybus(bus, branch, base_mva):
    """The admittance matrix by the branch model of MATPOWER's manual."""
    position = {number: k for k, number in enumerate(bus[:, 0])}
    ybus = np.diag((bus[:, 4] + 1j * bus[:, 5]) / base_mva)
    for f, t, r, x, b, _, _, _, ratio, shift, status in branch[:, :11]:
        series, tap = status / (r + 1j * x), (ratio or 1) * np.exp(1j * np.radians(shift))
        own, ends = series + 0.5j * b * status, [position[f], position[t]]
        ybus[np.ix_(ends, ends)] += [[own / abs(tap) ** 2, -series / tap.conjugate()], [-series / tap, own]]
    return ybus
