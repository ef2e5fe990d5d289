"""What a study leaves out of its case, given its loss model and its periods."""

import numpy as np

from ceed_grid.grid.arrays import Grid
from ceed_grid.grid.controls.consumers import Storage
from ceed_grid.grid.members import Members
from ceed_grid.grid.tables import column
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Case, Profile
from ceed_grid.model.errors import listing
from ceed_grid.model.fleet import COST
from ceed_grid.model.methods import METHODS
from ceed_grid.model.options import MONITORED, Options

ON_NETWORK = ("ac", "dc")  # the loss models that have flows


def simplifications(
    case: Case, members: Members, options: Options, profile: Profile | None, losses: str, is_given: bool
) -> tuple[Array, list[str]]:
    """The terminals that must stay at their set-points, and the study's `unchecked`."""
    fleet, unchecked = members.fleet, list(case.unchecked)
    held, is_schedule = np.zeros(len(fleet), dtype=bool), profile is not None
    moves_controls = METHODS[options["method"]].moves_controls
    cost = fleet.curves[COST]
    for placed in members.controls:
        control, mine, link = placed.control, placed.terminals, placed.control.link(0)
        if isinstance(control, Storage) and is_schedule:
            if control.store(0) is None:
                held[mine] = True
                unchecked.append(f"{control.label} stays at its set-point, since it has no max_e_mwh")
        elif limit := control.unchecked(1.0 if profile is None else float(profile.hours.sum())):
            unchecked.append(limit)
        if link is not None and not (losses in ON_NETWORK and moves_controls) and not is_given:
            held[mine] = True
            slopes = np.vstack([cost.c1, cost.c2, cost.c3, cost.exp_rate, cost.hinge_slope])
            matters = losses in ON_NETWORK or link.gain != 1 or slopes[:, mine].any()
            if matters and np.ptp(control.terminals()[0].p_mw):
                unchecked.append(f"{control.label} stays at its set-point under this loss model or method")
    if case.net is None:
        return held, unchecked
    if case.controls and not is_given and not (losses == "ac" and moves_controls):
        unchecked.append("the taps and shunts of --controls do not move under this loss model or method")
    if losses != "ac" and fleet.reactive.is_priced.any():
        priced = listing(np.array(fleet.names)[fleet.reactive.is_priced])
        unchecked.append(f"the reactive power costs of {priced}, which need --losses ac")
    if options["corrective"] and _has_value(case, "ramp_10_mw", below=options["corrective"]):
        unchecked.append("the generators' 10-minute ramps (RAMP_10), which are less than --corrective allows")
    if profile is not None and len(profile.hours) > 1 and _has_value(case, "ramp_q_mvar", below=np.inf):
        unchecked.append("the generators' reactive ramps (RAMP_Q)")
    return held, unchecked


def unmonitored_limits(grid: Grid) -> list[str]:
    """What --monitor leaves out, of the limits that this network has."""
    exists = {"angle": np.isfinite(grid.angle_degree).any(), "interface": bool(grid.interfaces.names)}
    kinds = [kind for kind in MONITORED if kind in grid.emergency.unmonitored and exists.get(kind, True)]
    return [f"the {', '.join(kinds)} limits after an outage, which --monitor leaves out"] if kinds else []


def _has_value(case: Case, name: str, below: float) -> bool:
    return any((column(case.net[table], name, np.inf) < below).any() for table in ("ext_grid", "gen", "sgen"))
