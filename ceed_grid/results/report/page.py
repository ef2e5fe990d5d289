"""The HTML report: one file that works offline. The templates escape every value."""

import base64
import hashlib
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Any

import jinja2
import pandas as pd

from ceed_grid.model.case import Case
from ceed_grid.results.records import Comparison, Front, Outcome, Result, Schedule, Trials
from ceed_grid.results.report import (
    comparisons,
    facts,
    headline,
    network_map,
    paths,
    summary,
    sweep_charts,
    sweeps,
    tables,
    trial_charts,
    trials,
    words,
)
from ceed_grid.results.report.outage_views import add_outages
from ceed_grid.results.report.packing import Packer
from ceed_grid.results.report.views import View, parts_of, standing_alone, view_of

_KINDS = {"solve": "Dispatch", "validate": "Dispatch check", "front": "Cost and emission front", "schedule": "Schedule"}
_NOT_IN_A_NOTEBOOK = ("branches", "buses", "runs")
_SCRIPTS = (
    "dom",
    "data",
    "selection",
    "compose",
    "outage",
    "tables",
    "colours",
    "viewport",
    "network",
    "map",
    "search",
    "charts",
    "profiles",
    "main",
)


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader(__package__)
    options: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True, "keep_trailing_newline": True}
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, **options)


@cache
def _assets() -> dict[str, Any]:
    """The page's policy lets only these scripts run, and lets nothing be fetched."""
    from plotly.offline import get_plotlyjs

    folder = resources.files(__package__) / "templates"
    own = "\n".join((folder / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS)
    scripts = [f'"use strict";\n{own}', get_plotlyjs()]  # ours first, so that the tables and the map need not wait
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    policy = f"default-src 'none'; script-src {allowed}; img-src data: blob:; style-src 'unsafe-inline'"
    return {"scripts": scripts, "policy": policy, "style": (folder / "report.css").read_text(encoding="utf-8")}


def _render(opening: View, packer: Packer, geometry: Mapping[str, Any] | None = None, **values: Any) -> str:
    """The opening view is in the page as plain HTML too, for a mail preview that runs no script."""
    data = {"parts": packer.finished(), "geometry": geometry}
    values |= {name: [words.sentence(text) for text in dict.fromkeys(values[name])] for name in ("notes", "unchecked")}
    return _templates().get_template("report.html").render(view=opening, data=data, **values, **_assets())


def _packed(opening: View) -> Packer:
    packer = Packer()
    packer.add("", opening.packed(packer))
    return packer


def _add_parts(packer: Packer, whole: Outcome | None, cases: Mapping[int, Result | Schedule]) -> None:
    dispatches = {"": whole} if isinstance(whole, Result) else {}
    for key, part in parts_of(whole, cases):
        packer.add(key, view_of(part).packed(packer))
        if isinstance(part, Result):
            dispatches[key] = part
    add_outages(packer, dispatches)


def page(outcome: Outcome) -> str:
    outcome = paths.without_folders(outcome)
    if isinstance(outcome, Comparison):
        return _comparison_page(outcome)
    if isinstance(outcome, Trials):
        return _trials_page(outcome)
    assert isinstance(outcome, Result | Schedule | Front)
    packer, result, points = _packed(opening := view_of(outcome)), tables.one_period(outcome), {}
    if isinstance(outcome, Front):
        points = {
            k: standing_alone(outcome.points[k], outcome) for k in (outcome.compromise_index, *range(len(outcome)))
        }
    _add_parts(packer, outcome, points)
    return _render(
        opening,
        packer,
        network_map.geometry([result], result.to_pandapower() if result.has_net else None),
        kind=_KINDS[facts.study_of(outcome)],
        case=facts.case_name(outcome.inputs.get("case", "")),
        notes=outcome.notes,
        unchecked=outcome.unchecked,
        provenance=facts.provenance(outcome),
    )


def _comparison_page(comparison: Comparison) -> str:
    said = comparisons.verdict(comparison), comparisons.answers(comparison)
    view = View(*said, comparisons.sections(comparison), list(comparisons.charts(comparison)))
    return _render(
        view,
        _packed(view),
        kind="Comparison",
        case=f"{comparison.before['name']} against {comparison.after['name']}",
        notes=comparison.notes + comparison.assumptions,
        unchecked=comparison.unchecked,
        provenance=facts.provenance(comparison),
    )


def _trials_page(found: Trials) -> str:
    view = View(trials.verdict(found), trials.answers(found), trials.sections(found), list(trial_charts.charts(found)))
    return _render(
        view,
        _packed(view),
        kind="Trials",
        case=facts.case_name(found.inputs.get("case", "")),
        notes=found.notes,
        unchecked=found.unchecked,
        provenance=trials.provenance(found),
    )


def sweep_page(
    table: pd.DataFrame,
    scenarios: Mapping[int, Result | Schedule],
    case: Case,
    notes: list[str],
    inputs: Mapping[str, Any],
) -> str:
    """`scenarios` are the results that were kept whole, by their row."""
    table, shortener = paths.sweep_without_folders(table, inputs)
    notes, scenarios = shortener.value(notes), {row: shortener.outcome(x) for row, x in scenarios.items()}
    tones: list[headline.Tone] = ["good" if count == 0 else "bad" for count in table["violations"]]
    said = sweeps.verdict(table), sweeps.answers(table, notes)
    view = View(*said, sweeps.sections(table), list(sweep_charts.charts(table)), {"scenario": tones})
    _add_parts(packer := _packed(view), None, scenarios)
    return _render(
        view,
        packer,
        network_map.geometry([tables.one_period(x) for x in scenarios.values()], case.net),
        kind="Sweep",
        case=case.name,
        notes=notes,
        unchecked=sweeps.unchecked(table),
        provenance=facts.command("sweep", shortener.value(inputs)),
    )


def fragment(outcome: Outcome) -> str:
    """What a notebook shows."""
    sections = [section for section in summary.every_section(outcome) if section.id not in _NOT_IN_A_NOTEBOOK]
    notes = [words.sentence(note) for note in outcome.notes]
    return _templates().get_template("notebook.html").render(sections=sections, notes=notes)
