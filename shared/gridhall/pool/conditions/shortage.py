"""On/off choices that leave no demand at the cap unserved for the sake of welfare.

Welfare alone would shed a trace of it rather than start a dearer unit. One cheap indivisible step,
a little short of demand, could then black out the rest and set the cap for everybody.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridhall.columns import DUST_MW, Floats, sum_by
from gridhall.market.book import Book
from gridhall.pool.conditions.search import Choice

# A new choice can leave a smaller shortage, or one in another session.
_MOST_PASSES = 4


def serving_most(choose: Callable[[Book], Choice], book: Book, price_cap: float) -> Choice:
    """Choose again, with each shortage worth what it costs: the cap on its session's whole demand.

    That is also the most that a needed seller can ask for it. Were shortages beyond price, an up
    time would earn it the cap in every session for one MW at the peak.
    """
    at_cap = ~book.sell & (book.price >= price_cap)

    def by_session(mw: Floats) -> Floats:
        return sum_by(book.session, mw, 0)

    choice, price = choose(book), book.price
    for _ in range(_MOST_PASSES):
        left_mw = book.mw - choice.accepted_mw
        short_mw = by_session(left_mw * at_cap)
        can_help = (short_mw > DUST_MW) & (by_session(left_mw * book.sell) > DUST_MW)
        if not can_help.any():
            break
        times = by_session(book.mw * at_cap) / np.maximum(short_mw, DUST_MW) * can_help
        raised = np.maximum(price, abs(price_cap) * times[book.session])
        price = np.where(at_cap & can_help[book.session], raised, price)
        other = choose(book.replace(price=price))
        if (other.accepted_mw - choice.accepted_mw)[at_cap].sum() <= DUST_MW:
            break
        choice = replace(other, gap=max(choice.gap, other.gap))
    return choice
