"""The options that the studies share, each declared once.

The type serves editors and mypy. The `Option` beside it gives the default, the check, the flag and its help, and the
column of a scenario table.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypedDict, cast

from ceed_grid.model import methods
from ceed_grid.model.errors import InputError, unknown
from ceed_grid.model.interfaces import Interface
from ceed_grid.model.values import (
    AmountOrShare,
    Amounts,
    Band,
    Choice,
    Choices,
    Count,
    Items,
    Kind,
    Name,
    Number,
    RuleOrNumber,
    Switch,
)
from ceed_grid.model.watchlist import Watchlist

METHODS = tuple(methods.METHODS)
FEATURES = ("valve-points", "zones", "ramps")
SOFT_KINDS = ("branch", "interface", "reserve", "surplus", "voltage")
MONITORED = ("branch", "voltage", "angle", "interface", "unit_p", "unit_q")
PENALTY_RULES = ("max/max", "min/max", "max/min", "min/min", "system")
_GAP_OF_A_PROOF = 1e-4  # the tolerances of the AC replay alone are worth about the usual gap
Source = str | os.PathLike[str] | Iterable[Any]  # a file, or what it would hold


@dataclass(frozen=True)
class Option:
    kind: Kind
    placeholder: str  # stands for the value in --help
    help: str
    default: Any = None
    has_flag: bool = True
    in_scenarios: bool = True
    names_file: bool = False  # then --sheet applies to it, --out spares it, and case.toml gives it as a relative path


class CaseOptions(TypedDict, total=False):
    """How to load the case. These go to `load_case`."""

    units: Annotated[
        Source | None,
        Option(
            Items(), "FILE", "Units table, or PSS/E .rop or .inl, laid over the case's. Repeatable.", names_file=True
        ),
    ]
    coefficient_order: Annotated[
        str | None, Option(Kind(), "ORDER", "Of columns a,b,c: ascending (a is the constant) or descending.")
    ]
    per_unit: Annotated[float | None, Option(Number(1e-9), "BASE", "The units table is in per unit of BASE MVA.")]
    controls: Annotated[
        Source | None,
        Option(Kind(), "taps,shunts|FILE", "Free the net's own taps and shunt steps, or a table's.", names_file=True),
    ]
    storage: Annotated[
        Source | None, Option(Kind(), "FILE", "Storage units, laid over the net's own.", names_file=True)
    ]
    interfaces: Annotated[
        Source | None, Option(Kind(), "FILE", "Limits on sums of flows, and on the exports of areas.", names_file=True)
    ]
    emission_factors: Annotated[
        Source | None,
        Option(Kind(), "default|FILE", "Emission rates by fuel, for the units that have no curve.", names_file=True),
    ]
    changes: Annotated[
        Source | None,
        Option(
            Kind(), "FILE", "Add, remove, set or scale units, branches and loads before the study.", names_file=True
        ),
    ]
    scenario: Annotated[str | None, Option(Kind(), "NAME", "Which scenario of --changes, if it has several.")]
    sheet: Annotated[
        str | None, Option(Kind(), "NAME", "Which sheet of a workbook. book.xlsx#NAME does it for one file.")
    ]


class InputOptions(CaseOptions, total=False):
    demand: Annotated[
        float | None, Option(Number(), "MW", "Total demand; on a network it scales every load's P and Q.")
    ]


class ObjectiveOptions(TypedDict, total=False):
    objective: Annotated[
        str, Option(Name(), "NAME", "cost (default), a pollutant, or combined: cost + h x emission.", "cost")
    ]
    penalty_factor: Annotated[
        str | float,
        Option(
            RuleOrNumber(PENALTY_RULES),
            "RULE",
            "h: max/max (default), min/max, max/min, min/min, system or a number.",
            "max/max",
        ),
    ]
    weight: Annotated[float | None, Option(Number(0, 1), "W", "Makes combined W x cost + (1 - W) x h x emission.")]
    w1: Annotated[float | None, Option(Number(), "X", "Weight of cost in combined, with --w2.")]
    w2: Annotated[float | None, Option(Number(), "X", "Weight of h x emission in combined, with --w1.")]
    prices: Annotated[
        Mapping[str, float],
        Option(Amounts(0), "POLLUTANT=X", "Emission price, added to the objective. Repeatable.", {}),
    ]
    caps: Annotated[
        Mapping[str, float],
        Option(
            Amounts(),
            "NAME=X",
            "Upper limit on cost or a pollutant, or on X@area:A or X@group:G. Repeatable.",
            {},
        ),
    ]
    voll: Annotated[float | None, Option(Number(), "PRICE", "Load may be shed, at this price for each MWh.")]
    soft: Annotated[
        Mapping[str, float],
        Option(
            Amounts(0, SOFT_KINDS),
            "KIND=PRICE",
            f"That limit may be passed at this price: {', '.join(SOFT_KINDS)}. Repeatable.",
            {},
        ),
    ]


class ModelOptions(TypedDict, total=False):
    losses: Annotated[
        str | None,
        Option(
            Choice(("none", "fixed", "b", "dc", "ac")),
            "MODEL",
            "none, fixed, b, dc or ac. Default: ac with a network, else b if given, else none.",
        ),
    ]
    ignore: Annotated[Iterable[str], Option(Choices(FEATURES), "LIST", f"Drop any of {','.join(FEATURES)}.", ())]
    flow_limit: Annotated[
        str | None,
        Option(Choice(("current", "mva")), "KIND", "current or mva. Default: mva for MATPOWER data, else current."),
    ]
    fixed_voltages: Annotated[bool, Option(Switch(), " ", "Hold the net's voltage set-points.", False)]
    commit: Annotated[bool, Option(Switch(), " ", "Choose which units run.", False)]
    reserve: Annotated[float | str | None, Option(AmountOrShare(), "MW|N%", "Spinning reserve in every period.")]
    reserve_minutes: Annotated[
        float | None,
        Option(Number(1e-3), "M", "The time in which reserve must arrive. Default: the length of a period."),
    ]
    marginal_emissions: Annotated[
        bool, Option(Switch(), " ", "Add what one more MW of load at each bus emits.", False, in_scenarios=False)
    ]
    engine: Annotated[
        str,
        Option(
            Choice(("batch", "pandapower")),
            "NAME",
            "Who solves each candidate's power flow: batch (default) or pandapower.",
            "batch",
        ),
    ]


class SecurityOptions(TypedDict, total=False):
    outages: Annotated[
        Source | None,
        Option(
            Items(),
            "n-1|LIST|FILE",
            "Outages to survive, such as 1-2,1-2#2,line:3,unit:G2,1-2+1-3, or a table or PSS/E .con file.",
            names_file=True,
        ),
    ]
    subsystems: Annotated[
        Source | None,
        Option(
            Items(), "FILE.sub", "The subsystems that a .con or .mon file names.", in_scenarios=False, names_file=True
        ),
    ]
    enforce_q_lims: Annotated[
        bool | None, Option(Switch(), " ", "A source at its Q limit stays there and gives up its voltage.", False)
    ]
    allow_islanding: Annotated[
        bool, Option(Switch(), " ", "Report what an outage cuts off, and secure the rest.", False)
    ]
    emergency_rating: Annotated[float | None, Option(Number(1e-3), "X", "Factor on branch ratings after an outage.")]
    emergency_voltage: Annotated[
        str | tuple[float, float] | None, Option(Band(0, 2), "LOW:HIGH", "The voltage band after an outage, in pu.")
    ]
    monitor: Annotated[
        Source | None,
        Option(
            Choices(MONITORED, "kind", ".mon"),
            "LIST|FILE.mon",
            f"What to check after an outage: of {','.join(MONITORED)}, or what a PSS/E .mon file lists.",
            names_file=True,
        ),
    ]
    corrective: Annotated[float | None, Option(Number(), "MW", "Redispatch allowed for each unit after an outage.")]
    verify: Annotated[
        str,
        Option(
            Choice(("binding", "all")),
            "WHICH",
            "Outages to replay in runpp: binding (default; the worst too) or all.",
            "binding",
        ),
    ]


class SearchOptions(TypedDict, total=False):
    method: Annotated[str, Option(Choice(METHODS), "NAME", f"{', '.join(METHODS)}. Default: auto.", "auto")]
    seed: Annotated[int, Option(Count(0, 2**63), "N", "The same seed gives the same result. Default: 1.", 1)]
    time_limit: Annotated[float | None, Option(Number(), "S", "Stop with the best so far, as Ctrl-C does.")]
    prove: Annotated[
        bool,
        Option(Switch(), " ", "Seek a lower bound, also in AC and beside any method, or prove infeasibility.", False),
    ]
    gap: Annotated[
        float,
        Option(
            Number(0, 1),
            "X",
            "Relative gap under which a bounded result is optimal. Default: 1e-6, or 1e-4 with --prove.",
            1e-6,
        ),
    ]
    window: Annotated[
        float | None, Option(Number(1e-3), "H", "Solve a schedule in windows of this many hours, one after another.")
    ]
    lookahead: Annotated[
        float | None, Option(Number(), "H", "The hours that each window sees beyond its own. Default: one window.")
    ]
    effort: Annotated[
        float, Option(Number(1e-3), "X", "Factor on the work that the search for a commitment may do. Default: 1.", 1.0)
    ]
    population: Annotated[int | None, Option(Count(2, 100_000), "N", "Candidates in each generation.")]
    generations: Annotated[int | None, Option(Count(1, 10**8), "N", "Generations or iterations.")]
    evaluations: Annotated[
        int | None, Option(Count(1, 10**12), "N", "The most candidates that a search may evaluate, in all.")
    ]
    polish: Annotated[bool, Option(Switch(), " ", "Refine a published method's answer with Ipopt.", False)]
    jobs: Annotated[
        int | None,
        Option(Count(1, 4096), "N", "Threads, or a sweep's processes. Default: every core.", in_scenarios=False),
    ]
    operators: Annotated[
        Mapping[str, Callable[..., Any]],
        Option(Kind(), "", "DEAP operators in place of a method's own.", {}, has_flag=False, in_scenarios=False),
    ]
    progress: Annotated[
        Callable[[float], object] | None,
        Option(Kind(), "", "Called with the fraction done.", has_flag=False, in_scenarios=False),
    ]


class Options(InputOptions, ObjectiveOptions, ModelOptions, SecurityOptions, SearchOptions, total=False):
    """The keywords of every study. After `parse`, each is present and checked."""


def declared(group: type) -> dict[str, Option]:
    return {name: hint.__metadata__[0] for name, hint in group.__annotations__.items()}


OPTIONS = declared(Options)
FILE_OPTIONS = tuple(name for name, option in OPTIONS.items() if option.names_file)
CASE_FILE_OPTIONS = tuple(name for name in FILE_OPTIONS if name in declared(CaseOptions))


def flag(name: str) -> str:
    """A mapping's flag takes one entry, so it is singular."""
    if name in ("from_day", "to_day"):  # Python keeps `from` for itself
        return "--" + name.removesuffix("_day")
    is_mapping = name in OPTIONS and isinstance(OPTIONS[name].kind, Amounts)
    return "--" + (name.removesuffix("s") if is_mapping else name).replace("_", "-")


