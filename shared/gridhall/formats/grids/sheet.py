"""One table of a grid file, whose cells are checked as its columns are read."""

import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridhall.columns import Bools, Floats, Ints, Texts
from gridhall.errors import Fault, InputError

LARGEST = 1e15
_MOST_FAULTS = 20
_FLAGS = {"true": 1.0, "false": 0.0}

Cells = Sequence[Any] | NDArray[Any]


@dataclass
class Sheet:
    """What is wrong is added to `faults`, which a file's sheets share, until there are many."""

    columns: Mapping[str, Cells]
    size: int
    place: Callable[[int], str]  # of a row, in messages
    faults: list[Fault]
    asked: set[str] = field(default_factory=set)  # the columns that were looked for

    def __len__(self) -> int:
        return self.size

    def take(self, chosen: Bools) -> "Sheet":
        rows = np.flatnonzero(chosen).tolist()
        columns = {key: [cells[row] for row in rows] for key, cells in self.columns.items()}
        return Sheet(columns, len(rows), lambda row: self.place(rows[row]), self.faults, self.asked)

    def check(self, bad: Bools, message: str, shown: Cells | None = None) -> None:
        """Record a fault in each bad row. In the message, {} stands for its value in `shown`."""
        for row in np.flatnonzero(bad)[:_MOST_FAULTS].tolist():
            value = None if shown is None else shown[row]
            text = f"{value:.15g}" if isinstance(value, float) else reprlib.repr(value)
            self.faults.append(Fault(message.replace("{}", text), self.place(row)))
        if len(self.faults) >= _MOST_FAULTS:
            raise InputError(self.faults)

    def numbers(
        self, key: str, default: float | Floats | None = None, *, unlimited: float = np.nan
    ) -> Floats:
        """Finite numbers, or the infinity `unlimited`. Without a default, no cell may be empty."""
        self.asked.add(key)
        if default is not None and key not in self.columns:
            return np.full(self.size, default, dtype=float)
        cells = self._cells(key, is_required=default is None)
        if isinstance(cells, np.ndarray):
            values = cells.astype(float)
        else:
            values = np.fromiter(map(_number, cells), float, self.size)
        bad = ~(np.abs(values) <= LARGEST) & ~(np.sign(values) == np.sign(unlimited))
        empty = np.zeros(self.size, dtype=bool)
        if default is not None:
            empty[bad] = [_is_empty(cells[row]) for row in np.flatnonzero(bad).tolist()]
        self.check(bad & ~empty, f"{key} is {{}}. Give a finite number of ordinary size.", cells)
        values[bad] = 1
        return values if default is None else np.where(empty, default, values)

    def positive(self, key: str, default: float | Floats | None = None) -> Floats:
        values = self.numbers(key, default)
        self.check(values <= 0, f"{key} is {{}}. Give a number above zero.", values)
        return np.where(values <= 0, 1.0, values)

    def codes(self, key: str, allowed: Sequence[int], default: int | None = None) -> Floats:
        values = self.numbers(key, default)
        choice = f"{', '.join(map(str, allowed[:-1]))} or {allowed[-1]}"
        self.check(~np.isin(values, allowed), f"{key} is {{}}. Use {choice}.", values)
        return values

    def flags(self, key: str, default: bool) -> Bools:
        """True or false, 1 or 0."""
        cells = [_FLAGS.get(str(cell).lower(), cell) for cell in self._cells(key)]
        flags = Sheet({key: cells}, self.size, self.place, self.faults)
        return np.asarray(flags.codes(key, (0, 1), int(default)) != 0)

    def texts(self, key: str, default: str | None = "") -> Texts:
        cells = self._cells(key, is_required=default is None)
        return np.array([(default or "") if _is_empty(c) else str(c) for c in cells], dtype=object)

    def choices(self, key: str, allowed: Sequence[str], default: str = "") -> Texts:
        texts = self.texts(key, default)
        bad = np.array([text != default and text not in allowed for text in texts], dtype=bool)
        self.check(bad, f"{key} is {{}}. Use one of {', '.join(allowed)}.", texts)
        return texts

    def index(self, ids: NDArray[Any], kind: str) -> dict[Any, int]:
        """The row of each id."""
        listed = ids.tolist()
        first = {each: row for row, each in reversed(list(enumerate(listed)))}
        repeated = np.array([first[each] != row for row, each in enumerate(listed)], dtype=bool)
        self.check(repeated, f"{kind} {{}} is listed twice. Give each its own.", listed)
        return first

    def rows(self, ids: NDArray[Any], index: Mapping[Any, int], kind: str = "bus") -> Ints:
        """Look up what each row refers to. The file is refused at once if something is missing."""
        listed = ids.tolist()
        rows = np.array([index.get(each, -1) for each in listed], dtype=np.int64)
        self.check(rows < 0, f"there is no {kind} {{}}. Add it to the {kind} table.", listed)
        if (rows < 0).any():
            raise InputError(self.faults)
        return rows

    def _cells(self, key: str, *, is_required: bool = False) -> Cells:
        self.asked.add(key)
        if key in self.columns:
            return self.columns[key]
        if is_required and self.size:
            missing = Fault(f"the column {key} is missing. Add it.", self.place(0))
            raise InputError([*self.faults, missing])
        return [None] * self.size


def _is_empty(cell: Any) -> bool:
    return cell is None or cell == "" or (isinstance(cell, float) and math.isnan(cell))


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan
