"""Dates, times of day, intervals and numbered periods, as exports write them."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gridhall.formats.tables.cells import Cell, as_text

DAY_MINUTES = 1440

# How their names begin in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS: tuple[str, ...] = (
    "jan|ene|gen",
    "feb|f[ée]v",
    "m[aä]r|mrz|mrt|maa",
    "a[pbv]r",
    "ma[yig]|mei",
    "jun|juin|giu",
)
_MONTHS += ("jul|juil|lug", "aug|ago|ao[ûu]", "se[pt]", "o[cktu]t", "nov", "d[eéi]c|dez")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-zé]*\.?"
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:(?P<y1>\d{4})[-/.](?P<m1>\d\d?)[-/.](?P<d1>\d\d?)"
    r"|(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)(?P<y2>\d{4}|\d\d)"
    rf"|(?P<d3>\d\d?)[-./ ]*(?P<m3>{_MONTH})[-,/ ]*(?P<y3>\d{{4}}|\d\d)"
    rf"|(?P<m4>{_MONTH}) (?P<d4>\d\d?),? (?P<y4>\d{{4}}))"
)
# Red Eléctrica writes autumn's doubled hour as 2A and 2B. An hour stands alone only after a date.
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[ab]?[:h](?P<minute>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?"
    r"|(?<=[t ]\d\d)|(?= ?[ap]\.?m)) ?(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?P<offset>(?:utc|gmt)?[+-]\d\d?(?::?[0-5]\d)?|z|utc)?(?: ?\(?(?P<zone>[a-z]{3,4})\)?)?"
)
_STAMP = rf"(?a)(?:{_DATE})?(?:(?:^|[t_:]|,? +){_CLOCK})?"
_COMPACT = r"^((?:19|20)\d\d)(\d\d)(\d\d)(?:[t_: ]?(\d\d):?(\d\d):?(\d\d)?|[t_ ](\d\d))"
# Without a date, "00:00-01:00" is an interval too, and has no offset.
_INTERVAL = r" +(?:-|–|to) +|/(?=\d{4}-)|(?:(?<=^\d\d:\d\d)|(?<=^\d:\d\d))[-–]"
_LIKE_A_TIME = r"\d[:h][0-5]\d|\d[-/.年](\d\d?|[^\W\d]{3,9})[-/.月]\d|\d \w{3,9}\.? \d{4}"
# Autumn's doubled hour may be marked, as 02X or 2A.
_PERIOD = (
    r"(?a)(?:h|he|hr|hour|hora|hour ending|p|sp|period|t)?[ _]?(\d{1,7})"
    r"(?:q([1-4])|[.,]0+|h|(?<=[1-3])[abx*])?"
    r"|(\d\d?) ?[-–] ?(\d\d?)h?"
)
_DURATION = r"(?a)pt(\d{1,4})([mh])"
_SERIAL_ZERO, _UNIX_ZERO = date(1899, 12, 30).toordinal(), date(1970, 1, 1).toordinal()
# Hours ahead of UTC. A file must use two of these for them to count, since many write CET all year.
ZONES = {"gmt": 0, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
ZONES |= {"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "utc": 0}
_PLACES = ("Europe/Berlin", "America/New_York", "Australia/Sydney", "Pacific/Auckland")


class Stamp(NamedTuple):
    """A date is an ordinal day, under each reading that it allows, and else 0."""

    day_first: int
    month_first: int
    minute: int | None = None  # of the day
    offset: int | None = None  # minutes ahead of UTC
    zone: str | None = None
    end: int | None = None  # an interval's last minute of the day

    @property
    def has_date(self) -> bool:
        return bool(self.day_first or self.month_first)


def read_stamp(cell: Cell) -> Stamp | None:
    """A date, a time of day, both, or an interval.

    >>> stamp = read_stamp("01.01.2019 02:00 - 01.01.2019 03:00")
    >>> stamp.minute, stamp.end
    (120, 180)
    """
    if not isinstance(cell, str) or not 2 < len(cell) < 100:
        return None
    if cell.isdigit() or cell.isalpha():
        return None
    if len(cell) == 19 and cell[4:17:3] in ("-- ::", "--T::") and cell.endswith("00"):
        with suppress(ValueError):  # the commonest form, which Python reads fastest
            time = datetime.fromisoformat(cell)
            return Stamp(time.toordinal(), time.toordinal(), 60 * time.hour + time.minute)
    first, *rest = re.split(_INTERVAL, cell.lower(), maxsplit=1)
    stamp = _read_moment(first)
    if stamp and rest and stamp.minute is not None and (last := _read_moment(rest[0])):
        return stamp._replace(end=last.minute)
    return stamp


def _read_moment(text: str) -> Stamp | None:
    if (short := re.match(_COMPACT, text)) and not text.isdigit():
        year, month, day, hour, minute, seconds, alone = short.groups("")
        clock = f"{hour or alone}:{minute or '00'}:{seconds or '00'}"
        text = f"{year}-{month}-{day} {clock}{text[short.end() :]}"
    if (match := re.fullmatch(_STAMP, text)) is None:
        return None
    year = match["y1"] or match["y2"] or match["y3"] or match["y4"]
    day_first = month_first = 0
    if match["mark"]:
        day_first = ordinal(int(year), int(match["second"]), int(match["first"]))
        # Only the day-first countries write dates with points.
        swapped = ordinal(int(year), int(match["first"]), int(match["second"]))
        month_first = day_first if match["mark"] == "." else swapped
    elif year:
        named = (
            n for n, name in enumerate(_MONTHS, 1) if re.match(name, match["m3"] or match["m4"])
        )
        number = int(match["m1"] or next(named))
        day_first = ordinal(int(year), number, int(match["d1"] or match["d3"] or match["d4"]))
        month_first = day_first
    if year and not (day_first or month_first):
        return None
    if not match["hour"]:
        return Stamp(day_first, month_first) if year else None
    hours = int(match["hour"])
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"] == "p")
    # Spreadsheets keep times as fractions of a day, so 01:00 can come back as 00:59:59.999.
    minutes = 60 * hours + int(match["minute"] or 0) + round(float(match["seconds"] or 0) / 60)
    if minutes > DAY_MINUTES:
        return None
    return Stamp(day_first, month_first, minutes, _offset(match["offset"]), match["zone"])


def read_serial(number: float) -> Stamp | None:
    """A spreadsheet's count of days, Unix time, or digits such as 20240131 and 202401311400."""
    if 25_000 < number < 80_000:
        day, minute = divmod(round(number * DAY_MINUTES), DAY_MINUTES)
        return Stamp(_SERIAL_ZERO + day, _SERIAL_ZERO + day, minute or None)
    if not (1e7 < number < 2e18 and number.is_integer()):
        return None
    digits = str(int(number))
    if len(digits) in (8, 10, 12, 14) and "197" <= digits < "21":
        return _read_moment(f"{digits[:8]}t{digits[8:].ljust(4, '0')}")
    if len(digits) not in (10, 13, 16, 19):
        return None
    day, minute = divmod(round(int(digits[:10]) / 60), DAY_MINUTES)
    return Stamp(_UNIX_ZERO + day, _UNIX_ZERO + day, minute, 0)