def parse(given: Mapping[str, Any]) -> Options:
    """Check keyword options, and add the defaults. None stands for the default."""
    for name in given:
        if name not in OPTIONS:
            raise unknown("option", name, OPTIONS)
    checked = {
        name: _default(name, given) if given.get(name) is None else option.kind.check(flag(name), given[name])
        for name, option in OPTIONS.items()
    }
    options = cast(Options, checked)
    _check_together(options)
    return options


def _default(name: str, options: Mapping[str, Any]) -> Any:
    return _GAP_OF_A_PROOF if name == "gap" and options.get("prove") else OPTIONS[name].default


def cost_and_emission_weights(options: Options) -> tuple[float, float]:
    weight, w1, w2 = options["weight"], options["w1"], options["w2"]
    if weight is not None:
        return weight, 1 - weight
    return 1.0 if w1 is None else w1, 1.0 if w2 is None else w2


def penalty_prices(options: Options) -> dict[str, float]:
    """By the kind of limit, as results name it. A switch's rating has the price of a branch's."""
    prices = dict(options["soft"]) | ({} if options["voll"] is None else {"unserved": options["voll"]})
    return prices | ({"switch": prices["branch"]} if "branch" in prices else {})


def unmonitored(options: Options) -> frozenset[str]:
    """The kinds of limit that do not apply after an outage. Corrective moves always keep to the units' ranges."""
    kinds = set(MONITORED) - set(_monitored(options) or MONITORED) - ({"unit_p"} if options["corrective"] else set())
    return frozenset(kinds | ({"switch"} if "branch" in kinds else set()))


