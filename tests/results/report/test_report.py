"""What `--out` writes, and how results show themselves."""

import matplotlib
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from markupsafe import escape
from oracles import runpp
from samples import units, write

import ceed_grid as cg

NAMES = ["=1+2", "<script>document.title='run'</script>", r"$\x$ & [b]"]


@pytest.fixture(scope="module")
def secure_front(ieee30, tmp_path_factory):
    front = cg.front(ieee30, points=3, outages="1-2")
    front.save(folder := tmp_path_factory.mktemp("front"))
    return front, folder


@pytest.fixture(scope="module")
def odd_names(tmp_path_factory):
    result = cg.solve(units(name=NAMES), demand=200)
    result.save(folder := tmp_path_factory.mktemp("names"))
    return result, folder


def test_the_files_hold_the_results_figures(secure_front):
    front, folder = secure_front
    costs = pytest.approx([point.cost for point in front])
    assert pd.read_csv(folder / "front.csv")["cost"].tolist() == costs
    assert pd.read_excel(folder / "front.xlsx", "front")["cost"].tolist() == costs
    assert cg.load_result(folder / "front.json").table["cost"].tolist() == costs
    net = runpp(pp.from_json(str(folder / "front_net.json")))
    assert net.res_ext_grid.at[0, "p_mw"] == pytest.approx(front.compromise.units.at[0, "p_mw"])
    assert (folder / "front.png").read_bytes().startswith(b"\x89PNG")


def test_names_stay_text(odd_names):
    result, folder = odd_names
    assert pd.read_csv(folder / "result.csv").at[0, "name"] == "'=1+2"
    cell = openpyxl.load_workbook(folder / "result.xlsx")["units"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+2", "s")
    for html in ((folder / "report.html").read_text(encoding="utf-8"), result._repr_html_()):
        assert NAMES[1] not in html
        assert escape(NAMES[1]) in html
    assert cg.validate(units(name=NAMES), folder / "result.csv", demand=200).cost == pytest.approx(result.cost)


def test_a_new_run_leaves_no_stale_file_and_spares_its_input(tmp_path):
    cg.validate(units(), [80, 70, 49], demand=200).save(tmp_path)
    assert (tmp_path / "result_violations.csv").exists()
    cg.solve(units(), demand=200).save(tmp_path)
    assert not (tmp_path / "result_violations.csv").exists()
    dispatch = write(tmp_path, "result.csv", text := "name,p_mw\nA,80\nB,70\nC,50\n")
    with pytest.raises(cg.InputError, match="would overwrite this input"):
        cg.validate(units(), dispatch, demand=200).save(tmp_path)
    assert dispatch.read_text() == text


def test_plots_show_the_results_own_values(secure_front):
    matplotlib.use("agg")
    front, schedule = secure_front[0], cg.schedule(units(), [120, 200])
    assert front.plot().axes[0].collections[0].get_offsets()[:, 0].tolist() == front.table["cost"].tolist()
    point = front.compromise
    assert point.plot().axes[0].collections[0].get_offsets()[:, 1].tolist() == point.units["p_mw"].tolist()
    assert schedule.plot().axes[0].patches[2].get_data().values == pytest.approx([120, 200])


def test_a_sweep_spares_a_report_that_is_not_its_own(tmp_path):
    write(tmp_path, "report.html", "mine")
    for _ in range(2):
        cg.sweep(units(), vary={"demand": [150, 200]}, out=tmp_path, jobs=1)
    assert (tmp_path / "report.html").read_text() == "mine"
    assert "2 of 2 scenarios" in (tmp_path / "sweep_report.html").read_text(encoding="utf-8")
