"""The statements of a .con, .sub or .mon file: one a line, in words, and in blocks that END closes."""

import re
from collections.abc import Iterator

from ceed_grid.model.errors import InputError
from ceed_grid.model.watchlist import StudyFile
from ceed_grid.readers.networks.psse.lines import as_number, unquoted

# A quote closes a word only at its end, since labels such as 'L_O'~1' hold one.
_WORD = re.compile(r"""(?<![^\s,])(['"]).{0,200}?\1(?=[\s,/]|$)|[^\s,]+""")
_DIRECTIVES = ("BUSNUMBERS", "BUSNAMES", "BRANCHNAMES")  # a name is told from a number without them
_MOST_SHOWN = 60


class Statement:
    """Its words are taken one by one. Keywords may be in any letter case."""

    def __init__(self, file: str, line: int, text: str) -> None:
        self.line, self.where, self._text = line, f"{file}, line {line}", text.strip()
        self._words, self._next = _words(text), 0

    def __bool__(self) -> bool:
        """Whether any word is left."""
        return self._next < len(self._words)

    def peek(self, ahead: int = 0) -> str:
        """In upper case, and with its quotes."""
        return self._words[self._next + ahead].upper() if self._next + ahead < len(self._words) else ""

    @property
    def last(self) -> str:
        return self._words[-1].upper()

    def take(self, *keywords: str) -> str:
        """The next word if it is one of these, and otherwise nothing."""
        if (word := self.peek()) in keywords:
            self._next += 1
            return word
        return ""

    def expect(self, *keywords: str) -> str:
        if not (word := self.take(*keywords)):
            raise self.error(f"expected {' or '.join(keywords)}")
        return word

    def word(self, what: str) -> str:
        if not self:
            raise self.error(f"expected {what}")
        self._next += 1
        return unquoted(self._words[self._next - 1])

    def rest(self) -> str:
        words, self._next = self._words[self._next :], len(self._words)
        return " ".join(words)

    def number(self, what: str) -> float:
        if (value := self.optional_number()) is None:
            raise self.error(f"expected {what}")
        return value

    def optional_number(self) -> float | None:
        if (value := as_number(self.peek())) is not None:
            self._next += 1
        return value

    def finish(self) -> None:
        if self:
            raise self.error(f"{self.peek()[:_MOST_SHOWN]} is not understood here")

    def error(self, cause: str) -> InputError:
        shown = " ".join(self._text.split())
        return InputError(f"{self.where} ({shown[:_MOST_SHOWN]}{'...' * (len(shown) > _MOST_SHOWN)}): {cause}")


class Script:
    """A file's statements, in order. As in PSS/E, an END outside any block ends the file."""

    def __init__(self, file: StudyFile, unchecked: list[str]) -> None:
        self._file, self._unchecked = file, unchecked
        every = (Statement(file, number, line) for number, line in enumerate(file.text.split("\n"), 1))
        self._rest = (statement for statement in every if statement and statement.peek() not in _DIRECTIVES)

    def __iter__(self) -> Iterator[Statement]:
        for statement in self._rest:
            if statement.peek() == "END":
                if after := next((later for later in self._rest if later.peek() != "END"), None):
                    self._unchecked.append(
                        f"{self._file} from line {after.line} on, since the END on line {statement.line} ends the file"
                    )
                return
            yield statement

    def block(self, opening: Statement) -> Iterator[Statement]:
        """The statements up to its END."""
        for statement in self._rest:
            if statement.take("END"):
                statement.finish()
                return
            yield statement
        raise opening.error("the file ends before this block's END; is it cut short?")


def _words(text: str) -> list[str]:
    words: list[str] = []
    for match in _WORD.finditer(text):
        word, is_label = match[0], len(words) == 1 and words[0].upper() == "CONTINGENCY"
        if word.startswith(("/", "!")) or (not words and (word.startswith(("#", "@!")) or word.upper() == "COM")):
            break
        if match[1] or is_label:
            words.append(word)
            continue
        word, slash, _ = word.partition("/")
        words += [word[:-1], "%"] if word.endswith("%") and len(word) > 1 else [word]
        if slash:
            break
    return words
