"""Load profiles: a list of factors, or a column of a grid operator's export."""

import math
from collections.abc import Mapping
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gridhall.columns import Ints
from gridhall.errors import InputError
from gridhall.formats.profiles.calendar import read_calendar
from gridhall.formats.profiles.clock import Edge
from gridhall.formats.profiles.layout import locate_profile, named_columns, only_one, value_columns
from gridhall.formats.profiles.moments import Calendar, day_number
from gridhall.formats.profiles.order import in_real_order, skipped_hour
from gridhall.formats.profiles.roles import Roles, find_unnamed_times, time_columns
from gridhall.formats.profiles.shapes import (
    bare_list,
    read_across,
    rows_where,
    with_whole_times,
    without_summary,
)
from gridhall.formats.profiles.values import (
    MAX_VALUES,
    Scale,
    divisor,
    is_missing,
    measure_of,
    own_rows,
    read_values,
    resample,
    unit_column,
)
from gridhall.formats.tables.cells import Cell, as_text
from gridhall.formats.tables.reader import FILE_LIMITS, read_table
from gridhall.formats.tables.readings import VALUES_SHOWN, account, warn
from gridhall.formats.tables.table import Table
from gridhall.formats.tables.times import DAY_MINUTES, clocks_change, show_time
from gridhall.formats.text import read_bytes

_LIMITS = FILE_LIMITS._replace(rows=1_000_000)
_DAYS_BEFORE_GAP = 7


def read_profile(
    path: str | Path | Table,
    *,
    column: str | None = None,
    where: Mapping[str, str] | None = None,
    time: str | None = None,
    stamps: Edge | None = None,
    start: str | date | None = None,
    days: int | None = None,
    minutes: int = 60,
    scale: Scale = "none",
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

    def read(table: Table) -> list[float]:
        if not len(table):
            raise InputError("holds no values. Add some.", table.source)
        if not any(header.label for header in table.headers):
            table = bare_list(table)
        table, asked = rows_where(with_whole_times(without_summary(table)), where or {})
        name = column
        if (long := read_across(table, column)) is not None:
            table, name, asked = long, long.headers[-1].label, []
        roles, others, index = _columns(table, name, time, asked)
        uses = dict.fromkeys(asked, "choice of rows") | {index: "values"}
        if (unit_at := unit_column(table, others, index)) is not None:
            uses[unit_at] = "unit of the values"
        calendar = read_calendar(table, roles, first_day, minutes, stamps)

        blank = np.logical_and.reduce([table.mark(at, _has_no_digit) for at in others])
        rows = np.flatnonzero(~skipped_hour(calendar, blank & table.mark(index, is_missing)))
        rows = _window(table, calendar, rows, first_day, first_minute, days)
        rows = in_real_order(table, calendar, rows)
        rows, calendar = own_rows(table, index, rows, calendar)
        if days is not None:
            _check_last_day(
                table, calendar, int(rows[-1]), days - int(np.ptp(calendar.day[rows])) - 1
            )
        elif calendar.is_dated:
            rows = _before_placeholder(table, index, rows, calendar)
        measure = measure_of(table, index, scale)
        values, length = read_values(table, measure, rows, calendar), calendar.length[rows]
        means = resample(values, length, minutes, table.source)
        peak = divisor(table, measure, float(means.max()), scale)
        factors: list[float] = (means / peak).tolist()
        more: dict[str, Any] = {
            "minutes": minutes,
            "divided_by": peak,
            "count": len(factors),
            "first_values": factors[:VALUES_SHOWN],
        }
        account(
            table,
            calendar.uses | uses,
            {"values": measure},
            {"values": values[:VALUES_SHOWN].tolist()},
            rows,
            **_span(calendar, rows),
            **more,
        )
        return factors

    if isinstance(path, Table):
        return read(path)
    table = read_table(
        read_bytes(path),
        str(path),
        partial(locate_profile, column=column),
        "a column of numbers",
        decimal=decimal,
        sheet=sheet,
        limits=_LIMITS,
        trial=read,
    )
    return read(table)


def read_series(series: Any, minutes: int, source: str) -> list[float]:
    """A pandas series with an index of times, from its first time on."""
    times = series.index.astype(str)
    table = Table.from_columns({"start": times.tolist(), "factor": series.to_numpy()}, source)
    return read_profile(table, start=min(times, default=None), minutes=minutes)


def _span(calendar: Calendar, rows: Ints) -> dict[str, Any]:
    is_timed = calendar.is_dated or not calendar.is_counted
    first, last = (show_time(int(calendar.wall[rows[at]])) if is_timed else None for at in (0, -1))
    lengths = list(dict.fromkeys(calendar.length[rows].tolist()))
    return {"first_time": first, "last_time": last, "row_minutes": lengths}


def _columns(
    table: Table, column: str | None, time: str | None, asked: list[int]
) -> tuple[Roles, list[int], int]:
    """The columns that give times, the others, and the one of those that holds the values."""
    roles, others = time_columns(table)
    others = [index for index in others if index not in asked]
    found = value_columns(table, others, column)
    # Of several columns that could hold the values, the last is not one that counts the rows.
    find_unnamed_times(table, roles, [index for index in others if index not in found[-1:]])
    timing = {index for columns in roles.values() for index in columns}
    if time is not None:
        found_times = named_columns(table, sorted(timing), time, "column of times")
        chosen = only_one(table, found_times, "Give its whole header in `time`.")
        if chosen not in roles["moment"]:
            roles["moment"] = []
        for columns in roles.values():
            columns[:] = [chosen] if chosen in columns else columns
    cure = "Name one with --column, or with `column` in a scenario."
    index = only_one(table, [index for index in found if index not in timing], cure)
    return roles, [index for index in others if index not in timing], index


def _has_no_digit(cell: Cell) -> bool:
    return not as_text(cell).lstrip("+-.,")[:1].isdigit()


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
    rows = rows[(wall >= begin) & (day >= 0) & (day < (days or math.inf))]
    if not len(rows):
        raise InputError(f"has no row for the day of {show_time(begin)}. {cure}", table.source)
    return rows


def _check_last_day(table: Table, calendar: Calendar, last: int, days_short: int) -> None:
    """Rows that are missing at the end of the days asked for leave no gap among those in use."""
    day, end = int(calendar.day[last]), int(calendar.minute[last] + calendar.length[last])
    is_short_day = end == DAY_MINUTES - 60 and clocks_change(day, forward=True)
    if not days_short and (end >= DAY_MINUTES or is_short_day):
        return
    cause = f"the rows stop at {show_time(day * DAY_MINUTES + end)}, before the end of `days`."
    if calendar.day.max() > day:
        table.refuse([last], None, f"{cause} Add what is missing.")
        table.check()
    if calendar.is_dated:
        warn(table.source, cause)


def _before_placeholder(table: Table, index: int, rows: Ints, calendar: Calendar) -> Ints:
    """End, and say so, where values stop for good, or before a gap that is a week or more away.

    An export of the current year ends in placeholders for the hours still to come, and one N/A
    in October should not stop a study of March.
    """
    missing = table.mark(index, is_missing)[rows]
    first = int(missing.argmax())
    day = calendar.day[rows]
    if first and len(rows) - first > 1 and missing[first:].all():
        kept = rows[:first]
    elif day[first] - day[0] >= _DAYS_BEFORE_GAP:
        kept = rows[day < day[first]]
    else:
        return rows
    cause = f"line {table.lines[rows[first]]} has no value in column {table.label(index)}"
    end = show_time(int(calendar.wall[rows[len(kept)]]))
    warn(table.source, f"{cause}, so the profile ends before {end}.")
    return kept
