"""The first line tells the truth."""

from dataclasses import replace

import pandas as pd
import pytest
from samples import rate_line, ring, units
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app
from ceed_grid.results.report import headline, sweeps


def test_a_relaxed_result_exits_1_and_says_what_gave_way(here):
    ran = CliRunner().invoke(app, "solve ieee30 --demand 600 --voll 1000 --soft branch=50 --out out")
    result = cg.load_result("out/result.json")
    assert ran.exit_code == 1 and ran.stdout.startswith(f"Relaxed: {result.unserved_mw:.5g} MW of load is shed")
    for shown in (ran.stdout, (here / "out" / "report.html").read_text(encoding="utf-8")):
        assert "Limits that gave way" in shown and "very limit holds" not in shown and "Broken limits" not in shown
    assert pd.read_csv("out/result_violations.csv")["penalty"].sum() == pytest.approx(result.penalty)


def test_a_dispatch_that_secures_most_outages_reads_as_that():
    net = ring()
    rate_line(net, 3, 0, 80)
    result = cg.solve(net, outages="n-1")
    assert result.status == "not_found"
    assert headline.verdict(result).short == "The dispatch holds before any outage. It secures 3 of 4 outages."


def test_a_dc_study_gives_the_counts_of_both_models():
    """The slack is on its maximum in DC, so the losses take it beyond that in AC."""
    net = ring()
    rate_line(net, 3, 0, 80)
    result = cg.solve(net, units={"name": ["coal"], "p_max_mw": [70]}, outages="n-1", losses="dc")
    assert headline.verdict(result).short.startswith("Not every limit holds. It secures 3 of 4 outages in the DC model")


def test_the_headline_says_that_something_is_unchecked():
    result = cg.solve(ring(), outages="0-1", monitor="branch")
    assert headline.verdict(result).short == "The limits that were checked hold. 1 item is unchecked."


def test_the_headline_says_that_a_commitments_gap_is_poor():
    day = cg.schedule(units(), [120, 200], commit=True)

    def said(**gaps):
        found = headline.verdict(replace(day, commitment=day.commitment | gaps))
        return found.short.removeprefix("Every limit holds.").removesuffix(", so a better one may exist."), found.tone

    assert said() == said(gap=0.01) == said(gap=0.0, window_gap=0.5) == said(gap=None) == ("", "good")
    assert said(gap=0.032, linear_gap=0.5) == (" The commitment has a gap of 3.2 %", "open")
    assert said(gap=None, linear_gap=0.02, window_gap=0.5)[0].endswith("2 % in its linear model")
    assert said(gap=None, window_gap=0.0125)[0].endswith("1.25 % in its worst window")


def test_fronts_and_sweeps_count_the_relaxed():
    traced = cg.front(ring(co2=True), demand=400, voll=1000, points=3)
    assert not traced.ok and "Every limit" not in headline.verdict(traced).short
    table = cg.sweep(units(), vary={"demand": [200, 340]}, voll=100, jobs=1)
    assert sweeps.verdict(table).short == "1 of 2 scenarios hold every limit; in 1, a priced limit gave way."


def test_outages_that_hold_only_at_a_price_are_counted_apart():
    net = ring()
    rate_line(net, 3, 0, 80)
    short = headline.verdict(cg.solve(net, outages="n-1", soft={"branch": 1000})).short
    assert short.startswith("Relaxed: 1 priced limit") and short.endswith(
        "secures 2 of 4 outages, and 2 more at a price."
    )


def test_a_relaxed_dc_result_does_not_hide_what_the_ac_replay_finds():
    assert headline.verdict(cg.solve("ieee30", demand=600, voll=1000, losses="dc")).short.endswith(
        "The AC replay breaks more."
    )
