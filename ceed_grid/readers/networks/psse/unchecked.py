"""What a RAW file holds that could limit a dispatch and is not modelled."""

from collections.abc import Iterable

from ceed_grid.model.adjustments import OWN_SHUNTS, OWN_TAPS, Freed
from ceed_grid.model.errors import listing
from ceed_grid.readers.networks.psse.devices import devices_by_kind
from ceed_grid.readers.networks.psse.grid import Grid
from ceed_grid.readers.networks.psse.text import RawFile, Record

BY_NAME = "unless a .con file takes it whole, "
_SHUNT, _TAP, _HELD = "the switched shunt at bus ", "the tap or phase control of transformer ", " is held as saved"


def as_freed(sentences: list[str], freed: Freed) -> list[str]:
    """What is left to say of the taps and shunts that --controls moves."""
    starts = tuple(start for word, start in ((OWN_SHUNTS, _SHUNT), (OWN_TAPS, _TAP)) if word in freed)
    return [x.replace(_HELD, " does not keep to its own band") if x.startswith(starts) else x for x in sentences]


def unchecked_parts(raw: RawFile, grid: Grid) -> list[str]:
    machines = [machine for machine in grid.machines if machine.is_on]
    lines, transformers = raw.running("branch"), raw.running("transformer")
    found: dict[str, Iterable[object]] = {
        "generator {} regulates a remote bus, whose set-point is not held": (
            machine.name for machine in machines if machine.record.whole("ireg") not in (0, machine.bus)
        ),
        "generator {} has a power factor, which limits Q only as at the saved output": (
            machine.name for machine in machines if machine.record.whole("wmod") in (2, 3)
        ),
        "generator {} is base-loaded or an infeed, but is dispatched over its whole range": (
            machine.name for machine in machines if machine.record.whole("baslod") or machine.record.whole("wmod") == 4
        ),
        "the voltage-dependent load at bus {} is held at what it takes at the stored voltage": _having(
            raw.running("load"), "ip iq yp yq"
        ),
        _SHUNT + "{}" + _HELD: (record.label for record in raw.running("switched shunt") if record.whole("modsw", 1)),
        _TAP + "{}" + _HELD: [
            *(record.label for record in transformers if any(record.whole(f"cod{k}") > 0 for k in (1, 2, 3))),
            *(record.label for record in raw.sections["transformer adjustment"]),
        ],
        "the end shunts or magnetising of branch {} sit on the buses, outside its loading and its outage": _having(
            lines + transformers, "gi bi gj bj mag1 mag2"
        ),
        BY_NAME + "an outage of three-winding transformer {} takes one winding at a time": (
            record.label for record in transformers if record.whole("k")
        ),
        BY_NAME + "an outage of multi-section line {} takes one section at a time": (
            record.label for record in raw.sections["multi-section line"]
        ),
        "the scheduled interchange of area {} is not held": _interchanges(raw),
        "the ratings of {} are currents, but are checked as MVA": (
            what
            for what, unit, section in (("lines", "nxfrat", lines), ("transformers", "xfrrat", transformers))
            if raw.header.number(unit) > 0 and _having(section, "rate1 rate2 rate3 rate1_1 rate2_1 rate3_1")
        ),
        "ratings 4 to 12 of branch {} are not checked": _having(
            lines + transformers + raw.running("system switching device"),
            " ".join(f"rate{k}{winding}" for k in range(4, 13) for winding in ("", "_1", "_2", "_3")),
        ),
    }
    for kind, records in devices_by_kind(raw).items():
        sentence = f"{kind} {{}} is held at its stored flow, and its limits are not checked"
        found[sentence] = [record.text("name", f"at bus {record.label}") for record in records]
    names = {sentence: list(dict.fromkeys(items)) for sentence, items in found.items()}
    sentences = [sentence.format(listing(items)) for sentence, items in names.items() if items]
    if raw.sections["substation"]:
        sentences.append("the substations' nodes and breakers are not read, nor their ratings checked")
    return sentences


def _having(records: list[Record], names: str) -> list[str]:
    fields = names.split()
    return [record.label for record in records if any(record.number(name) for name in fields)]


def _interchanges(raw: RawFile) -> list[str]:
    """PSS/E holds an area's interchange only if there is another area, and a swing bus to do it with."""
    areas = raw.sections["area"]
    return _having(areas, "isw pdes") if len(areas) > 1 else []
