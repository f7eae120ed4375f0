"""Names from other programs, made fit to be ids."""

from collections.abc import Sequence

from gridhall.grid.case import Buses, bus_array
from gridhall.market.fields import is_bus_name

_LONGEST = 64


def unique_names(names: Sequence[str]) -> list[str]:
    """Printable, short enough and all different. One that is so already stays as it is.

    >>> unique_names(["Gas", "Gas", "a\\tb "])
    ['Gas', 'Gas (2)', 'ab']
    """
    cleaned = ["".join(filter(str.isprintable, name[:200])).strip() for name in names]
    cleaned = [name[:_LONGEST].strip() or "?" for name in cleaned]
    taken, seen, count = set(cleaned), set(), 1
    for at, name in enumerate(cleaned):
        if name in seen:
            while cleaned[at] in taken:
                count += 1
                cleaned[at] = f"{name[: _LONGEST - 10]} ({count})"
            taken.add(cleaned[at])
        seen.add(name)
    return cleaned


def bus_ids(names: Sequence[str]) -> Buses:
    """Plain whole numbers become numbers. Other text that reads as a number gets a word before it.

    >>> bus_ids(["7", "North", "07", "1.5"]).tolist()
    [7, 'North', 'bus 07', 'bus 1.5']
    """
    tidy = unique_names(names)
    tidy = unique_names([n if is_bus_name(n) or _is_plain(n) else f"bus {n}" for n in tidy])
    return bus_array([int(name) if _is_plain(name) else name for name in tidy])


def _is_plain(name: str) -> bool:
    return name.isdecimal() and len(name) <= 12 and name == str(int(name))
