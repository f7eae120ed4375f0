"""Rows that are numbered periods, and how long such a period lasts."""

import numpy as np

from gridhall.columns import Ints
from gridhall.formats.profiles.moments import Calendar, count_days, stated_length, whole_numbers
from gridhall.formats.profiles.roles import Roles, says
from gridhall.formats.tables.cells import is_number
from gridhall.formats.tables.readings import warn
from gridhall.formats.tables.schema import HOUR_NAMES
from gridhall.formats.tables.table import Table
from gridhall.formats.tables.times import DAY_MINUTES, read_period, show_time


def from_periods(
    table: Table,
    roles: Roles,
    columns: list[int],
    day: Ints | None,
    is_dated: bool,
    uses: dict[int, str],
    minutes: int,
) -> Calendar:
    index = columns[0]
    period, step = _periods(table, index)
    hours = [at for at in columns if _is_hour(table, at)]
    if (
        hours
        and len(columns) > 1
        and 3 * (np.diff(table.coded(hours[0]).codes) == 0).sum() > len(table)
    ):
        index = next(at for at in columns if at != hours[0])
        period, step = _periods(table, index)
        if (parts := int(period.max()) + 1) in (2, 4, 6, 12):  # it counts the parts of each hour
            period, step = period + parts * _periods(table, hours[0])[0], 60 // parts
            uses[hours[0]] = "hour"
    uses[index] = "period"
    if index in roles["count"] and not is_dated:
        period -= period.min()
    day = count_days(period) if day is None else day
    per_day = int(period.max()) + 1
    if step is None and _is_hour(table, index) and per_day <= 25:
        step = 60
    elif step is None and _is_hour(table, index) and not is_dated and minutes != 60:
        cause = f"column {table.label(index)} counts past 25, so a row lasts {minutes} minutes"
        warn(table.source, f"{cause}. If they are hours, say `minutes = 60`.")
    if step is None and is_dated:
        step = _filling_a_day(per_day) or (30 if says(table, index, "settlement ?period") else None)
    length = stated_length(table, roles, uses)
    if length is None:
        length = np.full(len(table), step or minutes)
        if is_dated and step:
            _lengthen_first_days(table, day, period, length)
    if is_dated:
        return Calendar(day, period * length, None, length, is_dated, True, uses)
    day, minute = np.divmod(((day - day.min()) * per_day + period) * length, DAY_MINUTES)
    return Calendar(day, minute, None, length, is_dated, True, uses)


def _lengthen_first_days(table: Table, day: Ints, period: Ints, length: Ints) -> None:
    """A market that moves to shorter periods has fewer of them in each day until then."""
    days, which = np.unique(day, return_inverse=True)
    counts = np.zeros_like(days)
    np.maximum.at(counts, which, period + 1)
    steps = np.array([_filling_a_day(count) or 0 for count in counts.tolist()])
    if steps[0] > length[0] and (change := int((steps != steps[0]).argmax())):
        length[which < change] = steps[0]
        when = show_time(int(days[change]) * DAY_MINUTES)
        warn(
            table.source,
            f"until {when}, a day has fewer periods, each taken as {steps[0]} minutes.",
        )


def _filling_a_day(periods: int) -> int | None:
    return next((n for n in (60, 30, 15, 10, 5, 1) if abs(periods * n - DAY_MINUTES) <= 60), None)


def _is_hour(table: Table, index: int) -> bool:
    header = table.headers[index]
    return header.name.replace("_", "") in HOUR_NAMES or header.unit == ("h",)


def _periods(table: Table, index: int) -> tuple[Ints, int | None]:
    """Each row's period from 0, and how long one lasts if the labels or the header's unit say."""
    cells, codes = table.coded(index)
    periods = [read_period(cell) for cell in cells]
    lengths = {period.minutes for period in periods if period}
    if None in periods or len(lengths) != 1 or all(map(is_number, cells)):
        number, step = whole_numbers(table, index, 1_000_000), None
    else:
        number, step = (
            np.array([period.number for period in periods if period])[codes],
            lengths.pop(),
        )
    return number - min(int(number.min()), 1), step
