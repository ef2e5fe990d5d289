"""Figures that other programs write and cannot have meant. Each mend leaves a note."""

from ceed_grid.model.errors import listing
from ceed_grid.readers.networks.psse.grid import Grid

_DUMMY_MVA = 1.0  # as a rating, it makes PSS/E's per cent of loading show the flow


def mend_limits(grid: Grid, notes: list[str], unchecked: list[str]) -> None:
    crossed = [machine for machine in grid.machines if machine.p_limits_mw[1] < machine.p_limits_mw[0]]
    for machine in crossed:
        low_mw, high_mw = sorted(machine.p_limits_mw)
        held_mw = min(max(machine.output_mva.real, low_mw), high_mw)
        machine.p_limits_mw = held_mw, held_mw
    if names := listing(machine.name for machine in crossed if machine.is_on):
        notes.append(
            f"generator {names} has PT below PB, so it is held at its saved output; --units can give it a range"
        )
        unchecked.append(f"the MW limits of generator {names}, which contradict each other")

    dummies = []
    for branch in grid.branches:
        normal_mva, *later_mva = branch.ratings_mva
        if _DUMMY_MVA in later_mva and not 0 < normal_mva <= 2 * _DUMMY_MVA:
            branch.ratings_mva = [normal_mva, *(0.0 if mva == _DUMMY_MVA else mva for mva in later_mva)]
            dummies += [branch.record.label] * branch.is_on
    if dummies:
        names = listing(dict.fromkeys(dummies))
        unchecked.append(f"the emergency rating of 1 MVA on branch {names}, which was taken for a placeholder")
