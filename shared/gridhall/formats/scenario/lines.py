"""Find the line of a TOML or JSON text on which a fault's key stands."""

import re
from collections.abc import Mapping
from typing import Any

KeyPath = tuple[str | int, ...]

_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|#[^\n]*'''
    r"""|[\[\]{}=:,.\n]|[^\s\[\]{}=:,.#"']+""",
    re.DOTALL,
)


def id_of(item: Any) -> str | None:
    name = item.get("id") if isinstance(item, Mapping) else getattr(item, "id", None)
    return name if isinstance(name, str) else None


def follow(document: Any, where: str) -> tuple[KeyPath, str]:
    """The path that a fault's place names, and that place with list items called by their ids.

    >>> follow({"units": [{"id": "A"}, {"id": "B"}]}, "units[2].max_mw")
    (('units', 1, 'max_mw'), 'units.B.max_mw')
    """
    path: list[str | int] = []
    node, label, rest = document, "", f".{where}"
    while step := re.match(r"\[([0-9]+)\]|\.([^.\[ ]+)", rest):
        shown = step[0]
        if step[1]:
            at = int(step[1]) - 1
            items = node if isinstance(node, list) else []
            node = items[at] if at < len(items) else None
            name = id_of(node)
            if name and name.isprintable() and len(name) <= 64:
                shown = f".{name}"
            path.append(at)
            rest = rest[step.end() :]
        else:
            entries = node if isinstance(node, Mapping) else {}
            key = step[2]
            if key not in entries:  # it may hold a dot or a space
                longer = (rest[1 : end.start()] for end in re.finditer(r"[.\[]|$", rest))
                key = next((name for name in longer if name and name in entries), key)
            node, shown = entries.get(key), f".{key}"
            path.append(key)
            rest = rest[len(shown) :]
        label += shown
    return tuple(path), (label + rest)[1:]


class Lines:
    """The line of each key and list item in a text that has already been parsed."""

    def __init__(self, text: str) -> None:
        self._line: dict[KeyPath, int] = {}
        self._counts: dict[KeyPath, int] = {}  # of each [[array of tables]] so far
        self._tokens: list[tuple[str, int]] = []
        line = 1
        for token in _TOKEN.findall(text):
            if token[0] != "#":
                self._tokens.append((token, line))
            line += token.count("\n")
        self._tokens.reverse()
        table: KeyPath = ()
        while first := self._skip("\n"):
            if first == "{":
                self._value(())
            elif first == "[":
                table = self._header()
            else:
                self._value(self._key(table))

    def of(self, path: KeyPath) -> int | None:
        """The line of `path` or, for a key that is absent, of what should hold it."""
        holders = (path[:size] for size in range(len(path), 0, -1))
        return next((self._line[holder] for holder in holders if holder in self._line), None)

    def _skip(self, unwanted: str) -> str:
        """Drop these one-character tokens, and show the next one."""
        while self._tokens and self._tokens[-1][0] in unwanted:
            self._tokens.pop()
        return self._tokens[-1][0] if self._tokens else ""

    def _header(self) -> KeyPath:
        line = self._tokens.pop()[1]
        is_array = self._skip("") == "["
        self._skip("[")
        path = self._key((), in_header=True)
        if is_array:
            self._counts[path] = self._counts.get(path, 0) + 1
            path = (*path, self._counts[path] - 1)
            self._line[path] = line
        self._skip("]")
        return path

    def _key(self, path: KeyPath, *, in_header: bool = False) -> KeyPath:
        while self._skip(".\n"):
            token, line = self._tokens.pop()
            if token in ("=", ":", "]"):
                break
            if in_header and path in self._counts:
                path = (*path, self._counts[path] - 1)
            path = (*path, token.strip("\"'"))
            self._line.setdefault(path, line)
        return path

    def _value(self, path: KeyPath) -> None:
        if not self._skip("\n"):
            return
        opening = self._tokens.pop()[0]
        if opening not in ("[", "{"):
            while self._skip("") not in ("", "\n", ",", "]", "}"):
                self._tokens.pop()
            return
        count = 0
        while self._skip(",\n") not in ("", "]", "}"):
            if opening == "[":
                self._line[(*path, count)] = self._tokens[-1][1]
            self._value((*path, count) if opening == "[" else self._key(path))
            count += 1
        del self._tokens[-1:]
