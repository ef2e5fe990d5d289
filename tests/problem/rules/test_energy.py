"""`min_energy_mwh` and `max_energy_mwh`, against closed forms and plain sums."""

import numpy as np
import pandas as pd
import pytest
from samples import ring
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app

PROFILE = pd.DataFrame({"duration_h": [1, 2, 0.5], "demand_mw": [80, 110, 95]})  # 347.5 MWh


def pair(**columns):
    own = {"p_min_mw": [10, 10], "p_max_mw": [120, 120], "cost_c0": 0, "cost_c1": [10, 30], "cost_c2": 0}
    return pd.DataFrame({"name": ["coal", "gas"]} | own | columns)


def energy_mwh(day):
    return sum(period.units["p_mw"].to_numpy() * period.hours for period in day.periods)


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize("commit", [False, True])
@pytest.mark.parametrize("losses", ["none", "dc", "ac"])
@pytest.mark.parametrize(("column", "limits"), [("max_energy_mwh", [200, None]), ("min_energy_mwh", [None, 147.5])])
def test_a_limit_binds_on_every_physics(losses, commit, column, limits):
    options = {"units": pair(**{column: limits}), "losses": losses, "commit": commit}
    day = cg.schedule(ring(), PROFILE, **options)
    unit = int(limits[0] is None)
    assert energy_mwh(day)[unit] == pytest.approx(limits[unit], abs=1e-3)
    assert day.cost == pytest.approx(10 * 200 + 30 * 147.5, rel=0.02 if losses == "ac" else 1e-6)
    assert day.status == ("feasible" if losses == "ac" else "optimal")
    assert day.binding.query("kind == 'energy'")["element"].tolist() == [["coal", "gas"][unit]]
    # Coal is the slack, so the true losses take it past a maximum that the lossless model just meets.
    assert day.verified == (losses == "ac" or column == "min_energy_mwh")
    again = cg.validate(ring(), day, profile=PROFILE, **options)
    assert (again.verified, again.cost) == (day.verified, pytest.approx(day.cost))


def test_hydro_goes_to_the_dearest_hours_and_sets_one_price():
    table = pair(p_min_mw=0, cost_c1=[0, 10], cost_c2=[0, 0.1], max_energy_mwh=[60, None])
    day = cg.schedule(table, [50, 100, 120])
    assert [period.units["p_mw"][0] for period in day.periods] == pytest.approx([0, 20, 40], abs=1e-4)
    assert [period.marginal_price for period in day.periods] == pytest.approx([20, 26, 26])


def test_a_unit_stops_to_save_its_energy():
    table = pair(p_min_mw=[50, 10], max_energy_mwh=[100, None])
    with pytest.raises(cg.InputError, match=r"coal: max_energy_mwh is 100 MWh.*at least 175 MWh.*--commit"):
        cg.schedule(table, PROFILE)
    day = cg.schedule(table, PROFILE, commit=True)
    assert (day.status, day.cost) == ("optimal", pytest.approx(10 * 100 + 30 * 247.5))


def test_a_limit_beyond_the_units_range_exits_2_with_both_figures(here):
    pair(min_energy_mwh=[None, 500]).to_csv("units.csv", index=False)
    PROFILE.assign(available_gas=[120, 100, 120]).to_csv("day.csv", index=False)
    done = CliRunner().invoke(app, ["schedule", "units.csv", "--profile", "day.csv"])
    assert done.exit_code == 2
    assert "gas: min_energy_mwh is 500 MWh, but it can give at most 380 MWh" in " ".join(done.output.split())
    with pytest.raises(cg.InputError, match="coal: min_energy_mwh 90 is above max_energy_mwh 80"):
        cg.schedule(pair(min_energy_mwh=[90, None], max_energy_mwh=[80, None]), PROFILE)


def test_limits_that_leave_the_demand_unmet_are_proved_and_named():
    table = pair(max_energy_mwh=[150, 150])
    day = cg.schedule(table, PROFILE)
    assert day.status == "infeasible" and "energy limits" in day.reason
    with pytest.raises(cg.InputError, match="whole schedule because of the energy limits"):
        cg.schedule(table, PROFILE, commit=True)


def test_anyones_schedule_is_checked():
    given = pd.DataFrame({"period": [1, 2, 3], "coal": [70, 100, 85], "gas": 10})
    broken = cg.validate(pair(max_energy_mwh=[300, None]), given, profile=PROFILE).violations
    assert broken[["kind", "element", "value", "limit", "period"]].to_numpy().tolist() == [
        ["energy", "coal", 312.5, 300, None]
    ]


def test_one_period_lists_a_limit_that_could_bind_as_unchecked():
    tight, ample = (cg.solve(pair(max_energy_mwh=[mwh, None]), demand=90) for mwh in (50, 500))
    assert (tight.status, tight.unchecked) == ("feasible", ["the energy limits of coal, which need a schedule"])
    assert (ample.status, ample.unchecked) == ("optimal", [])


def test_its_measure_is_converted():
    in_gwh = cg.load_case(pair(**{"Max energy (GWh)": [0.2, None]}))
    in_per_unit = cg.load_case(pair(p_min_mw=0.1, p_max_mw=1.2, max_energy=[2, None]), per_unit=100)
    assert np.array([case.units["max_energy_mwh"][0] for case in (in_gwh, in_per_unit)]) == pytest.approx(200)
