"""Evaluate one expression of a case file while reading it, by MATLAB's rules of precedence and spacing."""

import re
from typing import Any

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.readers.networks.matpower import values
from ceed_grid.readers.networks.matpower.functions import call
from ceed_grid.readers.networks.matpower.statements import STRING
from ceed_grid.readers.networks.matpower.values import Allowance, Refusal, Rows, Subscript
from ceed_grid.readers.source import MAX_NESTING

# With its fields, as in mpc.reserves.req. The group is atomic since, before Python 3.11.5, a possessive repeat kept
# what its last, failed round had taken: the point of k.^2.
NAME = r"[A-Za-z]\w*+(?>\.\w++)*+"
_LEVELS = ("||", "&&", "|", "&", "== ~= < <= > >=", ":", "+ -", "* / .* ./")  # loosest first
_PRECEDENCE = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators.split()}
_UNARY = len(_LEVELS)  # only powers and transposes bind more tightly

_SPACE = re.compile(r"[^\S\n]*+")
_NAME = re.compile(NAME)
_STRING = re.compile(STRING)
_NUMBER = re.compile(r"(?:\d++(?:\.(?![*/^'])\d*+)?|\.\d++)(?:[eEdD][+-]?\d++)?", re.ASCII)
_BINARY = re.compile(r"\|\|?|&&?|[=~<>]=|[<>:+-]|\.?[*/]")
_SIGN = re.compile(r"[+-]|~(?!=)")
_POWER = re.compile(r"\.?\^")
_TRANSPOSE = re.compile(r"\.?'")
_NEXT_ELEMENT = re.compile(r"[^\S\n]++[+-]\S")  # [1 -2] has two elements, and [1 - 2] one
_BARE_COLON = re.compile(r":\s*+(?=[,)])")
_PLAIN_ROW = re.compile(r"[-+0-9.eEdD \t,InfiNa]*+(?=[;\n\]])")
_CELL = re.compile(rf"({STRING}|[\w.+-]++)(?=[\s,;}}])")
_CELL_NUMBER = re.compile(rf"[+-]?(?:{_NUMBER.pattern}|[Ii]nf|NaN|nan)")


