"""The sections of a RAW file and their leading fields, by revision."""

import re
from functools import cache

REVISIONS = range(29, 36)
PTI_FORMAT = 23  # the old format of the IEEE test cases, with loads in the bus data and taps in the branch data
TEXTS = {"id", "name", "vecgrp", "rmidnt", "cont1", "cont2", "cont3"}
BLOCKS = range(1, 9)  # of a switched shunt

# "/" starts a record's next line, and "@34" marks a field that came with revision 34.
_RATINGS = "rate1 rate2 rate3 " + " ".join(f"rate{k}@34" for k in range(4, 13))
_WINDING = "windv{0} nomv{0} ang{0} " + re.sub(r"rate(\d+)", r"rate\1_{0}", _RATINGS)
_WINDING += " cod{0} cont{0} node{0}@35 rma{0} rmi{0} vma{0} vmi{0} ntp{0} tab{0}"
_FIELDS = {
    "bus": "i name baskv ide area zone owner vm va nvhi nvlo evhi evlo",
    "load": "i id stat area zone pl ql ip iq yp yq owner scale intrpt dgenp@34 dgenq@34 dgenf@34",
    "fixed shunt": "i id stat gl bl",
    "generator": "i id pg qg qt qb vs ireg nreg@35 mbase zr zx rt xt gtap stat rmpct pt pb baslod@35 "
    "o1 f1 o2 f2 o3 f3 o4 f4 wmod wpf",
    "branch": f"i j id r x b name@34 {_RATINGS} gi bi gj bj stat",
    "system switching device": f"i j id x {_RATINGS} stat",
    "transformer": "i j k id cw cz cm mag1 mag2 nmetr name stat o1 f1 o2 f2 o3 f3 o4 f4 vecgrp zcod / "
    "r12 x12 sbase12 r23 x23 sbase23 r31 x31 sbase31 vmstar anstar / "
    + " / ".join(_WINDING.format(k) for k in (1, 2, 3)),
    "transformer adjustment": "i j id cont1 rma1 rmi1 vma1 vmi1 step tab1",
    "area": "i isw pdes",
    "two-terminal dc": "name stat / i / j",
    "vsc dc line": "name stat / i / j",
    "impedance correction": "i",
    "multi-terminal dc": "name nconv ndcbs ndcln stat",
    "multi-section line": "i j id met@31 " + " ".join(f"dum{k}" for k in range(1, 10)),
    "zone": "",
    "inter-area transfer": "",
    "owner": "",
    "facts": "name i j stat",
    "switched shunt": "i id@35 modsw adjm@32 stat@32 vswhi vswlo swreg nreg@35 rmpct@30 rmidnt@29 binit "
    + " ".join(f"s{k}@35 n{k} b{k}" for k in BLOCKS),
    "gne": "name",
    "induction machine": "i id stat scode dcode area zone owner tcode bcode mbase ratekv pcode pset",
    "substation": "",
}
SECTIONS = tuple(_FIELDS)
_SINCE = {"load": 29, "fixed shunt": 31, "system switching device": 34, "transformer": 29, "vsc dc line": 29}
_BEFORE_31 = {"bus": "i name baskv ide gl bl area zone vm va owner"}
_PTI_FORMAT = {
    "bus": "i ide pl ql gl bl area vm va name baskv zone",
    "branch": "i j id r x b rate1 rate2 rate3 windv1 ang1 gi bi gj bj stat",
}


def sections_of(revision: int) -> list[str]:
    """In the file's order."""
    order = [name for name in SECTIONS if revision >= _SINCE.get(name, 0)]
    if revision != PTI_FORMAT:
        order.remove("transformer adjustment")
    if revision < 31:
        order.remove("switched shunt")
        order.insert(order.index("impedance correction"), "switched shunt")
    return order


@cache
def layout_of(section: str, revision: int) -> tuple[tuple[str, ...], ...]:
    """The names of the fields, for each line of a record."""
    older = _PTI_FORMAT if revision == PTI_FORMAT else _BEFORE_31 if revision < 31 else {}
    lines = ([word.partition("@") for word in line.split()] for line in (_FIELDS | older)[section].split("/"))
    return tuple(tuple(name for name, _, since in line if revision >= int(since or 0)) for line in lines)
