"""Column headers: the name in them, and the words of the unit that they state."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from gridhall.formats.tables.measures import ELECTRIC, MONEY, is_unit_word

_BRACKETED = re.compile(r"[(\[{](?:[^()\[\]{}]|\([^()\[\]{}]*\))*[)\]}]")
_TOKEN = re.compile(r"[^\W\d_]+|\d+|[$€£¥¢%/°]")
_UNIT_TOKEN = re.compile(rf"{_TOKEN.pattern}|,")
_SPELLINGS = [
    (re.compile(r"\bp\. ?u\b\.?|(?<![^\W_])per[ _-]unit(?![^\W_])"), " pu "),
    (re.compile(r"\b(?:au?|ca?|nz|s|hk)\$(?! ?/ ?kwh)"), "$"),
    (re.compile(r"\bper cent\b"), "%"),
    (re.compile(r"(?<![^\W_])(t|kg|g|lbs?|tonnes?)[ _]?co2(?:[ _-]?eq?)?(?![^\W_])"), r"\1"),
    (re.compile(r"(?<![^\W_])per(?![^\W_])"), "/"),
    (re.compile(r"[(\[]0 ?(?:-|–|\.\.+|to) ?1[)\]]"), "(pu)"),
]
# As in GrossConsumptionMWh, but not in PricePerMWh or PeakW.
_JOINED_UNIT = re.compile(r"(?<=[a-z])(?<![Pp]er)(?=[KMGT]Wh?(?![a-z])|kWh)")
_LONGEST_HEADER = 200
# These are units wherever they stand. Other words are units only in brackets or around a slash.
_ALWAYS_UNITS = {*ELECTRIC, *MONEY, "%", "pct", "percent", "pu", "deg", "/"}


class Header(NamedTuple):
    label: str  # as written
    name: str  # in lower case, without accents or units, joined by underscores
    unit: tuple[str, ...]  # with a comma between parts that stand apart


def words(label: str) -> list[str]:
    """The words, numbers and symbols of a label, in lower case and without accents."""
    return _TOKEN.findall(_fold(label))


def spaced(label: str) -> str:
    """The words of a label, also where only a capital letter begins one.

    >>> spaced("HourUTC"), spaced("Delivery_Date")
    ('hour utc', 'delivery date')
    """
    return " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label[:_LONGEST_HEADER])))


def _fold(label: str) -> str:
    letters = unicodedata.normalize("NFKD", label[:_LONGEST_HEADER])
    return "".join(char for char in letters if not unicodedata.combining(char)).casefold()


@lru_cache(maxsize=1024)
def parse_header(label: str) -> Header:
    """Split a label into its name and its unit.

    >>> parse_header("Offer Price (EUR/MWh)")[1:]
    ('offer_price', ('eur', '/', 'mwh'))
    """
    folded = _fold(_JOINED_UNIT.sub(" ", label[:_LONGEST_HEADER]))
    for pattern, spelling in _SPELLINGS:
        folded = pattern.sub(spelling, folded)
    outside = _TOKEN.findall(_BRACKETED.sub(" ", folded))
    name: list[str] = []
    unit: list[str] = []
    for index, word in enumerate(outside):
        before, after = (
            outside[index - 1] if index else "",
            [*outside[index + 1 : index + 3], "", ""],
        )
        is_numerator = index > 0 and after[0] == "/" and after[1] in ELECTRIC
        is_numerator = is_numerator and (len(word) <= 3 or is_unit_word(word))
        is_below = before == "/" and is_unit_word(word) and (len(unit) > 1 or word == "h")
        is_hour = word == "h" and before in _ALWAYS_UNITS
        is_prefix = word in ("k", "m", "c") and after[0] in MONEY
        if word in _ALWAYS_UNITS or is_numerator or is_below or is_hour or is_prefix:
            # In "max_mw kW" and "WindLt50kW_MWh", the first is only part of the column's name.
            is_second = word in ELECTRIC and len(unit) == 1 and unit[0] in ELECTRIC
            unit += [",", word] if is_second else [word]
        elif not (word == "in" and after[0] in _ALWAYS_UNITS):
            name.append(word)
    if unit and all(map(str.isdigit, name)) and unit[0] in ELECTRIC:
        name.insert(0, "mw")
    elif all(map(str.isdigit, name)) and unit[-2:] in (["/", "mwh"], ["/", "kwh"]):
        name.insert(0, "price")
    for inside in _BRACKETED.findall(folded):
        unit += [","] * bool(unit) + _UNIT_TOKEN.findall(inside)
    return Header(label, "_".join(name), tuple(unit))


def is_unit(label: str) -> bool:
    """Whether a cell holds only a unit, as in a row of units below the header."""
    text = label[1:-1] if label[:1] + label[-1:] in ("()", "[]") else label
    _, name, unit = parse_header(f"({text})")
    if name or not unit:
        return text in ("", "-", "–")
    if len(unit) == 1 and unit[0] not in _ALWAYS_UNITS:
        return unit[0] in ("h", "hours", "min", "mins", "minutes", "days", "share", "fraction")
    return all(map(is_unit_word, unit)) or (unit[1:2] == ("/",) and unit[-1] in ELECTRIC)