class Period(NamedTuple):
    number: int
    minutes: int | None  # how long it lasts, if its label says


def read_period(cell: Cell) -> Period | None:
    """A numbered period: 7, H7, HE 7, 06-07, or OMIE's H2Q3, which is quarter-hour 7."""
    text = as_text(cell).lower()
    if (match := re.fullmatch(_PERIOD, text)) is None:
        return None
    if match[3]:
        is_hour = int(match[3]) < 24 and (int(match[4]) - int(match[3])) % 24 == 1
        return Period(int(match[3]) + 1, 60) if is_hour else None
    if match[2]:
        return Period(4 * int(match[1]) - 4 + int(match[2]), 15) if int(match[1]) else None
    return Period(int(match[1]), 60 if "h" in text else None)


def read_duration(cell: Cell) -> int | None:
    """The minutes of ISO 8601's PT15M or PT1H."""
    match = re.fullmatch(_DURATION, as_text(cell).lower())
    return (int(match[1]) * (60 if match[2] == "h" else 1) or None) if match else None


def looks_like_time(cell: Cell) -> bool:
    """Whether a cell has the shape of a date or a time, be it one that is not understood."""
    return isinstance(cell, str) and re.search(_LIKE_A_TIME, cell[:100]) is not None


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


@lru_cache(maxsize=4096)
def clocks_change(day: int, *, forward: bool) -> bool:
    """Whether clocks change on this day in Europe, North America, Australia or New Zealand."""
    if not 1000 < day < date.max.toordinal() - 7:
        return False
    nights = (datetime.fromordinal(day).replace(tzinfo=ZoneInfo(place)) for place in _PLACES)
    changes = (((night + timedelta(hours=12)).utcoffset(), night.utcoffset()) for night in nights)
    return any(
        after is not None and before is not None and (after > before if forward else after < before)
        for after, before in changes
    )


def _offset(text: str | None) -> int | None:
    if text is None:
        return None
    signed = text.lstrip("utcgmz").replace(":", "")
    hours, minutes = (signed[1:-2], signed[-2:]) if len(signed) > 3 else (signed[1:], "")
    return int(f"{signed[:1]}1") * (60 * int(hours or 0) + int(minutes or 0))
