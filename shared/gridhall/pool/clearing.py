"""Clear a book: cross its curves, then price each session."""

import numpy as np

from gridhall.columns import DUST_MW, Floats, sum_by
from gridhall.market.book import Book
from gridhall.market.results import Clearing
from gridhall.market.rules import Pricing
from gridhall.pool.indivisible import cross_whole


def clear(book: Book, sessions: int, pricing: Pricing, price_cap: float) -> Clearing:
    """Clear every session of a canonical book that has no blocks."""
    accepted, refusal = cross_whole(book, sessions, price_cap)
    return Clearing(
        accepted_mw=accepted,
        refusal=refusal,
        price=session_prices(book, accepted, sessions, pricing, price_cap),
        volume_mw=sum_by(book.session, accepted * book.sell, sessions),
    )


def session_prices(
    book: Book, accepted_mw: Floats, sessions: int, pricing: Pricing, price_cap: float
) -> Floats:
    """What buyers pay per MWh in each session; NaN where nothing trades."""
    session, sell = book.session, book.sell
    price = np.full(sessions, -np.inf)
    sold = np.flatnonzero(sell & (accepted_mw >= DUST_MW))
    np.maximum.at(price, session[sold], (book.price + book.slope * accepted_mw)[sold])
    traded = price > -np.inf
    if pricing == "pay_as_bid":
        paid = sum_by(session, book.area(accepted_mw) * sell, sessions)
        np.divide(paid, sum_by(session, accepted_mw * sell, sessions), out=price, where=traded)
    else:
        unmet = ~sell & (book.mw - accepted_mw >= DUST_MW)
        if pricing == "last_offer":
            unmet &= book.price >= price_cap
        np.maximum.at(price, session[unmet], book.price[unmet])
    return np.where(traded, price, np.nan)
