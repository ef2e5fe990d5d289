"""The figures of each kind of outcome, and their JSON form. `outcomes` adds drawing and saving."""

import json
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import pandas as pd

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError
from ceed_grid.model.limits import Violation, relative_gap
from ceed_grid.runtime.files import write_atomic
from ceed_grid.runtime.packed import PACKED_FORMAT, PERIOD_TABLES, pack, pack_stack, unpack
from ceed_grid.runtime.plain import plain
from ceed_grid.runtime.stacks import Stack
from ceed_grid.writers.solved import Solved

FORMAT = 1
LONG_PERIODS = 100  # more are read by their totals. A day in quarter hours is not, even when the clocks go back
PLAIN_CELLS = 3_000_000  # a long schedule with more is packed; as rows, they take about 70 MB of JSON
LIMIT_COLUMNS = ["kind", "element", "outage", "value", "limit", "excess"]
PENALTY_COLUMNS = ("amount", "penalty")  # of the violations, where a limit may give way
PRICE_COLUMNS = ("price", "price_is")  # of the binding limits
CONGESTION_COLUMNS = ["kind", "element", "hours", "congestion_rent", "max_price"]
RELAXED = "relaxed"  # the status of a dispatch or an outage in which only priced limits are passed
NOT_RUN = "not_run"  # the status of a row that Ctrl-C left undone
SIGNIFICANCE = 0.05  # of the rank tests between methods
_LIMIT_TABLES = ("violations", "binding")
CONTROL_COLUMNS = ["kind", "element", "value"]
_TRIALS_TABLES = ("runs", "summary", "tests", "curves", "fronts")
_TABLES: tuple[str, ...] = (
    "units",
    "controls",
    *_LIMIT_TABLES,
    "branches",
    "buses",
    "outages",
    "history",
    "changes",
    "by_fuel",
    "areas",
    "interfaces",
    "congestion",
    "windows",
    "totals",
    "options",
    *_TRIALS_TABLES,
)
_EMPTY_COLUMNS = {"controls": CONTROL_COLUMNS, "congestion": CONGESTION_COLUMNS} | dict.fromkeys(
    _LIMIT_TABLES, LIMIT_COLUMNS
)


def limit_table(records: list[Violation], more: Sequence[str] = ()) -> pd.DataFrame:
    columns = [*LIMIT_COLUMNS, *more]
    table = pd.DataFrame([[getattr(record, name) for name in columns] for record in records], columns=columns)
    return table.astype({name: float for name in more if name != "price_is"})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outcome:
    """What results, schedules and fronts share."""

    unchecked: list[str] = field(default_factory=list)  # in the files, able to limit the dispatch, and not modelled
    notes: list[str] = field(default_factory=list)
    inputs: dict[str, Any] = field(default_factory=dict)
    history: pd.DataFrame = field(default_factory=pd.DataFrame)
    changes: pd.DataFrame = field(default_factory=pd.DataFrame)  # made to the case, with what each one matched

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT} | {name: plain(value) for name, value in self._entries().items()}

    def _entries(self) -> dict[str, Any]:
        """What its JSON holds, in order."""
        own = [item.name for item in fields(self) if not item.name.startswith("_")]
        shared = len(fields(Outcome))
        return {name: getattr(self, name) for name in own[shared:] + own[:shared]}

    def _as_stored(self) -> dict[str, Any]:
        """The data of its JSON: that of `to_dict`, unless a schedule is large enough to be packed."""
        return self.to_dict()

    def _json_pieces(self) -> Iterator[str]:
        yield from json.JSONEncoder(indent=1, allow_nan=False).iterencode(self._as_stored())
        yield "\n"

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str:
        """The JSON text, also written to `path` if one is given."""
        text = "".join(self._json_pieces())
        if path is not None:
            write_atomic(path, text)
        return text

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        known = {item.name for item in fields(cls) if not item.name.startswith("_")}
        values = {name: value for name, value in data.items() if name in known}
        for name in values.keys() & _TABLES:
            if not isinstance(rows := values[name], pd.DataFrame):
                values[name] = pd.DataFrame(rows, columns=None if rows else _EMPTY_COLUMNS.get(name))
        for name in values.keys() & {"periods", "points"}:
            values[name] = [cls._part_from_dict(item) for item in values[name]]
        return cls(**values)

    @staticmethod
    def _part_from_dict(data: Mapping[str, Any]) -> "Outcome":
        """One period of a schedule, or one point of a front."""
        return record_from_dict(data)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Totals(Outcome):
    """The verdict and totals of one dispatch, or of a whole schedule."""

    status: str
    reason: str | None = None
    method: str | None = None
    seed: int | None = None
    objective: float | None = None
    lower_bound: float | None = None
    bound_on: str | None = None  # of a front's point under --prove: which of its objectives those two figures are
    cost: float | None
    penalty: float = 0.0  # for what gave way at a price; it is no part of the cost
    emissions: dict[str, float]
    intensity: dict[str, float] = field(default_factory=dict)  # for each MWh generated
    by_fuel: pd.DataFrame = field(default_factory=pd.DataFrame)
    areas: pd.DataFrame = field(default_factory=pd.DataFrame)  # docs/carbon-tracing.md describes it
    abatement: dict[str, float] = field(default_factory=dict)
    security: dict[str, Any] | None = None
    commitment: dict[str, Any] | None = None
    repair: dict[str, Any] | None = None
    verified: bool = False
    violations: pd.DataFrame = field(default_factory=lambda: limit_table([]))
    binding: pd.DataFrame = field(default_factory=lambda: limit_table([]))

    @property
    def ok(self) -> bool:
        """Whether every limit holds: the command line's exit code 0."""
        return self.status in ("optimal", "feasible") and self.violations.empty

    @property
    def gap(self) -> float | None:
        """How far the objective can lie above the optimum, as a share of itself."""
        return relative_gap(self.objective, self.lower_bound)

    @property
    def may_give_way(self) -> bool:
        """Whether its study had --voll or --soft."""
        return "penalty" in self.violations or bool(self.penalty)

    @property
    def _commitment_gap(self) -> tuple[str, float] | None:
        """The first that is known of the whole problem's gap, the linear model's and the worst window's, by name."""
        known = ((name, (self.commitment or {}).get(name)) for name in ("gap", "linear_gap", "window_gap"))
        return next(((name, gap) for name, gap in known if gap is not None), None)

    def _entries(self) -> dict[str, Any]:
        return super()._entries() | {"gap": self.gap}

    def total(self, quantity: str) -> float:
        value = self.cost if quantity == "cost" else self.emissions[quantity]
        return math.nan if value is None else value

    def __repr__(self) -> str:
        totals = ", ".join(f"{name} {self.total(name):.8g}" for name in ["cost", *self.emissions])
        return f"<{type(self).__name__} {self.status}: {totals}, {len(self.violations)} violations>"


