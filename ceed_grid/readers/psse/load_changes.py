"""What a contingency's actions do to the loads, in the order of the actions."""

from collections import defaultdict

from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.listed import LoadChange
from ceed_grid.readers.psse.directory import Directory

_ROUNDING_MW = 1e-9


class Loads:
    """A bus's load is kept as shares of the buses' intact loads, plus an amount, so that it follows a profile.

    A complex share has that of P in its real part, and that of Q in its imaginary part.
    """

    def __init__(self, directory: Directory) -> None:
        self._directory = directory
        self._shares: dict[int, dict[int, complex]] = {}
        self._added_mva = defaultdict[int, complex](complex)
        self._removed = defaultdict[int, set[str]](set)

    @property
    def changes(self) -> tuple[LoadChange, ...]:
        found = []
        for bus, shares in self._shares.items():
            for of_bus, share in shares.items():
                change, added_mva = (share - (1 + 1j), self._added_mva[bus]) if of_bus == bus else (share, 0j)
                if added_mva or (change and self._directory.load_mva(of_bus)):
                    found.append(LoadChange(bus, of_bus, change.real, change.imag, added_mva))
        return tuple(found)

    def scale(self, bus: int, p_factor: float, q_factor: float) -> None:
        if p_factor < 0:
            raise InputError(f"it takes more load than bus {bus} has")
        factors = complex(p_factor, q_factor)
        self._shares[bus] = {of_bus: _times(share, factors) for of_bus, share in self._at(bus).items()}
        self._added_mva[bus] = _times(self._added_mva[bus], factors)

    def add(self, bus: int, p_mw: float, like: int) -> None:
        """At the power factor of the load of bus `like`."""
        had_mw, model_mva = self._now_mva(bus).real, self._now_mva(like)
        if had_mw + p_mw < min(had_mw, 0.0) - _ROUNDING_MW:
            raise InputError(f"it takes more load than the {had_mw:g} MW of bus {bus}")
        self._added_mva[bus] += p_mw * (model_mva / model_mva.real if model_mva.real else 1.0)

    def set(self, bus: int, p_mw: float) -> None:
        """A load that takes no MW has no power factor, and keeps its Mvar."""
        had_mva = self._now_mva(bus)
        self.scale(bus, 0.0, float(not had_mva.real))
        self._added_mva[bus] += p_mw * (had_mva / had_mva.real if had_mva.real else 1.0)

    def move(self, source: int, target: int, share: float) -> None:
        shares, added_mva = dict(self._at(source)), self._added_mva[source]
        self.scale(source, 1 - share, 1 - share)
        for of_bus, own in shares.items():
            self._at(target)[of_bus] = self._at(target).get(of_bus, 0j) + share * own
        self._added_mva[target] += share * added_mva

    def remove(self, bus: int, name: str) -> None:
        """One load by its identifier, or without one all of them."""
        if not name:
            self.scale(bus, 0.0, 0.0)
            return
        loads = self._directory.loads.get(bus, [])
        if name.upper() not in (load.id.upper() for load in loads):
            others = f"; its loads are {listing(load.id for load in loads)}" * bool(loads)
            raise InputError(f"bus {bus} has no load {name} in service{others}")

        def left_mva() -> complex:
            return sum((complex(x.p_mw, x.q_mvar) for x in loads if x.id.upper() not in self._removed[bus]), 0j)

        before_mva = left_mva()
        self._removed[bus].add(name.upper())
        after_mva = left_mva()
        if before_mva.real * after_mva.real < 0 or (after_mva.real and not before_mva.real):
            self._at(bus)  # loads of both signs have no shares
            self._added_mva[bus] += after_mva - before_mva
        else:
            self.scale(bus, after_mva.real / (before_mva.real or 1), after_mva.imag / (before_mva.imag or 1))
            self._added_mva[bus] += 0j if before_mva.imag else 1j * after_mva.imag

    def _at(self, bus: int) -> dict[int, complex]:
        return self._shares.setdefault(bus, {bus: 1 + 1j})

    def _now_mva(self, bus: int) -> complex:
        parts = (_times(self._directory.load_mva(of_bus), share) for of_bus, share in self._at(bus).items())
        return sum(parts, self._added_mva[bus])


def _times(mva: complex, factors: complex) -> complex:
    return complex(mva.real * factors.real, mva.imag * factors.imag)
