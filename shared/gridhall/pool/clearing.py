"""Clear a book: cross its curves, then price each session."""

import numpy as np

from gridhall.columns import sum_by
from gridhall.market.book import Book
from gridhall.market.results import Clearing
from gridhall.market.rules import Rules
from gridhall.pool.pricing.apply import price_book
from gridhall.pool.pricing.gap import divisible_price, filler_uplift
from gridhall.pool.rescue import cross_whole


def clear(book: Book, sessions: int, rules: Rules) -> Clearing:
    """Clear every session of a canonical book that has no blocks."""
    accepted, refusal = cross_whole(book, sessions, rules)
    price, own_price = price_book(book, accepted, sessions, rules)
    uplift = np.zeros(len(book))
    if rules.pays_uplift and refusal.any():
        # Only a session with one price for all, in which a step was passed over, can have a gap.
        gapped = np.bincount(book.session, refusal, sessions) > 0
        gapped[book.session[np.flatnonzero(~np.isnan(own_price))]] = False
        divisible = book.replace(mw=book.without_giants() * gapped[book.session])
        ceiling, otherwise = divisible_price(divisible, sessions, rules), price
        price = np.where(ceiling < price, ceiling, price)
        uplift = filler_uplift(book, accepted, price, otherwise)
    return Clearing(
        accepted_mw=accepted,
        refusal=refusal,
        price=price,
        own_price=own_price,
        volume_mw=sum_by(book.session, accepted * book.sell, sessions),
        uplift=uplift,
    )
