"""Single cells and headers, as spreadsheets and people write them."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ceed_grid.model.errors import InputError
from ceed_grid.readers.tables.workbook import Uncalculated
from ceed_grid.runtime.files import FORMULA_STARTS

BRACKETS = re.compile(r"[(\[]([^()\[\]]*(?:\([^()]*\))?[^()\[\]]*)[)\]]")
_BLANKS = {"", "nan", "na", "n/a", "null"}
# Excel's error values in any language, LibreOffice's, and a column too narrow for its number.
_ERROR_VALUE = re.compile(r"#(N/[AD]|NV|N/B|[^\W\d][\w/ ¡¿.]{1,14}[!?]|GETTING_DATA|#{2,99})|Err:\d{3}", re.IGNORECASE)


def slug(header: object) -> str:
    """'P max (MW)' and 'p-max' both give 'p_max'."""
    return re.sub(r"[\W_]+", "_", BRACKETS.sub(" ", str(header)[:200]).lower()).strip("_")


def aliases(columns: Mapping[str, str]) -> dict[str, str]:
    """From {column: 'other spellings'}, a lookup by slug without its underscores."""
    return {word.replace("_", ""): name for name, words in columns.items() for word in [name, *words.split()]}


def clean(cell: Any) -> Any:
    """None for a blank, and text without the wrappers that keep a spreadsheet from converting it."""
    if not isinstance(cell, str):
        return None if cell is None or (pd.api.types.is_scalar(cell) and pd.isna(cell)) else cell
    text = cell.replace("\u200b", "").strip()
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    elif text.startswith("'") and text[1:].startswith(FORMULA_STARTS):
        text = text[1:]
    return None if text.lower() in _BLANKS else text


def as_text(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def is_error_value(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_ERROR_VALUE.fullmatch(cell))


def require_value(cell: Any, where: str) -> None:
    if isinstance(cell, Uncalculated):
        raise cell.error(where)
    if is_error_value(cell):
        raise InputError(f"{where}: {cell} is a spreadsheet's error value; mend its formula, or clear the cell")


def starts_with_number(cell: Any) -> bool:
    """True of numbers, amounts of money and times, and not of a unit such as 1/MW."""
    return bool(re.match(r"[+\-−]?[$€£¥₹]? ?[.,]?\d(?!/\D)", str(cell)))
