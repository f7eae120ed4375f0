"""Place each row of a profile in time, through the days on which clocks change."""

from datetime import date
from typing import NamedTuple

import numpy as np

from gridhall.columns import Bools, Ints
from gridhall.errors import InputError
from gridhall.formats.profiles.layout import HOUR_NAMES, Role, serial_number
from gridhall.formats.profiles.times import (
    DAY_MINUTES,
    Stamp,
    clocks_change,
    ordinal,
    read_serial,
    read_stamp,
    show_time,
)
from gridhall.formats.tables.headers import words
from gridhall.formats.tables.table import Measure, Table

_NO_STAMP = Stamp(0, 0, None, None)
# Clocks change at night. Where periods are only counted, the change shows at the day's end.
_NIGHT_HOURS, _LAST_HOURS = (1, 2, 3), (23, 24)


class Calendar(NamedTuple):
    """When each row starts, by the clock on the wall."""

    day: Ints  # an ordinal, or a small count if the table has no dates
    minute: Ints  # from that day's midnight
    offset: Ints | None  # minutes ahead of UTC, where the table says
    step: int  # how many minutes a row lasts
    is_dated: bool
    is_counted: bool  # whether rows are numbered periods, not times of day

    @property
    def wall(self) -> Ints:
        return self.day * DAY_MINUTES + self.minute


def read_calendar(
    table: Table, roles: dict[Role, int], start: int | None, minutes: int
) -> Calendar:
    """Rows with no time of their own last for `minutes`. `start` is the first day wanted."""
    day = minute = offset = None
    if "date" in roles:
        day, minute, offset = _read_dates(table, roles, start)
    elif {"year", "month", "day"} <= roles.keys():
        day = _join_dates(table, roles)
    is_dated = day is not None
    if day is None and "day" in roles:
        day = _whole(table, roles["day"], 1000)
    if minute is None and "clock" in roles:
        stamps = _stamps(table, roles["clock"], dated=False)
        minute = np.array([stamp.minute for stamp in stamps])[table.coded(roles["clock"]).codes]
    if minute is None and {"period", "minute"} <= roles.keys():
        minute = 60 * _whole(table, roles["period"], 24) + _whole(table, roles["minute"], 59)

    if minute is not None:
        day = _count_days(minute) if day is None else day
        gaps = np.diff(np.unique(day * DAY_MINUTES + minute - (0 if offset is None else offset)))
        step = _commonest(gaps) if len(gaps) else minutes
        label = words(table.headers[roles.get("clock", roles.get("date", 0))].label)
        if (minute.max() == DAY_MINUTES and minute.min() > 0) or {"end", "ending"} & set(label):
            later, minute = np.divmod(minute - step, DAY_MINUTES)
            day = day + later
        if offset is None and {"utc", "gmt"} & set(label):
            offset = np.zeros_like(minute)
        return Calendar(day, minute, offset, step, is_dated, is_counted=False)
    if "period" in roles:
        return _counted(table, roles["period"], day, is_dated, minutes)
    if day is not None and is_dated:
        return Calendar(day, np.zeros_like(day), None, DAY_MINUTES, is_dated, is_counted=False)
    day, minute = np.divmod(np.arange(len(table)) * minutes, DAY_MINUTES)
    return Calendar(day, minute, None, minutes, is_dated=False, is_counted=True)


def _counted(table: Table, index: int, day: Ints | None, is_dated: bool, minutes: int) -> Calendar:
    period = _whole(table, index, 1_000_000)
    period -= min(int(period.min()), 1)
    day = _count_days(period) if day is None else day
    per_day = int(period.max()) + 1
    step = minutes
    if table.headers[index].name in HOUR_NAMES and per_day <= 25:
        step = 60
    elif is_dated:
        fitting = [n for n in (60, 30, 15, 10, 5, 1) if abs(per_day * n - DAY_MINUTES) <= 60]
        step = fitting[0] if fitting else minutes
    if is_dated:
        return Calendar(day, period * step, None, step, is_dated, is_counted=True)
    day, minute = np.divmod(((day - day.min()) * per_day + period) * step, DAY_MINUTES)
    return Calendar(day, minute, None, step, is_dated, is_counted=True)


def _count_days(values: Ints) -> Ints:
    """Without dates, a new day begins wherever the first value comes round again."""
    begins = (values == values[0]) & (values != np.roll(values, 1))
    wraps = np.diff(values, prepend=values[0]) < 0
    days: Ints = np.cumsum(wraps & (values == values.min())) if begins[1:].any() else 0 * values
    return days


def _commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _whole(table: Table, index: int, most: int) -> Ints:
    values = table.whole(index, table.numbers([Measure(index)])[0], 0, most)
    table.check()
    return values


def _join_dates(table: Table, roles: dict[Role, int]) -> Ints:
    year, month = _whole(table, roles["year"], 9999), _whole(table, roles["month"], 12)
    parts = zip(
        year.tolist(), month.tolist(), _whole(table, roles["day"], 31).tolist(), strict=True
    )
    day = np.array([ordinal(*each) for each in parts])
    table.refuse(day == 0, roles["day"], "this month has no day <cell>. Correct the date.")
    table.check()
    return day


def _stamps(table: Table, index: int, *, dated: bool) -> list[Stamp]:
    """For each distinct cell of the column, its date and time."""
    cells, codes = table.coded(index)
    stamps = [read_stamp(cell) or read_serial(serial_number(cell)) or _NO_STAMP for cell in cells]
    good = [stamp.has_date if dated else stamp.minute is not None for stamp in stamps]
    wanted = "date. Write it like 2024-01-31 14:00" if dated else "time. Write it like 14:00"
    table.refuse(~np.array(good)[codes], index, f"<cell> is not a {wanted}, or remove the row.")
    table.check()
    return stamps


