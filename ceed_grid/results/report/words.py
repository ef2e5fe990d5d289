"""The field's words for the names that the JSON keeps. docs/terminal.md lists them side by side."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ceed_grid.model.limits import DEVIATION, PRICED_MEASURES

NOISE = 1e-9  # in any unit, a smaller figure is rounding
_LONGEST_NAME = 28
Totals = Mapping[str, str]  # the unit of the cost and of each pollutant, which a cap shares


class _Limit(NamedTuple):
    kind: str  # beside a column of elements
    of: str  # of one element, in a sentence
    unit: str


LIMITS = {
    "branch": _Limit("branch loading", "loading of branch {}", "%"),
    "switch": _Limit("switch loading", "loading of {}", "%"),
    "voltage": _Limit("bus voltage", "voltage at bus {}", "pu"),
    DEVIATION: _Limit("voltage change", "voltage change at bus {}", "pu"),
    "angle": _Limit("angle difference", "angle across branch {}", "degrees"),
    "interface": _Limit("interface flow", "flow on interface {}", "MW"),
    "unit_p": _Limit("unit output", "output of {}", "MW"),
    "unit_q": _Limit("reactive output", "reactive output of {}", "Mvar"),
    "zone": _Limit("prohibited zone", "prohibited zone of {}", "MW"),
    "ramp": _Limit("ramp", "ramp of {}", "MW"),
    "balance": _Limit("power balance", "power balance", "MW"),
    "reserve": _Limit("spinning reserve", "spinning reserve", "MW"),
    "cap": _Limit("cap", "total {}", ""),
    "control": _Limit("control setting", "setting of {}", ""),
    "min_up": _Limit("minimum up time", "up time of {}", "h"),
    "min_down": _Limit("minimum down time", "down time of {}", "h"),
    "must_run": _Limit("must-run unit", "must-run rule of {}", ""),
    "charge": _Limit("stored energy", "stored energy of {}", "MWh"),
    "energy": _Limit("energy limit", "energy of {}", "MWh"),
    "unserved": _Limit("unserved load", "unserved load at bus {}", "MW"),
    "surplus": _Limit("dumped power", "dumped power at bus {}", "MW"),
    "islanded": _Limit("bus cut off", "supply to {}", "MW"),
    "diverged": _Limit("no convergence", "{}", ""),
}
# By kind: its word, and what its `value` counts.
CONTROLS = {
    "load": ("flexible load", "MW drawn"),
    "storage": ("storage", "MW drawn"),
    "dcline": ("DC line", "MW sent"),
    "tap": ("transformer tap", "position"),
    "ratio": ("transformer ratio", "pu"),
    "shift": ("phase shift", "degrees"),
    "shunt": ("shunt", "step or Mvar"),
}
STATUSES = {
    "not_found": "no solution found",
    "not_run": "not run",
    "secure": "secured",
    "violated": "not secured",
    "diverged": "no convergence",
    "islanded": "cuts off a bus",
}
_BRANCHES = {"trafo": "transformer", "trafo3w": "three-winding transformer", "dcline": "DC line"}
_QUANTITIES = {
    "demand_mw": "demand",
    "demand_mwh": "demand",
    "loss_mw": "losses",
    "loss_mwh": "losses",
    "unserved_mw": "unserved load",
    "unserved_mwh": "unserved load",
    "curtailed_mwh": "curtailment",
    "congestion_rent": "congestion rent",
    "congested_limits": "congested limits",
    "congested_hours": "congested hours",
    "outages_secured": "outages secured",
    "violations": "limits passed",
}
_LOSS_MODELS = {
    "ac": "full AC network",
    "dc": "lossless DC network",
    "b": "losses from B-coefficients",
    "fixed": "fixed losses",
    "none": "no losses",
}

# A stored sentence names a limit only at its start or after one of these, so a name elsewhere stays as it is.
_OPENERS = ("worst: ", "replay finds ")
_KIND, _NUMBER = "|".join(LIMITS), r"-?(?:\d[\d.]*(?:e[-+]\d+)?|inf|nan)"
_STORED_LIMIT = re.compile(
    rf"(?:^|{'|'.join(f'(?<={opener})' for opener in _OPENERS)})"
    rf"(?:diverged (?P<flow>power flow|balance)|(?P<kind>{_KIND}) (?P<element>(?:(?!{'|'.join(_OPENERS)}).)+?)"
    rf"(?: at (?P<value>{_NUMBER}) against (?P<limit>{_NUMBER})(?:, an excess of (?P<excess>{_NUMBER}))?"
    rf"| \((?P<mw>{_NUMBER}) MW (?:of load|dumped)\)))(?P<after> after outage )?",
    re.DOTALL,
)
_SHARED_PRICES = re.compile(r"(?<=the shadow price of ).+?(?=(?: and \d+ more)? is not unique: )", re.DOTALL)
_UNMONITORED = re.compile(r"(?<=^the )[\w, ]+(?= limits after an outage, which --monitor)")
_STORED_STATUS = re.compile(r"(?<=every limit \()\w+(?=\): )|(?<=which ended as )\w+(?=: )")


def status(name: str) -> str:
    """Of a result, a scenario, a run or an outage."""
    return STATUSES.get(name, name)


def kind(name: str) -> str:
    """Of a limit or of a control."""
    if name in LIMITS:
        return LIMITS[name].kind
    return CONTROLS[name][0] if name in CONTROLS else name


def branch_type(table: str) -> str:
    return _BRANCHES.get(table, table)


def quantity(name: str) -> str:
    """A row of a comparison's totals."""
    if name.startswith("least_"):
        return f"least {name.removeprefix('least_')}"
    return _QUANTITIES.get(name, name)


