"""Try an asset's bids for a whole round, since stores tie its sessions together."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridhall.advisor.trials import Outlook, Sale
from gridhall.columns import Floats, sum_by
from gridhall.market.assets.stores import StoreLimits
from gridhall.market.book import Book, Conditions
from gridhall.market.history import optional
from gridhall.market.scenario import Scenario
from gridhall.market.setup import Market, Plan, Round
from gridhall.market.view import View
from gridhall.pool.clearing import clear
from gridhall.pool.conditions.clearing import clear_with_conditions


class Rehearsal(NamedTuple):
    sales: list[Sale]  # one for each session; a store's MW and income are negative as it charges
    # The others' bids, in which their stores take any price for what they traded.
    outlook: Outlook


def rehearse(
    view: View, outlook: Outlook, own: Book, store: StoreLimits | None = None
) -> Rehearsal:
    """Clear the round with the asset's `own` bids. `store` has its limits, if it is one."""
    sessions, rules = len(view.sessions), view.rules
    own = own.replace(asset=np.full(len(own), outlook.own_asset))
    book = Book.concat([outlook.book, own]).canonical()
    stores = StoreLimits.concat([outlook.stores, store or StoreLimits.empty()])
    stores = stores.take(np.argsort(stores.asset))
    stores = stores.take(np.isin(stores.asset, book.asset[book.mw > 0]))
    if len(stores):
        market = _clock(sessions, round(60 * view.session_hours))
        rnd = Round(market, Plan(number=view.round, rules=rules, shocks=[]))
        state, none = market.initial_state(), np.zeros((sessions, book.asset.max() + 1))
        cleared = clear_with_conditions(rnd, book, Conditions.empty(), none, state, stores)
    else:
        cleared = clear(book, sessions, rules)

    def total(values: Floats) -> Floats:
        return sum_by(book.session, values, sessions)

    is_own, accepted_mw = book.asset == outlook.own_asset, cleared.accepted_mw
    sold_mw = np.where(book.sell, accepted_mw, -accepted_mw) * is_own
    uplift = total(cleared.uplift * is_own)
    income = total(sold_mw * np.nan_to_num(cleared.row_price(book))) + uplift
    columns = total(sold_mw).tolist(), optional(cleared.price), income.tolist(), uplift.tolist()

    is_store = outlook.stores.column(book) >= 0
    any_price = np.where(book.sell, rules.price_floor, rules.price_cap)
    fixed = book.replace(
        mw=np.where(is_store, accepted_mw, book.mw), price=np.where(is_store, any_price, book.price)
    )
    others = outlook._replace(book=fixed.take(~is_own), stores=StoreLimits.empty())
    return Rehearsal(list(map(Sale, *columns)), others)


@lru_cache(maxsize=8)
def _clock(sessions: int, minutes: int) -> Market:
    """A market with these sessions. The pool reads nothing else of it, if no bid has conditions."""
    assets = {"units": [{"id": "unit", "max_mw": 1}], "loads": [{"id": "load", "mw": 1}]}
    times = {"sessions": sessions, "session_minutes": minutes}
    return Market(Scenario.model_validate(assets | times))
