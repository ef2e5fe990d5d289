"""pandapower's model of a net, with voltages that a solver can start from."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ceed_grid.grid.internals import Internals, read_internals
from ceed_grid.grid.tables import run_power_flow
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError


def model_with_start(net: Any) -> tuple[Internals, Array]:
    """The model, at the net's own power flow if that is a sane one, and the bus angles with no load."""
    try:
        if run_power_flow(net) and _is_sane(raw := read_internals(net)):
            return raw, _idle_angles(raw)
        run_power_flow(net, init="flat", max_iteration=0)  # builds the model and leaves the set-points in it
        raw = read_internals(net)
    except Exception as error:  # pandapower raises anything from UserWarning to IndexError on a malformed net
        raise InputError(f"pandapower cannot build a power flow from this network: {error}") from error
    angle = _idle_angles(raw)
    return replace(raw, voltage=np.abs(raw.voltage) * np.exp(1j * angle)), angle


def phase_shifts(admittance: Array) -> Array:
    """The phase shift of each branch, from the asymmetry of its admittances."""
    ff, ft, tf, _ = admittance.T
    half = np.angle(ft * tf.conj()) / 2  # known only up to half a turn
    return np.where((-ft * np.exp(-1j * half) * ff.conj()).real >= 0, half, half - np.pi * np.where(half > 0, 1, -1))


def _is_sane(raw: Internals) -> bool:
    """Whether the solution is on the normal branch; Newton can also converge beyond a line's stability limit."""
    across = raw.voltage[raw.from_bus] * raw.voltage[raw.to_bus].conj() * np.exp(-1j * phase_shifts(raw.admittance))
    return bool((np.abs(np.angle(across)) < np.pi / 3).all() and (np.abs(raw.voltage) > 0.5).all())


def _idle_angles(raw: Internals) -> Array:
    """Angles that follow the references and the phase shifts as closely as the loops allow."""
    count, free = len(raw.from_bus), ~raw.is_reference
    angle = np.where(free, 0.0, np.angle(raw.voltage))
    if free.any() and np.isfinite(raw.admittance).all():
        where = np.tile(np.arange(count), 2), np.concatenate([raw.from_bus, raw.to_bus])
        across = sparse.csc_array((np.repeat([1.0, -1.0], count), where), shape=(count, len(free)))
        weighted = across[:, free].T @ sparse.diags_array(np.abs(raw.admittance[:, 1]))
        angle[free] = spsolve(
            (weighted @ across[:, free]).tocsc(), weighted @ (phase_shifts(raw.admittance) - across @ angle)
        )
    return angle
