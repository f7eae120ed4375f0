"""Load profiles: a list of factors, or a column of a grid operator's export."""

import logging
import math
import re
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np

from gridhall.columns import Floats, Ints
from gridhall.errors import InputError
from gridhall.formats.profiles.calendar import (
    Calendar,
    day_number,
    in_real_order,
    read_calendar,
    skipped_hour,
)
from gridhall.formats.profiles.layout import (
    FACTOR_NAMES,
    locate_profile,
    time_columns,
    value_column,
)
from gridhall.formats.profiles.times import DAY_MINUTES, show_time
from gridhall.formats.tables.cells import Cell, as_text, is_placeholder
from gridhall.formats.tables.columns import Column
from gridhall.formats.tables.headers import unit_scale
from gridhall.formats.tables.reader import FILE_LIMITS, read_table
from gridhall.formats.tables.table import Measure, Table
from gridhall.formats.text import read_bytes

MAX_VALUES = 200_000
_LIMITS = FILE_LIMITS._replace(rows=1_000_000)
_DAYS_BEFORE_GAP = 7

_log = logging.getLogger(__name__)


def read_profile(
    path: str | Path,
    *,
    column: str | None = None,
    start: str | date | None = None,
    days: int | None = None,
    minutes: int = 60,
    decimal: str | None = None,
    sheet: str | None = None,
) -> list[float]:
    """One value for each period of `minutes`, from `start`, for `days` or to the end of the data.

    Every real hour counts once, so a day on which clocks change gives 23 or 25 hours. Finer rows
    are averaged and coarser ones repeated. Rows without times are taken as one period each.
    """
    if minutes < 1 or (days is not None and not 1 <= days <= MAX_VALUES):
        raise InputError(f"minutes and days must be from 1 to {MAX_VALUES:,}.", str(path))
    first_day, first_minute = (None, None) if start is None else day_number(start)
    table = read_table(
        read_bytes(path),
        str(path),
        partial(locate_profile, column=column),
        "a column of numbers",
        decimal=decimal,
        sheet=sheet,
        limits=_LIMITS,
    )
    if not any(header.label for header in table.headers):
        table = _bare_list(table)
    roles, others = time_columns(table)
    index = value_column(table, others, column)
    calendar = read_calendar(table, roles, first_day, minutes)

    blank = np.logical_and.reduce([table.mark(at, _has_no_digit) for at in others])
    rows = np.flatnonzero(~skipped_hour(calendar, blank & table.mark(index, is_placeholder)))
    rows = _window(table, calendar, rows, first_day, first_minute, days)
    rows = in_real_order(table, calendar, rows)
    if calendar.is_dated and days is None:
        rows = _before_placeholder(table, index, rows, calendar)
    values = _values(table, index, rows, calendar)
    return _resample(values, calendar.step, minutes, table.source)


def _has_no_digit(cell: Cell) -> bool:
    return not as_text(cell).lstrip("+-.,")[:1].isdigit()


def _bare_list(table: Table) -> Table:
    """Without a header, values can also stand in one row, or follow their periods and a comma."""
    if len(table) == 1 and len(table.headers) > 2:
        cells = [table.cell(index, 0) for index in range(len(table.headers))]
        return replace(
            table,
            headers=table.headers[:1],
            columns=[Column(cells, np.arange(len(cells)))],
            lines=table.lines.repeat(len(cells)),
        )
    if len(table.headers) > 1 or table.decimal == ",":
        return table
    pairs = [re.fullmatch(r"(\d{1,6}),(\d+)", text) for text in table.texts(0)]
    periods = [int(pair[1]) for pair in pairs if pair]
    if len(pairs) < 2 or periods not in (list(range(n, n + len(pairs))) for n in (0, 1)):
        return table
    if len(pairs) < 4 and table.decimal is None:
        table.refuse([0], 0, "<cell> could be one number or two. Add a header row.")
        table.check()
    return replace(table, columns=[Column([p[2] for p in pairs if p], np.arange(len(pairs)))])


