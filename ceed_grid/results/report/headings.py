"""Each column's heading, in words and with its unit. What a name means can depend on the rest of its table."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from ceed_grid.model.options import flag
from ceed_grid.results.report import words

BY_UNIT = ("p_mw_", "energy_mwh_")
_FINEST = 9  # decimals; beyond them lies only rounding
_OF_MONEY = 4  # the most decimals; the solvers leave crumbs beyond them
_OF_LIMITS = 6  # a little finer than any tolerance


class Units(NamedTuple):
    pollutants: tuple[tuple[str, str], ...]  # each with its unit for one hour, which may be blank
    is_hourly: bool
    goal: str  # what was minimised, and so the unit of the prices


@dataclass(frozen=True)
class Heading:
    title: str
    unit: str = ""
    decimals: int | None = None  # or else enough for seven digits in the largest, up to `most_decimals`
    most_decimals: int = _FINEST
    factor: float = 1.0
    rounds_up: bool = False  # so that a gap never claims too much
    reword: Callable[[str], str] | None = None  # for cells that hold our names, and never a user's

    @property
    def text(self) -> str:
        return f"{self.title}, {self.unit}" if self.unit else self.title


# By the end of a name.
_MEASURES = {
    "mw": ("MW", 3),
    "mvar": ("Mvar", 3),
    "mva": ("MVA", None),
    "mwh": ("MWh", None),
    "pu": ("pu", 4),
    "percent": ("%", 2),
    "degree": ("degrees", 3),
    "h": ("h", None),
}
_MEASURED = {
    "p_mw": "Output",
    "q_mvar": "Reactive output",
    "vm_pu": "Voltage",
    "va_degree": "Angle",
    "p_min_mw": "Minimum",
    "p_max_mw": "Maximum",
    "min_mw": "Minimum",
    "max_mw": "Maximum",
    "emergency_min_mw": "Emergency minimum",
    "emergency_max_mw": "Emergency maximum",
    "min_vm_pu": "Lower limit",
    "max_vm_pu": "Upper limit",
    "p_from_mw": "Flow at from end",
    "p_to_mw": "Flow at to end",
    "q_from_mvar": "Reactive at from end",
    "q_to_mvar": "Reactive at to end",
    "vm_to_pu": "Voltage at to end",
    "loading_percent": "Loading",
    "limit_percent": "Limit",
    "rating_mva": "Rating",
    "max_loading_percent": "Highest loading",
    "dc_p_mw": "DC flow",
    "dc_loading_percent": "DC loading",
    "dc_va_degree": "DC angle",
    "ac_p_mw": "AC flow",
    "charge_mwh": "Stored",
    "lookahead_h": "Look-ahead",
    "change_percent": "Change",
    "losses_mw": "For losses",
    "required_reserve_mw": "Required reserve",
    "net_demand_mw": "Net demand",
    **{f"loss_{size}": "Losses" for size in ("mw", "mwh")},
    **{f"storage_{size}": "Net charging" for size in ("mw", "mwh")},
    **{
        f"{name}_{size}": name.capitalize()
        for size in ("mw", "mwh")
        for names in (
            ("demand", "energy", "generation", "load", "export", "import", "charging", "discharging"),
            ("unserved", "surplus", "curtailed", "reserve", "lost", "change", "given", "up", "down"),
        )
        for name in names
    },
}
_PLAIN = {
    "on": "Running",
    "from_bus": "From bus",
    "to_bus": "To bus",
    "from_bus_name": "From bus name",
    "to_bus_name": "To bus name",
    "bus_name": "Bus name",
    "element_index": "Index",
    "circuit_id": "Circuit",
    "max_loading_branch": "Most loaded branch",
    "violations": "Limits passed",
    "assumed_rates": "Assumed rates",
    "price_is": "The price is",
    "bound_on": "Bound is on",
    "worst_in": "Worst in period",
    "only_in": "Only in",
    "first": "First period",
    "last": "Last period",
    "ok": "Counts",
    "best_seed": "Best seed",
    "igd": "IGD",
    "igd_sd": "Deviation of IGD",
    "dropped_points": "Dropped points",
    "u": "Pairs won",
    "p": "p",
    "p_holm": "p with Holm's correction",
    "fields": "New values",
    "in": "Unit of amount",
    "per": "Price is per",
    **{
        name: name.capitalize()
        for names in (
            ("name", "bus", "area", "fuel", "element", "outage", "trips", "replayed", "verified", "unchecked", "unit"),
            ("period", "periods", "point", "points", "compromise", "day", "month", "window", "solved", "hours"),
            ("scenario", "row", "action", "matched", "started", "starts", "switched", "before", "after", "change"),
            ("method", "rival", "better", "seed", "runs", "evaluations", "hypervolume", "best", "start"),
        )
        for name in names
    },
}
_FIXED = {
    "status": Heading("Status", reword=words.status),
    "ac_status": Heading("Status in AC", reword=words.status),
    "kind": Heading("Kind", reword=words.kind),
    "quantity": Heading("Total", reword=words.quantity),
    "option": Heading("Input", reword=lambda name: name if name in ("case", "dispatch", "version") else flag(name)),
    "zones": Heading("Prohibited zones", "MW"),
    "seconds": Heading("Time", "s", 2),
    "running_hours": Heading("Running", "h"),
    "congested_hours": Heading("Congested", "h"),
    "failed_hours": Heading("Failing", "h"),
    "gap": Heading("Gap", "%", 4, factor=100, rounds_up=True),
    "gap_value": Heading("Gap", "%", 4, factor=100, rounds_up=True),
    "gap_to_auto": Heading("Gap to auto", "%", 4, factor=100),
    "feasible_share": Heading("Runs that count", "%", 0, factor=100),
    "win_share": Heading("Wins", "%", 1, factor=100),
    **{
        name: Heading(name.replace("_", " ").capitalize(), most_decimals=_OF_LIMITS)
        for name in ("value", "limit", "excess", "worst_excess", "amount")
    },
}
_MONEY = {
    "cost": "Cost",
    "start_cost": "Start cost",
    "penalty": "Penalty",
    "congestion_rent": "Congestion rent",
    "emission_charge": "Emission charge",
    "cost_with_charge": "Cost with the charge",
}
_BUS_PRICES = {
    "marginal_price": "Price",
    "energy_price": "Energy part",
    "loss_price": "Loss part",
    "congestion_price": "Congestion part",
}
_SCORES = {"best": "Best", "mean": "Mean", "median": "Median", "worst": "Worst", "sd": "Standard deviation"}
_OF_A_POLLUTANT = {
    "produced": "{} produced",
    "consumed": "{} consumed",
    "losses": "{} in losses",
    "stored": "{} stored",
    "exported": "{} exported",
}
_PER_MWH = {"intensity": "Traced {}", "marginal": "Marginal {}"}
_OVER_TIME = {"demand_mwh", "loss_mwh", "load_mwh", "running_hours", "periods", "max_price"}
_AT_ONE_TIME = {"demand_mw", "load_mw", "p_mw", "amount"}


@lru_cache(maxsize=512)
def headings(names: tuple[str, ...], units: Units) -> list[Heading]:
    table = _Table(frozenset(names), dict(units.pollutants), _is_hourly(names, units), units.goal)
    inputs = names.index("status") if names[:1] == ("scenario",) and "status" in names else 0
    return [table.of_a_scenario(name) if 0 < k < inputs else table.heading(name) for k, name in enumerate(names)]


def _is_hourly(names: Collection[str], units: Units) -> bool:
    """One outcome has tables of both sorts, and most show by their columns which they are."""
    if "up_mw" in names:  # a repair's moves, whose costs are over each period's hours
        return "period" not in names
    if not _OVER_TIME.isdisjoint(names):
        return False
    return units.is_hourly or ("before" not in names and not _AT_ONE_TIME.isdisjoint(names))


@dataclass(frozen=True)
class _Table:
    names: frozenset[str]
    pollutants: dict[str, str]
    is_hourly: bool
    goal: str

    def heading(self, name: str) -> Heading:
        base, _, side = name.rpartition("_")
        if "before" in self.names and base and side in ("before", "after", "change"):
            found = self.heading(base)
            return replace(found, title=f"{found.title} {side}")
        if found_here := self._in_this_table(name) or self._of_a_total(name) or _FIXED.get(name):
            return found_here
        if name in _PLAIN:
            return Heading(_PLAIN[name])
        if name in _MEASURED:
            return _measured(_MEASURED[name], side)
        for prefix in BY_UNIT:
            if name.startswith(prefix):
                return _measured(name.removeprefix(prefix), prefix.split("_")[1])
        return Heading(name)

    def of_a_scenario(self, name: str) -> Heading:
        """A user's own column keeps its name."""
        what, _, of = name.partition("_")
        total = of.partition("@")[0]
        if name == "demand":
            return Heading(name, "MW")
        if name == "voll":
            return Heading(name, "per MWh")
        if what == "price" and self._mass(total):
            return Heading(name, f"per {self._mass(total)}")
        return Heading(name, self._unit(total) if what == "cap" else "")

    def _mass(self, name: str) -> str:
        return self.pollutants.get(name, "").removesuffix("/h")

    def _unit(self, name: str) -> str:
        return (self.pollutants.get(name) or "per hour") if self.is_hourly else self._mass(name)

    def _price(self, title: str, per: str) -> Heading:
        if self.goal not in self.pollutants:
            return Heading(title, per and f"per {per}", most_decimals=_OF_MONEY)
        mass = self._mass(self.goal)
        return Heading(title, f"{mass} per {per}".strip() if per else mass, most_decimals=_FINEST - 1)

    def _of_a_total(self, name: str) -> Heading | None:
        what, _, of = name.partition("_")
        if name in self.pollutants:
            return Heading(name, self._unit(name))
        if name in _MONEY:
            return Heading(_MONEY[name], self._unit("cost"), most_decimals=_OF_MONEY)
        if name in _BUS_PRICES:
            return self._price(_BUS_PRICES[name], "MWh")
        if name in ("objective", "objective_value"):
            return Heading("Objective", self._unit(self.goal))
        if of in self.pollutants and what in _OF_A_POLLUTANT:
            return Heading(_OF_A_POLLUTANT[what].format(of), self._unit(of))
        if of in self.pollutants and what in _PER_MWH:
            return Heading(_PER_MWH[what].format(of), f"{self._mass(of)}/MWh" if self._mass(of) else "per MWh")
        return None

    def _in_this_table(self, name: str) -> Heading | None:
        names = self.names
        is_control = "kind" in names and "value" in names and "limit" not in names
        if name in _SCORES and "sd" in names:
            return Heading(_SCORES[name], "" if "igd" in names else self._unit(self.goal), most_decimals=_FINEST - 2)
        match name:
            case "max_loading_percent" if "ac_status" in names:
                return _measured("Highest loading in DC", "percent")
            case "reason" | "worst":
                totals = {total: self._unit(total) for total in ("cost", *self.pollutants)}
                return Heading(
                    "Reason" if name == "reason" else "Worst limit", reword=lambda x: words.sentence(x, totals)
                )
            case "limit" if "up_mw" in names:
                return Heading("Because of", reword=words.cause)
            case "element" if "element_index" in names:
                return Heading("Type", reword=words.branch_type)
            case "kind" if is_control and "charging_mw" in names:  # then a store's row has no setting
                return Heading("Kind", reword=lambda kind: kind if kind == "storage" else _control(kind))
            case "kind" if is_control:
                return Heading("Kind", reword=_control)
            case "value" if is_control:
                return Heading("Setting", most_decimals=4)
            case "q_mvar" if "kind" in names:
                return _measured("Reactive power", "mvar")
            case "p_mw" if names & {"min_mw", "max_mw", "before"}:
                return _measured("Flow", "mw")
            case "energy_mwh" if self.is_hourly:  # of one hour
                return _measured("Output", "mw")
            case "min_vm_pu" | "max_vm_pu" if "outage" in names:
                return _measured("Lowest voltage" if name == "min_vm_pu" else "Highest voltage", "pu")
            case "lower_bound":  # a front's points differ in what it is a bound on
                return Heading("Lower bound", "" if "bound_on" in names else self._unit(self.goal))
            case "price" if "kind" in names:
                return self._price("Shadow price", "" if "per" in names else "unit of the limit")
            case "price":
                return self._price("Shadow price", "MVA and hour" if "from_bus" in names else "MWh")
            case "max_price":
                return self._price("Highest shadow price", "unit of the limit")
        if "window" in names and name.startswith("price_energy_"):
            return self._price(f"Price of the energy of {name.removeprefix('price_energy_')}", "MWh")
        if "window" in names and name.startswith("price_"):
            total = name.removeprefix("price_")
            return self._price(f"Price of the cap on {total}", self._mass(total.partition("@")[0]) or "unit")
        return None


def _measured(title: str, ending: str) -> Heading:
    unit, decimals = _MEASURES[ending]
    return Heading(title, unit, decimals, most_decimals=3)


def _control(kind: str) -> str:
    """With the unit of its setting, which differs from row to row."""
    return ", ".join(words.CONTROLS.get(kind, [kind]))
