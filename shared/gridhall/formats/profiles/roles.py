"""Which columns of a profile say when a row is: by their cells first, and then by their headers."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import takewhile
from typing import Literal

import numpy as np

from gridhall.columns import Floats
from gridhall.formats.tables.cells import Cell, as_text, read_number
from gridhall.formats.tables.headers import spaced
from gridhall.formats.tables.readings import warn
from gridhall.formats.tables.schema import HOUR_NAMES, SESSION_NAMES
from gridhall.formats.tables.table import Table
from gridhall.formats.tables.times import (
    ZONES,
    Stamp,
    looks_like_time,
    read_duration,
    read_period,
    read_serial,
    read_stamp,
)

# A `moment` is a date with a time. A `count` numbers the rows, though its header does not say so.
Role = Literal[
    "moment", "date", "clock", "year", "month", "day", "period", "minute", "count", "zone", "length"
]
Roles = defaultdict[Role, list[int]]

_DATE_NAMES = {"date", "time", "datetime", "timestamp", "fecha", "datum", "day"}
_NAMED: dict[str, Role] = {"year": "year", "month": "month", "day": "day", "round": "day"}
_NAMED |= dict.fromkeys(["minute", "minutes"], "minute")
_NAMED |= dict.fromkeys([*HOUR_NAMES, *SESSION_NAMES.replace("_", "").split()], "period")
_NAMED |= dict.fromkeys(["session", "step", "timestep", "t", "position"], "period")
_NAMED |= dict.fromkeys(["quarter", "quarterhour", "qh"], "count")
TIME_NAMES = {*_NAMED, *_DATE_NAMES}
_SAMPLE = 100
# Steps in which a first column would count hours, minutes or seconds.
_CLOCK_STEPS = (0.25, 0.5, 5, 15, 30, 60, 300, 900, 1800, 3600)


def time_columns(table: Table) -> tuple[Roles, list[int]]:
    """The columns of each role, and those that have none."""
    roles: Roles = defaultdict(list)
    others: list[int] = []
    for index in range(len(table.headers)):
        role = _role(table, index)
        (others if role is None else roles[role]).append(index)
    return roles, others


def has_time_of_day(roles: Roles) -> bool:
    return bool(roles["moment"] or roles["clock"] or roles["period"] or roles["minute"])


def stamp_of(cell: Cell) -> Stamp | None:
    return read_stamp(cell) or read_serial(_number(cell))


def _sample(table: Table, index: int) -> list[Cell]:
    return [cell for cell in table.coded(index).cells[:_SAMPLE] if cell != ""]


def _role(table: Table, index: int) -> Role | None:
    name = table.headers[index].name.replace("_", "")
    cells = _sample(table, index)
    if any(map(read_stamp, cells[:5])) or (name in _DATE_NAMES and any(map(stamp_of, cells[:5]))):
        return _stamp_role(cells)
    if name in ("t", "time") and table.headers[index].unit in (("min",), ("minutes",)):
        return "minute"
    # ISO-NE marks its header with H, and each row below with D.
    if name in TIME_NAMES and not (len(cells) == 1 and as_text(cells[0]).isalpha()):
        return _NAMED.get(name, "period")
    if len(cells) > 1 and all(as_text(cell).lower() in ZONES for cell in cells):
        return "zone"
    return "length" if cells and all(map(read_duration, cells)) else None


def _stamp_role(cells: Sequence[Cell]) -> Role:
    stamps = [stamp for stamp in map(stamp_of, cells) if stamp]
    if not stamps[0].has_date:
        return "clock"
    return "moment" if any(stamp.minute or stamp.end for stamp in stamps) else "date"


def find_unnamed_times(table: Table, roles: Roles, candidates: Sequence[int]) -> None:
    """Give a role to the `candidates` that hold times or count the rows, whatever their header.

    One that looks like times and is not understood is refused, unless others say it all.
    """
    is_dated = bool(roles["moment"] or roles["date"] or roles["year"])
    if is_dated and has_time_of_day(roles):
        # Only its header tells the parts of an hour from numbered zones.
        parts = [at for at in candidates if says(table, at, "interval|period|quarter")]
        roles["count"] += [at for at in parts if all(map(read_period, _sample(table, at)))]
        return
    # A header with numbers in it could be a first row that was mistyped.
    labels = [header.label for header in table.headers]
    is_odd = bool(labels[0]) and any(label[:1].isdigit() for label in labels)
    for index in candidates:
        cells, codes = table.coded(index)
        sample = _sample(table, index)
        # Most further columns are measurements, which their first cells show.
        if not sample or (
            index and any(abs(_number(c)) % 1 > 0 and _number(c) < 25_000 for c in sample[:3])
        ):
            continue
        if _are_serials(sample):
            roles[_stamp_role(sample)].append(index)
        elif 2 * sum(map(looks_like_time, sample)) > len(sample):
            _refuse_times(table, index, int(table.mark(index, looks_like_time).argmax()))
        elif not has_time_of_day(roles) and all(read_period(c) or _number(c) >= 0 for c in sample):
            periods = map(read_period, cells)
            values = np.array(
                [p[0] if p else _number(c) for p, c in zip(periods, cells, strict=True)]
            )
            is_index = index == 0 and not labels[0] and sample[0] in ("0", "1", 0, 1)
            steps = np.unique(np.diff(values[codes]))
            if is_index or _counts(values[codes], is_first=index == 0 and not is_odd):
                roles["count"].append(index)
                if index and steps[0] < 0 < steps[-1] and len(cells) == len(codes):
                    cause = f"column {table.label(index)} seems to count the rows, and orders them."
                    warn(table.source, f"{cause} Remove it if it is something else.")
            elif (
                index == 0
                and len(codes) > 2
                and len(steps) == 1
                and steps[0] in _CLOCK_STEPS
                and values[codes[0]] in (0, steps[0])
            ):
                _refuse_times(table, index, 1)


def _refuse_times(table: Table, index: int, row: int) -> None:
    cure = "Write it like 2024-01-31 14:00, or remove the column."
    table.refuse([row], index, f"<cell> looks like a time, but is not understood. {cure}")
    table.check()


def _number(cell: Cell) -> float:
    """A serial date has five digits before its decimal mark, so that only one reading fits."""
    point, comma = read_number(cell, units=False)
    return comma if math.isnan(point) else point


def _are_serials(cells: Sequence[Cell]) -> bool:
    """Numbers that follow each other as the times of a series do, and as MW never do."""
    stamps = [stamp for stamp in takewhile(bool, map(read_serial, map(_number, cells))) if stamp]
    if len(stamps) < max(len(cells), 2):
        return False
    gaps = np.diff([stamp.day_first * 1440 + (stamp.minute or 0) for stamp in stamps])
    step = int(np.median(gaps))
    is_daily = abs(step) == 1440 and _number(cells[0]) > 1e7
    return bool((is_daily or abs(step) in (1, 5, 10, 15, 30, 60)) and (gaps * step > 0).all())


def _counts(values: Floats, *, is_first: bool) -> bool:
    """Whether whole numbers count rows: in any order, with gaps, or anew each day."""
    distinct, steps = np.unique(values), np.diff(values)
    if len(distinct) < 2 or (values != np.floor(values)).any():
        return False
    from_one = distinct[0] in (0, 1)
    if 4 * len(distinct) < 3 * len(values):
        by_one = max(np.mean(steps == 1), np.mean(steps == -1))
        return bool(from_one and len(distinct) > 2 and by_one >= 0.6)
    dense = np.mean(np.diff(distinct) == 1)
    if (steps > 0).all():
        return bool((from_one and dense > 0) or (is_first and (distinct[0] == 1 or dense >= 0.5)))
    return bool(from_one and dense >= 0.5)


def says(table: Table, index: int, pattern: str) -> bool:
    """Whether a column's header has one of these words."""
    return re.search(rf"\b(?:{pattern})\b", spaced(table.headers[index].label)) is not None
