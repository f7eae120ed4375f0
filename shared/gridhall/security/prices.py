"""Bus prices and shadow prices, read with all curtailment and every grave remedy fixed."""

import numpy as np

from gridhall.columns import DUST_MW, Floats, sum_by
from gridhall.grid.dispatch import Prices
from gridhall.grid.limits import Limits
from gridhall.security.redispatch import Redispatch
from gridhall.security.session import Session

_NUDGE_MW = 2e-5


def read_prices(found: Redispatch, limits: Limits) -> Prices:
    """Each bus's price is its island's energy price − Σ shadow price × PTDF.

    On/off choices are fixed, or for nodal prices with uplift, relaxed. Where demand ends exactly at
    the end of a step, a range of prices fits. Like the pool, this takes the price of the last MW
    accepted: it solves again with a trace less demand, and lets indivisible and held steps give
    way by a trace, so that they set the price if nothing else does.
    """
    moves, outcome_mw = found.moves, found.outcome_mw
    session, dispatcher, network = moves.session, moves.dispatcher(limits), limits.network
    least_mw, most_mw = _ranges(found)
    if session.nodal and session.rules.pays_uplift:
        rows, sell = slice(moves.rows), session.book.sell
        least_mw[rows][sell] = 0
        most_mw[rows][sell] = _divisible_mw(session, outcome_mw[rows])[sell]
        dispatcher.set_bounds(*moves.lever_bounds(least_mw, most_mw))
        if (settings_mw := dispatcher.solve()) is not None:
            outcome_mw = moves.outcome(settings_mw)

    island, mw = network.island[session.bus], outcome_mw[: moves.rows]
    traded_mw = sum_by(island, mw, network.island_count)
    nudge_mw = _NUDGE_MW * mw / np.maximum(traded_mw[island], DUST_MW)
    surplus_mw = sum_by(session.bus, nudge_mw, len(network.island))
    gives = (moves.sign > 0) & ~moves.is_contract
    giving_mw = np.where(gives, np.maximum(outcome_mw - 2 * _NUDGE_MW, 0), np.inf)
    dispatcher.set_bounds(*moves.lever_bounds(np.minimum(least_mw, giving_mw), most_mw))
    marginal_price = moves.bid_price + moves.bid_slope * moves.settings(outcome_mw)

    surpluses_mw = [surplus_mw, 0 * surplus_mw]
    if outcome_mw[moves.is_contract].any():
        # Demand that keeps a line within its limit cannot fall, so it pays for its next MW. With no
        # nudge at all, a curtailed contract, which costs nothing here, would set a price of zero.
        more_demand_mw = nudge_mw * np.where(session.book.sell, 1, -0.5)
        surpluses_mw.insert(1, sum_by(session.bus, more_demand_mw, len(network.island)))
    prices = None
    for extra_mw in surpluses_mw:
        imbalance_mw = sum_by(network.island, extra_mw, network.island_count)
        flow_mw = network.flow_change_mw(extra_mw)
        dispatcher.set_base(session.imbalance_mw + imbalance_mw, session.flow_mw + flow_mw)
        if prices := dispatcher.prices_at(marginal_price):
            break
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


def _divisible_mw(session: Session, final_mw: Floats) -> Floats:
    """What each row offers with every step divisible. A running unit's conditions still hold."""
    runs = np.isin(session.book.asset, session.book.asset[final_mw >= DUST_MW])
    room_mw = np.where(runs, session.most_mw, np.inf)
    return np.asarray(np.maximum(np.minimum(session.divisible_mw, room_mw), final_mw))


def _ranges(found: Redispatch) -> tuple[Floats, Floats]:
    """Where each entry may go for the sake of a price. Demand at the cap may only come back."""
    moves, outcome_mw, choice = found
    bent = (outcome_mw < moves.low_mw - DUST_MW) | (outcome_mw > moves.high_mw + DUST_MW)
    fixed = bent | moves.is_contract
    least_mw = np.where(fixed, outcome_mw, np.maximum(choice.least_mw, moves.low_mw))
    least_mw = np.where(moves.sign < 0, outcome_mw * (fixed | moves.at_cap), least_mw)
    most_mw = np.where(fixed, outcome_mw, np.minimum(choice.most_mw, moves.high_mw))
    return np.minimum(least_mw, outcome_mw), np.maximum(most_mw, outcome_mw)
