"""A control that changes the network's admittances: a tap, a phase shifter or a shunt."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from ceed_grid.model.arrays import Array

DEGREE = 8


@dataclass(frozen=True, eq=False)
class Device:
    """On a branch, it is an ideal transformer at each end and a phase shift. On a bus, it is an admittance.

    Each is a change from the compiled network, as a polynomial in the setting's place between -1 and 1 in its range.
    """

    kind: str
    element: str
    low: float
    high: float
    step: float  # zero where it is continuous
    own: float
    write: Callable[[Any, float], None]  # a setting into a working net
    change: Array  # (3, DEGREE + 1): the ratios at both ends less one, and the shift in radians; or G, B and nothing
    branch: int = -1
    bus: int = -1
    follows: str = ""  # the label of an earlier device whose setting it always shares
    levels: tuple[float, ...] = ()  # ascending, where the steps are unequal; `step` is then the least
    changer: tuple[object, ...] = ()  # what twins agree in, so that one setting gives them one ratio and one shift

    @property
    def label(self) -> str:
        return f"{self.kind} {self.element}"


def half_range(low: float, high: float) -> float:
    return (high - low) / 2 or 1.0


def straight(row: int, slope: float, zero_at: float, low: float, high: float) -> Array:
    """The `change` that is slope x (setting - zero_at) in one row."""
    change = np.zeros((3, DEGREE + 1))
    change[row, :2] = slope * ((low + high) / 2 - zero_at), slope * half_range(low, high)
    return change


class Devices:
    """All of a network's, as arrays. Settings are shaped (rows, devices)."""

    def __init__(self, each: Sequence[Device] = ()) -> None:
        self.each = tuple(each)
        self.low, self.high, self.step, self.own = (
            np.array([getattr(device, name) for device in each], dtype=float) for name in ("low", "high", "step", "own")
        )
        self.middle = (self.low + self.high) / 2
        self.half = np.array([half_range(device.low, device.high) for device in each])
        branch, bus = (np.array([getattr(device, name) for device in each], dtype=int) for name in ("branch", "bus"))
        self.branches, self.buses = np.unique(branch[branch >= 0]), np.unique(bus[bus >= 0])
        self.on_branch, self.on_bus = branch[:, None] == self.branches, bus[:, None] == self.buses
        position = {device.label: k for k, device in enumerate(each)}
        self.leader = np.array([position.get(device.follows, k) for k, device in enumerate(each)], dtype=int)
        # Devices that move together are one decision.
        self.decision = np.unique(self.leader, return_inverse=True)[1]
        self.decisions = len(set(self.leader.tolist()))
        self._levels = {k: np.array(device.levels) for k, device in enumerate(each) if device.levels}

    def __len__(self) -> int:
        return len(self.each)

    @cached_property
    def coefficients(self) -> Array:
        """(DEGREE + 1, 3, devices)."""
        return np.array([device.change for device in self.each]).reshape(-1, 3, DEGREE + 1).T

    def snapped(self, settings: Array) -> Array:
        """Within the range, and on the nearest step. A device that follows another takes that one's setting."""
        inside = np.clip(settings[..., self.leader], self.low, self.high)
        step = np.where(self.step > 0, self.step, 1.0)
        nearest = np.where(self.step > 0, np.round(self.low + np.round((inside - self.low) / step) * step, 12), inside)
        for k, levels in self._levels.items():
            own = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, inside[..., k])]
            nearest[..., k] = np.where(np.isnan(inside[..., k]), np.nan, own)
        return nearest

    def stepped(self, settings: Array, direction: Array) -> Array:
        """From settings that lie on a step, one step up or down where `direction` is 1 or -1."""
        moved = settings + direction * self.step
        for k, levels in self._levels.items():
            place = np.searchsorted(levels, settings[..., k]) + np.nan_to_num(direction[..., k]).astype(int)
            moved[..., k] = np.where(np.isnan(settings[..., k]), np.nan, levels[np.clip(place, 0, len(levels) - 1)])
        return self.snapped(moved)

    def effect(self, settings: Array, admittance: Array) -> tuple[Array, Array]:
        """The admittances (rows, `branches`, 4) from the compiled ones, and the added shunts (rows, `buses`)."""
        places = (settings - self.middle) / self.half
        first, second, third = polynomial.polyval(places[None], self.coefficients[:, :, None], tensor=False)
        near, far, turn = 1 + first @ self.on_branch, 1 + second @ self.on_branch, np.exp(1j * (third @ self.on_branch))
        factors = np.stack([near**-2.0, turn / (near * far), 1 / (turn * near * far), far**-2.0], axis=2)
        return admittance[self.branches] * factors, (first + 1j * second) @ self.on_bus
