"""The commands. Each imports its study only when it runs, so that `--help` is instant."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import ceed_grid as cg
from ceed_grid.cli import running, terminal
from ceed_grid.cli.flags import PANELS, WEIGHTS, Command, as_keywords, assignments, shared_flags
from ceed_grid.cli.notes import Notes
from ceed_grid.cli.running import BROKEN, HOLDS, INTERRUPTED, print_json, run_study, working

app = typer.Typer(
    help="Combined economic and emission dispatch on real networks. "
    "Exit code 0: every limit holds. 1: a limit is broken or gave way, or nothing feasible was found. 2: bad input.",
    epilog="Example: ceed-grid front ieee30 --out results",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
CaseName = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A bundled name, a case.toml or its folder, a network (.json, .xlsx, .m, .mat, .raw), pandapower:NAME, "
        "or a units table with --demand.",
    ),
]
Day = Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="Take this day out of a dated profile.")]
FromDay = Annotated[
    str | None, typer.Option("--from", metavar="YYYY-MM-DD", help="The first day to take out of a dated profile.")
]
ToDay = Annotated[str | None, typer.Option("--to", metavar="YYYY-MM-DD", help="The last day to take, included.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
DateOrder = Annotated[
    str | None, typer.Option(metavar="dmy|mdy", help="Day or month first, where the profile's dates cannot settle it.")
]


def _profile_flag(purpose: str) -> Any:
    more = "Repeatable: files are joined on their time. In available=FILE, each column is a unit's availability."
    return typer.Option(metavar="FILE", help=f"{purpose} {more}")


def _command(example: str) -> Callable[[Command], Any]:
    """Register a command whose return value is its exit code."""
    return lambda command: app.command(epilog=f"Example: ceed-grid {example}")(running.guarded(command))


def _periods(
    profile: list[str] | None, day: str | None, from_day: str | None, to_day: str | None, date_order: str | None
) -> dict[str, Any]:
    """The keywords that give a study its periods."""
    files = profile[0] if profile and len(profile) == 1 else profile or None
    return {"profile": files, "day": day, "from_day": from_day, "to_day": to_day, "date_order": date_order}


def _version(wanted: bool) -> None:
    if wanted:
        print(f"ceed-grid {cg.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    pass


@_command("cases")
@shared_flags(["json"])
def cases(**options: Any) -> int:
    """List the bundled cases. --json adds the source of each."""
    from ceed_grid.readers.case_file import FILE_NAME, bundled_folders, read_case_file

    specs = [read_case_file(folder / FILE_NAME, []) for folder in bundled_folders().values()]
    if options["json"]:
        shown = ("name", "description", "source", "pollutants", "assumed")
        print_json([{name: getattr(spec, name) for name in shown} for spec in specs])
    else:
        terminal.print_table(("name", "description"), [(spec.name, spec.description) for spec in specs])
    return HOLDS


@_command("init my_net.json my_case")
@shared_flags(PANELS["Input"])
def init(
    case: CaseName, folder: Annotated[str, typer.Argument(metavar="DIR", help="Where to write.")], **options: Any
) -> int:
    """Write an editable case.toml and units.csv for a network."""
    from ceed_grid.studies.init import BLANK_POLLUTANT, write_case

    with Notes().from_warnings():
        loaded = cg.load_case(case, **as_keywords(options))
    paths = write_case(loaded, Path(folder))
    terminal.print_text("Wrote " + ", ".join(map(str, paths)))
    if any("no unit has a cost" in note for note in loaded.notes):
        terminal.print_text(
            f"The network has no costs. Replace the stand-ins under cost_c0, cost_c1 and cost_c2 in {paths[1]}."
        )
    task = "Edit" if loaded.pollutants else f"Check the limits and costs, and fill in the {BLANK_POLLUTANT} columns, of"
    terminal.print_text(f"{task} {paths[1]}. Then run: ceed-grid front {folder}")
    if not loaded.pollutants:
        terminal.print_text("Or fill in only `fuel`, and add --emission-factors default.")
    return HOLDS


@_command("solve ieee30 --cap emission=380 --outages 1-2")
@shared_flags()
def solve(case: CaseName, **options: Any) -> int:
    """Find one dispatch, and replay it on the network."""
    return run_study("solving", partial(cg.solve, case), "result", options)


@_command("front ieee30 --points 20 --out results")
@shared_flags(but=WEIGHTS)
def front(
    case: CaseName,
    objectives: Annotated[
        str | None, typer.Option(metavar="LIST", help="Two or more. Default: cost and the first pollutant.")
    ] = None,
    points: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="The most points wanted. Default: 50 with auto, 10 with a profile, all with nsga2 and gaeed, else 11.",
        ),
    ] = None,
    profile: Annotated[list[str] | None, _profile_flag("Make each point a schedule.")] = None,
    day: Day = None,
    from_day: FromDay = None,
    to_day: ToDay = None,
    date_order: DateOrder = None,
    **options: Any,
) -> int:
    """Trace the Pareto front, and pick its best compromise."""
    periods = _periods(profile, day, from_day, to_day, date_order)
    study = partial(cg.front, case, objectives=objectives, points=points, **periods)
    return run_study("tracing the front", study, "front", options)


@_command("validate ieee30 dispatch.csv --outages n-1")
@shared_flags(but=[*WEIGHTS, "prices", "prove", "gap", "marginal_emissions"])
def validate(
    case: CaseName,
    dispatch: Annotated[
        str | None,
        typer.Argument(
            metavar="[DISPATCH]",
            help="A table with name, p_mw and optionally vm_pu, or a result JSON. Default: the case as it is saved.",
        ),
    ] = None,
    distributed_slack: Annotated[
        bool, typer.Option("--distributed-slack", help="The running units share the imbalance, by participation.")
    ] = False,
    repair: Annotated[bool, typer.Option("--repair", help="Give the nearest secure dispatch and its cost.")] = False,
    repair_by: Annotated[
        str | None,
        typer.Option(
            metavar="mw|cost", help="Repair with the least squared MW (default), or by cost_up and cost_down."
        ),
    ] = None,
    profile: Annotated[list[str] | None, _profile_flag("DISPATCH is a schedule of this profile.")] = None,
    day: Day = None,
    from_day: FromDay = None,
    to_day: ToDay = None,
    date_order: DateOrder = None,
    commitment: Annotated[
        str | None, typer.Option(metavar="FILE", help="Which units of the schedule run: a column of 0 and 1 for each.")
    ] = None,
    flows: Annotated[str | None, typer.Option(metavar="FILE", help="The schedule's MW on each DC line.")] = None,
    **options: Any,
) -> int:
    """Check a dispatch on the AC network, and after outages."""
    schedule = _periods(profile, day, from_day, to_day, date_order) | {"commitment": commitment, "flows": flows}
    study = partial(
        cg.validate, case, dispatch, distributed_slack=distributed_slack, repair=repair, repair_by=repair_by, **schedule
    )
    return run_study("checking", study, "schedule" if profile else "result", options)


@_command("compare today retired --out difference")
@shared_flags(PANELS["Output"])
def compare(
    before: Annotated[str, typer.Argument(metavar="BEFORE", help="A folder that --out wrote, or a result's JSON.")],
    after: Annotated[str, typer.Argument(metavar="AFTER", help="Another one.")],
    **options: Any,
) -> int:
    """Show what changed between two results, schedules or fronts."""
    notes = running.notes_for(options)
    with notes.from_warnings():
        running.save_and_show(cg.compare(before, after), options, notes)
    return HOLDS


@_command("losses ieee30 --out ieee30-b")
@shared_flags([*PANELS["Input"], "engine", "seed", "jobs", "json", "out"])
def losses(
    case: CaseName,
    formula: Annotated[str, typer.Option(metavar="fit|kron", help="Which coefficients to print and write.")] = "fit",
    at: Annotated[
        str | None, typer.Option(metavar="DISPATCH", help="Kron's operating point. Default: the net's own.")
    ] = None,
    **options: Any,
) -> int:
    """Derive B-coefficients from load flows. --out writes a whole case that has them."""
    from ceed_grid.prepare.workbench import take_inputs
    from ceed_grid.studies.init import free_paths, losses_text, write_case

    notes = Notes()
    with notes.from_warnings(), working("running load flows", options, notes) as keywords:
        loaded, keywords, (at,) = take_inputs(case, keywords, at)
        if options["out"] is not None:
            free_paths(loaded, Path(options["out"]))
        found = cg.losses(loaded, formula=formula, at=at, **keywords)
    if options["json"]:
        print_json(found.to_dict())
    else:
        terminal.print_text(
            f"# {found.formula} coefficients for {', '.join(found.units)}. Error against the AC loss:", "# "
        )
        mean, most, there = (found.errors[f"{name}_percent"] for name in ("mean", "max", "operating_point"))
        terminal.print_text(
            f"#   {mean:.3g} % on average and {most:.3g} % at most, on dispatches not used to derive them", "#   "
        )
        print(f"#   {there:.3g} % at the operating point")
        for line in losses_text(found.loss_mw.per_unit(found.base_mva)).splitlines():
            terminal.print_text(line, "   ")  # TOML lets an array run over several lines
    if options["out"] is not None:
        terminal.say(
            "wrote", write_case(replace(loaded, formula=found.loss_mw), Path(options["out"]), found.base_mva)[0]
        )
    return HOLDS


@_command("schedule ieee30 --profile day.csv --cap emission=8000")
@shared_flags(but=["demand", "population", "generations", "evaluations"])
def schedule(
    case: CaseName,
    profile: Annotated[
        list[str] | None, _profile_flag("A table with hour (or timestamp) and demand_mw. Default: the case's own.")
    ] = None,
    day: Day = None,
    from_day: FromDay = None,
    to_day: ToDay = None,
    date_order: DateOrder = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the periods' power flows on this Dask scheduler.")
    ] = None,
    **options: Any,
) -> int:
    """Dispatch several periods, coupled by ramps and by caps on the whole horizon. With --out, a long run resumes."""
    from ceed_grid.studies.schedule.schedule import unsaved

    study = partial(unsaved, case, **_periods(profile, day, from_day, to_day, date_order))
    return run_study("scheduling", study, "schedule", options, out=options["out"], scheduler=scheduler)


@_command("sweep ieee30 --vary demand=200:340:10 --out study")
@shared_flags(but=["marginal_emissions"])
def sweep(
    case: CaseName,
    scenarios: Annotated[
        str | None, typer.Option(metavar="FILE", help="One scenario a row: options of solve, loads and availability.")
    ] = None,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="NAME=FIRST:LAST:STEP", help="A grid, or NAME=A,B,C. Repeatable.")
    ] = None,
    profile: Annotated[list[str] | None, _profile_flag("Make each scenario a schedule.")] = None,
    day: Day = None,
    from_day: FromDay = None,
    to_day: ToDay = None,
    date_order: DateOrder = None,
    scheduler: Scheduler = None,
    **options: Any,
) -> int:
    """Solve many independent scenarios. With --out, the same command resumes."""
    from ceed_grid.results.records import NOT_RUN

    notes = running.notes_for(options)
    with notes.from_warnings():
        with working("sweeping", options, notes) as keywords:
            grids = assignments("vary", vary)
            keywords |= _periods(profile, day, from_day, to_day, date_order)
            table = cg.sweep(case, scenarios, vary=grids, out=options["out"], scheduler=scheduler, **keywords)
        is_complete = not (table["status"] == NOT_RUN).any()
        running.show_sweep(table, options, notes, options["out"] if is_complete else None)
    if not is_complete:
        return INTERRUPTED
    return HOLDS if (table["violations"] == 0).all() else BROKEN


@_command("trials ieee30 --methods ga,ga-ps --seeds 30 --out trials")
@shared_flags(but=["method", "polish", "marginal_emissions", "window", "lookahead"])
def trials(
    case: CaseName,
    methods: Annotated[
        str | None, typer.Option(metavar="LIST", help="Default: ga,ga-ps, or with --front nsga2,gaeed.")
    ] = None,
    seeds: Annotated[str, typer.Option(metavar="N|LIST", help="So many seeds, from --seed on, or a list.")] = "30",
    front: Annotated[
        bool, typer.Option("--front", help="Trace fronts, and score them by hypervolume and IGD.")
    ] = False,
    objectives: Annotated[str | None, typer.Option(metavar="LIST", help="With --front, as in front.")] = None,
    points: Annotated[int | None, typer.Option(metavar="N", help="With --front, as in front.")] = None,
    scheduler: Scheduler = None,
    **options: Any,
) -> int:
    """Compare methods over many seeds, at 20,000 --evaluations each by default. With --out, it resumes."""
    own: dict[str, Any] = {
        "front": front,
        "objectives": objectives,
        "points": points,
        "out": options["out"],
        "scheduler": scheduler,
    }
    notes = running.notes_for(options)
    with notes.from_warnings():
        with working("running trials", options, notes) as keywords:
            found = cg.trials(case, methods, seeds, **own, **keywords)
        notes.add(found.notes)
        running.show(found, options, notes, options["out"] if found.is_complete else None)  # it has saved itself
    if not found.is_complete:
        return INTERRUPTED
    return HOLDS if found.ok else BROKEN


def main() -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the console cannot show must not end the run
    app(prog_name="ceed-grid")
