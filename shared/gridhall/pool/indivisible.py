"""Crossing a book whose indivisible steps must be taken whole or not at all.

The rule is from Nogueira, Vale and Vale, "A Wholesale Electricity Market Simulation Tool": a step
that the crossing would split is dropped, and the curves are crossed again.
"""

import numpy as np

from gridhall.columns import SLACK_MW, Bools, Floats, Ints
from gridhall.market.book import Book
from gridhall.market.results import Refusal
from gridhall.pool.crossing import cross


def rows_of(book: Book, session: int) -> slice:
    return slice(*np.searchsorted(book.session, [session, session + 1]))


def drop_until_whole(book: Book, sessions: int) -> tuple[Floats, Ints]:
    """Each row's accepted MW and `Refusal`, for a canonical book."""
    refusal = np.zeros(len(book), dtype=np.int64)
    if not book.indivisible.any():
        return cross(book, sessions).accepted_mw, refusal
    accepted = np.zeros(len(book))
    rows = np.arange(len(book))
    while len(rows):
        crossing = cross(book, sessions)
        taken_mw, dropped = crossing.accepted_mw, np.zeros(len(book), dtype=bool)
        gap_mw = np.full(sessions, np.inf)
        split = crossing.tied & book.indivisible & (taken_mw < book.mw)
        for session in np.unique(book.session[split]):
            own = rows_of(book, session)
            tied = own.start + np.flatnonzero(crossing.tied[own])
            gap_mw[session] = _share_tie(book, tied, crossing.tied_mw[session], taken_mw, dropped)
        accepted[rows] = taken_mw
        if not dropped.any():
            break
        again = np.bincount(book.session[dropped], minlength=sessions)[book.session] > 0
        book, rows, dropped = book.take(again), rows[again], dropped[again]
        dropped |= _next_to_split(book, dropped, crossing.price, gap_mw)
        gone = book.with_later_steps(dropped)
        refusal[rows[gone]] = Refusal.FOLLOWS_INDIVISIBLE
        refusal[rows[dropped]] = Refusal.INDIVISIBLE
        book = book.replace(mw=np.where(gone, 0.0, book.mw))
    return accepted, refusal


def _share_tie(book: Book, tied: Ints, left_mw: float, accepted: Floats, dropped: Bools) -> float:
    """Give tied indivisible steps their turn first, and return the MW that they leave."""
    accepted[tied] = 0
    whole = tied[book.indivisible[tied]]
    for row, mw in zip(whole.tolist(), book.mw[whole].tolist(), strict=True):
        if left_mw < SLACK_MW:
            break
        if mw <= left_mw + SLACK_MW:
            accepted[row] = mw
            left_mw -= mw
        else:
            dropped[row] = True
    divisible = tied[~book.indivisible[tied]]
    if len(divisible) and left_mw >= SLACK_MW:
        accepted[divisible] = book.mw[divisible] * min(left_mw / book.mw[divisible].sum(), 1)
    return left_mw


def _next_to_split(book: Book, dropped: Bools, price: Floats, gap_mw: Floats) -> Bools:
    """The dearer steps that are sure to be split in their turn, so that all can go at once.

    The gap that a dropped step leaves only narrows as the price rises, so a larger step can never
    fit. It is reached if the curves cross above it when every such step is left out.
    """
    too_large = book.indivisible & (book.price > price[book.session])
    too_large &= book.mw > gap_mw[book.session] + SLACK_MW
    if not too_large.any():
        return too_large
    without = book.replace(mw=np.where(book.with_later_steps(too_large | dropped), 0.0, book.mw))
    return too_large & (book.price < cross(without, len(price)).price[book.session])