def _read_dates(
    table: Table, roles: dict[Role, int], start: int | None
) -> tuple[Ints, Ints | None, Ints | None]:
    index = roles["date"]
    stamps, codes = _stamps(table, index, dated=True), table.coded(index).codes
    day_first, month_first, minute, offset = np.array(
        [
            (stamp.day_first, stamp.month_first, stamp.minute or 0, stamp.offset or 0)
            for stamp in stamps
        ]
    )[codes].T
    has_offset = np.array([stamp.offset is not None for stamp in stamps])[codes]
    if has_offset.any():
        table.refuse(
            ~has_offset, index, "<cell> lacks the UTC offset that other rows have. Add it."
        )
    has_times = bool(minute.any())
    readings = [days for days in (day_first, month_first) if days.all()]
    if not readings:
        message = (
            "<cell> puts the month first, but other rows the day. Write dates like 2024-01-31."
        )
        table.refuse(day_first == 0, index, message)
    elif (readings[0] != readings[-1]).any():
        # Rows that fill their days can follow each other under only one reading. Rows of whole
        # days cannot tell the first days of a month from the first days of a year's months.
        if has_times or "clock" in roles or "period" in roles:
            readings.sort(key=lambda days: (np.ptp(days), start not in days))
        else:
            message = "<cell> could have the day or the month first. Write dates like 2024-01-31."
            table.refuse([int((day_first != month_first).argmax())], index, message)
    table.check()
    return readings[0], minute if has_times else None, offset if has_offset.any() else None


def skipped_hour(calendar: Calendar, blank: Bools) -> Bools:
    """The rows that stand, with no value in any column, for the hour that spring skips."""
    skipped = np.zeros(len(blank), dtype=bool)
    if calendar.offset is not None or calendar.step > 60:
        return skipped
    hours = (*_NIGHT_HOURS, 23) if calendar.is_counted else _NIGHT_HOURS
    for day in np.unique(calendar.day[blank]).tolist():
        if clocks_change(day, forward=True):
            rows = blank & (calendar.day == day)
            hour = np.unique(calendar.minute[rows] // 60)
            if len(hour) == 1 and hour[0] in hours and rows.sum() * calendar.step == 60:
                skipped |= rows
    return skipped


def in_real_order(table: Table, calendar: Calendar, rows: Ints) -> Ints:
    """Sort rows by real time, and check that each follows the last without a gap or an overlap."""
    wall = calendar.wall
    if wall[rows[0]] > wall[rows[-1]]:
        rows = rows[::-1]
    real = wall[rows] - (0 if calendar.offset is None else calendar.offset[rows])
    hours = (*_NIGHT_HOURS, *_LAST_HOURS) if calendar.is_counted else _NIGHT_HOURS
    may_change = calendar.is_dated and calendar.offset is None and calendar.step <= 60

    def is_change(row: int, minutes_later: int, *, forward: bool) -> bool:
        hour = (calendar.minute[row] + minutes_later) / 60
        day = int(calendar.day[row])
        return may_change and hour in hours and clocks_change(day, forward=forward)

    # In a doubled hour, each time's second row comes an hour after its first.
    order = np.argsort(real, kind="stable")
    rows, real = rows[order], real[order]
    is_second = np.diff(real, prepend=real[0] - 1) == 0
    shift = np.zeros_like(real)
    for at in np.flatnonzero(is_second & (real % 60 == 0) & may_change).tolist():
        if not is_second[at - 1] and is_change(rows[at - 1], 0, forward=False):
            shift += 60 * ((real >= real[at] + 60) | (is_second & (real >= real[at])))
    order = np.argsort(real + shift, kind="stable")
    rows, real, shift = rows[order], (real + shift)[order], shift[order]

    last_skip = None
    gaps = np.diff(real) - calendar.step
    for at in np.flatnonzero(gaps).tolist():
        before, after = int(rows[at]), int(rows[at + 1])
        # Clocks do not go forward twice without going back in between.
        is_due = last_skip is None or wall[before] - last_skip > 300 * DAY_MINUTES
        if gaps[at] == 60 and is_due and is_change(before, calendar.step, forward=True):
            last_skip = wall[before]
            continue
        table.refuse([after], None, _break_message(table, calendar, before, int(gaps[at])))
        break
    table.check()
    return rows


def _break_message(table: Table, calendar: Calendar, before: int, gap: int) -> str:
    line = table.lines[before]
    if gap == -calendar.step:
        return f"has the same time or period as line {line}. Remove one of them."
    if calendar.is_counted and not calendar.is_dated:
        return f"a period is missing after that of line {line}. Add its row."
    due = show_time(int(calendar.wall[before]) + calendar.step)
    return (
        f"rows are {calendar.step} minutes apart, so {due} should follow line {line}. Add what is "
        "missing, or avoid that day with `start` and `days`."
    )


def day_number(start: str | date) -> tuple[int, int | None]:
    """The day, and the minute if one is given, that a `start` option names."""
    stamp = read_stamp(str(start).strip())
    days = {stamp.day_first, stamp.month_first} - {0} if stamp else set()
    if stamp is None or len(days) != 1:
        raise InputError(f"start is {str(start)[:60]!r}. Write it as year-month-day: 2024-01-31.")
    return days.pop(), stamp.minute
