"""Compare a recorded table with a replayed one, also after a spreadsheet has saved it."""

import csv
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby, zip_longest
from pathlib import Path
from typing import NamedTuple

from gridhall.errors import InputError
from gridhall.formats.tables.cells import Cell, as_text, clean, read_number
from gridhall.formats.tables.headers import parse_header
from gridhall.formats.tables.reader import Start, read_table
from gridhall.formats.tables.table import FLAGS
from gridhall.formats.text import MAX_FILE_BYTES
from gridhall.records.files import AGAIN, ExportFiles

Row = tuple[str, ...]

LARGE_BYTES = MAX_FILE_BYTES // 4

# The columns that say which row is meant. The others hold its values.
_NAMING = {"round", "session", "asset", "participant", "account", "kind", "contract", "step"}
_NAMING |= {"branch", "outage", "bus", "stage", "seller", "buyer", "iteration"}
# Tables have six decimals, and another machine may round the last one the other way.
_LAST_DIGIT = 1.5e-6
# A spreadsheet saves a number as it shows it, and it shows ten digits.
_SHOWN_DIGITS = 10


class Difference(NamedTuple):
    """Without a column, the whole row is on one side only, and the other side is None."""

    table: str
    row: dict[str, int | str]
    column: str | None
    recorded: str | None
    replayed: str | None


def compare_table(
    name: str, columns: Sequence[str], files: ExportFiles, folder: Path
) -> list[Difference]:
    """How the export's table differs from the one in `folder`, in the `columns` that it had."""
    file_name, path = f"{name}.csv", folder / f"{name}.csv"
    source = files.source(file_name)
    if columns and path.exists():
        if _has_same_lines(files, path, len(columns)):
            return []
        if path.stat().st_size > LARGE_BYTES:
            return _first_other_session(name, columns, files, path)
    with _replayed_rows(path, columns, source) as (header, rows):
        replayed = [_as_read(row) for row in rows]
    recorded = _recorded_rows(files, file_name, columns) if columns else []
    return _compare(name, header, recorded, replayed)


def _compare(name: str, header: Row, recorded: list[Row], replayed: list[Row]) -> list[Difference]:
    # Rows with the same text need no closer look, wherever they stand.
    ours, theirs = Counter(replayed), Counter(recorded)
    left = list((theirs - ours).elements()), list((ours - theirs).elements())
    # The export's own decimal mark is a point. A spreadsheet may have changed all to commas.
    return min((list(_differences(name, header, *left, mark)) for mark in (0, 1)), key=len)


def _has_same_lines(files: ExportFiles, path: Path, columns: int) -> bool:
    """The columns that a later Gridhall adds come last, and are cut off."""
    with path.open("rb") as file:
        added = max(file.readline().count(b",") + 1 - columns, 0)
        file.seek(0)
        recorded = (line for _, line in files.lines(path.name))
        replayed = (line.strip().rsplit(b",", added)[0] for line in file)
        return all(one == other for one, other in zip_longest(recorded, replayed))


def _first_other_session(
    name: str, columns: Sequence[str], files: ExportFiles, path: Path
) -> list[Difference]:
    """A table too large to hold is compared a session at a time, until one differs."""

    def sessions(rows: Iterable[Row]) -> Iterator[list[Row]]:
        return (list(group) for _, group in groupby(rows, lambda row: row[:2]))

    source = files.source(path.name)
    lines = (line.decode(errors="replace") + "\n" for _, line in files.lines(path.name))
    unreadable = f"a table this large must be as Gridhall wrote it. {AGAIN}"
    with _replayed_rows(path, columns, source) as (header, replayed):
        try:
            recorded = map(tuple, csv.reader(lines))
            if next(recorded, None) != header:
                raise InputError(unreadable, source)
            for theirs, ours in zip_longest(sessions(recorded), sessions(replayed), fillvalue=()):
                if any(len(row) != len(header) for row in theirs):
                    raise InputError(unreadable, source)
                both = ([*map(_as_read, rows)] for rows in (theirs, ours))
                if theirs != ours and (found := _compare(name, header, *both)):
                    return found
        except csv.Error:
            raise InputError(unreadable, source) from None
    return []


