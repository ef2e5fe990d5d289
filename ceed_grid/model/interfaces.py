"""A limit on a sum of flows, as the user gave it."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Interface:
    """It has either branches or an area. A limit is infinite where there is none."""

    name: str
    branches: tuple[str, ...]  # as `--outages` names them; a leading minus measures at the other end, the other way
    area: str | None  # whose export it limits
    min_mw: float
    max_mw: float
    emergency_min_mw: float
    emergency_max_mw: float
    where: str = field(default="", compare=False, repr=False)  # its file and row

    @property
    def limits_mw(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Before an outage, and after one."""
        return (self.min_mw, self.max_mw), (self.emergency_min_mw, self.emergency_max_mw)
