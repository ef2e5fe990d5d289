"""The first line tells the truth."""

import re
from dataclasses import replace

import pandas as pd
import pytest
from samples import rate_line, ring, units
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app
from ceed_grid.results.report import facts, headline, summary, sweeps


def test_a_relaxed_result_exits_1_and_says_what_gave_way(here):
    ran = CliRunner().invoke(app, "solve ieee30 --demand 600 --voll 1000 --soft branch=50 --out out --verbose")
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
    assert headline.verdict(result).short == (
        "The dispatch holds before any outage. Of 4 outages, 3 are secured, and 1 is not secured."
    )


def test_a_dc_study_gives_the_counts_of_both_models():
    """The slack is on its maximum in DC, so the losses take it beyond that in AC."""
    net = ring()
    rate_line(net, 3, 0, 80)
    result = cg.solve(net, units={"name": ["coal"], "p_max_mw": [70]}, outages="n-1", losses="dc")
    short = headline.verdict(result).short
    assert short.startswith("Not every limit holds. In the DC model") and "in ac, " in short.lower()
    assert "of 4 outages, 3 are secured, and 1 is not secured" in short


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
        "Of 4 outages, 2 are secured, and 2 hold only at a price."
    )


def test_a_relaxed_dc_result_does_not_hide_what_the_ac_replay_finds():
    assert headline.verdict(cg.solve("ieee30", demand=600, voll=1000, losses="dc")).short.endswith(
        "The AC replay breaks more."
    )


def alone(part, whole):
    return replace(part, inputs=whole.inputs, notes=whole.notes, unchecked=whole.unchecked)


def everything_said(outcome):
    said = [headline.verdict(outcome), *headline.answers(outcome)]
    return " ".join(f"{x.short} {x.detail}" for x in said) + str(facts.totals(outcome, outcome.inputs))


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({"outages": "n-1"}, "Of 41 outages, 27 are secured, 11 are not secured, and 3 cut off a bus"),
        ({"outages": "25-26,2-4"}, "Of 2 outages, 1 is secured, and 1 is not secured"),
        ({"outages": "25-26,2-4", "allow_islanding": True}, "All 2 outages are secured"),
    ],
)
def test_each_count_of_outages_adds_up_to_the_whole_list(options, counts):
    result = cg.validate("ieee30", **options)
    assert headline.answers(result)[1].detail.startswith(counts)
    assert dict(facts.totals(result, result.inputs))["Outages"] == f"{counts}."
    assert (counts in headline.verdict(result).short) == (not result.ok)


def test_a_period_speaks_only_of_itself():
    day = cg.schedule(ring(co2=True), [100, 120], outages="0-1")
    proved = replace(
        day.periods[0], status="infeasible", reason="proved infeasible: no way; worst: ramp A at 9 against 5"
    )
    proved = replace(proved, violations=pd.DataFrame([{"kind": "ramp", "element": "A", "outage": None}]))
    assert "proved" not in everything_said(alone(proved, day)).lower()
    assert "no dispatch exists" not in everything_said(alone(proved, day))
    period = alone(day.periods[0], replace(day, unchecked=["a limit"]))
    assert headline.verdict(period).short == "The limits of this period that were checked hold. 1 item is unchecked."
    assert (headline.answers(period)[1].short, headline.answers(period)[1].detail) == ("Yes", "The 1 outage is secured")

    diverged = replace(day, periods=[day.periods[0], replace(day.periods[1], outages=pd.DataFrame())])
    assert dict(facts.totals(diverged, day.inputs))["Outages"] == "The 1 outage could not be checked."


def test_a_run_that_ended_early_is_not_called_feasible():
    cut = replace(cg.schedule(units(), [120, 200]), status="not_found", reason="only the first 2 periods were solved")
    assert (headline.answers(cut)[0].short, headline.verdict(cut).tone) == ("None found", "bad")
    assert "not_found" not in everything_said(cut)


def test_an_emission_price_shows_the_cost_with_and_without_the_charge():
    result = cg.solve("six-unit", prices={"emission": 10})
    card, totals = headline.answers(result)[2], dict(facts.totals(result, result.inputs))
    assert card.short == f"{result.cost:,.0f}"
    assert f"without the emission charge; {result.objective:,.0f} with the charge" in card.detail
    assert totals["Cost with the charge"] == f"{result.objective:.7g} per hour"


def test_the_price_of_security_says_that_it_leaves_out_the_penalty():
    shown = " ".join(CliRunner().invoke(app, "solve ieee30 --outages 28-27 --voll 1000").stdout.split())
    assert re.search(r"Price of security \S+ per hour; this leaves out the penalty of \d", shown)


def test_a_store_goes_by_its_name():
    day = cg.schedule(units(), [100, 250], storage=[{"name": "Battery", "p_max_mw": 5, "energy_mwh": 40}])
    matters = " ".join(summary.of(day).matters)
    assert "storage:0" in set(day.binding["element"]) and "Battery" in matters and "storage:0" not in matters


def screen(command):
    return " ".join(CliRunner().invoke(app, command).stdout.split())


def test_a_proof_in_the_dc_model_is_not_passed_off_as_one_in_ac(here):
    shown = screen("solve ieee30 --losses dc --prove --out out")
    result = cg.load_result("out/result.json")
    assert result.verified and result.ac["cost"] > 1.04 * result.cost
    assert "of the optimum in the DC model." in shown and f"cost {result.ac['cost']:.4f} per hour" in shown
    assert headline.answers(result)[0].detail == "Proved optimal in the DC model"
    assert "differ from the totals of the DC model" in (here / "out" / "report.html").read_text(encoding="utf-8")
    assert headline.answers(cg.solve(units(), demand=200))[0].detail == "Proved optimal"


def test_an_outage_that_shedding_secures_is_secured_at_a_price(ieee30, tmp_path):
    result = cg.solve(ieee30, outages="28-27", voll=1000)
    assert headline.answers(result)[1].short == "At a price"
    assert headline.verdict(result).short.endswith("The 1 outage is secured.")
    with pytest.warns(cg.CeedWarning, match="taken off the load at bus 29, 30$"):
        result.save_case(tmp_path / "net.json")


def test_a_sweeps_range_says_which_scenarios_it_covers():
    assert "per hour, where every limit holds" in screen("sweep six-unit --vary demand=700,5000 --voll 1000 --jobs 1")


def test_what_is_not_monitored_is_named_in_words():
    (item,) = headline.verdict(cg.solve(ring(), outages="0-1", monitor="branch")).unchecked
    assert item.startswith("the bus voltage, unit output, and reactive output limits after an outage")


@pytest.mark.parametrize("name", [sweeps.CHARGE, sweeps.WITH_CHARGE])
def test_a_pollutant_may_have_the_name_of_a_charge(name, tmp_path):
    table = units(**{f"{name}_rate": [1, 2, 3]})
    found = cg.sweep(table, vary={"demand": [150, 200]}, prices={name: 2}, out=tmp_path, jobs=1)
    assert (tmp_path / "report.html").exists() and summary.of_a_sweep(found).totals
