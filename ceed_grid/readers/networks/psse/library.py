"""powerio's reading of a RAW file, checked record by record against the file.

Its MATPOWER export is not used, since that drops three-winding transformers and switches.
"""

import io
import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ceed_grid.model.errors import InputError
from ceed_grid.readers.networks.psse.layouts import TEXTS, layout_of
from ceed_grid.readers.networks.psse.text import RawFile, Record
from ceed_grid.readers.networks.psse.windings import ratio_pu

Element = dict[str, Any]
Pairs = list[tuple[Record, Element]]
_SECTIONS = (
    *("bus", "load", "fixed shunt", "generator", "branch", "system switching device", "transformer"),
    "switched shunt",
)
_LEAST_REVISION = 33  # an older file reaches powerio as this one


@dataclass(frozen=True)
class Elements:
    """Each record of the file, beside what the library made of it."""

    buses: Pairs
    loads: Pairs
    shunts: Pairs
    generators: Pairs
    lines: Pairs
    two_windings: Pairs
    three_windings: Pairs


def read_elements(raw: RawFile) -> Elements:
    _check_buses(raw)
    model, sections = _parse(raw), raw.sections
    two, three = ([record for record in sections["transformer"] if len(record.buses) == n] for n in (2, 3))
    shunts = sections["fixed shunt"] + sections["switched shunt"]
    base_kv = {record.whole("i"): record.number("baskv") for record in sections["bus"]}
    line_count = len(sections["branch"])
    # A transformer with one winding out comes wrapped.
    stars = [element.get("value", element) for element in model["transformers_3w"]]
    return Elements(
        buses=_paired(raw, "buses", sections["bus"], model["buses"], _bus),
        loads=_paired(raw, "loads", sections["load"], model["loads"], _load),
        shunts=_paired(raw, "shunts", shunts, model["shunts"], _shunt),
        generators=_paired(raw, "generators", sections["generator"], model["generators"], _generator),
        lines=_paired(raw, "branches", sections["branch"], model["branches"][:line_count], _line),
        two_windings=_paired(raw, "transformers", two, model["branches"][line_count:], partial(_two_winding, base_kv)),
        three_windings=_paired(raw, "three-winding transformers", three, stars, partial(_three_winding, base_kv)),
    )


def _check_buses(raw: RawFile) -> None:
    known: set[int] = set()
    for record in raw.sections["bus"]:
        if record.number("i") % 1 or not 0 < record.number("i") < 10**6:
            raise InputError(f"{record.where}: a bus number must be whole, from 1 to 999,999")
        if record.whole("i") in known:
            raise InputError(f"{record.where}: bus {record.label} occurs twice")
        if record.number("ide", 1) not in (1, 2, 3, 4):
            raise InputError(f"{record.where}: the bus type must be 1, 2, 3 or 4")
        known.add(record.whole("i"))
    if not known:
        raise InputError(f"{raw.where}: has no buses")
    for section, records in raw.sections.items():
        ends = "ij" if section in ("branch", "system switching device", "transformer") else "i"
        for record in records if section in _SECTIONS else ():
            for bus in [*(abs(record.whole(end)) for end in ends), *record.buses]:
                if bus not in known:
                    raise InputError(f"{record.where}: bus {bus} of this {section} is not in the bus data")
            if len(set(record.buses)) < len(record.buses):
                raise InputError(f"{record.where}: this {section} joins a bus to itself")


def _parse(raw: RawFile) -> Element:
    import powerio

    try:
        module = powerio.parse(io.BytesIO(_plain_text(raw).encode()), format="psse", name="case.raw")
        model = json.loads(powerio.serialize(module).text or "")["value"]["data"]
    except powerio.PowerIOError as error:
        raise InputError(f"{raw.where}: not a readable PSS/E RAW file ({error})") from None
    return model


def _plain_text(raw: RawFile) -> str:
    """powerio finds a section by the comment before it, which is optional, so it gets the file in a regular form."""
    revision, previous = max(raw.revision, _LEAST_REVISION), "system-wide"
    lines = [f"0, {raw.base_mva}, {revision}, 0, 0, 60", "title", "title"]
    for section in _SECTIONS:
        if section != "system switching device":  # these are read from the file, with all their ratings
            lines.append(f"0 / END OF {previous} DATA, BEGIN {section} DATA".upper())
            lines += [line for record in raw.sections[section] for line in _plain_lines(record, section, revision)]
            previous = section
    return "\n".join([*lines, f"0 / END OF {previous.upper()} DATA", "Q", ""])


