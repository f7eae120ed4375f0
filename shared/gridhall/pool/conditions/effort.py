"""A bound on the work of one round's searches. It counts nodes and coefficients, never time."""

import numpy as np

from gridhall.columns import Floats
from gridhall.solver import LEAN_SEARCH, Programme, Solution

# A round may take `condition_nodes` nodes on this many coefficients, over all its searches.
_COEFFICIENTS = 15_000
# What a search costs before its first node, in nodes.
_ROOT_NODES = 10
# With more on/off choices than this, even the first node takes too long.
_MOST_CHOICES = 6000
_WHOLE = 1e-7


class Effort:
    def __init__(self, nodes: int) -> None:
        self._nodes = nodes
        self._left = (nodes + _ROOT_NODES) * _COEFFICIENTS

    @property
    def is_spent(self) -> bool:
        return self._left <= 0

    def search(self, programme: Programme, start: Floats | None = None) -> Solution | None:
        """Branch and bound, unless the relaxation already makes whole choices, as it often does."""
        size = programme.size
        relaxed = programme.solve(relaxed=True)
        if relaxed is None or not _split(programme, relaxed).any():
            self._left -= size
            return relaxed
        if self.is_spent or programme.whole.sum() > _MOST_CHOICES:
            self._left = 0
            return _rounded(programme, relaxed)
        nodes = min(self._nodes, max(self._left // size, 1))
        found = programme.solve(start=start, mip_max_nodes=nodes, **LEAN_SEARCH)
        self._left -= size * (_ROOT_NODES + (found.nodes if found else nodes))
        return found


def _split(programme: Programme, solution: Solution) -> Floats:
    """How far each whole column is above the whole number below it, if it lies between two."""
    part = solution.values - np.floor(solution.values)
    return np.where(programme.whole & (part > _WHOLE) & (part < 1 - _WHOLE), part, 0.0)


def _rounded(programme: Programme, relaxed: Solution) -> Solution | None:
    """Round the split choices down, or else up, and solve again. The fifth pass fixes them all."""
    bounds, found = (programme.lower, programme.upper), relaxed
    try:
        for passes in range(1, 6):
            split = _split(programme, found) > 0
            if not split.any():
                break
            fixed = programme.whole if passes == 5 else split
            before, values = (programme.lower, programme.upper), found.values
            for to in (np.floor(values + _WHOLE), np.ceil(values - _WHOLE)):
                programme.lower, programme.upper = (np.where(fixed, to, ends) for ends in before)
                if again := programme.solve_again():
                    break
            else:
                return None
            found = again
        return Solution(found.values, found.cost, relaxed.cost)
    finally:
        programme.lower, programme.upper = bounds
