"""The page's tables: sorted, filtered, scrolled and printed."""

import io
import re

import pytest
from pypdf import PdfReader
from results.report.browser.expected import stored
from results.report.browser.reader import PHONE

pytestmark = pytest.mark.slow


def filtered(reader, section, text, column):
    reader.page.fill(f"#{section} input", text)
    return reader.column(section, column)


def test_sorting_filtering_and_the_key_column(opened):
    reader = opened("secured", PHONE)
    buses, branches = (stored(reader.folder)[name] for name in ("buses", "branches"))
    reader.page.click("#buses th[data-column=va_degree] button")
    assert reader.column("buses", "bus") == [str(x["bus"]) for x in sorted(buses, key=lambda x: x["va_degree"])][:15]
    assert filtered(reader, "buses", "5", "bus") == ["5"]
    assert filtered(reader, "buses", f"{buses[1]['va_degree']:.3f}", "bus") == ["2"]
    for bus in (1, 2, 10):
        at_the_bus = {row["name"] for row in branches if bus in (row["from_bus"], row["to_bus"])}
        assert set(filtered(reader, "branches", str(bus), "name")) == at_the_bus
    assert filtered(reader, "branches", "2-5", "name") == ["2-5"]

    scrolled_px = reader.page.eval_on_selector(
        "#branches .rows", "(rows) => { rows.scrollIntoView(); rows.scrollLeft = 5000; return rows.scrollLeft }"
    )
    assert scrolled_px > 300
    assert reader.is_in_sight("#branches td:first-child button") and reader.is_in_sight("#branches td:last-child")


def test_a_bus_number_does_not_match_a_period(opened):
    reader = opened("checked_day")
    broken = stored(reader.folder)["violations"]
    assert {(limit["element"], limit["period"]) for limit in broken} >= {("2", "3"), ("3", "2")}
    assert set(filtered(reader, "broken-limits", "2", "element")) == {"2"}


def test_a_printed_table_has_all_its_rows(opened, browser, request):
    reader = opened("secured")
    result, listed = stored(reader.folder), len(reader.rows("branches"))
    assert listed < len(result["branches"])
    if browser == "chromium":
        pdf = reader.page.pdf(width="210mm", height="120mm")  # so that a table runs over several pages
        text = " ".join(pages := [page.extract_text() for page in PdfReader(io.BytesIO(pdf)).pages])
        of_branches = [page for page in pages if re.search(r"\bline\b", page)]
        assert len(of_branches) > 1 and all("Loading" in page for page in of_branches)
        figures = set(re.findall(r"-?\d+\.\d+", text))
        assert {f"{row['p_to_mw']:.3f}" for row in result["branches"] if abs(row["p_to_mw"]) > 0.01} <= figures
        assert {f"{row['vm_pu']:.4f}" for row in result["buses"]} <= figures
        reader.page.emulate_media(media="print")
        request.addfinalizer(lambda: reader.page.emulate_media(media="null"))
        reader.page.wait_for_function(
            "(rows) => document.querySelectorAll('#branches tbody tr').length > rows", arg=listed
        )
        assert reader.page.eval_on_selector_all(".rows", "all => all.filter((x) => x.scrollWidth > 681).length") == 0
    else:  # Playwright cannot print from Firefox, so it gets the events that printing sends
        reader.page.evaluate("() => dispatchEvent(new Event('beforeprint'))")
    for section, name in {"branches": "branches", "outages": "outages", "broken-limits": "violations"}.items():
        assert len(reader.rows(section)) == len(result[name])
    reader.page.evaluate("() => dispatchEvent(new Event('afterprint'))")
    assert len(reader.rows("branches")) == listed