def _plain_lines(record: Record, section: str, revision: int) -> list[str]:
    """Without names, which powerio may misquote, and without correction tables, which it takes for angles."""
    layout = layout_of(section, revision)[: len(record.lines)]
    cells = {name: cell for name, cell in record.fields.items() if name not in TEXTS and not name.startswith("tab")}
    cells |= {"id": "'1'", "name": "'x'", "rmidnt": "''"}
    if section == "branch":  # powerio tells its layout by its length
        if record.fields.get("name", "")[:1].isdigit():
            raise InputError(f"{record.where}: a branch of revision {revision} has a quoted name after B, not a number")
        cells = (
            dict.fromkeys(layout[0], "0") | {"stat": "1"} | cells | dict(zip("ij", map(str, record.buses), strict=True))
        )
    elif section in ("load", "fixed shunt", "switched shunt"):  # an old revision has no status for these
        cells = {"stat": "1"} | cells
    lines = [",".join(cells.get(name, "") for name in names).rstrip(",") or "," for names in layout]
    return [lines[0] + ",1,0,1,1"] if section == "branch" else lines


# Each check gives, by the field's name, the file's value and the library's.
Check = dict[str, tuple[float, float]]


def _paired(
    raw: RawFile, what: str, records: list[Record], elements: list[Element], check: Callable[[Record, Element], Check]
) -> Pairs:
    if len(records) != len(elements):
        raise InputError(f"{raw.where}: the file has {len(records)} {what}, but powerio read {len(elements)}")
    pairs = list(zip(records, elements, strict=True))
    for record, element in pairs:
        for name, (written, read) in check(record, element).items():
            if not math.isclose(written, read, rel_tol=1e-9, abs_tol=1e-9):
                what = name if name.startswith("the ") else name.upper()
                raise InputError(f"{record.where}: {what} is {written:g}, but powerio read {read:g}")
    return pairs


def _same(record: Record, element: Element, **names: str) -> Check:
    """The fields that the library should have copied. One that the file leaves out has the library's default."""
    return {ours: (record.number(ours), element[theirs]) for ours, theirs in names.items() if ours in record.fields}


def _status(record: Record, element: Element) -> Check:
    return {"stat": (record.is_on, element["in_service"])}


def _ends(record: Record, buses: list[int]) -> Check:
    return dict(zip("ijk", zip(record.buses, buses, strict=True), strict=False))


def _bus(record: Record, bus: Element) -> Check:
    return _same(record, bus, i="id", baskv="base_kv", vm="vm", va="va", nvhi="vmax", nvlo="vmin")


def _load(record: Record, load: Element) -> Check:
    generates = record.whole("dgenf") != 0
    p_mw = record.number("pl") + record.number("ip") + record.number("yp") - generates * record.number("dgenp")
    q_mvar = record.number("ql") + record.number("iq") - record.number("yq") - generates * record.number("dgenq")
    totals = {"total p": (p_mw, load["p"]), "total q": (q_mvar, load["q"])}
    return _same(record, load, i="bus") | _status(record, load) | totals


def _shunt(record: Record, shunt: Element) -> Check:
    return _same(record, shunt, i="bus", gl="g", bl="b", binit="b") | _status(record, shunt)


def _generator(record: Record, generator: Element) -> Check:
    copied = _same(record, generator, i="bus", pg="pg", qg="qg", qt="qmax", qb="qmin", vs="vg", pt="pmax", pb="pmin")
    return copied | _status(record, generator)


def _line(record: Record, line: Element) -> Check:
    copied = _same(record, line, r="r", x="x", rate1="rate_a", rate2="rate_b", rate3="rate_c")
    charging = {"b + bi + bj": (record.number("b") + record.number("bi") + record.number("bj"), line["b"])}
    return _ends(record, [line["from"], line["to"]]) | copied | charging | _status(record, line)


def _two_winding(base_kv: dict[int, float], record: Record, branch: Element) -> Check:
    first, second = _ratios_pu(record, base_kv)
    copied = _same(record, branch, ang1="shift", rate1_1="rate_a", rate2_1="rate_b", rate3_1="rate_c")
    copied[f"the ratio of transformer {record.label}"] = first / second, branch["tap"] or 1.0
    return _ends(record, [branch["from"], branch["to"]]) | copied | _status(record, branch)


def _three_winding(base_kv: dict[int, float], record: Record, transformer: Element) -> Check:
    check = _ends(record, [winding["bus"] for winding in transformer["windings"]])
    for k, winding in enumerate(transformer["windings"], 1):
        names = {f"ang{k}": "shift", f"rate1_{k}": "rate_a", f"rate2_{k}": "rate_b", f"rate3_{k}": "rate_c"}
        check |= _same(record, winding, **names)
        check[f"the ratio of winding {k}"] = _ratios_pu(record, base_kv)[k - 1], winding["tap"]
    return check


def _ratios_pu(record: Record, base_kv: dict[int, float]) -> list[float]:
    ratios = [ratio_pu(record, winding, base_kv) for winding in range(1, len(record.buses) + 1)]
    if min(ratios) <= 0:
        raise InputError(f"{record.where}: a winding's ratio must be positive")
    return ratios
