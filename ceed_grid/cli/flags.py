"""The shared options as flags."""

import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer

from ceed_grid.model import options as declarations
from ceed_grid.model.errors import InputError
from ceed_grid.model.options import OPTIONS, Option, declared, flag
from ceed_grid.model.values import Amounts, Count, Items, Kind, Number, Switch

Command = Callable[..., int]
PANELS = {
    "Input": declared(declarations.InputOptions),
    "Objective": declared(declarations.ObjectiveOptions),
    "Model": declared(declarations.ModelOptions),
    "Security": declared(declarations.SecurityOptions),
    "Search": declared(declarations.SearchOptions),
    "Output": {
        "json": Option(Switch(), " ", "Print the result as JSON, alone on stdout."),
        "verbose": Option(Switch(), " ", "Print every table and note, and not only the summary."),
        "out": Option(Kind(), "DIR", "Write the result files into this folder."),
    },
}
EVERY = [name for options in PANELS.values() for name, option in options.items() if option.has_flag]
WEIGHTS = ("objective", "penalty_factor", "weight", "w1", "w2")
_TYPED_AS = {Number: float, Count: int, Switch: bool, Amounts: list[str], Items: list[str], Kind: str}


def _parameter(name: str, option: Option, panel: str) -> inspect.Parameter:
    typed_as: Any = next(typed_as for kind, typed_as in _TYPED_AS.items() if isinstance(option.kind, kind))
    shown = typer.Option(flag(name), metavar=option.placeholder, help=option.help, rich_help_panel=panel)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[typed_as | None, shown]
    )


def shared_flags(names: Iterable[str] = EVERY, *, but: Iterable[str] = ()) -> Callable[[Command], Command]:
    """Replace a command's `**options` by these flags, in the signature that Typer reads."""
    chosen = set(names) - set(but)

    def decorate(command: Command) -> Command:
        parameters = [p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
        for panel, options in PANELS.items():
            parameters += [_parameter(name, option, panel) for name, option in options.items() if name in chosen]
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
    for name, value in given.items():
        if isinstance(OPTIONS[name].kind, Amounts):
            given[name] = assignments(name, value)
        elif isinstance(OPTIONS[name].kind, Items):
            given[name] = ",".join(value)
    return given
