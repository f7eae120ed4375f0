"""Compare a recorded table with a replayed one, also after a spreadsheet has saved it."""

import csv
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import zip_longest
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
    if columns and path.exists():
        if (first := _first_other_line(name, files, path)) is None:
            return []
        if path.stat().st_size > MAX_FILE_BYTES // 4:
            return [first]
    header, replayed = _replayed_rows(path, columns, files.source(file_name))
    recorded = _recorded_rows(files, file_name, columns) if columns else []
    # Rows with the same text need no closer look, wherever they stand.
    ours, theirs = Counter(replayed), Counter(recorded)
    left = list((theirs - ours).elements()), list((ours - theirs).elements())
    # The export's own decimal mark is a point. A spreadsheet may have changed all to commas.
    return min((list(_differences(name, header, *left, mark)) for mark in (0, 1)), key=len)


def _first_other_line(name: str, files: ExportFiles, path: Path) -> Difference | None:
    with path.open("rb") as file:
        pairs = zip_longest(files.lines(path.name), file, fillvalue=None)
        for number, (recorded, replayed) in enumerate(pairs, 1):
            lines = recorded and recorded[1], replayed and replayed.strip()
            if lines[0] != lines[1]:
                texts = (line[:200].decode(errors="replace") if line else None for line in lines)
                return Difference(name, {"line": number}, None, *texts)
    return None


def _replayed_rows(path: Path, columns: Sequence[str], source: str) -> tuple[Row, list[Row]]:
    """A later Gridhall may write more columns than the export had."""
    if not path.exists():
        return tuple(columns), []
    with path.open(encoding="utf-8", newline="") as file:
        reader = csv.reader(file)
        header = next(reader)
        if unknown := [name for name in columns if name not in header]:
            raise InputError(
                f"the column {unknown[0][:60]!r} is unknown. Upgrade Gridhall.", source
            )
        kept = [header.index(name) for name in columns or header]
        rows = [tuple(as_text(clean(row[at])) for at in kept) for row in reader]
    return tuple(columns or header), rows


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
