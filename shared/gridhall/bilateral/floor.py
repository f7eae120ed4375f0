"""The trading floor of one session: what contracts leave, and who can reach whom."""

from functools import cached_property

import numpy as np

from gridhall.bilateral.allocation import CRUMB_MW, allocate
from gridhall.bilateral.messages import Contracted, Trades
from gridhall.bilateral.negotiation import SMALL_LOAD_MW, negotiated_price
from gridhall.bilateral.start import named_matrix
from gridhall.columns import Floats, Ints, sum_by
from gridhall.market.contracts import Deals
from gridhall.market.setup import Round


def contracted_in(rnd: Round, contracts: Deals, session: int) -> Contracted:
    """Each asset's total under one session's contracts."""
    deals, island = contracts.take(contracts.session == session), _islands(rnd, session)
    flowing_mw = np.where(island[deals.seller] == island[deals.buyer], deals.mw, 0.0)
    asset, end = np.unique(np.concatenate([deals.seller, deals.buyer]), return_inverse=True)
    return Contracted(
        asset=asset,
        mw=sum_by(end, np.tile(deals.mw, 2), len(asset)),
        flowing_mw=sum_by(end, np.tile(flowing_mw, 2), len(asset)),
    )


def _islands(rnd: Round, session: int) -> Ints:
    """Each asset's island."""
    market = rnd.market
    return rnd.network(session).island[market.bus_row] if market.has_grid else market.bus_row


class Floor:
    """One session of the auction. Matrices are [load, unit]."""

    def __init__(self, rnd: Round, session: int, contracted: Contracted) -> None:
        self.rnd, self.session, self.contracted = rnd, session, contracted
        self.units, self.loads = rnd.market.unit_rows, rnd.market.load_rows
        left_mw = rnd.max_mw[session].copy()
        left_mw[contracted.asset] -= contracted.mw
        left_mw[left_mw < CRUMB_MW] = 0.0
        self.capacity_mw = left_mw[self.units]
        self.demand_mw = left_mw[self.loads] * rnd.rules.auction_share
        self.island = _islands(rnd, session)

    @cached_property
    def price(self) -> Floats:
        return negotiated_price(self.rnd, self.session)

    def ends(self, trades: Trades) -> tuple[Ints, Ints]:
        """The asset rows of each trade's seller and buyer."""
        return self.pair_ends(trades.pair)

    def pair_ends(self, pair: Ints) -> tuple[Ints, Ints]:
        load, unit = np.divmod(pair, len(self.capacity_mw))
        return unit + self.units.start, load + self.loads.start

    def size_mw(self) -> Floats:
        """What each asset can trade on the floor."""
        size_mw = np.zeros(len(self.island))
        size_mw[self.units], size_mw[self.loads] = self.capacity_mw, self.demand_mw
        return size_mw

    def by_seller(self, trades: Trades) -> Trades:
        return trades.take(np.argsort(trades.pair % len(self.capacity_mw), kind="stable"))

    def asset_mw(self, trades: Trades) -> Floats:
        """What each asset sells or buys."""
        return sum_by(np.concatenate(self.ends(trades)), np.tile(trades.mw, 2), len(self.island))

    def within_islands(self, matrix: Floats, otherwise: float) -> Floats:
        """`matrix`, with another value for the pairs that no line joins."""
        if not self.island.any():
            return matrix
        joined = self.island[self.loads, None] == self.island[self.units]
        return np.where(joined, matrix, otherwise)

    def allocate(self, price: Floats, purpose: str, kept_mw: Floats | None = None) -> Floats:
        """A matrix at these prices: `kept_mw`, and first come, first served for the rest."""
        demand_mw, capacity_mw = self.demand_mw, self.capacity_mw
        if kept_mw is not None:
            demand_mw = demand_mw - kept_mw.sum(axis=1)
            capacity_mw = capacity_mw - kept_mw.sum(axis=0)
        btm_mw = self.match(price, purpose, demand_mw, capacity_mw)
        return btm_mw if kept_mw is None else btm_mw + kept_mw

    def match(self, price: Floats, purpose: str, demand_mw: Floats, capacity_mw: Floats) -> Floats:
        """First come, first served between these amounts, in an order that `purpose` keys."""
        small = self.rnd.max_mw[self.session, self.loads] < SMALL_LOAD_MW
        random = self.rnd.random(self.session, purpose)
        return allocate(self.within_islands(price, np.inf), demand_mw, capacity_mw, random, small)

    def own_btm_mw(self) -> Floats | None:
        """The scenario's first matrix, cut pro rata to this session's demand, then capacity."""
        market = self.rnd.market
        if not market.scenario.auction.btm_mw:
            return None
        btm_mw = self.within_islands(named_matrix(market, market.scenario.auction.btm_mw, 0.0), 0)
        for axis, limit_mw in ((1, self.demand_mw[:, None]), (0, self.capacity_mw)):
            total_mw = np.maximum(btm_mw.sum(axis=axis, keepdims=True), CRUMB_MW)
            btm_mw = btm_mw * np.minimum(limit_mw / total_mw, 1.0)
        return btm_mw

    def cost(self, trades: Trades) -> float:
        """Cost to society per hour: Σ MW × price after penalties."""
        return float((trades.mw * (self.price.take(trades.pair) + trades.penalty)).sum())

    def deals(self, trades: Trades) -> Deals:
        """The trades as deliveries named SELLER>BUYER, by seller and then buyer."""
        trades = self.by_seller(trades)
        seller, buyer = self.ends(trades)
        ids = self.rnd.market.asset_ids
        return Deals(
            session=np.full(len(trades), self.session),
            contract=ids[seller] + ">" + ids[buyer],
            seller=seller,
            buyer=buyer,
            agreed_mw=trades.mw,
            mw=trades.mw,
            price=self.price.take(trades.pair),
            penalty=trades.penalty,
            buyer_share=np.ones(len(trades)),
        )


def trades_of(btm_mw: Floats, penalty: Floats | None = None) -> Trades:
    """A matrix in its sparse form."""
    pair = np.flatnonzero(btm_mw > 0)
    charged = np.zeros(len(pair)) if penalty is None else penalty.take(pair)
    return Trades(pair=pair, mw=btm_mw.take(pair), penalty=charged)
