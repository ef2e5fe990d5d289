"""The AC pass over a schedule gives the same wherever it runs, and `runpp` confirms it."""

import gc
from concurrent.futures import Executor, Future

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import ceed_grid as cg
from ceed_grid.grid.network import Network
from ceed_grid.prepare import workbench
from ceed_grid.studies.schedule import replays
from ceed_grid.studies.validate import given

DEMAND_MW = [110, 130, 200, 280, 260, 150]


def committed(ieee30, **options):
    units = pd.DataFrame({"name": ieee30.units["name"], "cost_c0": 40, "cost_start": 20, "min_up_h": 2})
    return cg.schedule(ieee30, DEMAND_MW, units=units, commit=True, **options)


@pytest.mark.slow
def test_each_period_of_a_windowed_run_holds_in_runpp(ieee30):
    run = committed(ieee30, window=2, lookahead=1)
    assert (run.verified, len(run.windows)) == (True, 3)
    assert len({tuple(period.units["on"]) for period in run.periods}) > 1
    for period, demand_mw in zip(run.periods, DEMAND_MW, strict=True):
        pp.runpp(net := period.to_pandapower())
        given_mw = sum(net[f"res_{name}"]["p_mw"].sum() for name in ("ext_grid", "gen", "sgen"))
        assert [net.res_load["p_mw"].sum(), given_mw] == pytest.approx(
            [demand_mw, period.units["p_mw"].sum()], abs=1e-3
        )
        assert net.res_bus["vm_pu"].tolist() == pytest.approx(period.buses["vm_pu"].tolist(), abs=1e-6)


@pytest.mark.slow
def test_two_dask_workers_give_the_same_ac_pass_as_one_process(ieee30):
    distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")
    studies = [{"window": 2, "lookahead": 1}, {"window": 2, "losses": "dc", "outages": "1-2,2-5"}, {"losses": "dc"}]
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        spread = [committed(ieee30, **study, scheduler=cluster.scheduler_address) for study in studies]
        assert cluster.scheduler.n_tasks == 3 + 2 + 1
    for study, run in zip(studies, spread, strict=True):
        assert run.to_json() == committed(ieee30, **study).to_json()


@pytest.mark.slow
def test_local_processes_give_the_same_as_one(ieee30, monkeypatch):
    monkeypatch.setattr(replays, "_PERIODS_A_PROCESS", 2)
    one, two = (committed(ieee30, window=2, losses="dc", jobs=jobs) for jobs in (1, 2))
    assert [period.to_json() for period in one.periods] == [period.to_json() for period in two.periods]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"outages": "1-2"}, {"losses": "dc"}])
def test_a_long_schedule_is_validated_a_day_at_a_time_with_the_same_findings(ieee30, monkeypatch, options):
    plan = committed(ieee30, losses="dc")
    at_once = cg.validate(ieee30, plan, profile=DEMAND_MW, **options)
    monkeypatch.setattr(given, "_MOST_COMPILED", 2)
    monkeypatch.setattr(replays, "_PERIODS", 4)
    streamed = cg.validate(ieee30, plan, profile=DEMAND_MW, **options)
    assert len(at_once.violations) and sorted(streamed.notes) == sorted(at_once.notes)
    assert streamed.to_dict() | {"notes": []} == at_once.to_dict() | {"notes": []}


def test_a_lost_worker_is_named_and_the_windows_stay(ieee30, tmp_path):
    class Losing(Executor):
        def submit(self, *_):
            future = Future()
            future.set_exception(ConnectionResetError("gone"))
            return future

    with pytest.raises(cg.CeedError, match=r"a worker was lost \(ConnectionResetError: gone\)"):
        committed(ieee30, window=2, losses="dc", executor=Losing(), out=tmp_path)
    assert list(tmp_path.glob("schedule_windows/window_*"))


@pytest.mark.slow
def test_a_long_result_keeps_no_compiled_network_of_its_periods(ieee30, monkeypatch):
    monkeypatch.setattr(workbench, "_KEPT_NETWORKS", 1)
    names, is_out = ieee30.units["name"][2:], (np.arange(16)[:, None] >> np.arange(4)) % 2
    profile = pd.DataFrame(50 * is_out, columns=[f"available_{name}" for name in names]).assign(demand_mw=150)

    def alive():
        gc.collect()
        return sum(isinstance(thing, Network) for thing in gc.get_objects())

    before, run = alive(), cg.schedule(ieee30, profile, losses="dc", window=2, lookahead=0)
    assert (len(run.periods), alive() - before) == (16, 3)  # the stand-in, and those of the last window
