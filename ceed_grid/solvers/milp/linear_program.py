"""A program's rows and columns for HiGHS, with its squares and its pairs made linear."""

import numpy as np
from scipy import sparse

from ceed_grid.model.arrays import Array
from ceed_grid.problem.program import Program
from ceed_grid.solvers.milp.highs import ONLY_BRANCHING, Answer, Highs
from ceed_grid.solvers.milp.matrix import Matrix
from ceed_grid.solvers.run import Run

_TANGENTS = np.append(0.0, 2.0 ** np.arange(-6, 1))  # where they touch, as shares of a variable's room


class LinearProgram(Program):
    """It has no curves, so whoever builds it writes the rows of `total_limits` and `quadratic_losses`."""

    def row(self, columns: Array | list[int], values: Array | list[float], low: float, high: float) -> None:
        """One row of the builder's own, quickly."""
        self._entries.append((np.full(len(columns), self.height), np.asarray(columns), np.asarray(values, dtype=float)))
        self._limits.append((np.array([low]), np.array([high])))
        self.height += 1

    def charge_squares(self, columns: Array, price: Array, origin: Array) -> None:
        """By tangents, which lie at most a ninth below the square once a variable has left its origin."""
        low, high = (bound[columns] for bound in self.columns[:2])
        rows = self.define("squares", origin, origin, (columns, 1.0))
        for sign, room in ((1.0, high - origin), (-1.0, origin - low)):
            at = room > 0
            touching = _TANGENTS[:, None] * room[at]
            ends = np.vstack([touching[0], (touching[1:] + touching[:-1]) / 2, touching[-1]])
            pieces = self.variables(0.0, np.diff(ends, axis=0))
            self.put(rows[at], pieces, -sign)
            self.charge(pieces, 2 * price[at] * touching)

    def either(self, name: str, first: Array, second: Array) -> None:
        super().either(name, first, second)
        most, uses_first = self.columns[1], self.variables(np.zeros(first.shape), 1.0, binary=True)
        self.define(name, -np.inf, 0.0, (first, 1.0), (uses_first, -most[first]))
        self.define(name, -np.inf, most[second], (second, 1.0), (uses_first, most[second]))

    def matrix(self, cost: Array, offset: float = 0.0) -> Matrix:
        (rows, columns, values), (low, high, is_binary) = self.entries, self.columns
        by_row = sparse.csr_array((values, (rows, columns.astype(int))), (self.height, self.size))
        by_row.eliminate_zeros()
        least, most = self.limits
        return Matrix(by_row, least, most, cost, offset, low.astype(float), high.astype(float), is_binary)

    def minimise(
        self,
        cost: Array,
        offset: float,
        run: Run,
        seconds: float,
        gap: float,
        start: tuple[Array, Array] | None = None,
        *,
        for_bound: bool = False,
    ) -> Answer:
        """`start` has some binaries and their values. `for_bound` spends no time on a search for better points."""
        highs = Highs(self.matrix(cost, offset), run, {"mip_rel_gap": gap} | (ONLY_BRANCHING if for_bound else {}))
        if start is not None:
            highs.start_from(*start)
        answer = highs.solve(seconds)
        if answer.failure:
            run.note(answer.failure)
        return answer
