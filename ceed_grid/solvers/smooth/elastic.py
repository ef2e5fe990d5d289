"""A program whose limits may be broken, at a price."""

from typing import Literal

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves
from ceed_grid.problem.problem import Contingency
from ceed_grid.solvers.smooth.assembly import Program
from ceed_grid.solvers.smooth.curve_terms import CurveTerms

# Which limits may be broken: none, those after an outage, or all that are not decisions.
Elastic = Literal["none", "outages", "all"]


class ElasticProgram(Program):
    """Each limit belongs to a contingency, or to the intact network: None."""

    def __init__(self, elastic: Elastic) -> None:
        super().__init__()
        self.elastic = elastic
        self.slacks: dict[Contingency | None, list[Array]] = {}
        self.curve_terms: list[CurveTerms] = []
        self.penalty = self.objective.add(np.zeros(()), np.zeros(()))  # the sum of the slacks

    def curves_of(self, x: Array, curves: Curves, base_mw: float, most_mw: Array) -> CurveTerms:
        self.curve_terms.append(CurveTerms(self, x, curves, base_mw, most_mw))
        return self.curve_terms[-1]

    def is_elastic(self, owner: Contingency | None) -> bool:
        return self.elastic == "all" or (self.elastic == "outages" and owner is not None)

    def limit(self, low: Array, high: Array, owner: Contingency | None = None) -> Array:
        """Rows with these bounds."""
        rows = self.constraints.add(low, high)
        if self.is_elastic(owner):
            self.loosen(rows[np.isfinite(low)], 1.0, owner)
            self.loosen(rows[np.isfinite(high)], -1.0, owner)
        return rows

    def limited_variables(
        self, low: Array, high: Array, owner: Contingency | None, loose: tuple[float, float] = (-np.inf, np.inf)
    ) -> Array:
        """Variables with these limits. Elastic ones have the bounds `loose`, and rows for their limits."""
        if not self.is_elastic(owner):
            return self.variables.add(np.maximum(low, loose[0]), np.minimum(high, loose[1]))
        variables = self.variables.add(np.full(len(low), loose[0]), np.full(len(low), loose[1]))
        limited = np.isfinite(low) | np.isfinite(high)
        self.constraints.linear(self.limit(low[limited], high[limited], owner), variables[limited], 1.0)
        return variables

    def loosen(self, rows: Array, sign: float, owner: Contingency | None) -> None:
        """Add a priced slack to each row."""
        slack = self.variables.add(np.zeros(rows.size), np.full(rows.size, np.inf))
        self.constraints.linear(rows.ravel(), slack, sign)
        self.objective.linear(self.penalty, slack, 1.0)
        self.slacks.setdefault(owner, []).append(slack)
