"""A branch's rating and impedances as a planner states them, in each of pandapower's tables.

Impedances are in per unit of the net's `sn_mva`. Each figure is that of all of a row's parallel circuits together.
"""

from typing import Any

import numpy as np

from ceed_grid.grid.branches import PLACEHOLDER_MVA, ROOT3
from ceed_grid.grid.start import phase_shifts
from ceed_grid.grid.tables import column
from ceed_grid.model.case import FILE_ROW

Fields = dict[str, float]
FIELDS = ("rating_mva", "r_pu", "x_pu", "b_pu")
_OF_A_TWO_PORT = ("rft_pu", "xft_pu", "rtf_pu", "xtf_pu", "gf_pu", "bf_pu", "gt_pu", "bt_pu")
_EMERGENCY = "max_loading_percent_nminus1"


class _Row:
    def __init__(self, net: Any, table: str, index: int) -> None:
        self.net, self._table, self._index = net, table, index

    def get(self, name: str, default: float = 0.0) -> float:
        return float(column(self.net[self._table].loc[[self._index]], name, default)[0])

    def put(self, **cells: float) -> None:
        table = self.net[self._table]
        for name, value in cells.items():
            table[name] = column(table, name, np.nan)
            table.at[self._index, name] = value

    def kv(self, end: str) -> float:
        return float(self.net.bus.at[int(self.get(end)), "vn_kv"])

    def read(self) -> Fields:
        """The fields that this kind of branch has."""
        return {}

    def write(self, new: Fields) -> None:
        """`new` has every field that `read` gives."""
        raise NotImplementedError

    def change(self, values: Fields) -> None:
        """The emergency rating keeps its ratio to the normal one, if there was a normal one."""
        old = self.read()
        self.write(old | values)
        if "rating_mva" not in values:
            return
        if not self.get("max_loading_percent", float(self._table != "impedance")):
            self.put(max_loading_percent=100.0)
        if PLACEHOLDER_MVA <= old["rating_mva"] < np.inf and 0 < self.get(_EMERGENCY, 100.0) < 100:
            self.put(**{_EMERGENCY: max(self.get(_EMERGENCY) * old["rating_mva"] / values["rating_mva"], 100.0)})


class _Line(_Row):
    def _columns(self) -> dict[str, tuple[str, float]]:
        """By field: its column, and what one unit of that column comes to."""
        kv, km, circuits = self.kv("from_bus"), self.get("length_km"), self.get("parallel", 1.0)
        base_ohm = kv**2 / self.net.sn_mva
        return {
            "rating_mva": ("max_i_ka", ROOT3 * kv * circuits * self.get("df", 1.0)),
            "r_pu": ("r_ohm_per_km", km / circuits / base_ohm),
            "x_pu": ("x_ohm_per_km", km / circuits / base_ohm),
            "b_pu": ("c_nf_per_km", 2e-9 * np.pi * self.net.f_hz * km * circuits * base_ohm),
        }

    def read(self) -> Fields:
        return {field: self.get(name, np.inf) * size for field, (name, size) in self._columns().items()}

    def write(self, new: Fields) -> None:
        self.put(**{name: new[field] / size for field, (name, size) in self._columns().items()})


class _Transformer(_Row):
    """Its `sn_mva` is both its rating and the base of its percentages."""

    def _pu_per_percent(self, sn_mva: float) -> float:
        off_nominal = self.get("vn_lv_kv") / self.kv("lv_bus")
        return float(self.net.sn_mva / sn_mva * off_nominal**2 / self.get("parallel", 1.0) / 100)

    def _rated_share(self) -> float:
        return self.get("parallel", 1.0) * self.get("df", 1.0)

    def read(self) -> Fields:
        if self.get("tap_dependency_table"):  # that table holds its percentages
            return {}
        sn_mva, vk, vkr = self.get("sn_mva"), self.get("vk_percent"), self.get("vkr_percent")
        size, vkx = self._pu_per_percent(sn_mva), np.sign(vk) * np.sqrt(max(vk**2 - vkr**2, 0.0))
        return {"rating_mva": sn_mva * self._rated_share(), "r_pu": vkr * size, "x_pu": vkx * size}

    def write(self, new: Fields) -> None:
        size = self._pu_per_percent(sn_mva := new["rating_mva"] / self._rated_share())
        self.put(
            i0_percent=self.get("i0_percent") * self.get("sn_mva") / sn_mva,
            sn_mva=sn_mva,
            vkr_percent=new["r_pu"] / size,
            vk_percent=np.copysign(np.hypot(new["r_pu"], new["x_pu"]), new["x_pu"]) / size,
        )


class _Impedance(_Row):
    """Its `sn_mva` is both its rating and its base. One from a MATPOWER or RAW file may stand for a tapped branch."""

    def _two_port(self) -> tuple[complex, complex, complex, complex]:
        """The series impedance each way and the shunt at each end, on the net's base."""
        z_ft, z_tf, y_f, y_t = np.array([self.get(name) for name in _OF_A_TWO_PORT]).view(complex)
        size = self.get("sn_mva") / self.net.sn_mva
        return z_ft / size, z_tf / size, y_f * size, y_t * size

    def _tap(self) -> complex:
        z_ft, z_tf, y_f, y_t = self._two_port()
        admittance = np.array([[1 / z_ft + y_f, -1 / z_ft, -1 / z_tf, 1 / z_tf + y_t]])
        ratio = np.sqrt(abs(admittance[0, 3] / admittance[0, 0]))
        return complex(ratio * np.exp(1j * phase_shifts(admittance)[0]))

    def read(self) -> Fields:
        z_ft, z_tf, y_f, y_t = self._two_port()
        z, b_pu = z_ft, (y_f + y_t).imag
        if FILE_ROW in self.net.impedance:
            z = z_tf / self._tap()
            b_pu = 2 * (1 / z_tf + y_t - 1 / z).imag
        return {"rating_mva": self.get("sn_mva"), "r_pu": z.real, "x_pu": z.imag, "b_pu": b_pu}

    def write(self, new: Fields) -> None:
        old, (z_ft, z_tf, y_f, y_t) = self.read(), self._two_port()
        z, old_z = (complex(fields["r_pu"], fields["x_pu"]) for fields in (new, old))
        more = 0.5j * (new["b_pu"] - old["b_pu"])
        if FILE_ROW in self.net.impedance:
            tap = self._tap()
            own = 1 / z_tf + y_t + 1 / z - 1 / old_z + more
            z_ft, z_tf = z * tap.conjugate(), z * tap
            y_f, y_t = own / abs(tap) ** 2 - 1 / z_ft, own - 1 / z_tf
        else:
            z_ft, z_tf, y_f, y_t = z, z_tf + z - old_z, y_f + more, y_t + more
        size = new["rating_mva"] / self.net.sn_mva
        cells = np.array([z_ft * size, z_tf * size, y_f / size, y_t / size]).view(float)
        self.put(sn_mva=new["rating_mva"], **dict(zip(_OF_A_TWO_PORT, cells.tolist(), strict=True)))


def branch_row(net: Any, table: str, index: int) -> _Row:
    return {"line": _Line, "trafo": _Transformer, "impedance": _Impedance}.get(table, _Row)(net, table, index)
