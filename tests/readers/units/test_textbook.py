"""Hot and cold starts and an initial status, as textbooks tabulate them."""

import pandas as pd
import pytest
from samples import benchmark, units

import ceed_grid as cg

STARTS = {"Hot start cost ($)": 100, "Cold start cost ($)": 700, "Cold start hours (h)": 2, "min down (h)": 3}


@pytest.mark.parametrize(
    ("step_h", "off_h", "start_cost"), [(1, 5, 100), (1, 6, 700), (0.25, 5, 100), (0.25, 5.25, 700)]
)
def test_a_start_is_cold_after_the_down_time_and_the_cold_hours(step_h, off_h, start_cost):
    table = pd.DataFrame([{"Unit": "A", "Pmin": 10, "Pmax": 99, "cost_c1": 2, "Initial status (h)": -off_h} | STARTS])
    day = cg.schedule(table, pd.DataFrame({"demand_mw": [50, 50], "duration_h": step_h}), commit=True)
    assert (day.status, list(day.unchecked)) == ("optimal", [])
    assert day.cost == pytest.approx(2 * 100 * step_h + start_cost)


@pytest.mark.slow
def test_the_ten_unit_system_has_its_published_optimum():
    table = pd.read_csv(benchmark("commit-10/units.csv"))
    tiers = table.pop("cost_start").str.split("[:;]", expand=True).astype(float)
    table = table.rename(columns={"min_up_h": "MUT", "min_down_h": "MDT", "initial_h": "Ini. state"})
    table = table.assign(HSC=tiers[1], CSC=tiers[3], CSH=[5, 5, 4, 4, 4, 2, 2, 0, 0, 0])
    day = cg.schedule(table, benchmark("commit-10/load.csv"), commit=True, gap=1e-5)
    assert day.cost == pytest.approx(563937.69, rel=2e-5) and not day.unchecked


def test_their_measures_are_converted():
    table = units(
        **{"Hot start (k$)": 1, "Cold start (k$)": [2, 1, 2], "T cold (min)": 90, "Minimum down time (MDT)": 1}
    )
    assert cg.load_case(table).units["cost_start"].tolist() == ["0:1000;2.501:2000", 1000, "0:1000;2.501:2000"]


@pytest.mark.parametrize(
    ("columns", "unread"),
    [
        ({"Hot start cost": 1, "Cold start cost": 2}, ["Hot start cost", "Cold start cost"]),
        ({"HSC": 1, "CSC": 2, "CSH": 1}, ["HSC", "CSC", "CSH"]),
        ({"cost_start": 5} | STARTS, list(STARTS)[:3]),
        ({"Initial status": [1, 0, 1]}, ["Initial status"]),
        ({"Initial status": [1, -1, 1]}, ["Initial status"]),
        ({"Initial status": ["on", "off", "on"]}, ["Initial status"]),
        ({"Initial condition (MW)": [50, 40, 30]}, ["Initial condition (MW)"]),
        ({"MUT": 2, "min_up_h": 3}, ["MUT"]),
        ({"Hot start cost": None}, []),
    ],
)
def test_what_is_unclear_is_unchecked(columns, unread):
    case = cg.load_case(units(**columns))
    assert [item.split("'")[1] for item in case.unchecked] == unread
    assert case.units.equals(cg.load_case(units(**{k: x for k, x in columns.items() if k not in unread})).units)


def test_a_row_with_part_of_a_start_is_refused():
    with pytest.raises(cg.InputError, match="row 2: cold_start_cost is blank"):
        cg.load_case(units(**STARTS | {"Cold start cost ($)": [700, None, 700]}))
