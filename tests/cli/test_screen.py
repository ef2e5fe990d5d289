"""Whatever was found, it takes at most 40 lines of 80 columns, and --verbose has the rest."""

import json
import re
import shlex
import warnings
from dataclasses import replace

import pandapower as pp
import pandas as pd
import pytest
from rich.cells import cell_len
from samples import ROOT, rate_line, ring, units
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli import notes as held_notes
from ceed_grid.cli import running
from ceed_grid.cli.main import app
from ceed_grid.results.report import highlights, summary
from ceed_grid.results.report.highlights import Findings

LONG = "Kraftwerk " * 9 + "発電所" * 20 + "\x1b[2J\n"
BRIEF = {"json": False, "verbose": False}
CODE_WORDS = re.compile(r"\b(not_found|not_run|unit_[pq]|nan|None)\b|\de-\d\d")
STORED = sorted(
    path
    for path in (ROOT / "tests/promises/released").glob("*/*.json")
    if re.search(r'"(status|points)":', path.read_text(encoding="utf-8")[:400])
)


def run(line):
    return CliRunner().invoke(app, shlex.split(line), env={"COLUMNS": None}, catch_exceptions=False)


def fitted(shown):
    """The screen as one line of text, once it is known to fit."""
    lines = shown.splitlines()
    assert len(lines) <= 40 and max(map(cell_len, lines)) <= 80, shown
    assert all(line.isprintable() for line in lines) and not CODE_WORDS.search(shown), shown
    return " ".join(shown.split())


def screen_of(outcome, capsys, notes=None, folder=None):
    notes = notes or running.notes_for(BRIEF)
    notes.add(outcome.notes)
    running.show(outcome, BRIEF, notes, folder)
    return fitted("".join(capsys.readouterr()))


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("solve six-unit", "G6 "),
        ("solve six-unit --objective emission --cap cost=27600", "Binding: total cost at 27600 per hour"),
        ("solve six-unit --price emission=10", "without the emission charge Cost with the charge"),
        ("solve ieee30 --outages n-1", "1. Outage 28-27 is not secured: loading of branch 22-24 at 129.5 %"),
        ("solve ieee30 --outages n-1 --losses dc", "is not secured in the AC replay"),
        ("solve ieee30 --demand 600 --voll 1000 --soft branch=50", "1. Load is shed: "),
        ("solve india62 --marginal-emissions", "Its shadow price is 2.741 per MVA and hour"),
        ("validate ieee30 --demand 3000", "the power flow diverges"),
        ("validate ieee30 --outages 1-2 --repair", "1. The repair lowers G1"),
        ("front six-unit", "of 50 rows"),
        ("front ieee30 --points 3 --outages 28-27", "Outage 28-27 is not secured"),
        ("schedule long.csv --profile day.csv --commit --voll 999", "MWh, in period 30"),
        ("front long.csv --profile day.csv --points 3 --voll 999", "Best compromise"),
        ("sweep long.csv --vary demand=200:600:5 --jobs 1", "more failures"),
        ("sweep six-unit --vary price_emission=0,10 --jobs 1", "Cost with the charge"),
        ("sweep six-unit --scenarios day.csv --jobs 1", "Scenarios"),
        ("trials three-unit --seeds 2 --evaluations 200 --jobs 1", "The best run is"),
        ("trials three-unit --front --seeds 2 --evaluations 200 --jobs 1", "Summary of the hypervolume"),
    ],
)
def test_each_command_fits_on_one_screen(here, line, said):
    units(name=[f"{LONG[:-5]} {k}" for k in range(3)]).to_csv("long.csv", index=False)
    day = pd.DataFrame({"hour": range(1, 31), "demand_mw": [150] * 29 + [900]})
    day.drop(columns="hour" if "--scenarios" in line else []).to_csv("day.csv", index=False)
    shown = fitted(run(line).output)
    assert said in shown and "Next: " in shown


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_so_does_what_a_release_stored(path, capsys):
    screen_of(cg.load_result(path), capsys)


