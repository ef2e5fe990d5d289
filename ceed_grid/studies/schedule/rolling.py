"""A long run: solve the windows in turn, store each, and have its periods replayed."""

import math
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from ceed_grid.model.errors import CeedError, InputError, UnmetDemand
from ceed_grid.model.limits import ENERGY_TOLERANCE_MWH
from ceed_grid.model.options import Options
from ceed_grid.prepare.study import Study
from ceed_grid.prepare.windows import Window
from ceed_grid.problem.rules.energy import Energy
from ceed_grid.problem.state import State
from ceed_grid.results.outcomes import Schedule
from ceed_grid.runtime.progress import Progress
from ceed_grid.solvers.run import Run
from ceed_grid.studies.schedule.joining import judge_windows
from ceed_grid.studies.schedule.kept import Kept, joined
from ceed_grid.studies.schedule.replays import Replays
from ceed_grid.studies.schedule.store import RESUMES, Store
from ceed_grid.studies.schedule.window import solve_window
from ceed_grid.verify.context import Context

_SHARED_EFFORT = 2.0  # all the windows together get that of this many whole searches
_LEAST_EFFORT = 0.06  # and each at least this much
_SOLVING = 0.9  # of the progress; the replays that are still due take the rest
_MOST_AGAIN = 200  # periods that are solved again as one, to keep a limit on the whole run


