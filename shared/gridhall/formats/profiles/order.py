"""Put a profile's rows in the order of real time, through the days on which clocks change."""

import numpy as np

from gridhall.columns import Bools, Ints
from gridhall.formats.profiles.moments import Calendar
from gridhall.formats.profiles.roles import says
from gridhall.formats.tables.cells import as_text
from gridhall.formats.tables.table import Table
from gridhall.formats.tables.times import DAY_MINUTES, clocks_change, show_time

# Clocks change at night. Where periods are only counted, the change shows at the day's end.
_NIGHT_HOURS, _LAST_HOURS = (1, 2, 3), (23, 24)


def skipped_hour(calendar: Calendar, blank: Bools) -> Bools:
    """The rows that stand, with no value in any column, for the hour that spring skips."""
    skipped = np.zeros(len(blank), dtype=bool)
    if calendar.offset is not None or calendar.length.min() > 60:
        return skipped
    hours = (*_NIGHT_HOURS, 23) if calendar.is_counted else _NIGHT_HOURS
    for day in np.unique(calendar.day[blank]).tolist():
        if clocks_change(day, forward=True):
            rows = blank & (calendar.day == day)
            hour = np.unique(calendar.minute[rows] // 60)
            if len(hour) == 1 and hour[0] in hours and calendar.length[rows].sum() == 60:
                skipped |= rows
    return skipped


def in_real_order(table: Table, calendar: Calendar, rows: Ints) -> Ints:
    """Sort rows by real time, and check that each follows the last without a gap or an overlap."""
    wall = calendar.wall
    if np.sign(np.diff(wall[rows])).sum() < 0:
        rows = rows[::-1]
    rows = rows[np.argsort(_is_repeat(table, calendar)[rows], kind="stable")]
    real = wall[rows] - (0 if calendar.offset is None else calendar.offset[rows])
    hours = (*_NIGHT_HOURS, *_LAST_HOURS) if calendar.is_counted else _NIGHT_HOURS
    may_change = calendar.is_dated and calendar.offset is None and calendar.length.min() <= 60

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
            _note_change(table, calendar, rows[at - 1])
            shift += 60 * ((real >= real[at] + 60) | (is_second & (real >= real[at])))
    order = np.argsort(real + shift, kind="stable")
    rows, real = rows[order], (real + shift)[order]

    last_skip = None
    gaps = np.diff(real) - calendar.length[rows[:-1]]
    for at in np.flatnonzero(gaps).tolist():
        before, after = int(rows[at]), int(rows[at + 1])
        # Clocks do not go forward twice without going back in between.
        is_due = last_skip is None or wall[before] - last_skip > 300 * DAY_MINUTES
        if gaps[at] == 60 and is_due and is_change(before, calendar.length[before], forward=True):
            _note_change(table, calendar, before)
            last_skip = wall[before]
            continue
        table.refuse([after], None, _break_message(table, calendar, before, int(gaps[at])))
        break
    table.check()
    return rows


def _is_repeat(table: Table, calendar: Calendar) -> Bools:
    """ERCOT flags the second of a doubled hour. A flag that is set at midnight means summer."""
    for index in range(len(table.headers)):
        if says(table, index, "dst ?flag|repeated hour"):
            is_set = table.mark(index, lambda cell: as_text(cell).lower() in ("y", "true", "1"))
            if calendar.minute[is_set].all():
                calendar.uses[index] = "repeated hour"
                return is_set
    return np.zeros(len(table), dtype=bool)


def _note_change(table: Table, calendar: Calendar, row: int) -> None:
    day = show_time(int(calendar.wall[row])).split()[0]
    table.notes.append(f"Clocks are taken to change on {day}.")


def _break_message(table: Table, calendar: Calendar, before: int, gap: int) -> str:
    line, step = table.lines[before], int(calendar.length[before])
    if gap == -step:
        cure = (
            'Remove one of them, or keep one series with `where`, as in `where = { Zone = "N" }`.'
        )
        return f"has the same time or period as line {line}. {cure}"
    if calendar.is_counted and not calendar.is_dated:
        return f"a period is missing after that of line {line}. Add its row."
    due = show_time(int(calendar.wall[before]) + step)
    return (
        f"rows are {step} minutes apart, so {due} should follow line {line}. Add what is "
        "missing, or avoid that day with `start` and `days`."
    )
