"""Columns that keep each distinct cell once, from a program's sequences and arrays."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain, count, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridhall.columns import Floats, Ints
from gridhall.errors import InputError
from gridhall.formats.tables.cells import Cell
from gridhall.plain import as_printed, plain, with_index

_HASH_FACTOR = np.uint32(0x9E3779B1)


class Column(NamedTuple):
    """The distinct cells, and for each row the index of its own."""

    cells: list[Cell]
    codes: Ints


def by_name(data: Any, source: str) -> dict[str, Any]:
    """The columns of a mapping, a data frame, a structured array or a list of rows."""
    if hasattr(data, "reset_index") and hasattr(data, "columns"):
        data = with_index(data)
    if names := getattr(getattr(data, "dtype", None), "names", None):
        data = {name: data[name] for name in names}
    elif isinstance(data, list | tuple) and data:
        rows = [row._asdict() if hasattr(row, "_asdict") else row for row in data]
        if all(hasattr(row, "keys") for row in rows):
            keys = dict.fromkeys(chain.from_iterable(row.keys() for row in rows))
            data = {key: [row.get(key) for row in rows] for key in keys}
    if not hasattr(data, "items"):
        raise InputError(
            "give a file's path, a data frame, or a mapping of names to columns.", source
        )
    pairs = [(str(name), values) for name, values in data.items()]
    if len(columns := dict(pairs)) < len(pairs):
        raise InputError("two columns have the same name. Remove or rename one.", source)
    _refuse_other_orders(columns, source)
    return columns


def _refuse_other_orders(columns: dict[str, Any], source: str) -> None:
    """pandas would pair these rows by their labels, and a list pairs them by their places."""
    series = [(name, each.index) for name, each in columns.items() if hasattr(each, "reset_index")]
    for (first, labels), (second, others) in pairwise(series):
        if not labels.equals(others) and set(labels) == set(others):
            cause = f"the series {first!r} and {second!r} have their rows in different orders."
            raise InputError(f"{cause} Join them in a data frame first.", source)


def hold(name: object, values: Any, source: str) -> Column | Floats:
    """Numbers as an array with NaN for None, and anything else as a Column."""
    if isinstance(values, str | bytes | Mapping) or not hasattr(values, "__len__"):
        raise InputError(f"column {name!r} is not a list. Give a sequence or an array.", source)
    try:
        if isinstance(values, np.ndarray) and hasattr(values, "mask"):
            values = plain(values)
        first = next(iter(values), None)
        if not isinstance(first, str):
            array = np.asarray(values)
            if array.ndim == 1 and array.dtype.kind in "biuf":
                # A list may mix float32 with wider numbers, which `asarray` has widened.
                is_mixed = isinstance(values, list | tuple) and array.dtype.kind == "f"
                is_mixed = is_mixed and not set(map(type, values)) <= {float, int, np.float64}
                return np.asarray(as_printed(np.asarray(plain(values)) if is_mixed else array))
            if array.ndim == 1 and set(map(type, values)) <= {float, int, type(None)}:
                return array.astype(np.float64)
        if isinstance(first, str) and type(values) is np.ndarray and values.dtype.kind == "U":
            texts, codes = _code_texts(values)
            return Column(list(map(str.strip, texts)), codes)
        if getattr(getattr(values, "dtype", None), "kind", None) == "M":
            values = np.asarray(values).astype(str)
        items, codes = _code(values.tolist() if hasattr(values, "tolist") else values)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"column {name!r} must be a flat list of values.", source) from None
    return Column([item.strip() if type(item) is str else _cell_of(item) for item in items], codes)


def _code(items: Sequence[Any]) -> tuple[list[Any], Ints]:
    number = defaultdict[Any, int](count().__next__)
    codes = np.fromiter(map(number.__getitem__, items), np.int64, len(items))
    return list(number), codes


def _code_texts(texts: NDArray[np.str_]) -> tuple[list[str], Ints]:
    """`_code` without a Python string for each row, by a hash table of row numbers."""
    letters = np.ascontiguousarray(texts).view(np.uint32).reshape(len(texts), -1)
    hashed = np.zeros(len(texts), dtype=np.uint32)
    for column in letters.T:
        hashed += column
        hashed *= _HASH_FACTOR
    bits = min(len(texts).bit_length(), 24)
    slot = (hashed >> (32 - bits)).astype(np.intp)
    rows = np.arange(len(texts))
    holder = np.empty(2**bits, dtype=np.int64)
    holder[slot] = rows
    twin = holder[slot]
    kept = np.flatnonzero(twin == rows)
    holder[slot[kept]] = np.arange(len(kept))
    codes = holder[slot]
    # A text that lost its slot to another is coded the slow way.
    lost = np.zeros(len(texts), dtype=bool)
    lost[np.flatnonzero(letters.take(twin, axis=0) != letters) // letters.shape[1]] = True
    others, other_codes = _code(texts[lost].tolist())
    codes[lost] = len(kept) + other_codes
    return texts[kept].tolist() + others, codes


def _cell_of(item: Any) -> Cell:
    item = plain(item)
    if isinstance(item, int | float):
        return "" if math.isnan(item) else float(item)
    return "" if item is None else str(item).strip()
