"""Which methods take part in trials, and with which seeds."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ceed_grid.model.errors import InputError, unknown
from ceed_grid.model.options import METHODS, OPTIONS, parse
from ceed_grid.model.values import count, words

MOST_METHODS, MOST_RUNS = 20, 10_000
OWN_OPTIONS = ("method", "operators", "population", "generations")  # any other would change the problem or the budget
Methods = str | Iterable[str] | Mapping[str, str | Mapping[str, Any]]


@dataclass(frozen=True)
class Entrant:
    label: str
    options: dict[str, Any]  # those of `OWN_OPTIONS` that it has, checked

    @property
    def method(self) -> str:
        return str(self.options["method"])

    def described(self) -> dict[str, Any]:
        """As plain data, with its operators by name."""
        return {name: sorted(x) if name == "operators" else x for name, x in self.options.items()}


def entrants_of(methods: Methods, shared: Mapping[str, Any]) -> list[Entrant]:
    """`shared` are the options of them all."""
    if shared.get("method") is not None:
        raise InputError("trials take --methods, not --method")
    if isinstance(methods, Mapping):
        given = [(str(label).strip(), own) for label, own in methods.items()]
    else:
        given = [(name.lower(), name) for name in words(methods)]
    labels = [label for label, _ in given]
    if not 0 < len(given) <= MOST_METHODS:
        raise InputError(f"--methods takes from 1 to {MOST_METHODS} methods, not {len(given)}")
    if not all(labels) or len(set(labels)) < len(labels):
        raise InputError("each of --methods needs a name of its own")
    return [Entrant(label, _own_options(label, own, shared)) for label, own in given]


def _own_options(label: str, given: Any, shared: Mapping[str, Any]) -> dict[str, Any]:
    own = {"method": label, **given} if isinstance(given, Mapping) else {"method": given}
    for name in own:
        if name not in OWN_OPTIONS:
            raise unknown("option of one method", name, OWN_OPTIONS, f"methods['{label}']")
    if str(own["method"]).strip().lower() not in METHODS:
        raise unknown("method", own["method"], METHODS)
    operators = own.get("operators", shared.get("operators")) or {}
    if not isinstance(operators, Mapping) or not all(map(callable, operators.values())):
        raise InputError(f"the operators of {label} must map names to functions, such as {{'mate': tools.cxOnePoint}}")
    checked: Mapping[str, Any] = parse({**shared, **own})
    return {name: checked[name] for name in OWN_OPTIONS if checked[name]}


def seeds_of(seeds: int | str | Iterable[int], first: int, methods: int) -> list[int]:
    """So many from `first` on, or those of a list."""
    most, listed = MOST_RUNS // methods, words(seeds) if isinstance(seeds, str) and "," in seeds else seeds
    too_many = InputError(f"trials take at most {MOST_RUNS:,} runs: methods x seeds. Here that is {most:,} seeds")
    if isinstance(listed, str | numbers.Number) or not isinstance(listed, Iterable):
        if (size := count("--seeds", listed, 1, 2**63)) > most:
            raise too_many
        listed = range(first, first + size)
    elif first != OPTIONS["seed"].default:
        raise InputError("--seed is the first of a number of --seeds; with a list of them, leave it out")
    found = [OPTIONS["seed"].kind.check("each of --seeds", seed) for seed in islice(listed, most + 1)]
    if len(found) > most:
        raise too_many
    if not found or len(set(found)) < len(found):
        raise InputError("--seeds needs one seed or more, and none twice")
    return found
