"""Ramp columns that contradict each other."""

import pytest
from samples import MATPOWER, write

import ceed_grid as cg


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(
    ("ramps", "hourly_mw", "is_doubtful"), [("3 3 3", 6, True), ("1 10 30", 60, False), ("200 200 200", 400, False)]
)
def test_one_rate_for_every_span_gets_a_note_where_it_could_bind(tmp_path, ramps, hourly_mw, is_doubtful):
    text = MATPOWER.replace("200 0;", f"200 0 0 0 0 0 0 0 {ramps} 0 0;").replace("150 10;", "150 10" + " 0" * 11)
    case = cg.load_case(write(tmp_path, "small.m", text))
    assert case.units.at[0, "ramp_up_mw"] == hourly_mw
    assert any("gen row 1: RAMP_30" in note and "rather than 180" in note for note in case.notes) == is_doubtful
