"""A transformer's magnetising susceptance. PSS/E has it on the first bus, and PowerWorld half at each end."""

from collections.abc import Callable

from ceed_grid.readers.networks.psse.balance import bus_surplus
from ceed_grid.readers.networks.psse.grid import Branch, Grid
from ceed_grid.readers.networks.psse.text import RawFile

# The shares at the two buses. The first half lies behind the tap, as a line's charging would, or else on the bus.
Placement = Callable[[Branch], tuple[float, float]]
_SPLIT: tuple[Placement, ...] = (lambda branch: (0.5 / branch.ratio**2, 0.5), lambda _: (0.5, 0.5))
_NOISE_MVA = 0.05


def place_magnetising(raw: RawFile, grid: Grid, notes: list[str]) -> None:
    """The stored voltages decide. Where they cannot, the header says which program wrote the file."""
    if not (branches := [branch for branch in grid.branches if branch.is_on and branch.magnetising_pu.imag]):
        return
    surplus_mva = bus_surplus(grid)[0]

    def mismatch_mva(placement: Placement) -> float:
        moved_mvar = _moved_mvar(grid, branches, placement).items()
        return sum(abs(surplus_mva[bus].imag + mvar * grid.buses[bus].vm_pu ** 2) for bus, mvar in moved_mvar)

    best = min(_SPLIT, key=mismatch_mva)
    split_mva, whole_mva = mismatch_mva(best) + _NOISE_MVA, mismatch_mva(lambda _: (1.0, 0.0)) + _NOISE_MVA
    is_decided = grid.has_angles and max(split_mva, whole_mva) > 2 * min(split_mva, whole_mva)
    if split_mva < whole_mva if is_decided else "simulator version" in raw.header.lines[0].comment.lower():
        for bus, mvar in _moved_mvar(grid, branches, best if is_decided else _SPLIT[0]).items():
            grid.buses[bus].shunt_mva += 1j * mvar
        why = "the stored voltages show" if is_decided else "its header names that program"
        notes.append(f"each transformer's magnetising susceptance is split between its ends, as in PowerWorld: {why}")


def _moved_mvar(grid: Grid, branches: list[Branch], placement: Placement) -> dict[int, float]:
    """By bus: what this placement adds to PSS/E's."""
    moved: dict[int, float] = {}
    for branch in branches:
        near, far = placement(branch)
        for bus, share in ((branch.from_bus, near - 1), (branch.to_bus, far)):
            moved[bus] = moved.get(bus, 0.0) + share * branch.magnetising_pu.imag * grid.base_mva
    return moved
