"""Clear a round whose bids span sessions: blocks, up times, ramps, minimum incomes, stores."""

from functools import partial

import numpy as np

from gridhall.columns import DUST_MW, Bools, Floats, sum_by
from gridhall.market.assets.stores import StoreLimits
from gridhall.market.assets.units.model import UnitState
from gridhall.market.book import Book, Conditions
from gridhall.market.results import Clearing, Refusal
from gridhall.market.setup import Round
from gridhall.pool.conditions.dispatch import dispatch
from gridhall.pool.conditions.effort import Effort
from gridhall.pool.conditions.limits import Limits
from gridhall.pool.conditions.losses import DUST_MONEY, refusals, worst_loss
from gridhall.pool.conditions.prices import Prices, set_prices
from gridhall.pool.conditions.rows import block_number
from gridhall.pool.conditions.search import choose
from gridhall.pool.conditions.shortage import serving_most
from gridhall.pool.conditions.store_prices import prices_with_stores


def clear_with_conditions(
    rnd: Round,
    book: Book,
    conditions: Conditions,
    contracted_mw: Floats,
    state: UnitState,
    stores: StoreLimits | None = None,
) -> Clearing:
    """Accept the offers of greatest welfare, removing the worst loser until nobody loses.

    `book` is canonical and fits capacity, `contracted_mw` is [session, asset], and `state` is
    where the last round left each unit. Each pass removes an offer, so the loop ends. Once
    the searches' effort is spent, each removes many.
    """
    rules, hours, stores = rnd.rules, rnd.market.hours, stores or StoreLimits.empty()
    is_store = stores.column(book) >= 0
    removed = np.zeros(len(book), dtype=bool)
    gap, effort = 0.0, Effort(rules.condition_nodes)
    while True:
        rows = np.flatnonzero(~removed & (book.mw > 0))
        standing = book.take(rows)
        offered = conditions.take(np.isin(conditions.asset, standing.asset))
        limits = Limits(offered, contracted_mw, state, hours)
        search = partial(choose, rnd, limits=limits, stores=stores, effort=effort)
        choice = serving_most(search, standing, rules.price_cap)
        gap = max(gap, choice.gap)
        if (found := dispatch(rnd, standing, limits, stores, choice)) is None:
            removed, stores, gap = removed | is_store, StoreLimits.empty(), 1.0
            continue
        accepted_mw = np.zeros(len(book))
        can_rise, held_back = np.zeros((2, len(book)), dtype=bool)
        accepted_mw[rows], can_rise[rows] = found.accepted_mw, choice.movable & ~found.pinned
        if found.duals is None:
            prices = set_prices(book, accepted_mw, can_rise, removed, limits, rules)
        else:
            prices = prices_with_stores(
                rnd, book, accepted_mw, found.duals, removed, limits, stores
            )
        loser = worst_loss(book, offered, limits, accepted_mw, prices, hours)
        if loser is None:
            break
        if effort.is_spent:
            loser |= _hopeless_blocks(book, accepted_mw, prices)
        removed |= loser & (book.mw > 0)

    held_back[rows] = found.pinned | ((limits.column(standing) >= 0) & ~choice.movable)
    refusal = refusals(book, conditions, accepted_mw, prices, removed, held_back, hours)
    return Clearing(
        accepted_mw=accepted_mw,
        refusal=np.where(is_store, Refusal.STORE * (book.mw - accepted_mw >= DUST_MW), refusal),
        gap=gap,
        **{name: value for name, value in vars(prices).items() if name in Clearing.model_fields},
    )


def _hopeless_blocks(book: Book, accepted_mw: Floats, prices: Prices) -> Bools:
    """The rows of the blocks that were not accepted, and of the worst tenth of those that lose."""
    block = block_number(book)
    rows = block >= 0
    loss = sum_by(block[rows], (prices.asked - prices.income)[rows], 0)
    losers = np.argsort(-loss, kind="stable")[: np.count_nonzero(loss > DUST_MONEY) // 10]
    return np.asarray(rows & ((accepted_mw == 0) | np.isin(block, losers)))
