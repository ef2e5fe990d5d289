"""What a finished window leaves: its decisions and their prices. It holds no verdict, which is always made afresh."""

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.grid.outages import Contingency, Outage
from ceed_grid.model.arrays import Array
from ceed_grid.model.losses import LossFormula
from ceed_grid.problem.marks import LimitKey, ShadowPrice
from ceed_grid.problem.solution import Prices, Solution

_BY_PERIOD = ("voltage", "prices", "reactive_prices", "is_on")
_POINTS = ("p_mw", "vm_pu", "q_mvar", "settings")
_SLOPE = "marginal "


@dataclass(frozen=True)
class Kept:
    """Periods count from the window's first."""

    solution: Solution
    prices: Prices | None
    active: list[Contingency]  # the outages that may bind
    marginal_emissions: Mapping[str, Array] | None
    notes: list[str]
    row: dict[str, Any]  # of the table of windows

    def during(self, periods: slice) -> "Kept":
        return Kept(
            self.solution.during(periods),
            self.prices and self.prices.during(periods),
            [now for contingency in self.active if (now := contingency.during(periods))],
            self.marginal_emissions and {name: slopes[periods] for name, slopes in self.marginal_emissions.items()},
            self.notes,
            self.row,
        )

    def to_bytes(self) -> bytes:
        """NumPy's .npz, with what is no array as JSON under `facts`."""
        solution, prices = self.solution, self.prices
        arrays = {name: getattr(solution.points, name) for name in _POINTS}
        arrays |= {name: getattr(solution, name) for name in _BY_PERIOD}
        arrays |= {_SLOPE + name: slopes for name, slopes in (self.marginal_emissions or {}).items()}
        arrays |= {name: [getattr(formula, name) for formula in solution.formulas] for name in ("b", "b0", "b00")}
        arrays["shifts_mw"] = list(solution.shifts_mw.values())
        facts = {
            "feasible": bool(solution.feasible),
            "diverges": bool(solution.diverges),
            "shifted": [(period, outage.name) for period, outage in solution.shifts_mw],
            "active": [(period, outage.name) for period, outage in self.active],
            "limits": prices
            and {"prices": list(prices.by_limit.items()), "kinds": sorted(prices.kinds), "gap": prices.gap},
            "notes": self.notes,
            "row": self.row,
        }
        arrays["facts"] = np.frombuffer(json.dumps(facts, default=np.generic.item).encode(), np.uint8)
        np.savez_compressed(file := io.BytesIO(), **{name: x for name, x in arrays.items() if x is not None})
        return file.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        with np.load(io.BytesIO(content), allow_pickle=False) as file:
            arrays = dict(file)
        facts, prices = json.loads(arrays["facts"].tobytes()), None
        solution = Solution(
            Setpoints(arrays["p_mw"], arrays["vm_pu"], arrays["q_mvar"], arrays.get("settings")),
            facts["feasible"],
            diverges=facts["diverges"],
            shifts_mw=dict(zip(_named(facts["shifted"]), arrays["shifts_mw"], strict=True)),
            formulas=tuple(map(LossFormula, arrays["b"], arrays["b0"], arrays["b00"].tolist())),
            **{name: arrays[name] for name in _BY_PERIOD if name in arrays},
        )
        if limits := facts["limits"]:
            by_limit = {LimitKey(*key): ShadowPrice(*price) for key, price in limits["prices"]}
            prices = Prices(arrays["prices"], by_limit, frozenset(limits["kinds"]), limits["gap"])
        slopes = {name.removeprefix(_SLOPE): x for name, x in arrays.items() if name.startswith(_SLOPE)}
        return cls(solution, prices, _named(facts["active"]), slopes or None, facts["notes"], facts["row"])


def _named(pairs: Sequence[tuple[int, str]]) -> list[Contingency]:
    """Only their names count. The replay looks each one up on its own period's network."""
    return [Contingency(period, Outage(name, name)) for period, name in pairs]


def joined(windows: Sequence[Kept]) -> Solution:
    """All their periods as one solution. What only some windows have is NaN in the others."""
    solutions = [kept.solution for kept in windows]
    counts = [len(solution.points) for solution in solutions]

    def stacked(parts: Sequence[Array | None]) -> Any:
        if (some := next((part for part in parts if part is not None), None)) is None:
            return None
        blank = (np.full((count, *some.shape[1:]), np.nan) for count in counts)
        return np.concatenate([nan if part is None else part for part, nan in zip(parts, blank, strict=True)])

    slopes = None
    if all(kept.marginal_emissions for kept in windows):
        by_window = [kept.marginal_emissions or {} for kept in windows]
        slopes = {name: stacked([one[name] for one in by_window]) for name in by_window[0]}
    return Solution(
        Setpoints(*(stacked([getattr(solution.points, name) for solution in solutions]) for name in _POINTS)),
        all(solution.feasible for solution in solutions),
        diverges=any(solution.diverges for solution in solutions),
        marginal_emissions=None if slopes is None else lambda _: slopes,
        shifts_mw={
            Contingency(first + period, outage): shift_mw
            for first, solution in zip((np.cumsum(counts) - counts).tolist(), solutions, strict=True)
            for (period, outage), shift_mw in solution.shifts_mw.items()
        },
        formulas=tuple(formula for solution in solutions for formula in solution.formulas),
        **{name: stacked([getattr(solution, name) for solution in solutions]) for name in ("prices", "is_on")},
    )
