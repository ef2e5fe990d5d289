"""Each kind of report in Chromium, with the network off."""

import json
import shutil

import pandas as pd
import pytest
from samples import ring, units

import ceed_grid as cg

NAMES = ["=1+2", "</script><script>document.title='run'</script>", '<b>"$\\x$" & %{y}</b>']
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 390, "height": 844}


@pytest.fixture(scope="module")
def browser():
    if (path := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture
def opened(browser, tmp_path):
    """Saves an outcome and opens its report. Afterwards, nothing may have been asked for or logged."""
    page, requests, errors = browser.new_page(offline=True, viewport=LAPTOP), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)

    def open_report(outcome=None):
        if outcome is not None:
            outcome.save(tmp_path)
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        assert page.locator(".js-plotly-plot").count() == page.locator("figure").count() > 0
        return page

    yield open_report
    page.set_viewport_size(PHONE)
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
    assert (requests, errors) == ([(tmp_path / "report.html").as_uri()], [])
    page.close()


def point_at(page, figure, selector):
    page.locator(f"#{figure}").scroll_into_view_if_needed()
    box = page.locator(f"#{figure} {selector}").first.bounding_box()
    page.mouse.move(place := box["x"] + box["width"] / 2, height := box["y"] + box["height"] / 2, steps=3)
    return place, height


def hover_text(page, figure, selector):
    point_at(page, figure, selector)
    return page.locator(f"#{figure} .hovertext").first.text_content()


def column(section, position):
    return section.locator(f"tbody tr:visible td:nth-child({position})").all_inner_texts()


@pytest.mark.slow
def test_a_failed_outage_is_on_the_first_screen_and_tables_sort_and_filter(opened, ieee30):
    page = opened(result := cg.solve(ieee30, outages="1-2,28-27"))
    failed = page.locator("#failed-outages td", has_text="28-27").bounding_box()
    assert failed["y"] + failed["height"] < LAPTOP["height"]
    assert page.locator(".answer strong").all_inner_texts()[:3] == ["Yes", "No", f"{result.cost:.2f}"]
    buses = page.locator("section", has=page.get_by_role("heading", name="Buses", exact=True))
    buses.get_by_role("button", name="va_degree").click()
    assert column(buses, 1) == result.buses.sort_values("va_degree")["bus"].astype(str).head(15).tolist()
    buses.get_by_role("searchbox").fill(f"{result.buses['va_degree'].iat[1]:.3f}")
    assert column(buses, 1) == ["2"]


@pytest.mark.slow
def test_choosing_a_point_shows_its_dispatch(opened, ieee30):
    page = opened(front := cg.front(ieee30, points=4))
    assert f"Point 0cost (per hour): {front.points[0].cost:.2f}" in hover_text(page, "front-0", ".scatterlayer .point")
    page.mouse.click(*point_at(page, "front-0", ".scatterlayer .point"))
    page.get_by_role("heading", name="Point 0, by unit").wait_for()
    p_mw = front.points[0].units["p_mw"].tolist()
    assert [float(x) for x in column(page.locator("#point-table"), 2)] == pytest.approx(p_mw, abs=1e-3)
    assert page.evaluate("document.querySelector('#point .plot').data[0].y") == pytest.approx(p_mw)


def test_the_map_has_the_files_coordinates_and_each_colouring(opened):
    net = ring()
    places = [[7.0 + k, 50.0 + k * k] for k in range(len(net.bus) - 1)]
    net.bus["geo"] = [*(json.dumps({"coordinates": place, "type": "Point"}) for place in places), None]
    net.bus.loc[0, "name"] = NAMES[2]
    rates = cg.load_case(net).units[["name"]].assign(co2_rate=0.5)
    page = opened(result := cg.solve(net, units=rates, marginal_emissions=True))
    for name, values in {"Voltage": "vm_pu", "Price": "marginal_price", "Marginal co2": "marginal_co2"}.items():
        page.get_by_role("button", name=name, exact=True).click()
        buses = page.evaluate("document.querySelector('#map .plot').data.at(-1)")
        assert buses["marker"]["color"] == pytest.approx(result.buses[values].tolist())
    assert list(map(list, zip(buses["x"], buses["y"], strict=True)))[:-1] == places
    assert NAMES[2] in hover_text(page, "map", ".trace:last-child .point")
    span = "document.querySelector('#map .plot').layout.yaxis.range.reduce((a, b) => b - a)"
    before = page.evaluate(span)
    page.locator("#map [data-title='Zoom in']").click()
    page.wait_for_function(f"() => {span} < {0.9 * before}")


@pytest.mark.slow
def test_names_stay_text_in_the_page_and_its_charts(opened):
    page = opened(cg.front(units(name=NAMES, fuel=NAMES), demand=200, points=3))
    assert set(column(page.locator("#point-table"), 1)) == set(NAMES)
    ticks = page.locator("#dispatch .xtick").all_text_contents()
    assert ticks == [NAMES[0], NAMES[1][:37] + "...", NAMES[2]]
    assert NAMES[2].lower() in page.locator("#fuels .legendtext").all_text_contents()
    assert page.title() != "run"


def test_a_committed_day(opened):
    table = units(fuel=["coal", "gas", "wind"], p_min_mw=[50, 30, 0])
    battery = pd.DataFrame([{"name": "Store", "p_max_mw": 5, "energy_mwh": 10}])
    profile = pd.DataFrame({"demand_mw": [50, 200], "available_C": [60, 40]})
    page = opened(cg.schedule(table, profile, commit=True, reserve=5, storage=battery))
    assert {"stack", "running", "reserve", "charge", "prices"} <= set(
        page.eval_on_selector_all("figure", "all => all.map(x => x.id)")
    )
    assert {"coal", "wind", "storage", "curtailed"} <= set(page.locator("#stack .legendtext").all_text_contents())


@pytest.mark.slow
def test_a_long_schedule_leads_with_its_totals(opened):
    times = pd.date_range("2020-01-29", periods=120, freq="h")
    profile = pd.DataFrame({"timestamp": times, "demand_mw": [120, 200, 160] * 40})
    page = opened(cg.schedule(units(name=NAMES, fuel=NAMES), profile))
    assert column(page.locator("main section").first, 1) == ["2020-01", "2020-02"]
    assert page.evaluate("document.querySelector('#duration .plot').data[0].y")[40:42] == [200, 160]
    assert page.title() != "run"


@pytest.mark.slow
def test_a_sweep(opened, tmp_path):
    scenarios = pd.DataFrame({"scenario": NAMES, "demand": [150, 200, 9000]})
    table = cg.sweep(units(), scenarios, out=tmp_path, jobs=1)
    page = opened()
    assert page.inner_text(".verdict").startswith("2 of 3 scenarios")
    assert column(page.locator(".failure"), 1) == NAMES[2:]
    assert f"{table.at[0, 'cost']:,.5g}" in hover_text(page, "sweep-0", ".scatterlayer .point")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keywords", "figures"),
    [
        ({}, {"convergence", "gap", "box-objective"}),
        ({"front": True, "points": 5}, {"convergence", "box-igd", "fronts"}),
    ],
)
def test_trials(opened, keywords, figures):
    page = opened(cg.trials("six-unit", dict.fromkeys(NAMES, "nsga2"), 2, evaluations=500, jobs=1, **keywords))
    assert figures <= set(page.eval_on_selector_all("figure", "all => all.map(x => x.id)"))
    assert page.locator("#convergence .legendtext").all_text_contents()[::2][:2] == NAMES[::2]
    assert "auto" in page.locator("#convergence .legendtext").all_text_contents()
    assert page.title() != "run"