def loss_model(name: str) -> str:
    return _LOSS_MODELS.get(name, f"losses {name}")


def unit(kind: str, element: str = "", totals: Totals | None = None) -> str:
    """Of a limit's value. That of a cap is its total's."""
    if kind == "cap":
        return (totals or {}).get(element.partition("@")[0], "")
    return LIMITS[kind].unit if kind in LIMITS else ""


def priced_unit(kind: str, element: str = "", totals: Totals | None = None) -> str:
    """What a limit's shadow price, or its penalty, is for."""
    return PRICED_MEASURES.get(kind) or unit(kind, element, totals).replace("degrees", "degree")


def limit(kind: str, element: str) -> str:
    """What is limited, such as "reactive output of G2"."""
    if kind in ("unserved", "surplus") and element == "system":
        return LIMITS[kind].kind
    return LIMITS[kind].of.format(element) if kind in LIMITS else f"{kind} {element}"


def number(value: float, digits: int = 6, sign: str = "") -> str:
    """Never with an exponent."""
    if abs(value) < NOISE:
        return "0"
    mantissa, _, exponent = (text := f"{value:{sign}.{digits}g}").partition("e")
    if not exponent:
        return text
    return f"{value:{sign}.{max(len(mantissa.partition('.')[2]) - int(exponent), 0)}f}"


def amount(value: float, unit: str, digits: int = 6) -> str:
    return f"{number(value, digits)} {unit}".strip()


def breach(kind: str, element: str, value: float, bound: float, totals: Totals | None = None, digits: int = 6) -> str:
    """A limit that is passed, with both figures."""
    if kind == "diverged":
        return "the power flow diverges" if element == "power flow" else "no power balance is found"
    if kind == "must_run":
        return f"{element} is off although it must run"
    measure = unit(kind, element, totals)
    own, theirs = amount(value, measure, digits), amount(bound, measure, digits)
    if own == theirs:  # they differ only in later digits
        own, theirs = amount(value, measure, 9), amount(bound, measure, 9)
    if kind == "islanded":
        return f"{element} cut off, with {own} of load"
    if kind in ("unserved", "surplus"):
        return f"{own} of {limit(kind, element)}"
    if kind == "balance":
        return f"supply at {own} against a need of {theirs}"
    if kind == "zone":
        return f"output of {element} at {own}, in a prohibited zone that ends at {theirs}"
    if kind == "control":
        return f"{limit(kind, element)} at {own}, where the nearest that it can take is {theirs}"
    return f"{limit(kind, element)} at {own} against {'a cap' if kind == 'cap' else 'a limit'} of {theirs}"


def cause(text: str) -> str:
    """The limit behind a repair's move, which is stored as "unit_q G2 after 1-2"."""
    name, _, rest = text.partition(" ")
    return limit(name, rest or "system") if name in LIMITS else text


def sentence(text: str, totals: Totals | None = None) -> str:
    """A stored reason, note or worst limit in the reader's words. With `totals`, a cap has its unit too."""

    def reworded(found: re.Match[str]) -> str:
        if found["flow"]:
            said = breach("diverged", found["flow"], 0.0, 0.0)
        else:
            value, bound = float(found["value"] or found["mw"]), float(found["limit"] or 0)
            said = breach(found["kind"], found["element"], value, bound, totals)
        if found["excess"]:
            said += f", an excess of {amount(float(found['excess']), unit(found['kind'], found['element'], totals))}"
        return f"{said}, after outage " if found["after"] else said

    def listed(found: re.Match[str]) -> str:
        return "the limit on " + ", ".join(map(cause, re.split(rf", (?=(?:{_KIND}) )", found[0])))

    text = _UNMONITORED.sub(lambda found: joined([kind(name) for name in found[0].split(", ")]), text)
    text = _STORED_STATUS.sub(lambda found: status(found[0]), text)
    return _SHARED_PRICES.sub(listed, _STORED_LIMIT.sub(reworded, text))


def short(name: str) -> str:
    """A user's name, cut so that it leaves room for the figures in a sentence."""
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"


def capital(text: str) -> str:
    """Only for text that begins with a word of ours."""
    return text[:1].upper() + text[1:]


def joined(parts: list[str]) -> str:
    return ", and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