def _as_read(row: Row) -> Row:
    return tuple(as_text(clean(cell)) for cell in row)


@contextmanager
def _replayed_rows(
    path: Path, columns: Sequence[str], source: str
) -> Iterator[tuple[Row, Iterable[Row]]]:
    """A later Gridhall may write more columns than the export had."""
    if not path.exists():
        yield tuple(columns), []
        return
    with path.open(encoding="utf-8", newline="") as file:
        reader = csv.reader(file)
        header = next(reader)
        if unknown := [name for name in columns if name not in header]:
            raise InputError(
                f"the column {unknown[0][:60]!r} is unknown. Upgrade Gridhall.", source
            )
        kept = [header.index(name) for name in columns or header]
        yield tuple(columns or header), (tuple(row[at] for at in kept) for row in reader)


def _recorded_rows(files: ExportFiles, file_name: str, columns: Sequence[str]) -> list[Row]:
    source, wanted = files.source(file_name), [parse_header(name).name for name in columns]

    def locate(rows: list[list[Cell]]) -> Start | None:
        for at, row in enumerate(rows):
            if {"round", "session"} <= {parse_header(as_text(cell)).name for cell in row}:
                return Start((len(row),), at)
        return None

    table = read_table(files.read(file_name), source, locate, "the columns round and session")
    labels = [header.label for header in table.headers]
    names, cells = [header.name for header in table.headers], []
    for column, name in zip(columns, wanted, strict=True):
        if column not in labels and names.count(name) != 1:
            raise InputError(f"it lacks the column {column[:60]!r}. {AGAIN}", source)
        distinct, codes = table.coded(
            labels.index(column) if column in labels else names.index(name)
        )
        texts = [as_text(cell) for cell in distinct]
        cells.append([texts[code] for code in codes.tolist()])
    return list(zip(*cells, strict=True))


def _differences(
    name: str, header: Row, recorded: list[Row], replayed: list[Row], mark: int
) -> Iterator[Difference]:
    naming = [at for at, column in enumerate(header) if column in _NAMING]
    groups: dict[tuple[float | str, ...], tuple[list[Row], list[Row]]] = defaultdict(
        lambda: ([], [])
    )
    for side, rows, side_mark in ((1, replayed, 0), (0, recorded, mark)):
        for row in rows:
            groups[tuple(_value(row[at], side_mark) for at in naming)][side].append(row)
    for theirs, ours in groups.values():
        for row in list(theirs) if len(ours) > 1 else []:
            twins = (o for o in ours if all(map(_agree, row, o, [mark] * len(row))))
            if (twin := next(twins, None)) is not None:
                theirs.remove(row)
                ours.remove(twin)
        for old, new in zip_longest(theirs, ours):
            where = {header[at]: _label(header[at], (new or old)[at]) for at in naming}
            if old is None or new is None:
                sides = (",".join(row) if row else None for row in (old, new))
                yield Difference(name, where, None, *sides)
                continue
            for column, before, after in zip(header, old, new, strict=True):
                if not _agree(before, after, mark):
                    yield Difference(name, where, column, before, after)


def _label(column: str, text: str) -> int | str:
    is_count = column in ("round", "session") and text.isdecimal() and len(text) < 10
    return int(text) if is_count else text


def _value(text: str, mark: int) -> float | str:
    """A spreadsheet turns the id 007 into 7, so whatever reads as a number counts as that."""
    number = read_number(text, units=False)[mark]
    return text if math.isnan(number) else number


def _agree(recorded: str, replayed: str, mark: int) -> bool:
    if replayed in ("true", "false"):
        return FLAGS.get(recorded.casefold()) == (replayed == "true")
    found, wanted = read_number(recorded)[mark], read_number(replayed, units=False).point
    if math.isnan(wanted):
        return recorded == replayed
    return abs(found - wanted) <= _LAST_DIGIT or found == float(f"{wanted:.{_SHOWN_DIGITS}g}")