def _window(
    table: Table,
    calendar: Calendar,
    rows: Ints,
    first_day: int | None,
    first_minute: int | None,
    days: int | None,
) -> Ints:
    """The rows from the start, which must be a midnight unless the user names its time."""
    if not len(rows):
        raise InputError("holds no values. Add some.", table.source)
    wall = calendar.wall[rows]
    earliest, latest = int(wall.min()), int(wall.max())
    begin = earliest
    span = f"The data run from {show_time(earliest)} to {show_time(latest)}."
    cure = "Name a day that they cover from midnight, or a day and a time, with `start`."
    if first_day is not None:
        if not calendar.is_dated:
            raise InputError(
                "has no dates, so it cannot start on a day. Remove `start`.", table.source
            )
        begin = first_day * DAY_MINUTES + (first_minute or 0)
        if begin not in wall:
            raise InputError(f"has no row for {show_time(begin)}. {span} {cure}", table.source)
    elif earliest % DAY_MINUTES and latest // DAY_MINUTES > earliest // DAY_MINUTES:
        if not calendar.is_dated:
            raise InputError("does not begin with a day's first period. Add it.", table.source)
        raise InputError(f"does not begin at midnight. {span} {cure}", table.source)
    # A 25th hour overlaps the next day by the clock, but belongs to its own.
    day = calendar.day[rows] - begin // DAY_MINUTES
    return rows[(wall >= begin) & (day >= 0) & (day < (days or math.inf))]


def _before_placeholder(table: Table, index: int, rows: Ints, calendar: Calendar) -> Ints:
    """End, and say so, where values stop for good, or before a gap that is a week or more away.

    An export of the current year ends in placeholders for the hours still to come, and one N/A
    in October should not stop a study of March.
    """
    missing = table.mark(index, is_placeholder)[rows]
    first = int(missing.argmax())
    day = calendar.day[rows]
    if first and len(rows) - first > 1 and missing[first:].all():
        kept = rows[:first]
    elif day[first] - day[0] >= _DAYS_BEFORE_GAP:
        kept = rows[day < day[first]]
    else:
        return rows
    _log.warning(
        "%s: line %d has no value in column %s, so the profile ends before %s.",
        table.source,
        table.lines[rows[first]],
        table.label(index),
        show_time(int(calendar.wall[rows[len(kept)]])),
    )
    return kept


def _values(table: Table, index: int, rows: Ints, calendar: Calendar) -> Floats:
    header = table.headers[index]
    if len(table.headers) == 1 and header.name in ("", *FACTOR_NAMES) and not header.unit:
        table.usual_decimal = "."
    try:
        unit_scale(header, "ratio")
        measure = Measure(index, "ratio")
    except ValueError:
        measure = Measure(index, "power", calendar.step / 60)
    # The whole column can settle the decimal mark, but only the rows in use need be sound.
    table.decimal = table.decimal or table.find_decimal([measure])
    used = table.take(rows)
    missing = used.mark(index, is_placeholder)
    if missing.any():
        first = int(missing.argmax())
        whole_days = int(calendar.day[rows[first]] - calendar.day[rows[0]])
        cure = "Fill it in"
        if calendar.is_dated:
            cure += f", or stop before it with `days` = {whole_days}" if whole_days else ""
            cure += ", or choose a later `start`"
        used.refuse([first], index, f"<cell> stands in place of a value. {cure}.")
        used.check()
    [values] = used.numbers([measure])
    used.refuse(values < 0, index, "<cell> is negative. A profile's values are 0 or more.")
    used.check()
    return values


def _resample(values: Floats, step: int, minutes: int, source: str) -> list[float]:
    """Time-weighted means. A last period that the rows do not fill is left out."""
    count = len(values) * step // minutes
    if step > DAY_MINUTES:
        raise InputError("its rows are more than a day apart. Add the rows between.", source)
    if count == 0:
        raise InputError(f"its rows do not fill one period of {minutes} minutes. Add more.", source)
    if count > MAX_VALUES:
        raise InputError(f"gives over {MAX_VALUES:,} values. Shorten it with `days`.", source)
    shared = math.gcd(step, minutes)
    parts = values.repeat(step // shared)[: count * minutes // shared]
    means: list[float] = parts.reshape(count, -1).mean(axis=1).tolist()
    return means
