"""NumPy's and pandas' values as Python's own. Neither library is imported for that."""

from collections.abc import Mapping
from typing import Any

_OWN = {str, int, float, bool, type(None)}
_DEEPEST = 20


def as_printed(array: Any) -> Any:
    """Numbers as 64-bit floats. The float32 that prints as 20.37 is 20.37, not 20.3700008392."""
    is_narrow = array.dtype.kind == "f" and array.dtype.itemsize < 8
    return (array.astype(str) if is_narrow else array).astype(float, copy=False)


def plain(value: Any, depth: int = _DEEPEST) -> Any:
    """A document in which scalars are numbers, arrays are lists, and data frames are rows.

    A row leaves out its missing cells. A series is a list, but a mapping if its index holds names.

    >>> import numpy as np
    >>> plain({"price": np.float32(20.37), "mw": np.arange(2)})
    {'price': 20.37, 'mw': [0, 1]}
    """
    kind = type(value)
    if kind in _OWN or not depth or (kind is dict and not value):
        return value
    if isinstance(value, dict):
        return {
            str(key) if isinstance(key, str) else key: item
            if type(item) in _OWN
            else plain(item, depth - 1)
            for key, item in value.items()
        }
    if kind is list or kind is tuple:
        return kind([item if type(item) in _OWN else plain(item, depth - 1) for item in value])
    if kind.__name__ in ("NAType", "NaTType"):
        return None
    if hasattr(value, "reset_index"):
        return _from_pandas(value, depth - 1)
    if hasattr(value, "to_numpy"):
        return plain(value.to_numpy(), depth - 1)
    if not (hasattr(value, "dtype") and hasattr(value, "tolist")):
        return value
    if names := getattr(value.dtype, "names", None):
        rows = [plain(row, depth - 1) for row in value] if value.ndim else None
        return rows if rows is not None else {name: plain(value[name], depth - 1) for name in names}
    letter = getattr(value.dtype, "kind", "O")
    if letter in "Mm":  # as a list, these can be counts of nanoseconds
        return value.astype(str).tolist()
    items = (as_printed(value) if letter == "f" else value).tolist()
    return plain(items, depth - 1) if letter == "O" else items


def _from_pandas(value: Any, depth: int) -> Any:
    if not hasattr(value, "columns"):
        items = plain(value.to_numpy(), depth)
        is_row = len(value) > 0 and all(
            isinstance(key, str) and key.isidentifier() for key in value.index
        )
        return _filled(dict(zip(value.index, items, strict=True))) if is_row else items
    columns = {name: plain(column.to_numpy(), depth) for name, column in with_index(value).items()}
    rows = zip(*columns.values(), strict=True)
    return [_filled(dict(zip(columns, row, strict=True))) for row in rows]


def has_times(value: Any) -> bool:
    """Whether this is a series whose index holds times."""
    kind = type(getattr(value, "index", None)).__name__
    return kind in ("DatetimeIndex", "PeriodIndex") and value.ndim == 1


def with_index(frame: Any) -> Any:
    """A data frame in which each named level of the index is a column."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(named) if named else frame


def _filled(row: Mapping[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in row.items() if item is not None and item == item}
