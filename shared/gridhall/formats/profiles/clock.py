"""Rows that give their times: which column counts, in which zone, and at which edge."""

from dataclasses import replace
from typing import Literal

import numpy as np

from gridhall.columns import Ints
from gridhall.errors import InputError
from gridhall.formats.profiles.moments import (
    Calendar,
    Moments,
    count_days,
    read_moments,
    stated_length,
    whole_numbers,
)
from gridhall.formats.profiles.roles import Roles, says
from gridhall.formats.tables.cells import as_text
from gridhall.formats.tables.readings import warn
from gridhall.formats.tables.table import Table
from gridhall.formats.tables.times import DAY_MINUTES, ZONES, clocks_change

Edge = Literal["start", "end"]

_UTC = r"\w*(utc|gmt)\w*"
_LOCAL = r"lo[ck]al\w*|[ecmp][psd]t|[cew]es?t|ae[sd]t|bst"
_START = r"\w*(start|begin)\w*|from|von|anfang|debut|inicio|desde|hb"
# AEMO stamps each interval with its end, and calls that SETTLEMENTDATE or INTERVAL_DATETIME.
_END = (
    r"end\w*|\w*end(ing|time|date)\w*|(hour|interval|period)end|to|until|bis|fin|hasta|he"
    r"|settlement ?date|interval datetime"
)
_ABOUT_THE_DATA = r"\w*(publi|creat|updat|issue|chang|modif|retriev)\w*|run"


def best_first(table: Table, columns: list[int]) -> list[int]:
    """Times of delivery before those of publication, local before UTC, and starts before ends."""
    sizes = {index: len(table.coded(index).cells) for index in columns}
    return sorted(
        columns,
        key=lambda at: (
            says(table, at, _ABOUT_THE_DATA),
            4 * sizes[at] < 3 * max(sizes.values()),
            is_utc(table, at),
            not says(table, at, _LOCAL),
            _is_end(table, at),
        ),
    )


def is_utc(table: Table, index: int) -> bool:
    first = as_text(table.cell(index, 0))
    return says(table, index, _UTC) or first.endswith(("Z", "+00:00", "-00:00"))


def _is_end(table: Table, index: int) -> bool:
    return says(table, index, _END) and not says(table, index, _START)


