"""Evaluate a MATPOWER `.m` file into plain fields, without running anything.

matpowercaseframes is not used: it skips the statements that it does not understand, and those must be refused.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceed_grid.model.errors import InputError
from ceed_grid.readers.networks.matpower import values
from ceed_grid.readers.networks.matpower.expressions import NAME, Expression, look_up
from ceed_grid.readers.networks.matpower.fields import INDEX_FUNCTIONS
from ceed_grid.readers.networks.matpower.statements import statements
from ceed_grid.readers.networks.matpower.values import Refusal, Rows, Unknown
from ceed_grid.readers.source import MAX_NESTING

_FORMAT_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_HEADER = re.compile(r"function\b\s*+(\w++|\[[\w\s,]*+\])\s*+=\s*+[\w.-]++\s*+(?:\(\s*+\))?")
_FUNCTION_NAME = re.compile(r"^[ \t]*+function\b(?:[^=(\n]*+=)?[ \t]*+(\w+)", re.MULTILINE)
_KEYWORD = re.compile(r"(?:if|elseif|else|end|endif|endfunction|function|return)\b")
_OTHER_BLOCK = re.compile(r"(?:for|parfor|while|do|switch|try|spmd|unwind_protect)\b")
_ASSIGNMENT = re.compile(rf"({NAME})\s*+(\((?:[^=]|[=~<>]=)*?\))?\s*+=(?!=)\s*+(.*)", re.DOTALL)
_MULTIPLE_ASSIGNMENT = re.compile(r"\[([\w\s,~]*+)\]\s*+=(?!=)\s*+(.*)", re.DOTALL)
_INDEX_CALL = re.compile(r"(\w++)\s*+(?:\(\s*+\))?")
_SIDE_EFFECTS = re.compile(r"\b(eval\w*|assignin|feval|load|run|system)\b")


def parse_m(text: str, where: str) -> dict[str, Any]:
    """The case's fields by dotted name: numbers, texts, and lists of rows."""
    return _evaluated(text, where).fields()


def parse_matrix(text: str, where: str, name: str) -> list[list[Any]]:
    """The rows of the one matrix that a file returns, or that a script leaves under `name`."""
    script = _evaluated(text, where)
    value = script.variables.get(script.outputs[0] if script.has_header else name)
    if isinstance(value, np.ndarray):
        return _as_rows(value)
    if isinstance(value, Rows):
        return list(value.rows)
    raise InputError(f"{where}: {value.cause if isinstance(value, Unknown) else f'it gives no matrix such as {name}'}")


def _evaluated(text: str, where: str) -> "_Script":
    script = _Script(text, where)
    with np.errstate(all="ignore"):  # MATLAB gives Inf and NaN without a word
        for line, statement in statements(text, where):
            try:
                script.follow(statement, line)
            except Refusal as refusal:
                raise _refused(statement, refusal, f"{where}, line {line}") from None
            if script.has_returned:
                return script
    if script.blocks:
        raise InputError(f"{where}, line {script.blocks[-1].line}: this `if` has no `end`; is the file cut short?")
    return script


def _refused(statement: str, refusal: Refusal, at: str) -> InputError:
    if refusal.row and (assignment := _ASSIGNMENT.fullmatch(statement)):
        return InputError(f"{at}, {assignment[1][:40]}, row {refusal.row}: {refusal}")
    return InputError(
        f"{at}: the statement `{statement[:60].splitlines()[0]}` would change the data, but {refusal}. Code in a case "
        "file is never run; run the file in MATPOWER and write it out with savecase"
    )


@dataclass
class _IfBlock:
    line: int
    is_running: bool = False
    is_settled: bool = False  # no later branch may run


