"""How much work the search over outages may do. It counts no seconds, so an answer never rests on the clock."""

from dataclasses import dataclass

# Rounds times buses. A round takes about as long for each bus on a network of any size.
_WORK = 250_000
_FOR_EXTRAS = 0.08  # the share of it within which outages that were given up are tried again
_AMPLE_ROUNDS = 100  # for extras: enough to try every outage again, and to finish exactly
FLOWS_A_ROUND = 5000  # as many power flows take as long as a round


@dataclass
class Budget:
    buses: int
    spent_rounds: float = 0.0

    @property
    def is_spent(self) -> bool:
        return self.spent_rounds * self.buses >= _WORK

    def has_extra(self, periods: int) -> bool:
        """A further try mends one period, but solves them all."""
        return self.spent_rounds * self.buses * periods < _FOR_EXTRAS * _WORK

    def is_ample(self, times: int = 1) -> bool:
        return times * _AMPLE_ROUNDS * self.buses <= _FOR_EXTRAS * _WORK
