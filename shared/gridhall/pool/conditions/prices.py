"""Prices for a dispatch whose on/off choices are fixed."""

from dataclasses import dataclass

import numpy as np

from gridhall.columns import DUST_MW, Bools, Floats, sum_by
from gridhall.market.book import Book
from gridhall.market.results import either
from gridhall.market.rules import Rules
from gridhall.pool.pricing.apply import dearest_offer, price_book


@dataclass(frozen=True)
class Prices:
    price: Floats  # per session: what buyers pay; NaN without trade
    own_price: Floats  # as in `Clearing`
    volume_mw: Floats
    lowest_bid: Floats  # per session: the cheapest accepted bid; infinite without one
    margin: Floats  # per session: what one more seller would have been measured against
    income: Floats  # per row and hour: what a seller receives


def set_prices(
    book: Book, accepted_mw: Floats, can_rise: Bools, sessions: int, rules: Rules
) -> Prices:
    """The pricing rules, with two limits that conditions call for.

    A block's price is an average over sessions, so it lifts a session's price no higher than the
    cheapest offer that `can_rise` and has MW left. And no price exceeds an accepted bid.
    """
    taken, unfilled = accepted_mw >= DUST_MW, book.mw - accepted_mw >= DUST_MW
    last_price = book.price + book.slope * accepted_mw

    def highest(rows: Bools, values: Floats = last_price) -> Floats:
        found = np.full(sessions, -np.inf)
        np.maximum.at(found, book.session[rows], values[rows])
        return found

    lowest_bid = -highest(~book.sell & taken, -last_price)
    next_offer = -highest(book.sell & can_rise & unfilled, -last_price)
    next_bid = highest(~book.sell & unfilled)
    held = np.where(book.block >= 0, np.minimum(book.price, next_offer[book.session]), book.price)
    limited = book.replace(price=held)
    margin, own_price = price_book(limited, accepted_mw, sessions, rules)
    if len(own_price):
        price, own_price = price_book(book, accepted_mw, sessions, rules)
        margin = np.minimum(dearest_offer(limited, accepted_mw, sessions, rules), lowest_bid)
    else:
        price = margin = np.minimum(margin, lowest_bid)
    income = np.nan_to_num(either(own_price, price[book.session])) * accepted_mw * book.sell
    volume_mw = sum_by(book.session, accepted_mw * book.sell, sessions)
    return Prices(
        price,
        own_price,
        volume_mw,
        lowest_bid,
        np.where(np.isnan(margin), next_bid, margin),
        income,
    )
