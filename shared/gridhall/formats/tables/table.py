"""A table's columns as numbers, names and choices, with each fault placed by line and column."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, NamedTuple, Self

import numpy as np

from gridhall.columns import Bools, Floats, Ints, Texts
from gridhall.errors import Fault, InputError
from gridhall.formats.tables.cells import (
    Cell,
    as_text,
    is_uncalculated,
    quoted,
    read_number,
    rescale,
)
from gridhall.formats.tables.columns import Column, by_name, hold
from gridhall.formats.tables.headers import Header, parse_header, words
from gridhall.formats.tables.measures import Conversion, Quantity, conversion

MOST_FAULTS = 50
_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_SETTLE_DECIMAL = (
    "Name the decimal mark, '.' or ',', with --decimal, "
    "or with `decimal` in a scenario or a query string."
)
FLAGS = dict.fromkeys(["true", "yes", "y", "t", "on", "x", "1", "wahr", "vrai", "verdadero"], 1)
FLAGS |= dict.fromkeys(["false", "no", "n", "f", "off", "0", "falsch", "faux", "falso"], 0)
FLAGS |= {"1 0": 1, "0 0": 0, "si": 1, "ja": 1, "nein": 0}


class Measure(NamedTuple):
    """A column to read as numbers."""

    column: int
    quantity: Quantity = "plain"
    hours: float | None = None  # how long a row or a session lasts, for energy and for rates
    may_be_relative: bool = False  # whether the caller multiplies a share by the asset's size
    given: Conversion | None = None  # in place of what the header says


def decimal_mark(name: str | None) -> str | None:
    """The mark that a `decimal` option names."""
    if name is not None and name.lower() not in _MARKS:
        raise InputError(f"decimal is {quoted(name)}. Choose '.' or ','.")
    return None if name is None else _MARKS[name.lower()]


@dataclass
class Table:
    """Reading a column collects its faults; `check` then raises them all at once."""

    source: str
    headers: list[Header]
    columns: Sequence[Column | Floats]  # an array comes from a program, with NaN for empty
    lines: Ints
    decimal: str | None = None  # as the user named it
    usual_decimal: str | None = None  # as the format implies it, if no cell shows it
    row_word: str = "line"
    faults: list[tuple[int, Fault]] = field(default_factory=list)  # with their rows
    unlisted_faults: int = 0
    form: str = ""  # its sheet or its separator
    empty_lines: list[int] = field(default_factory=list)  # the first few that lay between rows
    notes: list[str] = field(default_factory=list)  # what was passed over

    @classmethod
    def from_columns(cls, data: Any, source: str) -> Self:
        """A table from a program's columns, data frame or rows. None and NaN are empty cells."""
        held = {name: hold(name, values, source) for name, values in by_name(data, source).items()}
        lengths = {
            name: len(column.codes if isinstance(column, Column) else column)
            for name, column in held.items()
        }
        if len(set(lengths.values())) > 1:
            raise InputError(f"the columns differ in length: {lengths}. Make them equal.", source)
        lines = np.arange(1, max(lengths.values(), default=0) + 1)
        headers = [parse_header(name) for name in held]
        return cls(source, headers, list(held.values()), lines, usual_decimal=".", row_word="row")

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Bools | Ints) -> Self:
        """Some of the rows. Cells that only the others held are forgotten."""
        columns = []
        for index in range(len(self.columns)):
            cells, codes = self.coded(index)
            used = np.bincount(codes[rows], minlength=len(cells)) > 0
            kept = [cells[code] for code in np.flatnonzero(used).tolist()]
            columns.append(Column(kept, (np.cumsum(used) - 1)[codes[rows]]))
        return replace(self, columns=columns, lines=self.lines[rows], faults=[], unlisted_faults=0)

    def coded(self, index: int) -> Column:
        column = self.columns[index]
        if isinstance(column, Column):
            return column
        values, codes = np.unique(column, return_inverse=True)
        return Column(["" if math.isnan(value) else value for value in values.tolist()], codes)

    def cell(self, index: int, row: int) -> Cell:
        column = self.columns[index]
        if isinstance(column, Column):
            return column.cells[int(column.codes[row])]
        return "" if math.isnan(column[row]) else float(column[row])

    def label(self, index: int) -> str:
        label = self.headers[index].label
        return quoted(label) if label else str(index + 1)

    def mark(self, index: int, test: Callable[[Cell], bool]) -> Bools:
        """For each row, whether its cell passes the test."""
        cells, codes = self.coded(index)
        return np.fromiter(map(test, cells), bool, len(cells))[codes]

    def empty(self, index: int) -> Bools:
        column = self.columns[index]
        if isinstance(column, Column):
            is_empty: Bools = np.array(column.cells, dtype=object) == ""
            return is_empty[column.codes]
        return np.isnan(column)

    def refuse(self, rows: Bools | Iterable[int], index: int | None, message: str) -> None:
        """Record a fault in each of `rows`. In the message, <cell> stands for the cell."""
        chosen = np.flatnonzero(rows) if isinstance(rows, np.ndarray) else list(rows)
        self.unlisted_faults += max(len(chosen) - MOST_FAULTS, 0)
        for row in map(int, chosen[:MOST_FAULTS]):
            where, text = f"{self.row_word} {self.lines[row]}", message
            if index is not None:
                cell = self.cell(index, row)
                where += f", column {self.label(index)}"
                text = message.replace("<cell>", quoted(cell) if cell != "" else "an empty cell")
            self.faults.append((row, Fault(text, where)))

    def refuse_empty_lines(self) -> None:
        """Where only its place says when a row is, those below an empty one must not move up."""
        message = "this row is empty, so a value is missing. Fill it in, or remove the row."
        for line in sorted(self.empty_lines)[:MOST_FAULTS]:
            self.faults.append((0, Fault(message, f"{self.row_word} {line}")))
        self.check()

    def check(self) -> None:
        """Raise the first faults, by row, and a count of the rest."""
        if not self.faults:
            return
        faults = [fault for _, fault in sorted(self.faults, key=lambda entry: entry[0])]
        if (more := len(faults) + self.unlisted_faults - MOST_FAULTS + 1) > 1:
            faults[MOST_FAULTS - 1 :] = [Fault(f"and {more:,} more. Correct the first ones first.")]
        raise InputError(faults, self.source)

    def names(self, index: int) -> tuple[list[str], Ints]:
        """The distinct texts, and for each row the index of its own."""
        cells, codes = self.coded(index)
        texts = [cell if type(cell) is str else as_text(cell) for cell in cells]
        if self.form.startswith("sheet"):
            self._refuse_formulas(index)
        number = dict(zip(dict.fromkeys(texts), count()))
        if len(number) == len(texts):
            return texts, codes
        return list(number), np.array([number[text] for text in texts], dtype=np.int64)[codes]

    def texts(self, index: int) -> Texts:
        names, codes = self.names(index)
        return np.array(names, dtype=object)[codes]

    def choices(self, index: int, meanings: Mapping[str, int], wanted: str) -> Ints:
        """Look up keywords, in any case. The key "" allows an empty cell. A fault gives -1."""
        cells, codes = self.coded(index)
        keys = (_keyword(as_text(cell)) for cell in cells)
        chosen: Ints = np.array([meanings.get(key, -1) for key in keys], dtype=np.int64)[codes]
        self.refuse(chosen < 0, index, f"<cell> is not understood. Write {wanted}.")
        return chosen

    def flags(self, index: int) -> Bools:
        """True or false, yes or no, 1 or 0. An empty cell is false."""
        is_true: Bools = self.choices(index, FLAGS | {"": 0}, "true or false") == 1
        return is_true

    def numbers(self, measures: Sequence[Measure]) -> list[Floats]:
        """Read columns together, since any of their cells can settle the decimal mark.

        An empty cell gives NaN. So does any other that is no finite number, with a fault.
        """
        readings = self._readings(measures)
        mark = self.decimal or self._find_decimal(readings)
        result = []
        for measure in measures:
            index, column = measure.column, self.columns[measure.column]
            if isinstance(column, Column):
                values = readings[index][:, int(mark == ",")][column.codes]
                other = np.isnan(values) & ~np.isnan(np.fmax(*readings[index].T))[column.codes]
                self.refuse(
                    other, index, f"<cell> is no number if `decimal` is {mark!r}. Change one."
                )
            else:
                values, other = column.copy(), np.zeros(len(column), dtype=bool)
                if (factor := self.conversion(measure).factor) != 1:
                    values = np.array([rescale(value, factor) for value in column.tolist()])
            bad = ~np.isfinite(values)
            if bad.any():
                self._refuse_numbers(bad & ~other & ~self.empty(index), index)
                values[bad] = np.nan
            result.append(values)
        return result

    def conversion(self, measure: Measure) -> Conversion:
        """How the unit in a column's header converts."""
        unit = self.headers[measure.column].unit
        try:
            found = measure.given or conversion(unit, measure.quantity, measure.hours)
            if found.of_size and not measure.may_be_relative:
                raise ValueError(f"a share cannot be converted here. Give it in {found.unit}.")
        except ValueError as error:
            fault = Fault(str(error), f"column {self.label(measure.column)}")
            raise InputError([fault], self.source) from None
        return found

    def find_decimal(self, measures: Sequence[Measure]) -> str:
        """The decimal mark that these columns show."""
        return self._find_decimal(self._readings(measures))

    def whole(self, index: int, values: Floats, least: int, most: int) -> Ints:
        """Check a column from `numbers` that must hold whole numbers. A fault gives `least`."""
        good = (values == np.floor(values)) & (values >= least) & (values <= most)
        if not good.all():
            bad = ~good & (~np.isnan(values) | self.empty(index))
            self.refuse(bad, index, f"<cell> is not a whole number from {least} to {most:,}.")
        return np.where(good, values, least).astype(np.int64)

    def _readings(self, measures: Sequence[Measure]) -> dict[int, Floats]:
        return {
            measure.column: _read_column(column, measure.quantity, self.conversion(measure))
            for measure in measures
            if isinstance(column := self.columns[measure.column], Column)
        }

    def _refuse_numbers(self, rows: Bools, index: int) -> None:
        formula = self._refuse_formulas(index)
        self.refuse(rows & ~formula, index, "<cell> is not a finite number. Write one, like -12.5.")

    def _refuse_formulas(self, index: int) -> Bools:
        formula = self.mark(index, is_uncalculated)
        cure = "Open the workbook in a spreadsheet, recalculate and save it, or type the value."
        self.refuse(formula, index, f"<cell> is a formula without a result. {cure}")
        return formula

    def _find_decimal(self, readings: Mapping[int, Floats]) -> str:
        shown: dict[str, tuple[int, int]] = {}
        for index, both in readings.items():
            no_point, no_comma = np.isnan(both).T
            differ = ~no_point & ~no_comma & (both[:, 0] != both[:, 1])
            kinds = {".": no_comma & ~no_point, ",": no_point & ~no_comma, "?": differ}
            # The format's usual mark speaks only for the cells that use it.
            if self.usual_decimal == "." and differ.any():
                kinds["?"] = differ & (np.abs(both[:, 0]) > np.abs(both[:, 1]))
            for kind, cells in kinds.items():
                if kind not in shown and cells.any():
                    shown[kind] = index, int(cells[self.coded(index).codes].argmax())
        if "." in shown and "," in shown:
            (index, row), (other_index, other_row) = shown[","], shown["."]
            other = quoted(self.cell(other_index, other_row)).replace("<", "")
            message = (
                f"<cell> has a decimal comma, but {other} in {self.row_word} "
                f"{self.lines[other_row]} has a decimal point. Use one mark throughout."
            )
        elif "." in shown or "," in shown:
            return "." if "." in shown else ","
        elif "?" in shown and self.usual_decimal != ",":
            index, row = shown["?"]
            small, large = sorted(read_number(self.cell(index, row), percent=True), key=abs)
            message = f"<cell> could mean {large:g} or {small:g}. {_SETTLE_DECIMAL}"
        else:
            return self.usual_decimal or "."
        self.faults.clear()
        self.refuse([row], index, message)
        raise InputError([self.faults[0][1]], self.source)


def _keyword(text: str) -> str:
    """A cell of only marks, or with a sign, must not pass for an empty one or for a number."""
    return text if text.startswith("-") else " ".join(words(text)) or text


def _read_column(column: Column, quantity: Quantity, unit: Conversion) -> Floats:
    """Each distinct cell's value under a decimal point and under a decimal comma."""
    readings, scale = [], unit.factor
    is_share = quantity == "ratio" or (unit.of_size and quantity != "ramp")
    for cell in column.cells:
        point, comma = read_number(cell, percent=is_share, units=scale == 1 and not unit.of_size)
        if scale != 1 and not (isinstance(cell, str) and cell.endswith("%")):
            point, comma = rescale(point, scale), rescale(comma, scale)
        readings.append((point, comma))
    return np.array(readings, dtype=np.float64).reshape(-1, 2)
