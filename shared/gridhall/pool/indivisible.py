"""Crossing a book whose indivisible steps must be taken whole or not at all.

The rule is from Nogueira, Vale and Vale, "A Wholesale Electricity Market Simulation Tool": a step
that the crossing would split is dropped, and the curves are crossed again.
"""

from collections.abc import Iterator

import numpy as np

from gridhall.columns import DUST_MW, SLACK_MW, Bools, Floats, Ints, sum_by
from gridhall.market.book import Book
from gridhall.market.results import Refusal
from gridhall.pool.crossing import cross

# How many dropped steps are tried in place of other indivisible ones before a shortage stands.
_SWAPS_TRIED = 50


def cross_whole(book: Book, sessions: int, price_cap: float) -> tuple[Floats, Ints]:
    """Each row's accepted MW and `Refusal`, for a canonical book."""
    accepted, refusal = _drop_until_whole(book, sessions)
    if refusal.any():
        unserved = (book.mw - accepted) * (~book.sell & (book.price >= price_cap))
        short = sum_by(book.session, unserved, sessions) > DUST_MW
        for session in np.unique(book.session[(refusal > 0) & short[book.session]]):
            rows = _rows_of(book, session)
            alone = book.take(rows).replace(session=book.session[rows] - session)
            accepted[rows], refusal[rows] = _avoid_blackout(
                alone, accepted[rows], refusal[rows], price_cap
            )
    return accepted, refusal


def _rows_of(book: Book, session: int) -> slice:
    return slice(*np.searchsorted(book.session, [session, session + 1]))


def _drop_until_whole(book: Book, sessions: int) -> tuple[Floats, Ints]:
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
            own = _rows_of(book, session)
            tied = own.start + np.flatnonzero(crossing.tied[own])
            gap_mw[session] = _share_tie(book, tied, crossing.tied_mw[session], taken_mw, dropped)
        accepted[rows] = taken_mw
        if not dropped.any():
            break
        again = np.bincount(book.session[dropped], minlength=sessions)[book.session] > 0
        book, rows, dropped = book.take(again), rows[again], dropped[again]
        dropped |= _next_to_split(book, dropped, crossing.price, gap_mw)
        gone = _with_later_steps(book, dropped)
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
    without = book.replace(mw=np.where(_with_later_steps(book, too_large | dropped), 0.0, book.mw))
    return too_large & (book.price < cross(without, len(price)).price[book.session])


def _with_later_steps(book: Book, chosen: Bools) -> Bools:
    """The chosen rows, and those that follow them in their bids."""
    bid = book.bid_number()
    return np.asarray(np.maximum.accumulate(np.where(chosen, bid, -1)) == bid)


def _avoid_blackout(
    book: Book, accepted: Floats, refusal: Ints, price_cap: float
) -> tuple[Floats, Ints]:
    """In one session, bring dropped steps back for as long as that serves more demand."""
    at_cap = ~book.sell & (book.price >= price_cap)
    before, first_refusal = accepted, refusal
    while (book.mw - accepted)[at_cap].sum() > DUST_MW:
        served_mw = accepted[at_cap].sum()
        trials = (_cross_forced(book, forced) for forced in _rescues(book, accepted, refusal))
        better = next((t for t in trials if t[0][at_cap].sum() > served_mw + DUST_MW), None)
        if better is None:
            break
        accepted, refusal = better
    # A step that stays dropped below the new price keeps its reason.
    dearest = book.price[book.sell & (accepted > 0)].max(initial=-np.inf)
    dropped = (first_refusal == Refusal.INDIVISIBLE) & (accepted == 0) & (book.price <= dearest)
    refusal = np.where(_with_later_steps(book, dropped), first_refusal, refusal)
    backed_down = book.sell & (accepted < before - DUST_MW) & (refusal == 0)
    return accepted, np.where(backed_down, Refusal.BACKED_DOWN, refusal)


def _rescues(book: Book, accepted: Floats, refusal: Ints) -> Iterator[Bools]:
    """Sets of steps to force in: a dropped one beside those running, then one in their place."""
    dropped = np.flatnonzero(refusal == Refusal.INDIVISIBLE)
    dropped = dropped[np.argsort(book.price[dropped], kind="stable")]
    running = book.indivisible & (accepted > 0)
    buys = np.flatnonzero(~book.sell)
    buys = buys[np.argsort(-book.price[buys], kind="stable")]
    demand_mw = np.concatenate([[0], np.cumsum(book.mw[buys])])
    for kept, candidates in ((running, dropped), (np.zeros_like(running), dropped[:_SWAPS_TRIED])):
        dearest = np.maximum(book.price[candidates], book.price[kept].max(initial=-np.inf))
        willing_mw = demand_mw[np.searchsorted(-book.price[buys], -dearest, "right")]
        for row in candidates[book.mw[kept].sum() + book.mw[candidates] <= willing_mw + SLACK_MW]:
            forced = kept.copy()
            forced[row] = True
            yield forced


def _cross_forced(book: Book, forced: Bools) -> tuple[Floats, Ints]:
    """Cross with the forced offers first, and only the buyers who would pay for the dearest."""
    first_in_line = book.replace(
        mw=np.where(book.sell | (book.price >= book.price[forced].max()), book.mw, 0.0),
        price=np.where(forced, book.price.min() - 1, book.price),
        indivisible=book.indivisible & ~forced,
    )
    return _drop_until_whole(first_in_line, 1)
