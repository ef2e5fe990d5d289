"""The rows of `gencost` and `dclinecost` as curves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceed_grid.model.errors import InputError
from ceed_grid.readers.networks.matpower.tables import rows_of
from ceed_grid.readers.units.rows import format_pairs

_PIECEWISE, _POLYNOMIAL = 1, 2


@dataclass(frozen=True)
class Cost:
    """Either the four coefficients of a cubic, constant first, or points as text."""

    terms: tuple[float, ...] = ()
    points: str = ""
    start: float = 0.0
    stop: float = 0.0

    @property
    def is_quadratic(self) -> bool:
        return bool(self.terms) and self.terms[3] == 0

    def cells(self, quantity: str) -> dict[str, Any]:
        """As columns of the net. A cost of nothing needs none."""
        if not self.terms:
            return {f"{quantity}_points": self.points}
        return {f"{quantity}_c{power}": term for power, term in enumerate(self.terms) if any(self.terms)}


def generator_costs(fields: Mapping[str, Any], count: int, where: str) -> tuple[list[Cost], list[Cost]]:
    """The costs of MW and of Mvar. Each list is empty, or has one for each generator."""
    costs = _costs(fields, "gencost", (0, count, 2 * count), f"{count} generators", where)
    return costs[:count], costs[count:]


def dcline_costs(fields: Mapping[str, Any], count: int, where: str) -> list[Cost]:
    return _costs(fields, "dclinecost", (0, count), f"{count} DC lines", where)


def _costs(fields: Mapping[str, Any], name: str, counts: Sequence[int], owners: str, where: str) -> list[Cost]:
    rows = rows_of(fields, name, where)
    if len(rows) not in counts:
        raise InputError(f"{where}: mpc.{name} has {len(rows)} rows for {owners}")
    return [_cost(row, f"{where}, mpc.{name}, row {position}") for position, row in enumerate(rows, 1)]


def _cost(row: list[float], at: str) -> Cost:
    if (
        len(row) < 4
        or row[0] not in (_PIECEWISE, _POLYNOMIAL)
        or not np.isfinite(row).all()
        or row[3] < 0
        or row[3] % 1
    ):
        raise InputError(f"{at}: expected model 1 or 2, two start-up figures, a count, and finite numbers")
    model, count = row[0], int(row[3])
    size = 2 * count if model == _PIECEWISE else count
    if len(figures := np.array(row[4 : 4 + size], dtype=float)) < size:
        raise InputError(f"{at}: {size} cost figures are announced, but {len(figures)} follow")
    if model == _PIECEWISE:
        return Cost(points=format_pairs(figures.reshape(-1, 2), ":"), start=row[1], stop=row[2])
    if figures[:-4].any():
        raise InputError(f"{at}: polynomials above degree three are not supported; give the curve as points")
    return Cost(terms=tuple(np.append(figures[::-1], np.zeros(4))[:4].tolist()), start=row[1], stop=row[2])