def watchlist(options: Options) -> Watchlist | None:
    """Once the .mon files of --monitor are bound to a case."""
    return next((item for item in _monitored(options) if isinstance(item, Watchlist)), None)


def interfaces_of(own: Iterable[Interface], options: Options) -> list[Interface]:
    """A case's own, and those of a .mon file, which replace any of their name."""
    watched = watchlist(options)
    return list({one.name: one for one in (*own, *(watched.interfaces if watched else ()))}.values())


def _monitored(options: Options) -> tuple[Any, ...]:
    return cast(tuple[Any, ...], options["monitor"] or ())


def stored(options: Options) -> dict[str, Any]:
    """The options that have a flag and differ from their defaults, as plain data."""
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in options.items()
        if OPTIONS[name].has_flag and value != _default(name, options)
    }


def _check_together(options: Options) -> None:
    paired, weighted = options["w1"] is not None or options["w2"] is not None, options["weight"] is not None
    if (paired or weighted or options["penalty_factor"] != "max/max") and options["objective"] != "combined":
        raise InputError("--weight, --w1, --w2 and --penalty-factor apply only to --objective combined")
    if paired and weighted:
        raise InputError("give either --weight, or --w1 and --w2")
    if not any(cost_and_emission_weights(options)):
        raise InputError("--w1 and --w2 cannot both be zero")
    if options["lookahead"] is not None and options["window"] is None:
        raise InputError("--lookahead needs --window")
    if "cost" in options["prices"]:
        raise InputError("--price applies to a pollutant, not to cost")
    asked = {methods.COMMIT: options["commit"], methods.OPERATORS: options["operators"]}
    asked[methods.PRICED] = bool(penalty_prices(options))
    methods.require(options["method"], features=[feature for feature, is_asked in asked.items() if is_asked])
    if options["marginal_emissions"] and options["method"] != "auto" and not options["polish"]:
        raise InputError("--marginal-emissions needs an exact optimum: use --method auto, or add --polish")
    for name in options["operators"]:
        if name not in (replaceable := methods.METHODS[options["method"]].operators):
            raise unknown("operator", name, replaceable)
    if options["polish"] and options["evaluations"] is not None:
        raise InputError("--polish follows derivatives, which --evaluations cannot count; leave one of them out")
    if options["polish"] and options["method"] == "auto":
        raise InputError("--polish refines the answer of a published method; auto already ends with Ipopt")
