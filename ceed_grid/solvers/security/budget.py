"""How much work the search over outages may do. It counts no seconds, so an answer never rests on the clock."""

from dataclasses import dataclass

_WORK = 125_000  # rounds times buses, since a round takes longer the more buses there are
_FOR_EXTRAS = 0.16  # the share of it that may go to soft rounds, and to trying outages again that were given up
_LAST_ROUNDS = 5
_AMPLE_ROUNDS = 100  # for extras: enough to try every outage again, and to finish exactly
FLOWS_A_ROUND = 5000  # as many power flows take as long as a round


@dataclass
class Budget:
    buses: int
    spent_rounds: float = 0.0

    @property
    def is_spent(self) -> bool:
        return self.spent_rounds * self.buses >= _WORK

    @property
    def is_nearly_spent(self) -> bool:
        return (self.spent_rounds + _LAST_ROUNDS) * self.buses >= _WORK

    def has_extra(self, periods: int = 1) -> bool:
        """A further try mends one period, but solves them all."""
        return self.spent_rounds * self.buses * periods < _FOR_EXTRAS * _WORK

    def is_ample(self, times: int = 1) -> bool:
        return times * _AMPLE_ROUNDS * self.buses <= _FOR_EXTRAS * _WORK
