"""What the operator works out between the stages: the pool, the ISO's slices, the summary."""

from collections.abc import Sequence

import numpy as np

from gridhall.market.assets import Carried
from gridhall.market.book import Book, Offers
from gridhall.market.contracts import Deals
from gridhall.market.history import Summary
from gridhall.market.results import (
    PoolResult,
    RoundResult,
    Schedule,
)
from gridhall.market.setup import Round
from gridhall.pool.assemble import assemble
from gridhall.pool.clearing import clear
from gridhall.pool.conditions.clearing import clear_with_conditions
from gridhall.settlement.ledger import market_price, profit_cents


def clear_pool(
    rnd: Round, offers: Offers, deals: Deals, state: Carried, last_book: Book
) -> PoolResult:
    """Clear what `deals` leave. `last_book` is for the missing-bid rule."""
    rules, contracted_mw = rnd.rules, rnd.contracted_mw(deals)
    book, offered_mw, stood_in = assemble(rnd, offers.book, contracted_mw, last_book)
    conditions = offers.conditions.take(slice(None if rules.conditions else 0))
    if len(conditions) or (book.block >= 0).any():
        clearing = clear_with_conditions(rnd, book, conditions, contracted_mw, state)
    else:
        clearing = clear(book, rnd.market.sessions, rules)
    return PoolResult(
        book=book,
        conditions=conditions,
        offered_mw=offered_mw,
        stood_in=stood_in,
        clearing=clearing,
    )


def schedule(pool: PoolResult, deals: Deals, sessions: Sequence[int]) -> Schedule:
    """One slice of a cleared round, for the ISO."""

    def rows(table: Book | Deals) -> slice:
        return slice(*np.searchsorted(table.session, [sessions[0], sessions[-1] + 1]))

    book = pool.book.take(rows(pool.book))
    return Schedule(
        sessions=np.array(sessions),
        price=pool.clearing.price[list(sessions)],
        book=book,
        accepted_mw=pool.clearing.accepted_mw[rows(pool.book)],
        held=(book.block >= 0) | np.isin(book.asset, pool.conditions.asset),
        deals=deals.take(rows(deals)),
    )


def summarise(rnd: Round, result: RoundResult) -> Summary:
    book, market = result.pool.book, rnd.market
    accepted = rnd.traded_mw(book, result.secured.steps.market_mw)
    uncovered = np.maximum(rnd.max_mw - rnd.contracted_mw(result.deals), 0)
    return Summary(
        number=rnd.number,
        price=market_price(rnd, result),
        pool_mw=accepted[:, market.unit_rows].sum(axis=1),
        pool_demand_mw=uncovered[:, market.load_rows].sum(axis=1),
        accepted_mw=accepted,
        profit_cents=profit_cents(result.settlement).sum(axis=0),
        published=None if rnd.rules.publish_bids == "never" else book,
    )
