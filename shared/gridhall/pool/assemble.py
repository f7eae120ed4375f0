"""Make a round's book from what was sent: stand in for missing bids, then trim to fit."""

import numpy as np

from gridhall.columns import DUST_MW, Bools, Floats
from gridhall.market.book import Book
from gridhall.market.rules import Rules
from gridhall.market.setup import Round
from gridhall.pool.cost_bids import cost_book
from gridhall.pool.crossing import SLACK_MW


def assemble(
    rnd: Round, sent: Book, contracted_mw: Floats, last_book: Book | None
) -> tuple[Book, Floats, Bools]:
    """The canonical book, each row's size before trimming, and which rows stand in for a bid."""
    room = np.maximum(rnd.max_mw - contracted_mw, 0)
    if not rnd.rules.conditions:
        sent = sent.take(sent.block < 0)
    missing = np.ones(rnd.shape, dtype=bool)
    missing[sent.session, sent.asset] = False
    offers = _stand_in_offers(rnd, contracted_mw, last_book)
    book = Book.concat(
        [sent, offers.take(missing[offers.session, offers.asset]), _forecasts(rnd, room * missing)]
    ).canonical()
    book = under_rules(book, rnd.rules)
    trimmed = book.replace(mw=_fitted_mw(rnd, book, room))
    return trimmed, book.mw, missing[book.session, book.asset]


def units_at_cost(rnd: Round, contracted_mw: Floats, units: Bools | None = None) -> Book:
    """Cost offers for the chosen units, or for all."""
    count = rnd.market.unit_count
    available = rnd.max_mw[:, :count] if units is None else rnd.max_mw[:, :count] * units
    contracted = contracted_mw[:, :count]
    fleet, rows = rnd.market.fleet, np.arange(count)
    return cost_book(fleet, rows, available, contracted, rnd.cost_factor, rnd.rules)


def _stand_in_offers(rnd: Round, contracted_mw: Floats, last_book: Book | None) -> Book:
    if rnd.rules.missing_offer == "cost":
        return units_at_cost(rnd, contracted_mw)
    if rnd.rules.missing_offer == "last" and last_book is not None:
        return last_book.take(last_book.sell & (last_book.block < 0))
    return Book.empty()


def _forecasts(rnd: Round, uncovered_mw: Floats) -> Book:
    """Loads' uncovered forecasts, at the cap."""
    first = rnd.market.unit_count
    session, load = np.nonzero(uncovered_mw[:, first:] >= DUST_MW)
    zeros = np.zeros(len(load))
    return Book(
        session=session,
        asset=load + first,
        step=zeros.astype(np.int64),
        sell=zeros.astype(bool),
        mw=uncovered_mw[session, load + first],
        price=zeros + rnd.rules.price_cap,
        slope=zeros,
        indivisible=zeros.astype(bool),
        block=np.full(len(load), -1),
    )


def under_rules(book: Book, rules: Rules) -> Book:
    """Apply this round's range and indivisibility, since a repeated bid predates them."""
    price = np.clip(book.price, rules.price_floor, rules.price_cap)
    rise = rules.price_cap - price
    too_steep = book.slope * book.mw > rise + 1e-6
    slope = np.divide(rise, book.mw, out=book.slope.copy(), where=too_steep)
    indivisible = book.indivisible
    if rules.indivisible != "allowed":
        bid = book.bid_number()
        first_step = book.sell & (book.step == 0) & (book.block < 0)
        first_step &= ~np.isin(bid, bid[book.slope > 0])
        indivisible = np.where(first_step, rules.indivisible == "compulsory", indivisible)
    return book.replace(price=price, slope=slope, indivisible=indivisible)


def _fitted_mw(rnd: Round, book: Book, room: Floats) -> Floats:
    """Trim each bid from its least competitive end. A block that does not fit goes whole."""
    if (rnd.by_asset(book.session, book.asset, book.mw) <= room + SLACK_MW).all():
        return book.mw
    mw, left = book.mw.copy(), room.copy()
    plain = book.block < 0
    for step in np.unique(book.step[plain]):
        rows = np.flatnonzero(plain & (book.step == step))
        cells = (book.session[rows], book.asset[rows])
        spare = np.where(left[cells] < DUST_MW, 0, left[cells])
        mw[rows] = np.where(mw[rows] <= spare + SLACK_MW, mw[rows], spare)
        left[cells] -= mw[rows]
    blocks = np.flatnonzero(~plain)
    key = book.asset[blocks] * (book.block.max() + 1) + book.block[blocks]
    order = np.argsort(key, kind="stable")
    for rows in np.split(blocks[order], np.flatnonzero(np.diff(key[order])) + 1):
        cells = (book.session[rows], book.asset[rows])
        mw[rows] *= (mw[rows] <= left[cells] + DUST_MW).all()
        left[cells] -= mw[rows]
    return mw
