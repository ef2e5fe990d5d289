"""Windows with each other feature: stored and read back, on other processes, and against the horizon solved whole."""

import pickle
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from combinations import studies
from combinations.systems import Interface, Line, Link, Outage, Store, System, Unit
from pandapower.networks import case14

import ceed_grid as cg
from ceed_grid.model.losses import LossFormula
from ceed_grid.studies.schedule import rolling

pytestmark = pytest.mark.filterwarnings("ignore::ceed_grid.CeedWarning")

WINDOWS = {"window": 1, "lookahead": 1}


class Pickling(Executor):
    """Hands over copies, as another process would get them."""

    def submit(self, function, /, *arguments):
        function, arguments = pickle.loads(pickle.dumps((function, arguments)))
        (future := Future()).set_result(pickle.loads(pickle.dumps(function(*arguments))))
        return future


def ring(physics, **features):
    units = [
        Unit("A", 10, 120, 50, 15, 0.02, nox_c1=2.0, ramp_up_mw=60, ramp_down_mw=60),
        Unit("B", 10, 100, 80, 25, 0.03, nox_c1=1.0, bus=1, group="g"),
        Unit("C", 5, 100, 90, 35, 0.01, nox_c1=0.5, bus=2),
    ]
    lines = [Line((0, 1), 1.0, 8.0, 90.0), Line((1, 2), 1.0, 8.0, 90.0), Line((0, 2), 1.0, 8.0, 70.0)]
    system = System(physics, units, [1.0, 0.5, 2.0, 1.0], [90.0, 120.0, 140.0, 100.0], lines, [0.0, 0.3, 0.7])
    vars(system).update(features)
    return studies.case_and_options(system)


def given(inputs, **more):
    return inputs[0], inputs[1] | more


def table(**columns):
    units = {"name": ["A", "B", "C"], "p_min_mw": 20.0, "p_max_mw": 150.0, "cost_c0": 50.0, "cost_c1": [10, 12, 15]}
    return pd.DataFrame(units | {"cost_c2": 0.01, "nox_c0": 0.0, "nox_c1": [2.0, 1.0, 0.5]} | columns)


def with_losses(losses):
    case = replace(
        cg.load_case(table(), demand=200), formula=LossFormula(1e-4 * np.eye(3), np.zeros(3), 0.0), fixed_loss_mw=5.0
    )
    return case, LOADS | {"losses": losses, "commit": True, "caps": {"nox": 1200}}


def with_taps():
    net = case14()
    net.trafo[["tap_min", "tap_max"]] = -3, 3
    return net, {"profile": [230, 250, 260, 240], "controls": "taps"}


LOADS = {"profile": [200, 260, 300, 220]}
CYCLIC = Store(2, 20, 40, "cyclic", None, 0.9, gives_reserve=True)
OUTAGES = {"outages": [Outage("L0", line=0), Outage("U1", unit=1)], "corrective_mw": 20.0}
INPUTS = {
    "fixed losses": lambda: with_losses("fixed"),
    "derived losses": lambda: given(ring("none", nox_cap=700.0), losses="b"),
    "given losses": lambda: with_losses("b"),
    "valve points": lambda: (
        table(cost_valve_d=30.0, cost_valve_e=0.06, zones="60-70"),
        LOADS | {"caps": {"nox": 1200}},
    ),
    "cost cap": lambda: (table(), LOADS | {"objective": "nox", "caps": {"cost": 14000}}),
    "marginal emissions": lambda: given(ring("dc", nox_cap=700.0), marginal_emissions=True),
    "marginal emissions in AC": lambda: given(ring("ac", commit=True), marginal_emissions=True),
    "corrective action": lambda: ring("dc", commit=True, **OUTAGES),
    "corrective action in AC": lambda: ring("ac", **OUTAGES),
    "storage and reserve": lambda: ring(
        "dc", commit=True, store=CYCLIC, reserve_mw=[30.0] * 4, scoped_caps={"group:g": 60.0}
    ),
    "DC line": lambda: ring("ac", link=Link((0, 2), 10, 20, 2.0, 0.0), nox_cap=700.0),
    "soft limits": lambda: ring(
        "dc", voll=500.0, soft={"interface": 5.0}, interfaces=[Interface("I", [(2, 0)], max_mw=20.0)]
    ),
    "taps": with_taps,
}


