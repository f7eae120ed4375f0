"""MATLAB's indexing: from 1, by numbers or by a mask. None stands for a lone colon."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gridhall.columns import Ints
from gridhall.formats.grids.matpower.functions import MAX_CELLS, Matrix, NotUnderstood, bounded

Indices = Sequence[Matrix | None]


def pick(table: Matrix, indices: Indices) -> Matrix:
    """table(indices)"""
    if len(indices) == 1:
        index = indices[0]
        picked = table.ravel("F")[_places(index, table.size)]
        if index is not None and table.size > 1 and 1 in table.shape:
            is_row = len(table) == 1
        else:
            is_row = index is not None and len(index) == 1
        return picked[None, :] if is_row else picked[:, None]
    return table[np.ix_(*_rows_and_columns(table, indices))]


def put(table: Matrix, indices: Indices, value: Matrix) -> Matrix:
    """The table after `table(indices) = value`. It grows, with zeros, to hold what is set."""
    kind = np.result_type(table, value)
    if len(indices) == 1:
        flat = table.astype(kind).ravel("F")
        places = _places(indices[0], table.size)
        flat[places] = _fitted(value, (len(places), 1)).ravel()
        return flat.reshape(table.shape, order="F")
    rows, columns = _rows_and_columns(table, indices, may_grow=True)
    needed = (rows.max(initial=-1) + 1, columns.max(initial=-1) + 1)
    grown = np.zeros(bounded(*np.maximum(table.shape, needed)), dtype=kind)
    grown[: table.shape[0], : table.shape[1]] = table
    grown[np.ix_(rows, columns)] = _fitted(value, (len(rows), len(columns)))
    return grown


def delete(table: Matrix, indices: Indices) -> Matrix:
    """The table after `table(indices) = []`."""
    rows, columns = _rows_and_columns(table, indices)
    if indices[1] is None:
        return np.delete(table, rows, axis=0)
    if indices[0] is None:
        return np.delete(table, columns, axis=1)
    raise NotUnderstood("only whole rows or columns can be deleted")


def join(parts: Sequence[Matrix], lines: Sequence[int], axis: int) -> Matrix:
    """[a; b] for axis 0 and [a b] for axis 1. `lines` says where each part is written."""
    kept = [(part, line) for part, line in zip(parts, lines, strict=True) if part.size]
    if not kept:
        return np.zeros((0, 0))
    bounded(sum(part.size for part, _ in kept))
    usual = Counter(part.shape[1 - axis] for part, _ in kept).most_common(1)[0][0]
    for part, line in kept:
        if (size := part.shape[1 - axis]) != usual:
            cause = f"this row has {size} values where the others have {usual}. Even them out."
            raise NotUnderstood("tables of unequal height are joined" if axis else cause, line)
    return np.concatenate([part for part, _ in kept], axis=axis)


def _rows_and_columns(
    table: Matrix, indices: Indices, *, may_grow: bool = False
) -> tuple[Ints, Ints]:
    if len(indices) != 2:
        raise NotUnderstood("a table takes a row and a column as its indices")
    rows, columns = (_places(indices[axis], table.shape[axis], may_grow) for axis in (0, 1))
    bounded(len(rows), len(columns))
    return rows, columns


def _places(index: Matrix | None, size: int, may_grow: bool = False) -> Ints:
    if index is None:
        return np.arange(size)
    if min(index.shape) > 1 and index.dtype != bool:
        raise NotUnderstood("a whole table as an index is not understood")
    numbers = np.flatnonzero(index.T) + 1 if index.dtype == bool else index.ravel()
    sound = (numbers >= 1) & (numbers <= (MAX_CELLS if may_grow else size)) & (numbers % 1 == 0)
    if not sound.all():
        raise NotUnderstood(f"the index {numbers[~sound][0]:g} is outside the table (1 to {size})")
    return numbers.astype(np.int64) - 1


def _fitted(value: Matrix, shape: tuple[int, int]) -> Matrix:
    if value.size == 1:
        return value
    if [side for side in value.shape if side != 1] != [side for side in shape if side != 1]:
        raise NotUnderstood("the two sides of `=` differ in size")
    return value.reshape(shape)
