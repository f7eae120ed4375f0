"""What one unit can sell in the pool in one session, and what that costs it."""

from bisect import bisect_left
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from gridhall.columns import DUST_MW
from gridhall.market.assets import UnitView
from gridhall.market.assets.units.fleet import Fleet
from gridhall.market.rules import Rules

# The smallest sale worth advising. It keeps on a unit that has no minimum.
TOKEN_MW = 1e-3
_END = attrgetter("to_mw")


class _Piece(NamedTuple):
    """A range of pool MW over which marginal cost is a straight line."""

    from_mw: float
    to_mw: float
    cost: float  # per hour, at `from_mw`
    marginal: float  # at `from_mw`
    slope: float

    def cost_at(self, mw: float) -> float:
        above = mw - self.from_mw
        return self.cost + (self.marginal + self.slope * above / 2) * above


class Position(NamedTuple):
    """A unit in one session. MW are pool sales, on top of its contracts, and money is per hour."""

    contracted_mw: float
    min_mw: float  # the least it must sell to reach its minimum output
    max_mw: float
    idle_cost: float  # of running for its contracts alone
    intercept: float  # marginal cost at no output at all: the paper's b
    levy: float  # the part of marginal cost that is carbon less subsidy
    pieces: list[_Piece]  # none if it has no room to sell
    hedged_mw: float = 0.0  # sold under contracts for differences
    hedged_income: float = 0.0  # those MW at their contracts' prices
    price_without: float | None = None  # the pool's, if the unit makes no offer

    @property
    def least_mw(self) -> float:
        return max(self.min_mw, TOKEN_MW)

    def differences(self, price: float | None) -> float:
        """What its contracts for differences pay at a pool price."""
        return 0.0 if price is None else self.hedged_income - self.hedged_mw * price

    def hedge(self, price: float | None) -> float:
        """How much more they pay at this price than if the unit made no offer."""
        return self.differences(price) - self.differences(self.price_without)

    def _piece(self, mw: float) -> _Piece:
        return self.pieces[bisect_left(self.pieces, mw, hi=len(self.pieces) - 1, key=_END)]

    def cost(self, mw: float) -> float:
        return self._piece(mw).cost_at(mw)

    def marginal_cost(self, mw: float) -> float:
        piece = self._piece(mw)
        return piece.marginal + piece.slope * (mw - piece.from_mw)

    def best_sale(
        self, least_mw: float, most_mw: float, revenue: float, fall: float = 0.0
    ) -> tuple[float, float] | None:
        """The highest (revenue − fall·P)·P − C(P + P_b) within some limits, and its P.

        For C = a + b·P + c·P² and a residual demand u − v·price, revenue is u/v, fall is 1/v, and
        P = (u − v·b − 2c·v·P_b) / (2 + 2c·v). That is the optimum of Saleh, Tsuji and Oyama,
        "Optimal Bidding Strategies for a Small Generation Company in a Day-Ahead Electricity
        Market with Bilateral Contracts Taken into Account".
        """
        best = None
        for piece in self.pieces[bisect_left(self.pieces, least_mw - DUST_MW, key=_END) :]:
            low, high = max(piece.from_mw, least_mw), min(piece.to_mw, most_mw)
            if low > most_mw + DUST_MW:
                break
            if low > high + DUST_MW / 10:
                continue
            gain = revenue - 2 * fall * low - piece.marginal - piece.slope * (low - piece.from_mw)
            bend = 2 * fall + piece.slope
            if gain <= 0 or high <= low:
                mw = low
            else:
                mw = high if gain >= bend * (high - low) else low + gain / bend
            profit = (revenue - fall * mw) * mw - piece.cost_at(mw)
            if best is None or profit > best[0]:
                best = profit, mw
        return best


def positions(unit: UnitView, contracted_mw: list[float], rules: Rules) -> list[Position]:
    """The unit's position in each session, when it has sold `contracted_mw` already.

    Its costs include carbon, less subsidy.
    """
    fleet = Fleet([unit])
    sold, factor, levy = np.array(contracted_mw), np.array(unit.cost_factor), fleet.levy(rules)
    least = np.maximum(unit.min_mw - sold, 0)
    least[least <= DUST_MW] = 0
    most = np.maximum(np.array(unit.available_mw) - sold, 0)
    kinks = np.array([-np.inf, *(mw for mw, _ in unit.cost.points[1:-1]), np.inf])
    # [session, piece], in total output.
    starts = np.maximum(kinks[:-1], (sold + np.maximum(least, TOKEN_MW))[:, None])
    ends = np.minimum(kinks[1:], (sold + most)[:, None])
    table = np.stack(
        [
            starts - sold[:, None],
            ends - sold[:, None],
            fleet.running_cost(starts[..., None])[..., 0] * factor[:, None] + levy * starts,
            fleet.marginal_cost(starts[..., None])[..., 0] * factor[:, None] + levy,
            np.broadcast_to(2 * unit.cost.quadratic * factor[:, None], starts.shape),
        ],
        axis=-1,
    )
    idle = fleet.running_cost(sold[:, None])[:, 0] * factor + levy * sold
    intercept = fleet.marginal_cost(np.zeros((len(sold), 1)))[:, 0] * factor + levy
    heads = np.stack([sold, least, most, idle, intercept, levy + 0 * sold], axis=-1).tolist()
    return [
        Position._make(
            [*head, [_Piece(*r) for r in rows if r[0] <= r[1] + DUST_MW / 10], 0, 0, None]
        )
        for head, rows in zip(heads, table.tolist(), strict=True)
    ]
