"""A result's summary of its outages."""

from dataclasses import replace
from typing import Any

from ceed_grid.model.limits import Violation
from ceed_grid.prepare.study import Study
from ceed_grid.problem.solution import Solution
from ceed_grid.problem.state import State
from ceed_grid.results.records import RELAXED
from ceed_grid.verify.context import Context
from ceed_grid.verify.inspection import Inspection


def q_limit_hint(study: Study, periods: list[Inspection]) -> list[str]:
    findings = (finding for found in periods for finding in found.findings)
    names = {f.row["outage"] for f in findings if any(limit.kind == "unit_q" for limit in f.broken)}
    if not names or study.problem.physics.after.enforce_q_lims:
        return []
    return [
        f"after {len(names)} of the outages a source passes a Q limit, which counts as a violation; with "
        "--enforce-q-lims it stays at the limit and gives up its voltage, as a real one does"
    ]


def _why(worst: Violation) -> dict[str, Any]:
    reason = str(replace(worst, outage=None))
    if worst.kind == "diverged":
        reason = "the power flow diverges"
    elif worst.kind != "islanded":
        reason += f", an excess of {worst.excess:.3g}"
    return {"reason": reason} | {name: getattr(worst, name) for name in ("kind", "element", "value", "limit", "excess")}


def security_summary(
    study: Study, solution: Solution, state: State, periods: list[Inspection], context: Context
) -> dict[str, Any]:
    problem = study.problem
    unsecured: dict[str, dict[str, Any]] = {}
    relaxed: dict[str, dict[str, Any]] = {}
    islanding: dict[str, float] = {}
    for found in periods:
        for finding in found.findings:
            name = finding.row["outage"]
            if finding.cuts_off:
                islanding[name] = max(islanding.get(name, 0.0), finding.row["lost_mw"])
            if finding.broken:
                entry = {"outage": name, "worst": finding.row["worst"]} | _why(finding.broken[0])
                (relaxed if finding.row["status"] == RELAXED else unsecured).setdefault(name, entry)
    relaxed = {name: entry for name, entry in relaxed.items() if name not in unsecured}
    summary: dict[str, Any] = {
        "outages": len(study.outages[0].required),
        "secured": len(study.outages[0].required) - len(unsecured) - len(relaxed),
        "unsecured": list(unsecured.values()),
        "islanding": [{"outage": name, "lost_mw": lost_mw} for name, lost_mw in islanding.items()],
        "binding": [
            {"outage": outage, "kind": kind, "element": element}
            for outage, kind, element in dict.fromkeys(
                (limit.outage, limit.kind, limit.element)
                for found in periods
                for limit in found.binding
                if limit.outage
            )
        ],
    }
    if study.options["soft"]:
        summary["relaxed"] = list(relaxed.values())
    if not problem.is_ac:
        failed = {
            name for found in periods for name in found.fields["outages"].query("ac_status != 'secure'")["outage"]
        }
        summary["secured_in_ac"] = sum(outage.name not in failed for outage in study.outages[0].required)
    if context.unsecured is not None and context.unsecured.feasible:
        without = problem.state(context.unsecured.p_mw, context.unsecured.points.q_mvar)
        summary["unsecured_optimum"] = {name: float(without.total(name)) for name in problem.fleet.reported}
        summary["price"] = {name: float(state.total(name) - without.total(name)) for name in problem.fleet.reported}
    if solution.shifts_mw:
        summary["redispatch"] = [
            {
                "outage": outage.name,
                "period": study.labels and study.labels[period],
                "unit": name,
                "change_mw": float(mw),
            }
            for (period, outage), shift_mw in solution.shifts_mw.items()
            for name, mw in zip(problem.fleet.names, shift_mw, strict=True)
            if mw
        ]
    return summary
