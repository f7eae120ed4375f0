"""The built-in strategies. Each is a bot like any user's."""

from collections.abc import Callable

import numpy as np

from gridhall.advisor.markups import load_bids, unit_bids
from gridhall.market.bids import Bid, BidSet
from gridhall.market.strategy import StrategySpec
from gridhall.market.view import View
from gridhall.players.bot import Bot
from gridhall.players.conditions import with_conditions
from gridhall.players.learner import learned_markup


def build_strategy(spec: StrategySpec) -> Bot:
    """The bot that plays `spec`. It keeps no state of its own, so it can be built anew at will."""
    offers = _OFFERS[spec.name]

    def bids(view: View) -> list[Bid]:
        return [*offers(view, spec), *load_bids(view)]

    def bid_set(view: View) -> BidSet:
        if view.rules.conditions:
            return with_conditions(view, bids)
        # A large owner has more bids than one request may hold.
        return BidSet.model_construct(bids=bids(view))

    return bid_set


def _cost(view: View, spec: StrategySpec) -> list[Bid]:
    return unit_bids(view, view.units)


def _markup(view: View, spec: StrategySpec) -> list[Bid]:
    return unit_bids(view, view.units, spec.markup, spec.slope_markup)


def _random(view: View, spec: StrategySpec) -> list[Bid]:
    shape = len(view.sessions), len(view.units)
    markups = np.random.default_rng(view.seed).uniform(spec.min_markup, spec.max_markup, shape)
    return unit_bids(view, view.units, markups)


def _learner(view: View, spec: StrategySpec) -> list[Bid]:
    return unit_bids(view, view.units, learned_markup(view, spec))


def _advised(view: View, spec: StrategySpec) -> list[Bid]:
    from gridhall.advisor.advice import advised_bids

    return [bid for unit in view.units for bid in advised_bids(view, unit)]


_OFFERS: dict[str, Callable[[View, StrategySpec], list[Bid]]] = {
    "cost": _cost,
    "markup": _markup,
    "random": _random,
    "learner": _learner,
    "advised": _advised,
}
