"""One scenario of a sweep, from its task to its row."""

import pickle
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ceed_grid.model.case import ONE_HOUR, Case, Profile
from ceed_grid.model.changes import Change
from ceed_grid.model.errors import CapacityError, CeedError, CeedWarning, UnmetDemand
from ceed_grid.prepare.periods import fitted
from ceed_grid.prepare.study import Study
from ceed_grid.prepare.workbench import Workbench
from ceed_grid.readers.load import load_case
from ceed_grid.readers.scenario_columns import with_figures
from ceed_grid.results.records import Result, Schedule, summary_row
from ceed_grid.runtime.plain import plain
from ceed_grid.runtime.recent import Recent
from ceed_grid.runtime.silence import silenced
from ceed_grid.solvers.run import Run
from ceed_grid.studies.schedule.schedule import solve_schedule
from ceed_grid.studies.search import solve_study
from ceed_grid.studies.sweep import whole_results

_KEPT_CASES = 4
_kept = threading.local()


@dataclass(frozen=True)
class Task:
    options: dict[str, Any]
    scenario: str | None = None  # of the case's changes
    switches: tuple[Change, ...] = ()
    figures_mw: Mapping[tuple[str, str], float] = field(default_factory=dict)
    is_kept_whole: bool = False  # for the report


def changed(case: Case, scenario: str | None, switches: tuple[Change, ...] = ()) -> Case:
    if scenario is None and not switches:
        return case
    with silenced(CeedWarning):
        return load_case(case, changes=switches, scenario=scenario)


class _Bench:
    """What a worker keeps between the scenarios of one sweep."""

    def __init__(self, case: Case, profile: Profile | None) -> None:
        self.case, self._profile, self._benches = case, profile, Recent[Workbench](_KEPT_CASES)
        self.run: Run | None = None

    def study(self, task: Task) -> Study:
        periods = with_figures(self._profile or ONE_HOUR, task.figures_mw)

        def build() -> Workbench:
            return Workbench(fitted(changed(self.case, task.scenario, task.switches), periods)[0])

        with silenced(CeedWarning):  # the row has the notes
            bench = self._benches.get(
                (task.scenario, repr(task.switches), frozenset(periods.available_mw), periods.units), build
            )
        options, periods = task.options | {"jobs": 1}, fitted(bench.case, periods)[1]
        return (
            bench.study(options, periods, takes_windows=True) if self._profile else bench.study(options, single=periods)
        )


def run_scenario(token: str, shared: bytes, task: Task) -> dict[str, Any]:
    """The case and the profile travel with every task, so workers need no files, but each unpacks them only once."""
    if getattr(_kept, "token", None) != token:
        _kept.bench, _kept.token = _Bench(*pickle.loads(shared)), token  # written by `sweep`, never by a user
    bench: _Bench = _kept.bench
    try:
        study = bench.study(task)
        bench.run = Run(study.options, after=bench.run)
        with bench.run.interruptible():
            solve = solve_schedule if study.profile else solve_study
            result = solve(study, bench.run, is_brief=not task.is_kept_whole)
    except KeyboardInterrupt:  # a long run has no best so far; the sweep leaves this row out
        if not bench.run or not bench.run.is_interrupted:
            raise
        return {}
    except CeedError as error:
        return failed_row(error)
    except Exception as error:  # a fault in one scenario must not cost the others
        _kept.token = None
        return failed_row(CeedError(f"{type(error).__name__}: {error}"))
    notes = [note for note in result.notes if note not in bench.case.notes]
    row = _row(result) | ({"gap": result.gap} if study.options["prove"] else {}) | ({"notes": notes} if notes else {})
    return plain(row) | (whole_results.stored(result) if task.is_kept_whole else {})


def _row(result: Result | Schedule) -> dict[str, Any]:
    row: dict[str, Any] = {"status": result.status, "reason": result.reason, "violations": len(result.violations)}
    row |= {"objective_value": result.objective, "lower_bound": result.lower_bound} | summary_row(result)
    if result.unchecked:
        row["unchecked"] = "; ".join(result.unchecked)
    if isinstance(result, Schedule):
        row |= {"demand_mwh": result.demand_mwh, "loss_mwh": result.loss_mwh}
        row |= {} if result.curtailed_mwh is None else {"curtailed_mwh": result.curtailed_mwh}
        row |= {} if result.commitment is None else {"starts": result.commitment["starts"]}
        row |= {f"energy_mwh_{name}": mwh for name, mwh in result.energy_mwh.items()}
    return row


def failed_row(error: CeedError) -> dict[str, Any]:
    status = (
        "infeasible" if isinstance(error, CapacityError) else "not_found" if isinstance(error, UnmetDemand) else "error"
    )
    return {"status": status, "reason": str(error), "verified": False}
