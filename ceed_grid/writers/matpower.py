"""A solved case into its MATPOWER file, with the result columns that `runopf` would add."""

import io
from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Origin
from ceed_grid.readers import source
from ceed_grid.readers.networks.matpower.fields import COLUMNS
from ceed_grid.readers.networks.matpower.mat import parse_mat
from ceed_grid.readers.networks.matpower.tables import format_1_matrices
from ceed_grid.readers.networks.matpower.text import parse_m
from ceed_grid.writers.edits import Edited
from ceed_grid.writers.m_text import m_file
from ceed_grid.writers.solved import Solved, Unwritable

_LIMITS = {"p_min_mw": "PMIN", "p_max_mw": "PMAX", "q_min_mvar": "QMIN", "q_max_mvar": "QMAX"}
_IMPEDANCES = {"r_pu": "BR_R", "x_pu": "BR_X", "b_pu": "BR_B"}
_FLOWS = {"PF": "p_from_mw", "QF": "q_from_mvar", "PT": "p_to_mw", "QT": "q_to_mvar"}
_NO_ANGLE_LIMIT = {"ANGMIN": -360.0, "ANGMAX": 360.0}
_GENS = list(COLUMNS["gen"])
# Case format 1 lacks these columns, so its results stand further left.
_SINCE_FORMAT_2 = {*_GENS[_GENS.index("PC1") : _GENS.index("MU_PMAX")], *_NO_ANGLE_LIMIT, "MU_ANGMIN", "MU_ANGMAX"}


class _Matrix:
    """By the names of its columns. It grows to hold one that it lacks."""

    def __init__(self, name: str, cells: Array, *, is_format_1: bool) -> None:
        self.names = [column for column in COLUMNS[name] if not (is_format_1 and column in _SINCE_FORMAT_2)]
        self.cells = cells.copy()

    def __getitem__(self, name: str) -> Array:
        position = self.names.index(name)
        if missing := self.names[self.cells.shape[1] : position + 1]:
            blank = [_NO_ANGLE_LIMIT.get(column, 0.0) for column in missing]
            self.cells = np.hstack([self.cells, np.tile(blank, (len(self.cells), 1))])
        return self.cells[:, position]

    def put(self, row: int, **values: float) -> None:
        for name, value in values.items():
            self[name][row] = value

    def add_row(self) -> int:
        blank = [_NO_ANGLE_LIMIT.get(name, 0.0) for name in self.names] + [0.0] * self.cells.shape[1]
        self.cells = np.vstack([self.cells, blank[: self.cells.shape[1]]])
        return len(self.cells) - 1

    def clear_prices(self, *, is_priced: bool) -> None:
        """Those of an earlier solution no longer hold. A priced result has every such column."""
        for name in self.names if is_priced else self.names[: self.cells.shape[1]]:
            if name.startswith(("LAM_", "MU_")):
                self[name][:] = 0.0


def matpower_file(solved: Solved, origin: Origin, edited: Edited, notes: list[str]) -> bytes:
    is_text, where = origin.path.suffix.lower() == ".m", origin.path.name
    fields = parse_m(source.decode(origin.data, where, []), where) if is_text else parse_mat(origin.data, where)
    old = {name: np.array(fields[name], dtype=float) for name in ("bus", "gen", "branch", "dcline") if fields.get(name)}
    is_format_1 = "branch" in format_1_matrices(fields.get("version"), {"branch": np.zeros((0, 11))} | old)
    if edited.new_lines and (fields.get("branch_name") or "branch" not in old):
        raise Unwritable("a new branch is not written into a case that names its branches, or has none")
    writer = _Writer(solved, {name: _Matrix(name, cells, is_format_1=is_format_1) for name, cells in old.items()})
    writer.buses()
    writer.generators(edited)
    writer.branches(edited)
    writer.dc_lines()
    writer.prices()
    new = {name: matrix.cells for name, matrix in writer.matrices.items()}
    return m_file(origin.data, old, new) if is_text else _mat_file(origin.data, new)


