"""The network after each outage, for the page. Only a result that still holds its network can give it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ceed_grid.results.records import AfterOutage, Result
from ceed_grid.results.report.columns import Column
from ceed_grid.results.report.packing import Packer

MOST_OUTAGES = 2000  # over all points and periods
MOST_CELLS = 1_500_000
_MOST_RESULTS = 50  # each period of a long run compiles its network again
_DECIMALS = {"loading_percent": 2, "limit_percent": 2, "vm_pu": 4, "min_vm_pu": 4, "max_vm_pu": 4, "p_mw": 3}


def add_outages(packer: Packer, results: Mapping[str, Result]) -> None:
    """`results` are by their view's key. The key of an outage is that, a colon, and its row."""
    able = [(key, x) for key, x in results.items() if x._after_outages and len(x.outages) and len(x.buses)]
    for key, rows in _that_fit(dict(able[:_MOST_RESULTS])).items():
        result = results[key]
        assert result._after_outages is not None
        names = result.outages["outage"].tolist()
        after = result._after_outages([names[row] for row in rows])
        for row in rows:
            packer.add(f"{key}:{row}", _packed(after[names[row]], packer))


def _that_fit(results: Mapping[str, Result]) -> dict[str, list[int]]:
    """First the outages that fail or bind, in every result. Then the others, which come worst first in their table."""
    ranked = []
    for key, result in results.items():
        matter = {*result.violations["outage"].tolist(), *result.binding["outage"].tolist()}
        ranked += [(name not in matter, key, row) for row, name in enumerate(result.outages["outage"].tolist())]
    size = max((len(x.buses) + len(x.branches) + len(x.units) for x in results.values()), default=1)
    found: dict[str, list[int]] = {}
    for _, key, row in sorted(ranked, key=lambda entry: entry[0])[: min(MOST_OUTAGES, MOST_CELLS // size)]:
        found.setdefault(key, []).append(row)
    return found


def _packed(after: AfterOutage, packer: Packer) -> dict[str, Any]:
    columns = (Column(name, "", getattr(after, name), decimals) for name, decimals in _DECIMALS.items())
    rows = {name: np.flatnonzero(getattr(after, name)).tolist() for name in ("is_out", "is_cut_off", "is_tripped")}
    return {column.name: packer.column("after", column) for column in columns} | rows
