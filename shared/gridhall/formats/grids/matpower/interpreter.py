"""Run a case file's statements on NumPy arrays. No text is ever evaluated as code.

An expression that is not understood becomes the value of the variable it is assigned to, and
spreads to whatever is computed from that. It is refused only if it reaches data that is used, so
a list of names or a comment string built by some function does no harm.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridhall.errors import InputError
from gridhall.formats.grids.matpower.functions import (
    FUNCTIONS,
    INDEX_FUNCTIONS,
    MAX_CELLS,
    Matrix,
    NotUnderstood,
    operate,
    scalar,
    single,
    span,
)
from gridhall.formats.grids.matpower.indexing import Indices, delete, join, pick, put
from gridhall.formats.grids.matpower.scanner import Table, refusal
from gridhall.formats.grids.matpower.syntax import RESAVE, Node, parse_program

# Values computed in all, which bounds both time and memory.
MAX_WORK = 5 * MAX_CELLS
_MAX_FIELDS = 1000

# The outputs of a function in the old format, by position.
_OLD_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_ONLY_PRINT = ("disp", "display", "fprintf", "printf", "warning", "clc")


def run_case(text: str) -> dict[str, Any]:
    """The case's fields: each a Table, a matrix, a text, a dict or a NotUnderstood."""
    program = parse_program(text)
    machine = _Machine()
    with np.errstate(all="ignore"):
        machine.run(program.statements)
    variables = machine.variables
    if len(program.outputs) > 1:
        pairs = zip(_OLD_OUTPUTS, program.outputs, strict=False)
        return {field: variables[name] for field, name in pairs if name in variables}
    case = variables.get(program.outputs[0] if program.outputs else "mpc")
    if isinstance(case, NotUnderstood):
        raise refused(case)
    if isinstance(case, dict):
        return case
    return {} if program.outputs else variables


def refused(problem: NotUnderstood) -> InputError:
    """A cause that ends in a full stop already has its cure."""
    has_cure = problem.cause.endswith(".")
    return refusal(problem.line, problem.cause if has_cure else f"{problem.cause}. {RESAVE}")


def numbers(value: Any) -> Matrix:
    if isinstance(value, NotUnderstood):
        raise NotUnderstood(value.cause, value.line)
    if isinstance(value, Table):
        return value.values
    if not isinstance(value, np.ndarray):
        raise NotUnderstood("text or a structure stands where numbers belong")
    return value


