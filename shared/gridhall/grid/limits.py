"""The line limits that a dispatch has run into so far, with their sensitivities."""

from typing import NamedTuple

import numpy as np

from gridhall.columns import DUST_MW, Floats, Ints
from gridhall.grid.network import Network
from gridhall.grid.outages import Outages

# Relieving the worst overloads often relieves the rest, so only so many are taken on at once.
_ADDED_AT_ONCE = 30


class Overloads(NamedTuple):
    """Limits that some flows exceed."""

    branch: Ints
    outage: Ints  # the branch row whose loss causes it; -1 for the intact grid
    flow_mw: Floats
    excess_mw: Floats


class Limits:
    """A growing list of limits. Each is a branch, in the intact grid or after one outage.

    A real grid has thousands of limits and few that matter. Only those listed get a dense row.
    """

    def __init__(self, network: Network, outages: Outages | None = None) -> None:
        self.network = network
        self.outages = outages
        self.rating_mw = np.stack([network.limit_mw] * 2)  # when intact, and after an outage
        self.branch: Ints = np.zeros(0, dtype=np.int64)
        self.outage: Ints = np.zeros(0, dtype=np.int64)
        self.ptdf: Floats = np.zeros((0, len(network.island)))  # [limit, bus]
        self._outage_factor: Floats = np.zeros(0)
        self._row: dict[tuple[int, int], int] = {}

    def __len__(self) -> int:
        return len(self.branch)

    @property
    def limit_mw(self) -> Floats:
        return self.rating_mw[(self.outage >= 0).astype(np.int64), self.branch]

    def flow_mw(self, branch_flow_mw: Floats) -> Floats:
        """The flow that each listed limit bounds, given the intact grid's flows."""
        return branch_flow_mw[self.branch] + self._outage_factor * branch_flow_mw[self.outage]

    def overloads(self, flow_mw: Floats, slack_mw: float = DUST_MW) -> Overloads:
        """Overloads of the intact grid and, if outages count, each branch's worst after one."""
        intact = self._intact_overloads(flow_mw, slack_mw)
        if self.outages is None:
            return intact
        after = self._outage_overloads(self.outages, flow_mw, slack_mw)
        return Overloads._make(np.concatenate(both) for both in zip(intact, after, strict=True))

    def extend(self, flow_mw: Floats) -> bool:
        """List the worst limits that these flows break. Say whether any was new."""
        if self._add_worst(self._intact_overloads(flow_mw, DUST_MW / 2)):
            return True
        return self.outages is not None and self._add_worst(
            self._outage_overloads(self.outages, flow_mw, DUST_MW / 2)
        )

    def add(self, branch: Ints, outage: Ints) -> None:
        """List these limits, if they are not listed yet."""
        new = self.rows_of(branch, outage) < 0
        if not new.any():
            return
        branch, outage = branch[new], outage[new]
        ptdf = self.network.ptdf_rows(branch)
        factor = np.zeros(len(branch))
        if len(after := np.flatnonzero(outage >= 0)):
            grid, lost = self.network.grid, outage[after]
            starts, ends, each = grid.from_row[lost], grid.to_row[lost], np.arange(len(lost))
            lost_ptdf = self.network.ptdf_rows(lost)
            around = 1 - lost_ptdf[each, starts] + lost_ptdf[each, ends]
            factor[after] = (ptdf[after, starts] - ptdf[after, ends]) / around
            ptdf[after] += factor[after, None] * lost_ptdf
        self._row.update(_numbered(branch, outage, len(self)))
        self.branch = np.concatenate([self.branch, branch])
        self.outage = np.concatenate([self.outage, outage])
        self.ptdf = np.concatenate([self.ptdf, ptdf])
        self._outage_factor = np.concatenate([self._outage_factor, factor])

    def only(self, rows: Ints) -> "Limits":
        """A new list that holds some of these limits."""
        part = Limits(self.network)
        part.rating_mw = self.rating_mw
        part.branch, part.outage, part.ptdf = self.branch[rows], self.outage[rows], self.ptdf[rows]
        part._outage_factor = self._outage_factor[rows]
        part._row = _numbered(part.branch, part.outage, 0)
        return part

    def rows_of(self, branch: Ints, outage: Ints) -> Ints:
        """Where these limits stand in the list; -1 for one that is not listed."""
        pairs = zip(branch.tolist(), outage.tolist(), strict=True)
        return np.array([self._row.get(pair, -1) for pair in pairs], dtype=np.int64)

    def _add_worst(self, found: Overloads) -> bool:
        if not len(found.branch):
            return False
        new = np.flatnonzero(self.rows_of(found.branch, found.outage) < 0)
        share = found.excess_mw[new] / np.abs(found.flow_mw[new])
        worst = new[np.argsort(-share, kind="stable")[:_ADDED_AT_ONCE]]
        self.add(found.branch[worst], found.outage[worst])
        return len(worst) > 0

    def _intact_overloads(self, flow_mw: Floats, slack_mw: float) -> Overloads:
        excess_mw = np.abs(flow_mw) - self.rating_mw[0]
        (over,) = (excess_mw > slack_mw).nonzero()
        return Overloads(over, np.full(len(over), -1), flow_mw[over], excess_mw[over])

    def _outage_overloads(self, outages: Outages, flow_mw: Floats, slack_mw: float) -> Overloads:
        (worst_mw,), (outage,) = outages.worst(flow_mw[None])
        excess_mw = np.abs(worst_mw) - self.rating_mw[1]
        over = np.flatnonzero((excess_mw > slack_mw) & (outage >= 0))
        return Overloads(over, outage[over], worst_mw[over], excess_mw[over])


def _numbered(branch: Ints, outage: Ints, first: int) -> dict[tuple[int, int], int]:
    pairs = zip(branch.tolist(), outage.tolist(), strict=True)
    return {pair: row for row, pair in enumerate(pairs, first)}
