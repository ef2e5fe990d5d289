"""One period's limits as tangents in the genes, by differences in the batch kernel."""

from dataclasses import replace

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.solvers.search.encoding import Encoding
from ceed_grid.solvers.search.margins import FAR, margins, outage_margins, rule_margins

_NUDGE = 1e-4


def tangents(encoding: Encoding, genes: Array) -> tuple[Array, Array]:
    """Each limit's excess and its slopes, intact and after each contingency; none where a power flow diverges."""
    problem, nudges = encoding.problem, np.where(genes > 0.5, -_NUDGE, _NUDGE)  # inwards
    points = encoding.decode(np.vstack([genes, genes + np.diag(nudges)]))[0]
    flows, excess = margins(problem.with_physics(contingencies=()), points)
    q_mvar = np.nan_to_num(problem.ac.network.grid.unit_reactive(flows, points.q_mvar))
    excess = np.hstack([excess, rule_margins(problem, flows.p_mw, q_mvar)])
    solved = replace(points, p_mw=flows.p_mw, q_mvar=q_mvar)
    states = [
        (flows, excess),
        *(outage_margins(problem, solved, outage) for _, outage in problem.physics.contingencies),
    ]
    usable = [values[:, values[0] > FAR] for state, values in states if state.converged.all()]
    values = np.hstack([np.zeros((len(points), 0)), *usable])
    return values[0], (values[1:] - values[0]).T / nudges
