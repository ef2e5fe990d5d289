"""A long run: solve the windows in turn, store each, and check the joined schedule as one."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from ceed_grid.model.errors import CeedError, InputError, UnmetDemand, listing
from ceed_grid.model.options import Options
from ceed_grid.prepare.study import Study
from ceed_grid.prepare.windows import Window
from ceed_grid.problem.marks import WHOLE_HORIZON, LimitKey, ShadowPrice
from ceed_grid.problem.solution import Claim, Prices
from ceed_grid.problem.state import State
from ceed_grid.results.outcomes import Schedule
from ceed_grid.runtime.progress import Progress
from ceed_grid.solvers.run import Run
from ceed_grid.studies.schedule.kept import Kept, joined
from ceed_grid.studies.schedule.replays import Replays
from ceed_grid.studies.schedule.store import RESUMES, Store
from ceed_grid.studies.schedule.window import solve_window
from ceed_grid.verify.context import Context
from ceed_grid.verify.verdict import conclude

_SHARED_EFFORT = 2.0  # all the windows together get that of this many whole searches
_LEAST_EFFORT = 0.06  # and each at least this much
_SOLVING = 0.9  # of the progress; the replays that are still due take the rest


class Rolling:
    def __init__(self, study: Study, run: Run, replays: Replays, out: Path | None, *, is_brief: bool = False) -> None:
        self._study, self._run, self._replays = study, run, replays
        self._store, self._context = Store.open(out, study), Context("auto", is_brief=is_brief)
        self._windows: list[Window] = []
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
        study, found, doubt = self._study, self._store.found, self._study.doubt
        # A period that is known to fail ends the run, and no window looks at it.
        last = doubt.period if doubt is not None and doubt.error is not None else study.problem.periods
        windows = [Window(x.first, min(x.stop, last), min(x.end, last)) for x in study.windows if x.first < last]
        for position, window in enumerate(windows):
            try:
                kept = found[position] if position < len(found) else self._solved(window, position)
            except CeedError as error:
                return self._failure(error, window, position)
            if position >= len(found):
                self._store.add(position, kept)
            self._windows.append(window)
            self._kept.append(kept)
            self._replays.add(kept.solution, kept.prices, replace(self._context, active=kept.active))
            self._run.report(_SOLVING * len(self._kept) / len(study.windows), self._place(position))
        return doubt and doubt.error

    def _place(self, position: int) -> str:
        return f"window {position + 1} of {len(self._study.windows)}"

    def _solved(self, window: Window, position: int) -> Kept:
        """With a time limit, it first gets an even share of what is left, and all of that if it finds nothing."""
        run, options, count = self._run, self._study.options, len(self._study.windows)
        before = self._before()

        def report(progress: Progress) -> None:
            text = "; ".join(filter(None, (self._place(position), progress.text)))
            run.report(_SOLVING * (position + progress) / count, text)

        effort = options["effort"] * min(max(_SHARED_EFFORT / count, _LEAST_EFFORT), 1.0)
        for sharing in dict.fromkeys((count - position, 1)):
            if run.should_stop():
                break
            seconds = None if math.isinf(run.seconds_left) else run.seconds_left / sharing
            own = Run(cast(Options, options | {"effort": effort, "time_limit": seconds, "progress": report}), after=run)
            try:
                with own.interruptible():
                    kept = solve_window(self._study, window, before, own, is_brief=self._context.is_brief)
            except CeedError:
                if not own.stopped_by:
                    raise
            else:
                if not own.stopped_by or (kept.solution.feasible and own.stopped_by != "Ctrl-C"):
                    return kept
        if run.should_stop() and run.stopped_by == "Ctrl-C":
            raise KeyboardInterrupt
        raise CeedError("the time limit came before a solution" + f"; {RESUMES}" * bool(self._store.folder))

    def _before(self) -> State | None:
        """All the periods so far."""
        if not self._kept:
            return None
        problem, solution = self._study.problem, joined(self._kept)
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
        study, periods = self._study, self._windows[-1].stop
        first = replace(study.during(slice(0, periods)), problem=study.problem.window(0, periods))
        reason = f"only the first {periods:,} of {study.problem.periods:,} periods were solved: {error}"
        return replace(self._judged(first), status="not_found", verified=False, reason=reason)

    def _judged(self, study: Study) -> Schedule:
        """Nothing is claimed: each window is only the best that was found after the ones before it."""
        periods, run = study.problem.periods, self._run

        def report(done: int) -> None:
            run.report(_SOLVING + (1 - _SOLVING) * done / periods, f"replayed {done:,} of {periods:,} periods")
            if run.should_stop() and run.stopped_by == "Ctrl-C":
                raise KeyboardInterrupt

        flowed, solution, table = self._replays.finish(report), joined(self._kept), self._table()
        prices = self._prices(table)
        of_caps = {key.element: price.value for key, price in prices.by_limit.items() if key.kind == "cap"}
        gaps = table["gap"].dropna() if "gap" in table else []
        summary = {"windows": len(table), "window_gap": float(max(gaps)) if len(gaps) else None}
        solution = replace(solution, abatement=of_caps, commitment=summary)
        study = study if solution.is_on is None else study.switched(solution.is_on)
        context = replace(self._context, notes=_merged([kept.notes for kept in self._kept]) + _on_prices(prices))
        result = cast(Schedule, conclude(study, solution, flowed, prices, context, Claim(study.problem)))
        bad = next((period for period in result.periods if period.status == result.status), None)
        if result.status in ("not_found", "infeasible") and bad is not None:
            result = replace(result, reason=f"the first period that fails is {bad.period}; {result.reason}")
        elif result.status == "not_found":
            result = replace(result, reason=f"{result.reason}; a longer --window or --lookahead may help")
        return replace(result, windows=table)

    def _table(self) -> pd.DataFrame:
        labels, hours = self._study.labels, self._study.problem.horizon.hours
        assert labels is not None
        return pd.DataFrame(
            {"window": k + 1, "first": labels[first], "last": labels[stop - 1], "hours": hours[first:stop].sum()}
            | kept.row
            for k, ((first, stop, _), kept) in enumerate(zip(self._windows, self._kept, strict=True))
        )

    def _prices(self, table: pd.DataFrame) -> Prices:
        """Those of load; and for each limit on the whole run, the mean of its price in the windows."""
        by_bus = np.zeros((self._windows[-1].stop, 1))
        for window, kept in zip(self._windows, self._kept, strict=True):
            if kept.prices is not None:
                by_bus = by_bus + np.zeros(kept.prices.by_bus.shape[1]) if by_bus.shape[1] == 1 else by_bus
                by_bus[window.first : window.stop] = kept.prices.by_bus
        limits: dict[tuple[str, str], Any] = {("cap", total): f"price_{total}" for total in self._study.problem.caps}
        limits |= {("energy", name): f"price_energy_{name}" for name in self._study.problem.fleet.names}
        by_limit: dict[LimitKey, ShadowPrice] = {}
        for (kind, element), column in limits.items():
            if column in table and table[column].notna().all() and not self._context.is_brief:
                price = ShadowPrice(float(np.average(table[column], weights=table["hours"])), True)
                by_limit |= {LimitKey(WHOLE_HORIZON, None, kind, element, side): price for side in (True, False)}
        return Prices(by_bus, by_limit, frozenset(key.kind for key in by_limit), gap=0.0)


def _on_prices(prices: Prices) -> list[str]:
    return [
        "the price of a limit on the whole run is approximate: it is the mean of its prices in a coarse model, "
        "which the table of windows lists"
    ] * bool(prices.by_limit)


def _merged(by_window: list[list[str]]) -> list[str]:
    """Each note once, even where its figures differ, with the windows that it is about."""
    found: dict[str, tuple[str, dict[int, None]]] = {}
    for position, notes in enumerate(by_window):
        for note in notes:
            found.setdefault(re.sub(r"\d+", "", note), (note, {}))[1][position + 1] = None
    return [
        note if len(where) == len(by_window) else f"in window {listing(where)} of {len(by_window)}: {note}"
        for note, where in found.values()
    ]
