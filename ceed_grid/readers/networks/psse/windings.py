"""A transformer's windings: their ratios in per unit, and the tables that correct their impedance."""

from collections.abc import Mapping

import numpy as np

from ceed_grid.model.errors import InputError
from ceed_grid.readers.networks.psse.lines import as_number
from ceed_grid.readers.networks.psse.text import RawFile, Record

MOVES_RATIO, MOVES_ANGLE = (1, 2), (3, 5)  # by COD
_USUAL_RATIOS = (0.5, 1.5)
Table = list[tuple[float, complex]]  # a ratio or an angle, and the factor there


def per_windv(record: Record, winding: int, base_kv: Mapping[int, float]) -> float:
    """The ratio in per unit of the bus's base voltage, for each unit of WINDV, RMA and RMI."""
    code, kv = record.whole("cw", 1), base_kv[record.buses[winding - 1]]
    if code == 1 or kv <= 0:
        return 1.0
    return 1 / kv if code == 2 else (record.number(f"nomv{winding}") or kv) / kv


def ratio_pu(record: Record, winding: int, base_kv: Mapping[int, float]) -> float:
    """MATPOWER writes 0 for a ratio of 1."""
    return record.number(f"windv{winding}") * per_windv(record, winding, base_kv) or 1.0


class Corrections:
    def __init__(self, raw: RawFile) -> None:
        records = raw.sections["impedance correction"]
        self._records, self._revision = {record.whole("i"): record for record in records}, raw.revision

    def factor(self, record: Record, winding: int, ratio: float, shift_degree: float) -> complex:
        """On the impedance, at this ratio or angle."""
        if not (number := record.whole(f"tab{winding}")):
            return 1.0
        if number not in self._records:
            raise InputError(
                f"{record.where}: TAB{winding} names impedance correction table {number}, which the file lacks"
            )
        values, factors = zip(*_points(self._records[number], self._revision), strict=True)
        is_by_ratio = _USUAL_RATIOS[0] <= values[0] and values[-1] <= _USUAL_RATIOS[1]
        is_by_ratio |= abs(record.whole(f"cod{winding}")) in MOVES_RATIO and values[0] > 0
        return complex(np.interp(ratio if is_by_ratio else shift_degree, values, factors))


def _points(record: Record, revision: int) -> Table:
    """From revision 34 a factor is complex. A factor of zero closes the table."""
    figures = [as_number(cell or "0") for line in record.lines for cell in line.cells][1:]
    numbers = [figure for figure in figures if figure is not None]
    width = 3 if revision >= 35 or (revision == 34 and len(numbers) % 3 == 0) else 2
    points = [numbers[first : first + width] for first in range(0, len(numbers), width)]
    table = [(value, complex(*factor)) for value, *factor in points if any(factor)]
    if len(numbers) < len(figures) or not table or any(factor.real <= 0 for _, factor in table):
        raise InputError(f"{record.where}: an impedance correction table needs points with positive factors")
    return sorted(table, key=lambda point: point[0])
