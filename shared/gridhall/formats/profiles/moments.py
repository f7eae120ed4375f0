"""When rows are, and the single columns that say so, as days and minutes."""

from datetime import date
from typing import NamedTuple

import numpy as np

from gridhall.columns import Ints
from gridhall.errors import InputError
from gridhall.formats.profiles.roles import Roles, stamp_of
from gridhall.formats.tables.table import MOST_FAULTS, Measure, Table
from gridhall.formats.tables.times import DAY_MINUTES, ZONES, Stamp, read_duration, read_stamp

_NONE = -(10**6)


class Calendar(NamedTuple):
    """When each row starts, by the clock on the wall."""

    day: Ints  # an ordinal, or a small count if the table has no dates
    minute: Ints  # from that day's midnight
    offset: Ints | None  # minutes ahead of UTC, where the table says
    length: Ints  # how many minutes each row lasts
    is_dated: bool
    is_counted: bool  # whether rows are numbered periods, not times of day
    uses: dict[int, str]  # what each column was read as

    @property
    def wall(self) -> Ints:
        return self.day * DAY_MINUTES + self.minute


class Moments(NamedTuple):
    day: Ints  # an ordinal, or 0 for a time alone
    minute: Ints  # from that day's midnight
    offset: Ints | None  # minutes ahead of UTC
    end: Ints | None  # the minute of the day at which an interval ends


def read_moments(
    table: Table, index: int, *, dated: bool, daily: bool = False, start: int | None = None
) -> Moments:
    """`daily` says that each row is a whole day, and `start` is a day that should be there."""
    stamps, codes = _stamps(table, index, dated=dated), table.coded(index).codes
    zones = {stamp.zone for stamp in stamps}
    if len(zones) > 1 and zones <= ZONES.keys():
        stamps = [stamp._replace(offset=60 * ZONES[str(stamp.zone)]) for stamp in stamps]
    day_first, month_first, minute, offset, end = np.array(
        [
            (
                *stamp[:2],
                stamp.minute or 0,
                *(_NONE if n is None else n for n in (stamp.offset, stamp.end)),
            )
            for stamp in stamps
        ]
    )[codes].T
    if (offset != _NONE).any():
        table.refuse(
            offset == _NONE, index, "<cell> lacks the UTC offset that other rows have. Add it."
        )
    readings = [days for days in (day_first, month_first) if days.all() or not dated]
    if not readings:
        message = (
            "<cell> puts the month first, but other rows the day. Write dates like 2024-01-31."
        )
        table.refuse(day_first == 0, index, message)
    elif dated and (readings[0] != readings[-1]).any():
        # Rows that fill their days can follow each other under only one reading. Rows of whole
        # days cannot tell the first days of a month from the first days of a year's months.
        if daily:
            message = "<cell> could have the day or the month first. Write dates like 2024-01-31."
            table.refuse([int((day_first != month_first).argmax())], index, message)
        readings.sort(key=lambda days: (np.ptp(days), start not in days))
    table.check()
    return Moments(readings[0], minute, *(None if (n == _NONE).any() else n for n in (offset, end)))


def _stamps(table: Table, index: int, *, dated: bool) -> list[Stamp]:
    """For each distinct cell of the column, its date and time."""
    cells, codes = table.coded(index)
    stamps = []
    bad: list[int] = []
    for code, cell in enumerate(cells):
        stamp = stamp_of(cell)
        if stamp and (stamp.has_date if dated else stamp.minute is not None):
            stamps.append(stamp)
        elif len(bad) <= 100 * MOST_FAULTS:
            bad.append(code)
        else:
            break
    wanted = "date. Write it like 2024-01-31 14:00" if dated else "time. Write it like 14:00"
    table.refuse(np.isin(codes, bad), index, f"<cell> is not a {wanted}, or remove the row.")
    table.check()
    return stamps


def day_number(start: str | date) -> tuple[int, int | None]:
    """The day, and the minute if one is given, that a `start` option names."""
    stamp = read_stamp(str(start).strip())
    days = {stamp.day_first, stamp.month_first} - {0} if stamp else set()
    if stamp is None or len(days) != 1:
        raise InputError(f"start is {str(start)[:60]!r}. Write it as year-month-day: 2024-01-31.")
    return days.pop(), stamp.minute


def stated_length(table: Table, roles: Roles, uses: dict[int, str]) -> Ints | None:
    for index in roles["length"][:1]:
        cells, codes = table.coded(index)
        length: Ints = np.array([read_duration(cell) or 0 for cell in cells])[codes]
        table.refuse(length == 0, index, "<cell> is not a duration. Write it like PT15M.")
        table.check()
        uses[index] = "duration"
        return length
    return None


def count_days(values: Ints) -> Ints:
    """Without dates, a new day begins wherever the first value comes round again."""
    begins = (values == values[0]) & (values != np.roll(values, 1))
    wraps = np.diff(values, prepend=values[0]) < 0
    days: Ints = np.cumsum(wraps & (values == values.min())) if begins[1:].any() else 0 * values
    return days


def whole_numbers(table: Table, index: int, most: int) -> Ints:
    values = table.whole(index, table.numbers([Measure(index)])[0], 0, most)
    table.check()
    return values
