"""What `Evaluator` adds to the kernel: curves, unit limits, caps and outages."""

import numpy as np
import pytest
from oracles import curve, dispatched, outputs, runpp

import ceed_grid as cg


def test_totals_are_those_of_the_solved_outputs(ieee30):
    evaluate = cg.Evaluator(ieee30)
    p_mw = np.random.default_rng(0).uniform(evaluate.p_min_mw, evaluate.p_max_mw, (3, 6))
    given = p_mw.copy()
    batch = evaluate(p_mw)
    solved = np.array([outputs(ieee30, runpp(dispatched(ieee30, row))) for row in p_mw])
    assert (p_mw == given).all()
    assert batch.p_mw == pytest.approx(solved, abs=1e-5)
    assert batch.emissions["emission"] == pytest.approx(curve(ieee30.units, "emission", solved))
    assert batch.loss_mw == pytest.approx(solved.sum(axis=1) - 283.4, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "holds"), [({}, True), ({"outages": "1-2"}, False), ({"caps": {"emission": 400}}, False)]
)
def test_the_violation_counts_outages_and_caps(ieee30, least_cost, options, holds):
    batch = cg.Evaluator(ieee30, **options)(least_cost.units["p_mw"], least_cost.units["vm_pu"])
    assert (batch.violation[0] == 0) == holds


def test_a_loss_formula_is_balanced_by_one_unit():
    batch = cg.Evaluator("three-unit")([[0, 300, 130]])
    assert batch.p_mw.sum() - 850 == pytest.approx(batch.p_mw[0] ** 2 @ [3e-5, 9e-5, 12e-5])


def test_a_wrong_shape_is_named(ieee30):
    with pytest.raises(cg.InputError, match=r"p_mw must be shaped \(candidates, 6 units\)"):
        cg.Evaluator(ieee30)(np.zeros((4, 5)))
