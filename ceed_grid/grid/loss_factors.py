"""How much more the slacks must give for one more MW of load at each bus."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ceed_grid.grid.arrays import Grid
from ceed_grid.model.arrays import Array


def supply_factors(grid: Grid, voltage: Array) -> Array:
    """One plus the marginal loss, at these solved voltages, with every set-point held. NaN at voltage collapse."""
    at_buses, power = sparse.diags_array(voltage), sparse.diags_array(voltage * (grid.ybus @ voltage).conj())
    coupling = at_buses @ (grid.ybus @ at_buses).conj()
    by_angle, by_size = sparse.csc_array(1j * (power - coupling)), sparse.csc_array(power + coupling)
    free_p, free_q = np.flatnonzero(~grid.is_reference), np.flatnonzero(~grid.holds_voltage)
    slopes = sparse.csr_array(sparse.hstack([by_angle[:, free_p], by_size[:, free_q]]))
    factors = np.ones(len(voltage))
    if len(free_p):
        jacobian = sparse.vstack([slopes[free_p].real, slopes[free_q].imag])
        try:
            factors[free_p] = -splu(jacobian.T.tocsc()).solve(slopes.real.T @ grid.is_reference)[: len(free_p)]
        except RuntimeError:
            factors[free_p] = np.nan
    return factors
