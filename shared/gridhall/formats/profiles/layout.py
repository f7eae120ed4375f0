"""Where a profile's header is, and which column the user means."""

from collections import Counter
from collections.abc import Sequence

from gridhall.errors import InputError
from gridhall.formats.profiles.roles import TIME_NAMES
from gridhall.formats.tables.cells import Cell, as_text, is_number, is_placeholder, quoted
from gridhall.formats.tables.headers import is_unit, parse_header, words
from gridhall.formats.tables.margins import is_sentence, is_value, joined_labels
from gridhall.formats.tables.reader import Start
from gridhall.formats.tables.table import Table
from gridhall.formats.tables.times import read_period, read_stamp
from gridhall.market.validation import suggest

FACTOR_NAMES = {"factor", "load_factor", "multiplier", "scale"}
_FAMILIAR = {*TIME_NAMES, *FACTOR_NAMES, "date_time", "load", "demand", "value", "mw"}
_MOST_HEADER_ROWS = 4


def locate_profile(rows: list[list[Cell]], column: str | None) -> Start | None:
    """Find the columns that hold numbers and times, and then the best header above them."""
    body = [row for row in rows if not is_sentence(row[0])]
    lower = body[len(body) // 2 :]
    counts = Counter(index for row in lower for index, cell in enumerate(row) if is_value(cell))
    held = [index for index, count in counts.items() if 2 * count >= max(counts.values())]
    if not held:
        return None
    if _has_blank_corner(rows):
        return Start((False, True, len(rows[0])), 0)

    def word_count(row: list[Cell]) -> int:
        return sum(_is_word(row[index]) for index in held if index < len(row))

    def likeness(row: list[Cell]) -> tuple[int, ...]:
        labels = [as_text(cell) for cell in row]
        return (
            column is not None and any(words(label) == words(column) for label in labels),
            not all(map(is_unit, labels)),
            len(row) > max(held),
            not any(map(read_stamp, row)),
            sum(parse_header(label).name in _FAMILIAR for label in labels) > 0,
            word_count(row),
            not any(char.isdigit() for label in labels for char in label),
        )

    first = next(
        (at for at, row in enumerate(rows) if _is_data(row, held) and not word_count(row)), None
    )
    above = [at for at in range(first or 0) if word_count(rows[at])]
    if first is None:
        return None
    if not above:
        share = sum(counts.values()) / sum(map(len, lower))
        return Start((False, share == 1, 0), 0, header_rows=0)
    at = max(above, key=lambda at: (likeness(rows[at]), at))
    span = _header_rows(rows, at, first, held)
    labels = joined_labels([list(map(as_text, rows[each])) for each in span])
    is_named = column is not None and bool(_matches(labels, column))
    # A separator at the end of a label is one that this reading has missed.
    covers = len(labels) > max(held) and not labels[-1].endswith((",", ";"))
    return Start((is_named and covers, covers, len(labels)), span[0], len(span))


def _header_rows(rows: list[list[Cell]], at: int, first: int, held: list[int]) -> range:
    """Row `at`, with the rows of names that a data frame's other levels put above and below it."""

    def is_names(row: list[Cell]) -> bool:
        return any(map(_is_word, row)) and not any(map(is_value, row))

    top, last = at, at
    while len(rows[at]) > 1 and last + 1 < first and is_names(rows[last + 1]):
        if len(rows[last + 1]) == 1 and rows[at][0] != "":  # only an index's name stands alone
            break
        last += 1
    while top and is_names(above := rows[top - 1]) and above[0] == "" and len(above) > 1:
        if 2 * sum(cell != "" for cell in above) < len(held) - 1 or len(above) > len(rows[at]):
            break
        top -= 1
    return range(top, last + 1) if last - top < _MOST_HEADER_ROWS else range(at, at + 1)


def _has_blank_corner(rows: list[list[Cell]]) -> bool:
    """pandas heads its index with nothing, and columns that have no name with 0, 1 and so on."""
    if len(rows) < 2 or len(rows[0]) < 2 or rows[0][0] != "":
        return False
    index = [as_text(row[0]) for row in rows[1:]]
    counts = (
        index[0].isdigit() and len(set(index)) > 0.9 * len(index) and all(map(str.isdigit, index))
    )
    return all(map(is_value, rows[0][1:])) and bool(counts or read_stamp(index[0]))


def _is_word(cell: Cell) -> bool:
    """A mistyped number, such as 0.8x, is no word: it must not be passed over as a header."""
    if is_value(cell) or is_placeholder(cell):
        return False
    if as_text(cell)[:1] in "Hh" and read_period(cell):
        return True
    return sum(map(str.isalpha, as_text(cell))) > 1 or not any(map(str.isdigit, as_text(cell)))


def _is_data(row: list[Cell], held: list[int]) -> bool:
    return sum(is_value(row[index]) for index in held if index < len(row)) >= min(2, len(held))


def value_columns(table: Table, candidates: list[int], column: str | None) -> list[int]:
    """The columns that the user's name fits, or, without one, those that could be meant."""
    if column is not None:
        return named_columns(table, candidates, column, "column of values")
    found = [at for at in candidates if table.headers[at].name in FACTOR_NAMES] or [
        at for at in candidates if any(map(is_number, table.coded(at).cells[:100]))
    ]
    is_index = table.headers[0].name in ("", "unnamed_0", "index") and not table.headers[0].unit
    return [at for at in found if at or not (is_index and table.headers[-1].label)] or found


def named_columns(table: Table, candidates: Sequence[int], name: str, what: str) -> list[int]:
    labels = [_label(table, index) for index in candidates]
    if found := _matches(labels, name):
        return [candidates[at] for at in found]
    raise InputError(f"has no {what} named {quoted(name)}. {suggest(name, labels)}", table.source)


def only_one(table: Table, found: list[int], cure: str) -> int:
    if not found:
        raise InputError("has no column of numbers. Add one, headed factor.", table.source)
    if len(found) > 1:
        names = ", ".join(quoted(_label(table, index)) for index in found[:25])
        raise InputError(f"any of the columns {names} could be meant. {cure}", table.source)
    return found[0]


def _label(table: Table, index: int) -> str:
    return table.headers[index].label or f"column {index + 1}"


def _matches(labels: list[str], column: str) -> list[int]:
    """By the whole label, else by its name without units, else by a run of its words."""
    wanted = " ".join(words(column))
    spelled = [" ".join(words(label)) for label in labels]
    for matches in (
        [label == column for label in labels],
        [text == wanted for text in spelled],
        [parse_header(label).name == wanted.replace(" ", "_") for label in labels],
        [f" {wanted} " in f" {text} " for text in spelled],
    ):
        if wanted and any(matches):
            return [at for at, is_match in enumerate(matches) if is_match]
    return []
