"""The flags that commands share, declared once."""

import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer

from ceed_grid.model.errors import InputError
from ceed_grid.model.options import CHOICES, flag

Command = Callable[..., int]
# Help panel: {option: (type, value's name, help)}
PANELS: dict[str, dict[str, tuple[Any, str, str]]] = {
    "Input": {
        "units": (str, "FILE", "Units table laid over the case's."),
        "coefficient_order": (str, "ORDER", "Of columns a,b,c: ascending (a is the constant) or descending."),
        "per_unit": (float, "BASE", "The units table is in per unit of BASE MVA."),
        "demand": (float, "MW", "Total demand; on a network it scales every load's P and Q."),
    },
    "Objective": {
        "objective": (str, "NAME", "cost (default), a pollutant, or combined: cost + h x emission."),
        "penalty_factor": (str, "RULE", "h: max/max (default), min/max, max/min, min/min, system or a number."),
        "weight": (float, "W", "Makes combined W x cost + (1 - W) x h x emission."),
        "w1": (float, "X", "Weight of cost in combined, with --w2."),
        "w2": (float, "X", "Weight of h x emission in combined, with --w1."),
        "price": (list[str], "POLLUTANT=X", "Emission price, added to the objective. Repeatable."),
        "cap": (list[str], "NAME=X", "Upper limit on a pollutant or on cost. Repeatable."),
    },
    "Model": {
        "losses": (str, "MODEL", "none, fixed, b or ac. Default: ac with a network, else b if given, else none."),
        "ignore": (list[str], "LIST", "Drop any of valve-points,zones,ramps."),
        "flow_limit": (str, "KIND", "current or mva. Default: mva for MATPOWER data, else current."),
        "fixed_voltages": (bool, " ", "Hold the net's voltage set-points."),
        "engine": (str, "NAME", "Who solves each candidate's power flow: batch (default) or pandapower."),
    },
    "Security": {
        "outages": (list[str], "n-1|LIST|FILE", "Outages to survive, such as 1-2,1-2#2,line:3,trafo:0,unit:G2."),
        "emergency_rating": (float, "X", "Factor on branch ratings after an outage."),
        "corrective": (float, "MW", "Redispatch allowed for each unit after an outage."),
        "verify": (str, "WHICH", "Outages to replay in runpp: binding (default; the worst too) or all."),
    },
    "Search": {
        "method": (str, "NAME", f"{', '.join(CHOICES['method'])}. Default: auto."),
        "seed": (int, "N", "The same seed gives the same result. Default: 1."),
        "time_limit": (float, "S", "Stop with the best so far, as Ctrl-C does."),
        "gap": (float, "X", "Relative gap under which a bounded result is optimal. Default: 1e-6."),
        "population": (int, "N", "Candidates in each generation."),
        "generations": (int, "N", "Generations or iterations."),
        "jobs": (int, "N", "Threads, or a sweep's processes. Default: every core."),
    },
    "Output": {
        "json": (bool, " ", "Print the result as JSON, alone on stdout."),
        "out": (str, "DIR", "Write the result files into this folder."),
    },
}
EVERY = [name for options in PANELS.values() for name in options]
WEIGHTS = ("objective", "penalty_factor", "weight", "w1", "w2")


def shared_flags(names: Iterable[str] = EVERY, *, but: Iterable[str] = ()) -> Callable[[Command], Command]:
    """Replace a command's `**options` by these flags, in the signature that Typer reads."""
    chosen = set(names) - set(but)

    def decorate(command: Command) -> Command:
        parameters = [p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
        for panel, options in PANELS.items():
            for name, (kind, value, text) in options.items():
                if name in chosen:
                    option = typer.Option(flag(name), metavar=value, help=text, rich_help_panel=panel)
                    annotation, default = Annotated[kind | None, option], None
                    only = inspect.Parameter.KEYWORD_ONLY
                    parameters.append(inspect.Parameter(name, only, default=default, annotation=annotation))
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorate


def assignments(name: str, given: Iterable[str] | None) -> dict[str, str]:
    """Repeated `NAME=VALUE` flags as a mapping."""
    found: dict[str, str] = {}
    for text in given or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            raise InputError(f"{flag(name)} takes NAME=VALUE, not '{text}'")
        if key.lower() in found:
            raise InputError(f"{flag(name)} gives {key} twice")
        found[key.lower()] = value
    return found


def as_keywords(options: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, as the Python interface spells them."""
    given = {name: value for name, value in options.items() if value is not None and value != []}
    for name in given.keys() & {"price", "cap"}:
        given[f"{name}s"] = assignments(name, given.pop(name))
    for name in given.keys() & {"ignore", "outages"}:
        given[name] = ",".join(given[name])
    return given
