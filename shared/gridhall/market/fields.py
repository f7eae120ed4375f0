"""The base class and field types of everything that users write."""

import re
import unicodedata
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Discriminator, Field, Tag

from gridhall.plain import plain

MAX_SESSIONS = 100
MAX_ROUNDS = 100_000


class Model(BaseModel):
    """A document from a user: unknown keys, NaN and infinity are refused."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
    )

    if not TYPE_CHECKING:

        def __init__(self, /, **data):
            super().__init__(**plain(data))

        # Without this mark, pydantic would call it for every nested model that it validates.
        __init__.__pydantic_base_init__ = True


def _printable(text: str) -> str:
    if text != text.strip():
        raise ValueError("has a space at its start or end. Remove it.")
    categories = () if text.isprintable() else map(unicodedata.category, text)
    if any(category in ("Cc", "Cs", "Zl", "Zp") for category in categories):
        raise ValueError("holds a control character or a line break. Use printable text.")
    return text


# A type's bound overrides the same bound in a field's own `Field`: a narrower one needs a new type.
Name = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_printable)]
Currency = Annotated[str, Field(min_length=1, max_length=8), AfterValidator(_printable)]
Mw = Annotated[float, Field(strict=True, ge=0, le=1e7)]
Price = Annotated[float, Field(strict=True, ge=-1e6, le=1e6)]
Rate = Annotated[float, Field(strict=True, ge=0, le=1e6)]  # a price that cannot be negative
Money = Annotated[float, Field(strict=True, ge=-1e10, le=1e10)]
Charge = Annotated[float, Field(strict=True, ge=0, le=1e10)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Factor = Annotated[float, Field(strict=True, ge=0, le=1e6)]
Hours = Annotated[float, Field(strict=True, ge=0, le=1000)]
Session = Annotated[int, Field(ge=1, le=MAX_SESSIONS)]
RoundNumber = Annotated[int, Field(ge=1, le=MAX_ROUNDS)]


def number_or_list(value: Any) -> str:
    return "<list>" if isinstance(value, list | tuple) else "<number>"


# One number for every session, or a list that gives one per session and then repeats.
MwSeries = Annotated[
    Annotated[Mw, Tag("<number>")]
    | Annotated[list[Mw], Field(min_length=1, max_length=200_000), Tag("<list>")],
    Discriminator(number_or_list),
]


def is_bus_name(value: Any) -> bool:
    """Text that reads as a number is no name, so that 1.5 is refused, and "7" is bus 7."""
    try:
        float(value)
    except (TypeError, ValueError, OverflowError):
        return isinstance(value, str)
    return False


Bus = Annotated[
    Annotated[int, Field(ge=0, le=2**40), Tag("<number>")] | Annotated[Name, Tag("<name>")],
    Discriminator(lambda value: "<name>" if is_bus_name(value) else "<number>"),
]


def natural_key(name: str) -> tuple[list[str | int], str]:
    """The canonical order of ids, in which G2 comes before G10.

    >>> sorted(["G10", "G2", "A"], key=natural_key)
    ['A', 'G2', 'G10']
    """
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name
