"""A solved case into its RAW file."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable

from ceed_grid.model.case import Origin
from ceed_grid.model.errors import listing
from ceed_grid.readers import source
from ceed_grid.readers.networks.psse.grid import WINDING_OUT
from ceed_grid.readers.networks.psse.identifiers import switched_shunts
from ceed_grid.readers.networks.psse.net import supplied_grid
from ceed_grid.readers.networks.psse.text import Record, split_raw
from ceed_grid.readers.networks.psse.windings import per_windv, ratio_pu
from ceed_grid.writers.edits import BranchEdit, Edited, NewLine
from ceed_grid.writers.raw_text import RawText
from ceed_grid.writers.solved import Solved, Unwritable
from ceed_grid.writers.text import differs

_LIMITS = {"p_min_mw": "pb", "p_max_mw": "pt", "q_min_mvar": "qb", "q_max_mvar": "qt"}
_IMPEDANCES = {"r_pu": "r", "x_pu": "x", "b_pu": "b"}
_STAT_WITHOUT = {winding: stat for stat, winding in WINDING_OUT.items()}
_NO_LIMIT = 9999.0


def raw_file(solved: Solved, origin: Origin, edited: Edited, notes: list[str]) -> bytes:
    writer = _Writer(solved, origin)
    writer.buses()
    writer.machines(edited)
    writer.loads(notes)
    writer.shunts()
    writer.taps()
    writer.branches(edited.branches, edited.new_lines)
    return writer.text.encoded()


class _Writer:
    """`saved` is the file's own network. Its machines and branches are in the order of their `FILE_ROW`."""

    def __init__(self, solved: Solved, origin: Origin) -> None:
        self.raw = split_raw(source.decode(origin.data, origin.path.name, []), origin.path.name)
        self.solved, self.saved, self.text = solved, supplied_grid(self.raw, []), RawText(self.raw, origin.data)
        self._bus_records = {record.whole("i"): record for record in self.raw.sections["bus"]}

    def buses(self) -> None:
        for bus, record in self._bus_records.items():
            self.text.put(record, ide=self.solved.bus_type(bus, record.whole("ide", 1)))
            self._put_voltage(record, bus, "vm", "va")
        for branch in self.saved.branches:
            if branch.winding == 3:
                self._put_voltage(branch.record, branch.to_bus, "vmstar", "anstar")

    def _put_voltage(self, record: Record, bus: int, magnitude: str, angle: str) -> None:
        if (voltage := self.solved.voltages.get(bus)) is not None:
            self.text.put(record, **{magnitude: abs(voltage), angle: math.degrees(cmath.phase(voltage))})

    def machines(self, edited: Edited) -> None:
        """VS is the voltage of the bus that a machine regulates, which may be a remote one."""
        voltages = self.solved.voltages
        for unit in self.solved.sources:
            record = self.saved.machines[unit.row - 1].record
            self.text.put(record, pg=unit.mva.real, qg=unit.mva.imag, stat=float(unit.is_on))
            if unit.is_on:
                self.text.put(record, vs=abs(voltages.get(record.whole("ireg"), voltages[unit.bus])))
            for name, limit in edited.limits.get(unit.name, {}).items():
                self.text.put(
                    record, **{_LIMITS[name]: limit if math.isfinite(limit) else math.copysign(_NO_LIMIT, limit)}
                )

    def loads(self, notes: list[str]) -> None:
        """A bus's loads keep their shares. What they cannot stand for becomes a load of its own."""
        solved, at = self.solved, defaultdict[int, list[Record]](list)
        for record, _ in self.saved.loads:
            at[record.buses[0]].append(record)
        drawn_mva, restated = solved.drawn_mva("storage", "surplus"), []
        for bus, wanted_mva in solved.load_mva.items():
            saved = self.saved.buses[bus]
            p_factor, q_factor = (
                new / old if old else 1.0
                for new, old in ((wanted_mva.real, saved.load_mva.real), (wanted_mva.imag, saved.load_mva.imag))
            )
            rest_mva = wanted_mva - complex(p_factor * saved.load_mva.real, q_factor * saved.load_mva.imag)
            rest_mva += drawn_mva.get(bus, 0j)
            fall = saved.vm_pu / abs(solved.voltages[bus])  # it must take the same at the new voltage
            factors = {"pl": p_factor, "dgenp": p_factor, "ip": p_factor * fall, "yp": p_factor * fall**2}
            factors |= {"ql": q_factor, "dgenq": q_factor, "iq": q_factor * fall, "yq": q_factor * fall**2}
            for record in at[bus]:
                self.text.put(
                    record, **{name: record.number(name) * x for name, x in factors.items() if record.number(name)}
                )
                restated += [bus] * (differs(fall, 1.0) and any(map(record.number, ("ip", "iq", "yp", "yq"))))
            if abs(rest_mva) > 1e-9:
                name = _free_id(self.raw.sections["load"], [bus])
                self.text.add(
                    "load", i=bus, id=name, area=saved.area, zone=saved.zone, pl=rest_mva.real, ql=rest_mva.imag
                )
        if restated:
            buses = listing(dict.fromkeys(restated))
            notes.append(f"the voltage-dependent load at bus {buses} is restated for its new voltage")

    def shunts(self) -> None:
        solved, added_mva = self.solved, dict(self.solved.added_shunt_mva)
        settings = () if solved.points.settings is None else solved.points.settings[0].tolist()
        freed_mvar = {device.element: x for device, x in zip(solved.grid.devices.each, settings, strict=False)}
        for shunt, record in switched_shunts(self.raw):
            if shunt.name in freed_mvar:
                self.text.put(record, binit=freed_mvar[shunt.name])
                added_mva[shunt.bus] = added_mva.get(shunt.bus, 0j) - 1j * (freed_mvar[shunt.name] - shunt.saved_mvar)
        for bus, mva in added_mva.items():
            if abs(mva) < 1e-9:
                continue
            if self.raw.revision < 31:
                self.text.put(record := self._bus_records[bus], bl=record.number("bl") + mva.imag)
            else:
                name = _free_id(self.raw.sections["fixed shunt"], [bus])
                self.text.add("fixed shunt", i=bus, id=name, bl=mva.imag)

    def taps(self) -> None:
        for row, (factor, shift_degree) in self.solved.moved_taps.items():
            if not row or not (branch := self.saved.branches[row - 1]).winding:
                raise Unwritable("a line with a ratio or a shift, which only a transformer's record can hold")
            record, k, base_kv = branch.record, branch.winding, self.saved.base_kv
            if differs(factor, 1.0):
                self.text.put(
                    record, **{f"windv{k}": factor * ratio_pu(record, k, base_kv) / per_windv(record, k, base_kv)}
                )
            self.text.put(record, **{f"ang{k}": record.number(f"ang{k}") + shift_degree})

    def branches(self, edits: list[BranchEdit], new_lines: list[NewLine]) -> None:
        is_on = {edit.row: edit.is_on for edit in edits if edit.is_on is not None}
        for row, _, fields in edits:
            branch = self.saved.branches[row - 1]
            record, is_transformer = branch.record, len(branch.record.lines) > 1
            if row in is_on:
                self._put_status(row, is_on)
            if is_transformer and fields.keys() & _IMPEDANCES.keys():
                raise Unwritable(f"the new impedance of transformer {record.label} is not written into this format")
            self.text.put(record, **{_IMPEDANCES[name]: x for name, x in fields.items() if name in _IMPEDANCES})
            if "rating_mva" in fields:
                names = [f"rate{k}" + f"_{branch.winding}" * is_transformer for k in (1, 2, 3)]
                normal_mva, *later_mva = branch.ratings_mva
                factor = fields["rating_mva"] / normal_mva if normal_mva else 1.0
                self.text.put(record, **{names[0]: fields["rating_mva"]})
                self.text.put(
                    record, **{name: mva * factor for name, mva in zip(names[1:], later_mva, strict=True) if mva > 1}
                )
        taken = [branch.record for branch in self.saved.branches]
        for count, line in enumerate(new_lines):
            earlier = sum(set(other.buses) == set(line.buses) for other in new_lines[:count])
            ends: dict[str, float | str] = {
                "i": line.buses[0],
                "j": line.buses[1],
                "id": _free_id(taken, line.buses, earlier),
            }
            ratings = {"rate1": line.fields["rating_mva"], "rate2": line.emergency_mva, "rate3": line.emergency_mva}
            self.text.add(
                "branch", **ends, **{x: line.fields[name] for name, x in _IMPEDANCES.items()}, **ratings, stat=1
            )

    def _put_status(self, row: int, is_on: dict[int, bool]) -> None:
        branch = self.saved.branches[row - 1]
        if len(branch.record.buses) == 2:
            self.text.put(branch.record, stat=float(is_on[row]))
            return
        rows = {k: row - branch.winding + k for k in (1, 2, 3)}
        out = [k for k, own in rows.items() if not is_on.get(own, self.saved.branches[own - 1].is_on)]
        self.text.put(branch.record, stat=_STAT_WITHOUT[out[0]] if len(out) == 1 else float(not out))


def _free_id(records: Iterable[Record], buses: Iterable[int], skipped: int = 0) -> str:
    """Of two characters at most, and that none of these records has at these buses."""
    place = set(buses)
    taken = {record.text("id", "1") for record in records if set(record.buses) == place}
    free = [name for name in map(str, range(1, 100)) if name not in taken]
    if skipped >= len(free):
        raise Unwritable(f"bus {listing(place)} has no identifier left for a new record")
    return free[skipped]
