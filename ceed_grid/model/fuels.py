"""Fuels in their usual spellings, and emission rates by fuel."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

UNKNOWN = "unknown"
FOLLOW_THE_WEATHER = ("wind", "solar", "hydro")
# With the codes of MATPOWER, PGLib, RTS-GMLC and the EIA. A kind stands before its family.
_SPELLINGS = {
    "condenser": "sync_cond syncgen sync synchronous_condenser synchronous_condensor statcom",
    "load": "dl dispatchable_load controllable_load flexible_load interruptible_load curtailable_load",
    "waste heat": "wasteheat wh",
    "biomass": "bio wood wds biofuel wood_waste black_liquor",
    "biogas": "bio_gas landfill landfill_gas lfg obg sewage_gas",
    "waste": "refuse msw",
    "hydrogen": "h2",
    "lignite": "lig brown_coal braunkohle",
    "anthracite": "ant",
    "coal": "cow bit sub bituminous subbituminous hard_coal steinkohle waste_coal",
    "oil": "pel dfo rfo hfo diesel petroleum distillate kerosene jetfuel jet_fuel gas_oil waste_oil",
    "ccgt": "ngcc combined_cycle gas_cc ng_cc",
    "gas": "ng lng natural_gas natgas ocgt erdgas",
    "nuclear": "nuc uranium",
    "hydro": "hyd water wat ror run_of_river hydrops hydroelectric hydropower",
    "wind": "wnd wp wt wka",
    "solar": "pv sun rtpv csp photovoltaic photovoltaics",
    "geothermal": "geo",
    "storage": "ess bess battery",
}
# The energy source codes of Form EIA-860 that are too short to look for within a phrase.
_CODES = {
    "coal": "rc wc",
    "oil": "jf ker wo",
    "biomass": "ab blq obl obs slw wdl",
    "waste": "msb msn tdf",
    "storage": "mwh",
    "petroleum coke": "pc",
    "propane": "pg",
    "blast furnace gas": "bfg",
    "other gas": "og",
    "synthesis gas": "sgc sgp",
    "purchased steam": "pur",
}
_BY_CODE = {code: name for name, codes in _CODES.items() for code in codes.split()}
_FAMILY = {"lignite": "coal", "anthracite": "coal", "ccgt": "gas"}
# Gases that are no natural gas, and plants that capture what they emit.
_NOT_THE_PLAIN_FUEL = re.compile(r"_(ccs|ccus|capture|furnace|coke|oven|derived|syn|synthetic|not|non)_")
_BURNT = {"biomass", "biogas", "waste", "hydrogen", "lignite", "anthracite", "coal", "oil", "ccgt", "gas"}
_BURNS_SOMETHING = re.compile(r"_(hybrid|backup|engine|genset|fired|combustion)_")
# Spellings that also have other meanings. They name a fuel only beside a qualifier, or with nothing beside them.
_EVERYDAY_WORDS = {"condenser", "storage", "water", "sun", "geo", "wat", "wh", "wp", "wt", "dl", "ess"}
_EVERYDAY_WORDS |= {"sub", "bit", "ant", "cow"}
_ONLY_ALONE = {"load", "sync"}
_QUALIFIERS = {"energy", "power", "plant", "unit", "system", "generator", "turbine", "farm", "park", "grid"}
_QUALIFIERS |= {"onshore", "offshore", "pumped", "pump", "reservoir", "flywheel", "electric", "lv", "mv", "hv", "ehv"}
_UNSTATED = {"", "unknown", "other", "none", "un", "ot"}


def key(written: str) -> str:
    return re.sub(r"[\W_]+", "_", written[:200].lower()).strip("_")


def is_stated(written: str) -> bool:
    return key(written) not in _UNSTATED


def kind(written: str) -> str | None:
    """Our name for a fuel. None where the words name no fuel that we know, or several."""
    return _BY_CODE.get(key(written)) or kind_in_words(written)


def kind_in_words(written: str) -> str | None:
    """As `kind`, for free text, in which PG or MWh is no code for a fuel."""
    words = f"_{key(written)}_"
    found: dict[str, str] = {}
    for name, others in _SPELLINGS.items():
        for spelling in (key(name), *others.split()):
            if f"_{spelling}_" in words and len(spelling) > len(found.get(name, "")):
                found[name] = spelling
    # "brown coal" is not also coal, nor "gas oil" gas.
    names = [n for n, own in found.items() if not any(f"_{own}_" in f"_{x}_" and x != own for x in found.values())]
    if not names or _NOT_THE_PLAIN_FUEL.search(words) or len({_FAMILY.get(name, name) for name in names}) > 1:
        return None
    return names[0] if any(_settles(name, words) for name in names) else None


def _settles(name: str, words: str) -> bool:
    """Whether a phrase that mentions this fuel also means it: "base load" is no load, and "solar hybrid" burns."""
    if name not in _BURNT and _BURNS_SOMETHING.search(words):
        return False
    mentioned = {spelling for spelling in (key(name), *_SPELLINGS[name].split()) if f"_{spelling}_" in words}
    if mentioned - _EVERYDAY_WORDS - _ONLY_ALONE:
        return True
    rest = {word for word in words.strip("_").split("_") if not word.isdigit()} - mentioned
    return not rest if mentioned & _ONLY_ALONE else rest <= _QUALIFIERS


def family(written: str) -> str:
    """What totals are grouped by."""
    name = kind(written)
    return _FAMILY.get(name, name) if name else written.strip().lower() if is_stated(written) else UNKNOWN


@dataclass(frozen=True)
class Factors:
    """Amounts for each MWh generated."""

    origin: str
    rates: Mapping[str, Mapping[str, float]]  # by the key of a fuel as its table wrote it, then by pollutant
    masses: Mapping[str, str]  # by pollutant: t, kg and so on, or empty where the table does not say
    is_default: bool = False

    def of(self, fuel: str) -> Mapping[str, float]:
        """From the row with this spelling, else the only one of its kind, else of its family. Empty for none."""
        if key(fuel) in self.rates or (name := kind(fuel)) is None:
            return self.rates.get(key(fuel), {})
        for wanted in (name, _FAMILY.get(name, name)):
            if key(wanted) in self.rates:
                return self.rates[key(wanted)]
            if same := [rates for written, rates in self.rates.items() if kind(written) == wanted]:
                return same[0] if all(rates == same[0] for rates in same) else {}
        return {}
