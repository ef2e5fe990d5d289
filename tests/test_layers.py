"""Imports point down the layers, and each heavy library belongs to one of them."""

import ast

import pytest
from samples import ROOT

LAYERS = ["model", "grid", "readers", "solvers", "studies", "report", "cli"]
OWNERS = {"typer": "cli", "rich": "cli", "matplotlib": "report", "distributed": "studies", "numba": "grid"}
OWNERS |= dict.fromkeys(["deap", "casadi", "highspy"], "solvers")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                yield (f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name).split(".")


@pytest.mark.parametrize("layer", LAYERS)
def test_imports(layer):
    found = [(path.name, parts) for path in (ROOT / "ceed_grid" / layer).glob("*.py") for parts in imports(path)]
    assert found
    for name, (package, *inner) in found:
        assert OWNERS.get(package, layer) == layer, name
        if package == "ceed_grid":
            assert LAYERS.index(inner[0] if inner else "cli") <= LAYERS.index(layer), name