@dataclass(frozen=True)
class AfterOutage:
    """The AC flow after one outage. Each array has a value for each row of that table of the result."""

    loading_percent: Array  # rows of `branches`; NaN where unrated, out of service after the outage, or diverged
    limit_percent: Array  # the limit that holds after the outage; NaN if there is none, or it is not monitored
    is_out: Array  # tripped or cut off. A branch that loses only one of its parallel circuits still has a loading
    vm_pu: Array  # rows of `buses`; NaN where cut off or diverged
    min_vm_pu: Array  # the band that holds after the outage; NaN as for `limit_percent`
    max_vm_pu: Array
    is_cut_off: Array
    p_mw: Array  # rows of `units`, with governors' shares and corrective redispatch; NaN if there is no flow
    is_tripped: Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Totals):
    """One dispatch. docs/formats.md describes each field."""

    demand_mw: float
    loss_mw: float | None
    unserved_mw: float = 0.0
    surplus_mw: float = 0.0
    marginal_price: float | None = None
    price_reference: list[int] = field(default_factory=list)  # the bus of each AC area whose price is that of energy
    marginal_emissions: dict[str, float | None] = field(default_factory=dict)  # where `marginal_price` is
    reserve_mw: float | None = None
    required_reserve_mw: float | None = None
    ac: dict[str, Any] | None = None
    period: str | None = None
    start: str | None = None  # of a period, as YYYY-MM-DD HH:MM, if its profile has dates
    hours: float = 1.0
    units: pd.DataFrame
    controls: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=CONTROL_COLUMNS))
    branches: pd.DataFrame = field(default_factory=pd.DataFrame)
    buses: pd.DataFrame = field(default_factory=pd.DataFrame)
    interfaces: pd.DataFrame = field(default_factory=pd.DataFrame)
    outages: pd.DataFrame = field(default_factory=pd.DataFrame)
    _make_net: Callable[[], Any] | None = None
    _make_solved: Callable[[], Solved] | None = None
    _after_outages: Callable[[Sequence[str]], dict[str, AfterOutage]] | None = None  # by the names in `outages`

    @property
    def has_net(self) -> bool:
        return self._make_net is not None

    def to_pandapower(self) -> Any:
        """A copy of the net, dispatched and solved."""
        if self._make_net is None:
            raise InputError(
                "this result holds no network: its case has none, or it was loaded from JSON "
                "(then use validate(case, result).to_pandapower())"
            )
        return self._make_net()

    def _solved_case(self) -> Solved:
        if self._make_solved is None:
            raise InputError(
                "this result holds no network: its case has none, or it was loaded from JSON "
                "(then use validate(case, result).save_case(path))"
            )
        return replace(self._make_solved(), buses=self.buses, branches=self.branches, binding=self.binding)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule(Totals):
    """Several periods. Totals are summed over the horizon; each period's figures are per hour."""

    start: str | None = None
    unserved_mwh: float = 0.0
    surplus_mwh: float = 0.0
    congestion: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=CONGESTION_COLUMNS))
    windows: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row for each, if it was solved in windows
    periods: Sequence[Result]

    @property
    def hours(self) -> float:
        return math.fsum(result.hours for result in self.periods)

    @property
    def step_h(self) -> float | None:
        """None where the periods differ in length."""
        lengths = {result.hours for result in self.periods}
        return lengths.pop() if len(lengths) == 1 else None

    @property
    def demand_mwh(self) -> float:
        return math.fsum(result.demand_mw * result.hours for result in self.periods)

    @property
    def loss_mwh(self) -> float:
        """NaN if a period's power flow diverged."""
        return math.fsum((math.nan if x.loss_mw is None else x.loss_mw) * x.hours for x in self.periods)

    @property
    def energy_mwh(self) -> pd.Series:
        """By the name of the unit."""
        by_period = [result.units["p_mw"].to_numpy(float) * result.hours for result in self.periods]
        return pd.Series(sum(by_period), self.periods[0].units["name"], name="energy_mwh")

    @property
    def curtailed_mwh(self) -> float | None:
        """None where no unit could be curtailed."""
        if "curtailed_mw" not in self.periods[0].units:
            return None
        return math.fsum(result.units["curtailed_mw"].sum() * result.hours for result in self.periods)

    @property
    def is_long(self) -> bool:
        return len(self.periods) > LONG_PERIODS

    def _entries(self) -> dict[str, Any]:
        return super()._entries() | {"step_h": self.step_h, "hours": self.hours, "curtailed_mwh": self.curtailed_mwh}

    def _as_stored(self) -> dict[str, Any]:
        names = [name for name in _TABLES if hasattr(self.periods[0], name)] if self.is_long else []
        stacks = {name: stack_of(self, name) for name in names}
        if sum(stack.size for stack in stacks.values()) <= PLAIN_CELLS:
            return self.to_dict()
        entries = self._entries()
        entries["periods"] = [{k: x for k, x in one._entries().items() if k not in stacks} for one in self.periods]
        data = {name: pack(x) if name in _LIMIT_TABLES else plain(x) for name, x in entries.items()}
        return {"format": PACKED_FORMAT} | data | {PERIOD_TABLES: {name: pack_stack(x) for name, x in stacks.items()}}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        if PERIOD_TABLES not in data:
            return super().from_dict(data)
        periods = [dict(period) for period in data["periods"]]
        for name, blocks in data[PERIOD_TABLES].items():
            for period, table in zip(periods, unpack(blocks), strict=True):
                period[name] = table
        limits = {name: table for name in _LIMIT_TABLES for table in unpack([data[name]])}
        return super().from_dict({**data, **limits, "periods": periods})

    @property
    def table(self) -> pd.DataFrame:
        """One row a period."""
        return pd.DataFrame([{"period": result.period} | summary_row(result) for result in self.periods])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Front(Outcome):
    """Non-dominated results (or schedules), ordered by the first objective."""

    objectives: list[str] = field(default_factory=list)
    compromise_index: int
    points: Sequence[Result | Schedule]

    @property
    def compromise(self) -> Result | Schedule:
        """The fuzzy best compromise."""
        return self.points[self.compromise_index]

    @property
    def ok(self) -> bool:
        return all(point.ok for point in self.points)

    @property
    def table(self) -> pd.DataFrame:
        """One row a point."""
        table = pd.DataFrame(
            {"point": k, "compromise": k == self.compromise_index} | summary_row(point)
            for k, point in enumerate(self.points)
        )
        if any(point.bound_on for point in self.points):
            after = 1 + max(list(table).index(name) for name in self.objectives)
            for name, kind in (("gap", float), ("lower_bound", float), ("bound_on", object)):
                table.insert(after, name, pd.Series([getattr(point, name) for point in self.points], dtype=kind))
        return table

    def _entries(self) -> dict[str, Any]:
        return {"compromise" if key == "compromise_index" else key: item for key, item in super()._entries().items()}

    def _as_stored(self) -> dict[str, Any]:
        points = [point._as_stored() for point in self.points]
        data = {name: points if name == "points" else plain(value) for name, value in self._entries().items()}
        return {"format": max((point["format"] for point in points), default=FORMAT)} | data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        front = super().from_dict({**data, "compromise_index": data["compromise"]})
        if front.compromise_index not in range(len(front.points)):
            raise ValueError("the compromise is not one of the points")
        return front

    def __len__(self) -> int:
        return len(self.points)

    def __iter__(self) -> Iterator[Result | Schedule]:
        return iter(self.points)

    def __repr__(self) -> str:
        return f"<Front of {', '.join(self.objectives)}: {len(self)} points, compromise {self.compromise!r}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Outcome):
    """What changed between two outcomes. docs/what-if.md describes each table."""

    before: dict[str, Any]  # its name and its verdict
    after: dict[str, Any]
    are_related: bool  # they share units
    totals: pd.DataFrame
    units: pd.DataFrame
    by_fuel: pd.DataFrame
    branches: pd.DataFrame
    buses: pd.DataFrame
    outages: pd.DataFrame
    options: pd.DataFrame  # the inputs that differ
    assumptions: list[str]  # the notes of the two runs; `notes` are on the comparison itself

    def __repr__(self) -> str:
        changes = ", ".join(f"{row.quantity} {row.change:+.8g}" for row in self.totals.head(2).itertuples())
        return f"<Comparison: {changes}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trials(Outcome):
    """Methods by seeds, on one budget. docs/trials.md describes each table."""

    methods: dict[str, dict[str, Any]]  # by label: the method, and any options of its own
    evaluations: int  # the budget of each run
    objectives: list[str]  # empty unless the runs are fronts
    reference: dict[str, Any]  # what `auto` found and proved
    summary: pd.DataFrame
    tests: pd.DataFrame
    runs: pd.DataFrame
    curves: pd.DataFrame
    fronts: pd.DataFrame

    @property
    def ok(self) -> bool:
        """Whether every run holds every limit."""
        return bool(self.runs["ok"].all())

    @property
    def is_complete(self) -> bool:
        return NOT_RUN not in {self.reference["status"], *self.runs["status"]}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """JSON does not say that a column of blanks is one of numbers."""
        trials = super().from_dict(data)
        for table in (getattr(trials, name) for name in _TRIALS_TABLES):
            for name in set(table.columns[table.isna().all()]) - {"reason", "better"}:
                table[name] = math.nan
        seeds = pd.array([row["best_seed"] for row in data["summary"]], dtype="UInt64")
        return replace(trials, summary=trials.summary.assign(best_seed=seeds))

    def __repr__(self) -> str:
        bests = (f"{row.method} {row.best:.8g}".replace(" nan", " none") for row in self.summary.itertuples())
        return f"<Trials of {len(self.runs)} runs, best {score_of(self.objectives)}: {', '.join(bests)}>"


