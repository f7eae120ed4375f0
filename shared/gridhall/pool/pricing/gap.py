"""`gap_fillers = "paid_as_bid"`: an offer that fills a gap gets its price, and sets no other."""

import numpy as np

from gridhall.columns import Floats
from gridhall.market.book import Book
from gridhall.market.rules import Rules
from gridhall.pool.crossing import cross
from gridhall.pool.pricing.apply import price_book


def divisible_price(book: Book, sessions: int, rules: Rules) -> Floats:
    """Each session's price if every step could be split."""
    return price_book(book, cross(book, sessions).accepted_mw, sessions, rules).price


def filler_uplift(book: Book, accepted_mw: Floats, price: Floats, otherwise: Floats) -> Floats:
    """Per row and hour: what its MW ask above their session's `price`, up to `otherwise`."""
    low, high = (book.area_above(level[book.session], accepted_mw) for level in (price, otherwise))
    return np.where(book.sell, low - high, 0.0)
