"""Columns that a table has and we do not know."""

import difflib
from collections.abc import Iterable

from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers.tables.cells import slug
from ceed_grid.readers.tables.table import Table

# Each of these means something of its own, so it is never a slip for another word.
_MEANINGFUL = {"min", "max", "mw", "mwh", "mva", "mvar", "kw", "kvar", "nox", "sox", "co", "vm", "va", "down", "up"}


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


def _is_slip(typed: str, known: str) -> bool:
    """Whether they differ in the spelling of one word, and not in what they measure."""
    if typed.count("_") != known.count("_"):
        return False
    differing = [pair for pair in zip(typed.split("_"), known.split("_"), strict=True) if pair[0] != pair[1]]
    word, right = differing[0] if len(differing) == 1 else ("", "")
    is_spelling = right.isalpha() and len(right) > 2 and word.isalpha() and word not in _MEANINGFUL
    return is_spelling and difflib.SequenceMatcher(None, word, right).ratio() >= 0.65
