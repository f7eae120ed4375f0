"""Dates and times of day as exports write them."""

import re
from datetime import date, timedelta
from typing import NamedTuple

from gridhall.formats.tables.cells import Cell

DAY_MINUTES = 1440

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = (
    r"(?P<y1>\d{4})[-/.](?P<m1>\d\d?)[-/.](?P<d1>\d\d?)"
    r"|(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)(?P<y2>\d{4}|\d\d)"
    rf"|(?P<d3>\d\d?)[-. ]+(?P<m3>{_MONTH})[-, ]+(?P<y3>\d{{4}}|\d\d)"
    rf"|(?P<m4>{_MONTH}) (?P<d4>\d\d?),? (?P<y4>\d{{4}})"
)
# Red Eléctrica writes autumn's doubled hour as 2A and 2B.
_CLOCK = (
    r"(?P<hour>\d\d?)[ab]?:(?P<minute>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?P<offset>z|utc|[+-]\d\d:?\d\d)?(?: ?\(?[a-z]{3,4}\)?)?"
)
_STAMP = re.compile(rf"(?:{_DATE})?(?:(?:^|t|,? +){_CLOCK})?", re.ASCII)
# An interval is known by its start. Without a date, "00:00-01:00" is one too, not an offset.
_INTERVAL = re.compile(r" +(?:-|–|to) +|/(?=\d{4}-)|(?:(?<=^\d\d:\d\d)|(?<=^\d:\d\d))[-–]")
_SERIAL_ZERO = date(1899, 12, 30).toordinal()


class Stamp(NamedTuple):
    """A date is an ordinal day, under each reading that it allows, and else 0."""

    day_first: int
    month_first: int
    minute: int | None  # of the day
    offset: int | None  # minutes ahead of UTC

    @property
    def has_date(self) -> bool:
        return bool(self.day_first or self.month_first)


def read_stamp(cell: Cell) -> Stamp | None:
    """A date, a time of day or both, or the start of an interval.

    >>> read_stamp("01.01.2019 02:00 - 01.01.2019 03:00").minute
    120
    """
    if not isinstance(cell, str) or not 0 < len(cell) < 100:
        return None
    match = _STAMP.fullmatch(_INTERVAL.split(cell.lower(), maxsplit=1)[0])
    if match is None:
        return None
    part = match.groupdict()
    year = part["y1"] or part["y2"] or part["y3"] or part["y4"]
    day_first = month_first = 0
    if part["mark"]:
        day_first = ordinal(int(year), int(part["second"]), int(part["first"]))
        # Only the day-first countries write dates with points.
        swapped = ordinal(int(year), int(part["first"]), int(part["second"]))
        month_first = day_first if part["mark"] == "." else swapped
    elif year:
        month = int(part["m1"] or _MONTHS.index((part["m3"] or part["m4"])[:3]) + 1)
        day = int(part["d1"] or part["d3"] or part["d4"])
        day_first = month_first = ordinal(int(year), month, day)
    if year and not (day_first or month_first):
        return None
    if not part["hour"]:
        return Stamp(day_first, month_first, None, None) if year else None
    hour = int(part["hour"])
    if part["half"]:
        hour = hour % 12 + 12 * (part["half"] == "pm")
    # Spreadsheets keep times as fractions of a day, so 01:00 can come back as 00:59:59.999.
    minute = 60 * hour + int(part["minute"]) + round(float(part["seconds"] or 0) / 60)
    if minute > DAY_MINUTES:
        return None
    return Stamp(day_first, month_first, minute, _offset(part["offset"]))


def read_serial(number: float) -> Stamp | None:
    """A spreadsheet's count of days, or a date written as 20240131."""
    if 19_000_000 < number < 22_000_000 and number.is_integer():
        year, rest = divmod(int(number), 10_000)
        day = ordinal(year, *divmod(rest, 100))
        return Stamp(day, day, None, None) if day else None
    if not 25_000 < number < 80_000:
        return None
    day, minute = divmod(round(number * DAY_MINUTES), DAY_MINUTES)
    return Stamp(_SERIAL_ZERO + day, _SERIAL_ZERO + day, minute or None, None)


def ordinal(year: int, month: int, day: int) -> int:
    """The day's number, or 0 if there is no such day."""
    century = 0 if year >= 100 else 2000 if year < 70 else 1900
    try:
        return date(century + year, month, day).toordinal()
    except ValueError:
        return 0


def show_time(minutes: int) -> str:
    """A count of minutes from day 0, for a message."""
    day, minute = divmod(minutes, DAY_MINUTES)
    clock = f"{minute // 60:02}:{minute % 60:02}"
    return f"{date.fromordinal(day)} {clock}" if 1000 < day <= date.max.toordinal() else clock


def clocks_change(day: int, *, forward: bool) -> bool:
    """Whether clocks change on this day in Europe, North America, Australia or New Zealand."""
    if not 1000 < day < date.max.toordinal() - 7:
        return False
    today = date.fromordinal(day)
    is_last = (today + timedelta(7)).month != today.month
    weeks = {(today.month, (today.day + 6) // 7), (today.month, -1 if is_last else 0)}
    sundays = {(3, 2), (3, -1), (9, -1), (10, 1)} if forward else {(10, -1), (11, 1), (4, 1)}
    return today.isoweekday() == 7 and bool(weeks & sundays)


def _offset(text: str | None) -> int | None:
    if text is None:
        return None
    if text in ("z", "utc"):
        return 0
    return int(f"{text[0]}1") * (60 * int(text[1:3]) + int(text[-2:]))
