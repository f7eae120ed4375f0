"""Parse the part of the MATLAB language that case files use."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridhall.errors import InputError
from gridhall.formats.grids.matpower.scanner import Scanner, refusal

RESAVE = "Load the case in MATPOWER and write it with savecase, or put the numbers in its tables."

# From the loosest to the tightest. Signs and powers bind tighter still.
_LEVELS = (
    ("||",),
    ("&&",),
    ("|",),
    ("&",),
    ("==", "~=", "!=", "<", "<=", ">", ">="),
    (":",),
    ("+", "-"),
    ("*", "/", ".*", "./"),
)
_LEVEL_OF = {mark: level for level, marks in enumerate(_LEVELS) for mark in marks}
_SIGNS = ("+", "-", "~", "!")
_SEPARATORS = (";", ",", "\n")
_BLOCK_ENDS = ("", "end", "endif", "endfunction", "else", "elseif", "function")
_NOT_RUN = ("for", "parfor", "while", "do", "switch", "try", "global", "persistent")
_RUNS_TEXT = ("eval", "evalc", "evalin", "assignin", "feval", "run")


class Node(NamedTuple):
    """A statement or an expression. `value` is a literal, a name or an operator, by `kind`."""

    kind: str
    line: int
    value: Any = None
    parts: Sequence["Node"] = ()


class Program(NamedTuple):
    outputs: list[str]  # of the file's function; a script has none
    statements: Sequence[Node]


def parse_program(text: str) -> Program:
    parser = _Parser(text)
    try:
        return parser.program()
    except RecursionError:
        line = parser.token.line
        raise refusal(line, "its brackets are nested too deeply. Simplify it.") from None


class _Parser(Scanner):
    def program(self) -> Program:
        while self.accept(*_SEPARATORS):
            pass
        outputs = self._header() if self.accept("function") else []
        statements = self._block().parts
        if outputs and self.accept("end", "endfunction"):
            while self.accept(*_SEPARATORS):
                pass
        # Functions below the first one do nothing unless called, and calls to them are refused.
        if self.token.text not in ("", "function") or (self.token.text and not outputs):
            raise self._unexpected()
        return Program(outputs, statements)

    def _header(self) -> list[str]:
        outputs = []
        while not self.accept("="):
            if self.token.kind == "name":
                outputs.append(self.take().text)
            elif not self.accept("[", "]", ","):
                cure = "Start the file with `function mpc = NAME`."
                raise refusal(self.token.line, f"this function returns nothing. {cure}")
        while self.token.text not in ("", "\n", ";"):
            self.take()
        return outputs

    def _block(self) -> Node:
        line, statements = self.token.line, []
        while self.token.text not in _BLOCK_ENDS:
            if not self.accept(*_SEPARATORS):
                statements.append(self._statement())
        return Node("block", line, None, statements)

    def _statement(self) -> Node:
        line, word = self.token.line, self.token.text
        if word in _NOT_RUN:
            raise refusal(line, f"`{word}` could change the data, and is not understood. {RESAVE}")
        if self.accept("if"):
            return self._choice(line)
        left = self._expression()
        if self.accept("="):
            statement = Node("assign", line, None, (left, self._expression()))
        else:
            statement = Node("command", line, None, (left,))
        if self.token.text not in (*_SEPARATORS, ""):
            raise self._unexpected()
        return statement

    def _choice(self, line: int) -> Node:
        parts = [self._expression(), self._block()]
        if self.accept("elseif"):
            return Node("if", line, None, [*parts, self._choice(self.token.line)])
        if self.accept("else"):
            parts.append(self._block())
        if not self.accept("end", "endif"):
            raise refusal(line, "this `if` has no `end`. Add it.")
        return Node("if", line, None, parts)

    def _expression(self, loosest: int = 0, *, in_row: bool = False) -> Node:
        left = self._signed(in_row)
        while (level := _LEVEL_OF.get(self.token.text, -1)) >= loosest:
            token = self.token
            if in_row and token.text in "+-" and token.spaced and not self.gap_follows():
                break  # [1 -2] is two values, where [1 - 2] and [1-2] are one
            self.take()
            parts = [left, self._expression(level + 1, in_row=in_row)]
            if token.text == ":" and self.accept(":"):
                parts.append(self._expression(level + 1, in_row=in_row))
            left = Node("range" if token.text == ":" else "binary", token.line, token.text, parts)
        return left

    def _signed(self, in_row: bool, *, is_exponent: bool = False) -> Node:
        if self.token.text in _SIGNS:
            sign = self.take()
            inner = self._signed(in_row, is_exponent=is_exponent)
            return Node("sign", sign.line, sign.text, (inner,))
        node = self._indexed(in_row)
        while not is_exponent:
            token = self.token
            if self.accept("^", ".^"):
                exponent = self._signed(in_row, is_exponent=True)
                node = Node("binary", token.line, token.text, (node, exponent))
            elif not token.spaced and self.accept("'", ".'"):
                node = Node("transpose", token.line, None, (node,))
            else:
                break
        return node

    def _indexed(self, in_row: bool) -> Node:
        node = self._atom()
        while node.kind in ("name", "field", "call") and not (in_row and self.token.spaced):
            line = self.token.line
            if self.accept("("):
                node = Node("call", line, None, [node, *self._arguments()])
            elif self.token.text == "{":
                self.skip_cell_array()
                node = Node("field", line, "{}", (node,))
            elif self.accept("."):
                if self.token.kind != "name":
                    raise self._unexpected()
                node = Node("field", line, self.take().text, (node,))
            else:
                break
        return node

    def _arguments(self) -> list[Node]:
        arguments: list[Node] = []
        while not self.accept(")"):
            if arguments and not self.accept(","):
                raise self._unexpected()
            line = self.token.line
            arguments.append(Node("all", line) if self.accept(":") else self._expression())
        return arguments

    def _atom(self) -> Node:
        kind, text, line, *_ = self.token
        if kind == "number":
            self.take()
            if self.token.kind in ("name", "number") and not self.token.spaced:
                cure = "Write one number there, such as 1250.5."
                raise refusal(line, f"{text + self.token.text!r} is not a number. {cure}")
            return Node("literal", line, np.array([[float(text.lower().replace("d", "e"))]]))
        if text in _RUNS_TEXT:
            raise refusal(line, f"`{text}` could change the data, and is not run. {RESAVE}")
        if kind == "name":
            return Node("name", line, self.take().text)
        if text in ("'", '"'):
            return Node("literal", line, self.string())
        if text == "{":
            self.skip_cell_array()
            return Node("cells", line)
        if text == "[":
            table = self.plain_table()
            return self._matrix() if table is None else Node("literal", line, table)
        if self.accept("("):
            inner = self._expression()
            if self.accept(")"):
                return inner
        raise self._unexpected()

    def _matrix(self) -> Node:
        line, rows = self.take().line, []
        while not self.accept("]"):
            if self.token.text in ("", "="):
                raise refusal(line, "this table is never closed. End it with `];`.")
            if not self.accept(";", "\n"):
                rows.append(self._row())
        return Node("matrix", line, None, rows)

    def _row(self) -> Node:
        line, items = self.token.line, []
        if (plain := self.plain_row()) is not None:
            return Node("literal", line, plain)
        while self.token.text not in (";", "\n", "]", "", "="):
            if self.token.text == "~" and self.text.startswith((",", "]"), self.token.start + 1):
                items.append(Node("name", line, self.take().text))  # an output that is not wanted
            else:
                items.append(self._expression(in_row=True))
            ends = self.accept(",") or self.token.text in (";", "\n", "]", "")
            if not ends and not self.token.spaced:
                raise self._unexpected()
        return Node("row", line, None, items)

    def _unexpected(self) -> InputError:
        text = self.token.text
        shown = {"": "the end of the file", "\n": "the end of the line"}.get(text, repr(text[:40]))
        if not text.isascii():
            cure = "Use plain characters, such as - for a minus sign and ' for a quote."
        else:
            cure = "Check the line, or start it with % if it is a comment."
        return refusal(self.token.line, f"{shown} is not understood here. {cure}")
