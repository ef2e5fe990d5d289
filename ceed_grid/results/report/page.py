"""The HTML report: one file, with no script and no outside resource."""

import base64
from html import escape

from ceed_grid.results.outcomes import Front, Outcome
from ceed_grid.results.report import facts, plots, tables
from ceed_grid.results.report.tables import Section

_PAGE_ROWS, _NOTEBOOK_ROWS = 500, 12
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2530; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem; overflow-wrap: anywhere }
h2 { font-size: 1.15rem; margin: 2rem 0 .5rem; border-bottom: 1px solid #d5d9de; break-after: avoid }
img { max-width: 100%; display: block; margin: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .6rem; text-align: left; vertical-align: top }
.facts th { white-space: nowrap }
.facts td { overflow-wrap: anywhere }
.rows { max-height: 30rem; overflow: auto; font-size: .87rem; white-space: nowrap }
.rows th { position: sticky; top: 0; background: #e9edf1 }
.rows tr:nth-child(even) { background: #f6f8fa }
.number { text-align: right }
.holds, .broken, .notes { padding: .6rem 1rem; border-left: 5px solid }
.holds { background: #e9f6ec; border-color: #2e7d32 }
.broken { background: #fdecea; border-color: #c62828 }
.notes { background: #fff7e6; border-color: #ef8a17; list-style-position: inside }
@media print { .rows { max-height: none; overflow: visible; white-space: normal } }
"""


def page(outcome: Outcome) -> str:
    title = escape(f"ceed_grid {type(outcome).__name__.lower()}: {outcome.inputs.get('case', '')}".removesuffix(": "))
    sections = tables.sections(outcome)
    body = [f"<h1>{title}</h1>", _verdict(outcome), _notes(outcome)]
    body += [_section(section, _PAGE_ROWS) for section in sections if section.leads]
    for name, chart in plots.charts(outcome).items():
        image = base64.b64encode(plots.render(chart, "svg")).decode()
        body.append(f'<h2>{escape(name)}</h2>\n<img alt="{escape(name)}" src="data:image/svg+xml;base64,{image}">')
    body += [_section(section, _PAGE_ROWS) for section in sections if not section.leads]
    if repeat := facts.provenance(outcome):
        body.append(_section(Section("To repeat this run", facts=repeat), 0))
    head = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
    ]
    return "\n".join([*head, *body, "</body>\n</html>\n"])


def fragment(outcome: Outcome) -> str:
    """What a notebook shows."""
    parts = [_section(section, _NOTEBOOK_ROWS, "h4") for section in tables.sections(outcome) if section.brief]
    return "\n".join([_notes(outcome), *parts])


def _verdict(outcome: Outcome) -> str:
    picked = tables.chosen(outcome)
    if isinstance(outcome, Front):
        holds, text = outcome.ok, f"{sum(point.ok for point in outcome)} of {len(outcome)} points hold every limit."
    else:
        holds, text = (
            picked.ok,
            "Every limit holds." if picked.ok else f"Not every limit holds. Status {picked.status}: {picked.reason}.",
        )
    if outcome.unchecked:
        text += f" Not checked: {'; '.join(outcome.unchecked)}."
    return f'<p class="{"holds" if holds else "broken"}">{escape(text)}</p>'


def _notes(outcome: Outcome) -> str:
    items = "".join(f"<li>{escape(note)}</li>" for note in outcome.notes)
    return f'<ul class="notes">{items}</ul>' if items else ""


def _section(section: Section, most_rows: int, heading: str = "h2") -> str:
    parts = [f"<{heading}>{escape(section.title)}</{heading}>"]
    if section.facts:
        lines = (f"<tr><th>{escape(label)}</th><td>{escape(text)}</td></tr>" for label, text in section.facts)
        parts += ['<table class="facts">', *lines, "</table>"]
    if not section.table.empty:
        header, rows, numeric = section.cells(most_rows)
        kinds = [' class="number"' if is_number else "" for is_number in numeric]

        def line(tag: str, cells: list[str]) -> str:
            return (
                "<tr>"
                + "".join(f"<{tag}{kind}>{escape(x)}</{tag}>" for kind, x in zip(kinds, cells, strict=True))
                + "</tr>"
            )

        parts += ['<div class="rows"><table>', line("th", header), *(line("td", row) for row in rows), "</table></div>"]
        if len(section.table) > most_rows:
            parts.append(f"<p>The first {most_rows} of {len(section.table)} rows.</p>")
    return "\n".join(parts)
