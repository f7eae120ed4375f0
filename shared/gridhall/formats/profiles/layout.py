"""What each part of a profile's table is: its header, its times and its values."""

import math
from collections import Counter
from typing import Literal

from gridhall.errors import InputError
from gridhall.formats.profiles.times import read_serial, read_stamp
from gridhall.formats.tables.cells import (
    Cell,
    as_text,
    is_number,
    is_placeholder,
    quoted,
    read_number,
)
from gridhall.formats.tables.headers import is_unit, parse_header, words
from gridhall.formats.tables.reader import Start
from gridhall.formats.tables.schema import SESSION_NAMES
from gridhall.formats.tables.table import Table
from gridhall.market.validation import suggest

Role = Literal["date", "clock", "year", "month", "day", "period", "minute"]

HOUR_NAMES = {"hour", "hr", "hora", "h", "he", "hour_ending", "hour_beginning", "hour_of_day"}
FACTOR_NAMES = {"factor", "load_factor", "multiplier", "scale"}
_DATE_NAMES = {"date", "time", "datetime", "date_time", "timestamp", "fecha", "datum", "day"}
_ROLES: dict[str, Role] = {"year": "year", "month": "month", "day": "day", "round": "day"}
_ROLES |= {"minute": "minute"}
_ROLES |= dict.fromkeys([*HOUR_NAMES, *SESSION_NAMES.split(), "session", "step", "t"], "period")
_FAMILIAR = {*_ROLES, *_DATE_NAMES, *FACTOR_NAMES, "load", "demand", "value", "mw"}


def locate_profile(rows: list[list[Cell]], column: str | None) -> Start | None:
    """Find the columns that hold numbers and times, and then the best header above them."""
    lower = rows[len(rows) // 2 :]
    counts = Counter(index for row in lower for index, cell in enumerate(row) if _is_value(cell))
    held = [index for index, count in counts.items() if 2 * count >= max(counts.values())]
    if not held:
        return None

    def word_count(row: list[Cell]) -> int:
        return sum(_is_word(row[index]) for index in held if index < len(row))

    def likeness(row: list[Cell]) -> tuple[int, ...]:
        labels = [as_text(cell) for cell in row]
        return (
            column is not None and any(words(label) == words(column) for label in labels),
            not all(map(is_unit, labels)),
            len(row) > max(held),
            not any(map(read_stamp, row)),
            sum(parse_header(label).name in _FAMILIAR for label in labels) > 0,
            word_count(row),
            not any(char.isdigit() for label in labels for char in label),
        )

    first = next(
        (at for at, row in enumerate(rows) if _is_data(row, held) and not word_count(row)), None
    )
    above = [at for at in range(first or 0) if word_count(rows[at])]
    if first is None:
        return None
    if not above:
        share = sum(counts.values()) / sum(map(len, lower))
        return Start((False, share == 1, 0), 0, has_header=False)
    at = max(above, key=lambda at: (likeness(rows[at]), at))
    is_named = column is not None and bool(_matches([as_text(cell) for cell in rows[at]], column))
    covers = len(rows[at]) > max(held)
    return Start((is_named and covers, covers, len(rows[at])), at)


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or read_stamp(cell) is not None


def _is_word(cell: Cell) -> bool:
    """A mistyped number, such as 0.8x, is no word: it must not be passed over as a header."""
    if _is_value(cell) or is_placeholder(cell):
        return False
    return sum(map(str.isalpha, as_text(cell))) > 1 or not any(map(str.isdigit, as_text(cell)))


def _is_data(row: list[Cell], held: list[int]) -> bool:
    return sum(_is_value(row[index]) for index in held if index < len(row)) >= min(2, len(held))


def time_columns(table: Table) -> tuple[dict[Role, int], list[int]]:
    """The first column of each role, and the columns that have none."""
    roles: dict[Role, int] = {}
    others = []
    for index in range(len(table.headers)):
        role = _role(table, index)
        if role is None:
            others.append(index)
        else:
            roles.setdefault(role, index)
    return roles, others


def _role(table: Table, index: int) -> Role | None:
    name = table.headers[index].name
    cells = [cell for cell in table.coded(index).cells[:5] if cell != ""]
    stamps = [stamp for stamp in map(read_stamp, cells) if stamp is not None]
    if stamps:
        return "date" if stamps[0].has_date else "clock"
    if name in _DATE_NAMES and any(read_serial(serial_number(cell)) for cell in cells):
        return "date"
    if name in _ROLES or name in _DATE_NAMES:
        return _ROLES.get(name, "period")
    is_unnamed_first = index == 0 and len(table.headers) > 1 and not table.headers[0].label
    return "period" if is_unnamed_first and cells and cells[0] in ("0", "1", 0, 1) else None


def serial_number(cell: Cell) -> float:
    """A serial date has five digits before its decimal mark, so that only one reading fits."""
    point, comma = read_number(cell, units=False)
    return comma if math.isnan(point) else point


def value_column(table: Table, candidates: list[int], column: str | None) -> int:
    """The column that the user named, or the only one that could be meant."""
    labels = [table.headers[index].label or f"column {index + 1}" for index in candidates]
    if column is not None:
        found = [candidates[at] for at in _matches(labels, column)]
        if not found:
            message = f"has no column of values named {quoted(column)}. {suggest(column, labels)}"
            raise InputError(message, table.source)
    else:
        found = [at for at in candidates if table.headers[at].name in FACTOR_NAMES] or [
            at for at in candidates if any(map(is_number, table.coded(at).cells[:100]))
        ]
    if not found:
        raise InputError("has no column of numbers. Add one, headed factor.", table.source)
    if len(found) > 1:
        names = ", ".join(quoted(labels[candidates.index(index)]) for index in found[:25])
        raise InputError(
            f"the values could be in any of the columns {names}. "
            "Name one with --column, or with `column` in a scenario.",
            table.source,
        )
    return found[0]


def _matches(labels: list[str], column: str) -> list[int]:
    """By the whole label, else by its name without units, else by a run of its words."""
    wanted = " ".join(words(column))
    spelled = [" ".join(words(label)) for label in labels]
    for matches in (
        [label == column for label in labels],
        [text == wanted for text in spelled],
        [parse_header(label).name == wanted.replace(" ", "_") for label in labels],
        [f" {wanted} " in f" {text} " for text in spelled],
    ):
        if wanted and any(matches):
            return [at for at, is_match in enumerate(matches) if is_match]
    return []
