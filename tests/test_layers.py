"""Imports point down the layers, and each heavy library belongs to its packages."""

import ast
import subprocess
import sys

import networkx as nx
import pytest
from samples import ROOT

SOURCE = ROOT / "ceed_grid"
# Each package, lowest first. One may import those before it, its own modules, and what MAY_ALSO gives it.
# A module that lies below the rest of its package has an entry of its own.
PACKAGES = [
    "model",
    "runtime",
    "grid.controls",
    "grid",
    "grid.flow",
    "readers.tables",
    "readers.time",
    "readers.units",
    "readers.networks.matpower",
    "readers.networks.psse",
    "readers.networks",
    "readers.changes",
    "readers.psse",
    "readers",
    "problem.horizon",
    "problem.state",
    "problem.marks",
    "problem.program",
    "problem.charge",
    "problem.reserve_seam",
    "problem.rule",
    "problem.rules",
    "problem.physics",
    "problem",
    "prepare",
    "writers",
    "results.records",
    "results.totals",
    "results.report",
    "results",
    "verify.carbon",
    "verify",
    "solvers.search",
    "solvers.nlp",
    "solvers.milp",
    "solvers.conic",
    "solvers.published",
    "solvers.adapted",
    "solvers.security",
    "solvers.commitment",
    "solvers",
    "studies",
    "studies.schedule",
    "studies.sweep",
    "studies.trials",
    "studies.validate",
    "studies.compare",
    "cli",
]
MAY_ALSO = {
    "grid": "grid.flow.batch",  # a network starts its engine
    "grid.controls": "grid.tables",
    "readers.": "readers.source",
    "solvers.": "solvers.run",
}
MUST_NOT = {
    "solvers": ("readers", "prepare", "results", "verify"),  # a method sees only its problem
    "solvers.adapted": ("solvers.nlp", "solvers.milp"),
    "solvers.published": (
        "solvers.nlp",
        "solvers.milp",
        "solvers.search.breeding",
    ),  # no other solver inside a paper's method
}
OWNERS = {
    "typer": ["cli"],
    "rich": ["cli"],
    "matplotlib": ["results.report"],
    "plotly": ["results.report"],
    "jinja2": ["results.report"],
    "distributed": ["studies"],
    "moocore": ["studies.trials"],
    "numba": ["grid.flow"],
    "deap": ["solvers.search", "solvers.published"],
    "casadi": ["solvers.nlp"],
    "highspy": ["solvers.milp"],
    "clarabel": ["solvers.conic"],
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in SOURCE.rglob("*.py")
}


def imports(path):
    """Also those inside functions and under TYPE_CHECKING."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path.name}: a relative import would escape these tests"
            for alias in node.names:
                yield f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name


def package_of(name):
    return max((package for package in PACKAGES if f"{name}.".startswith(f"{package}.")), key=len, default="cli")


def module_of(name):
    return name if name in MODULES else name.rpartition(".")[0]


def test_every_package_is_listed_and_states_its_job():
    found = {path.parent for path in SOURCE.glob("*/**/*.py")}
    assert found == {MODULES[f"ceed_grid.{package}"].parent for package in PACKAGES}
    for folder in found:
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text(encoding="utf-8")))


@pytest.mark.parametrize("package", PACKAGES)
def test_imports(package):
    allowed = tuple(name for owner, name in MAY_ALSO.items() if package.startswith(owner))
    barred = tuple(name for owner, names in MUST_NOT.items() if package.startswith(owner) for name in names)
    paths = [path for name, path in MODULES.items() if package_of(name.removeprefix("ceed_grid.")) == package]
    assert paths
    for path in paths:
        for imported in imports(path):
            library, _, inner = imported.partition(".")
            assert package in OWNERS.get(library, [package]), (path.name, imported)
            if library == "ceed_grid":
                is_below = PACKAGES.index(package_of(inner)) <= PACKAGES.index(package)
                assert (is_below or inner.startswith(allowed)) and not inner.startswith(barred), (path.name, imported)


def test_no_modules_import_each_other_in_a_circle():
    graph = nx.DiGraph((name, module_of(imported)) for name, path in MODULES.items() for imported in imports(path))
    assert next(nx.simple_cycles(graph), None) is None


def test_the_command_line_starts_without_a_heavy_library():
    code = "import sys, ceed_grid.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "pandas", "pandapower", "numba", "casadi", "highspy", "deap"} & set(loaded.split())