class Expression:
    """A cursor over the text of one expression. `variables` holds structs as nested dictionaries."""

    def __init__(self, text: str, variables: dict[str, Any], allowance: Allowance) -> None:
        self.text, self.variables, self.allowance = text, variables, allowance
        self.position = self.depth = 0
        self.in_matrix = False  # there a space may separate two elements
        self.end: int | None = None  # what `end` stands for, inside a subscript

    def value(self) -> Any:
        value = self._expression()
        self._expect_nothing_more()
        return value

    def subscripts(self, matrix: Array) -> list[Subscript]:
        """The whole text as `(rows, columns)` of a matrix."""
        self._expect("(")
        subscripts = self._arguments(matrix)
        self._expect_nothing_more()
        return subscripts

    def _expression(self, least_level: int = 0) -> Any:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise Refusal(f"it nests deeper than the limit of {MAX_NESTING} levels")
        left = self._signed(sign, self._expression(_UNARY)) if (sign := self._take(_SIGN)) else self._power()
        while (operator := self._next_operator()) and _PRECEDENCE[operator] >= least_level:
            self._expect(operator)
            right = self._expression(_PRECEDENCE[operator] + 1)
            left = self._range(left, right) if operator == ":" else self._operate(operator, left, right)
        self.depth -= 1
        return left

    def _next_operator(self) -> str:
        if self.in_matrix and _NEXT_ELEMENT.match(self.text, self.position):
            return ""
        return self._peek(_BINARY)

    def _operate(self, operator: str, left: Any, right: Any) -> Array:
        return values.operate(operator, left, right, self.allowance)

    def _signed(self, sign: str, value: Any) -> Array:
        self.allowance.spend(*values.array(value).shape)
        if sign == "~":
            return ~values.truth(value)
        return -values.numbers(value) if sign == "-" else values.numbers(value)

    def _range(self, first: Any, second: Any) -> Array:
        step, last = values.matrix_of(1), second
        if self._take_mark(":"):
            step, last = second, self._expression(_PRECEDENCE[":"] + 1)
        return values.sequence(values.scalar(first), values.scalar(step), values.scalar(last), self.allowance)

    def _power(self) -> Any:
        """Powers and transposes, from left to right."""
        value = self._operand()
        while True:
            if self._is_attached() and self._take(_TRANSPOSE):
                value = values.array(value).T
            elif operator := self._take(_POWER):
                sign, exponent = self._take(_SIGN), self._operand()
                if sign and self._peek(_POWER):
                    raise Refusal("a^-b^c needs brackets, since MATLAB and Octave read it differently")
                value = self._operate(operator, value, self._signed(sign, exponent) if sign else exponent)
            else:
                return value

    def _operand(self) -> Any:
        if number := self._take(_NUMBER):
            return values.matrix_of(_number(number))
        if text := self._take(_STRING):
            return _unquoted(text)
        if name := self._take(_NAME):
            return self._named(name)
        if self._take_mark("@") and (name := self._take(_NAME)):
            return values.Handle(name)
        if self._take_mark("{"):
            return self._cells()
        was_in_matrix = self.in_matrix
        if self._take_mark("["):
            self.in_matrix = True
            value = self._matrix()
        else:
            self._expect("(")
            self.in_matrix = False
            value = self._expression()
            self._expect(")")
        self.in_matrix = was_in_matrix
        return value

    def _named(self, name: str) -> Any:
        if name == "end" and self.end is not None:
            return values.matrix_of(self.end)
        has_arguments = self._is_attached() and self._take_mark("(")
        if name.partition(".")[0] not in self.variables:
            return call(name, self._arguments(None) if has_arguments else [], self.allowance)
        value = look_up(self.variables, name)
        if has_arguments:
            return values.select(value, self._arguments(values.array(value)), self.allowance)
        return value

    def _arguments(self, matrix: Array | None) -> list[Any]:
        """Up to the closing bracket: the subscripts of a matrix, or else the arguments of a function."""
        outer = self.in_matrix, self.end
        self.in_matrix = False
        arguments: list[Any] = []
        while not self._take_mark(")"):
            if arguments:
                self._expect(",")
            if matrix is not None:
                self.end = matrix.shape[1] if arguments else matrix.shape[0] if self._comma_follows() else matrix.size
            arguments.append(None if matrix is not None and self._take(_BARE_COLON) else self._expression())
        self.in_matrix, self.end = outer
        return arguments

    def _comma_follows(self) -> bool:
        """Whether the subscript at the cursor is the first of two, which changes the meaning of `end`."""
        depth = 0
        for position in range(self.position, len(self.text)):
            character = self.text[position]
            depth += (character in "([{") - (character in ")]}")
            if depth < 0 or (depth == 0 and character == ","):
                return character == ","
        return False

    def _matrix(self) -> Array | Rows:
        rows: list[Any] = []
        while True:
            try:
                plain_row = self._plain_row()
                row = self._row() if plain_row is None else plain_row
                if len(row):
                    rows.append(row)
            except Refusal as refusal:
                refusal.row = len(rows) + 1
                raise
            self.position += 1  # a row stops only at a semicolon, a new line or the closing bracket
            if self.text[self.position - 1] == "]":
                break
        if rows and all(isinstance(row, list) for row in rows):
            return np.array(rows) if len({len(row) for row in rows}) == 1 else Rows(rows)
        return values.join([np.atleast_2d(row) for row in rows], 0, self.allowance)

    def _plain_row(self) -> list[float] | None:
        """A row of nothing but numbers, as nearly all are, read in one step."""
        if not (row := _PLAIN_ROW.match(self.text, self.position)):
            return None
        try:
            numbers = [float(cell) for cell in row[0].replace(",", " ").replace("d", "e").replace("D", "e").split()]
        except ValueError:
            return None
        # A variable may hide Inf or NaN, or be spelt much like them.
        if "n" in row[0].lower() and not self.variables.keys().isdisjoint(re.findall(r"[A-Za-z]+", row[0])):
            return None
        self.position = row.end()
        return numbers

    def _row(self) -> Array:
        elements = []
        while self.text[self._after_space() : self._after_space() + 1] not in (";", "\n", "]"):
            elements.append(self._expression())
            if self.text[self.position : self.position + 1].strip() not in ("", ",", ";", "]"):
                raise self._unexpected()
            self._take_mark(",")
        self.position = self._after_space()
        return values.join(elements, 1, self.allowance)

    def _cells(self) -> Rows:
        rows: list[list[str]] = [[]]
        while not self._take_mark("}"):
            if self._take_mark(";") or self._take_mark("\n"):
                rows.append([])
            elif not self._take_mark(","):
                cell = self._take(_CELL)
                if not cell or cell in ("+", "-") or cell.partition(".")[0] in self.variables:
                    raise Refusal("a cell array may hold only texts and plain numbers")
                rows[-1].append(values.Numeral(cell) if _CELL_NUMBER.fullmatch(cell) else _unquoted(cell))
        return Rows([row for row in rows if row])

    def _after_space(self) -> int:
        space = _SPACE.match(self.text, self.position)
        return space.end() if space else self.position

    def _is_attached(self) -> bool:
        """Whether what comes next can belong to the last operand: [a (1)] has two elements, and [a(1)] one."""
        return not self.in_matrix or self._after_space() == self.position

    def _peek(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self.text, self._after_space())
        return found[0] if found else ""

    def _take(self, pattern: re.Pattern[str]) -> str:
        if found := self._peek(pattern):
            self.position = self._after_space() + len(found)
        return found

    def _take_mark(self, mark: str) -> bool:
        if is_next := self.text.startswith(mark, start := self._after_space()):
            self.position = start + len(mark)
        return is_next

    def _expect(self, mark: str) -> None:
        if not self._take_mark(mark):
            raise self._unexpected()

    def _expect_nothing_more(self) -> None:
        if self._after_space() < len(self.text):
            raise self._unexpected()

    def _unexpected(self) -> Refusal:
        words = self.text[self._after_space() :][:20].split()
        return Refusal(f"{words[0]!r} is not understood there" if words else "it ends too soon")


def look_up(variables: dict[str, Any], name: str) -> Any:
    value: Any = variables
    for part in name.split("."):
        if not isinstance(value, dict) or part not in value:
            raise Refusal(f"{name[:40]} is not set")
        if isinstance(value := value[part], values.Unknown):
            raise Refusal(value.cause)
    if isinstance(value, dict):
        raise Refusal(f"only the fields of the struct {name[:40]} can be used")
    return value


def _number(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _unquoted(text: str) -> str:
    return text[1:-1].replace("''", "'") if text[0] in "'\"" else text
