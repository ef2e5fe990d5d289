"""The declared columns and fields against MATPOWER's own source, and its cases against the reader."""

import re
from pathlib import Path

import numpy as np
import pytest
from oracles import matpower_ybus, runpp

from ceed_grid.readers.networks.matpower.fields import COLUMNS, DCLINE_INDEX, FIELDS, INDEX_FUNCTIONS
from ceed_grid.readers.networks.matpower.net import build_net
from ceed_grid.readers.networks.matpower.text import parse_m


@pytest.fixture(scope="module")
def root():
    return Path(pytest.importorskip("matpower", reason="needs the PyPI package matpower").path_matpower)


def text_of(path):
    return path.read_text(encoding="utf-8", errors="replace")


@pytest.mark.parametrize("function", INDEX_FUNCTIONS)
def test_index_functions_return_what_matpowers_do(root, function):
    source = text_of(root / "lib" / f"{function}.m")
    returned = re.findall(r"\w+", re.search(r"\[(.*?)\]", source, re.DOTALL)[1])
    numbers = dict(re.findall(r"^(\w+) *= (-?\d+);", source, re.MULTILINE))
    assert list(INDEX_FUNCTIONS[function].items()) == [(name, int(numbers[name])) for name in returned]


def test_dc_line_columns_are_matpowers(root):
    found = re.findall(r"'(\w+)',\s*(\d+)", text_of(root / "lib" / "idx_dcline.m"))
    assert {name: int(number) for name, number in found} == DCLINE_INDEX
    assert list(COLUMNS["dcline"]) == [name for name, _ in found]


def test_every_field_that_matpower_saves_or_optimises_is_declared(root):
    source = text_of(root / "lib" / "savecase.m") + text_of(root / "lib" / "opf_args.m")
    assert {"gencost", "A"} <= set(re.findall(r"isfield\(mpc, '(\w+)'\)", source)) <= FIELDS.keys()


@pytest.mark.slow
def test_every_small_case_of_matpower_builds(root):
    paths = [*root.glob("data/case*.m"), *root.glob("lib/t/t_case*.m")]
    parsed = {path.stem: parse_m(text_of(path), path.name) for path in paths if path.stat().st_size < 100_000}
    assert all(fields.keys() >= {"baseMVA", "bus", "gen", "branch"} for fields in parsed.values())
    for name in ("case141", "case16ci", "case533mt_hi", "t_case9_opf", "t_case_ext", "t_case9_dcline"):
        assert len(build_net(parsed[name], name, []).bus) == len(parsed[name]["bus"])


def test_a_feeder_given_in_ohms_and_kw_has_its_published_loss(root):
    fields = parse_m(text_of(root / "data" / "case33bw.m"), "case33bw.m")
    net = runpp(build_net(fields, "case33bw.m", []))
    assert (net.load["p_mw"].sum(), net.res_line["pl_mw"].sum()) == pytest.approx((3.715, 0.2027), abs=1e-4)
    ybus = matpower_ybus(np.array(fields["bus"]), np.array(fields["branch"]), fields["baseMVA"])
    assert net._ppc["internal"]["Ybus"].toarray() == pytest.approx(ybus)
