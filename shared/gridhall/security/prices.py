"""Bus prices and shadow prices, read with every on/off choice and all curtailment fixed."""

import numpy as np

from gridhall.columns import DUST_MW, Floats, sum_by
from gridhall.grid.dispatch import Prices
from gridhall.security.redispatch import Redispatch
from gridhall.security.session import Moves

_NUDGE_MW = 2e-5


def read_prices(moves: Moves, found: Redispatch, outcome_mw: Floats) -> Prices:
    """Each bus's price is its island's energy price − Σ shadow price × PTDF.

    Where demand ends exactly at the end of a step, a range of prices fits. Like the pool, this
    takes the price of the last MW accepted: it solves again with a trace less demand, and lets
    indivisible and held steps give way by a trace, so that they set the price if nothing else does.
    """
    session, dispatcher, choice = moves.session, found.dispatcher, found.choice
    network = dispatcher.network
    island = network.island[session.bus]
    mw = outcome_mw[: moves.rows]
    traded_mw = sum_by(island, mw, network.island_count)
    nudge_mw = _NUDGE_MW * mw / np.maximum(traded_mw[island], DUST_MW)
    surplus_mw = sum_by(session.bus, nudge_mw, len(network.island))

    giving_mw = np.where(moves.sign > 0, np.maximum(outcome_mw - 2 * _NUDGE_MW, 0), np.inf)
    least_mw = np.where(moves.is_contract, outcome_mw, np.minimum(choice.least_mw, giving_mw))
    most_mw = np.where(moves.is_contract, outcome_mw, choice.most_mw)
    dispatcher.set_bounds(*moves.lever_bounds(least_mw, most_mw))
    change_mw = ((outcome_mw - moves.start_mw) * moves.sign)[moves.owner]
    marginal_price = moves.bid_price + dispatcher.levers.slope * change_mw

    prices = None
    for extra_mw in (surplus_mw, 0 * surplus_mw):
        imbalance_mw = sum_by(network.island, extra_mw, network.island_count)
        flow_mw = network.flow_change_mw(extra_mw)
        dispatcher.set_base(session.imbalance_mw + imbalance_mw, session.flow_mw + flow_mw)
        if prices := dispatcher.prices_at(marginal_price):
            break
    limits = dispatcher.limits
    if prices is None:
        level = np.full(len(network.island), session.price)
        prices = Prices(level, level, np.zeros(len(limits)))
    idle = traded_mw <= DUST_MW
    no_price = idle[network.island]
    return Prices(
        np.where(no_price, np.nan, prices.energy),
        np.where(no_price, np.nan, prices.bus),
        np.where(no_price[network.grid.from_row[limits.branch]], 0.0, prices.shadow),
    )
