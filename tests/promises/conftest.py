"""Two promises: programs written against a release keep working, and what a release stored opens whole.

`released/` holds one folder a release, written by that release. When a test here fails, change the product, not the
test or the stored file. A new release adds a folder and tests of its own.
"""

import shutil
from pathlib import Path

import pytest

pytest.register_assert_rewrite("promises.checks")


@pytest.fixture
def release(request, tmp_path, monkeypatch):
    """The name of a release, given as an indirect parameter. The working directory is a copy of what it stored."""
    enter(request.param, tmp_path, monkeypatch)
    return request.param


@pytest.fixture
def f4f2c9f(tmp_path, monkeypatch):
    enter("f4f2c9f", tmp_path, monkeypatch)


@pytest.fixture
def in_3716a3d(tmp_path, monkeypatch):
    enter("3716a3d", tmp_path, monkeypatch)


def enter(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "released" / release, tmp_path / release))
