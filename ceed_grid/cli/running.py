"""What the commands share: exit codes, errors as one line, progress, and handing over what a study found."""

import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import ceed_grid as cg
from ceed_grid.cli import fitting, terminal
from ceed_grid.cli.flags import PANELS, Command, as_keywords
from ceed_grid.cli.notes import Notes
from ceed_grid.model.options import FILE_OPTIONS
from ceed_grid.runtime import ctrl_c

if TYPE_CHECKING:
    import pandas as pd

    from ceed_grid.results.report.section import Section
    from ceed_grid.results.report.summary import Summary

HOLDS, BROKEN, BAD_INPUT, FAULT, INTERRUPTED = 0, 1, 2, 3, 130
Options = dict[str, Any]


def guarded(command: Command) -> Callable[..., None]:
    """Its return value becomes the exit code, and each error one line."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
            with ctrl_c.watched(has_work=False):
                code = command(**arguments)
        except cg.CeedError as error:
            terminal.say("error", error)
            code = BAD_INPUT if isinstance(error, cg.InputError) else BROKEN
        except KeyboardInterrupt as interrupt:
            terminal.say("error", f"interrupted {interrupt}".strip())
            code = INTERRUPTED
        except Exception as error:
            if isinstance(error, BrokenPipeError) or os.environ.get("CEED_DEBUG"):
                raise
            terminal.say("internal error", f"{type(error).__name__}: {error} (CEED_DEBUG=1 shows where)")
            code = FAULT
        raise typer.Exit(code)

    return run


def notes_for(options: Options) -> Notes:
    return Notes(is_brief=not (options["json"] or options["verbose"]))


@contextmanager
def working(label: str, options: Options, notes: Notes) -> Iterator[Options]:
    """Show progress, and give the study's keywords."""
    from ceed_grid.runtime.files import check_folder

    keywords = as_keywords({name: value for name, value in options.items() if name not in PANELS["Output"]})
    if options["out"] is not None:
        check_folder(options["out"])
    with terminal.progress_bar(label, notes.show_if_overdue) as progress:
        yield keywords | {"progress": progress}


def run_study(label: str, study: partial[Any], stem: str, options: Options, **settings: Any) -> int:
    """`stem` begins the names of the study's files. `settings` are further keywords, which name no input."""
    from ceed_grid.results.contents import check_output

    notes = notes_for(options)
    if options["out"] is not None:
        case, *tables_given = study.args
        files = as_keywords({name: options.get(name) for name in FILE_OPTIONS})
        check_output(options["out"], stem, case, [*tables_given, *study.keywords.values(), *files.values()])
    with notes.from_warnings():
        try:
            with working(label, options, notes) as keywords:
                outcome = study(**keywords, **settings)
        except cg.CeedError as error:
            if error.partial is not None:
                save_and_show(error.partial, options, notes)
            raise
        save_and_show(outcome, options, notes)
    return HOLDS if outcome.ok else BROKEN


def save_and_show(outcome: Any, options: Options, notes: Notes) -> None:
    folder = None
    notes.add(outcome.notes)
    try:
        if options["out"] is not None:
            outcome.save(options["out"])
            folder = options["out"]
    finally:  # a folder that cannot be written must not cost the result, nor a closed pipe the files
        show(outcome, options, notes, folder)


def show(outcome: Any, options: Options, notes: Notes, folder: str | None) -> None:
    """`folder` is where it was saved."""
    wrote = None if folder is None else str(Path(folder) / "report.html")
    if options["json"]:
        print(outcome.to_json(), end="")
        return _close(notes, wrote)
    from ceed_grid.results.report import summary

    sections = summary.every_section(outcome) if options["verbose"] else None
    return _print(summary.of(outcome, is_saved=folder is not None), sections, notes, wrote)


def show_sweep(table: "pd.DataFrame", options: Options, notes: Notes, folder: str | None) -> None:
    from ceed_grid.results.records import FORMAT
    from ceed_grid.results.report import summary, sweeps
    from ceed_grid.runtime.plain import plain

    wrote = None if folder is None else f"{Path(folder) / 'sweep.csv'}, and a report beside it"
    if options["json"]:
        changes = {"changes": table.attrs["changes"]} if "changes" in table.attrs else {}
        print_json({"format": FORMAT, "scenarios": plain(table), **changes})
        return _close(notes, wrote)
    sections = sweeps.sections(table) if options["verbose"] else None
    return _print(summary.of_a_sweep(table, is_saved=folder is not None), sections, notes, wrote)


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=1, allow_nan=False))


def _close(notes: Notes, wrote: str | None) -> None:
    notes.show()
    if wrote is not None:
        terminal.say("wrote", wrote)


def _print(summary: "Summary", sections: Sequence["Section"] | None, notes: Notes, wrote: str | None) -> None:
    """One screen, or with `sections` everything."""
    from ceed_grid.cli import screen

    notes.count_as_shown(summary.said)
    if sections is not None:
        opening, ending = screen.in_full(summary, terminal.width())
        terminal.print_lines(opening)
        terminal.print_sections(sections)
        _close(notes, wrote)
        return terminal.print_lines(ending)
    width = min(terminal.width(), terminal.SCREEN_WIDTH)
    where = [] if wrote is None else [f"wrote: {fitting.by_its_end(wrote, width - len('wrote: '))}"]
    body, lines_of_notes, ending = screen.laid_out(summary, notes.within, width, notes.lines_shown + len(where))
    terminal.print_lines(body)
    notes.count_as_shown()
    for line in (*lines_of_notes, *where):
        print(line, file=sys.stderr, flush=True)
    return terminal.print_lines(ending)
