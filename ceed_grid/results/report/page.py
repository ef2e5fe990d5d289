"""The HTML report: one file that works offline. The templates escape every value."""

import base64
import hashlib
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Any

import jinja2
import pandas as pd

from ceed_grid.results.records import Comparison, Outcome, Trials
from ceed_grid.results.report import (
    charts,
    comparisons,
    facts,
    headline,
    sweep_charts,
    sweeps,
    tables,
    trial_charts,
    trials,
)
from ceed_grid.results.report.tables import Section
from ceed_grid.results.report.traces import Chart

_KINDS = {"solve": "Dispatch", "validate": "Dispatch check", "front": "Cost and emission front", "schedule": "Schedule"}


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
    own = "".join((folder / name).read_text(encoding="utf-8") for name in ("tables.js", "map.js", "charts.js"))
    scripts = [get_plotlyjs(), own]
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    policy = f"default-src 'none'; script-src {allowed}; img-src data: blob:; style-src 'unsafe-inline'"
    return {"scripts": scripts, "policy": policy, "style": (folder / "report.css").read_text(encoding="utf-8")}


def _render(drawn: list[Chart], sections: list[Section], **values: Any) -> str:
    figures = {chart.id: {"data": chart.data, "layout": chart.layout, **chart.more} for chart in drawn}
    template = _templates().get_template("report.html")
    return template.render(charts=drawn, figures=figures, sections=sections, **values, **_assets())


def brief(outcome: Outcome) -> tuple[headline.Answer, list[Section]]:
    """The verdict and the sections that a terminal or a notebook shows."""
    if isinstance(outcome, Comparison):
        verdict, sections = comparisons.verdict(outcome), comparisons.sections(outcome, is_brief=True)
    elif isinstance(outcome, Trials):
        verdict, sections = trials.verdict(outcome), trials.sections(outcome)
    else:
        verdict, sections = headline.verdict(outcome), tables.sections(outcome)
    return verdict, [section for section in sections if section.brief]


def page(outcome: Outcome) -> str:
    if isinstance(outcome, Comparison):
        return _render(
            list(comparisons.charts(outcome)),
            comparisons.sections(outcome),
            kind="Comparison",
            case=f"{outcome.before['name']} against {outcome.after['name']}",
            verdict=comparisons.verdict(outcome),
            answers=comparisons.answers(outcome),
            notes=outcome.notes + outcome.assumptions,
            unchecked=outcome.unchecked,
            provenance=facts.provenance(outcome),
        )
    if isinstance(outcome, Trials):
        return _render(
            list(trial_charts.charts(outcome)),
            trials.sections(outcome),
            kind="Trials",
            case=facts.case_name(outcome.inputs.get("case", "")),
            verdict=trials.verdict(outcome),
            answers=trials.answers(outcome),
            notes=outcome.notes,
            unchecked=outcome.unchecked,
            provenance=trials.provenance(outcome),
        )
    return _render(
        list(charts.charts(outcome)),
        tables.sections(outcome),
        kind=_KINDS[facts.study_of(outcome)],
        case=facts.case_name(outcome.inputs.get("case", "")),
        verdict=headline.verdict(outcome),
        answers=headline.answers(outcome),
        notes=outcome.notes,
        unchecked=outcome.unchecked,
        provenance=facts.provenance(outcome),
    )


def sweep_page(
    table: pd.DataFrame, case: str, measures: Mapping[str, str], notes: list[str], provenance: facts.Facts
) -> str:
    return _render(
        list(sweep_charts.charts(table, measures)),
        sweeps.sections(table),
        kind="Sweep",
        case=case,
        verdict=sweeps.verdict(table),
        answers=sweeps.answers(table, measures, notes),
        notes=notes,
        unchecked=sweeps.unchecked(table),
        provenance=provenance,
    )


def fragment(outcome: Outcome) -> str:
    """What a notebook shows."""
    return _templates().get_template("notebook.html").render(sections=brief(outcome)[1], notes=outcome.notes)