class _Machine:
    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self._ends: list[int] = []  # what `end` means in each index being evaluated
        self._work = 0

    def run(self, statements: Sequence[Node]) -> bool:
        """False once the function has returned."""
        for statement in statements:
            try:
                if not self._execute(statement):
                    return False
            except NotUnderstood as problem:
                raise refused(
                    NotUnderstood(problem.cause, problem.line or statement.line)
                ) from None
            except RecursionError:
                raise refusal(statement.line, "this statement is too long. Split it.") from None
        return True

    def _execute(self, statement: Node) -> bool:
        parts = statement.parts
        if statement.kind == "block":
            return self.run(parts)
        if statement.kind == "if":
            test = self._numbers(parts[0])
            return self.run(parts[1:2] if test.size and test.all() else parts[2:])
        if statement.kind == "assign" and parts[0].kind == "matrix":
            self._unpack(parts[0], parts[1])
        elif statement.kind == "assign":
            self._assign(parts[0], parts[1])
        elif parts[0].kind == "literal" and isinstance(parts[0].value, str):
            pass  # a string on its own, as a remark
        elif (name := _called(parts[0])) == "return":
            return False
        elif name == "define_constants":
            for constants in INDEX_FUNCTIONS.values():
                self.variables |= {name: scalar(number) for name, number in constants.items()}
        elif name not in _ONLY_PRINT and _path(parts[0])[0] not in self.variables:
            shown = f"`{name}`" if name else "this line"
            cure = "Remove it, or start it with % if it is a comment."
            raise NotUnderstood(f"{shown} is not understood, and could change the data. {cure}")
        return True

    def _unpack(self, targets: Node, source: Node) -> None:
        """[A, B, ...] = idx_bus"""
        function = _called(source)
        values = [scalar(number) for number in INDEX_FUNCTIONS.get(function, {}).values()]
        unknown = NotUnderstood(f"this use of `{function}` is not understood", source.line)
        for at, target in enumerate(item for row in targets.parts for item in row.parts):
            if not (path := _path(target))[0]:
                raise unknown
            value = values[at] if at < len(values) and target.kind != "call" else unknown
            self.variables = _stored(self.variables, path, value)

    def _assign(self, target: Node, source: Node) -> None:
        path = _path(target)
        if not path[0]:
            raise NotUnderstood("the left side of `=` is not a variable. Correct it.")
        value: Any
        try:
            if _is_plain(target):
                value = self._value(source)
            elif target.kind == "call" and _is_plain(target.parts[0]):
                value = self._changed(target, source)
            else:
                raise NotUnderstood("this kind of assignment is not understood")
        except NotUnderstood as problem:
            value = NotUnderstood(problem.cause, problem.line or target.line)
        self.variables = _stored(self.variables, path, value)
        self._spend(100 * len(self.variables), target.line)

    def _changed(self, target: Node, source: Node) -> Table | Matrix:
        """The whole table after an assignment to a part of it."""
        old = self._value(target.parts[0])
        table = numbers(old)
        indices, value = self._indices(table, target.parts[1:]), self._numbers(source)
        if source.kind == "literal" and not value.size:
            new = delete(table, indices)
        else:
            new = put(table, indices, value)
        self._spend(table.size + new.size, target.line)
        return Table(new, old.lines) if isinstance(old, Table) and len(new) == len(table) else new

    def _numbers(self, node: Node) -> Matrix:
        return numbers(self._value(node))

    def _value(self, node: Node) -> Any:
        if node.kind == "literal":
            return node.value
        try:
            value = self._compute(node)
        except NotUnderstood as problem:
            raise NotUnderstood(problem.cause, problem.line or node.line) from None
        except (ValueError, TypeError, OverflowError):
            cause = "the number or the sizes of these operands do not fit"
            raise NotUnderstood(cause, node.line) from None
        if isinstance(value, np.ndarray | Table):
            self._spend(numbers(value).size, node.line)
        return value

    def _compute(self, node: Node) -> Any:
        kind, parts = node.kind, node.parts
        if kind == "name" and node.value == "end" and self._ends:
            return scalar(self._ends[-1])
        if kind == "name":
            known = self.variables.get(node.value)
            return self._call(node.value, ()) if known is None else known
        if kind == "field":
            holder = self._value(parts[0])
            if isinstance(holder, NotUnderstood):
                return holder
            if not isinstance(holder, dict) or node.value not in holder:
                raise NotUnderstood(f"`{node.value}` is used before it is set. Set it first.")
            return holder[node.value]
        if kind == "call":
            if parts[0].kind == "name" and parts[0].value not in self.variables:
                return self._call(parts[0].value, parts[1:])
            table = self._numbers(parts[0])
            return pick(table, self._indices(table, parts[1:]))
        if kind in ("cells", "all"):
            raise NotUnderstood("a cell array or a colon stands where numbers belong")
        return _combine(node, [self._numbers(part) for part in parts])

    def _call(self, name: str, arguments: Sequence[Node]) -> Any:
        if name == "struct" and not arguments:
            return {}
        if name not in FUNCTIONS:
            if not arguments:
                cure = "Set it first, or write a number in its place."
                raise NotUnderstood(f"`{name}` is not known. {cure}")
            raise NotUnderstood(f"the function `{name}` is not understood")
        return FUNCTIONS[name](*(self._numbers(node).astype(float) for node in arguments))

    def _indices(self, table: Matrix, nodes: Sequence[Node]) -> Indices:
        indices = []
        for axis, node in enumerate(nodes):
            self._ends.append(table.shape[min(axis, 1)] if len(nodes) > 1 else table.size)
            try:
                indices.append(None if node.kind == "all" else self._numbers(node))
            finally:
                self._ends.pop()
        return indices

    def _spend(self, cells: int, line: int) -> None:
        self._work += cells
        if self._work > MAX_WORK:
            raise refusal(line, f"the case computes over {MAX_WORK:,} values. {RESAVE}")


def _combine(node: Node, values: list[Matrix]) -> Table | Matrix:
    if node.kind == "binary":
        return operate(node.value, *values)
    if node.kind == "sign":
        return operate(node.value if node.value in "+-" else "==", scalar(0), values[0])
    if node.kind == "transpose":
        return values[0].T
    if node.kind == "range":
        step = single(values[1]) if len(values) == 3 else 1
        return span(single(values[0]), step, single(values[-1]))
    lines = [part.line for part in node.parts]
    joined = join(values, lines, axis=int(node.kind == "row"))
    return Table(joined, lines) if all(len(value) == 1 for value in values) else joined


def _called(node: Node) -> str:
    head = node.parts[0] if node.kind == "call" else node
    return str(head.value) if head.kind == "name" else ""


def _is_plain(node: Node) -> bool:
    """Whether this is a variable or a field of one, with no index."""
    is_field = node.kind == "field" and node.value != "{}"
    return node.kind == "name" or (is_field and _is_plain(node.parts[0]))


def _path(node: Node) -> list[str]:
    """The variable and fields that `node` starts with, up to its first index."""
    if node.kind not in ("field", "call"):
        return [node.value if node.kind == "name" else ""]
    return [*_path(node.parts[0]), node.value] if _is_plain(node) else _path(node.parts[0])


def _stored(holder: Any, path: Sequence[str], value: Any) -> Any:
    """A copy of `holder` with `value` at `path`. A holder that was not understood stays so."""
    if not path:
        return value
    if isinstance(holder, NotUnderstood):
        return holder
    fields = holder if isinstance(holder, dict) else {}
    if len(fields) > _MAX_FIELDS:
        raise NotUnderstood(f"the case sets over {_MAX_FIELDS:,} variables or fields")
    return {**fields, path[0]: _stored(fields.get(path[0]), path[1:], value)}
