"""A scenario's first round as its author sees it, with every rival's bid known."""

import numpy as np

from gridhall.advisor.outlook import Belief
from gridhall.advisor.response import Outlook
from gridhall.api.simulation import run_auction
from gridhall.bilateral.contracts import round_deals
from gridhall.errors import InputError
from gridhall.market.history import Views
from gridhall.market.references import unknown
from gridhall.market.scenario import Scenario
from gridhall.market.setup import Market, Round
from gridhall.market.strategy import StrategySpec
from gridhall.market.view import View
from gridhall.pool.assemble import assemble
from gridhall.rounds import steps as stages
from gridhall.settlement.running import initial_state


def first_round(scenario: Scenario, unit: str) -> tuple[View, Belief]:
    """The view of the unit's owner, and the bids that the scenario's strategies make."""
    market = Market(scenario)
    if faults := list(unknown("unit", "unit", unit, {u.id for u in market.units})):
        raise InputError(faults)
    row = market.asset_row[unit]
    owner = market.assets[row].participant
    rnd = Round(market, market.plan(1))
    deals = round_deals(rnd)
    if rnd.rules.design == "bilateral":
        deals = stages.with_auction(deals, run_auction(rnd, deals))
    views = Views(rnd, deals, initial_state(market), [])
    offers, _ = stages.strategy_offers(views, {**market.strategies, owner: StrategySpec()}, {})
    book, _, _ = assemble(rnd, offers.book, views.contracted_mw, None)
    notes = ["The rivals bid as the scenario's strategies do in round 1."]
    if np.count_nonzero(market.owner[: market.unit_count] == market.owner[row]) > 1:
        notes.append("Your other units offer their costs.")
    outlook = Outlook(book.take((book.asset != row) & (book.block < 0)), row, True)
    return views.of(owner), Belief(outlook, "scenario", notes)
