"""How far the ISO can move each offer in one session without breaking its unit's conditions."""

import numpy as np

from gridhall.columns import DUST_MW, Floats
from gridhall.market.book import Book
from gridhall.pool.conditions.limits import RUNNING_MW, Limits, rise_mw


def room_mw(book: Book, accepted_mw: Floats, limits: Limits) -> tuple[Floats, Floats]:
    """Each row's least and most MW. Blocks are left to the caller, who holds them."""
    free = book.block < 0
    spare_mw = (book.mw - accepted_mw) * free
    can_rise_mw, can_fall_mw = (limits.sold_mw(book, mw) for mw in (spare_mw, accepted_mw * free))
    sold_mw = limits.sold_mw(book, accepted_mw)
    change_mw = rise_mw(sold_mw)
    steeper_mw = np.maximum(limits.most_rise_mw - change_mw, 0)
    flatter_mw = np.maximum(change_mw - limits.least_rise_mw, 0)
    up_mw = _shared(steeper_mw, can_fall_mw, flatter_mw)
    down_mw = _shared(flatter_mw, can_rise_mw, steeper_mw)

    # A unit with an up time stays on or off, unless a contract or a block keeps it on anyway.
    decides = limits.has_up_time & ~limits.contracted & (sold_mw - can_fall_mw <= DUST_MW)
    up_mw[decides & (sold_mw <= DUST_MW)] = 0
    down_mw = np.where(decides, np.minimum(down_mw, np.maximum(sold_mw - RUNNING_MW, 0)), down_mw)

    # The cheapest steps rise first, and the dearest fall first.
    left_mw = limits.per_row(book, up_mw, np.inf) - book.before_mw(spare_mw)
    most_mw = np.where(left_mw >= spare_mw - DUST_MW / 2, book.mw, accepted_mw + left_mw.clip(0))
    kept_mw = limits.per_row(book, can_fall_mw - down_mw, -np.inf) - book.before_mw(accepted_mw)
    least_mw = np.where(kept_mw > DUST_MW / 2, np.minimum(kept_mw, accepted_mw), 0.0)
    cannot_start = book.with_later_steps(book.indivisible & (most_mw < book.mw))
    return (
        np.where(book.indivisible & (least_mw > 0), accepted_mw, least_mw),
        np.where(cannot_start, accepted_mw, most_mw),
    )


def _shared(before_mw: Floats, opposite_mw: Floats, after_mw: Floats) -> Floats:
    """A session's room for a move one way, given the slack on the ramps into each session.

    Each session is secured alone, so two neighbours share the ramp between them: each gets half,
    or all that the other cannot use by a move the `opposite` way. The last round no longer moves.
    """
    share_mw = before_mw.copy()
    share_mw[1:] = np.maximum(before_mw[1:] / 2, before_mw[1:] - opposite_mw[:-1])
    onward_mw = np.maximum(after_mw[1:] / 2, after_mw[1:] - opposite_mw[1:])
    share_mw[:-1] = np.minimum(share_mw[:-1], onward_mw)
    return share_mw
