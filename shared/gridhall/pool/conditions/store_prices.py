"""Prices with a store in the book: the duals of the sessions' balances.

The dearest accepted offer would not do, since a store that is marginal would lose money.
"""

import numpy as np

from gridhall.columns import DUST_MW, Bools, Floats, sum_by
from gridhall.market.assets.stores import StoreLimits
from gridhall.market.book import Book
from gridhall.market.results import either
from gridhall.market.setup import Round
from gridhall.market.uplift import make_whole
from gridhall.market.whole_round import WholeRound
from gridhall.pool.conditions.limits import Limits
from gridhall.pool.conditions.prices import Prices, divisible_mw, forced_rows, kept_running
from gridhall.pool.pricing.apply import price_book
from gridhall.pool.pricing.gap import filler_uplift


def prices_with_stores(
    rnd: Round,
    book: Book,
    accepted_mw: Floats,
    duals: Floats,
    removed: Bools,
    limits: Limits,
    stores: StoreLimits,
) -> Prices:
    """Duals with on/off choices fixed can leave a step at a loss, which uplift then covers."""
    rules, sessions, session = rnd.rules, rnd.market.sessions, book.session
    is_store, is_block = stores.column(book) >= 0, book.block >= 0
    sells = book.sell & ~is_store
    volume_mw = sum_by(session, accepted_mw * book.sell, sessions)
    margin = np.clip(duals, rules.price_floor, rules.price_cap)
    price = otherwise = np.where(volume_mw >= DUST_MW, margin, np.nan)
    offered_mw = divisible_mw(book, accepted_mw, removed, limits)
    if rules.pays_uplift and book.indivisible.any():
        relaxed = WholeRound(rnd, book, stores, (0 * book.mw, offered_mw), session, 0 * duals)
        if relaxed.optimum() is not None and (ceiling := relaxed.duals()) is not None:
            price = np.minimum(price, np.maximum(ceiling[:sessions], rules.price_floor))

    forced = forced_rows(book, accepted_mw, limits)
    above = book.area_above(price[session], accepted_mw) * sells
    above[above <= 1e-6 * accepted_mw] = 0
    forgone = np.divide(above, accepted_mw, out=np.zeros(len(book)), where=forced)
    counted = book.counted(forgone, accepted_mw)
    uplift = np.where(is_block, filler_uplift(book, accepted_mw, price, otherwise), above * ~forced)
    own_price, lowest_bid = np.zeros(0), np.full(sessions, np.inf)
    if rules.pays_as_bid:
        by_rule = price_book(counted, accepted_mw, sessions, rules)
        own_price = either(by_rule.own_price, by_rule.price[session])
        own_price = np.where(is_store, price[session], np.where(sells, own_price, np.nan))
        paid = sum_by(session, np.nan_to_num(own_price) * accepted_mw * book.sell, sessions)
        price = np.divide(paid, volume_mw, out=price.copy(), where=volume_mw >= DUST_MW)
        uplift = np.zeros(len(book))
    income = np.nan_to_num(either(own_price, price[session])) * accepted_mw * sells + uplift

    made_whole = np.isin(book.asset, book.asset[forgone > 0]) & ~is_block
    made_whole &= ~kept_running(book, limits)
    return Prices(
        price=price,
        volume_mw=volume_mw,
        lowest_bid=lowest_bid,
        margin=margin,
        asked=counted.area(accepted_mw) * sells,
        income=income,
        topped_up=make_whole(book, book.area(accepted_mw) - income, made_whole),
        own_price=own_price,
        uplift=uplift,
        forgone=forgone,
        # A store that could have stayed still never loses by a price that was limited.
        made_whole=made_whole | np.isin(book.asset, stores.asset[stores.can_rest]),
        divisible_mw=offered_mw,
    )
