"""The figures of trials, against sums done by hand."""

import math

import numpy as np
import pandas as pd
import pytest

from ceed_grid.studies.trials.convergence import curve_of
from ceed_grid.studies.trials.indicators import Yardstick
from ceed_grid.studies.trials.scoring import tables
from ceed_grid.studies.trials.statistics import holm

AUTO = {"status": "feasible", "ok": True, "objective": 10.0, "lower_bound": 9.0}


def scored(auto=AUTO, **objectives):
    """A negative figure is that of a run that breaks a limit."""
    rows = [
        {"method": method, "seed": seed, "status": "feasible", "verified": x > 0, "ok": x > 0, "objective": abs(x)}
        for method, own in objectives.items()
        for seed, x in enumerate(own, 1)
    ]
    return tables(rows, auto, 100, (), ())


def test_a_run_that_breaks_a_limit_counts_only_in_the_share():
    found = scored(a=[14, -1, 12, 16], b=[-2, -3])
    a, b = found["summary"].to_dict("records")
    assert [a[name] for name in ("best", "mean", "worst", "sd", "feasible_share", "best_seed")] == [
        12,
        14,
        16,
        2,
        0.75,
        3,
    ]
    assert (a["gap"], a["gap_to_auto"]) == pytest.approx((3 / 12, 2 / 12))
    assert b["feasible_share"] == 0
    assert all(pd.isna(b[name]) for name in ("best", "mean", "worst", "sd", "gap", "gap_to_auto", "best_seed"))
    assert found["runs"]["gap"].notna().tolist() == found["runs"]["ok"].tolist()


def test_an_auto_that_breaks_a_limit_is_no_yardstick():
    summary = scored(AUTO | {"ok": False, "lower_bound": None}, a=[12])["summary"]
    assert summary[["gap", "gap_to_auto", "sd"]].isna().all(axis=None)


def test_samples_that_do_not_overlap_have_the_exact_p():
    (test,) = scored(a=[15, 16, 17, 18, 19], b=[10, 11, 12, 13, 14])["tests"].to_dict("records")
    assert (test["win_share"], test["u"], test["better"]) == (0, 0, "b")
    assert test["p"] == test["p_holm"] == pytest.approx(2 / math.comb(10, 5))


def test_runs_that_break_a_limit_rank_last_and_tie():
    (test,) = scored(a=[-1, -2, 20], b=[11, 12, -3])["tests"].to_dict("records")
    assert test["u"] == 0.5 + 0.5 + 1
    deviation = math.sqrt(3 * 3 / 12 * (7 - (3**3 - 3) / (6 * 5)))  # with one tie of three
    assert test["p"] == pytest.approx(math.erfc((4.5 - 2 - 0.5) / deviation / math.sqrt(2)))


@pytest.mark.parametrize("value", [0.1, -1])
def test_equal_samples_do_not_differ(value):
    found = scored(a=[value] * 3, b=[value] * 3)
    assert found["tests"].loc[0, ["win_share", "p", "p_holm", "better"]].tolist() == [0.5, 1, 1, None]
    if value > 0:
        assert found["summary"].loc[0, ["best", "mean", "worst", "sd"]].tolist() == [0.1, 0.1, 0.1, 0]


def test_holm():
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])) == pytest.approx([0.09, 0.04, 0.09, 0.6])


def test_hypervolume_and_igd_of_a_staircase():
    yardstick = Yardstick([[100, 8], [150, 4], [300, 0], [400, 9]])  # scaled: (0, 1), (0.25, 0.5), (1, 0)
    assert yardstick.hypervolume(yardstick.front) == pytest.approx(1.1 * 0.1 + 0.85 * 0.5 + 0.1 * 0.5)
    assert yardstick.hypervolume([[200, 4], [500, 0]]) == pytest.approx(0.6 * 0.6)
    assert yardstick.igd([[200, 4]]) == pytest.approx((2 * math.sqrt(0.5) + 0.25) / 3)


def test_without_a_front_from_auto_the_runs_are_the_reference():
    fronts = [[[0, 1], [1, 0]], [[0.5, 0.5]], []]
    rows = [{"method": "a", "seed": k, "status": "", "ok": bool(x), "front": x} for k, x in enumerate(fronts)]
    found = tables(rows, {"status": "error"}, 100, ("cost", "nox"), ())
    assert (found["reference"]["is_pooled"], len(found["reference"]["front"])) == (True, 3)
    assert found["summary"].loc[0, ["best", "worst", "best_seed"]].tolist() == pytest.approx([0.36, 0.21, 1])


def test_a_median_begins_once_half_the_runs_have_a_score():
    curve = curve_of("a", [1, 2], np.array([[5, 4], [np.inf, 6], [np.inf, np.inf]]), 1.0)
    np.testing.assert_array_equal(curve.iloc[:, 2:], [[1 / 3, 5, np.nan, np.nan], [2 / 3, 4, 6, np.nan]])
