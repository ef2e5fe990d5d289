"""What each method takes. The refusals and the manual's table both come from these declarations."""

from collections.abc import Iterable
from dataclasses import dataclass

from ceed_grid.model.errors import InputError, listing

FORMULA, DC, AC = PHYSICS = "a loss formula", "the DC network", "the AC network"

SCHEDULE = "a schedule"
COMMIT = "--commit"
OUTAGES = "--outages"
CORRECTIVE = "--corrective"
PRICED = "--voll or --soft"
NONCONVEX = "valve points, zones or other non-convex curves"
SEVERAL_SLACKS = "several AC areas or held angles"
MANY_OBJECTIVES = "three or more objectives"
OPERATORS = "operators of your own"
FEATURES = (SCHEDULE, COMMIT, OUTAGES, CORRECTIVE, PRICED, NONCONVEX, SEVERAL_SLACKS, MANY_OBJECTIVES, OPERATORS)
_WAYS_ROUND = {NONCONVEX: "add --ignore valve-points,zones, or ", MANY_OBJECTIVES: "give exactly two objectives, or "}


@dataclass(frozen=True)
class Method:
    name: str
    features: frozenset[str]
    rules: frozenset[str] | None = None  # by title; None for one that takes any rule from its statement or its check
    physics: frozenset[str] = frozenset(PHYSICS)
    moves_controls: bool = True  # or else DC lines, taps and shunts stay as they are saved
    has_budget: bool = True  # or else it follows derivatives, and --evaluations does not apply to it
    operators: tuple[str, ...] = ()  # those that a user may replace

    def takes_rule(self, title: str, needs: str | None = None) -> bool:
        return (self.rules is None or title in self.rules) and (needs is None or needs in self.features)


_OF_A_SEARCH = frozenset({OUTAGES, CORRECTIVE, PRICED, NONCONVEX, SEVERAL_SLACKS, MANY_OBJECTIVES})
_OF_A_GA = ("select", "mate", "mutate")
_DECLARED = (
    Method("auto", frozenset(FEATURES) - {OPERATORS}, has_budget=False),
    Method("ga", _OF_A_SEARCH | {OPERATORS}, operators=_OF_A_GA),
    Method("nsga2", _OF_A_SEARCH | {OPERATORS}, operators=(*_OF_A_GA, "survive")),
    Method("gaeed", _OF_A_SEARCH - {MANY_OBJECTIVES}),  # it orders its population along a curve
    Method("ga-ps", _OF_A_SEARCH | {OPERATORS}, operators=_OF_A_GA),
    Method("ps", _OF_A_SEARCH),
    # It equalises incremental costs, with penalty factors that refer to one slack.
    Method(
        "pceed",
        frozenset({OUTAGES, MANY_OBJECTIVES}),
        rules=frozenset({"unit limits", "ramps", "caps", "limits on flows", "interfaces", "DC lines"}),
        moves_controls=False,
        has_budget=False,
    ),
)
METHODS = {method.name: method for method in _DECLARED}


def require(name: str, *, physics: Iterable[str] = (), features: Iterable[str] = (), rules: Iterable[str] = ()) -> None:
    """Refuse what this method does not take, and name the methods that take all of it."""
    physics, features, rules = list(physics), list(features), list(rules)

    def lacking(method: Method) -> list[str]:
        return [
            *(kind for kind in physics if kind not in method.physics),
            *(feature for feature in features if feature not in method.features),
            *(title for title in rules if not method.takes_rule(title)),
        ]

    if missing := lacking(METHODS[name]):
        if able := [other for other, method in METHODS.items() if not lacking(method)]:
            advice = f"use --method {listing(able, len(able))}"
        else:
            advice = "leave something out, since no method takes all that was asked"
        raise InputError(f"{name} does not take {missing[0]}; {_WAYS_ROUND.get(missing[0], '')}{advice}")