def score_of(objectives: Sequence[str]) -> str:
    """The column of `Trials.runs` by which runs are ranked."""
    return "hypervolume" if objectives else "objective"


def periods_of(outcome: Result | Schedule) -> Sequence[Result]:
    """A single dispatch is its own one period."""
    return outcome.periods if isinstance(outcome, Schedule) else [outcome]


def stack_of(outcome: Result | Schedule, table: str) -> Stack:
    """That table of every period."""
    return Stack([getattr(period, table) for period in periods_of(outcome)])


def summary_row(outcome: Result | Schedule) -> dict[str, Any]:
    """The figures that stand for a result in a table of many."""
    row = {"status": outcome.status, "verified": outcome.verified, "cost": outcome.cost, **outcome.emissions}
    if outcome.may_give_way:
        unserved = "unserved_mw" if isinstance(outcome, Result) else "unserved_mwh"
        row |= {"penalty": outcome.penalty, unserved: getattr(outcome, unserved)}
    if isinstance(outcome, Result):
        row |= {"demand_mw": outcome.demand_mw, "loss_mw": outcome.loss_mw}
        row |= {} if outcome.reserve_mw is None else {"reserve_mw": outcome.reserve_mw}
        row |= {f"p_mw_{name}": p for name, p in zip(outcome.units["name"], outcome.units["p_mw"], strict=True)}
    return row


def kind_of(data: Mapping[str, Any]) -> type[Outcome]:
    if "runs" in data:
        return Trials
    if "totals" in data:
        return Comparison
    if "points" in data:
        return Front
    return Schedule if "periods" in data else Result


def record_from_dict(data: Mapping[str, Any]) -> Outcome:
    return kind_of(data).from_dict(data)