def assert_same(one, other):
    for name in ("status", "verified", "reason", "cost", "emissions", "notes", "unchecked", "security"):
        np.testing.assert_equal(getattr(one, name), getattr(other, name), name)
    pd.testing.assert_frame_equal(one.windows, other.windows)
    for first, second in zip(one.periods, other.periods, strict=True):
        for name in ("units", "buses", "branches", "controls", "binding", "violations"):
            pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name))


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize("name", INPUTS)
def test_a_run_that_resumes_elsewhere_equals_an_unbroken_one_and_is_near_the_whole(name, tmp_path):
    case, options = INPUTS[name]()
    whole, unbroken = cg.schedule(case, **options), cg.schedule(case, **options, **WINDOWS, out=tmp_path)
    assert whole.status in ("optimal", "feasible", "relaxed")
    assert len(unbroken.windows) > 1
    assert unbroken.status == whole.status.replace("optimal", "feasible")
    assert unbroken.objective == pytest.approx(whole.objective, rel=0.03)
    for ours, theirs in zip(unbroken.periods, whole.periods, strict=True):
        assert list(ours.buses) == list(theirs.buses)

    max((tmp_path / "schedule_windows").glob("window_*")).unlink()
    resumed = cg.schedule(case, **options, **WINDOWS, out=tmp_path, executor=Pickling())
    assert_same(resumed, unbroken)
    if len((period := resumed.periods[-1]).buses):
        net = period.to_pandapower()
        pp.runpp(net, enforce_q_lims=True)
        assert net.res_bus.vm_pu.to_numpy() == pytest.approx(period.buses["vm_pu"].to_numpy(), abs=1e-5)


@pytest.mark.slow
def test_other_processes_give_the_same_replay_of_corrective_action():
    case, options = INPUTS["corrective action"]()
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        elsewhere = cg.schedule(case, **options, **WINDOWS, executor=pool)
    assert_same(elsewhere, cg.schedule(case, **options, **WINDOWS))


def test_a_sweep_in_windows_gives_each_schedules_cost():
    rows = cg.sweep(table(), vary={"cap_nox": [1100, 1300]}, jobs=1, **LOADS, **WINDOWS)
    costs = [cg.schedule(table(), caps={"nox": most}, **LOADS, **WINDOWS).cost for most in (1100, 1300)]
    assert rows["cost"].tolist() == pytest.approx(costs)


def slow_and_clean():
    """The coarse model knows no ramps, so it expects less to be shed than is."""
    ramps = {"ramp_up_mw": [np.nan, 5.0], "p_prev_mw": [np.nan, 0.0]}
    units = {"name": ["Dirty", "Clean"], "p_min_mw": 0.0, "p_max_mw": 100.0, "cost_c1": [10, 20], "nox_c1": [1.0, 0.0]}
    return pd.DataFrame(units | ramps | {"cost_c0": 0.0, "cost_c2": 0.0, "nox_c0": 0.0})


@pytest.mark.parametrize(("demand_mw", "most"), [(100, 300), (100, 450), (150, 200)])
def test_a_cap_that_sheds_load_is_kept_and_sheds_no_more_than_it_must(demand_mw, most):
    options = {"profile": [demand_mw] * 6, "caps": {"nox": most}, "voll": 1000}
    whole, result = cg.schedule(slow_and_clean(), **options), cg.schedule(slow_and_clean(), **options, **WINDOWS)
    assert result.status == "relaxed"
    assert result.emissions["nox"] == pytest.approx(most)
    assert result.unserved_mwh == pytest.approx(whole.unserved_mwh, rel=0.01)


def test_the_last_window_keeps_a_cap_although_that_sheds_more_than_was_foreseen():
    options = {"profile": [50, 50, 50, 100], "caps": {"nox": 160}, "voll": 1000}
    result = cg.schedule(slow_and_clean(), **options, window=3, lookahead=0)
    assert result.status == "relaxed"
    assert result.emissions["nox"] == pytest.approx(160)


def test_a_cap_that_the_windows_miss_is_mended_or_named_with_a_remedy(monkeypatch, tmp_path):
    """Only the whole horizon knows that the clean unit must run early, to give its most later."""
    units, options = slow_and_clean().assign(nox_c1=[1.0, 0.5]), {"profile": [10, 10, 10, 100], "caps": {"nox": 112}}
    monkeypatch.setattr(cg.Schedule, "save", lambda *_: None)
    mended, stored = (cg.schedule(units, **options, window=3, lookahead=0, out=tmp_path) for _ in range(2))
    assert (mended.ok, mended.cost) == (True, pytest.approx(cg.schedule(units, **options).cost))
    assert (len(mended.windows), stored.to_json()) == (2, mended.to_json())
    monkeypatch.setattr(rolling, "_MOST_AGAIN", 3)
    result = cg.schedule(units, **options, window=3, lookahead=0)
    assert result.status == "not_found"
    assert "cap nox" in result.reason
    assert "--lookahead may help" in result.reason


def test_a_ramp_that_cannot_cross_a_seam_names_that_period_and_its_output():
    profile = pd.DataFrame({"demand_mw": [100] * 4, "available_A": [150, 150, 30, 150]})
    units = table(ramp_down_mw=[10.0, np.nan, np.nan])
    with pytest.raises(cg.CeedError, match=r"from period 3: A has no allowed output: .* ramp from 60 MW") as caught:
        cg.schedule(units, profile, window=2, lookahead=0)
    assert len(caught.value.partial.periods) == 2
