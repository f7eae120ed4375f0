"""Cut the text of a MATPOWER case into tokens, and read its plain tables in bulk."""

import re
from typing import NamedTuple

import numpy as np

from gridhall.columns import Floats
from gridhall.errors import Fault, InputError

# Plain numeric rows and cell arrays are read whole, and do not count towards this limit.
MAX_TOKENS = 300_000

_TOKEN = re.compile(
    r"""(?P<gap>(?:[^\S\n]++|\.\.\.[^\n]*+\n?|[%\#][^\n]*+)*+)
    (?: (?P<number>(?:[0-9]++(?:\.(?![*/^]|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?)
      | (?P<name>[A-Za-z][A-Za-z0-9_]*+)
      | (?P<mark>\.[*/^']|[=~!<>]=|&&|\|\||.)
      | (?P<end>) )""",
    re.VERBOSE | re.DOTALL,
)
_TEXT = r"""'(?:[^'\n]++|'')*+'|"(?:[^"\n]++|"")*+\""""
_STRING = re.compile(_TEXT)
_CELL_PART = re.compile(rf"""(?:[^{{}}'"%#]++|{_TEXT}|[%#][^\n]*+)*+([{{}}]?)""")
_TABLE_BODY = re.compile(r"(?:[^\[\]%#]++|[%#][^\n]*+)*+(?=\])")
_COMMENT = re.compile(r"[%#][^\n]*+")
_NOT_PLAIN = re.compile(r"[^-+0-9.eE \t\n,;InfNai]")
_NUMBER = r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
_PLAIN_ROW = re.compile(rf"{_NUMBER}(?:[ \t]++{_NUMBER})*+(?=[ \t]*[;\n\]%])")
_DECIMAL_COMMA = re.compile(r"[0-9],[0-9]++[ \t]++[-+0-9]|[0-9][ \t]++[-+]?[0-9]++,[0-9]")


class Token(NamedTuple):
    kind: str  # number, name, mark or end
    text: str
    line: int
    start: int
    spaced: bool  # whether a gap comes before it, which matters between square brackets


class Table(NamedTuple):
    values: Floats
    lines: list[int]  # of each row


def refusal(line: int, message: str) -> InputError:
    return InputError([Fault(message, f"line {line}")])


class Scanner:
    """Holds one token at a time in `token`."""

    def __init__(self, text: str) -> None:
        self.text = _without_block_comments(text) if "%{" in text else text
        self._count = 0
        self.token = Token("mark", "", 1, 0, False)
        self._move_to(0)

    def take(self) -> Token:
        token = self.token
        self._move_to(token.start + len(token.text))
        return token

    def accept(self, *texts: str) -> bool:
        if found := self.token.text in texts:
            self.take()
        return found

    def gap_follows(self) -> bool:
        after = self.token.start + len(self.token.text)
        return self.text[after : after + 1].isspace() or self.text.startswith("...", after)

    def string(self) -> str:
        """Take the quoted text that starts at this token."""
        found = _STRING.match(self.text, self.token.start)
        if not found:
            raise refusal(self.token.line, "this quotation mark is never closed. Close it.")
        self._move_to(found.end())
        return found[0][1:-1]

    def skip_cell_array(self) -> None:
        """Pass over the `{...}` that starts at this token."""
        position, depth = self.token.start + 1, 1
        while depth:
            part = _CELL_PART.match(self.text, position)
            if not part or not part[1]:
                cure = "Check its quotation marks and its closing `}`."
                raise refusal(self.token.line, f"this cell array is never closed. {cure}")
            position, depth = part.end(), depth + (1 if part[1] == "{" else -1)
            self._spend()
        self._move_to(position)

    def plain_table(self) -> Table | None:
        """Take the `[...]` that starts at this token, if it is a rectangle of plain numbers."""
        found = _TABLE_BODY.match(self.text, self.token.start + 1)
        if not found:
            return None
        body = _COMMENT.sub("", found[0])
        if "," in body and (comma := _DECIMAL_COMMA.search(body)):
            line = self.token.line + body.count("\n", 0, comma.start())
            cure = "Write decimals with a point, and part all values in the same way."
            raise refusal(line, f"{comma[0]!r} looks like a decimal comma. {cure}")
        if _NOT_PLAIN.search(body) or ("," in body and re.search(r",[ \t]*+,", body)):
            return None
        rows, lines = [], []
        for line, written in enumerate(body.replace(",", " ").split("\n"), self.token.line):
            for row in written.split(";"):
                if row and not row.isspace():
                    rows.append(row)
                    lines.append(line)
        try:
            values = np.loadtxt(rows, ndmin=2, comments=None) if rows else np.zeros((0, 0))
        except ValueError:
            return None
        self._move_to(found.end() + 1)
        return Table(values, lines)

    def plain_row(self) -> Floats | None:
        """Take the row that starts at this token, if it holds only plain numbers."""
        found = _PLAIN_ROW.match(self.text, self.token.start)
        if not found:
            return None
        self._move_to(found.end())
        return np.array([found[0].split()], dtype=float)

    def _move_to(self, position: int) -> None:
        self._spend()
        found = _TOKEN.match(self.text, position)
        assert found and found.lastgroup  # the pattern matches anywhere
        start = found.start(found.lastgroup)
        line = self.token.line + self.text.count("\n", self.token.start, start)
        self.token = Token(found.lastgroup, found[found.lastgroup], line, start, start > position)

    def _spend(self) -> None:
        self._count += 1
        if self._count > MAX_TOKENS:
            cure = "Write its tables as plain numbers, for example with MATPOWER's savecase."
            raise refusal(self.token.line, f"the case has over {MAX_TOKENS:,} tokens. {cure}")


def _without_block_comments(text: str) -> str:
    """Blank the lines from a lone `%{` to its lone `%}`."""
    lines = text.split("\n")
    opened = []
    for index, line in enumerate(lines):
        mark = line.strip()
        if mark == "%{":
            opened.append(index + 1)
        if opened:
            lines[index] = ""
            if mark == "%}":
                opened.pop()
    if opened:
        raise refusal(opened[0], "this block comment is never closed. End it with a lone `%}`.")
    return "\n".join(lines)
