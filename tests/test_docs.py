"""The manual's examples run as written, its figures are today's, its links lead somewhere, and the scripts work.

A page's blocks run in order, in an empty folder:

| Block | What happens |
|---|---|
| ```csv NAME, or any language with a name | It is saved as that file |
| ```sh | Each `ceed-grid` line runs. It must exit 0, or with the code that `# exits N` gives |
| ```python | It runs, with the names of the blocks before it |
| ```text output | Its lines must appear, in order, in what the last block that ran printed. `...` skips anything |

A figure in bold, such as **801.09 $/h**, must be among the numbers that the last block printed. Numbers are compared
to the digits shown, and may differ by a further `DRIFT`.
"""

import io
import re
import runpy
import shlex
from contextlib import redirect_stdout
from decimal import Decimal

import pytest
from samples import ROOT
from typer.testing import CliRunner

from ceed_grid.cli.main import app

DOCS = ROOT / "docs"
INDEX = DOCS / "README.md"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
QUICK_PAGES = ("commitment.md", "formats.md", "formulation.md", "python.md", "check-a-dispatch.md")
DRIFT = 1e-3  # of a figure, since another processor rounds differently

FENCE = r"^```(\w+) ?(\S*)\n(.*?)^```"
BLOCK = re.compile(FENCE, re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^(?:ceed-grid|scripts/run) (.*?)(?:# exits (\d)|#.*)?$", re.MULTILINE)
# The digits of a name, a date or a time, such as G2, 1-2 or 18:00, are no number.
NUMBER = r"(?<![\w.:#-])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?(?![\w#]|[-:.]\d)"
TOKEN = re.compile(rf"({NUMBER})|(\w+|\S)")
BLOCK_OR_FIGURE = re.compile(rf"{FENCE}|\*\*({NUMBER})[^*]*\*\*", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def has_examples(page):
    return any(
        not name and (language == "python" or (language == "sh" and COMMAND.search(body)))
        for language, name, body in BLOCK.findall(text_of(page))
    )


def tokens_of(text):
    return [Decimal(number.replace(",", "")) if number else word for number, word in TOKEN.findall(text)]


def agrees(quoted, printed):
    if isinstance(quoted, str) or isinstance(printed, str):
        return quoted == printed
    rounding = 10.0 ** quoted.as_tuple().exponent / 2
    return abs(float(quoted - printed)) <= rounding + DRIFT * abs(float(quoted))


def first_misquote(quotation, output):
    """The first piece of a quotation that the output lacks, or None. Spaces and line breaks do not count."""
    printed, position = tokens_of(output), 0
    for piece in re.split(r"\n|\.\.\.", quotation):
        quoted = tokens_of(piece)
        for start in range(position, len(printed) - len(quoted) + 1):
            if all(map(agrees, quoted, printed[start : start + len(quoted)])):
                position = start + len(quoted)
                break
        else:
            return piece.strip()
    return None


def run_commands(body):
    output = ""
    for arguments, code in COMMAND.findall(body.replace("\\\n", "")):
        done = CliRunner().invoke(app, shlex.split(arguments), catch_exceptions=False)
        assert done.exit_code == int(code or 0), (arguments, done.output)
        output += done.output
    return output


def run_python(body, names):
    with redirect_stdout(io.StringIO()) as output:
        exec(body, names)
    return output.getvalue()


def run_page(text, folder):
    names, output = {}, ""
    for language, name, body, figure in BLOCK_OR_FIGURE.findall(text):
        if figure or name == "output":
            misquote = first_misquote(figure or body, output)
            assert misquote is None, f"The page quotes {misquote!r}, but its example printed:\n{output}"
        elif name:
            (folder / name).write_text(body, encoding="utf-8")
        elif language == "python":
            output = run_python(body, names)
        elif language == "sh":
            output = run_commands(body)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=() if page.name in QUICK_PAGES else pytest.mark.slow)
        for page in PAGES
        if has_examples(page) or "```text output" in text_of(page)
    ],
    ids=name_of,
)
def test_examples(page, here):
    run_page(text_of(page), here)


@pytest.mark.parametrize(
    ("quotation", "misquote"),
    [
        ("Cost 1,801.09 $/h", None),
        ("Cost 1801 $/h\n35 of 41 ... 1-2", None),
        ("$/h 35 of 41", None),
        ("Cost 1,811.09 $/h", "Cost 1,811.09 $/h"),
        ("Cost -1,801.09", "Cost -1,801.09"),
        ("Cost 1,801.09 t/h", "Cost 1,801.09 t/h"),
        ("36 of 41", "36 of 41"),
        ("35 of 41\nCost", "Cost"),
        ("worst 1-3", "worst 1-3"),
        ("2026-01-05", "2026-01-05"),
    ],
)
def test_a_quotation_is_compared_to_the_digits_shown(quotation, misquote):
    assert first_misquote(quotation, "Cost   1801.0918 $/h\n35 of 41, worst 1-2 on 2025-01-05") == misquote


@pytest.mark.parametrize("quotation", ["```text output\ncost {}\n```", "It costs **{} $/h**."])
def test_a_stale_figure_fails_its_page(quotation, here):
    page = "```python\nprint('cost', 12.34)\n```\n" + quotation
    run_page(page.format(12.3), here)
    with pytest.raises(AssertionError, match="The page quotes"):
        run_page(page.format(12.5), here)


def links_of(page):
    """Each link within the repository, as its file and its anchor."""
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text_of(page)))
    return [((page.parent / target).resolve() if target else page, anchor) for target, anchor in links]


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text_of(page)), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    for linked, anchor in links_of(page):
        assert linked.exists(), linked
        assert not anchor or anchor in anchors_of(linked), (linked.name, anchor)


@pytest.mark.parametrize("page", sorted((DOCS / "tasks").glob("*.md")), ids=name_of)
def test_a_recipe_has_something_to_run(page):
    assert has_examples(page)


def test_the_index_lists_every_page():
    listed = {linked for linked, _ in links_of(INDEX)}
    assert [name_of(page) for page in PAGES if page not in {INDEX, *listed}] == []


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
