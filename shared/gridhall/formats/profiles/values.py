"""A profile's values: their unit, their sign, their length and their scale."""

import math
import re
from typing import Literal

import numpy as np

from gridhall.columns import Floats, Ints
from gridhall.errors import Fault, InputError
from gridhall.formats.profiles.layout import FACTOR_NAMES
from gridhall.formats.profiles.moments import Calendar
from gridhall.formats.profiles.roles import says
from gridhall.formats.tables.cells import Cell, as_text, is_placeholder
from gridhall.formats.tables.headers import is_unit, parse_header
from gridhall.formats.tables.measures import Conversion, conversion, is_energy, states
from gridhall.formats.tables.readings import warn
from gridhall.formats.tables.table import Measure, Table
from gridhall.formats.tables.times import DAY_MINUTES

# The last two leave it to the values, which scale a load or a unit.
Scale = Literal["peak", "none", "of a load", "of a unit"]

MAX_VALUES = 200_000
_SHARES = r"availab\w*|capacity factor|cf|share|fraction"
# A plant that stands still draws a little. More than this share of the peak is something else.
_OWN_USE = 0.2
_LARGEST_SHARE = 1.5


def is_missing(cell: Cell) -> bool:
    """Some publishers write -999 for it."""
    return is_placeholder(cell) or re.fullmatch(r"-9{3,}([.,][09]*)?", as_text(cell)) is not None


def unit_column(table: Table, others: list[int], index: int) -> int | None:
    """A column that gives the unit of the values in each row. Their header then takes it."""
    for other in others:
        names = (
            table.names(other)[0]
            if other != index and says(table, other, r"units?|uom|einheit|unidad")
            else []
        )
        units = [
            name
            for name in names[:20]
            if states(parse_header(f"({name})").unit) and (len(name) > 1 or is_unit(name))
        ]
        if units and len(names) > 1 and len(units) == len(names[:20]):
            cause = f"column {table.label(other)} gives several units. Keep one with `where`."
            raise InputError(cause, table.source)
        if units and len(names) == 1:
            header = table.headers[index]
            table.headers[index] = header._replace(
                unit=parse_header(f"{header.label} ({names[0]})").unit
            )
            return other
    return None


def measure_of(table: Table, index: int, scale: Scale) -> Measure:
    """Shares, MW, or MWh in each row. Where only the shape counts, any unit will do."""
    unit = table.headers[index].unit
    for quantity in ("ratio", "power"):
        try:
            found = conversion(unit, quantity, 1, strict=False)
        except ValueError as error:
            cause = str(error)
        else:
            is_stated = states(unit) or as_text(table.cell(index, 0)).endswith("%")
            found = found._replace(unit=found.unit * is_stated, remarks=())
            return Measure(index, quantity, given=found)
    if scale == "none" or "cumulative" in unit:
        raise InputError([Fault(cause, f"column {table.label(index)}")], table.source)
    warn(table.source, f"column {table.label(index)} is not in MW, so only its shape is used.")
    return Measure(index, "power", given=Conversion("as written"))


def read_values(table: Table, measure: Measure, rows: Ints, calendar: Calendar) -> Floats:
    index, header = measure.column, table.headers[measure.column]
    if len(table.headers) == 1 and header.name in ("", *FACTOR_NAMES) and not header.unit:
        table.usual_decimal = "."
    # The whole column can settle the decimal mark, but only the rows in use need be sound.
    table.decimal = table.decimal or table.find_decimal([measure])
    used = table.take(rows)
    missing = used.mark(index, is_missing)
    if missing.any():
        first = int(missing.argmax())
        whole_days = int(calendar.day[rows[first]] - calendar.day[rows[0]])
        cure = "Fill it in"
        if calendar.is_dated:
            cure += f", or stop before it with `days` = {whole_days}" if whole_days else ""
            cure += ", or choose a later `start`"
        used.refuse([first], index, f"<cell> stands in place of a value. {cure}.")
        used.check()
    [values] = used.numbers([measure])
    used.refuse(values > 1e15, index, "<cell> is far too large. Correct it.")
    used.check()
    if not calendar.is_dated and _ends_in_total(values):
        used.refuse([len(rows) - 1], index, "<cell> is the sum of the values above. Remove it.")
        used.check()
    if is_energy(header.unit):
        values = values * (60 / calendar.length[rows])
    used.refuse(
        values < -_OWN_USE * max(values.max(), 0),
        index,
        "<cell> is negative. A profile's values are 0 or more.",
    )
    used.check()
    if (below := values < 0).any():
        cause = f"{below.sum():,} in column {table.label(index)}"
        cause += f", from line {used.lines[below.argmax()]} on"
        warn(
            table.source,
            f"slightly negative values are read as 0: {cause}, down to {values.min():g}.",
        )
    return np.maximum(values, 0)


def _ends_in_total(values: Floats) -> bool:
    is_far_above = values[-1] > 5 * values[:-1].max(initial=0) > 0
    return bool(is_far_above and np.isclose(values[-1], values[:-1].sum(), rtol=1e-3))


def own_rows(table: Table, index: int, rows: Ints, calendar: Calendar) -> tuple[Ints, Calendar]:
    """A column may have longer periods than its table, as RTE's half-hours among quarter-hours."""
    is_empty = table.empty(index)[rows]
    for step in (60, 30):
        is_inside = calendar.minute[rows] % step != 0
        is_regular = is_inside.sum() > 2 and is_empty[is_inside].all() and not is_inside[0]
        if is_regular and (step % calendar.length[rows] == 0).all():
            table.notes.append(f"Column {table.label(index)} has a value every {step} minutes.")
            return rows[~is_inside], calendar._replace(length=np.full(len(table), step))
    return rows, calendar


def resample(values: Floats, length: Ints, minutes: int, source: str) -> Floats:
    """Time-weighted means. A last period that the rows do not fill is left out."""
    count = int(length.sum()) // minutes
    if length.max() > DAY_MINUTES:
        raise InputError("its rows are more than a day apart. Add the rows between.", source)
    if count == 0:
        raise InputError(f"its rows do not fill one period of {minutes} minutes. Add more.", source)
    if count > MAX_VALUES:
        raise InputError(f"gives over {MAX_VALUES:,} values. Shorten it with `days`.", source)
    shared = math.gcd(*np.unique(length).tolist(), minutes)
    parts = values.repeat(length // shared)[: count * minutes // shared]
    means: Floats = parts.reshape(count, -1).mean(axis=1)
    return means


def divisor(table: Table, measure: Measure, peak: float, scale: Scale) -> float:
    """Shares stay as they are, and anything else is divided by its peak."""
    if scale in ("peak", "none") or peak == 0:
        return peak if scale == "peak" and peak else 1
    unit = table.conversion(measure).unit
    could_be_shares = not unit and peak <= _LARGEST_SHARE
    if unit == "per unit" or (
        could_be_shares
        and (says(table, measure.column, _SHARES) or (scale == "of a unit" and peak <= 1))
    ):
        return 1
    if peak != 1 and (could_be_shares or scale == "of a unit"):
        cure = 'Set `scale` to "peak" if that is meant, or to "none" to keep the values.'
        warn(table.source, f"the values are divided by their peak, {peak:g}. {cure}")
    return peak
