import fcntl
import gc
import os
import sys
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import pytest

# The tests run side by side, one a core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# pandas makes many short-lived objects. At the default threshold, collecting them takes 7 % of the time.
gc.set_threshold(50_000)

PROMISES = Path(__file__).parent / "promises"
PROMISES_IN_A_QUICK_RUN = 10  # one in this many


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests that are marked slow")


@pytest.hookimpl(tryfirst=True)  # so that -m sees the marks
def pytest_collection_modifyitems(config, items):
    """Mark as slow what a sample skips. The files of tests/promises are never edited, so each is sampled as a whole."""
    seen = Counter()
    for item in items:
        if mark := item.get_closest_marker("sampled"):
            group, every = (item.path, item.originalname), mark.kwargs["every"]
        elif item.path.is_relative_to(PROMISES):
            group, every = item.path, PROMISES_IN_A_QUICK_RUN
        else:
            continue
        if seen[group] % every:
            item.add_marker(pytest.mark.slow)
        seen[group] += 1
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture(scope="session", autouse=True)
def empty_nets_are_copied():
    """pandapower takes ten times longer to build an empty net than to copy one, and builds some for each file read."""
    import pandapower as pp
    from samples import built_once

    build = built_once(pp.create_empty_network)

    def create_empty_network(name="", f_hz=50.0, sn_mva=1, add_stdtypes=True):
        net = build(add_stdtypes=add_stdtypes)
        net.update(name=name, f_hz=f_hz, sn_mva=sn_mva)
        return net

    with ExitStack() as stack:
        for module in ("pandapower", "pandapower.convert_format", "pandapower.file_io", "pandapower.io_utils"):
            stack.enter_context(mock.patch.object(sys.modules[module], "create_empty_network", create_empty_network))
        yield


@pytest.fixture(scope="session", autouse=True)
def kernel_is_compiled_once(tmp_path_factory, empty_nets_are_copied):
    """The first worker fills numba's cache while the others wait. Each would otherwise compile for most of a minute."""
    if "PYTEST_XDIST_WORKER" not in os.environ:
        return
    import ceed_grid as cg

    with open(tmp_path_factory.getbasetemp().parent / "kernel.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        cg.solve("ieee30", outages="1-2,unit:G2")  # this takes each pass of the kernel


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
