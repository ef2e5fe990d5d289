"""The results and sweep folders that each release stored open whole."""

import hashlib
import json
from pathlib import Path

import pandas as pd
import pytest
from promises.checks import (
    assert_finished,
    assert_kept,
    contents,
    read_json,
    resume_by_command,
    resume_from_python,
)

import ceed_grid as cg

DIGESTS = {
    "f4f2c9f": "0aeb4702607c4825e3ebd73ea2633086cd03b6fd5c92e16dccc78e6546a6f924",
    "3716a3d": "94945833bcb18d022ce2649c564330fa8870cea0593bf0f85193d6995fb8f8a0",
}
# (release, file): (its class, the tables that `save` wrote beside the main one)
RESULTS = {
    ("f4f2c9f", "result"): ("Result", "binding branches buses history outages"),
    ("f4f2c9f", "repair"): ("Result", "binding branches buses history outages"),
    ("f4f2c9f", "front"): ("Front", "history units"),
    ("f4f2c9f", "schedule"): ("Schedule", "binding branches buses history units"),
    ("3716a3d", "committed"): ("Schedule", "binding branches buses by_fuel controls history units"),
    ("3716a3d", "validated"): ("Schedule", "binding branches buses by_fuel controls units"),
    ("3716a3d", "front"): ("Front", "binding branches buses by_fuel controls history schedule units"),
    ("3716a3d", "unsecured"): ("Result", "binding branches buses history outages violations"),
}
SWEPT = {"f4f2c9f": ["ieee30", "own-net", "six-unit"], "3716a3d": ["ieee30", "own-day"]}

each_result = pytest.mark.parametrize(("release", "name"), RESULTS, indirect=["release"])
each_sweep = pytest.mark.parametrize(
    ("release", "case"), [(release, case) for release, cases in SWEPT.items() for case in cases], indirect=["release"]
)


@pytest.mark.parametrize("release", DIGESTS, indirect=True)
def test_the_stored_files_are_those_that_the_release_wrote(release):
    digest = hashlib.sha256()
    for name, content in sorted(contents(".").items()):
        digest.update(name.encode() + content)
    assert digest.hexdigest() == DIGESTS[release]


@each_result
def test_a_result_opens_with_every_field(release, name):
    stored, outcome = read_json(f"{name}.json"), cg.load_result(f"{name}.json")
    assert isinstance(outcome, getattr(cg, RESULTS[release, name][0]))
    assert outcome.ok == (name != "unsecured")
    assert_kept(stored, outcome, name)
    assert_kept(stored, outcome.to_dict(), f"{name}.to_dict()")
    assert_kept(stored, json.loads(outcome.to_json()), f"{name}.to_json()")


@each_result
def test_a_result_is_shown_and_saved(release, name):
    kind, tables = RESULTS[release, name]
    outcome, stem = cg.load_result(f"{name}.json"), kind.lower()
    assert any(axes.has_data() for axes in outcome.plot().axes)
    assert "<table" in outcome._repr_html_()
    outcome.save("saved")
    expected = {"report.html", *(f"{stem}.{end}" for end in ("json", "csv", "xlsx", "png"))}
    expected |= {f"{stem}_{table}.csv" for table in tables.split()}
    assert expected <= {file for file, content in contents("saved").items() if content}
    assert_kept(read_json(f"{name}.json"), cg.load_result(f"saved/{stem}.json"), name)


@pytest.mark.parametrize("resume", [resume_by_command, resume_from_python])
@each_sweep
def test_a_sweep_resumes_to_the_stored_table(release, case, resume):
    table = resume(case)
    assert_finished(table, case)
    assert_finished(pd.read_csv(f"sweep-{case}/sweep.csv"), case)
    # A resumed folder has rows from two releases, and must open again.
    pd.testing.assert_frame_equal(resume(case), table, check_exact=True)


@pytest.mark.parametrize("resume", [resume_by_command, resume_from_python])
@each_sweep
def test_a_sweep_keeps_its_stored_rows(release, case, resume):
    journal = Path(f"sweep-{case}/sweep.jsonl")
    header, *entries = map(json.loads, journal.read_text().splitlines())
    assert [entry["position"] for entry in entries] == [0, 1]
    for entry in entries:
        entry["row"]["cost"] = 0.125 + entry["position"]  # no solver would give these again
    journal.write_text("".join(json.dumps(line) + "\n" for line in [header, *entries]))
    for attempt in ("resumed", "opened again"):
        assert_kept([entry["row"] for entry in entries], resume(case).head(2), attempt)
