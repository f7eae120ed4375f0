"""Cells of a table, and the numbers in them as people write them."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from gridhall.formats.tables.writer import unguard_formula

# A workbook's number stays a float, since no decimal mark can be in doubt there.
Cell = str | float
Row = tuple[int, list[Cell]]  # with its line number
Rows = Iterator[Row]

# Stands before a workbook's formula that has no result. No text holds this character.
UNCALCULATED = "\x00"

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\u00ad"))
_SPACES = dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f"), " ")
_SIGNS = str.maketrans("−–’", "--'")
_PLACEHOLDER = re.compile(
    r"|[-–—?.]+|n[/.]?[ade]\.?|nan|null|none|[+-]?inf(inity)?|#[a-z/0]+[!?]?", re.IGNORECASE
)
_BARE = re.compile(
    r"([+-]?)[$€£]? ?(.*?) ?(?:mw|(?:[$€£]|eur|usd|gbp)(?:/mwh)?|/mwh)?", re.IGNORECASE | re.DOTALL
)
_LONGEST_NUMBER = 64


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands} '])\d{{3}}(?:\1\d{{3}})*"
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|{grouped}(?:[{decimal}]\d*)?)", re.ASCII)


_WITH_POINT, _WITH_COMMA = _number_pattern(".", ","), _number_pattern(",", ".")
_FROM_POINT, _FROM_COMMA = str.maketrans("", "", ", '"), str.maketrans(",", ".", ". '")


class Reading(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma. NaN for no number."""

    point: float
    comma: float


def clean(cell: Cell) -> Cell:
    """Without padding, invisible characters, or the apostrophe that guards a formula."""
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE | _SPACES)
    return unguard_formula(cell.strip())


def as_text(cell: Cell) -> str:
    """A cell as a spreadsheet shows it, so that the id 7 does not become 7.0."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def quoted(cell: Cell) -> str:
    """A cell for a message."""
    text = as_text(cell).removeprefix(UNCALCULATED)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def is_placeholder(cell: Cell) -> bool:
    """Whether the cell is empty or says that there is no value, as N/A and #DIV/0! do."""
    return isinstance(cell, str) and _PLACEHOLDER.fullmatch(cell) is not None


def is_uncalculated(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.startswith(UNCALCULATED)


def is_number(cell: Cell) -> bool:
    return not all(map(math.isnan, read_number(cell, percent=True)))


def read_number(cell: Cell, *, percent: bool = False, units: bool = True) -> Reading:
    """Read a cell under both decimal marks.

    `units` allows MW or a currency beside the number, and `percent` a per cent sign.

    >>> read_number("1,250"), read_number("1.250,5 €")
    (Reading(point=1250.0, comma=1.25), Reading(point=nan, comma=1250.5))
    """
    if not isinstance(cell, str):
        return Reading(cell, cell)
    if len(cell) > _LONGEST_NUMBER:
        return Reading(math.nan, math.nan)
    if cell.isascii() and (cell.isdigit() or cell[:1].isalpha()):
        value = float(cell) if cell.isdigit() else math.nan
        return Reading(value, value)
    text = cell if cell.isascii() else _plain_digits(cell)
    if text[:1] == "(" and text[-1:] == ")":
        text = f"-{text[1:-1].strip()}"  # as spreadsheets' accounting format shows it
    if percent and text.endswith("%"):
        point, comma = read_number(text[:-1].rstrip(), units=False)
        if not math.isnan(point + comma):  # a share has no thousands
            point, comma = (
                (point, math.nan)
                if "." in text
                else (math.nan, comma)
                if "," in text
                else (point, comma)
            )
        return Reading(rescale(point, 0.01), rescale(comma, 0.01))
    if units and not (text[:1].isdigit() and text[-1:].isdigit()):
        text = "".join(bare.groups()) if (bare := _BARE.fullmatch(text)) else text
    return Reading(
        float(text.translate(_FROM_POINT)) if _WITH_POINT.fullmatch(text) else math.nan,
        float(text.translate(_FROM_COMMA)) if _WITH_COMMA.fullmatch(text) else math.nan,
    )


def rescale(value: float, scale: float) -> float:
    """Change units as on paper: 5.369 cent/kWh is 53.69 per MWh, not 53.689999999999998."""
    return float(f"{value * scale:.15g}")


def _plain_digits(text: str) -> str:
    """Full-width digits become plain ones. A footnote's raised digit must not."""
    narrow = (chr(ord(char) - 0xFEE0) if "！" <= char <= "～" else char for char in text)
    return "".join(narrow).translate(_SIGNS)
