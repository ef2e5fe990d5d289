"""The output folder changes as a whole or not at all, holds one run, and loses no file of the user's."""

import errno
import os
from pathlib import Path

import openpyxl
import pytest
from samples import units
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app
from ceed_grid.model.options import FILE_OPTIONS, flag
from ceed_grid.results.report import page, plots


@pytest.fixture(autouse=True)
def no_charts(monkeypatch):
    monkeypatch.setattr(plots, "png", lambda outcome: b"picture")
    monkeypatch.setattr(page, "page", lambda outcome: f"ceed-grid {outcome!r}\n")


@pytest.fixture(scope="module")
def runs():
    return cg.front(units(), demand=150, points=3), cg.solve(units(), demand=100)


def held(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(("owner", "step"), [(os, "fsync"), (Path, "replace")])
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failure_at_each_write_leaves_the_earlier_run(tmp_path, monkeypatch, runs, owner, step, fault):
    runs[0].save(tmp_path)
    before, real, calls = held(tmp_path), getattr(owner, step), []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == failing_call:
            raise fault
        return real(*arguments)

    monkeypatch.setattr(owner, step, failing)
    for failing_call in range(1, 40):  # noqa: B007
        calls.clear()
        try:
            runs[1].save(tmp_path)
            break
        except (cg.InputError, KeyboardInterrupt):
            assert held(tmp_path) == before
    assert failing_call > 5
    assert all(name.startswith(("result", "report")) for name in held(tmp_path))


def test_the_users_files_stay(tmp_path, runs):
    runs[1].save(tmp_path)
    mine = dict.fromkeys(("result_violations.csv", "notes.txt", "front_units.csv", "result.csv"), b"mine")
    for name, data in mine.items():
        (tmp_path / name).write_bytes(data)
    for _ in range(2):
        runs[0].save(tmp_path)
    mine["result.kept.csv"] = mine.pop("result.csv")
    assert mine.items() <= held(tmp_path).items()
    assert [path.name for path in tmp_path.glob("front_ceed*")] == ["front_ceed_units.csv"]
    assert not (tmp_path / "result.json").exists()


def test_a_folder_of_the_first_release_is_replaced(tmp_path, runs):
    runs[0].save(tmp_path)
    (tmp_path / "report.html").write_text("ceed-grid front, with no listing")
    runs[1].save(tmp_path)
    assert not list(tmp_path.glob("front*"))


@pytest.mark.parametrize("name", ["result.csv", "report.html", "sweep.jsonl"])
def test_a_clash_is_refused_before_solving(tmp_path, monkeypatch, name):
    monkeypatch.setattr(cg, "solve", lambda *_, **__: pytest.fail("it solved"), raising=False)
    units().to_csv(tmp_path / name, index=False)
    before = held(tmp_path)
    ran = CliRunner().invoke(app, ["solve", str(tmp_path / "result.csv"), "--demand", "100", "--out", str(tmp_path)])
    assert (ran.exit_code, held(tmp_path)) == (2, before)
    assert "choose another --out" in ran.output


@pytest.mark.parametrize("option", FILE_OPTIONS)
def test_no_file_that_an_option_names_is_overwritten(tmp_path, runs, option):
    runs[1].save(tmp_path)
    arguments = ["solve", "ieee30", flag(option), str(tmp_path / "result.csv"), "--out", str(tmp_path)]
    ran = CliRunner().invoke(app, arguments)
    assert ran.exit_code == 2
    assert "would overwrite this input" in " ".join(ran.output.split())


def test_any_name_fits_the_workbook(tmp_path):
    cg.solve(units(name=["a\uffffb", "c\x0bd", "e"]), demand=100).save(tmp_path)
    assert openpyxl.load_workbook(tmp_path / "result.xlsx")["units"]["A2"].value == "a\ufffdb"
