"""Discounts for counterflow are paid out of penalties: the transmission account never pays."""

import numpy as np

from gridhall.bilateral.messages import Trades
from gridhall.columns import Floats, Ints, sum_by
from gridhall.market.contracts import Deals
from gridhall.market.results import AuctionResult


def funded(trades: Trades) -> Trades:
    """One session's trades, with their discounts scaled down until the penalties cover them."""
    factor = _factors(np.zeros(len(trades), dtype=np.int64), trades.penalty * trades.mw, 1)
    return trades.replace(penalty=_scaled(trades.penalty, factor))


def fund_discounts(
    deals: Deals, auction: AuctionResult, delivered_mw: Floats
) -> tuple[Deals, AuctionResult]:
    """The round's deals and its auction as they are published, once deliveries are known."""
    sessions, final = auction.sessions, auction.final
    factor = _factors(deals.session, deals.penalty * delivered_mw, len(sessions))
    final = final.replace(penalty=_scaled(final.penalty, factor[final.session]))
    cost = sum_by(final.session, final.mw * (final.price + final.penalty), len(sessions))
    discounted = sum_by(final.session, auction.final.penalty.clip(max=0), len(sessions)) < 0
    sessions = sessions.replace(cost_after=np.where(discounted, cost, sessions.cost_after))
    deals = deals.replace(penalty=_scaled(deals.penalty, factor[deals.session]))
    return deals, auction.replace(final=final, sessions=sessions)


def _factors(session: Ints, money: Floats, sessions: int) -> Floats:
    paid, given = (sum_by(session, np.maximum(way * money, 0), sessions) for way in (1, -1))
    return np.asarray(np.divide(paid, given, out=np.ones(sessions), where=given > paid))


def _scaled(penalty: Floats, factor: Floats) -> Floats:
    return np.where(penalty < 0, penalty * factor + 0.0, penalty)
