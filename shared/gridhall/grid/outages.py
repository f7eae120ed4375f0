"""Flows after the loss of a single branch (N-1)."""

from collections.abc import Iterator

import numpy as np

from gridhall.columns import DUST_MW, Bools, Floats, Ints
from gridhall.grid.case import Grid
from gridhall.grid.network import Network

# Outage factors are worked out this many at a time, and kept only if there are few enough.
_CHUNK_FACTORS = 200_000
_KEPT_FACTORS = 10_000_000


def find_bridges(grid: Grid) -> Bools:
    """Whether the loss of each branch would split its island, from the topology alone.

    A depth-first search, after Tarjan, "A note on finding the bridges of a graph": a branch is a
    bridge if nothing below it reaches back above it by another branch, a parallel one included.
    """
    neighbours: list[list[tuple[int, int]]] = [[] for _ in grid.bus]
    starts, ends = grid.from_row.tolist(), grid.to_row.tolist()
    for branch in np.flatnonzero(grid.in_service).tolist():
        neighbours[starts[branch]].append((ends[branch], branch))
        neighbours[ends[branch]].append((starts[branch], branch))
    is_bridge = np.zeros(len(starts), dtype=bool)
    depth, reach = [0] * len(neighbours), [0] * len(neighbours)
    for root in range(len(neighbours)):
        if depth[root]:
            continue
        depth[root] = reach[root] = 1
        path = [(root, -1, iter(neighbours[root]))]
        while path:
            bus, came_by, onward = path[-1]
            for other, branch in onward:
                if not depth[other]:
                    depth[other] = reach[other] = depth[bus] + 1
                    path.append((other, branch, iter(neighbours[other])))
                    break
                if branch != came_by:
                    reach[bus] = min(reach[bus], depth[other])
            else:
                path.pop()
                if path:
                    above = path[-1][0]
                    reach[above] = min(reach[above], reach[bus])
                    is_bridge[came_by] = reach[bus] > depth[above]
    return is_bridge


class Outages:
    """The outages that leave a network in one piece.

    Losing branch k changes the flow on l by LODF(l, k) × flow(k). With h the flows of one MW sent
    between k's ends, LODF(l, k) = h(l) / (1 − h(k)) (Wood and Wollenberg, "Power Generation,
    Operation and Control").
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.splits_grid = find_bridges(network.grid)
        self._lost = np.flatnonzero(network.grid.in_service & ~self.splits_grid)
        few = len(self._lost) * len(self.splits_grid) <= _KEPT_FACTORS
        self._kept = list(self._chunks()) if few else None

    def worst(self, flow_mw: Floats) -> tuple[Floats, Ints]:
        """For flows as [period, branch]: each branch's largest flow over outages, and its outage.

        The outage is -1 where the largest flow is simply the flow in the intact grid.
        """
        worst_mw, outage = np.zeros_like(flow_mw), np.full(flow_mw.shape, -1)
        for lost, factors in self._chunks() if self._kept is None else self._kept:
            for period, intact_mw in enumerate(flow_mw):
                after_mw = factors * intact_mw[lost, None]
                after_mw += intact_mw
                size_mw = np.abs(after_mw)
                largest_mw = size_mw.max(axis=0)
                worse = np.flatnonzero(largest_mw > np.abs(worst_mw[period]) + 1e-9)
                first = (size_mw[:, worse] >= largest_mw[worse] - 1e-9).argmax(axis=0)
                worst_mw[period, worse] = after_mw[first, worse]
                outage[period, worse] = lost[first]
        unmoved = (outage < 0) | (np.abs(worst_mw - flow_mw) < DUST_MW / 100)
        return np.where(unmoved, flow_mw, worst_mw), np.where(unmoved, -1, outage)

    def _chunks(self) -> Iterator[tuple[Ints, Floats]]:
        """Some outages at a time, with their factors as [outage, branch]."""
        grid = self.network.grid
        size = max(_CHUNK_FACTORS // max(len(grid.from_row), 1), 1)
        for start in range(0, len(self._lost), size):
            lost = self._lost[start : start + size]
            each = np.arange(len(lost))
            sent_mw = np.zeros((len(lost), len(grid.bus)))
            sent_mw[each, grid.from_row[lost]] += 1
            sent_mw[each, grid.to_row[lost]] -= 1
            factors = np.ascontiguousarray(self.network.flow_change_mw(sent_mw))
            around = 1 - factors[each, lost]
            # Negative reactances can cancel every other path, which leaves no power flow.
            solvable = np.abs(around) > 1e-10
            factors /= np.where(solvable, around, 1)[:, None]
            factors[each, lost] = -1
            if solvable.any():
                yield lost[solvable], factors[solvable]
