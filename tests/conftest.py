import gc
import os

import pytest

# The tests run side by side, one a core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# pandas makes many short-lived objects. At the default threshold, collecting them takes 7 % of the time.
gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def ieee30():
    import ceed_grid as cg

    return cg.load_case("ieee30")


@pytest.fixture(scope="session")
def least_cost(ieee30):
    import ceed_grid as cg

    return cg.solve(ieee30)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
