"""Fronts: where their points lie, and how evenly."""

import numpy as np
import pytest
from oracles import assert_holds, curve, net_of
from samples import ring, units

import ceed_grid as cg


@pytest.mark.slow
def test_the_ac_front_is_verified_even_and_optimal(ieee30):
    front = cg.front(ieee30, points=15)
    values = front.table[["cost", "emission"]].to_numpy()
    assert (len(front), front.table["verified"].all()) == (15, True)
    assert [values[0, 0], values[-1, 1]] == pytest.approx([801.0918, 339.8466], rel=1e-5)
    assert np.interp(380, *values[::-1].T[::-1]) == pytest.approx(805.6726, rel=2e-4)
    steps = np.linalg.norm(np.diff(values / np.ptp(values, axis=0), axis=0), axis=1)
    assert steps.max() < 1.15 * steps.min()
    assert_holds(ieee30, net_of(ieee30, front.compromise))


@pytest.mark.slow
@pytest.mark.parametrize(("pollutant", "cost", "emission"), [("so2", 8357.56, 8.97994), ("nox", 8349.37, 0.096583)])
def test_the_fuzzy_compromise(pollutant, cost, emission):
    best = cg.front("three-unit", objectives=["cost", pollutant], points=60).compromise
    assert best.cost == pytest.approx(cost, rel=1e-4)
    assert best.total(pollutant) == pytest.approx(emission, rel=1e-3)


def test_three_objectives():
    values = cg.front("three-unit", objectives="cost,so2,nox", points=12).table[["cost", "so2", "nox"]].to_numpy()
    assert values.min(axis=0) == pytest.approx([8344.5927, 8.965937, 0.0959239], rel=1e-5)
    assert (values[:, None] <= values).all(axis=2).sum() == len(values) == 12


@pytest.mark.slow
def test_a_front_with_gaps_matches_brute_force():
    table = units(valve_amplitude=[20, 15, 0], valve_frequency=[0.1, 0.15, 0], zones=["50-62", "", ""]).iloc[:2]
    first = np.linspace(20, 100, 80_001)
    p_mw = np.column_stack([first, 120 - first])[(first <= 50) | (first >= 62)]
    cost, nox = curve(table, "cost", p_mw), curve(table, "nox", p_mw)
    found = cg.front(table, demand=120, points=10).table
    assert [found["cost"].min(), found["nox"].min()] == pytest.approx([cost.min(), nox.min()], rel=1e-5)
    for point in found.itertuples():
        assert not ((nox <= point.nox) & (cost < point.cost - 1e-3)).any()
        assert not 50.001 < point.p_mw_A < 61.999
    assert len(found) >= 5


@pytest.mark.slow
def test_india62_is_verified_and_says_what_it_assumes():
    with pytest.warns(cg.CeedWarning, match="assumed, not published data: emission curves"):
        front = cg.front("india62", points=3)
    assert front.table["verified"].tolist() == [True] * 3
    assert "branch" in set(front.points[0].binding["kind"])
    own = cg.load_case("india62").units[["name"]].assign(emission_rate=0.5)
    assert "emission" not in cg.load_case("india62", units=own).notes[0]


def test_objectives_that_agree_give_one_point():
    front = cg.front(units(nox_c0=0, nox_c1=[2.0, 2.4, 3.0], nox_c2=[0.01, 0.012, 0.008]), demand=200, points=5)
    assert len(front) == 1
    assert "found 1 distinct" in front.notes[-1]


def test_a_front_needs_emission_data():
    with pytest.raises(cg.InputError, match="no emission data"):
        cg.front(ring())
