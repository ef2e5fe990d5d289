"""Two promises: programs written against a release keep working, and what a release stored opens whole.

`released/` holds one folder a release, written by that release. When a test here fails, change the product, not the
test or the stored file. A new release adds a folder and tests of its own.
"""

import shutil
from pathlib import Path

import pytest


@pytest.fixture
def f4f2c9f(tmp_path, monkeypatch):
    """A copy of what the release stored, as the working directory."""
    folder = shutil.copytree(Path(__file__).parent / "released" / "f4f2c9f", tmp_path / "f4f2c9f")
    monkeypatch.chdir(folder)
    return folder
