"""How the rows of a canonical book belong together, and a crossing of just some of them."""

import numpy as np

from gridhall.columns import Bools, Floats, Ints
from gridhall.market.book import Book
from gridhall.pool.crossing import cross


def block_number(book: Book) -> Ints:
    """A number from 0 that the rows of one block share; -1 for other rows."""
    rows = book.block >= 0
    number = np.full(len(book), -1)
    key = book.asset[rows] * (book.block.max(initial=0) + 1) + book.block[rows]
    number[rows] = np.unique(key, return_inverse=True)[1]
    return number


def leading_row(book: Book) -> Ints:
    """The indivisible row that each row is, or follows within its bid; -1 for none."""
    bid = book.bid_number()
    latest = np.maximum.accumulate(np.where(book.indivisible, np.arange(len(book)), -1))
    return np.where((latest >= 0) & (bid[latest] == bid), latest, -1)


def cross_around(book: Book, free: Bools, fixed_mw: Floats) -> Floats:
    """Each row's MW when the `free` rows cross as usual around the others' `fixed_mw`.

    The free rows must be divisible.
    """
    keenest = np.where(book.sell, book.price.min(initial=0) - 1, book.price.max(initial=0) + 1)
    first_in_line = book.replace(
        mw=np.where(free, book.mw, fixed_mw),
        price=np.where(free, book.price, keenest),
        slope=book.slope * free,
    )
    sessions = int(book.session.max(initial=0)) + 1
    return np.where(free, cross(first_in_line, sessions).accepted_mw, fixed_mw)
