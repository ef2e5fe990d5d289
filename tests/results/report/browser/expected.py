"""Compares what a page shows with the saved JSON, and after an outage with a power flow of the test's own."""

import base64
import json
import re
import zlib

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from results.report.browser.reports import weak_ring

ROWS_SHOWN = 15
COMPARED = {
    "units": ("name", ["p_mw", "q_mvar", "cost"]),
    "branches": ("name", ["loading_percent", "p_from_mw"]),
    "buses": ("bus", ["vm_pu", "va_degree"]),
    "outages": ("outage", ["max_loading_percent", "min_vm_pu"]),
}
PLACES = {"branch": "branch", "voltage": "bus"}


def stored(folder, point=None, scenario=None, period=None, **_):
    """The JSON of the chosen part."""
    if scenario is not None:
        position = pd.read_csv(folder / "sweep.csv")["scenario"].tolist().index(scenario)
        lines = map(json.loads, (folder / "sweep.jsonl").read_text().splitlines())
        packed = next(line["row"]["result"] for line in lines if line.get("position") == position)
        found = json.loads(zlib.decompress(base64.b64decode(packed)))
    else:
        (path,) = (x for name in ("result", "front", "schedule") if (x := folder / f"{name}.json").exists())
        found = json.loads(path.read_text())
    if "points" in found:
        found = found["points"][found["compromise"] if point is None else int(point)]
    return found if period is None else next(one for one in found["periods"] if one["period"] == period)


def by(rows, key, name):
    return {str(row[key]): row[name] for row in rows}


def number(text):
    return float(re.search(r"-?\d[\d,]*\.?\d*", text)[0].replace(",", ""))


def as_rounded(text, value):
    """Whether `text` is `value`, to the last digit that it shows."""
    if value is None or np.isnan(value):
        return text == ""
    return bool(text) and abs(float(text) - value) <= 0.51 * 10.0 ** -len(text.partition(".")[2])


def check(reader, **selection):
    reader.shows(**selection)
    part = stored(reader.folder, **selection)
    assert reader.text("#scope strong").lower() == ", ".join(f"{k} {v}" for k, v in selection.items()).lower() + ": "
    for kind, label in selection.items():
        assert reader.texts(f"#{kind}s [aria-current] td:first-child") == [label]
    if "outage" in selection:
        _check_outage(reader, part, selection["outage"])
    else:
        _check_intact(reader, part)


def _check_intact(reader, part):
    cards = reader.cards()
    assert reader.tone() == ("bad" if part["violations"] else "good")
    assert number(cards["What does it cost?"]["short"]) == pytest.approx(part["cost"], rel=1e-4)
    assert number(cards["What does it emit?"]["short"]) == pytest.approx(*part["emissions"].values(), rel=1e-4)
    assert (cards["Is it secure?"]["short"] == "No") == bool(part["violations"])
    if len(part["areas"]) > 1:
        check_table(reader, "areas", "area", {"consumed_co2": by(part["areas"], "area", "consumed_co2")})
        assert reader.traces("traced")["consumed"]["y"] == pytest.approx([x["consumed_co2"] for x in part["areas"]])
    if "periods" in part:
        check_table(reader, "periods", "period", {"cost": by(part["periods"], "period", "cost")})
        stack = reader.traces("stack")
        for unit in ("coal", "gas"):  # one that never runs has no layer
            p_mw = [by(period["units"], "name", "p_mw")[unit] for period in part["periods"]]
            assert stack.get(unit, {"y": [0] * len(p_mw)})["y"] == pytest.approx(p_mw, abs=1e-4)
        part = max(part["periods"], key=lambda period: period["demand_mw"])
    check_dispatch(reader, part)


def check_dispatch(reader, result):
    for section, (key, names) in COMPARED.items():
        if result[section]:
            check_table(reader, section, key, {name: by(result[section], key, name) for name in names})
    _check_profiles(reader, by(result["units"], "name", "p_mw"), by(result["buses"], "bus", "vm_pu"))
    check_colours(reader, "branch", by(result["branches"], "name", "loading_percent"))
    now, later = (_places(x for x in result["violations"] if bool(x["outage"]) == after) for after in (False, True))
    marks = {("broken", place) for place in now} | {("later", place) for place in later - now}
    marks |= {("fails", f"branch:{x['outage']}") for x in result["violations"] if x["outage"]}
    assert failures_on_the_map(reader) == marks


def failures_on_the_map(reader):
    return {mark for mark in reader.map()["marks"] if mark[0] not in ("binding", "ring")}


def _places(limits):
    return {f"{PLACES[limit['kind']]}:{limit['element']}" for limit in limits}


