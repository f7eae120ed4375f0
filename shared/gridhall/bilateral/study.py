"""Many feasible matrices for each session, beside two transport programmes.

The study is from Ruiz Monroy, Kita, Tanaka and Hasegawa, "Market Model Considering Bilateral
Transactions in the Deregulated Electricity Market". Matrices are [load, unit].
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridhall.bilateral.allocation import CRUMB_MW
from gridhall.bilateral.attribution import congestion
from gridhall.bilateral.floor import Floor, contracted_in, trades_of
from gridhall.bilateral.messages import Trades
from gridhall.bilateral.negotiation import Quotes, negotiate
from gridhall.columns import Floats, Ints, sum_by
from gridhall.errors import NoSolutionError
from gridhall.market.contracts import Deals
from gridhall.market.setup import Round
from gridhall.solver import Programme


@dataclass(frozen=True)
class Draw:
    """One matrix and how it scores. Money is per hour, on the opening offers."""

    trades: Trades
    surplus: float  # Σ (buyer's offer − seller's offer) × MW, equation 5
    consumer_cost: float  # Σ ½(buyer's offer + seller's offer) × MW, equation 9
    overloaded: Ints  # branch rows
    overload_mw: Floats


class SessionStudy:
    """One session, whose offers stay the same for every sample."""

    def __init__(self, floor: Floor, quotes: Quotes) -> None:
        self.floor = floor
        self._price = quotes.price
        self._margin = quotes.buyer_opening - quotes.seller_opening
        self._mid_price = (quotes.buyer_opening + quotes.seller_opening) / 2

    def sample(self, number: int) -> Draw:
        """The matrix that one random order of arrival gives."""
        return self._score(self.floor.allocate(self._price, f"sample {number}"))

    def max_surplus(self) -> Draw:
        return self._score(transport(self.floor, -self._margin))

    def min_cost(self) -> Draw:
        return self._score(transport(self.floor, self._mid_price))

    def _score(self, btm_mw: Floats) -> Draw:
        trades = trades_of(btm_mw)
        lines = congestion(self.floor, trades)
        surplus = float((self._margin.take(trades.pair) * trades.mw).sum())
        cost = float((self._mid_price.take(trades.pair) * trades.mw).sum())
        return Draw(trades, surplus, cost, lines.branch, lines.overload_mw)


def session_studies(rnd: Round, contracts: Deals) -> Iterator[SessionStudy]:
    for session, quotes in enumerate(negotiate(rnd)):
        yield SessionStudy(Floor(rnd, session, contracted_in(rnd, contracts, session)), quotes)


def transport(floor: Floor, cost: Floats) -> Floats:
    """The matrix of least Σ cost × MW that meets demand within capacity (equations 6 to 8).

    An island that is short sells all of its capacity instead, as first come, first served does.
    """
    programme, pair = transport_programme(floor, cost)
    solution = programme.solve(presolve="off", dual_feasibility_tolerance=1e-9)
    if solution is None:
        raise NoSolutionError(f"HiGHS found no transport plan for session {floor.session + 1}.")
    btm_mw = np.zeros(cost.shape)
    btm_mw.put(pair, np.where(solution.values > CRUMB_MW, solution.values, 0.0))
    return btm_mw


def transport_programme(floor: Floor, cost: Floats) -> tuple[Programme, Ints]:
    """The programme of `transport`, and the pair that each of its columns stands for."""
    size_mw, sign = floor.size_mw(), floor.rnd.market.sign
    spare_mw = sum_by(floor.island, size_mw * sign, 1)[floor.island]
    in_full = (spare_mw < 0) == (sign > 0)
    pair = np.flatnonzero(floor.within_islands(np.outer(floor.demand_mw, floor.capacity_mw), 0))
    unit, load = floor.pair_ends(pair)
    programme = Programme()
    column = programme.columns(np.full(len(pair), np.inf), cost.take(pair))
    terms = (unit, column, 1), (load, column, 1)
    programme.rows(len(size_mw), *terms, lower=size_mw * in_full, upper=size_mw)
    return programme, pair
