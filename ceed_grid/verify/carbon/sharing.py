"""Proportional sharing: all that leaves a node has the mix of all that enters it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ceed_grid.model.arrays import Array
from ceed_grid.verify.carbon.powers import Powers

# Each node loses this share, and as many MW. That settles an idle node, and a lossless loop that nothing feeds.
_LEAK = 1e-12


class Shared(NamedTuple):
    """By node."""

    intensity: Array  # (nodes, pollutants), for each MWh
    through_mw: Array
    wasted_mw: Array  # of that, what goes to no load, store or other node


def share(powers: Powers, emitted: Array) -> Shared:
    """`emitted` enters each node in an hour, and is shaped (nodes, pollutants).

    A node that gives more than it takes, as a branch with a negative loss does, makes up the rest with clean power.
    So the matrix is diagonally dominant by rows and by columns, and nothing is created or lost whatever the flows.
    """
    senders, receivers, nodes = powers.senders, powers.receivers, np.arange(len(emitted))
    entering_mw = powers.generation_mw + powers.discharging_mw + np.bincount(receivers, powers.flow_mw, len(nodes))
    used_mw = powers.load_mw + powers.charging_mw + np.bincount(senders, powers.flow_mw, len(nodes))
    leaving_mw = used_mw + powers.surplus_mw + np.maximum(powers.loss_mw, 0.0)
    through_mw = np.maximum(entering_mw, leaving_mw) * (1 + _LEAK) + _LEAK
    places = np.append(nodes, receivers), np.append(nodes, senders)
    matrix = sparse.csc_array((np.append(through_mw, -powers.flow_mw), places), shape=(len(nodes), len(nodes)))
    intensity = splu(matrix).solve(emitted) if emitted.size else emitted
    return Shared(intensity, through_mw, through_mw - used_mw)
