"""Network files and names into pandapower nets. A file is screened before pandapower sees it."""

import inspect
import io
import json
import re
import zipfile
from pathlib import Path
from typing import Any

from ceed_grid.grid.tables import quiet
from ceed_grid.model.errors import InputError, unknown
from ceed_grid.readers import source
from ceed_grid.readers.networks.matpower.net import read_matpower
from ceed_grid.readers.networks.psse.net import read_psse
from ceed_grid.readers.tables.cells import require_value
from ceed_grid.readers.tables.workbook import Workbook, cell_name

PREFIX = "pandapower:"
# "module.class" of the objects that pandapower writes into a net. It imports whichever module a file names.
_ALLOWED = re.compile(
    r"pandapower\.auxiliary\.pandapowerNet"
    r"|pandas(\.core\.(frame|series|indexes\.\w+))?\.(DataFrame|Series|\w*Index)"
    r"|numpy\.(array|bool_?|u?int\d+|float\d+|complex\d+)"
    r"|builtins\.(tuple|set|frozenset|complex)"
    r"|pandapower\.(control|timeseries|protection)(\.[a-zA-Z]\w*)*\.[A-Z]\w*"
)
# Whatever else stands beside a table goes to `pandas.read_json` as an argument.
_TABLE_KEYS = {"_module", "_class", "_object", "orient", "dtype", "typ", "is_multiindex", "is_multicolumn"}
_TABLE_KEYS |= {"index_name", "index_names", "column_name", "column_names"}
_SAVE = "and save the net with pandapower.to_json"
_UCTE = f"UCTE-DEF is not read; convert it with pandapower.converter.ucte.from_ucte.from_ucte, {_SAVE}"
_CGMES = "CGMES (CIM) is not read; install lxml, convert it with pandapower.converter.cim.from_cim.from_cim, " + _SAVE
# Network formats that are not read, and would otherwise be taken for a units table.
_FOREIGN = {
    ".aux": "PowerWorld's auxiliary format is not read; in Simulator, save the case as PSS/E RAW, revision 33",
    ".pwb": "PowerWorld's binary format is not read; in Simulator, save the case as PSS/E RAW, revision 33",
    ".rawx": "PSS/E RAWX is not read; in PSS/E, save the case as RAW, revision 35",
    ".sav": "PSS/E's saved cases are not read; in PSS/E, save the case as RAW, revision 35",
    **dict.fromkeys((".uct", ".ucte"), _UCTE),
    **dict.fromkeys((".xml", ".rdf", ".zip"), _CGMES),
}


def is_network_file(path: Path) -> bool:
    if path.suffix.lower() == ".xlsx":
        return {"bus", "parameters"} <= set(Workbook(source.read_bytes(path), str(path)).titles)
    if path.suffix.lower() == ".zip":
        return not _holds_workbook(source.read_bytes(path))
    return path.suffix.lower() in (".m", ".mat", ".json", ".raw", *_FOREIGN)


def _holds_workbook(data: bytes) -> bool:
    try:
        return "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def named_network(name: str) -> Any:
    import pandapower.networks as library

    builders = {
        key: function
        for key, function in vars(library).items()
        if inspect.isfunction(function) and function.__module__.startswith("pandapower.networks")
        if all(
            parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD
            for parameter in inspect.signature(function).parameters.values()
        )
    }
    if name not in builders:
        raise unknown("pandapower network", name, builders)
    with quiet():
        return _checked(builders[name](), PREFIX + name)


def read_network(path: Path, notes: list[str]) -> Any:
    suffix, where = path.suffix.lower(), str(path)
    if suffix in (".m", ".mat"):
        return read_matpower(path, notes)
    if suffix == ".raw":
        return read_psse(path, notes)
    if suffix in _FOREIGN and source.is_file(path):
        raise InputError(f"{where}: {_FOREIGN[suffix]}")
    data = source.read_bytes(path)
    if suffix == ".json":
        text = source.decode(data, where, notes)
        source.parse_json(text, where, _Screen(where).object)
    elif suffix == ".xlsx":
        _screen_workbook(Workbook(data, where))
    else:
        raise InputError(f"{where}: a network must be pandapower .json or .xlsx, MATPOWER .m or .mat, or PSS/E .raw")

    import pandapower as pp

    try:
        with quiet():
            net = pp.from_json(io.StringIO(text)) if suffix == ".json" else pp.from_excel(where)
    except Exception as error:  # pandapower lets through whatever a malformed table raises
        raise InputError(f"{where}: not a pandapower network ({error})") from None
    return _checked(net, where)


def _screen_workbook(book: Workbook) -> None:
    """pandapower reads a merged cell, an error value or an uncalculated formula as a blank or a zero."""
    screen = _Screen(book.where)
    for title in book.titles:
        where = f"{book.where}, sheet '{title}'"
        for column, row, *_ in book.merged(title):
            raise InputError(f"{where}: {cell_name(row, column)} is merged; give each cell of a network its own value")
        for number, cells in enumerate(book.rows(title), 1):
            screen.value(cells)
            for cell in cells:
                require_value(cell, f"{where}, row {number}")


def is_net(value: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(value).__mro__)


def _checked(net: Any, where: str) -> Any:
    if not is_net(net):
        raise InputError(f"{where}: not a pandapower network")
    return net


class _Screen:
    """Refuses JSON that would make pandapower import, call or read anything. Texts may hold more JSON."""

    def __init__(self, where: str, depth: int = 0) -> None:
        if depth > 8:
            raise InputError(f"{where}: JSON is nested inside text too many times")
        self.where, self.depth = where, depth

    def object(self, pairs: list[tuple[str, Any]]) -> None:
        entries = dict(pairs)
        if "_module" in entries or "_class" in entries:
            kind = f"{entries.get('_module')}.{entries.get('_class')}"
            if not _ALLOWED.fullmatch(kind) or "." in str(entries["_class"]):
                raise InputError(
                    f"{self.where}: refused, because loading it would import or call '{kind[:80]}'; "
                    "save the net without that object"
                )
            if kind.endswith(("DataFrame", "Series")):
                body = entries.get("_object")
                if entries.keys() - _TABLE_KEYS or not (isinstance(body, str) and body.lstrip().startswith("{")):
                    raise InputError(f"{self.where}: refused, because a table is not stored in the file itself")
                # pandas reads more than strict JSON, so what cannot be screened is refused.
                source.parse_json(body, self.where, _Screen(self.where, self.depth + 1).object)
                return
        self.value([value for _, value in pairs])

    def value(self, value: Any) -> None:
        if isinstance(value, list | tuple):
            for item in value:
                self.value(item)
        elif isinstance(value, str) and "{" in value:
            source.check_nesting(value, self.where)
            try:
                self.value(json.loads(value, object_pairs_hook=_Screen(self.where, self.depth + 1).object))
            except json.JSONDecodeError:
                return  # ordinary text; every object before the fault has been screened