class _Writer:
    def __init__(self, solved: Solved, matrices: dict[str, _Matrix]) -> None:
        self.solved, self.matrices = solved, matrices
        self._bus_row = {int(number): row for row, number in enumerate(matrices["bus"]["BUS_I"])}
        self._branch_row = {home: row - 1 for home, row in solved.branch_rows.items()}

    def buses(self) -> None:
        solved, bus, drawn_mva = self.solved, self.matrices["bus"], self.solved.drawn_mva("storage", "surplus")
        for number, row in self._bus_row.items():
            bus.put(row, BUS_TYPE=solved.bus_type(number, int(bus["BUS_TYPE"][row])))
            if (voltage := solved.voltages.get(number)) is not None:
                load_mva = solved.load_mva[number] + drawn_mva.get(number, 0j)
                bus.put(row, VM=abs(voltage), VA=float(np.angle(voltage, deg=True)), PD=load_mva.real, QD=load_mva.imag)
        for number, mva in solved.added_shunt_mva.items():
            row = self._bus_row[number]
            bus.put(row, GS=bus["GS"][row] + mva.real, BS=bus["BS"][row] + mva.imag)

    def generators(self, edited: Edited) -> None:
        gen = self.matrices["gen"]
        for unit in self.solved.sources:
            gen.put(row := unit.row - 1, PG=unit.mva.real, QG=unit.mva.imag)
            if unit.is_on != (gen["GEN_STATUS"][row] > 0):
                gen.put(row, GEN_STATUS=float(unit.is_on))
            if unit.is_on:
                gen.put(row, VG=abs(self.solved.voltages[unit.bus]))
            gen.put(row, **{_LIMITS[name]: limit for name, limit in edited.limits.get(unit.name, {}).items()})

    def branches(self, edited: Edited) -> None:
        if (branch := self.matrices.get("branch")) is None:
            return
        for row, is_on, fields in ((edit.row - 1, edit.is_on, edit.fields) for edit in edited.branches):
            branch.put(row, **{_IMPEDANCES[name]: x for name, x in fields.items() if name in _IMPEDANCES})
            if is_on is not None:
                branch.put(row, BR_STATUS=float(is_on))
            if "rating_mva" in fields:
                factor = fields["rating_mva"] / branch["RATE_A"][row] if 0 < branch["RATE_A"][row] < np.inf else 1.0
                later = {name: factor * branch[name][row] for name in ("RATE_B", "RATE_C")}
                branch.put(row, RATE_A=fields["rating_mva"], **later)
        for line in edited.new_lines:
            self._branch_row[line.home] = row = branch.add_row()
            branch.put(row, **{column: line.fields[name] for name, column in _IMPEDANCES.items()}, BR_STATUS=1.0)
            branch.put(row, F_BUS=line.buses[0], T_BUS=line.buses[1], RATE_A=line.fields["rating_mva"])
            branch.put(row, RATE_B=line.emergency_mva, RATE_C=line.emergency_mva)
        for row, (factor, shift_degree) in self.solved.moved_taps.items():
            if not row:
                raise Unwritable("a ratio or a shift on a new branch is not written into this format")
            ratio = factor * (branch["TAP"][row - 1] or 1.0) if abs(factor - 1) > 1e-12 else branch["TAP"][row - 1]
            branch.put(row - 1, TAP=ratio, SHIFT=branch["SHIFT"][row - 1] + shift_degree)
        for name, column in _FLOWS.items():
            branch[name][:] = 0.0
            branch[name][self._rows_of_results] = self.solved.branches[column]

    @cached_property
    def _rows_of_results(self) -> list[int]:
        table = self.solved.branches
        return [self._branch_row[home] for home in zip(table["element"], table["element_index"], strict=True)]

    def dc_lines(self) -> None:
        for line, (near, far), (near_pu, far_pu) in self.solved.dc_lines:
            flows = {"PF": -near.real, "PT": far.real, "QF": near.imag, "QT": far.imag}
            self.matrices["dcline"].put(line.index, **flows, VF=near_pu, VT=far_pu)

    def prices(self) -> None:
        """NaN stands for a price that is not unique. Only the limits of the intact network have a column."""
        solved, bus = self.solved, self.matrices["bus"]
        is_priced = bool(solved.buses["marginal_price"].notna().any() or solved.binding["price"].notna().any())
        for name, matrix in self.matrices.items():
            matrix.clear_prices(is_priced=is_priced and name != "dcline")
        if not is_priced:
            return
        rows = [self._bus_row[number] for number in solved.buses["bus"]]
        bus["LAM_P"][rows] = solved.buses["marginal_price"]
        if solved.reactive_prices is not None:
            reactive = solved.reactive_prices[solved.grid.bus_of_label]
            bus["LAM_Q"][rows] = np.where(solved.buses["marginal_price"].isna(), np.nan, reactive)
        for limit in solved.binding[solved.binding["outage"].isna() & (solved.binding["price"] > 0)].itertuples():
            self._put_price(limit)

    @cached_property
    def _gen_rows(self) -> dict[str, list[int]]:
        """By the name of a limit's element: a unit, or all that hold one bus's voltage together."""
        rows, sharing = {unit.name: [unit.row - 1] for unit in self.solved.sources}, defaultdict(list)
        for unit in (unit for unit in self.solved.sources if unit.holds_voltage):
            sharing[unit.bus].append(unit)
        return rows | {"+".join(x.name for x in units): [x.row - 1 for x in units] for units in sharing.values()}

    @cached_property
    def _row_of_name(self) -> dict[str, int]:
        return dict(zip(self.solved.branches["name"], self._rows_of_results, strict=True))

    def _put_price(self, limit: Any) -> None:
        bus, gen = self.matrices["bus"], self.matrices["gen"]
        if limit.kind == "voltage":
            row = self._bus_row[int(limit.element)]
            bus.put(row, **{f"MU_V{_nearer_side(limit.limit, bus['VMIN'][row], bus['VMAX'][row])}": limit.price})
        elif limit.kind in ("unit_p", "unit_q"):
            power = limit.kind[-1].upper()
            for row in self._gen_rows.get(limit.element, ()):
                side = _nearer_side(gen[f"{power}G"][row], gen[f"{power}MIN"][row], gen[f"{power}MAX"][row])
                gen.put(row, **{f"MU_{power}{side}": limit.price})
        elif limit.kind in ("branch", "angle"):
            branch, row = self.matrices["branch"], self._row_of_name[limit.element]
            if limit.kind == "branch":
                near, far = (np.hypot(branch[f"P{end}"][row], branch[f"Q{end}"][row]) for end in "FT")
                branch.put(row, **{"MU_SF" if near >= far else "MU_ST": limit.price})
            elif "ANGMIN" in branch.names:
                side = _nearer_side(limit.limit, branch["ANGMIN"][row], branch["ANGMAX"][row])
                branch.put(row, **{f"MU_ANG{side}": limit.price})


def _nearer_side(value: float, low: float, high: float) -> str:
    return "MIN" if abs(value - low) < abs(value - high) else "MAX"


def _mat_file(data: bytes, matrices: dict[str, Array]) -> bytes:
    from scipy.io import loadmat, savemat

    content = {name: value for name, value in loadmat(io.BytesIO(data)).items() if not name.startswith("__")}
    structs = [x for x in content.values() if "bus" in (getattr(getattr(x, "dtype", None), "names", None) or ())]
    for name, matrix in matrices.items():
        if structs:
            structs[0][name][0, 0] = matrix
        else:
            content[name] = matrix
    savemat(written := io.BytesIO(), content, long_field_names=True)
    return written.getvalue()
