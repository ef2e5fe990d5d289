"""What the verifier finds in one period, or over the whole horizon."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ceed_grid.model.limits import Check, Violation
from ceed_grid.prepare.study import Study
from ceed_grid.verify.outages import Finding


@dataclass
class Inspection:
    """`broken` counts under the study's own physics; `broken_in_ac` is what only the replay shows."""

    fields: dict[str, Any] = field(default_factory=dict)  # of its Result
    broken: list[Violation] = field(default_factory=list)
    broken_in_ac: list[Violation] = field(default_factory=list)
    binding: list[Violation] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def add(self, checks: list[Check], row: int = 0, priced: Collection[tuple[str, str]] = ()) -> None:
        self.broken += [limit for check in checks for limit in check.broken(row)]
        self.binding += [limit for check in checks for limit in check.binding(row, also=priced)]

    def add_findings(self, findings: list[Finding]) -> None:
        self.findings = findings
        self.broken += [limit for finding in findings for limit in finding.broken]
        self.binding += [limit for finding in findings for limit in finding.binding]


def unserved(study: Study, period: int) -> list[Violation]:
    """The loads that no slack reaches."""
    grid = study.networks[period].grid
    load_mw = grid.load_mva.real * study.problem.horizon.load_scale[period]
    return [
        Violation("unserved", str(study.case.net.load["bus"].iat[load]), float(load_mw[load]), 0.0)
        for load in np.flatnonzero((grid.load_bus < 0) & (load_mw != 0))
    ]
