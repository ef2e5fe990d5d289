"""The manual's examples run as written, its links lead somewhere, and the example scripts work."""

import re
import runpy
import shlex

import pytest
from samples import ROOT
from typer.testing import CliRunner

from ceed_grid.cli.main import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
QUICK_PAGES = ("commitment.md", "formats.md", "formulation.md", "python.md")
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^(?:ceed-grid|scripts/run) (.*?)(?:# exits (\d)|#.*)?$", re.MULTILINE)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=() if page.name in QUICK_PAGES else pytest.mark.slow)
        for page in PAGES
        if COMMAND.search(text_of(page)) or "```python" in text_of(page)
    ],
    ids=lambda page: page.name,
)
def test_examples(page, here):
    names, ran = {}, 0
    for language, file_name, body in BLOCK.findall(text_of(page)):
        if file_name:
            (here / file_name).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(body, names)
            ran += 1
        for arguments, code in COMMAND.findall(body) if language == "sh" else ():
            done = CliRunner().invoke(app, shlex.split(arguments), catch_exceptions=False)
            assert done.exit_code == int(code or 0), (arguments, done.output)
            ran += 1
    assert ran


def test_links():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", text_of(linked), re.MULTILINE)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], (page.name, anchor)


def printed_by(script, capsys):
    names = runpy.run_path(str(ROOT / "scripts" / "examples" / f"{script}.py"))
    assert capsys.readouterr().out
    return names


@pytest.mark.slow
def test_carbon_price_example(capsys):
    table = printed_by("carbon_price", capsys)["table"]
    assert table["verified"].all()
    assert (table["co2"].diff().max() < 0, table.at[0, "cost"]) == (
        True,
        pytest.approx(5296.69, abs=0.01),
    )  # MATPOWER's


@pytest.mark.slow
def test_day_ahead_example(capsys):
    schedule = printed_by("day_ahead", capsys)["schedule"]
    assert schedule.verified
    assert {"ramp", "branch"} <= set(schedule.binding["kind"])


@pytest.mark.slow
def test_own_deap_loop_example(capsys):
    result = printed_by("own_deap_loop", capsys)["result"]
    assert (result.verified, result.cost) == (True, pytest.approx(801.0918, rel=5e-3))
