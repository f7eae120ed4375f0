"""A unit's best round: the best offer in each session, and then when to run."""

from typing import NamedTuple

import numpy as np

from gridhall.advisor.commitment import commit
from gridhall.advisor.position import Position, positions
from gridhall.advisor.response import respond
from gridhall.advisor.trials import Outcome, Outlook
from gridhall.columns import DUST_MW, Floats
from gridhall.market.assets import UnitView
from gridhall.market.bids import Bid, Line
from gridhall.market.view import View


class Turn(NamedTuple):
    """One session of a plan."""

    position: Position
    running: Outcome | None  # the best way to run, whether or not it is taken
    outcome: Outcome
    on: bool
    was_on: bool
    breach: bool
    profit: float  # with contracts' income, and the cost of a start or a stop
    is_plain: bool  # as in `Response`

    def bid(self, unit: str, session: int) -> Bid:
        if isinstance(offer := self.outcome.offer, Line):
            return Bid(asset=unit, session=session, line=offer)
        return Bid(asset=unit, session=session, steps=offer)


def best_plan(
    view: View, unit: UnitView, outlook: Outlook, extra_mw: Floats | float = 0.0
) -> list[Turn]:
    """`extra_mw` is delivered on top of the unit's contracts, and its income is left out."""
    hours = view.session_hours
    places = positions(unit, (np.array(unit.contracted_mw) + extra_mw).tolist())
    responses = respond(places, outlook, view.rules)
    may_stop = [place.contracted_mw <= DUST_MW for place in places]
    # A contract keeps a unit on, even if the pool will not take it up to its minimum.
    if_on = [
        running or (None if free else absent)
        for (absent, running, _), free in zip(responses, may_stop, strict=True)
    ]
    profit_on = [outcome.profit * hours if outcome else None for outcome in if_on]
    schedule = commit(unit, profit_on, may_stop, hours, view.rules.min_time_charge)
    income = np.zeros(len(places))
    for contract in view.contracts:
        if contract.seller == unit.id:
            income += contract.price * np.array(contract.mw)
    turns: list[Turn] = []
    for at, (on, cost, breach) in enumerate(zip(*schedule, strict=True)):
        absent, running, is_plain = responses[at]
        outcome = running if on and running else absent
        profit = (outcome.profit + float(income[at])) * hours - cost
        was_on = turns[-1].on if turns else unit.on
        turns.append(Turn(places[at], running, outcome, on, was_on, breach, profit, is_plain))
    return turns
