"""The tables of a file from pandapower's `to_json`, as plain data.

The file names a Python class for each of its parts. None of them is ever imported or called.
"""

import json
from typing import Any

from gridhall.errors import Fault, InputError
from gridhall.formats.grids.sheet import Sheet

# Parsing costs memory by the value, and most by the list. This allows some 15,000 buses.
_MOST_VALUES, _MOST_LISTS = 1_500_000, 300_000
_RESAVE = "Open it in pandapower, and write it again with to_json."


class Net:
    def __init__(self, text: str, faults: list[Fault]) -> None:
        self._faults = faults
        self._values_left, self._lists_left = 2 * _MOST_VALUES, 2 * _MOST_LISTS
        document = self._parse(text)
        parts = document.get("_object") if document.get("_class") == "pandapowerNet" else None
        if not isinstance(parts, dict | str):
            raise InputError(f"it is JSON, but no network from pandapower 2 or later. {_RESAVE}")
        self.parts = self._parse(parts) if isinstance(parts, str) else parts

    def setting(self, key: str) -> Sheet:
        """A single value, as a sheet of one cell."""
        value = self.parts.get(key)
        value = value.get("_object") if isinstance(value, dict) else value
        return Sheet({key: [value]}, 1, lambda _: "", self._faults)

    def table_names(self) -> list[str]:
        pairs = self.parts.items()
        return [k for k, v in pairs if isinstance(v, dict) and v.get("_class") == "DataFrame"]

    def sheet(self, name: str) -> Sheet:
        """A table, with its index as the column `index`. One that is absent is empty."""
        if (part := self.parts.get(name)) is None:
            return Sheet({}, 0, str, self._faults)
        text = part.get("_object") if isinstance(part, dict) else None
        frame = self._parse(text) if isinstance(text, str) else {}
        keys, index, rows = (frame.get(key) for key in ("columns", "index", "data"))
        if not (
            isinstance(keys, list)
            and isinstance(index, list)
            and isinstance(rows, list)
            and len(index) == len(rows)
            and len(set(map(str, keys))) == len(keys)
            and all(isinstance(row, list) and len(row) == len(keys) for row in rows)
        ):
            raise InputError([Fault(f"this table is not laid out as usual. {_RESAVE}", name[:64])])
        columns = dict(zip(map(str, keys), zip(*rows, strict=True), strict=False))
        return Sheet(
            {**columns, "index": index},
            len(rows),
            lambda row: f"{name[:64]} {str(index[row])[:20]}",
            self._faults,
        )

    def _parse(self, text: str) -> dict[str, Any]:
        """The whole is counted, and then each table in it again: escapes could hide their size."""
        values, lists = text.count(","), text.count("[") + text.count("{")
        self._values_left -= values
        self._lists_left -= lists
        if min(_MOST_VALUES - values, _MOST_LISTS - lists, self._values_left, self._lists_left) < 0:
            limit = f"{_MOST_VALUES:,} values or {_MOST_LISTS:,} rows"
            raise InputError(f"it has over the limit of {limit}. Clear its results, or reduce it.")
        try:
            document = json.loads(text)
        except (ValueError, RecursionError):
            raise InputError(f"it is not valid JSON, or is cut short. {_RESAVE}") from None
        return document if isinstance(document, dict) else {}
