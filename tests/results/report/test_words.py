"""The reader's words, headings and figures."""

import re

import numpy as np
import pandas as pd
import pytest
from samples import ROOT

from ceed_grid.results.report import facts, words
from ceed_grid.results.report.columns import Measures, columns_of

CO2 = {"pollutants": {"co2": "t/h"}}


def shown(table, measures=None):
    return {column.heading: column.texts() for column in columns_of(pd.DataFrame(table), measures or Measures(CO2))}


@pytest.mark.parametrize(
    ("stored", "said"),
    [
        (
            "unit_q G2 at 51.2 against 50 after outage 1-2",
            "reactive output of G2 at 51.2 Mvar against a limit of 50 Mvar, after outage 1-2",
        ),
        (
            "could not secure unit_q a, branch b; worst: unit_p unit_q at home at -2.7e-17 against 1e+06, and 2 more",
            "could not secure unit_q a, branch b; worst: output of unit_q at home at 0 MW against a limit of "
            "1000000 MW, and 2 more",
        ),
        (
            "branch 1-2 is 3 MVA beyond its limit; but the AC replay finds voltage 3 at 1.06 against 1.05",
            "branch 1-2 is 3 MVA beyond its limit; but the AC replay finds voltage at bus 3 at 1.06 pu against a "
            "limit of 1.05 pu",
        ),
        ("islanded bus 26 (3.5 MW of load)", "bus 26 cut off, with 3.5 MW of load"),
        ("x; worst: diverged power flow after outage 1-2", "x; worst: the power flow diverges, after outage 1-2"),
        ("cap co2@area:1 at 9 against 5", "total co2@area:1 at 9 t against a cap of 5 t"),
        (
            "the shadow price of unit_p A, min_up B and 3 more is not unique: x",
            "the shadow price of the limit on output of A, up time of B and 3 more is not unique: x",
        ),
        ("does not hold every limit (not_found): x", "does not hold every limit (no solution found): x"),
        ("the emission curve of not_found and unit_q goes negative",) * 2,
    ],
)
def test_a_stored_sentence_is_reworded_and_names_are_not(stored, said):
    assert words.sentence(stored, {"co2": "t"}) == said


def test_every_kind_of_limit_has_its_words():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "ceed_grid").rglob("*.py"))
    kinds = set(re.findall(r'\b(?:Check|Violation|Mark|too_short)\(\s*"(\w+)"', source))
    assert len(kinds) > 10 and kinds <= words.LIMITS.keys()
    assert not [kind for kind in words.LIMITS if "_" in words.kind(kind) + words.limit(kind, "A")]


def test_our_names_are_reworded_in_cells_and_a_users_are_not():
    assert shown({"kind": ["unit_q"], "element": ["trafo"], "outage": ["not_found"]}) == {
        "Kind": ["reactive output"],
        "Element": ["trafo"],
        "Outage": ["not_found"],
    }
    assert shown({"element": ["trafo"], "element_index": [0]})["Type"] == ["transformer"]
    assert list(shown({"scenario": ["a"], "bus_5": [1], "gap": [0.1], "status": ["not_run"], "gap_value": [0.1]})) == [
        *("Scenario", "bus_5", "gap", "Status", "Gap, %")
    ]


def test_headings_have_units():
    names = ["cost", "co2", "intensity_co2", "consumed_co2", "marginal_price", "loading_percent"]
    table = dict.fromkeys(names, (1.5,))
    assert list(shown(table)) == [
        *("Cost, per hour", "co2, t/h", "Traced co2, t/MWh", "co2 consumed, t/h", "Price, per MWh"),
        "Loading, %",
    ]
    assert list(shown(table, Measures(CO2, is_hourly=False)))[:2] == ["Cost", "co2, t"]
    assert "Price, t per MWh" in shown(table, Measures(CO2 | {"options": {"objective": "co2"}}))


def test_noise_is_zero_and_small_amounts_are_not():
    table = {"loss_price": [2.7e-17, -3e-8], "p_mw": [-0.0, -1e-9], "co2": [2e-6, 1e-20]}
    table |= {"price": np.array([None, 2.5], dtype=object), "seed": [2**63 - 1, 1]}
    assert list(shown(table).values()) == [
        *(["0", "0"], ["0.000", "0.000"], ["0.000002000", "0.000000000"], ["", "2.5000"]),
        [str(2**63 - 1), "1"],
    ]
    assert [facts.figure(x) for x in (2.7e-17, -0.0, 1.2e-5)] == ["0", "0", "0.000012"]
    assert [facts.rounded(x) for x in (-2.7e-17, 1.2e-5, 12345.6)] == ["0", "0.000012", "12,346"]


def test_the_manual_lists_each_word():
    page = (ROOT / "docs" / "terminal.md").read_text(encoding="utf-8")
    pairs = [*words.STATUSES.items(), *((name, words.kind(name)) for name in (*words.LIMITS, *words.CONTROLS))]
    assert [name for name, word in pairs if f"| `{name}` | {word} |" not in page] == []
