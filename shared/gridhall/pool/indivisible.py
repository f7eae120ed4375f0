"""Crossing a book whose indivisible steps must be taken whole or not at all.

The rule is from Nogueira, Vale and Vale, "A Wholesale Electricity Market Simulation Tool": a step
that the crossing would split is dropped, and the curves are crossed again.
"""

from collections.abc import Iterator

import numpy as np

from gridhall.columns import DUST_MW, Bools, Floats, Ints, sum_by
from gridhall.market.book import Book
from gridhall.market.results import Refusal
from gridhall.pool.crossing import SLACK_MW, cross

# How many dropped steps are tried in place of other indivisible ones before a shortage stands.
_SWAPS_TRIED = 50


def cross_whole(book: Book, sessions: int, price_cap: float) -> tuple[Floats, Ints]:
    """Each row's accepted MW and `Refusal`, for a canonical book."""
    accepted, refusal = _drop_until_whole(book, sessions)
    if refusal.any():
        unserved = (book.mw - accepted) * (~book.sell & (book.price >= price_cap))
        short = sum_by(book.session, unserved, sessions) > DUST_MW
        for session in np.unique(book.session[(refusal > 0) & short[book.session]]):
            rows = np.flatnonzero(book.session == session)
            alone = book.take(rows).replace(session=np.zeros(len(rows), dtype=np.int64))
            accepted[rows], refusal[rows] = _avoid_blackout(
                alone, accepted[rows], refusal[rows], price_cap
            )
    return accepted, refusal


def _drop_until_whole(book: Book, sessions: int) -> tuple[Floats, Ints]:
    refusal = np.zeros(len(book), dtype=np.int64)
    if not book.indivisible.any():
        return cross(book, sessions).accepted_mw, refusal
    accepted = np.zeros(len(book))
    bid = book.bid_number()
    rows = np.arange(len(book))
    while len(rows):
        part = book.take(rows)
        part = part.replace(mw=np.where(refusal[rows] > 0, 0.0, part.mw))
        crossing = cross(part, sessions)
        accepted[rows] = crossing.accepted_mw
        again = np.zeros(sessions, dtype=bool)
        split = crossing.tied & part.indivisible & (crossing.accepted_mw < part.mw)
        for session in np.unique(part.session[split]):
            tied = rows[crossing.tied & (part.session == session)]
            left_mw = float(crossing.tied_mw[session])
            again[session] = _share_tie(book, bid, tied, left_mw, accepted, refusal)
        rows = rows[again[part.session]]
    return accepted, refusal


def _share_tie(
    book: Book, bid: Ints, tied: Ints, left_mw: float, accepted: Floats, refusal: Ints
) -> bool:
    """Give tied indivisible steps their turn first. Return whether any had to be dropped."""
    accepted[tied] = 0
    dropped = False
    for row in tied[book.indivisible[tied]].tolist():
        if refusal[row] or left_mw < SLACK_MW:
            continue
        if book.mw[row] <= left_mw + SLACK_MW:
            accepted[row] = book.mw[row]
            left_mw -= book.mw[row]
        else:
            refusal[row : np.searchsorted(bid, bid[row], "right")] = Refusal.FOLLOWS_INDIVISIBLE
            refusal[row] = Refusal.INDIVISIBLE
            dropped = True
    divisible = tied[~book.indivisible[tied]]
    if len(divisible) and left_mw >= SLACK_MW:
        accepted[divisible] = book.mw[divisible] * min(left_mw / book.mw[divisible].sum(), 1)
    return dropped


def _avoid_blackout(
    book: Book, accepted: Floats, refusal: Ints, price_cap: float
) -> tuple[Floats, Ints]:
    """In one session, bring dropped steps back for as long as that serves more demand."""
    at_cap = ~book.sell & (book.price >= price_cap)
    before = accepted
    while (book.mw - accepted)[at_cap].sum() > DUST_MW:
        served_mw = accepted[at_cap].sum()
        trials = (_cross_forced(book, forced) for forced in _rescues(book, accepted, refusal))
        better = next((t for t in trials if t[0][at_cap].sum() > served_mw + DUST_MW), None)
        if better is None:
            break
        accepted, refusal = better
    backed_down = book.sell & (accepted < before - DUST_MW) & (refusal == 0)
    return accepted, np.where(backed_down, Refusal.BACKED_DOWN, refusal)


def _rescues(book: Book, accepted: Floats, refusal: Ints) -> Iterator[Bools]:
    """Sets of steps to force in: a dropped one beside those running, then one in their place."""
    dropped = np.flatnonzero(refusal == Refusal.INDIVISIBLE)
    dropped = dropped[np.argsort(book.price[dropped], kind="stable")]
    running = book.indivisible & (accepted > 0)
    for kept, candidates in ((running, dropped), (np.zeros_like(running), dropped[:_SWAPS_TRIED])):
        for row in candidates:
            forced = kept.copy()
            forced[row] = True
            if book.mw[forced].sum() <= book.mw[_willing(book, forced)].sum() + SLACK_MW:
                yield forced


def _willing(book: Book, forced: Bools) -> Bools:
    """The buy steps that would pay for the dearest forced offer."""
    return np.asarray(~book.sell & (book.price >= book.price[forced].max()))


def _cross_forced(book: Book, forced: Bools) -> tuple[Floats, Ints]:
    first_in_line = book.replace(
        mw=np.where(book.sell | _willing(book, forced), book.mw, 0.0),
        price=np.where(forced, book.price.min() - 1, book.price),
        indivisible=book.indivisible & ~forced,
    )
    return _drop_until_whole(first_in_line, 1)
