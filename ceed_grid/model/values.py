"""The kinds of value that an option can take. Each checks what a user gave, and returns it in one spelling."""

import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ceed_grid.model.errors import InputError, unknown
from ceed_grid.model.listed import Listed
from ceed_grid.model.watchlist import StudyFile

_COMMAS_IN_A_PATH = 4
_TRUTH = dict.fromkeys(("true", "yes", "y", "on", "1"), True) | dict.fromkeys(("false", "no", "n", "off", "0"), False)


def number(what: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """`value` as a finite number in [least, most], or an error that calls it `what`."""
    try:
        parsed = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        parsed = math.nan
    if not math.isfinite(parsed):
        raise InputError(f"{what} must be a finite number, not {value!r}")
    if not least <= parsed <= most:
        span = f"at least {least:g}" if math.isinf(most) else f"between {least:g} and {most:g}"
        raise InputError(f"{what} must be {span}, not {parsed:g}")
    return parsed


def count(what: str, value: Any, least: int, most: int) -> int:
    parsed = number(what, value, least, most)
    if parsed != int(parsed):
        raise InputError(f"{what} must be a whole number, not {value!r}")
    return int(value) if isinstance(value, numbers.Integral) else int(parsed)


def words(value: str | Iterable[str]) -> tuple[str, ...]:
    """A list of names, given as such or as one text with commas or semicolons."""
    if not isinstance(value, Iterable):
        raise InputError(f"expected a list of names, not {value!r}")
    parts = value.replace(";", ",").split(",") if isinstance(value, str) else value
    return tuple(name for part in parts if (name := str(part).strip()))


def names_and_files(value: Any) -> tuple[str, ...]:
    """As `words`, but a file's path may hold commas, and what has been read stays as it is."""
    if isinstance(value, os.PathLike):
        return (os.fspath(value),)
    if not isinstance(value, str):
        items = value if isinstance(value, Iterable) else words(value)
        return tuple(name for x in items for name in ([x] if isinstance(x, Listed | StudyFile) else words([x])))
    names, pieces = list[str](), re.split("(?<=[,;])", value)
    while pieces:
        joined = ("".join(pieces[:count]).strip(",; ") for count in range(1, _COMMAS_IN_A_PATH + 2))
        count = next((count for count, path in enumerate(joined, 1) if os.path.isfile(path)), 1)
        names.append("".join(pieces[:count]).strip().rstrip(",;").strip())
        del pieces[:count]
    return tuple(filter(None, names))


class Kind:
    """A value that is passed on as it is, such as a file for a reader to check."""

    def check(self, what: str, value: Any) -> Any:
        return value


class Items(Kind):
    """A file or a list of names, which a reader checks. Its flag may be repeated."""


class Name(Kind):
    def check(self, what: str, value: Any) -> str:
        return str(value).strip().lower()


class Switch(Kind):
    def check(self, what: str, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if value.lower() not in _TRUTH:
            raise InputError(f"{what} must be true or false, not {value!r}")
        return _TRUTH[value.lower()]


@dataclass(frozen=True)
class Number(Kind):
    least: float = 0.0
    most: float = math.inf

    def check(self, what: str, value: Any) -> float:
        return number(what, value, self.least, self.most)


@dataclass(frozen=True)
class Count(Kind):
    least: int
    most: int

    def check(self, what: str, value: Any) -> int:
        return count(what, value, self.least, self.most)


@dataclass(frozen=True)
class Choice(Kind):
    choices: tuple[str, ...]

    def check(self, what: str, value: Any) -> str:
        if (choice := str(value).strip().lower()) not in self.choices:
            raise unknown(what, value, self.choices)
        return choice


@dataclass(frozen=True)
class Choices(Items):
    choices: tuple[str, ...]
    noun: str = "feature"
    suffix: str = ""  # of the files that may stand among the choices

    def check(self, what: str, value: Any) -> tuple[str, ...]:
        spelt = {choice.replace("_", "-"): choice for choice in self.choices}
        chosen = []
        for word in names_and_files(value):
            if self.suffix and word.lower().endswith(self.suffix):
                chosen.append(word)
            elif (choice := word.lower().replace("_", "-")) in spelt:
                chosen.append(spelt[choice])
            else:
                raise unknown(f"{self.noun} to {what}", choice, self.choices)
        return tuple(chosen)


@dataclass(frozen=True)
class Band(Kind):
    """LOW:HIGH, or a pair of numbers. It stays text."""

    least: float
    most: float

    def check(self, what: str, value: Any) -> str:
        ends = value.split(":") if isinstance(value, str) else list(value) if isinstance(value, Iterable) else [value]
        if len(ends) != 2:
            raise InputError(f"{what} takes LOW:HIGH, such as 0.9:1.1, not {value!r}")
        low, high = (number(what, end, self.least, self.most) for end in ends)
        if low >= high:
            raise InputError(f"{what}: the low end, {low:g}, must be below the high end, {high:g}")
        return f"{low:.15g}:{high:.15g}"


@dataclass(frozen=True)
class Amounts(Kind):
    """Numbers by name: a mapping, or a flag repeated as NAME=X."""

    least: float = -math.inf
    names: tuple[str, ...] = ()  # the only ones that it takes, if any are listed

    def check(self, what: str, value: Any) -> dict[str, float]:
        if not isinstance(value, Mapping):
            keyword, example = what.removeprefix("--") + "s" * (not self.names), (*self.names, "nox")[0]
            raise InputError(f"{keyword} must map names to numbers, such as {{'{example}': 0.2}}")
        for name in value if self.names else ():
            if str(name).lower() not in self.names:
                raise unknown(f"kind for {what}", name, self.names)
        return {str(name).lower(): number(f"{what} {name}", amount, self.least) for name, amount in value.items()}


class AmountOrShare(Kind):
    """A number, or a percentage, which stays text."""

    def check(self, what: str, value: Any) -> str | float:
        if isinstance(value, str) and value.strip().endswith("%"):
            return f"{number(what, value.strip()[:-1], 0.0):.15g}%"
        return number(what, value, 0.0)


@dataclass(frozen=True)
class RuleOrNumber(Kind):
    rules: tuple[str, ...]

    def check(self, what: str, value: Any) -> str | float:
        if (rule := str(value).strip().lower().replace("-", "/").replace("_", "/")) in self.rules:
            return rule
        if str(value)[:1].isalpha():
            raise unknown(what, value, self.rules)
        return number(what, value, 0.0)
