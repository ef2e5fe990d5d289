"""B-coefficients from load flows."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ceed_grid.grid.arrays import Flows
from ceed_grid.grid.network import Network
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError
from ceed_grid.model.losses import LossFormula

MAX_FIT_UNITS = 80  # the fit has half the square of this many unknowns


def ac_losses(network: Network, p_mw: Array, load_scale: Array, *, detail: bool = False) -> tuple[Flows, Array]:
    """Power flows at the net's own voltage set-points, and their losses in MW (NaN where one diverges)."""
    flows = network.engine.solve(network.own_setpoints(p_mw), load_scale, detail=detail)
    # A formula stands for all that the outputs must cover beyond the set consumption.
    loss_mw = flows.p_mw.sum(axis=1) - network.grid.consumption_mva(load_scale).real.sum()
    return flows, np.where(flows.converged, loss_mw, np.nan)


def kron(network: Network, p_mw: Array, load_scale: Array) -> LossFormula:
    """Kron's formula, exact at this operating point.

    Load currents keep their shares of the total, and units keep their voltage and Q. Every bus voltage is then linear
    in the outputs, so the loss is quadratic. Solving for the total load current with the reference voltage held gives
    the textbook result without Zbus, which does not exist on a network with no path to ground.
    """
    grid = network.grid
    ybus, buses, units = grid.ybus, len(grid.start), len(p_mw)
    if not network.is_fast or connected_components(abs(ybus), directed=False)[0] > 1:
        raise InputError(
            "Kron's formula needs one connected network that the batch engine models. Use --losses ac or dc, or "
            "let `ceed-grid losses --out FOLDER` write a case with fitted coefficients"
        )
    flows, _ = ac_losses(network, p_mw[None], load_scale, detail=True)
    if not flows.converged[0]:
        raise InputError("loss coefficients cannot be derived: the power flow diverges at the operating point")
    voltage = flows.voltage[0]
    q_mvar = grid.unit_reactive(flows, grid.own.q_mvar)[0]
    injected = np.zeros((buses + 1, units + 1), dtype=complex)  # currents per unit of [P, 1]; the last row holds V
    injected[grid.unit_bus, np.arange(units)] = 1 / voltage[grid.unit_bus].conj()
    np.add.at(injected[:, -1], grid.unit_bus, -1j * q_mvar / grid.base_mva / voltage[grid.unit_bus].conj())
    load_current = ybus @ voltage - injected[:-1] @ np.append(flows.p_mw[0] / grid.base_mva, 1.0)
    if abs(load_current.sum()) < 1e-6:
        raise InputError("Kron's formula needs a network with load")
    reference = int(grid.is_reference.argmax())
    injected[-1, -1] = voltage[reference]
    system = sparse.block_array([[ybus, -load_current[:, None]], [np.eye(1, buses, reference), None]], format="csc")
    response = splu(system).solve(injected)[:-1]
    form = (response.conj().T @ (ybus @ response)).real
    return LossFormula.from_per_unit(form[:-1, :-1], form[:-1, -1] + form[-1, :-1], form[-1, -1], grid.base_mva)


def fit(p_mw: Array, loss_mw: Array) -> LossFormula:
    """The formula with the least squared relative error. The samples must span several demands."""
    centre, spread = p_mw.mean(axis=0), p_mw.std(axis=0)
    inverse = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 1e-9)
    x, (i, j) = (p_mw - centre) * inverse, np.triu_indices(p_mw.shape[1])
    weight = 1 / np.maximum(np.abs(loss_mw), 1e-9)
    terms = np.column_stack([x[:, i] * x[:, j], x, np.ones(len(x))]) * weight[:, None]
    solution = np.linalg.lstsq(terms, loss_mw * weight)[0]
    b = np.zeros((len(centre), len(centre)))
    b[i, j] = solution[: len(i)] * inverse[i] * inverse[j]
    b, slope = (b + b.T) / 2, solution[len(i) : -1] * inverse
    return LossFormula(b, slope - 2 * b @ centre, float(solution[-1] - slope @ centre + centre @ b @ centre))