def check_table(reader, section, key, columns):
    rows = reader.rows(section)
    for name, values in columns.items():
        assert len(rows) >= min(len(values), ROWS_SHOWN)
        assert [(row[key], row[name]) for row in rows if not as_rounded(row[name], values[row[key]])] == [], values


def _check_profiles(reader, p_mw, vm_pu):
    assert reader.traces("dispatch")["output"]["y"] == pytest.approx(list(p_mw.values()), abs=6e-3)
    assert reader.traces("voltages")["voltage"]["y"] == pytest.approx(list(vm_pu.values()), abs=6e-5)


def _channels(text):
    return np.array([found.split(",") for found in re.findall(r"rgb\((.*?)\)", text)], dtype=float)


def check_colours(reader, kind, values):
    """The legend spans the values and little more, and each element has the colour that it gives for its value."""
    drawn = reader.map()
    stops, ramp = drawn["stops"], _channels(drawn["ramp"])
    known = {name: value for name, value in values.items() if not np.isnan(value)}
    low, high = min(known.values()), max(known.values())
    assert [stops[0], stops[-1]] == pytest.approx([low, high], abs=0.011 * (high - low) + 1e-4)
    assert stops[0] <= low + 0.001 * (high - low) and stops[-1] >= high - 0.001 * (high - low)
    for name, value in known.items():
        wanted = [np.interp(value, stops, channel) for channel in ramp.T]
        assert _channels(drawn["strokes"][f"{kind}:{name}"])[0] == pytest.approx(wanted, abs=6), name


def _after(folder, result, outage):
    """From the case and the JSON's set points: each branch's loading, each bus's voltage and each unit's output."""
    is_ieee30 = len(result["buses"]) == 30
    net = pp.from_json(folder / "result_net.json") if is_ieee30 else weak_ring()
    net.load[["p_mw", "q_mvar"]] *= result["demand_mw"] / net.load["p_mw"].sum()
    units = pd.DataFrame(result["units"]).set_index("bus")
    for table in (net.gen, net.ext_grid):
        table["vm_pu"], table["name"] = (table["bus"].map(units[name]) for name in ("vm_pu", "name"))
    net.gen["p_mw"] = net.gen["bus"].map(units["p_mw"])
    places = {row["name"]: (row["element"], row["element_index"]) for row in result["branches"]}
    net[places[outage][0]].at[places[outage][1], "in_service"] = False
    pp.runpp(net, numba=False)
    loading = {name: net[f"res_{table}"].at[index, "loading_percent"] for name, (table, index) in places.items()}
    for row in result["branches"] if is_ieee30 else ():  # its ratings limit the power, and not the current
        flows = net[f"res_{row['element']}"].loc[row["element_index"]]
        ends = ("from", "to") if row["element"] == "line" else ("hv", "lv")
        mva = max(np.hypot(flows[f"p_{end}_mw"], flows[f"q_{end}_mvar"]) for end in ends)
        loading[row["name"]] = 100 * mva / row["rating_mva"]
    p_mw = {name: p for x in ("ext_grid", "gen") for name, p in zip(net[x]["name"], net[f"res_{x}"].p_mw, strict=True)}
    vm_pu = dict(zip(by(result["buses"], "bus", "bus"), net.res_bus["vm_pu"], strict=True))
    return loading | {outage: np.nan}, vm_pu, p_mw


def _check_outage(reader, result, outage):
    (row,) = (row for row in result["outages"] if row["outage"] == outage)
    broken, cards = [limit for limit in result["violations"] if limit["outage"] == outage], reader.cards()
    assert reader.tone() == cards["Is this outage secured?"]["tone"] == ("bad" if broken else "good")
    assert number(cards["Highest loading"]["short"]) == pytest.approx(row["max_loading_percent"], abs=6e-3)
    assert number(cards["Lowest voltage"]["short"]) == pytest.approx(row["min_vm_pu"], abs=6e-5)
    assert reader.column("broken-limits", "element") == [limit["element"] for limit in broken][:6]
    assert failures_on_the_map(reader) == {("out", f"branch:{outage}"), *(("broken", x) for x in _places(broken))}
    loading, vm_pu, p_mw = _after(reader.folder, result, outage)
    before = by(result["branches"], "name", "loading_percent")
    check_table(reader, "branches", "name", {"loading_percent": loading, "loading_percent_before": before})
    check_table(reader, "buses", "bus", {"vm_pu": vm_pu})
    check_table(reader, "units", "name", {"p_mw": p_mw})
    _check_profiles(reader, p_mw, vm_pu)
    check_colours(reader, "branch", loading)
