"""The options that every study shares, checked once."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from ceed_grid.model.errors import InputError, unknown

CHOICES = {
    "losses": ("none", "fixed", "b", "ac"),
    "method": ("auto", "ga", "nsga2", "gaeed", "ga-ps", "ps", "pceed"),
    "flow_limit": ("current", "mva"),
    "engine": ("batch", "pandapower"),
    "verify": ("binding", "all"),
}
FEATURES = ("valve-points", "zones", "ramps")
PENALTY_RULES = ("max/max", "min/max", "max/min", "min/min", "system")
# name: (least, most)
NUMBERS = {
    "weight": (0.0, 1.0),
    "w1": (0.0, math.inf),
    "w2": (0.0, math.inf),
    "demand": (0.0, math.inf),
    "emergency_rating": (1e-3, math.inf),
    "corrective": (0.0, math.inf),
    "time_limit": (0.0, math.inf),
    "gap": (0.0, 1.0),
}
COUNTS = {"seed": (0, 2**63), "population": (2, 100_000), "generations": (1, 10**8), "jobs": (1, 4096)}
_NOT_STORED = ("operators", "progress")


@dataclass(frozen=True)
class Options:
    objective: str = "cost"
    weight: float | None = None
    w1: float | None = None
    w2: float | None = None
    penalty_factor: str | float = "max/max"
    prices: Mapping[str, float] = field(default_factory=dict)
    caps: Mapping[str, float] = field(default_factory=dict)
    losses: str | None = None
    method: str = "auto"
    demand: float | None = None
    ignore: tuple[str, ...] = ()
    flow_limit: str | None = None
    fixed_voltages: bool = False
    engine: str = "batch"
    outages: Any = None
    emergency_rating: float | None = None
    corrective: float | None = None
    verify: str = "binding"
    gap: float = 1e-6
    seed: int = 1
    time_limit: float | None = None
    population: int | None = None
    generations: int | None = None
    jobs: int | None = None
    operators: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    progress: Callable[[float], None] | None = None

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "Options":
        """Check keyword options. None stands for the default."""
        known = [option.name for option in fields(cls)]
        for name in given:
            if name not in known:
                raise unknown("option", name, known)
        options = cls(**{name: _checked(name, value) for name, value in given.items() if value is not None})
        options._check_together()
        return options

    def _check_together(self) -> None:
        paired = self.w1 is not None or self.w2 is not None
        if (paired or self.weight is not None or self.penalty_factor != "max/max") and self.objective != "combined":
            raise InputError("--weight, --w1, --w2 and --penalty-factor apply only to --objective combined")
        if paired and self.weight is not None:
            raise InputError("give either --weight, or --w1 and --w2")
        if not any(self.cost_and_emission_weights):
            raise InputError("--w1 and --w2 cannot both be zero")
        if "cost" in self.prices:
            raise InputError("--price applies to a pollutant, not to cost")
        if self.operators and self.method not in ("ga", "nsga2", "ga-ps"):
            raise InputError("operators apply only to the methods ga, nsga2 and ga-ps")

    @property
    def cost_and_emission_weights(self) -> tuple[float, float]:
        if self.weight is not None:
            return self.weight, 1 - self.weight
        return 1.0 if self.w1 is None else self.w1, 1.0 if self.w2 is None else self.w2

    def stored(self) -> dict[str, Any]:
        """The options that differ from their defaults, as plain data."""
        default = vars(Options())
        chosen = {name: value for name, value in vars(self).items() if name not in _NOT_STORED}
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in chosen.items()
            if value != default[name]
        }


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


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


def _checked(name: str, value: Any) -> Any:
    if name in CHOICES:
        if (choice := str(value).strip().lower()) not in CHOICES[name]:
            raise unknown(flag(name), value, CHOICES[name])
        return choice
    if name in NUMBERS:
        return number(flag(name), value, *NUMBERS[name])
    if name in COUNTS:
        return count(flag(name), value, *COUNTS[name])
    if name in ("prices", "caps"):
        if not isinstance(value, Mapping):
            raise InputError(f"{name} must map names to numbers, such as {{'nox': 0.2}}")
        least = 0.0 if name == "prices" else -math.inf
        return {str(key).lower(): number(f"{flag(name[:-1])} {key}", x, least) for key, x in value.items()}
    if name == "ignore":
        features = tuple(word.lower().replace("_", "-") for word in words(value))
        for feature in features:
            if feature not in FEATURES:
                raise unknown("feature to --ignore", feature, FEATURES)
        return features
    if name == "penalty_factor":
        return _penalty_rule(value)
    if name == "objective":
        return str(value).strip().lower()
    return value


def _penalty_rule(value: Any) -> str | float:
    if (rule := str(value).strip().lower().replace("-", "/").replace("_", "/")) in PENALTY_RULES:
        return rule
    if str(value)[:1].isalpha():
        raise unknown("--penalty-factor", value, PENALTY_RULES)
    return number("--penalty-factor", value, 0.0)
