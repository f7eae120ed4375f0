"""Clear a book: cross its curves, then price each session."""

from gridhall.columns import sum_by
from gridhall.market.book import Book
from gridhall.market.results import Clearing
from gridhall.market.rules import Rules
from gridhall.pool.indivisible import cross_whole
from gridhall.pool.pricing.apply import price_book


def clear(book: Book, sessions: int, rules: Rules) -> Clearing:
    """Clear every session of a canonical book that has no blocks."""
    accepted, refusal = cross_whole(book, sessions, rules.price_cap)
    price, own_price = price_book(book, accepted, sessions, rules)
    return Clearing(
        accepted_mw=accepted,
        refusal=refusal,
        price=price,
        own_price=own_price,
        volume_mw=sum_by(book.session, accepted * book.sell, sessions),
    )
