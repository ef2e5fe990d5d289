"""Look for a plan whose hard limits hold in AC. Finding none proves nothing."""

from dataclasses import replace

import numpy as np
from combinations import checks, penalties
from combinations.optimum import true_optimum


def tightened(system, share):
    lines = [replace(x, rating_mw=x.rating_mw * share, switch_mw=x.switch_mw * share) for x in system.lines]
    return replace(system, physics="dc", lines=lines)


def ac_witness(system):
    """DC optima, with the losses of the one before added to the demand."""
    for share, first_loss in ((1.0, 0.0), (0.92, 0.01), (0.8, 0.01)):
        loss_mw = first_loss * np.array(system.demand_mw)
        for _ in range(5):
            plan = true_optimum(replace(tightened(system, share), demand_mw=list(system.demand_mw + loss_mw))).plan
            if plan is None:
                break
            true = checks.on_network(replace(system, outages=[]), plan, checks.true_flow)[0]
            if not penalties.hard(system, checks.broken_in_ac(system, true, leeway=0.1)):
                return true
            loss_mw = loss_mw + (true.p_mw - plan.p_mw).sum(axis=0)
    return None
