"""Clear a round whose offers span sessions: blocks, minimum up times, ramps, minimum incomes."""

import numpy as np

from gridhall.columns import Floats
from gridhall.market.assets.units.model import UnitState
from gridhall.market.book import Book, Conditions
from gridhall.market.results import Clearing
from gridhall.market.setup import Round
from gridhall.pool.conditions.dispatch import dispatch
from gridhall.pool.conditions.limits import Limits
from gridhall.pool.conditions.losses import refusals, worst_loss
from gridhall.pool.conditions.prices import set_prices
from gridhall.pool.conditions.search import choose


def clear_with_conditions(
    rnd: Round, book: Book, conditions: Conditions, contracted_mw: Floats, state: UnitState
) -> Clearing:
    """Accept the offers of greatest welfare, removing the worst loser until nobody loses.

    `book` is canonical and fits capacity, `contracted_mw` is [session, asset], and `state` is
    where the last round left each unit. Each pass removes an offer, so the loop ends.
    """
    rules, hours = rnd.rules, rnd.market.hours
    removed = np.zeros(len(book), dtype=bool)
    gap = 0.0
    while True:
        rows = np.flatnonzero(~removed & (book.mw > 0))
        standing = book.take(rows)
        offered = conditions.take(np.isin(conditions.asset, standing.asset))
        limits = Limits(offered, contracted_mw, state, hours)
        choice = choose(standing, limits, rules)
        gap = max(gap, choice.gap)
        accepted_mw = np.zeros(len(book))
        can_rise, held_back = np.zeros((2, len(book)), dtype=bool)
        accepted_mw[rows], pinned = dispatch(standing, limits, choice)
        can_rise[rows] = choice.movable & ~pinned
        prices = set_prices(book, accepted_mw, can_rise, removed, limits, rules)
        loser = worst_loss(book, offered, limits, accepted_mw, prices, hours)
        if loser is None:
            break
        removed |= loser & (book.mw > 0)

    held_back[rows] = pinned | ((limits.column(standing) >= 0) & ~choice.movable)
    return Clearing(
        accepted_mw=accepted_mw,
        refusal=refusals(book, conditions, accepted_mw, prices, removed, held_back, hours),
        gap=gap,
        **{name: value for name, value in vars(prices).items() if name in Clearing.model_fields},
    )
