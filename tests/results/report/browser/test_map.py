"""The network map: its colours, its marks, and the ways to find something on it."""

import numpy as np
import pytest
from results.report.browser.expected import by, check_colours, check_dispatch, failures_on_the_map, stored
from results.report.browser.reader import PHONE

pytestmark = pytest.mark.slow
LAYERS = {"Voltage": "vm_pu", "Price": "marginal_price", "Marginal co2": "marginal_co2", "Traced co2": "intensity_co2"}


def ring_of(reader):
    return [place for mark, place in reader.map()["marks"] if mark == "ring"]


def view_of(reader):
    return reader.page.get_attribute("#map svg > g", "transform")


def test_the_map_has_the_files_coordinates_and_each_colouring(opened):
    reader = opened("placed")
    for name, column in LAYERS.items():
        reader.page.get_by_role("button", name=name, exact=True).click()
        reader.shows(colour=column)
        check_colours(reader, "bus", by(stored(reader.folder)["buses"], "bus", column))
    caption = reader.text("#map figcaption")
    assert "Traced emissions follow the AC flows" in caption and "Marginal emissions are another thing" in caption
    assert "the file's own coordinates" in caption
    px = np.array([reader.on_map(f"bus:{bus}") for bus in range(3)])
    scale = px[1, 0] - px[0, 0]
    assert (px - px[0]) / scale == pytest.approx(np.array([[0, 0], [1, -1], [2, -4]]), abs=0.01)
    reader.tab_to("#map .canvas")
    reader.page.keyboard.press("+")
    assert reader.on_map("bus:1")[0] - reader.on_map("bus:0")[0] > 1.5 * scale


def test_limits_that_are_broken_before_any_outage(opened):
    reader = opened("checked")
    check_dispatch(reader, stored(reader.folder))
    assert {("broken", "branch:3-0"), ("broken", "bus:2"), ("fails", "branch:1-2")} <= failures_on_the_map(reader)
    assert reader.traces("voltages")["breaks a limit"]["x"] == [2, 3]


def test_a_row_and_the_search_box_find_an_element(opened):
    reader = opened("secured", PHONE)
    reader.cell_button("buses", "12").click()
    reader.shows(find="bus:12")
    assert ring_of(reader) == ["bus:12"] and reader.is_in_sight("#map .ring")
    assert f"{by(stored(reader.folder)['buses'], 'bus', 'vm_pu')['12']:.4f}" in reader.text("#map .found")
    reader.page.keyboard.press("Enter")  # on "Back to the table"
    assert reader.has_focus("#buses [aria-current] button") and reader.is_in_sight("#buses [aria-current] button")

    reader.page.fill("#search", "3")
    assert reader.texts(".matches button")[1:3] == ["Branch 1-3", "Branch 3-4"]
    reader.page.keyboard.press("Enter")
    reader.shows(find="bus:3")
    assert ring_of(reader) == ["bus:3"] and reader.is_in_sight("#map .ring")
    reader.page.fill("#search", "27-28")
    for key in ("ArrowDown", "Enter"):
        reader.page.keyboard.press(key)
    reader.shows(find="branch:28-27")
    reader.page.get_by_role("button", name="Take it out").click()
    reader.shows(outage="28-27", find="branch:28-27")
    assert reader.cards()["Is this outage secured?"]["detail"] == "7 limits broken"
    reader.page.fill("#search", "31")
    assert reader.text(".matches") == "Nothing has that name."

    reader.go(outage="25-26")
    assert failures_on_the_map(reader) == {("out", "branch:25-26"), ("out", "bus:26")}
    assert (reader.text("#scope"), reader.tone()) == ("Outage 25-26: Cuts off bus 26.", "open")
    assert "no power flow after this outage" in reader.text("#map figcaption")


def test_a_click_finds_an_element_and_leaves_the_map_where_it_is(opened, browser):
    reader = opened("unit_out", PHONE, has_touch=True)
    reader.page.get_by_role("button", name="Zoom in", exact=True).first.click()
    reader.page.locator("#map .canvas").scroll_into_view_if_needed()
    before = view_of(reader)
    (reader.page.touchscreen.tap if browser == "chromium" else reader.page.mouse.click)(*reader.on_map("branch:1-2"))
    reader.shows(find="branch:1-2")
    assert (ring_of(reader), view_of(reader)) == (["branch:1-2"], before)

    reader.cell_button("units", "gas").click()
    reader.page.get_by_role("button", name="Take it out").click()
    reader.shows(outage="unit:gas", find="unit:gas")
    assert reader.texts("#map .found > :is(strong, span)")[:2] == ["Bus 1", "Unit gas: out of service"]
    assert [(row["p_mw"], row["state"]) for row in reader.rows("units")][1] == ("0.000", "tripped")


def test_without_the_flows_of_an_outage_the_page_says_what_it_lacks(opened):
    reader = opened("reloaded", outage="3-0")
    (broken,) = stored(reader.folder)["violations"]
    assert failures_on_the_map(reader) == {("out", "branch:3-0"), ("broken", "branch:1-2")}
    assert reader.column("branches", "loading_percent") == [f"{broken['value']:.2f}", "", "", ""]
    assert "holds only" in reader.text("#map figcaption") and "holds only" in reader.text("#branches > p")
    assert not {"voltages", "dispatch"} & reader.figures()
