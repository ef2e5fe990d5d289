"""The table of kinds, and a net's controls in order."""

from dataclasses import dataclass
from typing import Any

from ceed_grid.grid.controls.consumers import Load, Storage
from ceed_grid.grid.controls.control import Control
from ceed_grid.grid.controls.dc_lines import DcLine

KINDS: tuple[type[Control], ...] = (Load, Storage, DcLine)


@dataclass(frozen=True)
class Placed:
    """A control, and the positions of its terminals in a problem's fleet."""

    control: Control
    terminals: slice


def find_controls(net: Any, dark: set[int]) -> list[Control]:
    return [control for kind in KINDS for control in kind.find(net, dark)]
