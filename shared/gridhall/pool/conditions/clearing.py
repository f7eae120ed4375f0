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
    rules, sessions, hours = rnd.rules, rnd.market.sessions, rnd.market.hours
    removed = np.zeros(len(book), dtype=bool)
    gap = 0.0
    while True:
        rows = np.flatnonzero(~removed & (book.mw > 0))
        standing = book.take(rows)
        offered = conditions.take(np.isin(conditions.asset, standing.asset))
        limits = Limits(offered, contracted_mw, state, hours)
        choice = choose(standing, limits, rules.condition_nodes)
        gap = max(gap, choice.gap)
        mw, pinned = dispatch(standing, limits, choice)
        prices = set_prices(standing, mw, choice.movable & ~pinned, sessions, rules)
        loser = worst_loss(standing, offered, limits, mw, prices, hours)
        if loser is None:
            break
        removed[rows[loser]] = True

    accepted_mw, held_back = np.zeros(len(book)), np.zeros(len(book), dtype=bool)
    accepted_mw[rows] = mw
    held_back[rows] = pinned | ((limits.column(standing) >= 0) & ~choice.movable)
    own_price = np.full(len(book) if len(prices.own_price) else 0, np.nan)
    own_price[rows[: len(prices.own_price)]] = prices.own_price
    return Clearing(
        accepted_mw=accepted_mw,
        refusal=refusals(book, conditions, accepted_mw, prices, removed, held_back, hours),
        price=prices.price,
        own_price=own_price,
        volume_mw=prices.volume_mw,
        gap=gap,
    )
