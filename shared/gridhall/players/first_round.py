"""A scenario's first round as its author sees it, with every rival's bid known."""

import numpy as np

from gridhall.advisor.outlook import Belief
from gridhall.advisor.trials import Outlook
from gridhall.errors import InputError
from gridhall.market.references import unknown
from gridhall.market.scenario import Scenario
from gridhall.market.setup import Market, Round
from gridhall.market.strategy import StrategySpec
from gridhall.market.view import View
from gridhall.players.experiment import PlayersDesk
from gridhall.rounds.play import trade


def first_round(scenario: Scenario, unit: str) -> tuple[View, Belief]:
    """The view of the unit's owner, and the bids that the scenario's strategies make."""
    market = Market(scenario)
    if faults := list(unknown("unit", "unit", unit, {u.id for u in market.units})):
        raise InputError(faults)
    row = market.asset_row[unit]
    owner = market.assets[row].participant
    desk = PlayersDesk(Round(market, market.plan(1)), {**market.strategies, owner: StrategySpec()})
    traded = trade(desk)
    book = traded.pool.book
    notes = ["The rivals bid as the scenario's strategies do in round 1."]
    if np.count_nonzero(market.owner[market.unit_rows] == market.owner[row]) > 1:
        notes.append("Your other units offer their costs.")
    outlook = Outlook(book.take((book.asset != row) & (book.block < 0)), row, True)
    return desk.views(traded.deals).of(owner), Belief(outlook, "scenario", notes)
