"""DC lines: two terminals that hold their voltages, tied by the line's losses."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ceed_grid.grid.controls.control import Control, Seat, Terminal
from ceed_grid.grid.tables import in_service
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError
from ceed_grid.model.links import Link

_SIDES = ("from", "to")


class DcLine(Control):
    """Its value is pandapower's `p_mw`: the power sent, negative where the `to` end sends.

    With `linear_loss` it is MATPOWER's PF: the power drawn at the `from` end, whose loss is linear through zero.
    """

    table = "dcline"

    def __init__(self, index: int, cells: Mapping[str, Any]) -> None:
        super().__init__(index, cells)
        self._gain, self._loss_mw = 1 - self.number("loss_percent", 0.0) / 100, self.number("loss_mw", 0.0)
        if self._gain <= 0:
            raise InputError(f"dcline {index}: loss_percent must be below 100")
        self._is_linear, self._own_mw = bool(self.number("linear_loss", 0.0)), self.number("p_mw", 0.0)
        self._least_mw, self._most_mw = self._range()

    @classmethod
    def find(cls, net: Any, dark: set[int]) -> list[Self]:
        live = in_service(net, "dcline", "from_bus") & in_service(net, "dcline", "to_bus")
        live &= ~net.dcline["from_bus"].isin(dark).to_numpy()
        return [cls(int(index), cells) for index, cells in net.dcline[live].to_dict("index").items()]

    def _range(self) -> tuple[float, float]:
        """As in runopp, it keeps the direction of its set-point and covers its own loss. `min_p_mw` overrides that."""
        most_mw, least_mw = self.number("max_p_mw", np.inf), self.number("min_p_mw", np.nan)
        if not self.number("controllable", 1.0):
            return self._own_mw, self._own_mw
        if self._is_linear or np.isfinite(least_mw):
            return self.number("min_p_mw", -np.inf), most_mw
        idle_mw = min(self._loss_mw / self._gain, most_mw)
        if self._own_mw == 0:
            return -most_mw, most_mw
        return (idle_mw, most_mw) if self._own_mw > 0 else (-most_mw, -idle_mw)

    def outputs(self, value_mw: float) -> list[float]:
        if self._is_linear or value_mw > 0 or (value_mw == 0 and self._least_mw == 0 < self._most_mw):
            return [-value_mw, self._gain * value_mw - self._loss_mw]
        return [-self._gain * value_mw - self._loss_mw, value_mw]

    def terminals(self) -> list[Terminal]:
        own, at_least, at_most = (self.outputs(mw) for mw in (self._own_mw, self._least_mw, self._most_mw))
        return [
            Terminal(
                f"{self.label} {side}",
                int(self.cells[f"{side}_bus"]),
                own[end],
                (at_most[end], at_least[end]) if side == "from" else (at_least[end], at_most[end]),
                (self.number(f"min_q_{side}_mvar", -np.inf), self.number(f"max_q_{side}_mvar", np.inf)),
            )
            for end, side in enumerate(_SIDES)
        ]

    def link(self, first: int) -> Link:
        if not self._is_linear and self._most_mw <= 0:
            return Link(first + 1, first, self._gain, self._loss_mw)
        two_way = (
            self._least_mw < 0 and not self._is_linear and self._gain < 1
        )  # at a gain of one, both ways are one line
        return Link(first, first + 1, self._gain, self._loss_mw, two_way)

    def seat(self, net: Any) -> list[Seat]:
        """Two generators, which is also how runpp stands in for the line."""
        import pandapower as pp

        net.dcline.at[self.index, "in_service"] = False
        return [
            Seat("gen", int(pp.create_gen(net, end.bus, end.own_mw, self.number(f"vm_{side}_pu", 1.0), name=end.name)))
            for side, end in zip(_SIDES, self.terminals(), strict=True)
        ]

    def values(self, p_mw: Array, q_mvar: Array, vm_pu: Array) -> dict[str, float]:
        value_mw = -p_mw[0] if self._is_linear or self._is_forwards(p_mw) else p_mw[1]
        ends = {"q_mvar": q_mvar[0], "vm_pu": vm_pu[0], "q_to_mvar": q_mvar[1], "vm_to_pu": vm_pu[1]}
        return {"value": value_mw + 0.0, **ends}

    def _is_forwards(self, p_mw: Array) -> bool:
        link = self.link(0)
        return link.sender == 0 and not link.runs_backwards(p_mw[0], p_mw[1]) and p_mw[0] < 0

    def setpoints(self, values: Mapping[str, float]) -> tuple[list[float], list[float]]:
        return [values["q_mvar"], values["q_to_mvar"]], [values["vm_pu"], values["vm_to_pu"]]

    def hand_back(self, net: Any, seats: list[Seat], p_mw: Array, vm_pu: Array) -> None:
        if any(seat.table != "gen" or net.gen.at[seat.row, "slack"] for seat in seats):
            return  # the end of a dcline can neither take a set Q nor be a slack
        net.gen = net.gen.drop([seat.row for seat in seats])
        self.write(net, p_mw, vm_pu)

    def write(self, net: Any, p_mw: Array, vm_pu: Array) -> None:
        """The set-points of its terminals, into its own row."""
        is_forwards = self._is_forwards(p_mw)
        sent_mw, received_mw = (-p_mw[0], p_mw[1]) if is_forwards else (-p_mw[1], p_mw[0])
        cells = {"in_service": True, "p_mw": sent_mw if is_forwards else -sent_mw}
        cells |= {"vm_from_pu": vm_pu[0], "vm_to_pu": vm_pu[1]}
        if abs(self._gain * sent_mw - self._loss_mw - received_mw) > 1e-7:  # a linear loss, in reverse
            cells |= {"loss_percent": 0.0, "loss_mw": sent_mw - received_mw}
        for name, value in cells.items():
            net.dcline.at[self.index, name] = value
