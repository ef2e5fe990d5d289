"""`case.toml`, and the bundled cases."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ceed_grid.model.adjustments import OWN_SHUNTS, OWN_TAPS
from ceed_grid.model.case import Origin
from ceed_grid.model.changes import Edits
from ceed_grid.model.errors import InputError, unknown
from ceed_grid.model.losses import LossFormula
from ceed_grid.model.options import CASE_FILE_OPTIONS
from ceed_grid.model.values import number, words
from ceed_grid.readers import source
from ceed_grid.readers.units.factors import DEFAULT

FORMAT = 1
FILE_NAME = "case.toml"
PATHS = ("network", "profile", *CASE_FILE_OPTIONS)
_TEXTS = ("name", "description", "source", "coefficient_order", *PATHS)
_KEYS = {"format": object, "demand_mw": object, "per_unit": object, "pollutants": dict, "losses": dict, "assumed": dict}
_SEVERAL = ("units", "profile")  # may be lists of files
_LOSS_KEYS = ("fixed_mw", "base_mva", "b", "b0", "b00")


@dataclass(frozen=True)
class CaseFile:
    where: str
    name: str
    units: Any = None
    network: Any = None
    controls: Any = None
    storage: Any = None
    stored: tuple[Mapping[str, Any], ...] = ()  # storage that has been read
    interfaces: Any = None
    changes: Any = None
    profile: Any = None
    emission_factors: Any = None
    description: str = ""
    source: str = ""
    demand_mw: float | None = None
    coefficient_order: str | None = None
    per_unit: float | None = None
    pollutants: dict[str, str] = field(default_factory=dict)
    losses: dict[str, Any] = field(default_factory=dict)
    assumed: dict[str, str] = field(default_factory=dict)  # a column, pollutant or network field: what it is
    unchecked: Sequence[str] = ()  # what the tables that it was made from held, and it does not
    # Of a case that has been loaded:
    uncorrected: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    rates_by_fuel: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    dormant: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    edits: Edits = field(default_factory=Edits)
    origin: Origin | None = None

    @property
    def fixed_loss_mw(self) -> float | None:
        return self._loss_number("fixed_mw", None, 0.0)

    def formula(self, units: int) -> LossFormula | None:
        if not self.losses.keys() & {"b", "b0", "b00"}:
            return None
        b0 = self._loss_array("b0", (units,))
        b00, base_mva = self._loss_number("b00", 0.0, -np.inf), self._loss_number("base_mva", 1.0, 1e-9)
        if "b" not in self.losses:
            return LossFormula.linear(b0, b00 * base_mva)
        return LossFormula.from_per_unit(self._loss_array("b", (units, units)), b0, b00, base_mva)

    def _loss_number(self, key: str, default: Any, least: float) -> Any:
        return number(f"{self.where}: losses.{key}", self.losses[key], least) if key in self.losses else default

    def _loss_array(self, key: str, shape: tuple[int, ...]) -> Any:
        if key not in self.losses:
            return np.zeros(shape)
        given = np.array(self.losses[key], dtype=object)
        if given.shape != shape:
            size, wanted = (" x ".join(map(str, lengths)) for lengths in (given.shape, shape))
            raise InputError(
                f"{self.where}: losses.{key} has size {size or 1}, but the {shape[0]} units need {wanted}, in even rows"
            )
        return np.reshape([number(f"{self.where}: each entry of losses.{key}", x) for x in given.flat], shape)


def bundled_folders() -> dict[str, Path]:
    package = Path(__file__).resolve().parent.parent
    folder = package / "networks" if (package / "networks").is_dir() else package.parent / "networks"
    return {
        path.parent.name: path.parent for path in sorted(folder.glob(f"*/{FILE_NAME}"), key=lambda p: p.parent.name)
    }


def read_case_file(path: Path, notes: list[str]) -> CaseFile:
    decoding: list[str] = []
    where, text = str(path), source.read_text(path, decoding).replace("\u00a0", " ")
    notes += decoding
    source.check_nesting(text, where)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{where}: not valid TOML ({error}){'; save it as UTF-8' if decoding else ''}") from None
    data = _lowered(data, where)
    unchecked = data.get("unchecked", [])
    if not isinstance(unchecked, list) or not all(isinstance(item, str) for item in unchecked):
        raise InputError(f"{where}: unchecked must be a list of texts in quotes")
    kinds = _KEYS | {"unchecked": list} | dict.fromkeys(_TEXTS, str)
    for key, value in data.items():
        if key not in kinds:
            raise unknown("key", key, kinds, where)
        is_list = key in _SEVERAL and isinstance(value, list) and value and all(isinstance(x, str) for x in value)
        if not isinstance(value, kinds[key]) and not is_list:
            wanted = "text in quotes" if kinds[key] is str else "a table"
            raise InputError(f"{where}: {key} must be {wanted}")
    if number(f"{where}: format", data.pop("format", FORMAT)) != FORMAT:
        raise InputError(f"{where}: this release reads case format {FORMAT} only; upgrade ceed_grid")
    if not data.keys() & {"units", "network"}:
        raise InputError(f"{where}: needs `units`, `network` or both")
    for table in data.keys() & {"pollutants", "losses", "assumed"}:
        data[table] = _lowered(data[table], where)
        for key, value in data[table].items():
            if table == "losses" and key not in _LOSS_KEYS:
                raise unknown("key in [losses]", key, _LOSS_KEYS, where)
            if table != "losses" and not isinstance(value, str):
                raise InputError(
                    f"{where}: {table}.{key} must be text in quotes; do top-level keys stand below [{table}]?"
                )
    for key, least in {"demand_mw": 0.0, "per_unit": 1e-9}.items():
        if key in data:
            data[key] = number(f"{where}: {key}", data[key], least)
    if isinstance(data.get("units"), list):
        data["units"] = [_beside(path, name) for name in data["units"]]
    if isinstance(profile := data.get("profile"), str | list):
        files = [_profile_beside(path, name) for name in ([profile] if isinstance(profile, str) else profile)]
        data["profile"] = files[0] if len(files) == 1 else files
    for key in (key for key in PATHS if key != "profile" and isinstance(data.get(key), str)):
        is_own = key == "controls" and set(words(data[key])) <= {OWN_TAPS, OWN_SHUNTS}
        is_own |= key == "emission_factors" and data[key].lower() == DEFAULT
        if not data[key].startswith("pandapower:") and not is_own:
            data[key] = _beside(path, data[key])
    return CaseFile(where, data.pop("name", path.resolve().parent.name), **data)


def _beside(case_file: Path, name: str) -> Path:
    return case_file.parent / name.strip().replace("\\", "/")


def _profile_beside(case_file: Path, name: str) -> Path | str:
    role, file = source.split_role(name.strip())
    return f"{role}{_beside(case_file, file)}" if role else _beside(case_file, file)


def _lowered(table: dict[str, Any], where: str) -> dict[str, Any]:
    lowered = {key.lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise InputError(f"{where}: two keys differ only in letter case")
    return lowered
