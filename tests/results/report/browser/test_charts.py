"""The page's charts, against its tables and the JSON."""

import pandas as pd
import pytest
from results.report.browser.expected import by, check_table, number, stored
from results.report.browser.reader import PHONE

pytestmark = pytest.mark.slow
_COVERED = """(plot) => {
  const [a, b] = [".modebar", ".legend"].map((selector) => plot.querySelector(selector)?.getBoundingClientRect());
  return Boolean(b) && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
}"""


@pytest.mark.parametrize(
    ("name", "labels"),
    [("committed", {0: "1", 7: "8", 23: "24"}), ("day", {0: "2020-01-02 06:00:00", 3: "2020-01-02 09:00:00"})],
)
def test_a_tooltip_names_its_own_hour(opened, name, labels):
    reader = opened(name)
    periods = stored(reader.folder)["periods"]
    for position, label in labels.items():
        assert periods[position]["period"] == label
        lines = reader.tooltip("stack", position, 30)
        assert lines[0] == label
        assert f"demand : {periods[position]['demand_mw']:.1f}" in lines
        assert label in reader.tooltip("prices", position, 1)


def test_the_batterys_chart_agrees_with_its_table(opened):
    reader = opened("committed", PHONE)
    drawn_mw = [period["controls"][0]["value"] for period in stored(reader.folder)["periods"]]
    assert {"coal", "wind", "storage, charging", "curtailed"} <= set(reader.texts("#stack .legendtext"))
    for side, other, sign in (("charging", "discharging", 1), ("discharging", "charging", -1)):
        position = max(range(24), key=lambda k: sign * drawn_mw[k])
        size_mw = abs(drawn_mw[position])
        reader.go(period=str(position + 1))
        (row,) = reader.rows("controls")
        assert (float(row[f"{side}_mw"]), float(row[f"{other}_mw"])) == (pytest.approx(size_mw, abs=1e-3), 0)
        assert size_mw > 5
        assert reader.traces("stack")[f"storage, {side}"]["y"][position] == pytest.approx(-drawn_mw[position])
        assert f"storage, {side} : {size_mw:.1f}" in reader.tooltip("stack", position, 30)


def test_on_a_phone_no_toolbar_covers_a_legend(opened):
    reader = opened("committed", PHONE, has_touch=True)
    plots = reader.page.locator(".plot:has(.legend):has(.modebar-btn:visible)").all()
    assert [plot.evaluate(_COVERED) for plot in plots] == [False] * len(plots) and len(plots) >= 3
    assert reader.page.eval_on_selector("#stack .plot", "(plot) => plot._fullLayout.yaxis._length") > 180
    reader.page.eval_on_selector("#stack .modebar", "(bar) => { bar.style.cssText += '; top: 10px; right: 30%' }")
    assert reader.page.eval_on_selector("#stack .plot", _COVERED)


def test_a_sweep_over_a_carbon_price_shows_both_costs(opened):
    reader = opened("sweep")
    table = pd.read_csv(reader.folder / "sweep.csv")
    table["charged"] = table["cost"] + table["price_co2"] * table["co2"]
    rows, cards = table.to_dict("records"), reader.cards()
    costs = {"cost": by(rows, "scenario", "cost"), "cost_with_charge": by(rows, "scenario", "charged")}
    check_table(reader, "scenarios", "scenario", costs)
    assert "without the emission charge" in cards["What does it cost?"]["detail"]
    for question, name in (("What does it cost?", "cost"), ("And with the charge?", "charged")):
        span = list(map(number, cards[question]["short"].split(" to ")))
        assert span == pytest.approx([table[name].min(), table[name].max()], rel=1e-4)
    assert {name.split("; ")[1]: trace["y"] for name, trace in reader.traces("sweep-0").items()} == {
        "without the charge": pytest.approx(table["cost"].tolist()),
        "with the emission charge": pytest.approx(table["charged"].tolist()),
    }
    high = rows[-1]
    assert f"with the emission charge: {high['charged']:,.5g}" in reader.tooltip("sweep-0", 80, high["charged"])[0]
    reader.page.mouse.click(*reader.on_chart("sweep-0", 80, high["charged"]))
    reader.shows(scenario="high")
    assert f"{high['charged']:,.5g} with the charge" in reader.cards()["What does it cost?"]["detail"]


def test_a_long_schedule_leads_with_its_totals(opened):
    reader = opened("long")
    assert reader.texts("#leading section:first-child td:first-child") == ["2020-01", "2020-02"]
    assert next(iter(reader.traces("duration").values()))["y"][40:42] == [200, 160]
