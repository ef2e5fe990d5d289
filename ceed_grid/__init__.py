"""Combined economic and emission dispatch on real networks.

Names load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ceed_grid.model.errors import CeedError, CeedWarning, InputError
from ceed_grid.model.options import Options

if TYPE_CHECKING:
    from ceed_grid.model.case import Case
    from ceed_grid.readers.load import load_case
    from ceed_grid.results.outcomes import Comparison, Front, Result, Schedule, Trials, load_result
    from ceed_grid.studies.compare.compare import compare
    from ceed_grid.studies.evaluator import Evaluator
    from ceed_grid.studies.front import front
    from ceed_grid.studies.losses import losses
    from ceed_grid.studies.schedule.schedule import schedule
    from ceed_grid.studies.solve import solve
    from ceed_grid.studies.sweep.sweep import sweep
    from ceed_grid.studies.trials.trials import trials
    from ceed_grid.studies.validate.validate import validate

__version__ = "0.2.0"
__all__ = [
    "Case",
    "CeedError",
    "CeedWarning",
    "Comparison",
    "Evaluator",
    "Front",
    "InputError",
    "Options",
    "Result",
    "Schedule",
    "Trials",
    "compare",
    "front",
    "load_case",
    "load_result",
    "losses",
    "schedule",
    "solve",
    "sweep",
    "trials",
    "validate",
]
_HOMES = {
    "Case": "model.case",
    "Comparison": "results.outcomes",
    "Evaluator": "studies.evaluator",
    "Front": "results.outcomes",
    "Result": "results.outcomes",
    "Schedule": "results.outcomes",
    "Trials": "results.outcomes",
    "compare": "studies.compare.compare",
    "front": "studies.front",
    "load_case": "readers.load",
    "load_result": "results.outcomes",
    "losses": "studies.losses",
    "schedule": "studies.schedule.schedule",
    "solve": "studies.solve",
    "sweep": "studies.sweep.sweep",
    "trials": "studies.trials.trials",
    "validate": "studies.validate.validate",
}


def _load(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ceed_grid' has no attribute {name!r}")
    return getattr(import_module(f"ceed_grid.{_HOMES[name]}"), name)


if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these
    __getattr__ = _load


def __dir__() -> list[str]:
    return list(__all__)
