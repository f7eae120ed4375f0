"""Find the table in a CSV, TSV or xlsx file: its sheet or separator, its header and its rows."""

import csv
import io
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, count, dropwhile, islice
from operator import eq
from typing import NamedTuple

import numpy as np

from gridhall.columns import Ints
from gridhall.errors import Fault, InputError
from gridhall.formats.tables.cells import Cell, Row, Rows, as_text, clean, quoted
from gridhall.formats.tables.columns import Column
from gridhall.formats.tables.headers import Header, parse_header, words
from gridhall.formats.tables.margins import (
    is_row_of_units,
    joined_labels,
    warn_of_units,
    without_closing,
    without_total,
)
from gridhall.formats.tables.readings import muted, warn
from gridhall.formats.tables.table import MOST_FAULTS, Table, decimal_mark
from gridhall.formats.tables.workbook import is_workbook, workbook_sheets
from gridhall.formats.text import MAX_FILE_BYTES, decode

MAX_COLUMNS = 2000
_HEAD_ROWS = 100
_HEAD_CHARACTERS = 2**18
_ROWS_AT_ONCE = 500
_CELLS_TRIED = 10_000
# In order of preference: a single column of decimal commas must not be split at them.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas"}
_EMPTY_LINES_KEPT = 100


class Limits(NamedTuple):
    file_bytes: int
    unpacked_bytes: int
    rows: int
    cells: int


FILE_LIMITS = Limits(MAX_FILE_BYTES, MAX_FILE_BYTES, rows=3_000_000, cells=30_000_000)
UPLOAD_LIMITS = Limits(4 * 2**20, 4 * 2**20, rows=100_000, cells=800_000)


class Start(NamedTuple):
    """Where a table begins among a file's first rows."""

    fit: tuple[float, ...]  # of several sheets or separators, the largest wins
    row: int
    header_rows: int = 1


Locate = Callable[[list[list[Cell]]], Start | None]


