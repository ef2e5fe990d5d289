"""What a reader must know before trusting a comparison."""

from collections.abc import Iterator, Sequence

from ceed_grid.model.errors import listing
from ceed_grid.model.options import Options
from ceed_grid.results.records import NOT_RUN, RELAXED, Trials
from ceed_grid.studies.trials.entrants import Entrant

_WITHOUT_CHANCE = ("auto", "ps", "pceed")


def on_the_plan(entrants: Sequence[Entrant], options: Options, *, is_saved: bool) -> Iterator[str]:
    if fixed := [one.label for one in entrants if one.method in _WITHOUT_CHANCE]:
        yield f"{listing(fixed)}: the seed has little or no effect, so the runs are no independent sample"
    if short := [one.label for one in entrants if "generations" in one.options]:
        yield f"{listing(short)}: --generations may end a run before its budget does; see each run's evaluations"
    if options["time_limit"] is not None:
        yield "--time-limit applies to each run. One that it ends or hurries has not had its budget, and may not repeat"
    if is_saved and (own := [one.label for one in entrants if "operators" in one.options]):
        yield f"{listing(own)}: nothing can tell whether operators have changed, so these runs are never resumed"


def on_the_outcome(trials: Trials, *, is_saved: bool) -> Iterator[str]:
    reference, runs = trials.reference, trials.runs
    if relaxed := int((runs["status"] == RELAXED).sum()):
        yield f"in {relaxed} of the runs a priced limit gave way; they do not count as feasible"
    if not reference["ok"]:
        yield f"there is no gap to auto, which ended as {reference['status']}: {reference['reason']}"
    if not trials.objectives and reference["lower_bound"] is None:
        yield "auto gave no lower bound, so the gap to the bound is blank"
    if trials.objectives and reference["is_pooled"] and reference["front"]:
        yield "auto gave no front, so the runs' best points together are the reference; more runs may change the scores"
    if not trials.is_complete:
        again = "; finished runs are saved, so the same command resumes" * is_saved
        yield f"stopped by Ctrl-C after {int((runs['status'] != NOT_RUN).sum())} of {len(runs)} runs{again}"
