"""One module a rule. Each states its rule to a solver, and checks it from the numbers."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from ceed_grid.problem.rule import Inputs, Rule


@cache
def every_kind() -> tuple[type[Rule], ...]:
    """Found in this folder, so that no list can leave one out."""
    modules = [import_module(f"{__name__}.{module.name}").__name__ for module in iter_modules(__path__)]
    return tuple(kind for module in modules for kind in Rule.__subclasses__() if kind.__module__ == module)


def rules_of(inputs: Inputs) -> tuple[Rule, ...]:
    return tuple(rule for kind in every_kind() if (rule := kind.of(inputs)) is not None)
