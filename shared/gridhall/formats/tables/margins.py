"""What stands around a table's rows: more header rows, closing lines, and a row of totals."""

import re
from collections import deque
from collections.abc import Sequence
from itertools import islice, pairwise, zip_longest

import numpy as np

from gridhall.formats.tables.cells import (
    Cell,
    Row,
    Rows,
    as_text,
    clean,
    is_number,
    is_uncalculated,
    read_number,
)
from gridhall.formats.tables.headers import is_unit, words
from gridhall.formats.tables.measures import ELECTRIC
from gridhall.formats.tables.readings import warn
from gridhall.formats.tables.table import Table
from gridhall.formats.tables.times import looks_like_time, read_stamp

TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "suma", "totale", "totaal"}
# A total is often shown with fewer digits than its parts.
_ROUNDING = 1e-3
_CLOSING_ROWS = 30
_WIDEST = 2000
# Text that is neither an asset's name nor a mistyped value.
_SENTENCE = (
    r"(?i)^\W*(end|eof|sources?|notes?|generated|exported|downloaded|copyright|quelle|fuente)\b"
    r"|^©|^[*#] \w|^[*(<].*\w \w|[^\W\d]{3}: |(\S+ +){5}"
)
_PHRASE = r"[^\W\d]{2} +[^\W\d]{2}"


def is_value(cell: Cell) -> bool:
    return is_number(cell) or read_stamp(cell) is not None


def is_sentence(cell: Cell) -> bool:
    return not is_value(cell) and re.search(_SENTENCE, as_text(cell)[:200]) is not None


def is_row_of_units(cells: Sequence[str]) -> bool:
    """One known unit marks the row, so that the others in it are converted or refused too."""
    if any(map(is_value, cells)):
        return False
    return all(map(is_unit, cells)) or any(is_unit(cell) and words(cell) for cell in cells)


def joined_labels(rows: Sequence[Sequence[str]]) -> list[str]:
    """A label for each column, from the rows of a header. Units go in brackets."""
    labels = list(rows[0])
    for row in rows[1:]:
        if is_row_of_units(row):
            row = [f"({cell.strip('()[]')})" if words(cell) else "" for cell in row[: len(labels)]]
        else:
            # A heading above several columns stands only above the first of them.
            for index in range(1, len(row)):
                labels += [""] * (index + 1 - len(labels))
                labels[index] = labels[index] or (
                    labels[index - 1] if row[index] and index > 1 else ""
                )
        labels = [" ".join(filter(None, pair)) for pair in zip_longest(labels, row)]
    return labels


def warn_of_units(table: Table, title: Sequence[Row]) -> None:
    """A title such as "All figures in kW" does not say which columns it is about."""
    stated = {word for header in table.headers for word in header.unit}
    for line, cells in title:
        text = " ".join(map(as_text, cells))
        said = [] if text.startswith("# ") else words(text)  # a remark, as anywhere in the file
        for before, word in pairwise(["", *said]):
            is_other = len(word) > 1 and word in ELECTRIC and ELECTRIC[word].size != 1
            if is_other and word not in stated and not before.isdigit():
                cause = f"line {line} names a unit, {word!r}, which is not applied."
                warn(table.source, f"{cause} Put it in the header of each column that has it.")
                return


def without_closing(rows: Rows, closing: list[int]) -> Rows:
    """Hold back the lines of text below the table, and add their numbers to `closing`."""
    held = deque(islice(rows, _CLOSING_ROWS))
    first = [clean(cell) for _, cells in islice(held, 1) for cell in cells[:_WIDEST]]
    for row in rows:
        held.append(row)
        yield held.popleft()
    numeric = {at for at, cell in enumerate(first) if is_number(cell)}
    timed = {at for at, cell in enumerate(first) if read_stamp(cell)}
    while len(held) > 1 and numeric | timed:
        cells = list(map(clean, held[-1][1][:_WIDEST]))
        has_time = any(map(looks_like_time, (cells[at] for at in timed if at < len(cells))))
        has_number = any(map(is_number, (cells[at] for at in numeric if at < len(cells))))
        # AEMO's and ISO-NE's closing lines count the file's lines.
        is_short = bool(timed) and len(cells) - cells.count("") < len(first) - first.count("")
        is_phrase = 0 in numeric | timed and re.search(_PHRASE, as_text(cells[0])[:200]) is not None
        is_text = any(map(is_sentence, cells)) and (is_short or not has_number)
        is_count = any(re.fullmatch(r"\d+ [^\W\d]{4,}", as_text(cell)) for cell in cells)
        if has_time or not (is_text or ((is_phrase or (is_count and is_short)) and not has_number)):
            break
        closing.insert(0, held.pop()[0])
    yield from held


def without_total(table: Table) -> Table:
    """Drop a last row that is labelled as a total and whose numbers are all sums.

    A company can be called Total too, so it stays if none is a sum, and is refused if some are.
    """
    last = len(table) - 1
    if last < 1:
        return table
    cells = {at: cell for at in range(len(table.headers)) if (cell := table.cell(at, last)) != ""}
    cells = {at: cell for at, cell in cells.items() if not is_uncalculated(cell)}
    numeric = [at for at, cell in cells.items() if is_number(cell)]
    texts = [" ".join(words(str(cell))) for at, cell in cells.items() if at not in numeric]
    if len(texts) != 1 or texts[0] not in TOTALS:
        return table
    is_sum = [_ends_in_sum(table, index) for index in numeric]
    if all(is_sum) and last > 1:
        table.notes.append(f"Line {table.lines[last]} is a row of totals, and is passed over.")
        return table.take(np.arange(last))
    if any(is_sum):
        cure = "Remove it, or, if that is a name, move the row up."
        table.refuse([last], None, f"this looks like a row of totals. {cure}")
        table.check()
    return table


def _ends_in_sum(table: Table, index: int) -> bool:
    """Under either decimal mark, since that is not settled yet."""
    cells, codes = table.coded(index)
    values = np.array([read_number(cell, percent=True) for cell in cells])[codes]
    with np.errstate(all="ignore"):
        total = np.nansum(values[:-1], axis=0)
        return bool(np.isclose(total, values[-1], rtol=_ROUNDING).any())