@pytest.fixture(scope="module")
def worst_case():
    result = cg.validate("ieee30", outages="n-1", losses="dc", demand=330)
    names = [f"{k} {LONG}" for k in range(30)]
    violations = result.violations.assign(element=LONG + result.violations["element"])
    return replace(
        result,
        violations=violations.assign(outage=LONG + violations["outage"]),
        emissions=dict.fromkeys(names, 1e300),
        units=result.units.assign(name=LONG, **dict.fromkeys(names, 1.0)),
        reason=LONG * 50,
        unchecked=names,
        notes=[*(f"{chr(97 + k % 26) * (1 + k // 26)} {LONG * 9}" for k in range(99)), "the rates are assumed"],
        inputs=result.inputs | {"case": LONG},
    )


def test_so_does_the_worst_case_and_it_counts_what_it_leaves_out(worst_case, capsys):
    shown = screen_of(worst_case, capsys, folder=LONG)
    assert "30 items are unchecked" in shown and "note: the rates are assumed" in shown
    assert shown.count("Not checked: ") - 1 + int(re.search(r"Not checked: (\d+) more", shown)[1]) == 30
    assert shown.count("note: ") - 1 + int(re.search(r"--verbose shows (\d+) more notes", shown)[1]) == 100
    assert "report.html" in shown and "5. " in shown and "Cost " in shown


def test_notes_that_a_long_run_showed_early_count_too(worst_case, capsys, monkeypatch):
    monkeypatch.setattr(held_notes, "_HELD_SECONDS", -1.0)
    notes = running.notes_for(BRIEF)
    with notes.from_warnings():
        for note in worst_case.notes[::-1]:
            warnings.warn(note, cg.CeedWarning, stacklevel=1)
        assert screen_of(worst_case, capsys, notes).count("the rates are assumed") == 1
    assert capsys.readouterr().err == ""


def test_notes_that_differ_only_in_figures_are_said_once(capsys):
    result = replace(cg.solve("six-unit"), notes=[f"after {k} of the outages it is so" for k in (3, 3, 14, 15)])
    shown = screen_of(result, capsys)
    assert shown.count("note: ") == 1 and "(1 of 3 alike) after 3 of the outages" in shown


def test_verbose_has_every_row_and_json_every_note():
    verbose = run("validate ieee30 --outages n-1 --verbose").output
    result = json.loads((done := run("validate ieee30 --outages n-1 --json")).stdout)
    assert all(f"\n{row['outage']} " in verbose for row in result["outages"]) and "\nBuses" in verbose
    assert not CODE_WORDS.search(verbose) and verbose.count(result["notes"][0]) == 1
    assert done.stderr.splitlines() == [f"note: {note}" for note in result["notes"]]


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(
    ("line", "flag", "status"),
    [
        ("validate ieee30 --outages 1-2", "--repair", "feasible"),
        ("solve ieee30 --outages 25-26", "--allow-islanding", "feasible"),
        ("solve ieee30-nox --losses b", "--losses ac", "feasible"),
        ("solve six-unit --cap emission=200", "--voll", "relaxed"),
        ("solve weak.json --outages n-1", "--voll", "relaxed"),
        ("solve ring.json", "--outages n-1", "feasible"),
        ("solve ring.json --outages 0-1", "--prove", "optimal"),
        ("trials three-unit --seeds 2 --evaluations 200 --jobs 1", "--seed", "feasible"),
    ],
)
def test_the_next_step_can_be_pasted_and_helps(here, line, flag, status):
    pp.to_json(net := ring(), "ring.json")
    rate_line(net, 3, 0, 80)
    pp.to_json(net, "weak.json")
    (command,) = re.findall(r"^  ceed-grid (.*)", run(line).stdout, re.MULTILINE)
    assert flag in command
    assert json.loads(run(f"{command} --json").stdout)["status"] == status


def test_failures_come_first_and_each_sort_gets_its_share():
    broken, shed, binding = Findings(list("abcdef"), share=2), Findings(["shed"]), Findings(list("xyz"))
    assert highlights.ranked([broken, shed], [binding]) == [*"abcd", "shed"]
    assert highlights.ranked([shed], [binding, broken]) == ["shed", *"xyz"[:2], *"ab"]


def test_a_thinned_front_keeps_its_ends_and_its_compromise():
    front = cg.front("three-unit", points=20)
    assert {0, front.compromise_index, 19} <= set(summary.of(front).excerpt.rows(3)["point"])
