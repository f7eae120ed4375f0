"""Prices between each load and each unit.

The method is from Ruiz Monroy, Kita, Tanaka and Hasegawa, "Market Model Considering Bilateral
Transactions in the Deregulated Electricity Market". Matrices are [load, unit].
"""

from collections.abc import Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from gridhall.bilateral.start import named_matrix
from gridhall.columns import Floats
from gridhall.errors import InputError
from gridhall.market.auction_checks import size_faults
from gridhall.market.setup import Market, Plan, Round

# A load below this does not negotiate, and is served last.
SMALL_LOAD_MW = 1.0

_MOST_WEIGHT = 0.001
_MOST_STEP = 0.01
# Where at least this many steps are certain, their sum is drawn in one go.
_MANY_STEPS = 50

_latest: WeakKeyDictionary[Market, tuple[Plan, list[Floats]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Quotes:
    """One session's opening offers, and the prices that they lead to."""

    buyer_opening: Floats
    seller_opening: Floats
    price: Floats


def negotiated_price(rnd: Round, session: int) -> Floats:
    """A session's prices before penalties. Those of a market's latest round are kept."""
    kept = _latest.get(rnd.market)
    if kept is None or (kept[0] is not rnd.plan and kept[0] != rnd.plan):
        kept = _latest[rnd.market] = (rnd.plan, [quotes.price for quotes in negotiate(rnd)])
    return kept[1][session]


def negotiate(rnd: Round) -> Iterator[Quotes]:
    """Each session's quotes in turn, from the scenario's opening prices.

    Load i opens at NO = NP + W_i·ΔP_i and unit j at GO = NP + W_j·ΔP_i (equations 1 and 2), where
    NP is the previous session's price, ΔP_i the change in the load's forecast, and W is uniform
    on 0 to 0.001. A change in fuel cost moves NP with it, for pairs that opened at cost.
    """
    market, rules = rnd.market, rnd.rules
    if faults := list(size_faults(market.scenario)):
        raise InputError(faults, market.scenario.name)
    given = named_matrix(market, market.scenario.auction.prices, np.nan)
    at_cost = np.isnan(given)
    cost = _cost_per_mwh(market) * rnd.cost_factor[:, market.unit_rows] + market.fleet.levy(rules)
    forecast_mw = rnd.max_mw[:, market.load_rows]
    drift = np.zeros_like(given)
    for session in range(market.sessions):
        start = np.where(at_cost, cost[session], given)
        buyer = seller = price = start + drift
        if session and market.scenario.auction.negotiate:
            random = rnd.random(session, "negotiation")
            change_mw = (forecast_mw[session] - forecast_mw[session - 1])[:, None]
            buyer = price + random.uniform(0, _MOST_WEIGHT, change_mw.shape) * change_mw
            seller = price + random.uniform(0, _MOST_WEIGHT, len(market.units)) * change_mw
            small = forecast_mw[session, :, None] < SMALL_LOAD_MW
            price = buyer + concession(np.where(small, 0.0, seller - buyer), random)
            drift = price - start
        yield Quotes(
            *(np.clip(part, rules.price_floor, rules.price_cap) for part in (buyer, seller, price))
        )


def concession(gap: Floats, random: "np.random.Generator") -> Floats:
    """How far each buyer rises before it reaches a seller who opened `gap` above it.

    In each step the buyer rises and the seller falls by amounts uniform on 0 to 0.01 (equations
    3 and 4). Across a wide gap, the sum of many steps is drawn from its normal limit, so that the
    work does not grow with the size of a load.
    """
    risen = np.zeros(gap.size)
    apart = np.flatnonzero(gap > 0)
    left = gap.ravel()[apart]
    while len(apart):
        steps = random.uniform(0, _MOST_STEP, (2, len(apart)))
        certain = np.floor(left / (2 * _MOST_STEP))
        wide = np.flatnonzero(certain >= _MANY_STEPS)
        if len(wide):
            count = certain[wide]
            total = random.normal(count / 2, np.sqrt(count / 12), (2, len(wide)))
            steps[:, wide] = _MOST_STEP * np.clip(total, 0, count)
        risen[apart] += steps[0]
        left = left - steps[0] - steps[1]
        apart, left = apart[left > 0], left[left > 0]
    return risen.reshape(gap.shape)


def _cost_per_mwh(market: Market) -> Floats:
    """Each unit's average cost at full output."""
    fleet = market.fleet
    full_mw = np.where(fleet.max_mw > 0, fleet.max_mw, 1.0)
    cost: Floats = fleet.running_cost(full_mw) / full_mw
    return cost
