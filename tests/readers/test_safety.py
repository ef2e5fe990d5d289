"""Files never run code, limits are enforced at once, and damaged files give only our own errors."""

import json
import pickle
import random
import sys
from contextlib import suppress

import pandapower as pp
import pytest
from samples import MATPOWER, ROOT, UNITS_CSV, ring, write

import ceed_grid as cg
from ceed_grid.grid.devices import Devices
from ceed_grid.readers import source
from ceed_grid.readers.dispatch import read_dispatch
from ceed_grid.readers.outages import read_outages
from ceed_grid.readers.profile import read_profile
from ceed_grid.readers.scenarios import read_scenarios
from ceed_grid.readers.units.members import gather_members


@pytest.mark.parametrize("name", ["net.p", "net.json", "units.csv"])
def test_pickles_are_refused_under_any_name(tmp_path, name):
    with pytest.raises(cg.InputError, match="pickles can run code"):
        cg.load_case(write(tmp_path, name, pickle.dumps({"bus": []})))


@pytest.mark.parametrize("place", ["net", "cell", "text"])
def test_json_cannot_import_a_module(tmp_path, monkeypatch, place):
    write(tmp_path, "canary.py", "class Bird: pass")
    monkeypatch.syspath_prepend(tmp_path)
    foreign, saved = {"_module": "canary", "_class": "Bird", "_object": "{}"}, json.loads(pp.to_json(ring()))
    if place == "net":
        saved["_object"]["name"] = foreign
    else:
        table = json.loads(saved["_object"]["bus"]["_object"])
        table["data"][0][0] = foreign if place == "cell" else json.dumps(foreign)
        saved["_object"]["bus"]["_object"] = json.dumps(table)
    with pytest.raises(cg.InputError, match=r"would import or call 'canary\.Bird'"):
        cg.load_case(write(tmp_path, "net.json", json.dumps(saved)))
    assert "canary" not in sys.modules


def test_json_cannot_point_at_another_file(tmp_path):
    saved = json.loads(pp.to_json(ring()))
    saved["_object"]["bus"]["_object"] = str(write(tmp_path, "other.json", saved["_object"]["bus"]["_object"]))
    with pytest.raises(cg.InputError, match="not stored in the file itself"):
        cg.load_case(write(tmp_path, "net.json", json.dumps(saved)))


def test_limits(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(source.MAX_FILE_MB * 2**20 + 1)
    write(tmp_path, "deep.json", "[" * 100_000)
    write(tmp_path, "many.csv", "p_min,p_max\n" + "0,1\n" * 20_001)
    for name, limit in {"huge.csv": "256 MB", "deep.json": "64 levels", "many.csv": "20,000 rows"}.items():
        with pytest.raises(cg.InputError, match=f"{name}.*limit of {limit}"):
            cg.load_case(tmp_path / name)
    with pytest.raises(cg.InputError, match="limit of 1,000,000 scenarios"):
        cg.sweep("six-unit", vary={"demand": "1:2000:1", "seed": "1:2000:1"})


SCRAPS = [*"\n\t\0,;:\"'[]{}()=-.e#%\\ ", "", "nan", "inf", "1e999", "-1", "0", "9" * 40, "−", "\ufeff", "²", "null"]


def damaged(text, generator):
    for _ in range(generator.randint(1, 3)):
        at, length = generator.randrange(len(text) + 1), generator.choice([0, 1, 1, 3, 20])
        start = generator.randrange(len(text) + 1)
        text = text[:at] + generator.choice([*SCRAPS, text[start : start + 15]]) + text[at + length :]
    return text


@pytest.mark.sampled(every=9)
@pytest.mark.parametrize("kind", ["units", "zones", "toml", "m", "dispatch", "profile", "scenarios", "outages", "json"])
def test_fuzzing_gives_only_our_own_errors(tmp_path, kind):
    case, folder = cg.load_case("three-unit"), ROOT / "networks" / "three-unit-valve"
    write(tmp_path, "units.csv", (folder / "units.csv").read_text())
    dated = "timestamp,demand_mw,available_G1\n2026-01-01 00:00,800,500\n2026-01-01 01:00,810.5,400\n"
    text, read, rounds = {
        "units": (UNITS_CSV, cg.load_case, 300),
        "zones": ((folder / "units.csv").read_text(), cg.load_case, 200),
        "toml": ((folder / "case.toml").read_text(), cg.load_case, 200),
        "m": (MATPOWER, cg.load_case, 60),
        "dispatch": (
            "name,p_mw,vm_pu\nG1,400,1\nG2,300.5,1\n",
            lambda path: read_dispatch(path, case, gather_members(case), Devices(), []),
            300,
        ),
        "profile": (dated, lambda path: read_profile(path, case.fleet), 300),
        "scenarios": ("demand,cap_nox,outages\n800,0.1,1-2\n", lambda path: read_scenarios(path, None, []), 300),
        "outages": ("from_bus,to_bus\n1,2\n3,4\n", lambda path: read_outages(path, []), 300),
        "json": (cg.front(case, points=2).to_json(), cg.load_result, 200),
    }[kind]
    generator, accepted = random.Random(kind), 0
    for _ in range(rounds):
        with suppress(cg.InputError):
            read(write(tmp_path, f"fuzz.{kind if kind in ('toml', 'm', 'json') else 'csv'}", damaged(text, generator)))
            accepted += 1
    assert 0 < accepted < rounds
