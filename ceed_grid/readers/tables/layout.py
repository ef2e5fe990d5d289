"""Which lines of a table are its header, its row of units and its footnotes."""

import re
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from ceed_grid.readers.tables.cells import BRACKETS, as_text, slug, starts_with_number

Recogniser = Callable[[str], str | None]  # a header's slug to its column, if it is one of ours
Line = tuple[int, list[Any]]  # its number in the file, and its cells with None for a blank
HEADER_WITHIN = 50  # lines
# Words that need the heading above them, and words of such a heading that say nothing.
_PARTIAL = re.compile(r"min(imum)?|max(imum)?|up|down|c?\d+|[a-f]|rate|factor|points|scale|amplitude|frequency|name|id")
_FILLER = re.compile(r"_?(coeff\w*?|limits?|curves?|data|parameters|function)(?=_|$)|^fuel_(?=cost)|_emissions?$")
_MEASURE = re.compile(
    r"(?>[kmg]?(?:wh?|var|va|v)|p\.?u\.?|mmbtu|m?btu|gj|kg|lbs?|t|ton(?:ne)?s?|hr?s?|hours?|min|rad|deg|usd|eur|gbp|inr"
    r"|rs|co2|yyyy|mm|dd|hh|1/|\^?[23]|[-–—$€£¥₹%°²³/*·:.()\[\] ])++"
)
_FOOTNOTE = re.compile(
    r"(data )?(sources?|notes?|remarks?|comments?|legend|n\.?b|quelle|fuente|fonte)\b[^:]{0,4}:"
    r"|[*†‡¹²³©]|[(\[]?\w[)\]] ",
    re.IGNORECASE,
)


class Header(NamedTuple):
    cells: list[Any]
    below: int  # the position of the first line after it
    joined: list[str]  # the cells that were put together from two rows


def score(cells: Sequence[Any], recognise: Recogniser) -> float:
    """How much a line looks like a header. Unknown cells count against it, so titles lose."""
    found = [recognise(slug(cell)) for cell in cells if cell is not None]
    known = {name for name in found if name and not name.isdigit()}
    return len(known) + len(known) / (len(found) + 1)


def find_header(lines: Sequence[Line], recognise: Recogniser) -> Header | None:
    scores = [score(cells, recognise) for _, cells in lines[:HEADER_WITHIN]]
    if not any(scores):
        return None
    at = scores.index(max(scores))
    for upper, least in ((at - 1, int(scores[at])), (at, int(scores[at]) + 1)):
        if 0 <= upper < len(lines) - 1 and lines[upper][0] + 1 == lines[upper + 1][0]:
            cells, joined = _two_rows(lines[upper][1], lines[upper + 1][1], recognise, is_sure=upper < at)
            if joined and score(cells, recognise) >= least:
                return Header(cells, upper + 2, joined)
    return Header(lines[at][1], at + 1, [])


def _two_rows(
    upper: list[Any], lower: list[Any], recognise: Recogniser, *, is_sure: bool
) -> tuple[list[Any], list[str]]:
    """`is_sure` says that the lower line is a header, rather than possibly the first row."""
    headings = {str(cell) for cell in upper if cell is not None}
    is_title = len(headings) < 2 and upper[0] is not None
    if is_title or any(map(starts_with_number, headings)) or (not is_sure and any(map(starts_with_number, lower))):
        return lower, []
    cells, joined, heading = [], [], None
    for above, cell in zip_longest(upper, lower):
        is_partial = cell is not None and bool(_PARTIAL.fullmatch(slug(cell)))
        # In a CSV, a merged heading stands over its first column only.
        heading = above if above is not None or not is_partial else heading
        if cell is None or heading is None or cell == heading:
            cells.append(heading if cell is None else cell)
        else:
            cells.append(_joined(str(heading), as_text(cell), is_partial, recognise))
        if cells[-1] is not None and (cell is None or as_text(cells[-1]) != as_text(cell)):
            joined.append(str(cells[-1]))
    return cells, joined


def _joined(heading: str, cell: str, is_partial: bool, recognise: Recogniser) -> str:
    if _MEASURE.fullmatch(cell.lower()) and not is_partial and recognise(slug(heading)):
        return f"{heading} ({cell.strip('()[]')})"
    word, measure = _FILLER.sub("", slug(heading)), BRACKETS.search(heading[:200])
    suffix = f" {measure[0]}" if measure else ""
    if word and (is_partial or not recognise(slug(cell))):
        for text in (f"{word} {cell}", f"{cell} {word}"):
            if recognise(slug(text)):
                return text + suffix
        if len(cell) > 1:  # `max` under an unknown heading is not the maximum output
            return f"{word} {cell}"
    return cell + suffix


def measures(cells: Sequence[Any]) -> list[str]:
    """The units of measure in a row that holds nothing else, such as `-, MW, $/h`."""
    texts = ["" if cell is None else str(cell).strip("()[] ") for cell in cells]
    if any(map(starts_with_number, texts)):
        return []
    has_power = any(re.fullmatch(r"[kmg]w|p\.?u\.?", text.lower()) for text in texts)
    rest = [text.lower() for text in texts[1:] if text]
    is_nameless = texts[0].lower() in ("", "-", "unit", "units")
    says_something = is_nameless or any(text.strip("-–—") for text in rest)
    return texts if has_power or (rest and says_something and all(map(_MEASURE.fullmatch, rest))) else []


def first_footnote(lines: Sequence[Line], columns: int) -> int:
    """The position at which the prose under a table begins; its length if there is none."""
    first = len(lines)
    for k in range(len(lines) - 1, 0, -1):
        filled = list(dict.fromkeys(str(cell) for cell in lines[k][1] if cell is not None))
        numbers = sum(map(starts_with_number, filled[1:]))
        is_sentence = len(filled) < columns and len(filled[0].split()) >= 3 and not starts_with_number(filled[0])
        is_set_apart = lines[k][0] > lines[k - 1][0] + 1
        if _FOOTNOTE.match(filled[0]) and (not numbers or (":" in filled[0] and numbers < 2) or is_set_apart):
            first = k
        elif is_sentence and not numbers:
            first = k if is_set_apart else first
        else:
            break
    return first
