"""Place each row of a profile in time: when it starts by the local clock, and how long it lasts."""

import numpy as np

from gridhall.columns import Ints
from gridhall.formats.profiles.clock import Edge, best_first, from_times, in_local_days, is_utc
from gridhall.formats.profiles.moments import Calendar, read_moments, stated_length, whole_numbers
from gridhall.formats.profiles.periods import from_periods
from gridhall.formats.profiles.roles import Roles, has_time_of_day
from gridhall.formats.tables.table import Table
from gridhall.formats.tables.times import DAY_MINUTES, ordinal


def read_calendar(
    table: Table, roles: Roles, start: int | None, minutes: int, edge: Edge | None
) -> Calendar:
    """Rows with no time of their own last for `minutes`. `start` is the first day wanted."""
    uses: dict[int, str] = {}
    moments = best_first(table, roles["moment"])
    if moments:
        calendar = from_times(table, roles, moments, None, uses, start, minutes, edge)
        if roles["date"] and is_utc(table, moments[0]):
            return in_local_days(table, calendar, best_first(table, roles["date"])[0])
        return calendar

    counters = roles["period"] + sorted(roles["count"], key=lambda at: not table.headers[at].label)
    day = None
    if roles["date"]:
        index = best_first(table, roles["date"])[0]
        is_daily = not has_time_of_day(roles) and len(table.coded(index).cells) == len(table)
        day = read_moments(table, index, dated=True, daily=is_daily, start=start).day
        uses[index] = "date"
    elif roles["year"] and roles["month"] and roles["day"]:
        parts = [roles["year"][0], roles["month"][0], roles["day"][0]]
        day = _join_dates(table, *parts)
        uses |= dict.fromkeys(parts, "date")
    if day is not None and len(np.unique(day)) == len(day):
        counters = roles["period"]
    is_dated = day is not None
    if day is None and roles["day"]:
        day, uses[roles["day"][0]] = whole_numbers(table, roles["day"][0], 1000), "day"
    if roles["clock"] or roles["minute"]:
        calendar = from_times(
            table, roles, best_first(table, roles["clock"]), day, uses, start, minutes, edge
        )
        return calendar._replace(is_dated=is_dated)
    if counters:
        return from_periods(table, roles, counters, day, is_dated, uses, minutes)
    if day is not None and is_dated:
        return Calendar(day, 0 * day, None, np.full_like(day, DAY_MINUTES), True, False, uses)
    table.refuse_empty_lines()
    length = stated_length(table, roles, uses)
    length = np.full(len(table), minutes) if length is None else length
    day, minute = np.divmod(np.cumsum(length) - length, DAY_MINUTES)
    return Calendar(day, minute, None, length, False, True, uses)


def _join_dates(table: Table, *columns: int) -> Ints:
    parts = [
        whole_numbers(table, *pair).tolist() for pair in zip(columns, (9999, 12, 31), strict=True)
    ]
    day = np.array([ordinal(*each) for each in zip(*parts, strict=True)])
    table.refuse(day == 0, columns[-1], "this month has no day <cell>. Correct the date.")
    table.check()
    return day
