"""Bring a profile's table to one shape: a row for each time, of one series."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from gridhall.errors import InputError
from gridhall.formats.profiles.layout import named_columns, only_one
from gridhall.formats.profiles.roles import has_time_of_day, time_columns
from gridhall.formats.tables.cells import Cell, as_text, clean, is_placeholder, quoted
from gridhall.formats.tables.columns import Column
from gridhall.formats.tables.headers import Header, parse_header, words
from gridhall.formats.tables.margins import TOTALS, is_value
from gridhall.formats.tables.readings import warn
from gridhall.formats.tables.table import Table
from gridhall.formats.tables.times import DAY_MINUTES, read_period, read_stamp
from gridhall.market.validation import suggest

_SHORTEST_DAY = 23
_SUMMARIES = {*TOTALS, "average", "avg", "mean", "median", "min", "minimum", "max", "maximum"}


def bare_list(table: Table) -> Table:
    """Without a header, values can also stand in one row, or follow their periods and a comma."""
    _refuse_numbered_header(table)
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


def _refuse_numbered_header(table: Table) -> None:
    """pandas heads unnamed columns 0, 1 and so on, and writes a whole value below as 500.0."""
    width = range(len(table.headers))
    if len(table) < 2 or any(
        table.cell(at, 0) != str(at) or "0" in table.texts(at)[1:] for at in width
    ):
        return
    below = [as_text(cell) for at in width for cell in table.coded(at).cells if cell != str(at)]
    if not below or not all(re.fullmatch(r"-?\d+\.\d+|.*\de[-+]\d+|", text) for text in below):
        return
    cure = "Write a name there if it is one, and 0.0 if it is a value."
    if any(text.endswith(".0") for text in below):
        table.refuse([0], None, f"this 0 looks like the header that pandas writes. {cure}")
        table.check()
    warn(table.source, f"line {table.lines[0]} is read as a value, but could be a header. {cure}")


def without_summary(table: Table) -> Table:
    """Drop last rows such as Average and Max, where no name stands above them."""
    for index in range(len(table.headers)):
        end = len(table)
        while end > 2 and " ".join(words(as_text(table.cell(index, end - 1)))) in _SUMMARIES:
            end -= 1
        above = [table.cell(index, row) for row in (end - 2, end - 1) if end < len(table)]
        if above and (above[0] == above[1] or is_value(above[1])):
            table.notes.append(f"The summary from line {table.lines[end]} on is passed over.")
            return table.take(np.arange(end))
    return table


def with_whole_times(table: Table) -> Table:
    """A date may stand only in its day's first row, and a time beside it may be 0030 or 00.30."""
    roles, _ = time_columns(table)
    if not roles["date"] or roles["moment"] or not has_time_of_day(roles):
        return table
    columns = list(table.columns)
    for index in roles["date"]:
        cells, codes = table.coded(index)
        dated = np.maximum.accumulate(np.arange(len(table)) * ~table.empty(index))
        kept, codes = np.unique(codes[dated], return_inverse=True)
        columns[index] = Column([cells[code] for code in kept], codes)
    for index in roles["period"]:
        cells, codes = table.coded(index)
        texts = [as_text(cell).zfill(4) for cell in cells]
        clocks = [re.fullmatch(r"(\d\d?)\.?([0-5][05])", text) for text in texts]
        # Whole hours with a point, such as 1.00, are numbered periods.
        if all(clocks) and len(clocks) > 12 and not all(text.endswith(".00") for text in texts):
            columns[index] = Column([f"{clock[1]}:{clock[2]}" for clock in clocks if clock], codes)
    return replace(table, columns=columns)


