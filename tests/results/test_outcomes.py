"""However an outcome is copied, it and everything in it can still draw and save itself."""

import dataclasses
import pickle

import pytest
from samples import units

import ceed_grid as cg


@pytest.fixture(scope="module")
def front_of_schedules():
    return cg.front(units(), profile=[120, 200], points=2)


def through_a_file(front, folder):
    front.to_json(folder / "front.json")
    return cg.load_result(folder / "front.json")


COPIES = {
    "file": through_a_file,
    "dict": lambda front, _: cg.Front.from_dict(front.to_dict()),
    "pickle": lambda front, _: pickle.loads(pickle.dumps(front)),
    "replace": lambda front, _: dataclasses.replace(front),
}


@pytest.mark.parametrize("way", COPIES)
def test_a_copy_has_the_public_classes_at_every_depth(front_of_schedules, way, tmp_path):
    front = COPIES[way](front_of_schedules, tmp_path)
    assert type(front) is cg.Front
    assert [type(point) for point in front] == [cg.Schedule] * 2
    assert [type(period) for period in front.compromise.periods] == [cg.Result] * 2
    assert front.to_json() == front_of_schedules.to_json()
    assert "200 MW" in front.compromise.periods[1]._repr_html_()
