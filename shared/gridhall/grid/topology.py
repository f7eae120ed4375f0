"""Which buses hang together, and what is odd about that."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridhall.columns import Bools, Ints
from gridhall.grid.case import Grid

_SHOWN = 5


def groups(grid: Grid, branches: Bools) -> Ints:
    """For each bus, the number of the group that these branches connect it to."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    ends = (grid.from_row[branches], grid.to_row[branches])
    links = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(len(grid.bus), len(grid.bus)))
    return connected_components(links, directed=False)[1].astype(np.int64)


def grid_warnings(grid: Grid) -> list[str]:
    """What is allowed in a grid, but is probably not meant."""
    return [*join_warnings(grid), *reference_warnings(grid)]


def join_warnings(grid: Grid, branches: slice = slice(None)) -> Iterator[str]:
    if len(rows := np.flatnonzero(grid.joins[branches])):
        yield (
            f"The reactance is zero in {some([grid.branch_name(row) for row in rows.tolist()])}. "
            "Such a branch joins its two buses into one, and has no flow or limit of its own."
        )


def reference_warnings(grid: Grid) -> Iterator[str]:
    if len(rows := np.flatnonzero(grid.is_reference)) < 2:
        return
    island = groups(grid, grid.in_service)[rows]
    for number in np.flatnonzero(np.bincount(island) > 1)[:_SHOWN]:
        yield (
            f"Buses {some(grid.bus[rows[island == number]].tolist())} are reference buses of the "
            "same island. Only one serves, and it makes up the whole imbalance. Keep one."
        )


def some(names: Sequence[object]) -> str:
    """The first few, as words.

    >>> some([11, 24, 37]), some(range(9))
    ('11, 24 and 37', '0, 1, 2, 3, 4 and 4 more')
    """
    words = [str(name)[:200] for name in names[:_SHOWN]]
    words += [f"{len(names) - _SHOWN:,} more"] if len(names) > _SHOWN else []
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
