"""Pairs of terminals whose outputs are tied, as the ends of a DC line are."""

from dataclasses import dataclass

import numpy as np

from ceed_grid.model.arrays import Array


@dataclass(frozen=True)
class Link:
    """p[receiver] = -gain x p[sender] - loss_mw. A two-way link loses in the same way when the receiver sends."""

    sender: int
    receiver: int
    gain: float
    loss_mw: float
    two_way: bool = False

    @property
    def turning_mw(self) -> float:
        """The sender's output above which a two-way link runs backwards."""
        return -self.loss_mw / (1 + self.gain) if self.two_way else np.inf

    def sending(self, receiver_mw: Array) -> Array:
        """The reverse of `received`."""
        forwards, backwards = -(receiver_mw + self.loss_mw) / self.gain, -self.gain * receiver_mw - self.loss_mw
        return np.where(forwards <= self.turning_mw, forwards, backwards)

    def received(self, sender_mw: Array, backwards: Array | None = None) -> Array:
        backwards = sender_mw > self.turning_mw if backwards is None else backwards
        return np.where(backwards, -(sender_mw + self.loss_mw) / self.gain, -self.gain * sender_mw - self.loss_mw)

    def runs_backwards(self, sender_mw: Array, receiver_mw: Array) -> Array:
        """Where both ends draw power, to cover the fixed loss, either can be the one that sends."""
        forwards, backwards = (np.abs(self.received(sender_mw, np.array(way)) - receiver_mw) for way in (False, True))
        both_draw = self.two_way & (sender_mw <= 0) & (receiver_mw <= 0)
        return np.where(both_draw, backwards < forwards, sender_mw > self.turning_mw)
