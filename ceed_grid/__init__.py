"""Combined economic and emission dispatch on real networks.

Names load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ceed_grid.model.errors import CeedError, CeedWarning, InputError

if TYPE_CHECKING:
    from ceed_grid.model.case import Case
    from ceed_grid.model.results import Front, Result, Schedule
    from ceed_grid.readers.load import load_case
    from ceed_grid.readers.results import load_result
    from ceed_grid.studies.coefficients import losses
    from ceed_grid.studies.dispatch import schedule, solve
    from ceed_grid.studies.evaluator import Evaluator
    from ceed_grid.studies.pareto_front import front
    from ceed_grid.studies.scenario_sweep import sweep
    from ceed_grid.studies.validation import validate

__version__ = "0.1.0"
__all__ = [
    "Case",
    "CeedError",
    "CeedWarning",
    "Evaluator",
    "Front",
    "InputError",
    "Result",
    "Schedule",
    "front",
    "load_case",
    "load_result",
    "losses",
    "schedule",
    "solve",
    "sweep",
    "validate",
]
_HOMES = {
    "Case": "model.case",
    "Evaluator": "studies.evaluator",
    "Front": "model.results",
    "Result": "model.results",
    "Schedule": "model.results",
    "front": "studies.pareto_front",
    "load_case": "readers.load",
    "load_result": "readers.results",
    "losses": "studies.coefficients",
    "schedule": "studies.dispatch",
    "solve": "studies.dispatch",
    "sweep": "studies.scenario_sweep",
    "validate": "studies.validation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ceed_grid' has no attribute {name!r}")
    return getattr(import_module(f"ceed_grid.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)


def _connect_views() -> None:
    """Let results plot and save themselves, without the model layer importing the report layer."""
    from ceed_grid.model import views

    views.plot = lambda outcome: import_module("ceed_grid.report.plots").main_figure(outcome)
    views.html = lambda outcome: import_module("ceed_grid.report.page").fragment(outcome)
    views.save = lambda outcome, folder: import_module("ceed_grid.report.folder").save(outcome, folder)


_connect_views()
