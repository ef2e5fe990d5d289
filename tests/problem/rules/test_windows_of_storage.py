"""Storage and reserve in rolling windows: the joined schedule holds as one, and a full look-ahead loses nothing."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ceed_grid as cg
from ceed_grid.model.stores import Store
from ceed_grid.prepare.workbench import Workbench
from ceed_grid.problem.state import State
from ceed_grid.readers.profile import read_profile
from ceed_grid.solvers.commitment.pieces import Pieces
from ceed_grid.solvers.commitment.program import commitment_program
from ceed_grid.solvers.run import Run


def whole_problem(units, profile, storage=None, **options):
    case = cg.load_case(units, storage=storage)
    study = Workbench(case).study({"commit": True, **options}, read_profile(profile, case.fleet))
    return study.problem, Run(study.options)


def rolled(whole, run, kept, ahead):
    """The joined state, or None if a window fails. Each is one exact program."""
    before = None
    for start in range(0, whole.periods, kept):
        periods = slice(start, min(start + kept + ahead, whole.periods))
        part = whole.window(periods.start, periods.stop)
        part = replace(
            part, rules=tuple(x for rule in whole.rules if (x := rule.ahead(periods, whole.horizon, before)))
        )
        if before is not None:
            before_h = np.where(before.horizon.is_on[-1], np.inf, -np.inf)
            part = part.with_horizon(before_mw=before.p_mw[-1], before_h=before_h)
        program = commitment_program(part, Pieces(part))
        if (x := program.minimise(program.objective()[1], 0.0, run, 30.0, 1e-9).x) is None:
            return None
        p_mw, is_on = x[program.p][:kept], x[program.on][:kept] > 0.5
        if before is not None:
            p_mw, is_on = np.vstack([before.p_mw, p_mw]), np.vstack([before.horizon.is_on, is_on])
        before = State(whole.fleet, whole.horizon.window(slice(0, len(p_mw))).running(is_on), whole.base_mw, p_mw)
    return before


def broken(whole, state):
    return [check.kind for check in whole.checks(state) if (check.excess > check.tolerance).any()]


def drawn(seed):
    rng = np.random.default_rng(seed)
    units = pd.DataFrame({"name": list("ABC"), "p_min_mw": [0, 10, 0], "p_max_mw": [80, 60, 400]})
    units = units.assign(cost_c0=[0, 150, 0], cost_c1=[10, 25, 90], stop_mw=[None, 20, None])
    units = units.assign(fuel=["coal", "gas", "hydro"])
    profile = pd.DataFrame({"duration_h": rng.choice([0.5, 1, 2], 6), "demand_mw": rng.uniform(50, 130, 6).round()})
    stores = [
        {"name": name, "p_max_mw": rng.uniform(5, 25), "energy_mwh": 40, "min_mwh": rng.choice([0, 6])}
        | {"charge_efficiency": rng.choice([0.85, 1]), "discharge_efficiency": rng.choice([0.9, 1])}
        | {"loss_per_h": rng.choice([0, 0.03]), "gives_reserve": rng.random() < 0.7}
        | ({"initial_mwh": "cyclic"} if rng.random() < 0.6 else {"initial_mwh": 15, "final_mwh": rng.uniform(6, 30)})
        for name in "ST"[: rng.integers(1, 3)]
    ]
    return whole_problem(units, profile, stores, reserve=float(rng.choice([20, 45])))


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize("seed", range(24))
def test_windows_join_and_a_look_ahead_to_the_end_gives_the_optimum(seed):
    whole, run = drawn(seed)
    optimum = rolled(whole, run, 6, 0).total("cost")
    for kept, ahead in ((1, 6), (2, 6), (2, 1), (1, 0)):
        joined = rolled(whole, run, kept, ahead)
        assert broken(whole, joined) == []
        assert joined.total("cost") >= optimum - 1e-2
        assert ahead < 6 or joined.total("cost") == pytest.approx(optimum, rel=1e-5)


def test_a_window_ends_where_the_final_charge_is_still_in_reach():
    """Each window would empty the store, but 10 MW fill it by only 8 MWh an hour."""
    units = pd.DataFrame({"name": ["A"], "p_min_mw": 0, "p_max_mw": 100, "cost_c1": 10})
    stores = [{"name": "S", "p_max_mw": 10, "energy_mwh": 30, "initial_mwh": 30, "charge_efficiency": 0.8}]
    whole, run = whole_problem(units, [50] * 4, stores)
    assert rolled(whole, run, 1, 0).p_mw[:, 1] == pytest.approx([10, 6, -10, -10])


@pytest.mark.parametrize(("soft", "stays_on"), [({}, True), ({"reserve": 100}, True), ({"reserve": 1}, False)])
def test_a_stop_does_not_take_the_reserve_of_the_window_before(soft, stays_on):
    """B gives 10 MW and 20 of reserve, which it could not have given ahead of a stop."""
    units = pd.DataFrame({"name": ["A", "B"], "p_min_mw": [0, 10], "p_max_mw": [100, 60], "cost_c1": [10, 20]})
    profile = pd.DataFrame({"demand_mw": [110, 50], "reserve_mw": [20, 0]})
    whole, run = whole_problem(units.assign(stop_mw=[None, 10]), profile, soft=soft)
    assert rolled(whole, run, 1, 0).horizon.is_on[:, 1].tolist() == [True, stays_on]


def test_no_reserve_is_counted_on_ahead_of_an_outage_beyond_the_window():
    units = pd.DataFrame({"name": list("ABC"), "p_min_mw": [0, 10, 10], "p_max_mw": 100, "cost_c1": [10, 20, 30]})
    profile = pd.DataFrame({"demand_mw": [110, 50], "reserve_mw": [20, 0], "available_B": [100, 0]})
    whole, run = whole_problem(units.assign(stop_mw=[None, 10, None]), profile)
    assert broken(whole, rolled(whole, run, 1, 0)) == []


def test_a_years_charge_with_a_fast_leak_matches_a_plain_loop():
    rng = np.random.default_rng(1)
    p_mw, hours, charges = rng.uniform(-10, 10, 8784), rng.choice([0.5, 1.0], 8784), [7.0]
    for mw, h in zip(p_mw, hours, strict=True):
        charges.append(charges[-1] * 0.5**h - h * (mw / 0.8 if mw > 0 else mw * 0.9))
    assert Store(0, 0, 50, 7, 7, 0.9, 0.8, 0.5).course(p_mw, hours).from_opening(7.0) == pytest.approx(charges)
