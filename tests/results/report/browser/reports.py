"""The reports that the browsers open. Each function saves one in a folder."""

import json
from unittest import mock

import pandapower as pp
import pandas as pd
from samples import line, rate_line, ring, units

import ceed_grid as cg

NAMES = [
    "</script><script>document.title='run'</script>",
    '<b>"$x$" & %{y}</b>',
    "__proto__",
    "a&b=c#d, 1+2",
]
BUILDERS = {}


def report(build):
    BUILDERS[build.__name__] = build
    return build


def weak_ring():
    """With 3-0 out, bus 3 is fed the long way round, and no dispatch keeps 1-2 within its rating."""
    net = ring(co2=True)
    rate_line(net, 1, 2, 100)
    net.bus["zone"] = [1, 1, 2, 2]
    return net


def hours(demands_mw):
    return pd.DataFrame({"hour": range(1, len(demands_mw) + 1), "demand_mw": demands_mw})


@report
def secured(folder):
    cg.solve("ieee30", outages="n-1").save(folder)


@report
def reloaded(folder):
    """It has no network any more, and so no flows after its outages."""
    cg.solve(weak_ring(), outages="n-1").save(folder / "first")
    cg.load_result(folder / "first" / "result.json").save(folder)


@report
def checked(folder):
    """A given dispatch that overloads a line, with voltages out of band."""
    net = weak_ring()
    rate_line(net, 3, 0, 40)
    net.bus.loc[2:, "min_vm_pu"] = 1.01
    cg.validate(net, outages="0-1,1-2").save(folder)


@report
def placed(folder):
    """The file has coordinates for all but one bus."""
    net = weak_ring()
    places = [[7.0 + k, 50.0 + k * k] for k in range(len(net.bus) - 1)]
    net.bus["geo"] = [*(json.dumps({"coordinates": place, "type": "Point"}) for place in places), None]
    net.gen["min_p_mw"] = 50  # so that the buses differ in what reaches them
    cg.solve(net, marginal_emissions=True).save(folder)


@report
def front(folder):
    cg.front(weak_ring(), points=4, outages="0-1,2-3").save(folder)


@report
def day(folder):
    """It starts at 06:00. Outage 3-0 fails at 07:00 and at 09:00."""
    times = pd.date_range("2020-01-02 06:00", periods=4, freq="h")
    profile = pd.DataFrame({"timestamp": times, "demand_mw": [70, 110, 80, 105]})
    cg.schedule(weak_ring(), profile, outages="0-1,3-0").save(folder)


@report
def off_peak(folder):
    """Outage 0-1 holds at the peak. It fails in hour 2, when the gas unit is not available."""
    net = ring(co2=True)
    rate_line(net, 3, 0, 90)
    cg.schedule(net, hours([110, 100]).assign(available_gas=[120, 0]), outages="0-1").save(folder)


@report
def unit_out(folder):
    cg.solve(ring(co2=True), outages="unit:gas,0-1").save(folder)


@report
def partial_sweep(folder):
    """The page has room for its first and its last scenario only."""
    scenarios = pd.DataFrame({"scenario": ["first", "second", "last"], "demand": [70, 80, 90]})
    with mock.patch("ceed_grid.studies.sweep.whole_results.MOST_SCENARIOS", 2):
        cg.sweep(ring(co2=True), scenarios, out=folder, jobs=1)


@report
def front_of_days(folder):
    profile = hours([70, 110, 90])
    cg.front(weak_ring(), profile=profile, points=3, outages="0-1,2-3").save(folder)


@report
def committed(folder):
    """Its hours are numbered 1 to 24."""
    table = units(fuel=["coal", "gas", "wind"], p_min_mw=[50, 30, 0], cost_c1=[2, 6, 0], cost_c2=0)
    battery = pd.DataFrame([{"name": "Store", "p_max_mw": 20, "energy_mwh": 60}])
    profile = pd.DataFrame({"hour": range(1, 25), "demand_mw": [60 + 6 * k for k in range(24)], "available_C": 60})
    cg.schedule(table, profile, commit=True, reserve=5, storage=battery).save(folder)


@report
def long(folder):
    times = pd.date_range("2020-01-29", periods=120, freq="h")
    profile = pd.DataFrame({"timestamp": times, "demand_mw": [120, 200, 160] * 40})
    cg.schedule(units(name=NAMES[:3], fuel=NAMES[:3]), profile).save(folder)


@report
def sweep(folder):
    scenarios = pd.DataFrame({"scenario": ["free", "low", "high"], "price_co2": [0, 25, 80]})
    cg.sweep(weak_ring(), scenarios, outages="0-1,2-3", out=folder, jobs=1)


@report
def sweep_of_days(folder):
    scenarios = pd.DataFrame({"scenario": ["free", "high"], "price_co2": [0, 80]})
    cg.sweep(weak_ring(), scenarios, profile=hours([70, 110]), out=folder, jobs=1)


@report
def named_sweep(folder):
    """Its last scenario fails."""
    scenarios = pd.DataFrame({"scenario": NAMES, "demand": [150, 200, 250, 9000]})
    cg.sweep(units(name=NAMES[:3], fuel=NAMES[:3]), scenarios, out=folder, jobs=1)


@report
def named_day(folder):
    net = ring(co2=True)
    net.bus["name"] = NAMES
    net.ext_grid["name"], net.gen["name"] = NAMES[1], NAMES[3]
    line(net, 0, 2)
    outages = pd.DataFrame({"name": sorted(2 * NAMES[::3]), "outage": ["0-1", "0-2", "0-2", "2-3"]})
    cg.schedule(net, hours([70, 110, 80, 90]), outages=outages).save(folder)


@report
def named_periods(folder):
    """A profile's periods must be times, but a result file may call them anything."""
    data = cg.schedule(units(), hours([120, 200, 160, 140])).to_dict()
    for period, name in zip(data["periods"], NAMES, strict=True):
        period["period"] = name
    (folder / "named.json").write_text(json.dumps(data))
    cg.load_result(folder / "named.json").save(folder)


@report
def named_front(folder):
    cg.front(units(name=NAMES[:3], fuel=NAMES[:3]), demand=200, points=3).save(folder)


@report
def comparison(folder):
    net = weak_ring()
    pp.create_load(net, 3, 20)
    cg.compare(cg.solve(weak_ring()), cg.solve(net)).save(folder)


@report
def trials(folder):
    cg.trials("six-unit", dict.fromkeys(NAMES[:3], "nsga2"), 2, evaluations=500, jobs=1).save(folder)


@report
def front_trials(folder):
    methods = dict.fromkeys(NAMES[:3], "nsga2")
    cg.trials("six-unit", methods, 2, evaluations=500, jobs=1, front=True, points=5).save(folder)


@report
def checked_day(folder):
    """Buses 2 and 3 are too low in each of its hours."""
    net = ring()
    net.bus.loc[2:, "min_vm_pu"] = 1.03
    given = pd.DataFrame({"period": ["1", "2", "3", "4"], "name": "gas", "p_mw": 40})
    cg.validate(net, given, profile=hours([100] * 4)).save(folder)
