"""Numbers as people write them."""

import math
import numbers
import re
from collections.abc import Iterable

from ceed_grid.model.errors import InputError

_SIGNS = str.maketrans(dict.fromkeys("−‐‑‒–—﹣－", "-") | dict.fromkeys("\u00a0\u202f\u2009", " "))
_SIGNS |= str.maketrans(dict(zip("０１２３４５６７８９．", "0123456789.", strict=True)))
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_CURRENCY = r"(?:[A-Z]{1,2}\$|[$€£¥₹]|USD|EUR|GBP|INR|CHF|CNY|JPY|AUD|CAD|Rs\.?)"
_MONEY = re.compile(rf"(\()?([+-]?) ?({_CURRENCY})? ?(\()?([+-]?[\d.,][\d.,'’ ]*+)\)? ?({_CURRENCY})?\)?")
_FOOTNOTE_MARK = re.compile(r"(?<=\d) ?(?:[*†‡]{1,3}|\[\w{1,2}\])$")
_LAKHS = re.compile(r"[+-]?[1-9]\d?(,\d\d)+,\d{3}(\.\d*)?")


def tidy(text: str) -> str:
    return text.translate(_SIGNS).strip()


def _bare(cell: str) -> tuple[str, str]:
    """A number without its footnote mark, and its currency. Accountants put a negative amount in brackets."""
    text = _FOOTNOTE_MARK.sub("", tidy(cell))
    if (money := _MONEY.fullmatch(text)) and (money[3] or money[6]):
        return ("-" if money[1] or money[4] else "") + money[2] + money[5].strip(), money[3] or money[6]
    return text, ""


def _grouped(text: str, mark: str) -> bool:
    """Whether `mark` could be separating thousands."""
    return bool(re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+((?![{mark}])[.,]\d*)?", text))


class Numerals:
    """Reads the numbers of one table, deciding from all its cells whether a comma or a point is the decimal mark."""

    def __init__(self, cells: Iterable[object], delimiter: str = ",") -> None:
        self.delimiter = delimiter
        self.decimal: set[str] = set()
        self.guessed: str | None = None  # the first number that rested on the delimiter alone
        self._currency = ""
        for cell in cells:
            if isinstance(cell, str) and any(mark in cell and mark not in self.decimal for mark in ".,"):
                text = _bare(cell)[0]
                mark = "." if text.rfind(".") > text.rfind(",") else ","
                if re.fullmatch(r"[+-]?[\d., ']+([eE][+-]?\d+)?", text) and text.count(mark) == 1:
                    self.decimal |= set() if _grouped(text, mark) else {mark}

    def read(self, cell: object, where: str) -> float:
        value = math.nan
        if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
            value = float(cell) if abs(cell) < 1e300 else math.inf  # type: ignore[operator]
        elif isinstance(cell, str) and _PLAIN.fullmatch(text := self._plain(cell, where)):
            value = float(text)
        if not math.isfinite(value):
            raise InputError(f"{where}: {str(cell)[:40]!r} is not a finite number")
        if abs(value) > 1e15:
            raise InputError(f"{where}: {value:g} is too large")
        return value

    def _plain(self, cell: str, where: str) -> str:
        if _PLAIN.fullmatch(cell) and ("." not in cell or self.decimal == {"."}):
            return cell
        text, currency = _bare(cell)
        self._currency = self._currency or currency
        if currency not in ("", self._currency):
            raise InputError(f"{where}: '{cell}' is in {currency}, but other cells are in {self._currency}")
        if _LAKHS.fullmatch(text):
            return text.replace(",", "")
        if _grouped(text, " '’"):
            return re.sub("[ '’]", "", text).replace(",", ".")
        for mark in ".,":
            if _grouped(text, mark) and self._separates_thousands(text, mark, where):
                text = text.replace(mark, "")
                break
        return text.replace(",", ".")

    def _separates_thousands(self, text: str, mark: str, where: str) -> bool:
        if len(re.findall("[.,]", text)) > 1:
            return True
        if len(self.decimal) == 1:
            return mark not in self.decimal
        if not self.decimal and mark == "." and self.delimiter != ";":
            return False
        if not self.decimal and mark == "," and self.delimiter == ";":
            self.guessed = self.guessed or text
            return False
        raise InputError(
            f"{where}: '{text}' is ambiguous, since '{mark}' may mark decimals or thousands; "
            "use one decimal mark throughout and no thousands separator"
        )
