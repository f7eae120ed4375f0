"""The built-in strategies. Each is a bot like any user's, with its settings as parameters."""

from collections.abc import Callable

import numpy as np

from gridhall.advisor.advice import advised_bids
from gridhall.advisor.markups import load_bids, store_bids, unit_bids
from gridhall.market.bids import Bid, BidSet
from gridhall.market.view import View
from gridhall.players.conditions import with_conditions
from gridhall.players.learner import learned_choice
from gridhall.plugins import strategy


@strategy("cost", reads_curves=False)
def at_cost(view: View) -> BidSet:
    """Offers every unit at its marginal cost."""
    return _whole_set(view, lambda seen: unit_bids(seen, seen.units))


@strategy("markup", reads_curves=False)
def marked_up(view: View, *, markup: float, slope_markup: float | None) -> BidSet:
    """Offers a fixed share above cost."""
    return _whole_set(view, lambda seen: unit_bids(seen, seen.units, markup, slope_markup))


@strategy("advised")
def advised(view: View) -> BidSet:
    """Bids as the advisor recommends, from published results."""
    return _whole_set(view, lambda seen: [b for u in seen.units for b in advised_bids(seen, u)])


@strategy("random", reads_curves=False)
def at_random(view: View, *, min_markup: float, max_markup: float) -> BidSet:
    """Draws a markup for each unit and session."""
    shape = len(view.sessions), len(view.units)
    markups = np.random.default_rng(view.seed).uniform(min_markup, max_markup, shape)
    return _whole_set(view, lambda seen: unit_bids(seen, seen.units, markups))


@strategy("learner", reads_curves=False)
def learner(
    view: View,
    *,
    min_markup: float,
    max_markup: float,
    choices: int,
    recency: float,
    experimentation: float,
) -> BidSet:
    """Learns which of a few markups pays best."""
    markups = np.linspace(min_markup, max_markup, choices)
    markup = float(markups[learned_choice(view, choices, recency, experimentation)])
    return _whole_set(view, lambda seen: unit_bids(seen, seen.units, markup))


def _whole_set(view: View, offers: Callable[[View], list[Bid]]) -> BidSet:
    """The units' offers, with the loads' bids and the scenario's blocks and conditions."""

    def bids(seen: View) -> list[Bid]:
        return [*offers(seen), *load_bids(seen), *store_bids(seen)]

    if view.rules.conditions:
        return with_conditions(view, bids)
    # A large owner has more bids than one request may hold.
    return BidSet.model_construct(bids=bids(view))
