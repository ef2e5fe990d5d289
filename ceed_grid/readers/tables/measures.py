"""The unit of measure that a header states, as terms such as MW and 1/min."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import Enum, auto

from ceed_grid.model.errors import InputError
from ceed_grid.readers.tables.cells import BRACKETS, slug
from ceed_grid.readers.tables.table import Table


class Kind(Enum):
    """With the measure in which a term's `size` is."""

    POWER = auto()  # MW
    REACTIVE = auto()  # Mvar or MVA
    ENERGY = auto()  # MWh
    HEAT = auto()  # MWh
    TIME = auto()  # h
    MASS = auto()  # kg
    MONEY = auto()  # the whole currency
    ANGLE = auto()  # degrees
    PERCENT = auto()
    PER_UNIT = auto()
    WORD = auto()  # none of these, such as a rare currency


@dataclass(frozen=True)
class Term:
    kind: Kind
    size: float
    name: str  # one for all its spellings; for money the currency, or empty for cents
    exponent: int = 1


def _terms(kind: Kind, sizes: dict[str, float]) -> dict[str, Term]:
    return {word: Term(kind, size, words.split()[0]) for words, size in sizes.items() for word in words.split()}


_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_BTU_MWH, _KJ_MWH = 1055.05585262 / 3.6e9, 1 / 3.6e6
_CURRENCIES = ("$ usd us$ dollar dollars", "€ eur euro euros", "£ gbp", "¥ jpy cny rmb yuan", "₹ inr rs rupees")
_KNOWN = {
    **_terms(Kind.POWER, {f"{p}w {p}we {p}wel": size for p, size in _PREFIXES.items()}),
    **_terms(Kind.REACTIVE, {f"{p}var {p}vars {p}varh {p}va": size for p, size in _PREFIXES.items()}),
    **_terms(Kind.ENERGY, {f"{p}wh {p}whr {p}whe {p}whel {p}whth": size for p, size in _PREFIXES.items()}),
    # In this field an MBtu is a million Btu.
    **_terms(Kind.HEAT, {"btu": _BTU_MWH, "therm": 1e5 * _BTU_MWH, "mmbtu mbtu": 1e6 * _BTU_MWH}),
    **_terms(Kind.HEAT, {"kj": _KJ_MWH, "mj": 1e3 * _KJ_MWH, "gj": 1e6 * _KJ_MWH, "tj": 1e9 * _KJ_MWH}),
    **_terms(Kind.HEAT, {"kcal": 4.1868 * _KJ_MWH, "gcal": 4.1868e6 * _KJ_MWH}),
    **_terms(Kind.TIME, {"s sec secs second seconds": 1 / 3600, "min mins minute minutes": 1 / 60}),
    **_terms(Kind.TIME, {"h hr hrs hour hours": 1.0, "d day days": 24.0}),
    **_terms(Kind.MASS, {"g": 1e-3, "kg": 1.0, "lb lbs": 0.45359237, "t tonne tonnes": 1e3, "ton tons": 1e3}),
    **_terms(Kind.MASS, {"shortton": 907.18474, "kt": 1e6}),
    **_terms(Kind.ANGLE, {"° deg degree degrees": 1.0, "rad radian radians": 57.29577951308232}),
    **_terms(Kind.PERCENT, {"% percent pct": 0.01}),
    **_terms(Kind.PER_UNIT, {"pu fraction share": 1.0}),
    **dict.fromkeys(("¢", "c", "ct", "cent", "cents", "p", "pence", "paise"), Term(Kind.MONEY, 0.01, "")),
    **{
        prefix + word: Term(Kind.MONEY, size, words.split()[0])
        for words in _CURRENCIES
        for word in words.split()
        for prefix, size in {"": 1.0, "k": 1e3, "m": 1e6}.items()
    },
}
_SPELT_OUT = {
    r"per[ -]unit\b": "pu",
    r"per ?cent\b": "%",
    r"\bper\b": "/",
    r"short ?tons?": "shortton",
    r"metric tons?": "t",
    r"\bn?m\^?3": "cubicmetre",
    r"\.(?!\d)": "",
    r"co_?2(?:-?eq?)?|no_?x|so_?[2x]|ch4|n2o": " ",
    r"[(),;*·×_]": " ",
    r"[−–—]": "-",
}
# Words that say which figure it is, and not in what measure. Letters and digits are symbols or footnote marks.
_REMARKS = re.compile(
    r"\b(?:in|of|net|gross|summer|winter|nameplate|rated|installed|nominal|capacity|p ?max|el|electric(?:al)?|th"
    r"|thermal|fuel|optional|assumed|estimated|technical|constant|linear|quadratic|fixed|variable|no[ -]?load"
    r"|round[ -]?trip)\b"
)
_NO_MEASURE = re.compile(r"[-\s†‡]*|[abcefα-ω]|\d|(?:19|20)\d\d")
_TERM = re.compile(r"[\s-]*([^\W\d]*[$€£¥₹¢]|[^\W\d]+|[%°])(?: ?\^ ?(-?\d)|(-?\d))?\s*")
_COUNT = re.compile(r"\s*(\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class Measure:
    """What the header of one column states."""

    where: str
    header: str
    terms: tuple[Term, ...]

    @property
    def above(self) -> list[Term]:
        return [term for term in self.terms if term.exponent > 0]

    @property
    def below(self) -> list[Term]:
        return [term for term in self.terms if term.exponent < 0]

    def is_just(self, *kinds: Kind) -> bool:
        return len(self.terms) == 1 and self.terms[0].kind in kinds and self.terms[0].exponent == 1

    def error(self, wanted: str) -> InputError:
        return InputError(f"{self.where}: column '{self.header}' must be in {wanted}")


def stated_measures(table: Table, column: str, names: Collection[str] = ()) -> list[Measure]:
    """From the header's brackets, its row of units, or a bare sign: one, or two as in `MW:$/h`, or none.

    Brackets that hold one of `names` only repeat what the column is, as in `Ramp up (RU)`.
    """
    header = table.columns[column]
    texts = [*BRACKETS.findall(header[:200]), *re.findall("[%°¢]", BRACKETS.sub("", header[:200]))]
    found = set()
    for text in texts:
        if (slug(text) in names and slug(text) not in _KNOWN) or _NO_MEASURE.fullmatch(_plain(text)):
            continue
        if None in (sides := tuple(parse(side) for side in text.split(":"))) or len(sides) > 2:
            raise InputError(
                f"{table.where}: column '{header}': '{text}' is no unit of measure that is known; give the column "
                "in the manual's unit, without these brackets"
            )
        found.add(sides)
    if len(found) > 1:
        raise InputError(f"{table.where}: column '{header}' states two units of measure; keep one")
    return [Measure(table.where, header, terms or ()) for sides in found for terms in sides]


def parse(text: str) -> tuple[Term, ...] | None:
    """Everything after a stroke divides, as in $/MW²h. None for text that is no product of units."""
    terms: list[Term] = []
    for position, part in enumerate(_plain(text).split("/")):
        count = _COUNT.match(part)
        rest, first = part[count.end() :].strip() if count else part.strip(), len(terms)
        while found := _TERM.match(rest):
            term = _KNOWN.get(found[1], Term(Kind.WORD, 1.0, found[1]))
            terms.append(replace(term, exponent=int(found[2] or found[3] or 1) * (-1 if position else 1)))
            rest = rest[found.end() :]
        if rest:
            return None
        if count and float(count[1]) != 1:  # as in MW/10 min; papers mean a leading factor both ways
            if not (position and float(count[1]) and len(terms) == first + 1 and terms[first].kind is Kind.TIME):
                return None
            terms[first] = replace(terms[first], size=terms[first].size * float(count[1]))
    return tuple(terms)


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower()
    for pattern, plain in _SPELT_OUT.items():
        text = re.sub(pattern, plain, text)
    return _REMARKS.sub(" ", text).strip()
