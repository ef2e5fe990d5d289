"""Each kind of report draws, fits a phone, asks for nothing, and has nothing serious for axe-core to find."""

import pytest
from axe_playwright_python.base import AXE_SCRIPT
from results.report.browser.expected import as_rounded, check_dispatch, stored
from results.report.browser.reader import LAPTOP, PHONE
from results.report.browser.reports import NAMES

# Its figures, and a selection.
REPORTS = {
    "secured": ({"map", "dispatch", "voltages"}, {"outage": "28-27", "find": "bus:30", "colour": "vm_pu"}),
    "checked": ({"map", "dispatch", "voltages"}, {"outage": "1-2"}),
    "front": ({"front-0", "map", "traced"}, {"point": "3"}),
    "front_of_days": ({"front-0", "stack", "map"}, {"point": "2", "period": "3", "outage": "0-1"}),
    "committed": ({"stack", "running", "reserve", "charge", "prices"}, {"period": "18"}),
    "long": ({"duration", "stack"}, {"period": "2020-01-30 05:00:00"}),
    "named_sweep": ({"sweep-0", "sweep-1"}, {"scenario": NAMES[3]}),
    "comparison": (set(), {}),
    "trials": ({"convergence", "gap", "box-objective"}, {}),
    "front_trials": ({"convergence", "box-igd", "fronts"}, {}),
}
_SERIOUS = """async () => (await axe.run({ resultTypes: ["violations"], preload: false })).violations
  .filter((found) => ["serious", "critical"].includes(found.impact))
  .map((found) => [found.id, found.nodes.map((node) => node.html.slice(0, 120))])"""


def serious_findings(reader):
    if not reader.page.evaluate("() => 'axe' in window"):
        reader.page.evaluate(AXE_SCRIPT)
    return dict(reader.page.evaluate(_SERIOUS))


def check_page(reader, with_axe):
    assert reader.page.locator(".js-plotly-plot").count() == len(reader.figures() - {"map"}) > 0
    assert not reader.scrolls_sideways()
    assert reader.page.title() != "run"
    if with_axe:
        assert serious_findings(reader) == {}


@pytest.mark.slow
@pytest.mark.parametrize("name", REPORTS)
def test_each_kind_of_report(opened, browser, name):
    """axe-core is slow, and its rules are the same in both browsers, so in Firefox it sees one view of each report."""
    (figures, selection), reader, in_full = REPORTS[name], opened(name, LAPTOP), browser == "chromium"
    assert figures <= reader.figures()
    check_page(reader, in_full)
    reader.resize(PHONE)
    check_page(reader, in_full or not selection)
    if selection:
        reader.go(**selection)
        reader.shows(**selection)
        check_page(reader, with_axe=True)
        reader.resize(LAPTOP)
        check_page(reader, in_full)


@pytest.mark.slow
def test_the_checks_can_fail(opened):
    reader = opened("checked", PHONE)
    reader.page.evaluate("""() => {
      document.querySelector("#choose-outage").ariaLabel = null;
      document.querySelector("h1").style.cssText = "color: #eee; min-width: 500px";
    }""")
    assert set(serious_findings(reader)) == {"select-name", "color-contrast"}
    assert reader.scrolls_sideways()
    with reader.page.expect_console_message(lambda message: message.text.startswith("refused")):
        reader.page.evaluate("() => { fetch('data:,').catch(() => {}) }")
    assert any(str(text).startswith("refused") for text in reader.leave())


def test_the_first_screen_counts_all_41_outages_and_names_those_that_fail(opened):
    reader = opened("secured")
    statuses = [row["status"] for row in stored(reader.folder)["outages"]]
    assert [statuses.count(status) for status in ("secure", "violated", "islanded")] == [35, 3, 3]
    cards = list(reader.cards().values())
    assert [card["short"] for card in cards[:2]] == ["Yes", "No"]
    assert as_rounded(cards[2]["short"], stored(reader.folder)["cost"])
    assert cards[1]["detail"] == "Of 41 outages, 35 are secured, 3 are not secured, and 3 cut off a bus"
    assert reader.column("failed-outages", "outage") == ["28-27", "10-20", "27-30"]
    assert reader.is_in_sight("#failed-outages tbody tr:last-child td")
    remarks = [text.partition(" (")[2] for text in reader.texts("#choose-outage option")[1:]]
    assert [remarks.count(text) for text in ("", "fails)", "cuts off a bus)")] == [35, 3, 3]
    check_dispatch(reader, stored(reader.folder))
