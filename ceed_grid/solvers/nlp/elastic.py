"""A program whose limits may be broken, at a price."""

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves
from ceed_grid.solvers.nlp.assembly import Assembly
from ceed_grid.solvers.nlp.curve_terms import CurveTerms


class ElasticAssembly(Assembly):
    """If it is elastic, every limit that is not on a decision may be broken."""

    def __init__(self, is_elastic: bool) -> None:
        super().__init__()
        self.is_elastic = is_elastic
        self.slacks: list[Array] = []
        self.curve_terms: list[CurveTerms] = []
        self.penalty = self.objective.add(np.zeros(()), np.zeros(()))  # the sum of the slacks

    def curves_of(self, x: Array, curves: Curves, base_mw: float, most_mw: Array) -> CurveTerms:
        self.curve_terms.append(CurveTerms(self, x, curves, base_mw, most_mw))
        return self.curve_terms[-1]

    def limit(self, low: Array, high: Array) -> Array:
        """Rows with these bounds."""
        rows = self.constraints.add(low, high)
        if self.is_elastic:
            self.loosen(rows[np.isfinite(low)], 1.0)
            self.loosen(rows[np.isfinite(high)], -1.0)
        return rows

    def limited_variables(self, low: Array, high: Array, loose: tuple[float, float] = (-np.inf, np.inf)) -> Array:
        """Variables with these limits. Elastic ones have the bounds `loose`, and rows for their limits."""
        if not self.is_elastic:
            return self.variables.add(np.maximum(low, loose[0]), np.minimum(high, loose[1]))
        variables = self.variables.add(np.full(len(low), loose[0]), np.full(len(low), loose[1]))
        limited = np.isfinite(low) | np.isfinite(high)
        self.constraints.linear(self.limit(low[limited], high[limited]), variables[limited], 1.0)
        return variables

    def loosen(self, rows: Array, sign: float) -> None:
        """Add a priced slack to each row."""
        slack = self.variables.add(np.zeros(rows.size), np.full(rows.size, np.inf))
        self.constraints.linear(rows.ravel(), slack, sign)
        self.objective.linear(self.penalty, slack, 1.0)
        self.slacks.append(slack)
