"""Each kind of selection, made in each way, shows the figures of the JSON."""

import pandas as pd
import pytest
from results.report.browser.expected import as_rounded, check, stored
from results.report.browser.reader import LAPTOP, PHONE

SEVEN, EIGHT = "2020-01-02 07:00:00", "2020-01-02 08:00:00"
# Each is chosen step by step, and the page is checked after every step.
CHOICES = {
    "secured": {"outage": "28-27"},
    "front": {"point": "3", "outage": "2-3"},
    "day": {"period": "2020-01-02 09:00:00", "outage": "3-0"},
    "front_of_days": {"point": "2", "period": "3", "outage": "0-1"},
    "sweep_of_days": {"scenario": "high", "period": "1"},
}
EVERY_KIND = ["day", "front_of_days", "sweep_of_days"]


def steps(name):
    pairs = list(CHOICES[name].items())
    return [(*pair, dict(pairs[: k + 1])) for k, pair in enumerate(pairs)]


def reports(names, quick):
    return [pytest.param(name, marks=() if name == quick else pytest.mark.slow) for name in names]


@pytest.mark.parametrize("name", reports(CHOICES, quick="front"))
def test_by_mouse_and_then_back(opened, name):
    reader = opened(name)
    whole = reader.cards()
    for kind, label, selection in steps(name):
        reader.cell_button(f"{kind}s", label).click()
        check(reader, **selection)
    for *_, selection in steps(name)[-2::-1]:
        reader.page.evaluate("() => history.back()")
        check(reader, **selection)
    reader.page.evaluate("() => history.back()")
    reader.shows()
    assert (reader.cards(), reader.text("#scope")) == (whole, "")


@pytest.mark.parametrize("name", reports(EVERY_KIND, quick="day"))
def test_by_keyboard_alone(opened, name):
    reader = opened(name)
    for kind, label, selection in steps(name):
        reader.tab_to(chooser := f"#choose-{kind}")
        labels = reader.page.eval_on_selector_all(f"{chooser} option", "all => all.map((option) => option.value)")
        for _ in range(labels.index(label)):
            reader.page.keyboard.press("ArrowDown")
        check(reader, **selection)
        assert reader.has_focus(chooser)
    reader.page.keyboard.press("Home")
    reader.shows(**{x: label for x, label in selection.items() if x != kind})


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY_KIND)
def test_by_touch_on_a_phone(opened, browser, name):
    """Playwright cannot give Firefox a touch screen, so there it is the mouse."""
    reader = opened(name, PHONE, has_touch=True)
    for kind, label, selection in steps(name):
        target = reader.cell_button(f"{kind}s", label)
        target.tap() if browser == "chromium" else target.click()
        check(reader, **selection)
        assert not reader.scrolls_sideways()
        assert reader.is_in_sight(f"#choose-{kind}")


@pytest.mark.slow
def test_a_reload_keeps_the_selection(opened):
    reader = opened(name := "front_of_days")
    assert reader.text("#units h2") == "Dispatch at point 1 in the peak period, 2"
    for kind, label, selection in steps(name):
        reader.page.select_option(f"#choose-{kind}", label)
        reader.shows(**selection)
    reader.page.reload()
    check(reader, **selection)


@pytest.mark.slow
@pytest.mark.parametrize("size", [LAPTOP, PHONE], ids=["mouse", "touch"])
def test_on_the_charts(opened, browser, size):
    reader = opened("front_of_days", size, has_touch=size == PHONE)
    press = reader.page.touchscreen.tap if size == PHONE and browser == "chromium" else reader.page.mouse.click
    point = stored(reader.folder, point="2")
    press(*reader.on_chart("front-0", point["cost"], point["emissions"]["co2"]))
    check(reader, point="2")
    press(*reader.on_chart("stack", 2, 40))
    check(reader, point="2", period="3")
    for chart, x, y in (("front-0", point["cost"], point["emissions"]["co2"]), ("stack", 2, 40)):
        place, box = reader.on_chart(chart, x, y), reader.page.locator(f"#{chart} .chosen").bounding_box()
        assert box["x"] + box["width"] / 2 == pytest.approx(place[0], abs=2)


@pytest.mark.slow
def test_the_keyboard_keeps_its_place_in_a_table(opened):
    reader = opened("day", PHONE)
    reader.tab_to("#broken-limits tbody td:first-child button")
    reader.page.keyboard.press("Enter")
    reader.shows(period=SEVEN, outage="3-0", find="branch:1-2")
    assert reader.has_focus("#broken-limits, #broken-limits *, #map *")
    reader.go()
    reader.tab_to(row := "#periods tbody tr:nth-child(3) td:first-child button")
    reader.page.keyboard.press("Enter")
    check(reader, period=EIGHT)
    assert reader.has_focus(row)


@pytest.mark.slow
def test_an_outage_opens_where_it_fails(opened):
    reader = opened("off_peak", outage="0-1")
    assert [len(period["violations"]) > 0 for period in stored(reader.folder)["periods"]] == [False, True]
    assert (reader.text("#scope strong"), reader.tone()) == ("Period 2, outage 0-1: ", "bad")
    reader.go()
    reader.page.select_option("#choose-outage", label="Outage 0-1 (fails)")
    reader.shows(period="2", outage="0-1")
    reader.page.get_by_role("button", name="Previous period").click()
    reader.shows(period="1", outage="0-1")
    assert reader.tone() == "good"


@pytest.mark.slow
def test_an_address_that_names_something_unknown_says_so(opened):
    reader = opened("front")
    whole = reader.cards()
    reader.go(point="99")
    assert (reader.text("#scope").strip(), reader.cards()) == ("There is no point 99 to show here.", whole)
    reader.go(point="1", outage="7-8")
    assert reader.text("#scope").startswith("There is no outage 7-8 to show here. Point 1:")
    assert reader.tone() == "open"  # green would pass for the outage's verdict
    reader.go(find="bus:99", colour="constructor")
    assert reader.text("#scope").strip() == "There is no bus:99 on the map."
    assert reader.texts("#map [aria-pressed=true]") == ["Loading"]


@pytest.mark.slow
def test_a_scenario_without_room_shows_no_other_scenarios_figures(opened):
    reader = opened("partial_sweep", scenario="first")
    check(reader, scenario="first")
    reader.page.select_option("#choose-scenario", "second")
    reader.shows(scenario="second")
    assert "room only for the totals" in reader.text("#scope")
    cost = pd.read_csv(reader.folder / "sweep.csv").at[1, "cost"]
    assert as_rounded(reader.cards()["Cost, per hour"]["short"], cost)
    assert (reader.rows("units"), reader.map()["stops"]) == ([], [])
    assert "no flows for this choice" in reader.text("#map figcaption")
