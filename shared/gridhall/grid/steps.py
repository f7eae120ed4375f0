"""A linear stand-in for a dispatch with sloped levers, for trying many bounds from a warm basis."""

import numpy as np

from gridhall.columns import Floats, sum_by
from gridhall.grid.dispatch import Dispatcher, Levers

# Where a sloped lever's steps end, as shares of its range on either side of a given setting.
_EDGES = np.array([-1, -0.3, -0.08, -0.02, 0, 0.02, 0.08, 0.3, 1])


class InSteps:
    """The dispatcher's problem with each sloped lever cut into steps, finest around `near_mw`."""

    def __init__(self, dispatcher: Dispatcher, near_mw: Floats) -> None:
        levers, self._count = dispatcher.levers, len(near_mw)
        lower_mw, upper_mw = levers.lower_mw[:, None], levers.upper_mw[:, None]
        edges_mw = np.clip(near_mw[:, None] + (upper_mw - lower_mw) * _EDGES, lower_mw, upper_mw)
        edges_mw[levers.slope <= 0, 1:] = upper_mw[levers.slope <= 0]
        owner, piece = np.nonzero(np.diff(edges_mw) > 0)
        self._owner, self._ends_mw = owner, (edges_mw[owner, piece], edges_mw[owner, piece + 1])
        price = levers.price[owner] + levers.slope[owner] * np.add(*self._ends_mw) / 2
        bounds = self._pieces_mw(levers.lower_mw), self._pieces_mw(levers.upper_mw)
        pieces = Levers(levers.bus[owner], levers.sink[owner], *bounds, price, 0 * price)
        self._dispatcher = dispatcher.for_pieces(pieces, owner)

    def set_bounds(self, lower_mw: Floats, upper_mw: Floats) -> None:
        self._dispatcher.set_bounds(self._pieces_mw(lower_mw), self._pieces_mw(upper_mw))

    def solve(self) -> Floats | None:
        mw = self._dispatcher.solve()
        return None if mw is None else sum_by(self._owner, mw, self._count)

    def _pieces_mw(self, mw: Floats) -> Floats:
        """The pieces' settings that add up to these settings of the levers."""
        return np.asarray(np.clip(mw[self._owner], *self._ends_mw) - np.clip(0, *self._ends_mw))
