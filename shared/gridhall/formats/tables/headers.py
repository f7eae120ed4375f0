"""Column headers: the name in them, and the unit that they state."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

# What a column measures. `plain` is any other number, for which no unit is converted.
Quantity = Literal["power", "price", "hours", "ratio", "plain"]

_BRACKETED = re.compile(r"[(\[{][^()\[\]{}]*[)\]}]")
_TOKEN = re.compile(r"[^\W\d_]+|\d+|[$€£¥¢%/]")
_LONGEST_HEADER = 200

_POWER = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3, "tw": 1e6, "mva": 1.0, "kva": 1e-3}
_POWER |= {"kilowatts": 1e-3, "megawatts": 1.0, "gigawatts": 1e3}
_ENERGY = {"wh": 1e-6, "kwh": 1e-3, "mwh": 1.0, "gwh": 1e3, "twh": 1e6}
_CENTS = {"¢", "ct", "cts", "cent", "cents", "eurocent", "eurocents", "ceur", "pence"}
_CURRENCIES = {"$", "€", "£", "¥", "eur", "euro", "euros", "usd", "gbp", "chf", "aud", "cad"}
_HOURS = {"h": 1.0, "hours": 1.0, "min": 1 / 60, "mins": 1 / 60, "minutes": 1 / 60, "days": 24.0}
_UNCONVERTED = {"k", "m", "keur", "kusd", "meur", "musd", "000", "100", "1000", "ohm", "ohms", "ω"}
_UNCONVERTED |= {"thousand", "thousands", "million", "millions", "rad", "radians", "cumulative"}
_UNCONVERTED |= {"mmbtu", "gj", "therm", "amps", "ka"}
# These are units wherever they stand. Other words are units only in brackets or around a slash.
_ALWAYS_UNITS = {*_POWER, *_ENERGY, *_CENTS, *_CURRENCIES, "%", "pu", "deg", "per", "/"}


class Header(NamedTuple):
    label: str  # as written
    name: str  # in lower case, without accents or units, joined by underscores
    unit: tuple[str, ...]

    @property
    def is_energy(self) -> bool:
        return any(word in _ENERGY for word in self.unit)


def words(label: str) -> list[str]:
    """The words, numbers and symbols of a label, in lower case and without accents."""
    return _TOKEN.findall(_fold(label))


def _fold(label: str) -> str:
    letters = unicodedata.normalize("NFKD", label[:_LONGEST_HEADER])
    return "".join(char for char in letters if not unicodedata.combining(char)).casefold()


@lru_cache(maxsize=1024)
def _split(folded: str) -> tuple[str, tuple[str, ...]]:
    outside = _TOKEN.findall(_BRACKETED.sub(" ", folded))
    inside = _TOKEN.findall(" ".join(_BRACKETED.findall(folded)))
    name, unit = [], []
    for index, word in enumerate(outside):
        after = [*outside[index + 1 : index + 3], "", ""]
        is_numerator = index > 0 and after[0] == "/" and after[1] in _ENERGY
        is_hour = word == "h" and index > 0 and outside[index - 1] in _ALWAYS_UNITS
        is_prefix = word in ("k", "m", "c") and after[0] in _CURRENCIES
        if word in _ALWAYS_UNITS or is_numerator or is_hour or is_prefix:
            unit.append(word)
        elif not (word == "in" and after[0] in _ALWAYS_UNITS):
            name.append(word)
    if unit and all(map(str.isdigit, name)) and unit[0] in _POWER | _ENERGY:
        name.insert(0, "mw")
    elif all(map(str.isdigit, name)) and unit[-2:] in (["/", "mwh"], ["/", "kwh"]):
        name.insert(0, "price")
    # In "mw (kW)" and "max_mw (kW)", the first is only the column's name.
    if unit == ["mw"] and any(word in _POWER or word in _ENERGY for word in inside):
        unit = []
    return "_".join(name), (*unit, *inside)


def parse_header(label: str) -> Header:
    """Split a label into its name and its unit.

    >>> parse_header("Offer Price (EUR/MWh)")[1:]
    ('offer_price', ('eur', '/', 'mwh'))
    """
    return Header(label, *_split(_fold(label)))


def is_unit(label: str) -> bool:
    """Whether a cell holds only a unit, as in a row of units below the header."""
    found = words(label)
    known = _ALWAYS_UNITS | set(_HOURS)
    if not found:
        return label in ("", "-", "[-]", "(-)")
    return all(word in known for word in found) or (found[1:2] == ["/"] and found[-1] in _ENERGY)


def unit_scale(header: Header, quantity: Quantity, hours: float | None = None) -> float:
    """The factor from the header's unit to MW, a price per MWh, hours, or a plain ratio.

    `hours` is how long a row lasts, which turns energy into power. Raises ValueError for a unit
    that changes the scale and cannot be converted.

    >>> unit_scale(parse_header("Price (cent/kWh)"), "price")
    10.0
    """
    unit = set(header.unit)
    sizes = {(_POWER | _ENERGY)[word] for word in unit if word in _POWER or word in _ENERGY}
    size = min(sizes, default=1.0)
    in_cents = bool(unit & _CENTS or (unit & {"c", "p"} and (sizes or unit & _CURRENCIES)))
    is_ratio = bool(unit & {"%", "percent"})
    scale: float | None = None
    if unit & _UNCONVERTED or len(sizes) > 1:
        pass
    elif quantity == "power" and not (in_cents or is_ratio or unit & {"pu", *_CURRENCIES}):
        scale = size
        if header.is_energy and not ("/" in unit and "h" in unit):
            if hours is None:
                raise ValueError("this is energy, where power is needed. Give it in MW.")
            scale = size / hours
    elif quantity == "price" and not is_ratio and (sizes or not in_cents):
        scale = (0.01 if in_cents else 1.0) / size
    elif quantity == "hours" and not sizes:
        scale = min((_HOURS[word] for word in unit if word in _HOURS), default=1.0)
    elif quantity == "ratio" and not sizes:
        scale = 0.01 if is_ratio else 1.0
    elif quantity == "plain" and size == 1 and not (in_cents or is_ratio):
        scale = 1.0
    if scale is None:
        wanted = {"power": "MW", "price": "money per MWh", "hours": "hours"}
        raise ValueError(
            "its unit cannot be converted. "
            f"Give the values in {wanted.get(quantity, 'MW, hours, whole money or per unit')}."
        )
    return scale
