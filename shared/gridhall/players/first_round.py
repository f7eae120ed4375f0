"""A scenario's first round as its author sees it, with every rival's bid known."""

from gridhall.advisor.outlook import Belief, own_assets_note
from gridhall.advisor.trials import Outlook
from gridhall.errors import InputError
from gridhall.market.assets.stores import StoreLimits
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
    names = {asset.id for asset in (*market.units, *scenario.storage)}
    if faults := list(
        unknown("unit", "unit or store" if scenario.storage else "unit", unit, names)
    ):
        raise InputError(faults)
    row = market.asset_row[unit]
    owner = market.assets[row].participant
    desk = PlayersDesk(Round(market, market.plan(1)), {**market.strategies, owner: StrategySpec()})
    traded = trade(desk)
    book = traded.pool.book
    view, stores = desk.views(traded.deals).of(owner), traded.pool.stores or StoreLimits.empty()
    has_others = (any(own.id != unit for own in assets) for assets in (view.units, view.storage))
    notes = ["The rivals bid as the scenario's strategies do in round 1."]
    others = book.take((book.asset != row) & (book.block < 0))
    outlook = Outlook(others, row, True, stores.take(stores.asset != row))
    return view, Belief(outlook, "scenario", notes + own_assets_note(*has_others))
