"""Small auctions, and the loop run to its end."""

import numpy as np

from gridhall.bilateral.loop import join_results, open_auction, respond, review
from gridhall.market.contracts import Deals
from gridhall.market.scenario import Scenario
from gridhall.market.setup import Market, Round


def first_round(scenario):
    market = Market(Scenario.model_validate(scenario))
    return Round(market, market.plan(1))


def through_json(message):
    return type(message).model_validate_json(message.model_dump_json())


def run_auction(rnd, contracts=None, slices=None, carry=lambda message: message):
    contracts = Deals.empty() if contracts is None else contracts
    parts = []
    for sessions in slices or rnd.market.slices:
        proposal = open_auction(rnd, contracts, sessions)
        while proposal is not None:
            result, proposal = respond(rnd, carry(review(rnd, carry(proposal))))
            parts.append(carry(result))
    return join_results(parts)


def excess_mw(rnd, deals):
    """The largest flow above its limit in each session."""
    injection = rnd.injection_mw(rnd.contracted_mw(deals))
    networks = [rnd.network(session) for session in range(rnd.market.sessions)]
    return np.array(
        [(abs(n.flow_mw(mw)) - n.limit_mw).max() for n, mw in zip(networks, injection, strict=True)]
    )


def uncovered_mw(rnd, deals):
    """Demand that the deals leave, as [session, load]."""
    return (rnd.max_mw - rnd.contracted_mw(deals))[:, rnd.market.unit_count :]
