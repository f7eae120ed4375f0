"""Write columns as CSV, fast and always in the same way.

No cell is formatted alone. Each column becomes a few arrays of four-byte words, looked up from
tables of digits and padded with a byte that UTF-8 never uses. Interleaving the words and deleting
the padding gives the file.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint32]

_PAD = b"\xff"
_BLANK = np.uint32(0xFFFFFFFF)
_ROWS_AT_ONCE = 16_384
# Beyond this, a float no longer holds a whole number of millionths.
_LARGEST_LOOKED_UP = 9e9

# A spreadsheet that splits at semicolons or tabs starts a new cell after each of them.
_FORMULA = r"(?='*+[=+\-@＝＋－＠])"
_NEEDS_GUARD = re.compile(rf"^(?='*+\s*+{_FORMULA}|'*[\t\r\n])|(?<=[;\t]){_FORMULA}")
_GUARD = re.compile(rf"^'(?='*+\s*+{_FORMULA}|'*[\t\r\n])|(?<=[;\t])'{_FORMULA}")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')


def guard_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run.

    >>> guard_formula("=SUM(A1)")
    "'=SUM(A1)"
    """
    return _NEEDS_GUARD.sub("'", text)


def unguard_formula(text: str) -> str:
    """Undo `guard_formula`."""
    return _GUARD.sub("", text) if "'" in text else text


def csv_header(names: Iterable[str]) -> str:
    """The header line."""
    return ",".join(map(_text_cell, names)) + "\n"


def csv_rows(columns: Mapping[str, NDArray[Any]], money: Collection[str] = ()) -> str:
    """A line for each row of columns of one length.

    Floats are rounded to six decimals, or to exactly two in the columns named in `money`. NaN,
    infinity and None give an empty cell.

    >>> table = {"id": np.array(["G1"], dtype=object), "mw": np.array([0.1 + 0.2])}
    >>> print(csv_rows({**table, "amount": np.array([-7.5])}, money={"amount"}), end="")
    G1,0.3,-7.50
    """
    lengths = {len(column) for column in columns.values()}
    if len(lengths) > 1:
        raise ValueError(f"columns differ in length: {sorted(lengths)}")
    arrays = [(np.asarray(column), name in money) for name, column in columns.items()]
    chunks = []
    for start in range(0, max(lengths, default=0), _ROWS_AT_ONCE):
        words: list[Words] = []
        for index, (array, is_money) in enumerate(arrays, 1):
            end = "\n" if index == len(arrays) else ","
            words += _column_words(array[start : start + _ROWS_AT_ONCE], is_money, end)
        chunks.append(np.array(words).T.tobytes().translate(None, _PAD))
    return b"".join(chunks).decode()


def _column_words(values: NDArray[Any], is_money: bool, end: str) -> list[Words]:
    kind = values.dtype.kind
    if kind == "b":
        return list(_words([f"false{end}", f"true{end}"]).take(values.astype(np.intp), axis=1))
    if kind not in "iuf":
        return _cell_words(values.tolist(), is_money, end)
    numbers = values.astype(np.float64, copy=False)
    known = np.isfinite(numbers)
    size = np.abs(numbers, out=np.zeros(len(numbers)), where=known)
    if size.max() > _LARGEST_LOOKED_UP:
        return _cell_words(values.tolist(), is_money, end)
    digits = _digits(end)
    if kind != "f" and not is_money:
        return _whole_words(size.astype(np.int64), numbers < 0, digits.last, digits)

    scale = 100 if is_money else 1_000_000
    scaled = np.rint(size * scale).astype(np.int64)
    whole = scaled // scale
    fraction = scaled - whole * scale
    words = _whole_words(whole, (numbers < 0) & (scaled > 0), digits.units, digits)
    if is_money:
        words.append(digits.cents.take(fraction))
    else:
        high = fraction // 1000
        low = fraction - high * 1000
        words += [digits.thousandths.take(high + 1000 * (low > 0)), digits.millionths.take(low)]
    if not known.all():
        for word in words:
            word[~known] = _BLANK
        words[-1][~known] = digits.millionths[0]
    return words


class _Digits(NamedTuple):
    """Words for groups of three digits.

    The first three tables hold, 1,000 entries each: the group with its leading zeros, the group
    as the start of a number, and the group as the start of a negative number.
    """

    upper: Words
    units: Words
    last: Words  # the units of an integer; unsigned, since the separator takes the fourth byte
    thousandths: Words  # without trailing zeros, then with them
    millionths: Words
    cents: Words


@cache
def _digits(end: str) -> _Digits:
    inner = [f"{group:03}" for group in range(1000)]
    first = [str(group) for group in range(1000)]
    signed = [f"-{group}" for group in first]
    tables = (
        [*inner, "", *first[1:], "", *signed[1:]],
        inner + first + signed,
        [group + end for group in inner + first],
        [f".{group}".rstrip("0").rstrip(".") for group in inner] + [f".{group}" for group in inner],
        [group.rstrip("0") + end for group in inner],
        [f".{cents:02}{end}" for cents in range(100)],
    )
    return _Digits(*(_words(table)[0] for table in tables))


def _whole_words(
    whole: NDArray[np.int64], negative: NDArray[np.bool_], units: Words, digits: _Digits
) -> list[Words]:
    """The sign and digits of whole numbers, with the last three digits looked up in `units`."""
    words: list[Words] = []
    if units is digits.last and negative.any():
        return [
            *_whole_words(whole, negative, digits.units, digits),
            np.full(len(whole), digits.millionths[0]),
        ]
    start = 1000 + 1000 * negative
    while not words or whole.any():
        above = whole // 1000
        table = digits.upper if words else units
        words.append(table.take(whole - above * 1000 + start * (above == 0)))
        whole = above
    return words[::-1]


def _cell_words(cells: list[Any], is_money: bool, end: str) -> list[Words]:
    """Format each distinct value once."""
    number = {cell: index for index, cell in enumerate(dict.fromkeys(cells))}
    table = _words([_any_cell(cell, is_money) + end for cell in number])
    rows = np.fromiter(map(number.__getitem__, cells), np.intp, len(cells))
    return list(table.take(rows, axis=1))


def _any_cell(cell: Any, is_money: bool) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, int):
        return f"{cell}.00" if is_money else str(cell)
    if not isinstance(cell, float):
        return "" if cell is None else _text_cell(str(cell))
    if not np.isfinite(cell):
        return ""
    if is_money:
        return f"{round(cell, 2) + 0.0:.2f}"
    return np.format_float_positional(round(cell, 6) + 0.0, trim="-")


def _text_cell(text: str) -> str:
    text = guard_formula(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _words(cells: list[str]) -> Words:
    """A padded table of shape [word, cell]."""
    encoded = [cell.encode(errors="replace") for cell in cells]
    width = -(-max(map(len, encoded)) // 4) * 4
    flat = np.frombuffer(b"".join(cell.ljust(width, _PAD) for cell in encoded), np.uint32)
    return np.ascontiguousarray(flat.reshape(len(cells), -1).T)
