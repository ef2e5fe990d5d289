"""Columns that a table has and we do not know."""

import difflib
import os
import re
from collections.abc import Iterable

from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers.tables.cells import slug
from ceed_grid.readers.tables.table import Table

# Headers of columns that are only for the reader's eyes.
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description", "reason", "source", "author")
# Each of these means something of its own, so it is never a slip for another word.
_MEANINGFUL = {"min", "max", "mw", "mwh", "mva", "mvar", "kw", "kvar", "nox", "sox", "co", "vm", "va", "down", "up"}
_LIMIT_OR_COST = re.compile(
    r"cost|price|limit|ramp|must_?run|heat_?rate|(?:up|down)_?time|(?<!black_)start_?up|shut_?down|(?:hot|warm|cold)_?start"
    r"|(?<![a-z])(?:(?:[pqsve]g?)?(?:min|max)(?!e|ute)|prohibited|forbidden|avail|derat|reserve|initial|penalt|tariff"
    r"|(?:cap|capacity|rating|status|budget|quota|vom|o_m|opex|bid|offer|suc|sdc|t_?on|t_?off)(?![a-z]))"
)
_MONEY = re.compile(r"[$€£¥₹]|\b(?:usd|eur|gbp|inr|rs)\b", re.IGNORECASE)


def report_unknown(table: Table, known: Iterable[str], notes: list[str]) -> None:
    """A header that comes close to a real column is an error; any other is left out with a note."""
    absent = [name for name in known if name not in table.columns]
    for header in map(slug, table.others):
        if near := difflib.get_close_matches(header, absent, n=20, cutoff=0.8):
            slips = [name for name in near if _is_slip(header, name)]
            hint = f"did you mean {listing(slips)}?" if slips else "rename it as the manual does, or remove it"
            raise InputError(f"{table.where}: unknown column '{header}'; {hint}")
    if table.others:
        notes.append(f"{table.where}: left out the unknown columns {listing(map(repr, table.others))}")


def looks_like_a_limit(header: str) -> bool:
    """Or like a cost."""
    return bool(_LIMIT_OR_COST.search(slug(header)) or _MONEY.search(header))


def unread_limits(table: Table, headers: Iterable[str], also: str = "$^") -> list[str]:
    """For `unchecked`: those of the headers that look like a limit or a cost, or match the pattern `also`."""
    suspect = [
        header
        for header in headers
        if header not in table.blank and (looks_like_a_limit(header) or re.search(also, slug(header)))
    ]
    return [
        f"{os.path.basename(table.where)}: the unknown column '{header}' may be a limit or a cost" for header in suspect
    ]


def _is_slip(typed: str, known: str) -> bool:
    """Whether they differ in the spelling of one word, and not in what they measure."""
    if typed.count("_") != known.count("_"):
        return False
    differing = [pair for pair in zip(typed.split("_"), known.split("_"), strict=True) if pair[0] != pair[1]]
    word, right = differing[0] if len(differing) == 1 else ("", "")
    is_spelling = right.isalpha() and len(right) > 2 and word.isalpha() and word not in _MEANINGFUL
    return is_spelling and difflib.SequenceMatcher(None, word, right).ratio() >= 0.65
