"""The products of voltages, W = V V*, as variables. The AC equations are linear in them."""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ceed_grid.model.arrays import Array
from ceed_grid.problem.program import NONE
from ceed_grid.solvers.conic.program import ConicProgram, triangle


class Products:
    """|V|² of each node, and V_i V_j* of each pair in a clique, in per unit times the base power.

    All that is kept of their being products is that each clique's block is positive semidefinite.
    """

    def __init__(self, program: ConicProgram, range_pu: Array, cliques: list[Array], base_mw: float) -> None:
        self._program, self._nodes, self._base_mw = program, len(range_pu), base_mw
        self.most_pu = range_pu[:, 1]
        self.squares = program.variables(*(range_pu**2 * base_mw).T)
        keys = [self._key(*(group[:, side] for side in np.triu_indices(group.shape[1], 1))) for group in cliques]
        self._keys = np.unique(np.concatenate([np.zeros(0, int), *(key.ravel() for key in keys)]))
        most = self.most_pu[np.array(np.divmod(self._keys, self._nodes))].prod(axis=0) * base_mw
        # The last of each stands for a node with itself.
        self._real, self._imag = (np.append(program.implied_variables(-most, most), NONE) for _ in range(2))
        for group in cliques:
            if group.shape[1] == 2:
                self._constraint_pairs(*group.T)
            else:
                self._constraint_blocks(group)

    def _key(self, first: Array, second: Array) -> Array:
        return np.minimum(first, second) * self._nodes + np.maximum(first, second)

    def put(self, rows: Array, first: Array, second: Array, factor: Array | complex) -> None:
        """Add the real part of factor x V_first x V_second* to these rows."""
        if not rows.size:
            return
        pair = np.searchsorted(self._keys, keys := self._key(first, second))
        assert (np.append(self._keys, NONE)[pair] == keys)[first != second].all()
        self._program.put(rows, np.where(first == second, self.squares[first], self._real[pair]), factor.real)
        self._program.put(rows, self._imag[pair], factor.imag * np.sign(first - second))

    def _constraint_pairs(self, first: Array, second: Array) -> None:
        """|W_ij|² <= W_ii W_jj, as a norm."""
        total, difference, real, imag = self._program.norm_rows(np.zeros((len(first), 4))).T
        for node, sign in ((first, 1.0), (second, -1.0)):
            self.put(total, node, node, 0.5)
            self.put(difference, node, node, 0.5 * sign)
        self.put(real, first, second, 1.0)
        self.put(imag, first, second, 1j)

    def _constraint_blocks(self, cliques: Array) -> None:
        """A complex matrix M is semidefinite exactly if [[Re M, -Im M], [Im M, Re M]] is.

        That has each eigenvalue twice, so leaving out its last row and column keeps the least one. M holds the products
        of a clique's first voltage and of the others' differences from it. Neighbours' voltages are nearly equal, so
        their own products would lose digits.
        """
        count, size = cliques.shape
        row, column, factor = triangle(2 * size - 1)
        factor = factor * np.where((row < size) == (column < size), 1.0, 1j)
        rows = self._program.semidefinite_rows(count, 2 * size - 1)

        def differences(places: Array) -> list[tuple[Array, Array | float]]:
            return [(cliques[:, places], 1.0), (cliques[:, 0 * places], -1.0 * (places > 0))]

        for (first, sign), (second, other_sign) in product(differences(row % size), differences(column % size)):
            self.put(rows, first, second, factor * sign * other_sign)

    def voltages(self, x: Array, references: Array, angles: Array, pairs: Array) -> Array:
        """Magnitudes and angles that suit this point, along a tree of these pairs from the references."""
        root, pairs = self._nodes, pairs[pairs[:, 0] != pairs[:, 1]]
        edges = np.vstack([pairs, np.column_stack([np.full(len(references), root), references])])
        graph = sparse.csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(root + 1, root + 1))
        order, before = breadth_first_order(graph, root, directed=False)
        va = np.zeros(root + 1)
        va[references] = angles
        nodes = order[1:][before[order[1:]] != root]
        pair = np.searchsorted(self._keys, self._key(nodes, before[nodes]))
        steps = np.arctan2(x[self._imag[pair]], x[self._real[pair]]) * np.sign(before[nodes] - nodes)
        for node, step in zip(nodes.tolist(), steps.tolist(), strict=True):
            va[node] = va[before[node]] + step
        return np.array([np.sqrt(np.maximum(x[self.squares], 0.0) / self._base_mw), va[:root]])