def read_table(
    data: bytes,
    source: str,
    locate: Locate,
    expected: str,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    limits: Limits = FILE_LIMITS,
    trial: Callable[[Table], object] | None = None,
) -> Table:
    """Read the table that `locate` finds. `expected` tells the user what it looks for.

    `trial` is given the top of a long table. If it finds that full of faults, the rest is not read.
    """
    mark = decimal_mark(decimal)
    if len(data) > limits.file_bytes:
        limit_mb = limits.file_bytes / 2**20
        raise InputError(f"is larger than the limit of {limit_mb:g} MB. Split it.", source)
    separator = ""
    if is_workbook(data, source):
        sheets = workbook_sheets(data, source, sheet, limits.unpacked_bytes, limits.cells)
        heads = {name: _head(page.rows()) for name, page in sheets.items()}
        (name, *others), start = _best(heads, locate, expected, source)
        if others:
            raise InputError(
                f"the sheets {', '.join(map(quoted, [name, *others]))} each hold such a table. "
                "Choose one with --sheet, or with `sheet` in a scenario.",
                source,
            )
        first_line = heads[name][start.row][0]
        body: Rows = dropwhile(lambda row: row[0] < first_line, sheets[name].rows())
        form, head = f"sheet {quoted(name)}", heads[name]
        if sheets[name].has_hidden_rows:
            warn(source, "has hidden rows, which are read too. Delete any that should not count.")
    elif sheet is not None:
        raise InputError(f"is not a workbook, so it has no sheet {sheet!r}. Leave it out.", source)
    else:
        _refuse_length(
            max(data.count(b"\n"), data.count(b"\r") // 2) - _HEAD_ROWS, limits.rows, source
        )
        text = decode(data, source)
        top = text[:_HEAD_CHARACTERS]
        heads = {each: _head(_text_rows(top, each, source, strict=False)) for each in _SEPARATORS}
        (separator, *_), start = _best(heads, locate, expected, source)
        first_line = heads[separator][start.row][0]
        body = _text_rows(text, separator, source, first_line)
        form, head = f"separated by {_SEPARATORS[separator]}", heads[separator]

    empty: list[Row] = []
    closing: list[int] = []
    above = head[start.row : start.row + max(start.header_rows, 1)]
    headers, body = _take_header(above, _filled(body, empty), start.header_rows > 0, empty, source)
    body = without_closing(body, closing)
    first = list(islice(body, most_tried := _CELLS_TRIED // len(headers)))
    if trial and len(first) == most_tried:
        lines, columns = _take_columns(iter(first), len(headers), source, limits)
        _try(trial, Table(source, list(headers), columns, lines, decimal=mark, form=form))
    lines, columns = _take_columns(chain(first, body), len(headers), source, limits)
    table = Table(source, headers, columns, lines, decimal=mark, form=form)
    table.empty_lines = _empty_lines(empty, lines, len(headers))
    if start.row:
        table.notes.append(f"The lines above line {first_line} are passed over as a title.")
        warn_of_units(table, head[: start.row])
    if closing:
        table.notes.append(
            f"The text from line {closing[0]} on is passed over as a closing remark."
        )
    # Spreadsheets never separate by commas where the decimal mark is a comma.
    table.usual_decimal = "." if separator == "," else None
    return without_total(_without_filler(table))


def _try(trial: Callable[[Table], object], top: Table) -> None:
    """A few faults could be those of a table that is cut short."""
    try:
        with muted():
            trial(_without_filler(top))
    except InputError as error:
        if len(error.faults) >= MOST_FAULTS:
            last = error.faults[-1]
            last = last._replace(
                message=f"{last.message} Lines after {top.lines[-1]} are not checked."
            )
            raise InputError([*error.faults[:-1], last], error.source) from None


def _text_rows(text: str, separator: str, source: str, first: int = 1, strict: bool = True) -> Rows:
    lines = islice(chain.from_iterable(_blocks(text)), first - 1, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = first
    try:
        for cells in reader:
            yield line, cells  # type: ignore[misc]
            line = first + reader.line_num
    except csv.Error as error:
        if strict:
            too_long = "field limit" in str(error)
            cause = "a cell is far too long" if too_long else "a quoted cell does not end properly"
            message = f"{cause}. Close its quote, and double any quote inside it."
            raise InputError([Fault(message, f"line {line}")], source) from None


def _blocks(text: str) -> Iterator[io.StringIO]:
    """Whole lines, a few at a time: a StringIO takes four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _HEAD_CHARACTERS) + 1 or len(text)
        yield io.StringIO(text[start:end])
        start = end


def _filled(rows: Rows, empty: list[Row]) -> Rows:
    for row in rows:
        if row[1].count("") < len(row[1]):
            yield row
        elif len(empty) < _EMPTY_LINES_KEPT:
            empty.append(row)


def _empty_lines(empty: list[Row], lines: Ints, width: int) -> list[int]:
    """The lines above the last row that could stand for a row of empty cells.

    In a single column, so could a blank line, unless it follows the header or every row has one.
    """
    is_spaced = len(lines) > 2 and bool((np.diff(lines) > 1).all())
    return [
        line
        for line, cells in empty
        if line < lines.max(initial=0)
        and (cells or (width == 1 and line > lines[0] and not is_spaced))
    ]


def _refuse_length(rows: int, most_rows: int, source: str) -> None:
    if rows > most_rows:
        raise InputError(f"has more than the limit of {most_rows:,} rows. Split it.", source)


def _is_remark(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.startswith(("# ", "```", "sep="))


def _head(rows: Rows) -> list[Row]:
    head = []
    for line, cells in islice(_filled(rows, []), _HEAD_ROWS):
        cleaned = [clean(cell) for cell in cells[: MAX_COLUMNS + 1]]
        while cleaned and cleaned[-1] == "":
            cleaned.pop()
        if cleaned and not (len(cleaned) == 1 and _is_remark(cleaned[0])):
            head.append((line, cleaned))
        if len(head) > 10 and len(head) * len(cleaned) > _CELLS_TRIED:
            break
    return head


def _best(
    heads: dict[str, list[Row]], locate: Locate, expected: str, source: str
) -> tuple[list[str], Start]:
    """The sheets or separators under which the table fits best, and where it starts."""
    if not any(heads.values()):
        raise InputError(f"is empty. It needs {expected}.", source)
    found = {key: locate([cells for _, cells in head]) for key, head in heads.items() if head}
    starts = {key: start for key, start in found.items() if start is not None}
    if not starts:
        raise InputError(
            f"no table was found in its first {_HEAD_ROWS} rows. It needs {expected}, "
            "in a workbook or separated by commas, semicolons or tabs.",
            source,
        )
    best = max(starts.values(), key=lambda start: start.fit)
    return [key for key, start in starts.items() if start.fit == best.fit], best


def _take_header(
    top: list[Row], rows: Rows, has_header: bool, empty: list[Row], source: str
) -> tuple[list[Header], Rows]:
    """The headers, joined with a row of units if one follows, and the rows that remain."""
    width = len(top[0][1])
    if width > MAX_COLUMNS:
        raise InputError(f"has more than {MAX_COLUMNS:,} columns. Remove the unused ones.", source)
    if not has_header:
        return [parse_header("")] * width, rows
    texts = [list(map(as_text, cells)) for _, cells in top]
    rows = dropwhile(lambda row: row[0] <= top[-1][0], rows)
    following = list(islice(rows, 1))
    units = [as_text(clean(cell)) for _, cells in following for cell in cells[:width]]
    if following and is_row_of_units(units):
        texts.append(units)
        row = following.pop()
        if not any(map(words, units)):  # dashes can also be values that are missing
            empty.append(row)
    return list(map(parse_header, joined_labels(texts))), chain(following, rows)


def _take_columns(rows: Rows, width: int, source: str, limits: Limits) -> tuple[Ints, list[Column]]:
    """Keep each distinct cell once: a day of OMIE's curves then takes little time or memory."""
    numbering = [defaultdict[Cell, int](count().__next__) for _ in range(width)]
    codes: list[list[Ints]] = [[np.zeros(0, np.int64)] for _ in range(width)]
    lines: list[int] = []
    most_rows = min(limits.rows, limits.cells // max(width, 1))
    while chunk := list(islice(rows, _ROWS_AT_ONCE)):
        lines += [line for line, _ in chunk]
        _refuse_length(len(lines), most_rows, source)
        for line, cells in chunk:
            if len(cells) != width:
                if cells[width:] != [""]:
                    _refuse_overflow(cells[width:], line, source)
                cells[width:] = [""] * (width - len(cells))
        by_column = zip(*(cells for _, cells in chunk), strict=True)
        for number, parts, column in zip(numbering, codes, by_column, strict=True):
            parts.append(np.fromiter(map(number.__getitem__, column), np.int64, len(chunk)))
    return np.array(lines, dtype=np.int64), [
        Column([clean(cell) for cell in number], np.concatenate(parts))
        for number, parts in zip(numbering, codes, strict=True)
    ]


def _refuse_overflow(extra: list[Cell], line: int, source: str) -> None:
    for cell in dict.fromkeys(extra):
        if clean(cell) != "":
            message = (
                f"{quoted(cell)} stands beyond the last column. Give its column a header, or, if "
                "a number or a name holds the separator, put that cell in double quotes."
            )
            raise InputError([Fault(message, f"line {line}")], source)


def _without_filler(table: Table) -> Table:
    """Drop rows of spaces, remarks, and the header where joined files repeat it."""
    blank = table.mark(0, lambda cell: cell == "" or _is_remark(cell))
    repeated = np.full(len(table), any(header.name for header in table.headers))
    for index, header in enumerate(table.headers):
        if index and blank.any():
            blank &= table.mark(index, lambda cell: cell == "")
        if repeated.any():
            repeated &= table.mark(index, partial(eq, header.label))
    if blank.any():
        is_above = table.lines < table.lines[~blank].max(initial=0)
        table.empty_lines += table.lines[blank & is_above & table.empty(0)].tolist()
    filler = blank | repeated
    return table.take(~filler) if filler.any() else table