class _Script:
    """The variables of a case file, as its statements set them one by one."""

    def __init__(self, text: str, where: str) -> None:
        self.where = where
        self.allowance = values.Allowance(len(text))
        self.outputs = ["mpc"]
        self.has_header = self.has_returned = False
        self.blocks: list[_IfBlock] = []
        # The file's own functions hide ours of the same name.
        self.variables: dict[str, Any] = {
            name: Unknown(f"{name[:40]} is a function of the file's own") for name in _FUNCTION_NAME.findall(text)[1:]
        }

    @property
    def is_running(self) -> bool:
        return not self.blocks or self.blocks[-1].is_running

    def follow(self, statement: str, line: int) -> None:
        if keyword := _KEYWORD.match(statement):
            self._steer(keyword[0], statement, line)
        elif _OTHER_BLOCK.match(statement):
            raise Refusal("no block other than `if` is evaluated")
        elif self.is_running:
            self._execute(statement, line)
        elif re.search(r"\b(end|endif|else)\Z", statement):
            raise Refusal("`else` and `end` must stand alone")

    def fields(self) -> dict[str, Any]:
        if len(self.outputs) > 1:
            names = dict(zip(_FORMAT_1_OUTPUTS, self.outputs, strict=False))
            if self.outputs[4:] == ["gencost"]:
                names["gencost"] = names.pop("areas")
        elif self.has_header or "mpc" in self.variables:
            struct = self.variables.get(self.outputs[0])
            return dict(_flattened(struct)) if isinstance(struct, dict) else {}
        else:  # a script that leaves loose matrices
            names = {name: name for name in self.variables if name in _FORMAT_1_OUTPUTS}
        found = {field: self.variables[name] for field, name in names.items() if name in self.variables}
        for value in found.values():
            if isinstance(value, Unknown):
                raise InputError(f"{self.where}: {value.cause}")
        return {"version": "1", **dict(_flattened(found))}

    def _steer(self, keyword: str, statement: str, line: int) -> None:
        condition = statement[len(keyword) :]
        if keyword == "function":
            self._begin_function(statement)
        elif condition and keyword not in ("if", "elseif"):
            raise Refusal(f"`{keyword}` must stand alone")
        elif keyword == "return":
            self.has_returned = self.is_running
        elif keyword.startswith("end"):
            del self.blocks[-1:]  # with no block open, it ends the function
        else:
            if keyword == "if":
                self.blocks.append(_IfBlock(line, is_settled=not self.is_running))
            elif not self.blocks:
                raise Refusal("it has no `if`")
            block = self.blocks[-1]
            block.is_running = not block.is_settled and (keyword == "else" or self._holds(condition))
            block.is_settled |= block.is_running

    def _begin_function(self, statement: str) -> None:
        if self.blocks:
            raise Refusal("it stands inside an `if`")
        if self.has_header or "mpc" in self.variables:
            self.has_returned = True  # a helper function, which is never called
            return
        header = _HEADER.fullmatch(statement)
        self.outputs, self.has_header = re.findall(r"\w+", header[1]) if header else [], True
        if len(self.outputs) not in (1, 4, 5, 6):
            raise Refusal("a case takes no arguments, and returns one struct or the 4 to 6 values of case format 1")

    def _holds(self, condition: str) -> bool:
        value = self._expression(condition).value()
        self.allowance.spend(*values.array(value).shape)
        return bool(value.size and values.truth(value).all())

    def _execute(self, statement: str, line: int) -> None:
        if statement == "define_constants" and statement not in self.variables:
            for constants in INDEX_FUNCTIONS.values():
                self.variables |= {name: values.matrix_of(number) for name, number in constants.items()}
        elif several := _MULTIPLE_ASSIGNMENT.fullmatch(statement):
            self._set_variables(re.findall(r"\w+|~", several[1]), several[2], line)
        elif not (assignment := _ASSIGNMENT.fullmatch(statement)):
            raise Refusal("only assignments and `if` are evaluated")
        elif assignment[2]:
            self._set_part(*assignment.groups())
        elif "." in assignment[1]:
            self._store(assignment[1], self._own_value(assignment[3]))
        else:
            self._set_variables([assignment[1]], assignment[3], line)

    def _set_variables(self, names: list[str], text: str, line: int) -> None:
        """A variable that cannot be evaluated is refused only when the data comes to depend on it."""
        try:
            self.variables.update(zip(names, self._results(text, len(names)), strict=False))
        except Refusal as refusal:
            if set(names) & set(self.outputs) or _SIDE_EFFECTS.search(text):
                raise
            cause = str(refusal)[-200:]  # a chain of such variables must not grow without end
            for name in names:
                self.variables[name] = Unknown(f"{name[:40]} from line {line} has no value: {cause}")

    def _results(self, text: str, count: int) -> list[Any]:
        call = _INDEX_CALL.fullmatch(text)
        if call and call[1] in INDEX_FUNCTIONS and call[1] not in self.variables:
            results = [values.matrix_of(number) for number in INDEX_FUNCTIONS[call[1]].values()]
        else:
            results = [self._own_value(text)]
        if count > len(results):
            raise Refusal(f"it asks for {count} values, and gets {len(results)}")
        return results

    def _set_part(self, name: str, subscripts_text: str, text: str) -> None:
        matrix = values.array(look_up(self.variables, name))
        subscripts = self._expression(subscripts_text).subscripts(matrix)
        if re.fullmatch(r"\[\s*\]", text):
            self._store(name, values.delete(matrix, subscripts, self.allowance))
        else:
            self._store(name, values.assign(matrix, subscripts, values.array(self._own_value(text)), self.allowance))

    def _expression(self, text: str) -> Expression:
        return Expression(text, self.variables, self.allowance)

    def _own_value(self, text: str) -> Any:
        """A value that shares no memory with a variable, since matrices are changed in place."""
        value = self._expression(text).value()
        if isinstance(value, Rows):
            self.allowance.spend(sum(len(row) + 1 for row in value.rows))
        elif isinstance(value, np.ndarray):
            self.allowance.spend(*value.shape)
            return value.copy()
        return value

    def _store(self, name: str, value: Any) -> None:
        *parents, field = name.split(".")
        if len(parents) > MAX_NESTING:
            raise Refusal(f"it nests deeper than the limit of {MAX_NESTING} levels")
        struct = self.variables
        for parent in parents:
            if not isinstance(struct := struct.setdefault(parent, {}), dict):
                raise Refusal(struct.cause if isinstance(struct, Unknown) else f"{parent[:40]} is not a struct")
        struct[field] = value


def _flattened(struct: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray):
            yield prefix + name, float(value.item()) if value.size == 1 else _as_rows(value)
        else:
            yield prefix + name, value.rows if isinstance(value, Rows) else value


def _as_rows(matrix: Any) -> list[list[float]]:
    return values.numbers(matrix).tolist() if matrix.size else []
