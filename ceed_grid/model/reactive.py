"""What units can do with reactive power, and what it costs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves


@dataclass(frozen=True, eq=False)
class Reactive:
    """By unit. A capability curve is a limit in Mvar as a function of MW, cut to the plain limits unless tied."""

    q_min_mvar: Array  # infinite where there is none
    q_max_mvar: Array
    is_curved: Array
    is_tied: Array  # both curves are one line, as for a constant power factor
    is_pinched: Array  # at some output, the curve and the plain limits leave no Q at all
    min_curves: Curves
    max_curves: Curves
    is_priced: Array
    cost: Curves  # per hour, as a function of Mvar

    def limits(self, p_mw: Array) -> tuple[Array, Array]:
        """The least and greatest Q at outputs shaped (..., units)."""
        if not self.is_curved.any():
            return np.broadcast_to(self.q_min_mvar, p_mw.shape), np.broadcast_to(self.q_max_mvar, p_mw.shape)
        return (
            np.maximum(np.where(self.is_curved, self.min_curves(p_mw), -np.inf), self.q_min_mvar),
            np.minimum(np.where(self.is_curved, self.max_curves(p_mw), np.inf), self.q_max_mvar),
        )

    def joined(self, other: "Reactive") -> "Reactive":
        parts: dict[str, Any] = {}
        for name, mine in vars(self).items():
            theirs = getattr(other, name)
            parts[name] = mine.joined(theirs) if isinstance(mine, Curves) else np.concatenate([mine, theirs])
        return Reactive(**parts)
