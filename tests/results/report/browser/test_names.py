"""Names from users' files stay text: in the tables, the charts, the map, the search box and the address."""

import re

import pytest
from results.report.browser.expected import as_rounded, stored
from results.report.browser.reports import NAMES

pytestmark = pytest.mark.slow
CUT = [f"{NAMES[0][:37]}...", *NAMES[1:]]  # as a chart has them


def check_nothing_ran(reader):
    assert reader.page.title() != "run"
    assert (reader.page.locator("script").count(), reader.page.locator("b").count()) == (3, 0)


@pytest.mark.parametrize(("name", "kind"), [("named_sweep", "scenario"), ("named_periods", "period")])
def test_scenarios_and_periods(opened, name, kind):
    reader = opened(name)
    assert reader.column(f"{kind}s", kind) == NAMES
    for label in NAMES[:3] if kind == "scenario" else NAMES:
        reader.cell_button(f"{kind}s", label).click()
        reader.shows(**{kind: label})
        assert reader.text("#scope strong") == f"{kind.capitalize()} {label}: "
        cost = reader.cards()["What does it cost?"]["short"]
        assert as_rounded(cost, stored(reader.folder, **{kind: label})["cost"])
    if kind == "period":
        assert [reader.tooltip("stack", position, 30)[0] for position in range(4)] == CUT
    else:
        assert reader.texts("#dispatch .xtick") == CUT[:3]
        assert reader.tooltip("sweep-0", 200, stored(reader.folder, scenario=NAMES[1])["cost"])[0].startswith(
            f"Scenario {NAMES[1]}"
        )
        reader.go(scenario=NAMES[3])
        assert (reader.tone(), reader.cards()["Status"]["short"]) == ("bad", "infeasible")
        assert re.search("The demand.*It has no dispatch", reader.text("#scope"))
        assert reader.text(".verdict").startswith("3 of 4 scenarios")
        reader.go()
        assert reader.column("failed-scenarios", "scenario") == NAMES[3:]
    check_nothing_ran(reader)


def test_buses_units_and_outages(opened):
    reader = opened("named_day", period="2", outage=NAMES[3])
    assert reader.text("#scope strong") == f"Period 2, outage {NAMES[3]}: "
    assert {place for mark, place in reader.map()["marks"] if mark == "out"} == {"branch:0-2", "branch:2-3"}
    reader.page.select_option("#choose-outage", NAMES[0])
    reader.shows(period="2", outage=NAMES[0])
    assert reader.text("#map h2").endswith(NAMES[0])
    reader.go()
    assert (reader.column("buses", "name"), reader.column("units", "name")) == (NAMES, NAMES[1::2])
    for bus, name in enumerate(NAMES):
        reader.page.fill("#search", name)
        reader.page.locator(".matches").get_by_role("button", name=f"Bus {bus}, {name}", exact=True).click()
        reader.shows(find=f"bus:{bus}")
        assert reader.text("#map .found strong") == f"Bus {bus}, {name}"
    reader.page.mouse.move(*reader.on_map("bus:1"))
    assert reader.text("#map .tooltip strong") == f"Bus 1, {NAMES[1]}"
    reader.cell_button("units", NAMES[3]).click()
    reader.shows(find=f"unit:{NAMES[3]}")
    assert ("ring", "bus:1") in reader.map()["marks"]
    for name in NAMES:
        reader.go(period=name, find=name, colour=name)
        assert reader.text("#scope") == f"There is no period {name} to show here. There is no {name} on the map. "
        check_nothing_ran(reader)


def test_units_and_fuels_on_a_front(opened):
    reader = opened("named_front")
    point = stored(reader.folder, point="0")
    assert f"Point 0cost (per hour): {point['cost']:.2f}" in "".join(
        reader.tooltip("front-0", point["cost"], point["emissions"]["nox"])
    )
    assert (reader.column("units", "name"), reader.texts("#dispatch .xtick")) == (NAMES[:3], CUT[:3])
    assert set(reader.texts("#fuels .legendtext")) == set(CUT[:3])
    check_nothing_ran(reader)


def test_methods(opened):
    reader = opened("trials")
    assert {*CUT[:3], "auto"} <= set(reader.texts("#convergence .legendtext"))
    check_nothing_ran(reader)
