"""Curves, losses, objectives and Pareto sets, against their formulas."""

import numpy as np
import pytest
from samples import units

import ceed_grid as cg
from ceed_grid.model import pareto
from ceed_grid.model.losses import LossFormula
from ceed_grid.model.objective import penalty_factors
from ceed_grid.runtime.files import write_atomic


def fleet(**columns):
    return cg.load_case(units(**columns)).fleet


def test_valve_ripple_and_exponential_term():
    curves = fleet(valve_amplitude=30, valve_frequency=0.1, nox_exp_scale=0.2, nox_exp_rate=0.03).curves
    p_mw = np.array([50.0, 20.0, 15.0])
    assert curves["cost"](p_mw)[0] == pytest.approx(50 + 100 + 25 + 30 * abs(np.sin(4)))
    assert curves["nox"](p_mw)[0] == pytest.approx(5 + 25 + 10 + 0.2 * np.exp(1.5))
    shifted = fleet(valve_amplitude=30, valve_frequency=0.1, valve_origin_mw=0).curves
    assert shifted["cost"](p_mw)[0] == pytest.approx(175 + 30 * abs(np.sin(5)))


def test_piecewise_curves_interpolate():
    p_mw = np.linspace([10, 20, 15], [120, 100, 80], 23)
    found = fleet(so2_points="0:5;30:20;60:26;120:90").curves["so2"](p_mw)
    assert found == pytest.approx(np.interp(p_mw, [0, 30, 60, 120], [5, 20, 26, 90]))


def test_emissions_from_heat_rates_and_flat_rates():
    curves = fleet(heat_rate_points="20:12;100:9", co2_factor=0.05, so2_rate=0.3).curves
    assert curves["co2"](np.array([20.0, 100.0, 60.0])) == pytest.approx([12, 45, 28.5])
    assert curves["so2"](np.array([20.0, 100.0, 60.0])) == pytest.approx([6, 30, 18])


def test_the_nearest_allowed_output_is_the_nearest():
    zoned = fleet(zones=["20-30;25-45;45-60", None, "30-31"])
    assert zoned.allowed(0, 10, 120) == [(10, 20), (45, 45), (60, 120)]
    p_mw = np.random.default_rng(0).uniform(0, 130, (200, 3))
    moved = zoned.nearest_allowed(p_mw, zoned.p_min_mw, zoned.p_max_mw)
    for unit in range(3):
        options = [
            np.clip(p_mw[:, unit], *ends) for ends in zoned.allowed(unit, zoned.p_min_mw[unit], zoned.p_max_mw[unit])
        ]
        assert np.abs(moved - p_mw)[:, unit] == pytest.approx(np.abs(options - p_mw[:, unit]).min(axis=0))


@pytest.mark.parametrize("seed", range(5))
def test_the_slack_closes_the_balance(seed):
    generator = np.random.default_rng(seed)
    b, b0 = generator.uniform(0, 0.02, (4, 4)), generator.uniform(-0.01, 0.01, 4)
    p_mw = LossFormula.from_per_unit(b, b0, 0.003, 100).balance(generator.uniform(20, 80, (9, 4)), seed % 4, 250)
    p = p_mw / 100
    assert p_mw.sum(axis=1) - 250 == pytest.approx(100 * (np.einsum("ki,ij,kj->k", p, b, p) + p @ b0 + 0.003))


@pytest.mark.parametrize(
    ("rule", "first"),
    [("max/max", 434 / 122.6), ("min/max", 71 / 122.6), ("max/min", 434 / 10.4), ("min/min", 71 / 10.4), (2.5, 2.5)],
)
def test_penalty_factors(rule, first):
    assert penalty_factors(fleet(), "nox", rule, 150)[0] == pytest.approx(first)


@pytest.mark.parametrize(("demand_mw", "factor"), [(100, 434 / 122.6), (150, 400 / 64), (250, 321.2 / 23.8)])
def test_the_system_factor_is_that_of_the_last_unit_needed(demand_mw, factor):
    assert penalty_factors(fleet(), "nox", "system", demand_mw) == pytest.approx([factor] * 3)


@pytest.mark.parametrize("objectives", [2, 3])
def test_nondominated_and_spread(objectives):
    values = np.random.default_rng(objectives).dirichlet([1] * (objectives + 1), 300)[:, :objectives] ** 0.2
    beaten = ((values[:, None] <= values).all(axis=2) & (values[:, None] < values).any(axis=2)).any(axis=0)
    assert sorted(pareto.nondominated(values)) == np.flatnonzero(~beaten).tolist()
    front = values[~beaten]
    thinned = front[pareto.spread(front, 4)]
    assert len(np.unique(thinned, axis=0)) == 4
    assert (thinned.min(axis=0) == front.min(axis=0)).all()


def test_fuzzy_compromise():
    assert pareto.fuzzy_compromise(np.array([[100, 9.0], [110, 5.0], [140, 3.0], [200, 1.0]])) == 1


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write_atomic(path := tmp_path / "kept.txt", "old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(cg.InputError, match="No space"):
        write_atomic(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metod": "ga"}, "did you mean method"),
        ({"method": "nsga"}, "did you mean nsga2"),
        ({"objective": "sox"}, "unknown objective 'sox'"),
        ({"caps": {"co2": 1}}, "unknown quantity 'co2'"),
        ({"weight": 0.5}, "only to --objective combined"),
        ({"objective": "combined", "weight": 2}, "between 0 and 1"),
        ({"prices": {"nox": -1}}, "at least 0"),
        ({"seed": 1.5}, "whole number"),
        ({"time_limit": float("nan")}, "finite"),
        ({"ignore": "zone"}, "did you mean zones"),
        ({"losses": "ac"}, "needs a network"),
        ({"losses": "fixed"}, "fixed_mw"),
        ({"outages": "n-1"}, "needs a network"),
        ({"demand": 301}, "above the total capacity of 300 MW"),
        ({"demand": 44}, "below the total minimum output of 45 MW"),
        ({"demand": None}, "needs a demand"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(cg.InputError, match=message):
        cg.solve(units(), **{"demand": 150} | options)
