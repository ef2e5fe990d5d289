"""The rows of the runs and of `auto`, into the tables of `Trials`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.limits import relative_gap
from ceed_grid.results.records import NOT_RUN, score_of
from ceed_grid.studies.trials import statistics
from ceed_grid.studies.trials.convergence import CURVE_COLUMNS, curve_of, marks
from ceed_grid.studies.trials.indicators import Yardstick

Row = dict[str, Any]  # as the journal has it, with its `method` and `seed`


def tables(
    rows: list[Row], auto: Mapping[str, Any], budget: int, objectives: Sequence[str], pollutants: Sequence[str]
) -> dict[str, Any]:
    """The fields of `Trials` that follow from the runs."""
    reference = {name: auto.get(name) for name in ("status", "verified", "ok", "reason", "seconds")}
    if objectives:
        rows, more = _scored_fronts(rows, auto)
        figures = ["hypervolume", "igd", "points", "dropped_points"]
    else:
        more = {"objective": auto["objective"] if auto.get("ok") else None, "lower_bound": auto.get("lower_bound")}
        rows = [row | _gaps(row["objective"], more) if row.get("ok") else row for row in rows]
        priced = [name for name in ("penalty", "unserved_mw") if any(name in row for row in rows)]
        figures = ["objective", "cost", *priced, *pollutants, "loss_mw"]
    figures += ["evaluations", "seconds", *statistics.GAPS]
    figures += dict.fromkeys(name for row in rows for name in row if name.startswith("p_mw_"))
    runs = pd.DataFrame(rows, columns=["method", "seed", "status", "verified", "ok", *figures, "reason"])
    runs = runs.astype(dict.fromkeys(figures, float)).assign(ok=[bool(row.get("ok")) for row in rows])
    score = score_of(objectives)
    points = [[row["method"], row["seed"], *point] for row in rows for point in row.get("front", ())]
    return {
        "runs": runs,
        "summary": statistics.summary_of(runs, score),
        "tests": statistics.rank_tests(runs, score),
        "curves": _curves(rows, budget, is_front=bool(objectives)),
        "fronts": pd.DataFrame(points, columns=["method", "seed", *objectives]),
        "reference": reference | more,
    }


def _gaps(objective: float, reference: Mapping[str, float | None]) -> Row:
    """Within the tolerances of the checks a run may pass the bound, which `Result.gap` also counts as no gap."""
    bound = reference["lower_bound"]
    return {
        "gap": None if bound is None else relative_gap(objective, min(bound, objective)),
        "gap_to_auto": relative_gap(objective, reference["objective"]),
    }


def _scored_fronts(rows: list[Row], auto: Mapping[str, Any]) -> tuple[list[Row], Row]:
    """On `auto`'s front, so that a score does not depend on the other runs. Failing that, on all the runs together."""
    own = auto.get("front", [])
    pooled = own if len(own) > 1 else own + [point for row in rows for point in row.get("front", ())]
    if not pooled:
        return rows, {"hypervolume": None, "front": [], "is_pooled": True}
    yardstick = Yardstick(pooled)
    volume = yardstick.hypervolume(own) if own else None

    def scores(row: Row) -> Row:
        found: Row = {"hypervolume": yardstick.hypervolume(row["front"]), "igd": yardstick.igd(row["front"])}
        found["gap_to_auto"] = 1 - found["hypervolume"] / volume if volume else None
        if "curve" in row:
            found["curve"] = [yardstick.hypervolume(points) if points else None for points in row["curve"]]
        return found

    described = {"hypervolume": volume, "front": yardstick.front.tolist(), "is_pooled": len(own) < 2}
    return [row | scores(row) if row.get("ok") else row for row in rows], described | yardstick.described()


def _curves(rows: list[Row], budget: int, *, is_front: bool) -> pd.DataFrame:
    """A run whose answer fails its checks has no curve, whatever its search believed."""
    at, sign, found = marks(budget, is_front=is_front), -1.0 if is_front else 1.0, []
    for label in dict.fromkeys(row["method"] for row in rows if "curve" in row):
        own = [row for row in rows if row["method"] == label and row["status"] != NOT_RUN]
        scores = np.array([row.get("curve", [None] * len(at)) if row.get("ok") else [None] * len(at) for row in own])
        found.append(curve_of(label, at, np.nan_to_num(sign * scores.astype(float), nan=np.inf), sign))
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=CURVE_COLUMNS)