class Rolling:
    def __init__(self, study: Study, run: Run, replays: Replays, out: Path | None, *, is_brief: bool = False) -> None:
        self._study, self._run, self._replays = study, run, replays
        self._store, self._context = Store.open(out, study), Context("auto", is_brief=is_brief)
        self._kept: list[Kept] = []

    def solve(self) -> Schedule:
        """A window that fails raises its error, with the schedule of the windows before it as `partial`."""
        try:
            if (error := self._solve_windows()) is None:
                return self._judged(self._study)
            if self._kept and not self._context.is_brief:
                error.partial = self._partial(error)
            raise error
        except KeyboardInterrupt:
            stored = f"; they are stored, so {RESUMES}" if self._store.folder else "; with --out they would be kept"
            raise KeyboardInterrupt(f"after {len(self._kept)} of {len(self._study.windows)} windows{stored}") from None

    def _solve_windows(self) -> CeedError | None:
        study, doubt = self._study, self._study.doubt
        # A period that is known to fail ends the run, and no window looks at it.
        last = doubt.period if doubt is not None and doubt.error is not None else study.problem.periods
        windows = [Window(x.first, min(x.stop, last), min(x.end, last)) for x in study.windows if x.first < last]
        has_totals = bool(study.problem.caps or study.problem.rule(Energy))
        for kept in self._store.found():
            self._keep(kept)
            self._heed_ctrl_c()
        for position, window in list(enumerate(windows))[len(self._kept) :]:
            try:
                is_last = window.stop == study.problem.periods
                latest = self._last() if is_last and has_totals else [self._solved(window, position)]
            except CeedError as error:
                return self._failure(error, window, position)
            if again := len(latest) - 1:
                del self._kept[-again:]
                self._store.drop(range(position - again, position))
                self._replays.drop(windows[position - again].first)
            for kept in latest:
                self._store.add(len(self._kept), kept)
                self._keep(kept)
        return doubt and doubt.error

    def _keep(self, kept: Kept) -> None:
        """The prices of its limits are many, and only its replay needs them."""
        self._kept.append(replace(kept, prices=kept.prices and kept.prices._replace(by_limit={})))
        self._replays.add(kept.solution, kept.prices, replace(self._context, active=kept.active))
        self._run.report(_SOLVING * len(self._kept) / len(self._study.windows), self._place(len(self._kept) - 1))

    def _place(self, position: int) -> str:
        return f"window {position + 1} of {len(self._study.windows)}"

    def _last(self) -> list[Kept]:
        """The last window, and any before it that had to be solved again with it, because they left too little of a
        limit on the whole run."""
        windows, end = self._study.windows, self._study.problem.periods
        tried: list[list[Kept]] = []
        errors: list[InputError] = []
        for count in dict.fromkeys(min(2**k, len(windows)) for k in range(len(windows).bit_length() + 1)):
            first = windows[-count].first
            if count > 1 and (end - first > _MOST_AGAIN or self._run.should_stop()):
                break
            try:
                kept = self._solved(Window(first, end, end), len(windows) - count)
            except InputError as error:
                errors.append(error)
                continue
            tried.append([kept.during(slice(x.first - first, x.stop - first)) for x in windows[-count:]])
            if self._shortfall(tried[-1])[0] == 0 and not self._relief_mwh(tried[-1][-1:]):
                break
        if not tried:
            raise errors[0]
        return min(tried, key=self._shortfall)

    def _shortfall(self, latest: list[Kept]) -> tuple[int, bool, int]:
        """With these as the last windows: the limits on the whole run that are broken, whether any other is, and how
        much is shed or dumped."""
        windows = self._kept[: len(self._study.windows) - len(latest)] + latest
        checks = [check for check in self._study.problem.checks(self._state(windows)) if check.spans_horizon]
        broken = sum(len(check.broken()) for check in checks)
        return broken, not all(kept.solution.feasible for kept in latest), self._relief_mwh(windows)

    def _relief_mwh(self, windows: list[Kept]) -> int:
        """In tolerances, so that a rounding decides nothing. The windows are the last of the run."""
        problem, p_mw = self._study.problem, joined(windows).p_mw
        relief_mw = np.abs(p_mw[:, problem.fleet.is_relief]).sum(axis=1)
        return round(problem.horizon.hours[-len(p_mw) :] @ relief_mw / ENERGY_TOLERANCE_MWH)

    def _solved(self, window: Window, position: int) -> Kept:
        """With a time limit, it first gets an even share of what is left, and all of that if it finds nothing."""
        run, options, count = self._run, self._study.options, len(self._study.windows)
        before = self._state(self._kept[:position]) if position else None

        def report(progress: Progress) -> None:
            text = "; ".join(filter(None, (self._place(len(self._kept)), progress.text)))
            run.report(_SOLVING * (len(self._kept) + progress) / count, text)

        effort = options["effort"] * min(max(_SHARED_EFFORT / count, _LEAST_EFFORT), 1.0)
        for sharing in dict.fromkeys((count - len(self._kept), 1)):
            if run.should_stop():
                break
            seconds = None if math.isinf(run.seconds_left) else run.seconds_left / sharing
            changed = cast(Options, options | {"effort": effort, "time_limit": seconds, "progress": report})
            own = Run(changed, after=None if options["commit"] else run)  # no two commitments share a model
            try:
                with own.interruptible():
                    kept = solve_window(self._study, window, before, own, is_brief=self._context.is_brief)
            except CeedError:
                if not own.stopped_by:
                    raise
            else:
                if not own.stopped_by or (kept.solution.feasible and not own.is_interrupted):
                    return kept
        self._heed_ctrl_c()
        raise CeedError("the time limit came before a solution" + f"; {RESUMES}" * bool(self._store.folder))

    def _heed_ctrl_c(self) -> None:
        if self._run.is_interrupted:
            raise KeyboardInterrupt

    def _state(self, windows: list[Kept]) -> State:
        """Of the first windows of the run."""
        problem, solution = self._study.problem, joined(windows)
        horizon = problem.horizon.window(slice(0, len(solution.points)))
        horizon = horizon if solution.is_on is None else horizon.running(solution.is_on)
        return replace(problem, horizon=horizon).state(solution.p_mw, np.nan_to_num(solution.points.q_mvar))

    def _failure(self, error: CeedError, window: Window, position: int) -> CeedError:
        """After the first window it is no proof, since the windows before might have ended otherwise."""
        assert self._study.labels is not None
        text = f"{self._place(position)}, from period {self._study.labels[window.first]}: {error}"
        if not position or not isinstance(error, InputError):
            return type(error)(text)
        return UnmetDemand(f"{text}; this is from where the window before ended, so a longer --lookahead may help")

    def _partial(self, error: CeedError) -> Schedule:
        study, periods = self._study, sum(len(kept.solution.points) for kept in self._kept)
        first = replace(study.during(slice(0, periods)), problem=study.problem.window(0, periods))
        reason = f"only the first {periods:,} of {study.problem.periods:,} periods were solved: {error}"
        return replace(self._judged(first), status="not_found", verified=False, reason=reason)

    def _judged(self, study: Study) -> Schedule:
        periods = study.problem.periods

        def report(done: int) -> None:
            self._run.report(_SOLVING + (1 - _SOLVING) * done / periods, f"replayed {done:,} of {periods:,} periods")
            self._heed_ctrl_c()

        flowed = self._replays.finish(report)
        self._replays.close()
        return judge_windows(study, self._kept, flowed, self._context)