def rows_where(table: Table, where: Mapping[str, str]) -> tuple[Table, list[int]]:
    """The rows whose cells equal all the values given, and the columns that were asked."""
    asked = []
    for name, value in where.items():
        found = named_columns(table, range(len(table.headers)), name, "column")
        asked.append(index := only_one(table, found, "Give its whole header in `where`."))
        kept = table.mark(index, partial(_equals, as_text(clean(value))))
        if not kept.any():
            cause = f"no row has {quoted(value)} in column {table.label(index)}"
            cause += " and the other values in `where`" * (len(asked) > 1)
            raise InputError(
                f"{cause}. {suggest(value, table.names(index)[0][:1000])}", table.source
            )
        table = table.take(kept)
    return table, asked


def _equals(value: str, cell: Cell) -> bool:
    text = as_text(cell)
    return value in (text, text.removesuffix(".0")) or (value == text.lower() in ("true", "false"))


def read_across(table: Table, column: str | None) -> Table | None:
    """Of a table with a row for each day and a column for each time, a row for each cell."""
    times = {at: time for at, header in enumerate(table.headers) if (time := _time_in(header))}
    labels = list(times.values())
    is_clock = all(":" in label for label in labels)
    if len(times) < (2 if is_clock else _SHORTEST_DAY):
        return None
    roles, _ = time_columns(table)
    days = [at for role in ("date", "year", "month", "day") for at in roles[role]]
    # Numbers alone can also be those of buses.
    is_bare = all(map(str.isdigit, labels))
    if has_time_of_day(roles) or (is_bare and column is not None and not days):
        return None
    span = f"{table.headers[min(times)].label} to {table.headers[max(times)].label}"
    for index in set(range(min(times), max(times))) - set(times):
        cause = f"column {table.label(index)} stands among the times {span}, but is not one."
        raise InputError(f"{cause} Number the periods of each day in a row.", table.source)
    if column is not None:
        cause = f"each row is a day, and is read across the columns {span}"
        if is_bare or not set(
            named_columns(table, range(len(table.headers)), column, "column")
        ) <= set(times):
            raise InputError(
                f"{cause}. Leave out `column`, or add a column of times.", table.source
            )
        warn(table.source, f"{cause}, so `column` is not used. Leave it out.")
    unused = [
        table.label(at) for at in range(len(table.headers)) if at not in times and at not in days
    ]
    table.notes.append(f"Each row is a day, read across the columns {span}.")
    table.notes += [f"Columns that are not used: {', '.join(unused[:20])}."] * bool(unused)

    row, place = np.divmod(np.arange(len(table) * len(times)), len(times))
    parts = [table.coded(index) for index in times]
    starts = np.cumsum([0] + [len(part.cells) for part in parts])[:-1]
    codes = (np.array([part.codes for part in parts]).T + starts).ravel()
    headers = [table.headers[index] for index in days]
    columns = [Column(table.coded(index).cells, table.coded(index).codes[row]) for index in days]
    if not days:
        table.refuse_empty_lines()
        headers, columns = (
            [parse_header("day")],
            [Column([1.0 + n for n in range(len(table))], row)],
        )
    # A day has room for a 25th hour, which is empty on all days but one.
    per_day = next((n for n in (24, 48, 96, 144, 288) if 0 <= len(times) - n <= n // 24), None)
    if per_day and not is_clock:
        headers.append(parse_header("length"))
        columns.append(Column([f"PT{DAY_MINUTES // per_day}M"], 0 * row))
    headers += [parse_header("time"), Header(span, "value", table.headers[min(times)].unit)]
    columns += [
        Column(list(labels), place),
        Column([c for part in parts for c in part.cells], codes),
    ]
    long = replace(table, headers=headers, columns=columns, lines=table.lines[row])
    return long.take(
        (place < (per_day or len(times))) | ~long.mark(len(headers) - 1, is_placeholder)
    )


def _time_in(header: Header) -> str | None:
    """A time of day or a period, as a cell would give it."""
    text = re.split(r" ?[(\[]", header.label)[0]
    if stamp := read_stamp(text):
        return None if stamp.has_date else text
    period = read_period(text)
    return period and (text if period.minutes else str(period.number))