def from_times(
    table: Table,
    roles: Roles,
    columns: list[int],
    days: Ints | None,
    uses: dict[int, str],
    start: int | None,
    minutes: int,
    edge: Edge | None,
) -> Calendar:
    """From columns of times, the best first, or from numbers of hours and minutes."""
    first = (columns or roles["period"] or roles["minute"])[0]
    is_dated = first in roles["moment"]
    if columns:
        day, minute, offset, end = read_moments(table, first, dated=is_dated, start=start)
    else:
        minute, offset, end = _clock_in_numbers(table, roles, uses), None, None
    if not is_dated:
        later, minute = np.divmod(minute, DAY_MINUTES) if not columns else (0, minute)
        day = later + (count_days(minute + later * DAY_MINUTES) if days is None else days)
    # Some write a day's last time, 24:00, as 00:00 of the same date.
    is_last = (np.diff(minute, prepend=0) <= -23 * 60) & (np.diff(day, prepend=0) == 0)
    minute = minute + DAY_MINUTES * (is_last & (minute == 0))
    wall = day * DAY_MINUTES + minute
    is_end = edge == "end" or (edge is None and end is None and _is_end(table, first))

    is_in_doubt = start is not None and is_dated and not says(table, first, f"{_LOCAL}|{_START}")
    for other in columns[1:]:
        is_sparse = 2 * len(table.coded(other).cells) < len(table.coded(first).cells)
        if is_sparse or not (found := _beside(table, other, int(day[0]), dated=is_dated)):
            continue
        ahead = wall - (found.day * DAY_MINUTES + found.minute)
        if is_utc(table, other) and not is_utc(table, first):
            if is_dated and offset is None and np.ptp(ahead) <= 60:
                offset, uses[other] = ahead, "the same in UTC"
        elif _is_end(table, other):
            if end is None and not is_end and (offset is None) == (found.offset is None):
                end, uses[other] = found.minute, "end"
        elif is_in_doubt and ahead.any():
            both = f"{table.label(first)} and {table.label(other)}"
            cure = "Name the one that says when a day starts with `time`."
            if ((ahead > 0) | (ahead < -60)).any():
                raise InputError(f"the columns {both} give different times. {cure}", table.source)
            warn(table.source, f"the columns {both} are taken as start and end. {cure}")
    if offset is None and roles["zone"]:
        names, codes = table.names(roles["zone"][0])
        if all(name.lower() in ZONES for name in names):
            offset = np.array([60 * ZONES[name.lower()] for name in names])[codes]
            uses[roles["zone"][0]] = "time zone"
    if offset is None and says(table, first, "utc|gmt"):
        offset = np.zeros_like(minute)

    if edge is None and end is None and not is_end:
        is_end = minute.max() == DAY_MINUTES and minute.min() > 0
        if not is_end and not says(table, first, _START):
            is_end = _fills_days_by_ends(table, first, wall)
    length = stated_length(table, roles, uses)
    if length is None and end is not None:
        length = _interval_lengths(day, minute, end)
    if length is None:
        real = wall if offset is None else wall - offset
        length = _spacing(real, (wall - is_end) // DAY_MINUTES, minutes)
    if is_end:
        day, minute = np.divmod(wall - length, DAY_MINUTES)
    in_utc = " in UTC" * is_utc(table, first)
    uses[first] = f"{'end' if is_end else 'start'}{in_utc}"
    return Calendar(day, minute, offset, length, is_dated, False, uses)


def _beside(table: Table, index: int, day: int, *, dated: bool) -> Moments | None:
    """A further column of times, unless it is about something else or has holes."""
    if says(table, index, _ABOUT_THE_DATA):
        return None
    try:
        return read_moments(replace(table, faults=[]), index, dated=dated, start=day)
    except InputError:
        return None


def in_local_days(table: Table, utc: Calendar, index: int) -> Calendar:
    """Beside times in UTC, a column of dates says to which local day each row belongs."""
    if not (found := _beside(table, index, int(utc.day[0]), dated=True)):
        return utc
    day, real = found.day, utc.wall
    days, which = np.unique(day, return_inverse=True)
    begins, ends = np.full(len(days), real.max()), np.zeros_like(days)
    np.minimum.at(begins, which, real)
    np.maximum.at(ends, which, real + utc.length)
    is_short = ends[0] - begins[0] < DAY_MINUTES - 60 * clocks_change(int(days[0]), forward=True)
    is_apart = (abs(day - utc.day) > 1).any()
    if is_apart or (day == utc.day).all() or (is_short and len(days) == 1):
        return utc
    begins[0] = ends[0] - DAY_MINUTES if is_short else begins[0]
    begins[1:] = np.where(np.diff(days) == 1, np.minimum(begins[1:], ends[:-1]), begins[1:])
    minute = real - begins[which]
    offset = day * DAY_MINUTES + minute - real
    return utc._replace(day=day, minute=minute, offset=offset, uses=utc.uses | {index: "local day"})


def _fills_days_by_ends(table: Table, index: int, wall: Ints) -> bool:
    """Times that run from one step after midnight to a midnight are ends, whatever their header."""
    times = np.unique(wall)
    if len(times) < 23 or times[-1] % DAY_MINUTES or times[0] % DAY_MINUTES != times[1] - times[0]:
        return False
    cause = f"the times in column {table.label(index)} run to midnight, so each is taken as an end"
    warn(table.source, f'{cause}. If they are starts, say `stamps = "start"`.')
    return True


def _clock_in_numbers(table: Table, roles: Roles, uses: dict[int, str]) -> Ints:
    uses[roles["minute"][0]] = "minute"
    if not roles["period"]:
        return whole_numbers(table, roles["minute"][0], 10**7)
    hour = whole_numbers(table, roles["period"][0], 24)
    minute = whole_numbers(table, roles["minute"][0], 59)
    # Only hours that count from 1 can have a 24:15.
    return 60 * (hour - int((minute[hour == 24] > 0).any())) + minute


def _interval_lengths(day: Ints, minute: Ints, end: Ints) -> Ints:
    """An interval may end at 00:59, and may span the moment at which clocks change."""
    length: Ints = (end - minute - 1) % DAY_MINUTES + 1
    length += length % 5 == 4
    usual = _commonest(length)
    for row in np.flatnonzero((length > 60) & (minute <= 180) & (usual <= 60)).tolist():
        if clocks_change(int(day[row]), forward=bool(length[row] <= 120)):
            length[row] += -60 if length[row] <= 120 else 60 - DAY_MINUTES
    return length.clip(1)


def _spacing(real: Ints, day: Ints, minutes: int) -> Ints:
    """The usual gap between each day's rows, which a missing row does not change."""
    times, first_row = np.unique(real, return_index=True)
    gaps = np.diff(times)
    length = np.full(len(real), _commonest(gaps) if len(gaps) else minutes)
    days = day[first_row]
    is_within = (days[1:] == days[:-1]) & (gaps <= 60)
    pairs, counts = np.unique(days[1:][is_within] * 61 + gaps[is_within], return_counts=True)
    by_count = np.argsort(counts, kind="stable")
    own = dict(divmod(pair, 61) for pair in pairs[by_count][counts[by_count] > 2].tolist())
    if set(own.values()) - {int(length[0])}:
        length = np.array([own.get(each, length[0]) for each in day.tolist()])
    return length


def _commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
